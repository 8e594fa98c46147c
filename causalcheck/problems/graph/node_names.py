"""A graph's nodes: a range of numbers, or names."""

from collections.abc import Hashable, Iterable, Sequence
from difflib import get_close_matches
from numbers import Integral, Number
from typing import Any

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems import foreign
from causalcheck.problems.arrays import (
    Nodes,
    as_array,
    integer_array,
    positive_integer,
    require_room,
    row_error,
    row_of,
)

_BYTES_A_NODE = 32
_MOST_NAMES_SEARCHED = 10_000


class Names:
    """Names may be any hashable values. If none is a number, a node's number also names it."""

    def __init__(self, nodes: Any) -> None:
        self._numbers: dict[Hashable, int] = {}
        self.labels: Sequence[Any]
        if isinstance(nodes, str | bytes | set | frozenset):
            raise InputError(f"give the node names as a list, not as a {type(nodes).__name__}")
        if foreign.structure_advice(nodes) and not foreign.is_a(nodes, "networkx.Graph"):
            raise _no_names(nodes)
        if _is_array(nodes) and not foreign.is_a(nodes, "pandas.DataFrame"):
            if (array := np.asarray(nodes)).ndim > 1:
                raise _no_names(nodes)
            nodes = array.tolist()
        if not isinstance(nodes, Iterable):
            nodes = range(positive_integer(nodes, "the number of nodes"))
        if isinstance(nodes, range):
            require_room((nodes.stop - nodes.start) // nodes.step, _BYTES_A_NODE, "nodes")
        if isinstance(nodes, range) and nodes.step == 1 and 0 <= nodes.start < 2**31:
            self.labels = nodes
        else:
            self.labels = tuple(nodes)
            self._index_labels()
        if not self.labels:
            raise InputError("a graph must have at least one node")
        self._by_number = not any(isinstance(name, Number) for name in self._numbers)

    def __contains__(self, name: Any) -> bool:
        try:
            return name in self._numbers
        except TypeError:
            return False

    def forbid_numbers(self) -> None:
        """For names in an order that nobody chose, among which a number can only be a slip."""
        self._by_number = False

    def _index_labels(self) -> None:
        for number, name in enumerate(self.labels):
            try:
                earlier = self._numbers.setdefault(name, number)
            except TypeError:
                raise InputError(f"a node's name must be hashable, and {name!r} is not") from None
            if earlier != number:
                raise row_error(
                    f"nodes {earlier} and {number} have the same name, {name!r}", number
                )

    def locate(self, nodes: Any, what: str) -> Nodes:
        """The numbers of one node, or of nested lists of nodes, in the same shape."""
        if _is_array(nodes) and not isinstance(nodes, np.ndarray | Hashable):
            nodes = as_array(nodes, what)
        numeric = isinstance(nodes, np.ndarray) and nodes.dtype.kind in "iu"
        if self._numbers and not (numeric and self._by_number):
            nodes = self._translate(nodes, what, None)
        numbers = integer_array(nodes, f"the number of {what}")
        first = self.labels.start if isinstance(self.labels, range) else 0
        last = first + len(self.labels) - 1
        if numbers.size and not first <= numbers.min() <= numbers.max() <= last:
            bad = int(np.argmax((numbers < first) | (numbers > last)))
            raise row_error(
                f"{what} is node {numbers.flat[bad]}, which is outside the graph: "
                f"its nodes are {first} to {last}",
                row_of(numbers, bad),
            )
        return np.array(numbers - first if first else numbers, dtype=np.int32, order="C")

    def _translate(self, given: Any, what: str, row: int | None) -> Any:
        if isinstance(given, np.ndarray):
            try:
                found = list(map(self._numbers.__getitem__, given.ravel().tolist()))
                return np.array(found, np.int32).reshape(given.shape)
            except (KeyError, TypeError):
                given = given.tolist()
        try:
            return self._numbers[given]
        except (KeyError, TypeError):
            pass
        if isinstance(given, Integral) and self._by_number:
            return given
        # Among names that are tuples, an unknown tuple of numbers is a slip and not a list.
        slip = isinstance(given, tuple) and isinstance(self.labels[0], tuple)
        slip = slip and all(isinstance(part, Integral) for part in given)
        if slip or isinstance(given, str | bytes) or not isinstance(given, Iterable):
            unknown = f"{what} is {given!r}, but the graph has no node of that name"
            raise row_error(unknown + self._advice(given), row)
        return [
            self._translate(part, what, k if row is None else row) for k, part in enumerate(given)
        ]

    def _advice(self, given: Any) -> str:
        texts = {str(name): name for name in self.labels[:_MOST_NAMES_SEARCHED]}
        near = get_close_matches(given, texts, n=1) if isinstance(given, str) else []
        return f": did you mean {texts[near[0]]!r}?" if near else ""


def _is_array(given: Any) -> bool:
    """Not a column of pandas, whose own items, such as dates, are better names than NumPy's."""
    if not hasattr(given, "__array__") or isinstance(given, np.generic):
        return False
    return isinstance(given, np.ndarray) or not foreign.is_a(given, "pandas.IndexOpsMixin")


def _no_names(given: Any) -> InputError:
    return InputError(
        "Graph takes a number of nodes or a list of hashable names, "
        f"not this {foreign.type_name(given)}{foreign.advice(given)}"
    )
