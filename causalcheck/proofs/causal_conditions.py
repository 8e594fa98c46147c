"""Where causality depends on the parameters: the condition, and values at which it fails."""

import itertools
import math
from contextlib import suppress

import numpy as np
from flint import fmpq

from causalcheck.checker.algebra import Ring
from causalcheck.checker.calculus import substitute
from causalcheck.checker.expression import (
    ONE,
    Expr,
    add,
    coefficient_and_rest,
    content_and_primitive,
    mul,
    number,
    parts,
)
from causalcheck.checker.floats import to_float, to_rational
from causalcheck.checker.intervals import point
from causalcheck.checker.regions import Region
from causalcheck.checker.syntax import Condition
from causalcheck.errors import InputError
from causalcheck.proofs.guesses.candidates import is_negative
from causalcheck.proofs.task import Task
from causalcheck.signs.evaluation import evaluate, simplest_between
from causalcheck.signs.polynomials import to_expr
from causalcheck.signs.sampling import Point

_ROUND_VALUES = [fmpq(halves, 2) for halves in (2, 4, 0, 1, -1, -2, 6, 20, -4)]
MAX_TRIALS = 7_000


def conditions_for(task: Task, values: list[Expr]) -> list[Condition]:
    """That no value is negative, said as simply as `where` allows."""
    open_ones = [value for value in values if not task.shows(value, ">= 0")]
    return list(dict.fromkeys(Condition(_core(task, value), False) for value in open_ones))


def _core(task: Task, value: Expr) -> Expr:
    """The value without its positive factors."""
    factors = list(parts(value, "mul"))
    with suppress(InputError):
        if len([f for f in factors if f.symbols]) == 1 and value.op != "symbol":
            ring = Ring(value)
            above, below = ring.ratio(value)
            content, found = above.factor()
            if len(found) > 1 or not below.is_constant():
                factors = [to_expr(ring, f) ** int(k) for f, k in found]
                factors += [number(content), to_expr(ring, below) ** -1]
    kept = [
        -ONE if task.shows(-factor, "> 0") else factor
        for factor in factors
        if not task.shows(factor, "> 0")
    ]
    core = add(mul(*kept))
    core = add(core / abs(content_and_primitive(core)[0]))
    whole = math.lcm(*(int(coefficient_and_rest(term)[0].q) for term in parts(core, "add")))
    return add(core * whole) if whole <= 12 and len(core.symbols) > 1 else core


def failing_values(task: Task, bound: Expr, all_fail: bool = False) -> Point | None:
    """Allowed parameter values, as round as can be, at which an upper bound is negative.

    If `all_fail`, and the bound is negative for none, they are those at which it is least.
    """
    parameters, space = task.statement.parameters, task.parameter_space
    trials = itertools.product(_ROUND_VALUES, repeat=len(parameters))
    points = [dict(zip(parameters, t, strict=True)) for t in itertools.islice(trials, MAX_TRIALS)]
    samples = task.parameter_samples()
    lows = np.argsort(evaluate(bound, samples) / task.scale(samples))
    negative = int((evaluate(bound, samples) < 0).sum())
    minima = [{x: samples[x][row] for x in parameters} for row in lows[[negative // 2, 0]]]
    for low, error in itertools.product([*minima, space.least(bound).at], (0.2, 1e-2, 1e-5, 0)):
        ends = {
            x: sorted(to_rational(v * (1 + s * error)) for s in (-1, 1)) for x, v in low.items()
        }
        points.append({x: simplest_between(*ends[x]) for x in parameters})
    points += [
        {x: seed[x] for x in parameters} for seed in task.seeds if seed.keys() >= {*parameters}
    ]
    columns = {x: np.array([to_float(each[x]) for each in points]) for x in parameters}
    ranges = [(c, task.region.range(x)) for x, c in columns.items()]
    inside = np.all([(to_float(r.lo) <= c) & (c <= to_float(r.hi)) for c, r in ranges], axis=0)
    heights = np.where(inside, evaluate(bound, columns) + space.feasible(columns), np.nan)
    rows = [*np.flatnonzero(heights <= 0)]
    if all_fail:
        rows += [*np.argsort(heights / task.scale(columns))[: np.isfinite(heights).sum()]]
    for row in rows:
        there = Region({x: point(value) for x, value in points[row].items()})
        exact = {x: number(value) for x, value in points[row].items()}
        if all(map(there.satisfies, task.statement.where)) and (
            all_fail or is_negative(substitute(bound, exact))
        ):
            return points[int(row)]
    return None
