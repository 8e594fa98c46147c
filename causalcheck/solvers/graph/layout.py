"""A graph's table as flat arrays for the kernels. It is built once, and shared by every solve.

Edges are kept apart, sorted by head for relaxing and by tail for updating. A mode or a control is
a record of int32, so that one cache miss fetches it: its node, its program (CONTROL for a control),
its number of successors, the place of its numbers, and its successors. A mode's numbers are its
parameters; a control's are its cost and its probabilities.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import raw
from causalcheck.compiler.jit import entry_unless_small
from causalcheck.coverage.graph_groups import mode_group
from causalcheck.coverage.problem_proof import ProblemProof
from causalcheck.problems.arrays import Floats, Integers, Nodes, require_room
from causalcheck.problems.graph.choices import Rows, Table
from causalcheck.problems.graph.names import Names
from causalcheck.solvers.minimisers.compiled_cost import compile_cost

NODE, PROGRAM, WIDTH, NUMBERS, SUCCESSORS = range(5)
CONTROL = -1


class Index(NamedTuple):
    """Node i has the arcs and the records from its entry in the `starts` to that of node i + 1."""

    arc_starts: Nodes
    ends: Nodes
    costs: Floats
    record_starts: Nodes
    records: Nodes


class Layout:
    def __init__(self, table: Table, names: Names, proof: ProblemProof) -> None:
        self.table = table
        self.blocks: list[Rows] = [*table.modes, *table.controls]
        self.room, self.stride = 1, 1 << 18
        self._costs = [table.edges.costs, *(rows.costs for rows in table.controls)]
        self._floors: list[float] = []
        programs, numbers = [np.empty(0, np.int64)], [np.empty(0)]
        records, self.places = [np.empty(0, np.int32)], list[Nodes]()

        def add(rows: Rows, program: int, own: Floats, order: Any) -> None:
            """Records for the rows in `order`. `own` has their numbers, or one row for all."""
            count, width = (ends := rows.successors[order]).shape
            used, filled = sum(map(len, numbers)), sum(map(len, records))
            require_room(used + own.size, 8, "parameters and probabilities")
            block = np.empty((count, SUCCESSORS + width), np.int32)
            block[:, NODE], block[:, PROGRAM], block[:, WIDTH] = rows.nodes[order], program, width
            block[:, NUMBERS] = np.arange(used, used + own.size, own.shape[1])
            block[:, SUCCESSORS:] = ends
            self.places[-1][order] = np.arange(filled, filled + block.size, block.shape[1])
            records.append(block.ravel())
            numbers.append(own.ravel())

        for modes, outcome in zip(table.modes, proof.outcomes, strict=False):
            self.places.append(np.empty(len(modes.nodes), np.int32))
            for proven in outcome.costs:
                compiled = compile_cost(mode_group(table, names, modes), proven)
                chosen = slice(None) if proven.rows is None else proven.rows
                add(modes, sum(map(len, programs)), compiled.parameters, chosen)
                programs.append(compiled.words)
                self.room = max(self.room, compiled.room)
                self.stride = min(self.stride, compiled.stride)
                self._costs.append(np.array(compiled.vertex_costs))
                # By the chord criterion, a causal cost is at least ξ_j C(e_j), and some ξ_j ≥ 1/n.
                self._floors.append(compiled.vertex_costs[0] / modes.cost.successors)
        for controls in table.controls:
            # Controls mostly need sweeps, which read all those of one node together.
            order = np.argsort(controls.nodes, kind="stable")
            own = np.column_stack([controls.costs, controls.probabilities])[order]
            self.places.append(np.empty(len(order), np.int32))
            add(controls, CONTROL, own, order)
        self.records: Nodes = np.concatenate(records)
        self.numbers: Floats = np.concatenate(numbers)
        self.programs: Integers = np.concatenate(programs)
        self.largest_cost = max(float(costs.max(initial=0.0)) for costs in self._costs)

    def least_cost(self) -> float:
        largest = self.largest_cost or 1.0
        return min(float(costs.min(where=costs > 0, initial=largest)) for costs in self._costs)

    @cached_property
    def sure_cost(self) -> float:
        return min(self._floors + [float(costs.min(initial=np.inf)) for costs in self._costs])

    @cached_property
    def backward(self) -> Index:
        """For each node, the edges and records that lead to it."""
        edges = self.table.edges
        uses = [rows.successors.ravel() for rows in self.blocks]
        places = [
            np.repeat(places, rows.successors.shape[1])
            for rows, places in zip(self.blocks, self.places, strict=True)
        ]
        return self._index(edges.successors.ravel(), edges.nodes, uses, places)

    @cached_property
    def forward(self) -> Index:
        """For each node, its own edges and records."""
        edges, nodes = self.table.edges, [rows.nodes for rows in self.blocks]
        return self._index(edges.nodes, edges.successors.ravel(), nodes, self.places)

    def _index(self, near: Nodes, far: Nodes, keys: list[Nodes], places: list[Nodes]) -> Index:
        size = self.table.size
        starts, ends, costs = _starts(near, size), np.empty_like(far), np.empty(len(far))
        _sort_arcs(near, far, self.table.edges.costs, starts[1:], ends, costs)
        none = [np.empty(0, np.int32)]
        records = grouped(np.concatenate(keys + none), np.concatenate(places + none), size)
        return Index(starts, ends, costs, *records)


def grouped(keys: Nodes, items: Nodes, size: int) -> tuple[Nodes, Nodes]:
    """The items in order of their keys, after the place at which each key starts."""
    starts, ordered = _starts(keys, size), np.empty_like(items)
    _sort_items(keys, items, starts[1:], ordered)
    return starts, ordered


def _starts(keys: Nodes, size: int) -> Nodes:
    """Entry k + 1 is where key k starts; filling that key moves it on to where key k + 1 starts."""
    starts = np.zeros(size + 2, np.int32)
    if len(keys):
        _count(keys, starts)
    return starts


@entry_unless_small
def _count(keys: Nodes, starts: Nodes) -> None:
    for key in keys:
        raw(starts)[key + 2] += 1
    for k in range(1, len(starts)):
        raw(starts)[k] += raw(starts)[k - 1]


@entry_unless_small
def _sort_arcs(
    near: Nodes, far: Nodes, costs: Floats, cursors: Nodes, ends: Nodes, ordered: Floats
) -> None:
    for k in range(len(near)):
        place = raw(cursors)[near[k]]
        raw(ordered)[place], raw(ends)[place] = costs[k], far[k]
        raw(cursors)[near[k]] = place + 1


@entry_unless_small
def _sort_items(keys: Nodes, items: Nodes, cursors: Nodes, ordered: Nodes) -> None:
    for k in range(len(keys)):
        raw(ordered)[raw(cursors)[keys[k]]] = items[k]
        raw(cursors)[keys[k]] += 1
