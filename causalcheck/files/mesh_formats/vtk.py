"""VTK's legacy files: unstructured grids, polygonal data and structured grids."""

import itertools
import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from causalcheck.errors import InputError
from causalcheck.files.mesh_formats.cells import Cells, Shape, single_precision
from causalcheck.files.mesh_formats.source import Source
from causalcheck.files.mesh_formats.vtk_cells import sizes_between, typed_cells
from causalcheck.problems.arrays import Floats, Integers

_TYPES = {
    name: kind
    for kind, names in {
        "i1": "char signed_char vtktypeint8",
        "u1": "unsigned_char vtktypeuint8",
        "i2": "short vtktypeint16",
        "u2": "unsigned_short vtktypeuint16",
        "i4": "int vtkidtype vtktypeint32",
        "u4": "unsigned_int vtktypeuint32",
        "i8": "long vtktypeint64",
        "u8": "unsigned_long vtktypeuint64",
        "f4": "float vtktypefloat32",
        "f8": "double vtktypefloat64",
    }.items()
    for name in names.split()
}
_POLYDATA = {
    "VERTICES": Shape.POINT,
    "LINES": Shape.POLYLINE,
    "POLYGONS": Shape.POLYGON,
    "TRIANGLE_STRIPS": Shape.STRIP,
}
_AXES = ("X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES")
_LENGTHS = {"ORIGIN": 3, "SPACING": 3, "ASPECT_RATIO": 3, "DIRECTION": 9}
_FORM = re.compile(rb"(?i)\n[ \t]*(ASCII|BINARY)\s+(?=DATASET|FIELD)")
# Fields and metadata say nothing of the mesh, and last until a line such as these.
_SKIPPED = ("FIELD", "METADATA", "POINT_DATA", "CELL_DATA")
_GEOMETRY = re.compile(
    rb"(?i)\n[ \t]*(?=(?:POINTS|[XYZ]_COORDINATES)[ \t]+\d+[ \t]+[a-z]|CONNECTIVITY[ \t]+[a-z]"
    rb"|(?:CELL_TYPES|(?:CELLS|VERTICES|LINES|POLYGONS|TRIANGLE_STRIPS)[ \t]+\d+)[ \t]+\d+\s*\n"
    rb"|(?:DIMENSIONS|EXTENT|ORIGIN|SPACING|ASPECT_RATIO|DIRECTION)(?:[ \t]+[-+.\d]\S*){3})"
)
# A header alone can describe a grid of any size. Past this, each point must have a byte of data.
_MOST_IMPLIED_SIMPLICES = 100_000


def read_vtk(source: Source) -> tuple[Floats, Cells]:
    form = _FORM.search(source.data)
    if form is None or not re.match(rb"(?i)\s*#\s*vtk", source.data):
        raise InputError(f"{source.path} is damaged, or no VTK file: it lacks the header")
    source.position = form.end()
    if source.word().upper() != "DATASET":
        raise source.error("the file has no DATASET")
    dataset = source.word().upper()
    source.order = ">" if form[1].upper() == b"BINARY" else ""
    found: dict[str, Any] = {}
    while keyword := _keyword(source):
        if keyword in found:
            raise source.error(f"{keyword} comes twice")
        found[keyword] = _section(source, keyword)
    try:
        if dataset == "UNSTRUCTURED_GRID":
            return found["POINTS"], typed_cells(source.path, found["CELL_TYPES"], *found["CELLS"])
        if dataset == "POLYDATA":
            parts = (Cells.ragged(shape, *found[k]) for k, shape in _POLYDATA.items() if k in found)
            return found["POINTS"], Cells.joined(parts)
        if dataset in ("STRUCTURED_POINTS", "STRUCTURED_GRID", "RECTILINEAR_GRID"):
            return _structured(source, dataset, found)
    except KeyError as error:
        raise InputError(f"{source.path} is damaged: it has no {error.args[0]}") from None
    raise InputError(f"{source.path} has a DATASET {dataset[:40]!r}, which is not read")


def _keyword(source: Source) -> str:
    """The next that tells of the mesh."""
    keyword = source.word().upper()
    if keyword not in _SKIPPED:
        return keyword
    following = _GEOMETRY.search(source.data, source.position)
    source.position = following.end() if following else len(source.data)
    return source.word().upper()


def _section(source: Source, keyword: str) -> Any:
    if keyword == "POINTS" or keyword in _AXES:
        count, kind = source.count(source.word(), "points"), _type(source)
        points = _array(source, count, 3 if keyword == "POINTS" else 1, kind, "points")
        return single_precision(points) if kind == "f4" else points.astype(np.float64)
    if keyword == "CELLS" or keyword in _POLYDATA:
        return _cells(source)
    if keyword == "CELL_TYPES":
        return _array(source, source.count(source.word(), "cells"), 1, "i4", "types").ravel()
    if keyword in ("DIMENSIONS", "EXTENT", *_LENGTHS):
        count = _LENGTHS.get(keyword, 3 if keyword == "DIMENSIONS" else 6)
        wide = np.float64 if keyword in _LENGTHS else np.int64
        numbers = source.text_numbers(len(source.data), wide, f"numbers of {keyword}", count)
        if len(numbers) < count:
            raise source.error(f"{keyword} needs {count} numbers")
        return numbers
    raise source.error(f"expected a keyword, not {keyword[:40]!r}: is the count above it right?")


def _type(source: Source) -> str:
    if (name := source.word().lower()) not in _TYPES:
        raise source.error(f"{name[:40]!r} is no type of number")
    return _TYPES[name]


def _array(source: Source, rows: int, width: int, kind: str, what: str) -> NDArray[Any]:
    if source.order:
        source.end_line()
    return source.table(rows, width, kind, what)


def _cells(source: Source) -> tuple[Integers, Integers]:
    """Their sizes and their vertices."""
    count, total = source.count(source.word(), "cells"), source.count(source.word(), "entries")
    mismatch = source.error(f"this promises {count:,} cells, which is not what follows")
    start = source.position
    if source.word().upper() == "OFFSETS":  # from version 5
        offsets = _array(source, count, 1, _type(source), "offsets").ravel()
        if _keyword(source) != "CONNECTIVITY":
            raise source.error("CONNECTIVITY must follow the offsets")
        vertices = _array(source, total, 1, _type(source), "vertices of cells").ravel()
        sizes = sizes_between(source.path, source.whole(offsets, "an offset"), total)
        return sizes, source.whole(vertices, "the number of a vertex")
    source.position = start
    entries = _array(source, total, 1, "i4", "entries of cells").ravel()
    # Each cell follows its size. Most often all have the same, which saves a walk through them.
    step = int(entries[0]) + 1 if total else 1
    if count * step == total and (entries[::step] == step - 1).all():
        return entries[::step], entries.reshape(count, step)[:, 1:].ravel()
    starts, position, view = [], 0, entries.data
    while position < total and view[position] >= 0:
        starts.append(position)
        position += 1 + view[position]
    if position != total or len(starts) != count:
        raise mismatch
    return entries[starts], np.delete(entries, starts)


def _structured(source: Source, dataset: str, found: dict[str, Any]) -> tuple[Floats, Cells]:
    """Points run fastest along x."""
    if "EXTENT" in found:
        lowest, highest = found["EXTENT"].reshape(3, 2).T
        found["DIMENSIONS"] = highest - lowest + 1
    else:
        lowest = np.zeros(3)
    lengths = found["DIMENSIONS"].tolist()
    count, long = math.prod(lengths), [length for length in lengths if length > 1]
    if min(lengths) < 1 or not long:
        raise InputError(f"{source.path} has no cells")
    simplices = math.factorial(len(long)) * math.prod(length - 1 for length in long)
    if simplices > _MOST_IMPLIED_SIMPLICES and count > len(source.data):
        raise InputError(
            f"{source.path} describes {count:,} points in {len(source.data):,} bytes, but the "
            f"limit is a point for each byte, or {_MOST_IMPLIED_SIMPLICES:,} simplices: use a Grid"
        )
    if dataset == "STRUCTURED_GRID":
        points = found["POINTS"]
    elif dataset == "RECTILINEAR_GRID":
        if [len(found[axis]) for axis in _AXES] != lengths:
            raise InputError(f"{source.path}: the coordinates do not fit the DIMENSIONS {lengths}")
        points = _lattice([found[axis].ravel() for axis in _AXES])
    else:
        spacing = found.get("SPACING", found.get("ASPECT_RATIO", 1.0))
        with np.errstate(all="ignore"):
            points = (_lattice([np.arange(length) for length in lengths]) + lowest) * spacing
            points = points @ found.get("DIRECTION", np.eye(3)).reshape(3, 3).T
            points += found.get("ORIGIN", 0.0)
    if len(points) != count:
        raise InputError(f"{source.path}: {len(points):,} points do not fit DIMENSIONS {lengths}")
    numbers = np.arange(count).reshape(long[::-1])
    halves = itertools.product((slice(-1), slice(1, None)), repeat=len(long))
    corners = np.column_stack([numbers[half].ravel() for half in halves])
    return points, Cells.table((Shape.LINE, Shape.PIXEL, Shape.VOXEL)[len(long) - 1], corners)


def _lattice(axes: list[NDArray[Any]]) -> Floats:
    coordinates = np.meshgrid(*axes, indexing="ij")
    return np.column_stack([axis.ravel("F") for axis in coordinates]).astype(np.float64)
