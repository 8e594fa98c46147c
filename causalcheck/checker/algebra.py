"""Exact identities, by writing an expression as a ratio of polynomials.

The polynomials' variables are atoms: symbols, roots and calls. Only true relations among them are
used, so wherever an expression is defined its denominator is not 0 and the ratio is its value.
Some true identities are missed; no false one is accepted.
"""

from collections.abc import Sequence
from math import lcm
from typing import NamedTuple

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx
from flint.utils.flint_exceptions import DomainError

from causalcheck.checker.calculus import evaluated
from causalcheck.checker.expression import (
    ZERO,
    Expr,
    add,
    as_power,
    base_and_exponent,
    call,
    coefficient_and_rest,
    number,
    parts,
    rebuild,
    walk,
)
from causalcheck.errors import InputError

MAX_PRODUCT_TERMS = 1_000_000
MAX_DEGREE = 2_000
MAX_ATOMS = 2_000
MAX_SQUARED_BITS = 2**20
_MAX_EXP_MULTIPLE = 32
_LOW_ORDER = 12
_PARITIES = {
    **dict.fromkeys(("cos", "cosh", "sinc"), 1),
    **dict.fromkeys(("sin", "sinh", "tanh", "asin", "atan", "asinh", "atanh", "erf"), -1),
}


class Ratio(NamedTuple):
    above: fmpq_mpoly
    below: fmpq_mpoly


def is_zero(expr: Expr, simplex: Sequence[Expr] = ()) -> bool:
    """True only if the expression is 0 wherever it is defined and the `simplex` sums to 1."""
    if expr is ZERO:
        return True
    ring = Ring(expr, *simplex)
    above = ring.ratio(expr).above
    if above and simplex:
        try:
            above / sum((ring.ratio(x).above for x in simplex), ring.constant(fmpq(-1)).above)
        except DomainError:
            return False
        return True
    return not above


class Ring:
    """Ratios for the given expressions and their parts. `atoms[i]` is the i-th variable's value."""

    def __init__(self, *exprs: Expr) -> None:
        nodes = [n for n in walk(*exprs) if n.op not in ("number", "add", "mul", "pow")]
        size = sum(
            8 if node.op in ("root", "power", "log", "xlogx") else 1 + bool(node.args)
            for node in nodes
        )
        # One atom u^(1/order) serves for every root of u, unless its powers would be too high.
        orders = {2, *(int(node.value.q) for node in nodes if node.op == "root")}
        if lcm(*orders) > MAX_DEGREE or any(node.op == "power" for node in nodes):
            orders = {order for order in orders if _LOW_ORDER % order == 0}
        self.order = lcm(*orders)
        self._powers = [node for node in evaluated(*exprs) if self._is_real_power(node)]
        _limit(size <= MAX_ATOMS)
        self.context = fmpq_mpoly_ctx.get(("a", size + 1), "lex")
        self.atoms: dict[int, Expr] = {}
        self._one = self.context.constant(1)
        self._indices: dict[object, int] = {}
        self._relations: list[tuple[int, int, fmpq_mpoly]] = []
        self._ratios: dict[Expr, Ratio] = {}

    def constant(self, value: fmpq) -> Ratio:
        return Ratio(self.context.constant(value), self._one)

    def ratio(self, expr: Expr) -> Ratio:
        if expr not in self._ratios:
            self._ratios[expr] = self._convert(expr)
        return self._ratios[expr]

    def add(self, a: Ratio, b: Ratio) -> Ratio:
        if a.below == b.below:
            return self._lowest(a.above + b.above, a.below)
        shared = a.below.gcd(b.below)
        above = self.product(a.above, b.below / shared) + self.product(b.above, a.below / shared)
        return self._lowest(above, self.product(a.below, b.below / shared))

    def mul(self, a: Ratio, b: Ratio) -> Ratio:
        return self._lowest(self.product(a.above, b.above), self.product(a.below, b.below))

    def power(self, base: Ratio, exponent: int) -> Ratio:
        if exponent < 0:
            return self.power(self._lowest(base.below, base.above), -exponent)
        if exponent < 2:
            return base if exponent else Ratio(self._one, self._one)
        half = self.power(base, exponent // 2)
        # Nested powers would otherwise grow coefficients until memory runs out.
        for side in half:
            longest = max((c.height_bits() for c in side.coeffs()), default=0)
            _limit(longest * len(side) <= MAX_SQUARED_BITS)
        square = self.mul(half, half)
        return self.mul(square, base) if exponent % 2 else square

    def product(self, a: fmpq_mpoly, b: fmpq_mpoly) -> fmpq_mpoly:
        _limit(len(a) * len(b) <= MAX_PRODUCT_TERMS and a.total_degree() <= MAX_DEGREE)
        result = a * b
        if a.is_constant() or b.is_constant():  # no power rises
            return result
        for index, order, relation in reversed(self._relations):
            if result.degrees()[index] >= order:
                result %= relation
        return result

    def _lowest(self, above: fmpq_mpoly, below: fmpq_mpoly) -> Ratio:
        if not below:
            raise InputError("an expression divides by zero")
        if not below.is_one():
            shared = above.gcd(below) * below.leading_coefficient()
            above, below = above / shared, below / shared
        return Ratio(above, below)

    def _atom(self, key: object, value: Expr, order: int = 0, equals: Ratio | None = None) -> Ratio:
        """The variable for `value`, whose `order`-th power `equals` a ratio of older atoms."""
        if key not in self._indices:
            # Newer atoms come first in the ordering, so that a relation rewrites its own atom.
            index = self.context.nvars() - 1 - len(self._indices)
            _limit(index >= 0)
            self._indices[key], self.atoms[index] = index, value
            if equals and equals.below.is_one():
                self._relations.append(
                    (index, order, self.context.gen(index) ** order - equals.above)
                )
        return Ratio(self.context.gen(self._indices[key]), self._one)

    def _convert(self, node: Expr) -> Ratio:
        op = node.op
        if op == "number":
            return self.constant(node.value)
        # A piece is opaque, since the branch that it does not take may be undefined.
        if op in ("symbol", "pi", "piece"):
            return self._atom(node, node)
        if self._is_real_power(node):
            return self._real_power(node)
        args = [self.ratio(arg) for arg in node.args]
        if op in ("add", "mul"):
            result = args[0]
            for arg in args[1:]:
                result = self.add(result, arg) if op == "add" else self.mul(result, arg)
            return result
        if op == "pow":
            return self.power(args[0], node.value)
        if op == "root":
            return self.power(self._root(node.args[0]), int((node.value * self.order).p))
        if op in ("max", "min"):
            a, b = node.args
            return self.ratio((a + b + call("abs", a - b) * (1 if op == "max" else -1)) / 2)
        if op == "xlogx":
            return self.mul(args[0], self._log(node.args[0]))
        return self._log(node.args[0]) if op == "log" else self._call(node, args)

    def _call(self, node: Expr, args: list[Ratio]) -> Ratio:
        op, inner = node.op, node.args[0]
        values = [_rational(arg) for arg in args]
        if None not in values:
            folded = rebuild(node, [number(value) for value in values if value is not None])
            if folded is not node:
                return self.ratio(folded)
        lead = args[0].above.leading_coefficient()
        if op == "abs" or (op == "exp" and max(abs(lead.p), lead.q) <= _MAX_EXP_MULTIPLE):
            unit = lead if op == "abs" else fmpq(lead.p)
            key = (op, str(args[0].above / unit), str(args[0].below))
            atom = self._atom(key, call(op, inner / unit))
            if op == "abs":
                return self.mul(self.constant(abs(unit)), atom)
            return self.power(atom, int(lead.p))
        if lead < 0 and op in _PARITIES:
            return self.ratio(rebuild(node, [ZERO - inner]) * _PARITIES[op])
        if op in ("cos", "cosh"):
            partner = call("sin" if op == "cos" else "sinh", inner)
            square = self.ratio(partner**2 * (-1 if op == "cos" else 1) + 1)
            return self._atom((op, str(args)), node, 2, square)
        return self._atom((op, node.value, str(args)), node)

    def _is_real_power(self, node: Expr) -> bool:
        """A power that no root atom serves for, or 1 over such a root."""
        root = node.args[0] if node.op == "pow" and node.value == -1 else node
        return node.op == "power" or (root.op == "root" and (root.value * self.order).q != 1)

    def _real_power(self, node: Expr) -> Ratio:
        """u^(e + k) is u^e u^k, for the lowest such u^e that the expressions themselves evaluate.

        So every atom has a value wherever they have one, even at u = 0.
        """
        base, exponent = _as_real_power(node)
        ratio = self.ratio(base)
        if (value := _rational(ratio)) is not None and (
            value == 1 or (value > 0 and exponent.symbols)
        ):
            return self._power_of_number(value, exponent)
        steps = {node: fmpq(0)}
        for other in self._powers:
            other_base, other_exponent = _as_real_power(other)
            step = exponent - other_exponent
            if other_base is base and step.op == "number" and step.value.q == 1:
                steps[other] = step.value
        lowest = max(steps, key=steps.__getitem__)
        _limit(steps[lowest] <= MAX_DEGREE)
        atom = self._atom(("power", str(ratio), add(exponent - steps[lowest])), lowest)
        return self.mul(atom, self.power(ratio, int(steps[lowest].p)))

    def _power_of_number(self, value: fmpq, exponent: Expr) -> Ratio:
        """Factor by factor, and term by term: such a power is never 0."""
        result = self.constant(fmpq(1))
        for factor, count in _factors(value):
            for scale, rest in map(coefficient_and_rest, parts(add(exponent * count), "add")):
                part = call("power", number(factor), rest / fmpq(scale.q))
                atom = self._atom(part, part) if rest.symbols else self.ratio(part)
                _limit(abs(scale.p) <= MAX_DEGREE)
                result = self.mul(result, self.power(atom, int(scale.p)))
        return result

    def _root(self, base: Expr) -> Ratio:
        ratio = self.ratio(base)
        value, exponent = _rational(ratio), fmpq(1, self.order)
        if value is None or value < 0:
            return self._atom(("root", str(ratio)), base**exponent, self.order, ratio)
        result = self.constant(fmpq(1 if value else 0))
        for factor, count in _factors(value):
            atom = self._atom(
                ("root", factor),
                number(factor) ** exponent,
                self.order,
                self.constant(fmpq(factor)),
            )
            whole, rest = divmod(count, self.order)
            result = self.mul(
                result, self.mul(self.constant(fmpq(factor) ** whole), self.power(atom, rest))
            )
        return result

    def _log(self, inner: Expr) -> Ratio:
        for base, count in map(base_and_exponent, parts(inner, "mul")):
            if base.op == "exp" and not base.symbols:
                return self.add(self.ratio(base.args[0] * count), self._log(inner / base**count))
        ratio = self.ratio(inner)
        value = _rational(ratio)
        if value is None or value <= 0:
            return self._atom(("log", str(ratio)), call("log", inner))
        result = self.constant(fmpq(0))
        for factor, count in _factors(value):
            atom = self._atom(("log", factor), call("log", number(factor)))
            result = self.add(result, self.mul(self.constant(fmpq(count)), atom))
        return result


def _as_real_power(power: Expr) -> tuple[Expr, Expr]:
    inverted = power.op == "pow"
    pair = as_power(power.args[0] if inverted else power)
    assert pair
    return pair[0], -pair[1] if inverted else pair[1]


def _rational(ratio: Ratio) -> fmpq | None:
    if ratio.above.is_constant() and ratio.below.is_one():
        return ratio.above.leading_coefficient() if ratio.above else fmpq(0)
    return None


def _factors(value: fmpq) -> list[tuple[int, int]]:
    """A positive rational as a product of powers. Large factors need not be prime."""
    ends = ((value.p, 1), (value.q, -1)) if value else ()
    return [(int(f), sign * int(k)) for end, sign in ends for f, k in end.factor_smooth(16, 0)]


def _limit(within: bool) -> None:
    if not within:
        raise InputError("an identity is too large to expand")
