"""The global minimum of any cost, by branch and bound over boxes.

A box is set aside only for a reason that holds at all of its points, so no dip is too narrow: a
bound on F over it reaches the best value found, or its slopes or curvatures rule out a minimiser.
The sharpest bound is the minimum of a convex function below F (the αBB method of Adjiman, Dallwig,
Floudas and Neumaier). On a box where F is convex that is F itself, so each local minimum is settled
by one convex solve. A box that meets a cusp gets its bounds from `cusps`.

The problem is NP-hard in the number of successors. A search that outgrows its budget fails: it
never returns a value that it has not closed.
"""

import math

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, call, local_floats, local_integers, shift
from causalcheck.compiler.jit import inline, routine
from causalcheck.solvers.minimisers import box_bounds
from causalcheck.solvers.minimisers.box_bounds import SLOPES, Ranges
from causalcheck.solvers.minimisers.convex import convex_bound
from causalcheck.solvers.minimisers.program import HEADER, MINIMISER, MOST, RELAXED, SIZE, VALUE
from causalcheck.solvers.minimisers.state import (
    BEST,
    CUT,
    ROOM,
    TOLERANCE,
    UNRESOLVED,
    Search,
    begin,
    find_free,
    finish,
    free_count,
    goal,
    tolerance,
)

MOST_BOXES = 500_000
_DEPTH = 2048
_ASPECT = 3
_THIN = 2.0**-46  # a side no longer than this share of its end is not cut
_RESOLUTION = 2.0**-36  # how much of the minimum may be in doubt in a box that is too thin to cut


def room_needed(successors: int, registers: int) -> int:
    return ROOM + 2 * registers + (_DEPTH + 2) * 2 * successors


def minimise_globally(
    program: Pointer, parameters: Pointer, w: Pointer, xi: Pointer, work: Pointer, best: float
) -> float:
    n, tape = program[SIZE], shift(program, HEADER)
    search = begin(program, parameters, w, xi, best, work, local_integers(MOST))
    ranges = box_bounds.ranges_in(tape, n, shift(work, ROOM), local_floats(SLOPES))
    box_bounds.fill_constants(search, ranges)
    stack, search.status[UNRESOLVED] = ROOM + 2 * box_bounds.register_count(tape, n), np.inf

    _copy_box(search.lower, shift(work, stack), n)
    depth = 1
    for count in range(MOST_BOXES):
        if depth == 0:
            return finish(search) if _is_resolved(search) else np.nan
        if depth > _DEPTH or np.isnan(search.status[BEST]):
            break
        if count == MOST_BOXES // 50:
            search.status[TOLERANCE] *= 16  # a flat valley takes many boxes for each digit
        depth -= 1
        top = shift(work, stack + 2 * n * depth)
        _copy_box(top, search.lower, n)
        depth += _divide(search, ranges, top, count)
    return np.nan


@inline
def _is_resolved(search: Search) -> bool:
    """False if floats cannot tell where the minimum's cusp is, or whether two cusps meet."""
    relaxed, largest = shift(search.program, search.program[RELAXED]), 0.0
    for j in range(search.program[SIZE] if search.program[RELAXED] else 0):
        largest = max(largest, search.xi[j])
    if 0 < largest < 1 and call(relaxed[VALUE], (search.xi, search.parameters, search.x)) > 0:
        return False
    return bool(search.status[UNRESOLVED] >= goal(search) * (1 - _RESOLUTION))


@inline
def _copy_box(source: Pointer, destination: Pointer, n: int) -> None:
    """A box is its n lower bounds followed by its n upper bounds."""
    for k in range(2 * n):
        destination[k] = source[k]


@routine
def _divide(search: Search, ranges: Ranges, parts: Pointer, tried: int) -> int:
    """Write the parts of the box that may hold a better point, the likeliest last; count them."""
    n = search.program[SIZE]
    for j in range(n):
        if search.lower[j] > search.upper[j]:  # held at 0, which it cannot be in this box
            return 0
    if not box_bounds.tighten(search) or find_free(search) < 2:  # the vertices have been tried
        return 0
    box_bounds.enclose(search, ranges)
    bound = box_bounds.first_order_bound(search, ranges)
    if bound >= goal(search):
        return 0
    if box_bounds.drop_steep(search, ranges):
        _copy_box(search.lower, parts, n)
        return 1

    kinks, (i, j) = box_bounds.kinds_of_kink(search, ranges), (-1, -1)
    if kinks == box_bounds.NO_KINK:
        i, j = box_bounds.concave_pair(search, ranges)
    shortfall, at_cusp = np.inf, False
    if search.program[RELAXED]:
        lower = _bound_at_cusps(search, ranges, tried)
        bound, at_cusp = max(bound, lower), lower > -np.inf
        if bound >= goal(search):
            return 0
    if i >= 0 and max(search.lower[i], search.lower[j]) > 0:
        _copy_box(search.lower, parts, n)
        parts[n + (j if search.lower[i] > 0 else i)] = 0.0
        return 1
    if kinks != box_bounds.OTHER_KINKS and (i < 0 or free_count(search) > 2):
        shortfall = box_bounds.convexify(search, ranges)
    if shortfall < 4 * (search.status[BEST] - bound):
        lower = convex_bound(search, kinks == box_bounds.NO_KINK)
        if lower >= goal(search) or (shortfall <= tolerance(search) and not np.isnan(lower)):
            return 0

    second = shift(parts, 2 * n)
    _copy_box(search.lower, parts, n)
    _copy_box(search.lower, second, n)
    if i >= 0 and (free_count(search) <= 4 or box_bounds.coupled(search, ranges, i)):
        i, j = (i, j) if search.x[i] > search.x[j] else (j, i)
        parts[n + i], second[n + j] = 0.0, 0.0
        return 2
    j = _side_to_cut(search, ranges, tolerance(search) < shortfall < np.inf and not at_cusp)
    if j < 0:
        if at_cusp:
            search.status[UNRESOLVED] = min(search.status[UNRESOLVED], bound)
        return 0
    cut = search.lower[j] + CUT * (search.upper[j] - search.lower[j])
    below, above = (second, parts) if search.x[j] < cut else (parts, second)
    below[n + j], above[j] = cut, cut
    return 2


@inline
def _bound_at_cusps(search: Search, ranges: Ranges, tried: int) -> float:
    """At a cusp the slopes are replaced, so that the side which is cut suits this bound."""
    address, losses = search.program[search.program[RELAXED] + MINIMISER], local_floats(MOST)
    bound = call(address, (*search[:6], tried, losses))
    for j in range(search.program[SIZE] if bound > -np.inf else 0):
        ranges.low_slope[j], ranges.high_slope[j] = 0.0, losses[j]
    return float(bound)


@routine
def _side_to_cut(search: Search, ranges: Ranges, by_curvature: bool) -> int:
    """The side that loses the bound the most, or -1 if the box is a point but for rounding."""
    side, worst, coupled_side, coupled_worst, own = -1, -1.0, -1, -1.0, 0.0
    for k in range(free_count(search)):
        j = search.free[k]
        width = search.upper[j] - search.lower[j]
        if width <= max(_THIN * search.upper[j], 1e-300):
            continue
        by_slope = width * (ranges.high_slope[j] - ranges.low_slope[j])
        if not by_slope < np.inf:  # as for a root on a face
            by_slope = search.status[BEST] * math.sqrt(width)
        inside = abs((search.x[j] - search.lower[j]) * (search.upper[j] - search.x[j]))
        loss = search.alpha[j] * (inside + width * width / 64) if by_curvature else by_slope
        if loss > worst:
            side, worst, own = j, loss, by_slope
        if by_slope > coupled_worst and box_bounds.coupled(search, ranges, j):
            coupled_side, coupled_worst = j, by_slope
    # The range of a mixed derivative may owe most to a side that loses nothing itself.
    lopsided = (
        side >= 0 and coupled_worst > _ASPECT * own and box_bounds.coupled(search, ranges, side)
    )
    return coupled_side if lopsided else side
