"""Medit's files: .mesh in text, and .meshb in binary. Each vertex and cell ends in a label."""

import re
from itertools import zip_longest

import numpy as np

from causalcheck.errors import InputError, warn
from causalcheck.files.mesh_formats.cells import Cells, Shape, single_precision
from causalcheck.files.mesh_formats.source import Source, widened
from causalcheck.problems.arrays import Floats

# Each keyword with its code in binary files, its shape and its number of nodes.
_CELLS = {
    "edges": (5, Shape.LINE, 2),
    "edgesp2": (25, Shape.LINE, 3),
    "triangles": (6, Shape.TRIANGLE, 3),
    "trianglesp2": (24, Shape.TRIANGLE, 6),
    "quadrilaterals": (7, Shape.QUADRILATERAL, 4),
    "quadrilateralsq2": (27, Shape.QUADRILATERAL, 9),
    "tetrahedra": (8, Shape.TETRAHEDRON, 4),
    "tetrahedrap2": (30, Shape.TETRAHEDRON, 10),
    "prisms": (9, Shape.WEDGE, 6),
    "prismsp2": (86, Shape.WEDGE, 18),
    "pyramids": (49, Shape.PYRAMID, 5),
    "pyramidsp2": (87, Shape.PYRAMID, 14),
    "hexahedra": (10, Shape.HEXAHEDRON, 8),
    "hexahedraq2": (33, Shape.HEXAHEDRON, 27),
}
_SPELLINGS = {
    "quadrangles": "quadrilaterals",
    "tetraedra": "tetrahedra",
    "pentahedra": "prisms",
    "hexaedra": "hexahedra",
}
_CODES = {code: (shape, size) for code, shape, size in _CELLS.values()}
_DIMENSION, _VERTICES, _END = 3, 4, 54
# Polygons, polyhedra, cells of order 3 and 4, and a file's own order of a quadratic cell's nodes.
_UNREAD_CODES = {46, 47, *range(88, 94), *range(96, 104), 127, 129, 131, 133, 135, 137, 139}
_UNREAD = re.compile(r"(?!.*(?:on[gv]|reference|color|global))(?:edg|tri|qua|tet|hex|pri|pyr|poly)")
_KEYWORD = re.compile(rb"[A-Za-z](?<!\S.)(?!(?i:an|nf|nfinity)\b)\S*")


def read_medit(source: Source) -> tuple[Floats, Cells]:
    source.data = re.sub(rb'#[^\n]*|"[^"\n]*"', b"", source.data)
    if source.data.lstrip().startswith(b"MFEM"):
        raise InputError(f"{source.path} is in MFEM's format, not Medit's: save it as VTK")
    version, dimension, points, parts, ended = 2, None, None, [], False
    keywords = list(_KEYWORD.finditer(source.data))
    for keyword, following in zip_longest(keywords, keywords[1:]):
        word, source.position = keyword[0].decode("latin-1"), keyword.end()
        name = _SPELLINGS.get(word.lower(), word.lower())
        end = following.start() if following else len(source.data)
        if name == "meshversionformatted":
            version = source.count(source.word(), "the version")
        elif name == "dimension":
            dimension = source.count(source.word(), "dimensions")
        elif name == "vertices":
            if dimension not in (1, 2, 3) or points is not None:
                raise source.error("'Vertices' must come once, after a 'Dimension' of 2 or 3")
            points = _text_rows(source, end, dimension, np.float64, name)
        elif name in _CELLS:
            _, shape, size = _CELLS[name]
            parts.append(Cells.table(shape, _text_rows(source, end, size, np.int64, name) - 1))
        elif _UNREAD.match(name) and source.word() != "0":
            raise source.error(f"{word[:40]!r} is not read: save the mesh with first-order cells")
        ended = name == "end" or (ended and name not in _CELLS)
    if points is not None and version < 2:
        points = single_precision(points)
    return _complete(source, points, parts, ended)


def _text_rows(source: Source, end: int, width: int, kind: type[np.generic], what: str) -> Floats:
    count = source.count(source.word(), what)
    mismatch = source.error(
        f"this promises {count:,} {what}, each with {width} numbers and a label, "
        "which is not what follows"
    )
    numbers = source.text_numbers(end, kind, what)
    if len(numbers) != count * (width + 1):
        raise mismatch
    return numbers.reshape(count, width + 1)[:, :-1]


def read_binary_medit(source: Source) -> tuple[Floats, Cells]:
    source.order = "<" if source.data[0] else ">"
    one, version = source.table(1, 2, "i4", "header")[0].tolist()
    if one != 1 or not 1 <= version <= 4:
        raise InputError(f"{source.path} is damaged, or no .meshb file")
    real, whole = "f4" if version == 1 else "f8", "i8" if version == 4 else "i4"
    dimension, points, parts, code = None, None, [], 0
    while source.position < len(source.data) and (code := source.integer("i4", "keyword")) != _END:
        following = source.integer("u4" if version < 3 else "i8", "keyword")
        if code == _DIMENSION:
            dimension = source.integer("i4", "dimension")
        elif code == _VERTICES:
            if dimension not in (2, 3) or points is not None:
                raise source.error("the vertices must come once, after a dimension of 2 or 3")
            vertex = np.dtype([("point", real, dimension), ("label", whole)])
            records = source.records(source.integer(whole, "count"), vertex, "vertices")
            points = widened(records["point"], np.float64)
        elif code in _CODES:
            shape, size = _CODES[code]
            rows = source.table(source.integer(whole, "count"), size + 1, whole, "cells")
            parts.append(Cells.table(shape, rows[:, :-1] - 1))
        elif code in _UNREAD_CODES:
            raise source.error(f"keyword {code} is not read: save the mesh with first-order cells")
        elif source.position <= following <= len(source.data):
            source.position = following
        else:
            raise source.error(f"the file is damaged: keyword {code} has no end")
    return _complete(source, points, parts, code == _END)


def _complete(
    source: Source, points: Floats | None, parts: list[Cells], ended: bool
) -> tuple[Floats, Cells]:
    if points is None:
        raise InputError(f"{source.path} is no Medit mesh: it has no 'Vertices'")
    cells = Cells.joined(parts)
    # Many whole files lack the last keyword too.
    if parts and not ended and len(np.unique(cells.vertices)) < len(points):
        warn(f"{source.path} has unused vertices and no 'End': it may have been cut short")
    return points, cells
