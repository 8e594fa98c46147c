"""Rewrites a cost so that it has its limit wherever the way it was typed has no value."""

from collections.abc import Iterator

from causalcheck.checker.calculus import branches
from causalcheck.checker.expression import (
    PI,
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
from causalcheck.checker.regions import Region
from causalcheck.checker.syntax import Condition

_MAX_PATHS = 2_000
_MAX_PRODUCTS = 1_000


def normalised(cost: Expr, region: Region) -> Expr:
    """An expression that is equal to the cost wherever, on the region, the cost has a value."""
    new: dict[Expr, Expr] = {}
    turns = iter(range(_MAX_PRODUCTS, 0, -1))
    for node in walk(_Pruner().pruned(cost, region)):
        result = rebuild(node, [new[arg] for arg in node.args])
        if result.op == "mul" and not region.enclose(result):
            result = _with_limits(result, region, turns)
        elif result.op == "atan2":
            result = _off_the_cut(result, region)
        new[node] = result
    return result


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


def _with_limits(product: Expr, region: Region, turns: Iterator[int]) -> Expr:
    """Brings each logarithm together with the factor that tames it at 0."""
    factors = list(product.args)
    for factor in factors:
        spreads = factor.op == "add" and any(_bare_logs(term, region) for term in factor.args)
        # Multiplying out many sums would never end, so each one takes a turn for each term.
        if spreads and all(next(turns, 0) for _ in factor.args):
            others = [other for other in factors if other is not factor]
            terms = (mul(term, *others) for term in factor.args)
            spread = add(*(_with_limits(t, region, turns) if t.op == "mul" else t for t in terms))
            if region.enclose(spread):
                return spread
    for log in _bare_logs(product, region):
        (inner,) = log.args
        for other in factors:
            base = base_and_exponent(other)[0]
            if base.op == "root" and base.args[0] is inner:
                return product / log * call("log", base) / number(base.value)
        if inner.op in ("pow", "root") and region.satisfies(Condition(inner.args[0], False)):
            return product / log * call("log", inner.args[0]) * number(inner.value)
    return product


def _bare_logs(term: Expr, region: Region) -> list[Expr]:
    return [f for f in parts(term, "mul") if f.op == "log" and not region.enclose(f)]


def _off_the_cut(angle: Expr, region: Region) -> Expr:
    """In the upper half plane the angle is continuous up to the negative x axis."""
    y, x = angle.args
    if region.satisfies(Condition(y, False)) and not region.satisfies(Condition(x, False)):
        return PI / 2 - call("atan2", x, y)
    return angle
