"""The corrected equation in closed form, where the speed has no profile and U is smooth.

There any stencil gives the same slopes, so the node takes a mode of the 3^d − 1 neighbours: a step
along the axis of the steepest descent, that and the next axis, and so on. The slope along an axis
is the difference between the slopes along two of those steps, and their squares sum to 1 / f².
Any other node is left to `update`.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from causalcheck.compiler.intrinsics import (
    Pointer,
    local_floats,
    local_integers,
    raw,
    select,
    shift,
    wide,
)
from causalcheck.compiler.jit import inline
from causalcheck.problems.arrays import Floats
from causalcheck.solvers.grid.higher_order.field import (
    HEIGHT,
    JET,
    MOST_AXES,
    SECOND_LIMIT,
    SLOPES,
    THIRD_LIMIT,
    Field,
    cone_limit,
    distance_of,
    label_of,
    read_jet,
    usable_below,
)

# The best direction may be this far outside the mode. The error is about its square.
_OUTSIDE = 1e-3
_MOST_MODES_TRIED = 3
_NEAR_TARGET = 8.0  # in nodes. Further off, every line falls all along its three steps.


# For each axis, in the order of the mode's steps: how fast U falls along it, over h²; the change
# in the node's number; 1 / h² and h²; and T's slope. Once the loops are unrolled, all are indexed
# by constants, and so stay in registers.
_DROP, _SHIFT, _WEIGHT, _SQUARE, _RISE, _AXIS = range(6)
_AXES = MOST_AXES * _AXIS


@inline
def _sort(axes: Pointer, d: int) -> None:
    """Each axis then points downhill, and the steepest is first."""
    for k in range(d):
        sign = math.copysign(1.0, axes[k * _AXIS + _DROP])
        axes[k * _AXIS + _DROP] *= sign
        axes[k * _AXIS + _SHIFT] *= sign
        axes[k * _AXIS + _RISE] *= sign
    for last in range(d - 1, 0, -1):
        for k in range(last):
            one, other = shift(axes, k * _AXIS), shift(axes, (k + 1) * _AXIS)
            swap = one[_DROP] < other[_DROP]
            for entry in range(_AXIS):
                x, y = one[entry], other[entry]
                one[entry], other[entry] = select(swap, y, x), select(swap, x, y)


@functools.cache
def closed_form(d: int) -> Callable[..., bool]:
    @inline
    def correct(field: Field, speeds: Floats, node: int, index: Pointer) -> bool:
        """False if it did nothing. A line is followed no further than the border, which is inf."""
        u, tau = shift(raw(field.first), node), shift(raw(field.tau), node)
        label, jet, axes = label_of(field, node), local_floats(JET), local_floats(_AXES)
        read_jet(field, d, node, index, label, jet)
        speed, distance = raw(speeds)[node], distance_of(jet, d)
        for a in range(d):
            axis, stride = shift(axes, a * _AXIS), raw(field.axes)[3 * a + 1]
            drop = max(u[0] - min(u[-stride], u[stride]), 0.0) * raw(field.weights)[a]
            axis[_DROP], axis[_SHIFT] = select(u[-stride] <= u[stride], -drop, drop), stride
            axis[_WEIGHT], axis[_SQUARE] = raw(field.weights)[a], raw(field.spacing)[a] ** 2
            axis[_RISE] = jet[SLOPES + a] * speed
        is_near, has_labels = label >= 0 and distance < _NEAR_TARGET, len(field.labels) > 1
        limit, scale = usable_below(field, node), jet[HEIGHT] * speed
        # A slope is a time times the speed. Along an axis it is `heads` + `gains` × the rise of τ.
        heads, gains = local_floats(MOST_AXES), local_floats(MOST_AXES)
        steps, carried = local_integers(MOST_AXES), raw(field.third)
        for _ in range(_MOST_MODES_TRIED):
            _sort(axes, d)
            z, start, before = wide(0), tau[wide(axes[_SHIFT])], 0.0
            qa, qb, qc = 0.0, 0.0, -1.0
            for k in range(d):
                axis = shift(axes, k * _AXIS)
                steps[k] = z = z + wide(axis[_SHIFT])
                if not tau[z] < np.inf or (is_near and not max(u[z], u[2 * z]) < limit):
                    return False
                ends = label_of(field, node + z), label_of(field, node + 2 * z)
                if has_labels and not label == ends[0] == ends[1]:
                    return False
                slope = scale * (2 * (tau[z] - start) - 0.5 * (tau[2 * z] - start))
                heads[k], before = slope - before + axis[_RISE] * start, slope
                gains[k] = axis[_RISE] - 1.5 * scale if k == 0 else axis[_RISE]
                qa += axis[_WEIGHT] * gains[k] * gains[k]
                qb += axis[_WEIGHT] * gains[k] * heads[k]
                qc += axis[_WEIGHT] * heads[k] * heads[k]
            change, lowest, after = (math.sqrt(qb * qb - qa * qc) - qb) / qa, 0.0, 0.0
            for k in range(d - 1, -1, -1):  # `heads` become the shares ξ, times a constant
                drop = -(heads[k] + gains[k] * change) * axes[k * _AXIS + _WEIGHT]
                axes[k * _AXIS + _DROP], heads[k], after = drop, drop - after, drop
                lowest = min(lowest, heads[k])
            if lowest >= -_OUTSIDE * after:
                break
        else:
            return False
        own, square, third, total, mismatch = start + change, 0.0, 0.0, 0.0, 0.0
        for k in range(d):  # ∇U − τ∇T
            axis = shift(axes, k * _AXIS)
            mismatch += axis[_WEIGHT] * (axis[_DROP] * axis[_SQUARE] + own * axis[_RISE]) ** 2
        smooth = (label < 0) | (mismatch <= cone_limit(distance) ** 2)
        for k in range(d):
            z, square = steps[k], square + axes[k * _AXIS + _SQUARE]
            second = (tau[2 * z] - tau[z]) - (tau[z] - own)
            if not smooth & ((scale * second) ** 2 <= SECOND_LIMIT**2 * square):
                return False
            if len(field.third):
                excess = ((tau[3 * z] - tau[2 * z]) - (tau[2 * z] - tau[z])) - second
                fits = (scale * excess) ** 2 <= THIRD_LIMIT**2 * square
                if is_near or has_labels:
                    fits &= u[3 * z] < limit and label == label_of(field, node + 3 * z)
                excess = excess * jet[HEIGHT] * (1 / (3 * field.unit)) if fits else 0.0
                excess += 2.0 * carried[node + z] - 0.5 * carried[node + 2 * z]
                third, total = third + heads[k] * excess, total + heads[k]
        tau[0] = own
        if len(field.third):
            carried[node] = third / (1.5 * total)
        return True

    return correct
