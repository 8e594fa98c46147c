"""A cost with each cusp relaxed to a convex kink.

On a box where a distance s is at most M, a concave function of s lies above its chord from 0 to M,
and so above any flatter line with the same start. Put such a line, of slope K, in the place of each
root that the cost rises with. The result is no more than the cost, and equals it on the cusp.
"""

import functools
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
from causalcheck.solvers.minimisers.stable_forms import for_floats

# −u log u is steep at 0 as a root is, and counts as one here.
_SIGNS = {"root": 1, "xlogx": -1}
_STAND_IN = symbol("#root")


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
    scale: Expr
    distance: Expr
    power: fmpq

    @property
    def value(self) -> Expr:
        return self.scale * self.distance**self.power


def relaxed(cost: Expr, region: Region) -> Relaxation:
    # A change to a Piecewise's test could make the cost jump.
    tested = set(walk(*(node.args[0] for node in walk(cost) if node.op == "piece")))
    chords: list[Chord] = []
    new: dict[Expr, Expr] = {}
    for node in walk(cost):
        new[node] = rebuild(node, [new[arg] for arg in node.args])
        if node.op not in _SIGNS or node in tested or not node.has(region.simplex):
            continue
        weight = derivative(substitute(cost, {node: _STAND_IN}), _STAND_IN) * _SIGNS[node.op]
        line, own = _line_below(node, substitute(weight, {_STAND_IN: node}), len(chords), region)
        if own and len(chords) + len(own) <= MOST:
            largest = functools.reduce(functools.partial(call, "max"), (c.slope for c in own))
            new[node] = call("piece", largest, line, new[node])
            chords += own
    return Relaxation(new[cost], chords)


def _line_below(root: Expr, weight: Expr, first: int, region: Region) -> tuple[Expr, list[Chord]]:
    """The root at its floor, plus K times each distance in which it is steep; and those chords."""
    sign, (floor, terms) = _SIGNS[root.op], _floor_and_terms(root.args[0], region)
    if root.op == "root":
        steep = [term for term in terms if max(term.power, 1) * root.value < 1]
    else:
        steep = terms if floor is ZERO and len(terms) == 1 and terms[0].power <= 1 else []
    if not steep:
        return root, []
    # Above a floor, the root is concave in a distance only if that has a power of at most 1.
    if all(term.power <= 1 for term in steep):
        floor, terms = add(floor, *(term.value for term in terms if term not in steep)), steep
    line, excess = for_floats(rebuild(root, [floor]), region), add(*(t.value for t in terms))
    chords: list[Chord] = []
    if floor.has(region.simplex):
        # A chord is flattest above the highest floor, which is the M of one that is never used.
        chords.append(Chord(symbol(f"#slope{first}"), MINUS_ONE, floor, ZERO, ZERO))
        floor = chords[0].slope
    for scale, distance, power in steep:
        slope = symbol(f"#slope{first + len(chords)}")
        rise = rebuild(root, [floor + scale * slope**power]) - rebuild(root, [floor])
        # The root is above the chord of each term, and so above their mean.
        steepest = rise * sign / slope / len(steep)
        if power > 1:
            steepest = call("piece", -floor, steepest, MINUS_ONE)
        chords.append(Chord(slope, steepest, distance, weight, excess))
        line += call("max", slope, ZERO) * distance * sign
    return line, chords


def _floor_and_terms(radicand: Expr, region: Region) -> tuple[Expr, list[_Term]]:
    """A root's argument as a constant plus terms in distances that are not negative."""

    def split(expr: Expr, op: str) -> tuple[list[Expr], list[Expr]]:
        moving = [part for part in parts(expr, op) if part.has(region.simplex)]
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
