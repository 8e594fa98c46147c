"""Policy iteration on a large component, with SciPy's sparse solvers."""

from typing import Any

import numpy as np
from scipy import sparse

from causalcheck.compiler.jit import from_python
from causalcheck.problems.arrays import Flags, spans
from causalcheck.solvers.components.bounds import centre, correction_costs
from causalcheck.solvers.components.large import Component
from causalcheck.solvers.components.policy_iteration import MOST_CORRECTIONS
from causalcheck.solvers.components.small import LOOSEST
from causalcheck.solvers.methods.policy_evaluation import linear_solver, reaching, refined

_SWEEPS_A_POLICY = 8


def trapped(component: Component) -> Flags:
    """The unknowns from which the policy never leaves the component."""
    leaks = component.equations.rows.leaks[component.policy]
    return ~reaching(_steps(component)[:, :-1], leaks > 0)


def make_policy_end(component: Component) -> None:
    """Where it never does, it goes back to the first policy. Then it ends everywhere."""
    np.copyto(component.policy, component.ending_policy, where=trapped(component))


def solve_sparsely(component: Component) -> float:
    """As `policy_iteration.solve_directly`, but with sweeps between, which cost far less."""
    equations, size, free = component.equations, component.size, np.arange(component.size)
    moved, changes = np.inf, 1
    while changes and moved >= component.goal:
        make_policy_end(component)
        solve = linear_solver(component.run, steps := _steps(component), free)
        costs, start = equations.rows.costs[component.policy], np.append(component.values, 0.0)
        if (exact := refined(solve, steps, free, costs, start)) is None:
            return np.inf
        component.values[:], before = exact[:-1], moved
        moved, changes = component.sweep()
        if before <= moved <= LOOSEST:  # the changes are between rows that tie
            break
        for _ in range(_SWEEPS_A_POLICY if changes else 0):
            component.sweep()
    lower, upper = equations.lower[:size], equations.upper[:size]
    lower[:] = upper[:] = 0.0
    (below, above), share = np.empty((2, size)), min(component.options.tolerance, LOOSEST) / 2
    for _ in range(MOST_CORRECTIONS):
        if changes:
            make_policy_end(component)
            solve = linear_solver(component.run, _steps(component), free)
        from_python(correction_costs)(equations, share, below, above)
        with np.errstate(all="ignore"):
            lower += solve(below)
            upper += solve(above)
        if not (np.isfinite(lower).all() and np.isfinite(upper).all()):
            break
        failures, changes = component.check()
        if not failures:
            return float(from_python(centre)(equations))
    return np.inf


def _steps(component: Component) -> Any:
    """The policy's transitions. The last column stands for all that is outside."""
    rows, policy, shape = component.equations.rows, component.policy, (component.size,) * 2
    widths = rows.entries[policy + 1] - rows.entries[policy]
    entries, starts = spans(rows.entries[policy], widths), np.append(0, np.cumsum(widths))
    parts = rows.chances[entries], rows.columns[entries], starts.astype(np.int32)
    blocks = sparse.csr_array(parts, shape), sparse.csr_array(rows.leaks[policy, None])
    steps = sparse.hstack(blocks, "csr")
    steps.eliminate_zeros()
    return steps
