"""Bounds on a component's values that hold whatever found them, rounding included.

If L_i ≤ b + Σ p_j L_j in every row, then L is below the cost of every policy that ends. If each
unknown has a row with U_i > b + Σ p_j U_j, then the policy of those rows ends, and costs less than
U. So L ≤ V ≤ U, and one pass over the rows proves it.

L and U are kept as small shifts of the values W, and a row is tested in differences:
b − q X_i + Σ p_j (X_j − X_i). The rounding of that is a share of one step's cost and rise, and not
of the values, so a process of many steps keeps a tight bound.
"""

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, raw, wide
from causalcheck.compiler.jit import inline, routine
from causalcheck.problems.arrays import Floats, Nodes
from causalcheck.solvers.components.equations import MEMBERS, SIZE, Equations, try_modes
from causalcheck.solvers.components.labels import OUTSIDE, TINY, Known, compound

_UNDERFLOW = 2.0**-1020  # times a row's rounding, more than all that underflow can lose in it
_SPARE = 1.5  # a shift aims to clear a row by so many times its uncertainty


@inline
def _residual(equations: Equations, own: int, row: int, shifts: Pointer) -> tuple[float, float]:
    """By how much a row's right side exceeds the shifted value, and the most that can be wrong."""
    rows, values = equations.rows, raw(equations.values)
    cost, leak, value, here = raw(rows.costs)[row], raw(rows.leaks)[row], values[own], shifts[own]
    total, size = (cost - leak * value) - leak * here, cost + leak * (abs(value) + abs(here))
    for k in range(raw(rows.entries)[row], raw(rows.entries)[row + 1]):
        column, chance = raw(rows.columns)[k], raw(rows.chances)[k]
        rise, change = values[column] - value, shifts[column] - here
        total += chance * (rise + change)
        size += chance * (abs(rise) + abs(change))
    doubt, from_end = (size + _UNDERFLOW) * raw(equations.roundings)[own], 2
    if raw(equations.modal)[own] >= 0:
        from_end = raw(rows.starts)[own + 1] - 1 - row
    return total, doubt + (raw(equations.allowances)[2 * own + from_end] if from_end < 2 else 0.0)


@inline
def _slack(value: float, shift: float, doubt: float) -> float:
    """Room for a row's uncertainty, and for the rounding of the shifts themselves."""
    return _SPARE * doubt + 2.0**-48 * abs(shift) + 2.0**-88 * value


@routine
def correction_costs(equations: Equations, share: float, below: Floats, above: Floats) -> None:
    """Costs for the policy's rows, whose expected totals would correct the two shifts.

    Each row is also cleared by a `share` of its own cost. That is the same for rows that tie, and
    so spares the rounds in which the policy would go from one of them to the next.
    """
    lower, upper = raw(equations.lower), raw(equations.upper)
    for own in range(equations.counts[SIZE]):
        row, value = wide(raw(equations.policy)[own]), raw(equations.values)[own]
        extra = share * raw(equations.rows.costs)[row]
        total, doubt = _residual(equations, own, row, lower)
        raw(below)[own] = total - extra - _slack(value, lower[own], doubt)
        total, doubt = _residual(equations, own, row, upper)
        raw(above)[own] = total + extra + _slack(value, upper[own], doubt)


@routine
def check(
    known: Known, equations: Equations, start: int, stop: int, overshoot: float
) -> tuple[int, int]:
    """Test both bounds at these places of the order. Returns the failures and the changes of row.

    Where a bound fails it is moved, so only a whole pass with no failure proves anything. At a
    random row it moves by `overshoot` times the value more than it must, or on a cycle it would
    creep for ever. The policy takes the row at which the bound from below fails most.
    """
    rows, lower, upper = equations.rows, raw(equations.lower), raw(equations.upper)
    failures = changes = wide(0)
    for place in range(start, stop):
        own = wide(raw(equations.order)[place])
        first, last = wide(raw(rows.starts)[own]), wide(raw(rows.starts)[own + 1])
        value, worst, chosen, fall = raw(equations.values)[own], 0.0, wide(-1), 0.0
        if raw(equations.modal)[own] >= 0:
            worst = min(try_modes(known, equations, own, np.bool_(True)), 0.0)
            fall = worst - _slack(value, lower[own], 0.0) - overshoot * value
        for row in range(first, last):
            if raw(rows.costs)[row] < np.inf:
                total, doubt = _residual(equations, own, row, lower)
                if not total >= doubt and (chosen < 0 or total - doubt < worst):
                    random = raw(rows.entries)[row + 1] > raw(rows.entries)[row] + 1
                    worst, chosen = total - doubt, row
                    fall = total - _slack(value, lower[own], doubt) - random * overshoot * value
        if worst != 0 or chosen >= 0:
            failures += 1
            lower[own] += fall
        held = wide(raw(equations.policy)[own])
        total, doubt = _residual(equations, own, held, upper)
        for row in range(first, first if total + doubt < 0 else last):
            if raw(rows.costs)[row] < np.inf:
                other, other_doubt = _residual(equations, own, row, upper)
                if other + other_doubt < total + doubt:
                    total, doubt = other, other_doubt
        if not total + doubt < 0:
            failures += 1
            upper[own] += total + _slack(value, upper[own], doubt) + overshoot * value
        if chosen >= 0 and chosen != held:
            raw(equations.policy)[own] = chosen
            changes += 1
    return failures, changes


@routine
def centre(equations: Equations) -> float:
    """Move the values to the middle of bounds that are proven. Returns their relative error."""
    values, lower, upper = raw(equations.values), raw(equations.lower), raw(equations.upper)
    error = 0.0
    for own in range(equations.counts[SIZE]):
        values[own] = max(values[own] + (lower[own] + upper[own]) / 2, 0.0)
        radius = (upper[own] - lower[own]) / 2 + 2.0**-51 * (abs(lower[own]) + abs(upper[own]))
        error = max(error, radius / (values[own] + TINY))
    return error * (1 + 2.0**-50) + 2.0**-52


@routine
def publish(known: Known, equations: Equations, nodes: Nodes, inherited: float, own: float) -> None:
    """Give a component's nodes their values and errors. Those that were removed have a value."""
    places, error = raw(known.places), compound(inherited, own)
    for node in nodes:
        raw(known.errors)[node] = inherited if raw(known.values)[node] == 0 else 0.0
    for k in range(equations.counts[MEMBERS]):
        node = raw(equations.members)[k]
        raw(known.values)[node] = raw(equations.values)[places[node]]
        raw(known.errors)[node], places[node] = error, OUTSIDE
