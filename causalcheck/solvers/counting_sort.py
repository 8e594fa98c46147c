"""Sorts the rows of a table by the nodes that they name, into a list for each node."""

from typing import Any, NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import raw
from causalcheck.compiler.jit import entry_unless_small
from causalcheck.problems.arrays import Floats, Nodes


class Lists(NamedTuple):
    """Node i has `items[starts[i] : starts[i + 1]]`."""

    starts: Any  # of int32, or of int64 if there may be more items than that can count
    items: Nodes


def grouped(keys: Nodes, items: Nodes, size: int) -> Lists:
    """Item k is listed for each node in row k of `keys`. The nodes are below `size`."""
    lists = Lists(_starts(keys, size), np.empty(keys.size, np.int32))
    _sort_items(keys, items, lists.starts[1:], lists.items)
    return lists


def sorted_arcs(near: Nodes, far: Nodes, costs: Floats, size: int) -> tuple[Nodes, Nodes, Floats]:
    """The starts of each near end's list, and the far ends and costs in that order."""
    starts, ends, ordered = _starts(near[:, None], size), np.empty_like(far), np.empty(len(far))
    _sort_arcs(near, far, costs, starts[1:], ends, ordered)
    return starts, ends, ordered


def _starts(keys: Nodes, size: int) -> Nodes:
    """Entry k + 1 is where key k starts; filling that key moves it on to where key k + 1 starts."""
    starts = np.zeros(size + 2, np.int32)
    if len(keys):
        _count(keys, starts)
    return starts


@entry_unless_small
def tally(keys: Nodes, counts: Nodes) -> None:
    for k in range(len(keys)):
        raw(counts)[keys[k]] += 1


@entry_unless_small
def _count(keys: Nodes, starts: Nodes) -> None:
    for j in range(keys.shape[1]):
        for k in range(len(keys)):
            raw(starts)[keys[k, j] + 2] += 1
    for k in range(1, len(starts)):
        raw(starts)[k] += raw(starts)[k - 1]


@entry_unless_small
def _sort_arcs(
    near: Nodes, far: Nodes, costs: Floats, cursors: Nodes, ends: Nodes, ordered: Floats
) -> None:
    for k in range(len(near)):
        place = raw(cursors)[near[k]]
        raw(ordered)[place], raw(ends)[place] = costs[k], far[k]
        raw(cursors)[near[k]] = place + 1


@entry_unless_small
def _sort_items(keys: Nodes, items: Nodes, cursors: Nodes, ordered: Nodes) -> None:
    for k in range(len(keys)):
        for j in range(keys.shape[1]):
            raw(ordered)[raw(cursors)[keys[k, j]]] = items[k]
            raw(cursors)[keys[k, j]] += 1
