"""The kernels of a grid with 2d neighbours and one speed f in all directions, in closed form.

With mₐ the lesser of the two values along axis a, V solves Σ max(V − mₐ, 0)² / hₐ² = 1 / f².
Measured from the largest value that takes part, that is a quadratic with no cancellation.
"""

import math
from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, raw, select
from causalcheck.compiler.jit import inline
from causalcheck.problems.arrays import Floats, Nodes
from causalcheck.solvers.system import CLOSED


class Space(NamedTuple):
    speed: Floats
    strides: tuple[int, ...]
    weights: tuple[float, ...]  # 1 / h²


def space(speed: Floats, spacing: tuple[float, ...]) -> Space:
    """The kernels' data, from the speeds with their border."""
    strides = tuple(stride // speed.itemsize for stride in speed.strides)
    return Space(speed.ravel(), strides, tuple(h**-2 for h in spacing))


@inline
def _beyond(data: Space, u: Pointer, node: int, axis: int, value: float) -> float:
    """V at a node whose neighbour along an axis has this value, from the others with no more."""
    speed = raw(data.speed)[node]
    a, b, c = data.weights[axis], 0.0, 1.0
    for other in range(len(data.strides)):
        if other != axis:
            drop = value - min(u[node - data.strides[other]], u[node + data.strides[other]])
            length = max(drop, 0.0) * speed
            a += select(drop >= 0, data.weights[other], 0.0)
            b += data.weights[other] * length
            c -= data.weights[other] * length * length
    # If c is not positive then the others alone give no more than this value.
    return value + float(select(c > 0, c / ((b + math.sqrt(b * b + a * c)) * speed), 0.0))


@inline
def relax(data: Space, node: int, values: Floats, state: Nodes, lowered: Nodes, count: int) -> int:
    u = raw(values)
    for axis in range(len(data.strides)):
        for i in (node - data.strides[axis], node + data.strides[axis]):
            if raw(state)[i] > CLOSED:
                old, new = u[i], _beyond(data, u, i, axis, u[node])
                u[i], raw(lowered)[count] = min(old, new), i
                count += new < old
    return count


@inline
def update(data: Space, node: int, values: Floats) -> float:
    u, best = raw(values), np.inf
    for axis in range(len(data.strides)):
        value = min(u[node - data.strides[axis]], u[node + data.strides[axis]])
        if value < best:
            best = min(best, _beyond(data, u, node, axis, value))
    return best


@inline
def dependents(data: Space, node: int, found: Nodes) -> int:
    for axis in range(len(data.strides)):
        raw(found)[2 * axis] = node - data.strides[axis]
        raw(found)[2 * axis + 1] = node + data.strides[axis]
    return 2 * len(data.strides)
