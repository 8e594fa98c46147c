"""Between the checker's polynomials and expressions."""

from collections.abc import Collection

from flint import fmpq, fmpq_mpoly

from causalcheck.checker.algebra import Ring
from causalcheck.checker.calculus import polynomial_degree
from causalcheck.checker.expression import (
    ONE,
    Expr,
    add,
    base_and_exponent,
    coefficient_and_rest,
    fixed_and_moving,
    mul,
    number,
    parts,
    power,
)
from causalcheck.errors import InputError
from causalcheck.signs.evaluation import nodes_of

ARITHMETIC = ("number", "symbol", "add", "mul", "pow")
MAX_TERMS = 3_000


def to_expr(ring: Ring, polynomial: fmpq_mpoly) -> Expr:
    if len(polynomial) > MAX_TERMS:
        raise InputError("a polynomial has too many terms")
    return add(
        *(
            mul(number(c), *(_power(ring.atoms[i], int(k)) for i, k in enumerate(powers) if k))
            for powers, c in polynomial.terms()
        )
    )


def factored(ring: Ring, polynomial: fmpq_mpoly, sign: int = 1) -> list[Expr]:
    content, found = polynomial.factor()
    return [number(content) ** sign, *(to_expr(ring, f) ** (int(k) * sign) for f, k in found)]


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


def is_polynomial(expr: Expr, variables: Collection[Expr], degree: int) -> bool:
    """Whether it is written as a polynomial of at most this degree in the variables."""
    return polynomial_degree(expr, variables) <= degree


def is_rational_function(expr: Expr, variables: Collection[Expr]) -> bool:
    return all(node.op in ARITHMETIC for node in nodes_of(expr) if node.has(variables))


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


def terms_in(expr: Expr, variables: Collection[Expr]) -> list[Expr]:
    """Its terms, with each factor that is free of the variables multiplied into a sum beside it."""
    weights: dict[Expr, list[Expr]] = {}
    pending = [(ONE, term) for term in parts(add(expr), "add")]
    for outer, term in pending:
        fixed, factors = fixed_and_moving(term, variables)
        weight, moving = outer * fixed, mul(*factors)
        if moving.op == "add":
            pending += [(weight, inner) for inner in moving.args]
        else:
            weights.setdefault(moving, []).append(weight)
    return [add(*like) * moving for moving, like in weights.items()]
