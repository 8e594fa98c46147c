"""Reads a cost as people type it or paste it from a paper. Nothing in the text is ever run.

This is the checker's strict grammar with more ways to write the same thing: decimals, `^`, `2p`,
`ln`, `|x|`, `ξ₁`, `√`, `²`, `·`, `−`, and conditions joined by `&`, `|` and `~`.
"""

import re
from collections.abc import Callable
from typing import NoReturn, TypeVar

from flint import fmpq, fmpz

from causalcheck.checker.expression import HALF, MINUS_ONE, ONE, PI, Expr, mul, number, symbol
from causalcheck.checker.syntax import Condition, Parser, Token
from causalcheck.costs import derived
from causalcheck.costs.tokens import FRACTION_SLASH, FRACTIONS, FUNCTIONS, SUPERSCRIPTS, tokens_of
from causalcheck.errors import InputError, did_you_mean, printable

MAX_LENGTH = 100_000
MAX_DECIMAL_EXPONENT = 1_000

_Parsed = TypeVar("_Parsed")

_AFTER_A_TEST = ("&", "|", ")", ",", "")
_RELATIONS = ("<", "<=", ">", ">=", "==", "!=")


def read_expression(text: str) -> Expr:
    """
    >>> from causalcheck.checker.printing import show
    >>> show(read_expression("√(ξ₁² + 0.25·ξ₂²) − 2(1 − xi_1)"))
    '2*x1 + sqrt(x1**2 + x2**2/4) - 2'
    """
    return _read(text, _TextParser.sum)


def read_conditions(text: str) -> list[Condition]:
    """The inequalities in text such as `0 < a <= b, c > 1`."""
    return _read(text, _TextParser.conjunction)


def _read(text: str, rule: Callable[["_TextParser"], _Parsed]) -> _Parsed:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the text has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    parser = _TextParser(text)
    return parser.whole(lambda: rule(parser))


class _TextParser(Parser):
    def __init__(self, text: str) -> None:
        super().__init__(list(tokens_of(text)), len(text))
        self.source = text
        for token in self.tokens:
            if token.kind == "unclear":
                self.fail(token.text, token)

    def fail(self, message: str, token: Token | None = None) -> NoReturn:
        position = (token or self.ahead).position
        sides = self.source[max(0, position - 35) : position], self.source[position : position + 35]
        left, right = (printable(re.sub(r"\s", " ", side)) for side in sides)
        pointer = " " * len(left) + "^"
        raise InputError(f"{message} at column {position + 1}\n  {left}{right}\n  {pointer}")

    def product(self) -> Expr:
        factors = [self.signed()]
        divided = False
        while (operator := self.take("*", "/")) or self._factor_follows():
            if not operator and divided:
                self.fail("ambiguous: write a/(b*c) or (a/b)*c")
            divided = operator == "/"
            factors.append(self.signed() ** -1 if divided else self.signed())
        return mul(*factors) if len(factors) > 1 else factors[0]

    def _factor_follows(self) -> bool:
        return self.ahead.kind in ("name", "quoted") or self.ahead.text in ("(", "√", "∛")

    def atom(self) -> Expr:
        start = self.index
        result = self._atom()
        self._refuse_unclear_binding(start)
        return result

    def _refuse_unclear_binding(self, start: int) -> None:
        """As typeset, ² and ⁄ bind tighter than the ^ and / that they stand for."""
        earlier = (self.tokens[index] for index in range(start - 1, -1, -1))
        before = next((token for token in earlier if token.text not in ("+", "-")), None)
        if before is None or self.ahead.text not in ("**", "/"):
            return
        left, right = self.source[before.position], self.source[self.ahead.position]
        if before.text == self.ahead.text == "**":
            is_name = self.index == start + 1 and self.tokens[start].kind == "name"
            if left in SUPERSCRIPTS or (right in SUPERSCRIPTS and not is_name):
                self.fail("ambiguous: write (a^b)^c or a^(b^c)")
        if (right == FRACTION_SLASH and before.text in ("**", "/", "√", "∛")) or (
            left == FRACTION_SLASH and self.ahead.text == "**"
        ):
            self.fail(f"ambiguous: write / for {FRACTION_SLASH}, with brackets, as in p^(1/2)")

    def _atom(self) -> Expr:
        token = self.ahead
        if token.kind == "decimal" or token.text in FRACTIONS:
            self.index += 1
            return number(self._decimal(token))
        if radical := self.take("√", "∛"):
            return self._deeper(self.atom) ** (HALF if radical == "√" else fmpq(1, 3))
        if self.take("|"):
            inner = self.sum()
            self.expect("|")
            return self.apply(Token("name", "Abs", token.position), [inner])
        if token.kind == "name":
            called = self.tokens[self.index + 1].text == "("
            if token.text in FUNCTIONS and not called:
                self.fail(f"the function {token.text} needs brackets around its argument")
            if token.text in ("oo", "inf", "nan", "True", "False"):
                self.fail(f"{token.text} is not a real number")
            if called and re.fullmatch(r"p|x[0-9]+|pi", token.text):
                self.index += 1
                return PI if token.text == "pi" else symbol(token.text)
        return super().atom()

    def _deeper(self, rule: Callable[[], _Parsed]) -> _Parsed:
        self.descend()
        result = rule()
        self.nesting -= 1
        return result

    def _decimal(self, token: Token) -> fmpq:
        if token.text in FRACTIONS:
            return fmpq(*FRACTIONS[token.text])
        digits, _, exponent = token.text.lower().partition("e")
        if len(exponent) > 8 or abs(int(exponent or 0)) > MAX_DECIMAL_EXPONENT:
            self.fail(f"a decimal exponent is above the limit of {MAX_DECIMAL_EXPONENT}", token)
        whole, _, fraction = digits.partition(".")
        return fmpz(whole + fraction) * fmpq(10) ** (int(exponent or 0) - len(fraction))

    def function(self, name: Token) -> Expr:
        if name.text not in FUNCTIONS:
            near = did_you_mean(name.text.lower(), sorted(FUNCTIONS))
            hint = near or "for a product, write a * before '('"
            self.fail(f"unknown function {name.text[:40]!r} ({hint})", name)
        return super().function(name)

    def apply(self, name: Token, args: list[Expr]) -> Expr:
        if name.text == "log" and len(args) == 2:
            return derived.logarithm(*args)
        if name.text not in derived.FUNCTIONS:
            return super().apply(name, args)
        if len(args) != derived.FUNCTIONS[name.text].__code__.co_argcount:
            self.fail(f"{name.text} was given {len(args)} argument(s)", name)
        return derived.FUNCTIONS[name.text](*args)

    def piecewise(self) -> Expr:
        cases = []
        while True:
            self.expect("(")
            value = self.sum()
            self.expect(",")
            cases.append((value, self._either()))
            self.expect(")")
            if self.expect(",", ")") == ")" or self.take(")"):
                return derived.piecewise(cases)

    def _either(self) -> derived.Test:
        tests = [self._both()]
        while self.take("|"):
            tests.append(self._both())
        return derived.any_of(tests)

    def _both(self) -> derived.Test:
        tests = [self._deeper(self._test)]
        while self.take("&"):
            tests.append(self._deeper(self._test))
        return derived.all_of(tests)

    def _test(self) -> derived.Test:
        if self.take("~"):
            return derived.negation(self._deeper(self._test))
        if (word := self.ahead.text) in ("True", "False"):
            self.index += 1
            return Condition(ONE if word == "True" else MINUS_ONE, False)
        if self._bracket_holds_a_test():
            self.expect("(")
            test = self._either()
            self.expect(")")
            return test
        return derived.all_of(self._chain())

    def _bracket_holds_a_test(self) -> bool:
        """Whether `(` opens a condition, as in `(a < b) & c`, and not a sum, as in `(a) < b`."""
        depth = 0
        for index in range(self.index, len(self.tokens) - 1):
            depth += {"(": 1, ")": -1}.get(self.tokens[index].text, 0)
            if depth <= 0:
                return index > self.index and self.tokens[index + 1].text in _AFTER_A_TEST
        return False

    def _chain(self) -> list[derived.Test]:
        left = self.sum()
        relation = self.expect(*_RELATIONS)
        tests = []
        while relation:
            right = self.sum()
            tests.append(derived.comparison(left, relation, right))
            left, relation = right, self.take(*_RELATIONS)
        return tests

    def conjunction(self) -> list[Condition]:
        tests = [self._either()]
        while self.take(","):
            tests.append(self._either())
        return derived.inequalities(derived.all_of(tests))
