"""A grid's stencil without the steps that skip a slow layer.

A mode that loses a step keeps its others, as a smaller mode. The result is an ordinary stencil, so
the prover and every method see the same modes. A step along one axis crosses no cell and is never
lost, so a layer is crossed by those.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, local_integers, raw, shift, wide
from causalcheck.compiler.jit import entry, inline
from causalcheck.problems.arrays import Flags, Floats, Integers, Nodes, chunks
from causalcheck.problems.grid.kinds import Users, from_users, merged, positions, refined, users
from causalcheck.problems.grid.nodes import GridNodes
from causalcheck.problems.grid.repair import look_up
from causalcheck.problems.grid.stencils import Offset, Stencil, unit
from causalcheck.problems.grid.walls import way
from causalcheck.problems.slow_layers import ABRUPT, CONTRAST
from causalcheck.problems.speed.profiles import Formula, Norm, product_weights
from causalcheck.problems.speed.travel_time import travel_time
from causalcheck.signs.evaluation import evaluate

_NODES_AT_ONCE = 1 << 20
_MOST_AXES = 8


def without_skips(grid: GridNodes, stencil: Stencil, deadline: float) -> Stencil:
    """The same stencil, if none of its steps skips a layer."""
    slowest, fastest = grid._speed_range
    if not (grid._profile.varies if grid._profile else fastest > CONTRAST * slowest):
        return stencil
    layers, skipping = _Layers(grid), dict[Offset, Nodes]()
    of_node = stencil.kinds.of_node if stencil.kinds else (~layers.is_open).astype(np.int32)
    steps = _kinds_with_steps(stencil)
    for done, (step, having) in enumerate(steps.items()):
        look_up(done, len(steps), deadline)
        if sum(map(abs, step)) > 1 and len(found := layers.skipping(step, of_node, having)):
            skipping[step] = found
    if not skipping:
        return stencil
    # A step along an axis may be forbidden.
    across = [] if stencil.forbids else list(_ways_across(grid, set(steps), skipping))
    labels, examples = refined(of_node, [*skipping.values(), *(nodes for _, nodes in across)])
    losing = {step: np.unique(labels[nodes]) for step, nodes in skipping.items()}
    kept: Users = []
    smaller: Users = [(mode, np.unique(labels[nodes])) for mode, nodes in across]
    for mode, items in zip(stencil.modes, users(stencil, examples), strict=True):
        lost = np.zeros(len(items), np.uint8)  # a bit for each step
        for k, step in enumerate(mode):
            if step in losing and len(items):
                lost[positions(items, losing[step])] |= 1 << k
        kept.append((mode, items[lost == 0]))
        for bits in np.unique(lost[lost > 0]).tolist():
            rest = tuple(step for k, step in enumerate(mode) if not bits >> k & 1)
            smaller += [(rest, items[lost == bits])] if rest else []
    count = np.bincount(labels)[np.unique(np.concatenate(list(losing.values())))].sum()
    note = f"steps that would skip a slow layer were left out at {count:,} node(s)"
    noted = stencil._replace(note="; ".join(filter(None, (stencil.note, note))))
    return from_users(merged(kept, smaller), labels, layers.is_open, noted)


def _kinds_with_steps(stencil: Stencil) -> dict[Offset, list[Nodes]]:
    """If all nodes have the same modes, the open ones are of kind 0."""
    having: dict[Offset, list[Nodes]] = defaultdict(list)
    by_kind = stencil.kinds and stencil.kinds._replace(
        of_node=np.arange(len(stencil.kinds.starts) - 1, dtype=np.int32)
    )
    every = by_kind.of_node if by_kind else np.zeros(1, np.int32)
    for mode, kinds in zip(
        stencil.modes, users(stencil._replace(kinds=by_kind), every), strict=True
    ):
        for step in mode:
            having[step].append(kinds)
    return having


def skip_corners(grid: GridNodes, nodes: Nodes, moves: Floats) -> Flags:
    """Whether each node would skip a layer by its row of `moves`, to a cell that it touches."""
    found = np.zeros(len(nodes), np.bool_)
    for move in np.unique(moves[np.count_nonzero(moves, axis=1) > 1], axis=0):
        rows, labels = (moves == move).all(axis=1), np.ones(grid._speeds.size, np.int32)
        labels[nodes[rows]] = 0
        skipping = _Layers(grid).skipping(tuple(map(int, move)), labels, [np.zeros(1, np.int32)])
        found[rows] = np.isin(nodes[rows], skipping)
    return found


class _Times(NamedTuple):
    """One step's time at each node: a root of some terms of a row, plus the rest, over a speed."""

    table: Floats
    weights: Floats
    rooted: int
    row_of: Nodes  # empty if each node has its own
    speeds: Floats  # empty if all are 1
    is_open: Flags


class _Layers:
    def __init__(self, grid: GridNodes) -> None:
        self._grid, self.is_open = grid, (grid._speeds > 0).ravel()
        self._row_of, self._speeds = np.empty(0, np.int32), np.empty(0)
        if (profile := grid._profile) is None:
            self._speeds = grid._speeds.flatten()
        elif isinstance(profile, Formula) and profile.varies:
            self._row_of, self._speeds = profile.table.row_of, np.empty(self.is_open.size)
            self._speeds[:] = evaluate(profile.table.factor, profile.fields)
            self._time = travel_time(profile.table.core, profile.direction)
        self._contrast = self._speeds.max(initial=0) / self._speeds.min(
            initial=np.inf, where=self._speeds > 0
        )

    def _times(self, step: Floats) -> _Times | None:
        """None if no node is slow enough, beside another, to be a layer."""
        profile, rest = self._grid._profile, (self._row_of, self._speeds, self.is_open)
        if isinstance(profile, Norm) and profile.varies:
            weights = [*product_weights(step, step), *step[: len(profile.drift)]]
            return _Times(profile.table, np.array(weights), len(profile.metric), *rest)
        if isinstance(profile, Formula) and profile.varies:
            table = profile.table
            values = dict(
                zip((*table.columns, *profile.direction), (*table.table.T[:-1], *step), strict=True)
            )
            times = np.atleast_1d(evaluate(self._time, values))
        else:
            times = (profile or Norm.euclidean(len(step))).times(slice(None), step)
        if times.max() * (self._contrast or 1) <= CONTRAST * times.min():
            return None
        return _Times(np.ascontiguousarray(times[:, None]), np.ones(1), 0, *rest)

    def skipping(self, step: Offset, of_node: Nodes, kinds: list[Nodes]) -> Nodes:
        """The nodes of these kinds at which the step skips a layer."""
        grid, found = self._grid, [np.empty(0, np.int32)]
        if (times := self._times(np.multiply(step, grid.spacing))) is None:
            return found[0]
        chosen = np.concatenate(kinds)
        having = np.zeros(chosen.max(initial=0) + 2, np.bool_)
        having[chosen] = True
        # A row for each cell on the way: its offset, its change of node, and whether it ends a
        # set of cells of which the quickest counts.
        strides = np.cumprod([1, *grid.shape[:0:-1]])[::-1]
        cells = np.array([(*z, 0, z is clause[-1]) for clause in way(step)[1:] for z in clause])
        cells[:, -2] = cells[:, :-2] @ strides
        axes = np.column_stack([grid.shape, strides, grid.periodic]).astype(np.int64)
        out = np.empty(min(len(of_node), _NODES_AT_ONCE), np.int32)
        for some in chunks(len(of_node), _NODES_AT_ONCE):
            count = _find_skips(times, axes, cells, of_node, having, some.start, some.stop, out)
            found.append(out[:count].copy())
        return np.concatenate(found)


@inline
def _time(times: _Times, node: int) -> float:
    """NaN at an obstacle."""
    if not times.is_open[node]:
        return np.nan
    row = raw(times.row_of)[node] if len(times.row_of) else node * (len(times.table) > 1)
    entries, square, rest = shift(raw(times.table), row * len(times.weights)), 0.0, 0.0
    for k in range(times.rooted):
        square += entries[k] * raw(times.weights)[k]
    for k in range(times.rooted, len(times.weights)):
        rest += entries[k] * raw(times.weights)[k]
    return float((math.sqrt(square) + rest) / (raw(times.speeds)[node] if len(times.speeds) else 1))


@inline
def _wrapped(axes: Integers, index: Pointer, offset: Pointer) -> int:
    node = 0
    for axis in range(len(axes)):
        node += (index[axis] + offset[axis]) % axes[axis, 0] * axes[axis, 1]
    return node


@entry
def _find_skips(
    times: _Times,
    axes: Integers,
    cells: Integers,
    of_node: Nodes,
    having: Flags,
    start: int,
    stop: int,
    out: Nodes,
) -> int:
    """The rule is that of `slow_layers`. Lists the nodes in `out`, and returns how many."""
    d, count, index = len(axes), 0, local_integers(_MOST_AXES)
    end = shift(raw(cells), (len(cells) - 1) * (d + 2))
    for node in range(start, stop):
        if not having[min(raw(of_node)[node], len(having) - 1)]:
            continue
        rest, wraps, fits = np.uint32(node), False, True
        for axis in range(d):
            stride = np.uint32(raw(axes)[3 * axis + 1])
            index[axis], rest = wide(rest // stride), np.uint32(rest % stride)
            if not 0 <= index[axis] + end[axis] < raw(axes)[3 * axis]:
                wraps, fits = True, fits and raw(axes)[3 * axis + 2] != 0
        own = before = _time(times, node)
        slowest, quickest, abrupt = 0.0, np.nan, False
        for k in range(len(cells) * fits):
            cell = shift(raw(cells), k * (d + 2))
            if k == len(cells) - 1 and not slowest > CONTRAST * own:
                break
            time = _time(times, _wrapped(axes, index, cell) if wraps else node + cell[d])
            quickest = time if time < quickest or np.isnan(quickest) else quickest
            if cell[d + 1] and np.isnan(quickest):
                break
            if k == len(cells) - 1:
                out[count] = node
                count += abrupt or slowest > ABRUPT * time
            elif cell[d + 1]:
                abrupt |= quickest > ABRUPT * before
                slowest, before, quickest = max(slowest, quickest), quickest, np.nan
    return count


def _cells(grid: GridNodes, nodes: Nodes, offsets: list[Offset]) -> tuple[Integers, Flags]:
    """A line for each offset: the flat nodes that it leads to, and whether those are open."""
    indices = (
        np.array(np.unravel_index(nodes, grid.shape))[:, None] + np.transpose(offsets)[..., None]
    )
    cells = np.ravel_multi_index(tuple(indices), grid.shape, mode="wrap")
    is_open = np.ones(cells.shape, np.bool_)
    if grid._has_obstacles:
        is_open = grid._speeds.flat[cells] > 0
    for along, length, wraps in zip(indices, grid.shape, grid.periodic, strict=True):
        is_open &= wraps or (along >= 0) & (along < length)
    return cells, is_open


def _ways_across(
    grid: GridNodes, offsets: set[Offset], skipping: dict[Offset, Nodes]
) -> Iterator[tuple[tuple[Offset], Nodes]]:
    """Where the stencil lacks them, steps along the axes, through the cells of each lost step."""
    for step, nodes in skipping.items():
        moves = {unit(axis, len(step), 1 if k > 0 else -1) for axis, k in enumerate(step) if k}
        if moves <= offsets:
            continue
        cells, is_open = _cells(grid, nodes, [cell for cells in way(step)[:-1] for cell in cells])
        for move in sorted(moves - offsets):
            yield (move,), np.unique(cells[is_open]).astype(np.int32)
