"""What the ranges of a cost's derivatives over a box say about the minimum in it."""

from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, call, local_floats, shift, wide
from causalcheck.compiler.jit import inline, routine
from causalcheck.solvers.minimisers.linear_systems import factorise
from causalcheck.solvers.minimisers.program import CONSTANTS, MOST, MOST_SQUARED, SIZE, triangle
from causalcheck.solvers.minimisers.state import (
    ULPS,
    Search,
    evaluate,
    free_count,
    go_to_centre,
    largest_fall,
    tolerance,
)
from causalcheck.solvers.minimisers.tape import (
    CONSTANT_COUNT,
    INSTRUCTION_COUNT,
    INSTRUCTIONS,
    KINK_COUNT,
)
from causalcheck.solvers.minimisers.tape_ranges import run_tape

NO_KINK, CONVEX_KINKS, OTHER_KINKS = range(3)
SLOPES = 2 * MOST


class Ranges(NamedTuple):
    tape: Pointer
    results: Pointer  # the registers of C, its derivatives and its kinks
    low: Pointer
    high: Pointer
    low_slope: Pointer  # of F
    high_slope: Pointer


@inline
def register_count(tape: Pointer, n: int) -> int:
    return wide(n + tape[CONSTANT_COUNT] + tape[INSTRUCTION_COUNT])


@inline
def ranges_in(tape: Pointer, n: int, room: Pointer, slopes: Pointer) -> Ranges:
    """`room` has two floats for each register, and `slopes` two for each successor."""
    results = shift(tape, INSTRUCTIONS + 4 * tape[INSTRUCTION_COUNT])
    return Ranges(
        tape, results, room, shift(room, register_count(tape, n)), slopes, shift(slopes, n)
    )


@inline
def fill_constants(search: Search, ranges: Ranges) -> None:
    """Fill the registers that are free of ξ."""
    n = search.program[SIZE]
    call(search.program[CONSTANTS], (search.x, search.parameters, shift(ranges.low, n)))
    for k in range(n, n + ranges.tape[CONSTANT_COUNT]):
        ranges.high[k] = ranges.low[k]


@inline
def further_results(search: Search, ranges: Ranges) -> Pointer:
    n = search.program[SIZE]
    return shift(ranges.results, 1 + n + triangle(n, 0) + 2 * ranges.tape[KINK_COUNT])


@routine
def tighten(search: Search) -> bool:
    """Shrink the box to its part within the simplex, but for rounding. False if it has none."""
    lower, upper, n = search.lower, search.upper, search.program[SIZE]
    spare, excess = 1 + n * ULPS / 2, n * ULPS / 2 - 1
    for j in range(n):
        spare, excess = spare - lower[j], excess + upper[j]
    for j in range(n):
        lower[j], upper[j] = max(lower[j], upper[j] - excess), min(upper[j], lower[j] + spare)
    return bool(spare > 0 and excess > 0)


@routine
def enclose(search: Search, ranges: Ranges) -> None:
    """Fill the ranges for a little more than the box, so that a kink on its edge is seen."""
    n = search.program[SIZE]
    for j in range(n):
        ranges.low[j] = search.lower[j] * (1 - ULPS)
        ranges.high[j] = min(search.upper[j] * (1 + ULPS), 1.0)
    run_tape(ranges.tape, n + ranges.tape[CONSTANT_COUNT], ranges.low, ranges.high)
    for j in range(n):
        ranges.low_slope[j] = ranges.low[ranges.results[1 + j]] + search.w[j]
        ranges.high_slope[j] = ranges.high[ranges.results[1 + j]] + search.w[j]


@routine
def first_order_bound(search: Search, ranges: Ranges) -> float:
    """A bound on F from the range of C, or from its value at the centre and its slopes."""
    go_to_centre(search)
    linear = 0.0
    for k in range(free_count(search)):
        linear += search.w[search.free[k]] * search.x[search.free[k]]
    by_range = ranges.low[ranges.results[0]] + linear - largest_fall(search, search.w, search.w)
    by_slopes = evaluate(search) - largest_fall(search, ranges.low_slope, ranges.high_slope)
    return float(max(by_range, by_slopes))


@inline
def drop_steep(search: Search, ranges: Ranges) -> bool:
    """Hold at 0 each coordinate that is everywhere steeper than another. True if there is one.

    Moving weight from it to the other lowers F, so it is 0 at any minimiser in the box.
    """
    flattest, dropped = np.inf, False
    for k in range(free_count(search)):
        flattest = min(flattest, ranges.high_slope[search.free[k]])
    for k in range(free_count(search)):
        if ranges.low_slope[search.free[k]] > flattest + abs(flattest) * ULPS:
            search.upper[search.free[k]], dropped = 0.0, True
    return dropped


@inline
def kinds_of_kink(search: Search, ranges: Ranges) -> int:
    n, found = search.program[SIZE], NO_KINK
    tests = shift(ranges.results, 1 + n + triangle(n, 0))
    for k in range(ranges.tape[KINK_COUNT]):
        if ranges.low[tests[2 * k]] < 0 <= ranges.high[tests[2 * k]]:
            found = max(found, CONVEX_KINKS if ranges.low[tests[2 * k + 1]] >= 0 else OTHER_KINKS)
    return found


@inline
def _second(search: Search, ranges: Ranges, i: int, j: int) -> tuple[float, float]:
    register = ranges.results[1 + search.program[SIZE] + triangle(i, j)]
    return ranges.low[register], ranges.high[register]


@routine
def coupled(search: Search, ranges: Ranges, j: int) -> bool:
    """Whether the slope in this coordinate depends on another."""
    for k in range(free_count(search)):
        low, high = _second(search, ranges, j, search.free[k])
        if search.free[k] != j and (low != 0 or high != 0):
            return True
    return False


@routine
def concave_pair(search: Search, ranges: Ranges) -> tuple[int, int]:
    """Two coordinates between which a smooth F is strictly concave, so that one is 0; or −1, −1."""
    pair = -1, -1
    for a in range(free_count(search)):
        for b in range(a):
            i, j = search.free[a], search.free[b]
            ends = _second(search, ranges, i, i)[1] + _second(search, ranges, j, j)[1]
            if ends < 2 * _second(search, ranges, i, j)[0]:
                pair = i, j
                if max(search.lower[i], search.lower[j]) > 0:  # then it is known which
                    return pair
    return pair


@routine
def convexify(search: Search, ranges: Ranges) -> float:
    """Set α so that L is convex on the box. Returns how far L can be below F, perhaps inf.

    With each coordinate scaled by its width, every Hessian in the range exceeds the middle one
    less the radii summed onto the diagonal. Gershgorin's circles give an α that makes that matrix
    positive, and smaller multiples of it are tried on the plane of the simplex.
    """
    count, free = free_count(search), search.free
    matrix, needed, width = local_floats(MOST_SQUARED), local_floats(MOST), local_floats(MOST)
    for a in range(count):
        width[a] = search.upper[free[a]] - search.lower[free[a]]
    total = 0.0
    for a in range(count):
        diagonal, circle = _second(search, ranges, free[a], free[a])[0], 0.0
        for b in range(count):
            if b != a:
                low, high = _second(search, ranges, free[a], free[b])
                matrix[triangle(a, b)] = (low + high) / 2
                diagonal -= (high - low) / 2 * (width[b] / width[a])
                circle += abs(low + high) / 2 * (width[b] / width[a])
        if not (diagonal > -np.inf and circle < np.inf):
            return np.inf
        # The addition lets a flat direction pass the test, and hides less than the tolerance.
        matrix[triangle(a, a)] = min(diagonal, 1e300) + tolerance(search) / count / width[a] ** 2
        needed[a] = max(circle - diagonal, 0.0) / 2
        total += needed[a] * width[a] ** 2 / 4
    share = 0.0
    while total and share < 1 and not _positive_on_plane(matrix, needed, share, count):
        share = max(4 * share, 1 / 64)
    for a in range(count):
        search.alpha[free[a]] = share * needed[a]
    return share * total


@inline
def _positive_on_plane(matrix: Pointer, alpha: Pointer, share: float, count: int) -> bool:
    reduced, p = local_floats(MOST_SQUARED), 0
    for a in range(count):
        if abs(matrix[triangle(a, a)]) < abs(matrix[triangle(p, p)]):
            p = a
    corner = matrix[triangle(p, p)] + 2 * share * alpha[p]
    for a in range(count - 1):
        i = a + (a >= p)
        for b in range(a + 1):
            j = b + (b >= p)
            sides = matrix[triangle(i, p)] + matrix[triangle(j, p)]
            reduced[triangle(a, b)] = matrix[triangle(i, j)] - sides + corner
        reduced[triangle(a, a)] += 2 * share * alpha[i]
    return factorise(reduced, count - 1)
