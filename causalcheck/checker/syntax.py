"""Reads the strict text form of an expression, which is also valid input for SymPy.

    sum     = product (("+" | "-") product)*
    product = signed (("*" | "/") signed)*
    signed  = ("+" | "-")* atom ("**" signed)?
    atom    = integer | name | name "(" arguments ")" | "(" sum ")" | 'Symbol("' text '")'

A Piecewise takes pairs `(sum, condition)`, of which the last has the condition `True`.
"""

import json
import re
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple, NoReturn, TypeVar

from flint import fmpz

from causalcheck.checker.expression import (
    FIRST_ORDERS,
    MINUS_ONE,
    PI,
    UNDEFINED,
    ZERO,
    Expr,
    add,
    call,
    mul,
    number,
    of_order,
    parts,
    power,
    symbol,
)
from causalcheck.checker.functions import FUNCTIONS
from causalcheck.errors import InputError

MAX_NESTING = 100
MAX_LENGTH = 2_000_000

_Parsed = TypeVar("_Parsed")

_TOKEN = re.compile(
    r'\s*(?:(?P<number>[0-9]+)|(?P<quoted>Symbol\("(?:[^"\\]|\\.)*"\))|(?P<name>[^\W\d]\w*)'
    r"|(?P<operator>\*\*|[<>]=?|\S))"
)
SPELLINGS = {"abs": "Abs", "max": "Max", "min": "Min", "lambertw": "LambertW"}
_UNARY = {SPELLINGS.get(op, op): op for op in (*FUNCTIONS, "abs") if op != "xlogx"}
FUNCTION_NAMES = frozenset((*_UNARY, "sqrt", "atan2", "Max", "Min", "Piecewise"))


class Token(NamedTuple):
    kind: str
    text: str
    position: int


class Condition(NamedTuple):
    """`expr` > 0 if `strict`, and otherwise `expr` >= 0."""

    expr: Expr
    strict: bool


def parse(text: str) -> Expr:
    parser = Parser(_tokens(text), len(text))
    return parser.whole(parser.sum)


def parse_condition(text: str) -> Condition:
    parser = Parser(_tokens(text), len(text))
    return parser.whole(parser.condition)


def limit_length(text: str) -> str:
    if len(text) > MAX_LENGTH:
        raise InputError(f"an expression is longer than the limit of {MAX_LENGTH:,} characters")
    return text


def _tokens(text: str) -> list[Token]:
    limit_length(text)
    found = ((match, match.lastgroup or "") for match in _TOKEN.finditer(text.rstrip()))
    return [Token(kind, match[kind], match.start(kind)) for match, kind in found]


class Parser:
    """A recursive descent over tokens. It builds trees, and runs nothing."""

    def __init__(self, tokens: list[Token], length: int) -> None:
        self.tokens = [*tokens, Token("end", "", length)]
        self.index = 0
        self.nesting = 0

    @property
    def ahead(self) -> Token:
        return self.tokens[self.index]

    def fail(self, message: str, token: Token | None = None) -> NoReturn:
        raise InputError(f"{message} at column {(token or self.ahead).position + 1}")

    def take(self, *operators: str) -> str:
        if self.ahead.kind != "operator" or self.ahead.text not in operators:
            return ""
        self.index += 1
        return self.tokens[self.index - 1].text

    def expect(self, *operators: str) -> str:
        return self.take(*operators) or self.unexpected(" or ".join(map(repr, operators)))

    def unexpected(self, wanted: str) -> NoReturn:
        found = "the end" if self.ahead.kind == "end" else repr(self.ahead.text[:20])
        self.fail(f"expected {wanted} but found {found}")

    def whole(self, rule: Callable[[], _Parsed]) -> _Parsed:
        result = rule()
        return result if self.ahead.kind == "end" else self.unexpected("an operator")

    def condition(self) -> Condition:
        left, relation, right = self.sum(), self.expect("<", "<=", ">", ">="), self.sum()
        return Condition(left - right if ">" in relation else right - left, "=" not in relation)

    def sum(self) -> Expr:
        terms = [self.product()]
        while operator := self.take("+", "-"):
            terms.append(self.product() if operator == "+" else -self.product())
        return add(*terms) if len(terms) > 1 else terms[0]

    def product(self) -> Expr:
        factors = [self.signed()]
        while operator := self.take("*", "/"):
            factors.append(self.signed() if operator == "*" else self.signed() ** -1)
        return mul(*factors) if len(factors) > 1 else factors[0]

    def descend(self) -> None:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            self.fail(f"the nesting is deeper than the limit of {MAX_NESTING}")

    def signed(self) -> Expr:
        self.descend()
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign == "-"
        result = self.atom()
        if self.take("**"):
            result = raise_to(result, self.signed())
        self.nesting -= 1
        return mul(MINUS_ONE, result) if negative else result

    def atom(self) -> Expr:
        token = self.ahead
        if self.take("("):
            inner = self.sum()
            self.expect(")")
            return inner
        if token.kind not in ("number", "quoted", "name"):
            self.unexpected("a number, a name or '('")
        self.index += 1
        if token.kind == "number":
            return number(fmpz(token.text))
        if token.kind == "quoted":
            try:
                return symbol(json.loads(token.text[len("Symbol(") : -1]))
            except ValueError:
                self.fail("a quoted name is malformed", token)
        if not self.take("("):
            return PI if token.text == "pi" else symbol(token.text)
        return self.piecewise() if token.text == "Piecewise" else self.function(token)

    def function(self, name: Token) -> Expr:
        args = [self.sum()]
        while self.expect(",", ")") == ",":
            args.append(self.sum())
        return self.apply(name, args)

    def apply(self, name: Token, args: list[Expr]) -> Expr:
        if name.text not in FUNCTION_NAMES:
            self.fail(f"unknown function {name.text[:40]!r}", name)
        if name.text in ("Max", "Min"):
            return reduce(lambda a, b: call(name.text.lower(), a, b), args)
        if name.text in FIRST_ORDERS and (len(args) == 2 or name.text == "polygamma"):
            order, *rest = args if name.text == "polygamma" else args[::-1]
            if len(rest) != 1 or order.op != "number" or order.value.q != 1:
                self.fail(f"{name.text} needs an argument, and a whole number as its order", name)
            return of_order(name.text, int(order.value.p), rest[0])
        if len(args) != (2 if name.text == "atan2" else 1):
            self.fail(f"{name.text} was given {len(args)} argument(s)", name)
        if name.text == "sqrt":
            return raise_to(args[0], number(2) ** -1)
        return call(_UNARY.get(name.text, name.text), *args)

    def piecewise(self) -> Expr:
        cases: list[tuple[Condition, Expr]] = []
        while True:
            self.expect("(")
            value = self.sum()
            self.expect(",")
            if self.ahead.text == "True":
                break
            cases.append((self.condition(), value))
            for operator in "),":
                self.expect(operator)
        self.index += 1
        for operator in "))":
            self.expect(operator)
        for condition, branch in reversed(cases):
            value = choose(condition, branch, value)
        return value


def choose(condition: Condition, then: Expr, otherwise: Expr) -> Expr:
    if condition.strict:
        return call("piece", add(-condition.expr), otherwise, then)
    return call("piece", condition.expr, then, otherwise)


def raise_to(base: Expr, exponent: Expr) -> Expr:
    """u^u is exp(u log u), which has its limit at 0."""
    if exponent.op == "number":
        return power(base, exponent.value)
    if base is ZERO:
        return call("piece", ZERO - exponent, UNDEFINED, ZERO)
    if exponent.has(base.symbols):
        logarithm = call("log", base)
        if logarithm.op == "log" and logarithm not in parts(exponent * logarithm, "mul"):
            return call("exp", exponent * logarithm)
    return call("power", base, exponent)
