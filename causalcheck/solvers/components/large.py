"""A component that is too large, too dense or too delicate for the compiled loop.

Python holds its equations, and runs the same compiled steps on them with pauses for Ctrl-C.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import raw
from causalcheck.compiler.jit import entry, from_python
from causalcheck.errors import ConvergenceError
from causalcheck.problems.arrays import Nodes, require_room
from causalcheck.problems.graph.choices import stable_order
from causalcheck.solvers.components import bounds, sweeps
from causalcheck.solvers.components.equations import (
    MEMBERS,
    SIZE,
    Room,
    load,
    new_equations,
    room_for,
)
from causalcheck.solvers.components.labels import HUGE, Known
from causalcheck.solvers.components.reduction import new_scratch, prepare
from causalcheck.solvers.components.small import LOOSEST
from causalcheck.solvers.components.sweeps import BUSY, MOVED, PLACE, SETTLED, SWEEPS
from causalcheck.solvers.methods.sweeps import sweep_limit
from causalcheck.solvers.run import Run

_BYTES_AN_ENTRY = 24
_LIFT = 16


class Options(NamedTuple):
    tolerance: float  # for one component
    max_sweeps: int | None
    only_sweeps: bool


@entry
def _room_for(known: Known, nodes: Nodes) -> tuple[int, int, int, int]:
    return room_for(known, raw(nodes), len(nodes))


class Component:
    """The values that the nodes have are the guess, if all those that matter are finite."""

    def __init__(self, run: Run, known: Known, nodes: Nodes, stage: str, options: Options) -> None:
        self.run, self._known, self._nodes, self._stage = run, known, nodes, stage
        self.options, self.limit = options, sweep_limit(options.max_sweeps, len(nodes))
        self._state, self.lifted = np.empty(sweeps.STATE), False
        from_python(sweeps.start_sweeps)(self._state, options.tolerance)
        self._inherited = self._prepare()
        self.size = int(self.equations.counts[SIZE])
        self.values = self.equations.values[: self.size]
        self.policy = self.equations.policy[: self.size]
        self._renumber()
        self.ending_policy = self.policy.copy()

    @property
    def sweeps(self) -> int:
        return int(self._state[SWEEPS])

    @property
    def moved(self) -> float:
        """The largest relative change of a value in the last sweep of `advance`."""
        return float(self._state[MOVED])

    @property
    def rising(self) -> bool:
        """Whether the largest step in the last sweep of `advance` was upwards."""
        steps = self.equations.lower[: self.size]
        return bool(steps.max() > -steps.min())

    @property
    def settled(self) -> bool:
        return bool(self._state[SETTLED])

    @property
    def goal(self) -> float:
        """About the relative change in a sweep at which the tolerance is met."""
        return float(
            self.options.tolerance * from_python(sweeps.cost_of_a_step)(self.equations) / 2
        )

    def _prepare(self) -> float:
        known, nodes = self._known, self._nodes
        rows, entries, modes, free = _room_for(known, nodes)
        require_room(max(entries, 2 * rows), _BYTES_AN_ENTRY, "entries in a component's equations")
        room = Room(len(nodes), rows, max(entries, 2 * rows), modes, free)
        equations = self.equations = new_equations(room)
        guess = known.values[nodes] if known.values[nodes].min() < np.inf else None
        known.values[nodes], known.errors[nodes] = np.inf, 0.0
        equations.members[:], equations.counts[MEMBERS] = nodes, len(nodes)
        known.places[nodes] = np.arange(len(nodes), dtype=np.int32)
        sums = equations.rows.chances
        inherited: float = from_python(prepare)(known, equations, new_scratch(room, sums))
        self.run.report(self._stage, 0, len(nodes))
        order, places = equations.order[: equations.counts[SIZE]], known.places[nodes]
        if guess is not None and guess.max(where=places >= 0, initial=0.0) < np.inf:
            equations.values[places[places >= 0]] = np.minimum(guess[places >= 0], HUGE)
            order[:] = order[np.argsort(equations.values[order], kind="stable")]
        return inherited

    def _renumber(self) -> None:
        """With the unknowns in the order of the sweeps, the rows are read from memory in turn."""
        equations, places, size = self.equations, self._known.places, self.size
        order, starts = equations.order[:size], equations.rows.starts[:size]
        self.values[:], self.policy[:] = self.values[order], (self.policy - starts)[order]
        members, ranks = equations.members[: equations.counts[MEMBERS]], np.empty_like(order)
        ranks[order] = np.arange(size, dtype=np.int32)
        order.sort()
        places[members] = ranks[places[members]]
        members[:] = members[stable_order(places[members])]
        from_python(load)(self._known, equations)
        self.policy += starts

    def publish(self, error: float) -> None:
        """Give the graph's nodes their values, and this error on top of what they inherit."""
        publish = from_python(bounds.publish)
        publish(self._known, self.equations, self._nodes, self._inherited, error)

    def _parts(self) -> Iterator[tuple[int, int]]:
        """Stretches of the order, between which Ctrl-C is seen."""
        start = 0
        for budget in self.run.budgets():
            yield start, min(start + budget, self.size)
            start += budget
            self._report(start)
            if start >= self.size:
                return

    def _report(self, done: float) -> None:
        self.run.report(f"{self._stage}, sweep {self.sweeps + 1:,}", int(done), self.size)

    def require_sweeps(self) -> None:
        if self.sweeps >= self.limit:
            raise ConvergenceError(
                f"{self._stage} has not converged in {self.limit:,} sweeps: {self._advice()}"
            )

    def _advice(self) -> str:
        if self.options.only_sweeps:
            return (
                "use method='auto', which solves slow processes directly, or raise max_iterations"
            )
        if self.options.max_sweeps:
            return "raise max_iterations, or leave it out"
        node = self.run.system.problem._name(self.equations.members[0])
        return (
            f"the process takes very many steps among the {len(self._nodes):,} nodes around "
            f"{node}. Give those an edge to a target, at the most that you would pay, or leave "
            "out the rarest transitions. Raising max_iterations may help too"
        )

    def lift(self) -> None:
        """From above, values fall at least as fast as the best policy ends."""
        self.values[:] = np.minimum(_LIFT * self.values, HUGE)
        self.lifted = True

    def advance(self, stop: int) -> float:
        """Sweep until bounds are proven. Returns their error, or inf if settled or at `stop`."""
        tolerance, _, only_sweeps = self.options
        widest = 1.0 if only_sweeps else LOOSEST
        extrapolate = not (only_sweeps or self.lifted)  # it could take lifted values below again
        rule = sweeps.Rule(tolerance, widest, extrapolate, min(stop, self.limit))
        advance = from_python(sweeps.advance)
        for budget in self.run.budgets():
            error = advance(self._known, self.equations, self._state, rule, budget)
            self._report(self._state[PLACE])
            if error != BUSY:
                break
        return float(error)

    def sweep(self) -> tuple[float, int]:
        self.require_sweeps()
        self._state[SWEEPS] += 1
        sweep, known, equations = from_python(sweeps.sweep), self._known, self.equations
        results = [sweep(known, equations, *part) for part in self._parts()]
        return max(moved for moved, _ in results), sum(changes for _, changes in results)

    def check(self) -> tuple[int, int]:
        check, known, equations = from_python(bounds.check), self._known, self.equations
        results = [check(known, equations, *part, 0.0) for part in self._parts()]
        return sum(failures for failures, _ in results), sum(changes for _, changes in results)
