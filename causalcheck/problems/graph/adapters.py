"""Other libraries' graphs and matrices, as plain arrays."""

from collections.abc import Hashable, Mapping, Set
from numbers import Real
from typing import Any

import numpy as np

from causalcheck.errors import InputError, warn
from causalcheck.problems import foreign
from causalcheck.problems.arrays import real_array, row_error


def scipy_edges(matrix: Any) -> tuple[int, Any, Any, Any]:
    if not hasattr(matrix, "tocoo"):
        way = foreign.advice(matrix) if foreign.structure_advice(matrix) else ""
        way = way or (
            ": in a dense one, 0 could mean a free edge or no edge. "
            "If it means no edge, convert it with scipy.sparse.csr_array"
        )
        raise InputError(
            f"from_scipy takes a sparse matrix, not a {foreign.type_name(matrix)}{way}"
        )
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"the matrix must be square, not of shape {matrix.shape}")
    entries = matrix.tocoo()  # keeps stored zeros and repeats
    costs = real_array(entries.data, "the entries of the matrix")
    # SciPy reads inf as no edge, and a block matrix stores zeros only to fill its blocks.
    kept = (costs != np.inf) & ((costs != 0) | (matrix.format != "bsr"))
    rows = slice(None) if kept.all() else kept
    return int(matrix.shape[0]), entries.row[rows], entries.col[rows], costs[rows]


def transition_rows(matrix: Any) -> tuple[tuple[int, int], Any, Any, Any]:
    """A matrix's shape, where each row starts, and the column and value of each entry but 0."""
    from scipy.sparse import csr_array

    if not foreign.is_sparse(matrix):
        matrix = real_array(matrix, "the matrix of transitions")
    if len(matrix.shape) != 2:
        raise InputError(
            "the matrix must have a row for each choice and a column for each node, "
            f"not the shape {matrix.shape}: stack the rows of all actions"
        )
    if isinstance(matrix, np.ndarray):  # SciPy has no sparse matrices of some types, as float16
        rows, columns = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
        return matrix.shape, starts, columns, matrix[rows, columns]
    rows = csr_array(matrix)
    starts, columns = rows.indptr, rows.indices[: rows.nnz]
    entries = real_array(rows.data[: rows.nnz], "the entries of the matrix")
    if len(columns) and not 0 <= columns.min() <= columns.max() < rows.shape[1]:
        bad = int(np.argmax((columns < 0) | (columns >= rows.shape[1])))
        fault = f"the matrix has {rows.shape[1]:,} columns, but an entry in column {columns[bad]}"
        raise row_error(fault, int(np.searchsorted(starts, bad, "right")) - 1)
    if not entries.all():
        kept = np.flatnonzero(entries)
        starts, columns, entries = np.searchsorted(kept, starts), columns[kept], entries[kept]
    return rows.shape, starts, columns, entries


def networkx_edges(graph: Any, weight: str | None) -> tuple[list[Any], Any, Any, Any]:
    if not (hasattr(graph, "is_directed") and hasattr(graph, "number_of_edges")):
        kind = foreign.type_name(graph)
        raise InputError(
            f"from_networkx takes a NetworkX graph, not a {kind}{foreign.advice(graph)}"
        )
    if callable(weight) or not isinstance(weight, Hashable):
        raise InputError("weight must be the name of an attribute: store each edge's cost in one")
    if weight is not None:
        _check_weights(graph, weight)
    edges = [(tail, head, data.get(weight, 1)) for tail, head, data in graph.edges(data=True)]
    if not graph.is_directed():
        edges += [(head, tail, cost) for tail, head, cost in edges]
    edges = [edge for edge in edges if edge[2] != np.inf]
    tails, heads, costs = ([edge[k] for edge in edges] for k in range(3))
    return list(graph), tails, heads, costs


def _check_weights(graph: Any, weight: str) -> None:
    """As in NetworkX, an edge with no weight costs 1. That is seldom meant beside other costs."""
    lacking = [edge for edge in graph.edges(data=True) if weight not in edge[2]]
    if not lacking:
        return
    if len(lacking) < (count := graph.number_of_edges()):
        warn(
            f"{len(lacking):,} of the {count:,} edges, such as {lacking[0][:2]!r}, have no "
            f"attribute {weight!r}, and cost 1"
        )
        return
    numeric = {key: 0 for *_, data in lacking for key in data if isinstance(data[key], Real)}
    others = f"; they have {', '.join(map(repr, list(numeric)[:8]))}" if numeric else ""
    if weight != "weight":
        raise InputError(f"no edge has the attribute {weight!r}{others}")
    if numeric:
        warn(
            f"no edge has the attribute 'weight', so each costs 1{others}: "
            "name one with weight=, or give weight=None"
        )


def warn_of_lost_edges(nodes: Any) -> None:
    """If what a Graph was given as its nodes has edges too."""
    if foreign.is_table(nodes):
        lost = f"its column names as the nodes, and no edge{foreign.advice(nodes)}"
    elif foreign.is_a(nodes, "networkx.Graph") and nodes.number_of_edges():
        lost = "its nodes and none of its edges: use Graph.from_networkx, or Graph(list(graph))"
    elif foreign.is_a(nodes, "networkx.OutEdgeView"):
        lost = "each edge as the name of a node: use Graph.from_networkx"
    elif _is_adjacency(nodes):
        lost = "its keys as the nodes, and no edge: give list(x), and then call add_edges"
    else:
        return
    warn(f"from a {foreign.type_name(nodes)}, Graph takes {lost}")


def _is_adjacency(given: Any) -> bool:
    """A dictionary from each node to its neighbours, or to pairs of a neighbour and a cost."""
    if not isinstance(given, Mapping):
        return False
    entries = (e for row in given.values() if isinstance(row, Mapping | Set | list) for e in row)
    names = (name for e in entries for name in (e, *(e if isinstance(e, tuple | list) else ())))
    try:
        return any(isinstance(name, int | str | tuple) and name in given for name in names)
    except TypeError:  # a tuple that holds a list
        return False
