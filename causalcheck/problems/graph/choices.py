"""A graph's edges, modes and controls as arrays, one row for each choice that a node has."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from causalcheck.costs.cost import Cost
from causalcheck.problems.arrays import Floats, Integers, Nodes


@dataclass(frozen=True, eq=False)
class Rows:
    nodes: Nodes
    successors: Nodes  # (rows, successors of each)
    # If one call gave rows to several batches, each row's place among all the rows of the graph.
    positions: Nodes | None = field(default=None, kw_only=True)


@dataclass(frozen=True, eq=False)
class Edges(Rows):
    costs: Floats


@dataclass(frozen=True, eq=False)
class Controls(Rows):
    probabilities: Floats
    costs: Floats  # expected
    # An array and a place in it, if from there it has each row's cost and then its probabilities.
    packed: tuple[Floats, int] | None = None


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
        ends = np.cumsum([len(batch.nodes) for batch in self._batches]).tolist()
        positions = {
            batch: slice(end - len(batch.nodes), end)
            if batch.positions is None
            else batch.positions
            for batch, end in zip(self._batches, ends, strict=True)
        }
        nodes = np.empty(ends[-1], np.int32)
        for batch, own in positions.items():
            nodes[own] = batch.nodes
        counts = np.bincount(nodes).astype(np.int32)
        numbers = np.arange(len(nodes), dtype=np.int32)
        numbers -= np.repeat(np.cumsum(counts, dtype=np.int32) - counts, counts)
        if not is_sorted(nodes):
            numbers[stable_order(nodes)] = numbers.copy()
        return {batch: numbers[own] for batch, own in positions.items()}

    def _joined(self, kind: type[_Kind], key: Callable[[_Kind], object]) -> list[_Kind]:
        alike: dict[object, list[_Kind]] = {}
        for batch in self._batches:
            if isinstance(batch, kind):
                alike.setdefault(key(batch), []).append(batch)
        joined = [_join_rows(parts) for parts in alike.values()]
        self._parts.update(zip(joined, map(list[Rows], alike.values()), strict=True))
        return joined


def is_sorted(nodes: Nodes) -> bool:
    return bool((nodes[1:] >= nodes[:-1]).all())


def stable_order(nodes: Nodes) -> Integers:
    """As a stable `argsort`, which is many times slower than a sort of the packed pairs."""
    places = np.arange(len(nodes))
    if is_sorted(nodes):
        return places
    return np.sort(nodes.astype(np.int64) << 32 | places) & 0xFFFFFFFF


def _join(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _join_rows(parts: list[_Kind]) -> _Kind:
    if len(parts) == 1:
        return replace(parts[0], positions=None)
    names = {column.name for column in fields(parts[0])} - {"cost", "params", "positions", "packed"}
    columns: dict[str, Any] = {name: _join([getattr(p, name) for p in parts]) for name in names}
    if modes := [part for part in parts if isinstance(part, Modes)]:
        columns["cost"] = modes[0].cost
        columns["params"] = {name: _join_parameter(modes, name) for name in modes[0].params}
    return type(parts[0])(**columns)


def _join_parameter(parts: Sequence[Modes], name: str) -> Floats:
    value = parts[0].params[name]
    if all(part.params[name].ndim == 0 and part.params[name] == value for part in parts):
        return value
    return _join([np.broadcast_to(part.params[name], part.nodes.shape) for part in parts])
