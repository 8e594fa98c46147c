"""A mesh's modes: at each corner of each cell, the cell's other vertices."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from causalcheck.problems.arrays import Floats, Nodes


class Corners(NamedTuple):
    """Modes with one number of successors. The last axis of each array runs over the modes."""

    owners: Nodes
    successors: Nodes  # a line for each
    steps: Floats  # for each successor, a line for each axis
    cells: Nodes  # the cell that each came from

    @property
    def width(self) -> int:
        return len(self.successors)

    def take(self, rows: Any) -> "Corners":
        return Corners._make(columns(self, rows))

    def sides(self) -> "Corners":
        """Each step as a mode of its own. A step from a vertex to itself is left out."""
        single = [
            Corners(self.owners, self.successors[j : j + 1], self.steps[j : j + 1], self.cells)
            for j in range(self.width)
        ]
        sides = joined(single)
        return sides.take(sides.owners != sides.successors[0])


def columns(arrays: Iterable[Any], rows: Any) -> list[Any]:
    """A part of the last axis of each array: a slice, a mask or a list of places."""
    if isinstance(rows, slice):
        return [array[..., rows] for array in arrays]
    places = np.flatnonzero(rows) if rows.dtype == np.bool_ else rows
    return [array.take(places, axis=-1) for array in arrays]


def joined(parts: Sequence[Corners]) -> Corners:
    return Corners(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))


def corners_of(points: Floats, cells: Nodes) -> Corners:
    """Mode k × len(cells) + c is corner k of cell c. Its successors follow it round the cell."""
    (count, size), dimension = cells.shape, points.shape[1]
    vertices = np.ascontiguousarray(cells.T)
    places = [points[:, axis].take(vertices) for axis in range(dimension)]
    successors = np.empty((size - 1, size, count), np.int32)
    steps = np.empty((size - 1, dimension, size, count))
    for j in range(size - 1):
        for k in range(size):
            other = (k + j + 1) % size
            successors[j, k] = vertices[other]
            for axis, place in enumerate(places):
                np.subtract(place[other], place[k], out=steps[j, axis, k])
    return Corners(
        vertices.ravel(),
        successors.reshape(size - 1, -1),
        steps.reshape(size - 1, dimension, -1),
        np.tile(np.arange(count, dtype=np.int32), size),
    )
