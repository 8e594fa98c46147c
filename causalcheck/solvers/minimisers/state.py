"""The state of one minimisation, shared by the convex methods and the branch and bound.

The function is F(x) = C(x) + w·x on the part of the simplex in a box lower ≤ x ≤ upper. A convex
method works on L(x) = F(x) − Σ α_j (x_j − lower_j)(upper_j − x_j), which is no more than F there,
and is F itself if F is convex. Every point that is tried may become the best so far, and every
method returns a bound from below, so a result is accepted only when the two have met.
"""

from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, call, shift, wide
from causalcheck.compiler.jit import inline, routine
from causalcheck.solvers.minimisers.program import (
    ACCURACY,
    CUTOFF,
    JET,
    MOST,
    SIZE,
    VALUE,
    triangle,
)

# The entries of `Search.status`. UNRESOLVED is the least bound on a box that was too thin to cut.
BEST, TOLERANCE, FREE, UNRESOLVED, STATUS = range(CUTOFF + 1, CUTOFF + 6)
ROOM = STATUS + 4 * MOST + MOST * (MOST + 3) // 2

ULPS = 2.0**-50
CUT = 0.4871234567  # off the middle, where kinks and ties tend to lie


class Search(NamedTuple):
    program: Pointer
    parameters: Pointer
    w: Pointer
    xi: Pointer  # the best point so far
    status: Pointer
    free: Pointer  # the coordinates that are not held at 0
    x: Pointer
    lower: Pointer
    upper: Pointer
    alpha: Pointer
    gradient: Pointer  # of L at x
    hessian: Pointer


@inline
def resume(
    program: Pointer, parameters: Pointer, w: Pointer, xi: Pointer, room: Pointer, free: Pointer
) -> Search:
    """The search whose first six fields are these."""
    n, x = program[SIZE], shift(room, STATUS)
    box = shift(x, n), shift(x, 2 * n), shift(x, 3 * n)
    return Search(program, parameters, w, xi, room, free, x, *box, shift(x, 4 * n), shift(x, 5 * n))


@inline
def begin(
    program: Pointer,
    parameters: Pointer,
    w: Pointer,
    xi: Pointer,
    best: float,
    room: Pointer,
    free: Pointer,
) -> Search:
    """A search of the whole face on which w is finite. `room` has ROOM floats."""
    n, search = program[SIZE], resume(program, parameters, w, xi, room, free)
    room[BEST], room[TOLERANCE] = best, ACCURACY
    for j in range(n):
        search.lower[j], search.upper[j], search.alpha[j] = 0.0, 1.0 if w[j] < np.inf else 0.0, 0.0
    find_free(search)
    return search


@inline
def find_free(search: Search) -> int:
    count = 0
    for j in range(search.program[SIZE]):
        search.x[j], search.free[count] = 0.0, j
        count += search.upper[j] > 0
    search.status[FREE] = count
    return count


@inline
def free_count(search: Search) -> int:
    return wide(search.status[FREE])


@inline
def tolerance(search: Search) -> float:
    return float(search.status[TOLERANCE] * search.status[BEST])


@inline
def goal(search: Search) -> float:
    """A box whose bound from below reaches this holds nothing of use."""
    return float(min(search.status[BEST] - tolerance(search), search.status[CUTOFF]))


@inline
def settled(search: Search, value: float, bound: float) -> bool:
    """Whether a convex method may stop, having reached this value of L and this bound on it."""
    # Where L is well below the best F, the box has to be split whatever L's minimum is.
    enough = max(tolerance(search), search.status[BEST] - value) / 2
    return bool(bound >= goal(search) or value - bound <= enough)


@inline
def _record(search: Search, cost: float) -> float:
    value = cost
    for k in range(free_count(search)):
        value += search.w[search.free[k]] * search.x[search.free[k]]
    if not abs(cost) < np.inf:
        search.status[BEST] = np.nan  # it overflows, so nothing can be trusted
    elif value < search.status[BEST]:
        search.status[BEST] = value
        for j in range(search.program[SIZE]):
            search.xi[j] = search.x[j]
    return value


@inline
def evaluate(search: Search) -> float:
    """F at x."""
    return _record(search, call(search.program[VALUE], (search.x, search.parameters, search.x)))


@inline
def probe(search: Search) -> float:
    """L at x, with its gradient and Hessian."""
    x = search.x
    value = _record(search, call(search.program[JET], (x, search.parameters, search.gradient)))
    for k in range(free_count(search)):
        j = search.free[k]
        search.gradient[j] += search.w[j]
        if search.alpha[j]:
            below, above = x[j] - search.lower[j], search.upper[j] - x[j]
            value -= search.alpha[j] * below * above
            search.gradient[j] += search.alpha[j] * (below - above)
            search.hessian[triangle(j, j)] += 2 * search.alpha[j]
    return value


@inline
def go_to_centre(search: Search) -> None:
    """Put x on the simplex, the same share of the way across the box in every coordinate."""
    low, span = 0.0, 0.0
    for k in range(free_count(search)):
        j = search.free[k]
        low, span = low + search.lower[j], span + (search.upper[j] - search.lower[j])
    share = min(max((1 - low) / span, 0.0), 1.0) if span else 0.0
    for k in range(free_count(search)):
        j = search.free[k]
        search.x[j] = search.lower[j] + share * (search.upper[j] - search.lower[j])


@routine
def largest_fall(search: Search, low: Pointer, high: Pointer) -> float:
    """How far a function can fall from x within the box, if its slopes lie between low and high.

    A step keeps the sum of the coordinates, so any level may be taken from all the slopes.
    """
    least, count = np.inf, free_count(search)
    for trial in range(count):
        level = (low[search.free[trial]] + high[search.free[trial]]) / 2
        fall = 0.0
        for k in range(count):
            j = search.free[k]
            if not low[j] <= high[j]:
                return np.inf
            down, up = search.x[j] - search.lower[j], search.upper[j] - search.x[j]
            fall += max((high[j] - level) * down, (level - low[j]) * up, 0.0)
        if abs(level) < np.inf and fall < least:
            least = fall
    return least


@routine
def finish(search: Search) -> float:
    """The best value. Traces that a method leaves of unused successors are taken out of ξ."""
    n, best = search.program[SIZE], search.status[BEST]
    kept, traces = 0.0, 0.0
    for j in range(n):
        search.x[j] = search.xi[j] if search.xi[j] > 1e-9 else 0.0
        kept, traces = kept + search.x[j], traces + (search.xi[j] - search.x[j])
    if not traces:
        return float(best)
    value = 0.0
    for j in range(n):
        search.x[j] /= kept
        value += search.w[j] * search.x[j] if search.x[j] else 0.0
    value += call(search.program[VALUE], (search.x, search.parameters, search.x))
    if not value <= best * (1 + ACCURACY / 16):
        return float(best)
    for j in range(n):
        search.xi[j] = search.x[j]
    return float(value)
