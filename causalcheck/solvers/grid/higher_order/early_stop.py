"""An early stop is by the corrected values, so the first-order solve must go a little further."""

import numpy as np

from causalcheck.problems.arrays import Floats
from causalcheck.solvers.run import Horizon
from causalcheck.solvers.system import System

# The margins that are tried: of the value, and in steps. Interpolation needs a few steps too.
_MARGINS = ((1 / 32, 6), (1 / 2, 24))


def horizons(asked: Horizon, system: System) -> list[Horizon]:
    """Wider and wider ones, of which the last is no limit at all."""

    def widened(share: float, steps: int) -> Horizon:
        class Wider(Horizon):
            def cutoff(self, values: Floats) -> float:
                return asked.cutoff(values) * (1 + share) + steps * system.largest_cost

        return Wider(*asked)

    return [*(widened(*margin) for margin in _MARGINS), Horizon()]


def is_far_enough(asked: Horizon, first: Floats, corrected: Floats, reached: float) -> bool:
    """Whether a node past `reached` would need twice the largest correction to be asked for."""
    if reached == np.inf:
        return True
    known = first < np.inf
    largest = (first[known] - corrected[known]).max(initial=0.0)
    return bool(asked.cutoff(corrected) + 2 * largest <= reached)
