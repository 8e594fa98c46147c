"""Bounds on a formula for every row of a table of parameter values, rounded outward.

A float stands for its shortest decimal, which lies between the floats on either side of it.
IEEE 754 rounds + - * / and the square root correctly, so one step outward covers each. NumPy
promises nothing of its other functions, so those are left to Arb, on a ladder of values.
"""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import reduce

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from causalcheck.checker.expression import HALF, Expr, rebuild, symbol, walk
from causalcheck.checker.floats import to_float, to_rational
from causalcheck.checker.intervals import Interval
from causalcheck.checker.regions import Region

Floats = NDArray[np.float64]
Columns = Mapping[Expr, Floats]
Rows = NDArray[np.intp]
# The lower and upper ends. Both are nan where the formula may be undefined.
Ends = tuple[Floats, Floats]

_CHUNK = 1 << 14
_LADDER = 512
ARGUMENT = symbol("#argument")


def exact(value: float) -> fmpq:
    decimal = Fraction(repr(float(value)))
    return fmpq(decimal.numerator, decimal.denominator)


def bounds(expr: Expr, columns: Columns, count: int) -> Ends:
    lo, hi, nodes = np.empty(count), np.empty(count), walk(expr)
    # Chunks stay in the cache. A ladder costs the same for any number of rows, so it gets them all.
    size = _CHUNK if all(is_arithmetic(node) for node in nodes) else max(count, 1)
    fixed = {node: of_constant(node) for node in nodes if not node.symbols}
    with np.errstate(all="ignore"):
        for start in range(0, count, size):
            known = dict(fixed)
            for node in nodes:
                if node.op == "symbol":
                    column = columns[node]
                    known[node] = of_decimals(
                        column[start : start + size] if column.ndim else column
                    )
                elif node not in known:
                    known[node] = combine(node, [known[arg] for arg in node.args])
            lo[start : start + size], hi[start : start + size] = known[expr]
    undefined = np.isnan(lo) | np.isnan(hi)
    lo[undefined] = hi[undefined] = np.nan
    return lo, hi


def distinct(expr: Expr, columns: Columns, rows: Rows) -> Iterator[tuple[dict[Expr, fmpq], Rows]]:
    """Each distinct set of values that the expression sees among the rows, with its rows."""
    varying = [x for x in expr.symbols if columns[x].ndim]
    if not len(rows):
        return
    table = np.array([columns[x][rows] for x in varying]).reshape(len(varying), len(rows))
    order = np.lexsort(table) if varying else np.arange(len(rows))
    starts = np.flatnonzero((np.diff(table[:, order], axis=1) != 0).any(axis=0)) + 1
    for same in np.split(rows[order], starts):
        yield values_at(columns, int(same[0])), same


def values_at(columns: Columns, row: int) -> dict[Expr, fmpq]:
    return {x: exact(float(c[row] if c.ndim else c)) for x, c in columns.items()}


def among(columns: Columns, rows: Rows) -> Columns:
    """The columns at these rows, which are distinct and in order."""
    return {x: c[rows] if c.ndim and len(rows) < len(c) else c for x, c in columns.items()}


def ranges(columns: Columns) -> dict[Expr, Interval]:
    """From the least to the largest value of each column, unless one is not finite."""
    ends = {x: (column.min(), column.max()) for x, column in columns.items()}
    return {
        x: Interval(exact(a), exact(b)) for x, (a, b) in ends.items() if -np.inf < a <= b < np.inf
    }


def is_arithmetic(node: Expr) -> bool:
    plain = node.op in ("add", "mul", "pow", "abs", "max", "min", "piece", "symbol")
    return plain or not node.symbols or (node.op == "root" and node.value == HALF)


def _outward(lo: Floats, hi: Floats, unrounded: NDArray[np.bool_] | bool = False) -> Ends:
    down, up = np.nextafter(lo, -np.inf), np.nextafter(hi, np.inf)
    return np.where(unrounded, lo, down), np.where(unrounded, hi, up)


def of_decimals(values: Floats) -> Ends:
    return _outward(values, values, (values == np.rint(values)) & (np.abs(values) < 2.0**53))


def of_interval(value: Interval | None) -> tuple[float, float]:
    if value is None:
        return np.nan, np.nan
    lo, hi = to_float(value.lo), to_float(value.hi)
    if not (np.isfinite(lo) and to_rational(lo) <= value.lo):
        lo = np.nextafter(lo, -np.inf)
    return lo, hi if np.isfinite(hi) and to_rational(hi) >= value.hi else np.nextafter(hi, np.inf)


def of_constant(node: Expr) -> Ends:
    lo, hi = of_interval(Region().enclose(node))
    return np.array(lo), np.array(hi)


def plus(a: Ends, b: Ends) -> Ends:
    # A sum that rounds to 0 is exactly 0.
    lo, hi = a[0] + b[0], a[1] + b[1]
    return _outward(lo, lo, lo == 0)[0], _outward(hi, hi, hi == 0)[1]


def times(a: Ends, b: Ends) -> Ends:
    products = [x * y for x in a for y in b]
    lo, hi = _outward(reduce(np.minimum, products), reduce(np.maximum, products))
    # The sign of a product is known without rounding, and so a factor of 0 gives exactly 0.
    alike = ((a[0] >= 0) & (b[0] >= 0)) | ((a[1] <= 0) & (b[1] <= 0))
    zero = ((a[0] == 0) & (a[1] == 0)) | ((b[0] == 0) & (b[1] == 0))
    return np.where(alike | zero, np.maximum(lo, 0), lo), np.where(zero, np.minimum(hi, 0), hi)


def magnitude(a: Ends) -> Ends:
    return np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1])


def power(a: Ends, exponent: int) -> Ends:
    if exponent < 0:
        lo, hi = power(a, -exponent)
        clear = (lo > 0) | (hi < 0)
        return _outward(np.where(clear, 1 / hi, np.nan), np.where(clear, 1 / lo, np.nan))
    if exponent == 1:
        return a
    half = magnitude(power(a, exponent // 2))
    return times(times(half, half), a) if exponent % 2 else times(half, half)


def combine(node: Expr, args: list[Ends]) -> Ends:
    first, last = args[0], args[-1]
    if node.op in ("add", "mul"):
        return reduce(plus if node.op == "add" else times, args)
    if node.op == "pow":
        return power(first, node.value)
    if node.op == "abs":
        return magnitude(first)
    if node.op in ("max", "min"):
        pick = np.maximum if node.op == "max" else np.minimum
        return pick(first[0], last[0]), pick(first[1], last[1])
    if node.op == "piece":
        either = np.minimum(args[1][0], last[0]), np.maximum(args[1][1], last[1])
        cases = [first[0] >= 0, first[1] < 0, first[0] <= first[1]]
        lo, hi = (np.select(cases, [args[1][i], last[i], either[i]], np.nan) for i in (0, 1))
        return lo, hi
    if node.op == "root" and node.value == HALF:
        lo, hi = _outward(np.sqrt(first[0]), np.sqrt(first[1]), first[1] == 0)
        return np.maximum(lo, 0), np.where(np.isnan(lo), lo, hi)
    if len(args) > 1:
        return np.array(np.nan), np.array(np.nan)
    return _on_ladder(rebuild(node, [ARGUMENT]), *np.atleast_1d(*first))


def _on_ladder(function: Expr, lo: Floats, hi: Floats) -> Ends:
    """Bounds from the function's enclosures on the rungs that each interval meets."""
    usable = np.isfinite(lo) & np.isfinite(hi)
    ends = np.unique(np.concatenate([lo[usable], hi[usable]]))
    if not len(ends):
        return np.array(np.nan), np.array(np.nan)
    marks = ends[np.unique(np.linspace(0, len(ends) - 1, _LADDER).astype(int))]
    spans = [
        Interval(to_rational(a), to_rational(b))
        for a, b in zip(marks, [*marks[1:], marks[-1]], strict=True)
    ]
    table = np.array([of_interval(Region({ARGUMENT: s}).enclose(function)) for s in spans])
    start = np.clip(np.searchsorted(marks, lo, "right") - 1, 0, len(marks) - 1)
    stop = np.clip(np.searchsorted(marks, hi, "left") - 1, start, len(marks) - 1)
    rungs = [np.minimum(start + k, stop) for k in range(3)]
    covered = usable & (stop - start < 3)
    least, most = table[rungs, 0].min(axis=0), table[rungs, 1].max(axis=0)
    return np.where(covered, least, np.nan), np.where(covered, most, np.nan)
