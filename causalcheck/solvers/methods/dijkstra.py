"""Dijkstra's method: accept the least tentative value, and relax the nodes that depend on it.

It is right whenever every mode is causal: then a node's value depends only on values that are no
larger, and those are accepted first.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from causalcheck.compiler.intrinsics import raw, wide
from causalcheck.compiler.jit import entry, inline
from causalcheck.solvers.methods.heap import (
    ROOT,
    SLACK,
    Heap,
    drop_root,
    new_heap,
    offer,
    with_room,
)
from causalcheck.solvers.run import Horizon, Labels, Run
from causalcheck.solvers.system import ACCEPTED

# Not a plain 0, for which Numba would compile a kernel a second time.
NONE = np.int64(0)


def dijkstra(run: Run, horizon: Horizon) -> None:
    relax = run.system.relax()
    drive_heap(run, "dijkstra", _loop(relax.function), relax.data, horizon)


def drive_heap(
    run: Run,
    stage: str,
    loop: Callable[..., tuple[int, int, int]],
    data: Any,
    horizon: Horizon | None = None,
) -> None:
    """Call a loop until it has nothing left to accept, or has passed the horizon."""
    labels = run.labels
    heap, end, turn, accepted = new_heap(1024), ROOT, 0, 0
    for budget in run.budgets():
        heap = with_room(heap, end, 2 * len(labels.found))
        end, turn, count = loop(data, labels, heap, end, turn, budget)
        accepted += count
        run.report(stage, accepted, run.system.size)
        front = labels.values[labels.targets[turn : turn + 1]].min(initial=heap.keys[ROOT])
        if front == np.inf or (horizon and front > horizon.cutoff(labels.values)):
            return


@inline
def accept_least(labels: Labels, heap: Heap, end: int, turn: int) -> tuple[int, int, int]:
    """Accept the heap's root or the next target. Returns it, or -1, then `end` and `turn`."""
    targets = raw(labels.targets)
    if turn < len(labels.targets) and raw(labels.values)[targets[turn]] <= heap.keys[ROOT]:
        node = wide(targets[turn])
        turn += 1
    elif end > ROOT:
        node = wide(heap.nodes[ROOT])
        end = drop_root(heap, labels.state, end)
    else:
        return -1, end, turn
    raw(labels.state)[node] = ACCEPTED
    return node, end, turn


@functools.cache
def _loop(relax: Callable[..., int]) -> Callable[..., tuple[int, int, int]]:
    @entry
    def loop(
        data: Any, labels: Labels, heap: Heap, end: int, turn: int, budget: int
    ) -> tuple[int, int, int]:
        values, lowered = raw(labels.values), raw(labels.found)
        last_end = len(heap.keys) - SLACK - len(labels.found)
        count = 0
        while count < budget and end <= last_end:
            node, end, turn = accept_least(labels, heap, end, turn)
            if node < 0:
                break
            count += 1
            for k in range(relax(data, node, labels.values, labels.state, labels.found, NONE)):
                end = offer(heap, labels.state, end, lowered[k], values[lowered[k]])
        return end, turn, count

    return loop
