"""The checker's interval arithmetic in floats, for many rows or boxes at once, rounded outward.

IEEE 754 rounds + - * / and the square root correctly, so one step outward covers each. NumPy
promises nothing of its other functions. So the checker encloses those at a few *marks*, with their
slopes up to the next mark, and the mean value theorem carries the bounds to the points between.
"""

import functools
from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from causalcheck.checker.calculus import derivative
from causalcheck.checker.expression import HALF, PI, Expr, call, rebuild, symbol, walk
from causalcheck.checker.floats import to_float, to_rational
from causalcheck.checker.functions import MONOTONE
from causalcheck.checker.intervals import Interval
from causalcheck.checker.regions import Region
from causalcheck.checker.tables.columns import Columns, Floats, Rows

# The lower and upper ends. Both are NaN where the expression may be undefined.
Ends = tuple[Floats, Floats]
# For finite points: cells [start, stop], and for each point the number of one that holds it.
_Marks = Callable[[Floats], tuple[Floats, Floats, Rows]]

ARGUMENT = symbol("#argument")
_CHUNK = 1 << 14
_QUANTILES = 256
_MARK_BITS = 9
# The functions that fall and then rise: bounds on where they turn, and one below the value there.
_LEAST_VALUES = {
    "xlogx": (0.367879441171, 0.367879441172, -0.36787944117144239),
    "gamma": (1.461632144968, 1.461632144969, 0.8856031944108885),
}
_LEAST_NORMAL = 2.0**-1022


def bounds(expr: Expr, columns: Columns, count: int) -> Ends:
    """For each row, with every float read as its shortest decimal."""
    lo, hi, nodes = np.empty(count), np.empty(count), walk(expr)
    # Chunks stay in the cache. Marks cost the same for any number of rows, so they get them all.
    size = _CHUNK if all(map(_is_arithmetic, nodes)) else max(count, 1)
    for some in (slice(start, start + size) for start in range(0, count, size)):
        given = {x: columns[x][some] if columns[x].ndim else columns[x] for x in expr.symbols}
        known = enclose(nodes, {x: of_decimals(c) for x, c in given.items()}, _quantile_marks)
        lo[some], hi[some] = known[expr]
    undefined = np.isnan(lo) | np.isnan(hi)
    lo[undefined] = hi[undefined] = np.nan
    return lo, hi


def enclose(
    nodes: list[Expr], given: Mapping[Expr, Ends], marks: _Marks | None = None
) -> dict[Expr, Ends]:
    """For nodes that each come after their arguments. NaN where one may be undefined."""
    known = dict(given)
    with np.errstate(all="ignore"):
        for node in (node for node in nodes if node not in known):
            args = [known[arg] for arg in node.args]
            if not node.symbols:
                known[node] = _of_constant(node)
            elif _is_arithmetic(node):
                known[node] = _combine(node, args)
            elif node.op == "atan2":
                known[node] = _angle(args[0], args[1], marks or _round_marks)
            elif node.op == "power":
                known[node] = _real_power(args[0], args[1], marks or _round_marks)
            else:
                known[node] = _function(rebuild(node, [ARGUMENT]), args[0], marks or _round_marks)
    return known


def _is_arithmetic(node: Expr) -> bool:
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


@functools.lru_cache(maxsize=4096)
def _of_constant(node: Expr) -> Ends:
    lo, hi = of_interval(Region().enclose(node))
    return np.array(lo), np.array(hi)


def _plus(a: Ends, b: Ends) -> Ends:
    # A sum that rounds to 0 is exactly 0.
    lo, hi = a[0] + b[0], a[1] + b[1]
    return _outward(lo, lo, lo == 0)[0], _outward(hi, hi, hi == 0)[1]


def _times(a: Ends, b: Ends) -> Ends:
    products = [x * y for x in a for y in b]
    lo, hi = _outward(reduce(np.minimum, products), reduce(np.maximum, products))
    # The sign of a product is known without rounding, and so a factor of 0 gives exactly 0.
    alike = ((a[0] >= 0) & (b[0] >= 0)) | ((a[1] <= 0) & (b[1] <= 0))
    zero = ((a[0] == 0) & (a[1] == 0)) | ((b[0] == 0) & (b[1] == 0))
    return np.where(alike | zero, np.maximum(lo, 0), lo), np.where(zero, np.minimum(hi, 0), hi)


def _magnitude(a: Ends) -> Ends:
    return np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1])


def _power(a: Ends, exponent: int) -> Ends:
    if exponent < 0:
        lo, hi = _power(a, -exponent)
        clear = (lo > 0) | (hi < 0)
        return _outward(np.where(clear, 1 / hi, np.nan), np.where(clear, 1 / lo, np.nan))
    if exponent == 1:
        return a
    half = _magnitude(_power(a, exponent // 2))
    return _times(_times(half, half), a) if exponent % 2 else _times(half, half)


def _combine(node: Expr, args: list[Ends]) -> Ends:
    first, last = args[0], args[-1]
    if node.op in ("add", "mul"):
        return reduce(_plus if node.op == "add" else _times, args)
    if node.op == "pow":
        return _power(first, node.value)
    if node.op == "abs":
        return _magnitude(first)
    if node.op in ("max", "min"):
        pick = np.maximum if node.op == "max" else np.minimum
        return pick(first[0], last[0]), pick(first[1], last[1])
    if node.op == "piece":
        either = np.minimum(args[1][0], last[0]), np.maximum(args[1][1], last[1])
        cases = [first[0] >= 0, first[1] < 0, first[0] <= first[1]]
        lo, hi = (np.select(cases, [args[1][i], last[i], either[i]], np.nan) for i in (0, 1))
        return lo, hi
    return _square_root(first)


def _square_root(a: Ends) -> Ends:
    lo, hi = _outward(np.sqrt(a[0]), np.sqrt(a[1]), a[1] == 0)
    return np.maximum(lo, 0), np.where(np.isnan(lo), lo, hi)


def _function(function: Expr, argument: Ends, marks: _Marks) -> Ends:
    """A function of ARGUMENT. One that is not named here has no bounds, which is safe."""
    if function.op == "root" and function.value.q in (2, 4, 8):  # square roots are quicker
        for _ in range(int(function.value.q).bit_length() - 1):
            argument = _square_root(argument)
        return _power(argument, int(function.value.p))
    low, high = _magnitude(argument) if function.op == "cosh" else argument
    if function.op in (*MONOTONE, "cosh", *_LEAST_VALUES):
        first, last = _at(function, low, marks), _at(function, high, marks)
        least = np.minimum(first[0], last[0])
        if function.op in _LEAST_VALUES:
            before, after, floor = _LEAST_VALUES[function.op]
            least = np.where((low <= after) & (high >= before), np.minimum(least, floor), least)
        return least, np.maximum(first[1], last[1])
    if function.op in ("sin", "cos", "sinc"):  # no slope is steeper than 1
        middle = (low + high) / 2
        radius = np.nextafter(np.maximum(high - middle, middle - low), np.inf)
        low, high = _plus(_at(function, middle, marks), (-radius, radius))
        return np.maximum(low, -1), np.minimum(high, 1)
    return np.array(np.nan), np.array(np.nan)


def _real_power(base: Ends, exponent: Ends, marks: _Marks) -> Ends:
    """exp(e log u). With e > 0 it rises from 0, so a base that is near 0 may be moved up."""
    tiny = (base[0] >= 0) & (base[0] < _LEAST_NORMAL) & (exponent[0] > 0)
    low, high = (np.where(tiny, np.maximum(end, _LEAST_NORMAL), end) for end in base)
    logarithm = _function(call("log", ARGUMENT), (low, high), marks)
    low, high = _function(call("exp", ARGUMENT), _times(exponent, logarithm), marks)
    return np.where(tiny & ~np.isnan(low), 0.0, np.maximum(low, 0)), high


def _at(function: Expr, x: Floats, marks: _Marks) -> Ends:
    finite = np.isfinite(x)
    starts, stops, cells = marks(np.where(finite, x, np.max(x, where=finite, initial=0.0)))
    rows = [on_cell(function, a, b) for a, b in zip(starts.tolist(), stops.tolist(), strict=True)]
    table, distance = np.array(rows).T[:, cells], x - starts[cells]
    value, slope, whole = ((table[k], table[k + 1]) for k in (0, 2, 4))
    low, high = _plus(value, _times(slope, _outward(distance, distance)))
    # The range on the cell must exist. It stands in where the slope has no bound.
    ends = np.fmax(low, whole[0]), np.fmin(high, whole[1])
    cases = [distance == 0, finite & ~np.isnan(whole[0])]
    low, high = (np.select(cases, [value[k], ends[k]], np.nan) for k in (0, 1))
    return low, high


@functools.lru_cache(maxsize=1 << 17)
def on_cell(function: Expr, start: float, stop: float) -> tuple[float, ...]:
    """The ends of the function's value at the start, and of its slope and its range on the cell."""
    mark, end = to_rational(start), to_rational(stop)
    cell = Region({ARGUMENT: Interval(mark, end)})
    value = Region({ARGUMENT: Interval(mark, mark)}).enclose(function)
    spans = value, cell.enclose(derivative(function, ARGUMENT)), cell.enclose(function)
    return tuple(end for span in spans for end in of_interval(span))


def _round_marks(x: Floats) -> tuple[Floats, Floats, Rows]:
    """Numbers of a few bits. They recur from call to call, so the checker is seldom asked."""
    fraction, exponent = np.frexp(x)
    marks = np.ldexp(np.floor(fraction * 2**_MARK_BITS), exponent - _MARK_BITS)
    starts, cells = np.unique(np.where(np.isfinite(marks), marks, x), return_inverse=True)
    stops = starts + np.ldexp(1.0, np.frexp(starts)[1] - _MARK_BITS) * (starts != 0)
    return starts, np.minimum(stops, np.finfo(np.float64).max), cells


def _quantile_marks(x: Floats) -> tuple[Floats, Floats, Rows]:
    """The points themselves if they are few, so that nothing is lost."""
    points = np.unique(x)
    starts = points[np.unique(np.linspace(0, len(points) - 1, _QUANTILES).astype(int))]
    return starts, np.append(starts[1:], starts[-1]), np.searchsorted(starts, x, "right") - 1


def _angle(y: Ends, x: Ends, marks: _Marks) -> Ends:
    """From the half-plane that holds the box. The cut belongs to the upper side."""

    def turned(above: Ends, below: Ends, sign: int, quarters: int) -> Ends:
        ratio = _times(above, _power(below, -1))
        low, high = _function(call("atan", ARGUMENT), ratio, marks)
        return _plus((low, high) if sign > 0 else (-high, -low), _of_constant(PI * quarters / 2))

    cases = [x[0] > 0, y[0] > 0, y[1] < 0, (x[1] < 0) & (y[0] >= 0)]
    angles = [turned(y, x, 1, 0), turned(x, y, -1, 1), turned(x, y, -1, -1), turned(y, x, 1, 2)]
    low, high = (np.select(cases, [angle[k] for angle in angles], np.nan) for k in (0, 1))
    return low, high
