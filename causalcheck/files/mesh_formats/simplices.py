"""Cells of any shape cut into simplices, with no new vertex."""

from pathlib import Path

import numpy as np

from causalcheck.errors import InputError, warn
from causalcheck.files.mesh_formats.cells import Cells, Shape
from causalcheck.files.mesh_formats.polygons import triangles
from causalcheck.problems.arrays import Flags, Floats, Integers, first


def _prism(sides: int) -> list[list[int]]:
    walls = [[k, (k + 1) % sides, (k + 1) % sides + sides, k + sides] for k in range(sides)]
    return [list(range(sides))[::-1], list(range(sides, 2 * sides)), *walls]


_FACES = {
    Shape.PYRAMID: [[3, 2, 1, 0], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
    Shape.WEDGE: _prism(3),
    Shape.HEXAHEDRON: _prism(4),
    Shape.PENTAGONAL_PRISM: _prism(5),
    Shape.HEXAGONAL_PRISM: _prism(6),
}
_CORNERS = {Shape.LINE: 2, Shape.TRIANGLE: 3, Shape.QUADRILATERAL: 4, Shape.TETRAHEDRON: 4}
_CORNERS |= {shape: 1 + max(map(max, faces)) for shape, faces in _FACES.items()}
_REORDERED = {
    Shape.PIXEL: (Shape.QUADRILATERAL, [0, 1, 3, 2]),
    Shape.VOXEL: (Shape.HEXAHEDRON, [0, 1, 3, 2, 4, 5, 7, 6]),
}
# Quadratic cells, by shape and number of nodes, as simplices that use every node.
_QUADRATIC = {
    (Shape.TRIANGLE, 6): "035 143 254 345",
    (Shape.TRIANGLE, 7): "036 316 146 426 256 506",
    (Shape.QUADRILATERAL, 8): "047 154 265 376 456 467",
    (Shape.QUADRILATERAL, 9): "048 418 158 528 268 638 378 708",
    (Shape.TETRAHEDRON, 10): "0467 4158 6529 7893 4568 5968 9768 7468",
}


def simplices(path: Path, points: Floats, cells: Cells) -> Integers:
    """The cells of the highest dimension, each replaced in its place by its simplices."""
    dimensions = _dimensions(cells)
    dimension = int(dimensions.max(initial=0))
    if not dimension:
        raise InputError(f"{path} has no cells")
    starts, kept = cells.starts(), np.flatnonzero(dimensions == dimension)
    keys = cells.sizes[kept] * 256 + cells.shapes[kept]
    order = np.argsort(keys, kind="stable")
    groups = np.split(kept[order], np.flatnonzero(np.diff(keys[order])) + 1)
    kinds = [(Shape(cells.shapes[group[0]]), int(cells.sizes[group[0]])) for group in groups]
    # Cells must meet along the same edges, so either all are cut at their inner nodes or none is.
    coarse = [(s, n) for s, n in kinds if n > _CORNERS.get(s, n) and (s, n) not in _QUADRATIC]
    if coarse := coarse if dimension > 1 else []:
        warn(
            f"{path} has cells of higher order, such as a {_name(coarse[0][0])} of {coarse[0][1]} "
            "nodes: only their corners are used, and no target is reached from the other nodes"
        )
    parts, owners = [], []
    for group, (shape, size) in zip(groups, kinds, strict=True):
        rows = cells.vertices[starts[group, None] + np.arange(size)]
        try:
            cut = _cut(points, shape, rows[:, : _CORNERS.get(shape)] if coarse else rows)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        # Repeated vertices are how strips are joined, and how a solid stands for a simpler one.
        real = np.ones(cut.shape[:2], np.bool_)
        if shape in (Shape.STRIP, Shape.VOXEL, *_FACES):
            real = _distinct(cut)
        if dimension == 3 and (bad := first(~real.any(axis=1))) is not None:
            raise InputError(f"{path}: cell {group[bad]}, a {_name(shape)}, has no volume")
        parts.append(cut[real])
        owners.append(np.repeat(group, real.sum(axis=1)))
    found = np.concatenate(parts)
    if not len(found):
        raise InputError(f"{path} has no cells")
    if (lower := (dimensions > 0) & (dimensions < dimension)).any():
        _warn_of_loose(path, cells, lower, dimensions == dimension, len(points))
    return found[np.argsort(np.concatenate(owners), kind="stable")] if len(parts) > 1 else found


def _dimensions(cells: Cells) -> Integers:
    """A face of two vertices is a line, and a line of one vertex is a point."""
    full = np.searchsorted(
        [Shape.POLYLINE, Shape.POLYGON, Shape.TETRAHEDRON], cells.shapes, "right"
    )
    return np.minimum(full, cells.sizes - 1)


def _name(shape: Shape) -> str:
    return shape.name.lower().replace("_", " ")


def _cut(points: Floats, shape: Shape, rows: Integers) -> Integers:
    """For each row, the same number of simplices."""
    if shape in _REORDERED:
        shape, order = _REORDERED[shape]
        rows = rows[:, order]
    size = rows.shape[1]
    if size < _CORNERS.get(shape, 0):
        raise InputError(f"a {_name(shape)} cannot have {size} vertices")
    if (shape, size) in _QUADRATIC:
        return rows[:, [list(map(int, simplex)) for simplex in _QUADRATIC[shape, size].split()]]
    if shape == Shape.LINE:  # its ends come first
        rows = rows[:, [0, *range(2, size), 1]]
    if shape in (Shape.LINE, Shape.POLYLINE) or size == 2:
        return np.stack([rows[:, :-1], rows[:, 1:]], axis=2)
    if shape == Shape.STRIP:
        k = np.arange(size - 2)
        return rows[:, np.column_stack([k + k % 2, k + 1 - k % 2, k + 2])]
    if shape in _FACES:
        return _tetrahedra(rows, _FACES[shape])
    return rows[:, None] if shape == Shape.TETRAHEDRON else triangles(points, rows)


def _tetrahedra(solids: Integers, faces: list[list[int]]) -> Integers:
    """The cones from a solid's lowest-numbered vertex over its faces, each a fan from its own.

    So two solids cut the face between them in the same way. Over a face that has the apex, the
    cones repeat a vertex.
    """
    apexes, cones = solids.min(axis=1), []
    for face in faces:
        ring = solids[:, face]
        turned = (ring.argmin(axis=1)[:, None] + np.arange(len(face))) % len(face)
        ring = np.take_along_axis(ring, turned, axis=1)
        cones += [
            np.column_stack([apexes, ring[:, [0, k, k + 1]]]) for k in range(1, len(face) - 1)
        ]
    return np.stack(cones, axis=1)


def _distinct(cut: Integers) -> Flags:
    return np.asarray(np.diff(np.sort(cut, axis=2), axis=2).all(axis=2))


def _warn_of_loose(path: Path, cells: Cells, lower: Flags, kept: Flags, count: int) -> None:
    """Cells of a lower dimension mostly mark a boundary. Others are a part of the mesh."""
    used = np.zeros(count, np.bool_)
    used[cells.vertices[np.repeat(kept, cells.sizes)]] = True
    loose = cells.vertices[np.repeat(lower, cells.sizes) & ~used[cells.vertices]]
    if len(loose):
        warn(
            f"{path}: only the cells of the highest dimension are kept, which leaves "
            f"{len(np.unique(loose)):,} vertices of other cells in none, such as vertex {loose[0]}"
        )
