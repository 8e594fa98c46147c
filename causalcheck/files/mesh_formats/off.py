"""Geomview's OFF files: the counts, the vertices, and then each face after its size."""

import re

import numpy as np

from causalcheck.errors import InputError
from causalcheck.files.mesh_formats.cells import Cells, Shape
from causalcheck.files.mesh_formats.source import Source
from causalcheck.problems.arrays import Floats, Integers, spans

_HEADER = re.compile(rb"\s*(?i:(ST)?(C)?)(N|n(?=off))?C?(4)?(n)?(?i:OFF)|(?=\s*[0-9])")


def read_off(source: Source) -> tuple[Floats, Cells]:
    source.data = re.sub(rb"#[^\n]*|\\(?=[ \t]*\n)", b"", source.data)
    if not (header := _HEADER.match(source.data)):
        raise InputError(f"{source.path} does not start with the word OFF")
    texture, colour, normal, homogeneous, any_dimension = map(bool, header.groups())
    source.position = header.end()
    word = source.word()
    if word.upper() == "BINARY":
        raise source.error("a binary OFF file cannot be read: save it as text")
    dimension = source.count(word, "dimensions") if any_dimension else 3
    count = source.count(source.word() if any_dimension else word, "vertices")
    face_count = source.count(source.word(), "faces")
    mismatch = source.error(
        f"this promises {count:,} vertices and {face_count:,} faces, which is not what follows"
    )
    # The number of edges means nothing, and may be left out.
    if re.compile(rb"[ \t]*\S|\s*[0-9]+[ \t]*\n").match(source.data, source.position):
        source.word()
    lengths = source.line_lengths(len(source.data))
    numbers = source.text_numbers(len(source.data), np.float64, "vertices and faces")
    width = dimension + homogeneous
    if not dimension or max(count, 1) * width + face_count > len(numbers):
        raise mismatch
    ends, found = np.cumsum(lengths), None
    if len(lengths) == count + face_count and count and lengths[0] == lengths[count - 1]:
        starts = ends - lengths
        fits = (lengths[:count] >= width).all() and (numbers[starts] < lengths)[count:].all()
        found = starts if fits else None
    # Otherwise line ends mean nothing, or else each ends a record only once that is complete.
    full = width + 2 * texture + 4 * colour + 3 * normal
    if found is None:
        found = _walk(numbers, count, face_count, full, None)
    if found is None:
        found = _walk(numbers, count, face_count, width, np.repeat(ends, lengths))
    if found is None or (numbers[found[count:]] < 0).any():
        raise mismatch
    points = numbers[found[:count, None] + np.arange(width)]
    if homogeneous:
        with np.errstate(all="ignore"):
            points = points[:, :-1] / points[:, -1:]
    sizes = source.whole(numbers[found[count:]], "the size of a face")
    vertices = source.whole(numbers[spans(found[count:] + 1, sizes)], "the number of a vertex")
    return points, Cells.ragged(Shape.POLYGON, sizes, vertices)


def _walk(
    numbers: Floats, count: int, face_count: int, width: int, line_ends: Integers | None
) -> Integers | None:
    """Where each vertex and face starts, if they use up the numbers.

    With `line_ends`, the rest of a record's last line is its colour.
    """
    starts = [0]
    for record in range(count + face_count):
        if (start := starts[-1]) >= len(numbers):
            return None
        size = width if record < count else 1 + numbers[start]
        if not 1 <= size <= len(numbers) - start:
            return None
        end = start + int(size)
        starts.append(end if line_ends is None else int(line_ends[end - 1]))
    # A last vertex that is longer than the first is a face, under a wrong count.
    miscounted = count and starts[count] - starts[count - 1] > starts[1]
    return (
        np.array(starts[:-1], np.int64) if starts[-1] == len(numbers) and not miscounted else None
    )
