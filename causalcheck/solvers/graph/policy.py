"""An optimal policy on a graph, from its values.

Any choice that attains a node's minimum would do, were it not for cycles that cost nothing. So the
choices are fixed outwards from the targets: each node takes a best choice that may lead to a node
fixed before it, and then the policy ends with probability 1.
"""

from typing import NamedTuple

import numpy as np

from causalcheck.compiler.jit import entry_unless_small
from causalcheck.problems.arrays import Flags, Floats, Integers, Nodes
from causalcheck.problems.problem import Problem
from causalcheck.solvers.graph.kernels import Store, evaluate_records
from causalcheck.solvers.graph.layout import Layout, grouped
from causalcheck.solvers.policy import Policy

_TIE = 1 + 2.0**-49


class _Choices(NamedTuple):
    nodes: Nodes
    modes: Nodes
    totals: Floats
    costs: Floats
    successors: Nodes
    xi: Floats


def graph_policy(
    problem: Problem, layout: Layout, store: Store, values: Floats, targets: Nodes
) -> Policy:
    blocks = _best_choices(layout, store, values, targets)
    nodes, modes, totals, costs, successors, xi = (
        np.concatenate([part.ravel() for part in column]) for column in zip(*blocks, strict=True)
    )
    widths = np.concatenate([np.full(len(b.nodes), b.xi.shape[1]) for b in blocks])
    options = np.repeat(np.arange(len(nodes), dtype=np.int32), widths)

    # Values that are wrong may leave nodes out of the search: those keep a cheapest choice.
    chosen = np.full(len(values), -1, np.int32)
    descending = np.argsort(-totals)
    chosen[nodes[descending]] = descending
    queue, fixed = np.empty(len(values), np.int32), np.zeros(len(values), np.bool_)
    queue[: len(targets)], fixed[targets] = targets, True
    leading = grouped(successors[xi > 0], options[xi > 0], len(values))
    _fix_outwards(*leading, nodes, chosen, fixed, queue, len(targets))

    moving = chosen >= 0
    picks = chosen[moving]
    all_modes, all_costs = np.full(len(values), -1, np.int32), values.copy()
    all_modes[moving], all_costs[moving] = modes[picks], costs[picks]
    starts: Integers = np.zeros(len(values) + 1, np.int64)
    starts[1:][moving] = widths[picks]
    np.cumsum(starts, out=starts)
    offsets = (np.cumsum(widths) - widths)[picks] - starts[:-1][moving]
    entries = np.arange(starts[-1]) + np.repeat(offsets, widths[picks])
    return Policy(all_modes, all_costs, starts, successors[entries], xi[entries], problem)


def _best_choices(layout: Layout, store: Store, values: Floats, targets: Nodes) -> list[_Choices]:
    """For each block of rows, those that attain their node's minimum but for rounding."""
    table, edges = layout.table, layout.table.edges
    heads = edges.successors[:, 0]
    totals = np.where(heads == edges.nodes, np.inf, edges.costs + values[heads])
    sure = np.ones(edges.successors.shape)
    numbers = table.mode_numbers(edges)
    blocks = [_Choices(edges.nodes, numbers, totals, edges.costs, edges.successors, sure)]
    for rows, places in zip(layout.blocks, layout.places, strict=True):
        totals, costs, xi = (
            np.empty(len(places)),
            np.empty(len(places)),
            np.zeros(rows.successors.shape),
        )
        for start in range(0, len(places), layout.stride):
            part = slice(start, start + layout.stride)
            evaluate_records(store, places[part], values, totals[part], costs[part], xi[part])
        blocks.append(
            _Choices(rows.nodes, table.mode_numbers(rows), totals, costs, rows.successors, xi)
        )

    best = np.full(len(values), np.inf)
    for block in blocks:
        np.minimum.at(best, block.nodes, block.totals)
    best[(best == np.inf) | (values == np.inf)] = best[targets] = -1
    tight = [block.totals <= best[block.nodes] * _TIE for block in blocks]
    return [_Choices(*(c[kept] for c in block)) for block, kept in zip(blocks, tight, strict=True)]


@entry_unless_small
def _fix_outwards(
    starts: Nodes, leading: Nodes, owner: Nodes, chosen: Nodes, fixed: Flags, queue: Nodes, end: int
) -> None:
    done = 0
    while done < end:
        for k in range(starts[queue[done]], starts[queue[done] + 1]):
            node = owner[leading[k]]
            if not fixed[node]:
                fixed[node], chosen[node], queue[end] = True, leading[k], node
                end += 1
        done += 1
