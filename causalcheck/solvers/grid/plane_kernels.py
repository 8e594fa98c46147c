"""The kernels of a planar grid with 4 or 8 neighbours, in closed form.

The arrays are flat, with a border of obstacles. With speed f at the node, spacing h towards the
successor with value W, spacing k across, and L² = h² + k²:

- 4 neighbours, the other successor lying across with value W − d, 0 ≤ d ≤ k/f:
  V = W − d h²/L² + (h k / L f) √(1 − (d f / L)²).
- 8 neighbours, the other successor being the diagonal with value W − d, 0 ≤ d ≤ k²/(L f):
  V = W + (h/f) √(1 − (d f / k)²).

Past those limits the other successor alone is best. In both, the larger of the two values is W, so
a mode need only be tried when its later successor is accepted.

Two things spare most of the work. A neighbour that is no higher than the accepted node gains
nothing from it, and there is nearly always one on each axis: then only the quadrant that lies
uphill is relaxed. And a diagonal step is left out if a node beside it is within the limit on d,
since that node will give less in its turn.

A diagonal step needs an open node beside it, so it never passes between two obstacles.
"""

import math
from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, prefetch, raw, select, wide
from causalcheck.compiler.jit import inline
from causalcheck.problems.arrays import Floats, Nodes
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
    over_limit: float  # L / k²


class Plane(NamedTuple):
    speed: Floats
    axes: tuple[Axis, Axis]
    diagonal: float


def plane(speed: Floats, spacing: tuple[float, ...]) -> Plane:
    """The kernels' data, from the speeds with their border."""
    diagonal = math.hypot(*spacing)

    def axis(along: int, across: int, h: float, k: float) -> Axis:
        cosine, sine = h / diagonal, k / diagonal
        constants = sine, 1 / diagonal, cosine**2, cosine * k, 1 / (sine * k)
        return Axis(along, across, h, k, 1 / k, *constants)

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
    """Whether a value falls cannot be predicted, so only the rare fall of a closed one branches."""
    old = u[node]
    value = select((value < old) & (raw(state)[node] <= CLOSED), np.inf, value)
    u[node], raw(lowered)[count] = min(old, value), node
    return count + wide(value < old)


@inline
def _uphill(u: Pointer, node: int, along: int) -> tuple[int, float]:
    """The step to the higher of two neighbours, and the value of the lower."""
    before, after = u[node - along], u[node + along]
    return along - (2 * along & -wide(after < before)), min(before, after)


@inline
def _prefetch_node(data: Plane, node: int, values: Floats, state: Nodes) -> None:
    """Start to load a node's cache lines. Memory is what limits a solve."""
    prefetch(raw(values), node)
    prefetch(raw(data.speed), node)
    prefetch(raw(state), node)


@inline
def prefetch_stencil(data: Plane, node: int, values: Floats, state: Nodes) -> None:
    """Start to load what relaxing this node reads."""
    width = data.axes[0].along
    for i in (node - width, node, node + width):
        _prefetch_node(data, i, values, state)


@inline
def relax_4(
    data: Plane, node: int, values: Floats, state: Nodes, lowered: Nodes, count: int
) -> int:
    u, speed = raw(values), raw(data.speed)
    value, (rows, columns) = u[node], data.axes
    (row, above), (column, beside) = _uphill(u, node, rows.along), _uphill(u, node, wide(1))
    _prefetch_node(data, node + 2 * (row + column), values, state)
    for _ in range(1 if max(above, beside) <= value else 2):
        for axis, i in ((rows, node + row), (columns, node + column)):
            other = min(u[i - axis.across], u[i + axis.across])
            count = _lower(u, state, lowered, count, i, _quadrant(axis, speed[i], value, other))
        row, column = -row, -column
    return count


@inline
def relax_8(
    data: Plane, node: int, values: Floats, state: Nodes, lowered: Nodes, count: int
) -> int:
    u, speed = raw(values), raw(data.speed)
    value, (rows, columns) = u[node], data.axes
    (row, above), (column, beside) = _uphill(u, node, rows.along), _uphill(u, node, wide(1))
    _prefetch_node(data, node + 2 * (row + column), values, state)
    for turn in range(1 if max(above, beside) <= value else 4):
        i, j, corner = node + row, node + column, node + row + column
        at_i = _octant(rows, speed[i], value, beside)
        at_j = _octant(columns, speed[j], value, above)
        count = _lower(u, state, lowered, count, i, at_i)
        count = _lower(u, state, lowered, count, j, at_j)
        # Upper bounds that, unlike u[i] and u[j] alone, do not depend on the order in a bucket.
        at_i = max(u[i], min(at_i, beside + data.diagonal / speed[i]))
        at_j = max(u[j], min(at_j, above + data.diagonal / speed[j]))
        rise = min((at_i - value) * columns.over_limit, (at_j - value) * rows.over_limit)
        if not rise * speed[corner] < 1 and speed[i] + speed[j] > 0:
            count = _lower(u, state, lowered, count, corner, value + data.diagonal / speed[corner])
        row, column = (row, -column) if turn & 1 else (-row, column)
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


BY_NEIGHBOURS = {4: (relax_4, update_4), 8: (relax_8, update_8)}
