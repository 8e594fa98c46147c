"""The expected value of a quantity at the target where the policy stops: Q = P Q elsewhere."""

import numpy as np

from causalcheck.compiler.jit import entry
from causalcheck.problems.arrays import Floats, Integers, Nodes
from causalcheck.solvers.policy import Policy


def extended(policy: Policy, values: Floats, targets: Nodes, given: Floats) -> Floats:
    """For each flat node; NaN if it reaches no target. `given` is finite."""
    quantity = np.full(values.size, np.nan)
    quantity[targets] = given
    moving = np.flatnonzero(policy.mode.ravel() >= 0)
    moving = moving[np.argsort(values.ravel()[moving], kind="stable")]
    _carry(moving, policy._starts, policy._successors, policy._xi, quantity)
    # Only a policy that is not causal, or has free steps, leaves some nodes.
    if len(rest := moving[np.isnan(quantity[moving])]):
        from scipy.sparse import eye_array  # SciPy is slow to load
        from scipy.sparse.linalg import spsolve

        rows = policy.transitions[rest]
        system = (eye_array(len(rest)) - rows[:, rest]).tocsc()
        found = spsolve(system, rows @ np.nan_to_num(quantity))
        quantity[rest] = np.clip(found, given.min(), given.max())
    return quantity


@entry
def _carry(order: Integers, starts: Integers, successors: Nodes, xi: Floats, out: Floats) -> None:
    for node in order:
        total, base = 0.0, np.nan  # so that a constant stays exactly that
        for k in range(starts[node], starts[node + 1]):
            if xi[k] > 0:
                base = out[successors[k]] if total == 0 and np.isnan(base) else base
                total += xi[k] * (out[successors[k]] - base)
        out[node] = base + total
