"""Converts between SymPy's expressions and the checker's."""

from collections.abc import Collection, Mapping
from fractions import Fraction
from functools import cache, reduce
from importlib import import_module
from math import prod
from typing import Any

from flint import fmpq

from causalcheck.checker import expression as tree
from causalcheck.checker.expression import MINUS_ONE, ONE, PI, Expr
from causalcheck.checker.functions import FUNCTIONS
from causalcheck.checker.locks import process_lock
from causalcheck.checker.printing import show
from causalcheck.checker.regions import Region
from causalcheck.checker.syntax import MAX_NESTING, SPELLINGS, Condition, raise_to
from causalcheck.costs import derived
from causalcheck.errors import InputError


class _SymPy:
    """Imports SymPy on first use. That takes half a second, which many costs in text never need."""

    def __getattr__(self, name: str) -> Any:
        setattr(self, name, value := getattr(import_module("sympy"), name))
        return value


sp: Any = _SymPy()
# To compare constants, SymPy sets mpmath's precision, which is one for all threads.
SYMPY_LOCK = process_lock()

_WITH_ZEROS = ("log", "xlogx", "acos", "acosh", "polygamma", "sinc")
_NEAR_ZERO = fmpq(1, 10**4)
_MOST_FACTORED_BITS = 1_000
_SIGNS = (
    ("positive", 1, True),
    ("negative", -1, True),
    ("nonnegative", 1, False),
    ("nonpositive", -1, False),
)


class Reader:
    """Reads SymPy objects, and remembers the symbols and the floats that it met."""

    def __init__(self) -> None:
        self.symbols: dict[str, Any] = {}
        self.floats: dict[str, Expr] = {}
        self._done: dict[int, tuple[Any, Expr]] = {}
        self._depth = 0

    def expression(self, value: Any) -> Expr:
        if isinstance(value, Expr):
            return value
        if isinstance(value, sp.MatrixBase | sp.MatrixExpr) and value.shape == (1, 1):
            value = value[0, 0]
        if not isinstance(value, sp.Expr):
            value = _as_number(value)
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise InputError(f"the nesting is deeper than the limit of {MAX_NESTING}")
        # By identity, since SymPy's own hash recurses without a limit.
        if id(value) not in self._done:
            with SYMPY_LOCK:
                self._done[id(value)] = (value, self._convert(value))
        self._depth -= 1
        return self._done[id(value)][1]

    def _convert(self, value: Any) -> Expr:
        if value.is_Rational:
            return tree.number(fmpq(int(value.p), int(value.q)))
        if value.is_Float:
            return self._float(value)
        if value is sp.pi or value is sp.E:
            return PI if value is sp.pi else tree.call("exp", ONE)
        if value is sp.EulerGamma:
            return -tree.call("polygamma", ONE)
        if isinstance(
            value, sp.Symbol | sp.Indexed | sp.matrices.expressions.matexpr.MatrixElement
        ):
            return self._symbol(value)
        if isinstance(value, sp.Piecewise):
            return derived.piecewise([(self.expression(v), self.test(c)) for v, c in value.args])
        if isinstance(value, sp.UnevaluatedExpr):
            return self.expression(value.args[0])
        if isinstance(value, sp.Sum | sp.Product):
            return self.expression(_written_out(value))
        name = type(value).__name__
        known = ("Add", "Mul", "Pow", "Max", "Min", "Abs", "atan2", "re", "conjugate", "im")
        if isinstance(value, sp.core.function.AppliedUndef) or not (
            name in known or name.lower() in FUNCTIONS or name in derived.FUNCTIONS
        ):
            what = f"{value} is not a real number" if value.is_Atom else f"{name} is not supported"
            raise InputError(f"cannot read the cost: {what}")
        return _apply(name, [self.expression(arg) for arg in value.args])

    def _float(self, value: Any) -> Expr:
        from mpmath.libmp import repr_dps, to_str

        if abs(value._mpf_[2]) > tree.MAX_NUMBER_BITS:
            raise InputError(f"a number is longer than the limit of {tree.MAX_NUMBER_BITS} bits")
        texts = (to_str(value._mpf_, digits) for digits in range(1, repr_dps(value._prec) + 2))
        text = next(t for t in texts if sp.Float(t, precision=value._prec)._mpf_ == value._mpf_)
        exact = Fraction(text)
        result = tree.number(fmpq(exact.numerator, exact.denominator))
        if exact.denominator != 1 or exact != sp.Rational(value):
            self.floats[text] = result
        return result

    def _symbol(self, value: Any) -> Expr:
        name = value.name if isinstance(value, sp.Symbol) else str(value)
        if self.symbols.setdefault(name, value) != value:
            raise InputError(
                f"two different symbols are both named {name!r}: check their assumptions"
            )
        if value.is_real is False:
            raise InputError(f"the symbol {name!r} is not real")
        return tree.symbol(name)

    def test(self, value: Any) -> derived.Test:
        if value is True or value is False or isinstance(value, sp.logic.boolalg.BooleanAtom):
            return Condition(ONE if value else MINUS_ONE, False)
        if isinstance(value, sp.core.relational.Relational):
            left, right = self.expression(value.lhs), self.expression(value.rhs)
            return derived.comparison(left, value.rel_op, right)
        if isinstance(value, sp.ITE | sp.Not | sp.Xor | sp.Implies):
            with SYMPY_LOCK:
                return self.test(value.to_nnf(simplify=False))
        if isinstance(value, sp.And | sp.Or):
            join = derived.all_of if isinstance(value, sp.And) else derived.any_of
            return join([self.test(arg) for arg in value.args])
        raise InputError(f"a condition must be an inequality, not a {type(value).__name__}")

    def assumptions(self, parameter: Expr) -> list[Condition]:
        """The sign that a parameter's own SymPy assumptions give it."""
        original = self.symbols.get(parameter.value)
        for name, sign, strict in _SIGNS:
            if getattr(original, f"is_{name}", False):
                return [Condition(parameter * sign, strict)]
        return []

    def notes(self, signed: Collection[Expr], probabilities: Collection[Expr] = ()) -> list[str]:
        """How floats were read, and which assumptions were dropped. `signed` keep their sign."""
        notes = [f"the float {t} was read as exactly {show(v)}" for t, v in self.floats.items()]
        kept = dict.fromkeys(signed, tuple(name for name, _, _ in _SIGNS))
        kept |= dict.fromkeys(probabilities, ("positive", "nonnegative"))
        for name, original in self.symbols.items():
            signs = [s for s in kept.get(tree.symbol(name), ()) if getattr(original, f"is_{s}")]
            if dropped := _not_implied(original.assumptions0, [(sign, True) for sign in signs[:1]]):
                notes.append(
                    f"the assumption {dropped} on {name!r} was dropped: a proof or a witness "
                    "may use real values that break it"
                )
        return notes


def _not_implied(facts: Mapping[str, bool], kept: list[tuple[str, bool]]) -> str:
    """A few of a symbol's facts, from which and the `kept` ones all the others follow."""
    left, chosen = set(facts.items()) - _implied(*kept), list[tuple[str, bool]]()
    while left:
        # Of facts that say the same, the plainest: nonzero=True, and not zero=False.
        ranked = sorted(left, key=lambda fact: (not fact[1], len(fact[0]), fact[0]))
        chosen.append(max(ranked, key=lambda fact: len(_implied(*kept, *chosen, fact))))
        left -= _implied(*kept, *chosen) | {chosen[-1]}
    return ", ".join(f"{name}={value}" for name, value in chosen)


@cache
def _implied(*facts: tuple[str, bool]) -> frozenset[tuple[str, bool]]:
    """All that SymPy knows of a real symbol with these facts."""
    try:
        return frozenset(sp.Symbol("x", **{**dict(facts), "real": True}).assumptions0.items())
    except ValueError:  # no real number has them
        return frozenset()


def _as_number(value: Any) -> Any:
    try:
        converted = sp.sympify(value, strict=True)
    except sp.SympifyError:
        converted = None
    if not isinstance(converted, sp.Expr):
        raise InputError(
            f"expected a SymPy expression, text or a number, not {type(value).__name__}"
        )
    return converted


def _written_out(series: Any) -> Any:
    counts = [high - low + 1 for _, low, high in series.limits]
    if not all(count.is_Integer for count in counts) or abs(sp.prod(counts)) > 10_000:
        raise InputError("a Sum or Product needs fixed bounds, and has a limit of 10,000 terms")
    result = series.doit(deep=False)
    if isinstance(result, sp.Sum | sp.Product):
        raise InputError("cannot write out this Sum or Product")
    return result


def _apply(name: str, args: list[Expr]) -> Expr:
    if name in ("Add", "Mul"):
        return tree.add(*args) if name == "Add" else tree.mul(*args)
    if name == "Pow":
        return raise_to(*args)
    if name in ("Max", "Min"):
        return reduce(lambda a, b: tree.call(name.lower(), a, b), args)
    if name in ("re", "conjugate", "im"):
        # An argument that is dropped or cancels would never be shown to be real.
        if not Region().enclose(args[0]):
            raise InputError(
                f"cannot read the cost: the argument of {name} may not be real; "
                "declare the symbols real or positive, so that SymPy removes it"
            )
        return tree.ZERO if name == "im" else args[0]
    if name == "log" and len(args) == 2:
        return derived.logarithm(*args)
    if name == "polygamma" and args[0].op == "number" and args[0].value.q == 1:
        return tree.of_order(name, int(args[0].value.p), args[1])
    if name in ("polygamma", "LambertW") and len(args) > 1:
        raise InputError(f"cannot read the cost: this order or branch of {name} is not supported")
    if name in derived.FUNCTIONS:
        return derived.FUNCTIONS[name](*args)
    return tree.call(name.lower(), *args)


def to_sympy(expr: Expr, symbols: Mapping[str, Any]) -> Any:
    """The SymPy form of an expression, in the user's own symbols where there are any."""
    done: dict[Expr, Any] = {}
    with SYMPY_LOCK:
        for node in tree.walk(expr):
            value = _node_to_sympy(node, [done[arg] for arg in node.args], symbols)
            done[node] = _held(value * sign) * sign if (sign := _sign_near_a_zero(node)) else value
    return done[expr]


def _sign_near_a_zero(node: Expr) -> int:
    """SymPy compares by a few digits, and would take log(1 + 10^-20) for 0. Otherwise it is 0."""
    span = Region().enclose(node) if node.op in _WITH_ZEROS and not node.symbols else None
    return span.sign if span and abs(span).hi < _NEAR_ZERO else 0


def _held(positive: Any) -> Any:
    from causalcheck.costs.held import Held

    return Held(positive)


def _node_to_sympy(node: Expr, args: list[Any], symbols: Mapping[str, Any]) -> Any:
    if node.op == "number":
        return rational(node.value)
    if node.op == "symbol":
        return symbols[node.value] if node.value in symbols else sp.Symbol(node.value)
    if node.op in ("pow", "root"):
        return _power(args[0], rational(fmpq(node.value)))
    if node.op == "polygamma":
        return sp.polygamma(node.value, args[0])
    if node.op in ("exprel", "boys") or (node.op == "sinc" and node.value > 1):
        u = sp.Dummy()
        quotient = to_sympy(tree.away_from_zero(node.op, node.value, tree.symbol("u")), {"u": u})
        limit = rational(tree.of_order(node.op, node.value, tree.ZERO).value)
        return sp.Piecewise((limit, sp.Eq(args[0], 0)), (quotient.xreplace({u: args[0]}), True))
    if node.op == "exp" and node.args[0].op == "xlogx":
        return sp.Pow(*[to_sympy(node.args[0].args[0], symbols)] * 2)
    return _piecewise(*args) if node.op == "piece" else _function(node.op, args)


def rational(value: fmpq) -> Any:
    return sp.Rational(int(value.p), int(value.q))


def _power(base: Any, exponent: Any) -> Any:
    """SymPy writes c^(p/q) as a root of an integer q times as long as c, and then factors it."""
    if not exponent.is_Rational or exponent.is_Integer:
        return sp.Pow(base, exponent)
    factors = sp.Mul.make_args(base)
    numbers = [f for f in factors if all(part.is_Rational for part in f.as_base_exp())]
    fixed, moving = sp.Mul(*numbers), sp.Mul(*(f for f in factors if f not in numbers))
    size = prod(abs(c.p) * c.q for c in fixed.atoms(sp.Rational))
    harmless = size.bit_length() * exponent.q <= _MOST_FACTORED_BITS or size in (1, 2, 3, 5, 7)
    if harmless or not (fixed.is_positive or fixed.is_negative):
        return sp.Pow(base, exponent)
    sign = 1 if fixed.is_positive else -1
    return sp.Pow(_held(fixed * sign) * (moving * sign), exponent)


def _exp(exponent: Any) -> Any:
    """SymPy would make a power of exp(c log u) by itself, and factor u."""
    pairs = [term.as_coeff_Mul(rational=True) for term in sp.Add.make_args(exponent)]
    powers = [_power(f.args[0], c) for c, f in pairs if isinstance(f, sp.log)]
    return sp.Mul(*powers, sp.exp(sp.Add(*(c * f for c, f in pairs if not isinstance(f, sp.log)))))


def _piecewise(condition: Any, then: Any, otherwise: Any) -> Any:
    later = otherwise.args if isinstance(otherwise, sp.Piecewise) else [(otherwise, True)]
    return sp.Piecewise((then, sp.Ge(condition, 0)), *later)


def _function(op: str, args: list[Any]) -> Any:
    if op in ("add", "mul"):
        return sp.Add(*args) if op == "add" else sp.Mul(*args)
    if op == "xlogx":
        return args[0] * sp.log(args[0])
    if op in ("power", "exp"):
        return _power(*args) if op == "power" else _exp(*args)
    return sp.pi if op == "pi" else getattr(sp, SPELLINGS.get(op, op))(*args)
