"""A cost with each cusp relaxed to a convex kink.

On a box where a distance s is at most M, a concave function of s lies above its chord from 0 to M,
and so above any flatter line with the same start. Put such a line, of slope K, in the place of each
root that the cost rises with. The result is no more than the cost, and equals it on the cusp.
"""

from typing import NamedTuple

from flint import fmpq

from causalcheck.checker.calculus import derivative, substitute
from causalcheck.checker.expression import (
    MINUS_ONE,
    ONE,
    ZERO,
    Expr,
    add,
    call,
    mul,
    parts,
    rebuild,
    symbol,
    walk,
)
from causalcheck.checker.regions import Region
from causalcheck.checker.syntax import Condition
from causalcheck.solvers.minimisers.program import MOST

# −u log u is steep at 0 as a root is, and counts as one here.
_SIGNS = {"root": 1, "xlogx": -1}


class Chord(NamedTuple):
    slope: Expr  # the symbol K. A root stays as it is if all of its K are negative.
    steepest: Expr  # the largest K allowed, with M put for `slope`; not positive if there is none
    distance: Expr
    weight: Expr  # the cost's derivative in the root
    excess: Expr  # how far the root's argument is above its floor


class Relaxation(NamedTuple):
    cost: Expr
    chords: list[Chord]


class _Term(NamedTuple):
    """scale × distance^power"""

    scale: Expr
    distance: Expr
    power: fmpq


def relaxed(cost: Expr, region: Region) -> Relaxation:
    # A change to a Piecewise's test could make the cost jump.
    tested = set(walk(*(node.args[0] for node in walk(cost) if node.op == "piece")))
    chords: list[Chord] = []
    new: dict[Expr, Expr] = {}
    for node in walk(cost):
        new[node] = rebuild(node, [new[arg] for arg in node.args])
        if node.op not in _SIGNS or node in tested or node.symbols.isdisjoint(region.simplex):
            continue
        sign, stand_in = _SIGNS[node.op], symbol("#root")
        floor, terms = _floor_and_terms(node.args[0], region)
        if node.op == "root":
            terms = [term for term in terms if max(term.power, 1) * node.value < 1]
        elif floor is not ZERO or len(terms) > 1 or terms[0].power > 1:
            continue
        if not terms or len(chords) + len(terms) > MOST:
            continue
        weight = derivative(substitute(cost, {node: stand_in}), stand_in) * sign
        weight = substitute(weight, {stand_in: node})
        start = line = rebuild(node, [floor])
        largest = MINUS_ONE
        for scale, distance, power in terms:
            slope = symbol(f"#slope{len(chords)}")
            # The root is above the chord of each term, and so above their mean.
            rise = (rebuild(node, [floor + scale * slope**power]) - start) * sign
            steepest = rise / slope / len(terms)
            if power > 1:  # then it is concave in the distance only with no floor
                steepest = call("piece", -floor, steepest, MINUS_ONE)
            chords.append(Chord(slope, steepest, distance, weight, node.args[0] - floor))
            line += call("max", slope, ZERO) * distance * sign
            largest = call("max", largest, slope)
        new[node] = call("piece", largest, line, new[node])
    return Relaxation(new[cost], chords)


def _floor_and_terms(radicand: Expr, region: Region) -> tuple[Expr, list[_Term]]:
    """A root's argument as a constant plus terms in distances that are not negative."""

    def split(expr: Expr, op: str) -> tuple[list[Expr], list[Expr]]:
        moving = [part for part in parts(expr, op) if not part.symbols.isdisjoint(region.simplex)]
        return [part for part in parts(expr, op) if part not in moving], moving

    floor, moving = split(radicand, "add")
    products = [(mul(*a), mul(*b)) for a, b in (split(term, "mul") for term in moving)]
    signed = (add(*floor), *(factor for pair in products for factor in pair))
    if not all(region.satisfies(Condition(part, False)) for part in signed):
        return ZERO, [_Term(ONE, radicand, fmpq(1))]
    terms = []
    for scale, distance in products:
        power, unsigned = fmpq(1), False
        while distance.op == "abs" or (distance.op in ("pow", "root") and distance.value > 0):
            power, unsigned = power * (distance.value or 1), distance.op != "root"
            distance = distance.args[0]
        terms.append(_Term(scale, call("abs", distance) if unsigned else distance, power))
    return add(*floor), terms
