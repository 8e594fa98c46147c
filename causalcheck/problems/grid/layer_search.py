"""Finds the nodes of a grid at which a step skips a slow layer, by the rule in `slow_layers`."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from causalcheck.compiler.intrinsics import Pointer, local_integers, raw, shift, wide
from causalcheck.compiler.jit import entry, inline, routine
from causalcheck.problems.arrays import Flags, Floats, Integers, Nodes, chunks
from causalcheck.problems.grid.nodes import GridNodes
from causalcheck.problems.grid.stencils import Offset
from causalcheck.problems.grid.walls import way
from causalcheck.problems.slow_layers import ABRUPT, CONTRAST
from causalcheck.problems.speed.profiles import Formula, Norm, product_weights
from causalcheck.problems.speed.speed import MAX_DIMENSION
from causalcheck.problems.speed.travel_time import travel_time
from causalcheck.signs.evaluation import evaluate

_NODES_AT_ONCE = 1 << 20
_NODES_A_BLOCK = 64
_UNTRIED, _CROSSES, _SKIPS = range(3)


class _Times(NamedTuple):
    """One step's time at each node: a root of some terms of a row, plus the rest, over a speed."""

    table: Floats
    weights: Floats
    rooted: int
    row_of: Nodes  # empty if each node has its own
    speeds: Floats  # empty if all are 1
    is_open: Flags


class _Way(NamedTuple):
    # A row for each cell after the node's: its offset, its change of node, and whether it ends a
    # set of cells of which the quickest counts.
    cells: Integers
    axes: Integers  # a row for each: its length, its stride, and whether it is periodic
    plain: int  # an axis along which nothing changes, or -1


class _Chosen(NamedTuple):
    """The nodes to try: those of some kinds, in some blocks."""

    kind_of: Nodes
    kinds: Flags
    block_of: Nodes  # empty for all blocks
    blocks: Flags


class LayerSearch:
    def __init__(self, grid: GridNodes) -> None:
        self._grid, self.is_open = grid, (grid._speeds > 0).ravel()
        self._row_of, self._speeds = np.empty(0, np.int32), np.empty(0)
        changing: list[Floats] = []
        if (profile := grid._profile) is None:
            self._speeds = grid._speeds.flatten()
        elif isinstance(profile, Formula) and profile.varies:
            self._row_of, self._speeds = profile.table.row_of, np.empty(self.is_open.size)
            self._speeds[:] = evaluate(profile.table.factor, profile.fields)
            self._time = travel_time(profile.table.core, profile.direction)
            changing = list(profile.fields.values())
        elif isinstance(profile, Norm) and profile.varies:
            changing = [profile.table]
        moving = self._speeds[self._speeds > 0]
        self._contrast = moving.max() / moving.min() if len(moving) else 1.0
        self._plain = -1 if grid._has_obstacles else _plain_axis(changing, grid.shape)

    def skipping(self, step: Offset, kind_of: Nodes, kinds: list[Nodes]) -> Nodes:
        """The nodes of these kinds at which the step skips a layer."""
        grid = self._grid
        times, block_of, blocks = self._times(step)
        if not blocks.any():
            return np.empty(0, np.int32)
        listed = np.concatenate(kinds)
        chosen = _Chosen(kind_of, np.zeros(listed.max(initial=0) + 2, np.bool_), block_of, blocks)
        chosen.kinds[listed] = True
        strides = np.cumprod([1, *grid.shape[:0:-1]])[::-1]
        cells = np.array([(*z, 0, z is clause[-1]) for clause in way(step)[1:] for z in clause])
        cells[:, -2] = cells[:, :-2] @ strides
        axes = np.column_stack([grid.shape, strides, grid.periodic]).astype(np.int64)
        found = np.zeros(len(kind_of), np.uint8)
        for some in chunks(len(found), _NODES_AT_ONCE):
            _search(times, _Way(cells, axes, self._plain), chosen, some.start, some.stop, found)
        return np.flatnonzero(found == _SKIPS).astype(np.int32)

    def _times(self, offset: Offset) -> tuple[_Times, Nodes, Flags]:
        """With the block of each node, and the blocks near which it may be slow enough."""
        profile, rest = self._grid._profile, (self._row_of, self._speeds, self.is_open)
        step = np.multiply(offset, self._grid.spacing)
        if isinstance(profile, Norm) and profile.varies:
            weights = np.array([*product_weights(step, step), *step[: len(profile.drift)]])
            times = _Times(profile.table, weights, len(profile.metric), *rest)
            return times, self._blocks[0], self._suspects(times, offset)
        if isinstance(profile, Formula) and profile.varies:
            names, columns = profile.table.columns, profile.table.table.T[:-1]
            values = dict(zip((*names, *profile.direction), (*columns, *step), strict=True))
            own = np.atleast_1d(evaluate(self._time, values))
        else:
            own = (profile or Norm.euclidean(len(step))).times(slice(None), step)
        times = _Times(np.ascontiguousarray(own[:, None]), np.ones(1), 0, *rest)
        even = own.max() * self._contrast <= CONTRAST * own.min()
        return times, np.empty(0, np.int32), np.array([not even])

    @cached_property
    def _blocks(self) -> tuple[Nodes, int, Floats, Floats]:
        """The block of each node, their side, and the middle and half the range of each entry."""
        shape, norm = self._grid.shape, self._grid._profile
        assert isinstance(norm, Norm)
        side = max(2, round(_NODES_A_BLOCK ** (1 / len(shape))))
        counts, block_of = [-(-length // side) for length in shape], np.zeros((), np.int32)
        for length, count in zip(shape, counts, strict=True):
            block_of = np.add.outer(block_of * count, np.arange(length, dtype=np.int32) // side)
        low, high = (np.full((math.prod(counts), len(norm.table.T)), x) for x in (np.inf, -np.inf))
        _widen(norm.table, block_of.ravel(), low, high)
        middle, half = ((high + k * low).reshape(*counts, -1) / 2 for k in (1, -1))
        return block_of.ravel(), side, middle, half

    def _suspects(self, times: _Times, offset: Offset) -> Flags:
        _, side, middle, half = self._blocks
        rooted = np.arange(len(times.weights)) < times.rooted
        parts = np.column_stack([times.weights * rooted, times.weights * ~rooted])
        centre, radius = middle @ parts, half @ abs(parts)
        quickest, slowest = (
            np.sqrt(np.maximum(ends[..., 0], 0)) + ends[..., 1]
            for ends in (centre - radius, centre + radius)
        )
        for axis, k in enumerate(offset):
            # The last block may be short, so a step that wraps may pass one more.
            for _ in range(-(-abs(k) // side) + bool(k and self._grid.periodic[axis])):
                slowest = np.maximum(slowest, np.roll(slowest, -np.sign(k), axis))
        return np.ravel(slowest > 0.999 * CONTRAST * quickest)


def _plain_axis(arrays: list[Floats], shape: tuple[int, ...]) -> int:
    """The longest along which the arrays, with a row for each node, do not change."""
    for axis in sorted(range(len(shape)) if arrays else (), key=lambda axis: -shape[axis]):
        lines = [np.moveaxis(array.reshape(*shape, -1), axis, 0) for array in arrays]
        if all((a[0] == a[len(a) // 3]).all() and (a == a[0]).all() for a in lines):
            return axis
    return -1


@entry
def _widen(table: Floats, block_of: Nodes, low: Floats, high: Floats) -> None:
    width = table.shape[1]
    for node in range(len(table)):
        for k in range(width):
            value, place = raw(table)[node * width + k], raw(block_of)[node] * width + k
            raw(low)[place], raw(high)[place] = (
                min(raw(low)[place], value),
                max(raw(high)[place], value),
            )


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
    time = math.sqrt(square) + rest
    return float(time / raw(times.speeds)[node] if len(times.speeds) else time)


@routine
def _skips(times: _Times, way: _Way, node: int, index: Pointer, wraps: bool) -> bool:
    d, own = len(way.axes), _time(times, node)
    before, slowest, quickest, abrupt = own, 0.0, np.nan, False
    for k in range(len(way.cells)):
        cell, is_end = shift(raw(way.cells), k * (d + 2)), k == len(way.cells) - 1
        if is_end and not slowest > CONTRAST * own:
            break
        other = node + cell[d]
        for axis in range(d * wraps):
            place, (length, stride) = (
                index[axis] + cell[axis],
                (way.axes[axis, 0], way.axes[axis, 1]),
            )
            other += (place % length - place) * stride if not 0 <= place < length else 0
        time = _time(times, other)
        quickest = time if time < quickest or np.isnan(quickest) else quickest
        if cell[d + 1] and np.isnan(quickest):
            break
        if is_end:
            return abrupt or slowest > ABRUPT * time
        if cell[d + 1]:
            abrupt |= quickest > ABRUPT * before
            slowest, before, quickest = max(slowest, quickest), quickest, np.nan
    return False


@entry
def _search(
    times: _Times, way: _Way, chosen: _Chosen, start: int, stop: int, found: NDArray[np.uint8]
) -> None:
    d, index, axes = len(way.axes), local_integers(MAX_DIMENSION), raw(way.axes)
    end, last = shift(raw(way.cells), (len(way.cells) - 1) * (d + 2)), len(chosen.kinds) - 1
    for node in range(start, stop):
        if not chosen.kinds[np.uint32(min(raw(chosen.kind_of)[node], last))]:
            continue
        if len(chosen.block_of) and not chosen.blocks[raw(chosen.block_of)[node]]:
            continue
        rest, wraps, fits = np.uint32(node), False, True
        for axis in range(d):
            stride = np.uint32(axes[3 * axis + 1])
            index[axis], rest = wide(rest // stride), np.uint32(rest % stride)
            if not 0 <= index[axis] + end[axis] < axes[3 * axis]:
                wraps, fits = True, fits and axes[3 * axis + 2] != 0
        if fits and way.plain >= 0 and index[way.plain]:
            raw(found)[node] = raw(found)[node - axes[3 * way.plain + 1]]
        if fits and raw(found)[node] == _UNTRIED:
            raw(found)[node] = _SKIPS if _skips(times, way, node, index, wraps) else _CROSSES
