"""Dial's method: accept a whole bucket of width δ at once, with no sorting inside it.

If every mode is δ-causal, a node's value exceeds those of its successors by at least δ. So the
nodes in the half-open bucket [kδ, (k + 1)δ) do not depend on each other, and are final once the
earlier buckets have been relaxed. Rounding can put a node one bucket off only if its value is
within rounding of the boundary, and then it moves no value by more than that.

    while a bucket holds a node:
        accept all the nodes of the first such bucket         advance
        for each, update the nodes that it is a successor of  relax
        move those whose values fell to their new buckets     requeue

That is `bucket_loop`. Its queue is in `bucket_queue`, and `dial_threads` runs it on threads.
"""

import functools
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

from causalcheck.compiler.intrinsics import raw, wide
from causalcheck.compiler.jit import entry, inline
from causalcheck.solvers.methods.bucket_queue import (
    BATCH_DONE,
    BATCH_SIZE,
    BucketQueue,
    accept_bucket,
    final_below,
    has_room,
    least_keys,
    new_queue,
    requeue,
    skip_to,
    with_room,
)
from causalcheck.solvers.run import SPARE, Horizon, Labels, Run

# Past this many buckets a step, most buckets are empty and the heap is faster.
MOST_BUCKETS = 1 << 16
_PREFETCH_DISTANCE = 6  # in nodes


@functools.cache
def bucket_loop(
    relax: Callable[..., int], prefetch: Callable[..., None], advance: Callable[..., bool]
) -> Callable[..., tuple[int, bool]]:
    @entry
    def loop(data: Any, labels: Labels, queue: BucketQueue, budget: int) -> tuple[int, bool]:
        """Returns how many nodes it relaxed, and whether any are left."""
        values, state, found = labels.values, labels.state, labels.found
        bucket, counts, relaxed = raw(queue.ring.batch), raw(queue.counts), 0
        while relaxed < budget and has_room(queue, labels):
            start, size = counts[BATCH_DONE], counts[BATCH_SIZE]
            if start == size:  # this bucket is done, so take a step towards the next
                if not advance(data, labels, queue):
                    return relaxed, False
                budget -= 1  # a step may accept no node, and Ctrl-C must still get its turn
                continue
            # Requeuing many nodes at once saves a mispredicted branch or two on each.
            k, stop, fallen = start, min(size, start + budget - relaxed), wide(0)
            while k < stop and fallen < SPARE:
                prefetch(data, wide(bucket[min(k + _PREFETCH_DISTANCE, size - 1)]), values, state)
                fallen = relax(data, wide(bucket[k]), values, state, found, fallen)
                k += 1
            requeue(queue, labels, fallen)
            counts[BATCH_DONE], relaxed = k, relaxed + k - start
        return relaxed, True

    return loop


@inline
def _advance(data: Any, labels: Labels, queue: BucketQueue) -> bool:
    waiting, occupied = least_keys(queue, labels)
    if not skip_to(queue, waiting, occupied):
        return False
    accept_bucket(queue, labels)
    return True


def dial(run: Run, delta: float, horizon: Horizon) -> None:
    kernel = run.system.relax()
    loop = bucket_loop(kernel.function, kernel.prefetch, _advance)
    for relaxed, final in run_buckets(run, loop, kernel.data, delta):
        run.report("dial", relaxed, run.system.size)
        if final > horizon.cutoff(run.labels.values):
            return


def run_buckets(
    run: Run, loop: Callable[..., tuple[int, bool]], data: Any, delta: float
) -> Iterator[tuple[int, float]]:
    """After each call of the loop, the nodes relaxed and the value below which all are final.

    The first call does no work, and only compiles.
    """
    queue, total = new_queue(run.labels, run.seeds, delta, run.largest_cost), 0
    for budget in chain([0], run.budgets()):
        queue = with_room(queue, run.labels)
        relaxed, more = loop(data, run.labels, queue, budget)
        total += relaxed
        yield total, final_below(queue)
        if not more:
            return
