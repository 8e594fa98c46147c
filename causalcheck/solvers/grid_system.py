"""A planar grid as the solvers see it: flat arrays with a border, and no modes stored."""

import numpy as np

from causalcheck.problems.arrays import Floats, Nodes
from causalcheck.problems.grid import Grid
from causalcheck.proofs.groups import ProblemProof
from causalcheck.solvers import grid_kernels as kernels
from causalcheck.solvers.grid_policy import grid_policy
from causalcheck.solvers.policy import Policy
from causalcheck.solvers.system import BLOCKED, Kernel, System


class GridSystem(System):
    fan = 8

    def __init__(self, grid: Grid, proof: ProblemProof) -> None:
        super().__init__(grid, proof)
        self._grid, self._diagonals = grid, grid.stencil == 8
        self._plane = kernels.plane(grid._bordered, grid.spacing)
        self.size = grid._bordered.size
        self.largest_cost = self._plane.diagonal / grid._speed_range[0]

    def least_cost(self) -> float:
        return min(self._grid.spacing) / self._grid._speed_range[1]

    def relax(self) -> Kernel:
        return Kernel(kernels.relax_8 if self._diagonals else kernels.relax_4, self._plane)

    def update(self) -> Kernel:
        return Kernel(kernels.update_8 if self._diagonals else kernels.update_4, self._plane)

    def dependents(self) -> Kernel:
        return Kernel(kernels.dependents, self._plane)

    def new_state(self) -> Nodes:
        state = np.zeros(self.size, np.int32)
        state[self._plane.speed == 0] = BLOCKED
        return state

    def embed(self, nodes: Nodes) -> Nodes:
        columns = self._grid.shape[1]
        return (nodes + 2 * (nodes // columns) + columns + 3).astype(np.int32)

    def present(self, values: Floats) -> Floats:
        return values.reshape(self._grid._bordered.shape)[1:-1, 1:-1]

    def policy(self, values: Floats, targets: Nodes) -> Policy:
        stopped = np.zeros(self.size, np.bool_)
        stopped[targets] = True
        shape = self._grid._bordered.shape
        return grid_policy(self._grid, values.reshape(shape), stopped.reshape(shape)[1:-1, 1:-1])
