"""VTK's types of cell, which its legacy files and its XML files share."""

from pathlib import Path

import numpy as np

from causalcheck.errors import InputError
from causalcheck.files.mesh_formats.cells import Cells, Shape
from causalcheck.problems.arrays import Integers, first

# For each shape, its types with their numbers of nodes, or 0 if that may vary.
_NODES = {
    Shape.POINT: {0: 0, 1: 0, 2: 0},
    Shape.POLYLINE: {4: 0},
    Shape.LINE: {3: 2, 21: 3, 35: 4, 68: 0},
    Shape.POLYGON: {7: 0},
    Shape.STRIP: {6: 0},
    Shape.TRIANGLE: {5: 3, 22: 6, 34: 7, 69: 0},
    Shape.QUADRILATERAL: {9: 4, 23: 8, 28: 9, 30: 6, 70: 0},
    Shape.PIXEL: {8: 4},
    Shape.TETRAHEDRON: {10: 4, 24: 10, 71: 0},
    Shape.PYRAMID: {14: 5, 27: 13, 37: 19, 74: 0},
    Shape.WEDGE: {13: 6, 26: 15, 31: 12, 32: 18, 73: 0},
    Shape.HEXAHEDRON: {12: 8, 25: 20, 29: 27, 33: 24, 72: 0},
    Shape.VOXEL: {11: 8},
    Shape.PENTAGONAL_PRISM: {15: 10},
    Shape.HEXAGONAL_PRISM: {16: 12},
}
_TYPES = {code: (shape, size) for shape, sizes in _NODES.items() for code, size in sizes.items()}
_UNREAD = {36: "quadratic polygon", 41: "convex point set", 42: "polyhedron"}
_UNREAD |= dict.fromkeys(range(75, 82), "Bézier cell")


def typed_cells(path: Path, codes: Integers, sizes: Integers, vertices: Integers) -> Cells:
    if len(codes) != len(sizes):
        raise InputError(f"{path} has {len(sizes):,} cells, but types for {len(codes):,}")
    distinct, which = np.unique(codes, return_inverse=True)
    for code in distinct.tolist():
        if code not in _TYPES:
            raise InputError(
                f"{path} has cells of VTK's type {code} ({_UNREAD.get(code, 'unknown')}), which "
                "are not read: save it with triangles or tetrahedra"
            )
    types = np.array([_TYPES[code] for code in distinct.tolist()], np.int64)
    shapes, due = types.reshape(-1, 2)[which].T
    if (bad := first((due > 0) & (sizes != due))) is not None:
        raise InputError(
            f"{path}: cell {bad} has {sizes[bad]} vertices, but its type has {due[bad]}"
        )
    return Cells.ragged(shapes, sizes, vertices)


def sizes_between(path: Path, offsets: Integers, total: int) -> Integers:
    """The sizes of cells, from where each one starts and the last one ends."""
    inside = ((offsets >= 0) & (offsets <= total)).all()
    sizes = np.diff(offsets)
    if not inside or (sizes < 0).any() or sizes.sum() != total:
        raise InputError(f"{path}: the cells' offsets do not fit their {total:,} vertices")
    return sizes
