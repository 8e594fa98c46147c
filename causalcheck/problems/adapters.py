"""The edges of other libraries' graphs, as (nodes, tails, heads, costs)."""

from typing import Any

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import real_array


def scipy_edges(matrix: Any) -> tuple[int, Any, Any, Any]:
    if not hasattr(matrix, "tocoo"):
        raise InputError(
            f"from_scipy takes a sparse matrix, not a {type(matrix).__name__}: "
            "in a dense one, 0 could mean a free edge or no edge"
        )
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"the matrix must be square, not of shape {matrix.shape}")
    entries = matrix.tocoo()  # keeps stored zeros and repeats
    costs = real_array(entries.data, "the entries of the matrix")
    # SciPy reads inf as no edge, and a block matrix stores zeros only to fill its blocks.
    kept = (costs != np.inf) & ((costs != 0) | (matrix.format != "bsr"))
    rows = slice(None) if kept.all() else kept
    return int(matrix.shape[0]), entries.row[rows], entries.col[rows], costs[rows]


def networkx_edges(graph: Any, weight: str | None) -> tuple[list[Any], Any, Any, Any]:
    if not hasattr(graph, "is_directed"):
        raise InputError(f"from_networkx takes a NetworkX graph, not a {type(graph).__name__}")
    weighted = (weight in data for _, _, data in graph.edges(data=True))
    if weight not in (None, "weight") and graph.number_of_edges() and not any(weighted):
        raise InputError(f"no edge has the attribute {weight!r}")
    edges = [(tail, head, data.get(weight, 1)) for tail, head, data in graph.edges(data=True)]
    if not graph.is_directed():
        edges += [(head, tail, cost) for tail, head, cost in edges]
    edges = [edge for edge in edges if edge[2] != np.inf]
    tails, heads, costs = ([edge[k] for edge in edges] for k in range(3))
    return list(graph), tails, heads, costs
