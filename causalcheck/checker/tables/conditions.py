"""Settles a condition or a sign in each row of a table, exactly."""

import time

import numpy as np

from causalcheck.checker.algebra import is_zero
from causalcheck.checker.expression import (
    MAX_EXPONENT,
    UNDEFINED,
    Expr,
    mul,
    parts,
    power,
    rebuild,
    walk,
)
from causalcheck.checker.regions import Region
from causalcheck.checker.syntax import Condition
from causalcheck.checker.tables.columns import Columns, Floats, Rows, distinct
from causalcheck.checker.tables.intervals import bounds


def with_values(expr: Expr, values: dict[Expr, Expr]) -> Expr:
    """Like `substitute`, but a part that has no value does not cancel: 0/0 stays undefined."""
    new: dict[Expr, Expr] = {}
    for node in walk(expr):
        args = [new[arg] for arg in node.args]
        result = values.get(node) or rebuild(node, args)
        needed = args[:1] if node.op == "piece" else args
        for base, exponent in as_power(node):
            # A power with a number for its exponent needs no logarithm of its base.
            if not is_exponent(exponent) and is_exponent(value := with_values(exponent, values)):
                result, needed = power(new[base], value.value), [new[base]]
        fails = UNDEFINED in needed or not (result.symbols or Region().enclose(result))
        new[node] = UNDEFINED if fails else result
    return new[expr]


def as_power(node: Expr) -> list[tuple[Expr, Expr]]:
    """The base and exponent of each reading of a node as u^k, which is kept as exp(k log u)."""
    factors = parts(node.args[0], "mul") if node.op == "exp" else ()
    logarithms = (factor for factor in factors if factor.op == "log")
    return [(log.args[0], mul(*(f for f in factors if f is not log))) for log in logarithms]


def is_exponent(expr: Expr) -> bool:
    """Whether it is a fraction simple enough for a power to have it."""
    return expr.op == "number" and max(abs(expr.value.p), expr.value.q) <= MAX_EXPONENT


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
