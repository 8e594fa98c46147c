"""A mesh as the solvers see it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from causalcheck.coverage.problem_proof import ProblemProof
from causalcheck.coverage.problems import failing_rows, mesh_groups
from causalcheck.errors import ConvergenceError
from causalcheck.problems.arrays import Floats, Nodes, chunks
from causalcheck.problems.mesh.mesh import Mesh
from causalcheck.problems.targets import Targets
from causalcheck.solvers.counting_sort import grouped
from causalcheck.solvers.mesh import kernels
from causalcheck.solvers.mesh.kernels import Data
from causalcheck.solvers.minimisers.profile_programs import compile_profile
from causalcheck.solvers.policy import Policy, policy_of
from causalcheck.solvers.system import BLOCKED, Kernel, System

_TIMES_SAMPLED = 1 << 10
_TIE = 2.0**-49


class _Controls(NamedTuple):
    places: Nodes  # in the list of the modes that each node owns; -1 if it has none to use
    step_costs: Floats
    xi: Floats


class _Layout:
    def __init__(self, mesh: Mesh) -> None:
        modes, absent = mesh._modes, len(mesh.points)
        mixed, single = modes.mixed, modes.single
        n, count = max(2, mixed.width), len(mixed.owners)
        links = np.full((count + len(single.owners), 1 + n), absent, np.int32)
        for column, line in enumerate((mixed.owners, *mixed.successors)):
            links[:count, column] = line
        links[count:, 0], links[count:, 1] = single.owners, single.successors[0]

        columns, program = modes.coefficients, np.empty(0, np.int64)
        self.room, self.stride = 0, 1 << 16
        minimum: Callable[..., float]
        minimum = kernels.minimise_triangle if n == 2 else kernels.minimise_tetrahedron
        if group := mesh_groups(mesh).formula:
            compiled = compile_profile(group)
            columns, program, self.room = list(compiled.parameters.T), compiled.words, compiled.room
            minimum, self.stride = kernels.minimise_formula, max(1, compiled.stride // 32)
        numbers = np.empty((len(links), max(1, len(columns))))
        for k, line in enumerate(columns):
            numbers[:count, k] = line
        numbers[count:, 0] = modes.single_times

        rows = np.arange(len(links), dtype=np.int32)
        owned, incoming = (grouped(keys, rows, absent + 1) for keys in (links[:, :1], links[:, 1:]))
        drifting = len(modes.coefficients) > len(modes.gram)
        none = np.empty(0)
        self.data = Data(links, numbers, owned, incoming, absent, drifting, program, none, program)
        self.kernels = kernels.kernels(minimum, n)
        self.fan = max(1, int(np.diff(incoming.starts[: absent + 1]).max()))
        some = mixed.take(slice(None, None, 1 + count // _TIMES_SAMPLED))
        times = np.append(modes.times(modes.rows(some), some.steps[0]), modes.single_times)
        self.largest_cost = float(times.max(initial=0.0)) or 1.0
        self.least_cost = float(times.min(where=times > 0, initial=self.largest_cost))


class MeshSystem(System):
    def __init__(self, mesh: Mesh, proof: ProblemProof) -> None:
        super().__init__(mesh, proof)
        layout = mesh._kept("layout", lambda: _Layout(mesh))
        self._mesh, self._layout = mesh, layout
        self.size, self.fan, self.stride = len(mesh.points) + 1, layout.fan, layout.stride
        self.largest_cost = layout.largest_cost

    def least_cost(self) -> float:
        return self._layout.least_cost

    def _data(self) -> Data:
        """With scratch space of its own, so that threads can share a problem or a solution."""
        return self._layout.data._replace(work=np.empty(self._layout.room), fault=self._fault)

    def relax(self) -> Kernel:
        return Kernel(self._layout.kernels.relax, self._data())

    def candidates(self) -> Kernel:
        unproven = np.zeros(len(self._layout.data.links), np.uint8)
        unproven[failing_rows(self._mesh)] = True
        return Kernel(self._layout.kernels.candidates, (self._data(), unproven))

    def update(self) -> Kernel:
        return Kernel(self._layout.kernels.update, self._data())

    def dependents(self) -> Kernel:
        return Kernel(kernels.dependents, self._data())

    def new_state(self) -> Nodes:
        return np.where(np.append(self._mesh._speeds, 0) > 0, np.int32(0), np.int32(BLOCKED))

    def present(self, values: Floats) -> Floats:
        return values[:-1]

    def check(self) -> None:
        if (mode := self._fault[0]) >= 0:
            mixed = self._mesh._modes.mixed
            raise ConvergenceError(
                f"the best direction was not found at vertex {mixed.owners[mode]} of cell "
                f"{mixed.cells[mode]}: the speed is not finite and positive in every direction "
                "there, or its search passed a limit"
            )

    def policy(self, values: Floats, targets: Nodes) -> Policy:
        data, moving = self._data(), np.isfinite(values[:-1])
        moving[targets] = False
        nodes = np.flatnonzero(moving).astype(np.int32)
        controls = self._controls(data, nodes, values)
        policy = self._policy(data, nodes, values, controls)
        if not (controls.step_costs <= values[nodes] * _TIE).any():
            return policy
        # Steps that cost nothing can tie in a cycle. Its nodes choose again, among those that end.
        from causalcheck.solvers.methods.policy_evaluation import reaching  # SciPy is slow to load

        rows = np.flatnonzero(~reaching(policy.transitions, ~moving)[nodes])
        ending = values.copy()
        ending[nodes[rows]] = np.inf
        while len(rows):
            with np.errstate(invalid="ignore"):
                fresh = self._controls(data, nodes[rows], ending)
                ends = ending[data.links[data.owned.items[fresh.places], 1:]]
                totals = fresh.step_costs + (fresh.xi * ends).sum(axis=1, where=fresh.xi > 0)
            tied = (fresh.places >= 0) & (totals <= values[nodes[rows]] * (1 + _TIE))
            if not tied.any():
                break
            done, rows = rows[tied], rows[~tied]
            for k in range(len(controls)):
                controls[k][done] = fresh[k][tied]
            ending[nodes[done]] = values[nodes[done]]
        return self._policy(data, nodes, values, controls)

    def _controls(self, data: Data, nodes: Nodes, values: Floats) -> _Controls:
        xi = np.empty((len(nodes), data.links.shape[1] - 1))
        out = _Controls(np.empty_like(nodes), np.empty(len(nodes)), xi)
        for some in chunks(len(nodes), self.stride):
            self._layout.kernels.choose(data, nodes[some], values, *(a[some] for a in out))
            self.check()
        return out

    def _policy(self, data: Data, nodes: Nodes, values: Floats, controls: _Controls) -> Policy:
        places, costs, xi = controls
        modes, used = places - data.owned.starts[nodes], xi > 0
        rows = used.sum(axis=1), data.links[data.owned.items[places], 1:][used], xi[used]
        return policy_of(self._mesh, values[:-1], nodes, modes, costs, *rows)

    def path(
        self, values: Floats, policy: Callable[[], Policy], start: Any, targets: Targets
    ) -> Floats:
        from causalcheck.solvers.mesh.path import trace  # SciPy is slow to load

        return trace(self._mesh, policy(), values, start, targets)
