"""Formulas in the usual functions that give the special ones to the accuracy of floats.

They are approximations, so they serve guesses and machine code, and never a proof.
"""

from functools import cache, reduce
from math import factorial

from flint import fmpq

from causalcheck.checker.expression import (
    FIRST_ORDERS,
    HALF,
    ONE,
    ZERO,
    Expr,
    add,
    away_from_zero,
    call,
    symbol,
)

U = symbol("#u")
_SERIES_TERMS = 24
_SHIFT, _BERNOULLI_TERMS = 12, 8
_HALLEY_STEPS = 3


@cache
def float_formula(op: str, order: int | None) -> Expr | None:
    """In the symbol U. None for a function that C's library has."""
    if op == "lambertw":
        return _lambertw()
    if order is None or op not in FIRST_ORDERS:
        return None
    if op == "boys":
        return _boys(order)
    return _polygamma(order) if op == "polygamma" else _remainder(op, order)


def _remainder(op: str, order: int) -> Expr:
    """The power series near 0, where the quotient would lose its digits."""
    step, x = (1, U) if op == "exprel" else (2, -(U**2))
    weights = [fmpq(1, factorial(step * i + order)) for i in range(_SERIES_TERMS // step + order)]
    series = reduce(lambda total, weight: total * x + weight, reversed(weights), ZERO)
    return call("piece", call("abs", U) - fmpq(order, 2), away_from_zero(op, order, U), series)


def _boys(order: int) -> Expr:
    """Near 0, Kummer's transformation gives a series of positive terms (DLMF 13.2.39)."""
    series = ONE
    for i in range(_SERIES_TERMS + 2 * order, 0, -1):
        series = series * U * fmpq(2, 2 * (order + i) + 1) + 1
    near = series * call("exp", -U) / (2 * order + 1)
    return call("piece", U - (order + 1), away_from_zero("boys", order, U), near)


def _polygamma(order: int) -> Expr:
    """The recurrence moves the argument up to where Stirling's series is accurate (DLMF 5.15)."""
    x, bernoulli = U + _SHIFT, fmpq.bernoulli
    lead = x**-order * factorial(order - 1) if order else -call("log", x)
    series = (
        x ** -(k + order) * (bernoulli(k) * factorial(k + order - 1) / factorial(k))
        for k in range(2, 2 * _BERNOULLI_TERMS + 1, 2)
    )
    passed = add(*((U + k) ** -(order + 1) for k in range(_SHIFT)), x ** -(order + 1) / 2)
    return add(lead, *series, passed * factorial(order)) * (1 if order % 2 else -1)


def _lambertw() -> Expr:
    """Halley's method, from the series at the branch point or from Winitzki's approximation."""
    gap = call("max", (U * call("exp", ONE) + 1) * 2, ZERO) ** HALF
    series = gap - 1 - gap**2 / 3 + gap**3 * fmpq(11, 72) - gap**4 * fmpq(43, 540)
    size = call("log", U + 1)
    w = call("piece", U + fmpq(1, 4), size - size * call("log", size + 1) / (size + 2), series)
    for _ in range(_HALLEY_STEPS):
        excess = w - U * call("exp", -w)
        w -= excess / (w + 1 - (w + 2) * excess / (w + 1) / 2)
    return call("piece", gap - fmpq(1, 500), w, series)
