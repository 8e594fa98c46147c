"""A graph as the solvers see it."""

from copy import copy

import numpy as np

from causalcheck.coverage.problem_proof import ProblemProof
from causalcheck.errors import ConvergenceError
from causalcheck.problems.arrays import Flags, Floats, Nodes
from causalcheck.problems.graph.graph import Graph
from causalcheck.solvers.graph import kernels, reachability
from causalcheck.solvers.graph.kernels import Data, Records
from causalcheck.solvers.graph.layout import Layout
from causalcheck.solvers.graph.policy import graph_policy
from causalcheck.solvers.minimisers.branch_and_bound import MOST_BOXES
from causalcheck.solvers.policy import Policy
from causalcheck.solvers.system import Kernel, System


class GraphSystem(System):
    def __init__(self, graph: Graph, proof: ProblemProof) -> None:
        super().__init__(copy(graph), proof)  # a copy, since the user may add to theirs
        layout = graph._kept("layout", lambda: Layout(graph._table(), graph._names, proof))
        self._layout = layout
        self.size, self.largest_cost = layout.table.size, layout.largest_cost
        arcs, records = layout.backward.arc_starts, layout.backward.record_starts
        self.fan = int(np.diff(arcs).max()) + (int(np.diff(records).max()) if layout.blocks else 0)
        choices = len(layout.backward.ends) + len(layout.backward.records)
        self.stride = max(1, layout.stride // max(1, choices // (4 * self.size)))

    def least_cost(self) -> float:
        return self._layout.least_cost()

    def relax(self) -> Kernel:
        function = kernels.relax if self._layout.blocks else kernels.relax_edges
        return Kernel(function, Data(self._layout.backward, self._records()))

    def update(self) -> Kernel:
        function = kernels.update if self._layout.blocks else kernels.update_edges
        return Kernel(function, Data(self._layout.forward, self._records()))

    def update_without_edges(self) -> Kernel | None:
        update = self.update()
        index, records = update.data
        no_arcs = index._replace(arc_starts=np.zeros_like(index.arc_starts))
        return update._replace(data=Data(no_arcs, records)) if len(index.ends) else None

    def dependents(self) -> Kernel:
        return Kernel(kernels.dependents, Data(self._layout.backward, self._records()))

    def policy(self, values: Floats, targets: Nodes) -> Policy:
        policy = graph_policy(self.problem, self._layout, self._records(), values, targets)
        self.check()
        return policy

    def sweep_order(self, targets: Nodes) -> Nodes | None:
        backward = self.dependents().data
        return reachability.sweep_order(self._layout.table, backward, targets, self.fan)

    def sure_cost(self) -> float:
        return self._layout.sure_cost

    def unproven(self) -> Flags:
        flags = np.zeros(self.size, np.bool_)
        for rows, outcome in zip(self._layout.blocks, self.proof.outcomes, strict=False):
            flags[rows.nodes[outcome.failing]] = True
        return flags

    def reached_by_chance(self, values: Floats, targets: Nodes) -> tuple[Nodes, Floats]:
        if not self._layout.table.controls or values.max() < np.inf:
            return super().reached_by_chance(values, targets)
        return reachability.reached_by_chance(self._layout.table, values)

    def check(self) -> None:
        if (place := int(self._fault[0])) < 0:
            return
        layout = self._layout
        for modes, places in zip(layout.table.modes, layout.places, strict=False):
            for row in np.flatnonzero(places == place):
                raise ConvergenceError(
                    f"the minimum over ξ was not found at {self.problem._name(modes.nodes[row])}, "
                    f"mode {layout.table.mode_numbers(modes)[row]}: either the cost {modes.cost} "
                    f"has no value in the range of floats at some ξ, or it is not proven convex "
                    f"and the search reached its limit of {MOST_BOXES:,} boxes, or that of rounding"
                )

    def _records(self) -> Records:
        """With scratch space of its own, so that threads can share a problem or a solution."""
        layout = self._layout
        work = np.empty(layout.room)
        return Records(layout.records, layout.numbers, layout.programs, work, self._fault)
