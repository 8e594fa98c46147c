"""Dial's method on several threads, with no locks and the same result as on one.

The nodes are cut into stripes, which are dealt in turn to the *workers*. Each runs `bucket_loop` on
a thread, with a queue of its own nodes. Within a bucket the order of relaxations does not matter,
so the workers relax at the same time the nodes that are too deep in a stripe to touch another. The
few *boundary* nodes are put off. Between two barriers worker 0 relaxes those, and then each worker
requeues its own among the nodes that fell. At a third barrier they agree on the next bucket.
"""

import contextlib
import ctypes
import functools
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import acquire, raw, release, wide, yield_thread
from causalcheck.compiler.jit import inline
from causalcheck.problems.arrays import Floats, Integers, Nodes
from causalcheck.solvers.methods.bucket_queue import (
    BucketQueue,
    accept_bucket,
    least_keys,
    requeue,
    skip_to,
)
from causalcheck.solvers.methods.dial import bucket_loop, dial, run_buckets
from causalcheck.solvers.run import SPARE, Horizon, Labels, Run
from causalcheck.solvers.system import System

# A worker's row of `signals`, which has its cache lines to itself. The last three are worker 0's.
_BARRIERS, _DEFERRED, _STAGE, _TO_REQUEUE, _LOWERED, _MORE, _STOP = 0, 8, 9, 10, 16, 17, 24
_ROW = 32
# What a worker does next, once it has no node left to relax or to requeue.
_AGREE, _ACCEPT, _RELAX_BOUNDARY = range(3)

_SPINS = 4096
_WIDEST_STRIPE, _NARROWEST_STRIPE = 96, 6  # in reaches
_LOWERED_AT_ONCE = 1 << 14


class _Worker(NamedTuple):
    number: int
    shift: int  # a stripe has 2 ** shift nodes
    reach: int
    signals: Integers
    keys: Floats  # each worker's `least_keys`
    deferred: Nodes  # a row of boundary nodes for each worker
    lowered: Nodes  # the nodes that fell when those were relaxed


def dial_on_threads(run: Run, delta: float, horizon: Horizon, threads: int) -> int:
    """Returns how many threads it ran on."""
    workers = _workers(run.system, threads)
    if len(workers) < 2:
        dial(run, delta, horizon)
        return 1
    relaxed, stop = [0] * len(workers), workers[0].signals[0, _STOP:]

    def work(worker: _Worker) -> Iterator[float]:
        own, kernel, targets = copy(run), run.system.relax(), run.labels.targets
        targets = targets[(targets >> worker.shift) % len(workers) == worker.number]
        own.labels = run.labels._replace(targets=targets, found=np.empty_like(run.labels.found))
        loop = _worker_loop(kernel.function, kernel.prefetch)
        for count, final in run_buckets(own, loop, (worker, kernel.data), delta):
            relaxed[worker.number] = count
            yield final

    def follow(worker: _Worker, first_core: int) -> None:
        try:
            _move_to_own_core(worker, first_core)
            for _ in work(worker):
                pass
        finally:
            stop[0] = 1

    leader = work(workers[0])
    next(leader)  # the loop is compiled in this thread, which alone can see Ctrl-C
    with ThreadPoolExecutor(len(workers) - 1) as pool:
        try:
            followers = [pool.submit(follow, worker, _current_core()) for worker in workers[1:]]
            for final in leader:
                run.report("dial", sum(relaxed), run.system.size)
                if final > horizon.cutoff(run.labels.values):
                    break
        finally:
            stop[0] = 1  # every worker then leaves its loop at its next barrier
    for follower in followers:
        follower.result()
    run.system.check()
    return len(workers)


def _workers(system: System, threads: int) -> list[_Worker]:
    """None, if the nodes cannot be shared."""
    if threads < 2 or system.reach is None:
        return []
    stripe = min(_WIDEST_STRIPE * system.reach, system.size // (2 * threads))
    shift = max(stripe, _NARROWEST_STRIPE * system.reach).bit_length() - 1
    stripes = (system.size >> shift) + 1
    count = min(threads, stripes)
    shared = (
        np.zeros((count, _ROW), np.int64),
        np.zeros((count, _ROW)),
        np.empty((count, 2 * system.reach * (stripes // count + 1)), np.int32),
        np.empty(_LOWERED_AT_ONCE + system.fan + 1, np.int32),
    )
    return [_Worker(number, shift, system.reach, *shared) for number in range(count)]


def _current_core() -> int:
    return int(ctypes.CDLL(None).sched_getcpu()) if sys.platform == "linux" else 0


def _move_to_own_core(worker: _Worker, first_core: int) -> None:
    """Linux may otherwise leave threads that take turns on one core."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError, ValueError):
            cores = sorted(os.sched_getaffinity(0))
            os.sched_setaffinity(0, [cores[(cores.index(first_core) + worker.number) % len(cores)]])
            os.sched_setaffinity(0, cores)


@functools.cache
def _worker_loop(relax: Callable[..., int], prefetch: Callable[..., None]) -> Any:
    """Its data is the worker, and then the kernel's own."""

    @inline
    def prefetch_own(data: Any, node: int, values: Floats, state: Nodes) -> None:
        prefetch(data[1], node, values, state)

    @inline
    def relax_or_defer(
        data: Any, node: int, values: Floats, state: Nodes, lowered: Nodes, count: int
    ) -> int:
        worker = data[0]
        if (node + worker.reach) & ((1 << worker.shift) - 1) >= 2 * worker.reach:
            return relax(data[1], node, values, state, lowered, count)
        worker.deferred[worker.number, worker.signals[worker.number, _DEFERRED]] = node
        worker.signals[worker.number, _DEFERRED] += 1
        return count

    @inline
    def relax_boundary(worker: _Worker, data: Any, labels: Labels) -> None:
        signals, count = worker.signals, wide(0)
        signals[0, _MORE] = 0
        for other in range(len(signals)):
            while signals[other, _DEFERRED] and count < _LOWERED_AT_ONCE:
                signals[other, _DEFERRED] -= 1
                node = wide(worker.deferred[other, signals[other, _DEFERRED]])
                count = relax(data, node, labels.values, labels.state, worker.lowered, count)
            signals[0, _MORE] += signals[other, _DEFERRED]
        signals[0, _LOWERED] = count

    @inline
    def advance(data: Any, labels: Labels, queue: BucketQueue) -> bool:
        worker = data[0]
        signals, own = worker.signals, worker.number
        if signals[own, _TO_REQUEUE]:
            requeue(queue, labels, _own_lowered(worker, labels.found))
        elif signals[own, _STAGE] == _RELAX_BOUNDARY:
            if _barrier(worker) and own == 0:
                relax_boundary(worker, data[1], labels)
            if not _barrier(worker):
                return False
            signals[own, _TO_REQUEUE] = signals[0, _LOWERED]
            signals[own, _STAGE] = _RELAX_BOUNDARY if signals[0, _MORE] else _AGREE
        elif signals[own, _STAGE] == _AGREE:
            signals[own, _STAGE] = _ACCEPT
            return _agree_on_bucket(worker, labels, queue)
        elif accept_bucket(queue, labels):
            signals[own, _STAGE] = _RELAX_BOUNDARY
        return True

    return bucket_loop(relax_or_defer, prefetch_own, advance)


@inline
def _barrier(worker: _Worker) -> bool:
    """Wait for every worker to get this far. False if they have been told to stop."""
    signals = raw(worker.signals)
    count = signals[worker.number * _ROW + _BARRIERS] + 1
    release(signals, worker.number * _ROW + _BARRIERS, count)
    spins = 0
    for other in range(len(worker.signals)):
        while acquire(signals, other * _ROW + _BARRIERS) < count and not acquire(signals, _STOP):
            spins += 1
            if spins > _SPINS:  # the other thread may need this core
                yield_thread()
    return not acquire(signals, _STOP)


@inline
def _own_lowered(worker: _Worker, found: Nodes) -> int:
    """Copy this worker's nodes from the next few of `lowered`. Returns how many they are."""
    stop = worker.signals[worker.number, _TO_REQUEUE]
    start = worker.signals[worker.number, _TO_REQUEUE] = max(0, stop - SPARE)
    count = 0
    for node in worker.lowered[start:stop]:
        found[count] = node
        count += np.uint32(node >> worker.shift) % np.uint32(len(worker.signals)) == worker.number
    return count


@inline
def _agree_on_bucket(worker: _Worker, labels: Labels, queue: BucketQueue) -> bool:
    """Skip to the first bucket in which any worker has a node. False if there is none."""
    waiting, occupied = least_keys(queue, labels)
    worker.keys[worker.number, 0], worker.keys[worker.number, 1] = waiting, occupied
    if not _barrier(worker):
        return False
    for other in range(len(worker.signals)):
        waiting = min(waiting, worker.keys[other, 0])
        occupied = min(occupied, worker.keys[other, 1])
    return skip_to(queue, waiting, occupied)
