"""The derivatives that a derivation shows, worked out with the checker's own calculus.

A formula is rewritten only into a form that the checker's algebra confirms to be equal.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, lru_cache
from itertools import combinations, islice

from flint import fmpq, fmpq_mpoly

from causalcheck.checker.algebra import Ring
from causalcheck.checker.calculus import (
    KINKS,
    at_vertices,
    branches,
    derivative,
    directional,
    has_kinks,
    substitute,
)
from causalcheck.checker.criteria import interior, tangent_height, vertex
from causalcheck.checker.expression import (
    HALF,
    ONE,
    QUOTIENTS,
    ZERO,
    Expr,
    add,
    away_from_zero,
    call,
    coefficient_and_rest,
    mul,
    number,
    rebuild,
    walk,
)
from causalcheck.checker.statement import Statement
from causalcheck.checker.validity import parameter_region
from causalcheck.costs.symbolic import Reader, to_sympy
from causalcheck.errors import InputError
from causalcheck.signs.polynomials import to_expr
from causalcheck.views.notation import notation
from causalcheck.views.quantities import same

Point = list[Expr]

_MOST_NODES = 200
_MOST_TERMS = 60
_MOST_POINTS = 80
_MOST_CASES = 2


@lru_cache(maxsize=1024)
def shortest(expr: Expr) -> Expr:
    """The shortest of a few equal forms."""
    if not expr.args or len(walk(expr)) > _MOST_NODES:
        return expr
    forms = [expr]
    with suppress(InputError):
        forms.append(rebuild(expr, [shortest(arg) for arg in expr.args]))
        forms += _as_one_ratio(forms[-1])
    forms += [familiar for form in forms[:] for familiar in _familiar(form)]
    return next(f for f in sorted(dict.fromkeys(forms), key=_length) if same(f, expr))


def readable(expr: Expr) -> Expr:
    """Short, and with sin(u)/u and its kin written out, as they may be away from u = 0."""
    new: dict[Expr, Expr] = {}
    for node in walk(expr):
        args = [new[arg] for arg in node.args]
        removable = node.op in QUOTIENTS
        new[node] = away_from_zero(node.op, node.value, *args) if removable else rebuild(node, args)
    return by_cases(new[expr]) if any(n.op == "piece" for n in new) else shortest(new[expr])


def by_cases(expr: Expr) -> Expr:
    """Shortest, and if it has a kink or two, with each choice of branch made once, at the top."""
    kinks = [node for node in walk(expr) if node.op in KINKS]
    tests = list(dict.fromkeys(branches(kink)[0] for kink in kinks))
    if len(tests) > _MOST_CASES or all(kink.op != "piece" for kink in kinks):
        return shortest(expr)
    alike = [kink for kink in kinks if branches(kink)[0] is tests[0]]
    sides = (substitute(expr, {kink: branches(kink)[side] for kink in alike}) for side in (1, 2))
    return call("piece", tests[0], *map(by_cases, sides))


def _length(expr: Expr) -> tuple[int, bool]:
    # A root of a number reads best above the line.
    rooted = any(n.op == "pow" and n.value < 0 and not n.symbols for n in walk(expr))
    return len(notation(expr)) + 3 * rooted, rooted


def _as_one_ratio(expr: Expr) -> Iterator[Expr]:
    ring = Ring(expr)
    above, below = ring.ratio(expr)
    if max(len(above), len(below)) > _MOST_TERMS:
        return
    radicands = {n.args[0]: ring.ratio(n.args[0]) for n in walk(expr) if n.op == "root"}
    bases = {
        str(top / top.leading_coefficient()): base / top.leading_coefficient()
        for base, (top, bottom) in radicands.items()
        if top and bottom.is_one()
    }

    def factored(polynomial: fmpq_mpoly) -> Expr:
        """A factor that stands under a root elsewhere keeps its form, so that the two merge."""
        content, factors = polynomial.factor()
        written = []
        for factor, count in factors:
            lead = factor.leading_coefficient()
            base = bases.get(str(factor / lead))
            # 1 - p reads better than -(p - 1).
            if content < 0 and count % 2 and not base and min(factor.coeffs()) < 0:
                content, factor = -content, -factor
            written.append((base * lead if base else to_expr(ring, factor)) ** count)
        return mul(number(content), *written)

    # All the numbers go above the line, where they can cancel.
    scale, divisor = coefficient_and_rest(factored(below))
    yield to_expr(ring, above / scale) / divisor
    yield factored(above / scale) / divisor


def _familiar(expr: Expr) -> Iterator[Expr]:
    """SymPy's automatic form, in which powers of one base are merged."""
    # SymPy tries to decide each choice of branch, which can take minutes.
    if any(node.op in KINKS for node in walk(expr)):
        return
    with suppress(InputError, TypeError, ValueError):
        yield Reader().expression(to_sympy(expr, {}))


class Formulas:
    """Those of one cost. With a single symbol p, the second probability is 1 - p."""

    def __init__(self, statement: Statement) -> None:
        self.statement, self.cost, self.variables = statement, statement.cost, statement.variables
        self.count, self.region = len(self.variables), parameter_region(statement)
        # A Piecewise that only gives the cost its limit on a face makes no kink inside.
        self._inside = interior(statement)
        self.smooth = not has_kinks(self._inside.simplify(self.cost), self.variables)

    @cached_property
    def eliminated(self) -> Expr:
        """The probability that the restriction writes as 1 less the others."""
        absent = [x for x in self.variables if x not in self.cost.symbols]
        return (absent or self.variables)[-1]

    @property
    def remaining(self) -> list[Expr]:
        return [x for x in self.variables if x is not self.eliminated]

    def on_simplex(self, expr: Expr) -> Expr:
        return substitute(expr, {self.eliminated: ONE - add(*self.remaining)})

    @cached_property
    def restricted(self) -> Expr:
        written = self.on_simplex(self.cost)
        return written if written is self.cost else shortest(written)

    @cached_property
    def vertex_costs(self) -> list[Expr]:
        return [shortest(self.region.simplify(c)) for c in at_vertices(self.cost, self.variables)]

    @cached_property
    def second_derivative(self) -> Expr:
        """Of the restriction, for two successors."""
        (x,) = self.remaining
        return shortest(derivative(derivative(self.restricted, x), x))

    def slope(self, j: int) -> Expr:
        return by_cases(derivative(self.cost, self.variables[j]))

    def height(self, j: int) -> Expr:
        """g_j, in whichever form on the simplex is shortest."""
        whole = tangent_height(self.statement, j)
        whole = self._inside.simplify(whole) if has_kinks(whole, self.variables) else whole
        forms = [by_cases(whole), *([by_cases(self.on_simplex(whole))] if self.count == 2 else [])]
        return min(forms, key=_length)

    @cached_property
    def basis(self) -> list[tuple[dict[Expr, Expr], Expr]]:
        """Helmert's orthogonal directions in the simplex, each with its length."""
        xi = self.variables
        return [
            ({**dict.fromkeys(xi[:k], ONE), xi[k]: number(-k)}, number(k * (k + 1)) ** HALF)
            for k in range(1, self.count)
        ]

    @cached_property
    def projected_hessian(self) -> list[list[Expr]]:
        if self.count == 2:
            half = self.second_derivative / 2
            return [[shortest(half) if self.second_derivative.op == "add" else half]]
        slopes = [directional(self.cost, u) / length for u, length in self.basis]
        upper = {
            (i, k): shortest(directional(slopes[i], v) / length)
            for k, (v, length) in enumerate(self.basis)
            for i in range(k + 1)
        }
        size = range(self.count - 1)
        return [[upper[min(i, k), max(i, k)] for k in size] for i in size]

    @cached_property
    def eigenvalue(self) -> Expr | None:
        """The largest of the projected Hessian. Past three successors it has no short form."""
        if self.count > 3:
            return None
        if self.count == 2:
            return self.projected_hessian[0][0]
        (a, b), (_, c) = self.projected_hessian
        spread = shortest((a - c) ** 2 / 4 + b**2) ** HALF
        return shortest(shortest((a + c) / 2) + self.region.simplify(spread))

    def attained(self, expr: Expr, value: Expr, hints: list[Point]) -> Point | None:
        """A simple point of the simplex at which the expression is exactly this value."""
        for point in islice(self._simple_points(hints), _MOST_POINTS):
            with suppress(InputError):
                there = substitute(expr, dict(zip(self.variables, point, strict=True)))
                if self.region.enclose(there) and same(self.region.simplify(there), value):
                    return point
        return None

    def _simple_points(self, hints: list[Point]) -> Iterator[Point]:
        n = self.count
        yield from hints
        yield from (vertex(self.statement, j) for j in range(n))
        yield [number(fmpq(1, n))] * n
        for pair in combinations(range(n), 2):
            yield [number(HALF) if k in pair else ZERO for k in range(n)]
        if n == 2:
            shares = {fmpq(k, d) for d in (10, 12, 16) for k in range(1, d)}
            yield from ([number(t), number(1 - t)] for t in sorted(shares))
