"""Between the checker's polynomials and expressions."""

from collections.abc import Collection

from flint import fmpq, fmpq_mpoly

from causalcheck.checker.algebra import Ring
from causalcheck.checker.expression import Expr, add, mul, number, power
from causalcheck.errors import InputError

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
