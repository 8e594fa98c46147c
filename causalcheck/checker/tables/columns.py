"""A table of parameter values, with a column for each. A float stands for its shortest decimal.

A column is an array with an entry for each row, or one number for all rows.
"""

from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from causalcheck.checker.expression import Expr, number
from causalcheck.checker.intervals import Interval

Floats = NDArray[np.float64]
Columns = Mapping[Expr, Floats]
Rows = NDArray[np.intp]


def exact(value: float) -> Expr:
    return number(fmpq(*decimal(value).as_integer_ratio()))


def decimal(value: float) -> Fraction:
    return Fraction(repr(float(value)))


def distinct(expr: Expr, columns: Columns, rows: Rows) -> Iterator[tuple[dict[Expr, Expr], Rows]]:
    """Each distinct set of values that the expression sees among the rows, with its rows."""
    varying = [x for x in expr.symbols if columns[x].ndim]
    if not len(rows):
        return
    table = np.array([columns[x][rows] for x in varying]).reshape(len(varying), len(rows))
    order = np.lexsort(table) if varying else np.arange(len(rows))
    starts = np.flatnonzero((np.diff(table[:, order], axis=1) != 0).any(axis=0)) + 1
    for same in np.split(rows[order], starts):
        yield values_at(columns, int(same[0])), same


def values_at(columns: Columns, row: int) -> dict[Expr, Expr]:
    return {x: exact(float(c[row] if c.ndim else c)) for x, c in columns.items()}


def among(columns: Columns, rows: Rows) -> Columns:
    """The columns at these rows, which are distinct and in order."""
    return {x: c[rows] if c.ndim and len(rows) < len(c) else c for x, c in columns.items()}


def ranges(columns: Columns) -> dict[Expr, Interval]:
    """From the least to the largest value of each column, unless one is not finite."""
    ends = {x: (column.min(), column.max()) for x, column in columns.items()}
    return {
        x: Interval(exact(a).value, exact(b).value)
        for x, (a, b) in ends.items()
        if -np.inf < a <= b < np.inf
    }


def curve_order(columns: list[Floats]) -> Rows:
    """The rows along a Z-shaped curve through the parameters, so that neighbours are alike."""
    columns = columns[:62]
    bits, keys = min(20, 62 // len(columns)), np.zeros(len(columns[0]), np.int64)
    spread = np.zeros(1 << bits, np.int64)  # each bit of the index, moved to its place in a key
    for bit in range(bits):
        spread[1 << bit : 2 << bit] = spread[: 1 << bit] | 1 << bit * len(columns)
    for place, column in enumerate(columns):
        share = (column / 2 - column.min() / 2) / ((column.max() / 2 - column.min() / 2) or 1)
        keys |= spread[(share * (2**bits - 1)).astype(np.int64)] << place
    return np.argsort(keys)
