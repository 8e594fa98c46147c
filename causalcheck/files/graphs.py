"""The graph of a problem file: its nodes, and its [[edges]], [[modes]] and [[controls]]."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from causalcheck.costs.cost import Cost
from causalcheck.errors import InputError, warn
from causalcheck.files.dimacs import read_dimacs
from causalcheck.files.section_arrays import Columns
from causalcheck.files.sections import Section
from causalcheck.files.tables import plain
from causalcheck.problems.graph.graph import Graph

GRAPH_KEYS = ("nodes", "dimacs", "edges", "modes", "controls")

# Numbers past this, and this many times the count of those used, are labels and not places.
_MOST_UNUSED = 1_000_000
_SPARSE = 10


class _Batch(NamedTuple):
    add: Callable[..., None]
    nodes: tuple[Any, Any]
    rest: tuple[Any, ...]
    columns: Columns


def read_graph(top: Section) -> Graph:
    """A node's choices are numbered by kind, in the order in which the kinds first appear."""
    readers = {"edges": _edges, "modes": _modes, "controls": _controls}
    kinds = [kind for key in top if (kind := plain(key)) in readers]
    batches = [readers[kind](section) for kind in kinds for section in top.children(kind)]
    graph = _empty_graph(top, batches)
    for batch in batches:
        with batch.columns.blame():
            batch.add(graph, *batch.nodes, *batch.rest)
    return graph


def _edges(section: Section) -> _Batch:
    keys = ("tails", "heads", "costs")
    section.allow(*keys, "table")
    columns = Columns(section, keys)
    tails, heads, costs = map(columns.read, keys)
    return _Batch(Graph.add_edges, (tails, heads), (costs,), columns)


def _modes(section: Section) -> _Batch:
    keys = ("nodes", "successors")
    section.allow(*keys, "cost", "xi", "where", "params", "table")
    text = section.text("cost")
    xi, where = (_texts(section, key) for key in ("xi", "where"))
    named = list(section.child("params")) if "params" in section else []
    with section.blame("cost"):
        cost = Cost._naming(named, text, xi or None, where)
    columns = Columns(section, keys)
    nodes, successors = map(columns.read, keys)
    if cost._source:
        with suppress(InputError):  # unless the table has a column for e, it is the constant
            cost = Cost._naming([*columns.parameters(["e"])], cost)
    params = columns.parameters([symbol.value for symbol in cost._statement.parameters])
    return _Batch(Graph.add_modes, (nodes, successors), (cost, params), columns)


def _controls(section: Section) -> _Batch:
    keys = ("nodes", "successors", "probabilities", "costs")
    section.allow(*keys, "table")
    columns = Columns(section, keys, padded=True)
    nodes, successors, *rest = map(columns.read, keys)
    return _Batch(Graph.add_controls, (nodes, successors), tuple(rest), columns)


def _texts(section: Section, key: str) -> list[str]:
    value = section.get(key, [])
    texts = value if isinstance(value, list) else [value]
    if not all(isinstance(text, str) for text in texts):
        raise section.error(key, "this must be text in quotes, or a list of such")
    return texts


def _empty_graph(top: Section, batches: list[_Batch]) -> Graph:
    if "dimacs" in top:
        if "nodes" in top:
            raise top.error("nodes", "leave this out, since the DIMACS file gives the nodes")
        return read_dimacs(top.path("dimacs"))
    if "nodes" not in top and not batches:
        raise top.error(
            None, "there is no problem: add [[edges]], [[modes]], [[controls]], [grid] or [mesh]"
        )
    columns = Columns(top, ["nodes"])
    given = [part for batch in batches for part in batch.nodes]
    nodes = columns.read("nodes") if "nodes" in top else _nodes_used(given)
    with columns.blame("nodes"):
        graph = Graph(nodes)
    if "nodes" not in top:
        graph._names.forbid_numbers()
    return graph


def _nodes_used(given: list[Any]) -> Any:
    """0 up to the largest number used, or else the names in the order in which they appear."""
    parts = [part if isinstance(part, np.ndarray) else list(_flat(part)) for part in given]
    if not all(_is_numbered(part) for part in parts):
        names = list(dict.fromkeys(name for part in parts for name in _flat(part)))
        _warn_of_twins(names)
        return names
    numbers = np.concatenate([np.asarray(part).astype(np.int64).ravel() for part in parts])
    largest = int(numbers.max(initial=0))
    if numbers.min(initial=0) >= 0 and largest < max(_MOST_UNUSED, _SPARSE * len(numbers)):
        return largest + 1
    return np.unique(numbers)


def _warn_of_twins(names: list[Any]) -> None:
    folded: dict[str, Any] = {}
    for name in names:
        if (twin := folded.setdefault(str(name).casefold(), name)) != name:
            warn(f"{twin!r} and {name!r} are read as two nodes: if that is meant, list the nodes")
            return


def _is_numbered(part: Any) -> bool:
    if isinstance(part, np.ndarray):
        return part.dtype.kind in "iu" or (part.dtype.kind == "f" and bool(np.isfinite(part).all()))
    return all(isinstance(name, int) and abs(name) < 2**63 for name in part)


def _flat(nested: Any) -> Iterator[Any]:
    if isinstance(nested, np.ndarray):
        yield from nested.ravel().tolist()
    elif isinstance(nested, list):
        for entry in nested:
            yield from _flat(entry)
    else:
        yield nested
