"""The kernels of a planar grid with 4 or 8 neighbours, in closed form.

The arrays are flat, with a border of obstacles. With speed f at the node, spacing h towards the
successor with value W, spacing k across, and L² = h² + k²:

- 4 neighbours, the other successor lying across with value W − d, 0 ≤ d ≤ k/f:
  V = W − d h²/L² + (h k / L f) √(1 − (d f / L)²).
- 8 neighbours, the other successor being the diagonal with value W − d, 0 ≤ d ≤ k²/(L f):
  V = W + (h/f) √(1 − (d f / k)²).

Past those limits the other successor alone is best. In both, the larger of the two values is W, so
a mode need only be tried when its later successor is accepted.

A diagonal step needs an open node beside it, so it never passes between two obstacles.
"""

import math
from typing import NamedTuple

import numpy as np

from causalcheck.problems.arrays import Floats, Nodes
from causalcheck.solvers.jit import inline
from causalcheck.solvers.machine import Pointer, prefetch, raw, select
from causalcheck.solvers.system import CLOSED


class Axis(NamedTuple):
    """A step along one axis, with the constants of the formulas above."""

    along: int
    across: int
    h: float
    k: float
    over_k: float
    k_over_diagonal: float
    over_diagonal: float
    weight: float  # h² / L²
    height: float  # h k / L


class Plane(NamedTuple):
    speed: Floats
    axes: tuple[Axis, Axis]
    diagonal: float


def plane(speed: Floats, spacing: tuple[float, ...]) -> Plane:
    """The kernels' data, from the speeds with their border."""
    diagonal = math.hypot(*spacing)

    def axis(along: int, across: int, h: float, k: float) -> Axis:
        cosine = h / diagonal
        return Axis(along, across, h, k, 1 / k, k / diagonal, 1 / diagonal, cosine**2, cosine * k)

    width = speed.shape[1]
    return Plane(
        speed.ravel(), (axis(width, 1, *spacing), axis(1, width, *spacing[::-1])), diagonal
    )


@inline
def _quadrant(axis: Axis, speed: float, value: float, other: float) -> float:
    slowness = 1 / speed
    drop = min(value - other, axis.k * slowness)
    ratio = drop * speed * axis.over_diagonal
    root = math.sqrt(max((1 - ratio) * (1 + ratio), 0.0))
    mixed = value + (axis.height * slowness * root - drop * axis.weight)
    return float(select(other <= value, mixed, value + axis.h * slowness))


@inline
def _octant(axis: Axis, speed: float, value: float, other: float) -> float:
    ratio = min(max(value - other, 0.0) * speed * axis.over_k, axis.k_over_diagonal)
    return value + axis.h / speed * math.sqrt((1 - ratio) * (1 + ratio))


@inline
def _lower(u: Pointer, state: Nodes, lowered: Nodes, count: int, node: int, value: float) -> int:
    """With no branch: it is cheaper to compute a value in vain than to guess wrongly at one."""
    old = u[node]
    fell = (value < old) & (raw(state)[node] > CLOSED)
    u[node] = select(fell, value, old)
    raw(lowered)[count] = node
    return count + int(fell)


@inline
def _look_ahead(data: Plane, node: int, values: Floats, state: Nodes) -> None:
    """Start to load the cache lines that the front comes to next. Memory is what limits a solve."""
    rows = 2 * data.axes[0].along
    for i in (node - rows, node + rows, node - 3, node + 3):
        prefetch(raw(values), i)
        prefetch(raw(data.speed), i)
        prefetch(raw(state), i)


@inline
def warn(data: Plane, node: int, values: Floats, state: Nodes) -> None:
    """Start to load what relaxing this node reads."""
    width = data.axes[0].along
    for i in (node - width, node, node + width):
        prefetch(raw(values), i)
        prefetch(raw(data.speed), i)
        prefetch(raw(state), i)


@inline
def relax_4(
    data: Plane, node: int, values: Floats, state: Nodes, lowered: Nodes, count: int
) -> int:
    u, speed = raw(values), raw(data.speed)
    value, (rows, columns) = u[node], data.axes
    _look_ahead(data, node, values, state)
    for axis, i in (
        (rows, node - rows.along),
        (rows, node + rows.along),
        (columns, node - 1),
        (columns, node + 1),
    ):
        other = min(u[i - axis.across], u[i + axis.across])
        count = _lower(u, state, lowered, count, i, _quadrant(axis, speed[i], value, other))
    return count


@inline
def relax_8(
    data: Plane, node: int, values: Floats, state: Nodes, lowered: Nodes, count: int
) -> int:
    u, speed = raw(values), raw(data.speed)
    value, (rows, columns) = u[node], data.axes
    _look_ahead(data, node, values, state)
    beside, above = min(u[node - 1], u[node + 1]), min(u[node - rows.along], u[node + rows.along])
    for side in (-1, 1):
        i, j = node + side * rows.along, node + side
        count = _lower(u, state, lowered, count, i, _octant(rows, speed[i], value, beside))
        count = _lower(u, state, lowered, count, j, _octant(columns, speed[j], value, above))
        for column in (-1, 1):
            if speed[i] + speed[node + column] > 0:
                step = data.diagonal / speed[i + column]
                count = _lower(u, state, lowered, count, i + column, value + step)
    return count


@inline
def update_4(data: Plane, node: int, values: Floats) -> float:
    u, speed, best = raw(values), raw(data.speed)[node], np.inf
    for axis in data.axes:
        value = min(u[node - axis.along], u[node + axis.along])
        if value < np.inf:
            other = min(u[node - axis.across], u[node + axis.across])
            best = min(best, _quadrant(axis, speed, value, other))
    return best


@inline
def update_8(data: Plane, node: int, values: Floats) -> float:
    u, speed, best = raw(values), raw(data.speed)[node], np.inf
    for axis in data.axes:
        for j in (node - axis.along, node + axis.along):
            if raw(data.speed)[j] > 0:
                other = min(u[j - axis.across], u[j + axis.across])
                best = min(best, other + data.diagonal / speed)
                if u[j] < np.inf:
                    best = min(best, _octant(axis, speed, u[j], other))
    return best


@inline
def dependents(data: Plane, node: int, found: Nodes) -> int:
    width, count = data.axes[0].along, 0
    for offset in (-width - 1, -width, 1 - width, -1, 1, width - 1, width, width + 1):
        found[count] = node + offset
        count += 1
    return count
