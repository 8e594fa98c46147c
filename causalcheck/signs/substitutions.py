"""Tactics that give a part of an expression a variable of its own."""

from collections.abc import Callable, Iterator
from functools import partial, reduce

from flint import fmpq

from causalcheck.checker.algebra import Ring
from causalcheck.checker.calculus import at_vertices, derivative, substitute
from causalcheck.checker.expression import (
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
    symbol,
)
from causalcheck.checker.intervals import INF, End, Interval
from causalcheck.checker.regions import Region
from causalcheck.signs.evaluation import constant_value, nodes_of
from causalcheck.signs.polynomials import is_polynomial, to_expr
from causalcheck.signs.sampling import Sampler, in_order
from causalcheck.signs.steps import Chain, Step, identity, step
from causalcheck.signs.survey import Survey

MAX_NODES = 300
_LEAST_EXPONENT = 200
FORM = symbol("#u")


def linear_form(survey: Survey) -> Iterator[Step]:
    """Every function has the same form u in it, and what is left has fewer variables.

    Such an expression has its least values along whole curves, which no subdivision closes.
    """
    goal, region = survey.goal, survey.goal.region
    moving = goal.expr.symbols & (region.generic or {*region.simplex})
    if len(moving) == 1 and not region.simplex:  # as in a function of k p
        moving = frozenset(x for x in goal.expr.symbols if region.range(x).bounded)
        if len(moving) == 1:
            moving = moving.union(
                *(n.symbols for n in nodes_of(goal.expr) if _is_function(n) and n.has(moving))
            )
    if len(moving) < 2 or FORM in region.bounds or len(nodes_of(goal.expr)) > MAX_NODES:
        return
    functions = [node for node in nodes_of(goal.expr) if _is_function(node) and node.has(moving)]
    inside = [part for node in functions for part in reversed(nodes_of(node))]
    inside += [_common_base(part, moving)[0] for part in nodes_of(*functions or [goal.expr])]
    forms = [u for u in inside if len(u.symbols & moving) > 1 and _is_multilinear(u, moving)]
    if not forms:
        return
    ring = Ring(goal.expr, FORM, *region.simplex)
    ring.ratio(FORM)  # As the oldest atom it is the one that a division leaves.
    u: Expr | None = forms[0]
    ends = _range(forms[0], region) if forms[0].symbols <= moving else None
    if not ends and (u := _without_parameters(ring, forms[0], moving)):
        ends = _range(u, region)
    if u is None or not ends:
        return
    relations = [ring.ratio(u - FORM).above]
    if region.simplex:
        relations = [total := ring.ratio(add(*region.simplex) - 1).above, relations[0] % total]

    def reduced(expr: Expr) -> Expr:
        above, below = ring.ratio(expr)
        for relation in relations:
            above %= relation
        return to_expr(ring, above) / to_expr(ring, below)

    general = _in_linear_parts(goal.expr, moving, reduced)
    inner = {x for n in nodes_of(general) if _is_function(n) for x in n.symbols & moving}
    if inner or len(general.symbols & moving) >= len(moving):
        return
    first = []
    if not region.simplex and len(others := general.symbols & moving) == 1:
        (t,) = others
        if region.range(t).bounded and (constant_value(slope := derivative(general, t)) or 0) > 0:
            # Not every t goes with every u, and beside a bridge's end only that keeps it true.
            least = _least_value(t, u, region)
            if least.symbols:
                general = substitute(general, {t: least})
                rest = [slope, t - substitute(least, {FORM: u})]
                first = [identity([rest, [substitute(general, {FORM: u})]])]
    sampler = Sampler(region.within(FORM, Interval(*ends)), general)
    limits = [end for end in ends if end is not INF]
    if sampler.sign(general) in (0, 1) and (low := sampler.least(general)).value >= -low.noise:
        yield Chain([*first, step("let", FORM, u, limits, general)])


def has_root_of_product(expr: Expr) -> bool:
    """`simplify` takes such a root apart, and the form in it is then lost."""
    roots = (node.args[0] for node in nodes_of(expr) if node.op in ("root", "power"))
    return any(base.op == "mul" and len(base.symbols) > 1 for base in roots)


def _least_value(t: Expr, u: Expr, region: Region) -> Expr:
    """A lower bound on t in a box, given the form's value, from the sides along which t runs."""
    span, bounds = region.range(t), []
    for x in u.symbols - {t} if len(u.symbols - {t}) == 1 else ():
        for end in (region.range(x).lo, region.range(x).hi) if region.range(x).bounded else ():
            side = substitute(u, {x: number(end)})
            start, rate = substitute(side, {t: ZERO}), derivative(side, t)
            if rate is not ZERO and rate.op == "number":
                bound = (FORM - start) / rate
                gap = t - substitute(bound, {FORM: u})
                if (ends := _range(gap, region)) and ends[0] >= 0:
                    bounds.append(bound)
    return reduce(partial(call, "max"), bounds, number(span.lo))


def _is_function(node: Expr) -> bool:
    return bool(node.args) and node.op not in ("add", "mul") and not _is_square(node)


def _is_multilinear(expr: Expr, moving: frozenset[Expr]) -> bool:
    return all(is_polynomial(expr, [x], 1) for x in expr.symbols & moving)


def _common_base(expr: Expr, moving: frozenset[Expr]) -> tuple[Expr, int]:
    """u and k, where a power u^k of a product has fallen into factors of the expression."""
    pairs = [base_and_exponent(factor) for factor in parts(expr, "mul")]
    pairs = [(u, k) for u, k in pairs if k != 1 and u.has(moving) and _is_multilinear(u, moving)]
    k = pairs[0][1] if pairs else 1
    return mul(*(u for u, count in pairs if count == k)), k


def _is_square(node: Expr) -> bool:
    return node.op == "pow" and node.value > 0


def _without_parameters(ring: Ring, form: Expr, moving: frozenset[Expr]) -> Expr | None:
    """The factor of the form's moving part that has only the variables in it."""
    above = ring.ratio(form - substitute(form, dict.fromkeys(moving, ZERO))).above
    factors = [to_expr(ring, factor) ** int(k) for factor, k in above.factor()[1]]
    u = mul(*(factor for factor in factors if factor.has(moving)))
    if not u.symbols or not u.symbols <= moving:
        return None
    middle = substitute(u, dict.fromkeys(moving, ONE / 2))
    return -u if middle.op == "number" and middle.value < 0 else u


def _range(u: Expr, region: Region) -> tuple[fmpq, End] | None:
    """A form that is linear in each variable has its extremes in the corners."""
    if not all(region.range(x).bounded for x in u.symbols):
        span = region.enclose(u)
        return (span.lo, span.hi) if span and isinstance(span.lo, fmpq) else None
    if region.simplex:
        values = at_vertices(u, region.simplex) if is_polynomial(u, region.simplex, 1) else []
    else:
        values = [u] if _is_multilinear(u, u.symbols) else []
        for x in in_order(u.symbols):
            span = region.range(x)
            values = [substitute(v, {x: number(e)}) for v in values for e in (span.lo, span.hi)]
    numbers = [value.value for value in values if value.op == "number"]
    return (min(numbers), max(numbers)) if numbers and len(numbers) == len(values) else None


def _in_linear_parts(expr: Expr, moving: frozenset[Expr], change: Callable[[Expr], Expr]) -> Expr:
    """With the change made to each largest part that is linear in each variable."""
    if not expr.has(moving):
        return expr
    if _is_multilinear(expr, moving):
        return change(expr)
    if expr.op not in ("add", "mul"):
        return rebuild(expr, [_in_linear_parts(arg, moving, change) for arg in expr.args])
    base, k = _common_base(expr, moving)
    if base.op == "mul" and _is_multilinear(base, moving):
        return _in_linear_parts(expr / base**k, moving, change) * change(base) ** k
    join = add if expr.op == "add" else mul
    plain = [arg for arg in expr.args if _is_multilinear(arg, moving)]
    others = (_in_linear_parts(arg, moving, change) for arg in expr.args if arg not in plain)
    together = [join(*plain)] if _is_multilinear(join(*plain), moving) else plain
    return join(*(_in_linear_parts(part, moving, change) for part in together), *others)


def tiny_constant(expr: Expr) -> Expr | None:
    """An exp(-N) in it that is too small for intervals to tell from 0 beside other terms."""
    constants = (n for n in nodes_of(expr) if n.op == "exp" and n.args[0].op == "number")
    return next((node for node in constants if node.args[0].value < -_LEAST_EXPONENT), None)


def without_tiny_constant(expr: Expr) -> Step | None:
    """It holds for any small number in the place of that one, once its logarithm is taken out."""
    if not (tiny := tiny_constant(expr)) or expr is tiny:
        return None
    general = with_logarithm(substitute(expr, {tiny: FORM}), FORM, tiny.args[0])
    return step("let", FORM, tiny, [fmpq(0), fmpq(1, 10**30)], general)


def with_logarithm(expr: Expr, t: Expr, logarithm: Expr) -> Expr:
    """With this value for log(t), in each logarithm of a multiple of a power of t."""
    values = {}
    for node in (node for node in nodes_of(expr) if node.op in ("log", "xlogx")):
        (u,) = node.args
        for base, count in map(base_and_exponent, parts(u, "mul")):
            if base is t:
                split = call("log", u / t**count) + logarithm * count
                values[node] = split if node.op == "log" else u * split
    return substitute(expr, values)
