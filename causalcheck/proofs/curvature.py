"""A quick look at chords, which tells when a proof of concavity or convexity is hopeless."""

import numpy as np

from causalcheck.checker.expression import Expr
from causalcheck.checker.floats import to_float
from causalcheck.proofs.task import Task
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
