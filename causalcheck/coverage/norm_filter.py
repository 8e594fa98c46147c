"""Finds, in compiled code, the few nodes of a grid at which `norm_screening` has to look.

At every other node, each mode is shown to have a margin of at least a threshold τ. With the terms
of `norm_screening`, that is G_jk ≥ (τ − b_j) √G_kk for all j ≠ k. Both sides are squared with their
signs, and each is first moved by 2⁻⁴⁰ of its size, which is far more than all its roundings.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, local_floats, raw, shift
from causalcheck.compiler.jit import entry, inline
from causalcheck.compiler.sequences import Recent, no_rows, remember, twin_of
from causalcheck.problems.arrays import Flags, Floats, Integers, Nodes, chunks
from causalcheck.problems.grid.grid import Grid
from causalcheck.problems.speed.profiles import Norm
from causalcheck.progress import report

_ERROR = 2.0**-40
_TINY = 2.0**-1000  # more than a product can lose to underflow
_ABOVE = 1 + 2.0**-30  # τ, over the least margin that has been seen
_NODES_AT_ONCE = 1 << 17


class _Modes(NamedTuple):
    table: Floats
    kinds: Nodes  # of each node, or one entry for all
    starts: Integers
    members: Nodes  # of each kind, as rows of `weights`
    weights: Floats
    drift_terms: int
    threshold: Floats  # of one entry


def suspects(grid: Grid, norm: Norm, numbers: list[int]) -> tuple[Nodes, float]:
    """Some nodes and τ, for the modes with these numbers, which have one size.

    Elsewhere each of the modes has a margin of τ or more, or has the coefficients that it has at
    one of the nodes, with a margin above 0.
    """
    stencil, is_open = grid._stencil, (grid._speeds > 0).ravel()
    steps = np.array([stencil.modes[number] for number in numbers]) * grid.spacing
    rows = np.full(len(stencil.modes), -1, np.int32)
    rows[numbers] = np.arange(len(numbers))
    kinds, starts, members = stencil.as_kinds()
    starts = np.append(0, np.cumsum(rows[members] >= 0))[starts]
    members = rows[members][rows[members] >= 0]
    weights = norm.weights(list(steps.transpose(1, 2, 0)))
    modes = _Modes(norm.table, kinds, starts, members, weights, len(norm.drift), np.full(1, np.inf))
    sift = _sift(norm.dimension, steps.shape[1])
    for _ in range(2):  # the second time, τ is at its least from the start
        recent = no_rows(norm.table)
        for some in chunks(len(is_open), _NODES_AT_ONCE):
            sift(modes, recent, is_open, some.start, some.stop)
            report("proof", some.stop, len(is_open))
    return np.flatnonzero(is_open).astype(np.int32), float(modes.threshold[0])


@inline
def _signed_square(x: float) -> float:
    return x * abs(x)


@functools.cache
def _sift(d: int, n: int) -> Callable[..., None]:
    terms, pairs = d * (d + 1) // 2, n * (n + 1) // 2

    @inline
    def coefficients(modes: _Modes, row: Pointer, number: int, g: Pointer, b: Pointer) -> None:
        """The same floats as `Norm.coefficients` gives."""
        weights = shift(raw(modes.weights), number * modes.weights.shape[1])
        for pair in range(pairs):
            g[pair] = row[0] * weights[pair * terms]
            for k in range(1, terms):
                g[pair] += row[k] * weights[pair * terms + k]
        for j in range(n):
            b[j] = 0.0
            for k in range(d if modes.drift_terms else 0):
                b[j] += row[terms + k] * weights[pairs * terms + j * d + k]

    @inline
    def is_definite(g: Pointer, b: Pointer) -> bool:
        """As in `checker.tables.norms`."""
        rest, definite = local_floats(36), True
        for i in range(n):
            for j in range(i + 1):
                pair = i * (i + 1) // 2 + j
                rest[pair] = g[pair] * (1 - 2.0**-44 * (i == j)) - b[i] * b[j]
        for k in range(n):
            pivot = rest[k * (k + 3) // 2]
            definite &= _TINY < pivot < np.inf
            for i in range(k + 1, n):
                for j in range(k + 1, i + 1):
                    own, other = i * (i + 1) // 2, j * (j + 1) // 2
                    rest[own + j] -= rest[own + k] / pivot * rest[other + k]
        return definite

    @inline
    def reaches(g: Pointer, b: Pointer, threshold: float) -> bool:
        if n == 1:
            return bool(math.sqrt(g[0]) + b[0] > threshold)  # that float is the step's cost
        holds = is_definite(g, b)
        for j in range(n):
            needed = _signed_square(threshold - b[j] + _ERROR * (threshold + abs(b[j])))
            for k in range(n):
                if k != j:
                    cross = g[max(j, k) * (max(j, k) + 1) // 2 + min(j, k)]
                    left, right = _signed_square(cross), needed * g[k * (k + 3) // 2]
                    holds &= left - right > _ERROR * (abs(left) + abs(right)) + _TINY
                    holds &= n == 2 or cross >= 0
            holds &= abs(needed) > _TINY or threshold == b[j] == 0
        return holds

    @inline
    def rough_margin(g: Pointer, b: Pointer) -> float:
        least = math.sqrt(g[0]) + b[0]
        for j in range(n):
            for k in range(n):
                cross = g[max(j, k) * (max(j, k) + 1) // 2 + min(j, k)]
                least = min(least, cross / math.sqrt(g[k * (k + 3) // 2]) + b[j])
        return float(least)

    @entry
    def sift(modes: _Modes, recent: Recent, flags: Flags, start: int, stop: int) -> None:
        """Clears the flag of each node that need not be looked at, and lowers τ."""
        g, b, width = local_floats(36), local_floats(8), modes.table.shape[1]
        threshold, varies = modes.threshold[0], len(modes.kinds) > 1
        for node in range(start, stop):
            if not flags[node]:
                continue
            row, kind = shift(raw(modes.table), node * width), modes.kinds[node * varies]
            first, last, passes, causal = modes.starts[kind], modes.starts[kind + 1], True, True
            twin, key = twin_of(recent, node)
            if first == last or (twin >= 0 and modes.kinds[twin * varies] == kind):
                flags[node] = False
                continue
            for k in range(first, last):
                coefficients(modes, row, raw(modes.members)[k], g, b)
                if not reaches(g, b, threshold):
                    passes, causal = False, causal and reaches(g, b, 0.0)
                    margin = rough_margin(g, b)
                    threshold = min(threshold, margin * _ABOVE if margin > 0 else 0.0)
            flags[node] = not passes
            if causal:
                remember(recent, node, key)
        modes.threshold[0] = threshold

    return sift
