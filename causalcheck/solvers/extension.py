"""The expected value of a quantity at the target where the policy stops: Q = P Q elsewhere."""

from contextlib import suppress
from typing import Any

import numpy as np

from causalcheck.compiler.jit import entry
from causalcheck.problems.arrays import Floats, Integers, Nodes
from causalcheck.problems.graph.graph import Graph
from causalcheck.solvers.policy import Policy
from causalcheck.upcalls import above

_ACCURACY = 1e-10


def extended(policy: Policy, values: Floats, targets: Nodes, given: Floats) -> Floats:
    """For each flat node; NaN if it reaches no target. `given` is finite."""
    quantity = np.full(values.size, np.nan)
    quantity[targets] = given
    moving = np.flatnonzero(policy.mode.ravel() >= 0)
    moving = moving[np.argsort(values.ravel()[moving], kind="stable")]
    _carry(moving, policy._starts, policy._successors, policy._xi, quantity)
    # Only a policy that is not causal, or has free steps, leaves some nodes.
    if len(rest := moving[np.isnan(quantity[moving])]):
        found = _solved(policy.transitions[rest], rest, quantity)
        quantity[rest] = np.clip(found, given.min(), given.max())
    return quantity


def _solved(rows: Any, nodes: Integers, quantity: Floats) -> Floats:
    """At the nodes of these rows of P, from the quantity at all others."""
    from scipy.sparse import eye_array  # SciPy is slow to load
    from scipy.sparse.linalg import splu

    known = ~np.isnan(quantity)
    with suppress(RuntimeError):  # rounding has made it singular
        factors = splu((eye_array(len(nodes)) - rows[:, nodes]).tocsc())
        found, ones = factors.solve(rows @ np.column_stack([np.nan_to_num(quantity), known])).T
        if abs(ones - 1).max() < _ACCURACY:
            return np.asarray(found)
    # Exits are so rare that 1 − P loses them. Q is also the value of free steps with exit costs.
    least, graph = quantity[known].min(), Graph.from_transitions(rows, 0.0, nodes)
    solution = above("solvers.solve").solve(graph, known, quantity - least, progress=False)
    return np.asarray(solution.values[nodes] + least)


@entry
def _carry(order: Integers, starts: Integers, successors: Nodes, xi: Floats, out: Floats) -> None:
    for node in order:
        total, base = 0.0, np.nan  # so that a constant stays exactly that
        for k in range(starts[node], starts[node + 1]):
            if xi[k] > 0:
                base = out[successors[k]] if total == 0 and np.isnan(base) else base
                total += xi[k] * (out[successors[k]] - base)
        out[node] = base + total
