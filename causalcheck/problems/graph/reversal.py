"""A graph with every step turned round, for the cost from some sources."""

from copy import copy
from dataclasses import replace

from causalcheck.errors import InputError
from causalcheck.problems.graph.graph import Graph


def reversal(graph: Graph) -> Graph:
    twin = copy(graph)
    twin._batches, twin._snapshot, twin._derived = [], None, {}
    for rows in graph._batches:
        if rows.successors.shape[1] > 1:
            raise InputError(
                f"reverse=True needs a graph of edges alone, but {graph._name(rows.nodes[0])} has "
                "a random step. A run may then miss a node, so the cost to reach each one is a "
                "problem of its own: solve with that node as the target"
            )
        heads, tails = rows.successors[:, 0].copy(), rows.nodes[:, None]
        twin._batches.append(replace(rows, nodes=heads, successors=tails))
    return twin
