"""Costs of two successors that are linear between the points (t, C), where ξ = (1 − t, t).

The chord criterion asks that C(t) ≥ (1 − t) C(0) + t δ, and the same from the other end. Both sides
are linear between the points, so it is enough to try those.
"""

import numpy as np

from causalcheck.checker.tables.columns import Floats

# Each quotient takes four roundings of at most 2⁻⁵³ of its terms' sum. This allows sixteen.
_ERROR = 2.0**-49


def least_margins(shares: Floats, costs: Floats) -> Floats:
    """A bound from below for each column of `costs`, which has a line for each t from 0 to 1.

    The floats are taken as they are. They must be far from underflow.
    """
    least = costs[0].copy() if len(shares) == 1 else np.full(costs.shape[1], np.inf)
    for t, cost in zip(shares, costs, strict=True):
        for share, rest, end in ((t, 1 - t, costs[0]), (1 - t, t, costs[-1])):
            if share and len(shares) > 1:
                chord = rest * end
                least = np.minimum(least, (cost - chord - _ERROR * (cost + chord)) / share)
    return least
