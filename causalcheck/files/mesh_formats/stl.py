"""STL files, in which each facet has points of its own."""

import re

import numpy as np

from causalcheck.errors import InputError
from causalcheck.files.mesh_formats.cells import Cells, Shape, first_equal, merged
from causalcheck.files.mesh_formats.source import NumberError, Source, parse, widened
from causalcheck.problems.arrays import Floats

_HEADER_BYTES = 84
_FACET = np.dtype([("normal", "<f4", 3), ("points", "<f4", (3, 3)), ("attribute", "<u2")])
_NAME = re.compile(rb"solid(?:(?!facet\s+normal)[^\n])*")
_VERTEX = re.compile(rb"vertex\s+(\S+\s+\S+\s+\S+)(?=\s+(?:vertex|end\s?loop))")


def has_binary_size(data: bytes) -> bool:
    """The only sure sign, since a binary file may start with "solid" too."""
    return len(data) == _HEADER_BYTES + _FACET.itemsize * int.from_bytes(data[80:84], "little")


def read_stl(source: Source) -> tuple[Floats, Cells]:
    data = source.data
    text = b"\0" not in data or re.search(rb"(?i)outer\s+loop\s+vertex", data[:1024])
    points, sizes = _text(source) if text and not has_binary_size(data) else _binary(source)
    cells = Cells.ragged(Shape.POLYGON, sizes, np.arange(len(points)))
    return merged(points, cells, first_equal(points))


def _binary(source: Source) -> tuple[Floats, list[int]]:
    source.order, source.position = "<", 80
    count = source.integer("u4", "count of facets")
    facets = source.records(count, _FACET, "facets")
    rest = source.data[source.position :]
    if len(rest) >= _FACET.itemsize and rest.strip(b"\0") and b"endsolid" not in rest:
        raise source.error(f"the file goes on after the {count:,} facets that it promises")
    return widened(facets["points"].reshape(-1, 3), np.float64), [3] * count


def _text(source: Source) -> tuple[Floats, list[int]]:
    source.data = _NAME.sub(b"solid", source.data.lower())
    *loops, rest = source.data.replace(b"end loop", b"endloop").split(b"endloop")
    if not re.search(rb"end\s?solid", rest.rpartition(b"loop")[2]) or b"vertex" in rest:
        raise InputError(f"{source.path} is damaged, or no STL file: it does not end in 'endsolid'")
    sizes, found = [loop.count(b"vertex") for loop in loops], _VERTEX.findall(source.data)
    if len(found) != sum(sizes):
        starts = (word.start() for word in re.finditer(b"vertex", source.data))
        bad = next(start for start in starts if not _VERTEX.match(source.data, start))
        raise source.error("a vertex must have 3 coordinates", bad)
    for number, (loop, size) in enumerate(zip(loops, sizes, strict=True), 1):
        if size < 3 or loop.count(b"loop") > 1:
            raise InputError(f"{source.path}: facet {number} is no loop of 3 vertices or more")
    try:
        return parse(b" ".join(found).split(), np.float64).reshape(-1, 3), sizes
    except NumberError as error:
        bad = source.data.index(found[error.index // 3])
        raise source.error(f"{error} in a vertex", bad) from None
