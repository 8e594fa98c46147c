"""The arrays of one section of a problem file: written in it, or columns of files beside it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from causalcheck.errors import InputError
from causalcheck.files.kinds import NUMPY_KINDS, kind_of
from causalcheck.files.numpy_files import read_numpy
from causalcheck.files.sections import Section
from causalcheck.files.table_cells import node_name, node_names
from causalcheck.files.tables import Sheet, plain
from causalcheck.problems.arrays import RowError

# The headings of the column for each key. One that is wide has numbered columns: successor1, ...
_HEADINGS = {
    "tails": ("tail", "tails", "from", "source"),
    "heads": ("head", "heads", "to", "target"),
    "costs": ("cost", "costs", "weight"),
    "nodes": ("node", "nodes"),
    "successors": ("successor", "successors"),
    "probabilities": ("probability", "probabilities"),
    "targets": ("target", "targets", "node"),
    "exit_costs": ("exit_cost", "exit_costs"),
}
_NODE_KEYS = ("tails", "heads", "nodes", "successors", "targets")


class Columns:
    """A key that the section does not give is looked for in the file named by its `table`.

    With `padded`, a row of a text table may leave its last successors empty.
    """

    def __init__(self, section: Section, keys: Sequence[str], *, padded: bool = False) -> None:
        self._section, self._padded = section, padded
        self._expected = [heading for key in keys for heading in _HEADINGS[key]]
        self._sheets: dict[Path, Sheet] = {}
        self._archives: dict[Path, dict[str, NDArray[Any]]] = {}

    def read(self, key: str) -> Any:
        section = self._section
        if key not in section and "table" in section:
            return self._from_file(section.path("table"), key, _HEADINGS[key], whole=True)
        if section.names_file(key):
            return self._from_file(section.path(key), key, _HEADINGS[key])
        if key not in _NODE_KEYS:
            return section.array(key)
        value = section.require(key)
        with section.blame(key):
            return _written_nodes(value)

    def parameters(self, names: Sequence[str]) -> dict[str, Any]:
        """Those in `params`, and from the table those of `names` that it leaves out."""
        section, found = self._section, {}
        if "params" in section:
            params = section.child("params")
            for name in params:
                filed = params.names_file(name)
                found[name] = (
                    self._from_file(params.path(name), "", (name,)) if filed else params.array(name)
                )
        for name in names if "table" in section else ():
            if name not in found:
                rivals = [other for other in names if plain(other) == plain(name)]
                path = section.path("table")
                found[name] = self._from_file(path, "", (name,), whole=True, exact=len(rivals) > 1)
        return found

    @contextmanager
    def blame(self, key: str | None = None) -> Iterator[None]:
        """Add the section to an error from the library, or the line if one table has the rows."""
        try:
            yield
        except InputError as error:
            if isinstance(error, RowError) and len(self._sheets) == 1:
                (sheet,) = self._sheets.values()
                if error.row < len(sheet):
                    raise InputError(f"{sheet.place(error.row)}: {error.fault}") from None
            raise self._section.error(key, str(error)) from None

    def _from_file(
        self,
        path: Path,
        key: str,
        headings: Sequence[str],
        *,
        whole: bool = False,
        exact: bool = False,
    ) -> Any:
        """`whole` says that the file holds other keys too, and `exact` that letter case counts."""
        if kind_of(path) in NUMPY_KINDS:
            array = self._from_archive(path, headings, whole, exact)
            return _stored_nodes(array) if key in _NODE_KEYS else array
        if path not in self._sheets:
            expected = self._expected if whole else [*headings, *self._expected]
            self._sheets[path] = Sheet(path, expected, self._section.origin.decimal)
        sheet = self._sheets[path]
        wide = key in ("successors", "probabilities") or (key == "costs" and self._padded)
        if not (wide and (series := sheet.series(headings))):
            column = sheet.column(headings, exact=exact)
            found = sheet.nodes(column) if key in _NODE_KEYS else sheet.numbers(column)
            return found[:, None] if wide and key != "costs" else found
        if sheet.find(headings) is not None:
            raise InputError(f"{path} has both a column {headings[0]!r} and numbered ones")
        return np.column_stack([self._wide_column(sheet, key, series, k) for k in series])

    def _wide_column(self, sheet: Sheet, key: str, series: list[int], column: int) -> NDArray[Any]:
        successors, place = sheet.series(_HEADINGS["successors"]), series.index(column)
        if not self._padded or place == 0 or place >= len(successors):
            return sheet.nodes(column) if key == "successors" else sheet.numbers(column)
        if key == "successors":
            return sheet.nodes(column, blank=sheet.text(successors[0]))
        unused = np.array([not cell for cell in sheet.text(successors[place])], np.bool_)
        values = sheet.numbers(column, unused.tolist())
        for row in np.flatnonzero(unused & (values != 0))[:1]:
            raise InputError(f"{sheet.place(row)}: successor {place + 1} is missing")
        return values

    def _from_archive(self, path: Path, headings: Sequence[str], whole: bool, exact: bool) -> Any:
        if path not in self._archives:
            self._archives[path] = read_numpy(path)
        arrays = self._archives[path]
        if "" in arrays and whole:
            raise self._section.error("table", "this must be a .csv or .npz file")
        if len(arrays) == 1 and not whole:
            return next(iter(arrays.values()))
        alike = {} if exact else {plain(name): array for name, array in arrays.items()}
        for heading in headings:
            if (found := arrays.get(heading, alike.get(plain(heading)))) is not None:
                return found
        raise InputError(f"{path} has no array {headings[0]!r}: it has {list(arrays)}")


def _stored_nodes(array: NDArray[Any]) -> NDArray[Any]:
    """Text in a NumPy file names the same nodes as it would in a table."""
    if array.dtype.kind not in "SU":
        return array
    texts = np.char.decode(array, "utf-8", "backslashreplace") if array.dtype.kind == "S" else array
    return node_names(texts.ravel().tolist()).reshape(array.shape)


def _written_nodes(value: Any) -> Any:
    if isinstance(value, list):
        return [_written_nodes(entry) for entry in value]
    if isinstance(value, str):
        return node_name(value)
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if not isinstance(value, int):
        raise InputError(f"a node is a whole number or a name in quotes, not {value!r}")
    return value
