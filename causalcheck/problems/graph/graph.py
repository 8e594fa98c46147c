"""A stochastic shortest path problem on a graph, built from arrays.

At each node one chooses an edge, a control, or a mode with a distribution ξ over its successors,
pays its cost, and moves on. The value is the least expected total cost of reaching a target.
"""

from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from causalcheck.costs.cost import Cost
from causalcheck.errors import InputError, did_you_mean
from causalcheck.problems.arrays import (
    LARGEST_COST,
    Floats,
    Nodes,
    first,
    floats,
    real_array,
    require_costs,
    require_room,
    row_error,
    row_of,
)
from causalcheck.problems.graph import adapters, controls
from causalcheck.problems.graph.choices import Controls, Edges, Modes, Rows, Table
from causalcheck.problems.graph.node_names import Names
from causalcheck.problems.problem import Problem

_BYTES_AN_ENTRY = 8
_WANTED = {1: "one value, or one for each row", 2: "one row, or a table of rows"}


class Graph(Problem):
    """A graph of so many nodes, numbered from 0, or with a list of node names.

    Each `add_` method takes arrays with a row for each choice; a single value is repeated for every
    row. The choices of a node are numbered from 0 as they are added, and that is their mode number
    in a policy and in messages.

    >>> graph = Graph(["start", "heads", "tails"])
    >>> graph.add_modes("start", ["heads", "tails"], "4 + (p - 1/2)^3")
    >>> graph.add_edges("tails", "start", 1.0)
    >>> graph
    <Graph of 3 nodes, 1 edge, 1 mode>
    """

    def __init__(self, nodes: Any) -> None:
        self._names = Names(nodes)
        adapters.warn_of_lost_edges(nodes)
        super().__init__((len(self._names.labels),))
        self._batches: list[Rows] = []
        self._rows = self._entries = 0
        self._snapshot: Table | None = None

    @classmethod
    def from_scipy(cls, matrix: Any) -> "Graph":
        """An edge from i to j for each stored entry of a sparse matrix, zeros and repeats too.

        >>> from scipy.sparse import csr_array
        >>> Graph.from_scipy(csr_array([[0, 2], [3, 0]]))
        <Graph of 2 nodes, 2 edges>
        """
        return cls._with_edges(*adapters.scipy_edges(matrix))

    @classmethod
    def from_networkx(cls, graph: Any, *, weight: str | None = "weight") -> "Graph":
        """The same nodes and edges, both ways if undirected.

        An edge with no weight costs 1, with a warning unless the graph is plainly unweighted.
        """
        return cls._with_edges(*adapters.networkx_edges(graph, weight))

    @classmethod
    def from_transitions(cls, matrix: Any, costs: Any, nodes: Any) -> "Graph":
        """A Markov decision process, from a matrix with a row for each choice.

        Choice k belongs to node `nodes[k]`, costs `costs[k]`, and leads to node j with probability
        `matrix[k, j]`. The matrix may be sparse or dense, and has a column for each node. A node's
        choices are numbered in the order of their rows, and one that is sure is an edge.

        >>> Graph.from_transitions([[0, 1], [0.5, 0.5]], costs=[3, 1], nodes=[0, 0])
        <Graph of 2 nodes, 1 edge, 1 control>
        """
        (count, size), row_starts, ends, given = adapters.transition_rows(matrix)
        graph = cls(size)
        starts, prices = graph._in_order(nodes, "a choice's node"), floats(costs, "costs")
        for what, array in (("nodes", starts), ("costs", prices)):
            if array.shape not in ((), (count,)):
                raise controls.misfit(what, array.shape, count)
        starts, prices = np.broadcast_to(starts, count), np.broadcast_to(prices, count)
        chances = floats(given, "probabilities")
        controls.normalise(chances, row_starts, given.dtype, lambda row: graph._name(starts[row]))
        graph._require_costs(starts, prices, "a choice")
        graph._add(*controls.batches_by_width(starts, row_starts, ends, chances, prices))
        return graph

    @classmethod
    def _with_edges(cls, nodes: Any, tails: Any, heads: Any, costs: Any) -> "Graph":
        graph = cls(nodes)
        graph.add_edges(tails, heads, costs)
        return graph

    @property
    def nodes(self) -> Sequence[Any]:
        """The nodes, in the order of a solution's values."""
        return self._names.labels

    def index(self, node: Any) -> int:
        """A node's place in a solution's values.

        >>> Graph(["a", "b"]).index("b")
        1
        """
        return self._locate_one(node, "the node")

    def add_edges(self, tails: Any, heads: Any, costs: Any) -> None:
        """Deterministic steps from tails to heads. A cost may be 0, and edges may repeat."""
        nodes, successors, prices = _aligned(
            tails=(self._in_order(tails, "a tail"), 1),
            heads=(self._in_order(heads, "a head"), 1),
            costs=(floats(costs, "the costs of edges"), 1),
        )
        self._require_costs(nodes, prices, "an edge")
        self._add(Edges(nodes, successors[:, None], prices))

    def add_modes(
        self, nodes: Any, successors: Any, cost: Any, params: Mapping[Any, Any] | None = None
    ) -> None:
        """Modes in which any distribution ξ over a row of successors can be had, at `cost`.

        `params` gives each parameter of the cost one value, or one for each row. A node may be its
        own successor, and successors may repeat.
        """
        names = tuple(map(str, params)) if isinstance(params, Mapping) else ()
        repeats = isinstance(cost, Hashable) and not isinstance(cost, Cost)
        cost = (_read_cost if repeats else Cost._naming)(names, cost)
        given = _parameters(cost, params)
        varying = {f"parameter {name!r}": (v, 1) for name, v in given.items() if v.ndim}
        starts, ends, *columns = _aligned(
            nodes=(self._in_order(nodes, "a mode's node"), 1),
            successors=(self._in_order(successors, "a successor"), 2),
            **varying,
        )
        if len(starts) and ends.shape[1] != cost.successors:
            raise InputError(
                f"the cost {cost} is for {cost.successors} successors, but each row has "
                f"{ends.shape[1]}: name every probability with Cost(..., xi=...), or use add_edges"
            )
        given.update(zip([name for name, v in given.items() if v.ndim], columns, strict=True))
        for name, values in given.items():
            if len(starts) and (bad := first(~np.isfinite(values))) is not None:
                where = self._name(starts[bad])
                fault = f"parameter {name!r} is {values.flat[bad]} at {where}"
                raise row_error(fault, row_of(values, bad))
        signs = tuple(int((v > 0).all()) - int((v < 0).all()) for v in given.values())
        self._add(Modes(starts, ends, cost._for_signs(signs), given))

    def add_controls(self, nodes: Any, successors: Any, probabilities: Any, costs: Any) -> None:
        """Controls that each move to a row of successors with a fixed row of probabilities.

        `costs` has one entry for each row, or, in two dimensions, one for each successor. Pad short
        rows with any node at probability 0. A control that is sure of its successor is an edge.
        """
        given = real_array(probabilities, "probabilities")
        prices = floats(costs, "the costs of controls")
        starts = self._in_order(nodes, "a control's node")
        ends = self._in_order(successors, "a successor")
        if starts.ndim == 0 and ends.ndim == given.ndim == prices.ndim == 1 and len(prices) > 1:
            prices = prices[None]  # a single row, so these are the costs of its successors
        starts, ends, chances, prices = _aligned(
            nodes=(starts, 1),
            successors=(ends, 2),
            probabilities=(floats(given, "probabilities"), 2),
            costs=(prices, 2 if prices.ndim > 1 else 1),
        )
        if not len(starts):
            return
        for what, array in (("probabilities", chances), ("costs", prices)):
            if array.ndim == 2 and array.shape != ends.shape:
                raise InputError(
                    f"the {what} have shape {array.shape}, the successors {ends.shape}"
                )
        row_starts = np.arange(len(starts) + 1) * ends.shape[1]
        controls.normalise(
            chances.ravel(), row_starts, given.dtype, lambda row: self._name(starts[row])
        )
        self._require_costs(starts, prices, "a control")
        expected = (prices * chances).sum(axis=1) if prices.ndim == 2 else prices
        self._add(*controls.batches(Controls(starts, ends, chances, expected), self._rows))

    def __repr__(self) -> str:
        counts = {"node": len(self.nodes)}
        for kind, word in ((Edges, "edge"), (Modes, "mode"), (Controls, "control")):
            counts[word] = sum(len(rows.nodes) for rows in self._batches if isinstance(rows, kind))
        parts = (f"{n:,} {word}{'s' * (n != 1)}" for word, n in counts.items() if n)
        return f"<Graph of {', '.join(parts)}>"

    def _require_costs(self, nodes: Nodes, costs: Floats, what: str) -> None:
        def name(entry: int) -> str:
            return f"the cost of {what} from {self._name(nodes[row_of(costs, entry)])}"

        require_costs(costs, name)
        if costs.max(initial=0.0) > LARGEST_COST:
            bad = int(costs.argmax())
            fault = f"{name(bad)} is {costs.flat[bad]}: leave that row out, or keep it below "
            fault += f"{LARGEST_COST:g}, so that sums stay within the range of floats"
            raise row_error(fault, row_of(costs, bad))

    def _add(self, *batches: Rows) -> None:
        if count := sum(len(rows.nodes) for rows in batches):
            entries = self._entries + sum(rows.successors.size for rows in batches) + 4 * count
            require_room(entries, _BYTES_AN_ENTRY, "entries in the graph's tables")
            self._batches += [rows for rows in batches if len(rows.nodes)]
            self._rows += count
            self._entries, self._snapshot, self._derived = entries, None, {}

    def _table(self) -> Table:
        if self._snapshot is None:
            self._snapshot = Table(len(self.nodes), self._batches)
        return self._snapshot

    def _locate(self, nodes: Any, what: str) -> Nodes:
        return self._names.locate(nodes, what)

    def _is_name(self, given: Any) -> bool:
        return given in self._names

    def _in_order(self, nodes: Any, what: str) -> Nodes:
        """Nodes that are matched with costs or probabilities by their places."""
        found = self._locate(nodes, what)
        if isinstance(nodes, set | frozenset) and found.size > 1:
            raise InputError(f"{what} is known by its place, and a set has no order: give a list")
        return found

    def _label(self, node: int) -> Any:
        return self.nodes[node]

    def _reversal(self) -> Self:
        twin = copy(self)
        twin._batches, twin._snapshot, twin._derived = [], None, {}
        for rows in self._batches:
            if rows.successors.shape[1] > 1:
                raise InputError(
                    f"reverse=True needs a graph of edges alone, but {self._name(rows.nodes[0])} "
                    "has a random step. A run may then miss a node, so the cost to reach each one "
                    "is a problem of its own: solve with that node as the target"
                )
            heads, tails = rows.successors[:, 0].copy(), rows.nodes[:, None]
            twin._batches.append(replace(rows, nodes=heads, successors=tails))
        return twin

    def __copy__(self) -> Self:
        twin = super().__copy__()
        twin._batches = list(self._batches)
        return twin


@lru_cache(maxsize=256, typed=True)
def _read_cost(names: tuple[str, ...], expr: Hashable) -> Cost:
    """Modes that are added one at a time mostly repeat a cost."""
    return Cost._naming(names, expr)


def _parameters(cost: Cost, params: Mapping[Any, Any] | None) -> dict[str, Floats]:
    if not isinstance(params, Mapping | None):
        raise InputError(
            "params must be a dictionary from a parameter's name to its values, "
            "such as {name: table[name] for name in table.columns}"
        )
    given = {str(key): value for key, value in (params or {}).items()}
    names = [parameter.value for parameter in cost._statement.parameters]
    for name in given.keys() - names:
        advice = did_you_mean(name, names) or f"it has {names or 'none'}"
        raise InputError(f"the cost {cost} has no parameter {name!r}: {advice}")
    if missing := [name for name in names if name not in given]:
        raise InputError(f"the cost {cost} needs a value in params for {missing[0]!r}")
    return {name: floats(given[name], f"the values of parameter {name!r}") for name in names}


def _aligned(**columns: tuple[NDArray[Any], int]) -> list[NDArray[Any]]:
    """Arrays with the same number of rows. Each comes with the dimensions that it should have."""
    lengths: dict[str, int] = {}
    for what, (array, dimensions) in columns.items():
        if array.ndim == dimensions or array.shape == (0,):
            lengths[what] = len(array)
        elif array.ndim != dimensions - 1:
            wanted = _WANTED[dimensions]
            raise InputError(f"{what} must be {wanted}, not an array of shape {array.shape}")
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{count:,} in {what}" for what, count in lengths.items())
        raise InputError(f"the numbers of rows differ: {counts}")
    rows = max(lengths.values(), default=1)
    return [
        array if what in lengths else np.repeat(array[None], rows, axis=0)
        for what, (array, _) in columns.items()
    ]
