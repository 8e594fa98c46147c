"""Hash tables for compiled code, which find equal sequences of integers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from causalcheck.compiler.intrinsics import Pointer, raw, shift, wide
from causalcheck.compiler.jit import inline, routine

MIXER = 0x5851F42D4C957F2D  # odd, with its bits well spread
_RECENT_ROWS = 1 << 12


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
        slot = (slot + sequence[k]) * MIXER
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


class Recent(NamedTuple):
    """Some rows of a table, by their contents. Many nodes often have the same parameters."""

    words: NDArray[np.int64]  # the table's bits
    slots: NDArray[np.int64]  # a hash and a row, or -1


def no_rows(table: NDArray[np.float64]) -> Recent:
    return Recent(table.view(np.int64), np.full((_RECENT_ROWS, 2), -1))


@inline
def twin_of(recent: Recent, row: int) -> tuple[int, int]:
    """An equal row that is remembered, or -1; and the key by which to remember this one."""
    width, key = recent.words.shape[1], 0
    own = shift(raw(recent.words), row * width)
    for k in range(width):
        key = (key + own[k] + (own[k] >> 32)) * MIXER
    slot = shift(raw(recent.slots), 2 * (key >> 40 & (_RECENT_ROWS - 1)))
    same = slot[0] == key and slot[1] >= 0
    for k in range(width * same):
        same &= own[k] == raw(recent.words)[slot[1] * width + k]
    return slot[1] if same else -1, key


@inline
def remember(recent: Recent, row: int, key: int) -> None:
    slot = shift(raw(recent.slots), 2 * (key >> 40 & (_RECENT_ROWS - 1)))
    slot[0], slot[1] = key, row
