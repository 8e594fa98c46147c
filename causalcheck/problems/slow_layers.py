"""When a wide step skips a slow layer.

A step is priced at its own node, so it would cross a slow layer for nothing. It skips one if a
place on its way is over `CONTRAST` times slower than its node, in the step's direction. A gradual
decline is no layer: there must also be a place that is over `ABRUPT` times slower than the one
before it, or than the step's end.
"""

import numpy as np

from causalcheck.problems.arrays import Flags, Floats

CONTRAST = 4.0
ABRUPT = 2.0


def skips_layer(times: Floats) -> Flags:
    """From the time that each step would take at its node, at each place crossed, and at its end.

    `times` has a line for each of those, in that order. A step that crosses a NaN skips nothing.
    """
    crossed = times[1:-1]
    slowest = crossed.max(axis=0)
    abrupt = (crossed > ABRUPT * times[:-2]).any(axis=0) | (slowest > ABRUPT * times[-1])
    return np.asarray((slowest > CONTRAST * times[0]) & abrupt)
