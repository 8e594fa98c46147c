"""delta = min C(e_j) - max(0, L), where L bounds the eigenvalues of the projected Hessian."""

from functools import cached_property

import numpy as np

from causalcheck.checker.calculus import derivative, directional, has_kinks
from causalcheck.checker.criteria import Margin
from causalcheck.checker.expression import HALF, MINUS_ONE, ONE, ZERO, Expr, call
from causalcheck.proofs.criteria.concave import least_vertex_cost
from causalcheck.proofs.criteria.homogeneous import Heights
from causalcheck.proofs.criteria.reasons import about, at_point
from causalcheck.proofs.guesses.candidates import tidy
from causalcheck.proofs.guesses.estimates import Guess, estimate, settle
from causalcheck.proofs.guesses.minima import Height, Minimum, Rays
from causalcheck.proofs.task import Bound, Task
from causalcheck.signs.evaluation import Floats, evaluate, evaluate_all
from causalcheck.signs.steps import Proof, step

HOLDS = "the least vertex cost, less a bound on the projected Hessian's eigenvalues"
_TOO_LARGE = "an eigenvalue exceeds the least vertex cost for some parameters"
KINKED = "the cost has a kink, so it has no Hessian there"


def largest_eigenvalue(cost: Expr, variables: tuple[Expr, ...]) -> Expr:
    """Of the Hessian projected on the simplex's plane, for two or three successors."""
    u = {variables[0]: ONE, variables[1]: MINUS_ONE}
    a = directional(directional(cost, u), u) / 2
    if len(variables) == 2:
        return a
    v = {variables[0]: ONE, variables[1]: ONE, variables[2]: ONE * -2}
    b, c = directional(directional(cost, u), v), directional(directional(cost, v), v) / 6
    return (a + c) / 2 + ((a - c) ** 2 / 4 + b**2 / 12) ** HALF


class Spectrum:
    """The objective with over three successors, where the eigenvalue has no closed form."""

    def __init__(self, task: Task, cheapest: Expr) -> None:
        self.task, self.cheapest = task, cheapest

    @cached_property
    def _basis(self) -> Floats:
        return np.asarray(np.linalg.svd(np.ones((1, self.task.count)))[2][1:], np.float64)

    @cached_property
    def _entries(self) -> dict[Expr, list[tuple[int, int]]]:
        """The second derivatives that are not 0, each with its places in the matrix."""
        variables, entries = self.task.statement.variables, dict[Expr, list[tuple[int, int]]]()
        for k, x in enumerate(variables):
            slope = derivative(self.task.statement.cost, x)
            for i, y in enumerate(variables[: k + 1]):
                self.task.search.effort.spend(0)
                entries.setdefault(derivative(slope, y), []).extend([(k, i), (i, k)])
        entries.pop(ZERO, None)
        return entries

    def height(self, j: int) -> Height:
        def allowance(rays: Rays) -> Floats:
            matrix = np.zeros((len(rays.t), self.task.count, self.task.count))
            columns = evaluate_all(tuple(self._entries), rays.inside())
            for places, column in zip(self._entries.values(), columns, strict=True):
                for k, i in places:
                    matrix[:, k, i] = column
            projected = self._basis @ np.clip(np.nan_to_num(matrix), -1e200, 1e200) @ self._basis.T
            eigenvalues = np.linalg.eigvalsh(projected)
            # Beside a huge negative eigenvalue, a small one is only rounding error.
            noise = 1e-13 * np.abs(eigenvalues[:, 0])
            largest = np.where(eigenvalues[:, -1] > noise, eigenvalues[:, -1], 0)
            return np.asarray(evaluate(self.cheapest, rays.parameters) - largest)

        return allowance

    def corners(self, j: int) -> list[Guess]:
        return []

    def near(self, low: Minimum) -> list[Guess]:
        return []


def _fails_at_a_vertex(task: Task, objective: Spectrum | Heights) -> bool:
    """A quick look, which spares most families a search."""
    samples = {x: column[::8] for x, column in task.parameter_samples().items()}
    scale = task.scale(samples)
    for k in (1, task.count - 1):
        gamma = np.tile(np.eye(task.count)[k], (len(scale), 1))
        for t in (0.0, 1.0):
            rays = Rays(task, 0, np.full(len(scale), t), gamma, samples)
            if (objective.height(0)(rays) < -1e-9 * scale).any():
                return True
    return False


def prove_hessian(task: Task, seconds: float) -> Bound:
    cost, variables = task.statement.cost, task.statement.variables
    if has_kinks(cost, variables):
        return Bound(None, KINKED)
    cheapest = least_vertex_cost(task)
    objective: Spectrum | Heights = Spectrum(task, cheapest)
    if task.count <= 3:
        largest_or_0 = call("max", largest_eigenvalue(cost, variables), ZERO)
        objective = Heights(task, lambda _: cheapest - largest_or_0)

    if task.statement.parameters and _fails_at_a_vertex(task, objective):
        return Bound(None, _TOO_LARGE)

    def attempt(bound: Expr, own: dict[int, Expr]) -> Proof:
        move = step("hessian", tidy(cheapest - bound, task.region))
        return task.take(Margin(task.statement, bound), move)

    last, proven = settle(task, objective, estimate(task, objective, [0]), attempt, seconds)
    if proven:
        return Bound(proven[0], HOLDS, proven[1])
    low = last.low
    if last.value.symbols and last.goes_negative(task):
        return Bound(None, _TOO_LARGE)
    largest = f"{about(low.at_parameters(cheapest) - low.value, low.scale)} {at_point(task, low)}"
    if low.value < 0:
        return Bound(None, f"an eigenvalue reaches {largest}, above the least vertex cost")
    return Bound(None, f"no bound was proven, though sampled eigenvalues reach only {largest}")
