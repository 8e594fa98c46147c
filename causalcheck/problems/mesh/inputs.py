"""A mesh's points, cells and vertex numbers as users give them, and the near misses of each."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from causalcheck.errors import InputError, warn
from causalcheck.problems import foreign
from causalcheck.problems.arrays import (
    Floats,
    Nodes,
    as_array,
    first,
    floats,
    integer_array,
    require_room,
)
from causalcheck.problems.speed.domain import SCALE_LIMIT
from causalcheck.problems.speed.speed import MAX_DIMENSION

_BYTES_A_CORNER = 160
_NEAREST = (
    "For the point with the coordinates x, give Points(x). The vertex nearest a point x is "
    "((mesh.points - x)**2).sum(axis=1).argmin()"
)


def read_points(given: Any) -> Floats:
    if isinstance(given, str | os.PathLike):
        raise InputError("the points must be an array: for a file, use Mesh.read")
    points = floats(given, "the points")
    if points.ndim != 2 or not len(points) or not 1 <= points.shape[1] <= MAX_DIMENSION:
        raise InputError(
            f"the points must have a row of up to {MAX_DIMENSION} coordinates for each vertex, "
            f"not the shape {points.shape}"
        )
    if not -(SCALE_LIMIT**0.5) < points.min() <= points.max() < SCALE_LIMIT**0.5:
        bad = int((~(np.abs(points) < SCALE_LIMIT**0.5)).any(axis=1).argmax())
        raise InputError(
            f"vertex {bad} is at {tuple(points[bad].tolist())}, but a coordinate must be finite, "
            f"and within the limit of {SCALE_LIMIT**0.5:g}"
        )
    if 0 < np.abs(points - points[0]).max() < SCALE_LIMIT**-0.5:
        raise InputError(f"the mesh is smaller than the limit of {SCALE_LIMIT**-0.5:g} across")
    return points


def read_cells(given: Any, count: int, dimension: int) -> Nodes:
    if given is None:
        raise InputError("a mesh needs cells too, such as scipy.spatial.Delaunay(points).simplices")
    _refuse_blocks(given)
    cells = integer_array(given, "the cells")
    _check_sizes_in_front(cells, count, dimension)
    if cells.ndim != 2 or not len(cells) or not 2 <= cells.shape[1] <= min(dimension, 3) + 1:
        raise InputError(
            f"in {dimension} dimension(s), the cells must have a row of 2 to "
            f"{min(dimension, 3) + 1} vertices for each simplex, not the shape {cells.shape}. "
            "Cut any other polygon into triangles"
        )
    require_room(cells.size * cells.shape[1], _BYTES_A_CORNER // 3, "vertices of the mesh's modes")
    if not 0 <= cells.min() <= cells.max() < count:
        bad = int((~((cells >= 0) & (cells < count))).any(axis=1).argmax())
        hint = " (the cells seem to count from 1)" * bool(cells.min() == 1 and cells.max() == count)
        raise InputError(
            f"cell {bad} is {tuple(cells[bad].tolist())}, but the vertices are "
            f"0 to {count - 1}{hint}"
        )
    cells = np.array(cells, np.int32)
    _warn_of_quadrilaterals(cells, count)
    return cells


def _refuse_blocks(given: Any) -> None:
    """meshio and PyVista keep an array for each type of cell."""
    blocks = given if isinstance(given, list | tuple) and given else [given]
    pair = isinstance(blocks[0], tuple) and len(blocks[0]) == 2 and isinstance(blocks[0][0], str)
    if isinstance(given, Mapping) or pair or foreign.is_a(blocks[0], "meshio.CellBlock"):
        raise InputError(
            "the cells must be one array, not a block for each type: for a meshio mesh, use "
            'Mesh.from_meshio, or give mesh.cells_dict["triangle"], or "tetra" for a volume'
        )


def _check_sizes_in_front(cells: NDArray[Any], count: int, dimension: int) -> None:
    """VTK and PyVista put each cell's size before its vertices, in rows or in one flat array."""
    size = cells.flat[0] if cells.size and cells.ndim in (1, 2) else 0
    if size not in (2, 3, 4) or (cells.ndim == 2 and cells.shape[1] != size + 1):
        return
    size = int(size)
    message = (
        "the cells seem to start with their size, as VTK and PyVista hold them: give "
        f"cells.reshape(-1, {size + 1})[:, 1:], after triangulate() unless all are simplices"
    )
    if cells.ndim == 1 and cells.size > size:
        raise InputError(message)
    if cells.ndim == 1 or (cells[:, 0] != size).any():
        return
    # Cells may all start at one vertex, but then none has it again.
    if size > min(dimension, 3, count - 1) or (len(cells) > 1 and (cells[:, 1:] == size).any()):
        raise InputError(message)
    if size == 3 and len(cells) > 1:
        warn(f"{message}. They are read as tetrahedra that share vertex 3")


def _warn_of_quadrilaterals(cells: Nodes, count: int) -> None:
    """Tetrahedra meet at faces, and each face has a diagonal of the row. Quadrilaterals do not."""
    if cells.shape[1] != 4 or not 2 < len(cells) <= 2 * count:
        return

    def shared(pairs: list[tuple[int, int]]) -> int:
        ends = np.sort(cells[:, pairs], axis=2).astype(np.int64)
        return ends.size // 2 - len(np.unique(ends[..., 0] * count + ends[..., 1]))

    sides = [(0, 1), (1, 2), (2, 3), (3, 0)]
    if len(cells) - 1 <= shared(sides) == shared([*sides, (0, 2), (1, 3)]):
        warn(
            "rows of 4 vertices are read as tetrahedra, but these meet only at edges, as "
            "quadrilaterals do: for a surface, give "
            "numpy.vstack([cells[:, :3], cells[:, [0, 2, 3]]])"
        )


def read_vertices(given: Any, what: str, points: Floats) -> Nodes:
    """The numbers of one vertex or of several. `what` is their role, for messages."""
    array = as_array(given, f"the number of {what}")
    axes = array.shape[-1] if array.ndim else 0
    placelike = array.dtype.kind in "iuf" and min(2, points.shape[1]) <= axes <= points.shape[1]
    try:
        numbers = _vertex_numbers(array, what, len(points))
    except InputError as error:
        if not placelike:
            raise
        raise InputError(f"{error}. {_NEAREST}") from None
    # A flat list of integers is the usual form of numbers, and numpy.nonzero gives a tuple of one.
    usual = array.dtype.kind != "f" and (axes == 1 or (array.ndim == 1) != isinstance(given, tuple))
    if placelike and not usual and array.size == axes and _is_near(numbers, points):
        warn(
            f"{tuple(array.ravel().tolist())} could be a point, but for {what} it is read as "
            f"vertex numbers. If that is meant, give a flat list of integers. {_NEAREST}"
        )
    return numbers


def _vertex_numbers(array: NDArray[Any], what: str, count: int) -> Nodes:
    numbers = integer_array(array, f"the number of {what}")
    if numbers.ndim > 1 and numbers.size not in numbers.shape:
        raise InputError(f"{what} is a vertex's number, but the input has shape {numbers.shape}")
    numbers = numbers.ravel()
    if (bad := first(~((numbers >= 0) & (numbers < count)))) is not None:
        raise InputError(f"{what}, {numbers[bad]}, is not a vertex: they are 0 to {count - 1}")
    return np.asarray(numbers, np.int32)


def _is_near(place: Nodes, points: Floats) -> bool:
    """Within the mesh's box, widened by a tenth. Only a level mesh needs no last coordinate."""
    low, high = points.min(axis=0), points.max(axis=0)
    margin, axes = (high - low).max() / 10, len(place)
    inside = (low[:axes] - margin <= place) & (place <= high[:axes] + margin)
    return bool(inside.all() and (low == high)[axes:].all())
