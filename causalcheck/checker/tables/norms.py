"""Costs √(ξᵀGξ) + b·ξ, with a column for each entry of G's lower triangle and then of b."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from causalcheck.checker.expression import HALF, Expr, add, mul, number, symbol
from causalcheck.checker.statement import Statement
from causalcheck.checker.tables.columns import Floats


def lower_triangle(n: int) -> list[tuple[int, int]]:
    return [(i, j) for i in range(n) for j in range(i + 1)]


def norm_statement(n: int, coefficients: Sequence[Expr]) -> Statement:
    x, pairs = tuple(symbol(f"x{i + 1}") for i in range(n)), lower_triangle(n)
    terms = zip(coefficients, pairs, strict=False)
    form = add(*(mul(g, x[i], x[j], number(1 + (i != j))) for g, (i, j) in terms))
    return Statement(add(form**HALF, *map(mul, coefficients[len(pairs) :], x)), x)


def is_definite(gram: Sequence[Floats], drift: Sequence[Floats], n: int) -> NDArray[np.bool_]:
    """True only where G − b bᵀ is positive definite, which is when √(ξᵀGξ) + b·ξ is positive.

    Elimination in floats is exact for a matrix that differs by a small multiple of 2⁻⁵³ √(Gᵢᵢ Gⱼⱼ)
    in each entry. So it proves definiteness if it succeeds with the diagonal shrunk by more.
    """
    pairs = lower_triangle(n)
    rest = dict(zip(pairs, gram, strict=True))
    with np.errstate(all="ignore"):
        for i, j in pairs:
            rest[i, j] = rest[i, j] * (1 - 2.0**-44) if i == j else rest[i, j]
            rest[i, j] = rest[i, j] - drift[i] * drift[j] if len(drift) else rest[i, j]
        for k, (i, j) in itertools.product(range(n), pairs):
            if j > k:
                rest[i, j] = rest[i, j] - rest[i, k] / rest[k, k] * rest[j, k]
    pivots = ((rest[k, k] > 0) & (rest[k, k] < np.inf) for k in range(n))
    return np.asarray(functools.reduce(np.logical_and, pivots))
