"""Reads a cost as people type it or paste it from a paper. Nothing in the text is ever run.

This is the checker's strict grammar with more ways to write the same thing: decimals, `^`, `2p`,
`ln`, `|x|`, `ξ₁`, `√`, `²`, `·`, `−`, and conditions joined by `&`, `|` and `~`. LaTeX is turned
into the same tokens first.
"""

import re
from collections.abc import Callable, Collection
from itertools import zip_longest
from typing import NoReturn, TypeVar

from flint import fmpq, fmpz

from causalcheck.checker.expression import HALF, MINUS_ONE, ONE, PI, Expr, call, mul, number, symbol
from causalcheck.checker.syntax import Condition, Parser, Token
from causalcheck.costs import derived
from causalcheck.costs.latex import is_latex, latex_tokens
from causalcheck.costs.tokens import (
    ALSO_NAMES,
    FRACTION_SLASH,
    FRACTIONS,
    FUNCTIONS,
    SUPERSCRIPTS,
    tokens_of,
)
from causalcheck.errors import InputError, did_you_mean, printable

MAX_LENGTH = 100_000
MAX_DECIMAL_EXPONENT = 1_000

EULER_NOTE = "e was read as exp(1): to make it a parameter, name it in `where` or `params`"
_Parsed = TypeVar("_Parsed")

_AFTER_A_TEST = ("&", "|", ")", ",", "")
_RELATIONS = ("<", "<=", ">", ">=", "==", "!=")


def read_expression(text: str, named: Collection[str] = (), notes: list[str] | None = None) -> Expr:
    """`named` are known to be parameters or variables. Choices of reading are added to `notes`.

    >>> from causalcheck.checker.printing import show
    >>> show(read_expression("√(ξ₁² + 0.25·ξ₂²) − 2(1 − xi_1)"))
    '2*x1 + sqrt(x1**2 + x2**2/4) - 2'
    """
    parser = _TextParser(text, named, [] if notes is None else notes, formula=True)
    return parser.whole(parser.sum)


def read_conditions(text: str, named: Collection[str] = ()) -> list[Condition]:
    """The inequalities in text such as `0 < a <= b, c > 1`."""
    parser = _TextParser(text, named, [], formula=False)
    return parser.whole(parser.conjunction)


def names_in(text: str) -> set[str]:
    """Those that are certainly no functions, since no bracket follows them."""
    return _bare_names(_tokens(text, (), [], formula=False))


def _tokens(text: str, named: Collection[str], notes: list[str], formula: bool) -> list[Token]:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the text has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    return latex_tokens(text, named, notes, formula) if is_latex(text) else list(tokens_of(text))


def _bare_names(tokens: list[Token]) -> set[str]:
    pairs = zip_longest(tokens, (token.text for token in tokens[1:]))
    return {token.text for token, after in pairs if token.kind == "name" and after != "("}


class _TextParser(Parser):
    def __init__(self, text: str, named: Collection[str], notes: list[str], formula: bool) -> None:
        super().__init__(_tokens(text, named, notes, formula), len(text))
        self.source, self.notes, self.bare = text, notes, _bare_names(self.tokens)
        self.known = {*named, *self.bare}
        for token in self.tokens:
            if token.kind == "unclear":
                self.fail(token.text, token)
        self.euler = formula and "e" not in named and self._raises_e()
        if self.euler:
            notes.append(EULER_NOTE)

    def _raises_e(self) -> bool:
        """To a power that an eccentricity would not have: any but a single digit."""
        written = " ".join(token.text for token in self.tokens)
        return bool(re.search(r"(?:^| )e (?:\) )?\*\* (?![2-9] |\( [2-9] \) )", written))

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
        return self.ahead.kind in ("name", "quoted", "function") or self.ahead.text in (
            "(",
            "√",
            "∛",
        )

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
        left, right = (self.source[t.position : t.position + 1] for t in (before, self.ahead))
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
        if token.kind == "function":  # as LaTeX marks one
            self.index += 2
            return self.function(token)
        if token.kind == "name":
            called = self.tokens[self.index + 1].text == "("
            if token.text in FUNCTIONS - ALSO_NAMES and not called:
                self.fail(f"the function {token.text} needs brackets around its argument")
            before = self.tokens[self.index - 1]
            if token.text.startswith("_") and before.position + len(before.text) == token.position:
                self.fail("ambiguous: write the index before the power, as in x_1^2")
            if token.text in ("oo", "inf", "nan", "True", "False"):
                self.fail(f"{token.text} is not a real number")
            if token.text == "e" and self.euler:
                self.index += 1
                return call("exp", ONE)
            if called and self._is_factor(token.text):
                self.index += 1
                return PI if token.text == "pi" else symbol(token.text)
        return super().atom()

    def _is_factor(self, name: str) -> bool:
        """Whether a name before a bracket multiplies it."""
        if name in ALSO_NAMES and name in self.known:
            # A parameter that stands nowhere else in the text must stand here.
            reading = "the function" if name in self.bare else "a product"
            self.notes.append(f"{name} is a parameter, and {name}(...) was read as {reading}")
            return name not in self.bare
        usual = re.fullmatch(r"p|x[0-9]+|pi", name)
        return name not in FUNCTIONS and bool(usual or name in self.known)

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
