"""The compiled loop over components. It solves those that are small, and stops at any other."""

from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import raw, wide
from causalcheck.compiler.jit import entry, inline, routine
from causalcheck.problems.arrays import Floats, Integers, Nodes
from causalcheck.solvers.components.bounds import publish
from causalcheck.solvers.components.elimination import Factors, new_factors
from causalcheck.solvers.components.equations import (
    MEMBERS,
    SIZE,
    Equations,
    Room,
    new_equations,
    room_for,
)
from causalcheck.solvers.components.labels import Known, compound, update
from causalcheck.solvers.components.policy_iteration import LARGEST_SHARE, solve_directly
from causalcheck.solvers.components.reduction import Scratch, new_scratch, prepare
from causalcheck.solvers.components.sweeps import STATE, SWEEPS, Rule, advance, start_sweeps
from causalcheck.solvers.graph.kernels import Data, relax
from causalcheck.solvers.graph.layout import Index
from causalcheck.solvers.graph.strong_components import Components
from causalcheck.solvers.methods.heap import ROOT, pop, push
from causalcheck.solvers.run import Labels
from causalcheck.solvers.system import ACCEPTED, UNSEEN

# The entries of `tally`: the nodes that each method solved, and the most sweeps of a component.
UPDATE, DIAL, DIJKSTRA, LINEAR, ITERATION, MOST_SWEEPS, TALLY = range(7)
_NONE = -1
LOOSEST = 1e-9  # a looser bound than this, and than the tolerance, is worth more work

MOST_NODES = 1 << 15
_MOST_ROWS, _MOST_ENTRIES, _MOST_FACTORS = 1 << 18, 1 << 19, 1 << 21
# The work of an elimination, for each entry and at least: one that is quicker than sweeps, and one
# that is worth it if so many sweeps are not enough.
_QUICK_WORK, _SLOW_WORK, _SWEEPS = (4, 1000), (64, 400_000), 200
_PASSES = 8  # over a component's rows, in a typical linear solve


class Workspace(NamedTuple):
    equations: Equations
    scratch: Scratch
    factors: Factors
    state: Floats  # of the sweeps


class Limits(NamedTuple):
    dijkstra: int  # the most nodes for the plain form of that method
    modes: int  # the most that may be minimised again and again, without a pause
    sweeps: int
    tolerance: float  # for one component


def new_workspace(nodes: int, entries: int) -> Workspace:
    """For the components of a graph with so many entries, none of which has more nodes."""
    nodes, entries = min(nodes, MOST_NODES), 3 * entries  # a mode takes three times its own
    rows, entries = min(entries, _MOST_ROWS), min(entries, _MOST_ENTRIES)
    room = Room(nodes, rows, entries, rows, entries)
    factors = new_factors(nodes, min(2 * nodes**2, _MOST_FACTORS))
    return Workspace(new_equations(room), new_scratch(room), factors, np.empty(STATE))


@entry
def solve_small(
    known: Known,
    backward: Index,
    labels: Labels,
    components: Components,
    margins: Floats,
    workspace: Workspace,
    limits: Limits,
    tally: Integers,
    start: int,
    budget: int,
) -> tuple[int, bool]:
    """Solve components from `start` on, and count their nodes by method in `tally`.

    Returns the first that is not solved, and whether that is because it needs another method.
    """
    starts = raw(components.starts)
    for label in range(start, len(components.starts) - 1):
        if budget <= 0:
            return label, False
        nodes = components.nodes[starts[label] : starts[label + 1]]
        if len(nodes) == 1 and _update_once(known, wide(nodes[0])):
            method = UPDATE
        elif len(nodes) > 1 and margins[label] >= 0:
            method = DIJKSTRA
            if len(nodes) > limits.dijkstra:
                return label, True
            _dijkstra(known, backward, labels, nodes, workspace)
        else:
            method = _solve_cyclic(known, nodes, workspace, limits)
            if method == _NONE:
                return label, True
            sweeps = wide(workspace.state[SWEEPS])
            tally[MOST_SWEEPS] = max(tally[MOST_SWEEPS], sweeps)
            budget -= (_PASSES + sweeps) * len(nodes)
        tally[method] += len(nodes)
        budget -= len(nodes)
    return len(components.starts) - 1, False


@inline
def _update_once(known: Known, node: int) -> bool:
    value, inherited, own, _, returns = update(known, node)
    if not returns and value < np.inf:
        raw(known.values)[node], raw(known.errors)[node] = value, compound(inherited, own)
    return not returns


@routine
def seed(known: Known, nodes: Nodes, values: Floats) -> tuple[float, float]:
    """Give a component's nodes their values by way of the outside alone, also in `values`.

    Returns the error that they inherit, and that of one update.
    """
    inherited = rounding = 0.0
    for k in range(len(nodes)):
        values[k], error, _, own, _ = update(known, wide(nodes[k]))
        inherited, rounding = max(inherited, error), max(rounding, own)
    for k in range(len(nodes)):
        raw(known.values)[nodes[k]] = values[k]
    return inherited, rounding


@inline
def label_setting_error(rounding: float, steps: float) -> float:
    """Above (1 + 2 rounding)^steps − 1, for a chain of so many updates.

    No value, true or computed, rests on a longer chain than there are nodes or buckets. If rounding
    accepts a node before a successor, its value is at most that successor's, plus δ for a bucket.
    """
    first_order = 2 * rounding * steps
    return first_order * (1 + first_order) if first_order < 1 else np.inf


@inline
def _dijkstra(known: Known, backward: Index, labels: Labels, nodes: Nodes, room: Workspace) -> None:
    """All other nodes count as accepted: those that are not solved yet are no successors."""
    values, state, found, end = labels.values, labels.state, labels.found, wide(ROOT)
    heap, (inherited, rounding) = room.scratch.heap, seed(known, nodes, room.equations.values)
    for node in nodes:
        state[node] = UNSEEN
        if values[node] < np.inf:
            end = push(heap, state, end, wide(node), values[node])
    while end > ROOT:
        least = wide(heap.nodes[ROOT])
        end = pop(heap, state, end)
        state[least] = ACCEPTED
        for k in range(relax(Data(backward, known.records), least, values, state, found, wide(0))):
            end = push(heap, state, end, wide(found[k]), values[found[k]])
    error = compound(inherited, label_setting_error(rounding, float(len(nodes))))
    for node in nodes:
        if values[node] == np.inf:  # it may have overflowed, which an update tells from no way out
            values[node] = update(known, wide(node)).value
        state[node], known.errors[node] = ACCEPTED, error if values[node] < np.inf else 0.0


@inline
def _solve_cyclic(known: Known, nodes: Nodes, workspace: Workspace, limits: Limits) -> int:
    """By a quick elimination, or else by sweeps, or else by a slow elimination.

    Returns the method that did it. If none did, the nodes may be left with a guess.
    """
    equations, scratch, factors, state = workspace
    if len(nodes) > len(equations.members):
        return _NONE
    rows, entries, modes, _ = room_for(known, raw(nodes), len(nodes))
    fits = rows <= len(equations.rows.costs) and entries <= len(equations.rows.chances)
    if not fits or modes > limits.modes:
        return _NONE
    for k in range(len(nodes)):
        raw(equations.members)[k], raw(known.places)[nodes[k]] = nodes[k], k
    equations.counts[MEMBERS] = len(nodes)
    inherited, error, method = prepare(known, equations, scratch), 0.0, LINEAR
    good = max(limits.tolerance, LOOSEST if modes else LOOSEST / 100)
    start_sweeps(state, limits.tolerance)
    for attempt in range(3 if equations.counts[SIZE] else 0):
        method = ITERATION if attempt == 1 else LINEAR
        if method == ITERATION:
            rule = Rule(limits.tolerance, good, True, min(limits.sweeps, _SWEEPS))
            error = advance(known, equations, state, rule, 2 * _SWEEPS * len(nodes))
        else:
            each, least = _SLOW_WORK if attempt else _QUICK_WORK
            share = min(limits.tolerance / 2, LARGEST_SHARE)
            limit = each * entries + least
            error = solve_directly(known, equations, factors, scratch.sums, limit, share)
        if 0 <= error <= good:
            break
    publish(known, equations, nodes, inherited, error)
    return method if 0 <= error <= good else _NONE
