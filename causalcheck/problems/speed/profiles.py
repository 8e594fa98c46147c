"""The time F(x, z) of a step z from a node x, and the costs that it gives the prover.

A mode with steps z₁..zₙ costs C(ξ) = F(x, Σ ξⱼ zⱼ). A profile has a row for each node, or one row
for all. A step is a sequence of components, each a number or an array with an entry for each row.
"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from causalcheck.checker.calculus import substitute
from causalcheck.checker.expression import ZERO, Expr, add, symbol
from causalcheck.checker.printing import show_condition
from causalcheck.checker.syntax import Condition
from causalcheck.checker.tables.norms import lower_triangle
from causalcheck.costs.cost import Cost
from causalcheck.errors import InputError
from causalcheck.problems.arrays import Floats
from causalcheck.problems.speed.travel_time import with_double_angles, within_mode
from causalcheck.signs.evaluation import evaluate

Step: TypeAlias = Sequence[Any]
Rows: TypeAlias = Any  # an array of row numbers, or a slice

# Where the chord criterion is tried between two steps, and how far towards the other.
_BLENDS = (0.0, 0.25, 0.5, 0.75)
_NUDGE = 2.0**-20
# The margin that a repair aims for, over the time of the quicker step. The proof needs the room.
FORMULA_ROOM = 1 / 8


@dataclass(frozen=True)
class Norm:
    """F(z) = √(zᵀMz) + drift·z. Each array has a line for each entry, and a column for each row."""

    metric: Floats  # the lower triangle
    drift: Floats  # with no lines if there is none
    rounded = True

    @classmethod
    def euclidean(cls, dimension: int, speed: float = 1.0) -> "Norm":
        entries = [[(i == j) / speed / speed] for i, j in lower_triangle(dimension)]
        return cls(np.array(entries), np.empty((0, 1)))

    @property
    def varies(self) -> bool:
        return bool(self.metric.shape[1] > 1)

    def product(self, rows: Rows, u: Step, v: Step) -> Floats:
        """uᵀMv."""
        return self._combine(self.metric, rows, product_weights(u, v))

    def carried(self, rows: Rows, step: Step) -> Any:
        return self._combine(self.drift, rows, step) if len(self.drift) else 0.0

    def times(self, rows: Rows, step: Step) -> Floats:
        return np.asarray(np.sqrt(self.product(rows, step, step)) + self.carried(rows, step))

    def margin(self, rows: Rows, u: Step, v: Step) -> tuple[Floats, Floats]:
        """In floats, the margin of the mode (u, v), and the lesser of its two times."""
        lengths = np.sqrt(self.product(rows, u, u)), np.sqrt(self.product(rows, v, v))
        cross, drifts = self.product(rows, u, v), (self.carried(rows, u), self.carried(rows, v))
        return (
            np.minimum(cross / lengths[1] + drifts[0], cross / lengths[0] + drifts[1]),
            np.minimum(lengths[0] + drifts[0], lengths[1] + drifts[1]),
        )

    def coefficients(self, rows: Rows, steps: Sequence[Step]) -> list[Floats]:
        """A mode costs √(ξᵀGξ) + b·ξ: G's lower triangle, then b if any. For one step, its time."""
        if len(steps) == 1:
            return [self.times(rows, steps[0])]
        gram = [self.product(rows, steps[i], steps[j]) for i, j in lower_triangle(len(steps))]
        return gram + [self.carried(rows, step) for step in steps if len(self.drift)]

    def _combine(self, lines: Floats, rows: Rows, weights: Sequence[Any]) -> Floats:
        rows = rows if self.varies else slice(None)
        terms = (
            line[rows] * weight
            for line, weight in zip(lines, weights, strict=True)
            if np.ndim(weight) or weight
        )
        return np.asarray(functools.reduce(np.add, terms))


def product_weights(u: Step, v: Step) -> list[Any]:
    """What each entry of M's lower triangle is multiplied by in uᵀMv."""
    return [u[i] * v[j] + u[j] * v[i] if i > j else u[i] * v[i] for i, j in lower_triangle(len(u))]


@dataclass(frozen=True)
class Formula:
    """Any other F. `fields` has the parameters that vary, and the rest have no value."""

    time: Expr
    direction: tuple[Expr, ...]
    fields: dict[Expr, Floats]
    where: tuple[Condition, ...]
    rounded: bool  # whether some coefficients are floats that were computed from the parameters

    @property
    def varies(self) -> bool:
        return bool(self.fields)

    @property
    def unknowns(self) -> list[str]:
        return sorted(s.value for s in self.time.symbols.difference(self.direction, self.fields))

    def require_values(self) -> None:
        if self.unknowns:
            raise InputError(f"to solve, give the speed a value for {', '.join(self.unknowns)}")

    def times(self, rows: Rows, step: Step) -> Floats:
        return self._times(self._values(rows), step)

    def margin(self, rows: Rows, u: Step, v: Step) -> tuple[Floats, Floats]:
        """From samples, the margin of the mode (u, v), and the lesser of its two times."""
        values = self._values(rows)
        least = np.minimum(self._times(values, u), self._times(values, v))
        margin = least
        # Intervals over many nodes cannot tell a kink on a mode's side from one just within it.
        blends = (-_NUDGE * 2, *_BLENDS) if self.varies or np.ndim(u[0]) else _BLENDS
        for (near, far), blend in itertools.product(((u, v), (v, u)), blends):
            pairs, shares = list(zip(near, far, strict=True)), (blend, blend + _NUDGE)
            steps = ([a * (1 - blend) + b * t for a, b in pairs] for t in shares)
            before, after = (self._times(values, step) for step in steps)
            margin = np.minimum(margin, (after - before) / _NUDGE)
        return margin, least

    def cost(self, steps: Sequence[Sequence[Expr]]) -> Cost:
        """The cost of a mode with these steps."""
        taken = [name.value for name in self.time.symbols.difference(self.direction)]
        stem = "x"
        while any(name.startswith(stem) and name[len(stem) :].isdigit() for name in taken):
            stem += "x"
        xi = [symbol(f"{stem}{j + 1}") for j in range(len(steps))]
        blend = {
            a: add(ZERO, *(z[axis] * x for z, x in zip(steps, xi, strict=True)))
            for axis, a in enumerate(self.direction)
        }
        moved = dict(zip(self.direction, steps[0], strict=True)) if len(steps) == 1 else blend
        where = tuple(map(show_condition, self.where))
        cost = within_mode(substitute(self.time, moved), xi)
        return _cost(
            with_double_angles(cost) if self.unknowns else cost, tuple(x.value for x in xi), where
        )

    def params(self, cost: Cost, rows: Rows) -> dict[str, Floats]:
        used = cost._statement.parameters
        return {name.value: field[rows] for name, field in self.fields.items() if name in used}

    def _values(self, rows: Rows) -> dict[Expr, Floats]:
        return {name: field[rows] for name, field in self.fields.items()}

    def _times(self, values: dict[Expr, Floats], step: Step) -> Floats:
        components = (np.asarray(component, np.float64) for component in step)
        return np.atleast_1d(
            evaluate(self.time, values | dict(zip(self.direction, components, strict=True)))
        )


Profile: TypeAlias = Norm | Formula


@functools.lru_cache(maxsize=1024)
def _cost(expr: Expr, xi: tuple[str, ...], where: tuple[str, ...]) -> Cost:
    return Cost(expr, xi, where)
