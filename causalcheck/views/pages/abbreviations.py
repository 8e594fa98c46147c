"""Gives a letter to each long sum of like terms, such as exp(x1) + ... + exp(x20)."""

from collections.abc import Callable

from causalcheck.checker.calculus import substitute
from causalcheck.checker.expression import (
    Expr,
    add,
    fixed_and_moving,
    mul,
    rebuild,
    symbol,
    walk,
)
from causalcheck.views.blocks import Math, math

ANY = symbol("#any")
_FEWEST_TERMS = 6


class Abbreviations:
    def __init__(self, variables: tuple[Expr, ...], fresh: Callable[[str], Expr]) -> None:
        self._variables, self._fresh = variables, fresh
        self._letters: dict[tuple[Expr, tuple[Expr, ...]], Expr] = {}
        self._told = 0

    def shape(self, expr: Expr) -> Expr | None:
        """The same for all expressions in one probability that differ only in which it is."""
        own = expr.symbols.intersection(self._variables)
        return substitute(expr, dict.fromkeys(own, ANY)) if len(own) == 1 else None

    def shortened(self, expr: Expr) -> Expr:
        if len(self._variables) < _FEWEST_TERMS:
            return expr
        new: dict[Expr, Expr] = {}
        for node in walk(expr):
            new[node] = rebuild(node, [new[arg] for arg in node.args])
            new[node] = self._of_sum(new[node]) if new[node].op == "add" else new[node]
        return new[expr]

    def _of_sum(self, total: Expr) -> Expr:
        alike: dict[Expr | None, list[Expr]] = {}
        for term in total.args:
            alike.setdefault(self.shape(term), []).append(term)
        terms = []
        for shape, group in alike.items():
            places = [
                k for k, x in enumerate(self._variables) if any(x in t.symbols for t in group)
            ]
            if not shape or len(group) < _FEWEST_TERMS or places[-1] - places[0] >= len(places):
                terms += group
                continue
            moving = mul(*fixed_and_moving(shape, [ANY])[1])
            key = moving, self._variables[places[0] : places[-1] + 1]
            letter = self._letters.setdefault(key, self._fresh(f"S{len(self._letters) + 1}"))
            terms.append(shape / moving * letter)
        return add(*terms)

    def news(self) -> list[Math]:
        """The definitions of the letters that have come up since the last call."""
        entries, self._told = list(self._letters.items())[self._told :], len(self._letters)
        return [
            math("{} = {} + … + {}", letter, *(substitute(term, {ANY: run[k]}) for k in (0, -1)))
            for (term, run), letter in entries
        ]
