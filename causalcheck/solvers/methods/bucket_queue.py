"""The queue of Dial's method: a ring of buckets, and a heap for the values beyond its reach.

Bucket k holds the open nodes with values in [origin + kδ, origin + (k + 1)δ). The ring spans about
the largest cost of a step. A node beyond it waits in the heap, as a target waits in its list, and
joins a bucket just before that is accepted. So memory does not grow with the largest cost over δ.
"""

from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import raw, wide
from causalcheck.compiler.jit import inline
from causalcheck.problems.arrays import Floats, Integers, Nodes
from causalcheck.solvers.methods import bucket_ring, heap
from causalcheck.solvers.methods.bucket_ring import Ring
from causalcheck.solvers.methods.heap import ROOT, Heap
from causalcheck.solvers.run import Labels

# The entries of `counts`. `ring.batch` has the last bucket accepted; BATCH_DONE of it are relaxed.
BUCKET, BATCH_SIZE, BATCH_DONE, _HEAP_END, _NEXT_TARGET = range(5)


class BucketQueue(NamedTuple):
    ring: Ring
    far: Heap
    counts: Integers  # BUCKET is the first bucket that is not yet accepted
    origin: Floats  # of one entry
    over_delta: float
    blocks: int  # the most of the ring's that one `requeue` can take


def new_queue(labels: Labels, seeds: Nodes, delta: float, largest_cost: float) -> BucketQueue:
    ring, counts = bucket_ring.new_ring(largest_cost / delta + 3), np.zeros(5, np.int64)
    far, counts[_HEAP_END] = heap.heap_of(seeds, labels.values, labels.state)
    blocks = bucket_ring.blocks_for(ring, len(labels.found))
    return BucketQueue(ring, far, counts, np.zeros(1), 1 / delta, blocks)


def with_room(queue: BucketQueue, labels: Labels) -> BucketQueue:
    """Compiled code cannot allocate. It returns when `has_room` fails, and this makes it hold."""
    far = heap.with_room(queue.far, queue.counts[_HEAP_END], len(labels.found))
    return queue._replace(ring=bucket_ring.with_blocks(queue.ring, queue.blocks), far=far)


def final_below(queue: BucketQueue) -> float:
    """A value below which every node has been accepted."""
    return float(queue.origin[0] + (queue.counts[BUCKET] - 1) / queue.over_delta)


@inline
def has_room(queue: BucketQueue, labels: Labels) -> bool:
    fits = heap.has_room(queue.far, raw(queue.counts)[_HEAP_END], len(labels.found))
    return fits and bucket_ring.spare_blocks(queue.ring) >= queue.blocks


@inline
def requeue(queue: BucketQueue, labels: Labels, count: int) -> None:
    """Move the first `count` nodes of `labels.found`, whose values fell, to their buckets."""
    values, state, lowered = raw(labels.values), raw(labels.state), raw(labels.found)
    counts, origin = raw(queue.counts), raw(queue.origin)[0]
    bucket, slots, moved = counts[BUCKET], len(queue.ring.tops), 0
    for k in range(count):
        node = lowered[k]
        position = (values[node] - origin) * queue.over_delta
        if position < bucket + slots and state[node] < ROOT:
            in_slot = -1 - (max(wide(position), bucket) & (slots - 1))
            lowered[moved] = node
            moved += state[node] != in_slot
            state[node] = in_slot
        else:
            end = counts[_HEAP_END]
            counts[_HEAP_END] = heap.push(queue.far, labels.state, end, node, values[node])
    for k in range(moved):
        bucket_ring.add(queue.ring, -1 - state[lowered[k]], lowered[k])


@inline
def least_keys(queue: BucketQueue, labels: Labels) -> tuple[float, float]:
    """The least value outside the ring, and the first bucket that holds a node; inf for none."""
    first = bucket_ring.first_occupied(queue.ring, raw(queue.counts)[BUCKET])
    return _least_waiting(queue, labels)[0], first if first >= 0 else np.inf


@inline
def skip_to(queue: BucketQueue, waiting: float, occupied: float) -> bool:
    """Pass the empty buckets before those keys. False if there is no node left."""
    counts, origin = raw(queue.counts), raw(queue.origin)
    if occupied < np.inf:
        first = wide(min(occupied, (waiting - origin[0]) * queue.over_delta))
        counts[BUCKET] = max(counts[BUCKET], first)
    elif waiting < np.inf:  # the ring is empty, so it can start anywhere
        origin[0], counts[BUCKET] = waiting, 0
    return min(waiting, occupied) < np.inf


@inline
def accept_bucket(queue: BucketQueue, labels: Labels) -> bool:
    """Accept the current bucket; or, if a waiting node belongs in it, add that and return False."""
    counts = raw(queue.counts)
    slot = counts[BUCKET] & (len(queue.ring.tops) - 1)
    value, is_target = _least_waiting(queue, labels)
    if (value - raw(queue.origin)[0]) * queue.over_delta >= counts[BUCKET] + 1:
        counts[BATCH_SIZE] = bucket_ring.accept(queue.ring, slot, labels.state)
        counts[BUCKET], counts[BATCH_DONE] = counts[BUCKET] + 1, 0
        return True
    # No relaxation comes before the bucket is accepted, so none can find a target open.
    if is_target:
        node = labels.targets[counts[_NEXT_TARGET]]
        counts[_NEXT_TARGET] += 1
    else:
        node = queue.far.nodes[ROOT]
        counts[_HEAP_END] = heap.pop(queue.far, labels.state, counts[_HEAP_END])
    labels.state[node] = -1 - slot
    bucket_ring.add(queue.ring, slot, node)
    return False


@inline
def _least_waiting(queue: BucketQueue, labels: Labels) -> tuple[float, bool]:
    """The least value outside the ring, and whether it is a target's."""
    k, in_heap = raw(queue.counts)[_NEXT_TARGET], raw(queue.far.keys)[ROOT]
    if k < len(labels.targets) and labels.values[labels.targets[k]] <= in_heap:
        return labels.values[labels.targets[k]], True
    return in_heap, False
