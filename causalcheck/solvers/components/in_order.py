"""Solves a graph's components, each after those it leads to, and each by a method of its own."""

from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from causalcheck.compiler.jit import from_python
from causalcheck.coverage.component_margins import component_margins
from causalcheck.errors import ConvergenceError
from causalcheck.problems.arrays import Flags, Nodes, spans
from causalcheck.solvers.components import small
from causalcheck.solvers.components.iteration import Iteration
from causalcheck.solvers.components.labels import LARGEST, OUTSIDE, TINY, Known, compound
from causalcheck.solvers.components.large import Component, Options
from causalcheck.solvers.components.scaling import error_by_scaling
from causalcheck.solvers.components.small import (
    DIAL,
    DIJKSTRA,
    ITERATION,
    LINEAR,
    LOOSEST,
    MOST_SWEEPS,
    UPDATE,
)
from causalcheck.solvers.graph.system import GraphSystem
from causalcheck.solvers.methods.dial import MOST_BUCKETS, dial
from causalcheck.solvers.methods.dijkstra import dijkstra
from causalcheck.solvers.methods.label_correcting import FIXED, REFUSED, reopening_pass
from causalcheck.solvers.methods.sweeps import sweep_limit
from causalcheck.solvers.methods.value_iteration import first_threshold
from causalcheck.solvers.run import Horizon, Run
from causalcheck.solvers.system import ACCEPTED, UNSEEN

_NAMES = {
    UPDATE: "one update",
    DIAL: "Dial's method",
    DIJKSTRA: "Dijkstra's method",
    LINEAR: "a linear solve",
    ITERATION: "iteration",
}
# Dial's method takes longer to start than Dijkstra's takes on a few thousand nodes. It is given
# the components above that size, and the few that are a good share of the graph.
_MANY_NODES, _SOME_NODES, _GOOD_SHARE = 4096, 32, 1 / 32
_FEW = 1 / 8  # of a component's nodes


class Result(NamedTuple):
    summary: str  # how many nodes each method took
    sweeps: int  # the most in one component
    relative_error: float | None
    error_bound: float | None


def by_components(run: Run, tolerance: float, max_sweeps: int | None) -> Result:
    solver = _Solver(run)
    solver.solve_components(tolerance, max_sweeps)
    return solver.result()


def as_a_whole(run: Run, method: str, tolerance: float, max_sweeps: int | None) -> Result:
    """Iterate on all nodes at once, as was asked for. No proof is used."""
    solver, nodes = _Solver(run), run.free_nodes()
    options = Options(tolerance, max_sweeps, method == "value-iteration")
    run.labels.state.fill(ACCEPTED)
    if len(nodes) and (options.only_sweeps or not solver.correct_labels(nodes, options)):
        solver.iterate(nodes, method, options)
    return solver.result()._replace(summary="")


class _Solver:
    def __init__(self, run: Run) -> None:
        assert isinstance(run.system, GraphSystem)
        self._run, self._system, size = run, run.system, run.system.size
        forward, records = run.system.update().data
        places = np.full(size, OUTSIDE, np.int32)
        self._known = Known(forward, records, run.labels.values, np.zeros(size), places)
        self._tally, self._deltas = np.zeros(small.TALLY, np.int64), list[float]()

    def solve_components(self, tolerance: float, max_sweeps: int | None) -> None:
        run, system, layout = self._run, self._system, self._system.layout
        components = system.components(run.labels.targets)
        sizes, label = np.diff(components.starts), len(run.labels.targets)
        margins = component_margins(layout.table, system.proof, components.labels, sizes > 1)
        # Errors add up along a chain of components, so each gets a share of the tolerance.
        options = Options(tolerance / max(1, int((sizes > 1).sum())), max_sweeps, False)
        limits = small.Limits(
            int(np.clip(_GOOD_SHARE * system.size, _SOME_NODES, _MANY_NODES)),
            max(4, layout.stride // 16),
            min(sweep_limit(max_sweeps, 1), 2**31),
            options.tolerance,
        )
        entries = sum(rows.successors.size for rows in (layout.table.edges, *layout.blocks))
        workspace = small.new_workspace(int(sizes.max()), entries)
        backward = layout.backward if (margins >= 0).any() else layout.forward  # or unused
        run.labels.state.fill(ACCEPTED)
        shared = self._known, backward, run.labels, components, margins, workspace, limits
        for budget in run.budgets():
            label, stopped = small.solve_small(*shared, self._tally, label, budget)
            run.report("components", components.starts[label], system.size)
            if stopped:
                nodes = components.nodes[components.starts[label] : components.starts[label + 1]]
                self._solve_large(np.sort(nodes), float(margins[label]), options)
                label += 1
            if label == len(sizes):
                return

    def _solve_large(self, nodes: Nodes, delta: float, options: Options) -> None:
        if delta >= 0:
            self._set_labels(nodes, delta, options)
        elif self._suits_correcting(nodes) and self.correct_labels(nodes, options):
            self._tally[ITERATION] += len(nodes)
        else:
            self._tally[self.iterate(nodes, "label-correcting", options)] += len(nodes)

    def _suits_correcting(self, nodes: Nodes) -> bool:
        """If few nodes are unproven, one pass may be enough. And a mode is dear to sweep."""
        if self._known.values[nodes].min() < np.inf:  # there is a guess already
            return False
        return bool(self._system.layout.table.modes) or self._marks[1][nodes].mean() < _FEW

    def _started(self, nodes: Nodes) -> tuple[Run, float, float]:
        """A run over these nodes alone, the error that they inherit, and that of one update."""
        run, values = copy(self._run), np.empty(len(nodes))
        inherited, rounding = from_python(small.seed)(self._known, nodes, values)
        run.labels = run.labels._replace(targets=nodes[:0])
        run.labels.state[nodes], run.seeds = UNSEEN, nodes[values < np.inf]
        return run, inherited, rounding

    def _set_labels(self, nodes: Nodes, delta: float, options: Options) -> None:
        run, inherited, rounding = self._started(nodes)
        run.largest_cost, steps = self._largest_cost(nodes), float(len(nodes))
        method = DIAL if delta > 0 and run.largest_cost <= MOST_BUCKETS * delta else DIJKSTRA
        if method == DIAL:
            self._deltas.append(delta)
            dial(run, delta, Horizon())
        else:
            dijkstra(run, Horizon())
        run.labels.state[nodes] = ACCEPTED
        self._tally[method] += len(nodes)
        # A value may have overflowed, which an update tells from no way out.
        missed = nodes[run.labels.values[nodes] == np.inf]
        from_python(small.seed)(self._known, missed, np.empty(len(missed)))
        values = run.labels.values[nodes]
        nodes, values = nodes[values < np.inf], values[values < np.inf]
        if method == DIAL and len(nodes):
            steps = min(steps, float(np.ptp(values)) / delta + 3)
        own = from_python(small.label_setting_error)(rounding, steps)
        if own > max(options.tolerance, LOOSEST):  # a test of the values gives a closer bound
            own = min(own, error_by_scaling(run, self._known, nodes))
        self._known.errors[nodes] = from_python(compound)(inherited, own)
        if own > max(options.tolerance, LOOSEST):
            self.iterate(nodes, "bounding the error", options)

    def _largest_cost(self, nodes: Nodes) -> float:
        """About the most that a step among these nodes costs. An edge out of them is none."""
        forward, places = self._known.forward, self._known.places
        starts = forward.arc_starts[nodes]
        arcs = spans(starts, forward.arc_starts[nodes + 1] - starts)
        places[nodes] = 0
        inside = places[forward.ends[arcs]] == 0
        places[nodes] = OUTSIDE
        largest = float(forward.costs[arcs].max(where=inside, initial=0.0))
        has_records = (forward.record_starts[nodes + 1] > forward.record_starts[nodes]).any()
        return max(largest, self._system.layout.largest_record_cost * has_records)

    @cached_property
    def _marks(self) -> tuple[NDArray[np.uint8], Flags]:
        return np.full(self._system.size, FIXED, np.uint8), self._system.unproven()

    def correct_labels(self, nodes: Nodes, options: Options) -> bool:
        """Whether that one pass has solved them. If not, their values are a good guess."""
        (run, inherited, _), (marks, unproven) = self._started(nodes), self._marks
        marks[nodes], threshold = unproven[nodes], first_threshold(options.tolerance)
        reopening_pass(run, threshold, marks, len(nodes))
        unsettled = (marks[nodes] & REFUSED).any()
        marks[nodes], run.labels.state[nodes] = FIXED, ACCEPTED
        finite = self._known.values[nodes] < np.inf
        reached, missed = nodes[finite], nodes[~finite]
        # Only through controls can a node that was not reached still have a way out.
        if len(missed) and self._system.layout.table.controls:
            if len(missed) > _FEW * len(nodes):
                return False
            Component(run, self._known, missed, "label-correcting", options).publish(np.inf)
            unsettled |= self._known.values[missed].min() < np.inf
        if unsettled:
            return False
        own = error_by_scaling(run, self._known, reached)
        self._known.errors[reached] = from_python(compound)(inherited, own)
        self._tally[MOST_SWEEPS] = max(self._tally[MOST_SWEEPS], 1)
        return own <= max(options.tolerance, LOOSEST)

    def iterate(self, nodes: Nodes, stage: str, options: Options) -> int:
        component = Component(self._run, self._known, nodes, stage, options)
        iteration = Iteration(component)
        iteration.solve()
        self._tally[MOST_SWEEPS] = max(self._tally[MOST_SWEEPS], component.sweeps)
        return LINEAR if iteration.solved_linearly else ITERATION

    def result(self) -> Result:
        values, errors = self._known.values, self._known.errors
        solved = values < np.inf
        solved[self._run.labels.targets] = False
        if values.max(where=solved, initial=0.0) > LARGEST:
            node = self._system.problem._name(np.argmax(solved & (values > LARGEST)))
            raise ConvergenceError(
                f"the value of {node} is above {LARGEST:.0e}, near the end of the range of floats: "
                "scale the costs down, or leave out the rarest transitions"
            )
        error, sweeps = float(errors.max()), int(self._tally[MOST_SWEEPS])
        if error == np.inf:
            return Result(self._summary(), sweeps, None, None)
        with np.errstate(over="ignore"):
            bound = (errors * (np.where(solved, values, 0.0) + TINY)).max() * (1 + 2.0**-50)
        return Result(self._summary(), sweeps, error, float(bound))

    def _summary(self) -> str:
        names = dict(_NAMES)
        if self._deltas:
            least, most = min(self._deltas), max(self._deltas)
            names[DIAL] += f" (δ = {least:.3g}{f' to {most:.3g}' * (most > least)})"
        shares = [(self._tally[key], name) for key, name in names.items() if self._tally[key]]
        parts = (f"{count:,} node{'s' * int(count > 1)} by {name}" for count, name in shares)
        return f"component by component, it solved {', '.join(parts)}"
