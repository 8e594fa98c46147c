"""Dial's method: accept a whole bucket of width δ at once, with no sorting inside it.

If every mode is δ-causal, a node's value exceeds those of its successors by at least δ. So the
nodes in the half-open bucket [kδ, (k + 1)δ) do not depend on each other, and are final once the
earlier buckets have been relaxed. Rounding can put a node one bucket off only if its value is
within rounding of the boundary, and then it moves no value by more than that.

Values beyond the ring's reach wait in a heap, so memory does not grow with the largest cost over δ.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from causalcheck.solvers import ring as buckets
from causalcheck.solvers.heap import ROOT, SLACK, Heap, drop_root, new_heap, offer, with_room
from causalcheck.solvers.jit import entry, inline
from causalcheck.solvers.machine import raw, wide
from causalcheck.solvers.ring import Ring
from causalcheck.solvers.run import SPARE, Horizon, Labels, Run


class _Cursor(NamedTuple):
    origin: float  # the value at which bucket 0 starts
    bucket: int  # the first bucket not yet accepted
    relaxed: int  # of the batch
    accepted: int  # the length of the batch
    end: int  # of the heap
    turn: int  # the first target not yet in the ring


def dial(run: Run, delta: float, horizon: Horizon) -> None:
    relax, labels = run.system.relax(), run.labels
    loop = _loop(relax.function)
    ring, heap = buckets.new_ring(run.system.largest_cost / delta + 3), new_heap(0)
    blocks = buckets.blocks_for(ring, len(labels.found))
    cursor, total = _Cursor(0.0, 0, 0, 0, ROOT, 0), 0
    for budget in run.budgets():
        ring, heap = (
            buckets.with_blocks(ring, blocks),
            with_room(heap, cursor.end, len(labels.found)),
        )
        *place, count, done = loop(relax.data, labels, ring, heap, delta, cursor, blocks, budget)
        cursor = _Cursor(*place)
        total += count
        run.report("dial", total, run.system.size)
        if done or cursor.origin + (cursor.bucket - 1) * delta > horizon.cutoff(labels.values):
            return


@inline
def _file(
    labels: Labels, count: int, ring: Ring, heap: Heap, end: int, scale: tuple[float, float, int]
) -> int:
    """Put the nodes that have been lowered in their new places. Returns the heap's new end."""
    values, state, lowered = raw(labels.values), raw(labels.state), raw(labels.found)
    origin, delta, bucket = scale
    slots, moved = len(ring.tops), 0
    for k in range(count):
        node = lowered[k]
        position = (values[node] - origin) / delta
        if position < bucket + slots and state[node] < ROOT:
            filed = -1 - (max(int(position), bucket) & (slots - 1))
            lowered[moved] = node
            moved += state[node] != filed
            state[node] = filed
        else:
            end = offer(heap, labels.state, end, node, values[node])
    for k in range(moved):
        buckets.add(ring, -1 - state[lowered[k]], lowered[k])
    return end


@functools.cache
def _loop(relax: Callable[..., int]) -> Callable[..., Any]:
    @entry
    def loop(
        data: Any,
        labels: Labels,
        ring: Ring,
        heap: Heap,
        delta: float,
        cursor: _Cursor,
        blocks: int,
        budget: int,
    ) -> tuple[float, int, int, int, int, int, int, bool]:
        origin, bucket, relaxed, accepted, end, turn = cursor
        last_end = len(heap.keys) - SLACK - len(labels.found)
        count = 0
        while count < budget and end <= last_end and buckets.spare_blocks(ring) >= blocks:
            if relaxed < accepted:
                # Filing many nodes at once saves a mispredicted branch or two on each.
                lowered, stop = wide(0), min(accepted, relaxed + budget - count)
                while relaxed < stop and lowered < SPARE:
                    node = np.int64(raw(ring.batch)[relaxed])
                    lowered = relax(data, node, labels.values, labels.state, labels.found, lowered)
                    relaxed, count = relaxed + 1, count + 1
                end = _file(labels, lowered, ring, heap, end, (origin, delta, bucket))
                continue

            exit_cost = (
                labels.values[labels.targets[turn]] if turn < len(labels.targets) else np.inf
            )
            least = min(exit_cost, heap.keys[ROOT])
            due = buckets.first_occupied(ring, bucket)
            if due < 0:
                if least == np.inf:
                    return origin, bucket, relaxed, accepted, end, turn, count, True
                origin, bucket, due = least, 0, 0
            position = (least - origin) / delta
            if position >= due + 1:
                accepted = buckets.accept(ring, due & (len(ring.tops) - 1), labels.state)
                relaxed, bucket = 0, due + 1
                continue
            # A waiting node joins the bucket that is accepted next, so no relaxation finds it open.
            if exit_cost == least:
                waiting = labels.targets[turn]
                turn += 1
            else:
                waiting = heap.nodes[ROOT]
                end = drop_root(heap, labels.state, end)
            slot = max(int(position), bucket) & (len(ring.tops) - 1)
            labels.state[waiting] = -1 - slot
            buckets.add(ring, slot, waiting)
        return origin, bucket, relaxed, accepted, end, turn, count, False

    return loop
