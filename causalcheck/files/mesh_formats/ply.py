"""PLY files: a header that lists elements and their properties, and then each element's records."""

import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from causalcheck.errors import InputError, warn
from causalcheck.files.mesh_formats.cells import Cells, Shape, single_precision
from causalcheck.files.mesh_formats.source import Source, widened
from causalcheck.problems.arrays import Floats, Integers, first, spans

_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
# In the letters that `struct` and NumPy share.
_TYPES = {
    name: letter
    for letter, names in {
        "b": "char int8",
        "B": "uchar uint8",
        "h": "short int16",
        "H": "ushort uint16",
        "i": "int int32",
        "I": "uint uint32",
        "q": "int64",
        "Q": "uint64",
        "e": "half float16",
        "f": "float float32",
        "d": "double float64",
    }.items()
    for name in names.split()
}
_INDICES = ("vertex_indices", "vertex_index")
_SHAPES = {"face": Shape.POLYGON, "tristrips": Shape.STRIP, "edge": Shape.POLYLINE}


class _Property(NamedTuple):
    name: str
    kind: str
    length_kind: str | None  # for a list


class _Element(NamedTuple):
    name: str
    records: int
    properties: list[_Property]


class _Column(NamedTuple):
    """Where a property's values are: `sizes[k]` of them from the byte `starts[k]`."""

    kind: str
    starts: Integers
    sizes: Integers | None  # None unless it is a list


def read_ply(source: Source) -> tuple[Floats, Cells]:
    elements = _header(source)
    body = _Body(source, elements)
    points, parts = None, []
    for element, columns in body.elements():
        if element.name == "vertex":
            if points is not None:
                raise InputError(f"{source.path} has more than one element 'vertex'")
            points = _points(body, element, columns)
        else:
            parts += _cells(body, element.name, columns)
    if points is None:
        raise InputError(f"{source.path} has no vertices")
    return points, Cells.joined(parts)


def _header(source: Source) -> list[_Element]:
    if source.word().lower() != "ply":
        raise InputError(f"{source.path} does not start with the word ply")
    elements: list[_Element] = []
    order = None
    while (words := [word.lower() for word in source.line()]) != ["end_header"]:
        match words:
            case []:
                raise source.error("the file ends before 'end_header'")
            case ["format", form, *_] if form in _ORDERS:
                order = _ORDERS[form]
            case ["element", name, count]:
                elements.append(_Element(name, source.count(count, f"records of {name!r}"), []))
            case ["property", "list", length, kind, name] if elements and {length, kind} <= {
                *_TYPES
            }:
                elements[-1].properties.append(_Property(name, _TYPES[kind], _TYPES[length]))
            case ["property", kind, name, *_] if elements and kind in _TYPES:
                elements[-1].properties.append(_Property(name, _TYPES[kind], None))
            case ["format" | "element" | "property", *_]:
                raise source.error(f"{' '.join(words)[:80]!r} is no line of a PLY header")
    if order is None:
        raise source.error("the header has no line 'format'")
    source.end_line()
    source.order = order
    return [element for element in elements if element.records and element.properties]


class _Body:
    """The records. Text is parsed first, and then read as a binary file of nothing but doubles."""

    def __init__(self, source: Source, elements: list[_Element]) -> None:
        self.source, self._elements, self._lines = source, elements, None
        self._order = source.order or "="
        self._data = memoryview(source.data)[source.position :]
        if not source.order:
            lengths = source.line_lengths(len(source.data))
            numbers = source.text_numbers(len(source.data), np.float64, "records")
            self._data = numbers.view(np.uint8).data
            if len(lengths) == sum(element.records for element in elements):
                self._lines = 8 * np.concatenate([[0], np.cumsum(lengths)])

    def elements(self) -> Iterator[tuple[_Element, dict[str, _Column]]]:
        position, line = 0, 0
        for element in self._elements:
            least = sum(self._size(p.length_kind or p.kind) for p in element.properties)
            if element.records * least > len(self._data) - position:
                raise self._cut_short(element)
            if self._lines is None:
                columns, ends = self._unmarked(element, position)
                position = int(ends[-1])
            else:
                bounds = self._lines[line : line + element.records + 1]
                columns, position = self._by_lines(element, bounds), int(bounds[-1])
                line += element.records
            yield element, columns
        rest = bytes(self._data[position:])
        if rest.strip(b"\0\x1a\r\n\t ") if self.source.order else rest:
            raise InputError(f"{self.source.path} goes on after the records that its header counts")

    def values(self, column: _Column) -> NDArray[Any]:
        size = self._size(column.kind)
        places = column.starts if column.sizes is None else spans(column.starts, column.sizes, size)
        kind = self._order + self._stored(column.kind)
        # A value at every byte, since records are not aligned.
        values = np.ndarray(max(len(self._data) - size + 1, 0), kind, self._data, strides=1)
        return widened(values[places], np.float64)

    def _stored(self, kind: str) -> str:
        return kind if self.source.order else "d"

    def _size(self, kind: str) -> int:
        return struct.calcsize("=" + self._stored(kind))

    def _cut_short(self, element: _Element) -> InputError:
        return InputError(
            f"{self.source.path} is damaged: it does not hold the {element.records:,} records of "
            f"{element.name!r} that its header promises"
        )

    def _by_lines(self, element: _Element, bounds: Integers) -> dict[str, _Column]:
        found = self._columns(element, bounds[:-1], bounds[1:])
        if found is None:
            raise self._cut_short(element)
        if (longer := first(found[1] != bounds[1:])) is not None:
            warn(
                f"{self.source.path}: {element.name} {longer} has more numbers than the header "
                "lists, and the last are left out"
            )
        return found[0]

    def _unmarked(self, element: _Element, start: int) -> tuple[dict[str, _Column], Integers]:
        """Most often every record is as long as the first, which saves a walk through them."""
        step = self._walk(element, start, 1)[1] - start
        bounds = start + step * np.arange(element.records + 1)
        if bounds[-1] <= len(self._data):
            found = self._columns(element, bounds[:-1], bounds[1:])
            if found is not None and np.array_equal(found[1], bounds[1:]):
                return found
        bounds = np.array(self._walk(element, start, element.records))
        if (found := self._columns(element, bounds[:-1], bounds[1:])) is None:
            raise self._cut_short(element)
        return found

    def _walk(self, element: _Element, position: int, records: int) -> list[int]:
        """Where each record starts, and where the last one ends."""
        steps = [
            (length and struct.Struct(self._order + self._stored(length)), self._size(kind))
            for _, kind, length in element.properties
        ]
        bounds, data = [position], self._data
        for _ in range(records):
            for length, size in steps:
                if not length:
                    position += size
                    continue
                fits = position + length.size <= len(data)
                if not (fits and 0 <= (count := length.unpack_from(data, position)[0]) < len(data)):
                    raise self._cut_short(element)
                position += length.size + int(count) * size
            bounds.append(position)
        if position > len(data):
            raise self._cut_short(element)
        return bounds

    def _columns(
        self, element: _Element, starts: Integers, limits: Integers
    ) -> tuple[dict[str, _Column], Integers] | None:
        """And where the records end. None if one would pass its limit."""
        columns: dict[str, _Column] = {}
        for name, kind, length_kind in element.properties:
            sizes = None
            if length_kind:
                if (starts + self._size(length_kind) > limits).any():
                    return None
                lengths = self.values(_Column(length_kind, starts, None))
                if not ((lengths >= 0) & (lengths < len(self._data))).all():
                    return None
                sizes, starts = lengths.astype(np.int64), starts + self._size(length_kind)
                if (sizes != lengths).any():
                    return None
            columns.setdefault(name, _Column(kind, starts, sizes))
            starts = starts + self._size(kind) * (1 if sizes is None else sizes)
        return None if (starts > limits).any() else (columns, starts)


def _points(body: _Body, element: _Element, columns: dict[str, _Column]) -> Floats:
    axes = [columns[axis] for axis in "xyz" if axis in columns]
    named = "".join(axis for axis in "xyz" if axis in columns)
    if not named or not "xyz".startswith(named) or any(a.sizes is not None for a in axes):
        names = [name for name, _, _ in element.properties]
        raise InputError(f"{body.source.path}: vertices need properties x, y and z, not {names}")
    points = np.column_stack([body.values(axis) for axis in axes])
    return single_precision(points) if all(axis.kind == "f" for axis in axes) else points


def _cells(body: _Body, name: str, columns: dict[str, _Column]) -> list[Cells]:
    source, what = body.source, "the number of a vertex"
    lists = {key: column for key, column in columns.items() if column.sizes is not None}
    if name == "edge" and {"vertex1", "vertex2"} <= columns.keys() - lists.keys():
        ends = np.column_stack([body.values(columns[f"vertex{k}"]) for k in (1, 2)])
        return [Cells.table(Shape.LINE, source.whole(ends, what))]
    indices = next((lists[key] for key in _INDICES if key in lists), None)
    if name not in _SHAPES:
        # A scanner's range grid only says which vertex each pixel saw.
        if indices is not None and name != "range_grid":
            raise InputError(f"{source.path} has cells in an element {name!r}, which is not read")
        return []
    if indices is None:
        whole = [column for column in lists.values() if column.kind not in "efd"]
        if len(whole) != 1 and name == "edge":
            return []
        if len(whole) != 1:
            raise InputError(f"{source.path}: the element {name!r} has no list 'vertex_indices'")
        indices = whole[0]
    cells = Cells.ragged(_SHAPES[name], indices.sizes, source.whole(body.values(indices), what))
    if name != "tristrips":
        return [cells]
    # -1 starts a new strip.
    kept = cells.vertices != -1
    before = np.concatenate([[0], np.cumsum(kept)])
    ends = np.union1d(before[np.flatnonzero(~kept)], before[np.cumsum(cells.sizes)])
    return [Cells.ragged(Shape.STRIP, np.diff(ends, prepend=0), cells.vertices[kept])]
