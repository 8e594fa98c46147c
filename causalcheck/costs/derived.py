"""Functions and conditions that are written in terms of the checker's few."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from flint import fmpq

from causalcheck.checker.expression import HALF, ONE, UNDEFINED, ZERO, Expr, call
from causalcheck.checker.syntax import Condition, choose, raise_to
from causalcheck.errors import InputError


def logarithm(u: Expr, base: Expr) -> Expr:
    return call("log", u) / call("log", base)


FUNCTIONS: dict[str, Callable[..., Expr]] = {
    "tan": lambda u: call("sin", u) / call("cos", u),
    "cot": lambda u: call("cos", u) / call("sin", u),
    "sec": lambda u: call("cos", u) ** -1,
    "csc": lambda u: call("sin", u) ** -1,
    "coth": lambda u: call("tanh", u) ** -1,
    "sech": lambda u: call("cosh", u) ** -1,
    "csch": lambda u: call("sinh", u) ** -1,
    "acot": lambda u: call("atan", u**-1),
    "asec": lambda u: call("acos", u**-1),
    "acsc": lambda u: call("asin", u**-1),
    "acoth": lambda u: call("atanh", u**-1),
    "asech": lambda u: call("acosh", u**-1),
    "acsch": lambda u: call("asinh", u**-1),
    "cbrt": lambda u: u ** fmpq(1, 3),
    "hypot": lambda x, y: (x**2 + y**2) ** HALF,
    "pow": raise_to,
    "Rational": lambda p, q: p / q,
    "log2": lambda u: logarithm(u, ONE * 2),
    "log10": lambda u: logarithm(u, ONE * 10),
    "log1p": lambda u: call("log", u + 1),
    "digamma": lambda u: call("polygamma", u),
    "loggamma": lambda u: call("log", call("gamma", u)),
    "factorial": lambda u: call("gamma", u + 1),
    "expm1": lambda u: call("exp", u) - 1,
}


@dataclass(frozen=True)
class Joined:
    """Every test holds or, if not `every`, at least one does."""

    every: bool
    tests: tuple["Test", ...]


Test = Condition | Joined


def all_of(tests: Sequence[Test]) -> Test:
    return tests[0] if len(tests) == 1 else Joined(True, tuple(tests))


def any_of(tests: Sequence[Test]) -> Test:
    return tests[0] if len(tests) == 1 else Joined(False, tuple(tests))


def negation(test: Test) -> Test:
    if isinstance(test, Joined):
        return Joined(not test.every, tuple(map(negation, test.tests)))
    return Condition(ZERO - test.expr, not test.strict)


def comparison(left: Expr, relation: str, right: Expr) -> Test:
    if relation in ("==", "!="):
        equal = all_of([Condition(left - right, False), Condition(right - left, False)])
        return equal if relation == "==" else negation(equal)
    return Condition(left - right if ">" in relation else right - left, "=" not in relation)


def inequalities(test: Test) -> list[Condition]:
    if isinstance(test, Condition):
        return [] if test == Condition(ONE, False) else [test]
    if not test.every:
        raise InputError("`where` takes inequalities that all hold: no 'or' and no '!='")
    return [condition for inner in test.tests for condition in inequalities(inner)]


def piecewise(cases: Sequence[tuple[Expr, Test]]) -> Expr:
    """The first value whose test holds, and no value where none does."""
    result = UNDEFINED
    for value, test in reversed(cases):
        result = _select(test, value, result)
    return result


def _select(test: Test, then: Expr, otherwise: Expr) -> Expr:
    if isinstance(test, Condition):
        return choose(test, then, otherwise)
    for inner in reversed(test.tests):
        chosen = _select(inner, then, otherwise)
        then, otherwise = (chosen, otherwise) if test.every else (then, chosen)
    return then if test.every else otherwise
