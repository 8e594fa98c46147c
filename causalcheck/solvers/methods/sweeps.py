"""Sweeps of the operator (TW)_i = min over controls of C + ξ·W, in a given order of nodes."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from causalcheck.compiler.intrinsics import raw, wide
from causalcheck.compiler.jit import entry
from causalcheck.errors import ConvergenceError
from causalcheck.problems.arrays import Flags, Floats, Nodes
from causalcheck.solvers.run import Labels, Run
from causalcheck.solvers.system import BLOCKED, UNSEEN

_SWEEPS_A_POLICY = 8
_UPDATES_A_POLICY = 200_000


def sweep_limit(asked: int | None, nodes: int) -> int:
    return asked or max(10_000, 50_000_000 // max(1, nodes))


def apply_operator(run: Run, order: Nodes, values: Floats, out: Floats, stage: str) -> None:
    """Write T(values) to `out` at these nodes. If `out` is `values`, each sees those before it."""
    update = run.system.update()
    loop, done = _operator_loop(update.function), 0
    for budget in run.budgets():
        loop(update.data, order[done : done + budget], values, out)
        done += budget
        run.report(stage, done, len(order))
        if done >= len(order):
            return


@functools.cache
def _operator_loop(update: Callable[..., float]) -> Callable[..., None]:
    @entry
    def loop(data: Any, order: Nodes, values: Floats, out: Floats) -> None:
        for node in order:
            out[node] = update(data, wide(node), values)

    return loop


class Sweeper:
    """Gauss–Seidel sweeps, counted against a limit. `state` holds each swept node's rank.

    With `skip_quiet`, a node is updated only after a successor has moved, and when the sweeps have
    taken as long as solving for a policy's cost would, that is done.
    """

    def __init__(
        self, run: Run, stage: str, limit: int | None, nodes: int, *, skip_quiet: bool
    ) -> None:
        limit = sweep_limit(limit, nodes)
        self.sweeps = self.policies = 0
        self._run, self._stage, self._limit, self._skip_quiet = run, stage, limit, skip_quiet
        self._update, self._dependents = run.system.update(), run.system.dependents()

    def lower_to_policy(self, nodes: Nodes, threshold: float) -> None:
        """Lower values to the cost of their policy, and from there as far as they go."""
        if self._follow_policy(nodes, np.inf):
            self.lower(nodes, threshold)

    def _follow_policy(self, nodes: Nodes, budget: float) -> bool:
        from causalcheck.solvers.methods import policy_evaluation  # SciPy is slow to load

        followed = policy_evaluation.follow_policy(self._run, nodes, budget)
        self.policies += followed
        return followed

    def lower(self, order: Nodes, threshold: float, dirty: Flags | None = None) -> None:
        """Lower values until none can fall by more than `threshold` times itself.

        `dirty` marks those of the nodes that could at the start, if not all.
        """
        run, labels = self._run, self._run.labels
        loop = _sweep_loop(self._update.function, self._dependents.function)
        data, rule = (self._update.data, self._dependents.data), (threshold, self._skip_quiet)
        dirty, sweeps = np.ones(len(order), np.bool_) if dirty is None else dirty, 1
        unsorted = len(order)  # the updates since the last sort, or enough to call for one
        updates, patience = 0, max(_UPDATES_A_POLICY, _SWEEPS_A_POLICY * len(order))
        labels.state.fill(BLOCKED)
        while True:
            if self.sweeps >= self._limit:
                other = "" if self._skip_quiet else ", or use the label-correcting method"
                raise ConvergenceError(
                    f"{self._stage} has not converged in {self._limit:,} sweeps: "
                    f"raise max_iterations or tolerance{other}"
                )
            labels.state[order] = np.arange(len(order), dtype=np.int32)
            allowed = left = min(sweeps, self._limit - self.sweeps)
            place, moved = 0, 0
            for budget in run.budgets():
                place, moved, left, quiet = loop(
                    data, labels, order, dirty, rule, (place, moved, left), budget
                )
                stage = f"{self._stage}, sweep {self.sweeps + allowed - left + 1:,}"
                run.report(stage, place, len(order))
                if quiet or not left:
                    break
            self.sweeps += allowed - left
            if quiet:
                return
            unsorted += (recent := allowed * int(dirty.sum()))
            updates += recent + allowed * (len(order) // 64)
            sweeps *= 2
            if self._skip_quiet and updates >= patience:
                if self._follow_policy(order, updates):
                    dirty[:], sweeps, updates, unsorted = True, 1, 0, len(order)
                else:
                    patience = 2 * updates
            # Values flow from the small to the large, so that is the order to sweep in.
            if unsorted >= len(order) // 4:
                by_value = np.argsort(labels.values[order])
                order, dirty, unsorted = order[by_value], dirty[by_value], 0


@functools.cache
def _sweep_loop(update: Callable[..., float], dependents: Callable[..., int]) -> Any:
    @entry
    def loop(
        data: tuple[Any, Any],
        labels: Labels,
        order: Nodes,
        dirty: Flags,
        rule: tuple[float, bool],
        cursor: tuple[int, int, int],
        budget: int,
    ) -> tuple[int, int, int, bool]:
        values, ranks, found = raw(labels.values), raw(labels.state), raw(labels.found)
        threshold, skip_quiet = rule
        place, moved, left = cursor
        effort = 64 * budget  # an update counts as 64 nodes passed over
        while effort > 0 and left:
            if place == len(order):
                if not moved:
                    return place, moved, left - 1, True
                place, moved, left = 0, 0, left - 1
            place += 1
            effort -= 1
            if skip_quiet and not dirty[place - 1]:
                continue
            effort -= 64
            dirty[place - 1] = False
            node = np.int64(order[place - 1])
            old, new = values[node], update(data[0], node, labels.values)
            if new < old * (1 - threshold):
                values[node] = new
                moved += 1
                if skip_quiet:
                    for k in range(dependents(data[1], node, labels.found)):
                        if ranks[found[k]] >= 0:
                            dirty[ranks[found[k]]] = True
        return place, moved, left, False

    return loop


def reaching_order(run: Run) -> Nodes:
    """The nodes that may reach a target, breadth first, without the targets."""
    dependents, targets = run.system.dependents(), run.labels.targets
    queue = np.empty(run.system.size, np.int32)
    queue[: len(targets)] = targets
    end = _search_loop(dependents.function)(dependents.data, run.labels, queue)
    return queue[len(targets) : end]


@functools.cache
def _search_loop(dependents: Callable[..., int]) -> Callable[..., int]:
    @entry
    def loop(data: Any, labels: Labels, queue: Nodes) -> int:
        done, end = 0, len(labels.targets)
        while done < end:
            for k in range(dependents(data, np.int64(queue[done]), labels.found)):
                if labels.state[labels.found[k]] == UNSEEN:
                    labels.state[labels.found[k]] = 1
                    queue[end] = labels.found[k]
                    end += 1
            done += 1
        return end

    return loop
