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
from causalcheck.solvers.graph.strong_components import Components, graph_components
from causalcheck.solvers.minimisers.branch_and_bound import MOST_BOXES
from causalcheck.solvers.policy import Policy
from causalcheck.solvers.system import Kernel, System


class GraphSystem(System):
    def __init__(self, graph: Graph, proof: ProblemProof) -> None:
        super().__init__(copy(graph), proof)  # a copy, since the user may add to theirs
        layout = graph._kept("layout", lambda: Layout(graph._table(), graph._names, proof))
        self.layout = layout
        self.size, self.largest_cost = layout.table.size, layout.largest_cost
        self.fan = layout.fan
        choices = sum(rows.successors.size for rows in (layout.table.edges, *layout.blocks))
        self.stride = max(1, layout.stride // max(1, choices // (4 * self.size)))
        self._components: Components | None = None

    def least_cost(self) -> float:
        return self.layout.least_cost()

    def relax(self) -> Kernel:
        function = kernels.relax if self.layout.blocks else kernels.relax_edges
        return Kernel(function, Data(self.layout.backward, self.records()))

    def update(self) -> Kernel:
        function = kernels.update if self.layout.blocks else kernels.update_edges
        return Kernel(function, Data(self.layout.forward, self.records()))

    def dependents(self) -> Kernel:
        return Kernel(kernels.dependents, Data(self.layout.backward, self.records()))

    def policy(self, values: Floats, targets: Nodes) -> Policy:
        policy = graph_policy(self.problem, self.layout, self.records(), values, targets)
        self.check()
        return policy

    def sweep_order(self, targets: Nodes) -> Nodes | None:
        if self.proof.objection is None:  # Kahn's method needs no more than label-setting does
            backward = self.dependents().data
            return reachability.sweep_order(self.layout.table, backward, targets, self.fan)
        found = self.components(targets)
        if len(found.starts) <= self.size:
            self._components = found
            return None
        return found.nodes[len(targets) :]

    def components(self, targets: Nodes) -> Components:
        """Those that `sweep_order` has just found are handed over, and not found again."""
        found, self._components = self._components, None
        return found or graph_components(self.layout, targets)

    def unproven(self) -> Flags:
        flags = np.zeros(self.size, np.bool_)
        for rows, outcome in zip(self.layout.blocks, self.proof.outcomes, strict=False):
            flags[rows.nodes[outcome.failing]] = True
        return flags

    def reached_by_chance(self, values: Floats, targets: Nodes) -> tuple[Nodes, Floats]:
        if not self.layout.table.controls or values.max() < np.inf:
            return super().reached_by_chance(values, targets)
        return reachability.reached_by_chance(self.layout.table, values)

    def overflowed(self, values: Floats) -> int | None:
        """A node whose value is inf only because its control costs more than any float."""
        if not self.layout.table.controls or values.max() < np.inf or not self.layout.may_overflow:
            return None
        for rows in self.layout.table.controls:
            moves = rows.successors != rows.nodes[:, None]
            chances, ahead = rows.probabilities * moves, np.where(moves, values[rows.successors], 0)
            with np.errstate(all="ignore"):
                totals = (rows.costs + (chances * ahead).sum(axis=1)) / chances.sum(axis=1)
            has_way = moves.any(axis=1) & (ahead < np.inf).all(axis=1)
            for node in rows.nodes[has_way & (totals == np.inf) & (values[rows.nodes] == np.inf)]:
                return int(node)
        return None

    def check(self) -> None:
        if (place := int(self._fault[0])) < 0:
            return
        layout = self.layout
        for modes, places in zip(layout.table.modes, layout.places, strict=False):
            for row in np.flatnonzero(places == place):
                raise ConvergenceError(
                    f"the minimum over ξ was not found at {self.problem._name(modes.nodes[row])}, "
                    f"mode {layout.table.mode_numbers(modes)[row]}: either the cost {modes.cost} "
                    f"has no value in the range of floats at some ξ, or it is not proven convex "
                    f"and the search reached its limit of {MOST_BOXES:,} boxes, or that of rounding"
                )

    def records(self) -> Records:
        """With scratch space of its own, so that threads can share a problem or a solution."""
        layout = self.layout
        work = np.empty(layout.room)
        return Records(layout.records, layout.numbers, layout.programs, work, self._fault)
