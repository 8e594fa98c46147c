"""Gauss–Seidel sweeps of a component's equations, until bounds on its values are proven.

They start from a guess, which may lie on either side of the values. When they have nearly settled,
bounds are guessed too, as the values times 1 ± τ, and tested. That is the optimistic value
iteration of Hartmanns and Kaminski: no time goes on a first upper bound.
"""

from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import prefetch, raw, select, wide
from causalcheck.compiler.jit import inline, routine
from causalcheck.problems.arrays import Floats
from causalcheck.solvers.components.bounds import centre, check
from causalcheck.solvers.components.equations import SIZE, Equations, try_modes
from causalcheck.solvers.components.labels import HUGE, TINY, Known

# The entries of `state`. MOVED is the largest relative change in the last sweep, and GOAL the one
# at which bounds will be tried. _WIDTH is τ while they are, and 0 otherwise.
SWEEPS, PLACE, MOVED, GOAL, SETTLED, _SO_FAR, _STEPS, _WIDTH, _PASSES, _FAILURES, STATE = range(11)
BUSY = -1.0

# A row replaces the policy's only if it gains more than rounding could: a tie may close a cycle.
_GAIN = 1 - 2.0**-44
_ROUNDING = 2.0**-50
_AHEAD = 48  # entries, for a value to arrive from memory
_SETTLED_PASSES = 48


class Rule(NamedTuple):
    tolerance: float
    widest: float  # the largest τ to try, once the values have settled
    extrapolate: bool
    stop: int  # the number of the last sweep


@routine
def sweep(known: Known, equations: Equations, start: int, stop: int) -> tuple[float, int]:
    """Update the values and the policy at these places of the order. `lower` gets the steps.

    Returns the largest relative change of a value, and how often the policy changed.
    """
    rows, values, policy = equations.rows, raw(equations.values), raw(equations.policy)
    entries, columns, chances = raw(rows.entries), raw(rows.columns), raw(rows.chances)
    moved, changes, last = 0.0, wide(0), entries[rows.starts[equations.counts[SIZE]]] - 1
    for place in range(start, stop):
        own = wide(raw(equations.order)[place])
        if raw(equations.modal)[own] >= 0:
            try_modes(known, equations, own, np.bool_(False))
        best, held, chosen = np.inf, np.inf, 0.0
        for row in range(raw(rows.starts)[own], raw(rows.starts)[own + 1]):
            total = raw(rows.costs)[row]
            for k in range(entries[row], entries[row + 1]):
                prefetch(values, columns[min(k + _AHEAD, last)])
                total += chances[k] * values[columns[k]]
            # Which row is best cannot be predicted, so there is no branch on it.
            held = select(row == policy[own], total, held)
            chosen = select(total < best, float(row), chosen)
            best = select(total < best, total, best)
        if best < held * _GAIN:
            policy[own] = wide(chosen)
            changes += 1
        best = min(best, HUGE)
        moved = max(moved, abs(best - values[own]) / (best + TINY))
        values[own], raw(equations.lower)[own] = best, best - values[own]
    return moved, changes


@routine
def start_sweeps(state: Floats, tolerance: float) -> None:
    for k in range(STATE):
        state[k] = 0.0
    state[MOVED], state[GOAL] = np.inf, tolerance


@routine
def advance(known: Known, equations: Equations, state: Floats, rule: Rule, budget: int) -> float:
    """Go on for so many updates. Returns BUSY, or else the values' relative error.

    That is inf after the last sweep, or if the values have settled and no bound is proven.
    """
    size = equations.counts[SIZE]
    while budget > 0:
        start = wide(state[PLACE])
        stop = min(size, start + budget)
        if state[_WIDTH]:
            state[_SO_FAR] += check(known, equations, start, stop, max(state[MOVED], _ROUNDING))[0]
        elif state[SWEEPS] < rule.stop:
            state[_SO_FAR] = max(state[_SO_FAR], sweep(known, equations, start, stop)[0])
        else:
            return np.inf
        budget, state[PLACE] = budget - (stop - start), stop % size
        if stop == size:
            result, state[_SO_FAR] = state[_SO_FAR], 0.0
            if not state[_WIDTH]:
                _after_sweep(equations, state, rule, result)
            elif not result:
                state[_WIDTH], state[GOAL] = 0.0, state[MOVED] / 8
                return centre(equations)
            elif not _after_failure(equations, state, rule, result):
                return np.inf
    return BUSY


@routine
def cost_of_a_step(equations: Equations) -> float:
    """On average, and relative to the value. Bounds of 1 ± τ clear a row by τ times that."""
    total = 0.0
    for own in range(equations.counts[SIZE]):
        cost = raw(equations.rows.costs)[raw(equations.policy)[own]]
        total += min(cost / (raw(equations.values)[own] + TINY), 1.0)
    return float(total / equations.counts[SIZE])


@inline
def _after_sweep(equations: Equations, state: Floats, rule: Rule, moved: float) -> None:
    noise = 0.0
    for own in range(equations.counts[SIZE] if moved >= state[MOVED] else 0):
        noise = max(noise, raw(equations.roundings)[own])
    settled = moved <= max(noise, _ROUNDING)
    state[SWEEPS], state[MOVED], state[SETTLED] = state[SWEEPS] + 1, moved, settled
    if settled or moved <= state[GOAL]:
        cost = cost_of_a_step(equations)
        if settled:
            least = 2 * max(moved, _ROUNDING) / max(cost, 2.0**-20)
            return _guess_bounds(equations, state, max(0.7 * rule.tolerance, least))
        state[GOAL] = min(state[GOAL], rule.tolerance * cost / 2)
        if moved <= state[GOAL]:
            return _guess_bounds(equations, state, 0.7 * rule.tolerance)
    if rule.extrapolate:
        state[_STEPS] = not _extrapolate(equations, state[_STEPS] > 0)
    return None


@inline
def _after_failure(equations: Equations, state: Floats, rule: Rule, failures: float) -> bool:
    """Scaled bounds do not clear a free step, so some passes may move them. False to give up."""
    stuck = state[_PASSES] > 1 + state[SWEEPS] // 8 and failures >= state[_FAILURES]
    state[_PASSES], state[_FAILURES], width = state[_PASSES] + 1, failures, 8 * state[_WIDTH]
    if state[_PASSES] < _SETTLED_PASSES + state[SWEEPS] and (state[SETTLED] or not stuck):
        return True
    state[_WIDTH], state[GOAL] = 0.0, state[MOVED] / 8
    if state[SETTLED] and width <= rule.widest:
        _guess_bounds(equations, state, width)
    return not state[SETTLED] or width <= rule.widest


@routine
def _guess_bounds(equations: Equations, state: Floats, width: float) -> None:
    state[_WIDTH], state[_PASSES], state[_STEPS] = width, 0.0, 0.0
    for own in range(equations.counts[SIZE]):
        raw(equations.upper)[own] = width * raw(equations.values)[own]
        raw(equations.lower)[own] = -raw(equations.upper)[own]


@inline
def _extrapolate(equations: Equations, has_last: bool) -> bool:
    """If the steps shrink by a steady ratio, add all those that are to come (Aitken's idea).

    The last sweep's steps are in `lower`, and are kept in `upper` until the next.
    """
    values, step, last = raw(equations.values), raw(equations.lower), raw(equations.upper)
    old = new = mixed = 0.0
    for own in range(equations.counts[SIZE]):
        a, b, last[own] = last[own], step[own], step[own]
        old, new, mixed = old + a * a, new + b * b, mixed + a * b
    ratio = mixed / old if has_last else 0.0
    # The next step would be about the part of this one that is not steady, over 1 − ratio.
    if not (0.3 < ratio < 1 - 1e-6 and new - ratio * mixed < new * ((1 - ratio) / 2) ** 2):
        return False
    for own in range(equations.counts[SIZE]):
        values[own] = min(max(values[own] + ratio / (1 - ratio) * step[own], 0.0), HUGE)
    return True
