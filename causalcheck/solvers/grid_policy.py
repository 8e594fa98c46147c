"""The optimal mode and ξ at each node of a planar grid, from its values.

A mode with offsets a and b costs |a + t (b − a)| / f at ξ = (1 − t, t). Along that segment the
slope of the length is the cosine of the angle between the step and b − a, and at the minimum it
cancels the slope of the values.
"""

import numpy as np

from causalcheck.problems.arrays import Flags, Floats
from causalcheck.problems.grid import Grid
from causalcheck.solvers.policy import Policy


def grid_policy(grid: Grid, bordered: Floats, targets: Flags) -> Policy:
    """`bordered` holds the values with a border of inf."""
    rows, columns = grid.shape

    def shifted(array: Floats, offset: tuple[int, int]) -> Floats:
        return array[1 + offset[0] :, 1 + offset[1] :][:rows, :columns]

    values = shifted(bordered, (0, 0))
    moving = np.isfinite(values) & ~targets
    speed = grid.speed[moving]
    best = np.full(len(speed), np.inf)
    modes, chances, costs = np.zeros(len(speed), np.int32), best.copy(), best.copy()
    for mode, (a, b) in enumerate(grid.modes):
        first, second = shifted(bordered, a)[moving], shifted(bordered, b)[moving]
        if grid.stencil == 8:
            second[shifted(grid._bordered, a)[moving] == 0] = np.inf
        ends = (complex(*np.multiply(offset, grid.spacing)) for offset in (a, b))
        t, cost = _minimiser(*ends, speed, first, second)
        value = cost + np.where(t < 1, first, 0) * (1 - t) + np.where(t > 0, second, 0) * t
        better = value < best
        best[better], modes[better] = value[better], mode
        chances[better], costs[better] = t[better], cost[better]

    nodes = np.flatnonzero(moving)[:, None]
    xi = np.column_stack([1 - chances, chances])
    # A successor that is never taken may lie outside the grid: the other one stands in for it.
    successors = nodes + (np.array(grid.modes) @ (columns, 1))[modes]
    successors = np.where(xi > 0, successors, successors[:, ::-1]).astype(np.int32)
    all_modes, all_costs = np.full(grid.shape, -1, np.int32), values.copy()
    all_modes[moving], all_costs[moving] = modes, costs
    starts = np.concatenate([[0], 2 * np.cumsum(moving)])
    return Policy(all_modes, all_costs, starts, successors.ravel(), xi.ravel(), grid)


def _minimiser(
    a: complex, b: complex, speed: Floats, first: Floats, second: Floats
) -> tuple[Floats, Floats]:
    """The best t and its cost, for successors at a and b with these values."""
    length = abs(b - a)
    turned = a / (b - a)  # a, in a frame where b − a is 1
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        cosine = np.clip(np.nan_to_num((first - second) * speed / length), -1, 1)
        t = np.clip(abs(turned.imag) * cosine / np.sqrt(1 - cosine**2) - turned.real, 0, 1)
    return t, np.abs(a + t * (b - a)) / speed
