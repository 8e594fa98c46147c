"""The least value of a formula over the rows of a table, exactly or a little less."""

import itertools

import numpy as np

from causalcheck.checker.algebra import is_zero
from causalcheck.checker.expression import ZERO, Expr, number
from causalcheck.checker.floats import to_rational
from causalcheck.checker.regions import Region
from causalcheck.checker.syntax import Condition
from causalcheck.checker.tables.columns import Columns, distinct
from causalcheck.checker.tables.conditions import constant_at
from causalcheck.checker.tables.intervals import bounds
from causalcheck.proofs.guesses.candidates import tidy
from causalcheck.signs.evaluation import constant_value, simplest_between

MAX_CONTENDERS = 40


def least(expr: Expr, columns: Columns, count: int) -> Expr:
    """The least value over the rows, or a little less, of a formula known not to be negative."""
    lo, hi = bounds(expr, columns, count)
    ceiling = np.nanmin(hi, initial=np.inf)
    if ceiling <= 0:
        return ZERO
    contenders = np.flatnonzero(~(lo > ceiling))
    groups = list(itertools.islice(distinct(expr, columns, contenders), MAX_CONTENDERS + 1))
    if len(groups) > MAX_CONTENDERS:
        floor = to_rational(max(np.nan_to_num(lo[contenders]).min(), 0))
        return number(simplest_between(floor - floor / 10**14, floor))
    values = [constant_at(expr, given) for given, _ in groups]
    return tidy(least_constant(values), Region())


def least_constant(values: list[Expr]) -> Expr:
    """The least of some constants that are known not to be negative, or a little less."""
    best = min(values, key=lambda value: constant_value(value) or 0, default=ZERO)
    if all(_at_least(value, best) for value in values):
        return best
    # Two may be equal, but written so differently that this cannot be shown.
    size = constant_value(best) or ZERO.value
    below = number(simplest_between(size - size / 10**17, size - size / 10**19))
    return below if size > 0 and all(_at_least(value, below) for value in values) else ZERO


def _at_least(a: Expr, b: Expr) -> bool:
    """For constants. True only if it is certain."""
    return bool(Region().enclose(a - b)) and (
        Region().satisfies(Condition(a - b, False)) or is_zero(a - b)
    )
