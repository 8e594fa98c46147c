"""One cost under study: its statement, the effort allowed, and the points learnt on the way."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any

import numpy as np

from causalcheck.checker.calculus import at_vertices, substitute
from causalcheck.checker.expression import Expr, call
from causalcheck.checker.floats import to_float
from causalcheck.checker.inequalities import Relation, Sign
from causalcheck.checker.regions import Region
from causalcheck.checker.replay import Goal
from causalcheck.checker.statement import Statement
from causalcheck.checker.syntax import Condition
from causalcheck.checker.validity import parameter_region
from causalcheck.errors import InputError, VerificationError
from causalcheck.signs.effort import SECOND, Unproven
from causalcheck.signs.evaluation import Floats, evaluate, with_noise
from causalcheck.signs.sampling import Point, Sampler
from causalcheck.signs.search import Search
from causalcheck.signs.steps import Proof, Step


@dataclass(frozen=True)
class Bound:
    """A bound and its proof. A criterion that fails has only a reason."""

    value: Expr | None
    reason: str
    proof: Proof | None = None


def least_of(values: Iterable[Expr]) -> Expr:
    return reduce(lambda a, b: call("min", a, b), values)


@dataclass
class Task:
    """`tolerance` is relative to the least vertex cost. `patience` scales every limit on work."""

    statement: Statement
    search: Search
    tolerance: float
    patience: float = 1.0
    seeds: list[Point] = field(default_factory=list)
    # Whether `where` already holds the condition for causality.
    conditioned: bool = False

    @property
    def count(self) -> int:
        return len(self.statement.variables)

    @cached_property
    def region(self) -> Region:
        return parameter_region(self.statement)

    @cached_property
    def vertex_costs(self) -> list[Expr]:
        return at_vertices(self.statement.cost, self.statement.variables)

    @cached_property
    def twins(self) -> list[int]:
        """For each successor, the first one that it mirrors in the cost: itself if no other."""
        cost, variables, twins = self.statement.cost, self.statement.variables, list[int]()
        for j, x in enumerate(variables):
            alike = (
                k for k in dict.fromkeys(twins) if self.vertex_costs[k] is self.vertex_costs[j]
            )
            swaps = (
                k for k in alike if substitute(cost, {x: variables[k], variables[k]: x}) is cost
            )
            twins.append(next(swaps, j))
        return twins

    @property
    def distinct(self) -> list[int]:
        return list(dict.fromkeys(self.twins))

    @cached_property
    def parameter_space(self) -> Sampler:
        return Sampler(self.region, *self.statement.parameters)

    @cached_property
    def _spread(self) -> dict[Expr, Floats]:
        space = self.parameter_space
        # Conditions that tie several parameters together leave few of the usual samples.
        size = 400 * len(space.free) ** 2 if space.facts else 200
        values = space.values(np.random.default_rng(0).random((size, len(space.free))))
        inside = np.flatnonzero(space.feasible(values) == 0)[:600]
        return {x: np.append(column, values[x][inside]) for x, column in space.samples.items()}

    def parameter_samples(self) -> dict[Expr, Floats]:
        """Allowed parameter values: a spread of them, and those of the seeds."""
        samples = self._spread
        seeds = [seed for seed in self.seeds if seed.keys() >= samples.keys()]
        return {x: np.append(c, [to_float(seed[x]) for seed in seeds]) for x, c in samples.items()}

    def scale(self, parameters: dict[Expr, Floats]) -> Floats:
        """The least vertex cost, which no margin exceeds."""
        costs = [evaluate(cost, parameters) for cost in dict.fromkeys(self.vertex_costs)]
        return np.asarray(np.min(costs, axis=0))

    def within(self, seconds: float) -> AbstractContextManager[None]:
        """A limit on the work of one attempt."""
        return self.search.effort.at_most(seconds * SECOND * self.patience)

    def apply(self, goal: Goal, move: Step) -> list[Any]:
        try:
            return list(goal.rules[move[0]](goal, *move[1:]))
        except (InputError, VerificationError):
            raise Unproven from None

    def take(self, goal: Goal, move: Step) -> Proof:
        """A step that leaves only signs, and their proofs."""
        return [move, *self.search.close(self.apply(goal, move))]

    def shows(self, expr: Expr, relation: Relation, seconds: float = 0.3) -> bool:
        """Whether an expression in the parameters has the relation, with little work."""
        if relation == "> 0" and expr.symbols and not self.region.satisfies(Condition(expr, True)):
            values, noise = with_noise(expr, self.parameter_samples())
            closed = all(
                not (r := self.region.range(x)).lo_open and not r.hi_open for x in expr.symbols
            )
            if closed and (values <= noise).any():
                return False
        try:
            with self.within(seconds):
                self.search.prove(Sign(expr, relation, self.region))
        except Unproven as failure:
            self.learn(failure.point)
            return False
        return True

    def covering(self, least: list[Expr], values: Iterable[Expr]) -> Expr:
        """The minimum of all the values, written with `least` and any that may be below those."""
        return least_of(self.including(least, values))

    def including(self, least: list[Expr], values: Iterable[Expr]) -> list[Expr]:
        for value in dict.fromkeys(values) if self.statement.parameters else ():
            if value not in least and not self.shows(value - least_of(least), ">= 0"):
                least = [*least, value]
        return least

    def learn(self, point: Point | None) -> bool:
        """Keep a counterexample as a seed for the numerical searches. False if it is not new."""
        if not point or point in self.seeds:
            return False
        self.seeds.append(point)
        return True
