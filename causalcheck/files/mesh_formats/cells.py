"""The cells of a file, of any shapes, as every reader gives them."""

from collections.abc import Iterable
from enum import IntEnum, auto
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from causalcheck.problems.arrays import Floats, Integers

_MOST_ROUNDING = 1e-5  # of a mesh's extent


class Shape(IntEnum):
    """Corners are in VTK's order. In a cell of higher order, the other nodes follow them."""

    POINT = auto()
    POLYLINE = auto()
    LINE = auto()
    POLYGON = auto()
    STRIP = auto()
    TRIANGLE = auto()
    QUADRILATERAL = auto()
    PIXEL = auto()
    TETRAHEDRON = auto()
    PYRAMID = auto()
    WEDGE = auto()
    HEXAHEDRON = auto()
    VOXEL = auto()
    PENTAGONAL_PRISM = auto()
    HEXAGONAL_PRISM = auto()


class Cells(NamedTuple):
    """Cell k has the shape `shapes[k]`, and the next `sizes[k]` of the `vertices`."""

    shapes: NDArray[np.uint8]
    sizes: Integers
    vertices: Integers

    @classmethod
    def ragged(cls, shapes: Any, sizes: Any, vertices: Any) -> "Cells":
        """`shapes` may be one for all."""
        shapes = np.broadcast_to(np.asarray(shapes, np.uint8), len(sizes))
        return cls(shapes, np.asarray(sizes, np.int64), np.asarray(vertices, np.int64))

    @classmethod
    def table(cls, shape: Shape, rows: NDArray[Any]) -> "Cells":
        return cls.ragged(shape, np.full(len(rows), rows.shape[1]), rows.ravel())

    @classmethod
    def joined(cls, parts: Iterable["Cells"]) -> "Cells":
        columns = zip(cls.ragged(Shape.POINT, [], []), *parts, strict=True)
        return cls(*map(np.concatenate, columns))

    def starts(self) -> Integers:
        return np.cumsum(self.sizes) - self.sizes


def first_equal(points: NDArray[Any]) -> Integers:
    """For each point, the first that is at the same place."""
    order = np.lexsort(points.T)
    ordered, new = points[order], np.ones(len(points), np.bool_)
    new[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    firsts = np.empty(len(points), np.int64)
    firsts[order] = order[new][np.cumsum(new) - 1]
    return firsts


def merged(points: NDArray[Any], cells: Cells, into: Integers) -> tuple[Floats, Cells]:
    """With point k replaced by point `into[k]`, and the rest numbered in their order."""
    kept = into == np.arange(len(points))
    numbers = (np.cumsum(kept) - 1)[into]
    return points[kept].astype(np.float64), cells._replace(vertices=numbers[cells.vertices])


def single_precision(points: Floats) -> Floats:
    """Coordinates that a text file declares as 32-bit floats, as its binary form would have them.

    Far from the origin, as on a map, that would distort the mesh, and the written digits are kept.
    """
    if not points.size or not np.abs(points).max() < 1e38:
        return points
    rounded = points.astype(np.float32).astype(np.float64)
    harmless = np.abs(rounded - points).max() <= _MOST_ROUNDING * np.ptp(points, axis=0).max()
    return rounded if harmless else points
