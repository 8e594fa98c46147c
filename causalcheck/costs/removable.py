"""Divides out a zero that a numerator and a denominator share, as in sin(p)/p.

Where u = u0 + d s, every function has an exact slope: exp(u) - exp(u0) is d s exp(u0) exprel(d s).
So an expression that is 0 at d = 0 can be written as d times one that has a value there.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np
from flint import fmpq

from causalcheck.checker.algebra import Ring, is_zero
from causalcheck.checker.calculus import derivative, substitute
from causalcheck.checker.expression import (
    HALF,
    ONE,
    PI,
    ZERO,
    Expr,
    add,
    as_power,
    away_from_zero,
    call,
    content_and_primitive,
    mul,
    number,
    of_order,
    rebuild,
    symbol,
    walk,
)
from causalcheck.checker.intervals import EVERYTHING, point
from causalcheck.checker.regions import Region
from causalcheck.checker.syntax import Condition
from causalcheck.errors import InputError
from causalcheck.signs.evaluation import evaluate
from causalcheck.signs.polynomials import factored, is_polynomial
from causalcheck.signs.sampling import Sampler

_MOST_NODES = 400
_MOST_ORDERS = 8
_MOST_PLACES = 12
_MOST_ROOT = 12
_X, _Y = symbol("#x"), symbol("#y")
_INVERSES = {
    "log": call("exp", _Y),
    "asin": call("sin", _Y),
    "acos": call("cos", _Y),
    "atan": call("sin", _Y) / call("cos", _Y),
    "asinh": call("sinh", _Y),
    "acosh": call("cosh", _Y),
    "atanh": call("tanh", _Y),
    "lambertw": _Y * call("exp", _Y),
}


_BY_EXP = {
    "sinh": (call("exp", _Y) - call("exp", -_Y)) / 2,
    "cosh": (call("exp", _Y) + call("exp", -_Y)) / 2,
    "tanh": ONE - (call("exp", _Y * 2) + 1) ** -1 * 2,
}


class _NoSlope(Exception):
    """The expression has a kink or a cusp at the place."""


def without_removable_poles(expr: Expr, region: Region) -> Expr:
    """An expression that is equal wherever this one has a value."""
    if len(walk(expr)) > _MOST_NODES:
        return expr
    for quantity, root in list(islice(_places(expr, region), _MOST_PLACES)):
        with suppress(InputError):
            written = substitute(expr, {quantity: _X})
            span = region.enclose(quantity) or EVERYTHING
            tamed = _Division(_X, root, region.within(_X, span)).tamed(written)
            if tamed is not written and _agree(
                expr, tamed := substitute(tamed, {_X: quantity}), region
            ):
                expr = tamed
    return expr


def _agree(old: Expr, new: Expr, region: Region) -> bool:
    """At a point where the old one has a value. No proof covers the rewriting, so it is tested."""
    sampler = Sampler(region, old)
    values = sampler.samples
    for row in np.flatnonzero(np.isfinite(evaluate(old, values)))[::-1][:_MOST_PLACES]:
        at = sampler.rational({x: column[row] for x, column in values.items()})
        there = Region({x: point(value) for x, value in at.items()})
        if before := there.enclose(old):
            return bool((after := there.enclose(new)) and before.meet(after))
    return False


def _places(expr: Expr, region: Region) -> Iterator[tuple[Expr, Expr]]:
    """A variable or a larger part, and a value of it at which some denominator may be 0."""
    variables, found = region.simplex, dict[Expr, None]()
    for node in walk(expr):
        divides = (node.op == "pow" and node.value < 0) or node.op == "gamma"
        if divides and node.has(variables) and not region.enclose(node):
            (base,) = node.args
            inner = [n.args[0] for n in walk(base) if n.op not in ("add", "mul") and n.args]
            present = [x for x in variables if x in base.symbols]
            found |= dict.fromkeys([*present, *(x - 1 for x in present), *inner, base])
            found |= dict.fromkeys(n.args[0] - 1 for n in walk(base) if n.op == "log")
            if is_polynomial(base, variables, _MOST_ORDERS):
                with suppress(InputError):
                    found |= dict.fromkeys(factored(ring := Ring(base), ring.ratio(base).above))
    places: dict[tuple[Expr, Expr], None] = {}
    for zero in (zero for zero in found if zero.has(variables)):
        scale, offset, part = content_and_primitive(zero)
        x = next(x for x in variables if x in zero.symbols)
        if is_polynomial(zero, variables, 1):
            rate = derivative(zero, x)
            if region.enclose(rate**-1):
                places[x, -substitute(zero, {x: ZERO}) / rate] = None
        elif part.op not in ("add", "mul"):
            places[part, number(-offset / scale)] = None
    yield from ((part, root) for part, root in places if not region.enclose((part - root) ** -1))


class _Division:
    """By d = x - root."""

    def __init__(self, x: Expr, root: Expr, region: Region) -> None:
        self.x, self.root, self.region, self.d = x, root, region, x - root

    def tamed(self, expr: Expr) -> Expr:
        """With each part rewritten that has a pole as it is written, and none in truth."""
        new: dict[Expr, Expr] = {}
        poles: dict[Expr, tuple[int, Expr]] = {}  # the node is d^m times this, with m < 0
        for node in walk(expr):
            new[node] = rebuild(node, [new[arg] for arg in node.args])
            if node.op == "power" and node.args[1] in poles and self._vanishes(node.args[0] - 1):
                base, exponent = (new[arg] for arg in node.args)
                new[node] = call("exp", self.tamed(exponent * call("log", base)))
                continue
            with suppress(_NoSlope):
                pairs = [poles.get(arg, (0, new[arg])) for arg in node.args]
                if self.x not in node.symbols or not (found := self._laurent(node, pairs)):
                    continue
                order, rest = found
                while order < 0 and self._vanishes(rest):
                    order, rest = order + 1, self.slope(rest)
                if order < 0:
                    poles[node] = order, rest
                else:
                    new[node] = self.d**order * rest
        return new[expr]

    def _laurent(self, node: Expr, args: list[tuple[int, Expr]]) -> tuple[int, Expr] | None:
        """The power of d and its cofactor, if the node or one of its arguments has a pole."""
        if not args:
            return None
        (order, rest), least = args[0], min(order for order, _ in args)
        if node.op == "pow":
            while node.value < 0 and order < _MOST_ORDERS and self._vanishes(rest):
                order, rest = order + 1, self.slope(rest)
            return (order * node.value, rest**node.value) if order or least else None
        if node.op == "gamma" and not order and self._vanishes(rest):
            return -1, call("gamma", rest + 1) / self.slope(rest)
        if node.op == "mul" and least:
            return sum(order for order, _ in args), mul(*(rest for _, rest in args))
        if node.op == "add" and least:
            return least, add(*(self.d ** (order - least) * rest for order, rest in args))
        return None

    def _at_root(self, expr: Expr) -> Expr:
        return substitute(expr, {self.x: self.root})

    def _vanishes(self, expr: Expr) -> bool:
        if self.x not in expr.symbols or len(walk(expr)) > _MOST_NODES:
            return False
        value = self._at_root(expr)
        with suppress(InputError):
            return is_zero(value)
        return False

    def slope(self, expr: Expr) -> Expr:
        """(expr - its value at the root) / d."""
        if self.x not in expr.symbols or expr is self.x:
            return ONE if expr is self.x else ZERO
        if expr.op == "add":
            return add(*map(self.slope, expr.args))
        if expr.op == "mul":
            # With a factor that is 0 at the root put first, there is a single term.
            factors = sorted(expr.args, key=lambda factor: not self._vanishes(factor))
            if self._vanishes(factors[0]):
                return mul(self.slope(factors[0]), *factors[1:])
            rest = mul(*factors[1:])
            return self.slope(factors[0]) * rest + self._at_root(factors[0]) * self.slope(rest)
        u = expr.args[0]
        if expr.op == "xlogx":
            if self._vanishes(u):
                raise _NoSlope
            # log(u) / (u - u0) goes with the factor u, which tames it where u is 0.
            start = self._at_root(u)
            return (
                call("log", start) + call("exprel", -call("log", u / start)) ** -1
            ) * self.slope(u)
        if expr.op == "power" and self.x in expr.args[1].symbols:
            return self.slope(call("exp", expr.args[1] * call("log", u)))
        return self._of_function(expr, u, self._at_root(u)) * self.slope(u)

    def _of_function(self, node: Expr, u: Expr, start: Expr) -> Expr:
        """(f(u) - f(start)) / (u - start)."""
        op, gap, middle = node.op, u - start, (u + start) / 2
        if pair := as_power(node):
            return self._of_power(u, start, pair[1])
        if op in _INVERSES:
            inverse = _Division(_Y, rebuild(node, [start]), self.region).slope(_INVERSES[op])
            return substitute(inverse, {_Y: node}) ** -1
        if op in ("erf", "erfc") and is_zero(start):
            return call("boys", u**2) * (2 if op == "erf" else -2) / PI**HALF
        if op == "boys" and is_zero(start):  # from the recurrence of its orders
            order: int = node.value
            return (of_order(op, order + 1, u) * 2 - call("exprel", -u)) / (2 * order + 1)
        if op in ("exprel", "sinc"):
            return _of_remainder(node, start)
        if op == "exp":
            return call("exp", start) * call("exprel", gap)
        if op == "sin" and is_zero(call("sin", start)):
            return call("cos", start) * call("sinc", gap)
        if op in ("sin", "cos"):
            wave = call("cos", middle) if op == "sin" else -call("sin", middle)
            return wave * call("sinc", gap / 2)
        if op in _BY_EXP:
            return substitute(_Division(_Y, start, self.region).slope(_BY_EXP[op]), {_Y: u})
        raise _NoSlope

    def _of_power(self, u: Expr, start: Expr, exponent: Expr) -> Expr:
        if exponent.op == "number" and exponent.value.q == 1 and abs(exponent.value) <= _MOST_NODES:
            k = abs(int(exponent.value.p))
            total = add(*(u**i * start ** (k - 1 - i) for i in range(k)))
            return total if exponent.value > 0 else -total / (u * start) ** k
        if start is ZERO and self.region.satisfies(Condition(exponent - 1, True)):
            return call("power", u, exponent - 1)
        if is_zero(start):
            raise _NoSlope
        if exponent.op == "number" and exponent.value.q <= _MOST_ROOT:
            # As a polynomial in a root of u, it needs no logarithm, and has a value at u = 0.
            above, below = (number(part) for part in (exponent.value.p, exponent.value.q))
            roots = u ** fmpq(1, exponent.value.q), start ** fmpq(1, exponent.value.q)
            return self._of_power(*roots, above) / self._of_power(*roots, below)
        growth = call("log", u / start)
        rise = exponent * call("exprel", exponent * growth)
        if self.region.enclose(growth):
            return call("power", start, exponent - 1) * rise / call("exprel", growth)
        # That would be 0/0 where u is 0. In this equal form the quotient tends to 0 there.
        ratio = ONE - call("power", u / start, exponent) + rise / call("exprel", -growth)
        return call("power", start, exponent - 1) * ratio


def _of_remainder(node: Expr, start: Expr) -> Expr:
    (u,), op, order = node.args, node.op, node.value
    if start is ZERO:
        return of_order(op, order + 1, u) if op == "exprel" else -u * of_order(op, order + 2, u)
    # Elsewhere, y^k times the function is one of the usual ones, less a polynomial.
    division = _Division(_Y, start, Region())
    numerator = mul(away_from_zero(op, order, _Y), _Y**order)
    slopes = division.slope(numerator) - division.slope(_Y**order) * of_order(op, order, _Y)
    return mul(substitute(slopes, {_Y: u}), start**-order)
