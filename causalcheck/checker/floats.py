"""From an exact number to the nearest float, and from a float to its exact value."""

import math

from flint import fmpq

from causalcheck.checker.intervals import End


def to_float(value: End) -> float:
    if isinstance(value, fmpq):
        try:
            return int(value.p) / int(value.q)
        except OverflowError:
            pass
    return math.inf if value.p > 0 else -math.inf


def to_rational(value: float) -> fmpq:
    return fmpq(*float(value).as_integer_ratio())
