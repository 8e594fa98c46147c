"""One table of a problem file, whose errors name the file and the key."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from causalcheck.errors import InputError, did_you_mean
from causalcheck.files import table_cells
from causalcheck.files.array_files import read_array
from causalcheck.files.kinds import is_array_file
from causalcheck.files.tables import plain
from causalcheck.problems.arrays import real_array

TOP_KEYS = ("format", "targets", "exit_costs", "method", "order", "reverse", "decimal")


@dataclass
class Origin:
    """What the sections of one problem file share."""

    path: Path
    decimal: str | None = None
    files: list[Path] = field(default_factory=list)  # every other file that it names


class Section:
    """Keys match in any letter case, but iteration and an exact match keep `h` and `H` apart."""

    def __init__(self, entries: dict[str, Any], origin: Origin, title: str = "") -> None:
        self._entries, self.origin, self._title = entries, origin, title

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def allow(self, *known: str) -> None:
        """Refuse any other key, and a key given twice."""
        spellings, seen = {plain(key): key for key in known}, set()
        for key in self._entries:
            if plain(key) in seen:
                raise self.error(key, "this key is given twice")
            seen.add(plain(key))
            if plain(key) not in spellings:
                raise self.error(None, f"unknown key {key!r}: {self._advice(key, known)}")

    def _advice(self, key: str, known: tuple[str, ...]) -> str:
        if self._title and plain(key) in map(plain, TOP_KEYS):
            return "move it to the top of the file, above the first [section]"
        return did_you_mean(key.lower(), known) or f"the keys are {', '.join(known)}"

    def __contains__(self, key: str) -> bool:
        return self.get(key) is not None

    def get(self, key: str, default: Any = None) -> Any:
        """The value as TOML gives it."""
        alike = (value for name, value in self._entries.items() if plain(name) == plain(key))
        return self._entries[key] if key in self._entries else next(alike, default)

    def require(self, key: str) -> Any:
        if key not in self:
            raise self.error(None, f"the key {key!r} is missing")
        return self.get(key)

    def text(self, key: str) -> str:
        if not isinstance(value := self.require(key), str):
            raise self.error(key, f"this must be text in quotes, not {value!r}")
        return value

    def path(self, key: str) -> Path:
        """A file, named from the folder of the problem file."""
        path = self.origin.path.parent / self.text(key).strip().replace("\\", "/")
        self.origin.files.append(path)
        return path

    def names_file(self, key: str) -> bool:
        value = self.get(key)
        return isinstance(value, str) and is_array_file(value)

    def array(self, key: str) -> NDArray[Any]:
        """Numbers: one, nested lists, or the name of a file. Text like "1/3" is a number too."""
        if self.names_file(key):
            listing = key in ("points", "cells", "targets")
            return read_array(self.path(key), self.origin.decimal, field=not listing)
        value = self.require(key)
        with self.blame(key):
            return np.asarray(real_array(_read_fractions(value), "the values"))

    def child(self, key: str) -> "Section":
        if not isinstance(value := self.require(key), dict):
            raise self.error(key, "this must be one table of keys and values")
        return Section(value, self.origin, f"{self._title}, {key}" if self._title else f"[{key}]")

    def children(self, key: str) -> list["Section"]:
        """The tables written as [[key]], or the one written as [key]."""
        value = self.get(key, [])
        if isinstance(value, dict):
            return [self.child(key)]
        if not (isinstance(value, list) and all(isinstance(entry, dict) for entry in value)):
            raise self.error(key, f"this must be a section that starts with [[{key}]]")
        return [
            Section(entry, self.origin, f"[[{key}]] number {k}") for k, entry in enumerate(value, 1)
        ]

    def error(self, key: str | None, message: str) -> InputError:
        place = ", ".join(part for part in (str(self.origin.path), self._title, key) if part)
        return InputError(f"{place}: {message}")

    @contextmanager
    def blame(self, key: str | None = None) -> Iterator[None]:
        """Add this place to an error from the library."""
        try:
            yield
        except InputError as error:
            raise self.error(key, str(error)) from None


def _read_fractions(value: Any) -> Any:
    if isinstance(value, list):
        return [_read_fractions(entry) for entry in value]
    if not isinstance(value, str):
        return value
    if (number := table_cells.number(value)) is None:
        raise InputError(f"{value[:60]!r} is not a number, nor the name of a .csv or .npy file")
    return number
