"""Text tables, as people and spreadsheets save them."""

import re
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from itertools import chain, islice
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from causalcheck.errors import InputError, warn
from causalcheck.files import table_cells
from causalcheck.files.access import read_text
from causalcheck.files.delimited import Row, read_rows
from causalcheck.problems.arrays import Floats

_DELIMITERS = ",;\t| "
_MOST_TITLE_ROWS = 50


def plain(name: str) -> str:
    """A key or a heading, without its letter case and spacing."""
    return re.sub(r"^#|[\s_-]", "", name).casefold()


class Sheet:
    """A text table with a header. A column goes by any of several headings, in any letter case.

    The header is the first row that has one of the `expected` headings. Other columns are ignored.
    """

    def __init__(self, path: Path, expected: Sequence[str], decimal: str | None = None) -> None:
        self.path, self._decimal, text = path, decimal, read_text(path)
        self._delimiter, skipped = self._find_header(text, expected)
        rows = read_rows(path, text, self._delimiter)
        *titles, header = islice(rows, skipped + 1)
        self._header = header.cells
        if self._header[0] == "#" and self._delimiter == " ":  # as NumPy writes a header
            self._header = self._header[1:]
        self._header[0] = self._header[0].removeprefix("# ")
        self._lines: list[int] = []
        self._cells: list[str] = []
        width, comments, previous = len(self._header), [], header.line
        for row in rows:
            line, given, _, commented = row
            if line > previous + 1:
                self._warn_of_swallowed(row)
            previous = line
            # A cell that is only "#" is a name.
            if commented and (given[0] != "#" or len(given) == 1 or self._delimiter == " "):
                comments.append(row)
            # A header comes again in files that were joined.
            elif given and given != self._header:
                if len(given) > width:
                    raise InputError(
                        f"{path}, line {line}: there are {len(given)} cells under {width} headings"
                    )
                self._lines.append(line)
                self._cells += given + [""] * (width - len(given))
        self._warn_of_data([row for row in titles if not row.commented], "is above the header")
        self._warn_of_data(comments if width > 1 else [], "starts with '#'")

    def _warn_of_data(self, skipped: list[Row], reason: str) -> None:
        """Of a title or a comment that has numbers just where the first row has them."""

        def kinds(given: list[str]) -> list[bool]:
            return [table_cells.is_number(cell.removeprefix("# ")) for cell in given]

        usual = kinds(self._cells[: len(self._header)])
        for row in skipped:
            if row.cells and kinds(row.cells) == usual and any(usual):
                warn(
                    f"{self.path}, line {row.line} looks like a row of the table, but it is left "
                    f"out, since it {reason}"
                )
                return

    def _warn_of_swallowed(self, row: Row) -> None:
        """Two stray quotes in one column make a single cell of the rows between them."""
        for cell in row.cells:
            ends = cell.count("\n")
            if ends and 0 < cell.count(self._delimiter) == ends * (len(self._header) - 1):
                warn(
                    f"{self.path}, line {row.line - ends}: a cell in quotes runs to line "
                    f"{row.line}, over what look like rows of the table: is a quote open?"
                )

    def _find_header(self, text: str, expected: Sequence[str]) -> tuple[str, int]:
        """The delimiter, and the number of rows above the header."""
        wanted, found = set(map(plain, expected)), []
        for rank, delimiter in enumerate(_DELIMITERS):
            rows = read_rows(self.path, text[: 1 << 16], delimiter, trial=True)
            filled = ((k, row.cells) for k, row in enumerate(rows) if row.cells)
            for skipped, row in islice(filled, _MOST_TITLE_ROWS):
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
        return table_cells.node_names(given)

    def numbers(self, column: int, unused: Sequence[bool] | None = None) -> Floats:
        """A column of numbers. An empty cell is an error, or 0 in a row that is `unused`."""
        given = self.text(column)
        if unused is not None:
            given = ["0" if idle and not c else c for c, idle in zip(given, unused, strict=True)]
        mark = self._decimal or table_cells.decimal_mark(chain(given, self._cells), self._delimiter)
        values = table_cells.numbers(given, mark, self._cell(column))
        if not self._decimal:
            table_cells.warn_of_thousands(given, self._delimiter, self._cell(column))
        return values

    def _cell(self, column: int) -> Callable[[int], str]:
        return lambda row: f"{self.place(row)}, column {self._header[column]!r}"
