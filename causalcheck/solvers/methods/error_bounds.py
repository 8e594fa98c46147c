"""How far values W that lie above the true values U can be from them, and the residual test.

A small step does not mean a small error, so the error is bounded from below as well: if T L ≥ L
then L ≤ U. For L = (1 − ε)W the slack T L − L is concave in ε. It is at least −r at ε = 0, r being
the residual, and one sweep measures it at a larger ε; the chord between the two gives an ε at which
it is not negative. Then (1 − ε)W ≤ U ≤ W.

An edge that costs next to nothing leaves no slack. But a policy that ends takes at most k such
edges in a row, if k nodes have them, so their residuals can be charged to the step before.
"""

import numpy as np

from causalcheck.problems.arrays import Floats, Nodes
from causalcheck.solvers.methods.sweeps import apply_operator
from causalcheck.solvers.minimisers.program import ACCURACY
from causalcheck.solvers.run import Run
from causalcheck.solvers.system import Kernel

ROUNDING = 2.0**-51  # of one update, relative to the value
_PROBE = 2.0**-10
_AMPLE_SLACK = _PROBE / 1024


def error_by_cost(run: Run, order: Nodes, relative_residual: float) -> float | None:
    """The proven nodes need no sweep if the least cost of a step there bounds the slack."""
    values, cost = run.labels.values, run.system.sure_cost()
    if not cost:
        return relative_error(run, order, relative_residual)
    largest = float(values.max(where=np.isfinite(values), initial=0.0)) or 1.0
    slack = _PROBE * min(cost / largest, 1.0) - relative_residual
    return relative_error(run, order[run.system.unproven()[order]], relative_residual, slack)


def relative_error(
    run: Run, order: Nodes, relative_residual: float, slack_elsewhere: float = _PROBE
) -> float | None:
    """The ε of this module's heading, or None if some step is too cheap to give one."""
    values = run.labels.values
    order = order[(values[order] > 0) & np.isfinite(values[order])]
    lowered, image = values * (1 - _PROBE), np.empty_like(values)

    def slacks(update: Kernel | None) -> Floats:
        apply_operator(run, order, lowered, image, "bounding the error", update)
        measured = (image[order] - lowered[order]) / values[order] - ROUNDING
        return np.append(measured, slack_elsewhere)

    # Entry k is the least slack of a step, if the edges of the k nodes with the least are exempt.
    every = slacks(None)
    least = every.min(keepdims=True)
    if least[0] < _AMPLE_SLACK and (update := run.system.update_without_edges()):
        least = np.minimum(np.sort(every), slacks(update).min())
    exempt = np.flatnonzero(least > 0)
    charged = relative_residual * (exempt + 1)
    errors = _PROBE * charged / (least[exempt] + charged) + relative_residual * exempt
    return float(errors.min()) + ACCURACY if len(errors) else None


def residual(run: Run, cutoff: float = np.inf) -> float:
    """The largest change that one value iteration makes, or inf if a value is wrongly inf.

    Values past `cutoff` count as equal.
    """
    values, nodes = run.labels.values, run.free_nodes()
    if cutoff == np.inf and len(run.system.reached_by_chance(values, run.labels.targets)[0]):
        return np.inf
    image = values.copy()
    apply_operator(run, nodes, values, image, "testing the values")
    if cutoff < np.inf:
        image, values = np.minimum(image, cutoff), np.minimum(values, cutoff)
    differ = image != values
    return float(np.abs(image[differ] - values[differ]).max(initial=0.0))
