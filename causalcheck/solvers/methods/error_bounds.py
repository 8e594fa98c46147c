"""How far values W that lie above the true values U can be from them, and the residual test.

A small step does not mean a small error, so the error is bounded from below as well: if T L ≥ L
then L ≤ U. For L = (1 − ε)W the slack T L − L is concave in ε. It is at least −r at ε = 0, r being
the residual, and one sweep measures it at a larger ε; the chord between the two gives an ε at which
it is not negative. Then (1 − ε)W ≤ U ≤ W.

This serves grids and meshes, where a mode has few successors and a step is not free. For graphs,
see `components/bounds.py`.
"""

import numpy as np

from causalcheck.problems.arrays import Nodes
from causalcheck.solvers.methods.sweeps import apply_operator
from causalcheck.solvers.minimisers.program import ACCURACY
from causalcheck.solvers.run import Run

ROUNDING = 2.0**-51  # of one update, relative to the value
_PROBE = 2.0**-10


def relative_error(run: Run, order: Nodes, relative_residual: float) -> float | None:
    """The ε of this module's heading, or None if some step is too cheap to give one."""
    values = run.labels.values
    order = order[(values[order] > 0) & np.isfinite(values[order])]
    lowered, image = values * (1 - _PROBE), np.empty_like(values)
    apply_operator(run, order, lowered, image, "bounding the error")
    slack = float(((image[order] - lowered[order]) / values[order] - ROUNDING).min(initial=_PROBE))
    if not slack > 0:
        return None
    return _PROBE * relative_residual / (slack + relative_residual) + ACCURACY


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
