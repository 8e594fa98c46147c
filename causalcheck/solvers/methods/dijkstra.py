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
from causalcheck.solvers.methods.heap import ROOT, Heap, has_room, heap_of, pop, push, with_room
from causalcheck.solvers.run import Horizon, Labels, Run
from causalcheck.solvers.system import ACCEPTED


@functools.cache
def _loop(relax: Callable[..., int]) -> Callable[..., tuple[int, int, int]]:
    @entry
    def loop(
        data: Any, labels: Labels, heap: Heap, end: int, target: int, budget: int
    ) -> tuple[int, int, int]:
        """`end` is the heap's end, and `target` the first target that is not yet accepted."""
        values, lowered = raw(labels.values), raw(labels.found)
        count = 0
        while count < budget and has_room(heap, end, len(labels.found)):
            node, end, target = accept_least(labels, heap, end, target)
            if node < 0:
                break
            count += 1
            for k in range(relax(data, node, labels.values, labels.state, labels.found, wide(0))):
                end = push(heap, labels.state, end, lowered[k], values[lowered[k]])
        return end, target, count

    return loop


@inline
def accept_least(labels: Labels, heap: Heap, end: int, target: int) -> tuple[int, int, int]:
    """Accept the heap's root or the next target. Returns it or -1, and the two new positions."""
    targets = raw(labels.targets)
    if target < len(labels.targets) and raw(labels.values)[targets[target]] <= heap.keys[ROOT]:
        node = wide(targets[target])
        target += 1
    elif end > ROOT:
        node = wide(heap.nodes[ROOT])
        end = pop(heap, labels.state, end)
    else:
        return -1, end, target
    raw(labels.state)[node] = ACCEPTED
    return node, end, target


def dijkstra(run: Run, horizon: Horizon) -> None:
    relax = run.system.relax()
    run_heap(run, "dijkstra", _loop(relax.function), relax.data, horizon)


def run_heap(
    run: Run,
    stage: str,
    loop: Callable[..., tuple[int, int, int]],
    data: Any,
    horizon: Horizon | None = None,
) -> None:
    """Call a loop until it has nothing left to accept, or has passed the horizon."""
    labels = run.labels
    (heap, end), target, accepted = heap_of(run.seeds, labels.values, labels.state), 0, 0
    for budget in run.budgets():
        heap = with_room(heap, end, 2 * len(labels.found))
        end, target, count = loop(data, labels, heap, end, target, budget)
        accepted += count
        run.report(stage, accepted, run.system.size)
        front = labels.values[labels.targets[target : target + 1]].min(initial=heap.keys[ROOT])
        if front == np.inf or (horizon and front > horizon.cutoff(labels.values)):
            return
