"""Settles a condition or finds a formula's least value over the rows of a table, exactly."""

import itertools
import time

import numpy as np

from causalcheck.checker.algebra import is_zero
from causalcheck.checker.expression import ZERO, Expr, number, rebuild, walk
from causalcheck.checker.regions import Region
from causalcheck.checker.syntax import Condition
from causalcheck.proofs.formulas import tidy
from causalcheck.proofs.row_bounds import Columns, Rows, bounds, distinct
from causalcheck.signs.floats import constant_value, simplest_between, to_rational

MAX_CONTENDERS = 40


def with_values(expr: Expr, values: dict[Expr, Expr]) -> Expr:
    """Like `substitute`, but a part that has no value does not cancel: 0/0 stays undefined."""
    undefined = ZERO**-1
    new: dict[Expr, Expr] = {}
    for node in walk(expr):
        args = [new[arg] for arg in node.args]
        result = values.get(node) or rebuild(node, args)
        needed = args[:1] if node.op == "piece" else args
        fails = undefined in needed or not (result.symbols or Region().enclose(result))
        new[node] = undefined if fails else result
    return new[expr]


def _constant(expr: Expr, values: dict[Expr, Expr]) -> Expr:
    return Region().simplify(with_values(expr, values))


def unmet(condition: Condition, columns: Columns, count: int, deadline: float) -> tuple[Rows, Rows]:
    """The rows that break the condition, and those that could not be settled in time."""
    lo, hi = bounds(condition.expr, columns, count)
    broken = hi <= 0 if condition.strict else hi < 0
    open_rows = ~broken & ~(lo > 0 if condition.strict else lo >= 0)
    for turn, (values, rows) in enumerate(
        distinct(condition.expr, columns, np.flatnonzero(open_rows))
    ):
        if turn > 1000 and time.monotonic() > deadline:
            break
        value = _constant(condition.expr, {x: number(v) for x, v in values.items()})
        if Region().satisfies(Condition(value, condition.strict)):
            open_rows[rows] = False
        elif not Region().enclose(value) or Region().satisfies(
            Condition(-value, not condition.strict)
        ):
            open_rows[rows], broken[rows] = False, True
        elif is_zero(value):
            open_rows[rows], broken[rows] = False, condition.strict
    return np.flatnonzero(broken), np.flatnonzero(open_rows)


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
    values = [_constant(expr, {x: number(v) for x, v in given.items()}) for given, _ in groups]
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
