"""Tactics of exact algebra: factors, conjugates and sums of squares."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from flint import fmpq, fmpq_mpoly

from causalcheck.checker.algebra import Ring, is_zero
from causalcheck.checker.calculus import derivative, substitute
from causalcheck.checker.expression import HALF, ONE, ZERO, Expr, add, number
from causalcheck.checker.floats import to_rational
from causalcheck.signs.evaluation import constant_value, nodes_of, simplest_between
from causalcheck.signs.polynomials import (
    ARITHMETIC,
    collect,
    expanded,
    factored,
    is_rational_function,
    to_expr,
    used_atoms,
)
from causalcheck.signs.steps import Step, identity
from causalcheck.signs.structure import signed_factors
from causalcheck.signs.survey import Survey

MAX_NODES = 400
MAX_FACTORED_TERMS = 400


def is_algebraic(expr: Expr) -> bool:
    return all(node.op in (*ARITHMETIC, "root") for node in nodes_of(expr) if node.symbols)


def factors(survey: Survey) -> Iterator[Step]:
    """Over a common denominator the expression splits into factors, each of one sign."""
    expr = survey.goal.expr
    if len(nodes_of(expr)) > MAX_NODES:
        return
    ring = Ring(expr)
    above, below = ring.ratio(expr)
    if not above or max(len(above), len(below)) > MAX_FACTORED_TERMS:
        return
    top = factored(ring, above)
    moving = [factor for factor in top if factor.symbols]
    simpler = len(moving) != 1 or moving[0].op == "pow" or not below.is_constant()
    # Multiplied out, an expression with functions in it gets far wider intervals.
    longer = max(map(len, map(nodes_of, top))) > len(nodes_of(expr))
    if not is_algebraic(expr) and (longer or not simpler):
        return
    if simpler or len(nodes_of(moving[0])) < len(nodes_of(expr)) - 4:
        signed = signed_factors(survey.sampler, [*top, *factored(ring, below, -1)])
        if signed and expr not in signed:
            yield identity([signed])


def conjugate(survey: Survey) -> Iterator[Step]:
    """a + b s, with s a square root and a, b of opposite signs, has the sign of a^2 - b^2 s^2."""
    expr, sampler = survey.goal.expr, survey.sampler
    if not is_algebraic(expr) or not any(n.op == "root" and n.symbols for n in nodes_of(expr)):
        return
    ring = Ring(expr)
    above, below = ring.ratio(expr)
    roots = [i for i, atom in used_atoms(ring, above).items() if atom.op == "root" and atom.symbols]
    if len(above) > MAX_FACTORED_TERMS or len(roots) > 3:
        return
    for index in roots:
        groups = collect(ring, above, [index])
        if len(groups) != 2:
            continue
        first, second = (group * ring.context.gen(index) ** k for (k,), group in groups.items())
        a, b = to_expr(ring, first), to_expr(ring, second)
        signs = sampler.sign(a), sampler.sign(b)
        divisor = to_expr(ring, below)
        sign = sampler.sign(divisor) or 1
        denominator = signed_factors(sampler, [divisor**-1, ONE * sign])
        if denominator is None or None in signs:
            continue
        if signs[0] == signs[1]:
            yield identity([*denominator, part * sign] for part in (a, b))
            continue
        # Raise both to the power that clears the root: a^k - b^k = (a - b)(a^(k-1) + ...).
        (low,), (high,) = groups
        order = int(fmpq(high - low, ring.order).q)
        if order <= 4:
            big, small = (a * sign, -b * sign) if signs[0] == sign else (b * sign, -a * sign)
            cofactor = add(*(big**k * small ** (order - 1 - k) for k in range(order)))
            yield identity([[*denominator, cofactor**-1, expanded(big**order - small**order)]])


def squares(survey: Survey) -> Iterator[Step]:
    """A quadratic with rational coefficients is a sum of squares, found by elimination."""
    goal = survey.goal
    expr, simplex = goal.expr, goal.region.simplex
    if any(node.op not in ARITHMETIC for node in nodes_of(expr)):
        return
    margin = ZERO
    if goal.relation == "> 0":
        if not 0 < survey.low.value < float("inf"):
            return
        least = to_rational(survey.low.value)
        margin = number(simplest_between(least / 64, least / 8))
    ring = Ring(expr, *simplex)
    rest, below = ring.ratio(expr - margin)
    if not below.is_one() or rest.total_degree() != 2:
        return
    if simplex and expr.has(simplex):
        rest %= ring.ratio(add(*simplex) - 1).above
    if (terms := as_squares(ring, rest)) is not None:
        yield identity([term] for term in ([] if margin is ZERO else [margin]) + terms)


def as_squares(ring: Ring, rest: fmpq_mpoly) -> list[Expr] | None:
    """Terms, each a positive multiple of a square, whose sum is a quadratic polynomial."""
    terms = []
    for index in used_atoms(ring, rest):
        slope = rest.derivative(index)
        curvature = slope.derivative(index)
        if not slope:
            continue
        if not curvature or curvature.leading_coefficient() < 0:
            return None
        pivot = curvature.leading_coefficient()
        terms.append(to_expr(ring, slope / pivot) ** 2 * (pivot / 2))
        rest = rest - slope**2 / (2 * pivot)
    return [*terms, to_expr(ring, rest)] if not rest or rest.leading_coefficient() > 0 else None


@cache
def _mpmath_context() -> Any:
    """One of our own, since the default one and its precision are shared with every thread."""
    import mpmath  # Slow to load, and seldom needed.

    context = mpmath.MPContext()
    context.dps = 55
    return context


def quadratic_surd(slope: Expr, x: Expr, guess: float) -> Expr | None:
    """A zero of the slope near the guess, if it is of the form a + sqrt(b)."""
    curvature, root = derivative(slope, x), to_rational(guess)
    for _ in range(5):
        value, rate = (constant_value(substitute(e, {x: number(root)})) for e in (slope, curvature))
        if value is None or not rate:
            return None
        root = fmpq(((root - value / rate) * 2**200).floor(), 2**200)
    context = _mpmath_context()
    approximate = context.mpf(int(root.p)) / int(root.q)
    powers = [approximate**2, approximate, 1]
    relation = approximate and context.pslq(powers, maxcoeff=10**12, maxsteps=500, tol=1e-48)
    if not relation:
        return None
    a, b, c = relation
    if not a:
        ratio = number(fmpq(-c, b))
        return ratio if is_zero(substitute(slope, {x: ratio})) else None
    centre, spread = fmpq(-b, 2 * a), fmpq(b * b - 4 * a * c, 4 * a * a)
    surd = expanded(number(spread) ** HALF * (1 if root > centre else -1) + centre)
    return surd if spread > 0 and is_zero(substitute(slope, {x: surd})) else None


def irrational_touch(survey: Survey) -> Iterator[Step]:
    """A polynomial in one variable has a double zero r = a + sqrt(b), so (x - r)^2 divides it."""
    expr = survey.goal.expr
    if len(expr.symbols) != 1 or not is_rational_function(expr, expr.symbols):
        return
    (x,) = expr.symbols
    ring = Ring(expr)
    above, below = (to_expr(ring, part) for part in ring.ratio(expr))
    root = survey.zeros and quadratic_surd(derivative(above, x), x, survey.zeros[0][x])
    if not root or root.op == "number":
        return
    term, taylor = derivative(above, x), []
    for order in range(2, 64):
        term = derivative(term, x) / order
        taylor.append(substitute(term, {x: root}) * (x - root) ** (order - 2))
        if x not in term.symbols:
            break
    signed = signed_factors(survey.sampler, [(x - root) ** 2, expanded(add(*taylor)), below**-1])
    if signed:
        yield identity([signed])
