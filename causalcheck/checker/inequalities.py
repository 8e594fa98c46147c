"""The rules that prove an expression to be defined, not negative, or positive on a region.

Building an expression can widen its domain, as x/x becomes 1. So a rule that rewrites the goal's
expression first needs interval arithmetic to show that it is defined, or leaves that as a goal.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from flint import fmpq

from causalcheck.checker.algebra import Ring, is_zero
from causalcheck.checker.bernstein import has_sign
from causalcheck.checker.calculus import (
    KINKS,
    at_vertices,
    branches,
    derivative,
    may_jump,
    substitute,
)
from causalcheck.checker.composition import CONCAVE, CONVEX, Composition
from causalcheck.checker.expression import (
    HALF,
    ZERO,
    Expr,
    add,
    away_from_zero,
    call,
    coefficient_and_rest,
    content_and_primitive,
    mul,
    number,
    parts,
    rebuild,
    symbol,
    walk,
)
from causalcheck.checker.functions import RISING
from causalcheck.checker.intervals import EVERYTHING, INF, POSITIVE, Interval, point
from causalcheck.checker.powers import merged
from causalcheck.checker.printing import show
from causalcheck.checker.regions import Region
from causalcheck.checker.replay import Goal, expression, expressions, index, require, typed
from causalcheck.checker.syntax import Condition
from causalcheck.checker.taylor import expansion
from causalcheck.errors import VerificationError

Relation = Literal["is defined", ">= 0", "> 0"]


@dataclass(frozen=True)
class Sign(Goal):
    """At every point of the region, the expression is defined and has the relation."""

    expr: Expr
    relation: Relation
    region: Region

    def __str__(self) -> str:
        return f"{show(self.expr)} {self.relation}"

    def admits(self, value: Interval | None) -> bool:
        if value is None or self.relation == "is defined":
            return value is not None
        return value.positive if self.relation == "> 0" else value.nonnegative


def holds(condition: Condition, region: Region) -> Sign:
    return Sign(condition.expr, "> 0" if condition.strict else ">= 0", region)


def equal(a: Expr, b: Expr, region: Region) -> list[Sign]:
    return [Sign(a - b, ">= 0", region), Sign(b - a, ">= 0", region)]


def _require_defined(expr: Expr, region: Region) -> None:
    require(region.enclose(expr), "the expression is not known to be defined")


def interval(goal: Sign) -> list[Sign]:
    """Interval arithmetic shows it, or shows that the region has no point."""
    shown = goal.admits(goal.region.enclose(goal.expr)) or goal.region.is_empty()
    require(shown, "interval arithmetic does not show it")
    return []


def mean_value(goal: Sign) -> list[Sign]:
    """The mean value theorem shows it."""
    form = mean_value_form(goal.expr, goal.region)
    require(form and goal.admits(form.bound), "the mean value theorem does not show it")
    return []


def taylor(goal: Sign, centre: Any) -> list[Sign]:
    """Taylor's theorem about this point of the box shows it."""
    bound = taylor_bound(goal, centre)
    require(goal.admits(point(bound)), "Taylor's theorem does not show it")
    return []


def taylor_bound(goal: Sign, centre: Any) -> fmpq:
    found = expansion(goal.expr, goal.region)
    place = expressions(centre, len(found.variables) if found else None)
    require(all(entry.op == "number" for entry in place), "the centre must be rational")
    values = [entry.value for entry in place]
    if not found or not (model := found.below(values)):
        raise VerificationError("the expression is not smooth on a box around this point")
    return model.least(found.offsets(values))[0]


def bernstein(goal: Sign) -> list[Sign]:
    """Over a common denominator, the Bernstein coefficients of both polynomials have one sign."""
    _require_defined(goal.expr, goal.region)
    ring, strictly = Ring(goal.expr), goal.relation == "> 0"
    above, below = ring.ratio(goal.expr)
    shown = any(
        has_sign(ring, below * sign, goal.region, False)
        and has_sign(ring, above * sign, goal.region, strictly)
        for sign in (1, -1)
    )
    require(shown, "the Bernstein coefficients do not show it")
    return []


class MeanValueForm(NamedTuple):
    bound: Interval
    slopes: dict[Expr, Interval]
    centre: dict[Expr, fmpq]
    at_centre: Interval


def mean_value_form(expr: Expr, region: Region) -> MeanValueForm | None:
    """f(c) + f'(box) (box - c), in the variables with a bounded range and slope."""
    ranges = {x: r for x in expr.symbols if (r := region.range(x)).bounded}
    if not region.closed(frozenset(ranges)).enclose(expr):
        # A variable whose end is a pole stays an interval.
        ranges = {x: r for x, r in ranges.items() if region.closed(frozenset([x])).enclose(expr)}
        if not ranges:
            return None
    closed = region.closed(frozenset(ranges))
    if may_jump(expr, frozenset(ranges)) or not closed.enclose(expr):
        return None
    slopes, centre, total = {}, {}, point(ZERO.value)
    for x, r in ranges.items():
        slope = closed.enclose(derivative(expr, x))
        if slope is None or not slope.bounded:
            continue
        # This centre gives the highest lower bound (Baumann, 1988).
        share = -slope.lo / (slope.hi - slope.lo) if slope.lo < 0 < slope.hi else fmpq(slope.lo < 0)
        slopes[x], centre[x] = slope, r.lo + (r.hi - r.lo) * (16 * share + HALF).floor() / 16
        total += slope * Interval(r.lo - centre[x], r.hi - centre[x])
    value = closed.moving({x: point(middle) for x, middle in centre.items()}).enclose(expr)
    return MeanValueForm(value + total, slopes, centre, value) if value else None


def sides(region: Region, test: Expr) -> tuple[Region, Region]:
    """Where the test is negative, and where it is not."""
    _require_defined(test, region)
    skips_zero = content_and_primitive(test)[2] in region.generic
    return region.assuming(Condition(-test, True)), region.assuming(Condition(test, skips_zero))


def split(goal: Sign, test: Any) -> list[Sign]:
    """It holds where the test is negative, and where it is not."""
    return [replace(goal, region=side) for side in sides(goal.region, expression(test))]


def lemma(goal: Sign, claim: Any, strict: Any) -> list[Sign]:
    """Prove another inequality first, and use it."""
    fact = Condition(expression(claim), typed(strict, bool))
    return [holds(fact, goal.region), replace(goal, region=goal.region.assuming(fact))]


def simplify(goal: Sign) -> list[Sign]:
    """Replace each kink whose side is known by that side."""
    _require_defined(goal.expr, goal.region)
    return [replace(goal, expr=goal.region.simplify(goal.expr))]


def branch(goal: Sign, term: Any, side: Any) -> list[Sign]:
    """A kink equals one of its branches, and a maximum is at least each. `side` null takes both."""
    _require_defined(goal.expr, goal.region)
    chosen = expression(term)
    scale, kink = coefficient_and_rest(chosen)
    require(kink.op in KINKS and kink.op != "piece", "not a maximum or a minimum")
    _require_defined(kink, goal.region)
    options = [goal.expr - chosen + value * scale for value in branches(kink)[1:]]
    if side is not None:
        require((scale > 0) == (kink.op != "min"), "the term is below its branches")
        options = [options[index(side, 2)]]
    return [replace(goal, expr=option) for option in options]


def chart(goal: Sign, order: Any) -> list[Sign]:
    """Write the simplex as a box."""
    variables = expressions(order, len(goal.region.simplex))
    require(variables and set(variables) == set(goal.region.simplex), "not the simplex's variables")
    _require_defined(goal.expr, goal.region)
    box, values = goal.region.charted(variables)
    return [Sign(substitute(goal.expr, values), goal.relation, box)]


def identity(goal: Sign, terms: Any) -> list[Sign]:
    """The expression is a sum of products of factors, none negative.

    If it is to be positive, then so are the factors of the first product.
    """
    _require_defined(goal.expr, goal.region)
    products = [expressions(term) for term in typed(terms, list)]
    require(all(products) and (products or goal.relation != "> 0"), "a product is missing")
    # Multiplying out the last factor spares the expansion when a common factor was taken out.
    total = add(*(mul(*p[:-1], part) for p in products for part in parts(p[-1], "add")))
    require(is_zero(goal.expr - total, goal.region.simplex), "the two sides differ")
    return [
        Sign(factor, "> 0" if goal.relation == "> 0" and not i else ">= 0", goal.region)
        for i, product in enumerate(products)
        for factor in product
    ]


def monotone(goal: Sign, variable: Any, upward: Any, strictly: Any) -> list[Sign]:
    """The expression is continuous and monotone in a variable, so it is least at one end.

    If it is strictly monotone and the region leaves that end out, it may be 0 there.
    """
    x = expression(variable)
    require(x.op == "symbol" and x not in goal.region.simplex, "not a free variable")
    require(not may_jump(goal.expr, (x,)), "the expression may jump")
    span = goal.region.range(x) if typed(upward, bool) else -goal.region.range(x)
    require(isinstance(span.lo, fmpq), "the range has no such end")
    require(span.lo_open or not typed(strictly, bool), "the region includes the end")
    sign = 1 if upward else -1
    line = goal.region.moving({x: EVERYTHING})
    closed = line.within(x * sign, Interval(span.lo, span.hi, False, span.hi_open))
    inside = line.within(x * sign, Interval(span.lo, span.hi, True, True))
    inside = replace(inside, generic=inside.generic | {x})
    at_end = substitute(goal.expr, {x: number(span.lo * sign)})
    return [
        Sign(goal.expr, "is defined", replace(closed, generic=closed.generic - {x})),
        Sign(derivative(goal.expr, x) * sign, "> 0" if strictly is True else ">= 0", inside),
        Sign(at_end, ">= 0" if strictly is True else goal.relation, line),
    ]


def discriminant(goal: Sign, variable: Any) -> list[Sign]:
    """a v^2 + b v + c >= 0 for every v, because a >= 0, c >= 0 and 4 a c >= b^2."""
    v = expression(variable)
    require(v.op == "symbol" and goal.relation == ">= 0", "the rule does not fit the goal")
    _require_defined(goal.expr, goal.region)
    arithmetic = ("symbol", "add", "mul", "pow")
    for node in walk(goal.expr):
        polynomial = node.op in arithmetic and not (node.op == "pow" and node.value < 0)
        require(polynomial or v not in node.symbols, "not a polynomial in the variable")
    slope = derivative(goal.expr, v)
    a = derivative(slope, v) / 2
    require(v not in a.symbols, "not quadratic in the variable")
    b, c = (substitute(part, {v: ZERO}) for part in (slope, goal.expr))
    return [replace(goal, expr=part) for part in (a, c, a * c * 4 - b**2)]


def vertices(goal: Sign) -> list[Sign]:
    """The expression is continuous and concave on the simplex, so it is least at a vertex."""
    simplex = goal.region.simplex
    closed, inside = (goal.region.over_simplex(simplex, interior) for interior in (False, True))
    require(simplex and not may_jump(goal.expr, simplex), "the rule does not fit the goal")
    require(Composition(simplex, inside).bends(goal.expr, CONCAVE), "not concave by composition")
    corners = at_vertices(goal.expr, simplex)
    return [
        Sign(goal.expr, "is defined", closed),
        *(Sign(value, goal.relation, closed) for value in dict.fromkeys(corners)),
    ]


def rising(goal: Sign, higher: Any, lower: Any) -> list[Sign]:
    """c f(u) >= c f(v), since c > 0, f rises and u >= v. What is left has the sign on its own."""
    terms = expressions([higher, lower])
    for expr in (goal.expr, *terms):
        _require_defined(expr, goal.region)
    (c, f), (d, g) = map(coefficient_and_rest, terms)
    alike = f.op == g.op in (*RISING, "power") and (f.value, f.args[1:]) == (g.value, g.args[1:])
    require(c == d > 0 and alike, "not one rising function")
    needs = (*f.args[1:], f.args[0] - g.args[0])  # a power rises if its exponent is not negative
    rest = replace(goal, expr=goal.expr - terms[0] + terms[1])
    return [*(Sign(expr, ">= 0", goal.region) for expr in needs), rest]


def log_product(goal: Sign, first: Any, second: Any) -> list[Sign]:
    """uv log(uv) = v (u log u) + u (v log v), if neither u nor v is negative."""
    u, v = expressions([first, second])
    _require_defined(goal.expr, goal.region)
    whole = call("xlogx", u * v)
    require(whole.op == "xlogx" and whole in walk(goal.expr), "it has no such term")
    apart = substitute(goal.expr, {whole: v * call("xlogx", u) + u * call("xlogx", v)})
    return [*(Sign(factor, ">= 0", goal.region) for factor in (u, v)), replace(goal, expr=apart)]


def logarithm(goal: Sign, term: Any, first: Any, second: Any) -> list[Sign]:
    """log(w) = log(u) + log(v), if w = uv and both factors are positive."""
    whole, u, v = expressions([term, first, second])
    for expr in (goal.expr, whole):
        _require_defined(expr, goal.region)
    require(whole.op == "log" and is_zero(whole.args[0] - u * v), "not a logarithm of the product")
    apart = substitute(goal.expr, {whole: call("log", u) + call("log", v)})
    return [*(Sign(factor, "> 0", goal.region) for factor in (u, v)), replace(goal, expr=apart)]


def unfold(goal: Sign, argument: Any) -> list[Sign]:
    """Where u is not 0, each exprel(u, k) is a quotient of the usual functions."""
    u = expression(argument)
    _require_defined(goal.expr, goal.region)
    require(goal.region.enclose(u**-1), "the argument may be 0")
    found = [node for node in walk(goal.expr) if node.op == "exprel" and node.args[0] is u]
    values = {node: away_from_zero(node.op, node.value, u) for node in found}
    return [replace(goal, expr=substitute(goal.expr, values))]


def powers(goal: Sign, factor: Any, inward: Any) -> list[Sign]:
    """Multiply each term by a positive factor, and merge the powers of each positive base."""
    _require_defined(goal.expr, goal.region)
    scale = expression(factor)
    require(goal.region.satisfies(Condition(scale, True)), "the factor is not known to be positive")
    scaled = add(*(term * scale for term in parts(add(goal.expr), "add")))
    return [replace(goal, expr=merged(scaled, goal.region, typed(inward, bool)))]


def let(goal: Sign, name: Any, value: Any, ends: Any, rewritten: Any) -> list[Sign]:
    """A new variable stands for a part of the expression, and it holds for all of that range.

    With one end, the range is all that lies above it.
    """
    s, u, general = expressions([name, value, rewritten])
    region, limits = goal.region, expressions(ends)
    known = (goal.expr, u, *region.bounds, *region.simplex, *region.generic)
    require(s.op == "symbol" and not any(s in e.symbols for e in known), "not a new variable")
    require(len(limits) in (1, 2) and all(end.op == "number" for end in limits), "not a range")
    lo, hi = (*(end.value for end in limits), INF)[:2]
    require(hi is INF or lo <= hi, "not a range")
    _require_defined(goal.expr, region)
    require(
        is_zero(goal.expr - substitute(general, {s: u}), region.simplex), "the two sides differ"
    )
    gaps = [(u - end) * side for end, side in zip(limits, (1, -1), strict=False)]
    span = Interval(lo, hi, *(region.satisfies(Condition(gap, True)) for gap in gaps))
    wider = Sign(general, goal.relation, region.within(s, span))
    return [*(Sign(gap, ">= 0", region) for gap in gaps), wider]


def support(goal: Sign, weight: Any, function: Any, place: Any) -> list[Sign]:
    """A convex f(u) is above its tangent line at a, and a concave one below. Put the line for it.

    The term is `weight` times f(u), so the weight must have the sign that makes it convex.
    """
    w, f, a = expressions([weight, function, place])
    require(f.args and f.op not in ("add", "mul", *KINKS), "not a smooth function")
    for expr in (goal.expr, f):
        _require_defined(expr, goal.region)
    s, u = symbol("#argument"), f.args[0]
    require(not any(s in e.symbols for e in (f, a, *goal.region.bounds)), "the name is taken")
    general = rebuild(f, [s, *f.args[1:]])
    needs = [Sign(a, "is defined", goal.region)]
    if not (way := _bend(general, s, goal.region.moving({s: EVERYTHING}))):
        # What holds for positive arguments holds at 0 too, by continuity.
        way = _bend(general, s, goal.region.moving({s: POSITIVE}))
        needs = [Sign(a, "> 0", goal.region), Sign(u, ">= 0", goal.region)]
    require(way, "the function is not known to be convex or concave")
    tangent = substitute(general + derivative(general, s) * (u - s), {s: a})
    rest = replace(goal, expr=goal.expr - w * f + w * tangent)
    return [*needs, Sign(w * way, ">= 0", goal.region), rest]


def _bend(function: Expr, s: Expr, line: Region) -> int:
    """CONVEX or CONCAVE if it is so, and smooth, on the whole range of s. Otherwise 0."""
    smooth = line.enclose(function) and line.enclose(derivative(function, s))
    ways = (way for way in (CONVEX, CONCAVE) if Composition((s,), line).bends(function, way))
    return next(ways, 0) if smooth else 0


def period(goal: Sign, variable: Any) -> list[Sign]:
    """The variable appears only in sines and cosines of period 2 pi, so one period is enough."""
    x = expression(variable)
    require(x.op == "symbol" and x not in goal.region.simplex, "not a free variable")
    bare = {x}
    for node in walk(goal.expr):
        if node.op in ("sin", "cos") and node.args[0] in bare:
            rate = derivative(node.args[0], x)
            whole = rate.op == "number" and rate.value.q == 1
            require(whole and x not in (node.args[0] - rate * x).symbols, "not a whole multiple")
        elif not bare.isdisjoint(node.args):
            bare.add(node)
    require(goal.expr not in bare, "the expression is not periodic")
    require(x not in goal.region.generic, "the variable is generic")
    return [replace(goal, region=goal.region.moving({x: Interval(fmpq(-4), fmpq(4))}))]


Sign.rules = {
    "interval": interval,
    "mean-value": mean_value,
    "taylor": taylor,
    "bernstein": bernstein,
    "split": split,
    "lemma": lemma,
    "simplify": simplify,
    "branch": branch,
    "chart": chart,
    "identity": identity,
    "monotone": monotone,
    "discriminant": discriminant,
    "vertices": vertices,
    "rising": rising,
    "log-product": log_product,
    "logarithm": logarithm,
    "unfold": unfold,
    "powers": powers,
    "let": let,
    "support": support,
    "period": period,
}
