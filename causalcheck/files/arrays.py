"""Arrays in NumPy files, and in text files that hold only numbers."""

import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from causalcheck.errors import InputError
from causalcheck.files import cells
from causalcheck.files.access import describe, read_text
from causalcheck.files.kinds import NUMPY_KINDS, kind_of
from causalcheck.files.tables import Row, is_comment, read_rows


def read_numpy(path: Path) -> dict[str, NDArray[Any]]:
    """The arrays of a .npz file by name, or that of a .npy file under ""."""
    try:
        with path.open("rb") as file:
            if not file.read(6).startswith((b"\x93NUMPY", b"PK")):
                raise ValueError("it is not a NumPy file")
            file.seek(0)
            loaded = np.load(file, allow_pickle=False)
            if isinstance(loaded, np.ndarray):
                return {"": loaded}
            return {name: np.asarray(loaded[name]) for name in loaded.files}
    except (OSError, ValueError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"cannot read {path}: {describe(error)}") from None


def read_array(path: Path, decimal: str | None = None) -> NDArray[Any]:
    """The one array in a NumPy file, or the rows of numbers in a text file below any title."""
    if kind_of(path) in NUMPY_KINDS:
        arrays = read_numpy(path)
        if len(arrays) != 1:
            raise InputError(f"{path} must hold one array, not {len(arrays)}")
        return next(iter(arrays.values()))
    text = read_text(path)
    last = next((x.strip() for x in reversed(text.split("\n")) if x.strip()[:1] not in "#"), "")
    delimiter = next((d for d in ";\t|, " if d in last), "," if decimal != "," else ";")
    if delimiter == decimal:
        delimiter = " "
    rows = [(line, row) for line, row in read_rows(path, text, delimiter) if not is_comment(row[0])]
    start = next((k for k, (_, row) in enumerate(rows) if not _is_title(row)), len(rows))
    header, rows = rows[start - 1][1] if start else [], rows[start:]
    if not rows:
        raise InputError(f"{path} has no rows of numbers")
    width = len(rows[0][1])
    for line, row in rows:
        if len(row) != width:
            raise InputError(
                f"{path}, line {line}: there are {len(row)} cells, but {width} in line {rows[0][0]}"
            )
    _refuse_column_numbers(path, rows)
    first = int(_has_row_numbers(path, header, rows, last))
    flat, kept = [cell for _, row in rows for cell in row[first:]], width - first
    mark = decimal or cells.decimal_mark(flat, delimiter)
    values = cells.numbers(
        flat, mark, lambda k: f"{path}, line {rows[k // kept][0]}, cell {first + k % kept + 1}"
    )
    return values.reshape(-1, kept)


def _is_title(row: list[str]) -> bool:
    if row[:2] == ["", "0"] and _counts(row[1:], 0):  # pandas' header above numbered rows
        return True
    if any(map(_is_number, row)):
        return False
    # Numbers parted by another delimiter than the last row's must not be lost as a title.
    words = re.findall(r"[^;\t|, ]+", " ".join(row))
    return not (words and all(map(_is_number, words)))


def _is_number(cell: str) -> bool:
    """Or stands where a number should, so that its row is refused and not taken for a title."""
    missing = re.fullmatch(r"#[A-Z][A-Z/0]+[!?]?|(?i:n/?a)", cell)
    return bool(missing) or any(cells.number(cell, mark) is not None for mark in ".,")


def _counts(labels: list[str], start: int) -> bool:
    return all(label == str(k) for k, label in enumerate(labels, start))


def _refuse_column_numbers(path: Path, rows: list[Row]) -> None:
    """pandas heads columns with 0, 1, …, which stands out only above numbers written as floats."""
    (line, top), *rest = rows
    floats = (re.search("[.,eE]", cell) for _, row in rest for cell in row)
    if len(top) > 1 and rest and _counts(top, 0) and all(floats):
        raise InputError(
            f"{path}, line {line}: 0, 1, … could be the columns' numbers or a row of the array: "
            "remove the line, or write its 0 as a decimal like those below"
        )


def _has_row_numbers(path: Path, header: list[str], rows: list[Row], last_line: str) -> bool:
    """pandas and R number rows in a first column, under an empty heading or in quotes."""
    width, labels = len(rows[0][1]), [row[0] for _, row in rows]
    unnamed = len(header) == width and not header[0] and all(header[1:])
    quoted = len(header) == width - 1 > 0 and re.fullmatch(r'"[^"]*"[^"]+', last_line)
    if not (unnamed or quoted):
        return False
    if not (_counts(labels, 0) or _counts(labels, 1)):
        raise InputError(
            f"{path}: the first column has no heading, so it could be the rows' labels or a part "
            "of the array: remove it, or give it a heading"
        )
    return True
