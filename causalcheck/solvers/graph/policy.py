"""An optimal policy on a graph, from its values.

Any choice that attains a node's minimum would do, were it not for cycles that cost nothing. So the
choices are fixed outwards from the targets: each node takes a best choice that may lead to a node
fixed before it, and then the policy ends with probability 1. If the values come from an iteration,
the way out of such a cycle may look dearer than the cycle by their error. Then what counts as a
best choice is widened, for the nodes that are left, until none is.

A choice that only seems best, by rounding, loses that little each time it is taken. In a cycle that
is seldom left, it adds up without limit. So if chance may close a cycle, nodes are fixed in the
order of their likeliest way to a target, and not of their shortest.
"""

from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import wide
from causalcheck.compiler.jit import entry
from causalcheck.problems.arrays import Flags, Floats, Integers, Nodes, chunks, spans
from causalcheck.problems.problem import Problem
from causalcheck.solvers.graph.kernels import Records, evaluate_records
from causalcheck.solvers.graph.layout import Layout
from causalcheck.solvers.graph.reachability import Options, options_of, search_back
from causalcheck.solvers.methods.heap import ROOT, Heap, new_heap, pop, push
from causalcheck.solvers.policy import Policy, policy_of
from causalcheck.solvers.system import ACCEPTED, UNSEEN

_TIES = (2.0**-49, *(2.0**-k for k in range(46, 0, -3)), 1.0)
_LEVEL = 1 - 2.0**-20  # a successor with this share of a node's value may lead back to it
_A_STEP = 2.0**-20  # so that of two ways that are as likely, the shorter is taken


class _Choices(NamedTuple):
    nodes: Nodes
    modes: Nodes
    totals: Floats
    costs: Floats
    successors: Nodes
    xi: Floats


def graph_policy(
    problem: Problem, layout: Layout, records: Records, values: Floats, targets: Nodes
) -> Policy:
    every, best = _all_choices(layout, records, values, targets)
    steps = np.full(len(values), -1, np.int32)
    steps[targets] = 0
    blocks: list[_Choices] = []
    chosen = np.full(len(values), -1, np.int32)
    for tie in _TIES:
        limits = np.where(steps < 0, best * (1 + tie), -1.0)
        added = [_within(block, limits) for block in every]
        _search(added, sum(len(block.nodes) for block in blocks), values, steps, chosen)
        blocks += added
        if not ((best >= 0) & (steps < 0)).any():
            break
    (_, modes, _, costs, successors, xi), widths = _flat(blocks)
    moving = chosen >= 0
    picks = chosen[moving]
    entries = spans((np.cumsum(widths) - widths)[picks], widths[picks])
    rows = widths[picks], successors[entries], xi[entries]
    return policy_of(problem, values, moving, modes[picks], costs[picks], *rows)


def _within(block: _Choices, limits: Floats) -> _Choices:
    kept = block.totals <= limits[block.nodes]
    return _Choices._make(column[kept] for column in block)


def _flat(blocks: list[_Choices]) -> tuple[_Choices, Integers]:
    """All choices end to end, and the width of each."""
    columns = (np.concatenate([part.ravel() for part in c]) for c in zip(*blocks, strict=True))
    widths = [np.full(len(block.nodes), block.xi.shape[1]) for block in blocks]
    return _Choices(*columns), np.concatenate(widths)


def _search(
    blocks: list[_Choices], first: int, values: Floats, steps: Nodes, chosen: Nodes
) -> None:
    """Fix the nodes that these choices, numbered from `first`, join to those with `steps`."""
    (nodes, _, totals, _, successors, xi), widths = _flat(blocks)
    options = np.repeat(np.arange(len(nodes), dtype=np.int32), widths)
    # Values that are wrong may leave nodes out of the search: those keep a cheapest choice.
    via, descending = np.full(len(steps), -1, np.int32), np.argsort(-totals)
    via[nodes[descending]] = descending
    fixed, queue = np.flatnonzero(steps >= 0), np.empty_like(steps)
    queue[: len(fixed)] = fixed
    options, successors, xi = options[xi > 0], successors[xi > 0], xi[xi > 0]
    has_ties = len(nodes) > np.count_nonzero(via >= 0)
    if has_ties and _may_return(nodes[options], successors, widths[options] > 1, values):
        entries = np.arange(len(options), dtype=np.int32)
        leading, taken = options_of(nodes[options], entries, successors, len(steps)), via.copy()
        keys, state = np.where(steps < 0, np.inf, 0.0), np.full_like(steps, UNSEEN)
        _likeliest(leading, _A_STEP - np.log(xi), keys, taken, new_heap(len(steps)), state)
        joined = (steps < 0) & (keys < np.inf)
        via[joined], steps[joined] = options[taken[joined]], 0
    else:
        leading = options_of(nodes, options, successors, len(steps))
        search_back(leading, steps, via, queue, len(fixed))
    chosen[via >= 0] = first + via[via >= 0]


def _may_return(tails: Nodes, heads: Nodes, random: Flags, values: Floats) -> bool:
    tails, heads = tails[random], heads[random]
    return bool(((values[heads] >= _LEVEL * values[tails]) & (heads != tails)).any())


@entry
def _likeliest(
    arcs: Options, lengths: Floats, keys: Floats, via: Nodes, heap: Heap, state: Nodes
) -> None:
    """Dijkstra's method from the nodes with the key 0. The others get their first arc in `via`."""
    end = wide(ROOT)
    for node in range(len(keys)):
        if keys[node] == 0:
            end = push(heap, state, end, wide(node), 0.0)
    while end > ROOT:
        head = wide(heap.nodes[ROOT])
        end = pop(heap, state, end)
        state[head] = ACCEPTED
        for k in range(arcs.starts[head], arcs.starts[head + 1]):
            arc = arcs.leading[k]
            tail, key = wide(arcs.owner[arc]), keys[head] + lengths[arc]
            if key < keys[tail]:
                keys[tail], via[tail] = key, arc
                end = push(heap, state, end, tail, key)


def _all_choices(
    layout: Layout, records: Records, values: Floats, targets: Nodes
) -> tuple[list[_Choices], Floats]:
    """Each block of rows, and each node's least total, or -1 if it is to have no choice."""
    table, edges = layout.table, layout.table.edges
    heads = edges.successors[:, 0]
    totals = np.where(heads == edges.nodes, np.inf, edges.costs + values[heads])
    sure = np.ones(edges.successors.shape)
    numbers = table.mode_numbers(edges)
    blocks = [_Choices(edges.nodes, numbers, totals, edges.costs, edges.successors, sure)]
    for rows, places in zip(layout.blocks, layout.places, strict=True):
        (totals, costs), xi = np.empty((2, len(places))), np.zeros(rows.successors.shape)
        for part in chunks(len(places), layout.stride):
            evaluate_records(records, places[part], values, totals[part], costs[part], xi[part])
        blocks.append(
            _Choices(rows.nodes, table.mode_numbers(rows), totals, costs, rows.successors, xi)
        )

    best = np.full(len(values), np.inf)
    for block in blocks:
        np.minimum.at(best, block.nodes, block.totals)
    best[(best == np.inf) | (values == np.inf)] = best[targets] = -1
    return blocks, best
