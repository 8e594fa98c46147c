"""The minimum of any convex function of three coordinates, by cuts through a polygon.

The polygon holds every point at which L could still be below a level, just under the best value.
The tangent plane at its centroid cuts off at least 4/9 of it (Grünbaum), and an empty polygon shows
that the level is a bound from below. Where L has flat pieces, a few cuts often empty it.
"""

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, local_floats
from causalcheck.compiler.jit import inline, routine
from causalcheck.solvers.minimisers.state import BEST, Search, goal, probe, settled, tolerance

_MOST_STEPS = 200
_ROOM = 128  # two floats for each corner
_STEEPEST = 2.0**60  # over the tolerance: past it, the rounding of a corner could hide a minimum


@routine
def minimise_in_polygon(search: Search) -> float:
    """A bound from below on L, where three coordinates are free; NaN if the gap does not close."""
    i, j, k = search.free[0], search.free[1], search.free[2]
    lower, upper, x = search.lower, search.upper, search.x
    # The coordinate that is 1 less the others is the largest, since floats are dense only near 0.
    if upper[i] > upper[k]:
        i, k = k, i
    if upper[j] > upper[k]:
        j, k = k, j
    corners, spare = local_floats(_ROOM), local_floats(_ROOM)
    corners[0] = corners[6] = lower[i]
    corners[2] = corners[4] = upper[i]
    corners[1] = corners[3] = lower[j]
    corners[5] = corners[7] = upper[j]
    count = _cut(corners, 4, 1.0, 1.0, 0.0, 0.0, lower[k] - 1, spare)
    count = _cut(spare, count, -1.0, -1.0, 0.0, 0.0, 1 - upper[k], corners)
    least = level = np.inf
    for _ in range(_MOST_STEPS):
        if not 0 < count < _ROOM // 4:
            closed = count == 0 and level < np.inf and settled(search, least, level)
            return level if closed else np.nan
        x[i], x[j] = _centre(corners, count)
        x[k] = max(1 - x[i] - x[j], 0.0)
        value = probe(search)
        a, b = search.gradient[i] - search.gradient[k], search.gradient[j] - search.gradient[k]
        if not abs(a) * upper[i] + abs(b) * upper[j] <= _STEEPEST * tolerance(search):
            break
        least = min(least, value)
        enough = max(tolerance(search), search.status[BEST] - least) * 0.4
        level = min(level, least - enough, goal(search))
        count = _cut(corners, count, a, b, x[i], x[j], value - level, spare)
        corners, spare = spare, corners
    return np.nan


@inline
def _centre(corners: Pointer, count: int) -> tuple[float, float]:
    """Near the centroid. It is moved a little, since kinks lie along lines of symmetry."""
    area = across = along = mean_across = mean_along = total = 0.0
    for c in range(count):
        u, v = corners[2 * c] - corners[0], corners[2 * c + 1] - corners[1]
        mean_across, mean_along = mean_across + (c + 1.3) * u, mean_along + (c + 1.3) * v
        total += c + 1.3
        if c > 1:
            p, q = corners[2 * c - 2] - corners[0], corners[2 * c - 1] - corners[1]
            size = abs(p * v - q * u)
            area, across, along = area + 3 * size, across + size * (p + u), along + size * (q + v)
    u, v = mean_across / total, mean_along / total
    if area > 0:
        u, v = 0.97 * across / area + 0.03 * u, 0.97 * along / area + 0.03 * v
    return corners[0] + u, corners[1] + v


@routine
def _cut(
    corners: Pointer,
    count: int,
    a: float,
    b: float,
    u: float,
    v: float,
    height: float,
    out: Pointer,
) -> int:
    """Keeps the points (s, t) with height + a (s − u) + b (t − v) ≤ 0. Returns their corners."""
    kept = 0
    for c in range(count):
        before = c - 1 if c else count - 1
        s, t, p, q = (
            corners[2 * c],
            corners[2 * c + 1],
            corners[2 * before],
            corners[2 * before + 1],
        )
        here, there = height + a * (s - u) + b * (t - v), height + a * (p - u) + b * (q - v)
        if here < 0 < there or there < 0 < here:
            share = there / (there - here)
            out[2 * kept], out[2 * kept + 1] = p + share * (s - p), q + share * (t - q)
            kept += 1
        if here <= 0:
            out[2 * kept], out[2 * kept + 1] = s, t
            kept += 1
    return kept
