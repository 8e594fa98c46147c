"""What the way a cost is written says about how to minimise it."""

from itertools import product
from typing import NamedTuple

from causalcheck.checker.calculus import at_vertices, branches, polynomial_degree, substitute
from causalcheck.checker.composition import CONVEX, Composition
from causalcheck.checker.criteria import interior
from causalcheck.checker.expression import (
    HALF,
    ONE,
    ZERO,
    Expr,
    as_power,
    coefficient_and_rest,
    walk,
)
from causalcheck.checker.statement import Statement
from causalcheck.signs.quadratics import gram_matrix

_MOST_ALTERNATIVES = 32


def alternatives(cost: Expr, variables: tuple[Expr, ...]) -> list[Expr]:
    """Costs whose least is the cost: each concave kink that enters linearly is taken both ways."""

    def least_of(expr: Expr) -> list[Expr]:
        scale, rest = coefficient_and_rest(expr)
        if not expr.has(variables):
            return [expr]
        if rest.op == "min" if scale > 0 else rest.op in ("max", "abs"):
            found = [one for side in branches(rest)[1:] for one in least_of(side * scale)]
        elif rest.op == "add":
            found = [ZERO]
            for term in rest.args:
                found = [a + b for a, b in product(found, least_of(term * scale))]
                if len(found) > _MOST_ALTERNATIVES:
                    break
        else:
            return [expr]
        return found if 1 < len(found) <= _MOST_ALTERNATIVES else [expr]

    return least_of(cost)


class _WithApexes(Composition):
    """A p-norm is convex even where it is 0. The prover keeps to smooth ones, and we need not."""

    def bends(self, expr: Expr, way: int) -> bool:
        pair = as_power(expr) if way == CONVEX else None
        is_norm = pair is not None and not self._moves(pair[1]) and self._is_norm(*pair)
        return is_norm or super().bends(expr, way)


def is_built_convex(cost: Expr, statement: Statement) -> bool:
    """Whether the rules of composition show a cost convex, kinks and all, where `where` holds."""
    return _WithApexes(statement.variables, interior(statement)).bends(cost, CONVEX)


class Norm(NamedTuple):
    """scale √(ξᵀGξ) + linear·ξ, with G as its lower triangle by rows."""

    scale: Expr
    linear: tuple[Expr, ...]
    gram: tuple[Expr, ...]


def as_norm(cost: Expr, variables: tuple[Expr, ...]) -> Norm | None:
    """The cost on the simplex as a root of a quadratic plus a linear term, if it is written so."""
    roots = [n for n in walk(cost) if n.op == "root" and n.has(variables)]
    if len(roots) != 1 or roots[0].value != HALF:
        return None
    (root,), (quadratic,) = roots, roots[0].args
    degrees = polynomial_degree(quadratic, variables), polynomial_degree(cost, (*variables, root))
    if degrees != (2, 1):
        return None
    rest, origin = substitute(cost, {root: ZERO}), dict.fromkeys(variables, ZERO)
    scale = substitute(substitute(cost, {root: ONE}), origin) - substitute(rest, origin)
    rows = enumerate(gram_matrix(quadratic, variables), 1)
    gram = tuple(substitute(entry, origin) for length, row in rows for entry in row[:length])
    return Norm(scale, tuple(at_vertices(rest, variables)), gram)
