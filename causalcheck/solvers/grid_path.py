"""An optimal path on a grid, from the best direction at each node on its way.

The path is followed by a node and a small shift from it. At each step the node goes to whichever
successor keeps the shift least, while the point goes straight in the node's best direction. So the
nodes follow the policy, which ends at a target and crosses no wall. The shift is given up wherever
the point would come too near an obstacle.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from causalcheck.errors import ConvergenceError, InputError
from causalcheck.problems.arrays import Floats, Nodes
from causalcheck.problems.grid import Grid
from causalcheck.problems.targets import Targets

# Only a policy that is not causal can return to a node.
_MOST_VISITS = 64


def trace(
    grid: Grid,
    values: Floats,
    control: Callable[[Nodes], tuple[Any, Floats]],
    start: Any,
    targets: Targets,
) -> Floats:
    """Rows of indices. `control` gives the offsets and ξ of the best control at a flat node."""
    starts = grid._points(start, "the start")
    if len(starts) != 1:
        raise InputError(f"the start must be one point, not {len(starts)}")
    path, node, spacing = [starts[0]], np.rint(starts[0]), np.array(grid.spacing)
    if values.flat[grid._flat([node])[0]] == np.inf:
        raise InputError(f"no target can be reached from {grid._name(grid._flat([node])[0])}")
    visits: Counter[int] = Counter()
    while (end := targets.place_of((flat := grid._flat([node]))[0])) is None:
        visits[int(flat[0])] += 1
        if visits[int(flat[0])] > _MOST_VISITS:
            raise ConvergenceError(f"the path goes round in circles at {grid._name(flat[0])}")
        offsets, xi = control(flat)
        heading = (xi @ offsets) * spacing
        shifts = (path[-1] - node - offsets) * spacing
        shifts -= np.outer(shifts @ heading / (heading @ heading), heading)
        best = np.square(shifts).sum(axis=1).argmin()
        if visits[int(flat[0])] > 2:
            best = values.flat[grid._flat(node + offsets)].argmin()
        following = node + offsets[best]
        _extend(grid, path, node, following + shifts[best] / spacing, following)
        node = following
    goal = node
    if targets.points is not None:
        goal = targets.points[targets.owners[end]]
        goal = goal + np.rint((node - goal) / grid.shape) * grid.shape * grid.periodic
    # The last shifted point would lie beside the target, and not on the way to it.
    if len(path) > 1 and grid._sees(path[-2], goal):
        path.pop()
    elif not grid._sees(path[-1], goal):
        path.append(node)
    points = np.array([*path, goal])
    points = points[np.append(True, np.diff(points, axis=0).any(axis=1))]
    return np.asarray(np.where(grid.periodic, points % grid.shape, points))


def _extend(grid: Grid, path: list[Floats], node: Floats, point: Floats, following: Floats) -> None:
    """Each point that is added is in sight of its node, so the path can always fall back on it."""
    point = np.where(grid.periodic, point, np.clip(point, 0, np.subtract(grid.shape, 1)))
    if not grid._has_obstacles or (grid._sees(path[-1], point) and grid._sees(point, following)):
        path.append(point)
    elif grid._sees(path[-1], following):
        path.append(following)
    else:
        path += [node, following]
