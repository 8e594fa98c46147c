"""One array in a file: a NumPy file, or rows of numbers in text."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from causalcheck.errors import InputError, warn
from causalcheck.files import table_cells
from causalcheck.files.access import read_text
from causalcheck.files.delimited import Row, read_rows
from causalcheck.files.kinds import NUMPY_KINDS, kind_of
from causalcheck.files.numpy_files import read_numpy

_MISSING = re.compile(r"#[A-Z][A-Z/0]+[!?]?|(?i:n/?a|<na>|null|none)")
_SYMBOLS = re.compile(r"(?![-=]{3})\W*")  # as a wall or a gap is drawn, but not a rule
_FLAGS = {"true": "1", "false": "0"}


def as_list(array: NDArray[Any]) -> NDArray[Any]:
    """One row or one column of a spreadsheet is a list. Any other array stays as it is."""
    return array.ravel() if array.ndim == 2 and 1 in array.shape else array


def read_array(path: Path, decimal: str | None = None, *, field: bool = False) -> NDArray[Any]:
    """The one array in a NumPy file, or the rows of numbers in a text file below any title.

    A `field` has a value at each node, so that it is unlikely to start with 0, 1, 2, …
    """
    if kind_of(path) in NUMPY_KINDS:
        arrays = read_numpy(path)
        if len(arrays) != 1:
            raise InputError(f"{path} must hold one array, not {len(arrays)}")
        return next(iter(arrays.values()))
    text = read_text(path)
    last = next((x for x in reversed(text.split("\n")) if x.strip()[:1] not in "#"), "")
    usual = "\t" if last.endswith("\t") else "," if decimal != "," else ";"
    delimiter = next((d for d in ";\t|, " if d in last.strip()), usual)
    if delimiter == decimal:
        delimiter = " "
    header, rows = _body(path, list(read_rows(path, text, delimiter)), delimiter)
    width = _width(path, header, rows)
    if width == 1:
        _warn_of_gaps(path, text, rows)
    first = int(_has_row_numbers(path, header, rows, width, last.strip()))
    if not first:
        _check_column_numbers(path, rows, field)
    kept = width - first
    flat = [cell for row in rows for cell in (row.cells + [""] * width)[first:width]]
    if flat and flat[0].lower() in _FLAGS:
        flat = [_FLAGS.get(cell.lower(), cell) for cell in flat]

    def place(k: int) -> str:
        return f"{path}, line {rows[k // kept].line}, cell {first + k % kept + 1}"

    values = table_cells.numbers(flat, decimal or table_cells.decimal_mark(flat, delimiter), place)
    if not decimal:
        table_cells.warn_of_thousands(flat, delimiter, place)
    return values.reshape(len(rows), kept)


def _body(path: Path, rows: list[Row], delimiter: str) -> tuple[list[str], list[Row]]:
    """The header, if any, and the rows of the array, among which are those with gaps or walls."""
    start = next((k for k, row in enumerate(rows) if _has_numbers(row, delimiter)), None)
    if start is None:
        raise InputError(f"{path} has no rows of numbers")
    width = rows[start].width
    if start and _stands_for_numbers(rows[start - 1], width, rows[: start - 1]):
        start -= 1
    titles = [row for row in rows[:start] if row.cells and not row.commented]
    _warn_of_titles(path, rows[:start], width)
    body = [
        row
        for row in rows[start:]
        if (row.cells and not row.commented)
        or _has_numbers(row, delimiter)
        or (row.width == width and all(_is_number(c) or _SYMBOLS.fullmatch(c) for c in row.cells))
    ]
    return titles[-1].cells if titles else [], body


def _has_numbers(row: Row, delimiter: str) -> bool:
    given = row.cells
    if row.commented:  # unless its first cell is a wall
        return given[0] == "#" and delimiter != " " and any(map(_is_number, given))
    if given[:2] == ["", "0"] and _counts(given[1:], 0):  # pandas' header above numbered rows
        return False
    if any(map(_is_number, given)):
        return True
    # Numbers parted by another delimiter than the last row's must not be lost as a title.
    words = re.findall(r"[^;\t|, ]+", " ".join(given))
    return bool(words) and all(map(_is_number, words))


def _stands_for_numbers(row: Row, width: int, above: list[Row]) -> bool:
    """Whether a row just above the numbers is one of gaps or walls, and no header."""
    if row.width != width or (width == 1 and row.commented):
        return False
    titles = [other.cells for other in above if other.cells]
    if not row.cells:  # a spreadsheet's blank row below a title is no row of the array
        return not titles or len(titles[-1]) == width
    if row.commented and row.cells.count("#") > 1:
        return True
    # Headings differ, but the units below them may not.
    alike = width > 1 and row.cells == row.cells[:1] * width and row.cells[0].isalpha()
    units = bool(titles) and len(set(titles[-1])) == width
    return (alike and not units) or all(map(_SYMBOLS.fullmatch, row.cells))


def _warn_of_titles(path: Path, titles: list[Row], width: int) -> None:
    """Of those that could be a row of gaps or of numbers with units, or that reorder the axes."""
    headed = False
    for row in (row for row in titles if row.width == width):
        pattern = r".*\d" if headed and not row.commented else r"#$|[-+$€£]?\d"
        numeric = len(row.cells) == width and all(re.match(pattern, cell) for cell in row.cells)
        if row.cells != ["#"] and (numeric or (not row.cells and row is titles[-1])):
            warn(f"{path}, line {row.line} is left out as a title, but it may be a row")
        headed = headed or len(row.cells) == width
        names = [cell.lower() for cell in row.cells]
        if names != sorted(names) in (["x", "y"], ["x", "y", "z"]):
            warn(f"{path}: the columns are read in their order, which is {', '.join(names)}")


def _is_number(cell: str) -> bool:
    """Or stands where a number should, so that its row is refused and not taken for a title."""
    return table_cells.is_number(cell) or bool(_MISSING.fullmatch(cell)) or cell.lower() in _FLAGS


def _width(path: Path, header: list[str], rows: list[Row]) -> int:
    """Empty cells at the end of every row are a column, unless the header has none for them."""
    longest = max(rows, key=lambda row: len(row.cells))
    width = len(longest.cells)
    for row in rows:
        if not row.cells:
            raise InputError(
                f"{path}, line {row.line}: every cell is empty, but a number is needed in each. "
                "If that is no row of the array, remove the line"
            )
        if row.width < width:
            earlier, later = sorted((row, longest))
            raise InputError(
                f"{path}, line {later.line}: there are {len(later.cells)} cells, "
                f"but {len(earlier.cells)} in line {earlier.line}"
            )
    if all(row.width > width for row in rows) and len(header) != width:
        raise InputError(
            f"{path}, line {rows[0].line}, cell {width + 1}: the cell is empty, but a number is "
            "needed. If that is no column, remove the delimiter at the end of each row"
        )
    return width


def _warn_of_gaps(path: Path, text: str, rows: list[Row]) -> None:
    """In a single column, a spreadsheet saves an empty cell as a blank line."""
    lines = text.split("\n")
    gaps = [
        a.line + 1 for a, b in pairwise(rows) if b.line > a.line + 1 and not lines[a.line].strip()
    ]
    if 0 < len(gaps) < len(rows) - 1:
        warn(f"{path}, line {gaps[0]} is blank and is left out, but it may be an empty cell")


def _counts(labels: list[str], start: int) -> bool:
    return all(label == str(k) for k, label in enumerate(labels, start))


def _check_column_numbers(path: Path, rows: list[Row], field: bool) -> None:
    """pandas heads columns with 0, 1, …, which stands out only above numbers written as floats."""
    top, *rest = rows
    if not (len(top.cells) > 1 and rest and _counts(top.cells, 0)):
        return
    doubt = f"{path}, line {top.line}: 0, 1, … could be the columns' numbers or a row of the array"
    if all(re.search("[.,eE]", cell) for row in rest for cell in row.cells):
        raise InputError(f"{doubt}: remove the line, or write its 0 as a decimal like those below")
    if field and len(top.cells) > 2:
        warn(f"{doubt}. It is read as a row: if that is meant, write its 0 as 0.0")


def _has_row_numbers(
    path: Path, header: list[str], rows: list[Row], width: int, last_line: str
) -> bool:
    """pandas and R number rows in a first column, under an empty heading or in quotes."""
    labels = [row.cells[0] for row in rows]
    unnamed = len(header) == width > 1 and header[0] in ("", "Unnamed: 0") and all(header[1:])
    quoted = len(header) == width - 1 > 0 and re.fullmatch(r'"[^"]*"[^"]+', last_line)
    if not (unnamed or quoted):
        return False
    if not (_counts(labels, 0) or _counts(labels, 1)):
        raise InputError(
            f"{path}: the first column has no heading, so it could be the rows' labels or a part "
            "of the array: remove it, or give it a heading"
        )
    return True
