"""Numerical searches over the simplex and the parameters together. They only ever guess."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from causalcheck.checker.expression import ONE, Expr, number
from causalcheck.checker.floats import to_float, to_rational
from causalcheck.proofs.task import Task
from causalcheck.signs.evaluation import Floats, evaluate, simplest_between, snap
from causalcheck.signs.sampling import Point, cube, descend, shares_to_simplex, simplex_to_shares

Values = dict[Expr, Floats]

# Limits on a face are seen from this close, and those on its own faces from less close.
NEAR_FACE = 1e-80
NEAR_EDGE = 1e-30


@dataclass(frozen=True)
class Rays:
    """Points t e_j + (1 - t) gamma, one a row, each with its parameter values."""

    task: Task
    j: int
    t: Floats
    gamma: Floats
    parameters: Values

    def values(self, t: Floats | float | None = None) -> Values:
        t = self.t if t is None else np.broadcast_to(t, self.t.shape)
        xi = self.gamma * (1 - t)[:, None]
        xi[:, self.j] = t
        return {**self.parameters, **dict(zip(self.task.statement.variables, xi.T, strict=True))}

    def inside(self, t: float | None = None) -> Values:
        """The same points moved just off the faces, where a derivative has its one-sided value."""
        values = self.values(t)
        for k, x in enumerate(self.task.statement.variables):
            values[x] = np.maximum(values[x], NEAR_FACE if k == self.j else NEAR_EDGE)
        return values


Height = Callable[[Rays], Floats]


@dataclass(frozen=True)
class Minimum:
    """Where a height is least, its value there, and the scale that it is measured by."""

    j: int
    t: float
    gamma: Floats
    parameters: dict[Expr, float]
    value: float
    scale: float

    @property
    def xi(self) -> Floats:
        return np.where(np.arange(len(self.gamma)) == self.j, self.t, self.gamma * (1 - self.t))

    def point(self, task: Task) -> Point:
        values = {**dict(zip(task.statement.variables, self.xi, strict=True)), **self.parameters}
        return {x: to_rational(value) for x, value in values.items()}

    def at_parameters(self, expr: Expr) -> float:
        return float(evaluate(expr, {x: np.array([v]) for x, v in self.parameters.items()})[0])

    def places(self) -> Iterator[tuple[Expr, list[Expr], bool]]:
        """t and gamma as rationals, the simplest first, and whether they look exact."""
        near_t, near_gamma = snap(self.t), exact_distribution(self.gamma, True)
        ts = [(near_t, True), (short_decimal(self.t), False)]
        gammas = [(near_gamma, True), (exact_distribution(self.gamma, False), False)]
        for gamma, exact_gamma in gammas:
            for t, exact_t in ts:
                if t is not None and gamma is not None:
                    yield number(t), [number(entry) for entry in gamma], exact_t and exact_gamma


def on_ray(j: int, t: Expr, gamma: list[Expr]) -> list[Expr]:
    """The point t e_j + (1 - t) gamma."""
    return [t if k == j else entry * (ONE - t) for k, entry in enumerate(gamma)]


def short_decimal(value: float) -> fmpq:
    error = 1e-12 * min(value, 1 - value)
    return simplest_between(to_rational(value - error), to_rational(value + error))


def exact_distribution(xi: Floats, simple: bool) -> list[fmpq] | None:
    """Rationals that sum to 1: simple fractions, if asked and if they look so, or else decimals."""
    near = [snap(share) if simple else short_decimal(share) for share in xi]
    entries = [entry for entry in near if entry is not None]
    if len(entries) < len(xi):
        return None
    entries[int(np.argmax(xi))] += 1 - sum(entries)
    return entries


def lowest(
    task: Task,
    j: int,
    height: Height,
    reference: Expr | None = None,
    support: list[int] | None = None,
) -> Minimum:
    """Where the height is least on the face spanned by j and the `support`.

    With a `reference` in the parameters, it is where the height is furthest below that, among the
    parameter values at which the reference is not negative.
    """
    others = [k for k in support or range(task.count) if k != j]
    space, variables = task.parameter_space, task.statement.variables

    def rays(unit: Floats) -> Rays:
        gamma = np.zeros((len(unit), task.count))
        gamma[:, others] = shares_to_simplex(unit[:, 1 : len(others)])
        return Rays(task, j, unit[:, 0], gamma, space.values(unit[:, len(others) :]))

    def objective(unit: Floats) -> Floats:
        task.search.effort.spend(0)
        points = rays(unit)
        result = height(points)
        if not points.parameters:
            return result
        if reference is not None:
            level = evaluate(reference, points.parameters)
            result = np.where(level >= 0, result - level, np.nan) / task.scale(points.parameters)
        return result + space.feasible(points.parameters)

    seeds = []
    for seed in task.seeds:
        xi = np.array([[to_float(seed.get(variables[k], fmpq(0))) for k in (j, *others)]])
        seeds.append([*simplex_to_shares(xi)[0], *space.unit(seed)])
        if task.count > 3:  # A convex cost's tangents are lower where the ray meets the face.
            seeds.append([0.0, *seeds[-1][1:]])
    grid = cube(len(others) + len(space.free), len(others) + 1)
    with np.errstate(all="ignore"):
        rounds, floor = 60 if grid.shape[1] < 5 else 20, np.inf if reference is None else -1e-12
        unit, least = descend(objective, grid, np.array(seeds), rounds, floor)
        best = rays(unit[None])
        value = float(height(best)[0]) if least < np.inf else np.inf
    parameters = {x: float(column[0]) for x, column in best.parameters.items()}
    scale = float(task.scale(best.parameters)[0])
    return Minimum(j, float(best.t[0]), best.gamma[0], parameters, value, scale)
