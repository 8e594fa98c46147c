"""A short cut for sweeps that are slow: the exact cost of the policy that the values suggest.

Sweeps need about as many rounds as the process takes steps, and a process that drifts or starts
again may take millions. The cost of one policy solves a linear system instead, and it is still an
upper bound on the values. With sweeps between, this is Howard's policy iteration.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from causalcheck.problems.arrays import Flags, Floats, Integers, Nodes
from causalcheck.solvers.run import Run

Solver: TypeAlias = Callable[[Floats], Any]

# The most by which a policy's computed cost may miss its equation, relative to the cost. The error
# bound in `error_bounds` allows for it.
_RESIDUAL = 2.0**-50

_SETTLED = 2.0**-42  # the relative size of a last correction
_REFINEMENTS = 40
_KRYLOV_STEPS = 500
_QUICK_ELIMINATION = 4e9  # multiplications
_MULTIPLICATIONS_AN_UPDATE = 2000  # of those in the band, most of which a good order avoids
_MOST_PLANAR_NODES = 2_000_000


def follow_policy(run: Run, order: Nodes, budget: float) -> bool:
    """Lower the values of these nodes to the cost of their best choices. False if that fails.

    It is not tried if it would take longer than `budget` updates of a node.
    """
    system, values = run.system, run.labels.values
    policy = system.policy(values, run.labels.targets)
    places = system.embed(np.arange(len(policy), dtype=np.int32))
    current, moving = values[places], np.isin(places, order) & (policy.mode.ravel() >= 0)
    steps = policy.transitions
    steps = steps - sparse.diags_array(steps.diagonal())
    steps.eliminate_zeros()
    free = np.flatnonzero(moving & reaching(steps, ~moving))
    if not len(free):
        return True
    rows, costs = steps[free], policy.costs.ravel()[free]
    matrix, work, eliminate = _planned(rows, free)
    if eliminate and work > _MULTIPLICATIONS_AN_UPDATE * budget:
        return False
    if (exact := refined(_solver(run, matrix, eliminate), rows, free, costs, current)) is None:
        return False
    values[places[free]] = np.minimum(exact, current)[free]
    return True


def reaching(steps: Any, goals: Flags) -> Flags:
    hops = csgraph.dijkstra(steps.T, indices=np.flatnonzero(goals), unweighted=True, min_only=True)
    return np.asarray(np.isfinite(hops))


def linear_solver(run: Run, rows: Any, free: Integers) -> Solver:
    """For Σ p_ij (W_i − W_j) = c_i at the free nodes, with W = 0 at the others."""
    matrix, _, eliminate = _planned(rows, free)
    return _solver(run, matrix, eliminate)


def _planned(rows: Any, free: Integers) -> tuple[Any, float, bool]:
    """The matrix, the work of eliminating it, and whether that is better than Krylov's method."""
    matrix = sparse.csc_array(sparse.diags_array(rows.sum(axis=1)) - rows[:, free])
    work = _elimination_work(matrix)
    # Where elimination fills in more than on a plane, the chain mixes well, which suits Krylov.
    planar = 4 * len(free) ** 2 * (len(free) <= _MOST_PLANAR_NODES)
    return matrix, work, work <= max(_QUICK_ELIMINATION, planar)


def refined(
    solve: Solver, rows: Any, free: Integers, costs: Floats, start: Floats
) -> Floats | None:
    """The solution with `start` at the other nodes, or None. In differences it loses no digits."""
    leaving, owners = rows.sum(axis=1), np.repeat(np.arange(len(free)), np.diff(rows.indptr))
    values, change = start.copy(), np.inf
    with np.errstate(all="ignore"):
        for _ in range(_REFINEMENTS):
            rises = rows.data * (values[rows.indices] - values[free[owners]])
            miss = costs + np.bincount(owners, rises, len(free))
            if change <= _SETTLED and (np.abs(miss) <= _RESIDUAL * leaving * values[free]).all():
                return values
            correction = solve(miss)
            values[free] = np.maximum(values[free] + correction, 0.0)
            last, change = change, np.abs(correction).max() / (values[free].max() or 1.0)
            if not (change < last / 2 or change <= _SETTLED or last > 0.5):
                break
    return None


def _solver(run: Run, matrix: Any, eliminate: bool) -> Solver:
    def report(*_: object) -> None:
        run.report("evaluating the policy", 0, 1)

    def krylov(miss: Floats) -> Any:
        scale = np.abs(miss).max() or 1.0  # SciPy's tests for a breakdown are absolute
        options = {"rtol": 1e-8, "maxiter": _KRYLOV_STEPS, "callback": report}
        return scale * linalg.bicgstab(matrix, miss / scale, **options)[0]

    if not eliminate:
        return krylov
    # On a thread of its own, so that Ctrl-C is seen.
    factors: Future[Any] = Future()
    threading.Thread(target=_factorise, args=(matrix, factors), daemon=True).start()
    while wait([factors], timeout=0.1).not_done:
        report()
    return krylov if factors.exception() else factors.result().solve


def _factorise(matrix: Any, factors: "Future[Any]") -> None:
    try:
        # Each row's diagonal is dominant, so it is a safe pivot.
        factors.set_result(linalg.splu(matrix, diag_pivot_thresh=0.0))
    except Exception as error:
        factors.set_exception(error)


def _elimination_work(matrix: Any) -> float:
    """Judged by the width of the band, without the few nodes to which many others lead."""
    size = matrix.shape[0]
    pattern = sparse.csr_array(abs(matrix) + abs(matrix.T))
    kept = np.flatnonzero(np.diff(pattern.indptr) <= max(16, 10 * size**0.5))
    if not len(kept):
        return float(size**3 / 3)
    pattern = pattern[kept][:, kept]
    order = csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True)
    pattern = pattern[order][:, order]
    widths = np.arange(len(kept)) - np.minimum.reduceat(pattern.indices, pattern.indptr[:-1])
    return float(np.square(widths + (size - len(kept)), dtype=np.float64).sum())
