"""A grid as the solvers see it: flat arrays with a border, and no modes stored.

The common stencils have kernels of their own. The tables for any stencil are built only when those
do not apply, or when a policy or a path is asked for.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from causalcheck.coverage.problem_proof import ProblemProof
from causalcheck.coverage.problems import failing_modes
from causalcheck.errors import ConvergenceError
from causalcheck.problems.arrays import Flags, Floats, Nodes, chunks
from causalcheck.problems.grid import stencils
from causalcheck.problems.grid.grid import Grid
from causalcheck.problems.speed.polar import Polar
from causalcheck.problems.speed.profiles import Formula
from causalcheck.problems.targets import Targets
from causalcheck.solvers.grid import axis_kernels, plane_kernels, stencil_kernels
from causalcheck.solvers.grid.layout import MODE, OFFSETS, Layout
from causalcheck.solvers.grid.path import trace
from causalcheck.solvers.grid.stencil_kernels import Controls, Data
from causalcheck.solvers.policy import Policy, policy_of
from causalcheck.solvers.system import BLOCKED, Kernel, System

_NODES_AT_ONCE = 1 << 18
_TIMES_SAMPLED = 1 << 12


class GridSystem(System):
    def __init__(self, grid: Grid, proof: ProblemProof) -> None:
        super().__init__(grid, proof)
        self.grid, self.size = grid, grid._bordered.size
        self._own = _own_kernels(grid)
        if self._own:
            self.fan = 8 if len(grid.shape) == 2 else 2 * len(grid.shape)
        else:
            self.fan, self.stride = self._layout.incoming.longest, self._layout.stride
        if not grid.periodic[0]:
            # A general kernel goes back to a node, and from there to its other successors.
            layers = 1 if self._own else 2 * max(abs(z[0]) for z in grid._stencil.offsets) + 1
            self.reach = layers * grid._bordered[0].size + 1
        self._least_cost, self.largest_cost = self._costs()

    def _costs(self) -> tuple[float, float]:
        """About the least and the largest time of a step, from a sample."""
        grid = self.grid
        steps = np.array(grid._stencil.offsets) * grid.spacing
        if grid._profile is None:
            lengths = np.linalg.norm(steps, axis=1)
            return lengths.min() / grid._speed_range[1], lengths.max() / grid._speed_range[0]
        nodes = np.linspace(0, grid._speeds.size - 1, _TIMES_SAMPLED).astype(np.intp)
        arcs, kinds = self._layout.tables.arcs, self._layout.tables.kinds
        kinds = kinds[nodes % len(kinds)]
        sizes = np.maximum(np.diff(arcs.kind_arcs)[kinds], 1)
        own = arcs.offsets.take(arcs.kind_arcs[kinds] + np.arange(len(nodes)) % sizes, mode="clip")
        times = grid._profile.times(nodes, list(steps[own].T))
        times = times[(times > 0) & (times < np.inf)]
        return (float(times.min()), float(times.max())) if len(times) else (1.0, 1.0)

    def least_cost(self) -> float:
        return float(self._least_cost)

    @cached_property
    def _layout(self) -> Layout:
        return self.grid._kept("layout", lambda: Layout(self.grid, self.proof.objection is None))

    def data(self) -> Data:
        """With scratch space of its own, so that threads can share a problem or a solution."""
        layout = self._layout
        work = np.empty(layout.room + layout.costs.rows.shape[1])
        scratch = work, np.empty(len(layout.lattice.shifts)), self._fault
        return Data(layout.lattice, layout.tables, layout.costs, layout.incoming, *scratch)

    @property
    def minimum(self) -> Callable[..., float]:
        """The compiled minimum over one face."""
        by_profile = {
            Formula: stencil_kernels.minimise_formula,
            Polar: stencil_kernels.minimise_polar,
        }
        return by_profile.get(type(self.grid._profile), stencil_kernels.minimise_norm)

    @property
    def _general(self) -> stencil_kernels.Kernels:
        return stencil_kernels.kernels(self.minimum)

    def relax(self) -> Kernel:
        if self._own:
            return self._own[0]
        return Kernel(self._general.relax, self.data(), stencil_kernels.prefetch_stencil)

    def update(self) -> Kernel:
        return self._own[1] if self._own else Kernel(self._general.update, self.data())

    def dependents(self) -> Kernel:
        return self._own[2] if self._own else Kernel(stencil_kernels.dependents, self.data())

    def new_state(self) -> Nodes:
        state = np.zeros(self.grid._bordered.shape, np.int32)
        if self.grid._has_obstacles:
            state[self.grid._bordered == 0] = BLOCKED
        for axis in range(state.ndim):
            np.moveaxis(state, axis, 0)[[0, -1]] = BLOCKED
        return state.ravel()

    def embed(self, nodes: Nodes) -> Nodes:
        indices: Any = tuple(index + 1 for index in np.unravel_index(nodes, self.grid.shape))
        return np.asarray(np.ravel_multi_index(indices, self.grid._bordered.shape), np.int32)

    def present(self, values: Any) -> Any:
        return values.reshape(self.grid._bordered.shape)[self.grid._inside]

    def unproven(self) -> Flags:
        flags = np.zeros(self.grid._speeds.size, np.bool_)
        for _, nodes in failing_modes(self.grid):
            flags[slice(None) if nodes is None else nodes] = True
        return np.pad(flags.reshape(self.grid.shape), 1).ravel()

    def check(self) -> None:
        if self._fault[0] >= 0:
            node = np.subtract(np.unravel_index(self._fault[0], self.grid._bordered.shape), 1)
            raise ConvergenceError(
                f"the best direction was not found at node {tuple(node.tolist())}: the speed is "
                "not finite and positive in every direction there, or its search passed a limit"
            )

    def _controls(self, data: Data, nodes: Nodes, values: Floats) -> Controls:
        layout, count = self._layout, len(nodes)
        shape = count, layout.width
        out = Controls(
            np.empty(count, np.int32), np.empty(count), np.empty(shape), np.zeros(shape, np.int32)
        )
        for some in chunks(count, min(_NODES_AT_ONCE, layout.stride)):
            self._general.choose(data, nodes[some], values, Controls._make(a[some] for a in out))
            self.check()
        return out

    def policy(self, values: Floats, targets: Nodes) -> Policy:
        layout, moving = self._layout, np.isfinite(values)
        moving[targets] = False
        nodes = np.flatnonzero(moving).astype(np.int32)
        controls = self._controls(self.data(), nodes, values)
        numbers = np.zeros(self.size, np.int32)
        self.present(numbers)[...] = np.arange(self.grid._speeds.size).reshape(self.grid.shape)
        own, used = numbers[nodes], controls.xi > 0
        modes = layout.own_numbers(own, layout.tables.faces[controls.faces, MODE])
        rows = used.sum(axis=1), numbers[controls.successors[used]], controls.xi[used]
        return policy_of(self.grid, self.present(values), own, modes, controls.costs, *rows)

    def path(
        self, values: Floats, policy: Callable[[], Policy], start: Any, targets: Targets
    ) -> Floats:
        layout, data = self._layout, self.data()

        def control(node: Nodes) -> tuple[Any, Floats]:
            controls = self._controls(data, self.embed(node), values)
            used = controls.xi[0] > 0
            offsets = layout.tables.faces[controls.faces[0], OFFSETS:][used]
            return layout.lattice.offsets[offsets], controls.xi[0, used]

        return trace(self.grid, self.present(values), control, start, targets)


def _own_kernels(grid: Grid) -> tuple[Kernel, ...]:
    """`relax`, `update` and `dependents` in closed form, if the grid has them."""
    d, modes = len(grid.shape), set(map(frozenset, grid._stencil.modes))
    if grid._profile is not None or grid._stencil.kinds or any(grid.periodic):
        return ()
    along_axes = modes == set(map(frozenset, stencils.orthants(d)))
    if d == 2 and (along_axes or modes == set(map(frozenset, stencils.chains(2)))):
        plane = plane_kernels.plane(grid._bordered, grid.spacing)
        relax, update = plane_kernels.BY_NEIGHBOURS[4 if along_axes else 8]
        relaxing = Kernel(relax, plane, plane_kernels.prefetch_stencil)
        return relaxing, Kernel(update, plane), Kernel(plane_kernels.dependents, plane)
    if along_axes:
        space = axis_kernels.space(grid._bordered, grid.spacing)
        functions = axis_kernels.relax, axis_kernels.update, axis_kernels.dependents
        return tuple(Kernel(function, space) for function in functions)
    return ()
