"""Acute stencils for a metric in three dimensions, by Selling's reduction of the lattice.

A superbase is four lattice vectors that sum to 0, any three of them a basis. It is obtuse if no two
have a positive product in the metric. Then (bᵢ, bᵢ + bⱼ, bᵢ + bⱼ + bₖ) has no negative product for
any order of the four, and these 24 modes cover every direction (Mirebeau, arXiv 1201.1546).
"""

import itertools
from collections.abc import Iterator

import numpy as np

from causalcheck.problems.arrays import Nodes
from causalcheck.problems.grid.stencils import MAX_OFFSET, Mode, plus
from causalcheck.problems.speed.profiles import Norm

_START = ((1, 0, 0), (0, 1, 0), (0, 0, 1), (-1, -1, -1))
_TIE = 2.0**-40


def acute_modes(
    norm: Norm, spacing: tuple[float, ...], rows: Nodes
) -> Iterator[tuple[Mode, Nodes]]:
    """Each mode with rows that have it. A mode may come more than once."""
    bases = _reduce(norm, np.array(spacing)[:, None], rows)
    flat = bases[:3].reshape(9, -1)
    order = np.lexsort(flat)
    changes = np.flatnonzero(np.diff(flat[:, order]).any(axis=0)) + 1
    for alike in np.split(order, changes):
        vectors = map(tuple, bases[:, :, alike[0]].tolist())
        for three in itertools.permutations(vectors, 3):
            yield tuple(itertools.accumulate(three, plus)), rows[alike]


def _reduce(norm: Norm, spacing: np.ndarray, rows: Nodes) -> Nodes:
    """The superbases, with shape (4, 3, rows). Each exchange lowers the sum of their squares."""
    bases = np.repeat(np.array(_START, np.int32)[:, :, None], len(rows), axis=2)
    active = np.arange(len(rows))
    while len(active):
        some, changed = bases[:, :, active], np.zeros(len(active), np.bool_)
        for i, j in itertools.combinations(range(4), 2):
            u, v = list(some[i] * spacing), list(some[j] * spacing)
            acute = norm.product(rows[active], u, v) > _TIE * norm.product(rows[active], u, u)
            moved = some[i] * acute
            some[[k for k in range(4) if k not in (i, j)]] += moved
            some[i] -= 2 * moved
            changed |= acute
        within = np.abs(some).max(axis=(0, 1)) <= MAX_OFFSET // 2
        bases[:, :, active[within]] = some[:, :, within]
        active = active[changed & within]
    return bases
