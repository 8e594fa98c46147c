"""If the tangent plane's height g_j at e_j is at least delta, the margin is too.

For a cost of degree d, g_j = dC/dxi_j - (d - 1) C. Any other cost has an extension of degree 1.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from causalcheck.checker.calculus import degree, substitute
from causalcheck.checker.criteria import Margin, strict_goals, tangent_height, vertex
from causalcheck.checker.expression import ZERO, Expr
from causalcheck.checker.printing import show
from causalcheck.proofs.criteria.convex import convex_form
from causalcheck.proofs.criteria.reasons import about, at_point
from causalcheck.proofs.guesses.estimates import Estimate, Guess, settle
from causalcheck.proofs.guesses.exact_points import corner_samples, stationary_surd
from causalcheck.proofs.guesses.minima import Height, Minimum, Rays, on_ray
from causalcheck.proofs.task import Bound, Task
from causalcheck.signs.effort import Unproven, suppress_unless_refuted
from causalcheck.signs.evaluation import evaluate, with_noise
from causalcheck.signs.steps import Proof, step


class Heights:
    """An objective whose heights are given as expressions."""

    def __init__(self, task: Task, expression: Callable[[int], Expr]) -> None:
        self.task, self.expression = task, cache(expression)

    def height(self, j: int) -> Height:
        return lambda rays: evaluate(self.expression(j), rays.inside())

    def corners(self, j: int) -> list[Guess]:
        task, found = self.task, []
        for k, rays in corner_samples(task, j, self.height(j)):
            value = self._at(j, vertex(task.statement, k))
            if _agrees(task, value, rays, self.height(j)):
                found.append(Guess(value, True))
        return found

    def near(self, low: Minimum) -> list[Guess]:
        places = list(low.places())
        if self.task.count == 2 and not places[0][2]:
            t = self.task.statement.variables[low.j]
            line = self._at(low.j, on_ray(low.j, t, places[0][1]))
            places[:0] = [(root, places[0][1], True) for root in stationary_surd(line, t, low)]
        guesses = [Guess(self._at(low.j, on_ray(low.j, t, g)), exact) for t, g, exact in places]
        return [g for g in guesses if low.at_parameters(g.value) >= low.value - 1e-7 * low.scale]

    def _at(self, j: int, xi: list[Expr]) -> Expr:
        values = dict(zip(self.task.statement.variables, xi, strict=True))
        return self.task.region.simplify(substitute(self.expression(j), values))


def _agrees(task: Task, value: Expr, rays: Rays, height: Height) -> bool:
    """At a kink or a cusp, the value at a point need not be the limit from inside."""
    with np.errstate(all="ignore"):
        gap = np.abs(evaluate(value, rays.parameters) - height(rays))
    return bool((gap <= 1e-7 * task.scale(rays.parameters)).mean() > 0.9)


def tangent_heights(task: Task) -> Heights:
    return Heights(task, lambda j: tangent_height(task.statement, j))


def each_successor(task: Task, bound: Expr, own: dict[int, Expr]) -> list[Expr | int]:
    return [own.get(j, bound) if twin == j else twin for j, twin in enumerate(task.twins)]


def degree_in_words(task: Task) -> str:
    written = degree(task.statement.cost, task.statement.variables)
    if written is None:
        return "by its extension of degree 1"
    return f"homogeneous of degree {show(written)}"


def holding_reason(task: Task) -> str:
    return f"{degree_in_words(task)}: no tangent plane is below δ at a vertex"


def by_tangents(task: Task, bound: Expr, own: dict[int, Expr]) -> Bound:
    move = step("homogeneous", each_successor(task, bound, own))
    return Bound(bound, holding_reason(task), task.take(Margin(task.statement, bound), move))


def prove_homogeneous(task: Task, first: Estimate[Guess], seconds: float) -> Bound:
    form = convex_form(task)

    def attempt(bound: Expr, own: dict[int, Expr]) -> Proof:
        if form:
            with (
                suppress_unless_refuted(),
                task.search.effort.at_most(task.search.effort.left * 0.8),
            ):
                move = step("convex", each_successor(task, bound, own), form)
                return task.take(Margin(task.statement, bound), move)
        return by_tangents(task, bound, own).proof or []

    last, proven = settle(task, tangent_heights(task), first, attempt, seconds)
    if proven:
        return Bound(proven[0], holding_reason(task), proven[1])
    return homogeneous_failure(task, last)


def homogeneous_failure(task: Task, last: Estimate[Guess]) -> Bound:
    low, how = last.low, degree_in_words(task)
    if last.value.symbols and last.goes_negative(task):
        return Bound(None, f"{how}: a tangent plane is negative at a vertex for some parameters")
    place = f"{about(low.value, low.scale)} at a vertex, for the plane {at_point(task, low)}"
    if last.goes_negative(task) or low.value < 0:
        return Bound(None, f"{how}: a tangent plane falls to {place}")
    return Bound(None, f"{how}: no bound was proven, though samples stay above {place}")


def prove_strict(task: Task, delta: Expr) -> Proof | None:
    """V > W_j + delta, the form in which the paper defines causality."""
    if delta is not ZERO and task.count > 3:
        return None
    goals = strict_goals(task.statement, delta)
    for j, goal in enumerate(goals if task.statement.parameters else ()):
        # It most often fails where j is certain, which needs no search to see.
        corner = dict(zip(task.statement.variables, vertex(task.statement, j), strict=True))
        gaps, noise = with_noise(substitute(goal.expr, corner), task.parameter_samples())
        if not (gaps > noise).all():
            return None
    try:
        with task.within(0.04):
            return task.search.close(goals)
    except Unproven:
        return None
