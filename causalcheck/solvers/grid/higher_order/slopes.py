"""The slope of U along each offset z of a node, from the nodes that came before it.

Each is linear in the node's value. In order of preference:

- The one-sided difference of second order, from the nodes at z and 2z.
- Along an offset that is nearly across the front, 2z or z may be later or outside the grid. Their
  differences are then borrowed from a parallel line further back. Without that, a ray along the
  grid's edge, or along an axis of the 2d-neighbour stencil, would lose an order or two.
- The trapezoid rule: the first difference, over the ratio of the step's mean time to its time here.
- If z has no value yet, the slope of the cone.
"""

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, local_floats, local_integers, raw, shift, wide
from causalcheck.compiler.jit import inline
from causalcheck.solvers.grid.higher_order.field import (
    HEIGHT,
    MOST_AXES,
    SECOND_LIMIT,
    SIGMA,
    SIGMA_SLOPES,
    SLOPES,
    THIRD_LIMIT,
    Field,
)
from causalcheck.solvers.grid.higher_order.lines import (
    BORROWS,
    CARRIED,
    EXCESS,
    EXIT,
    FALL,
    FIRST,
    IS_CONICAL,
    IS_TRUSTED,
    LABEL,
    MEAN_TIME,
    NODE,
    OWN_LABEL,
    SAMPLE,
    SAMPLES,
    SLOPE,
    SMOOTH,
    THIRD,
    TIME,
    VALUE,
    WEIGHT,
    T,
    U,
    along,
    sample,
    tau_at_end,
)

_FURTHEST_BACK = 3
# A slope to an end with no value is above −_WEAK × its time, so such slopes alone give no descent.
_WEAK = 0.55
_BENDS = 4.0  # a first-order difference exceeds the slope by up to so many of the cone's bends


@inline
def _by_cone(here: Pointer, d: int, z: Pointer) -> tuple[float, float, float]:
    """τ at the node, and the slope and its fall if τ − σ were constant."""
    tau, rise = (here[VALUE] - here[EXIT]) / here[HEIGHT], along(here, SLOPES, d, z)
    return tau, tau * rise + here[HEIGHT] * along(here, SIGMA_SLOPES, d, z), -rise / here[HEIGHT]


@inline
def start(field: Field, here: Pointer, z: Pointer, line: Pointer, factored: bool) -> None:
    """Writes the trapezoid rule's slope, or NaN."""
    d, value, fall = len(field.axes), line[SAMPLES + U], line[TIME] / line[MEAN_TIME]
    line[SLOPE], line[FALL], line[EXCESS] = (value - here[VALUE]) * fall, fall, np.nan
    line[BORROWS] = 0
    line[CARRIED], line[WEIGHT] = (0.0, 0.0) if np.isnan(value) else (line[SAMPLES + THIRD], 1.0)
    if factored and line[SAMPLES + T] >= 0:
        above = line[SAMPLES + T] - here[HEIGHT] - along(here, SLOPES, d, z)  # the tangent plane
        line[SLOPE] -= tau_at_end(here, line) * above * fall
        tau, slope, fall = _by_cone(here, d, z)
        # An end that is hardly lower has no value yet. The cone then gives the slope, as far as
        # the first-order values bear that out.
        if np.isnan(value) and here[IS_CONICAL]:
            drop = here[FIRST] - raw(field.first)[wide(line[SAMPLES + NODE])]
            least = -drop - _BENDS * tau * above
            least = least - line[TIME] / 2 if here[IS_TRUSTED] else max(least, -_WEAK * line[TIME])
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
    may_borrow: bool,
) -> None:
    """Replaces the trapezoid rule's slope where it can. `back` is the best step's main offset."""
    d, step, limit = len(field.axes), local_integers(MOST_AXES), SECOND_LIMIT * line[TIME]
    one = shift(line, SAMPLES)
    two, three = shift(one, SAMPLE), shift(one, 2 * SAMPLE)
    known = not np.isnan(one[U])
    for k in range(2, (3 + (len(field.third) > 0)) * known):
        for a in range(d):
            step[a] = k * z[a]
        sample(field, index, here, step, shift(one, (k - 1) * SAMPLE))
    factored &= one[T] >= 0 and not (known and not np.isnan(two[U]) and not two[T] >= 0)
    # The slope is `base` + `scale` × that of the samples' `column`, which is `own` at the node.
    column, scale, own, base, fall = U, 1.0, here[VALUE], 0.0, 0.0
    if factored:
        tau, base, fall = _by_cone(here, d, z)
        column, scale, own = SMOOTH, here[HEIGHT], tau - here[SIGMA]
    first = scale * (one[column] - own)
    if known and not np.isnan(two[U]) and two[LABEL] == one[LABEL]:
        further = scale * (two[column] - one[column])
        second = further - first
        if abs(second) <= limit:
            line[SLOPE], line[FALL] = base + first - second / 2, fall + 1.5
            line[CARRIED], line[WEIGHT] = 2 * one[THIRD] - two[THIRD] / 2, 1.5
            if len(field.third) and three[LABEL] == one[LABEL]:
                third = scale * (three[column] - two[column]) - further - second
                line[EXCESS] = third / 3 if abs(third) <= THIRD_LIMIT * line[TIME] else np.nan
        return
    if not may_borrow:
        return
    borrowed, second = _borrow(field, index, here, z, back, column, known)
    borrowed, second = scale * borrowed, scale * second
    if factored and np.isnan(second):  # near the target, τ is all but linear
        second = 0.0
    if known and abs(second) <= limit and one[LABEL] == here[OWN_LABEL]:
        line[SLOPE], line[FALL], line[BORROWS] = base + first - second / 2, fall + 1, 0.75
    elif not known and abs(second) <= limit and base + borrowed - second / 2 > -_WEAK * line[TIME]:
        line[SLOPE], line[FALL], line[BORROWS] = base + borrowed - second / 2, fall, 1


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
