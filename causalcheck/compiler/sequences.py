"""A hash table for compiled code, which gives each distinct sequence of integers a number."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from causalcheck.compiler.intrinsics import Pointer, raw, shift, wide
from causalcheck.compiler.jit import inline, routine


class Sequences(NamedTuple):
    """Sequence k is `items[starts[k] : starts[k + 1]]`."""

    items: NDArray[np.int32]
    starts: NDArray[np.int32]
    slots: NDArray[np.int32]  # k + 1, or 0 if empty
    size: NDArray[np.int64]  # one entry: how many there are


def new_sequences(most: int, items: int) -> Sequences:
    starts, slots = np.zeros(most + 1, np.int32), np.zeros(2 << most.bit_length(), np.int32)
    return Sequences(np.empty(items, np.int32), starts, slots, np.zeros(1, np.int64))


@inline
def has_room(table: Sequences, sequences: int, items: int) -> bool:
    count = raw(table.size)[0]
    fits = count + sequences < len(table.starts)
    return bool(fits and raw(table.starts)[count] + items <= len(table.items))


@routine
def number_of(table: Sequences, sequence: Pointer, size: int) -> int:
    starts, slot = raw(table.starts), size
    for k in range(size):
        slot = (slot + sequence[k]) * 0x5851F42D4C957F2D
    slot >>= 32
    while raw(table.slots)[slot & (len(table.slots) - 1)]:
        number = wide(raw(table.slots)[slot & (len(table.slots) - 1)])
        own = shift(raw(table.items), starts[number - 1])
        same = starts[number] - starts[number - 1] == size
        for k in range(size * same):
            same &= own[k] == sequence[k]
        if same:
            return number - 1
        slot += 1
    number = raw(table.size)[0]
    for k in range(size):
        raw(table.items)[starts[number] + k] = sequence[k]
    starts[number + 1] = starts[number] + size
    raw(table.slots)[slot & (len(table.slots) - 1)] = raw(table.size)[0] = number + 1
    return wide(number)
