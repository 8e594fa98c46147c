"""Where rounding can do a cost much harm: at a cusp, and at the edge of its domain.

A root magnifies an error in an argument that is near 0: the tenth root of 10⁻¹⁷ is 0.02. So the
danger is in a quantity that lies under a root, and reaches 0 by cancellation. Such a *switch* is
taken as 0 wherever it is within its own rounding error of 0. The float nearest a cusp then has the
cusp's value.
"""

import math
from collections.abc import Iterator

from flint import fmpq

from causalcheck.checker.calculus import branches, derivative, has_kinks, substitute
from causalcheck.checker.expression import (
    MINUS_ONE,
    ONE,
    UNDEFINED,
    ZERO,
    Expr,
    add,
    call,
    mul,
    parts,
    rebuild,
    walk,
)
from causalcheck.checker.floats import to_float
from causalcheck.checker.regions import Region, domain
from causalcheck.checker.syntax import Condition
from causalcheck.checker.tables.intervals import ARGUMENT
from causalcheck.signs.evaluation import Values, evaluate

_ROUNDING = fmpq(1, 2**52)
_WIDEST_ZERO = fmpq(1, 2**36)
_SLACK = 16 * _ROUNDING
_CANCELLING = ("add", "sin", "cos", "log")
SMALL = 1000  # a quantity is small where it is less than its largest value by this factor


def switches(cost: Expr, region: Region) -> dict[Expr, float]:
    """Each switch, with the least power of it by which the cost may change."""
    orders, found = {cost: 1.0}, {}
    for node in reversed(walk(cost)):
        order = orders.get(node, 1.0)
        if not node.has(region.simplex):
            continue
        if node.op in _CANCELLING and order < 1 and _may_cancel(node, region):
            found[node] = order
        for arg, inner in _argument_orders(node, order, region):
            orders[arg] = min(orders.get(arg, math.inf), inner)
    return found


def cusp_switches(cost: Expr, region: Region) -> list[Expr]:
    """The switches, if the cost may have a cusp inside the simplex.

    Without a kink, what is not negative has only double zeros there, and a square root is no cusp.
    """
    found = switches(cost, region)
    radicands = {f for n in walk(cost) if n.op == "root" for f in parts(n.args[0], "mul")}
    mild = all(order >= 0.5 and switch in radicands for switch, order in found.items())
    return [] if mild and not has_kinks(cost, region.simplex) else list(found)


def _argument_orders(node: Expr, order: float, region: Region) -> Iterator[tuple[Expr, float]]:
    if node.op in ("pow", "root"):
        steep = node.value > 0 and _may_be_small(node.args[0], region)
        yield node.args[0], order * float(node.value) if steep else min(order, 1.0)
    elif node.op == "power":
        base, exponent = node.args
        span = region.enclose(exponent)
        least = max(to_float(span.lo), 0.0) if span else 0.0
        yield base, order * least if _may_be_small(base, region) else min(order, 1.0)
        yield exponent, 1.0
    elif node.op == "exp":
        yield node.args[0], 1.0
    elif has_kinks(node, region.simplex) and any(
        _may_be_small(c.expr, region) for c in domain(node)
    ):
        yield node.args[0], min(order, 1.0) / 2  # a kink near the edge of the domain is as steep
    elif node.op == "xlogx":
        yield node.args[0], min(order, 1.0) * 0.99
    else:
        kept = order if node.op in ("mul", "abs") else min(order, 1.0)
        yield from ((arg, 1.0 if node.op in ("cosh", "log") else kept) for arg in node.args)


def _may_cancel(node: Expr, region: Region) -> bool:
    signs = ([region.satisfies(Condition(t * s, False)) for t in node.args] for s in (1, -1))
    return _may_be_small(node, region) and not (node.op == "add" and any(map(all, signs)))


def _may_be_small(expr: Expr, region: Region) -> bool:
    span = region.enclose(expr)
    return not (span and span.bounded and abs(span).lo * SMALL > abs(span).hi)


def with_exact_zeros(cost: Expr, region: Region) -> Expr:
    """The cost with each switch taken as 0 where it is within its rounding error of 0."""
    found, new = switches(cost, region), dict[Expr, Expr]()
    for node in walk(cost):
        new[node] = rebuild(node, [new[arg] for arg in node.args])
        if node in found:
            noise = _size(node) * _ROUNDING
            new[node] = call("piece", noise - call("abs", new[node]), ZERO, new[node])
    return new[cost]


def flat_zero(switches: list[Expr], variables: tuple[Expr, ...]) -> Expr:
    """Above 0 where a switch is within rounding of 0, and so flat that this is no small place."""
    total = ZERO
    for switch in switches:
        noise, slopes = _size(switch) * _ROUNDING, [derivative(switch, x) for x in variables]
        excess = noise - add(*(call("abs", slope - slopes[0]) for slope in slopes)) * _WIDEST_ZERO
        total += call("piece", noise - call("abs", switch), call("max", excess, ZERO), ZERO)
    return total


def near_zero(cost: Expr, region: Region, values: Values) -> list[Expr]:
    """The switches that may be taken as 0 at a point."""
    found = switches(cost, region)
    return [u for u in found if evaluate(_size(u) * _SLACK - call("abs", u), values) >= 0]


def only_where(margin: Expr, cost: Expr) -> Expr:
    """The cost where the margin is not negative, and inf elsewhere."""
    return call("piece", margin, cost, UNDEFINED)


def domain_margin(cost: Expr, region: Region) -> Expr:
    """Not negative where the cost has a value, but for rounding; negative or NaN elsewhere."""
    margins: dict[Expr, Expr] = {}
    for node in walk(cost):
        needs = [margins[arg] for arg in node.args]
        if node.op == "piece":
            needs[1:] = [call("piece", node.args[0], *needs[1:])]
        for condition in domain(node):
            if not region.satisfies(Condition(condition.expr, False)):
                needs.append(condition.expr + _size(condition.expr) * _SLACK)
        margins[node] = MINUS_ONE if node is UNDEFINED else ONE
        for need in needs:
            margins[node] = (
                need if margins[node] is ONE else call("piece", margins[node], need, MINUS_ONE)
            )
    return margins[cost]


def _size(expr: Expr) -> Expr:
    """What the rounding error of an expression is about 2⁻⁵³ of, that of ξ included."""
    sizes: dict[Expr, Expr] = {}
    for node in walk(expr):
        own, inner = call("abs", node), [sizes[arg] for arg in node.args]
        if node.op == "add":
            sizes[node] = add(*inner)
        elif node.op == "mul":
            others = (mul(*node.args[:k], *node.args[k + 1 :]) for k in range(len(inner)))
            sizes[node] = add(*(s * call("abs", o) for s, o in zip(inner, others, strict=True)))
        elif node.op == "piece":
            sizes[node] = call("piece", node.args[0], *inner[1:])
        elif node.op in ("max", "min"):
            sizes[node] = call("piece", branches(node)[0], *inner)
        elif node.op == "abs":
            sizes[node] = inner[0]
        elif node.op in ("pow", "exp", "log", "sinh", "cosh"):
            slope = substitute(
                derivative(rebuild(node, [ARGUMENT]), ARGUMENT), {ARGUMENT: node.args[0]}
            )
            sizes[node] = own + call("abs", slope) * inner[0]
        elif node.op in ("sin", "cos", "xlogx"):
            sizes[node] = own + inner[0]
        else:  # its slope may be infinite
            sizes[node] = own * (1 + len(inner))
    return sizes[expr]
