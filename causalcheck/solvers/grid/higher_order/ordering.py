"""The order in which the nodes are corrected: that of Dial's buckets, or else of their values."""

import numpy as np

from causalcheck.compiler.intrinsics import raw, wide
from causalcheck.compiler.jit import entry
from causalcheck.problems.arrays import Floats, Nodes


def in_order(values: Floats, width: float) -> Nodes:
    """The nodes with finite values, each after all that are lower by `width` or more."""
    reached = values < np.inf
    count, low, high = np.count_nonzero(reached), values.min(), values.max(where=reached, initial=0)
    if not 0 <= high - low < width * count:
        return np.argsort(values)[:count].astype(np.int32)
    starts, order = np.zeros(int((high - low) / width) + 4, np.int32), np.empty(count, np.int32)
    _by_bucket(values, low, 1 / width, starts, order)
    return order


@entry
def _by_bucket(values: Floats, low: float, scale: float, starts: Nodes, order: Nodes) -> None:
    for value in values:
        if value < np.inf:
            raw(starts)[wide((value - low) * scale) + 1] += 1
    for k in range(1, len(starts)):
        starts[k] += starts[k - 1]
    for node, value in enumerate(values):
        if value < np.inf:
            bucket = wide((value - low) * scale)
            raw(order)[raw(starts)[bucket]] = node
            raw(starts)[bucket] += 1
