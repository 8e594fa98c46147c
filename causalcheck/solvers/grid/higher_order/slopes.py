"""The slope of U along each offset z of a node, from the nodes that came before it.

Each is linear in the node's value. In order of preference:

- The one-sided difference of second order, from the nodes at z and 2z.
- Along an offset that is nearly across the front, 2z or z may be later or outside the grid. Their
  differences are then borrowed from a parallel line further back. Without that, a ray along the
  grid's edge, or along an axis of the 2d-neighbour stencil, would lose an order or two.
- The trapezoid rule: the first difference, with the step timed at the mean of its two ends.
"""

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, local_floats, local_integers, raw, shift, wide
from causalcheck.compiler.jit import inline
from causalcheck.solvers.grid.higher_order.field import (
    HEIGHT,
    JET,
    MOST_AXES,
    OFFSET,
    SECOND_LIMIT,
    SIGMA,
    SIGMA_SLOPES,
    SLOPES,
    THIRD_LIMIT,
    Field,
    label_of,
    read_jet,
)

# The node that is being corrected: its jet, and then these. LIMIT is on first-order values.
EXIT, OWN_LABEL, FIRST, LIMIT, VALUE, HERE = range(JET, JET + 6)
# A sample of another. U is NaN until its turn, and T is NaN unless it is on the same cone.
NODE, LABEL, U, T, SMOOTH, THIRD, SAMPLE = range(7)
# An offset: the time of its step here and at its end; the slope at VALUE, and its fall as that
# rises; what third order adds to that slope, or NaN; and samples at z, 2z and 3z. The slope of the
# third-order correction E is CARRIED − WEIGHT × E.
TIME, FAR_TIME, SLOPE, FALL, EXCESS, CARRIED, WEIGHT, SAMPLES = range(8)
LINE = SAMPLES + 3 * SAMPLE

_FURTHEST_BACK = 3
_BENDS = 4.0  # a first-order difference exceeds the slope by up to about so many of the cone's bend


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
def bend(here: Pointer, d: int, z: Pointer, line: Pointer) -> float:
    """How far the cone lies above its tangent plane, one step on; NaN if it is another cone."""
    return float(line[SAMPLES + T] - here[HEIGHT] - along(here, SLOPES, d, z))


@inline
def tau_at_end(here: Pointer, line: Pointer) -> float:
    height = line[SAMPLES + T]
    return float((line[SAMPLES + U] - here[EXIT]) / height if height != 0 else 1.0)


@inline
def _by_cone(here: Pointer, d: int, z: Pointer) -> tuple[float, float, float]:
    """τ at the node, and the slope and its fall if τ − σ were constant."""
    tau, rise = (here[VALUE] - here[EXIT]) / here[HEIGHT], along(here, SLOPES, d, z)
    return tau, tau * rise + here[HEIGHT] * along(here, SIGMA_SLOPES, d, z), -rise / here[HEIGHT]


@inline
def start(field: Field, here: Pointer, z: Pointer, line: Pointer, factored: bool) -> None:
    """Writes the trapezoid rule's slope, or NaN."""
    d, value, change = len(field.axes), line[SAMPLES + U], line[FAR_TIME] - line[TIME]
    value += change / 2 if abs(change) < np.inf else 0.0
    line[SLOPE], line[FALL], line[EXCESS] = value - here[VALUE], 1.0, np.nan
    line[CARRIED], line[WEIGHT] = (0.0, 0.0) if np.isnan(value) else (line[SAMPLES + THIRD], 1.0)
    if factored and line[SAMPLES + T] >= 0:
        above = bend(here, d, z, line)
        line[SLOPE] -= tau_at_end(here, line) * above
        tau, slope, fall = _by_cone(here, d, z)
        # An end that is hardly lower has no value yet. The cone then gives the slope, as far as
        # the first-order values bear that out.
        if np.isnan(value):
            least = (
                raw(field.first)[wide(line[SAMPLES + NODE])] - here[FIRST] - _BENDS * tau * above
            )
            line[SLOPE], line[FALL] = (slope, fall) if slope >= least else (least, 0.0)


@inline
def refine(
    field: Field,
    index: Pointer,
    here: Pointer,
    z: Pointer,
    back: Pointer,
    line: Pointer,
    factored: bool,
) -> None:
    """Replaces the trapezoid rule's slope where it can. `back` is the best step's main offset."""
    d, step, limit = len(field.axes), local_integers(MOST_AXES), SECOND_LIMIT * line[TIME]
    one, two, three = (
        shift(line, SAMPLES),
        shift(line, SAMPLES + SAMPLE),
        shift(line, LINE - SAMPLE),
    )
    known = not np.isnan(one[U])
    for k in range(2, (3 + (len(field.third) > 0)) * known):
        for a in range(d):
            step[a] = k * z[a]
        sample(field, index, here, step, shift(line, SAMPLES + (k - 1) * SAMPLE))
    factored &= one[T] >= 0 and not (known and not np.isnan(two[U]) and not two[T] >= 0)
    # The slope is `base` + `scale` × that of the samples' `column`, which is `own` at the node.
    column, scale, own, base, fall = U, 1.0, here[VALUE], 0.0, 0.0
    if factored:
        tau, base, fall = _by_cone(here, d, z)
        column, scale, own = SMOOTH, here[HEIGHT], tau - here[SIGMA]
    first = scale * (one[column] - own)
    if known and not np.isnan(two[U]) and two[LABEL] == one[LABEL]:
        second = scale * (two[column] - one[column]) - first
        if abs(second) <= limit:
            line[SLOPE], line[FALL] = base + first - second / 2, fall + 1.5
            line[CARRIED], line[WEIGHT] = 2 * one[THIRD] - two[THIRD] / 2, 1.5
            if len(field.third) and three[LABEL] == one[LABEL]:
                third = (
                    scale * ((three[column] - two[column]) - (two[column] - one[column])) - second
                )
                line[EXCESS] = third / 3 if abs(third) <= THIRD_LIMIT * line[TIME] else np.nan
        return
    borrowed, second = _borrow(field, index, here, z, back, column, known)
    borrowed, second = scale * borrowed, scale * second
    if factored and np.isnan(second):  # near the target, τ is all but linear
        second = 0.0
    if known and abs(second) <= limit and one[LABEL] == here[OWN_LABEL]:
        line[SLOPE], line[FALL] = base + first - second / 2, fall + 1
    elif not known and abs(second) <= limit and base + borrowed - second / 2 > -line[TIME] / 2:
        line[SLOPE], line[FALL] = base + borrowed - second / 2, fall


@inline
def _borrow(
    field: Field, index: Pointer, here: Pointer, z: Pointer, back: Pointer, column: int, known: bool
) -> tuple[float, float]:
    """The first and second differences along z, from the nearest lines behind that have them.

    Unless the node has a first difference of its own, that of two lines is extrapolated.
    """
    step, found, row = local_integers(MOST_AXES), local_floats(SAMPLE), local_floats(4)
    first, second, nearest, is_across = np.nan, np.nan, 0, False
    for a in range(len(field.axes)):
        is_across |= z[a] != back[a]
    for distance in range(1, 1 + _FURTHEST_BACK * is_across):
        for k in range(4):
            for a in range(len(field.axes)):
                step[a] = distance * back[a] + (k - 1) * z[a]
            if k < 3 or np.isnan(row[0]):
                sample(field, index, here, step, found)
                row[k] = found[column] if found[LABEL] == here[OWN_LABEL] else np.nan
        ahead, behind = row[2] - row[1], row[1] - row[0]
        curve = (row[3] - row[2]) - ahead if np.isnan(row[0]) else ahead - behind
        if not np.isnan(second):
            return first + (0.0 if np.isnan(curve) else nearest * (first - ahead)), second
        if not np.isnan(curve):
            first, second, nearest = ahead, curve, distance
            if known:
                break
        elif np.isnan(first):
            first = behind if np.isnan(ahead) else ahead
    return first, second
