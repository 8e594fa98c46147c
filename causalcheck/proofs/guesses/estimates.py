"""Guesses a bound as an exact number or a formula, and proves as much of it as it can."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Generic, Protocol, TypeVar

import numpy as np
from flint import fmpq

from causalcheck.checker.expression import ZERO, Expr, number
from causalcheck.checker.floats import to_float
from causalcheck.checker.printing import show
from causalcheck.proofs.guesses.candidates import (
    MAX_CLOSED_FORM,
    decimal,
    is_negative,
    needed,
    rounded,
    tidy,
)
from causalcheck.proofs.guesses.minima import Height, Minimum, lowest
from causalcheck.proofs.task import Task, least_of
from causalcheck.signs.effort import OutOfTime, Unproven
from causalcheck.signs.evaluation import evaluate
from causalcheck.signs.steps import Proof

# How far a float may be below a guess, relative to the scale, without refuting it.
AGREEMENT = 1e-11
MAX_FORMULAS = 4
MAX_RESTARTS = 8


class Value(Protocol):
    """What a height is at one place, and whether the place is known exactly."""

    @property
    def value(self) -> Expr: ...

    @property
    def exact(self) -> bool: ...


_Value = TypeVar("_Value", bound=Value)


@dataclass(frozen=True)
class Guess:
    value: Expr
    exact: bool


class Objective(Protocol[_Value]):
    """For each successor j, a function on the simplex whose infimum bounds the margin."""

    def corners(self, j: int) -> list[_Value]:
        """Its values at the vertices that matter."""

    def height(self, j: int) -> Height: ...

    def near(self, low: Minimum) -> list[_Value]:
        """Its values at rational places near a minimum, the simplest first."""


@dataclass(frozen=True)
class Estimate(Generic[_Value]):
    """The infimum seems to be the least of `overall`, and for a successor the least of `own`.

    `found` has every value met. `low` is the lowest that the floats went.
    """

    overall: list[Value]
    own: dict[int, list[Value]]
    found: list[_Value]
    low: Minimum
    successors: list[int]

    @property
    def value(self) -> Expr:
        return least_of(entry.value for entry in self.overall)

    @property
    def exact(self) -> bool:
        return all(entry.exact for entry in self.overall)

    def goes_negative(self, task: Task) -> bool:
        return _is_ever_negative(task, self.value)


def _is_ever_negative(task: Task, value: Expr) -> bool:
    if not value.symbols:
        return is_negative(value)
    samples = task.parameter_samples()
    return bool((evaluate(value, samples) < -AGREEMENT * task.scale(samples)).any())


def _fewest(task: Task, values: Iterable[_Value]) -> list[_Value]:
    listed = list(values)
    return [listed[i] for i in needed(task, [entry.value for entry in listed])] if listed else []


def _is_below(low: Minimum, values: Iterable[Value], margin: float = AGREEMENT) -> bool:
    level = min((low.at_parameters(entry.value) for entry in values), default=np.inf)
    return low.value < level - margin * low.scale


def estimate(task: Task, objective: Objective[_Value], successors: list[int]) -> Estimate[_Value]:
    found = {j: objective.corners(j) for j in successors}
    if task.statement.parameters:
        return _formula(task, objective, found)
    minima = [lowest(task, j, objective.height(j)) for j in successors]
    low = min(minima, key=lambda each: each.value)
    values = [*(entry for entries in found.values() for entry in entries), *objective.near(low)]
    best: list[Value] = [*_fewest(task, values)]
    if _is_below(low, best, max(AGREEMENT, task.tolerance / 4)) and np.isfinite(low.value):
        best = [_as_decimal(low)]
    if best and not best[0].exact:
        best = [_as_simple_fraction(low.at_parameters(best[0].value), low.scale) or best[0]]
    return Estimate(best or [Guess(ZERO, False)], {}, values, low, successors)


def _as_simple_fraction(value: float, scale: float) -> Guess | None:
    """A simple fraction times a power of 10, if the value seems to be one."""
    if not np.isfinite(value) or abs(value) < 1e-15 * scale:
        return Guess(ZERO, True) if np.isfinite(value) else None
    unit = fmpq(10) ** math.floor(math.log10(abs(value)))
    near = Fraction(value / to_float(unit)).limit_denominator(400)
    close = abs(near - value / to_float(unit)) < 1e-11
    return Guess(number(unit * fmpq(near.numerator, near.denominator)), True) if close else None


def _as_decimal(low: Minimum) -> Guess:
    """For a minimum with no exact place. The value counts as exact if it has few digits."""
    value = decimal(low.value, 1e-14 * max(low.scale, abs(low.value)))
    return Guess(value, len(str(value.value.p).strip("-0")) < 8)


def _formula(
    task: Task, objective: Objective[_Value], found: dict[int, list[_Value]]
) -> Estimate[_Value]:
    """The least of a few formulas, each added where the floats go below those before it."""

    def everything() -> list[_Value]:
        return [entry for entries in found.values() for entry in entries]

    def dip(j: int, values: list[_Value]) -> tuple[Minimum, bool]:
        reference = least_of(entry.value for entry in values) if values else None
        low = lowest(task, j, objective.height(j), reference)
        return low, _is_below(low, values, 100 * AGREEMENT)

    own: dict[int, list[Value]] = {}
    added, complete = 0, True
    for j in found:
        mine = _fewest(task, found[j])
        low, below = dip(j, mine)
        while below and complete:
            low, below_all = dip(j, _fewest(task, everything()))
            if not below_all:
                break
            task.learn(task.parameter_space.rational(low.parameters))
            matches = [v for v in objective.near(low) if not _is_below(low, [v], 100 * AGREEMENT)]
            found[j] += matches[:1]
            added += 1
            complete = bool(matches) and added <= MAX_FORMULAS
            mine = _fewest(task, found[j])
            low, below = dip(j, mine)
        if not below:
            own[j] = [*mine]
    if complete and everything():
        return Estimate([*_fewest(task, everything())], own, everything(), low, list(found))
    low = min((lowest(task, j, objective.height(j)) for j in found), key=lambda each: each.value)
    guess = _as_decimal(low) if np.isfinite(low.value) else Guess(ZERO, False)
    return Estimate([guess], {}, [*everything(), *objective.near(low)], low, list(found))


Attempt = Callable[[Expr, dict[int, Expr]], Proof]


def settle(
    task: Task,
    objective: Objective[_Value],
    first: Estimate[_Value],
    attempt: Attempt,
    seconds: float,
) -> tuple[Estimate[_Value], tuple[Expr, Proof] | None]:
    """The last estimate, and the best bound near it that `attempt` proves, if one is not negative.

    A counterexample shows a dip that the floats missed, so the estimate is made again from it.
    """
    current = first
    for _ in range(MAX_RESTARTS):
        if current.goes_negative(task):
            break
        best, failed = None, 0.0
        for slack, share in _slacks(task, current):
            if (best and slack >= best[0]) or task.tolerance < slack <= failed:
                continue
            bound, own = _loosened(task, current, slack)
            if slack and _is_ever_negative(task, bound):
                continue
            try:
                with task.within(seconds * share):
                    best = slack, bound, attempt(bound, own)
            except Unproven as failure:
                failed = slack
                if task.learn(failure.point) and not best:
                    newer = estimate(task, objective, first.successors)
                    if _has_dropped(task, newer, current):
                        current = newer
                        break
            except OutOfTime:
                if best:
                    return current, best[1:]
                raise
        else:
            return current, best and best[1:]
    return current, None


def _has_dropped(task: Task, newer: Estimate[_Value], older: Estimate[_Value]) -> bool:
    if newer.goes_negative(task):
        return True
    samples = task.parameter_samples()
    drop = evaluate(older.value, samples) - evaluate(newer.value, samples)
    return bool((drop > task.tolerance / 8 * task.scale(samples)).any()) or (
        newer.exact and newer.value is not older.value
    )


def _slacks(task: Task, current: Estimate[_Value]) -> list[tuple[float, float]]:
    """Slacks to try and each one's share of the work: the sharpest first, then safer ones."""
    # The longer a closed form is, the less likely its proof and the less it is worth.
    length = 0 if current.value.symbols else len(show(current.value))
    short = length <= MAX_CLOSED_FORM / (8 if current.value.op == "number" else 2.5)
    share = 1.0 if task.count > 4 else 0.25 if short else 0.02
    sharp = [(0.0, share)] if current.exact and length <= MAX_CLOSED_FORM else []
    if current.value is ZERO:
        return [(0.0, 2.0)]
    ladder = ((1e-5, 0.7), (0.1, 0.3), (1e-3, 0.3), (1e-7, 0.3))
    coarse = [(slack, share) for slack, share in ladder if slack > task.tolerance]
    if task.count > 4:  # Subdivision is no fallback here, so a safe bound comes early.
        return [*sharp, (0.1, 0.1), (task.tolerance / 2, 0.5), (1e-3, 0.2), (np.inf, 0.3)]
    return [*sharp, (task.tolerance / 2, 1.6), *coarse, (np.inf, 0.3)]


def _loosened(task: Task, current: Estimate[_Value], slack: float) -> tuple[Expr, dict[int, Expr]]:
    if slack == np.inf or current.value is ZERO:
        return ZERO, {}

    def lowered(values: list[Value]) -> list[Expr]:
        return [
            tidy(v.value, task.region)
            if v.exact and (not slack or not current.exact)
            else rounded(task, v.value, -slack or -task.tolerance)
            for v in values
        ]

    own = {j: lowered(values) for j, values in current.own.items()}
    overall = task.covering(
        lowered(current.overall), (v for values in own.values() for v in values)
    )
    return overall, {j: least_of(values) for j, values in own.items()}
