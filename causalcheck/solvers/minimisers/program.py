"""A compiled cost, and the one call that minimises it.

A program is a run of int64: a header, then whatever tables its minimiser
needs. The header holds the addresses of machine code, so the loops and the minimisers are compiled
once, whatever the cost. A cost that is the least of several is a chain of programs.
"""

import numpy as np
from numba import types

from causalcheck.checker.statement import MAX_SUCCESSORS
from causalcheck.compiler.intrinsics import Pointer, call, shift
from causalcheck.compiler.jit import inline

# The relative accuracy of a minimum, measured from the least value among the successors.
ACCURACY = 2.0**-44

MOST = MAX_SUCCESSORS
MOST_SQUARED = MOST * MOST

SIZE = 0  # the number of successors
VALUE = 1  # address: C
MINIMISER = 2  # address, or 0 if the minimum is at a vertex
JET = 3  # address: C, and out = the gradient, then the Hessian's lower triangle by rows
CONSTANTS = 4  # address: out = whatever the minimiser needs that does not depend on ξ
CONVEX = 5  # address: the convex methods
SMOOTH = 6  # whether the cost has no kink
NEXT = 7  # the distance to the next program of the chain, or 0
RELAXED = 8  # the distance to the relaxation of the cost's cusps, or 0
HEADER = 9

_FLOATS = types.CPointer(types.float64)

# minimiser(program, parameters, w, xi, work, best) -> best. The least w is 0, at least two
# are finite, and `best` is the value at `xi`, no more than at any vertex. It improves both.
SIGNATURE = types.float64(types.CPointer(types.int64), *[_FLOATS] * 4, types.float64)
CUTOFF = 0  # the entry of `work` that holds the value from which an upper bound will do


@inline
def minimise(
    program: Pointer, parameters: Pointer, w: Pointer, xi: Pointer, work: Pointer, cutoff: float
) -> float:
    """The minimum of C(ξ) + ξ·w over the successors with finite w, or NaN if it cannot be found.

    Writes the minimiser to `xi` and spoils `w`. If the minimum is not below `cutoff`, the result is
    only an upper bound. `work` has the room that `compile_cost` asks for.
    """
    n, base = program[SIZE], np.inf
    for j in range(n):
        base, xi[j] = min(base, w[j]), 0.0
    if base >= cutoff:
        return np.inf
    best, vertex, count = np.inf, 0, 0
    for j in range(n):
        if w[j] < np.inf:
            w[j] -= base
            xi[j] = 1.0
            cost = call(program[VALUE], (xi, parameters, work))
            xi[j] = 0.0
            if not 0 < cost < np.inf:
                return np.nan
            count += 1
            if cost + w[j] < best:
                best, vertex = cost + w[j], j
    xi[vertex] = 1.0
    while count > 1:
        if program[MINIMISER]:
            work[CUTOFF] = cutoff - base
            best = call(program[MINIMISER], (program, parameters, w, xi, work, best))
        if not program[NEXT] or np.isnan(best):
            break
        program = shift(program, program[NEXT])
    return base + best


@inline
def accuracy(program: Pointer) -> float:
    """ACCURACY, or the less that branch and bound settles for in a flat valley, if it may run."""
    searches = program[NEXT] or (program[CONVEX] and program[CONSTANTS])
    return 16 * ACCURACY if searches else ACCURACY


@inline
def triangle(row: int, column: int) -> int:
    """The place of an entry of a symmetric matrix in its lower triangle."""
    high, low = max(row, column), min(row, column)
    return (high * (high + 1) >> 1) + low
