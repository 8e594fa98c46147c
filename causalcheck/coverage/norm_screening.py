"""Picks, from millions of modes that cost √(ξᵀGξ) + b·ξ, the few that decide the verdict and δ.

Let m be the least of G_jk / √G_kk + b_j over j ≠ k: the height at e_j of the tangent at e_k. The
margin is never above m. It equals m if G is positive definite, and either has no negative entry or
there are two successors.

Here m is computed in floats, with a bound on its error. Reading three floats as decimals, a root, a
quotient and a sum each move it by at most 2⁻⁵³ of |G_jk / √G_kk| + |b_j|, and the bound allows
sixteen times that. Every row that the bound does not settle goes to the prover, and so does the one
with the lowest bound.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import ROUND_FLOOR, Context
from fractions import Fraction

import numpy as np

from causalcheck.checker.expression import Expr, add, symbol
from causalcheck.checker.syntax import Condition
from causalcheck.checker.tables.columns import decimal, exact
from causalcheck.checker.tables.conditions import unmet
from causalcheck.checker.tables.norms import is_definite, lower_triangle, norm_statement
from causalcheck.costs.cost import Cost
from causalcheck.coverage.groups import FixedGroup, ModeGroup, Screened
from causalcheck.errors import InputError
from causalcheck.problems.arrays import Floats, Integers, chunks

ROUNDED = "the coefficients of each mode's cost are the floats computed from the input"

_DOWN = Context(prec=14, rounding=ROUND_FLOOR)
_ERROR = 2.0**-49
_TINY = 2.0**-1000  # a quotient may have lost more than that, but only to underflow
_ROWS_AT_ONCE = 1 << 14


class Screen:
    """Takes the coefficients of modes with n successors, as `Norm.coefficients` gives them."""

    def __init__(self, n: int) -> None:
        self._n, self._rows = n, 0
        # The row with the lowest bound: that bound, its number and its coefficients.
        self._worst: tuple[float, int, tuple[float, ...]] = (np.inf, -1, ())
        self._floor = np.inf  # no more than the margin of any row with other coefficients
        self._twins = 0  # the rows with the worst's coefficients, if it does not fail
        self._failing: list[Integers] = []
        self._doubtful: list[tuple[Integers, Floats]] = []

    def add(self, columns: Sequence[Floats]) -> None:
        for rows in chunks(len(columns[0]), _ROWS_AT_ONCE):
            some = [column[rows] for column in columns]
            if self._n == 1:
                self._floor = min(self._floor, float(some[0].min()))
            else:
                self._sift(some)
            self._rows += len(some[0])

    def add_bound(self, floor: float) -> None:
        """For rows that are not given, and are proven to have this margin."""
        self._floor = min(self._floor, floor)

    def _sift(self, columns: list[Floats]) -> None:
        with np.errstate(all="ignore"):
            low, high = self._bounds(columns)
        failing = high < 0
        self._failing.append(np.flatnonzero(failing) + self._rows)
        if (doubtful := ~(failing | (low >= 0))).any():
            table = np.array([column[doubtful] for column in columns])
            self._doubtful.append((np.flatnonzero(doubtful) + self._rows, table))
            low[doubtful] = np.inf
        if low[k := int(low.argmin())] < self._worst[0]:
            self._floor, self._twins = min(self._floor, self._worst[0]), 0
            self._worst = low[k], self._rows + k, tuple(column[k] for column in columns)
        if self._worst[0] >= 0:
            pairs = zip(columns, self._worst[2], strict=False)
            others = functools.reduce(np.logical_or, (a != b for a, b in pairs), np.False_)
            self._twins += int(np.count_nonzero(~others))
            self._floor = float(low.min(where=others, initial=self._floor))

    def _bounds(self, columns: list[Floats]) -> tuple[Floats, Floats]:
        """On the margin of each row; NaN where there are none."""
        pairs = lower_triangle(self._n)
        gram, drifts = dict(zip(pairs, columns, strict=False)), columns[len(pairs) :]
        lengths = [np.sqrt(gram[k, k]) for k in range(self._n)]
        lows, highs = [], []
        for i, j in ((i, j) for i, j in pairs if i > j):
            cross = gram[i, j]
            if drifts:
                sides = [(cross / lengths[k], drifts[other]) for k, other in ((i, j), (j, i))]
                heights = [(a + b, (abs(a) + abs(b)) * _ERROR) for a, b in sides]
            else:
                slope = np.minimum(cross / lengths[i], cross / lengths[j])
                heights = [(slope, abs(slope) * _ERROR)]
            for height, error in heights:
                error += _TINY * (cross != 0)
                lows.append(height - error)
                highs.append(height + error)
            if drifts and self._n > 2:
                lows.append(np.where(cross < 0, -np.inf, np.inf))
        low, high = functools.reduce(np.minimum, lows), functools.reduce(np.minimum, highs)
        unsure = ~is_definite(columns[: len(pairs)], drifts, self._n)
        for column in columns:  # so small a float can be far from its shortest decimal
            unsure |= (abs(column) < _TINY) & (column != 0)
        low[unsure] = high[unsure] = np.nan
        return low, high

    def _least_of_rest(self) -> float:
        """With the worst row too if it was plainly rounded: its exact margin would say no more."""
        low, _, coefficients = self._worst
        short = all(float(f"{value:.9g}") == value for value in coefficients)
        return float(self._floor if short else min(self._floor, low))

    def groups(self, label: str, count: int, name: Callable[[int], str]) -> list[Screened]:
        """`count` is the number of modes that the rows stand for."""
        none = np.empty(0, np.int64)
        if self._n == 1:
            reason = "a single step's margin is its cost"
            return [Screened(FixedGroup(label, count, decimal(self._floor), reason, none, name))]
        groups, (low, number, coefficients) = [], self._worst
        others, alike = f"the other {label}", max(self._twins, 1)
        if coefficients:
            # A proof for all coefficients would take many times as long as one for this row.
            cost = Cost._unchecked(norm_statement(self._n, list(map(exact, coefficients))))
            worst = f"the worst of the {label}"
            group = ModeGroup(worst, cost, {}, alike, lambda _: name(number), bool(low < 0))
            groups.append(Screened(group, np.broadcast_to(number, alike)))
        failing = np.concatenate(self._failing)
        if len(failing):  # the verdict is settled, so nothing is spent on the doubtful
            failing = np.sort(np.concatenate([failing, *(rows for rows, _ in self._doubtful)]))
        elif self._doubtful:
            numbers, table = (np.concatenate(a, axis=-1) for a in zip(*self._doubtful, strict=True))
            cost, names = _cost(self._n, len(table))
            params = dict(zip(names, table, strict=True))
            self._require_definite(cost, params, lambda k: name(int(numbers[k])))
            group = ModeGroup(
                f"borderline {label}", cost, params, len(numbers), lambda k: name(int(numbers[k]))
            )
            groups.append(Screened(group, numbers))
        if len(failing := failing[failing != number]):
            sure = not self._doubtful
            reason = "a tangent of the cost passes below 0" + ", or may do so" * (not sure)
            rest = FixedGroup(others, count - 1, None, reason, failing, name, refuted=sure)
            groups.append(Screened(rest))
        elif low >= 0 and (floor := self._least_of_rest()) < np.inf:
            least = Fraction(_DOWN.create_decimal_from_float(floor))
            reason = "the same margin, computed for each with a bound on the rounding"
            groups.append(Screened(FixedGroup(others, count - alike, least, reason, none, name)))
        return groups

    def _require_definite(
        self, cost: Cost, params: dict[str, Floats], name: Callable[[int], str]
    ) -> None:
        """A definite metric can still give a mode a G that is not, once G is rounded."""
        gram = list(params.values())[: len(lower_triangle(self._n))]
        rows = np.flatnonzero(~is_definite(gram, [], self._n))
        columns = {symbol(key): column[rows] for key, column in params.items()}
        for condition in cost._statement.where:
            for row in unmet(condition, columns, len(rows), np.inf)[0][:1]:
                raise InputError(
                    f"floats cannot tell the steps of {name(rows[row])} apart: some direction "
                    "there takes next to no time beside another, as at a pole of a "
                    "latitude-longitude grid. Leave such nodes out, make them obstacles, or keep "
                    "the fastest direction within about 10⁶ times the slowest"
                )


@functools.cache
def _cost(n: int, columns: int) -> tuple[Cost, list[str]]:
    """With the names of its parameters, in the order of the columns."""
    gram = {(i, j): _minor((i,), (j,)) for i, j in lower_triangle(n)}
    names = [*gram.values(), *(symbol(f"b{i + 1}") for i in range(columns - len(gram)))]
    positive = [gram[k, k] for k in range(n)]
    positive += [_minor(tuple(range(k)), tuple(range(k))) for k in range(2, n + 1)]
    where = tuple(Condition(minor, True) for minor in positive)
    statement = replace(norm_statement(n, names), where=where)
    return Cost._unchecked(statement), [name.value for name in names]


@functools.cache
def _minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Expr:
    if len(rows) == 1:
        return symbol("g{}{}".format(*sorted((rows[0] + 1, columns[0] + 1))))
    terms = (
        _minor(rows[:1], (j,)) * _minor(rows[1:], columns[:k] + columns[k + 1 :]) * (-1) ** k
        for k, j in enumerate(columns)
    )
    return add(*terms)
