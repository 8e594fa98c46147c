"""Tables in CSV and NumPy files, as people and spreadsheets save them."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from difflib import get_close_matches
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from causalcheck.errors import InputError
from causalcheck.files import cells
from causalcheck.files.access import describe, read_text
from causalcheck.files.kinds import NUMPY_KINDS, kind_of
from causalcheck.problems.arrays import Floats

_DELIMITERS = ",;\t| "
_MOST_TITLE_ROWS = 50


def plain(name: str) -> str:
    """A key or a heading, without its letter case and spacing."""
    return re.sub(r"^#|[\s_-]", "", name).casefold()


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
    rows = [(line, row) for line, row in _rows(path, text, delimiter) if not _is_comment(row[0])]
    numeric = (any(_is_number(cell) for cell in row) for _, row in rows)
    rows = rows[next((k for k, found in enumerate(numeric) if found), len(rows)) :]
    if not rows:
        raise InputError(f"{path} has no rows of numbers")
    width = len(rows[0][1])
    for line, row in rows:
        if len(row) != width:
            raise InputError(
                f"{path}, line {line}: there are {len(row)} cells, but {width} in line {rows[0][0]}"
            )
    flat = [cell for _, row in rows for cell in row]
    mark = decimal or cells.decimal_mark(flat, delimiter)
    values = cells.numbers(
        flat, mark, lambda k: f"{path}, line {rows[k // width][0]}, cell {k % width + 1}"
    )
    return values.reshape(-1, width)


def _is_comment(start: str) -> bool:
    """A spreadsheet's errors, such as #DIV/0!, are not comments."""
    return start[:2] in ("#", "# ")


def _is_number(cell: str) -> bool:
    """Or stands where a number should, so that its row is refused and not taken for a title."""
    missing = re.fullmatch(r"#[A-Z][A-Z/0]+[!?]?|(?i:n/?a)", cell)
    return bool(missing) or any(cells.number(cell, mark) is not None for mark in ".,")


def _rows(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, with its line and without empty cells at its end."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for given in reader:
            row = [cell.strip() for cell in given]
            while row and not row[-1]:
                row.pop()
            if row:
                yield reader.line_num, row
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}: is a quote open?") from None


class Sheet:
    """A text table with a header. A column goes by any of several headings, in any letter case.

    The header is the first row that has one of the `expected` headings. Other columns are ignored.
    """

    def __init__(self, path: Path, expected: Sequence[str], decimal: str | None = None) -> None:
        self.path, self._decimal, text = path, decimal, read_text(path)
        self._delimiter, skipped = self._find_header(text, expected)
        rows = islice(_rows(path, text, self._delimiter), skipped, None)
        self._header = next(rows)[1]
        if self._header[0] == "#" and self._delimiter == " ":  # as NumPy writes a header
            del self._header[0]
        self._header[0] = self._header[0].removeprefix("# ")
        self._lines: list[int] = []
        self._cells: list[str] = []
        width = len(self._header)
        for line, row in rows:
            # A header comes again in files that were joined.
            if _is_comment(row[0]) or row == self._header:
                continue
            if len(row) > width:
                raise InputError(
                    f"{path}, line {line}: there are {len(row)} cells under {width} headings"
                )
            self._lines.append(line)
            self._cells += row + [""] * (width - len(row))

    def _find_header(self, text: str, expected: Sequence[str]) -> tuple[str, int]:
        """The delimiter, and the number of rows above the header."""
        wanted, found = set(map(plain, expected)), []
        for rank, delimiter in enumerate(_DELIMITERS):
            rows = islice(_rows(self.path, text[: 1 << 16], delimiter), _MOST_TITLE_ROWS)
            for skipped, (_, row) in enumerate(rows):
                known = wanted.intersection(plain(cell).rstrip("0123456789") for cell in row)
                # Spaces are the last resort, and a title split at them may hold a heading.
                if delimiter == " " and (len(known) < 2 or set(_DELIMITERS) & set("".join(row))):
                    continue
                if known:
                    found.append((-len(known), skipped, -len(row), rank, delimiter))
        if not found:
            raise InputError(
                f"{self.path} has no header: its first row must name the columns, "
                f"with headings such as {expected[0]!r}"
            )
        _, skipped, _, _, delimiter = min(found)
        return delimiter, skipped

    def __len__(self) -> int:
        return len(self._lines)

    def place(self, row: int) -> str:
        return f"{self.path}, line {self._lines[row]}"

    def find(self, headings: Sequence[str]) -> int | None:
        """The column with the first of these headings that the table has."""
        for heading in headings:
            exact = [k for k, cell in enumerate(self._header) if cell == heading]
            alike = [k for k, cell in enumerate(self._header) if plain(cell) == plain(heading)]
            if len(exact or alike) > 1:
                raise InputError(f"{self.path} has more than one column {heading!r}")
            if alike:
                return (exact or alike)[0]
        return None

    def column(self, headings: Sequence[str], *, exact: bool = False) -> int:
        found = self.find(headings)
        if found is not None and (not exact or self._header[found] in headings):
            return found
        near = get_close_matches(headings[0], self._header, n=1)
        advice = f"is {near[0]!r} meant for it?" if near else f"it has {self._header}"
        raise InputError(f"{self.path} has no column {headings[0]!r}: {advice}")

    def series(self, headings: Sequence[str]) -> list[int]:
        """The columns whose headings are numbered, like successor1 and successor2, in order."""
        pattern = re.compile(f"(?:{'|'.join(map(plain, headings))})([0-9]{{1,6}})")
        matches = [pattern.fullmatch(plain(cell)) for cell in self._header]
        found = sorted((int(match[1]), k) for k, match in enumerate(matches) if match)
        first = min(found[0][0], 1) if found else 1
        for wanted, (number, k) in enumerate(found, first):
            if number != wanted:
                raise InputError(
                    f"{self.path} has a column {self._header[k]!r} where "
                    f"'{headings[0]}{wanted}' is due"
                )
        return [k for _, k in found]

    def text(self, column: int) -> list[str]:
        return self._cells[column :: len(self._header)]

    def nodes(self, column: int, blank: Sequence[str] | None = None) -> NDArray[Any]:
        """A column of nodes. An empty cell is an error, or stands for the cell in `blank`."""
        given = self.text(column)
        if blank is not None:
            given = [cell or other for cell, other in zip(given, blank, strict=True)]
        if "" in given:
            raise InputError(f"{self._cell(column)(given.index(''))}: the cell is empty")
        return cells.node_names(given)

    def numbers(self, column: int, unused: Sequence[bool] | None = None) -> Floats:
        """A column of numbers. An empty cell is an error, or 0 in a row that is `unused`."""
        given = self.text(column)
        if unused is not None:
            given = ["0" if idle and not c else c for c, idle in zip(given, unused, strict=True)]
        mark = self._decimal or cells.decimal_mark(chain(given, self._cells), self._delimiter)
        return cells.numbers(given, mark, self._cell(column))

    def _cell(self, column: int) -> Callable[[int], str]:
        return lambda row: f"{self.place(row)}, column {self._header[column]!r}"
