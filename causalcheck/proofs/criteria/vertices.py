"""Costs whose margin is the least tangent height at a vertex, and so needs no search.

They are quadratics, their square roots, and logarithms of sums of exponentials.
"""

from typing import NamedTuple

from causalcheck.checker.calculus import at_vertices
from causalcheck.checker.criteria import Margin, is_quadratic, log_sum_exp_signs, tangent_height
from causalcheck.checker.expression import Expr
from causalcheck.proofs.criteria.homogeneous import each_successor
from causalcheck.proofs.guesses.candidates import needed, tidy
from causalcheck.proofs.task import Bound, Task, least_of
from causalcheck.signs.steps import step

HOLDS = "for a cost of this form, only the tangents at the vertices count"


class VertexHeights(NamedTuple):
    """The few that may be least: for each successor, and of all. Each pair is j, k of g_j(e_k)."""

    own: dict[int, Expr]
    least: list[Expr]
    pairs: list[tuple[int, int]]


def vertex_rule(task: Task) -> str | None:
    if is_quadratic(task.statement):
        return "quadratic"
    signs = log_sum_exp_signs(task.statement)
    return "log-sum-exp" if signs and all(task.shows(sign, ">= 0") for sign in signs) else None


def vertex_heights(task: Task) -> VertexHeights:
    statement, own, places = task.statement, {}, dict[Expr, tuple[int, int]]()
    for j in task.distinct:
        heights = at_vertices(tangent_height(statement, j), statement.variables)
        values = {tidy(height, task.region): (j, heights.index(height)) for height in heights}
        own[j] = _fewest(task, list(values))
        places = {value: values[value] for value in own[j]} | places
    least = _fewest(task, list(places))
    return VertexHeights({j: least_of(own[j]) for j in own}, least, [places[v] for v in least])


def _fewest(task: Task, values: list[Expr]) -> list[Expr]:
    return task.including([values[i] for i in needed(task, values)], values)


def prove_by_vertices(task: Task, rule: str, heights: VertexHeights) -> Bound:
    bound = least_of(heights.least)
    move = step(rule, each_successor(task, bound, heights.own))
    return Bound(bound, HOLDS, task.take(Margin(task.statement, bound), move))
