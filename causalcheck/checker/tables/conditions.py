"""Settles a condition or a sign in each row of a table, exactly."""

import time

import numpy as np

from causalcheck.checker.algebra import is_zero
from causalcheck.checker.expression import (
    MAX_EXPONENT,
    UNDEFINED,
    ZERO,
    Expr,
    rebuild,
    walk,
)
from causalcheck.checker.regions import Region
from causalcheck.checker.syntax import Condition, raise_to
from causalcheck.checker.tables.columns import Columns, Floats, Rows, distinct
from causalcheck.checker.tables.intervals import bounds


def with_values(expr: Expr, values: dict[Expr, Expr]) -> Expr:
    """Like `substitute`, but a part that has no value does not cancel: 0/0 stays undefined."""
    new: dict[Expr, Expr] = {}
    for node in walk(expr):
        args = [new[arg] for arg in node.args]
        result = values.get(node) or rebuild(node, args)
        needed = args[:1] if node.op == "piece" else args
        if node.op == "power" and result is ZERO:  # only where the exponent is positive
            result = Region().simplify(raise_to(ZERO, args[1]))
        fails = UNDEFINED in needed or not (result.symbols or Region().enclose(result))
        new[node] = UNDEFINED if fails else result
    return new[expr]


def is_exponent(expr: Expr) -> bool:
    """Whether it is a number within the limit on exponents."""
    return expr.op == "number" and abs(expr.value) <= MAX_EXPONENT


def constant_at(expr: Expr, values: dict[Expr, Expr]) -> Expr:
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
        value = constant_at(condition.expr, values)
        if Region().satisfies(Condition(value, condition.strict)):
            open_rows[rows] = False
        elif not Region().enclose(value) or Region().satisfies(
            Condition(-value, not condition.strict)
        ):
            open_rows[rows], broken[rows] = False, True
        elif is_zero(value):
            open_rows[rows], broken[rows] = False, condition.strict
    return np.flatnonzero(broken), np.flatnonzero(open_rows)


def signs(expr: Expr, columns: Columns, count: int) -> Floats:
    """The exact sign in each row: NaN where there is no value, or it is too near 0 to tell."""
    lo, hi = bounds(expr, columns, count)
    result = np.select([lo > 0, hi < 0, (lo == 0) & (hi == 0)], [1.0, -1.0, 0.0], np.nan)
    for values, rows in distinct(expr, columns, np.flatnonzero(np.isnan(result))):
        value = constant_at(expr, values)
        if span := Region().enclose(value):
            zero = 0.0 if span.lo <= 0 <= span.hi and is_zero(value) else np.nan
            result[rows] = 1.0 if span.positive else -1.0 if (-span).positive else zero
    return result
