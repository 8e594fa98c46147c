"""Dijkstra's method with second thoughts: the first pass of the label-correcting method.

Nodes are accepted in order of value, as usual. But a node with an unproven mode is updated even
after it has been accepted, and is opened again if its value falls; its next acceptance passes the
fall on. The correction is made when its cause is accepted, so it spreads only through the thin band
of nodes between the two values, and a few failing modes cost little.

Cycles can reopen nodes without end, so reopenings are rationed. The pass leaves upper bounds on the
values, and sweeps finish whatever is left.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from causalcheck.solvers.dijkstra import NONE, accept_least, drive_heap
from causalcheck.solvers.heap import SLACK, Heap, offer
from causalcheck.solvers.jit import entry
from causalcheck.solvers.machine import raw, wide
from causalcheck.solvers.run import Labels, Run
from causalcheck.solvers.system import ACCEPTED, BLOCKED

_UNPROVEN, _MET, _TARGET = 1, 2, 4
_RATION, _REFUSED, _FRONT = range(3)
_REOPENINGS_A_NODE = 3


def best_first(run: Run, threshold: float) -> bool:
    """Whether every fall was passed on, but for those under `threshold` times the value."""
    system = run.system
    kernels = system.relax(), system.update(), system.dependents()
    marks = system.unproven().astype(np.uint8)
    marks[run.labels.targets] = _TARGET
    tally = np.array([1000 + system.size // 4, 0.0, 0.0])
    data = (*(kernel.data for kernel in kernels), marks, tally, threshold)
    drive_heap(run, "label-correcting", _loop(*(kernel.function for kernel in kernels)), data)
    return not tally[_REFUSED]


@functools.cache
def _loop(
    relax: Callable[..., int], update: Callable[..., float], dependents: Callable[..., int]
) -> Callable[..., tuple[int, int, int]]:
    @entry
    def loop(
        data: tuple[Any, Any, Any, NDArray[np.uint8], NDArray[np.float64], float],
        labels: Labels,
        heap: Heap,
        end: int,
        turn: int,
        budget: int,
    ) -> tuple[int, int, int]:
        values, state, found = raw(labels.values), raw(labels.state), raw(labels.found)
        marks, tally, threshold = raw(data[3]), raw(data[4]), data[5]
        last_end = len(heap.keys) - SLACK - 2 * len(labels.found)
        count = 0
        while budget > 0 and end <= last_end:
            node, end, turn = accept_least(labels, heap, end, turn)
            if node < 0:
                break
            budget -= 1
            # A node that comes late may matter to causal nodes that have been accepted before it.
            again = marks[node] & _MET != 0 or values[node] < tally[_FRONT]
            tally[_FRONT] = max(tally[_FRONT], values[node])
            if not marks[node] & _MET:
                marks[node] |= _MET
                count += 1
                tally[_RATION] += _REOPENINGS_A_NODE
                for k in range(
                    relax(data[0], node, labels.values, labels.state, labels.found, NONE)
                ):
                    end = offer(heap, labels.state, end, found[k], values[found[k]])
            for k in range(dependents(data[2], node, labels.found)):
                other = wide(found[k])
                if not (again or marks[other] & _UNPROVEN) or marks[other] & _TARGET:
                    continue
                closed = state[other] == ACCEPTED
                refused = closed and tally[_RATION] <= 0
                tally[_REFUSED] += refused
                if refused or state[other] == BLOCKED:
                    continue
                value = update(data[1], other, labels.values)
                if value < values[other] * (1 - threshold):
                    tally[_RATION] -= closed
                    values[other] = value
                    end = offer(heap, labels.state, end, other, value)
        return end, turn, count

    return loop
