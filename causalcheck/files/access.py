"""Reads text in any common Unicode form, and replaces a file safely."""

import codecs
import gzip
import io
import os
import secrets
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from causalcheck.errors import InputError
from causalcheck.problems import foreign

# UTF-32's mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ALWAYS_UNPACKED = 256 << 20
_MOST_COMPRESSION = 200


def as_path(name: object, contents: str) -> Path:
    if not isinstance(name, str | os.PathLike):
        way = foreign.advice(name) if foreign.structure_advice(name) else ""
        raise InputError(f"the file for {contents} must be a path, not {type(name).__name__}{way}")
    return Path(name)


def read_bytes(path: Path) -> bytes:
    """The contents of a file, which may be gzipped."""
    try:
        contents = path.read_bytes()
        return _gunzip(path, contents) if contents.startswith(b"\x1f\x8b\x08") else contents
    except InputError:
        raise
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise InputError(f"cannot read {path}: {describe(error)}") from None


def _gunzip(path: Path, packed: bytes) -> bytes:
    unpacked = io.BytesIO()
    with gzip.open(io.BytesIO(packed)) as file:
        while unpacked.write(file.read(1 << 20)):
            require_unpackable(path, unpacked.tell(), len(packed))
    return unpacked.getvalue()


def require_unpackable(path: Path, unpacked: int, packed: int) -> None:
    """Refuse a small file that would fill the memory."""
    if unpacked > max(_ALWAYS_UNPACKED, _MOST_COMPRESSION * packed):
        raise InputError(
            f"{path} unpacks to more than the limit of {_ALWAYS_UNPACKED >> 20} MiB and "
            f"{_MOST_COMPRESSION} times its size: if that is meant, save it uncompressed"
        )


def read_text(path: Path) -> str:
    return decode(path, read_bytes(path))


def decode(path: Path, contents: bytes) -> str:
    """The text of a file, with "\\n" ending each line."""
    encoding = _encoding(contents)
    try:
        text = contents.decode(encoding)
    except UnicodeDecodeError as error:
        line = contents[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{path}, line {line}: byte 0x{contents[error.start]:02X} is not {encoding.upper()} "
            "text, and other encodings cannot be told apart: save the file as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    # Marks turn up inside files that were joined, and old Windows tools end with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(contents: bytes) -> str:
    for mark, encoding in _MARKS:
        if contents.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero byte beside each digit and Latin letter.
    even, odd = contents[0:256:2].count(0), contents[1:256:2].count(0)
    return "utf-8" if abs(even - odd) < 4 else "utf-16-be" if even > odd else "utf-16-le"


def describe(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error) or type(error).__name__


def require_writable(path: Path) -> None:
    """Refuse, before any long work, a path that cannot be written."""
    folder = Path(os.path.realpath(path)).parent
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"cannot write {path}: it is not an ordinary file")
    if not os.path.isdir(folder):
        raise InputError(f"cannot write {path}: there is no folder {folder}")
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {path}: the folder {folder} is read-only")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path with the same suffix, which replaces `path` only if the block succeeds."""
    require_writable(path)
    final = Path(os.path.realpath(path))
    temporary = final.with_name(f".partial-{secrets.token_hex(8)}{path.suffix}")
    try:
        yield temporary
        if final.exists():
            shutil.copymode(final, temporary)
        os.replace(temporary, final)
    except OSError as error:
        raise InputError(f"cannot write {path}: {describe(error)}") from None
    finally:
        temporary.unlink(missing_ok=True)
