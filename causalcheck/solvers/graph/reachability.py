"""What follows from a graph's arcs alone, whatever the costs."""

from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import raw, wide
from causalcheck.compiler.jit import entry_unless_small
from causalcheck.problems.arrays import Flags, Floats, Nodes
from causalcheck.problems.graph.choices import Controls, Table
from causalcheck.solvers.counting_sort import grouped
from causalcheck.solvers.graph.kernels import Data, dependents


class Options(NamedTuple):
    """Those that may lead to node i are `leading[starts[i] : starts[i + 1]]`."""

    starts: Nodes
    leading: Nodes
    owner: Nodes
    usable: Flags


def options_of(owner: Nodes, numbers: Nodes, ends: Nodes, size: int) -> Options:
    """Option `numbers[k]` may lead to node `ends[k]`."""
    return Options(*grouped(ends[:, None], numbers, size), owner, np.ones(len(owner), np.bool_))


def sweep_order(table: Table, backward: Data, targets: Nodes, fan: int) -> Nodes | None:
    """The other nodes, each after its successors, or None if they have a cycle (Kahn's method)."""
    waiting, queue = np.zeros(table.size, np.int32), np.empty(table.size, np.int32)
    for rows in (table.edges, *table.modes, *table.controls):
        _count_successors(rows.nodes, rows.successors, waiting)
    waiting[targets] = -1
    sinks = np.flatnonzero(waiting == 0)
    end = len(targets) + len(sinks)
    queue[: len(targets)], queue[len(targets) : end] = targets, sinks
    end = _kahn(backward, waiting, queue, end, np.empty(fan + 1, np.int32))
    return queue[len(targets) :] if end == table.size else None


@entry_unless_small
def _count_successors(nodes: Nodes, successors: Nodes, counts: Nodes) -> None:
    for k in range(len(nodes)):
        for j in range(successors.shape[1]):
            raw(counts)[nodes[k]] += successors[k, j] != nodes[k]


@entry_unless_small
def _kahn(backward: Data, waiting: Nodes, queue: Nodes, end: int, found: Nodes) -> int:
    done = 0
    while done < end:
        for k in range(dependents(backward, wide(queue[done]), found)):
            waiting[found[k]] -= 1
            if waiting[found[k]] == 0:
                queue[end] = found[k]
                end += 1
        done += 1
    return end


def reached_by_chance(table: Table, values: Floats) -> tuple[Nodes, Floats]:
    """The nodes at inf that reach a finite value with probability 1, and their steps from one.

    They are the largest set from which a finite value can be reached by options that cannot leave
    the set. An option is a control, or one successor of an edge or a mode. Each round discards the
    nodes with no such way, the options that may lead to them, and the nodes left with no option.
    """
    unknown = values == np.inf
    owners: list[Nodes] = []
    options: list[Nodes] = []
    ends: list[Nodes] = []
    for rows in (table.edges, *table.modes, *table.controls):
        wanted = unknown[rows.nodes]
        nodes, successors = rows.nodes[wanted], rows.successors[wanted]
        if not isinstance(rows, Controls):
            nodes, successors = np.repeat(nodes, successors.shape[1]), successors.reshape(-1, 1)
        moves = successors != nodes[:, None]
        leaves = moves.any(axis=1)
        options.append((sum(map(len, owners)) + np.nonzero(moves[leaves])[0]).astype(np.int32))
        owners.append(nodes[leaves])
        ends.append(successors[moves])
    owner = np.concatenate(owners)
    found = options_of(owner, np.concatenate(options), np.concatenate(ends), table.size)
    left, alive = np.bincount(owner, minlength=table.size).astype(np.int32), unknown.copy()
    known = np.flatnonzero(~unknown & (np.diff(found.starts[:-1]) > 0))
    queue, via = np.empty((2, table.size), np.int32)
    while True:
        steps = -unknown.astype(np.int32)
        queue[: len(known)] = known
        end = search_back(found, steps, via, queue, len(known))
        lost = np.flatnonzero(alive & (steps < 0))
        if not len(lost):
            nodes = queue[len(known) : end]
            return nodes, steps[nodes].astype(np.float64)
        alive[lost], queue[: len(lost)] = False, lost
        _discard(found, alive, left, queue, len(lost))


@entry_unless_small
def search_back(options: Options, steps: Nodes, via: Nodes, queue: Nodes, end: int) -> int:
    """Breadth first from the `end` nodes in the queue, to those whose `steps` are negative.

    Each gets its number of steps, and in `via` the option that reached it. Returns the new end.
    """
    starts, leading, owner, usable = options
    done = 0
    while done < end:
        for k in range(starts[queue[done]], starts[queue[done] + 1]):
            node = owner[leading[k]]
            if usable[leading[k]] and steps[node] < 0:
                steps[node], via[node], queue[end] = steps[queue[done]] + 1, leading[k], node
                end += 1
        done += 1
    return end


@entry_unless_small
def _discard(options: Options, alive: Flags, left: Nodes, stack: Nodes, height: int) -> None:
    starts, leading, owner, usable = options
    while height:
        height -= 1
        lost = stack[height]
        for k in range(starts[lost], starts[lost + 1]):
            node = owner[leading[k]]
            left[node] -= usable[leading[k]]
            usable[leading[k]] = False
            if alive[node] and left[node] == 0:
                alive[node], stack[height] = False, node
                height += 1
