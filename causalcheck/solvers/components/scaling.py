"""A bound for values that solve their equations but for rounding, if no step is nearly free.

It needs only two updates of each node, on the graph as it is. At a node, let f(ε) be by how much
an update raises (1 − ε) W, when all values in the component are scaled so. It is concave. So if
|f(0)| ≤ r and f(ε₀) ≥ s > r, then f is positive at ε = ε₀ r / (s − r) and negative at −ε. By the
test in `bounds`, the true values lie between (1 − ε) W and (1 + ε) W.
"""

import numpy as np

from causalcheck.compiler.intrinsics import wide
from causalcheck.compiler.jit import entry
from causalcheck.problems.arrays import Floats, Nodes
from causalcheck.solvers.components.labels import TINY, Known, update
from causalcheck.solvers.run import Run

_PROBE = 2.0**-10  # ε₀


def error_by_scaling(run: Run, known: Known, nodes: Nodes) -> float:
    """The relative error of these nodes' finite values, given all others, or inf."""
    values = known.values[nodes]
    if not len(nodes) or values.min() < TINY:
        return np.inf if len(nodes) else 0.0
    rises, doubts = _rises(run, known, nodes)
    residuals = np.abs(rises) + doubts
    known.values[nodes] = values * (1 - _PROBE)
    rises, doubts = _rises(run, known, nodes)
    known.values[nodes] = values
    # The scaled values are rounded too, which moves both sides of an equation.
    slacks = rises - doubts - 2.0**-51 * values - residuals
    if not (slacks > 2 * residuals).all():
        return np.inf
    return float(_PROBE * (residuals / slacks).max() * (1 + 2.0**-40))


def _rises(run: Run, known: Known, nodes: Nodes) -> Floats:
    """By how much an update raises each value, and the most that can be wrong with that."""
    out, done = np.empty((2, len(nodes))), 0
    for budget in run.budgets():
        part = slice(done, done + budget)
        _measure(known, nodes[part], out[0, part], out[1, part])
        done += budget
        run.report("bounding the error", done, len(nodes))
        if done >= len(nodes):
            break
    return out


@entry
def _measure(known: Known, nodes: Nodes, rises: Floats, doubts: Floats) -> None:
    for k in range(len(nodes)):
        found = update(known, wide(nodes[k]))
        rises[k], doubts[k] = found.value - known.values[nodes[k]], found.error * found.value
