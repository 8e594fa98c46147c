"""The values at and near the targets, where no differences can be taken: those of straight steps.

Each is timed by the trapezoid rule, and so is wrong by O(h³).
"""

from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import raw
from causalcheck.compiler.jit import inline
from causalcheck.problems.arrays import Flags, Floats, Nodes
from causalcheck.problems.grid.grid import Grid
from causalcheck.problems.grid.segments import segment_times, trapezoid_times
from causalcheck.problems.targets import Targets
from causalcheck.solvers.grid.higher_order.cones import Cones
from causalcheck.solvers.grid.system import GridSystem

_WIDEST_BAND = 9  # in nodes
_SLOWER_CELLS = 1.1  # a step that takes this much longer from cell to cell has met a slow layer


class Seeds(NamedTuple):
    nodes: Nodes  # rising, and ended by one that is past all
    values: Floats
    most_gain: float  # in steps. One that beats its equation by more has passed a barrier.


@inline
def seed_at(seeds: Seeds, node: int) -> float:
    """NaN if it has none."""
    low, high = 0, len(seeds.nodes) - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if raw(seeds.nodes)[middle] < node else (low, middle)
    return float(raw(seeds.values)[low]) if raw(seeds.nodes)[low] == node else np.nan


def target_values(
    grid: Grid, targets: Targets, cones: Cones, labels: Nodes
) -> tuple[Floats, Floats]:
    """U and τ at the target nodes, which have these labels."""
    values, starts = targets.costs.copy(), grid._indices(targets.nodes)
    if targets.points is not None:
        steps = targets.points[targets.owners] - starts
        steps -= np.rint(steps / grid.shape) * grid.shape * grid.periodic
        values = targets.exit_costs + trapezoid_times(grid, starts, steps)
    tau, rows = values.copy(), np.flatnonzero(labels >= 0)
    own, exit_costs = labels[rows], targets.exit_costs[rows]
    heights = cones.heights(own, cones.offsets(own, starts[rows]))[0]
    tau[rows] = cones.approach(own, targets.nodes[rows])
    values[rows] = exit_costs + heights * tau[rows]
    tau[rows] += (exit_costs - cones.exit_costs[own]) / np.where(heights > 0, heights, np.inf)
    return values, tau


def seeds_of(
    system: GridSystem, targets: Targets, cones: Cones, labels: Nodes, table: Floats
) -> Seeds:
    grid, nodes, steps = system.grid, np.empty(0, np.int32), np.empty((0, len(system.grid.shape)))
    times = exit_costs = np.empty(0)
    if targets.level_set:  # the nodes whose differences could cross it
        beside = np.zeros(grid.shape, np.bool_)
        beside.flat[targets.nodes] = True
        reach = np.minimum(2 * np.abs(grid._stencil.offsets).max(axis=0), _WIDEST_BAND)
        band = grid._largest_within(beside, reach) & ~beside & (grid._speeds > 0)
        nodes = np.flatnonzero(band).astype(np.int32)
        steps = targets.level_set.rays(grid._indices(nodes))
        nodes, steps = (a[np.isfinite(steps).all(axis=1)] for a in (nodes, steps))
        times = trapezoid_times(grid, grid._indices(nodes), steps)
        exit_costs = targets.level_set.exit_costs(grid._indices(nodes) + steps)
    elif len(table) and targets.points is not None:
        # Along a fast direction, nodes are nearer to a target than the corners of its box are.
        near = (table[:, 0] < (targets.costs - targets.exit_costs).max()) & (labels >= 0)
        nodes = np.flatnonzero(system.present(near)).astype(np.int32)
        own, heights = labels[system.embed(nodes)], table[system.embed(nodes), 0]
        steps = -cones.offsets(own, grid._indices(nodes)).T
        times, exit_costs = heights * cones.approach(own, nodes), cones.exit_costs[own]
    clear = _is_clear(grid, grid._indices(nodes), steps)
    numbers = np.append(system.embed(nodes[clear]), np.int32(system.size))
    values = np.append((times + exit_costs)[clear], np.nan)
    return Seeds(numbers, values, 1.0 if targets.level_set else np.inf)


def _is_clear(grid: Grid, starts: Floats, steps: Floats) -> Flags:
    if not len(starts) or not (grid._varies or grid._has_obstacles):
        return np.ones(len(starts), np.bool_)
    crossing, blocked = segment_times(grid, starts, starts + steps)
    return ~blocked & (crossing <= _SLOWER_CELLS * trapezoid_times(grid, starts, steps))
