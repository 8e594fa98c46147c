"""Bounds expressions from below, for every direction in a mode's cone and every row of a table.

The directions are those of z = Σ ξⱼ zⱼ. They do not change along a ray, so it is enough to cover
the far faces of a box 0 ≤ ξ ≤ w. A *box* here is a part of such a face, with a cluster of rows that
follow each other. Cluster 1 has all the rows, and cluster k has the halves 2k and 2k + 1. Boxes are
halved, by their rows or by their directions, until interval arithmetic settles them.
"""

import math
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from causalcheck.checker.compiled import intervals
from causalcheck.checker.compiled.intervals import Cells, Ends, magnitude, outward, times
from causalcheck.checker.compiled.tapes import Tape, run
from causalcheck.checker.tables.columns import Floats
from causalcheck.compiler.intrinsics import Pointer, local_floats, raw, shift, wide
from causalcheck.compiler.jit import entry, inline, routine

# What became of a row: every result is 0 or more; that was not shown; or one has no bounds.
HOLDS, FAILS, UNDEFINED = range(3)

_DEPTH, _WORK, _AIM, _FLOOR, _WORST, _WORST_ROW = range(6)
_SHARPNESS = 0.5  # the bound that is aimed for, over the least value seen
_SCANNED = 8  # a cluster with fewer rows has no stored hull
_BOXES, _BOXES_A_ROW = 1 << 16, 400
_OPERATIONS_A_CALL = 1 << 22
_MOST_AXES = 8
_BOTH_ENDS = 2 * _MOST_AXES
_UNIT_ERROR = 2.0**-48  # covers the roundings of a sum of 8 squares, its root and a quotient


class Bounds(NamedTuple):
    states: NDArray[np.uint8]  # of each row
    floor: float  # no result is less in a row that HOLDS
    worst: tuple[float, int] | None  # the most negative result that is certain, and its row


class _Search(NamedTuple):
    table: Floats
    rows: NDArray[np.int32]
    hulls: Floats  # of the clusters of _SCANNED rows or more
    states: NDArray[np.uint8]  # of the clusters
    stack: Floats  # a row for each box: its cluster, and the two ends of each ξ
    tally: Floats
    narrowest: Floats  # for each ξ
    dimension: int
    columns: int  # the register of the first


def search(
    tape: Tape,
    given: Floats,
    table: Floats,
    rows: NDArray[np.int32],
    narrowest: float,
    *,
    points: Floats | None = None,
    successors: int | None = None,
    aim: float = 0.0,
    deadline: float = np.inf,
) -> Bounds:
    """The tape's inputs are the unit direction, the vectors that are `given`, and the columns.

    The first of the vectors, or all, are the mode's steps. The tape's first result must be above 0,
    and the others are bounded. A bound is sought of up to `aim`, if no lower value is seen. With
    `points`, only those ξ are tried, as shares of w. Floats stand for their shortest decimals.
    """
    n, d = successors or len(given), given.shape[1]
    weights = 1 / np.abs(given[:n]).max(axis=1)
    low, high = (np.eye(n), np.ones((n, n))) if points is None else (points, points)
    leaves = 1 << (len(rows) - 1).bit_length()
    stack = np.ones((len(low) + 32 + n * (2 - math.frexp(narrowest)[1]), 1 + 2 * n))
    stack[: len(low), 1::2], stack[: len(low), 2::2] = low * weights, high * weights
    work = len(low) * _BOXES + _BOXES_A_ROW * len(rows)
    state = _Search(
        table,
        rows,
        np.empty((max(1, 2 * leaves // _SCANNED), table.shape[1], 2)),
        np.zeros(2 * leaves, np.uint8),
        stack,
        np.array([len(low), work, aim, np.inf, 0.0, -1.0]),
        weights * narrowest,
        d,
        d + given.size,
    )
    registers, cells = tape.registers.copy(), intervals.cells()
    _prepare(state, given.ravel(), registers)
    while not _advance(state, tape, registers, cells, 1 + _OPERATIONS_A_CALL // len(registers)):
        intervals.supply(cells)
        if time.monotonic() > deadline:
            state.tally[_WORK] = 0
    floor, worst, row = state.tally[_FLOOR:].tolist()
    found = state.states[leaves : leaves + len(rows)]
    return Bounds(found, floor, (worst, int(rows[int(row)])) if row >= 0 else None)


@inline
def _span(state: _Search, cluster: int) -> tuple[int, int]:
    """The places of a cluster's first row and of the one after its last."""
    leaves, size = len(state.states) >> 1, 1
    while cluster < leaves:
        cluster, size = cluster << 1, size << 1
    return cluster - leaves, min(cluster - leaves + size, len(state.rows))


@routine
def _hull(state: _Search, start: int, stop: int, out: Pointer) -> None:
    width = state.table.shape[1]
    for column in range(width):
        lo, hi = np.inf, -np.inf
        for k in range(start, stop):
            value = raw(state.table)[raw(state.rows)[k] * width + column]
            lo, hi = min(lo, value), max(hi, value)
        out[2 * column], out[2 * column + 1] = lo, hi


@entry
def _prepare(state: _Search, given: Floats, registers: Floats) -> None:
    for k in range(len(given)):  # a step is a product of a decimal, so it was rounded twice
        row = shift(raw(registers), 2 * (state.dimension + k))
        row[0], row[1] = outward(given[k], given[k])
    size = 2 * state.table.shape[1]
    for cluster in range(len(state.hulls) - 1, 0, -1):
        own = shift(raw(state.hulls), cluster * size)
        if 2 * cluster >= len(state.hulls):
            start, stop = _span(state, cluster)
            _hull(state, start, stop, own)
            continue
        halves = shift(raw(state.hulls), 2 * cluster * size)
        for k in range(0, size, 2):
            own[k] = min(halves[k], halves[size + k])
            own[k + 1] = max(halves[k + 1], halves[size + k + 1])


@inline
def _load(state: _Search, cluster: int, start: int, stop: int, out: Pointer) -> None:
    size = 2 * state.table.shape[1]
    if cluster < len(state.hulls):
        for k in range(size):
            out[k] = raw(state.hulls)[cluster * size + k]
    else:
        _hull(state, start, stop, out)
    for k in range(0, size, 2):
        lo, hi = out[k], out[k + 1]
        if not (lo == hi == np.floor(lo) and abs(lo) < 2.0**53):  # else it is its own decimal
            out[k], out[k + 1] = outward(lo, hi)


@inline
def _component(z: float, far: float, near: float) -> float:
    """Below z / √(z² + rest), for every rest between `near` and `far`."""
    share = z / math.sqrt(z * z + (far if z > 0 else near)) if z else 0.0
    return share - abs(share) * _UNIT_ERROR


@routine
def _least(state: _Search, tape: Tape, box: Pointer, registers: Pointer, cells: Cells) -> Ends:
    """Bounds on the least of the results in a box of ξ, which has the two ends of each."""
    d, z, squares = state.dimension, local_floats(_BOTH_ENDS), local_floats(_BOTH_ENDS)
    for axis in range(d):
        lo = hi = 0.0
        for j in range(len(state.narrowest)):
            step, (low, high) = shift(registers, 2 * (d + j * d + axis)), _ends(box, j)
            least, most = times(low, high, step[0], step[1])
            if not (low <= high and step[0] <= step[1]):
                return np.nan, np.nan
            lo, hi = outward(lo + least, hi + most)
        if not lo <= hi:
            return np.nan, np.nan
        near, far = magnitude(lo, hi)
        z[2 * axis], z[2 * axis + 1] = lo, hi
        squares[2 * axis], squares[2 * axis + 1] = near * near, far * far
    for axis in range(d):
        near = far = 0.0
        for other in range(d):
            near += squares[2 * other] if other != axis else 0.0
            far += squares[2 * other + 1] if other != axis else 0.0
        lo, hi = outward(
            _component(z[2 * axis], far, near), -_component(-z[2 * axis + 1], far, near)
        )
        if not lo <= hi:
            return np.nan, np.nan
        registers[2 * axis], registers[2 * axis + 1] = max(lo, -1.0), min(hi, 1.0)
    run(tape, tape.still, len(tape.code), registers, cells)
    if not registers[2 * raw(tape.results)[0]] > 0:
        return np.nan, np.nan
    lo = hi = np.inf
    for k in range(1, len(tape.results)):
        result = shift(registers, 2 * raw(tape.results)[k])
        if not result[0] <= result[1]:
            return np.nan, np.nan
        lo, hi = min(lo, result[0]), min(hi, result[1])
    return lo, hi


@inline
def _ends(box: Pointer, j: int) -> Ends:
    return outward(box[2 * j], box[2 * j + 1])


@inline
def _give_up(states: Pointer, cluster: int, why: int) -> None:
    states[cluster] = why
    while cluster > 1 and states[cluster ^ 1] == why:
        cluster >>= 1
        states[cluster] = why


@inline
def _is_lost(states: Pointer, cluster: int) -> bool:
    while cluster and not states[cluster]:
        cluster >>= 1
    return cluster > 0


@entry
def _advance(state: _Search, tape: Tape, ends: Floats, cells: Cells, budget: int) -> bool:
    """Whether it has finished. A box stays on the stack until it is settled or halved."""
    tally, states, registers = raw(state.tally), raw(state.states), raw(ends)
    n, size, centre, loaded = (
        len(state.narrowest),
        state.stack.shape[1],
        local_floats(_BOTH_ENDS),
        0,
    )
    while tally[_DEPTH]:
        top = shift(raw(state.stack), wide(tally[_DEPTH] - 1) * size)
        cluster, box = wide(top[0]), shift(top, 1)
        start, stop = _span(state, cluster)
        if start >= stop or _is_lost(states, cluster):
            tally[_DEPTH] -= 1
            continue
        if tally[_WORK] <= 0 or tally[_DEPTH] >= len(state.stack):
            _give_up(states, cluster, FAILS)
            continue
        if not budget:
            return False
        budget -= 1
        if cluster != loaded:
            _load(state, cluster, start, stop, shift(registers, 2 * state.columns))
            run(tape, 0, tape.still, registers, cells)
            loaded = cluster
        low, high = inner_low, inner_high = _least(state, tape, box, registers, cells)
        widest, width = 0, 0.0  # in units of the narrowest
        for j in range(n):
            centre[2 * j] = centre[2 * j + 1] = (box[2 * j] + box[2 * j + 1]) / 2
            if box[2 * j + 1] - box[2 * j] > width * raw(state.narrowest)[j]:
                widest, width = j, (box[2 * j + 1] - box[2 * j]) / raw(state.narrowest)[j]
        if width and not low >= min(tally[_AIM], tally[_FLOOR]):
            inner_low, inner_high = _least(state, tape, centre, registers, cells)
        if raw(cells.wanted)[1]:
            return False
        tally[_WORK] -= 1
        if inner_high < tally[_WORST]:
            tally[_WORST], tally[_WORST_ROW] = inner_high, start
        if inner_high >= 0:
            tally[_AIM] = min(tally[_AIM], _SHARPNESS * inner_high)
        aim, single, narrow = min(tally[_AIM], tally[_FLOOR]), stop - start == 1, width <= 1
        if low >= aim or (single and low >= 0 and (narrow or inner_low < aim)):
            tally[_FLOOR] = min(tally[_FLOOR], low)
            tally[_DEPTH] -= 1
        elif inner_high < 0 or (single and (narrow or not inner_low >= 0)):
            undefined = np.isnan(low if narrow else inner_low) and not inner_high < 0
            _give_up(states, cluster, UNDEFINED if undefined else FAILS)
        else:
            for k in range(size):
                top[size + k] = top[k]
            tally[_DEPTH] += 1
            spread = 3 * (inner_high - inner_low) > high - low
            if not single and (narrow or spread or not inner_low >= aim):
                top[0], top[size] = 2 * cluster + 1, 2 * cluster
            else:
                box[2 * widest] = box[size + 2 * widest + 1] = centre[2 * widest]
    for cluster in range(2, len(state.states)):
        states[cluster] = states[cluster] or states[cluster >> 1]
    return True
