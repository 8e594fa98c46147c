"""The repair of an ellipse's or a current's stencil, node by node, in compiled code.

It splits modes as `repair` does, by the closed formula for a pair's margin, in floats.

In three dimensions it starts from Selling's reduction of the lattice. A superbase is four lattice
vectors that sum to 0, any three of them a basis. It is obtuse if no two have a positive product in
the metric. Then (bᵢ, bᵢ + bⱼ, bᵢ + bⱼ + bₖ) has no negative product for any order of the four, and
these 24 modes cover every direction (Mirebeau, arXiv 1201.1546).
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, local_floats, raw, shift, wide
from causalcheck.compiler.jit import entry, inline, routine
from causalcheck.compiler.sequences import (
    Recent,
    Sequences,
    has_room,
    new_sequences,
    no_rows,
    number_of,
    remember,
    twin_of,
)
from causalcheck.problems.arrays import Flags, Floats, Integers, Nodes
from causalcheck.problems.grid.kinds import in_order, with_kinds
from causalcheck.problems.grid.repair import look_up, split_note
from causalcheck.problems.grid.stencils import MAX_MODES, MAX_OFFSET, Mode, Stencil
from causalcheck.problems.speed.profiles import ABOVE_MIN_DELTA, EXACT_ROOM, Norm

_TIE = 2.0**-40
_NODES_AT_ONCE = 1 << 16
_MODES_A_NODE = 1 << 13

_STUCK, _MAY_SPLIT, _PREVIOUS_SIZE = range(3)


class _Work(NamedTuple):
    table: Floats
    recent: Recent
    spacing: Floats
    delta: float
    start: Nodes  # the first modes, as rows of `steps`
    # A row for each step z: its offset, M z with the spacing taken in, its length and its drift.
    steps: Floats
    stack: Nodes
    found: Nodes  # the offsets of a node's modes, or zeros where a mode has fewer steps
    previous: Nodes  # the same for the node before
    numbers: Nodes
    tally: Integers


def repaired_norm(
    norm: Norm, spacing: tuple[float, ...], is_open: Flags, delta: float, deadline: float
) -> Stencil:
    """A stencil for each open node, whose modes should have a margin of `delta` or more."""
    d, is_open = len(spacing), is_open if norm.varies else np.ones(1, np.bool_)
    if d == 3:  # a step is numbered by the vectors of the superbase that it sums, as bits
        start = [np.cumsum(1 << np.array(bits)) for bits in itertools.permutations(range(4), 3)]
    else:
        start = [2 * np.arange(d) + signs for signs in itertools.product((0, 1), repeat=d)]
    room = _MODES_A_NODE + 8
    work = _Work(
        norm.table,
        no_rows(norm.table),
        np.array(spacing),
        delta,
        np.array(start[::-1], np.int32),
        np.zeros((room + 16, 2 * d + 2)),
        np.zeros(room * d, np.int32),
        np.zeros(room * d * d, np.int32),
        np.zeros(room * d * d, np.int32),
        np.zeros(room, np.int32),
        np.array([0, 1, 0]),
    )
    numbers: dict[Mode, int] = {}
    of_node, done, count = np.zeros(len(is_open), np.int32), 0, 1  # obstacles are of kind 0
    pairs = []
    while done < len(is_open):
        look_up(done, len(is_open), deadline)
        modes, kinds = new_sequences(2 * room, 2 * room * d * d), new_sequences(1 << 14, 1 << 19)
        work.tally[_MAY_SPLIT:] = len(numbers) < MAX_MODES, 0
        stop = min(done + _NODES_AT_ONCE, len(is_open))
        done = _kernel(d)(work, modes, kinds, is_open, of_node, done, stop, count)
        listed = modes.items[: modes.size[0] * d * d].reshape(-1, d, d).tolist()
        written = (in_order([tuple(z) for z in mode if any(z)]) for mode in listed)
        own = np.array([numbers.setdefault(mode, len(numbers)) for mode in written], np.int32)
        sizes = np.diff(kinds.starts[: kinds.size[0] + 1])
        labels = np.arange(count, count := count + len(sizes), dtype=np.int32)
        pairs.append((np.repeat(labels, sizes), own[kinds.items[: sizes.sum()]]))
    stencil = Stencil(tuple(numbers), note=split_note(len(numbers), work.tally[_STUCK], d))
    kind, mode = map(np.concatenate, zip(*pairs, strict=True))
    return with_kinds(stencil, of_node, kind, mode, is_open)


@functools.cache
def _kernel(d: int) -> Callable[..., int]:
    width, terms = 2 * d + 2, d * (d + 1) // 2
    length, drift = 2 * d, 2 * d + 1  # places in a step's row

    @inline
    def product(u: Pointer, v: Pointer) -> float:
        total = 0.0
        for k in range(d):
            total += u[k] * v[d + k]
        return total

    @inline
    def set_axis(work: _Work, row: Pointer, axis: int, sign: float, step: Pointer) -> None:
        h = raw(work.spacing)
        for k in range(d):
            high, low = max(k, axis), min(k, axis)
            step[k] = sign * (k == axis)
            step[d + k] = sign * row[high * (high + 1) // 2 + low] * h[k] * h[axis]
        step[length] = math.sqrt(product(step, step))
        step[drift] = sign * row[terms + axis] * h[axis] if work.table.shape[1] > terms else 0.0

    @inline
    def set_sum(u: Pointer, v: Pointer, sign: float, step: Pointer) -> float:
        """Returns its largest offset."""
        largest = 0.0
        for k in range(width):
            step[k] = u[k] + sign * v[k]
        for k in range(d):
            largest = max(largest, abs(step[k]))
        return largest

    @routine
    def superbase(work: _Work, row: Pointer) -> int:
        """Each exchange lowers the sum of the superbase's squares. Row 0 of the steps is zero."""
        steps, trial = raw(work.steps), local_floats(32)
        last = shift(steps, 8 * width)
        set_sum(steps, steps, 0.0, last)
        for axis in range(3):
            set_axis(work, row, axis, 1.0, shift(steps, width << axis))
            set_sum(last, shift(steps, width << axis), -1.0, last)
        changed = True
        while changed:
            changed = False
            for i in range(3):
                for j in range(i + 1, 4):
                    u = shift(steps, width << i)
                    if not product(u, shift(steps, width << j)) > _TIE * product(u, u):
                        continue
                    largest = 0.0
                    for k in range(4):
                        sign = -2.0 if k == i else 0.0 if k == j else 1.0
                        size = set_sum(shift(steps, width << k), u, sign, shift(trial, k * width))
                        largest = max(largest, size)
                    for k in range(4 * (largest <= MAX_OFFSET // 2)):
                        set_sum(shift(trial, k * width), steps, 0.0, shift(steps, width << k))
                        changed = True
        for bits in range(1, 15):
            step, rest = shift(steps, bits * width), bits & (bits - 1)
            set_sum(shift(steps, rest * width), shift(steps, (bits - rest) * width), 1.0, step)
            step[length] = math.sqrt(product(step, step))
        return 15

    @inline
    def axes(work: _Work, row: Pointer) -> int:
        for k in range(2 * d):
            set_axis(work, row, k >> 1, 1.0 - 2 * (k & 1), shift(raw(work.steps), k * width))
        return 2 * d

    @inline
    def shortfall(u: Pointer, v: Pointer, delta: float) -> float:
        """By how much the pair's margin misses the aim, over the time of the quicker step."""
        cross, quicker = product(u, v), min(u[length] + u[drift], v[length] + v[drift])
        aim = max(EXACT_ROOM * quicker, delta * ABOVE_MIN_DELTA)
        # Pairs settle the margin of three only if the metric alone finds them acute.
        obtuse = (d > 2) & (cross < EXACT_ROOM * u[length] * v[length])
        enough = max((aim - u[drift]) * v[length], (aim - v[drift]) * u[length])
        if cross >= enough and not obtuse:
            return 0.0
        margin = min(cross / v[length] + u[drift], cross / u[length] + v[drift])
        return float(
            (aim - (min(margin, EXACT_ROOM * quicker / 2) if obtuse else margin)) / quicker
        )

    @inline
    def add_axes(work: _Work, used: int, count: int) -> int:
        """A reduced basis may lack the steps along the axes, which reach into every corner."""
        present = 0
        for number in range(1, used):
            z = shift(raw(work.steps), number * width)
            if abs(z[0]) + abs(z[1]) + abs(z[2]) == 1:
                present |= 1 << (3 + wide(z[0] + 2 * z[1] + 3 * z[2]))
        for bit in range(7):
            if bit != 3 and not present >> bit & 1:
                for k in range(9):
                    raw(work.found)[9 * count + k] = (k + 1 == abs(bit - 3)) * (1 - 2 * (bit < 3))
                count += 1
        return count

    @inline
    def add_nothing(work: _Work, used: int, count: int) -> int:
        return count

    # The first writes the steps of `start`, and returns how many rows they take.
    begin, finish = (superbase, add_axes) if d == 3 else (axes, add_nothing)

    @inline
    def split(work: _Work, row: Pointer) -> int:
        """Lists a node's modes in `found`, and returns how many there are."""
        steps, stack, found = raw(work.steps), raw(work.stack), raw(work.found)
        used, depth, count = begin(work, row), len(work.start), 0
        for k in range(depth * d):
            stack[k] = raw(work.start)[k]
        while depth:
            mode, worst, first, second = shift(stack, (depth - 1) * d), 0.0, 0, 0
            for i in range(d):
                for j in range(i + 1, d):
                    u, v = shift(steps, mode[i] * width), shift(steps, mode[j] * width)
                    short = shortfall(u, v, work.delta)
                    if short > worst:
                        worst, first, second = short, i, j
            if worst > 0:
                u, v = shift(steps, mode[first] * width), shift(steps, mode[second] * width)
                step = shift(steps, used * width)
                fits = set_sum(u, v, 1.0, step) <= MAX_OFFSET and count + depth < _MODES_A_NODE
                if fits and raw(work.tally)[_MAY_SPLIT]:
                    step[length] = math.sqrt(product(step, step))
                    for k in range(d):
                        mode[d + k] = mode[k]
                    mode[first] = mode[d + second] = used
                    used, depth = used + 1, depth + 1
                    continue
                raw(work.tally)[_STUCK] += 1
            for j in range(d):
                for k in range(d):
                    found[(count * d + j) * d + k] = steps[mode[j] * width + k]
            count, depth = count + 1, depth - 1
        return finish(work, used, count)

    @entry
    def kernel(
        work: _Work,
        modes: Sequences,
        kinds: Sequences,
        is_open: Flags,
        of_node: Nodes,
        start: int,
        stop: int,
        first_kind: int,
    ) -> int:
        """Returns the node at which it stopped, which is early if the tables are full."""
        found, previous, tally, kind = raw(work.found), raw(work.previous), raw(work.tally), 0
        for node in range(start, stop):
            if not is_open[node]:
                continue
            twin, key = twin_of(work.recent, node)
            if twin >= 0:
                of_node[node] = of_node[twin]
                continue
            count = split(work, shift(raw(work.table), node * work.table.shape[1]))
            differs = count != tally[_PREVIOUS_SIZE]
            for k in range(count * d * d):
                differs |= found[k] != previous[k]
                previous[k] = found[k]
            if differs:
                if not (has_room(modes, count, count * d * d) and has_room(kinds, 1, count)):
                    return node
                for k in range(count):
                    raw(work.numbers)[k] = number_of(modes, shift(found, k * d * d), d * d)
                kind, tally[_PREVIOUS_SIZE] = number_of(kinds, raw(work.numbers), count), count
            of_node[node] = first_kind + kind
            remember(work.recent, node, key)
        return stop

    return kernel
