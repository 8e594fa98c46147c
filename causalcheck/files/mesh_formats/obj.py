"""Wavefront's OBJ files."""

import re
from collections.abc import Iterator

import numpy as np

from causalcheck.errors import InputError
from causalcheck.files.mesh_formats.cells import Cells, Shape
from causalcheck.files.mesh_formats.source import NumberError, Source, parse
from causalcheck.problems.arrays import Floats, first

# Each with its least number of vertices.
_CELLS = {b"f": (Shape.POLYGON, 3), b"fo": (Shape.POLYGON, 3), b"l": (Shape.POLYLINE, 1)}
_NO_KEYWORD = re.compile(rb"[vf][^a-z]|[-+.0-9]|[\"'][vf]\b")
_AFTER_SLASH = re.compile(rb"(?<=[0-9])/\S*")


def read_obj(source: Source) -> tuple[Floats, Cells]:
    path = source.path
    coordinates: list[bytes] = []
    corners: list[bytes] = []
    point_lines: list[int] = []
    rows: list[tuple[int, int, int, int]] = []
    for line, words in _lines(source.data):
        keyword = words[0].lower()
        if keyword == b"v":
            if len(words) < 4:
                raise InputError(f"{path}, line {line}: expected 3 numbers with decimal points")
            coordinates += words[1:4]
            point_lines.append(line)
        elif keyword in _CELLS:
            shape, least = _CELLS[keyword]
            if len(words) <= least:
                raise InputError(f"{path}, line {line}: expected {least} whole numbers")
            corners += words[1:]
            rows.append((line, shape, len(words) - 1, len(point_lines)))
        elif keyword == b"surf":
            raise InputError(f"{path}, line {line}: a free-form surface must be saved as polygons")
        elif _NO_KEYWORD.match(keyword):
            word = words[0][:40].decode("latin-1")
            raise InputError(f"{path}, line {line}: {word!r} is no keyword of an OBJ file")
    lines, shapes, sizes, known = np.array(rows, np.int64).reshape(-1, 4).T
    lines = np.repeat(lines, sizes)
    try:
        points = parse(coordinates, np.float64).reshape(-1, 3)
    except NumberError as error:
        raise InputError(f"{path}, line {point_lines[error.index // 3]}: {error} here") from None
    try:
        numbers = parse(_AFTER_SLASH.sub(b"", b" ".join(corners)).split(), np.int64)
    except NumberError as error:
        raise InputError(f"{path}, line {lines[error.index]}: {error} here") from None
    # A negative number counts back from the last vertex so far.
    vertices = numbers + np.where(numbers < 0, np.repeat(known, sizes), -1)
    if (bad := first((vertices < 0) | (vertices >= len(points)))) is not None:
        raise InputError(
            f"{path}, line {lines[bad]}: a face or a line has a vertex that is not among the "
            f"{len(points):,} of the file, which count from 1"
        )
    return points, Cells.ragged(shapes, sizes, vertices)


def _lines(data: bytes) -> Iterator[tuple[int, list[bytes]]]:
    """The words of each line that has any. A line that ends in a backslash goes on in the next."""
    words: list[bytes] = []
    for number, line in enumerate([*data.split(b"\n"), b""], 1):
        content = line.partition(b"#")[0].rstrip()
        words += content.removesuffix(b"\\").split()
        # The name of a folder on Windows may end in a backslash too.
        if words and not (content.endswith(b"\\") and words[0].lower() in (b"v", *_CELLS)):
            yield number, words
            words = []
