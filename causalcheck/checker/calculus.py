"""Substitution, differentiation and degrees of homogeneity."""

import math
from collections.abc import Collection, Mapping
from functools import lru_cache

from causalcheck.checker.expression import (
    ONE,
    ZERO,
    Expr,
    add,
    as_power,
    call,
    mul,
    number,
    rebuild,
    symbol,
    walk,
)
from causalcheck.checker.functions import FUNCTIONS

KINKS = ("abs", "max", "min", "piece")


def substitute(expr: Expr, values: Mapping[Expr, Expr]) -> Expr:
    """Replace nodes by other expressions, all at once."""
    new: dict[Expr, Expr] = {}
    for node in walk(expr):
        new[node] = values.get(node) or rebuild(node, [new[arg] for arg in node.args])
    return new[expr]


def at_vertices(expr: Expr, simplex: Collection[Expr]) -> list[Expr]:
    return [substitute(expr, {x: ONE if x is y else ZERO for x in simplex}) for y in simplex]


def branches(kink: Expr) -> tuple[Expr, Expr, Expr]:
    """(c, a, b) such that the kink is a where c >= 0, and b elsewhere."""
    first, last = kink.args[0], kink.args[-1]
    if kink.op == "abs":
        return first, first, -first
    if kink.op == "piece":
        return first, kink.args[1], last
    return (first - last if kink.op == "max" else last - first), first, last


def kinks(expr: Expr, variables: Collection[Expr], ops: Collection[str] = KINKS) -> list[Expr]:
    """Those whose choice of branch depends on the variables, the innermost first."""
    return [node for node in walk(expr) if node.op in ops and branches(node)[0].has(variables)]


def evaluated(*exprs: Expr) -> list[Expr]:
    """The nodes outside every piece: each has a value wherever the expressions have one."""
    seen, pending = dict[Expr, None](), list(exprs)
    while pending:
        node = pending.pop()
        if node not in seen:
            seen[node] = None
            pending += () if node.op == "piece" else node.args
    return list(seen)


def has_kinks(expr: Expr, variables: Collection[Expr]) -> bool:
    return bool(kinks(expr, variables))


@lru_cache(maxsize=1024)
def may_jump(expr: Expr, variables: Collection[Expr]) -> bool:
    """An expression that cannot jump is continuous in the variables wherever it is defined."""
    return bool(kinks(expr, variables, ("piece",)))


@lru_cache(maxsize=4096)
def derivative(expr: Expr, variable: Expr) -> Expr:
    """The partial derivative. At a kink it is that of the branch which is chosen there."""
    return directional(expr, {variable: ONE})


def directional(expr: Expr, direction: Mapping[Expr, Expr]) -> Expr:
    """The derivative along a direction, given as the rate of change of each symbol."""
    slopes: dict[Expr, Expr] = {}
    for node in walk(expr):
        inner = [slopes[arg] for arg in node.args]
        moves = any(slope is not ZERO for slope in inner)
        slopes[node] = _chain_rule(node, inner) if moves else direction.get(node, ZERO)
    return slopes[expr]


def weight_of(expr: Expr, node: Expr) -> Expr:
    """The derivative by one of its own nodes, with all else held fixed."""
    stand_in = symbol("#kink")
    return substitute(derivative(substitute(expr, {node: stand_in}), stand_in), {stand_in: node})


def _chain_rule(node: Expr, slopes: list[Expr]) -> Expr:
    args = node.args
    if node.op == "add":
        return add(*slopes)
    if node.op == "mul":
        moving = [(i, slope) for i, slope in enumerate(slopes) if slope is not ZERO]
        return add(*(mul(slope, *args[:i], *args[i + 1 :]) for i, slope in moving))
    if node.op in ("pow", "root"):
        return mul(number(node.value), args[0] ** (node.value - 1), slopes[0])
    if node.op == "abs":
        return call("piece", args[0], slopes[0], -slopes[0])
    if node.op in KINKS:
        return call("piece", branches(node)[0], *slopes[-2:])
    if node.op == "atan2":
        y, x = args
        return (x * slopes[0] - y * slopes[1]) / (x**2 + y**2)
    if node.op == "power":
        base, exponent = args
        in_base = exponent * call("power", base, exponent - 1) * slopes[0]
        return in_base + node * call("log", base) * slopes[1]
    order = () if node.value is None else (node.value,)
    return FUNCTIONS[node.op].derivative(args[0], *order) * slopes[0]


def degree(expr: Expr, variables: Collection[Expr]) -> Expr | None:
    """The d with f(t x) = t^d f(x) for all t > 0, if the way f is written shows one."""
    degrees: dict[Expr, Expr | None] = {}
    for node in walk(expr):
        degrees[node] = _degree(node, variables, degrees)
    return degrees[expr]


def _degree(node: Expr, variables: Collection[Expr], known: dict[Expr, Expr | None]) -> Expr | None:
    if not node.has(variables):
        return ZERO
    if node.op == "symbol":
        return ONE
    if any(known[arg] is None for arg in node.args):
        return None
    # Zero has every degree, and the condition of a piece may have any.
    values = node.args[1:] if node.op == "piece" else node.args
    inner = [d for arg in values if arg is not ZERO and (d := known[arg]) is not None]
    if node.op == "mul":
        return add(*inner)
    if (pair := as_power(node)) and not pair[1].has(variables):
        return add(inner[0] * pair[1])
    if any(d is not inner[0] for d in inner):
        return None
    if node.op == "add" or node.op in KINKS:
        return inner[0]
    return ZERO if node.op == "atan2" or inner[0] is ZERO else None


def polynomial_degree(expr: Expr, variables: Collection[Expr]) -> float:
    """As a polynomial in these nodes, or inf if it is not written as one."""
    degrees: dict[Expr, float] = {}
    for node in walk(expr):
        inner = [degrees[arg] for arg in node.args]
        if node in variables or not any(inner):
            degrees[node] = int(node in variables)
        elif node.op in ("add", "mul"):
            degrees[node] = max(inner) if node.op == "add" else sum(inner)
        else:
            positive = node.op == "pow" and node.value > 0
            degrees[node] = inner[0] * node.value if positive else math.inf
    return degrees[expr]
