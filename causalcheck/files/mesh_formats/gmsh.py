"""Gmsh's files, in versions 1, 2, 4.0 and 4.1. Elements name their nodes by tags."""

import re

import numpy as np

from causalcheck.errors import InputError
from causalcheck.files.mesh_formats.cells import Cells, Shape
from causalcheck.files.mesh_formats.source import Source
from causalcheck.problems.arrays import Floats, Integers, first, spans

# For each shape, its types of element with their numbers of nodes.
_NODES = {
    Shape.POINT: "15:1",
    Shape.LINE: "1:2 8:3 26:4 27:5 28:6 62:7 63:8 64:9 65:10 66:11",
    Shape.TRIANGLE: "2:3 9:6 20:9 21:10 22:12 23:15 24:15 25:21 42:28 43:36 44:45 45:55 46:66",
    Shape.QUADRILATERAL: "3:4 10:9 16:8 36:16 37:25 38:36 39:12 40:16 41:20 47:49 48:64 49:81",
    Shape.TETRAHEDRON: "4:4 11:10 29:20 30:35 31:56 32:22 33:28 71:84 72:120 73:165 137:16",
    Shape.HEXAHEDRON: "5:8 12:27 17:20 92:64 93:125 94:216 95:343 96:512 99:32 100:44 101:56",
    Shape.WEDGE: "6:6 13:18 18:15 90:40 91:75 106:126 107:196 108:288 111:24 112:33",
    Shape.PYRAMID: "7:5 14:14 19:13 118:30 119:55 120:91 121:140 122:204 125:21 126:29 127:37",
}
_TYPES = {
    int(code): (shape, int(size))
    for shape, pairs in _NODES.items()
    for code, size in re.findall(r"(\d+):(\d+)", pairs)
}
_SECTION = re.compile(rb"(?m)^[ \t]*\$(\w+)")
_NODE_SECTIONS = ("nodes", "parametricnodes", "nod")
_ELEMENT_SECTIONS = ("elements", "elm")

_Nodes = tuple[Integers, Floats]


def read_gmsh(source: Source) -> tuple[Floats, Cells]:
    version, size = 2.2, "u8"
    nodes: list[_Nodes] = []
    parts: list[Cells] = []
    while section := _SECTION.search(source.data, source.position):
        name, source.position = section[1].decode().lower(), section.end()
        closing = re.compile(rb"(?i)\$End" + section[1] + rb"\b").search(source.data, section.end())
        needed = name in _NODE_SECTIONS + _ELEMENT_SECTIONS
        if closing is None:
            if needed or not parts:
                raise source.error(f"the file ends inside the section ${section[1].decode()}")
            break
        end = closing.start()
        source.end_line()
        if name == "meshformat":
            version, size = _format(source)
        elif name in _NODE_SECTIONS and version >= 4:
            nodes += _node_blocks(source, version, size)
        elif name in _NODE_SECTIONS:
            nodes.append(_nodes(source, name == "parametricnodes", end))
        elif name in _ELEMENT_SECTIONS and version >= 4:
            parts += _element_blocks(source, version, size)
        elif name in _ELEMENT_SECTIONS:
            parts.append(_elements(source, name == "elm", end))
        if needed and (source.position > end or source.data[source.position : end].strip()):
            raise source.error(f"${section[1].decode()} does not hold the number that it says")
        source.position = closing.end()
    if not nodes:
        raise InputError(f"{source.path} is no Gmsh mesh: it has no $Nodes")
    tags, points = (np.concatenate(part) for part in zip(*nodes, strict=True))
    cells = Cells.joined(parts)
    # Gmsh has the last two nodes of a quadratic tetrahedron the other way round.
    last = cells.starts()[(cells.shapes == Shape.TETRAHEDRON) & (cells.sizes == 10)] + 9
    cells.vertices[[last - 1, last]] = cells.vertices[[last, last - 1]]
    return points, cells._replace(vertices=_numbers(source, tags, points, cells.vertices))


def _format(source: Source) -> tuple[float, str]:
    """The version, and the type of a count."""
    words = source.line()
    if len(words) < 3 or not re.fullmatch(r"[24](\.[0-9])?", words[0]) or float(words[0]) > 4.1:
        raise source.error(f"versions 1, 2, 4.0 and 4.1 are read, not {' '.join(words)[:40]!r}")
    version = float(words[0])
    if words[1] != "0":
        source.end_line()
        one = source.data[source.position : source.position + 4]
        if one not in (b"\1\0\0\0", b"\0\0\0\1") or words[2] not in ("8", "4" * (version > 4)):
            raise source.error("the header of this binary file is damaged")
        source.order = "<" if one[0] else ">"
    return version, "u4" if words[2] == "4" else "u8"


def _type(source: Source, code: int) -> tuple[Shape, int]:
    if code not in _TYPES:
        raise InputError(
            f"{source.path} has elements of Gmsh's type {code}, which are not read: "
            "save it with first-order elements"
        )
    return _TYPES[code]


def _count(source: Source, what: str) -> int:
    count = source.count(source.word(), what)
    if source.order:
        source.end_line()
    return count


def _tagged_points(source: Source, count: int, parameters: int = 0) -> _Nodes:
    if source.order:
        fields = [("tag", "i4"), ("point", "f8", (3 + parameters,))]
        records = source.records(count, np.dtype(fields), "nodes")
        return records["tag"].astype(np.int64), records["point"][:, :3].astype(np.float64)
    table = source.table(count, 4 + parameters, "f8", "nodes")
    return source.whole(table[:, 0], "the tag of a node"), table[:, 1:4]


def _nodes(source: Source, parametric: bool, end: int) -> _Nodes:
    """Before version 4."""
    count = _count(source, "nodes")
    if not parametric:
        return _tagged_points(source, count)
    if source.order:
        raise source.error("binary $ParametricNodes are not read: save the mesh without them")
    lengths = source.line_lengths(end)
    if len(lengths) != count or (lengths < 4).any():
        raise source.error(f"this promises {count:,} nodes, which is not what follows")
    numbers = source.text_numbers(end, np.float64, "nodes")
    table = numbers[(np.cumsum(lengths) - lengths)[:, None] + np.arange(4)]
    return source.whole(table[:, 0], "the tag of a node"), table[:, 1:]


def _elements(source: Source, first_version: bool, end: int) -> Cells:
    """Before version 4: each element has its number, its type, some labels and its nodes."""
    count = _count(source, "elements")
    mismatch = source.error(f"this promises {count:,} elements, which is not what follows")
    if source.order:
        numbers = source.table((end - source.position) // 4, 1, "i4", "elements").ravel()
        codes, starts = _binary_elements(source, numbers, mismatch)
        ends = None
    else:
        lengths = source.line_lengths(end)
        numbers = source.text_numbers(end, np.int64, "elements")
        if (lengths < 4).any():
            raise mismatch
        ends = np.cumsum(lengths)
        codes = numbers[ends - lengths + 1]
        starts = ends - lengths + (5 if first_version else 3 + numbers[ends - lengths + 2])
    distinct, which = np.unique(codes, return_inverse=True)
    types = np.array([_type(source, code) for code in distinct.tolist()], np.int64)
    shapes, sizes = types.reshape(-1, 2)[which].T
    if len(codes) != count or (starts < 0).any():
        raise mismatch
    if ends is not None and (bad := first(starts + sizes != ends)) is not None:
        raise InputError(f"{source.path}: element {bad + 1} has the wrong number of nodes")
    return Cells.ragged(shapes, sizes, numbers[spans(starts, sizes)])


def _binary_elements(
    source: Source, numbers: Integers, mismatch: InputError
) -> tuple[Integers, Integers]:
    """The type of each, and where its nodes start. A run of elements shares a header."""
    runs, position, view = [], 0, numbers.data
    while position + 3 <= len(view):
        code, count, labels = view[position], view[position + 1], view[position + 2]
        width = 1 + labels + _type(source, code)[1]
        if min(count, labels) < 0:
            raise mismatch
        runs.append((code, count, position + 4 + labels, width))
        position += 3 + count * width
    if position != len(view):
        raise mismatch
    codes, counts, starts, widths = np.array(runs, np.int64).reshape(-1, 4).T
    within = spans(np.zeros_like(counts), counts) * np.repeat(widths, counts)
    return np.repeat(codes, counts), np.repeat(starts, counts) + within


def _blocks(source: Source, version: float, size: str, what: str) -> tuple[int, int]:
    """How many blocks there are, and how many nodes or elements in all."""
    blocks, total = source.table(1, 4 if version > 4 else 2, size, "counts")[0, :2].tolist()
    source.require(blocks, 8, f"blocks of {what}")
    return blocks, total


def _node_blocks(source: Source, version: float, size: str) -> list[_Nodes]:
    (blocks, total), found = _blocks(source, version, size, "nodes"), []
    for _ in range(blocks):
        *entity, parametric = source.table(1, 3, "i4", "block of nodes")[0].tolist()
        count = source.integer(size, "count of nodes")
        parameters = entity[0 if version > 4 else 1] if parametric else 0
        if not 0 <= parameters <= 3:
            raise source.error(f"a block of nodes cannot have {parameters} dimensions")
        if version > 4:
            tags = source.table(count, 1, size, "nodes")[:, 0]
            found.append((tags, source.table(count, 3 + parameters, "f8", "nodes")[:, :3]))
        else:
            found.append(_tagged_points(source, count, parameters))
    if sum(len(tags) for tags, _ in found) != total:
        raise source.error(f"$Nodes does not hold the {total:,} nodes that it promises")
    return found


def _element_blocks(source: Source, version: float, size: str) -> list[Cells]:
    (blocks, total), found = _blocks(source, version, size, "elements"), []
    for _ in range(blocks):
        shape, nodes = _type(source, int(source.table(1, 3, "i4", "block of elements")[0, 2]))
        count = source.integer(size, "count of elements")
        rows = source.table(count, 1 + nodes, size if version > 4 else "i4", "elements")
        found.append(Cells.table(shape, rows[:, 1:]))
    if sum(len(cells.sizes) for cells in found) < total:
        raise source.error(f"$Elements does not hold the {total:,} elements that it promises")
    return found


def _numbers(source: Source, tags: Integers, points: Floats, wanted: Integers) -> Integers:
    """The places of tags, which may be sparse and in any order."""
    order = np.argsort(tags, kind="stable")
    ordered = tags[order]
    twice = np.flatnonzero(ordered[1:] == ordered[:-1])
    if (bad := first((points[order[twice]] != points[order[twice + 1]]).any(axis=1))) is not None:
        raise InputError(f"{source.path} has two nodes with the tag {ordered[twice[bad]]}")
    if (bad := first(~np.isin(wanted, ordered))) is not None:
        raise InputError(
            f"{source.path}: an element has the node {wanted[bad]}, which is not there"
        )
    return order[ordered.searchsorted(wanted)]
