"""Targets between the nodes of a grid, as the nodes around them with the times from those."""

import itertools

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import Floats, first
from causalcheck.problems.grid.nodes import GridNodes
from causalcheck.problems.places import named
from causalcheck.problems.problem import Placement


def place_points(grid: GridNodes, points: Floats, given: Floats, minds_layers: bool) -> Placement:
    """`points` are in indices, and `given` is how the user wrote them."""
    found = []
    for corner in itertools.product((0, 1), repeat=len(grid.shape)):
        corners = np.floor(points) + corner
        near = np.flatnonzero((corners <= np.ceil(points)).all(axis=1))
        if grid._has_obstacles:
            near = near[[grid._sees(corners[k], points[k]) for k in near]]
        if minds_layers:
            from causalcheck.problems.grid.wide_steps import skip_corners  # it loads Numba

            offsets = np.rint(points[near]) - corners[near]
            near = near[~skip_corners(grid, grid._flat(corners[near]), offsets)]
        nodes, steps = grid._flat(corners[near]), (points - corners)[near] * grid.spacing
        times = np.zeros(len(near))
        moves = steps.any(axis=1)
        if moves.any():
            times[moves] = grid._times(nodes[moves], list(steps[moves].T))
        found.append(tuple(a[times < np.inf] for a in (nodes, near, times)))
    nodes, owners, times = map(np.concatenate, zip(*found, strict=True))
    if (bad := first(np.bincount(owners, minlength=len(points)) == 0)) is not None:
        raise InputError(
            f"{named(given, bad, 'a target')} touches an obstacle, or lies in a "
            "forbidden direction from each node around it"
        )
    return Placement(nodes, owners, times, points)
