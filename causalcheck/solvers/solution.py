"""The result of a solve."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import Floats, Nodes, positive_integer, read_only, require_room
from causalcheck.problems.problem import Problem
from causalcheck.problems.targets import Targets
from causalcheck.solvers.methods.error_bounds import residual
from causalcheck.solvers.nearest_targets import nearest_targets
from causalcheck.solvers.policy import Policy, simulate
from causalcheck.solvers.run import Run
from causalcheck.solvers.system import System
from causalcheck.upcalls import Printed, above

if TYPE_CHECKING:
    from causalcheck.coverage.problem_proof import ProblemCertificate

_BYTES_A_RUN = 64


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Printed):
    """The least expected cost from each node to the targets, and how it was found.

    `values` is inf where no target can be reached with probability 1. `reason` says why `method`
    was used, and `delta` is the width of Dial's buckets, or None for other methods.

    No value is wrong by more than `error_bound`. It is 0 for the methods that are exact but for
    rounding, None if no bound could be had, and inf if the values fail the residual test.

    >>> import causalcheck as cc
    >>> graph = cc.Graph(3)
    >>> graph.add_edges([0, 0, 1, 1], [1, 2, 2, 0], [1, 5, 2, 1])
    >>> solution = cc.solve(graph, [2])
    >>> solution.values, solution.method, solution.path(0), solution.residual()
    (array([3., 2., 0.]), 'dial', [0, 1, 2], 0.0)
    """

    values: Floats
    method: str
    reason: str
    delta: float | None
    error_bound: float | None
    # In the loops' numbering. `values` is a view of `_values`.
    _system: System
    _values: Floats
    _targets: Nodes
    _goals: Targets  # in the problem's numbering
    _cutoff: float

    @property
    def _problem(self) -> Problem:
        return self._system.problem

    @property
    def certificate(self) -> "ProblemCertificate":
        """What is proven of the problem."""
        return self._system.proof.certificate

    @cached_property
    def policy(self) -> Policy:
        """An optimal control at each node, computed when it is first asked for."""
        return self._system.policy(self._values, self._targets)

    @cached_property
    def nearest(self) -> Nodes:
        """For each node, the place in `targets` of the one it goes to, or -1 if its value is inf.

        The true entries of a mask count in row-major order.
        """
        labels = nearest_targets(self.policy, self._system.present(self._values), self._goals)
        return read_only(np.where(self.values < np.inf, labels.reshape(self.values.shape), -1))

    def residual(self) -> float:
        """The most that one value iteration changes a value: 0 but for rounding if all are right.

        It is inf if a node has the value inf although it reaches a target with probability 1.
        """
        return residual(Run(self._system, self._values, self._targets), self._cutoff)

    def path(self, start: Any) -> Any:
        """The way from `start` to a target. It raises `InputError` if there is none.

        On a graph it is a list of nodes, the likeliest if the policy is random. On a grid it is an
        array of points in indices, and on a mesh an array of points in space.
        """
        with self._noting_cutoff():
            return self._system.path(self._values, lambda: self.policy, start, self._goals)

    def simulate(
        self, start: Any, *, runs: int = 1000, seed: Any = 0, max_steps: int = 1_000_000
    ) -> Floats:
        """The total cost of each of `runs` random runs of the policy, whose mean nears U."""
        runs, max_steps = positive_integer(runs, "runs"), positive_integer(max_steps, "max_steps")
        require_room(runs, _BYTES_A_RUN, "runs")
        with self._noting_cutoff():
            return simulate(self.policy, start, runs, seed, max_steps)

    @contextmanager
    def _noting_cutoff(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if self._cutoff == np.inf:
                raise
            raise InputError(
                f"{error} (the solve stopped at the value {self._cutoff:.6g})"
            ) from None

    def plot(self, paths: Any = (), *, ax: Any = None) -> Any:
        """Draw the level sets, and the way from each start in `paths`. Needs the extra `plot`."""
        return above("views.plots.solutions").plot(self, paths, ax)

    def __getstate__(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "values"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(
            state, values=shown(state["_system"], state["_values"], state["_cutoff"])
        )

    def __repr__(self) -> str:
        reached = np.count_nonzero(np.isfinite(self.values))
        return (
            f"<Solution by {self.method}: {reached:,} of {self.values.size:,} nodes reach a target>"
        )


def shown(system: System, values: Floats, cutoff: float) -> Floats:
    """The values as the user sees them."""
    values = system.present(values)
    return read_only(values if cutoff == np.inf else np.where(values <= cutoff, values, np.inf))
