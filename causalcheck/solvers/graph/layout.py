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
from causalcheck.problems.arrays import Floats, Integers, Nodes, chunks, require_room
from causalcheck.problems.graph.choices import Controls, Rows, Table, is_sorted, stable_order
from causalcheck.problems.graph.node_names import Names
from causalcheck.solvers.counting_sort import grouped, sorted_arcs, tally
from causalcheck.solvers.minimisers.compiled_cost import compile_cost

NODE, PROGRAM, WIDTH, NUMBERS, SUCCESSORS = range(5)
CONTROL = -1
_WORDS_IN_CACHE = 1 << 16
_SAFE_SUM = 1e307


class Index(NamedTuple):
    """Node i has the arcs and the records from its entry in the `starts` to that of node i + 1."""

    arc_starts: Nodes
    ends: Nodes
    costs: Floats
    record_starts: Nodes
    records: Nodes


class _Part(NamedTuple):
    """Rows of one block that share a program."""

    block: int
    order: Any  # which rows, in the order of their records
    program: int
    numbers: tuple[Floats, ...]  # side by side. See `_numbers`.


class Layout:
    def __init__(self, table: Table, names: Names, proof: ProblemProof) -> None:
        self.table, self._causal = table, proof.objection is None
        self.blocks: list[Rows] = [*table.modes, *table.controls]
        self.room, self.stride = 1, 1 << 18
        self._costs = [table.edges.costs, *(rows.costs for rows in table.controls)]
        parts: list[_Part] = []
        programs = [np.empty(0, np.int64)]
        for block, (modes, outcome) in enumerate(zip(table.modes, proof.outcomes, strict=False)):
            for proven in outcome.costs:
                compiled = compile_cost(mode_group(table, names, modes), proven)
                chosen = slice(None) if proven.rows is None else proven.rows
                parts.append(_Part(block, chosen, sum(map(len, programs)), (compiled.parameters,)))
                programs.append(compiled.words)
                self.room = max(self.room, compiled.room)
                self.stride = min(self.stride, compiled.stride)
                self._costs.append(np.array(compiled.vertex_costs))
        for block, controls in enumerate(table.controls, len(table.modes)):
            # Controls mostly need sweeps, which read all those of one node together.
            nodes = controls.nodes
            order = slice(None) if is_sorted(nodes) else stable_order(nodes)
            own = controls.costs[:, None], controls.probabilities
            parts.append(_Part(block, order, CONTROL, own))
        self.records, self.numbers, self.places = _records(self.blocks, parts)
        self.programs: Integers = np.concatenate(programs)
        largest = [float(costs.max(initial=0.0)) for costs in self._costs]
        self.largest_cost, self.largest_record_cost = max(largest), max(largest[1:], default=0.0)

    def least_cost(self) -> float:
        largest = self.largest_cost or 1.0
        return min(float(costs.min(where=costs > 0, initial=largest)) for costs in self._costs)

    @cached_property
    def may_overflow(self) -> bool:
        """Only a control that seldom leaves its node can take a causal value past all floats."""
        chances = (rows.probabilities for rows in self.table.controls)
        least = min((float(p.min(where=p > 0, initial=1.0)) for p in chances), default=1.0)
        return self.largest_cost / least * self.table.size > _SAFE_SUM

    @cached_property
    def fan(self) -> int:
        """No node has more edges and records that lead to it."""
        if self._causal:  # then the solve needs these lists in any case
            arcs, records = self.backward.arc_starts, self.backward.record_starts
            return int(np.diff(arcs).max()) + (int(np.diff(records).max()) if self.blocks else 0)
        uses = np.zeros(self.table.size, np.int32)
        for rows in (self.table.edges, *self.blocks):
            tally(rows.successors.ravel(), uses)
        return int(uses.max())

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


def _numbers(blocks: list[Rows], parts: list[_Part]) -> tuple[Floats, list[Any]]:
    """All numbers, and for each part where those of each record start.

    A part of modes has a row of them for each record or one for all, and one of controls has a row
    for each of its block's. If the controls came in one array already, that saves a copy.
    """
    packed = [rows.packed if isinstance(rows, Controls) else None for rows in blocks]
    shared = [own for own in packed if own and packed[0] and own[0] is packed[0][0]]
    is_shared = 0 < len(shared) == len(blocks)
    count = sum(column.size for part in parts for column in part.numbers)
    require_room(count, 8, "parameters and probabilities")
    numbers, starts, used = shared[0][0] if is_shared else np.empty(count), [], 0
    for block, order, program, columns in parts:
        rows, each = len(columns[0]), sum(column.shape[1] for column in columns)
        used = shared[block][1] if is_shared else used
        places = np.arange(used, used + rows * each, each, dtype=np.int32)
        if not is_shared:
            own = [column[order] if program == CONTROL else column for column in columns]
            np.concatenate(own, axis=1, out=numbers[used : used + rows * each].reshape(rows, each))
        starts.append(places[order] if is_shared else places)
        used += rows * each
    return numbers, starts


def _records(blocks: list[Rows], parts: list[_Part]) -> tuple[Nodes, Floats, list[Nodes]]:
    """The records, their numbers, and for each block the place of each row's record."""
    numbers, all_starts = _numbers(blocks, parts)
    length = sum(rows.successors.size + SUCCESSORS * len(rows.nodes) for rows in blocks)
    records, filled = np.empty(length, np.int32), 0
    places = [np.empty(len(rows.nodes), np.int32) for rows in blocks]
    for (block, order, program, _), starts in zip(parts, all_starts, strict=True):
        nodes, ends = blocks[block].nodes[order], blocks[block].successors[order]
        width, starts = SUCCESSORS + ends.shape[1], np.broadcast_to(starts, len(nodes))
        words = records[filled : filled + len(nodes) * width].reshape(-1, width)
        for some in chunks(len(nodes), 1 + _WORDS_IN_CACHE // width):
            words[some, NODE], words[some, NUMBERS] = nodes[some], starts[some]
            words[some, PROGRAM], words[some, WIDTH] = program, ends.shape[1]
            words[some, SUCCESSORS:] = ends[some]
        places[block][order] = np.arange(filled, filled + words.size, width, dtype=np.int32)
        filled += words.size
    return records, numbers, places
