"""The equations of one component, with the values outside it folded into their constants.

Each choice is a row: W_i ≤ b + Σ p_j W_j over the other unknowns j, with equality for the best. Its
leak q is the chance of leaving the component, and q + Σ p_j = 1: a return to the row's own node is
divided out. A row that may lead to a node of value inf is left out.

A mode gives a row for each of its vertices. Its node also has two spare rows, which hold controls
that the minimiser has found: one for the policy to keep, and one for the next trial.
"""

from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, local_floats, raw, shift, wide
from causalcheck.compiler.jit import inline, routine
from causalcheck.problems.arrays import Flags, Floats, Integers, Nodes
from causalcheck.solvers.components.labels import HUGE, OUTSIDE, Known, rounding_of
from causalcheck.solvers.graph.kernels import minimise_mode, mode_cost
from causalcheck.solvers.graph.layout import CONTROL, NUMBERS, PROGRAM, SUCCESSORS, WIDTH
from causalcheck.solvers.minimisers.program import MOST, accuracy

MEMBERS, SIZE = range(2)  # the entries of `counts`: how many nodes, and how many unknowns
_LEAST_FLOAT = 5e-324


class Rows(NamedTuple):
    """Unknown i has the rows from `starts[i]`, and row a has the entries from `entries[a]`."""

    starts: Nodes
    entries: Nodes
    costs: Floats  # b, which is 0 only if the row is free. A spare row that is empty has inf.
    leaks: Floats
    columns: Nodes
    chances: Floats


class Equations(NamedTuple):
    rows: Rows
    counts: Integers
    members: Nodes  # the graph's nodes. Any that share an unknown are side by side.
    roundings: Floats  # for each unknown, that of its widest row
    modal: Nodes  # for each unknown, its first member if that or another has a mode, or else -1
    allowances: Floats  # for each unknown, the uncertainty of each spare row's constant
    order: Nodes  # in which to sweep
    policy: Nodes  # a row for each unknown
    values: Floats
    lower: Floats  # what to add to the values for a bound from below
    upper: Floats


class Room(NamedTuple):
    nodes: int
    rows: int
    entries: int
    modes: int
    free_entries: int  # those of the rows that may be free


def new_equations(room: Room) -> Equations:
    def integers(length: int) -> Nodes:
        return np.empty(length, np.int32)

    size = room.nodes
    rows = Rows(
        integers(size + 1),
        integers(room.rows + 1),
        np.empty(room.rows),
        np.empty(room.rows),
        integers(room.entries),
        np.empty(room.entries),
    )
    members, modal, order, policy = (integers(size) for _ in range(4))
    roundings, values, lower, upper = (np.empty(size) for _ in range(4))
    counts, allowances = np.zeros(2, np.int64), np.empty(2 * size if room.modes else 0)
    return Equations(
        rows, counts, members, roundings, modal, allowances, order, policy, values, lower, upper
    )


@routine
def room_for(known: Known, members: Pointer, count: int) -> tuple[int, int, int, int]:
    """The `Room` that these nodes can need, without its first number."""
    forward, words = known.forward, raw(known.records.words)
    rows = entries = modes = free = wide(0)
    for k in range(count):
        node, widest = members[k], wide(0)
        for m in range(raw(forward.arc_starts)[node], raw(forward.arc_starts)[node + 1]):
            rows, entries, free = rows + 1, entries + 1, free + (raw(forward.costs)[m] == 0)
        for m in range(raw(forward.record_starts)[node], raw(forward.record_starts)[node + 1]):
            place = raw(forward.records)[m]
            width, is_mode = wide(words[place + WIDTH]), words[place + PROGRAM] != CONTROL
            rows, entries = rows + (width if is_mode else 1), entries + width
            widest, modes = max(widest, width * is_mode), modes + is_mode
            if not is_mode and raw(known.records.numbers)[words[place + NUMBERS]] == 0:
                free += width
        rows, entries = rows + 2 * (widest > 0), entries + 2 * widest
    return rows, entries, modes, free


@inline
def _write_row(
    known: Known, rows: Rows, row: int, own: int, cost: float, ends: Pointer, p: Pointer, width: int
) -> int:
    """Returns the end of its entries, or -1 if it never leaves `own` or may cost inf."""
    places, values = raw(known.places), raw(known.values)
    end, leaving, leak, free = wide(raw(rows.entries)[row]), 0.0, 0.0, cost == 0
    for j in range(width):
        leaving += p[j] if places[ends[j]] != own else 0.0
    if not leaving:
        return -1
    cost /= leaving
    for j in range(width):
        place, chance = places[ends[j]], p[j] / leaving
        if place == own or not chance:
            continue
        if place != OUTSIDE:
            raw(rows.columns)[end], raw(rows.chances)[end] = place, chance
            end += 1
        elif values[ends[j]] == np.inf:
            return -1
        else:
            cost, leak = cost + chance * values[ends[j]], leak + chance
            free &= values[ends[j]] == 0
    raw(rows.costs)[row] = 0.0 if free else min(max(cost, _LEAST_FLOAT), HUGE)
    raw(rows.leaks)[row] = leak
    return end


@inline
def _add_row(
    known: Known, rows: Rows, row: int, own: int, cost: float, ends: Pointer, p: Pointer, width: int
) -> int:
    """Returns the number of the next row."""
    end = _write_row(known, rows, row, own, cost, ends, p, width)
    if end < 0:
        return row
    raw(rows.entries)[row + 1] = end
    return row + 1


@inline
def _pad(rows: Rows, own: int, start: int, stop: int) -> None:
    for k in range(start, stop):
        raw(rows.columns)[k], raw(rows.chances)[k] = own, 0.0


@routine
def load(known: Known, equations: Equations) -> float:
    """Write the rows of the members, whose places are set. Returns the error that they inherit."""
    forward, records, rows = known.forward, known.records, equations.rows
    members, count, places = raw(equations.members), equations.counts[MEMBERS], raw(known.places)
    one, xi, errors = local_floats(1), local_floats(MOST), raw(known.errors)
    one[0], inherited, row, k, own = 1.0, 0.0, wide(0), 0, wide(0)
    rows.starts[0] = rows.entries[0] = 0
    while k < count:
        first, widest, widest_mode = k, wide(1), wide(0)
        while k < count and places[members[k]] == own:
            node = members[k]
            k += 1
            for m in range(raw(forward.arc_starts)[node], raw(forward.arc_starts)[node + 1]):
                ends, cost = shift(raw(forward.ends), m), raw(forward.costs)[m]
                row = _add_row(known, rows, row, own, cost, ends, one, wide(1))
                inherited = max(inherited, errors[ends[0]] if places[ends[0]] < 0 else 0.0)
            for m in range(raw(forward.record_starts)[node], raw(forward.record_starts)[node + 1]):
                record = shift(raw(records.words), raw(forward.records)[m])
                ends, width = shift(record, SUCCESSORS), wide(record[WIDTH])
                widest = max(widest, width)
                for j in range(width):
                    if places[ends[j]] == OUTSIDE:
                        inherited = max(inherited, errors[ends[j]])
                if record[PROGRAM] == CONTROL:
                    given = shift(raw(records.numbers), record[NUMBERS])
                    row = _add_row(known, rows, row, own, given[0], ends, shift(given, 1), width)
                    continue
                widest_mode = max(widest_mode, width)
                for j in range(width):
                    xi[j] = 0.0
                for j in range(width):
                    xi[j] = 1.0
                    cost = mode_cost(records, record, xi)
                    xi[j] = 0.0
                    if not 0 < cost < np.inf:
                        records.fault[0], cost = raw(forward.records)[m], HUGE
                    row = _add_row(known, rows, row, own, cost, shift(ends, j), one, wide(1))
        for _ in range(2 * (widest_mode > 0)):
            start = wide(raw(rows.entries)[row])
            _pad(rows, own, start, start + widest_mode)
            raw(rows.costs)[row], raw(rows.leaks)[row] = np.inf, 0.0
            row += 1
            raw(rows.entries)[row] = start + widest_mode
        raw(equations.modal)[own] = first if widest_mode else -1
        # A vertex's cost comes from a formula, which may lose a few digits more.
        raw(equations.roundings)[own] = rounding_of(widest + 12 * (widest_mode > 0))
        own += 1
        raw(rows.starts)[own] = row
    equations.counts[SIZE] = own
    return inherited


@routine
def try_modes(known: Known, equations: Equations, own: int, shifted: np.bool_) -> float:
    """Write the best control of an unknown's modes to the spare row that the policy does not hold.

    It minimises C(ξ) + ξ·(X − X_i), where X is the values or, if `shifted`, the bound from below.
    In the second case, if the result is not negative then neither is that of any control.
    """
    forward, records, rows = known.forward, known.records, equations.rows
    members, places = raw(equations.members), raw(known.places)
    values, lower = raw(equations.values), raw(equations.lower)
    w, xi, best_xi = local_floats(MOST), local_floats(MOST), local_floats(MOST)
    least, allowance, chosen, k = np.inf, 0.0, -1, raw(equations.modal)[own]
    here = lower[own] if shifted else 0.0
    while k < equations.counts[MEMBERS] and places[members[k]] == own:
        node = members[k]
        k += 1
        for m in range(raw(forward.record_starts)[node], raw(forward.record_starts)[node + 1]):
            record = shift(raw(records.words), raw(forward.records)[m])
            if record[PROGRAM] == CONTROL:
                continue
            base, spread = np.inf, abs(here)
            for j in range(record[WIDTH]):
                place = places[record[SUCCESSORS + j]]
                there = lower[place] if shifted and place != OUTSIDE else 0.0
                value = values[place] if place >= 0 else raw(known.values)[record[SUCCESSORS + j]]
                w[j] = (value - values[own]) + (there - here)
                base, spread = min(base, w[j]), max(spread, abs(there))
            # A bound needs every minimum itself, unless its successors alone put it above 0.
            cutoff = max(least, 2.0**-48 * spread) if shifted else least
            if base >= cutoff:
                continue
            gain = minimise_mode(
                records, raw(forward.records)[m], w, xi, np.inf if shifted else cutoff
            )
            share = accuracy(shift(raw(records.programs), record[PROGRAM])) + 2.0**-48
            doubt = share * (gain - base) + 2.0**-49 * spread
            if gain - doubt < least:
                least, allowance, chosen = gain - doubt, doubt, raw(forward.records)[m]
                for j in range(record[WIDTH]):
                    best_xi[j] = xi[j]
    if chosen < 0:
        return least
    record, stop = shift(raw(records.words), chosen), wide(raw(rows.starts)[own + 1])
    row = stop - 1 - (raw(equations.policy)[own] == stop - 1)
    ends, width, leaving = shift(record, SUCCESSORS), wide(record[WIDTH]), 0.0
    cost = mode_cost(records, record, best_xi)
    end = _write_row(known, rows, row, own, cost, ends, best_xi, width)
    if end < 0:
        raw(rows.costs)[row], end = np.inf, wide(raw(rows.entries)[row])
    _pad(rows, own, end, wide(raw(rows.entries)[row + 1]))
    for j in range(width):
        leaving += best_xi[j] if places[ends[j]] != own else 0.0
    raw(equations.allowances)[2 * own + stop - 1 - row] = allowance / leaving
    return least


@routine
def remove(known: Known, equations: Equations, flags: Flags, flag: bool, value: float) -> None:
    """The unknowns with this flag have this value. The others are numbered anew, to be loaded."""
    members, places, count, size, last = raw(equations.members), raw(known.places), 0, 0, -1
    for k in range(equations.counts[MEMBERS]):
        node = members[k]
        if flags[places[node]] == flag:
            places[node], raw(known.values)[node] = OUTSIDE, value
        else:
            size, last = size + (places[node] != last), places[node]
            members[count], places[node] = node, size - 1
            count += 1
    equations.counts[MEMBERS] = count
