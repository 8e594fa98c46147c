"""A mesh file's bytes, read in order as lines, words and numbers. Errors name the place."""

import re
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from causalcheck.errors import InputError
from causalcheck.problems.arrays import Integers, first

_WORD = re.compile(rb"\S+")
_LINE = re.compile(rb"\S[^\n]*")
_SPACE = re.compile(rb"\s|\Z")
_WINDOWS_NAN = re.compile(rb"[-+]?(?:1\.#(?:ind|[qs]nan|inf)0*(?:e\+0+)?|nan\(\w+\))")
_BYTES_AT_ONCE = 1 << 20
_LARGEST_WHOLE = 2**53


class Source:
    """`order` is "<" or ">" while numbers are binary, and empty while they are text."""

    def __init__(self, path: Path, data: bytes) -> None:
        self.path, self.data, self.position, self.order = path, data, 0, ""

    def error(self, message: str, position: int | None = None) -> InputError:
        position = self.position if position is None else position
        line = self.data.count(b"\n", 0, position) + 1
        place = f"byte {position:,}" if self.order else f"line {line}"
        return InputError(f"{self.path}, {place}: {message}")

    def word(self) -> str:
        """The next one, which is empty at the end of the file."""
        return self._take(_WORD)

    def line(self) -> list[str]:
        """The words of the next line that has any."""
        return self._take(_LINE).split()

    def _take(self, pattern: re.Pattern[bytes]) -> str:
        found = pattern.search(self.data, self.position)
        self.position = found.end() if found else len(self.data)
        return found[0].decode("ascii", "replace") if found else ""

    def end_line(self) -> None:
        self.position = self.data.find(b"\n", self.position) + 1 or len(self.data)

    def count(self, word: str, what: str) -> int:
        if not re.fullmatch(r"\+?[0-9]{1,18}", word):
            raise self.error(f"expected the number of {what}, not {word[:40]!r}")
        return int(word)

    def require(self, count: int, bytes_each: int, what: str) -> None:
        """Hold a count against what is left of the file, before it is acted on."""
        if not 0 <= count * bytes_each <= len(self.data) - self.position:
            raise self._cut_short(count, what)

    def _cut_short(self, count: int, what: str) -> InputError:
        promised = f"the {count:,} {what} that it promises" if count != 1 else f"the {what}"
        return self.error(f"the file is too short for {promised}")

    def integer(self, kind: DTypeLike, what: str) -> int:
        return int(self.table(1, 1, kind, what)[0, 0])

    def table(self, rows: int, width: int, kind: DTypeLike, what: str) -> NDArray[Any]:
        """Rows of numbers, as int64 or float64. `kind` is their type in a binary file."""
        kind = np.dtype(kind)
        wide = np.float64 if kind.kind == "f" else np.int64
        if self.order:
            return widened(self.records(rows, np.dtype((kind, (width,))), what), wide)
        self.require(rows, width, what)
        numbers = self.text_numbers(len(self.data), wide, what, rows * width)
        if len(numbers) < rows * width:
            raise self._cut_short(rows, what)
        return numbers.reshape(rows, width)

    def records(self, count: int, kind: np.dtype[Any], what: str) -> NDArray[Any]:
        """Binary ones, with no copy."""
        self.require(count, kind.itemsize, what)
        kind = kind.newbyteorder(">" if self.order == ">" else "<")
        found = np.frombuffer(self.data, kind, count, self.position)
        self.position += count * kind.itemsize
        return found

    def text_numbers(
        self, end: int, kind: type[np.generic], what: str, most: int | None = None
    ) -> NDArray[Any]:
        """Those up to the byte `end`, or the first `most` of them."""
        parts, wanted = [np.empty(0, kind)], end if most is None else most
        while wanted and self.position < end:
            start = self.position
            space = _SPACE.search(self.data, start + min(32 * wanted, _BYTES_AT_ONCE))
            stop = min(space.start(), end) if space else end
            words = self.data[start:stop].split(None, wanted)
            stop -= len(words.pop()) if len(words) > wanted else 0
            try:
                parts.append(parse(words, kind))
            except NumberError as error:
                bad = next(islice(_WORD.finditer(self.data, start), error.index, None))
                raise self.error(f"{error} among the {what}", bad.start()) from None
            wanted -= len(words)
            self.position = stop
        return np.concatenate(parts)

    def line_lengths(self, end: int) -> Integers:
        """How many words each line has up to the byte `end`, without the blank lines."""
        text = np.frombuffer(self.data, np.uint8)[self.position : end]
        begins = text > ord(" ")
        begins[1:] &= text[:-1] <= ord(" ")
        words = np.flatnonzero(begins)
        before = words.searchsorted(np.flatnonzero(text == ord("\n")))
        lengths = np.diff(before, prepend=0, append=len(words))
        return lengths[lengths > 0]

    def whole(self, numbers: NDArray[Any], what: str) -> Integers:
        if numbers.dtype.kind == "f":
            exact = (np.abs(numbers) <= _LARGEST_WHOLE) & (numbers == np.floor(numbers))
            if (bad := first(~exact)) is not None:
                raise InputError(f"{self.path}: {what} must be whole, not {numbers.flat[bad]}")
        return numbers.astype(np.int64)


def widened(numbers: NDArray[Any], kind: type[np.generic]) -> NDArray[Any]:
    with np.errstate(invalid="ignore"):  # the bytes of a damaged file may be a signalling NaN
        return numbers.astype(kind)


class NumberError(ValueError):
    index: int


def parse(words: list[bytes], kind: type[np.generic]) -> NDArray[Any]:
    """Numbers in text, with Fortran's exponents and the NaN of Windows, and 7.0 as a whole one."""
    whole = kind is np.int64
    try:
        return np.fromiter(map(int if whole else float, words), kind, len(words))
    except (ValueError, OverflowError):
        pass
    numbers = np.empty(len(words), kind)
    for index, word in enumerate(map(bytes.lower, words)):
        try:
            number = np.nan if _WINDOWS_NAN.fullmatch(word) else float(word.replace(b"d", b"e"))
        except ValueError:
            number = None
        if number is None or (whole and not (abs(number) <= _LARGEST_WHOLE and number % 1 == 0)):
            wanted = "whole numbers" if whole else "numbers with decimal points"
            error = NumberError(f"expected {wanted}, not {words[index][:40].decode('latin-1')!r},")
            error.index = index
            raise error
        numbers[index] = number
    return numbers
