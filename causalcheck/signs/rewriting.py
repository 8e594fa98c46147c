"""Rewrites an expression into an equal one that interval arithmetic bounds more tightly."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

from causalcheck.checker.expression import (
    Expr,
    add,
    base_and_exponent,
    content_and_primitive,
    mul,
    number,
    parts,
    power,
    rebuild,
)
from causalcheck.errors import InputError
from causalcheck.signs.evaluation import nodes_of
from causalcheck.signs.polynomials import ARITHMETIC, common_factor, expanded

MAX_SHORTENED = 300
_MOST_SPREADS = 30


@lru_cache(maxsize=1024)
def shortened(expr: Expr) -> Expr:
    """The same, with each polynomial part multiplied out where that makes it much shorter."""
    new: dict[Expr, Expr] = {}
    sizes: dict[Expr, float] = {}
    for node in nodes_of(expr):
        new[node] = rebuild(node, [new[arg] for arg in node.args])
        plain = node.op in ARITHMETIC and not (node.op == "pow" and not 0 < node.value < 9)
        sizes[node] = 1 + sum(sizes[arg] for arg in node.args) if plain else math.inf
        if node.op in ("root", "power") and node.args[0].op == "add":
            # A factor that a chart gives to every term then cancels, and no longer hides a limit.
            terms = list(node.args[0].args)
            if (common := common_factor(terms)).symbols:
                new[node] = rebuild(
                    node, [common * add(*(t / common for t in terms)), *node.args[1:]]
                )
        if new[node].op == "mul":
            new[node] = _tamed(new[node], iter(range(_MOST_SPREADS, 0, -1)))
        if node.op == "add" and 6 < sizes[node] < MAX_SHORTENED:
            with suppress(InputError):
                if _occurrences(flat := expanded(new[node])) < _occurrences(new[node]):
                    new[node] = flat
    return new[expr]


def _tamed(product: Expr, turns: Iterator[int]) -> Expr:
    """u / sqrt(u) as sqrt(u), and u log u as one node: intervals bound those where u reaches 0."""
    powers = [base_and_exponent(factor) for factor in parts(product, "mul")]
    for singular, count in powers:
        if singular.op == "root" and count < 0 and (found := _multiple(singular.args[0], powers)):
            base, ratio = found
            merged = power(singular.args[0], singular.value * count + 1)
            return mul(product, singular**-count, base**-1, merged, ratio)
        if singular.op == "log" and count == 1:
            inner = [factor for factor in parts(singular.args[0], "mul") if factor.symbols]
            matches = [found for factor in inner if (found := _multiple(factor, powers))]
            if inner and len(matches) == len(inner):
                return mul(product, *inner, *(ratio / base for base, ratio in matches))
    for total in (base for base, count in powers if base.op == "add" and count == 1):
        # Multiplying out many sums would never end, so each one takes a turn.
        if total is not product and _singularities(total) and next(turns, 0):
            spread = add(*(_tamed(term * (product / total), turns) for term in total.args))
            if _singularities(spread) < _singularities(product):
                return spread
    return product


def _multiple(expr: Expr, powers: list[tuple[Expr, int]]) -> tuple[Expr, Expr] | None:
    """A factor that is a constant times the expression, and that constant."""
    scale, offset, key = content_and_primitive(expr)
    for base, count in powers:
        other_scale, other_offset, other_key = content_and_primitive(base)
        if count > 0 and other_key is key and other_offset * scale == offset * other_scale:
            return (base, number(other_scale / scale)) if key.symbols else None
    return None


def _singularities(expr: Expr) -> int:
    return sum(
        node.op == "log" or (node.op == "pow" and node.value < 0 and node.args[0].op == "root")
        for node in nodes_of(expr)
    )


def _occurrences(expr: Expr) -> int:
    """How often symbols appear, which is what widens an interval."""
    return (expr.op == "symbol") + sum(map(_occurrences, expr.args))
