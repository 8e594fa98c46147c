"""Delimited text as rows of cells.

Python's csv module is not used, since it limits the length of a cell by a setting that all threads
share, and tables of roads hold long geometries.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from causalcheck.errors import InputError


class Row(NamedTuple):
    line: int
    cells: list[str]  # without the empty ones at the end
    width: int  # with those
    commented: bool


def read_rows(path: Path, text: str, delimiter: str, *, trial: bool = False) -> Iterator[Row]:
    """Each row that is not a blank line.

    A `trial` of a delimiter lets an open quote pass, since the right one may close it.
    """
    mark = re.escape(delimiter)
    cell = re.compile(rf""" *(?:"((?:[^"]++|"")*+)("?))?([^{mark}\n]*)({mark}?)""")
    text, position, line = text.rstrip("\n"), 0, 0
    while position < len(text):
        end = text.find("\n", position)
        written, line = text[position : end if end >= 0 else None], line + 1
        if '"' in written:
            given, end, sound = _quoted_cells(cell, text, position)
            if not (sound or trial):
                raise InputError(f"{path}, line {line}: a cell does not end: is a quote open?")
            line, position = line + text.count("\n", position, end), end + 1
        else:
            given, position = written.split(delimiter), position + len(written) + 1
            if delimiter == " ":
                given = list(filter(None, given))
        cells = list(map(str.strip, given))
        while cells and not cells[-1]:
            cells.pop()
        if cells or len(given) > 1 or '"' in written:
            # A spreadsheet's errors, such as #DIV/0!, are not comments, and nor is a quoted name.
            commented = bool(cells) and cells[0][:2] in ("#", "# ") and written.lstrip()[0] == "#"
            yield Row(line, cells, len(cells) if delimiter == " " else len(given), commented)


def _quoted_cells(cell: re.Pattern[str], text: str, position: int) -> tuple[list[str], int, bool]:
    """A row's cells, where it ends, and False if a stray quote has swallowed the rows below."""
    cells, sound, more = [], True, True
    while more and (found := cell.match(text, position)):
        quoted, closing, rest, delimiter = found.groups("")
        sound = sound and ("\n" not in quoted.rstrip() or bool(closing and not rest.strip()))
        cells.append(quoted.replace('""', '"') + rest)
        position, more = found.end(), bool(delimiter)
    return cells, position, sound
