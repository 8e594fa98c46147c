"""Closes the gaps that rounding leaves between the pieces of a spline through floats."""

from flint import fmpq

from causalcheck.checker.calculus import derivative, substitute
from causalcheck.checker.expression import ZERO, Expr, call, longest_number, rebuild, walk
from causalcheck.signs.polynomials import is_polynomial

# A gap is rounding if it is this small beside the terms, and some number has a float's length.
_WIDEST_GAP = fmpq(1, 10**9)
_FLOAT_BITS = 40


def with_gaps_closed(cost: Expr, variables: tuple[Expr, ...]) -> tuple[Expr, fmpq]:
    """The cost with constants added to such pieces, and a bound on how far any was moved."""
    new: dict[Expr, Expr] = {}
    moved = fmpq(0)
    for node in walk(cost):
        new[node] = rebuild(node, [new[arg] for arg in node.args])
        if new[node].op == "piece" and (gap := _rounding_gap(new[node], variables)):
            test, first, second = new[node].args
            new[node], moved = call("piece", test, first, _shifted(second, gap)), moved + abs(gap)
    return new[cost], moved


def _rounding_gap(piece: Expr, variables: tuple[Expr, ...]) -> fmpq | None:
    test, first, second = piece.args
    x = next((x for x in variables if x in test.symbols), None)
    if x is None or not is_polynomial(test, test.symbols, 1):
        return None
    if longest_number(walk(piece)) < _FLOAT_BITS:
        return None
    knot = {x: x - test / derivative(test, x)}
    gap = substitute(first, knot) - substitute(second, knot)
    if gap.op != "number" or gap is ZERO:
        return None
    terms = [
        substitute(term, knot) for n in walk(first, second) if n.op == "add" for term in n.args
    ]
    terms += [substitute(first, knot)]
    size = max((abs(term.value) for term in terms if term.op == "number"), default=fmpq(0))
    return fmpq(gap.value) if abs(gap.value) <= _WIDEST_GAP * size else None


def _shifted(branch: Expr, gap: fmpq) -> Expr:
    if branch.op != "piece":
        return branch + gap
    test, *sides = branch.args
    return call("piece", test, *(_shifted(side, gap) for side in sides))
