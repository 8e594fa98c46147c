"""The exact places at which a height is often least: vertices, and square roots."""

from contextlib import suppress

import numpy as np

from causalcheck.checker.calculus import derivative, substitute
from causalcheck.checker.expression import Expr, coefficient_and_rest, number, parts
from causalcheck.checker.floats import to_rational
from causalcheck.checker.intervals import Interval
from causalcheck.checker.regions import Region
from causalcheck.errors import InputError
from causalcheck.proofs.guesses.minima import Height, Minimum, Rays
from causalcheck.proofs.task import Task
from causalcheck.signs.evaluation import evaluate, nodes_of
from causalcheck.signs.factoring import is_algebraic, quadratic_surd
from causalcheck.signs.polynomials import is_polynomial
from causalcheck.signs.sampling import Point

MAX_TIES = 4


def corner_samples(task: Task, j: int, height: Height) -> list[tuple[int, Rays]]:
    """The vertices at which the height is least for some parameters, each with those samples."""
    samples, identity = task.parameter_samples(), np.eye(task.count)
    size = len(next(iter(samples.values()), [0]))
    if not size:
        return []

    def rays(vertices: list[int]) -> Rays:
        t = np.repeat([float(k == j) for k in vertices], size)
        gamma = np.repeat(identity[[k - (k == j) for k in vertices]], size, axis=0)
        return Rays(task, j, t, gamma, {x: np.tile(c, len(vertices)) for x, c in samples.items()})

    with np.errstate(all="ignore"):
        table = height(rays(list(range(task.count)))).reshape(task.count, size)
        table[np.isnan(table)] = np.inf
        close = table <= table.min(0) + 1e-9 * task.scale(samples)
    vertices = sorted(np.flatnonzero(close.any(1)).tolist(), key=lambda k: table[k, 0])
    return [(k, rays([k])) for k in vertices[: None if samples else MAX_TIES]]


def stationary_surd(line: Expr, t: Expr, low: Minimum) -> list[Expr]:
    """The point a + sqrt(b) near `low` at which an algebraic function of t is least, if any."""
    fixed = substitute(line, {x: number(to_rational(v)) for x, v in low.parameters.items()})
    nearby = Interval(to_rational(low.t * (1 - 1e-6)), to_rational(low.t * (1 + 1e-6)))
    fixed = Region({t: nearby}).simplify(fixed)
    if not 0 < low.t < 1 or not is_algebraic(fixed):
        return []
    try:
        root = quadratic_surd(derivative(fixed, t), t, low.t)
    except InputError:
        return []
    return [] if root is None else [root]


def centres(task: Task) -> list[Point]:
    """Where a sum of squared differences is 0, since a narrow dip is often written so."""
    variables, found = task.statement.variables, dict[tuple[float, ...], None]()
    corners = dict(zip(variables, np.eye(task.count), strict=True))
    for node in nodes_of(task.statement.cost):
        terms = [coefficient_and_rest(term)[1] for term in parts(node, "add")]
        lines = [t.args[0] for t in terms if t.op == "abs" or (t.op == "pow" and t.value == 2)]
        lines = [u for u in lines if u.symbols <= corners.keys() and is_polynomial(u, variables, 1)]
        if len(lines) >= task.count - 1:
            rows = np.array([*(evaluate(line, corners) for line in lines), np.ones(task.count)])
            with suppress(np.linalg.LinAlgError):
                xi = np.linalg.lstsq(rows, np.eye(len(rows))[-1], rcond=None)[0]
                found[tuple(xi / xi.sum())] = None
    inside = [xi for xi in found if all(0 < share < 1 for share in xi)][:MAX_TIES]
    return [dict(zip(variables, map(to_rational, xi), strict=True)) for xi in inside]
