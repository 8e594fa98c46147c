"""Writes an expression in the text form that `syntax` reads."""

import json
import keyword
from collections.abc import Container

from flint import fmpq

from causalcheck.checker.expression import (
    FIRST_ORDERS,
    HALF,
    ONE,
    Expr,
    add,
    base_and_exponent,
    call,
    coefficient_and_rest,
    parts,
    walk,
)
from causalcheck.checker.syntax import FUNCTION_NAMES, SPELLINGS, Condition, limit_length, raise_to

# Without brackets these are names like any other, and need no quotes.
PLAIN_WITHOUT_BRACKETS = ("gamma", "polygamma", "erf", "erfc", "LambertW", "sinc", "exprel", "boys")


def show(expr: Expr, reserved: Container[str] = ()) -> str:
    """The text of an expression. A name that is reserved, or no plain word, is quoted."""
    printer = _Printer(reserved)
    for node in walk(expr):
        printer.text(node)
    return printer.text(expr)


def show_condition(condition: Condition) -> str:
    terms = parts(add(condition.expr), "add")
    below = add(*(-term for term in terms if coefficient_and_rest(term)[0] < 0))
    above = condition.expr + below
    equal = "" if condition.strict else "="
    if above.symbols:
        return f"{show(above)} >{equal} {show(below)}"
    return f"{show(below)} <{equal} {show(above)}"


def _is_plain(name: str) -> bool:
    word = name.isidentifier() and name.replace("_", "a").isalnum() and name.isprintable()
    return word and (name in PLAIN_WITHOUT_BRACKETS or name not in (*FUNCTION_NAMES, "pi", "True"))


def _as_real_power(node: Expr) -> tuple[Expr, ...]:
    if node.op == "exp" and node.args[0].op == "xlogx":
        (u,) = node.args[0].args
        return (u, u) if raise_to(u, u) is node else ()
    return node.args if node.op == "power" else ()


class _Printer:
    def __init__(self, reserved: Container[str]) -> None:
        self.reserved = reserved
        self.texts: dict[Expr, str] = {}

    def text(self, node: Expr) -> str:
        if node not in self.texts:
            # Shared subtrees can double the text at every level.
            self.texts[node] = limit_length(self._write(node))
        return self.texts[node]

    def _write(self, node: Expr) -> str:
        if node.op == "symbol":
            clashes = node.value in self.reserved or (
                self.reserved and keyword.iskeyword(node.value)
            )
            plain = _is_plain(node.value) and not clashes
            return str(node.value) if plain else f"Symbol({json.dumps(node.value)})"
        if node.op in ("number", "pi"):
            return "pi" if node.op == "pi" else str(node.value)
        if node.op == "add":
            return self._sum(node)
        if node.op in ("mul", "pow", "xlogx"):
            return self._product(*coefficient_and_rest(node))
        args = [self.text(arg) for arg in node.args]
        if node.op == "root":
            base = self._base(node.args[0])
            return f"sqrt({args[0]})" if node.value == HALF else f"{base}**({node.value})"
        if node.op == "piece":
            condition = show_condition(Condition(node.args[0], False))
            return f"Piecewise(({args[1]}, {condition}), ({args[2]}, True))"
        nested = [k for k, arg in enumerate(node.args) if arg.op == node.op in ("max", "min")]
        if nested:  # Min(a, b, c) is read as Min(Min(a, b), c).
            args = [args[nested[0]][len("Min(") : -1], args[1 - nested[0]]]
        if pair := _as_real_power(node):
            return "**".join(map(self._base, pair))
        if node.op == "polygamma" or node.value != FIRST_ORDERS.get(node.op):
            args.insert(node.op != "polygamma", str(node.value))
        return f"{SPELLINGS.get(node.op, node.op)}({', '.join(args)})"

    def _sum(self, node: Expr) -> str:
        terms = [coefficient_and_rest(term) for term in node.args]
        # A positive constant reads best in front, and so does any positive term before a minus.
        terms.sort(key=lambda term: not (term[1] is ONE and term[0] > 0))
        terms.insert(0, terms.pop(next((i for i, (c, _) in enumerate(terms) if c > 0), 0)))
        later = (f" {'+' if c > 0 else '-'} {self._product(abs(c), rest)}" for c, rest in terms[1:])
        return self._product(*terms[0]) + "".join(later)

    def _product(self, coefficient: fmpq, rest: Expr) -> str:
        exponents: dict[Expr, int] = {}
        for factor in () if rest is ONE else parts(rest, "mul"):
            base, exponent = base_and_exponent(factor)
            pieces = [base]
            if base.op == "xlogx":
                pieces = [*parts(base.args[0], "mul"), call("log", base.args[0])]
            if base.op == "xlogx" and exponent == 1:
                if pieces[0].op == "number":
                    coefficient *= pieces.pop(0).value
                for inner, count in map(base_and_exponent, pieces):
                    exponents[inner] = exponents.get(inner, 0) + count
            else:
                exponents[base] = exponents.get(base, 0) + exponent
        above = [self._power(base, k) for base, k in exponents.items() if k > 0]
        below = [self._power(base, -k) for base, k in exponents.items() if k < 0]
        if abs(coefficient.p) != 1 or not above:
            above.insert(0, str(abs(coefficient.p)))
        if coefficient.q != 1:
            below.insert(0, str(coefficient.q))
        divisor = (
            "".join(f"/{text}" for text in below) if len(below) < 2 else f"/({'*'.join(below)})"
        )
        return f"{'-' if coefficient < 0 else ''}{'*'.join(above)}{divisor}"

    def _power(self, base: Expr, exponent: int) -> str:
        if exponent != 1:
            return f"{self._base(base)}**{exponent}"
        return self.text(base) if base.op == "root" or _as_real_power(base) else self._base(base)

    def _base(self, node: Expr) -> str:
        whole = node.op == "number" and node.value.q == 1 and node.value >= 0
        loose = node.op in ("add", "mul", "pow", "xlogx", "number") and not whole
        loose |= (node.op == "root" and node.value != HALF) or bool(_as_real_power(node))
        return f"({self.text(node)})" if loose else self.text(node)
