"""Targets between the nodes of a grid, as the nodes around them with the times from those."""

import itertools

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import Floats, Integers, Nodes, first
from causalcheck.problems.grid.nodes import GridNodes
from causalcheck.problems.grid.segments import step_times
from causalcheck.problems.places import named
from causalcheck.problems.problem import Placement

_FURTHEST = 8  # in nodes


def place_points(grid: GridNodes, points: Floats, given: Floats, minds_layers: bool) -> Placement:
    """`points` are in indices, and `given` is how the user wrote them."""
    d, every = len(grid.shape), np.arange(len(points))
    found = []
    for corner in itertools.product((0, 1), repeat=d):
        near = every[(np.floor(points) + corner <= np.ceil(points)).all(axis=1)]
        found.append(_ways(grid, points, near, np.floor(points[near]) + corner, minds_layers))
    # In a strong current, only nodes further off may be able to head for a point.
    for reach in range(1, 1 + _FURTHEST * bool(grid._profile and d <= 3)):
        if not len(lost := np.setdiff1d(every, np.concatenate([way[1] for way in found]))):
            break
        offsets = np.indices((2 * reach + 2,) * d).reshape(d, -1).T - reach
        for point in lost:
            starts = np.floor(points[point]) + offsets
            starts = starts[(starts == grid._clipped(starts)).all(axis=1)]
            found.append(_ways(grid, points, np.full(len(starts), point), starts, False))
    nodes, owners, times = map(np.concatenate, zip(*found, strict=True))
    if (bad := first(np.bincount(owners, minlength=len(points)) == 0)) is not None:
        raise InputError(
            f"{named(given, bad, 'a target')} touches an obstacle, or lies in a "
            "forbidden direction from each node around it"
        )
    return Placement(nodes, owners, times, points)


def _ways(
    grid: GridNodes, points: Floats, owners: Integers, starts: Floats, minds_layers: bool
) -> tuple[Nodes, Integers, Floats]:
    """Those of the nodes `starts` that can go straight to their points, with the times."""
    nodes = grid._flat(starts)
    times = step_times(grid, nodes, points[owners] - starts)
    kept = np.flatnonzero(times < np.inf)
    if grid._has_obstacles:
        kept = kept[np.array([grid._sees(starts[k], points[owners[k]]) for k in kept], np.bool_)]
    if minds_layers:
        from causalcheck.problems.grid.wide_steps import skip_corners  # it loads Numba

        kept = kept[~skip_corners(grid, nodes[kept], (np.rint(points[owners]) - starts)[kept])]
    return nodes[kept], owners[kept], times[kept]
