"""Rewrites a cost so that it has its limit wherever the way it was typed has no value."""

from collections.abc import Iterator

from causalcheck.checker.calculus import at_vertices, branches
from causalcheck.checker.expression import (
    ONE,
    PI,
    ZERO,
    Expr,
    add,
    as_power,
    base_and_exponent,
    call,
    mul,
    parts,
    rebuild,
    walk,
)
from causalcheck.checker.floats import to_float
from causalcheck.checker.limits import Approach, as_limit
from causalcheck.checker.regions import Region
from causalcheck.checker.syntax import Condition
from causalcheck.costs.removable import without_removable_poles
from causalcheck.costs.splines import with_gaps_closed

_MAX_PATHS = 2_000
_MAX_PRODUCTS = 1_000
_MAX_LIMIT_NODES = 500
_GAPS = (
    "the pieces of a Piecewise missed each other by rounding: constants were added to close the "
    "gaps, and no piece moved by more than {:.2g}"
)
_LIMITS = "the cost was rewritten so that it has its limit where, as it was given, it has no value"
_MEANINGS = {
    "sinc": "sinc(u) is sin(u)/u, and sinc(u, k) is the sum of (-u^2)^i/(2i + k)!",
    "exprel": "exprel(u) is (exp(u) - 1)/u, and exprel(u, k) is the sum of u^i/(i + k)!",
    "boys": "boys(u) is sqrt(pi/u) erf(sqrt(u))/2, and boys(u, k) is (-1)^k times its derivative k",
}


def normalised(cost: Expr, region: Region, notes: list[str] | None = None) -> Expr:
    """An expression that is equal to the cost wherever, on the region, the cost has a value.

    If there are `notes` to say so in, the gaps of a spline are closed too.
    """
    cost = _Pruner().pruned(cost, region)
    if notes is not None:
        cost, moved = with_gaps_closed(cost, region.simplex)
        notes += [_GAPS.format(to_float(moved) * 1.05)] if moved else []
    guarded = set(walk(*(node for node in walk(cost) if _is_limit(node, region))))
    tamed = cost if guarded or region.enclose(cost) else without_removable_poles(cost, region)
    limits = tamed is not cost
    new: dict[Expr, Expr] = {}
    turns = iter(range(_MAX_PRODUCTS, 0, -1))
    for node in walk(tamed):
        result = rebuild(node, [new[arg] for arg in node.args])
        if result.op == "mul" and not region.enclose(result):
            result = _with_logarithms(result, region, turns)
        elif result.op == "atan2":
            result = _off_the_cut(result, region)
        if node not in guarded and not region.enclose(result):
            # A limit that a part has been given may be a pole of the whole, as in exp(-1/part).
            limit = _limit(result, region) or (result is not node and _limit(node, region))
            if limit:
                result, limits = limit, True
        new[node] = result
    if limits and notes is not None:
        notes.append(_LIMITS)
        notes += [text for op, text in _MEANINGS.items() if any(n.op == op for n in walk(result))]
    return result


def _is_limit(node: Expr, region: Region) -> bool:
    return node.op == "piece" and bool(as_limit(node, region, region.simplex))


def _limit(node: Expr, region: Region) -> Expr | None:
    """A Piecewise that gives the node its limit on the faces where an argument is infinite."""
    if not node.has(region.simplex) or region.enclose(node) or len(walk(node)) > _MAX_LIMIT_NODES:
        return None
    if node.op == "mul":
        # u/(a + b) is 1/(a/u + b/u), as in a harmonic mean.
        sums = [f for f in node.args if f.op == "pow" and f.value == -1 and f.args[0].op == "add"]
        if len(sums) != 1 or not _faces(sums[0].args[0], region):
            return None
        above = mul(*(f for f in node.args if f.has(region.simplex) and f is not sums[0]))
        inner = _limit(add(*(term / above for term in sums[0].args[0].args)) ** -1, region)
        return inner and node / sums[0] / above * inner
    singular = (n for n in walk(node) if n.op in ("log", "pow", "power") and not region.enclose(n))
    factors = (f for n in singular if n is not node for f in parts(n.args[0], "mul"))
    bases = ((as_power(factor) or (factor,))[0] for factor in factors)
    distances = [u for u in dict.fromkeys(bases) if region.enclose(u) and _faces(u, region)]
    inside = region.assuming(*(Condition(u, True) for u in distances))
    if not distances or not (value := Approach(distances[0], region.simplex, inside).limit(node)):
        return None
    for u in reversed(distances):
        node = call("piece", ZERO - u, value, node)
    return node if _is_limit(node, region) else None


def _faces(u: Expr, region: Region) -> bool:
    """Whether it is not negative, and is 0 at some vertex."""
    return region.satisfies(Condition(u, False)) and ZERO in at_vertices(u, region.simplex)


class _Pruner:
    """Drops the cases of a Piecewise that the cases before them have already settled."""

    def __init__(self) -> None:
        self.paths = 0

    def pruned(self, expr: Expr, region: Region) -> Expr:
        if self.paths > _MAX_PATHS or all(node.op != "piece" for node in walk(expr)):
            return expr
        if expr.op != "piece":
            return rebuild(expr, [self.pruned(arg, region) for arg in expr.args])
        self.paths += 1
        test, first, second = branches(expr)
        test = self.pruned(test, region)
        above, below = Condition(test, False), Condition(-test, True)
        if region.satisfies(above) or region.satisfies(below):
            return self.pruned(first if region.satisfies(above) else second, region)
        first = self.pruned(first, region.assuming(above))
        return call("piece", test, first, self.pruned(second, region.assuming(below)))


def _with_logarithms(product: Expr, region: Region, turns: Iterator[int]) -> Expr:
    """Brings each logarithm together with the factor that tames it at 0."""
    factors = list(product.args)
    for factor in factors:
        spreads = factor.op == "add" and any(_bare_logs(term, region) for term in factor.args)
        # Multiplying out many sums would never end, so each one takes a turn for each term.
        if spreads and all(next(turns, 0) for _ in factor.args):
            others = [other for other in factors if other is not factor]
            terms = (mul(term, *others) for term in factor.args)
            spread = add(
                *(_with_logarithms(t, region, turns) if t.op == "mul" else t for t in terms)
            )
            if region.enclose(spread):
                return spread
    for log in _bare_logs(product, region):
        (inner,), count = base_and_exponent(log)[0].args, base_and_exponent(log)[1]
        for other in factors:
            # u^a log(u)^k is a multiple of (v log v)^k, where v^k = u^a.
            base, exponent = as_power(other) or (other, ONE)
            if base.op in ("root", "power") and (pair := as_power(base)):
                base, exponent = pair[0], pair[1] * exponent
            if base is inner and region.satisfies(Condition(exponent, True)):
                tame = call("xlogx", call("power", base, exponent / count)) * count / exponent
                return product / log / other * tame**count
        if (pair := as_power(inner)) and region.satisfies(Condition(pair[0], False)):
            return product / log * (call("log", pair[0]) * pair[1]) ** count
    return product


def _bare_logs(term: Expr, region: Region) -> list[Expr]:
    """Logarithms, and their positive powers, that may be infinite."""
    pairs = ((factor, *base_and_exponent(factor)) for factor in parts(term, "mul"))
    return [f for f, base, k in pairs if base.op == "log" and k > 0 and not region.enclose(f)]


def _off_the_cut(angle: Expr, region: Region) -> Expr:
    """In the upper half plane the angle is continuous up to the negative x axis."""
    y, x = angle.args
    if region.satisfies(Condition(y, False)) and not region.satisfies(Condition(x, False)):
        return PI / 2 - call("atan2", x, y)
    return angle
