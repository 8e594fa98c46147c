"""The minimum of a smooth convex function on a box within the simplex: primal-dual Newton steps.

A barrier of weight μ keeps the point inside, where slopes are finite, and μ falls with the gap
between the value and the lowest point of the tangent plane. That gap is also the test for stopping,
so however the steps behave, a bound that is returned is right.
"""

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, local_floats, shift
from causalcheck.compiler.jit import inline, routine
from causalcheck.solvers.minimisers.linear_systems import factorise, substitute
from causalcheck.solvers.minimisers.program import MOST, MOST_SQUARED, triangle
from causalcheck.solvers.minimisers.state import (
    BEST,
    Search,
    free_count,
    go_to_centre,
    largest_fall,
    probe,
    settled,
    tolerance,
)

_MOST_STEPS = 60
_MOST_RETREATS = 12
_BOTH_SIDES = 2 * MOST


@routine
def minimise_inside(search: Search) -> float:
    """A bound from below on L, or NaN if the steps do not close the gap."""
    count, free, x = free_count(search), search.free, search.x
    # For each free coordinate, first towards its lower bound and then towards its upper.
    slack, dual = local_floats(_BOTH_SIDES), local_floats(_BOTH_SIDES)
    step, trial = local_floats(_BOTH_SIDES), local_floats(_BOTH_SIDES)
    go_to_centre(search)
    for k in range(count):
        slack[k] = x[free[k]] - search.lower[free[k]]
        slack[count + k] = search.upper[free[k]] - x[free[k]]
    value, weight = probe(search), np.inf
    for iteration in range(_MOST_STEPS):
        gap = largest_fall(search, search.gradient, search.gradient)
        if settled(search, value, value - gap):
            return value - gap
        closeness = min(gap / search.status[BEST], 0.1)
        weight = min(weight, max(gap * closeness, tolerance(search) / 16) / (2 * count))
        for k in range(2 * count):
            centred = weight / slack[k]
            dual[k] = max(dual[k], centred / 1e3) if iteration else gap / (2 * count * slack[k])
        if not _newton_step(search, slack, dual, weight, step):
            return np.nan

        keep = max(min(closeness, 0.01), 1e-6)  # of the way to a bound
        length = dual_length = 1.0
        for k in range(2 * count):
            trial[k] = (weight - dual[k] * step[k]) / slack[k] - dual[k]
            if step[k] < 0:
                length = min(length, (keep - 1) * slack[k] / step[k])
            if trial[k] < 0:
                dual_length = min(dual_length, (keep - 1) * dual[k] / trial[k])
        for k in range(2 * count):
            dual[k] += dual_length * trial[k]

        descent = _slope(search, slack, weight, step)
        for _ in range(_MOST_RETREATS):
            for k in range(2 * count):
                trial[k] = slack[k] + length * step[k]
            _move(search, trial)
            value = probe(search)
            # Retreat only if L itself has turned sharply: the barrier's own rise is no danger.
            if _slope(search, slack, weight, step) <= abs(descent) / 2:
                break
            length /= 2
        for k in range(2 * count):
            slack[k] = trial[k]
    return np.nan


@inline
def _move(search: Search, slack: Pointer) -> None:
    """Set x from the slacks. The largest coordinate takes up the rounding of the sum."""
    largest, total = search.free[0], 0.0
    for k in range(free_count(search)):
        j = search.free[k]
        search.x[j] = search.lower[j] + slack[k]
        total += search.x[j]
        if search.x[j] > search.x[largest]:
            largest = j
    search.x[largest] += 1 - total


@inline
def _slope(search: Search, slack: Pointer, weight: float, step: Pointer) -> float:
    """Of L at x plus the barrier at these slacks, along the step."""
    count, slope = free_count(search), 0.0
    for k in range(count):
        push = weight / slack[count + k] - weight / slack[k]
        slope += (search.gradient[search.free[k]] + push) * step[k]
    return slope


@inline
def _newton_step(
    search: Search, slack: Pointer, dual: Pointer, weight: float, step: Pointer
) -> bool:
    """The change in each slack. The loosest coordinate is eliminated to keep the sum at 1."""
    count, free, hessian = free_count(search), search.free, search.hessian
    matrix, force, reduced = local_floats(MOST_SQUARED), shift(step, count), local_floats(MOST)
    pivot = 0
    for k in range(count):
        j = free[k]
        hessian[triangle(j, j)] += dual[k] / slack[k] + dual[count + k] / slack[count + k]
        force[k] = weight / slack[k] - weight / slack[count + k] - search.gradient[j]
        if abs(hessian[triangle(j, j)]) < abs(hessian[triangle(free[pivot], free[pivot])]):
            pivot = k
    p = free[pivot]
    for a in range(count - 1):
        i = free[a + (a >= pivot)]
        reduced[a] = force[a + (a >= pivot)] - force[pivot]
        for b in range(a + 1):
            j = free[b + (b >= pivot)]
            matrix[triangle(a, b)] = (hessian[triangle(i, j)] - hessian[triangle(i, p)]) - (
                hessian[triangle(j, p)] - hessian[triangle(p, p)]
            )
    if not factorise(matrix, count - 1):
        return False
    substitute(matrix, count - 1, reduced)
    step[pivot] = 0.0
    for a in range(count - 1):
        step[a + (a >= pivot)] = reduced[a]
        step[pivot] -= reduced[a]
    for k in range(count):
        step[count + k] = -step[k]
    return True
