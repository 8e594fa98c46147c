"""Intervals of floats in machine code, rounded outward.

IEEE 754 rounds + - * / and the square root to within 2⁻⁵³ of the result, and each end is then moved
out by 2⁻⁵¹ of itself. So 0 stays exact. Every end is 0 or lies between TINY and 1/TINY in size, so
no product underflows or overflows. Both ends are NaN where an expression may be undefined.

Other functions are not taken from C's library. The checker encloses each on small *cells*, with its
slope there, and the mean value theorem gives the bounds within a cell.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from causalcheck.checker.expression import Expr
from causalcheck.checker.tables.columns import Floats
from causalcheck.checker.tables.intervals import on_cell
from causalcheck.compiler.intrinsics import Pointer, raw, shift, wide
from causalcheck.compiler.jit import inline, routine

Ends = tuple[float, float]

TINY = 2.0**-500
_ULPS = 2.0**-51

# What is known of a function, as bits of its code. The rest of the code tells functions apart.
MONOTONE, EVERYWHERE, CODES = 1, 2, 4

_SLOTS, _FIELDS = 1 << 14, 9
_CELLS_A_UNIT, _EVEN_CELLS_BELOW = 32, 16.0
_MOST_CELLS = 64


@inline
def outward(lo: float, hi: float) -> Ends:
    lo, hi = lo - abs(lo) * _ULPS, hi + abs(hi) * _ULPS
    if not (lo > -1 / TINY and hi < 1 / TINY and lo <= hi):
        return np.nan, np.nan
    if abs(lo) < TINY:
        lo = 0.0 if lo >= 0 else -TINY
    if abs(hi) < TINY:
        hi = 0.0 if hi <= 0 else TINY
    return lo, hi


@inline
def times(a: float, b: float, c: float, d: float) -> Ends:
    """This and the functions below need intervals that are defined."""
    ac, ad, bc, bd = a * c, a * d, b * c, b * d
    return outward(min(min(ac, ad), min(bc, bd)), max(max(ac, ad), max(bc, bd)))


@inline
def magnitude(a: float, b: float) -> Ends:
    return max(max(a, -b), 0.0), max(-a, b)


@inline
def inverse(a: float, b: float) -> Ends:
    return outward(1 / b, 1 / a) if a > 0 or b < 0 else (np.nan, np.nan)


class Cells(NamedTuple):
    """A hash table. A row has a function's code, a cell's two ends, and what `on_cell` gives.

    `wanted` has a row that was looked for in vain: its place, the code, and the cell's two ends.
    """

    rows: Floats
    wanted: Floats


_functions: dict[Expr, int] = {}
_codes: dict[int, Expr] = {}
_numbering = threading.Lock()
_own = threading.local()  # compiled code reads the table without the GIL


def code_of(function: Expr, kind: int) -> int:
    with _numbering:
        code = _functions.setdefault(function, (len(_functions) + 1) * CODES + kind)
        _codes[code] = function
    return code


def cells() -> Cells:
    if not hasattr(_own, "cells"):
        _own.cells, _own.count = Cells(np.zeros((_SLOTS, _FIELDS)), np.zeros(4)), 0
    table: Cells = _own.cells
    table.wanted[:] = 0
    return table


def supply(table: Cells) -> None:
    """Add the cell that is wanted, if any. Results that needed it are NaN, and must be redone."""
    slot, code, start, stop = table.wanted.tolist()
    table.wanted[:] = 0
    if code and _own.count > _SLOTS // 2:
        table.rows[:], _own.count = 0, 0
    elif code:
        _own.count += 1
        table.rows[int(slot)] = code, start, stop, *on_cell(_codes[int(code)], start, stop)


@inline
def _cell(code: int, x: float) -> Ends:
    """One that holds x and starts at or before it. The arithmetic is exact."""
    if code & EVERYWHERE and abs(x) < _EVEN_CELLS_BELOW:
        width = 1 / _CELLS_A_UNIT
    else:  # towards 0 they shrink, since a domain may end there
        width = math.ldexp(1.0, math.frexp(x)[1] - 7) if x else 0.0
    start = np.floor(x / width) * width if width else 0.0
    return start, start + width


@inline
def _on_part(table: Cells, code: int, start: float, stop: float, a: float, b: float) -> Ends:
    """The function on [a, b], which lies in the cell."""
    fraction, exponent = math.frexp(start)
    slot = (wide(fraction * 4096) + 8209 * exponent + 131 * code) * 40503 >> 3
    row: Pointer = shift(raw(table.rows), (slot & (_SLOTS - 1)) * _FIELDS)
    while row[0] != code or row[1] != start or row[2] != stop:
        if not row[0]:
            wanted = raw(table.wanted)
            wanted[0], wanted[1], wanted[2], wanted[3] = slot & (_SLOTS - 1), code, start, stop
            return np.nan, np.nan
        slot += 1
        row = shift(raw(table.rows), (slot & (_SLOTS - 1)) * _FIELDS)
    at_lo, at_hi = outward(row[3], row[4])
    if b == start:
        return at_lo, at_hi
    (lo, hi), (slope_lo, slope_hi) = outward(row[7], row[8]), outward(row[5], row[6])
    if lo <= hi and slope_lo <= slope_hi and at_lo <= at_hi:
        near, far = outward(a - start, b - start)
        rise_lo, rise_hi = times(slope_lo, slope_hi, near, far)
        least, most = outward(at_lo + rise_lo, at_hi + rise_hi)
        if near <= far and least <= most:
            return max(lo, least), min(hi, most)
    return lo, hi


@routine
def function(table: Cells, code: int, a: float, b: float) -> Ends:
    """A monotone function is tried at the two ends, since its domain is an interval."""
    lo, hi = np.inf, -np.inf
    for _ in range(_MOST_CELLS):
        start, stop = _cell(code, a)
        end = a if code & MONOTONE else min(b, stop)
        least, most = _on_part(table, code, start, stop, a, end)
        if not least <= most:
            break
        lo, hi = min(lo, least), max(hi, most)
        if end == b:
            return lo, hi
        a = b if code & MONOTONE else stop
    return np.nan, np.nan


@routine
def angle(table: Cells, atan: int, y0: float, y1: float, x0: float, x1: float) -> Ends:
    """atan2, from a half-plane that holds the box. The cut belongs to the upper side."""
    upright = max(y0, -y1) > max(x0, -x1, 0.0)
    if upright:
        quarters, (top0, top1), (over0, over1) = 1 if y0 > 0 else -1, (-x1, -x0), inverse(y0, y1)
    elif x0 > 0 or (x1 < 0 and y0 >= 0):
        quarters, (top0, top1), (over0, over1) = 0 if x0 > 0 else 2, (y0, y1), inverse(x0, x1)
    elif y1 < 0:
        quarters, (top0, top1), (over0, over1) = -1, (-x1, -x0), inverse(y0, y1)
    else:
        return np.nan, np.nan
    lo, hi = times(top0, top1, over0, over1)
    if not (over0 <= over1 and lo <= hi):
        return np.nan, np.nan
    lo, hi = function(table, atan, lo, hi)
    turn0, turn1 = outward(quarters * (math.pi / 2), quarters * (math.pi / 2))
    return outward(lo + turn0, hi + turn1)
