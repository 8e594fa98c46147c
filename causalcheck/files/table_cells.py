"""What the text of a cell means, as a number or as a node. Nothing ambiguous is guessed."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from causalcheck.errors import InputError, warn
from causalcheck.problems.arrays import Floats

# Three zeros after a mark could be thousands.
_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,17})(?:[.,](?:0{1,2}|0{4,}))?")
_SCIENTIFIC = re.compile(r"-?[0-9]\.[0-9]{1,30}[eE]\+(?:0[0-9]|1[0-7])")  # as numpy.savetxt writes
_FRACTION = re.compile(r"([-+]?[0-9]{1,18}) */ *(0*[1-9][0-9]{0,17})")
_DECIMAL = re.compile(r"[-+−]?[0-9]*([.,])[0-9]*(?:[eE][-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NAME_THE_MARK = 'put decimal = "." or decimal = "," at the top of the problem file'


def node_name(text: str) -> int | str:
    """A whole number written plainly is that number, and anything else is a name.

    >>> node_name("7"), node_name("007"), node_name(" depot ")
    (7, '007', 'depot')
    """
    text = text.strip()
    if _SCIENTIFIC.fullmatch(text) and (value := Decimal(text)) == int(value):
        return int(value)
    whole = _WHOLE.fullmatch(text)
    return int(whole[1]) if whole else unicodedata.normalize("NFC", text)


def node_names(cells: Sequence[str]) -> NDArray[Any]:
    """An array of integers if every cell is one, and otherwise of objects."""
    if re.fullmatch(r"(?:(?:0|[1-9][0-9]{0,17}+),)*+", ",".join(cells) + ","):
        try:
            return np.array(cells, np.int64)
        except ValueError:  # a cell holds a comma of its own
            pass
    known = {cell: node_name(cell) for cell in set(cells)}
    numbered = all(isinstance(name, int) for name in known.values())
    return np.array([known[cell] for cell in cells], np.int64 if numbered else object)


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The mark that these cells use, or None if a mark in them could as well group thousands."""
    doubtful = set()
    for cell in cells:
        if ("." in cell or "," in cell) and (found := _DECIMAL.fullmatch(cell)):
            if not _THOUSANDS.fullmatch(cell):
                return found[1]
            doubtful.add(found[1])
    usual = "," if delimiter == ";" else "."
    return usual if doubtful <= {usual} else None


def number(text: str, mark: str | None = ".") -> float | None:
    """A decimal or a fraction, or None if the text is neither.

    >>> number("1,5", ","), number("1/4"), number("1,5")
    (1.5, 0.25, None)
    """
    text = text.strip().replace("−", "-").replace("．", ".")
    if fraction := _FRACTION.fullmatch(text):
        return int(fraction[1]) / int(fraction[2])
    if "_" in text or any(other in text for other in ".," if other != mark):
        return None
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def is_number(text: str) -> bool:
    """With either decimal mark."""
    return number(text, ".") is not None or number(text, ",") is not None


def numbers(cells: Sequence[str], mark: str | None, place: Callable[[int], str]) -> Floats:
    """Every cell as a number. `place` describes the cell with an index, for messages."""
    if mark == "." and "_" not in "".join(cells):
        try:
            return np.array(cells, np.float64)
        except ValueError:
            pass
    values = [number(cell, mark) for cell in cells]
    if None in values:
        bad = values.index(None)
        raise InputError(f"{place(bad)}: {_complaint(cells[bad], mark)}")
    return np.array(values, np.float64)


def warn_of_thousands(cells: Sequence[str], delimiter: str, place: Callable[[int], str]) -> None:
    """Among small whole numbers, 1.200 is as likely to be 1200, unless commas part the cells."""
    if delimiter == ",":
        return
    marked = []
    for k, cell in enumerate(cells):
        if _THOUSANDS.fullmatch(cell):
            marked.append(k)
        elif not (len(cell) <= 3 and cell.isdigit()):
            return
    if 0 < len(marked) < len(cells):
        warn(
            f"{place(marked[0])}: {cells[marked[0]]!r} is read as a decimal, but it could be a "
            f"number of thousands: if it is not, {_NAME_THE_MARK}"
        )


def _complaint(cell: str, mark: str | None) -> str:
    if not cell:
        return "the cell is empty, but a number is needed"
    if mark is None and _THOUSANDS.fullmatch(cell):
        return f"{cell!r} could be a decimal or a number of thousands: {_NAME_THE_MARK}"
    return (
        f"{cell[:40]!r} is not a number: write it like 1234{mark or '.'}5, "
        "with no unit and no mark between thousands"
    )
