"""Arrays in .npy and .npz files. Nothing in them is unpickled."""

import io
import lzma
import math
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

from numpy.lib import format as npy
from numpy.typing import NDArray

from causalcheck.errors import InputError
from causalcheck.files.access import describe, read_bytes

_MOST_DEFLATED = 1032  # the most bytes that one byte of a zip file's usual method unpacks to
_FAULTS = (OSError, ValueError, EOFError, MemoryError, OverflowError, RuntimeError, TypeError)
_FORMAT_FAULTS = (SyntaxError, TokenError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


def read_numpy(path: Path) -> dict[str, NDArray[Any]]:
    """The arrays of a .npz file by name, or that of a .npy file under ""."""
    unpacked = io.BytesIO(read_bytes(path)) if path.suffix.lower() == ".gz" else None
    try:
        with unpacked or path.open("rb") as file:
            start, size = file.read(6), file.seek(0, io.SEEK_END)
            file.seek(0)
            if start == npy.MAGIC_PREFIX:
                return {"": _array(file, size)}
            if not start.startswith(b"PK"):
                raise ValueError("it is not a NumPy file")
            return _archive(file, size)
    except _FAULTS + _FORMAT_FAULTS as error:
        raise InputError(f"cannot read {path}: {describe(error)}") from None


def _archive(file: IO[bytes], size: int) -> dict[str, NDArray[Any]]:
    arrays = {}
    with zipfile.ZipFile(file) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        if (total := sum(member.file_size for member in members)) > _MOST_DEFLATED * size:
            raise ValueError(
                f"it promises {total:,} bytes, past the limit of {_MOST_DEFLATED:,} times its size"
            )
        for member in members:
            if (name := member.filename.removesuffix(".npy")) in arrays:
                raise ValueError(f"it has two arrays {name!r}")
            with archive.open(member) as stored:
                if stored.read(6) == npy.MAGIC_PREFIX:  # other members are notes
                    stored.seek(0)
                    arrays[name] = _array(stored, member.file_size)
    return arrays


def _array(file: IO[bytes], size: int) -> NDArray[Any]:
    """The header is held against the `size` of the file before the array is allocated."""
    first_version = npy.read_magic(file) == (1, 0)
    shape, _, kind = (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(
        file
    )
    due, held = math.prod(shape) * max(kind.itemsize, 1), size - file.tell()
    if due != held and not kind.hasobject:
        hint = ": was more than one array saved to it?" * (held > due)
        raise ValueError(f"an array of shape {shape} takes {due:,} bytes, not {held:,}{hint}")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
