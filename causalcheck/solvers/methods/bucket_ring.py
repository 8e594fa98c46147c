"""A ring of buckets of nodes, for Dial's method.

A bucket is a chain of blocks from one pool, newest first. A block holds a link to the next block,
then nodes. `tops[slot]` is the place in the pool of the bucket's newest node, or 0 if it is empty,
and a bit for each slot lets empty buckets be passed 64 at a time.

A node in the ring has the state −1 − slot. When it moves, its old entry stays behind, and is known
to be stale by that.
"""

from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import (
    Pointer,
    local_integers,
    raw,
    shift,
    trailing_zeros,
    wide,
)
from causalcheck.compiler.jit import inline
from causalcheck.problems.arrays import Integers, Nodes
from causalcheck.solvers.system import ACCEPTED

MOST_SLOTS = 1 << 17
_FEWEST_SORTED = 64
_MOST_BINS = 2048

# The pool's first block holds no nodes: it keeps the list of free blocks, and its length.
_FREE, _SPARE = 0, 1


class Ring(NamedTuple):
    tops: Integers
    occupied: Integers
    pool: Nodes
    batch: Nodes  # the nodes of the bucket that was accepted last, then room to sort the next
    shift: int  # a block has 2 ** shift entries


def new_ring(buckets: float) -> Ring:
    """An empty ring of at least so many buckets, but no more than MOST_SLOTS."""
    slots = max(64, 1 << (int(min(buckets, MOST_SLOTS)) - 1).bit_length())
    bits = 7 if slots <= 256 else 4  # few buckets are full ones
    pool = np.zeros(1 << bits, np.int32)
    return Ring(np.zeros(slots, np.int64), np.zeros(slots // 64, np.int64), pool, pool[:0], bits)


def blocks_for(ring: Ring, nodes: int) -> int:
    """The most blocks that adding so many nodes can take."""
    return min(nodes, len(ring.tops) + nodes // ((1 << ring.shift) - 1) + 1)


def with_blocks(ring: Ring, wanted: int) -> Ring:
    """The ring, its pool enlarged if that is needed to have so many free blocks."""
    if ring.pool[_SPARE] >= wanted:
        return ring
    old = len(ring.pool) >> ring.shift
    new = 2 * (old + wanted)
    pool, batch = np.empty(new << ring.shift, np.int32), np.empty(2 * new << ring.shift, np.int32)
    pool[: len(ring.pool)], batch[: len(ring.batch)] = ring.pool, ring.batch
    pool[len(ring.pool) :: 1 << ring.shift] = np.append(np.arange(old + 1, new), pool[_FREE])
    pool[_FREE] = old
    pool[_SPARE] += new - old
    return ring._replace(pool=pool, batch=batch)


@inline
def spare_blocks(ring: Ring) -> int:
    return wide(ring.pool[_SPARE])


@inline
def add(ring: Ring, slot: int, node: int) -> None:
    """Add an entry. The caller sets the node's state."""
    pool, tops = raw(ring.pool), raw(ring.tops)
    place = tops[slot] + 1
    if place & ((1 << ring.shift) - 1) <= 1:  # the bucket is empty, or its block is full
        fresh = np.int64(pool[_FREE]) << ring.shift
        pool[_FREE] = pool[fresh]
        pool[_SPARE] -= 1
        pool[fresh] = tops[slot] >> ring.shift
        raw(ring.occupied)[slot >> 6] |= 1 << (slot & 63)
        place = fresh + 1
    pool[place], tops[slot] = node, place


@inline
def accept(ring: Ring, slot: int, state: Nodes) -> int:
    """Empty a bucket into the batch, and mark its nodes as accepted. Returns how many they are."""
    pool, batch, states = raw(ring.pool), raw(ring.batch), raw(state)
    entries, top, length = shift(batch, len(ring.pool)), ring.tops[slot], wide(0)
    ring.tops[slot] = 0
    ring.occupied[slot >> 6] &= ~(1 << (slot & 63))
    while top >> ring.shift:
        start = top >> ring.shift << ring.shift
        for place in range(start + 1, top + 1):
            entries[length] = pool[place]
            length += 1
        top = (wide(pool[start] + 1) << ring.shift) - 1
        pool[start], pool[_FREE] = pool[_FREE], start >> ring.shift
        pool[_SPARE] += 1
    if length >= _FEWEST_SORTED:
        _sort_roughly(entries, length, len(state), batch)
        entries = batch
    count = 0
    for k in range(length):
        node = batch[count] = entries[k]
        fresh = states[node] == -1 - slot
        states[node] ^= (ACCEPTED ^ (-1 - slot)) * fresh  # a branch here cannot be predicted
        count += fresh
    return count


@inline
def _sort_roughly(nodes: Pointer, length: int, size: int, out: Pointer) -> None:
    """By their leading bits. Then nodes that share pages of memory are handled together."""
    starts, bits = local_integers(_MOST_BINS), 0
    while size >> bits >= length or size >> bits >= _MOST_BINS:
        bits += 1
    for k in range((size >> bits) + 1):
        starts[k] = 0
    for k in range(length):
        starts[nodes[k] >> bits] += 1
    for k in range(size >> bits):
        starts[k + 1] += starts[k]
    for k in range(length):
        starts[nodes[k] >> bits] -= 1
        out[starts[nodes[k] >> bits]] = nodes[k]


@inline
def first_occupied(ring: Ring, bucket: int) -> int:
    """The first bucket from this one on that holds a node, or -1."""
    mask = len(ring.tops) - 1
    stop = bucket + mask
    while bucket <= stop:
        word = raw(ring.occupied)[(bucket & mask) >> 6] >> (bucket & 63)
        if word:
            return wide(bucket + trailing_zeros(word))
        bucket = (bucket | 63) + 1
    return -1
