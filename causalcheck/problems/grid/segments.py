"""The time of a straight segment on a grid."""

import numpy as np

from causalcheck.problems.arrays import Flags, Floats, Nodes
from causalcheck.problems.grid.nodes import GridNodes
from causalcheck.problems.places import interpolate

# A segment is moved this far to either hand, so that it cannot slip between cells that touch.
_ASIDE = 1e-7 * np.sqrt([2, 3, 5, 7, 11, 13, 17, 19]) * np.resize([1, -1], 8)

_JUMP = 2.0
_PIECES_AT_ONCE = 1 << 18


def segment_times(grid: GridNodes, starts: Floats, ends: Floats) -> tuple[Floats, Flags]:
    """With each cell at the speed of its node; and whether each segment touches an obstacle."""
    times, blocked = np.zeros(len(starts)), np.zeros(len(starts), np.bool_)
    steps = ends - starts
    most = np.ceil(abs(steps).max(axis=0)).astype(int)  # sides crossed, along each axis
    axes, counts = np.repeat(np.arange(len(most)), most), np.concatenate([*map(np.arange, most)])
    moving = np.flatnonzero(steps.any(axis=1))
    for rows in np.array_split(moving, 1 + len(moving) * len(axes) // _PIECES_AT_ONCE):
        for hand in (1, -1) if len(rows) else ():
            start, step = starts[rows] + hand * _ASIDE[: len(most)], steps[rows]
            sides = np.rint(start)[:, axes] + np.copysign(counts + 0.5, step[:, axes])
            with np.errstate(divide="ignore", invalid="ignore"):
                cuts = np.fmin(abs((sides - start[:, axes]) / step[:, axes]), 1)
            cuts = np.sort(np.column_stack([np.zeros(len(rows)), cuts, np.ones(len(rows))]))
            row, k = np.nonzero(shares := np.diff(cuts))
            middles = start[row] + step[row] * (cuts[row, k] + shares[row, k] / 2)[:, None]
            cells = grid._flat(np.rint(middles))
            is_open = grid._speeds.flat[cells] > 0
            blocked[rows[row[~is_open]]] = True
            row, k, cells = row[is_open], k[is_open], cells[is_open]
            pieces = grid._times(cells, list((step[row] * grid.spacing).T)) * shares[row, k]
            times[rows] = np.maximum(times[rows], np.bincount(row, pieces, len(rows)))
    return times, blocked


def step_times(grid: GridNodes, nodes: Nodes, steps: Floats) -> Floats:
    """At the speeds of these nodes, for rows of indices. It is inf for a step that is NaN."""
    times = np.where(np.isfinite(steps).all(axis=1), 0.0, np.inf)
    if (moving := (times == 0) & steps.any(axis=1)).any():
        with np.errstate(divide="ignore"):  # at an obstacle
            times[moving] = grid._times(nodes[moving], list((steps[moving] * grid.spacing).T))
    return np.where(times >= 0, times, np.inf)


def trapezoid_times(grid: GridNodes, starts: Floats, steps: Floats) -> Floats:
    """The mean of each step's times at its two ends, which are interpolated between nodes.

    Where the speed jumps, it is the time from cell to cell.
    """
    total, most = np.zeros((2, len(starts)))
    least = np.full(len(starts), np.inf)
    for ends in (starts, grid._clipped(starts + steps)):
        nodes, weights = grid._corners(ends)
        times = np.array([step_times(grid, corner, steps) for corner in nodes])
        weights *= times < np.inf
        total += interpolate(times, weights) / 2
        least = np.minimum(least, times.min(axis=0, where=weights > 0, initial=np.inf))
        most = np.maximum(most, times.max(axis=0, where=weights > 0, initial=0.0))
    if len(rough := np.flatnonzero(most > _JUMP * least)):
        total[rough] = segment_times(grid, starts[rough], (starts + steps)[rough])[0]
    return np.where(total < np.inf, total, step_times(grid, grid._flat(np.rint(starts)), steps))
