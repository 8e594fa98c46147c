"""The corrected values as the compiled pass keeps them, and its limits of smoothness.

A node has a label: the number of its cone, or a negative one if nothing is factored out, and then
T = 1. Differences are taken only among nodes with one label, so never where two fronts meet.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from causalcheck.compiler.intrinsics import Pointer, raw, shift, wide
from causalcheck.compiler.jit import inline
from causalcheck.problems.arrays import Floats, Integers, Nodes

MOST_AXES = 3

# A row of `cones`. The slowness and σ's gradient are used only if there is no table.
EXIT_COST, SLOWNESS, PLACE = range(3)  # the gradient follows the place
# A jet: T and σ at a node, their gradients in indices, and the offset from the cone to the node.
HEIGHT, SIGMA, SLOPES, SIGMA_SLOPES, OFFSET, JET = 0, 1, 2, 5, 8, 11

# A second or third difference is used only if it is under this share of the time of its step.
SECOND_LIMIT = 0.1
THIRD_LIMIT = 0.03
# The cone is used only where ∇U is near τ∇T: within this share of the slowness. Further off it is
# flatter and does less harm, so the share is at least the distance in nodes, over _FAR.
_NEAR_LIMIT, _FAR = 0.8, 32.0


class Field(NamedTuple):
    """Arrays over the nodes have the grid's border."""

    first: Floats  # the first-order values
    tau: Floats  # of second order, and inf until a node's turn
    third: NDArray[np.float32]  # what third order adds to the value, over `unit`; or empty
    labels: Nodes  # one entry if all are the same
    cones: Floats
    table: Floats  # T, σ, ∇T and ∇σ at each node, or no rows if the speed has no profile
    spacing: Floats
    weights: Floats  # 1 / spacing²
    axes: Integers  # as in a `Lattice`
    gap: float  # a little more than the width of a bucket
    unit: float


@inline
def label_of(field: Field, node: int) -> int:
    return wide(raw(field.labels)[node * (len(field.labels) > 1)])


@inline
def usable_below(field: Field, node: int) -> float:
    """A node uses only those with lower first-order values than this, which are sure to be done."""
    return float(raw(field.first)[node] * (1 - 2.0**-44) - field.gap)


@inline
def read_jet(field: Field, d: int, node: int, index: Pointer, label: int, jet: Pointer) -> float:
    """Writes a node's jet, and returns its cone's exit cost."""
    if label < 0:
        for k in range(JET):
            jet[k] = k == HEIGHT
        return 0.0
    cone, axes, square = shift(raw(field.cones), label * (PLACE + 2 * d)), raw(field.axes), 0.0
    for a in range(d):
        offset = index[a] - cone[PLACE + a]
        if axes[3 * a + 2]:
            offset -= axes[3 * a] * math.floor(offset / axes[3 * a] + 0.5)
        jet[OFFSET + a] = offset
        square += (offset * raw(field.spacing)[a]) ** 2
    if len(field.table):
        row = shift(raw(field.table), node * (2 + 2 * d))
        jet[HEIGHT], jet[SIGMA] = row[0], row[1]
        for a in range(d):
            jet[SLOPES + a], jet[SIGMA_SLOPES + a] = row[2 + a], row[2 + d + a]
    else:
        length = math.sqrt(square)
        jet[HEIGHT], jet[SIGMA], scale = cone[SLOWNESS] * length, 0.0, cone[SLOWNESS] / length
        for a in range(d):
            jet[SLOPES + a] = jet[OFFSET + a] * raw(field.spacing)[a] ** 2 * scale
            jet[SIGMA_SLOPES + a] = cone[PLACE + d + a]
            jet[SIGMA] += cone[PLACE + d + a] * jet[OFFSET + a]
    return float(cone[EXIT_COST])


@inline
def distance_of(jet: Pointer, d: int) -> float:
    """From the cone, in nodes."""
    distance = 0.0
    for a in range(d):
        distance = max(distance, abs(jet[OFFSET + a]))
    return distance


@inline
def cone_limit(distance: float) -> float:
    return max(_NEAR_LIMIT, distance * (1 / _FAR))
