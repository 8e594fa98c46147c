"""A δ for each part of a graph, when the values outside that part are known already.

To the nodes of one part, the others are targets, and their values are exit costs. A target may be
accepted first whatever its value, so only a successor inside the part needs a margin. That holds
for any partition: nothing here rests on the parts being strongly connected.
"""

import numpy as np

from causalcheck.coverage.control_margins import Steps, count_in_rows
from causalcheck.coverage.problem_proof import ProblemProof
from causalcheck.problems.arrays import Flags, Floats, Integers, Nodes
from causalcheck.problems.graph.choices import Controls, Rows, Table

UNPROVEN = -1.0
_SAMPLE = 13


def component_margins(table: Table, proof: ProblemProof, labels: Nodes, wanted: Flags) -> Floats:
    """Node i is in part `labels[i]`. Each part's δ is rounded down, or else it is UNPROVEN.

    Parts that are not `wanted` are left unproven.
    """
    margins, steps = np.where(wanted, np.inf, UNPROVEN), Steps(table)
    for rows, outcome in zip((*table.modes, *table.controls), proof.outcomes, strict=False):
        parts, own = labels[rows.nodes], np.full(len(rows.nodes), outcome.delta)
        own[outcome.failing] = UNPROVEN
        # One row settles a part as unproven, so a sample spares most of the work on such parts.
        for stride in (_SAMPLE, 1):
            chosen = stride * np.flatnonzero((margins >= 0)[parts[::stride]])
            chosen = chosen[count_in_rows(_inside(rows, chosen, labels)) > 0]
            for some, low, _ in steps.bounds(rows, chosen) if isinstance(rows, Controls) else ():
                least = low.min(axis=1, where=_inside(rows, some, labels), initial=np.inf)
                own[some] = np.maximum(own[some], least)
            np.minimum.at(margins, parts[chosen], own[chosen])
    if (margins >= 0).any():
        tails, heads = table.edges.nodes, table.edges.successors[:, 0]
        parts = labels[tails]
        inside = (parts == labels[heads]) & (tails != heads)
        least = np.full(len(margins), np.inf)
        np.minimum.at(least, parts[inside], table.edges.costs[inside])
        margins = np.minimum(margins, np.nextafter(least, 0))  # below the cost's shortest decimal
    return np.where(margins >= 0, margins, UNPROVEN)


def _inside(rows: Rows, chosen: Integers, labels: Nodes) -> Flags:
    """A control's return to its own node is solved for. A mode's is one more successor."""
    nodes, successors = rows.nodes[chosen, None], rows.successors.take(chosen, axis=0)
    inside: Flags = labels[successors] == labels[nodes]
    return inside & (successors != nodes) if isinstance(rows, Controls) else inside
