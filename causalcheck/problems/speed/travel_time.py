"""From a speed f(a) on the unit sphere to the time F(z) = |z| / f(z / |z|) that a step z takes.

Substituting z / |z| would leave roots of |z|² all through the expression. Instead each
subexpression is written as h(z) / |z|^d with h homogeneous of degree d, so that most cancel.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mpoly_ctx

from causalcheck.checker.calculus import degree as degree_of
from causalcheck.checker.calculus import substitute
from causalcheck.checker.expression import (
    HALF,
    ONE,
    ZERO,
    Expr,
    add,
    base_and_exponent,
    call,
    mul,
    number,
    parts,
    rebuild,
    walk,
)
from causalcheck.signs.polynomials import expanded, is_polynomial

_MOST_TERMS = 2_000


def travel_time(speed: Expr, direction: Sequence[Expr]) -> Expr:
    """F, in the same symbols as the direction."""
    square = add(*(a**2 for a in direction))
    forms: dict[Expr, tuple[Expr, fmpq]] = {}

    def at_degree(node: Expr, degree: fmpq) -> Expr:
        form, own = forms[node]
        return form * square ** ((degree - own) / 2)

    for node in walk(speed):
        degrees = [forms[arg][1] for arg in node.args]
        args = [forms[arg][0] for arg in node.args]
        if not node.args:
            degree = fmpq(node in direction)
        elif node.op == "mul":
            degree = sum(degrees, fmpq(0))
        elif node.op in ("pow", "root"):
            degree = degrees[0] * node.value
        elif node.op == "piece":  # only the sign of its condition matters
            degree = max(degrees[1:])
            args[1:] = [at_degree(arg, degree) for arg in node.args[1:]]
        else:
            scales = node.op in ("add", "abs", "max", "min", "atan2")
            degree = max(degrees) if scales else fmpq(0)
            args = [at_degree(arg, degree) for arg in node.args]
        forms[node] = rebuild(node, args), fmpq(0) if node.op == "atan2" else degree
    return at_degree(speed, fmpq(-1)) ** -1


def within_mode(cost: Expr, xi: Sequence[Expr]) -> Expr:
    """The cost with what is settled by the signs of linear forms on the mode's cone."""
    vertices = [{x: ONE if x is vertex else ZERO for x in xi} for vertex in xi]

    def signs(form: Expr) -> set[int]:
        heights = [substitute(form, vertex) for vertex in vertices]
        linear = degree_of(form, xi) == 1 and is_polynomial(form, tuple(xi), 1)
        if not linear or any(height.op != "number" for height in heights):
            return set()
        return {(height.value > 0) - (height.value < 0) for height in heights}

    for node in reversed(walk(cost)):
        if node.op == "piece" and (sign := signs(node.args[0])) in ({1}, {-1}):
            cost = substitute(cost, {node: node.args[1 if sign == {1} else 2]})
        elif node.op == "atan2" and signs(node.args[0]) == {0, -1}:
            # The mode comes up to the cut from below, so the angle there is −π and not π.
            cost = substitute(cost, {node: -call("atan2", -node.args[0], node.args[1])})
    return cost


def with_double_angles(expr: Expr) -> Expr:
    """An equal expression, with the sines and cosines under each root multiplied out.

    An ellipse at the angle t then has coefficients linear in cos 2t and sin 2t, which the prover
    can bound for every t at once.
    """
    for root in walk(expr):
        angles = [node.args[0] for node in walk(root) if node.op in ("sin", "cos")]
        if root.op == "root" and root.value == HALF and len(set(angles)) == 1:
            cosine, sine = (call(name, angles[0]) for name in ("cos", "sin"))
            products = {
                cosine**2: (ONE + call("cos", angles[0] * 2)) / 2,
                sine**2: (ONE - call("cos", angles[0] * 2)) / 2,
                cosine * sine: call("sin", angles[0] * 2) / 2,
            }
            terms = []
            for term in parts(expanded(root.args[0]), "add"):
                waves = mul(
                    *(f for f in parts(term, "mul") if base_and_exponent(f)[0] in (cosine, sine))
                )
                terms.append(term / waves * products.get(waves, waves))
            return substitute(expr, {root: expanded(add(*terms)) ** HALF})
    return expr


class NormForm(NamedTuple):
    """F(z) = ±√(zᵀMz) + drift·z. `metric` is M's lower triangle, by rows."""

    metric: tuple[Expr, ...]
    drift: tuple[Expr, ...]


def norm_form(time: Expr, direction: Sequence[Expr]) -> NormForm | None:
    """The coefficients, if exact algebra shows that F is an ellipse, with or without a current."""
    moving = [node for node in walk(time) if not node.symbols.isdisjoint(direction)]
    roots = [node for node in moving if node.op == "root"]
    if (
        any(node.op not in ("symbol", "add", "mul", "pow", "root") for node in moving)
        or len({root.args[0] for root in roots}) != 1
        or any(root.value.q != 2 for root in roots)
    ):
        return None
    field = _Field(moving, direction)
    try:
        plain, rooted, below = field.value(time)
    except (OverflowError, ZeroDivisionError):
        return None
    d = len(direction)
    units = [tuple(int(i == k) for k in range(d)) for i in range(d)]
    pairs = [(i, j) for i in range(d) for j in range(i + 1)]
    squares = [tuple(a + b for a, b in zip(units[i], units[j], strict=True)) for i, j in pairs]
    drift = field.coefficients(plain, below, units)
    metric = field.coefficients(rooted**2 * field.radicand, below**2, squares)
    if drift is None or metric is None:
        return None
    halved = (entry if i == j else entry / 2 for entry, (i, j) in zip(metric, pairs, strict=True))
    return NormForm(tuple(halved), drift)


_Element = tuple[Any, Any, Any]


class _Field:
    """Numbers (a + b √radicand) / c, for polynomials in z and in whatever is free of z."""

    def __init__(self, moving: list[Expr], direction: Sequence[Expr]) -> None:
        self._moving, self._dimension = set(moving), len(direction)
        leaves = dict.fromkeys(direction)
        for node in walk(*moving):
            if node not in self._moving and not _is_arithmetic(node):
                leaves[node] = None
        self._leaves = list(leaves)
        self._ring = fmpq_mpoly_ctx.get(("v", len(leaves)), "lex")
        self._zero, self._one = self._ring.constant(0), self._ring.constant(1)
        self._known: dict[Expr, _Element] = {
            leaf: (variable, self._zero, self._one)
            for leaf, variable in zip(leaves, self._ring.gens(), strict=True)
        }
        self.radicand = self._zero

    def value(self, node: Expr) -> _Element:
        if node not in self._known:
            self._known[node] = self._compute(node)
        return self._known[node]

    def _compute(self, node: Expr) -> _Element:
        if node.op == "number":
            return self._ring.constant(node.value), self._zero, self._one
        result, *others = map(self.value, node.args)
        if node.op == "root":
            # The sign of c is lost here, which is why F is known only up to that of its root.
            self.radicand = result[0] * result[2]
            return self._power((self._zero, self._one, result[2]), int(node.value.p))
        if node.op == "pow":
            return self._power(result, node.value)
        for d, e, f in others:
            a, b, c = result
            added = node.op == "add"
            result = (
                self._reduced(a * f + d * c, b * f + e * c, c * f)
                if added
                else self._times(result, (d, e, f))
            )
        return result

    def _times(self, left: _Element, right: _Element) -> _Element:
        (a, b, c), (d, e, f) = left, right
        return self._reduced(a * d + b * e * self.radicand, a * e + b * d, c * f)

    def _power(self, base: _Element, exponent: int) -> _Element:
        if exponent < 0:
            a, b, c = base
            base = self._reduced(a * c, -b * c, a * a - b * b * self.radicand)
        result = base
        for _ in range(abs(exponent) - 1):
            result = self._times(result, base)
        return result

    def _reduced(self, a: Any, b: Any, c: Any) -> _Element:
        if c.is_zero():
            raise ZeroDivisionError
        if len(a) + len(b) + len(c) > _MOST_TERMS:
            raise OverflowError
        common = c.gcd(a).gcd(b)
        return a / common, b / common, c / common

    def coefficients(
        self, above: Any, below: Any, monomials: list[tuple[int, ...]]
    ) -> tuple[Expr, ...] | None:
        """Those of a quotient, if it is a polynomial in z with no other monomials."""
        common, d = below.gcd(above), self._dimension
        above, below = above / common, below / common
        terms: dict[tuple[int, ...], dict[Any, Any]] = {monomial: {} for monomial in monomials}
        for powers, coefficient in above.to_dict().items():
            if any(below.degrees()[:d]) or powers[:d] not in terms:
                return None
            terms[powers[:d]][(0,) * d + powers[d:]] = coefficient
        divisor = self._expression(below)
        return tuple(self._expression(self._ring.from_dict(t)) / divisor for t in terms.values())

    def _expression(self, polynomial: Any) -> Expr:
        """Factored, which loses the fewest digits in floats."""
        if polynomial.is_zero():
            return ZERO
        content, factors = polynomial.factor()
        product = number(content)
        for factor, exponent in factors:
            terms = (
                mul(ONE * c, *(v ** int(k) for v, k in zip(self._leaves, powers, strict=True)))
                for powers, c in factor.to_dict().items()
            )
            product *= add(*terms) ** int(exponent)
        return product


def _is_arithmetic(node: Expr) -> bool:
    return node.op in ("number", "add", "mul", "pow")
