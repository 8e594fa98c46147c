"""A graph's edges, modes and controls as arrays, one row for each choice that a node has."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from causalcheck.costs.cost import Cost
from causalcheck.problems.arrays import Floats, Nodes, spans


@dataclass(frozen=True, eq=False)
class Rows:
    nodes: Nodes
    successors: Nodes  # (rows, successors of each)


@dataclass(frozen=True, eq=False)
class Edges(Rows):
    costs: Floats


@dataclass(frozen=True, eq=False)
class Controls(Rows):
    probabilities: Floats
    costs: Floats  # expected


@dataclass(frozen=True, eq=False)
class Modes(Rows):
    cost: Cost
    params: Mapping[str, Floats]  # each of shape () or (rows,), in the cost's order


_Kind = TypeVar("_Kind", bound=Rows)


class Table:
    """A graph at one moment: its batches of rows, with those that are alike joined."""

    def __init__(self, size: int, batches: Sequence[Rows]) -> None:
        self.size = size
        self._batches = tuple(batches)
        self._parts: dict[Rows, list[Rows]] = {}
        no_edges = Edges(np.empty(0, np.int32), np.empty((0, 1), np.int32), np.empty(0))
        self.edges = next(iter(self._joined(Edges, lambda _: 0)), no_edges)
        self.modes = self._joined(Modes, lambda rows: rows.cost)
        self.controls = self._joined(Controls, lambda rows: rows.successors.shape[1])

    def mode_numbers(self, rows: Rows) -> Nodes:
        """Each row's place among all the rows of its node, in the order they were added."""
        return _join([self._numbers[batch] for batch in self._parts.get(rows, [])] or [rows.nodes])

    @cached_property
    def _numbers(self) -> dict[Rows, Nodes]:
        nodes = _join([batch.nodes for batch in self._batches])
        counts = np.bincount(nodes)
        numbers = np.empty(len(nodes), np.int32)
        numbers[np.argsort(nodes, kind="stable")] = spans(0, counts)
        ends = np.cumsum([len(batch.nodes) for batch in self._batches])
        return dict(zip(self._batches, np.split(numbers, ends[:-1]), strict=True))

    def _joined(self, kind: type[_Kind], key: Callable[[_Kind], object]) -> list[_Kind]:
        alike: dict[object, list[_Kind]] = {}
        for batch in self._batches:
            if isinstance(batch, kind):
                alike.setdefault(key(batch), []).append(batch)
        joined = [_join_rows(parts) for parts in alike.values()]
        self._parts.update(zip(joined, map(list[Rows], alike.values()), strict=True))
        return joined


def _join(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _join_rows(parts: list[_Kind]) -> _Kind:
    names = [field.name for field in fields(parts[0]) if field.name not in ("cost", "params")]
    columns: dict[str, Any] = {name: _join([getattr(p, name) for p in parts]) for name in names}
    if modes := [part for part in parts if isinstance(part, Modes)]:
        columns["params"] = {name: _join_parameter(modes, name) for name in modes[0].params}
    return replace(parts[0], **columns)


def _join_parameter(parts: Sequence[Modes], name: str) -> Floats:
    value = parts[0].params[name]
    if all(part.params[name].ndim == 0 and part.params[name] == value for part in parts):
        return value
    return _join([np.broadcast_to(part.params[name], part.nodes.shape) for part in parts])
