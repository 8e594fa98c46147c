"""Polygons cut into triangles, with no new vertex. One of n vertices gives n − 2."""

from bisect import bisect_left, bisect_right
from collections import deque

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import Floats, Integers

_MOST_FANS = 128
_MOST_CONCAVE_VERTICES = 20_000
_FORCED_CHOICES = 16


def triangles(points: Floats, polygons: Integers) -> Integers:
    """For each polygon, the fan from its first vertex whose fan does not fold over, or its ears."""
    count, size = polygons.shape
    if size == 3:
        return polygons[:, None]
    fan = np.array([(0, k, k + 1) for k in range(1, size - 1)])
    space = np.pad(points[:, :3], ((0, 0), (0, max(3 - points.shape[1], 0))))
    cut, waiting = np.empty((count, size - 2, 3), np.int64), np.arange(count)
    for apex in range(min(size, _MOST_FANS) if size <= _MOST_CONCAVE_VERTICES else 1):
        cut[waiting] = polygons[waiting][:, (fan + apex) % size]
        a, b, c = np.moveaxis(space[cut[waiting]], 2, 0)
        areas = np.cross(b - a, c - a)
        whole = areas.sum(axis=1, keepdims=True)
        folded = ((areas * whole).sum(axis=2) < -1e-9 * (whole**2).sum(axis=2)).any(axis=1)
        waiting, normals = waiting[folded], whole[folded, 0]
        if not len(waiting):
            return cut
    if size == 4:  # twisted, so that neither diagonal is better
        cut[waiting] = polygons[waiting][:, fan]
        return cut
    if size > _MOST_CONCAVE_VERTICES:
        raise InputError(
            f"a concave polygon has {size:,} vertices, but the limit is {_MOST_CONCAVE_VERTICES:,}"
        )
    for row, normal in zip(waiting, normals, strict=True):
        cut[row] = polygons[row][_ears(_flattened(space[polygons[row]], normal))]
    return cut


def _flattened(corners: Floats, normal: Floats) -> list[complex]:
    """Seen along the axis nearest the normal, anticlockwise, and longest along the real axis."""
    axis = int(np.abs(normal).argmax())
    x, y = corners[:, (axis + 1) % 3], corners[:, (axis + 2) % 3] * np.sign(normal[axis])
    flat: list[complex] = (x + 1j * y if np.ptp(x) >= np.ptp(y) else y - 1j * x).tolist()
    return flat


def _turn(a: complex, b: complex, c: complex) -> float:
    return ((b - a).conjugate() * (c - a)).imag


def _ears(ring: list[complex]) -> Integers:
    """Clip, one after another, convex corners whose triangles hold no other vertex.

    A polygon that crosses itself may have no such ear. Then a corner of little area is clipped.
    """
    size = len(ring)
    before, after = [size - 1, *range(size - 1)], [*range(1, size), 0]
    clipped = [False] * size
    cut: list[tuple[int, int, int]] = []

    def corner(k: int) -> tuple[complex, complex, complex]:
        return ring[before[k]], ring[k], ring[after[k]]

    # If a triangle holds any vertex, it holds one that is not convex.
    reflex = sorted((k for k in range(size) if _turn(*corner(k)) <= 0), key=lambda k: ring[k].real)
    places = [ring[k].real for k in reflex]

    def is_ear(k: int) -> bool:
        a, b, c = corner(k)
        if _turn(a, b, c) <= 0:
            return b in (a, c)
        xs, low, high = (a.real, b.real, c.real), *sorted((a.imag, b.imag, c.imag))[::2]
        return not any(
            min(_turn(a, b, p), _turn(b, c, p), _turn(c, a, p)) >= 0
            for other in reflex[bisect_left(places, min(xs)) : bisect_right(places, max(xs))]
            if not clipped[other] and low <= (p := ring[other]).imag <= high and p not in (a, b, c)
        )

    # The corners to try. One is tried again, after the others, when a neighbour of it is clipped.
    queue, last = deque((k, before[k], after[k]) for k in range(size)), 0
    while len(cut) < size - 2:
        if queue:
            k, *neighbours = queue.popleft()
            if clipped[k] or neighbours != [before[k], after[k]] or not is_ear(k):
                continue
        else:
            near = [last]
            for _ in range(_FORCED_CHOICES):
                near.append(after[near[-1]])
            k = min(near, key=lambda k: abs(_turn(*corner(k))))
        previous, last = before[k], after[k]
        cut.append((previous, k, last))
        clipped[k], after[previous], before[last] = True, last, previous
        queue.extend((j, before[j], after[j]) for j in (previous, last))
    return np.array(cut)
