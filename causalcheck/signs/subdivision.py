"""Halves a box until a polynomial's Bernstein coefficients have one sign on each part."""

import math
from collections.abc import Iterator

import numpy as np

from causalcheck.checker import bernstein
from causalcheck.checker.algebra import Ring
from causalcheck.checker.calculus import polynomial_degree
from causalcheck.checker.expression import Expr
from causalcheck.checker.inequalities import Sign, sides
from causalcheck.checker.regions import Region
from causalcheck.signs.effort import Effort, Unproven
from causalcheck.signs.polynomials import used_atoms
from causalcheck.signs.sampling import Sampler
from causalcheck.signs.steps import Proof, step
from causalcheck.signs.structure import hypotheses
from causalcheck.signs.survey import refutes

MAX_SIZE = 3_000


def applies(goal: Sign) -> bool:
    """Whether the goal is about a polynomial, and needs nothing but the ranges of a box."""
    expr, region = goal.expr, goal.region
    return (
        polynomial_degree(expr, expr.symbols) < math.inf
        and all(region.range(x).bounded for x in expr.symbols)
        and (
            all(not test.has(expr.symbols) for test, _ in hypotheses(region))
            or Sampler(region.closed(expr.symbols), expr).sign(expr) == 1
        )
    )


def subdivide(goal: Sign, effort: Effort, halvings: int) -> Proof:
    ring = Ring(goal.expr)
    above, below = ring.ratio(goal.expr)
    atoms = {i: atom for i, atom in used_atoms(ring, above).items() if atom.symbols}
    if not below.is_one() or not atoms or bernstein.size(above) > MAX_SIZE:
        raise Unproven
    degrees = [max(int(degree), 0) for degree in above.degrees()]
    axes = [i for i, degree in enumerate(degrees) if degree]

    def steps(region: Region, left: int) -> Iterator[list[object]]:
        effort.spend(15 + bernstein.size(above))
        found = bernstein.coefficients(ring, above, region)
        if found is None:
            raise Unproven
        complete = goal.relation != "> 0" or len(found) == bernstein.size(above)
        if complete and all(c > 0 for c in found.coeffs()):
            yield step("bernstein")
            return
        table, largest = np.zeros([degrees[i] + 1 for i in axes]), max(map(abs, found.coeffs()))
        for powers, coefficient in found.terms():
            weight = math.prod(math.comb(degrees[i], int(powers[i])) for i in axes)
            table[tuple(int(powers[i]) for i in axes)] = float(coefficient / largest) / weight
        lowest = dict(zip(axes, np.unravel_index(table.argmin(), table.shape), strict=True))
        spans = {i: region.range(x) for i, x in atoms.items()}
        if all(lowest[i] in (0, degrees[i]) for i in atoms):
            # A coefficient in a corner is the value there.
            corner = {x: spans[i].lo if lowest[i] else spans[i].hi for i, x in atoms.items()}
            if refutes(goal, corner):
                raise Unproven(corner)
        if not left:
            raise Unproven
        index = max(atoms, key=lambda i: _bend(table, axes.index(i)))
        test: Expr = atoms[index] - (spans[index].lo + spans[index].hi) / 2
        yield step("split", test)
        for side in sides(region, test):
            yield from steps(side, left - 1)

    return list(steps(goal.region, halvings))


def _bend(table: np.ndarray, axis: int) -> float:
    """How far the coefficients may be from the values, along an axis, where they are negative."""
    degree = table.shape[axis] - 1
    negative = np.broadcast_to((table <= 0).any(axis, keepdims=True), table.shape)
    return float(degree * np.abs(np.diff(np.where(negative, table, 0), 2, axis)).max(initial=0))
