"""Policy iteration in exact arithmetic, for a small component that floats cannot bound.

That is one in which the process takes 10¹⁴ steps or so, or a cycle costs next to nothing. What is
solved is the rows as they were loaded, each number of which is off by its rounding γ at most. By
the Markov chain tree theorem, a policy's cost is a ratio of sums of products that have one factor
from each of the n rows. So it is off by a factor of ((1 + γ) / (1 − γ))ⁿ at most.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from flint import fmpq, fmpq_mat

from causalcheck.solvers.components.equations import SIZE, Equations
from causalcheck.solvers.components.labels import HUGE

_MOST_UNKNOWNS = 200
_MOST_ENTRIES = 50_000
_LEAST_NORMAL = 2.0**-1022


def applies(equations: Equations) -> bool:
    size, rows = equations.counts[SIZE], equations.rows
    count, entries = rows.starts[size], rows.entries[rows.starts[size]]
    if size > _MOST_UNKNOWNS or entries > _MOST_ENTRIES or equations.modal[:size].max() >= 0:
        return False
    given = np.concatenate([rows.costs[:count], rows.leaks[:count], rows.chances[:entries]])
    return bool(((given == 0) | (given >= _LEAST_NORMAL) & (given < HUGE)).all())


def solve_exactly(equations: Equations, report: Callable[[], None]) -> float:
    """From a policy that ends. Returns the values' relative error."""
    size, rows = int(equations.counts[SIZE]), equations.rows
    starts = rows.starts[: size + 1].tolist()
    entries = rows.entries[: starts[-1] + 1].tolist()
    given = rows.costs[: starts[-1]], rows.leaks[: starts[-1]], rows.chances[: entries[-1]]
    costs, leaks, chances = ([fmpq(*x.as_integer_ratio()) for x in part.tolist()] for part in given)
    moves = [
        list(zip(rows.columns[start:stop].tolist(), chances[start:stop], strict=True))
        for start, stop in pairwise(entries)
    ]
    leaving = [sum((p for _, p in own), leak) for own, leak in zip(moves, leaks, strict=True)]
    policy, changed = equations.policy[:size].tolist(), True
    while changed:
        report()
        matrix, changed = fmpq_mat(size, size), False
        for own, row in enumerate(policy):
            matrix[own, own] = leaving[row]
            for column, chance in moves[row]:
                matrix[own, column] -= chance
        values = matrix.solve(fmpq_mat(size, 1, [costs[row] for row in policy])).entries()
        for own in equations.order[:size].tolist():
            for row in range(starts[own], starts[own + 1]):
                value = sum((p * values[j] for j, p in moves[row]), costs[row]) / leaving[row]
                if value < values[own]:
                    values[own], policy[own], changed = value, row, True
    huge = fmpq(int(HUGE))
    equations.values[:size] = [int(x.p) / int(x.q) if x < huge else HUGE for x in values]
    return math.expm1(2.5 * float(equations.roundings[:size].sum())) + 2.0**-52
