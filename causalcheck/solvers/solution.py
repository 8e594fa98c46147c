"""The result of a solve."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import (
    Floats,
    Nodes,
    first,
    floats,
    positive_integer,
    read_only,
    real_array,
    require_room,
)
from causalcheck.problems.places import Points, interpolate
from causalcheck.problems.problem import Problem
from causalcheck.problems.targets import Targets, at_targets
from causalcheck.solvers.extension import extended
from causalcheck.solvers.grid.higher_order.correction import Corrected
from causalcheck.solvers.grid.interpolation import interpolated
from causalcheck.solvers.grid.system import GridSystem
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
    rounding, None if no bound could be had, and inf if the values overflow or fail the
    residual test.

    With `order` 2 or 3, `values` and `at` are corrected, and no bound is known. The certificate,
    the policy and what follows from it are those of the first-order equations.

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
    _corrected: Corrected | None = None  # if so, `values` is a view of these, and not of `_values`
    _reverse: bool = False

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

    def at(self, coordinates: Any) -> Any:
        """The values between the nodes of a grid or a mesh, to the order of the solve.

        There is one for each row of coordinates, or a float for a single point. A point in an
        obstacle has the value inf.

        >>> import causalcheck as cc
        >>> cc.solve(cc.Grid(np.ones(5), spacing=2, origin=10), [0]).at([11, 17.5])
        array([1. , 7.5])
        """
        problem, system, corrected = self._problem, self._system, self._corrected
        given = coordinates.coordinates if isinstance(coordinates, Points) else coordinates
        given = floats(given, "the coordinates")
        points = Points(given.reshape(-1, given.shape[-1]) if given.ndim > 2 else given)
        nodes, weights = problem._weights(points, "a point")
        around = (corrected.values if corrected else self._values)[system.embed(nodes)]
        values = interpolate(around, weights)
        if corrected and isinstance(system, GridSystem):
            indices = system.grid._in_indices(points, "a point")
            values = interpolated(system, corrected, self._goals, indices, values)
        values[values > self._cutoff * (1 + 2.0**-48)] = np.inf
        if given.ndim > 2:
            return values.reshape(given.shape[:-1])
        is_single = given.ndim == 0 or (given.ndim == 1 and len(given) > len(values))
        return float(values[0]) if is_single else values

    def extend(self, quantity: Any) -> Floats:
        """For each node, the expected `quantity` at the target where it stops, or else NaN.

        `quantity` has the forms of `exit_costs`. On a `Contour` it is interpolated between nodes.

        >>> import causalcheck as cc
        >>> cc.solve(cc.Grid(np.ones(4)), [0, 3]).extend([10, 20])
        array([10., 10., 20., 20.])
        """
        problem, goals = self._problem, self._goals
        array = real_array(quantity, "the quantity")
        own = goals.nodes if array.shape == (goals.given,) else None
        problem._warn_of_labels(quantity, "the quantity", own)
        given = at_targets(problem, goals, array, "the quantity")
        if (bad := first(~np.isfinite(given))) is not None:
            where = problem._name(goals.nodes[bad])
            raise InputError(
                f"the quantity is {given[bad]} at {where}, a target: it must be finite"
            )
        found = extended(self.policy, self._system.present(self._values), goals.nodes, given)
        return np.where(self.values < np.inf, found.reshape(self.values.shape), np.nan)

    @cached_property
    def nearest(self) -> Nodes:
        """For each node, the place in `targets` of the one it goes to, or -1 if its value is inf.

        The true entries of a mask count in row-major order, and a `Contour` is one target.
        """
        labels = nearest_targets(self.policy, self._system.present(self._values), self._goals)
        labels = np.minimum(labels, self._goals.given - 1)
        return read_only(np.where(self.values < np.inf, labels.reshape(self.values.shape), -1))

    def residual(self) -> float:
        """The most that one value iteration changes a value: 0 but for rounding if all are right.

        It is inf if a node has the value inf although it reaches a target with probability 1.
        Corrected values do not solve the first-order equations that this tests, so theirs is about
        the error that those make in one step.
        """
        values = self._corrected.values if self._corrected else self._values
        return residual(Run(self._system, values, self._targets), self._cutoff)

    def path(self, start: Any) -> Any:
        """The way from `start` to a target. It raises `InputError` if there is none.

        On a graph it is a list of nodes, the likeliest if the policy is random. On a grid it is an
        array of points in indices, or in coordinates if `start` is `Points`. On a mesh it is an
        array of points in space. After `reverse=True` it runs from a source to `start`.
        """
        with self._noting_cutoff():
            way = self._system.path(self._values, lambda: self.policy, start, self._goals)
        return copy(way[::-1]) if self._reverse else way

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

    def plot(
        self, paths: Any = (), *, ax: Any = None, speed: bool = False, image: bool = False
    ) -> Any:
        """Draw the level sets, and the way from each start in `paths`. Needs the extra `plot`.

        With `speed`, the speed is drawn under the level sets. With `image`, a grid lies as an image
        does: its first axis runs down.
        """
        return above("views.plots.solutions").plot(self, paths, ax, speed=speed, image=image)

    def __getstate__(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "values"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        values = state["_corrected"].values if state["_corrected"] else state["_values"]
        self.__dict__.update(state, values=shown(state["_system"], values, state["_cutoff"]))

    def __repr__(self) -> str:
        reached = np.count_nonzero(np.isfinite(self.values))
        return (
            f"<Solution by {self.method}: {reached:,} of {self.values.size:,} nodes reach a target>"
        )


def shown(system: System, values: Floats, cutoff: float) -> Floats:
    """The values as the user sees them."""
    values = system.present(values)
    return read_only(values if cutoff == np.inf else np.where(values <= cutoff, values, np.inf))
