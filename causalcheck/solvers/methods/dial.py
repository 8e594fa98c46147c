"""Dial's method: accept a whole bucket of width δ at once, with no sorting inside it.

If every mode is δ-causal, a node's value exceeds those of its successors by at least δ. So the
nodes in the half-open bucket [kδ, (k + 1)δ) do not depend on each other, and are final once the
earlier buckets have been relaxed. Rounding can put a node one bucket off only if its value is
within rounding of the boundary, and then it moves no value by more than that.

Values beyond the ring's reach wait in a heap, so memory does not grow with the largest cost over δ.
"""

import functools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import raw, wide
from causalcheck.compiler.jit import entry, inline
from causalcheck.solvers.methods import buckets
from causalcheck.solvers.methods.buckets import Ring
from causalcheck.solvers.methods.dial_threads import (
    ALONE,
    Manners,
    Team,
    current_core,
    disband,
    lanes_for,
    own_nodes,
    spread_out,
    together,
)
from causalcheck.solvers.methods.heap import (
    ROOT,
    SLACK,
    Heap,
    drop_root,
    new_heap,
    offer,
    with_room,
)
from causalcheck.solvers.run import SPARE, Horizon, Labels, Run

# The stages of a bucket, in order. A lane may return to Python in any of them.
_CHOOSE, _ADMIT, _RELAX, _COLLECT, _COLLECT_AND_REPEAT, _DONE = range(6)

_WARNING = 6  # how many nodes ahead


class _Cursor(NamedTuple):
    origin: float  # the value at which bucket 0 starts
    bucket: int  # the first bucket not yet accepted
    stage: int
    place: int  # in the list that the stage goes through
    length: int  # of that list
    end: int  # of the heap
    turn: int  # the first target not yet in the ring


def dial(run: Run, delta: float, horizon: Horizon, threads: int) -> int:
    """Returns how many threads it ran on."""
    lanes = lanes_for(run.system, threads)
    counts = [0] * max(1, len(lanes))

    leader = _advance(run, delta, lanes[0] if lanes else None, counts)
    next(leader)  # the loop is compiled in this thread, which alone can see Ctrl-C

    def lead() -> None:
        for cursor in leader:
            run.report("dial", sum(counts), run.system.size)
            if cursor.origin + (cursor.bucket - 1) * delta > horizon.cutoff(run.labels.values):
                return

    def follow(team: Team, first_core: int) -> None:
        try:
            spread_out(team, first_core)
            for _ in _advance(copy(run), delta, team, counts):
                pass
        finally:
            disband(team)

    if not lanes:
        lead()
        return 1
    with ThreadPoolExecutor(len(lanes) - 1) as pool:
        try:
            followers = [pool.submit(follow, team, current_core()) for team in lanes[1:]]
            lead()
        finally:
            disband(lanes[0])
    for follower in followers:
        follower.result()
    run.system.check()
    return len(lanes)


def _advance(run: Run, delta: float, team: Team | None, counts: list[int]) -> Iterator[_Cursor]:
    """Runs one lane, and yields whenever its loop hands back control: first of all with no work."""
    relax, labels = run.system.relax(), run.labels
    if team:
        own = own_nodes(team, labels.targets)
        labels = labels._replace(targets=own, found=np.empty_like(labels.found))
    loop = _loop(relax.function, relax.warn, together(relax.function) if team else ALONE)
    ring, heap = buckets.new_ring(run.system.largest_cost / delta + 3), new_heap(0)
    blocks = buckets.blocks_for(ring, len(labels.found))
    cursor = _Cursor(0.0, 0, _CHOOSE, 0, 0, ROOT, 0)
    for budget in chain([0], run.budgets()):
        ring = buckets.with_blocks(ring, blocks)
        heap = with_room(heap, cursor.end, len(labels.found))
        *place, count = loop(relax.data, labels, ring, heap, team, delta, cursor, blocks, budget)
        cursor = _Cursor(*place)
        counts[team.lane if team else 0] += count
        yield cursor
        if cursor.stage == _DONE:
            return


@inline
def _file(
    labels: Labels, count: int, ring: Ring, heap: Heap, end: int, scale: tuple[float, float, int]
) -> int:
    """Put the nodes that have been lowered in their new places. Returns the heap's new end."""
    values, state, lowered = raw(labels.values), raw(labels.state), raw(labels.found)
    origin, density, bucket = scale
    slots, moved = len(ring.tops), 0
    for k in range(count):
        node = lowered[k]
        position = (values[node] - origin) * density
        if position < bucket + slots and state[node] < ROOT:
            filed = -1 - (max(wide(position), bucket) & (slots - 1))
            lowered[moved] = node
            moved += state[node] != filed
            state[node] = filed
        else:
            end = offer(heap, labels.state, end, node, values[node])
    for k in range(moved):
        buckets.add(ring, -1 - state[lowered[k]], lowered[k])
    return end


@inline
def _least_waiting(labels: Labels, heap: Heap, turn: int) -> tuple[float, bool]:
    """The least value outside the ring, and whether it is a target's."""
    if turn < len(labels.targets) and labels.values[labels.targets[turn]] <= heap.keys[ROOT]:
        return labels.values[labels.targets[turn]], True
    return heap.keys[ROOT], False


@functools.cache
def _loop(relax: Callable[..., int], warn: Callable[..., None], manners: Manners) -> Any:
    defer, exchange, collect, agree = manners

    @entry
    def loop(
        data: Any,
        labels: Labels,
        ring: Ring,
        heap: Heap,
        team: Team | None,
        delta: float,
        cursor: _Cursor,
        blocks: int,
        budget: int,
    ) -> tuple[float, int, int, int, int, int, int, int]:
        origin, bucket, stage, place, length, end, turn = cursor
        values, state, batch, density = labels.values, labels.state, raw(ring.batch), 1 / delta
        last_end = len(heap.keys) - SLACK - len(labels.found)
        count = 0
        while count < budget and end <= last_end and buckets.spare_blocks(ring) >= blocks:
            if place < length:
                # Filing many nodes at once saves a mispredicted branch or two on each.
                lowered, stop = wide(0), min(length, place + budget - count)
                while stage == _RELAX and place < stop and lowered < SPARE:
                    warn(data, wide(batch[min(place + _WARNING, length - 1)]), values, state)
                    node = wide(batch[place])
                    if not defer(team, node):
                        lowered = relax(data, node, values, state, labels.found, lowered)
                    place, count = place + 1, count + 1
                if stage != _RELAX:
                    stop = min(length, place + SPARE)
                    place, lowered = stop, collect(team, place, stop, labels.found)
                end = _file(labels, lowered, ring, heap, end, (origin, density, bucket))
                continue
            if stage in (_RELAX, _COLLECT_AND_REPEAT):
                length, more = exchange(team, data, labels)
                stage, place = _COLLECT_AND_REPEAT if more else _COLLECT, 0
                if length:
                    continue

            own, is_target = _least_waiting(labels, heap, turn)
            if stage != _ADMIT:
                first = buckets.first_occupied(ring, bucket)
                least, due = agree(team, own, first if first >= 0 else np.inf)
                if least == np.inf and due == np.inf:
                    return origin, bucket, _DONE, place, length, end, turn, count
                if due == np.inf:
                    origin, bucket = least, 0
                bucket, stage = max(bucket, wide(min(due, (least - origin) * density))), _ADMIT
            slot = bucket & (len(ring.tops) - 1)
            if (own - origin) * density >= bucket + 1:
                stage, place, length = _RELAX, 0, buckets.accept(ring, slot, state)
                bucket += 1
                budget -= not length  # a lane with no work must hand back control too
                continue
            # A waiting node joins the bucket that is accepted next, so no relaxation finds it open.
            if is_target:
                waiting = labels.targets[turn]
                turn += 1
            else:
                waiting = heap.nodes[ROOT]
                end = drop_root(heap, state, end)
            state[waiting] = -1 - slot
            buckets.add(ring, slot, waiting)
        return origin, bucket, stage, place, length, end, turn, count

    return loop
