"""Reads a cost as people type it or paste it from a paper. Nothing in the text is ever run.

This is the checker's strict grammar with more ways to write the same thing: decimals, `^`, `2p`,
`ln`, `|x|`, `ξ₁`, `√`, `²`, `·`, `−`, and conditions joined by `&`, `|` and `~`.
"""

import re
import unicodedata
from collections.abc import Callable
from typing import NoReturn, TypeVar

from flint import fmpq, fmpz

from causalcheck.checker.expression import HALF, MINUS_ONE, ONE, PI, Expr, mul, number, symbol
from causalcheck.checker.syntax import FUNCTION_NAMES, MAX_NESTING, Condition, Parser, Token
from causalcheck.costs import derived
from causalcheck.errors import InputError, did_you_mean

MAX_LENGTH = 100_000
MAX_DECIMAL_EXPONENT = 1_000

_Parsed = TypeVar("_Parsed")

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_LETTER = rf"(?:(?![{_SUPERSCRIPTS}½⅓⅔¼¾])[^\W\d])"
_TOKEN = re.compile(
    r"(?P<space>[\s\ufeff\u200b]+)"
    r"|(?P<decimal>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    r'|(?P<quoted>Symbol\("(?:[^"\\]|\\.)*"\))'
    rf"|(?P<superscript>[{_SUPERSCRIPTS}]+)"
    rf"|(?P<name>{_LETTER}(?:{_LETTER}|[0-9])*(?:(?<=_)\{{[0-9]+\}}|\[[0-9]+\])?)"
    r"|(?P<operator>\*\*|[<>=!]=|.)",
    re.DOTALL,
)
# Papers write ξ₁ξ₂ and 2πp with no sign between the factors.
_FACTOR = r"π|(?<=π)p|(?:xi|x|ξ)_?[0-9₀-₉]+"
_OPERATORS = {
    **dict.fromkeys("·⋅∙×∗", "*"),
    **dict.fromkeys("−–‐‑", "-"),
    **dict.fromkeys("÷∕⁄", "/"),
    **dict.fromkeys("≤⩽", "<="),
    **dict.fromkeys("≥⩾", ">="),
    **dict.fromkeys("[{", "("),
    **dict.fromkeys("]}", ")"),
    "^": "**",
    "≠": "!=",
    "=": "==",
}
_WORDS = {"and": "&", "or": "|", "not": "~"}
_FRACTIONS = {"½": (1, 2), "⅓": (1, 3), "⅔": (2, 3), "¼": (1, 4), "¾": (3, 4)}
_ALIASES = {
    "ln": "log",
    "abs": "Abs",
    "max": "Max",
    "min": "Min",
    "piecewise": "Piecewise",
    "π": "pi",
    "arctan2": "atan2",
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
_FUNCTIONS = FUNCTION_NAMES | derived.FUNCTIONS.keys()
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


def _tokens(text: str) -> list[Token]:
    tokens: list[Token] = []
    for match in _TOKEN.finditer(text):
        kind, word, position = match.lastgroup or "", match[0], match.start()
        if kind == "superscript":
            exponent = unicodedata.normalize("NFKC", word).replace("−", "-")
            inner = _tokens(f"**({exponent})")
            tokens += [token._replace(position=position) for token in inner]
        elif word in _WORDS or kind == "operator":
            operator = _WORDS.get(word) or _OPERATORS.get(word, word)
            tokens.append(Token("operator", operator, position))
        elif kind == "name" and re.fullmatch(f"(?:{_FACTOR}){{2,}}", word):
            factors = re.finditer(_FACTOR, word)
            tokens += [Token(kind, _name(f[0]), position + f.start()) for f in factors]
        elif kind == "name" and (stray := next(filter(_is_notation, word), "")):
            tokens.append(Token("notation", stray, position + word.index(stray)))
        elif kind != "space":
            tokens.append(Token(kind, _name(word) if kind == "name" else word, position))
    return tokens


def _is_notation(letter: str) -> bool:
    """Such as ⁿ or ⅛, which would change the cost if it were read as part of a name."""
    kind = unicodedata.decomposition(letter).partition(" ")[0]
    return kind in ("<super>", "<fraction>") or (
        letter.isnumeric() and not letter.isalpha() and not letter.isascii() and kind != "<sub>"
    )


def _name(word: str) -> str:
    word = unicodedata.normalize("NFKC", word)
    indexed = re.fullmatch(r"(?:x|xi|ξ)_?\{?([0-9]+)\}?", word)
    return f"x{indexed[1]}" if indexed else _ALIASES.get(word, re.sub("[{}]", "", word))


class _TextParser(Parser):
    def __init__(self, text: str) -> None:
        super().__init__(_tokens(text), len(text))
        self.source = text
        for token in self.tokens:
            if token.kind == "notation":
                self.fail(f"cannot read {token.text!r}: write it with ^, / and plain digits", token)

    def fail(self, message: str, token: Token | None = None) -> NoReturn:
        position = (token or self.ahead).position
        start = max(0, position - 35)
        excerpt = "".join(c if c.isprintable() else " " for c in self.source[start : position + 35])
        pointer = " " * (position - start) + "^"
        raise InputError(f"{message} at column {position + 1}\n  {excerpt}\n  {pointer}")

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
        token = self.ahead
        if token.kind == "decimal" or token.text in _FRACTIONS:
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
            if token.text in _FUNCTIONS and not called:
                self.fail(f"the function {token.text} needs brackets around its argument")
            if token.text in ("oo", "inf", "nan", "True", "False"):
                self.fail(f"{token.text} is not a real number")
            if called and re.fullmatch(r"p|x[0-9]+|pi", token.text):
                self.index += 1
                return PI if token.text == "pi" else symbol(token.text)
        return super().atom()

    def _deeper(self, rule: Callable[[], _Parsed]) -> _Parsed:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            self.fail(f"the nesting is deeper than the limit of {MAX_NESTING}")
        result = rule()
        self.nesting -= 1
        return result

    def _decimal(self, token: Token) -> fmpq:
        if token.text in _FRACTIONS:
            return fmpq(*_FRACTIONS[token.text])
        digits, _, exponent = token.text.lower().replace("−", "-").partition("e")
        if len(exponent) > 8 or abs(int(exponent or 0)) > MAX_DECIMAL_EXPONENT:
            self.fail(f"a decimal exponent is above the limit of {MAX_DECIMAL_EXPONENT}", token)
        whole, _, fraction = digits.partition(".")
        return fmpz(whole + fraction) * fmpq(10) ** (int(exponent or 0) - len(fraction))

    def function(self, name: Token) -> Expr:
        if name.text not in _FUNCTIONS:
            near = did_you_mean(name.text.lower(), sorted(_FUNCTIONS))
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
        if self.ahead.text in ("True", "False"):
            self.index += 1
            return Condition(
                ONE if self.tokens[self.index - 1].text == "True" else MINUS_ONE, False
            )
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
                return index > self.index and self.tokens[index + 1].text in (
                    "&",
                    "|",
                    ")",
                    ",",
                    "",
                )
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
