"""VTK's XML files: .vtu for unstructured grids, and .vtp for polygonal data."""

import binascii
import lzma
import re
import zlib
from typing import Any
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np
from numpy.typing import NDArray

from causalcheck.errors import InputError, import_extra
from causalcheck.files.access import require_unpackable
from causalcheck.files.mesh_formats.cells import Cells, Shape, first_equal, merged, single_precision
from causalcheck.files.mesh_formats.source import NumberError, Source, parse, widened
from causalcheck.files.mesh_formats.vtk_cells import sizes_between, typed_cells
from causalcheck.problems.arrays import Floats, Integers

_POLYDATA = {"Lines": Shape.POLYLINE, "Polys": Shape.POLYGON, "Strips": Shape.STRIP}
_TYPE = re.compile(r"u?int(?:8|16|32|64)|float(?:32|64)")
_APPENDED = re.compile(rb"(<AppendedData[^<>]*>)\s*_")


def read_vtk_xml(source: Source) -> tuple[Floats, Cells]:
    document, points, parts, count = _Document(source), [], [], 0
    for piece in document.root.iterfind("*/Piece"):
        points.append(document.points(piece))
        cells = document.cells(piece)
        if not ((cells.vertices >= 0) & (cells.vertices < len(points[-1]))).all():
            raise document.error(
                f"a cell has a vertex that is not among the {len(points[-1]):,} of its piece"
            )
        parts.append(cells._replace(vertices=cells.vertices + count))
        count += len(points[-1])
    if not count:
        raise InputError(f"{source.path} has no cells")
    whole, cells = np.concatenate(points), Cells.joined(parts)
    if len(points) == 1:
        return whole, cells
    # Each piece repeats the points on its border, and would otherwise be cut off from the others.
    pieces = np.repeat(np.arange(len(points)), list(map(len, points)))
    firsts = first_equal(whole)
    return merged(whole, cells, np.where(pieces[firsts] < pieces, firsts, np.arange(count)))


class _Document:
    def __init__(self, source: Source) -> None:
        self._source, self._unpacked = source, 0
        text, self._appended = source.data, memoryview(b"")
        if found := _APPENDED.search(text):  # raw bytes are not XML
            self._appended = memoryview(text)[found.end() :]
            text = text[: found.end(1)] + b"</AppendedData></VTKFile>"
        if b"<!ENTITY" in text:
            raise self.error("XML entities are not read")
        try:
            self.root = fromstring(text.decode("utf-8", "replace").strip())
        except ParseError as error:
            raise InputError(f"{source.path} is damaged, or no XML file: {error}") from None
        kind = self.root.get("type", "")
        if kind not in ("UnstructuredGrid", "PolyData"):
            raise self.error(f"an UnstructuredGrid or PolyData is read, not {kind[:40]!r}")
        self._header = self._type(
            "UInt64" if "64" in self.root.get("header_type", "") else "UInt32"
        )
        self._raw = self.root.find("AppendedData[@encoding='raw']") is not None

    def error(self, message: str) -> InputError:
        return InputError(f"{self._source.path}: {message}")

    def points(self, piece: Element) -> Floats:
        if not (count := self._count(piece, "NumberOfPoints")):
            return np.empty((0, 3))
        array = self._find(piece, "Points/DataArray")
        width = self._count(array, "NumberOfComponents", "3")
        if not 1 <= width <= 3:
            raise self.error(f"a point has up to 3 coordinates, not {width}")
        points = self._values(array, count * width, "coordinates").reshape(count, width)
        single = array.get("type") == "Float32"
        return single_precision(points) if single else points.astype(np.float64)

    def cells(self, piece: Element) -> Cells:
        parts = []
        for name in ("Cells", *_POLYDATA):
            if not (count := self._count(piece, f"NumberOf{name}", "0")):
                continue
            ends = self._integers(piece, name, "offsets", count)
            vertices = self._integers(piece, name, "connectivity", int(ends[-1]))
            path = self._source.path
            sizes = sizes_between(path, np.concatenate([[0], ends]), len(vertices))
            if name == "Cells":
                codes = self._integers(piece, name, "types", count)
                parts.append(typed_cells(path, codes, sizes, vertices))
            else:
                parts.append(Cells.ragged(_POLYDATA[name], sizes, vertices))
        return Cells.joined(parts)

    def _count(self, element: Element, name: str, default: str = "") -> int:
        if not re.fullmatch(r"[0-9]{1,18}", text := element.get(name, default).strip()):
            raise self.error(f"{name} must be a whole number, not {text[:40]!r}")
        return int(text)

    def _find(self, piece: Element, path: str) -> Element:
        if (found := piece.find(path)) is None:
            raise self.error(f"a piece has no {path}")
        return found

    def _type(self, name: str) -> np.dtype[Any]:
        if not _TYPE.fullmatch(name.lower()):
            raise self.error(f"{name[:40]!r} is no type of number")
        big = self.root.get("byte_order") == "BigEndian"
        return np.dtype(name.lower()).newbyteorder(">" if big else "<")

    def _integers(self, piece: Element, section: str, name: str, count: int) -> Integers:
        array = self._find(piece, f"{section}/DataArray[@Name='{name}']")
        return self._source.whole(self._values(array, count, f"entries in {name!r}"), name)

    def _values(self, array: Element, count: int, what: str) -> NDArray[Any]:
        kind, form = self._type(array.get("type", "")), array.get("format", "ascii").lower()
        wide = np.float64 if kind.kind == "f" else np.int64
        text = " ".join([array.text or "", *(child.tail or "" for child in array)]).encode()
        try:
            if form == "ascii":
                values = parse(text.split(), wide)
            else:
                appended = form == "appended"
                start = self._count(array, "offset") if appended else 0
                data = self._appended[start:] if appended else memoryview(b"".join(text.split()))
                stream = _Stream(data, raw=appended and self._raw)
                values = widened(
                    np.frombuffer(self._bytes(stream, count * kind.itemsize), kind), wide
                )
        except NumberError as error:
            raise self.error(f"{error} among the {what}") from None
        except InputError:
            raise
        except (ValueError, zlib.error, lzma.LZMAError) as error:
            raise self.error(f"the {count:,} {what} are damaged: {error}") from None
        if len(values) != count:
            raise self.error(f"a piece promises {count:,} {what}, but it has {len(values):,}")
        return values

    def _bytes(self, stream: "_Stream", due: int) -> bytes:
        """An array follows its size, or the sizes of its compressed blocks."""

        def sizes(count: int) -> list[int]:
            found = np.frombuffer(stream.read(count * self._header.itemsize), self._header)
            return list(found.tolist())

        compressor = self.root.get("compressor")
        if not compressor:
            data = stream.read(sizes(1)[0])
            self._spend(len(data))  # many arrays may point at the same bytes
            return data
        blocks, full, last = sizes(3)
        packed = sizes(blocks)
        unpacked = [full] * (blocks - 1) + [last or full] * (blocks > 0)
        if sum(unpacked) != due or min(unpacked, default=1) < 1:
            raise ValueError(f"they unpack to {sum(unpacked):,} bytes, not {due:,}")
        self._spend(due)
        pairs = zip(packed, unpacked, strict=True)
        return b"".join(_unpack(compressor, stream.read(size), most) for size, most in pairs)

    def _spend(self, size: int) -> None:
        self._unpacked += size
        require_unpackable(self._source.path, self._unpacked, len(self._source.data))


def _unpack(compressor: str, block: bytes, most: int) -> bytes:
    if compressor == "vtkZLibDataCompressor":
        return zlib.decompressobj().decompress(block, most + 1)
    if compressor == "vtkLZMADataCompressor":
        return lzma.LZMADecompressor(memlimit=1 << 28).decompress(block, most + 1)
    if compressor != "vtkLZ4DataCompressor":
        raise ValueError(f"the compressor {compressor[:40]!r} is unknown")
    lz4 = import_extra("lz4.block", "mesh")
    try:
        return bytes(lz4.decompress(block, most))
    except (lz4.LZ4BlockError, OverflowError) as error:
        raise ValueError(error) from None


class _Stream:
    """Bytes, raw or in base64. Writers may encode an array's header and its data apart."""

    def __init__(self, data: memoryview, *, raw: bool) -> None:
        self._data, self._raw, self._ready = data, raw, b""

    def read(self, size: int) -> bytes:
        missing = max(size - len(self._ready), 0)
        length = missing if self._raw else 4 * -(-missing // 3)
        part, self._data = bytes(self._data[:length]), self._data[length:]
        self._ready += part if self._raw else binascii.a2b_base64(part, strict_mode=True)
        if len(self._ready) < size:
            raise ValueError("they end too soon")
        found, self._ready = self._ready[:size], self._ready[size:]
        return found
