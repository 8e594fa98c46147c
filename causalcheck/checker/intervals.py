"""Intervals with exact rational ends, each open or closed. Arb rounds the functions outward.

An Arb ball cannot say that [0, 1] has no negative number, so a ball is only ever made of one end.
"""

from collections.abc import Callable
from math import factorial
from typing import Any

from flint import arb, fmpq

from causalcheck.checker.expression import HALF

# Magnitudes outside 2^-RANGE .. 2^RANGE are rounded outward to these, to 0 or to infinity.
_RANGE = 30_000
_ZERO, _ONE = fmpq(0), fmpq(1)

End = Any  # an fmpq or an _Infinity


class _Infinity:
    """An end that is never reached. Like an fmpq, it has its sign in `p`."""

    def __init__(self, sign: int) -> None:
        self.p = sign

    def __neg__(self) -> End:
        return MINUS_INF if self is INF else INF

    def __add__(self, other: End) -> End:
        return self

    def __mul__(self, other: End) -> End:
        return _ZERO if not other else self if other.p > 0 else -self

    def __pow__(self, exponent: int) -> End:
        return self if exponent % 2 else INF

    def __lt__(self, other: End) -> bool:
        return self is MINUS_INF and other is not self

    def __gt__(self, other: End) -> bool:
        return self is INF and other is not self

    def height_bits(self) -> int:
        return 0

    __radd__ = __add__
    __rmul__ = __mul__


INF: End = _Infinity(1)
MINUS_INF: End = _Infinity(-1)


class Interval:
    __slots__ = ("hi", "hi_open", "lo", "lo_open")

    def __init__(self, lo: End, hi: End, lo_open: bool = False, hi_open: bool = False) -> None:
        self.lo, self.hi, self.lo_open, self.hi_open = lo, hi, lo_open, hi_open

    @property
    def nonnegative(self) -> bool:
        return bool(self.lo.p >= 0)

    @property
    def positive(self) -> bool:
        return bool(self.lo.p > 0 or (self.lo_open and not self.lo))

    @property
    def sign(self) -> int:
        """1 or -1 if every value has that sign, and otherwise 0."""
        return self.positive - (-self).positive

    @property
    def bounded(self) -> bool:
        return self.lo is not MINUS_INF and self.hi is not INF

    def __neg__(self) -> "Interval":
        return Interval(-self.hi, -self.lo, self.hi_open, self.lo_open)

    def __abs__(self) -> "Interval":
        if self.lo.p >= 0:
            return self
        return -self if self.hi.p <= 0 else Interval(_ZERO, max(-self.lo, self.hi))

    def __add__(self, other: "Interval") -> "Interval":
        lo_open, hi_open = self.lo_open or other.lo_open, self.hi_open or other.hi_open
        return Interval(self.lo + other.lo, self.hi + other.hi, lo_open, hi_open)

    def __mul__(self, other: "Interval") -> "Interval":
        if (c := self.lo) is self.hi and c:  # a number, which is by far the most usual factor
            if c.p > 0:
                return Interval(c * other.lo, c * other.hi, other.lo_open, other.hi_open)
            return Interval(c * other.hi, c * other.lo, other.hi_open, other.lo_open)
        if self.lo.p < 0:
            if self.hi.p <= 0:
                return -(-self * other)
            if other.lo.p < 0 < other.hi.p:
                lo = min(self.lo * other.hi, self.hi * other.lo)
                return Interval(lo, max(self.lo * other.lo, self.hi * other.hi))
            return other * self
        if other.lo.p < 0:
            if other.hi.p <= 0:
                return -(self * -other)
            ends_open = (other.lo_open, other.hi_open) if self.hi else (False, False)
            return Interval(self.hi * other.lo, self.hi * other.hi, *ends_open)
        # Neither has a negative number. An end of the product is reached if it is 0 and a factor
        # reaches 0, or if both factors reach their ends.
        lo, hi = self.lo * other.lo, self.hi * other.hi
        lo_open = (self.lo_open or other.lo_open) and self.positive and other.positive
        return Interval(lo, hi, lo_open, bool(hi) and (self.hi_open or other.hi_open))

    def power(self, exponent: int) -> "Interval | None":
        """None if the power might not be defined."""
        if exponent < 0:
            inverse = self.inverse()
            return inverse and inverse.power(-exponent)
        base = self if exponent % 2 else abs(self)
        return Interval(base.lo**exponent, base.hi**exponent, base.lo_open, base.hi_open)

    def inverse(self) -> "Interval | None":
        if not self.positive:
            mirrored = (-self).inverse() if (-self).positive else None
            return mirrored and -mirrored
        lo, hi = _ZERO if self.hi is INF else 1 / self.hi, 1 / self.lo if self.lo else INF
        return Interval(lo, hi, self.hi_open or self.hi is INF, self.lo_open)

    def hull(self, other: "Interval") -> "Interval":
        lo, lo_open = min((self.lo, self.lo_open), (other.lo, other.lo_open))
        hi, hi_closed = max((self.hi, not self.hi_open), (other.hi, not other.hi_open))
        return Interval(lo, hi, lo_open, not hi_closed)

    def meet(self, other: "Interval") -> "Interval | None":
        """The intersection, or None if it is empty."""
        lo, lo_open = max((self.lo, self.lo_open), (other.lo, other.lo_open))
        hi, hi_closed = min((self.hi, not self.hi_open), (other.hi, not other.hi_open))
        if hi < lo or (lo == hi and (lo_open or not hi_closed)):
            return None
        return Interval(lo, hi, lo_open, not hi_closed)

    def maximum(self, other: "Interval") -> "Interval":
        lo, lo_open = max((self.lo, self.lo_open), (other.lo, other.lo_open))
        hull = self.hull(other)
        return Interval(lo, hull.hi, lo_open, hull.hi_open)

    def rounded(self, bits: int) -> "Interval":
        """Widened, if need be, so that neither end is much longer than `bits`."""
        lo, hi = self.lo, self.hi
        if lo.height_bits() > bits:
            lo = lower_end(arb(lo))
        if hi.height_bits() > bits:
            hi = -lower_end(arb(-hi))
        same = lo is self.lo and hi is self.hi
        return self if same else Interval(lo, hi, self.lo_open, self.hi_open)


def point(value: fmpq) -> Interval:
    return Interval(value, value)


EVERYTHING = Interval(MINUS_INF, INF)
NONNEGATIVE = Interval(_ZERO, INF)
POSITIVE = Interval(_ZERO, INF, True)
UNIT = Interval(_ZERO, _ONE)
OPEN_UNIT = Interval(_ZERO, _ONE, True, True)
_SIGNED_UNIT = Interval(-_ONE, _ONE)


def lower_end(ball: arb) -> End:
    """A rational at or below every number in the ball. A ball that is nan gives no bound."""
    if not ball.is_finite():
        return MINUS_INF
    mantissa, exponent = ball.lower().man_exp()
    size = exponent + mantissa.bit_length()
    if size > _RANGE:
        return fmpq(2) ** _RANGE if mantissa > 0 else MINUS_INF
    if size < -_RANGE:
        return _ZERO if mantissa > 0 else -(HALF**_RANGE)
    return mantissa * fmpq(2) ** int(exponent)


def _ball(ball: arb) -> Interval:
    return Interval(lower_end(ball), -lower_end(-ball))


def pi() -> Interval:
    return _ball(arb.pi())


def _increasing(function: Callable[[arb], arb], x: Interval, image: Interval) -> Interval:
    """The values of a strictly increasing function, all of which lie in `image`."""
    lo = MINUS_INF if x.lo is MINUS_INF else lower_end(function(arb(x.lo)))
    hi = INF if x.hi is INF else -lower_end(-function(arb(x.hi)))
    return Interval(lo, hi, x.lo_open, x.hi_open).meet(image) or image


def root(x: Interval, exponent: fmpq) -> Interval:
    def positive_root(ball: arb) -> arb:
        return ball if ball.is_zero() else ball.root(int(exponent.q)) ** int(exponent.p)

    return _increasing(positive_root, x, POSITIVE if x.positive else NONNEGATIVE)


def real_power(base: Interval, exponent: Interval) -> Interval | None:
    """For the part of `base` that is not negative. None if it may be 0 to a power of at most 0."""
    if not (base.positive or exponent.positive):
        return None
    if not (inside := base.meet(POSITIVE)):
        return point(_ZERO)
    values = FUNCTIONS["exp"](exponent * FUNCTIONS["log"](inside))
    return values if base.positive else values.hull(point(_ZERO))


def _wave(function: Callable[[arb], arb], peak: fmpq, x: Interval) -> Interval:
    """Sine or cosine, which is 1 at (peak + 2k) pi, -1 half a period on, and monotone between."""
    if not x.bounded:
        return _SIGNED_UNIT
    first, last = (_ball(arb(end) / arb.pi() - peak) for end in (x.lo, x.hi))
    if not (first.bounded and last.bounded) or last.hi - first.lo >= 2:
        return _SIGNED_UNIT
    at_lo, at_hi = (_ball(function(arb(end))) for end in (x.lo, x.hi))
    turns = range(int(first.lo.ceil()), int(last.hi.floor()) + 1)
    if x.lo != x.hi and not turns:
        at_lo.lo_open = at_lo.hi_open = x.lo_open
        at_hi.lo_open = at_hi.hi_open = x.hi_open
    result = at_lo.hull(at_hi)
    for turn in turns:
        result = result.hull(point(-_ONE if turn % 2 else _ONE))
    return result.meet(_SIGNED_UNIT) or _SIGNED_UNIT


def _xlogx(x: Interval) -> Interval:
    def at(end: End) -> Interval:
        if end is INF or not end:
            return NONNEGATIVE if end else point(_ZERO)
        return _ball(arb(end) * arb(end).log())

    # The function falls until 1/e, where it is -1/e, and then rises.
    turn = _ball(arb(-1).exp())
    ends = at(x.lo).hull(at(x.hi))
    return ends.hull(-turn) if x.meet(turn) else ends


def _gamma(x: Interval) -> Interval:
    """It is convex, and least near 1.46163. Its derivative has the sign of digamma."""
    slope, x = _polygamma(x, 0), x.meet(POSITIVE) or POSITIVE
    unbounded = Interval(_LEAST_GAMMA, INF)
    at_lo, at_hi = (
        _ball(arb(end).gamma()) if end and end is not INF else unbounded for end in (x.lo, x.hi)
    )
    ends = at_lo.hull(at_hi)
    if slope.nonnegative or (-slope).nonnegative:
        return ends.meet(unbounded) or unbounded
    return Interval(_LEAST_GAMMA, ends.hi)


def _polygamma(x: Interval, order: int) -> Interval:
    """Past order 0 it is (-1)^(k + 1) k! zeta(k + 1, x), and that sum of (x + i)^-(k + 1) falls."""
    x = x.meet(POSITIVE) or POSITIVE
    if not order:
        return _increasing(arb.digamma, x, EVERYTHING)
    negated = _increasing(lambda ball: -arb(order + 1).zeta(ball), x, -POSITIVE)
    return negated * point(fmpq((-1) ** order * factorial(order)))


def _exprel(x: Interval, order: int) -> Interval:
    return _increasing(lambda ball: ball.hypgeom_1f1(1, order + 1) / factorial(order), x, POSITIVE)


def _boys(x: Interval, order: int) -> Interval:
    """It falls from 1/(2k + 1) towards 0."""
    a, image = order + HALF, Interval(_ZERO, fmpq(1, 2 * order + 1), True)
    x = -(x.meet(NONNEGATIVE) or NONNEGATIVE)
    return _increasing(lambda ball: ball.hypgeom_1f1(a, a + 1) / (2 * order + 1), x, image)


def _sinc(x: Interval, order: int) -> Interval:
    """As a weighted mean of cos(t x) it is even, falls up to pi, and has bounded slope."""

    def at(ball: arb) -> arb:
        if order == 1:
            return ball.sinc()
        series = (-ball * ball / 4).hypgeom([1], [fmpq(order + 1, 2), fmpq(order + 2, 2)])
        return series / factorial(order)

    x, image = abs(x), _SIGNED_UNIT * point(fmpq(1, factorial(order)))
    if x.hi < fmpq(157, 50):
        return -_increasing(lambda ball: -at(ball), x, image)
    if x.hi > _LARGEST_SINC:
        return image
    reach = _SIGNED_UNIT * point((x.hi - x.lo) / 2 / factorial(order + 1))
    return (_ball(at(arb((x.lo + x.hi) / 2))) + reach).meet(image) or image


def atan2(y: Interval, x: Interval) -> Interval | None:
    """None unless the angle is continuous: away from the origin and the negative x axis."""
    if x.positive and (inverse := x.inverse()):
        return FUNCTIONS["atan"](y * inverse)
    if inverse := y.inverse():
        return pi() * point(HALF if y.positive else -HALF) + -FUNCTIONS["atan"](x * inverse)
    return None


def _monotone(function: Callable[[arb], arb], image: Interval) -> Callable[[Interval], Interval]:
    return lambda x: _increasing(function, x, image)


def _inverse_sine(
    function: Callable[[arb], arb], image: Interval
) -> Callable[[Interval], Interval]:
    return lambda x: _increasing(function, x.meet(_SIGNED_UNIT) or _SIGNED_UNIT, image)


_LEAST_GAMMA = fmpq(8856031944108887, 10**16)  # it is 0.88560319441088870028
_LARGEST_SINC = fmpq(10**4)  # the series would be slow past this
_RIGHT_ANGLES = Interval(fmpq(-11, 7), fmpq(11, 7))

# Each takes an interval that may stick out of the function's domain, and bounds the part inside.
# One of a family takes its order too.
FUNCTIONS: dict[str, Callable[..., Interval]] = {
    "abs": abs,
    "exp": _monotone(arb.exp, POSITIVE),
    "log": _monotone(arb.log, EVERYTHING),
    "xlogx": _xlogx,
    "sin": lambda x: _wave(arb.sin, HALF, x),
    "cos": lambda x: _wave(arb.cos, _ZERO, x),
    "asin": _inverse_sine(arb.asin, _RIGHT_ANGLES),
    "acos": lambda x: -_inverse_sine(lambda ball: -ball.acos(), Interval(fmpq(-22, 7), _ZERO))(x),
    "atan": _monotone(arb.atan, _RIGHT_ANGLES),
    "sinh": _monotone(arb.sinh, EVERYTHING),
    "cosh": lambda x: _increasing(arb.cosh, abs(x), Interval(_ONE, INF)),
    "tanh": _monotone(arb.tanh, Interval(-_ONE, _ONE, True, True)),
    "asinh": _monotone(arb.asinh, EVERYTHING),
    "acosh": _monotone(arb.acosh, NONNEGATIVE),
    "atanh": _monotone(arb.atanh, EVERYTHING),
    "erf": _monotone(arb.erf, Interval(-_ONE, _ONE, True, True)),
    "erfc": lambda x: _increasing(lambda b: (-b).erfc(), -x, Interval(_ZERO, 2 * _ONE, True, True)),
    "lambertw": _monotone(arb.lambertw, Interval(-_ONE, INF)),
    "gamma": _gamma,
    "polygamma": _polygamma,
    "exprel": _exprel,
    "sinc": _sinc,
    "boys": _boys,
}
