"""Bounds expressions from below, for every direction in a mode's cone and every row of a table.

The directions are those of z = Σ ξⱼ zⱼ, with no ξⱼ negative. A *part* is a smaller cone, given by
the ξ of its corners, with a cluster of rows that follow each other. Cluster 1 has all the rows, and
cluster k has the halves 2k and 2k + 1. Parts are halved, by their rows or across their widest
angle, until interval arithmetic settles them.
"""

import math
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from causalcheck.checker.compiled import intervals
from causalcheck.checker.compiled.intervals import Cells, Ends, outward
from causalcheck.checker.compiled.tapes import Tape, run
from causalcheck.checker.tables.columns import Floats
from causalcheck.compiler.intrinsics import Pointer, local_floats, raw, shift, wide
from causalcheck.compiler.jit import entry, inline, routine

# What became of a row: every result is 0 or more; one is not, or is too near 0 to tell; one has no
# bounds; or the search ran out of work or of time.
HOLDS, FAILS, UNDEFINED, UNFINISHED = range(4)

_DEPTH, _WORK, _AIM, _NEEDED, _FLOOR, _WORST, _WORST_ROW = range(7)
_SHARPNESS = 0.5  # the bound that is aimed for, over the least value seen
_SCANNED = 8  # a cluster with fewer rows has no stored hull
_OPERATIONS_A_CALL = 1 << 22
_MOST_HALVINGS = 50  # each adds at most one bit to a corner's ξ, which so stays exact
_MOST_ENTRIES = 64  # of 8 corners in 8 dimensions
# Over the size of the terms, for a sum of 8 products, one of whose factors was rounded twice.
_ERROR = 2.0**-48
_CLUSTER, _HALVINGS, _CORNERS = range(3)  # a part's entries


class Effort(NamedTuple):
    narrowest: float  # the least angle of a part, over that of the mode
    parts: int  # the most that are tried, and so many more for each row
    parts_a_row: int


class Bounds(NamedTuple):
    states: NDArray[np.uint8]  # of each row
    floor: float  # no result is less in a row that HOLDS
    worst: tuple[float, int] | None  # the most negative result that is certain, and its row


class _Search(NamedTuple):
    table: Floats
    rows: NDArray[np.int32]
    hulls: Floats  # of the clusters of _SCANNED rows or more
    states: NDArray[np.uint8]  # of the clusters
    stack: Floats  # a row for each part
    tally: Floats
    steps: Floats  # each times a power of 2, so that they have like lengths
    narrowest: float  # in radians
    columns: int  # the register of the first


def search(
    tape: Tape,
    given: Floats,
    table: Floats,
    rows: NDArray[np.int32],
    effort: Effort,
    *,
    points: Floats | None = None,
    successors: int | None = None,
    aim: tuple[float, float] = (0.0, 0.0),
    deadline: float = np.inf,
) -> Bounds:
    """The tape's inputs are the unit direction, the vectors that are `given`, and the columns.

    The first of the vectors, or all, are the mode's steps. The tape's first result must be above 0,
    and the others are bounded. `aim` has a bound that is enough, and one that is worth any effort.
    With `points`, only those ξ are tried, for steps that are first scaled to like lengths. Floats
    stand for their shortest decimals.
    """
    n, d = successors or len(given), given.shape[1]
    lengths = np.sqrt(np.square(given[:n]).sum(axis=1, keepdims=True))
    steps, units = np.ldexp(given[:n], -np.frexp(lengths)[1]), given[:n] / lengths
    first = np.eye(n).reshape(1, -1) if points is None else np.tile(points, n)
    leaves = 1 << (len(rows) - 1).bit_length()
    stack = np.zeros((len(first) + 34 + _MOST_HALVINGS, _CORNERS + n * n))
    stack[: len(first), _CLUSTER], stack[: len(first), _CORNERS:] = 1, first
    state = _Search(
        table,
        rows,
        np.empty((max(1, 2 * leaves // _SCANNED), table.shape[1], 2)),
        np.zeros(2 * leaves, np.uint8),
        stack,
        np.array([len(first), effort.parts + effort.parts_a_row * len(rows), *aim, np.inf, 0, -1]),
        steps,
        effort.narrowest * math.sqrt(np.square(units[:, None] - units).sum(axis=2).max()),
        d + given.size,
    )
    registers, cells = tape.registers.copy(), intervals.cells()
    _prepare(state, given.ravel(), registers)
    finished = False
    while not finished:
        if time.monotonic() > deadline:
            state.tally[_WORK] = 0
        finished = _advance(state, tape, registers, cells, 1 + _OPERATIONS_A_CALL // len(registers))
        intervals.supply(cells)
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
        row = shift(raw(registers), 2 * (state.steps.shape[1] + k))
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


@routine
def _directions(state: _Search, corners: Pointer, count: int, out: Pointer) -> tuple[float, int]:
    """Bounds each component of the unit vectors in a cone. Returns its widest angle, and which.

    Each direction is that of a weighted mean of the corners, here scaled to about unit length. The
    mean's components lie among the corners', and its square among the products of two corners.
    """
    (n, d), units, doubt = state.steps.shape, local_floats(_MOST_ENTRIES), _ERROR
    errors = local_floats(_MOST_ENTRIES)
    for i in range(count):
        square = 0.0
        for axis in range(d):
            total = size = 0.0
            for j in range(n):
                term = corners[i * n + j] * raw(state.steps)[j * d + axis]
                total, size = total + term, size + abs(term)
            units[i * d + axis], errors[i * d + axis] = total, size * _ERROR
            square += total * total
        scale = 1 / math.sqrt(square)
        for k in range(i * d, (i + 1) * d):
            units[k], errors[k] = units[k] * scale, errors[k] * scale
            doubt += errors[k]
    width, pair = 0.0, 0
    for i in range(count):
        for j in range(i):
            square = 0.0
            for axis in range(d):
                square += (units[i * d + axis] - units[j * d + axis]) ** 2
            if square > width:
                width, pair = square, i * n + j
    least = 1 - width / 2 - 16 * doubt
    near, far = 1 - 4 * doubt, 1 / math.sqrt(least) if least > 2.0**-20 else np.inf
    for axis in range(d):
        lo, hi = np.inf, -np.inf
        for k in range(axis, count * d, d):
            lo, hi = min(lo, units[k] - errors[k]), max(hi, units[k] + errors[k])
        lo, hi = max(lo * (far if lo < 0 else near), -1.0), min(hi * (far if hi > 0 else near), 1.0)
        lo, hi = outward(lo, hi) if doubt < 2.0**-20 else (-1.0, 1.0)
        out[2 * axis], out[2 * axis + 1] = max(lo, -1.0), min(hi, 1.0)
    return math.sqrt(width), pair


@routine
def _least(tape: Tape, registers: Pointer, cells: Cells) -> Ends:
    """Bounds on the least of the results, for the directions that are in the registers."""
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
    """Whether it has finished. A part stays on the stack until it is settled or halved."""
    tally, states, registers = raw(state.tally), raw(state.states), raw(ends)
    n, size, centre, loaded = len(state.steps), state.stack.shape[1], local_floats(8), 0
    while tally[_DEPTH]:
        top = shift(raw(state.stack), wide(tally[_DEPTH] - 1) * size)
        cluster, corners = wide(top[_CLUSTER]), shift(top, _CORNERS)
        start, stop = _span(state, cluster)
        if start >= stop or _is_lost(states, cluster):
            tally[_DEPTH] -= 1
            continue
        if tally[_WORK] <= 0 or tally[_DEPTH] >= len(state.stack):
            _give_up(states, cluster, UNFINISHED)
            continue
        if not budget:
            return False
        budget -= 1
        if cluster != loaded:
            _load(state, cluster, start, stop, shift(registers, 2 * state.columns))
            run(tape, 0, tape.still, registers, cells)
            loaded = cluster
        width, pair = _directions(state, corners, n, registers)
        low, high = _least(tape, registers, cells)
        inner_low, inner_high = low, high
        if width and not low >= min(tally[_AIM], tally[_FLOOR]):
            for j in range(n):
                centre[j] = 0.0
                for i in range(n):
                    centre[j] += corners[i * n + j]
            _directions(state, centre, wide(1), registers)
            inner_low, inner_high = _least(tape, registers, cells)
        if raw(cells.wanted)[1]:
            return False
        tally[_WORK] -= 1
        if inner_high < tally[_WORST]:
            tally[_WORST], tally[_WORST_ROW] = inner_high, start
        if inner_high >= 0:
            needed = tally[_NEEDED] if inner_high > tally[_NEEDED] else 0.0
            tally[_AIM] = min(tally[_AIM], max(_SHARPNESS * inner_high, needed))
        aim, single = min(tally[_AIM], tally[_FLOOR]), stop - start == 1
        narrow = width <= state.narrowest or top[_HALVINGS] == _MOST_HALVINGS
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
            if np.isnan(low):  # nothing tells which split would help, so they take turns
                spread = top[_HALVINGS] > (n - 1) * (1 + math.log2(cluster) / 2)
            if not single and (narrow or spread or not inner_low >= aim):
                top[_CLUSTER], top[size + _CLUSTER] = 2 * cluster + 1, 2 * cluster
                continue
            top[_HALVINGS] = top[size + _HALVINGS] = top[_HALVINGS] + 1
            one, other = shift(corners, pair // n * n), shift(corners, pair % n * n)
            for j in range(n):
                one[j] = other[size + j] = (one[j] + other[j]) / 2
    for cluster in range(2, len(state.states)):
        states[cluster] = states[cluster] or states[cluster >> 1]
    return True
