"""Value iteration and the label-correcting method, which need no causality.

Both come down on the values U from above. Any W ≥ U stays so under the operator T, and falls to U
even where cycles cost nothing. Nodes that reach a target only through chance cycles would stay at
inf, so they are first lifted until W > T W, which makes W an upper bound.

A small step does not mean a small error, so the error is bounded from below as well: if T L ≥ L
then L ≤ U. For L = (1 − ε)W the slack T L − L is concave in ε. It is at least −r at ε = 0, r being
the residual, and one sweep measures it at a larger ε; the chord between the two gives an ε at which
it is not negative. Then (1 − ε)W ≤ U ≤ W.

An edge that costs next to nothing leaves no slack. But a policy that ends takes at most k such
edges in a row, if k nodes have them, so their residuals can be charged to the step before.
"""

from typing import NamedTuple

import numpy as np

from causalcheck.errors import ConvergenceError
from causalcheck.problems.arrays import Floats, Nodes
from causalcheck.solvers.methods.label_correcting import best_first
from causalcheck.solvers.methods.sweeps import Sweeper, apply_operator, reaching_order
from causalcheck.solvers.minimisers.program import ACCURACY
from causalcheck.solvers.run import Run
from causalcheck.solvers.system import Kernel

_ROUNDING = 2.0**-51  # of one update, relative to the value
_PROBE = 2.0**-10
_AMPLE_SLACK = _PROBE / 1024
_LOOSEST = 1e-9  # a looser bound is worth the sweeps that could tighten it
_RAMP = 16


class Convergence(NamedTuple):
    sweeps: int
    relative_error: float | None


def iterate(run: Run, method: str, tolerance: float, max_sweeps: int | None) -> Convergence:
    """Run "value-iteration" or "label-correcting"."""
    threshold = max(tolerance / 4096, _ROUNDING)
    correcting = method == "label-correcting"
    order = run.free_nodes() if correcting else reaching_order(run)
    unsettled = best_first(run, threshold)[order] if correcting else None
    limit = max_sweeps or max(10_000, 50_000_000 // max(1, len(order)))
    sweeper = Sweeper(run, method, limit, skip_quiet=correcting)
    _lift_stranded(run, sweeper)
    if unsettled is not None and not sweeper.sweeps:
        if unsettled.any():
            sweeper.lower(order, threshold, unsettled)
        error = None if sweeper.policies else _error_by_cost(run, order, threshold + _ROUNDING)
        if error is not None and error <= max(tolerance, _LOOSEST * (threshold == _ROUNDING)):
            return Convergence(1 + sweeper.sweeps, error)
    while True:
        sweeper.lower(order, threshold)
        error = _relative_error(run, order, threshold + _ROUNDING * (3 if sweeper.policies else 1))
        if sweeper.policies and threshold == _ROUNDING and (error or 1.0) > _LOOSEST / 100:
            sweeper.polish(order, threshold)  # a slow chain can stall in rounding, above its values
        if threshold == _ROUNDING or (error is not None and error <= tolerance):
            return Convergence(sweeper.sweeps, error)
        threshold = max(threshold * tolerance / error / 4 if error else 0.0, _ROUNDING)


def _lift_stranded(run: Run, sweeper: Sweeper) -> None:
    values = run.labels.values
    nodes, steps = run.system.stranded(values, run.labels.targets)
    if len(nodes):
        highest = float(values[np.isfinite(values)].max())
        surcharge = max(run.system.largest_cost, highest / 1024) or 1.0
        # Any start will do, but a steep ramp is often an upper bound already.
        values[nodes] = highest + _RAMP * surcharge * steps
        sweeper.lift(nodes, surcharge)
        if values[nodes].max() * 16 * _ROUNDING > surcharge:  # then rounding ended the lifting
            raise ConvergenceError(
                "some node needs 10^12 steps or more, on average, to reach a target: "
                "floats cannot resolve the cost of one step among so many"
            )


def _error_by_cost(run: Run, order: Nodes, relative_residual: float) -> float | None:
    """The proven nodes need no sweep if the least cost of a step there bounds the slack."""
    values, cost = run.labels.values, run.system.sure_cost()
    if not cost:
        return _relative_error(run, order, relative_residual)
    largest = float(values.max(where=np.isfinite(values), initial=0.0)) or 1.0
    slack = _PROBE * min(cost / largest, 1.0) - relative_residual
    return _relative_error(run, order[run.system.unproven()[order]], relative_residual, slack)


def _relative_error(
    run: Run, order: Nodes, relative_residual: float, slack_elsewhere: float = _PROBE
) -> float | None:
    """The ε of this module's heading, or None if some step is too cheap to give one."""
    values = run.labels.values
    order = order[(values[order] > 0) & np.isfinite(values[order])]
    lowered, image = values * (1 - _PROBE), np.empty_like(values)

    def slacks(update: Kernel | None) -> Floats:
        apply_operator(run, order, lowered, image, "bounding the error", update)
        measured = (image[order] - lowered[order]) / values[order] - _ROUNDING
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
    if cutoff == np.inf and len(run.system.stranded(values, run.labels.targets)[0]):
        return np.inf
    image = values.copy()
    apply_operator(run, nodes, values, image, "testing the values")
    if cutoff < np.inf:
        image, values = np.minimum(image, cutoff), np.minimum(values, cutoff)
    differ = image != values
    return float(np.abs(image[differ] - values[differ]).max(initial=0.0))
