"""A graph's table as flat arrays for the kernels. It is built once, and shared by every solve.

Edges are kept apart, sorted by head for relaxing and by tail for updating. A mode or a control is
a record of int32, so that one cache miss fetches it: its node, its program (CONTROL for a control),
its number of successors, the place of its numbers, and its successors. A mode's numbers are its
parameters; a control's are its cost and its probabilities.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from causalcheck.coverage.graph_groups import mode_group
from causalcheck.coverage.problem_proof import ProblemProof
from causalcheck.problems.arrays import Floats, Integers, Nodes, require_room
from causalcheck.problems.graph.choices import Rows, Table
from causalcheck.problems.graph.node_names import Names
from causalcheck.solvers.counting_sort import grouped, sorted_arcs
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
        size, none = self.table.size, [np.empty(0, np.int32)]
        records = grouped(np.concatenate(keys + none)[:, None], np.concatenate(places + none), size)
        return Index(*sorted_arcs(near, far, self.table.edges.costs, size), *records)
