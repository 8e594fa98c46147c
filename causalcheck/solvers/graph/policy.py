"""An optimal policy on a graph, from its values.

Any choice that attains a node's minimum would do, were it not for cycles that cost nothing. So the
choices are fixed outwards from the targets: each node takes a best choice that may lead to a node
fixed before it, and then the policy ends with probability 1.
"""

from typing import NamedTuple

import numpy as np

from causalcheck.problems.arrays import Floats, Nodes, chunks, spans
from causalcheck.problems.problem import Problem
from causalcheck.solvers.graph.kernels import Records, evaluate_records
from causalcheck.solvers.graph.layout import Layout
from causalcheck.solvers.graph.reachability import options_of, search_back
from causalcheck.solvers.policy import Policy, policy_of

_TIE = 1 + 2.0**-49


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
    blocks = _best_choices(layout, records, values, targets)
    nodes, modes, totals, costs, successors, xi = (
        np.concatenate([part.ravel() for part in column]) for column in zip(*blocks, strict=True)
    )
    widths = np.concatenate([np.full(len(b.nodes), b.xi.shape[1]) for b in blocks])
    options = np.repeat(np.arange(len(nodes), dtype=np.int32), widths)

    # Values that are wrong may leave nodes out of the search: those keep a cheapest choice.
    chosen = np.full(len(values), -1, np.int32)
    descending = np.argsort(-totals)
    chosen[nodes[descending]] = descending
    queue, steps = np.full((2, len(values)), -1, np.int32)
    queue[: len(targets)], steps[targets] = targets, 0
    best = options_of(nodes, options[xi > 0], successors[xi > 0], len(values))
    search_back(best, steps, chosen, queue, len(targets))
    moving = chosen >= 0
    picks = chosen[moving]
    entries = spans((np.cumsum(widths) - widths)[picks], widths[picks])
    rows = widths[picks], successors[entries], xi[entries]
    return policy_of(problem, values, moving, modes[picks], costs[picks], *rows)


def _best_choices(
    layout: Layout, records: Records, values: Floats, targets: Nodes
) -> list[_Choices]:
    """For each block of rows, those that attain their node's minimum but for rounding."""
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
    tight = [block.totals <= best[block.nodes] * _TIE for block in blocks]
    return [_Choices(*(c[kept] for c in block)) for block, kept in zip(blocks, tight, strict=True)]
