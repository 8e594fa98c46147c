"""The label-correcting method: Dijkstra's order with reopenings, and then sweeps.

Nodes are accepted in order of value, as usual. But a node with an unproven mode is updated even
after it has been accepted, and is opened again if its value falls; its next acceptance passes the
fall on. The correction is made when its cause is accepted, so it spreads only through the thin band
of nodes between the two values, and a few failing modes cost little.

Cycles can reopen nodes without end, so each accepted node allows only a few reopenings. The pass
leaves upper bounds on the values, and the sweeps of value iteration finish whatever is left.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from causalcheck.compiler.intrinsics import raw, wide
from causalcheck.compiler.jit import entry, inline
from causalcheck.solvers.methods.dijkstra import accept_least, run_heap
from causalcheck.solvers.methods.error_bounds import ROUNDING, relative_error
from causalcheck.solvers.methods.heap import Heap, has_room, push
from causalcheck.solvers.methods.sweeps import Sweeper
from causalcheck.solvers.methods.value_iteration import (
    LOOSEST,
    Convergence,
    converge,
    first_threshold,
)
from causalcheck.solvers.run import Labels, Run
from causalcheck.solvers.system import ACCEPTED, BLOCKED

_UNPROVEN, _SEEN, FIXED, REFUSED = 1, 2, 4, 8
_ALLOWANCE, _FRONT = range(2)
_REOPENINGS_A_NODE = 3


class _Pass(NamedTuple):
    kernels: Any  # their data
    marks: NDArray[np.uint8]
    tally: NDArray[np.float64]
    threshold: float


def label_correcting(run: Run, tolerance: float, max_sweeps: int | None) -> Convergence:
    order, threshold = run.free_nodes(), first_threshold(tolerance)
    marks = run.system.unproven().astype(np.uint8)
    marks[run.labels.targets] = FIXED
    reopening_pass(run, threshold, marks, run.system.size)
    sweeper = Sweeper(run, "label-correcting", max_sweeps, len(order), skip_quiet=True)
    if (unsettled := marks[order] & REFUSED != 0).any():
        sweeper.lower(order, threshold, unsettled)
    error = None if sweeper.policies else relative_error(run, order, threshold + ROUNDING)
    if error is not None and error <= max(tolerance, LOOSEST * (threshold == ROUNDING)):
        return Convergence(1 + sweeper.sweeps, error)
    return converge(run, sweeper, order, tolerance)


def reopening_pass(run: Run, threshold: float, marks: NDArray[np.uint8], nodes: int) -> None:
    """`marks` is 1 at the nodes with unproven modes, and FIXED at those that must not change.

    Afterwards only those marked as refused may still fall by over `threshold` times themselves.
    """
    system, tally = run.system, np.array([1000 + nodes // 4, 0.0])
    data: tuple[Any, ...]
    if candidates := system.candidates():
        data, revisit = (candidates.data, np.empty(system.fan + 1)), _by_modes(candidates.function)
    else:
        functions, data, _ = zip(system.relax(), system.update(), system.dependents(), strict=True)
        revisit = _by_nodes(*functions)
    run_heap(run, "label-correcting", _loop(revisit), _Pass(data, marks, tally, threshold))


@inline
def _may_lower(data: _Pass, labels: Labels, node: int) -> bool:
    if raw(data.marks)[node] & FIXED or raw(labels.state)[node] == BLOCKED:
        return False
    refused = raw(labels.state)[node] == ACCEPTED and raw(data.tally)[_ALLOWANCE] <= 0
    raw(data.marks)[node] |= REFUSED * refused
    return not refused


@inline
def _lower(data: _Pass, labels: Labels, heap: Heap, end: int, node: int, value: float) -> int:
    if not value < raw(labels.values)[node] * (1 - data.threshold):
        return end
    raw(data.tally)[_ALLOWANCE] -= raw(labels.state)[node] == ACCEPTED
    raw(labels.values)[node] = value
    return push(heap, labels.state, end, node, value)


@functools.cache
def _by_modes(candidates: Callable[..., int]) -> Callable[..., int]:
    @inline
    def revisit(data: _Pass, labels: Labels, heap: Heap, end: int, node: int) -> int:
        own, new_values = data.kernels
        for k in range(
            candidates(own, node, labels.values, labels.state, labels.found, new_values)
        ):
            other = wide(raw(labels.found)[k])
            if _may_lower(data, labels, other):
                end = _lower(data, labels, heap, end, other, raw(new_values)[k])
        return end

    return revisit


@functools.cache
def _by_nodes(
    relax: Callable[..., int], update: Callable[..., float], dependents: Callable[..., int]
) -> Callable[..., int]:
    @inline
    def revisit(data: _Pass, labels: Labels, heap: Heap, end: int, node: int) -> int:
        values, found = raw(labels.values), raw(labels.found)
        marks, tally, kernels = raw(data.marks), raw(data.tally), data.kernels
        # A node that comes late may matter to causal nodes that have been accepted before it.
        again = marks[node] & _SEEN != 0 or values[node] < tally[_FRONT]
        tally[_FRONT] = max(tally[_FRONT], values[node])
        if not marks[node] & _SEEN:
            for k in range(
                relax(kernels[0], node, labels.values, labels.state, labels.found, wide(0))
            ):
                end = push(heap, labels.state, end, found[k], values[found[k]])
        for k in range(dependents(kernels[2], node, labels.found)):
            other = wide(found[k])
            if (again or marks[other] & _UNPROVEN) and _may_lower(data, labels, other):
                end = _lower(
                    data, labels, heap, end, other, update(kernels[1], other, labels.values)
                )
        return end

    return revisit


@functools.cache
def _loop(revisit: Callable[..., int]) -> Callable[..., tuple[int, int, int]]:
    @entry
    def loop(
        data: _Pass, labels: Labels, heap: Heap, end: int, target: int, budget: int
    ) -> tuple[int, int, int]:
        count = 0
        while budget > 0 and has_room(heap, end, 2 * len(labels.found)):
            node, end, target = accept_least(labels, heap, end, target)
            if node < 0:
                break
            budget -= 1
            fresh = not raw(data.marks)[node] & _SEEN
            count += fresh
            raw(data.tally)[_ALLOWANCE] += _REOPENINGS_A_NODE * fresh
            end = revisit(data, labels, heap, end, node)
            raw(data.marks)[node] |= _SEEN
        return end, target, count

    return loop
