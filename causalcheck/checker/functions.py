"""The smooth functions of one argument: where each is defined, and its derivative."""

from collections.abc import Callable
from dataclasses import dataclass

from causalcheck.checker.expression import HALF, ONE, Expr, call


@dataclass(frozen=True)
class Function:
    """`conditions(u)` are at least 0 on the domain, or above 0 if it is `open`."""

    derivative: Callable[[Expr], Expr]
    conditions: Callable[[Expr], tuple[Expr, ...]] = lambda u: ()
    open: bool = False


def _within_one(u: Expr) -> tuple[Expr, ...]:
    return ONE - u, ONE + u


def _asin_slope(u: Expr) -> Expr:
    return ((ONE - u) * (ONE + u)) ** -HALF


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
}
