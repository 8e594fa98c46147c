"""Value iteration, which needs no causality: apply the operator T until the values settle.

It comes down on the values U from above. Any W ≥ U stays so under T, and falls to U even where
cycles cost nothing. Nodes that reach a target only through chance cycles would stay at inf, so they
get finite values that are raised until W > T W, which makes W an upper bound.
"""

from typing import NamedTuple

import numpy as np

from causalcheck.errors import ConvergenceError
from causalcheck.problems.arrays import Nodes
from causalcheck.solvers.methods.error_bounds import ROUNDING, relative_error
from causalcheck.solvers.methods.sweeps import Sweeper, reaching_order
from causalcheck.solvers.run import Run

LOOSEST = 1e-9  # a looser bound is worth the sweeps that could tighten it
_RAMP = 16


class Convergence(NamedTuple):
    sweeps: int
    relative_error: float | None


def value_iteration(run: Run, tolerance: float, max_sweeps: int | None) -> Convergence:
    order = reaching_order(run)
    sweeper = Sweeper(run, "value-iteration", max_sweeps, len(order), skip_quiet=False)
    raise_chance_nodes(run, sweeper)
    return converge(run, sweeper, order, tolerance)


def first_threshold(tolerance: float) -> float:
    """The relative fall of a value that is too small to be made."""
    return max(tolerance / 4096, ROUNDING)


def converge(run: Run, sweeper: Sweeper, order: Nodes, tolerance: float) -> Convergence:
    """Sweep with ever smaller thresholds, until the error bound is met or rounding bars it."""
    threshold = first_threshold(tolerance)
    while True:
        sweeper.lower(order, threshold)
        error = relative_error(run, order, threshold + ROUNDING * (3 if sweeper.policies else 1))
        if sweeper.policies and threshold == ROUNDING and (error or 1.0) > LOOSEST / 100:
            # A slow chain can stall in rounding, above its values.
            sweeper.lower_to_policy(order, threshold)
        if threshold == ROUNDING or (error is not None and error <= tolerance):
            return Convergence(sweeper.sweeps, error)
        threshold = max(threshold * tolerance / error / 4 if error else 0.0, ROUNDING)


def raise_chance_nodes(run: Run, sweeper: Sweeper) -> None:
    values = run.labels.values
    nodes, steps = run.system.reached_by_chance(values, run.labels.targets)
    if len(nodes):
        highest = float(values[np.isfinite(values)].max())
        surcharge = max(run.system.largest_cost, highest / 1024) or 1.0
        # Any start will do, but a steep ramp is often an upper bound already.
        values[nodes] = highest + _RAMP * surcharge * steps
        sweeper.raise_to_upper_bound(nodes, surcharge)
        if values[nodes].max() * 16 * ROUNDING > surcharge:  # then rounding ended the rise
            raise ConvergenceError(
                "some node needs 10^12 steps or more, on average, to reach a target: "
                "floats cannot resolve the cost of one step among so many"
            )
