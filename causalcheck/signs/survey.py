"""A numerical look at a goal: where it is least, and whether it touches or crosses zero."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from causalcheck.checker.expression import Expr
from causalcheck.checker.floats import to_float
from causalcheck.checker.inequalities import Sign
from causalcheck.checker.intervals import Interval, point
from causalcheck.checker.regions import Region
from causalcheck.signs.effort import Unproven
from causalcheck.signs.evaluation import evaluate, with_noise
from causalcheck.signs.sampling import Low, Point, Sampler


@dataclass(frozen=True)
class Survey:
    goal: Sign
    sampler: Sampler

    @cached_property
    def low(self) -> Low:
        return self.sampler.least(
            self.goal.expr, rounds=24 if self.sampler.grid.shape[1] < 5 else 6
        )

    @cached_property
    def size(self) -> float:
        """Of the expression on most samples. Those on a pole would dwarf the others."""
        sizes = np.abs(evaluate(self.goal.expr, self.sampler.samples))
        sizes = np.sort(sizes[np.isfinite(sizes)])
        if not sizes.size:
            return 0.0
        usual = sizes[len(sizes) * 3 // 4]
        return float(sizes[sizes <= 1e4 * usual][-1] if usual else sizes[-1])

    @cached_property
    def zeros(self) -> list[dict[Expr, float]]:
        """Some points at which the expression seems to be zero."""
        samples = self.sampler.samples
        values, noise = with_noise(self.goal.expr, samples)
        floor = 1e-17 * self.size
        rows = np.flatnonzero(np.abs(values) <= noise + floor)
        found = [{x: float(samples[x][row]) for x in samples} for row in rows[:50]]
        if not found and self.low.value <= 4 * self.low.noise + floor:
            return [self.low.at]
        return found or self._on_a_boundary()

    def _on_a_boundary(self) -> list[dict[Expr, float]]:
        """A descent stalls on a slanted boundary, often short of a zero at a simple point."""
        if not any(key.args for key in self.sampler.facts) or not np.isfinite(self.low.value):
            return []
        near = {x: float(Fraction(v).limit_denominator(40)) for x, v in self.low.at.items()}
        value, noise = with_noise(self.goal.expr, {x: np.array([v]) for x, v in near.items()})
        return [near] if abs(value[0]) <= noise[0] else []

    @property
    def touches_zero(self) -> bool:
        return not all(map(self._is_clear_corner, self.zeros)) or not np.isfinite(self.low.value)

    def _is_clear_corner(self, at: dict[Expr, float]) -> bool:
        """Floats cannot tell a tiny value from 0, but in a corner the exact one can be had."""
        corner = {}
        for x in self.goal.expr.symbols:
            span = self.goal.region.range(x)
            ends = [end for end in (span.lo, span.hi) if abs(to_float(end) - at[x]) < 1e-9]
            if not ends or x in self.goal.region.simplex:
                return False
            corner[x] = point(ends[0])
        value = Region(corner).enclose(self.goal.expr)
        return bool(value and value.positive)

    @property
    def seems_empty(self) -> bool:
        return not any(map(len, self.sampler.samples.values()))

    @property
    def is_bounded(self) -> bool:
        return all(self.goal.region.range(x).bounded for x in self.goal.expr.symbols)

    def raise_if_refuted(self) -> None:
        strict = self.goal.relation == "> 0"
        if self.low.value < (self.low.noise if strict else -self.low.noise) or (
            strict and not self.low.value
        ):
            for simple in (True, False):
                found = self.sampler.rational(self.low.at, simple)
                if refutes(self.goal, found):
                    raise Unproven(found)
            if self.low.value < -1e4 * self.low.noise:
                raise Unproven


def refutes(goal: Sign, found: Point) -> bool:
    """Whether the goal is certainly false at the point or, if it is on an open end, beside it."""
    region = goal.region
    if not goal.expr.symbols.issubset(found):
        return False
    there = Region({x: point(value) for x, value in found.items()})
    on_open_end = False
    for key, bound in region.bounds.items():
        if key.symbols.issubset(found):
            value = there.enclose(key)
            if not value or value.lo < bound.lo or value.hi > bound.hi:
                return False
            if not value.meet(bound):
                if key.args:
                    return False
                on_open_end = True
        elif key.args and not (found and not key.has(found)):
            return False
    value = there.enclose(goal.expr)
    if value is None:
        return not on_open_end
    if goal.relation == "is defined":
        return False
    exact = goal.relation == "> 0" and not on_open_end and not goal.expr.has(region.generic)
    negated: Interval = -value
    return negated.nonnegative if exact else negated.positive
