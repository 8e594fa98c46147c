"""The way in: proves a graph, a grid or a mesh, and says which of its modes fail."""

import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from causalcheck.checker.tables.columns import Rows
from causalcheck.coverage.graph_groups import graph_groups
from causalcheck.coverage.grid_groups import GridGroup, ModeAtNodes, grid_groups, grid_notes
from causalcheck.coverage.groups import FixedGroup, Group
from causalcheck.coverage.mesh_groups import MeshGroups
from causalcheck.coverage.problem_proof import ProblemProof
from causalcheck.problems.graph.graph import Graph
from causalcheck.problems.grid.grid import Grid
from causalcheck.problems.mesh.mesh import Mesh
from causalcheck.problems.problem import Problem
from causalcheck.proofs.prover import positive_number


def prove_problem(
    problem: Problem, *, timeout: float | None = None, to_solve: bool = False
) -> ProblemProof:
    """The proof of every mode, kept until the problem changes.

    An unknown verdict is tried again only when a new `timeout` is given. The repair of a grid's
    stencil counts towards that, but is finished in any case if the proof is `to_solve` with.
    """
    proof: ProblemProof | None = problem._derived.get("proof")
    if proof is None or (
        timeout not in (None, proof.timeout) and proof.certificate.verdict == "unknown"
    ):
        started = time.monotonic()
        budget = np.inf if timeout is None else positive_number(timeout, "timeout")
        if isinstance(problem, Grid) and not problem._fit_stencil(
            np.inf if to_solve else started + budget
        ):
            reason, rows = "the repair of the stencil ran out of time", np.arange(1)
            late = FixedGroup("the stencil", 1, None, reason, rows, "the stencil".format)
            return ProblemProof([late], notes=[reason].copy)
        groups, notes = _groups_and_notes(problem)
        proof = ProblemProof(groups, timeout=timeout, notes=notes, started=started)
        # A solver's layout rests on the old proof, and goes with it.
        kept = {key: problem._derived.get(key) for key in ("groups", "reversed")}
        problem._derived = {"proof": proof, **kept}
    return proof


def failing_modes(grid: Grid) -> Iterator[ModeAtNodes]:
    """The modes of a grid that are not proven causal, each with the nodes at which that is so."""
    for group, outcome in zip(_of_grid(grid), prove_problem(grid).outcomes, strict=True):
        yield from group.failing(outcome.failing)


def failing_rows(mesh: Mesh) -> Rows:
    """The rows of a mesh's modes with several successors that are not proven causal."""
    pairs = zip(mesh_groups(mesh).mixed, prove_problem(mesh).outcomes, strict=False)
    found = [screened.originals(outcome.failing) for screened, outcome in pairs]
    return np.concatenate([np.empty(0, np.intp), *found])


def mesh_groups(mesh: Mesh) -> MeshGroups:
    return mesh._kept("groups", lambda: MeshGroups(mesh))


def _of_grid(grid: Grid) -> list[GridGroup]:
    return grid._kept("groups", lambda: grid_groups(grid))


def _groups_and_notes(problem: Problem) -> tuple[list[Group], Callable[[], Sequence[str]]]:
    """Every mode is in one group. The notes are worded only if the certificate is read."""
    if isinstance(problem, Grid):
        return [group.screened.group for group in _of_grid(problem)], grid_notes(problem).copy
    if isinstance(problem, Mesh):
        groups = mesh_groups(problem)
        return [screened.group for screened in groups.mixed] + groups.single, groups.notes
    assert isinstance(problem, Graph)
    return graph_groups(problem._table(), problem._names), tuple
