"""A 4-ary heap of nodes that holds its keys, and records each node's place in `state`.

The root is at place 3 and the children of k are at 4k − 8 to 4k − 5, so that four siblings lie
side by side in one cache line and no place is UNSEEN. Keys past the end are inf, which lets the
least of four children be found without a test for the end.
"""

from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import raw, wide
from causalcheck.compiler.jit import inline
from causalcheck.problems.arrays import Floats, Nodes

ROOT = 3
_SLACK = ROOT + 8


class Heap(NamedTuple):
    keys: Floats
    nodes: Nodes


def new_heap(room: int, old: Heap | None = None) -> Heap:
    """A heap with room for so many nodes, holding those of the old one."""
    length = room + _SLACK
    padded = np.full(length + 8, np.inf)
    start = -padded.ctypes.data % 64 // 8
    heap = Heap(padded[start : start + length], np.zeros(length, np.int32))
    if old is not None:
        heap.keys[: len(old.keys)] = old.keys
        heap.nodes[: len(old.nodes)] = old.nodes
    return heap


def heap_of(nodes: Nodes, values: Floats, state: Nodes) -> tuple[Heap, int]:
    """A heap of these nodes, and its end. A sorted list is one."""
    heap, end = new_heap(len(nodes) + 1024), ROOT + len(nodes)
    nodes = nodes[np.argsort(values[nodes])]
    heap.nodes[ROOT:end], heap.keys[ROOT:end] = nodes, values[nodes]
    state[nodes] = np.arange(ROOT, end)
    return heap, end


def with_room(heap: Heap, end: int, more: int) -> Heap:
    """The heap, enlarged if that is needed to take `more` nodes."""
    return heap if end + more + _SLACK <= len(heap.keys) else new_heap(2 * (end + more), heap)


@inline
def has_room(heap: Heap, end: int, more: int) -> bool:
    return end + more + _SLACK <= len(heap.keys)


@inline
def _sift_up(heap: Heap, state: Nodes, place: int, node: int, key: float) -> None:
    """Put a node at a place, or above it as far as its key requires."""
    keys, nodes, places = raw(heap.keys), raw(heap.nodes), raw(state)
    while place > ROOT:
        parent = (place >> 2) + 2
        if keys[parent] <= key:
            break
        keys[place] = keys[parent]
        moved = nodes[place] = nodes[parent]
        places[moved] = place
        place = parent
    keys[place] = key
    nodes[place] = node
    places[node] = place


@inline
def push(heap: Heap, state: Nodes, end: int, node: int, key: float) -> int:
    """Add a node, or lower its key if it is in the heap. Returns the new end."""
    place = raw(state)[node]
    fresh = place < ROOT
    _sift_up(heap, state, end if fresh else place, node, key)
    return wide(end + fresh)


@inline
def pop(heap: Heap, state: Nodes, end: int) -> int:
    """Remove the root, whose state the caller then sets. Returns the new end."""
    keys, nodes, places = raw(heap.keys), raw(heap.nodes), raw(state)
    end -= 1
    key, node = keys[end], nodes[end]
    keys[end] = np.inf
    # The gap sinks to a leaf with no test against the last key, which seldom rises far from there.
    gap, first = ROOT, ROOT + 1
    while first < end:
        a, b, c, d = keys[first], keys[first + 1], keys[first + 2], keys[first + 3]
        left, right = min(a, b), min(c, d)
        low, high = wide(b < a), 2 + wide(d < c)
        child = first + low + ((high - low) & -wide(right < left))
        keys[gap] = min(left, right)
        moved = nodes[gap] = nodes[child]
        places[moved] = gap
        gap, first = child, 4 * child - 8
    if end > ROOT:
        _sift_up(heap, state, gap, node, key)
    return end
