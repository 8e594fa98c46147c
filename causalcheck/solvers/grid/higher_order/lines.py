"""What the correction of one node works on: records of floats, and samples of the nodes near it."""

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, local_floats, local_integers, raw, wide
from causalcheck.compiler.jit import inline
from causalcheck.solvers.grid.higher_order.field import (
    HEIGHT,
    JET,
    MOST_AXES,
    OFFSET,
    SIGMA,
    Field,
    label_of,
    read_jet,
)

# `here`, the node that is being corrected: its jet, and then these. LIMIT is on the first-order
# values of the nodes that it may use. The two flags are set in `factoring`.
EXIT, OWN_LABEL, FIRST, LIMIT, VALUE, IS_CONICAL, IS_TRUSTED, HERE = range(JET, JET + 8)
# A sample of another node. U is NaN if it may not be used, and T is NaN on another cone. SMOOTH is
# τ − σ, and THIRD is what third order adds to U.
NODE, LABEL, U, T, SMOOTH, THIRD, SAMPLE = range(7)
# A line, for each offset z: its step's time, and its mean at both ends; the slope at VALUE, and its
# fall as that rises; what third order adds to the slope, or NaN; the share of it that is borrowed;
# and samples at z, 2z and 3z. If third order adds E here, E's slope is CARRIED − WEIGHT × E.
TIME, MEAN_TIME, SLOPE, FALL, EXCESS, CARRIED, WEIGHT, BORROWS, SAMPLES = range(9)
LINE = SAMPLES + 3 * SAMPLE


@inline
def sample(field: Field, index: Pointer, here: Pointer, step: Pointer, out: Pointer) -> None:
    """At a step from the node with these indices. Outside the grid, it is a node of the border."""
    axes, d, node = raw(field.axes), len(field.axes), wide(0)
    place, jet = local_integers(MOST_AXES), local_floats(JET)
    out[NODE], out[LABEL], out[U], out[T], out[SMOOTH] = 0, np.nan, np.nan, np.nan, np.nan
    for a in range(d):
        place[a] = index[a] + step[a]
        if np.uint64(place[a]) >= np.uint64(axes[3 * a]):
            if not axes[3 * a + 2]:
                return
            place[a] %= axes[3 * a]
        node += (place[a] + 1) * axes[3 * a + 1]
    label, tau = label_of(field, node), raw(field.tau)[node]
    exit_cost = read_jet(field, d, node, place, label, jet)
    same = label == here[OWN_LABEL] and label >= 0
    for a in range(d):  # on a periodic axis, the cone has another image
        same &= abs(jet[OFFSET + a] - here[OFFSET + a] - step[a]) < 0.5
    out[NODE], out[LABEL], out[T] = node, label, jet[HEIGHT] if same else np.nan
    if raw(field.first)[node] < here[LIMIT] and tau < np.inf:
        out[U], out[SMOOTH] = exit_cost + jet[HEIGHT] * tau, tau - jet[SIGMA] if same else np.nan
        out[THIRD] = raw(field.third)[node] * field.unit if len(field.third) else 0.0


@inline
def along(here: Pointer, gradient: int, d: int, z: Pointer) -> float:
    total = 0.0
    for a in range(d):
        total += here[gradient + a] * z[a]
    return total


@inline
def tau_at_end(here: Pointer, line: Pointer) -> float:
    height = line[SAMPLES + T]
    return float((line[SAMPLES + U] - here[EXIT]) / height if height != 0 else 1.0)
