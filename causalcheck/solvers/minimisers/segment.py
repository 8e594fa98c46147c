"""The minimum of a convex function on a segment: Newton's method inside a bracket.

The tangents at the bracket's ends meet below the graph, which bounds the minimum. Where a Newton
step leaves the bracket or gains little, as at a kink, the next point is where they meet. No slope
is taken on a face or exactly at a kink, where it may be infinite or belong to the wrong branch.
"""

import numpy as np

from causalcheck.compiler.jit import inline, routine
from causalcheck.solvers.minimisers.program import triangle
from causalcheck.solvers.minimisers.state import Search, probe, settled

_START = 0.4990234567891234  # no kink that anyone writes is here
_NEAR_END = 2.0**-47 * 1.2345
_OFF_KINK = 2.0**-48 * 1.2345
_MOST_STEPS = 400


@routine
def minimise_on_segment(search: Search) -> float:
    """A bound from below on L, where two coordinates are free; NaN if a slope is undefined."""
    # The unknown is a coordinate that is not near 1, since floats are dense only near 0.
    i, j = search.free[0], search.free[1]
    if search.upper[j] < search.upper[i]:
        i, j = j, i
    left = max(search.lower[i], 1 - search.upper[j] if search.upper[i] > 1e-3 else 0.0)
    right = min(search.upper[i], 1 - search.lower[j] if search.upper[i] > 1e-3 else 1.0)
    t = left + _START * (right - left)
    left_value = left_slope = right_value = right_slope = np.nan  # not known yet
    least, bound, last_gap = np.inf, -np.inf, np.inf
    for step in range(_MOST_STEPS):
        value, slope, curvature = _probe_at(search, i, j, t)
        if not abs(slope) < np.inf:
            return np.nan
        if step == 0 and slope < 0 and right > 0.9:
            i, j, t, slope, left, right = j, i, 1 - t, -slope, 1 - right, 1 - left
        least = min(least, value)
        if slope < 0:
            left, left_value, left_slope = t, value, slope
        else:
            right, right_value, right_slope = t, value, slope

        width = right - left
        if np.isnan(left_slope) or np.isnan(right_slope):
            bound = value - abs(slope) * width
            fallback = left + _NEAR_END * width if slope >= 0 else right - _NEAR_END * width
        else:
            run = (left_value - right_value + right_slope * width) / (right_slope - left_slope)
            run = min(max(run, 0.0), width)
            # Of the two tangents, the flatter loses less to rounding.
            bound = left_value + left_slope * run
            if -left_slope > right_slope:
                bound = right_value - right_slope * (width - run)
            nudge = min(_OFF_KINK * (left + run), width / 4)
            fallback = left + run + (nudge if run < width / 2 else -nudge)
        if settled(search, least, bound):
            return bound

        t -= slope / curvature
        if not (left < t < right and least - bound < last_gap / 3):
            t = fallback if left < fallback < right else left + width / 2
            if not left < t < right:
                return least  # no float is left between the ends
        last_gap = least - bound
    return np.nan


@inline
def _probe_at(search: Search, i: int, j: int, t: float) -> tuple[float, float, float]:
    search.x[i], search.x[j] = t, 1 - t
    value, second = probe(search), search.hessian
    curvature = second[triangle(i, i)] - 2 * second[triangle(i, j)] + second[triangle(j, j)]
    return value, search.gradient[i] - search.gradient[j], curvature
