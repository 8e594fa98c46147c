"""Value iteration, which needs no causality: apply the operator T until the values settle.

It comes down on the values U from above. Any W ≥ U stays so under T, and falls to U even where
cycles cost nothing. It starts from inf, which is enough where each successor can be chosen
outright, as on a grid or a mesh. For graphs, see `components/iteration.py`.
"""

from typing import NamedTuple

from causalcheck.problems.arrays import Nodes
from causalcheck.solvers.methods.error_bounds import ROUNDING, relative_error
from causalcheck.solvers.methods.sweeps import Sweeper, reaching_order
from causalcheck.solvers.run import Run

LOOSEST = 1e-9  # a looser bound is worth the sweeps that could tighten it


class Convergence(NamedTuple):
    sweeps: int
    relative_error: float | None


def value_iteration(run: Run, tolerance: float, max_sweeps: int | None) -> Convergence:
    order = reaching_order(run)
    sweeper = Sweeper(run, "value-iteration", max_sweeps, len(order), skip_quiet=False)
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
