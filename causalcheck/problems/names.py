"""A graph's nodes: numbers from 0, or names."""

from collections.abc import Hashable, Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import Nodes, integer_array, positive_integer, require_room

_BYTES_A_NODE = 32


class Names:
    """Names may be any hashable values. If none is a number, a node's number also names it."""

    def __init__(self, nodes: Any) -> None:
        self._numbers: dict[Hashable, int] = {}
        self.labels: Sequence[Any]
        if isinstance(nodes, str | bytes | set | frozenset):
            raise InputError(f"give the node names as a list, not as a {type(nodes).__name__}")
        if not isinstance(nodes, Iterable):
            nodes = range(positive_integer(nodes, "the number of nodes"))
        if isinstance(nodes, range) and (nodes.start, nodes.step) == (0, 1):
            require_room(nodes.stop, _BYTES_A_NODE, "nodes")
            self.labels = nodes
        else:
            self.labels = tuple(nodes.tolist() if isinstance(nodes, np.ndarray) else nodes)
            self._index_labels()
        if not self.labels:
            raise InputError("a graph must have at least one node")
        self._by_number = not any(isinstance(name, Integral | float) for name in self._numbers)

    def _index_labels(self) -> None:
        for number, name in enumerate(self.labels):
            try:
                earlier = self._numbers.setdefault(name, number)
            except TypeError:
                raise InputError(f"a node's name must be hashable, and {name!r} is not") from None
            if earlier != number:
                raise InputError(f"nodes {earlier} and {number} have the same name, {name!r}")

    def locate(self, nodes: Any, what: str) -> Nodes:
        """The numbers of one node, or of nested lists of nodes, in the same shape."""
        numeric = isinstance(nodes, np.ndarray) and nodes.dtype.kind in "iu"
        if self._numbers and not (numeric and self._by_number):
            nodes = self._translate(nodes, what)
        numbers = integer_array(nodes, f"the number of {what}")
        size = len(self.labels)
        if numbers.size and not 0 <= numbers.min() <= numbers.max() < size:
            bad = int(((numbers < 0) | (numbers >= size)).argmax())
            row = f" in row {np.unravel_index(bad, numbers.shape)[0]}" if numbers.size > 1 else ""
            raise InputError(
                f"{what}{row} is node {numbers.flat[bad]}, which is outside the graph: "
                f"its nodes are 0 to {size - 1}"
            )
        return np.array(numbers, dtype=np.int32, order="C")

    def _translate(self, given: Any, what: str) -> Any:
        if isinstance(given, np.ndarray):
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
            raise InputError(f"{what} is {given!r}, but the graph has no node of that name")
        return [self._translate(part, what) for part in given]
