"""Outward-rounded bounds on expressions over many boxes at once.

Arithmetic is that of `row_bounds`. Every other function is bounded at a point by the mean
value theorem, from Arb's enclosures of it at a nearby round number and of its slope in between.
"""

import functools
from collections.abc import Mapping

import numpy as np

from causalcheck.checker.calculus import derivative
from causalcheck.checker.expression import HALF, PI, Expr, call, rebuild
from causalcheck.checker.floats import to_rational
from causalcheck.checker.inequalities import RISING
from causalcheck.checker.intervals import Interval
from causalcheck.checker.regions import Region
from causalcheck.checker.tables import row_bounds
from causalcheck.checker.tables.row_bounds import ARGUMENT, Ends, Floats

_MONOTONE = (*RISING, "acos")
_MARKS_AN_OCTAVE = 256
_UNKNOWN = np.array(np.nan), np.array(np.nan)


def enclose(nodes: list[Expr], given: Mapping[Expr, Ends]) -> dict[Expr, Ends]:
    """For nodes that each come after their arguments. NaN where one may be undefined, or jump."""
    known = dict(given)
    with np.errstate(all="ignore"):
        for node in nodes:
            if node not in known:
                args = [known[arg] for arg in node.args]
                known[node] = _apply(node, args) if node.symbols else _constant(node)
    return known


_constant = functools.lru_cache(maxsize=4096)(row_bounds.of_constant)


def _apply(node: Expr, args: list[Ends]) -> Ends:
    if row_bounds.is_arithmetic(node):
        return row_bounds.combine(node, args)
    if node.op == "atan2":
        return _angle(*args)
    return _of_one(rebuild(node, [ARGUMENT]), args[0])


def _of_one(function: Expr, argument: Ends) -> Ends:
    if function.op == "root" and function.value.q in (2, 4, 8):  # square roots are quicker
        for _ in range(int(function.value.q).bit_length() - 1):
            argument = row_bounds.combine(ARGUMENT**HALF, [argument])
        return row_bounds.power(argument, int(function.value.p))
    low, high = row_bounds.magnitude(argument) if function.op == "cosh" else argument
    if function.op in (*_MONOTONE, "cosh"):
        first, last = _at(function, low), _at(function, high)
        return np.minimum(first[0], last[0]), np.maximum(first[1], last[1])
    if function.op in ("sin", "cos"):  # no slope is steeper than 1
        middle = (low + high) / 2
        radius = np.nextafter(np.maximum(high - middle, middle - low), np.inf)
        low, high = row_bounds.plus(_at(function, middle), (-radius, radius))
        return np.maximum(low, -1), np.minimum(high, 1)
    return _UNKNOWN


def _at(function: Expr, x: Floats) -> Ends:
    fraction, exponent = np.frexp(np.where(np.isfinite(x), x, 0))
    marks = np.ldexp(np.floor(fraction * 2 * _MARKS_AN_OCTAVE) / 2 / _MARKS_AN_OCTAVE, exponent)
    distinct, places = np.unique(marks, return_inverse=True)
    table = np.array([_rung(function, mark) for mark in distinct.tolist()]).T[:, places]
    # The distance is exact, since the mark has the leading digits of x.
    distance = np.where(np.isfinite(x), x - marks, np.nan)
    rise = row_bounds.times((table[2], table[3]), (distance, distance))
    return row_bounds.plus((table[0], table[1]), rise)


@functools.lru_cache(maxsize=1 << 17)
def _rung(function: Expr, mark: float) -> tuple[float, ...]:
    """Bounds on the function at a mark, and on its slope from there to the next mark or beyond."""
    start = to_rational(mark)
    span = Interval(start, start + abs(start) / (_MARKS_AN_OCTAVE // 2))
    value = Region({ARGUMENT: Interval(start, start)}).enclose(function)
    slope = Region({ARGUMENT: span}).enclose(derivative(function, ARGUMENT))
    return *row_bounds.of_interval(value), *row_bounds.of_interval(slope)


def _angle(y: Ends, x: Ends) -> Ends:
    """From the half-plane that holds the box. The cut belongs to the upper side."""

    def turned(above: Ends, below: Ends, sign: int, quarters: int) -> Ends:
        ratio = row_bounds.times(above, row_bounds.power(below, -1))
        low, high = _of_one(call("atan", ARGUMENT), ratio)
        return row_bounds.plus(
            (low, high) if sign > 0 else (-high, -low), _constant(PI * quarters / 2)
        )

    cases = [x[0] > 0, y[0] > 0, y[1] < 0, (x[1] < 0) & (y[0] >= 0)]
    angles = [turned(y, x, 1, 0), turned(x, y, -1, 1), turned(x, y, -1, -1), turned(y, x, 1, 2)]
    low, high = (np.select(cases, [angle[k] for angle in angles], np.nan) for k in (0, 1))
    return low, high
