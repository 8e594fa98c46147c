"""Floating-point values of expressions, for guesses only, and the way back to rationals."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import lru_cache, partial, reduce
from importlib import import_module
from typing import Any

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from causalcheck.checker.expression import FIRST_ORDERS, Expr, walk
from causalcheck.checker.floats import to_float
from causalcheck.checker.regions import Region
from causalcheck.signs.float_formulas import U, float_formula

Floats = NDArray[np.float64]
Values = Mapping[Expr, Any]

# A value this small beside the terms that were added to get it may well be zero.
NOISE = 2e-14

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": lambda *terms: reduce(np.add, terms),
    "mul": lambda *factors: reduce(np.multiply, factors),
    "max": np.maximum,
    "min": np.minimum,
    "piece": lambda test, first, second: np.where(test >= 0, first, second),
    "atan2": lambda y, x: np.arctan2(y + 0.0, x + 0.0),  # −0 would be across the cut
    "xlogx": lambda u: np.where(u == 0, 0.0, u * np.log(u)),
    "power": lambda u, e: np.where(u < 0, np.nan, np.power(u, e)),
    "erf": lambda u: _special().erf(u),
    "erfc": lambda u: _special().erfc(u),
    "gamma": lambda u: np.where(u > 0, _special().gamma(u), np.nan),
    "polygamma": lambda u, k: np.where(u > 0, _polygamma(np.maximum(u, 1e-300), k), np.nan),
    "lambertw": lambda u: np.where(u * math.e < -1, np.nan, _special().lambertw(u).real),
    "exprel": lambda u, k: _by_formula("exprel", k, u),
    "boys": lambda u, k: np.where(u < 0, np.nan, _by_formula("boys", k, u)),
    "sinc": lambda u, k: _by_formula("sinc", k, u),
}
# NumPy's general power takes twenty times as long.
_QUICK_POWERS: dict[int, Callable[..., Any]] = {
    -2: lambda u: np.square(np.divide(1.0, u)),
    4: lambda u: np.square(np.square(u, dtype=np.float64)),
}
_ORDER_ONE = ("sin", "cos", "log", "xlogx", "acos", "acosh", "atan2", "polygamma")

nodes_of = lru_cache(maxsize=2048)(walk)


def _special() -> Any:
    return import_module("scipy.special")  # Slow to load, and seldom needed.


def _polygamma(u: Floats, k: int) -> Any:
    return -_special().zeta(k + 1, u) * (-1) ** k * math.factorial(k) if k else _special().psi(u)


def _by_formula(op: str, order: int, u: Floats) -> Any:
    formula = float_formula(op, order)
    assert formula is not None
    return _node_values((formula,), {U: u})[formula]


def simplest_between(lo: fmpq, hi: fmpq) -> fmpq:
    """The decimal with the fewest digits in [lo, hi]."""
    if lo <= 0 <= hi or lo >= hi:
        return fmpq(0) if lo < hi else lo
    if hi < 0:
        return -simplest_between(-hi, -lo)
    unit = fmpq(10) ** (math.floor((hi.p.bit_length() - hi.q.bit_length()) * math.log10(2)) + 2)
    while (hi / unit).floor() * unit < lo:
        unit /= 10
    return (hi / unit).floor() * unit


def snap(value: float) -> fmpq | None:
    """The simple fraction that a computed minimiser seems to be, if there is one."""
    for denominator, error in ((24, 2e-5), (400, 1e-7), (10**6, 4e-15)):
        near = Fraction(value).limit_denominator(denominator)
        if abs(near - value) <= error * max(1.0, abs(value)) and (near or abs(value) < 1e-9):
            return fmpq(near.numerator, near.denominator)
    return None


def constant_value(expr: Expr) -> fmpq | None:
    """A constant's value to some 300 digits, or None if it is undefined or too close to call."""
    value = None if expr.symbols else Region().enclose(expr)
    return (value.lo + value.hi) / 2 if value and value.bounded else None


@lru_cache(maxsize=2048)
def _program(*exprs: Expr) -> list[tuple[Expr, Callable[..., Any] | None, Any]]:
    program: list[tuple[Expr, Callable[..., Any] | None, Any]] = []
    for node in nodes_of(*exprs):
        if node.op == "pow" and node.value in _QUICK_POWERS:
            program.append((node, _QUICK_POWERS[node.value], None))
        elif node.op in ("pow", "root"):
            exponent = to_float(fmpq(node.value))
            program.append((node, lambda u, e=exponent: np.power(u, e), None))
        elif node.op in FIRST_ORDERS:
            program.append((node, partial(_OPERATIONS[node.op], k=node.value), None))
        elif node.args:
            program.append((node, _OPERATIONS.get(node.op) or getattr(np, node.op), None))
        elif node.op != "symbol":
            program.append((node, None, math.pi if node.op == "pi" else to_float(node.value)))
    return program


def _node_values(exprs: tuple[Expr, ...], values: Values) -> dict[Expr, Any]:
    known = dict(values)
    with np.errstate(all="ignore"):
        for node, operation, constant in _program(*exprs):
            known[node] = operation(*[known[arg] for arg in node.args]) if operation else constant
    return known


def evaluate(expr: Expr, values: Values) -> Floats:
    """The expression at each point, with nan where it is undefined."""
    return _spread(_node_values((expr,), values)[expr], values)


def evaluate_all(exprs: tuple[Expr, ...], values: Values) -> list[Floats]:
    """The same for several expressions, with their shared parts worked out once."""
    known = _node_values(exprs, values)
    return [_spread(known[expr], values) for expr in exprs]


def with_noise(expr: Expr, values: Values) -> tuple[Floats, Floats]:
    """The values, and how far rounding may have moved each."""
    known, sizes = _node_values((expr,), values), dict[Expr, Any]()
    with np.errstate(all="ignore"):
        for node in nodes_of(expr):
            inner = [sizes[arg] for arg in node.args]
            if node.op in ("add", "mul"):
                sizes[node] = _OPERATIONS[node.op](*inner)
            elif node.op in ("abs", "max", "min", "piece"):
                sizes[node] = reduce(np.fmax, inner[-2:])
            elif node.op == "pow" and node.value > 0:
                sizes[node] = np.abs(known[node.args[0]]) ** (node.value - 1) * inner[0]
            else:
                sizes[node] = np.abs(known[node]) + (node.op in _ORDER_ONE)
    noise = np.nan_to_num(sizes[expr] * NOISE, nan=0.0, posinf=0.0)
    return _spread(known[expr], values), _spread(noise, values)


def _spread(result: Any, values: Values) -> Floats:
    if np.ndim(result):
        return np.asarray(result, dtype=np.float64)
    return np.full(np.shape(next(iter(values.values()), [0.0])), result, dtype=np.float64)
