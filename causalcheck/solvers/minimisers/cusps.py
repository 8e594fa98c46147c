"""Bounds on a box that meets a cusp, where slopes are infinite and say nothing.

From below, the convex methods minimise the cost's `relaxation`. Once its slopes K outweigh the
others, that minimum lies on the cusp, so the bound is sharp even along a line or a surface.
From above, Newton's method moves a point onto the nearest cusps, and the cost is evaluated there.

The relaxation is a program of its own: a header, the fields below, and a tape. Its parameters are
the cost's and then each K. The tape's further results are each chord's distance, weight and excess,
and then the switches, which are 0 on the cusps. Its VALUE is above 0 at a cusp that is too flat.
"""

import math

import numpy as np
from numba import types

from causalcheck.compiler.intrinsics import Pointer, call, local_floats, local_integers, shift
from causalcheck.compiler.jit import inline, routine
from causalcheck.solvers.minimisers import box_bounds
from causalcheck.solvers.minimisers.box_bounds import SLOPES, Ranges
from causalcheck.solvers.minimisers.convex import BOUND_SIGNATURE, convex_bound
from causalcheck.solvers.minimisers.program import HEADER, MOST, MOST_SQUARED, RELAXED, SIZE
from causalcheck.solvers.minimisers.state import (
    BEST,
    ULPS,
    Search,
    evaluate,
    free_count,
    go_to_centre,
    resume,
)

(
    PARAMETER_COUNT,
    CHORD_COUNT,
    SWITCH_COUNT,
    STEEPEST,  # address: out = the largest K of each chord
    SWITCHES,  # address: out = each switch and its gradient
    OWN_ROOM,  # where in `work` the parameters start; then come the registers and the switches
    TAPE,
) = range(HEADER, HEADER + 7)

SIGNATURE = types.float64(*BOUND_SIGNATURE.args, BOUND_SIGNATURE.args[1])

# A K far above the other slopes adds nothing to the bound, and magnifies a cusp's own curvature.
_OUTWEIGH = 16
_NEWTON_STEPS = 8
_TRACE = 1e-10
_LEAST_LOSS = 1e-3  # so that no side is left uncut for ever


def bound_at_cusps(
    program: Pointer,
    parameters: Pointer,
    w: Pointer,
    xi: Pointer,
    room: Pointer,
    free: Pointer,
    boxes_tried: int,
    losses: Pointer,
) -> float:
    """A bound from below, or −inf if the box meets no cusp.

    Otherwise it also writes what the bound loses for each unit of each side's width.
    """
    n, relaxed = program[SIZE], shift(program, program[RELAXED])
    given, count = relaxed[PARAMETER_COUNT], relaxed[CHORD_COUNT]
    own, trial = shift(room, relaxed[OWN_ROOM]), local_floats(MOST)
    search = resume(program, parameters, w, xi, room, free)
    below = resume(relaxed, own, w, trial, room, free)
    ranges = box_bounds.ranges_in(
        shift(relaxed, TAPE), n, shift(own, given + count), local_floats(SLOPES)
    )
    for k in range(given + count):
        own[k] = parameters[k] if k < given else -1.0
    _enclose(below, ranges)

    near, found = local_integers(MOST), 0
    for k in range(relaxed[SWITCH_COUNT]):
        register = box_bounds.further_results(search, ranges)[3 * count + k]
        near[found] = k
        found += ranges.low[register] <= 0 <= ranges.high[register]
    if not found:
        return -np.inf

    bound, best = 0.0, room[BEST]
    limited = _choose_slopes(below, ranges, _OUTWEIGH * math.sqrt(1 + boxes_tried / 64))
    kinks = box_bounds.kinds_of_kink(below, ranges)
    shortfall = np.inf if kinks == box_bounds.OTHER_KINKS else box_bounds.convexify(below, ranges)
    if shortfall < best:
        bound = convex_bound(below, kinks == box_bounds.NO_KINK)
        bound = bound if bound > 0 and not np.isnan(room[BEST]) else 0.0
    go_to_centre(search)
    improved, room[BEST] = room[BEST] < best, best  # what was recorded is no value of the cost
    for j in range(n if improved else 0):
        search.x[j] = trial[j] if trial[j] > _TRACE * search.upper[j] else search.lower[j]
    if improved or not bound:
        _project(search, shift(ranges.high, box_bounds.register_count(ranges.tape, n)), near, found)
        go_to_centre(search)
    by_chords = limited and 2 * shortfall < room[BEST] - bound
    for j in range(n):
        spread = ranges.high_slope[j] - ranges.low_slope[j]
        losses[j] = (spread / best if by_chords else 1.0 * (spread > 0)) + _LEAST_LOSS
    return bound


@routine
def _enclose(below: Search, ranges: Ranges) -> None:
    box_bounds.fill_constants(below, ranges)
    box_bounds.enclose(below, ranges)


@inline
def _choose_slopes(below: Search, ranges: Ranges, outweigh: float) -> bool:
    """Sets each K, and encloses the relaxation. True if a chord is less steep than is wanted."""
    count, results = below.program[CHORD_COUNT], box_bounds.further_results(below, ranges)
    slopes = shift(below.parameters, below.program[PARAMETER_COUNT])
    steepest, effect = local_floats(MOST), local_floats(MOST)
    for k in range(count):
        slopes[k] = ranges.high[results[3 * k]]
    call(below.program[STEEPEST], (below.x, below.parameters, steepest))
    for k in range(count):
        weight = ranges.low[results[3 * k + 1]]
        effect[k] = slopes[k] * (weight if weight else ranges.high[results[3 * k + 1]])
        # The weight is known only for the values that the root takes in the box.
        usable = weight >= 0 and ranges.low[results[3 * k + 2]] <= 0 and 0 < steepest[k] < np.inf
        slopes[k] = 0.0 if usable and ranges.low[ranges.results[0]] > -np.inf else -1.0
    _enclose(below, ranges)
    least, most, widest, limited = np.inf, -np.inf, 0.0, False
    lowest = 0.0
    for k in range(free_count(below)):
        j = below.free[k]
        least, most = min(least, ranges.low_slope[j]), max(most, ranges.high_slope[j])
        lowest += below.w[j] * below.lower[j]
        widest = max(widest, below.upper[j] - below.lower[j])
    # K must outweigh the other slopes, and count beside what the box may have to gain.
    gain = below.status[BEST] - ranges.low[ranges.results[0]] - lowest
    for k in range(count):
        if slopes[k] == 0:
            wanted = outweigh * max((most - least) * widest, gain) / effect[k]
            slopes[k] = wanted if 0 <= wanted < steepest[k] else steepest[k]
            limited |= slopes[k] == steepest[k]
    _enclose(below, ranges)
    return limited


@inline
def _project(search: Search, jets: Pointer, near: Pointer, count: int) -> None:
    """Tries x on the nearest of these cusps, then on the next nearest as well, and so on."""
    n, address = search.program[SIZE], search.program[search.program[RELAXED] + SWITCHES]
    for active in range(1, count + 1):
        call(address, (search.x, search.parameters, jets))
        nearest, least = active - 1, np.inf
        for k in range(active - 1, count):
            jet, size = shift(jets, near[k] * (n + 1)), 0.0
            for j in range(n):
                size += search.x[j] * jet[1 + j] ** 2 if search.x[j] else 0.0
            if jet[0] ** 2 / size < least:
                nearest, least = k, jet[0] ** 2 / size
        near[nearest], near[active - 1] = near[active - 1], near[nearest]
        for _ in range(_NEWTON_STEPS):
            if not _newton_step(search.x, n, jets, near, active):
                break
            call(address, (search.x, search.parameters, jets))
        for k in range(active):
            _round_onto(search.x, n, shift(jets, near[k] * (n + 1)))
            call(address, (search.x, search.parameters, jets))
        total = 0.0
        for j in range(n):
            total += search.x[j]
        if abs(total - 1) <= ULPS:
            evaluate(search)


@inline
def _round_onto(x: Pointer, n: int, jet: Pointer) -> None:
    """The last digit is left to one coordinate, so that a cusp at a float is met exactly."""
    chosen = 0
    for j in range(n):
        chosen = j if abs(x[j] * jet[1 + j]) > abs(x[chosen] * jet[1 + chosen]) else chosen
    if abs(jet[0] / jet[1 + chosen]) < ULPS * x[chosen]:
        x[chosen] = min(x[chosen] - jet[0] / jet[1 + chosen], 1.0)


@inline
def _newton_step(x: Pointer, n: int, jets: Pointer, switches: Pointer, count: int) -> bool:
    """Towards Σx = 1 and these switches' zeros. Lengths are Σ step² / x, so x stays on its face.

    The gradients are made orthogonal one by one, and any that depends on those before is skipped.
    """
    basis, step, rank = local_floats(MOST_SQUARED), local_floats(MOST), 0
    for j in range(n):
        step[j] = 0.0
    for k in range(count + 1):
        if rank == n:
            break
        row, jet = shift(basis, rank * n), shift(jets, switches[max(k - 1, 0)] * (n + 1))
        residual, before, after = jet[0] if k else -1.0, 0.0, 0.0
        for j in range(n):
            row[j] = 0.0 if not x[j] else jet[1 + j] if k else 1.0
            residual += row[j] * step[j] if k else x[j]
            before += x[j] * row[j] ** 2
        for earlier in range(rank):
            overlap = 0.0
            for j in range(n):
                overlap += x[j] * row[j] * basis[earlier * n + j]
            for j in range(n):
                row[j] -= overlap * basis[earlier * n + j]
        for j in range(n):
            after += x[j] * row[j] ** 2
        if 1e-24 * before < after < np.inf and abs(residual) < np.inf:
            for j in range(n):
                step[j] -= residual * x[j] * row[j] / after
                row[j] /= math.sqrt(after)
            rank += 1
    moved = False
    for j in range(n):
        moved |= max(x[j] + step[j], 0.0) != x[j]
        x[j] = max(x[j] + step[j], 0.0)
    return moved
