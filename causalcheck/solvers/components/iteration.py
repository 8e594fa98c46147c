"""What is done to a large component: sweeps, and policy iteration if those prove slow."""

import math
from functools import partial

import numpy as np

from causalcheck.problems.arrays import spans
from causalcheck.solvers.components import rational
from causalcheck.solvers.components.large import Component
from causalcheck.solvers.components.small import LOOSEST

_FIRST_SWEEPS, _FIRST_UPDATES = 48, 20_000  # before policy iteration is thought of
_SLOW_SWEEPS = 200  # beside so many, a search for a cycle in the policy takes little time
_POLICIES = 8  # about so many are evaluated, if there is a choice
_ENTRIES_A_MODE = 100  # that take as long to sweep as a node's modes
_FEW_UNKNOWNS = 32  # for which exact arithmetic is as quick as SciPy


class Iteration:
    """It keeps the values with the best bound so far, since a later attempt may fail."""

    def __init__(self, component: Component) -> None:
        self._component, self._options = component, component.options
        self._error, self._best = np.inf, component.values
        self.solved_linearly = False

    def solve(self) -> None:
        """The nodes get their values and errors. An error is inf if no bound could be proven."""
        component = self._component
        if component.size:
            self._iterate()
            component.values[:] = self._best
        component.publish(self._error if component.size else 0.0)

    def _iterate(self) -> None:
        component, only_sweeps = self._component, self._options.only_sweeps
        self._sweep_until(_FIRST_SWEEPS + _FIRST_UPDATES // component.size)
        if not only_sweeps:
            self._sweep_while_quicker()
        while not self._is_good(component.settled):
            if not component.settled:
                component.require_sweeps()
            # A linear solve changes these signs. It fails too on a cycle that is seldom left.
            creeping = (component.rising and not only_sweeps) or self._is_creeping()
            if (not only_sweeps and self._solve_linearly()) or component.settled:
                return
            if creeping:
                component.lift()
            self._sweep_until(2 * component.sweeps)

    def _is_creeping(self) -> bool:
        """From below, values creep up a cycle that costs little, and the policy stays in it."""
        from causalcheck.solvers.components.sparse_policies import trapped  # SciPy is slow to load

        return bool(trapped(self._component).any())

    def _keep(self, error: float) -> bool:
        if better := error < self._error:
            self._error, self._best = error, self._component.values.copy()
        return better

    def _is_good(self, despite_rounding: bool) -> bool:
        loosest = LOOSEST / 100 if rational.applies(self._component.equations) else LOOSEST
        return self._error <= max(self._options.tolerance, loosest * despite_rounding)

    def _is_over(self) -> bool:
        return self._component.settled or self._error <= self._options.tolerance

    def _sweep_until(self, stop: int) -> None:
        while not self._is_over() and self._component.sweeps < min(stop, self._component.limit):
            self._keep(self._component.advance(stop))

    def _sweep_while_quicker(self) -> None:
        """Sweeps often speed up once they have crossed the graph, so they are given some time."""
        component = self._component
        while not self._is_over() and component.sweeps < component.limit // 2:
            before, done = component.moved, component.sweeps
            self._sweep_until(done + done // 2)
            if self._is_over():
                return
            stalled = done >= _SLOW_SWEEPS and component.moved > before / 2
            if stalled and not component.lifted and self._is_creeping():
                component.lift()
                self._sweep_until(component.sweeps + done // 2)
                continue
            rate = math.log(before / component.moved) / (component.sweeps - done)
            left = math.log(component.moved / max(component.goal, 1e-16)) / max(rate, 1e-9)
            other = _sweeps_to_solve(component)
            if left > (other if component.sweeps > other else 64 * other):
                return

    def _solve_linearly(self) -> bool:
        """Whether that has given a bound, which further sweeps would not better."""
        from causalcheck.solvers.components.sparse_policies import solve_sparsely

        component, methods = self._component, [solve_sparsely]
        if rational.applies(component.equations):
            first = component.size <= _FEW_UNKNOWNS or component.settled
            methods = [_solve_exactly] if first else [solve_sparsely, _solve_exactly]
        for method in methods:
            if not self._is_good(True):
                self.solved_linearly |= self._keep(method(component))
        return self.solved_linearly or self._is_good(True)


def _solve_exactly(component: Component) -> float:
    from causalcheck.solvers.components.sparse_policies import make_policy_end

    make_policy_end(component)
    report = partial(component.run.report, "evaluating the policy", 0, 1)
    return rational.solve_exactly(component.equations, report)


def _sweeps_to_solve(component: Component) -> int:
    """About how many sweeps take as long as policy iteration would, as measured."""
    rows, size = component.equations.rows, component.size
    if size <= _FEW_UNKNOWNS:
        return 0
    # The unknowns are numbered by level sets, whose size is the width of the matrix's band.
    sample = np.arange(0, size, 1 + size // 1000)
    firsts = rows.entries[component.policy[sample]]
    widths = rows.entries[component.policy[sample] + 1] - firsts
    gaps = np.abs(rows.columns[spans(firsts, widths)] - np.repeat(sample, widths))
    band = 1 + float(np.median(gaps)) if len(gaps) else 1.0
    # In products of the matrix with a vector: elimination on a plane, or else Krylov's method.
    products = min(band**2 / 64, 2.5 * size**0.5) if band**2 < 16 * size else 40 * size / band
    count, modal = rows.starts[size], component.equations.modal[:size] >= 0
    a_sweep = int(rows.entries[count]) + _ENTRIES_A_MODE * int(modal.sum())
    policies = _POLICIES if count > size else 1
    return int(policies * (100 + products) * (1 + widths.mean()) * size / (size + a_sweep))
