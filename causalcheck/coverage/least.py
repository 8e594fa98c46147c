"""The least value of a formula over rows or a region, exactly or a little less."""

import itertools
from contextlib import suppress

import numpy as np

from causalcheck.checker.algebra import is_zero
from causalcheck.checker.expression import ZERO, Expr, number
from causalcheck.checker.floats import to_rational
from causalcheck.checker.inequalities import Sign
from causalcheck.checker.regions import Region
from causalcheck.checker.replay import replay
from causalcheck.checker.syntax import Condition
from causalcheck.checker.tables.columns import Columns, distinct
from causalcheck.checker.tables.conditions import constant_at
from causalcheck.checker.tables.intervals import bounds
from causalcheck.errors import VerificationError
from causalcheck.proofs.guesses.candidates import decimal, tidy
from causalcheck.signs.effort import SECOND, Effort, Unproven
from causalcheck.signs.evaluation import constant_value, simplest_between
from causalcheck.signs.sampling import Sampler
from causalcheck.signs.search import Search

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
        value, short = number(floor), number(simplest_between(floor - floor / 10**14, floor))
    else:
        value = Region().simplify(least_constant([constant_at(expr, at) for at, _ in groups]))
        short = tidy(value, Region())
    # The short form comes from the search, which is not trusted.
    return short if _at_least(value, short) else value


def floor_of(formula: Expr, region: Region) -> Expr:
    """A number that is proven not to exceed a formula, which is not negative, on the region."""
    sampled = Sampler(region, formula).least(formula).value
    for share in (1e-6, 1e-2, 0.5) if 0 < sampled < np.inf else ():
        floor, effort = decimal(sampled * (1 - share), sampled * share / 2), Effort()
        goal = Sign(formula - floor, ">= 0", region)
        with suppress(Unproven, VerificationError), effort.at_most(SECOND):
            replay([goal], Search(effort).prove(goal))
            return floor
    return ZERO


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
