"""The minimum of any convex function on a box within the simplex: the ellipsoid method.

It needs only one subgradient at each point, so kinks and infinite slopes do not trouble it, but it
takes some 60 d² steps in d dimensions. The ellipsoid {centre + B u, |u| ≤ 1} always holds a
minimiser, so L(centre) − |Bᵀg| is a bound from below. One coordinate is 1 less the others.
"""

import math

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, local_floats, local_integers, wide
from causalcheck.compiler.jit import inline, routine
from causalcheck.solvers.minimisers.program import MOST, MOST_SQUARED
from causalcheck.solvers.minimisers.state import Search, free_count, go_to_centre, probe, settled

_STEPS_A_SQUARED_DIMENSION = 1500
_DEEPEST_CUT = 0.5


@routine
def minimise_by_cuts(search: Search) -> float:
    """A bound from below on L, or NaN if the gap does not close. Three coordinates or more."""
    x, d = search.x, free_count(search) - 1
    axes, normal, others = local_floats(MOST_SQUARED), local_floats(MOST), local_integers(MOST)
    pivot = _start(search, others, axes)
    least, bound = np.inf, -np.inf
    for _ in range(_STEPS_A_SQUARED_DIMENSION * d * d):
        x[pivot] = 1.0
        for a in range(d):
            x[pivot] -= x[others[a]]
        excess = _violation(search, others, pivot, normal)
        inside = excess < 0
        if inside:
            value = probe(search)
            least = min(least, value)
            excess = value - least
            for a in range(d):
                normal[a] = search.gradient[others[a]] - search.gradient[pivot]
        reach = _cut(x, others, d, axes, normal, excess)
        if inside:
            bound = max(bound, min(least, least + excess - reach))
            if settled(search, least, bound):
                return bound
        if not 0 < reach < np.inf:
            break
    return np.nan


@inline
def _start(search: Search, others: Pointer, axes: Pointer) -> int:
    """An ellipsoid around the box. Returns the eliminated coordinate, the likeliest to be large."""
    count, free = free_count(search), search.free
    pivot = free[0]
    for k in range(count):
        j = free[k]
        if (search.upper[j], -search.w[j]) > (search.upper[pivot], -search.w[pivot]):
            pivot = j
    go_to_centre(search)
    d = 0
    for k in range(count):
        j = free[k]
        if j != pivot:
            others[d] = j
            # Off every line of symmetry, since kinks lie along those.
            search.x[j] -= (search.x[j] - search.lower[j]) / (13 + math.sqrt(3.0 + 7 * k))
            for b in range(count - 1):
                axes[d * (count - 1) + b] = 0.0
            axes[d * count] = math.sqrt(count - 1) * (search.upper[j] - search.lower[j])
            d += 1
    return wide(pivot)


@inline
def _violation(search: Search, others: Pointer, pivot: int, normal: Pointer) -> float:
    """By how much x breaks some bound, whose outward normal is written; −1 if it is inside."""
    d = free_count(search) - 1
    for a in range(d + 1):
        j = others[a] if a < d else pivot
        under, over = search.lower[j] - search.x[j], search.x[j] - search.upper[j]
        if under >= 0 or over > 0:
            sign = -1.0 if under >= 0 else 1.0
            for b in range(d):
                normal[b] = -sign if a == d else sign * (a == b)
            return float(max(under, over))
    return -1.0


@inline
def _cut(
    x: Pointer, others: Pointer, d: int, axes: Pointer, normal: Pointer, excess: float
) -> float:
    """Enclose the part where normal·(y − x) ≤ −excess. Returns |Bᵀ normal| from before."""
    unit, largest = local_floats(MOST), 0.0
    for b in range(d):
        unit[b] = 0.0
    for a in range(d):
        for b in range(d):
            unit[b] += axes[a * d + b] * normal[a]
    for b in range(d):
        largest = max(largest, abs(unit[b]))
    if largest == 0:
        return 0.0
    square = 0.0
    for b in range(d):
        square += (unit[b] / largest) ** 2
    reach = largest * math.sqrt(square)
    for b in range(d):
        unit[b] /= reach
    # Half the depth that the values allow, since they are rounded.
    depth = min(excess / reach / 2, _DEEPEST_CUT)
    advance = (1 + d * depth) / (d + 1)
    across = d * math.sqrt((1 - depth * depth) / (d * d - 1))
    along = d * (1 - depth) / (d + 1)
    for a in range(d):
        image = 0.0
        for b in range(d):
            image += axes[a * d + b] * unit[b]
        x[others[a]] -= advance * image
        for b in range(d):
            axes[a * d + b] = across * axes[a * d + b] + (along - across) * image * unit[b]
    return reach
