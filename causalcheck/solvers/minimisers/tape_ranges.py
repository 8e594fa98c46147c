"""Runs a tape over a box, giving the range of each register.

The ends are not rounded outwards: they steer a search whose tolerance is far above rounding, and
are no part of a proof. The checker's intervals would be far too slow inside a solve. As in the code
for points, 0 × inf is 0.
"""

import math

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, call, local_floats, shift, wide
from causalcheck.compiler.jit import inline, routine
from causalcheck.solvers.minimisers import tape as ops
from causalcheck.solvers.minimisers.tape import INSTRUCTION_COUNT, INSTRUCTIONS

_GAMMA_TURNS = 1.4616321449683623


@routine
def run_tape(tape: Pointer, first: int, low: Pointer, high: Pointer) -> None:
    """Fill the registers from `first` on."""
    for k in range(tape[INSTRUCTION_COUNT]):
        word = shift(tape, INSTRUCTIONS + 4 * k)
        op, a, b, c, d = word[0], low[word[1]], high[word[1]], low[word[2]], high[word[2]]
        if op == ops.ADD:
            least, most = a + c, b + d
        elif op == ops.MUL:
            ac, ad, bc, bd = _times(a, c), _times(a, d), _times(b, c), _times(b, d)
            least, most = min(min(ac, ad), min(bc, bd)), max(max(ac, ad), max(bc, bd))
        elif op == ops.POW:
            least, most = _power(a, b, wide(c))
        elif op == ops.PIECE:
            e, f = low[word[3]], high[word[3]]
            least, most = (c, d) if a >= 0 else (e, f) if b < 0 else (min(c, e), max(d, f))
        else:
            least, most = _function(op, word[3], a, b, c, d)
        low[first + k] = -np.inf if np.isnan(least) else least
        high[first + k] = np.inf if np.isnan(most) else most


@inline
def _times(a: float, b: float) -> float:
    product = a * b
    return 0.0 if np.isnan(product) else product


@inline
def _magnitude(a: float, b: float) -> tuple[float, float]:
    return max(a, -b, 0.0), max(-a, b)


@inline
def _power(a: float, b: float, exponent: int) -> tuple[float, float]:
    if exponent & 1 == 0:
        a, b = _magnitude(a, b)
    least, most, left = 1.0, 1.0, abs(exponent)
    while left:
        if left & 1:
            least, most = least * a, most * b
        a, b, left = a * a, b * b, left >> 1
    if exponent > 0:
        return least, most
    if least >= 0:
        return 1 / abs(most), 1 / abs(least)
    return (-1 / abs(most), 1 / least) if most <= 0 else (-np.inf, np.inf)


@routine
def _function(op: int, address: int, a: float, b: float, c: float, d: float) -> tuple[float, float]:
    if op == ops.MAX:
        return max(a, c), max(b, d)
    if op == ops.MIN:
        return min(a, c), min(b, d)
    if op == ops.ATAN2:
        return _angle(a + 0.0, b + 0.0, c + 0.0, d + 0.0)
    if op == ops.POWER:  # it is monotone in each argument
        a, b = max(a, 0.0), max(b, 0.0)
        return min(a**c, a**d, b**c, b**d), max(a**c, a**d, b**c, b**d)
    if op in (ops.EVEN, ops.SINC):
        a, b = _magnitude(a, b)
    if op in (ops.SIN, ops.COS) and not b - a < 2 * math.pi:
        return -1.0, 1.0
    at_a, at_b = _at(address, a), _at(address, b)
    least, most = min(at_a, at_b), max(at_a, at_b)
    if op == ops.XLOGX and a < 1 / math.e < b:
        least = -1 / math.e
    if op == ops.GAMMA and a < _GAMMA_TURNS < b:
        least = _at(address, _GAMMA_TURNS)
    if op == ops.SINC and b > math.pi:  # its second derivative is at most a third of sinc(0)
        sag = _at(address, 0.0) * (b - a) ** 2 / 24
        least, most = least - sag, most + sag
    if op in (ops.SIN, ops.COS):
        crest = math.pi / 2 if op == ops.SIN else 0.0
        least = -1.0 if _passes(a, b, crest + math.pi) else least
        most = 1.0 if _passes(a, b, crest) else most
    return least, most


@inline
def _passes(a: float, b: float, angle: float) -> bool:
    return bool(np.ceil((a - angle) / (2 * math.pi)) <= (b - angle) / (2 * math.pi))


@inline
def _angle(y_low: float, y_high: float, x_low: float, x_high: float) -> tuple[float, float]:
    if x_low < 0 and y_low < 0 <= y_high:
        return -math.pi, math.pi
    p, q = math.atan2(y_low, x_low), math.atan2(y_low, x_high)
    r, s = math.atan2(y_high, x_low), math.atan2(y_high, x_high)
    return min(p, q, r, s), max(p, q, r, s)


@inline
def _at(address: int, u: float) -> float:
    """The code first brings its argument into the function's domain."""
    argument = local_floats(1)
    argument[0] = u
    return float(call(address, (argument, argument, argument)))
