"""The smooth functions of one argument: where each is defined, its derivative, and its direction.

Four come in families, with an order k. Two of those are what is left of a power series when its
first terms are dropped, so that a quotient such as sin(u)/u has its limit at 0:

    exprel(u, k) = sum of u^i / (i + k)!         = integral of w(t) exp(t u) over 0 <= t <= 1
    sinc(u, k)   = sum of (-u^2)^i / (2 i + k)!  = integral of w(t) cos(t u) over 0 <= t <= 1

with w(t) = (1 - t)^(k - 1) / (k - 1)!. polygamma(k, u) is derivative k + 1 of log gamma(u).
Boys's function does the same for erf(v)/v, with u = v^2:

    boys(u, k) = integral of t^(2 k) exp(-u t^2) over 0 <= t <= 1
"""

from collections.abc import Callable
from dataclasses import dataclass

from causalcheck.checker.expression import HALF, ONE, PI, Expr, call, of_order


@dataclass(frozen=True)
class Function:
    """`conditions(u)` are at least 0 on the domain, or above 0 if it is `open`.

    `derivative` takes the argument and, in a family, the order.
    """

    derivative: Callable[..., Expr]
    conditions: Callable[[Expr], tuple[Expr, ...]] = lambda u: ()
    open: bool = False


def _within_one(u: Expr) -> tuple[Expr, ...]:
    return ONE - u, ONE + u


def _asin_slope(u: Expr) -> Expr:
    return ((ONE - u) * (ONE + u)) ** -HALF


def _erf_slope(u: Expr) -> Expr:
    return call("exp", -(u**2)) * 2 / PI**HALF


def _lambertw_slope(u: Expr) -> Expr:
    return call("exp", -call("lambertw", u)) / (call("lambertw", u) + 1)


FUNCTIONS = {
    "exp": Function(lambda u: call("exp", u)),
    "log": Function(lambda u: u**-1, lambda u: (u,), open=True),
    "xlogx": Function(lambda u: call("log", u) + 1, lambda u: (u,)),
    "sin": Function(lambda u: call("cos", u)),
    "cos": Function(lambda u: -call("sin", u)),
    "asin": Function(_asin_slope, _within_one),
    "acos": Function(lambda u: -_asin_slope(u), _within_one),
    "atan": Function(lambda u: (u**2 + 1) ** -1),
    "sinh": Function(lambda u: call("cosh", u)),
    "cosh": Function(lambda u: call("sinh", u)),
    "tanh": Function(lambda u: ONE - call("tanh", u) ** 2),
    "asinh": Function(lambda u: (u**2 + 1) ** -HALF),
    "acosh": Function(lambda u: ((u - 1) * (u + 1)) ** -HALF, lambda u: (u - 1,)),
    "atanh": Function(lambda u: ((ONE - u) * (ONE + u)) ** -1, _within_one, open=True),
    "erf": Function(_erf_slope),
    "erfc": Function(lambda u: -_erf_slope(u)),
    "lambertw": Function(_lambertw_slope, lambda u: (u * call("exp", ONE) + 1,)),
    "gamma": Function(lambda u: call("gamma", u) * call("polygamma", u), lambda u: (u,), open=True),
    "polygamma": Function(lambda u, k: of_order("polygamma", k + 1, u), lambda u: (u,), open=True),
    "exprel": Function(lambda u, k: of_order("exprel", k, u) - of_order("exprel", k + 1, u) * k),
    "boys": Function(lambda u, k: -of_order("boys", k + 1, u), lambda u: (u,)),
    "sinc": Function(
        lambda u, k: u * (of_order("sinc", k + 2, u) * k - of_order("sinc", k + 1, u))
    ),
}
# The operations that are strictly increasing, whatever their order or exponent.
RISING = (
    *("root", "exp", "log", "asin", "atan", "sinh", "tanh", "asinh", "acosh", "atanh"),
    *("erf", "lambertw", "exprel"),
)
MONOTONE = (*RISING, "acos", "erfc", "polygamma", "boys")
