"""The time F(x, z) of a step z from a node x, and the costs that it gives the prover.

A mode with steps z₁..zₙ costs C(ξ) = F(x, Σ ξⱼ zⱼ). A profile has a row for each node, or one row
for all. A step is a sequence of components, each a number or an array with an entry for each row.
"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from causalcheck.checker.calculus import substitute
from causalcheck.checker.expression import ONE, ZERO, Expr, add, symbol
from causalcheck.checker.printing import show_condition
from causalcheck.checker.statement import Statement
from causalcheck.checker.syntax import Condition
from causalcheck.checker.tables.columns import exact
from causalcheck.checker.tables.norms import lower_triangle
from causalcheck.costs.cost import Cost
from causalcheck.errors import InputError
from causalcheck.problems.arrays import Flags, Floats
from causalcheck.problems.speed.polar import Polar
from causalcheck.problems.speed.seams import at_step, beside_cuts, within_mode
from causalcheck.problems.speed.travel_time import travel_time, with_double_angles
from causalcheck.signs.evaluation import evaluate

if TYPE_CHECKING:
    from causalcheck.checker.compiled.profiles import ProfileTable

Step: TypeAlias = Sequence[Any] | Floats
Rows: TypeAlias = Any  # an array of row numbers, or a slice

# Where the chord criterion is tried between two steps, and how far towards the other.
_BLENDS = (0.0, 0.25, 0.5, 0.75)
_NUDGE = 2.0**-20
# The margin that a repair aims for, over the time of the quicker step. The proof needs the room.
FORMULA_ROOM = 1 / 8
# The same where the margin has a closed form: room for rounding, and a δ for Dial's method.
EXACT_ROOM = 1 / 32
# What `min_delta` is multiplied by, so that a bound is still enough once it is rounded down.
ABOVE_MIN_DELTA = 1 + 2.0**-16


@dataclass(frozen=True)
class Norm:
    """F(z) = √(zᵀMz) + drift·z. A row of the table has M's lower triangle, then any drift."""

    table: Floats
    dimension: int
    rounded = True

    @classmethod
    def euclidean(cls, dimension: int, speed: float = 1.0) -> "Norm":
        entries = [(i == j) / speed / speed for i, j in lower_triangle(dimension)]
        return cls(np.array([entries]), dimension)

    @property
    def metric(self) -> Floats:
        """A line for each entry, and a column for each row."""
        return self.table.T[: len(lower_triangle(self.dimension))]

    @property
    def drift(self) -> Floats:
        return self.table.T[len(self.metric) :]

    @property
    def varies(self) -> bool:
        return len(self.table) > 1

    def reversed(self) -> "Norm":
        """F(−z)."""
        signs = np.repeat([1.0, -1.0], [len(self.metric), len(self.drift)])
        return Norm(self.table * signs, self.dimension) if len(self.drift) else self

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

    def weights(self, steps: Sequence[Step]) -> Floats:
        """For each of some modes, a row with what a node's entries are multiplied by in G and b."""
        pairs = lower_triangle(len(steps))
        lines = [weight for i, j in pairs for weight in product_weights(steps[i], steps[j])]
        return np.column_stack(lines + [x for step in steps if len(self.drift) for x in step])

    def _combine(self, lines: Floats, rows: Rows, weights: Step) -> Floats:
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
    """Any other speed. `fields` has the parameters that vary, and the rest have no value."""

    speed: Expr
    direction: tuple[Expr, ...]
    fields: dict[Expr, Floats]
    where: tuple[Condition, ...]
    rounded: bool  # whether some coefficients are floats that were computed from the parameters
    forbids: Flags  # whether each row was seen to have a direction in which the speed is 0
    # Whether it is the form of `Speed.current` for a strong current. The velocities then make a
    # ball, so the time is convex, and is smooth wherever the speed is above 0.
    is_current: bool = False

    @functools.cached_property
    def time(self) -> Expr:
        return travel_time(self.speed, self.direction)

    @functools.cached_property
    def table(self) -> "ProfileTable":
        from causalcheck.checker.compiled.profiles import ProfileTable  # it loads Numba

        return ProfileTable(self.speed, self.direction, self.fields, len(self.forbids))

    def reversed(self) -> "Formula":
        speed = substitute(self.speed, {a: -a for a in self.direction})
        return self if speed is self.speed else replace(self, speed=speed)

    def within(self, steps: Floats) -> Expr:
        """The table's core, in the form that it has in a mode's cone."""
        core = beside_cuts(self.table.core, self.direction, steps)
        return core if len(steps) > 1 else at_step(core, self.direction, steps[0])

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

    def cost(self, steps: Sequence[Sequence[Expr]], core: Expr | None = None) -> Cost:
        """The cost of a mode with these steps, and with the form that `within` gave, if any."""
        xi = self.names("x", len(steps))
        moved = self._blend(steps, xi if len(steps) > 1 else [ONE])
        where = tuple(map(show_condition, self.where))
        cost = within_mode(substitute(self._time(core) if core else self.time, moved), xi)
        return _cost(
            with_double_angles(cost) if self.unknowns else cost, tuple(x.value for x in xi), where
        )

    def cost_of_any_offsets(
        self, core: Expr, n: int, spacing: Sequence[float]
    ) -> tuple[Cost, list[Expr]]:
        """With a form from `within`. The offsets are parameters, which floats hold exactly.

        Of two offsets, the second is given less the first, so that a box of ξ gives tight bounds on
        the step. With more, rounding could then take a step out of the mode's cone.
        """
        d, xi = len(self.direction), self.names("x", n)
        names = self.names("z", n * d)
        offsets = [names[k : k + d] for k in range(0, n * d, d)]
        blend = self._blend(offsets, [ONE, xi[1]] if n == 2 else xi)
        moved = {a: blend[a] * exact(h) for a, h in zip(self.direction, spacing, strict=True)}
        statement = Statement(substitute(self._time(core), moved), tuple(xi), self.where)
        return Cost._unchecked(statement), names

    def _time(self, core: Expr) -> Expr:
        return travel_time(core, self.direction) / self.table.factor

    def names(self, stem: str, count: int) -> list[Expr]:
        """Numbered symbols that are no parameters of the speed."""
        taken = [name.value for name in self.speed.symbols.difference(self.direction)]
        while any(name.startswith(stem) and name[len(stem) :].isdigit() for name in taken):
            stem += stem[0]
        return [symbol(f"{stem}{j + 1}") for j in range(count)]

    def _blend(self, steps: Sequence[Sequence[Expr]], xi: Sequence[Expr]) -> dict[Expr, Expr]:
        return {
            a: add(ZERO, *(z[axis] * x for z, x in zip(steps, xi, strict=True)))
            for axis, a in enumerate(self.direction)
        }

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


Profile: TypeAlias = Norm | Formula | Polar


@functools.lru_cache(maxsize=1024)
def _cost(expr: Expr, xi: tuple[str, ...], where: tuple[str, ...]) -> Cost:
    return Cost(expr, xi, where)
