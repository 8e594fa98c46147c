"""Whether a cost bends up or down: a quick look at chords, and a proof of convexity."""

from contextlib import suppress

import numpy as np

from causalcheck.checker.calculus import has_kinks
from causalcheck.checker.composition import CONVEX, Composition
from causalcheck.checker.criteria import concave_goals, interior
from causalcheck.checker.expression import Expr, add, parts
from causalcheck.checker.floats import to_float
from causalcheck.checker.replay import replay
from causalcheck.errors import VerificationError
from causalcheck.proofs.task import Task
from causalcheck.signs.effort import Unproven
from causalcheck.signs.evaluation import with_noise
from causalcheck.signs.sampling import Sampler


def bends_up(task: Task, sign: int = 1) -> dict[Expr, float] | None:
    """A sampled point at which sign * cost is clearly below the middle of a chord."""
    cost, variables = task.statement.cost * sign, task.statement.variables
    first = Sampler(task.region.over_simplex(variables), cost, *variables).samples
    seeds = [seed for seed in task.seeds if seed.keys() >= first.keys()]
    # Two samples in a row go on either side of each seed, which makes it the middle of a chord.
    for seed in seeds:
        centre = {x: to_float(seed[x]) for x in first}
        reach = min(centre[x] for x in variables)
        steps = dict(zip(variables, (reach, -reach), strict=False))
        first = {
            x: np.append(c, centre[x] + np.array([1, -1]) * steps.get(x, 0))
            for x, c in first.items()
        }
    size = len(first[variables[0]])
    for order in (np.roll(np.arange(size), 1), np.random.default_rng(0).permutation(size)):
        second = {x: column[order] if x in variables else column for x, column in first.items()}
        middle = {x: (first[x] + second[x]) / 2 for x in first}
        (a, b, c), noise = zip(
            *(with_noise(cost, at) for at in (first, second, middle)), strict=True
        )
        dips = np.nan_to_num((a + b) / 2 - c - 10 * sum(noise))
        if dips.max(initial=0) > 0:
            return {x: float(column[dips.argmax()]) for x, column in middle.items()}
    return None


def composed(task: Task, expr: Expr, way: int) -> bool:
    return Composition(task.statement.variables, interior(task.statement)).bends(expr, way)


def is_smoothly_convex(task: Task) -> bool:
    """True only if the cost is proven convex, and has no kink inside the simplex."""
    statement = task.statement
    if has_kinks(statement.cost, statement.variables) or bends_up(task, -1):
        return False
    terms = parts(add(statement.cost), "add")
    rest = add(*(term for term in terms if not composed(task, term, CONVEX)))
    for part in dict.fromkeys((rest, statement.cost)):
        with suppress(Unproven, VerificationError), task.within(1):
            goals = concave_goals(statement, -part)
            replay(goals, task.search.close(goals))
            return True
    return False
