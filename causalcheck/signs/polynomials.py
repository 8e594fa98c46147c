"""Between the checker's polynomials and expressions."""

import math
from collections.abc import Collection
from contextlib import suppress
from functools import lru_cache

from flint import fmpq, fmpq_mpoly

from causalcheck.checker.algebra import Ring
from causalcheck.checker.expression import (
    Expr,
    add,
    base_and_exponent,
    coefficient_and_rest,
    content_and_primitive,
    mul,
    number,
    parts,
    power,
    rebuild,
)
from causalcheck.errors import InputError
from causalcheck.signs.floats import nodes_of

ARITHMETIC = ("number", "symbol", "add", "mul", "pow")
MAX_TERMS = 3_000
MAX_SHORTENED = 300


def to_expr(ring: Ring, polynomial: fmpq_mpoly) -> Expr:
    if len(polynomial) > MAX_TERMS:
        raise InputError("a polynomial has too many terms")
    return add(
        *(
            mul(number(c), *(_power(ring.atoms[i], int(k)) for i, k in enumerate(powers) if k))
            for powers, c in polynomial.terms()
        )
    )


def _power(atom: Expr, exponent: int) -> Expr:
    return power(atom.args[0], atom.value * exponent) if atom.op == "root" else atom**exponent


def collect(
    ring: Ring, polynomial: fmpq_mpoly, indices: Collection[int]
) -> dict[tuple[int, ...], fmpq_mpoly]:
    """The coefficient of each monomial in the atoms with these indices."""
    groups: dict[tuple[int, ...], dict[tuple[int, ...], fmpq]] = {}
    for powers, coefficient in polynomial.terms():
        rest = tuple(0 if i in indices else int(k) for i, k in enumerate(powers))
        groups.setdefault(tuple(int(powers[i]) for i in indices), {})[rest] = coefficient
    return {key: ring.context.from_dict(group) for key, group in groups.items()}


def used_atoms(ring: Ring, polynomial: fmpq_mpoly) -> dict[int, Expr]:
    return {i: ring.atoms[i] for i, degree in enumerate(polynomial.degrees()) if degree > 0}


def expanded(expr: Expr) -> Expr:
    """The expression as one polynomial over another."""
    ring = Ring(expr)
    above, below = ring.ratio(expr)
    return to_expr(ring, above) / to_expr(ring, below)


@lru_cache(maxsize=1024)
def shortened(expr: Expr) -> Expr:
    """The same, with each polynomial part multiplied out where that makes it much shorter."""
    new: dict[Expr, Expr] = {}
    sizes: dict[Expr, float] = {}
    for node in nodes_of(expr):
        new[node] = rebuild(node, [new[arg] for arg in node.args])
        plain = node.op in ARITHMETIC and not (node.op == "pow" and not 0 < node.value < 9)
        sizes[node] = 1 + sum(sizes[arg] for arg in node.args) if plain else math.inf
        if node.op == "root" and node.args[0].op == "add":
            # A factor that a chart gives to every term then cancels, and no longer hides a limit.
            terms = list(node.args[0].args)
            if (common := common_factor(terms)).symbols:
                new[node] = (common * add(*(term / common for term in terms))) ** node.value
        if new[node].op == "mul":
            new[node] = _roots_merged(new[node])
        if node.op == "add" and 6 < sizes[node] < MAX_SHORTENED:
            with suppress(InputError):
                if _occurrences(flat := expanded(new[node])) < _occurrences(new[node]):
                    new[node] = flat
    return new[expr]


def _roots_merged(product: Expr) -> Expr:
    """u / sqrt(u) as sqrt(u), which intervals can bound where u reaches 0."""
    for root, count in map(base_and_exponent, product.args):
        if root.op != "root" or count > 0 or not root.symbols:
            continue
        scale, offset, key = content_and_primitive(root.args[0])
        for base, whole in map(base_and_exponent, product.args):
            other_scale, other_offset, other_key = content_and_primitive(base)
            if whole > 0 and other_key is key and other_offset * scale == offset * other_scale:
                merged: Expr = (
                    root.args[0] ** (root.value * count + whole) * (other_scale / scale) ** whole
                )
                return mul(product, root**-count, base**-whole, merged)
    for total in (factor for factor in product.args if factor.op == "add"):
        terms = [term * (product / total) for term in total.args]
        spread = [
            _roots_merged(term) if term.op == "mul" else term for term in terms if _has_pole(total)
        ]
        if spread and spread != terms:
            return add(*spread)
    return product


def _has_pole(expr: Expr) -> bool:
    return any(n.op == "pow" and n.value < 0 and n.args[0].op == "root" for n in nodes_of(expr))


def _occurrences(expr: Expr) -> int:
    """How often symbols appear, which is what widens an interval."""
    return (expr.op == "symbol") + sum(map(_occurrences, expr.args))


def is_polynomial(expr: Expr, variables: tuple[Expr, ...], degree: int) -> bool:
    """Whether it is written as a polynomial of at most this degree in the variables."""
    degrees: dict[Expr, float] = {}
    for node in nodes_of(expr):
        inner = [degrees[arg] for arg in node.args]
        if not any(inner):
            degrees[node] = node in variables
        elif node.op in ("add", "mul"):
            degrees[node] = max(inner) if node.op == "add" else sum(inner)
        else:
            degrees[node] = inner[0] * node.value if node.op == "pow" and node.value > 0 else 1e9
    return degrees[expr] <= degree


def rationalised(constant: Expr) -> Expr:
    """The same number with the square roots taken out of its denominator."""
    ring = Ring(constant)
    above, below = ring.ratio(constant)
    for index, atom in used_atoms(ring, below).items():
        if atom.op == "root" and ring.order == 2:
            flipped = [-x if i == index else x for i, x in enumerate(ring.context.gens())]
            conjugate = below.compose(*flipped)
            above, below = ring.product(above, conjugate), ring.product(below, conjugate)
    return to_expr(ring, above) / to_expr(ring, below) if below else constant


def common_factor(terms: list[Expr]) -> Expr:
    powers = [dict(map(base_and_exponent, parts(coefficient_and_rest(t)[1], "mul"))) for t in terms]
    shared = [base for base in powers[0] if base.symbols and all(base in other for other in powers)]
    return mul(*(base ** min(other[base] for other in powers) for base in shared))
