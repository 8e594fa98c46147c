"""Real expressions as immutable trees, in which equal trees are the same object.

The constructors flatten, sort, collect like terms and fold constants. Each keeps the value of an
expression wherever that value was defined, and none fails on an undefined one: `1/0` is a tree too.
"""

from collections.abc import Collection, Iterable
from math import factorial
from typing import Any
from weakref import WeakValueDictionary

from flint import fmpq, fmpz

from causalcheck.checker.locks import process_lock
from causalcheck.errors import InputError

MAX_NUMBER_BITS = 20_000
MAX_EXPONENT = 1_000
MAX_DEPTH = 250
MAX_LOGARITHMS = 64
MAX_ORDER = 24
# The functions that come in families, and the order of the first of each.
FIRST_ORDERS = {"exprel": 1, "sinc": 1, "polygamma": 0, "boys": 0}
# Those of them that give a quotient its limit at 0: see `away_from_zero`.
QUOTIENTS = ("exprel", "sinc", "boys")

_RANKS = {"symbol": 0, "pi": 1, "pow": 2, "root": 3, "power": 3, "add": 5, "mul": 6, "number": 7}
_NODES: "WeakValueDictionary[object, Expr]" = WeakValueDictionary()
_NODES_LOCK = process_lock()


class Expr:
    """One node. Build it with the functions of this module, never directly.

    | `op`                 | `args`           | `value`                                   |
    | -------------------- | ---------------- | ----------------------------------------- |
    | number, symbol, pi   |                  | the `fmpq`, the name, None                |
    | add, mul             | two or more      | None; a number comes first in a product   |
    | pow                  | base             | an `int` exponent, not 0 or 1             |
    | root                 | base, at least 0 | a positive `fmpq` exponent, not whole     |
    | power                | base, exponent   | None; the base > 0, or 0 if exponent > 0  |
    | piece                | c, a, b          | None; a where c >= 0 and b elsewhere      |
    | max, min, atan2      | two              | None                                      |
    | xlogx                | u, at least 0    | None; u log u, and 0 at 0                 |
    | exprel, sinc, ...    | one              | an `int` order: see `functions`           |
    | abs, exp, log, ...   | one              | None                                      |
    """

    __slots__ = ("__weakref__", "args", "depth", "key", "op", "symbols", "value")

    def __init__(self, op: str, args: tuple["Expr", ...], value: Any) -> None:
        self.op = op
        self.args = args
        self.value = value
        self.depth: int = 1 + max((arg.depth for arg in args), default=0)
        if self.depth > MAX_DEPTH:
            raise InputError(f"an expression is nested deeper than the limit of {MAX_DEPTH}")
        self.symbols: frozenset[Expr] = frozenset((self,) if op == "symbol" else ()).union(
            *(arg.symbols for arg in args)
        )
        label = (value.rstrip("0123456789"), len(value), value) if op == "symbol" else value
        self.key: tuple[Any, ...] = (_RANKS.get(op, 4), op, tuple(a.key for a in args), label)

    def __reduce__(self) -> tuple[Any, ...]:
        return _node, (self.op, self.args, self.value)

    def has(self, symbols: Iterable["Expr"]) -> bool:
        """Whether any of these symbols occurs in it."""
        return not self.symbols.isdisjoint(symbols)

    def __add__(self, other: "Operand") -> "Expr":
        return add(self, _coerce(other))

    def __sub__(self, other: "Operand") -> "Expr":
        return add(self, -_coerce(other))

    def __neg__(self) -> "Expr":
        return mul(MINUS_ONE, self)

    def __mul__(self, other: "Operand") -> "Expr":
        return mul(self, _coerce(other))

    def __truediv__(self, other: "Operand") -> "Expr":
        return mul(self, power(_coerce(other), -1))

    def __pow__(self, exponent: int | fmpq) -> "Expr":
        return power(self, exponent)


Operand = Expr | fmpq | int


def _node(op: str, args: tuple[Expr, ...] = (), value: Any = None) -> Expr:
    identity = (op, args, (int(value.p), int(value.q)) if isinstance(value, fmpq) else value)
    if known := _NODES.get(identity):
        return known
    node = Expr(op, args, value)
    with _NODES_LOCK:  # or two threads could each keep a node of their own for one tree
        return _NODES.setdefault(identity, node)


def _coerce(operand: Operand) -> Expr:
    return operand if isinstance(operand, Expr) else number(operand)


def number(value: int | fmpz | fmpq) -> Expr:
    exact = fmpq(value)
    _limit_bits(exact.height_bits())
    return _node("number", (), exact)


def _limit_bits(bits: int) -> None:
    if bits > MAX_NUMBER_BITS:
        raise InputError(f"a number is longer than the limit of {MAX_NUMBER_BITS} bits")


def symbol(name: str) -> Expr:
    return _node("symbol", (), name)


ZERO, ONE, MINUS_ONE, PI = number(0), number(1), number(-1), _node("pi")
HALF = fmpq(1, 2)


def walk(*roots: Expr) -> list[Expr]:
    """Every distinct node under the roots, each after its arguments."""
    done: dict[Expr, None] = {}

    def visit(node: Expr) -> None:
        for arg in node.args:
            if arg not in done:
                visit(arg)
        done[node] = None

    for root in roots:
        visit(root)
    return list(done)


def coefficient_and_rest(term: Expr) -> tuple[fmpq, Expr]:
    if term.op == "number":
        return term.value, ONE
    if term.op == "mul" and term.args[0].op == "number":
        rest = term.args[1:]
        return term.args[0].value, rest[0] if len(rest) == 1 else _node("mul", rest)
    return ONE.value, term


def base_and_exponent(factor: Expr) -> tuple[Expr, int]:
    return (factor.args[0], factor.value) if factor.op == "pow" else (factor, 1)


def as_power(node: Expr) -> tuple[Expr, Expr] | None:
    """The base and the exponent of a power of any kind."""
    if node.op in ("pow", "root"):
        return node.args[0], number(node.value)
    return (node.args[0], node.args[1]) if node.op == "power" else None


def parts(expr: Expr, op: str) -> tuple[Expr, ...]:
    """The terms (`op` is "add") or factors (`op` is "mul") of an expression."""
    return expr.args if expr.op == op else (expr,)


def fixed_and_moving(term: Expr, variables: Collection[Expr]) -> tuple[Expr, list[Expr]]:
    """The product of the factors that are free of the variables, and the other factors."""
    moving = [factor for factor in parts(term, "mul") if factor.has(variables)]
    return mul(*(factor for factor in parts(term, "mul") if factor not in moving)), moving


def longest_number(nodes: Iterable[Expr]) -> int:
    """In bits."""
    return max((node.value.height_bits() for node in nodes if node.op == "number"), default=0)


def add(*terms: Expr) -> Expr:
    collected: dict[Expr, fmpq] = {}
    for term in terms:
        scale, inner = coefficient_and_rest(term)
        for part in parts(inner, "add"):
            coefficient, rest = coefficient_and_rest(part)
            collected[rest] = collected.get(rest, ZERO.value) + scale * coefficient
    args = [_scaled(collected[rest], rest) for rest in _sorted(collected) if collected[rest]]
    return _node("add", tuple(args)) if len(args) > 1 else args[0] if args else ZERO


def _sorted(nodes: Iterable[Expr]) -> list[Expr]:
    return sorted(nodes, key=lambda node: node.key)


def _scaled(coefficient: fmpq, rest: Expr) -> Expr:
    if rest is ONE or not coefficient:
        return number(coefficient)
    return rest if coefficient == 1 else _node("mul", (number(coefficient), *parts(rest, "mul")))


def mul(*factors: Expr) -> Expr:
    coefficient = ONE.value
    exponents: dict[Expr, int] = {}
    for factor in factors:
        for part in parts(factor, "mul"):
            if part.op == "number":
                coefficient *= part.value
                _limit_bits(coefficient.height_bits())
            else:
                base, exponent = base_and_exponent(part)
                exponents[base] = exponents.get(base, 0) + exponent
    args = [_raised(base, exponents[base]) for base in _sorted(exponents) if exponents[base]]
    logarithms = [arg for arg in args if arg.op == "log"]
    if len(logarithms) > MAX_LOGARITHMS:
        raise InputError(f"a product has more logarithms than the limit of {MAX_LOGARITHMS}")
    for arg in logarithms:
        # u log u becomes one node, which has a value where u is 0.
        if _contains_numerator(exponents, arg.args[0]):
            others = (other for other in args if other is not arg)
            fused = _node("xlogx", arg.args)
            return mul(number(coefficient), *others, power(arg.args[0], -1), fused)
    product = _node("mul", tuple(args)) if len(args) > 1 else args[0] if args else ONE
    return _scaled(coefficient, product)


def _contains_numerator(exponents: dict[Expr, int], expr: Expr) -> bool:
    powers = [base_and_exponent(part) for part in parts(expr, "mul") if part.op != "number"]
    above = [(base, exponent) for base, exponent in powers if exponent > 0]
    return any(base.symbols for base, _ in above) and all(
        exponents.get(base, 0) >= exponent for base, exponent in above
    )


def _raised(base: Expr, exponent: int) -> Expr:
    _limit_exponent(exponent)
    return base if exponent == 1 else _node("pow", (base,), exponent)


def _limit_exponent(exponent: int | fmpq) -> None:
    if abs(fmpq(exponent)) > MAX_EXPONENT:
        raise InputError(f"an exponent is above the limit of {MAX_EXPONENT}")


def power(base: Expr, exponent: int | fmpq) -> Expr:
    exponent = fmpq(exponent)
    if exponent.q != 1:
        _limit_exponent(exponent)
        if max(abs(exponent.p), exponent.q) > MAX_EXPONENT:
            return _real_power(base, number(exponent))
        return power(_root(base, abs(exponent)), 1 if exponent > 0 else -1)
    whole = int(exponent.p)
    if whole in (0, 1):
        return base if whole else ONE
    if base.op == "number" and (base.value or whole > 0):
        _limit_bits((base.value.height_bits() - 1) * abs(whole))
        _limit_bits(abs(whole))
        return number(base.value**whole)
    if base.op == "mul":
        return mul(*(power(factor, whole) for factor in base.args))
    if base.op == "pow":
        return power(base.args[0], base.value * whole)
    return _raised(base, whole)


UNDEFINED = power(ZERO, -1)  # has no value, as a Piecewise has none where no case applies


def _real_power(base: Expr, exponent: Expr) -> Expr:
    if base is ZERO and exponent.op == "number" and exponent.value < 0:
        return UNDEFINED
    if base.op == "exp":
        return call("exp", base.args[0] * exponent)
    return base if base in (ZERO, ONE) else _node("power", (base, exponent))


def _root(base: Expr, exponent: fmpq) -> Expr:
    if base.op == "number" and base.value >= 0:
        degree = int(exponent.q)
        guess = fmpq(base.value.p.root(degree), base.value.q.root(degree))
        if guess**degree == base.value:
            return power(number(guess), int(exponent.p))
    return _node("root", (base,), exponent)


# sin(k pi / 12) squared, for the k at which it is rational.
_SQUARED_SINES = {0: fmpq(0), 2: fmpq(1, 4), 3: HALF, 4: fmpq(3, 4), 6: fmpq(1)}
_SPECIAL_VALUES = {
    **{(name, ZERO): ZERO for name in ("sinh", "tanh", "asin", "atan", "asinh", "atanh", "xlogx")},
    **{(name, ONE): ZERO for name in ("log", "acos", "acosh", "xlogx")},
    **{(name, ZERO): ZERO for name in ("erf", "lambertw")},
    **{(name, ZERO): ONE for name in ("exp", "cosh", "erfc")},
    **{("gamma", number(k + 1)): number(factorial(k)) for k in range(20)},
    ("atan", ONE): PI / 4,
    ("asin", ONE): PI / 2,
    ("acos", ZERO): PI / 2,
}


def call(name: str, *args: Expr) -> Expr:
    """A function of the table in `Expr`, applied to its arguments."""
    first, last = args[0], args[-1]
    if name in FIRST_ORDERS:
        return of_order(name, FIRST_ORDERS[name], first)
    if name == "power":
        if last.op == "number" and abs(last.value) > MAX_EXPONENT:  # as a parameter's value may be
            return (
                ZERO if first is ZERO and last.value > 0 else call("exp", last * call("log", first))
            )
        return power(first, last.value) if last.op == "number" else _real_power(first, last)
    if (name, first) in _SPECIAL_VALUES:
        return _SPECIAL_VALUES[name, first]
    coefficient, rest = coefficient_and_rest(first)
    if name in ("sin", "cos") and (rest is PI or first is ZERO) and (12 * coefficient).q == 1:
        twelfths = (int((12 * coefficient).p) + (6 if name == "cos" else 0)) % 24
        square = _SQUARED_SINES.get(min(twelfths % 12, 12 - twelfths % 12))
        if square is not None:
            return number(square) ** HALF * (1 if twelfths < 12 else -1)
    if (
        name == "exp"
        and rest.op == "log"
        and max(abs(coefficient.p), coefficient.q) <= MAX_EXPONENT
    ):
        return power(rest.args[0], coefficient)
    if name == "log" and first.op == "exp":
        return first.args[0]
    if name == "abs" and rest is ONE:
        return number(abs(coefficient))
    if name == "atan2" and last.op == "number" and last.value > 0:
        return call("atan", first / last)
    if name == "atan2" and last is ZERO and rest is ONE and coefficient:
        return PI / (2 if coefficient > 0 else -2)
    if name in ("max", "min"):
        if first is last or first.op == last.op == "number":
            return first if first is last or (first.value > last.value) == (name == "max") else last
        return _node(name, tuple(_sorted(args)))
    if name == "piece" and (rest is ONE or args[1] is last):
        return args[1] if coefficient >= 0 else last
    return _node(name, args)


def of_order(name: str, order: int, u: Expr) -> Expr:
    """A function of a family. At a plain constant it is written with the usual functions."""
    if not FIRST_ORDERS[name] <= order <= MAX_ORDER:
        raise InputError(f"the order of {name} must be from {FIRST_ORDERS[name]} to {MAX_ORDER}")
    coefficient, rest = coefficient_and_rest(u)
    if name in QUOTIENTS and u is ZERO:
        return ONE / (2 * order + 1 if name == "boys" else factorial(order))
    size = coefficient if name == "boys" else abs(coefficient)
    if name in QUOTIENTS and rest in (ONE, PI) and 4 * size >= 1:
        return away_from_zero(name, order, u)
    return _node(name, (u,), order)


def away_from_zero(name: str, order: int, u: Expr) -> Expr:
    """exprel, sinc or boys of this order, as a quotient that has no value at 0."""
    if name == "boys":
        value = PI**HALF * call("erf", u**HALF) / u**HALF / 2
        for k in range(order):  # integration by parts
            value = (value * (2 * k + 1) - call("exp", -u)) / u / 2
        return value
    if name == "exprel":
        return (call("exp", u) - add(*(u**k / factorial(k) for k in range(order)))) / u**order
    series = add(*(u**k * (-1) ** (k // 2) / factorial(k) for k in range(order % 2, order, 2)))
    return (call("sin" if order % 2 else "cos", u) - series) * MINUS_ONE ** (order // 2) / u**order


def rebuild(node: Expr, args: list[Expr]) -> Expr:
    """The operation of `node`, applied to other arguments."""
    if all(new is old for new, old in zip(args, node.args, strict=True)):
        return node
    if node.op in ("pow", "root"):
        return power(args[0], node.value)
    if node.op in FIRST_ORDERS:
        return of_order(node.op, node.value, args[0])
    return (
        add(*args) if node.op == "add" else mul(*args) if node.op == "mul" else call(node.op, *args)
    )


def content_and_primitive(expr: Expr) -> tuple[fmpq, fmpq, Expr]:
    """(a, b, u) with expr = a u + b, where u is the same for every such affine image."""
    scale, inner = coefficient_and_rest(expr)
    terms = [coefficient_and_rest(term) for term in parts(inner, "add")]
    offset = scale * sum((c for c, rest in terms if rest is ONE), ZERO.value)
    terms = [(c, rest) for c, rest in terms if rest is not ONE]
    if not terms:
        return ONE.value, offset, ZERO
    lead = terms[0][0]
    return scale * lead, offset, add(*(_scaled(c / lead, rest) for c, rest in terms))
