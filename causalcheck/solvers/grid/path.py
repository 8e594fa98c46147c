"""An optimal path on a grid, from the best direction at each node on its way.

The path is followed by a node and a small shift from it. At each step the node goes to whichever
successor keeps the shift least, while the point goes straight in the node's best direction. So the
nodes follow the policy, which ends at a target and crosses no wall.

The shifted points know nothing of the cells that they cut through. So each has a few alternatives,
its node among them, and the path is the quickest way through those.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from causalcheck.errors import ConvergenceError, InputError
from causalcheck.problems.arrays import Floats, Nodes
from causalcheck.problems.grid.grid import Grid
from causalcheck.problems.grid.segments import segment_times
from causalcheck.problems.places import Points
from causalcheck.problems.slow_layers import CONTRAST
from causalcheck.problems.targets import Targets

# Only a policy that is not causal can return to a node.
_MOST_VISITS = 64

# An alternative must gain this factor, or a smooth ray would swerve for every quicker cell.
_RELUCTANCE = 1.03

_PAST_SIDE = 0.501  # from a node to just outside its cell


def trace(
    grid: Grid,
    values: Floats,
    control: Callable[[Nodes], tuple[Any, Floats]],
    start: Any,
    targets: Targets,
) -> Floats:
    """Rows of indices, or of coordinates from `Points`.

    `control` gives the offsets and ξ of the best control at a flat node.
    """
    starts = grid._points(start, "the start")
    if len(starts) != 1:
        raise InputError(f"the start must be one point, not {len(starts)}")
    points, nodes, spacing = [starts[0]], [np.rint(starts[0])], np.array(grid.spacing)
    if values.flat[grid._flat(nodes)[0]] == np.inf:
        raise InputError(f"no target can be reached from {grid._name(grid._flat(nodes)[0])}")
    visits: Counter[int] = Counter()
    headings = []
    while (end := targets.place_of((flat := grid._flat([node := nodes[-1]]))[0])) is None:
        visits[int(flat[0])] += 1
        if visits[int(flat[0])] > _MOST_VISITS:
            raise ConvergenceError(f"the path goes round in circles at {grid._name(flat[0])}")
        offsets, xi = control(flat)
        headings.append(xi @ offsets)
        heading = headings[-1] * spacing
        shifts = (points[-1] - node - offsets) * spacing
        shifts -= np.outer(shifts @ heading / (heading @ heading), heading)
        best = np.square(shifts).sum(axis=1).argmin()
        if visits[int(flat[0])] > 2:
            best = values.flat[grid._flat(node + offsets)].argmin()
        nodes.append(node + offsets[best])
        point = nodes[-1] + shifts[best] / spacing
        points.append(grid._clipped(point))
    goal = node
    if targets.points is not None:
        goal = targets.points[targets.owners[end]]
        goal = goal + np.rint((node - goal) / grid.shape) * grid.shape * grid.periodic
    # The last shifted point would lie beside the target, and not on the way to it.
    choices = _choices(grid, np.array([*points[:-1], goal]), np.array(nodes), np.array(headings))
    path = _quickest(grid, starts[0], choices, goal)
    path = path[np.append(True, np.diff(path, axis=0).any(axis=1))]
    path = np.where(grid.periodic, path % grid.shape, path)
    if isinstance(start, Points):
        path = grid._in_coordinates(path)
        path[0] = np.where(grid.periodic, path[0], start.coordinates.ravel())
    return np.asarray(path)


def _choices(grid: Grid, points: Floats, nodes: Floats, headings: Floats) -> Floats:
    """For each point of the path, a row of places: first the shifted point, and then its node.

    Where the policy enters a much slower node it pays for that cell, so the path goes through the
    node and does not graze a corner. The choice is then of where to enter the cell and to leave it.
    """

    def round_node(k: int, heading: Floats, towards: Floats) -> Floats:
        """The node, and just past each side: along the heading, and in the middle."""
        ahead = np.outer(_PAST_SIDE / np.maximum(abs(heading), _PAST_SIDE), heading)
        middles = np.diag(_PAST_SIDE * np.sign(towards - nodes[k]))
        return np.asarray(nodes[k] + np.vstack([np.zeros((2, d)), ahead, middles]))

    d, between = len(grid.shape), nodes.copy()
    between[1:-1] = (nodes[:-2] + nodes[2:]) / 2
    rows = list(np.stack([points, nodes, (points + nodes) / 2, *[between] * (2 * d - 1)], axis=1))
    # The line to a target between nodes may cut the corner of another cell.
    rows.append(round_node(-1, points[-1] - nodes[-1], points[-1]))
    rows[-1][0] = points[-1]
    if len(nodes) > 2:
        steps = list((headings[1:] * grid.spacing).T)
        before, here = (grid._times(grid._flat(some), steps) for some in (nodes[:-2], nodes[1:-1]))
        for k in np.flatnonzero(here > CONTRAST * before)[::-1] + 1:
            enter, leave = (round_node(k, way * headings[k], nodes[k + way]) for way in (-1, 1))
            rows[k : k + 1] = enter, np.broadcast_to(nodes[k], enter.shape), leave
    return grid._clipped(np.array(rows))


def _quickest(grid: Grid, start: Floats, choices: Floats, goal: Floats) -> Floats:
    """The path through one place of each row. The way from node to node is known to be open."""
    first, last = (np.broadcast_to(end, choices[:1].shape) for end in (start, goal))
    choices = np.concatenate([first, choices, last])
    starts, ends = np.broadcast_arrays(choices[:-1, :, None], choices[1:, None])
    times, blocked = segment_times(grid, *(a.reshape(-1, len(goal)) for a in (starts, ends)))
    times, blocked = times.reshape(starts.shape[:-1]), blocked.reshape(starts.shape[:-1])
    blocked[:, 1, 1] = False
    times[blocked] = np.inf
    times[:, 0, 0] /= _RELUCTANCE
    totals, before = np.zeros(choices.shape[1]), []
    for stage in times:
        sums = totals[:, None] + stage
        before.append(sums.argmin(axis=0))
        totals = sums.min(axis=0)
    chosen = [0]
    for best in reversed(before):
        chosen.append(best[chosen[-1]])
    return choices[np.arange(len(choices)), chosen[::-1]]
