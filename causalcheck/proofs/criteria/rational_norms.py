"""A cost s √(ξᵀGξ), with G rational and s free of ξ, needs no search.

Its tangent heights are g_j = s (Gξ)_j / √(ξᵀGξ). For m ≥ 0, (Gξ)_j − m √(ξᵀGξ) is concave, so g_j
is least at a vertex, and the margin is s times the least G_jk / √G_kk. Grids and meshes have such
costs, and each of their solves waits for this proof.
"""

from dataclasses import replace
from itertools import combinations_with_replacement, permutations
from typing import NamedTuple

from flint import fmpq

from causalcheck.checker.criteria import Margin
from causalcheck.checker.expression import Expr, add, coefficient_and_rest, parts
from causalcheck.checker.statement import Statement
from causalcheck.proofs.criteria.homogeneous import each_successor, holding_reason
from causalcheck.proofs.task import Bound, Task
from causalcheck.signs.effort import Unproven
from causalcheck.signs.quadratics import norm_of_squares
from causalcheck.signs.steps import identity, step


class RationalNorm(NamedTuple):
    scale: Expr
    root: Expr
    gram: list[list[fmpq]]

    def lowest_pair(self) -> tuple[int, int]:
        """The j and k with the least G_jk / √G_kk."""

        def signed_square(pair: tuple[int, ...]) -> fmpq:
            j, k = pair
            return self.gram[j][k] * abs(self.gram[j][k]) / self.gram[k][k]

        j, k = min(permutations(range(len(self.gram)), 2), key=signed_square)
        return j, k


def as_rational_norm(statement: Statement, root: Expr) -> RationalNorm | None:
    """None unless `root`, a factor of the cost, has a form that is written out term by term."""
    xi = statement.variables
    places = {xi[j] * xi[k]: (j, k) for j, k in combinations_with_replacement(range(len(xi)), 2)}
    gram = [[fmpq(0) for _ in xi] for _ in xi]
    for coefficient, monomial in map(coefficient_and_rest, parts(root.args[0], "add")):
        if monomial not in places:
            return None
        j, k = places[monomial]
        gram[j][k] = gram[k][j] = coefficient if j == k else coefficient / 2
    positive = all(row[k] > 0 for k, row in enumerate(gram))
    return RationalNorm(statement.cost / root, root, gram) if positive else None


def prove_at_vertices(task: Task, norm: RationalNorm, bound: Expr) -> Bound:
    xi, move = task.statement.variables, step("homogeneous", each_successor(task, bound, {}))
    # Only as a sum of squares is the norm seen to be convex.
    if (convex := norm_of_squares(norm.root)) is None:
        raise Unproven
    level = bound / norm.scale * convex
    proof, successors = [move], iter(task.distinct)
    for goal in task.apply(Margin(task.statement, bound), move):
        if not goal.expr.has(xi):
            proof += task.search.prove(goal)
            continue
        slope = add(*(x * entry for x, entry in zip(xi, norm.gram[next(successors)], strict=True)))
        positive, concave = norm.scale / norm.root, slope - level
        proof += [identity([[positive, concave]]), *task.search.prove(replace(goal, expr=positive))]
        proof += task.take(replace(goal, expr=concave), step("vertices"))
    return Bound(bound, holding_reason(task), proof)
