"""The kernels of a graph.

A self-transition is removed as in the paper's remark: with probability s of staying, the value is
(C + Σ ξ_j W_j over the other successors) / (1 − s). For a mode, the least such ratio is found by
Dinkelbach's iteration: minimise with the node's own value set to the ratio so far, and repeat.
"""

from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, call, local_floats, prefetch, raw, shift
from causalcheck.compiler.jit import entry, inline, routine
from causalcheck.problems.arrays import Floats, Integers, Nodes
from causalcheck.solvers.graph.layout import (
    CONTROL,
    NODE,
    NUMBERS,
    PROGRAM,
    SUCCESSORS,
    WIDTH,
    Index,
)
from causalcheck.solvers.minimisers.program import MOST, VALUE, minimise
from causalcheck.solvers.system import ACCEPTED, CLOSED

_MOST_RATIOS = 200
_RARELY = 2.0**-40


class Records(NamedTuple):
    """The modes and controls, as `layout` describes them."""

    words: Nodes
    numbers: Floats
    programs: Integers
    work: Floats
    fault: Integers  # the place of a record whose minimum could not be found, or -1


class Data(NamedTuple):
    lists: Index
    records: Records


@inline
def control_value(records: Records, record: Pointer, values: Pointer) -> float:
    numbers = shift(raw(records.numbers), record[NUMBERS])
    total, leaving = numbers[0], 0.0
    for j in range(record[WIDTH]):
        if record[SUCCESSORS + j] != record[NODE]:
            total += numbers[1 + j] * values[record[SUCCESSORS + j]]
            leaving += numbers[1 + j]
    if leaving > _RARELY or not leaving:
        return float(total / leaving) if leaving else np.inf
    total = numbers[0] / leaving  # again, since the products above may have underflowed
    for j in range(record[WIDTH]):
        if record[SUCCESSORS + j] != record[NODE]:
            total += numbers[1 + j] / leaving * values[record[SUCCESSORS + j]]
    return float(total)


@routine
def minimise_mode(records: Records, place: int, w: Pointer, xi: Pointer, cutoff: float) -> float:
    if records.fault[0] >= 0:  # the solve is lost, and each further failure could be slow
        return np.inf
    record = shift(raw(records.words), place)
    program = shift(raw(records.programs), record[PROGRAM])
    value = minimise(
        program, shift(raw(records.numbers), record[NUMBERS]), w, xi, raw(records.work), cutoff
    )
    if np.isnan(value):
        records.fault[0] = place
        return np.inf
    return value


@inline
def mode_cost(records: Records, record: Pointer, xi: Pointer) -> float:
    parameters = shift(raw(records.numbers), record[NUMBERS])
    return float(call(records.programs[record[PROGRAM] + VALUE], (xi, parameters, xi)))


@routine
def _mode_value(records: Records, place: int, values: Pointer, xi: Pointer, cutoff: float) -> float:
    record = shift(raw(records.words), place)
    successors, w, trial = shift(record, SUCCESSORS), local_floats(MOST), local_floats(MOST)
    value = np.inf
    for attempt in range(_MOST_RATIOS):
        stays = False
        for j in range(record[WIDTH]):
            stays |= successors[j] == record[NODE]
            w[j] = value if successors[j] == record[NODE] else values[successors[j]]
        if attempt == 0:
            value = minimise_mode(records, place, w, xi, np.inf if stays else cutoff)
            if not stays or value == np.inf:
                return value
            continue
        if minimise_mode(records, place, w, trial, np.inf) == np.inf:
            return value
        total, leaving = mode_cost(records, record, trial), 0.0
        for j in range(record[WIDTH]):
            if trial[j] and successors[j] != record[NODE]:
                total, leaving = total + trial[j] * values[successors[j]], leaving + trial[j]
        if not total / leaving < value:
            return value
        value = total / leaving
        for j in range(record[WIDTH]):
            xi[j] = trial[j]
    records.fault[0] = place
    return value


@inline
def _accepted_value(records: Records, place: int, values: Pointer, state: Pointer) -> float:
    """A record's value from accepted successors alone, as the paper's method has it."""
    record = shift(raw(records.words), place)
    successors = shift(record, SUCCESSORS)
    if record[PROGRAM] == CONTROL:
        for j in range(record[WIDTH]):
            if state[successors[j]] != ACCEPTED and successors[j] != record[NODE]:
                return np.inf
        return control_value(records, record, values)
    w = local_floats(MOST)
    for j in range(record[WIDTH]):
        w[j] = values[successors[j]] if state[successors[j]] == ACCEPTED else np.inf
    return minimise_mode(records, place, w, local_floats(MOST), values[record[NODE]])


@inline
def relax_edges(
    data: Data, node: int, values: Floats, state: Nodes, lowered: Nodes, count: int
) -> int:
    index, u = data.lists, raw(values)
    starts, value = raw(index.arc_starts), u[node]
    for k in range(starts[node], starts[node + 1]):
        tail, push = raw(index.ends)[k], value + raw(index.costs)[k]
        if push < u[tail] and raw(state)[tail] > CLOSED:
            u[tail], raw(lowered)[count] = push, tail
            count += 1
            prefetch(starts, tail)
    return count


@inline
def relax(data: Data, node: int, values: Floats, state: Nodes, lowered: Nodes, count: int) -> int:
    index, records = data
    count = relax_edges(data, node, values, state, lowered, count) if len(index.ends) else count
    starts, places, u = raw(index.record_starts), raw(index.records), raw(values)
    for k in range(starts[node], starts[node + 1]):
        prefetch(raw(records.words), places[k])
    for k in range(starts[node], starts[node + 1]):
        owner = raw(records.words)[places[k] + NODE]
        if raw(state)[owner] > CLOSED:
            push = _accepted_value(records, places[k], u, raw(state))
            if push < u[owner]:
                u[owner], raw(lowered)[count] = push, owner
                count += 1
                prefetch(starts, owner)
    return count


@inline
def update_edges(data: Data, node: int, values: Floats) -> float:
    index, best = data.lists, np.inf
    for k in range(raw(index.arc_starts)[node], raw(index.arc_starts)[node + 1]):
        head = raw(index.ends)[k]
        if head != node:
            best = min(best, raw(index.costs)[k] + raw(values)[head])
    return best


@inline
def update(data: Data, node: int, values: Floats) -> float:
    index, records = data
    best = update_edges(data, node, values)
    for k in range(raw(index.record_starts)[node], raw(index.record_starts)[node + 1]):
        place = raw(index.records)[k]
        record = shift(raw(records.words), place)
        if record[PROGRAM] == CONTROL:
            best = min(best, control_value(records, record, raw(values)))
        else:
            best = min(best, _mode_value(records, place, raw(values), local_floats(MOST), best))
    return best


@inline
def dependents(data: Data, node: int, found: Nodes) -> int:
    index, count = data.lists, 0
    for k in range(raw(index.arc_starts)[node], raw(index.arc_starts)[node + 1]):
        raw(found)[count] = raw(index.ends)[k]
        count += raw(found)[count] != node
    for k in range(raw(index.record_starts)[node], raw(index.record_starts)[node + 1]):
        raw(found)[count] = raw(data.records.words)[raw(index.records)[k] + NODE]
        count += raw(found)[count] != node
    return count


@entry
def evaluate_records(
    records: Records, places: Nodes, values: Floats, totals: Floats, costs: Floats, xi: Floats
) -> None:
    """For each of these records of one width, its value, and the cost and ξ that give it."""
    for k in range(len(places)):
        record, row = shift(raw(records.words), places[k]), shift(raw(xi), k * xi.shape[1])
        if record[PROGRAM] == CONTROL:
            totals[k] = control_value(records, record, raw(values))
            costs[k] = records.numbers[record[NUMBERS]]
            for j in range(record[WIDTH]):
                row[j] = records.numbers[record[NUMBERS] + 1 + j]
        else:
            totals[k] = _mode_value(records, places[k], raw(values), row, np.inf)
            costs[k] = mode_cost(records, record, row)
