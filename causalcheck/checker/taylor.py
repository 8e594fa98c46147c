"""A lower bound on a box from Taylor's theorem of second order.

f(c + d) = f(c) + grad f(c) . d + d . H d / 2, with the Hessian H taken somewhere in the box. Near a
minimum where H is definite, one box is enough however little room there is.
"""

from itertools import product
from typing import NamedTuple

from flint import fmpq, fmpq_mat

from causalcheck.checker.calculus import derivative, has_kinks
from causalcheck.checker.expression import Expr
from causalcheck.checker.intervals import Interval, point
from causalcheck.checker.regions import Region

MAX_VARIABLES = 3
Vector = list[fmpq]


class Quadratic(NamedTuple):
    """value + slopes . d + d . bends d / 2"""

    value: fmpq
    slopes: Vector
    bends: list[Vector]

    def at(self, d: Vector) -> fmpq:
        rows = (sum(h * y for h, y in zip(row, d, strict=True)) for row in self.bends)
        terms = (x * (g + row / fmpq(2)) for x, g, row in zip(d, self.slopes, rows, strict=True))
        return sum(terms, self.value)

    def least(self, box: list[Interval]) -> tuple[fmpq, Vector]:
        """The minimum, and its place: a corner, or the only stationary point of some face."""
        found = []
        for ends in product(*((span.lo, span.hi, None) for span in box)):
            d = [fmpq(0) if end is None else end for end in ends]
            if free := [i for i, end in enumerate(ends) if end is None]:
                matrix = fmpq_mat([[self.bends[i][k] for k in free] for i in free])
                if not matrix.det():
                    continue
                pulls = [
                    [-self.slopes[i] - sum(h * y for h, y in zip(self.bends[i], d, strict=True))]
                    for i in free
                ]
                for i, entry in zip(free, matrix.solve(fmpq_mat(pulls)).entries(), strict=True):
                    d[i] = entry
            if all(span.lo <= x <= span.hi for x, span in zip(d, box, strict=True)):
                found.append((self.at(d), d))
        return min(found)


class Expansion:
    """Of an expression in some variables, over a box on which its Hessian is bounded."""

    def __init__(self, expr: Expr, variables: list[Expr], closed: Region) -> None:
        self.expr, self.variables, self.closed = expr, variables, closed
        self.slopes = [derivative(expr, x) for x in variables]
        order = range(len(variables))
        self.hessian = [
            [
                closed.enclose(derivative(self.slopes[min(i, k)], variables[max(i, k)]))
                for k in order
            ]
            for i in order
        ]

    def offsets(self, centre: Vector) -> list[Interval]:
        return [
            self.closed.range(x) + point(-c) for x, c in zip(self.variables, centre, strict=True)
        ]

    def below(self, centre: Vector) -> Quadratic | None:
        """A quadratic in the offset d from a point of the box, which is nowhere above f."""
        there = self.closed.moving(dict(zip(self.variables, map(point, centre), strict=True)))
        value, *slopes = (_bounded(there.enclose(e)) for e in (self.expr, *self.slopes))
        offsets = self.offsets(centre)
        widths = [_radius(span) for span in offsets]
        if not (value and all(slopes) and all(d.lo <= 0 <= d.hi for d in offsets)):
            return None
        floor, bends = value.lo, []
        for i, row in enumerate(self.hessian):
            floor -= _radius(slopes[i]) * abs(offsets[i]).hi
            # With widths w, 2 |d_i d_k| is at most d_i^2 w_k / w_i + d_k^2 w_i / w_k.
            slack = sum(_radius(entry) * w for entry, w in zip(row, widths, strict=True))
            bends.append(
                [_middle(entry) - slack / widths[i] * (i == k) for k, entry in enumerate(row)]
            )
        return Quadratic(floor, [*map(_middle, slopes)], bends)


def expansion(expr: Expr, region: Region) -> Expansion | None:
    """None unless the expression is twice differentiable on the closed box of its few variables."""
    ranges = {x: region.range(x) for x in sorted(expr.symbols, key=lambda x: x.key)}
    variables = [x for x, span in ranges.items() if span.lo != span.hi]
    if len(variables) > MAX_VARIABLES or has_kinks(expr, variables):
        return None
    if not all(span.bounded for span in ranges.values()):
        return None
    closed = region.closed(expr.symbols)
    if not all(closed.enclose(e) for e in (expr, *(derivative(expr, x) for x in variables))):
        return None
    found = Expansion(expr, variables, closed)
    return found if all(_bounded(entry) for row in found.hessian for entry in row) else None


def _bounded(span: Interval | None) -> Interval | None:
    return span if span and span.bounded else None


def _middle(span: Interval | None) -> fmpq:
    assert span
    return fmpq((span.lo + span.hi) / 2)


def _radius(span: Interval | None) -> fmpq:
    assert span
    return fmpq((span.hi - span.lo) / 2)
