"""An optimal path on a mesh, from cell to cell, with the values interpolated in each.

From a point, the path goes straight to the best point on a far side of a cell that holds it: the
same update as at a vertex. It must go down in value. Where it cannot, it makes for the lowest
vertex beside it and follows the policy from there, so it always ends at a target.
"""

import functools
import itertools

import numpy as np

from causalcheck.errors import ConvergenceError
from causalcheck.problems.arrays import Floats, Nodes
from causalcheck.problems.mesh import Mesh
from causalcheck.solvers.mesh_kernels import Lists
from causalcheck.solvers.policy import Policy

_DIVISIONS = 12
_ZOOMS = 3
_SNAP = 1e-3  # a smaller weight is dropped, or the path could creep towards a vertex for ever


def trace(mesh: Mesh, stars: Lists, values: Floats, policy: Policy, start: object) -> Floats:
    """Rows of coordinates. `stars` has the cells at each vertex."""
    support, weights = np.array([policy._start(start)], np.int32), np.ones(1)
    path = [mesh.points[support[0]]]
    for _ in range(4 * mesh.cells.size):
        if (policy.mode[support] < 0).all():
            return np.array(path + [mesh.points[support[weights.argmax()]]] * (len(support) > 1))
        level = values[support] @ weights
        cells = mesh.cells[stars.modes[stars.starts[support[0]] : stars.starts[support[0] + 1]]]
        cells = cells[(cells[:, :, None] == support).any(axis=1).all(axis=1)]
        # Each far side lacks one of the vertices that the point lies between.
        sides = [np.delete(cell, (cell == v).argmax()) for cell in cells for v in support]
        side, mix = _best_point(mesh, values, support, weights, np.array(sides))
        if len(side) and values[side] @ mix < level:
            support, weights = side, mix
        else:
            near = np.array(policy._row(int(support[0]))[0]) if len(support) == 1 else support
            support, weights = near[[values[near].argmin()]], np.ones(1)
        path.append(weights @ mesh.points[support])
    raise ConvergenceError(f"the path from {start!r} goes round in circles")


def _best_point(
    mesh: Mesh, values: Floats, support: Nodes, weights: Floats, sides: Nodes
) -> tuple[Nodes, Floats]:
    """By sampling the sides, and then ever smaller copies of them round the best sample."""
    here, owner = weights @ mesh._places[support], support[weights.argmax()]
    lattice = _lattice(sides.shape[1])
    mixes = np.broadcast_to(lattice, (len(sides), *lattice.shape))
    for zoom in range(1, _ZOOMS + 1):
        steps = (mixes @ mesh._places[sides] - here).reshape(-1, len(here))
        times = mesh._modes.times(np.full(len(steps), owner), steps.T).reshape(mixes.shape[:2])
        totals = times + (mixes * np.where(mixes > 0, values[sides][:, None], 0)).sum(axis=2)
        best = mixes[np.arange(len(sides)), totals.argmin(axis=1)]
        mixes = np.maximum(best[:, None] + (lattice - lattice.mean()) / 4**zoom, 0)
        mixes /= mixes.sum(axis=2, keepdims=True)
    k = totals.min(axis=1).argmin()
    used = (best[k] > _SNAP) & (totals[k].min() < np.inf)
    return sides[k, used], best[k, used] / best[k, used].sum()


@functools.cache
def _lattice(n: int) -> Floats:
    counts = itertools.product(range(_DIVISIONS + 1), repeat=n)
    return np.array([np.divide(c, _DIVISIONS) for c in counts if sum(c) == _DIVISIONS])
