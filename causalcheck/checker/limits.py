"""Limits that follow from the way an expression is built, as some distance u > 0 goes to 0.

The parameters are fixed meanwhile, and the variables move on a region where the expression is
defined. Nothing is said of 0 times infinity, or of infinity less infinity.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from causalcheck.checker.calculus import may_jump, substitute
from causalcheck.checker.expression import ONE, PI, ZERO, Expr, as_power, mul
from causalcheck.checker.intervals import EVERYTHING, MINUS_INF, Interval
from causalcheck.checker.regions import Region
from causalcheck.checker.syntax import Condition

# A function's limit as its argument goes to plus or minus infinity.
_AT_INFINITY = {
    ("exp", -1): ZERO,
    ("exprel", -1): ZERO,
    ("erfc", 1): ZERO,
    ("erfc", -1): ONE * 2,
    **{(name, sign): ONE * sign for name in ("tanh", "erf") for sign in (1, -1)},
    **{("atan", sign): PI * sign / 2 for sign in (1, -1)},
}
# The functions that go to the same infinity as their argument.
_UNBOUNDED = {
    *((name, 1) for name in ("exp", "exprel", "log", "xlogx", "lambertw", "cosh")),
    *((name, sign) for name in ("sinh", "asinh") for sign in (1, -1)),
}


@dataclass(frozen=True)
class Approach:
    distance: Expr
    variables: tuple[Expr, ...]
    region: Region
    _known: dict[Expr, int] = field(default_factory=dict)

    def limit(self, expr: Expr) -> Expr | None:
        """The constant that the expression tends to because its argument grows without bound."""
        if pair := as_power(expr):
            base, exponent = pair
            return ZERO if self._fixed_sign(exponent) < 0 and self.infinity(base) else None
        return _AT_INFINITY.get((expr.op, self.infinity(expr.args[0]))) if expr.args else None

    def infinity(self, expr: Expr) -> int:
        """1 or -1 only if the expression tends to infinity with that sign, and otherwise 0."""
        if expr not in self._known:
            self._known[expr] = self._infinity(expr)
        return self._known[expr]

    def _infinity(self, expr: Expr) -> int:
        if not expr.args or not expr.has(self.distance.symbols):
            return 0
        if expr.op in ("add", "mul"):
            signs = {arg: self.infinity(arg) for arg in expr.args}
            return self._of_sum(signs) if expr.op == "add" else self._of_product(signs)
        inner = self.infinity(expr.args[0])
        if pair := as_power(expr):
            base, exponent = pair
            way = self._fixed_sign(exponent)
            if way < 0 and self._vanishes(base):
                inner, way = self._sign(base), 1
            even = expr.op == "pow" and expr.value % 2 == 0
            return (abs(inner) if even else inner) if way > 0 else 0
        if expr.op == "log" and self._vanishes(expr.args[0]):
            return -1
        return inner if (expr.op, inner) in _UNBOUNDED else 0

    def _of_sum(self, signs: dict[Expr, int]) -> int:
        """The other terms must be bounded on the other side."""
        way = max(signs.values(), key=abs)
        others = (term * way for term, sign in signs.items() if sign != way)
        return way if way and all(map(self._is_bounded_below, others)) else 0

    def _of_product(self, signs: dict[Expr, int]) -> int:
        """The other factors must stay away from 0."""
        way = int(any(signs.values()))
        for factor, sign in signs.items():
            way *= sign or (way and self._final_sign(factor))
        return way

    def _final_sign(self, factor: Expr) -> int:
        sign, value = self._sign(factor), self._on_arrival(factor)
        if not factor.has(self.variables) or self._span(factor * sign).lo > 0:
            return sign
        return 0 if value is None else self._sign(value)

    def _vanishes(self, expr: Expr) -> bool:
        if expr is self.distance or self._on_arrival(expr) is ZERO or self.limit(expr) is ZERO:
            return True
        if expr.op == "mul":
            others = [factor for factor in expr.args if not self._vanishes(factor)]
            return len(others) < len(expr.args) and self._is_bounded(mul(*others))
        pair = as_power(expr)
        return pair is not None and self._fixed_sign(pair[1]) > 0 and self._vanishes(pair[0])

    def _on_arrival(self, expr: Expr) -> Expr | None:
        """The limit of an expression that is continuous, if it is the same everywhere."""
        if self.distance not in self.variables or not self._is_continuous(expr):
            return None
        value = substitute(expr, {self.distance: ZERO})
        return None if value.has(self.variables) else value

    def _is_bounded(self, expr: Expr) -> bool:
        """For fixed parameters."""
        if not expr.has(self.variables) or self._span(expr).bounded:
            return True
        whole = expr.op in ("add", "mul", "exp", "root") or (expr.op == "pow" and expr.value > 0)
        return self._is_continuous(expr) or (whole and all(map(self._is_bounded, expr.args)))

    def _is_continuous(self, expr: Expr) -> bool:
        """On the closed box of the variables, which is compact."""
        box = self.region.closed(frozenset(self.variables))
        compact = all(box.range(x).bounded for x in self.variables)
        return compact and not may_jump(expr, self.variables) and bool(box.enclose(expr))

    def _is_bounded_below(self, expr: Expr) -> bool:
        return self._span(expr).lo is not MINUS_INF or self._is_bounded(expr)

    def _span(self, expr: Expr) -> Interval:
        return self.region.enclose(expr) or EVERYTHING

    def _sign(self, expr: Expr) -> int:
        return self._span(expr).sign

    def _fixed_sign(self, expr: Expr) -> int:
        return 0 if expr.has(self.variables) else self._sign(expr)


class Limit(NamedTuple):
    """An expression that is `inside` where all the distances are positive, and else its limit."""

    distances: list[Expr]
    inside: Expr


def as_limit(piece: Expr, region: Region, variables: tuple[Expr, ...]) -> Limit | None:
    """It is continuous if no distance is negative, and `inside` is defined where none is 0."""
    distances, inside, value = [], piece, piece.args[1]
    while inside.op == "piece" and inside.args[1] is value:
        distances.append(ZERO - inside.args[0])
        inside = inside.args[2]
    if any(may_jump(e, variables) or not e.has(variables) for e in (inside, *distances)):
        return None
    open_part = region.assuming(*(Condition(u, True) for u in distances))
    if all(Approach(u, variables, open_part).limit(inside) is value for u in distances):
        return Limit(distances, inside)
    return None
