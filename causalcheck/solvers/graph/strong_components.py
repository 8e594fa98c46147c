"""Strongly connected components, each after all those that it leads to (Tarjan's method).

SciPy finds them too, but does not promise their order, and compiled code cannot call it.
"""

from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import raw, wide
from causalcheck.compiler.jit import entry, routine
from causalcheck.problems.arrays import Flags, Nodes
from causalcheck.solvers.graph.layout import SUCCESSORS, WIDTH, Index, Layout

_CLOSED = 2**31 - 1


class Components(NamedTuple):
    """Component k is `nodes[starts[k] : starts[k + 1]]`, and `labels` is k at those nodes."""

    nodes: Nodes
    starts: Nodes
    labels: Nodes


class Arcs(NamedTuple):
    """Node i leads to `heads[starts[i] : starts[i + 1]]`."""

    starts: Nodes
    heads: Nodes


def new_components(size: int) -> Components:
    return Components(*(np.empty(length, np.int32) for length in (size, size + 1, size)))


def new_path(size: int) -> Nodes:
    """Room for the search: for each step of its path, a node, its next arc, and its own number."""
    return np.empty(3 * size, np.int32)


def graph_components(layout: Layout, targets: Nodes) -> Components:
    """A target leads nowhere. The targets come first, each as a component of its own."""
    size, table = layout.table.size, layout.table
    count = sum(rows.successors.size for rows in (table.edges, *layout.blocks))
    arcs = Arcs(np.empty(size + 1, np.int32), np.empty(count, np.int32))
    found, is_target = new_components(size), np.zeros(size, np.bool_)
    is_target[targets] = True
    count = _of_graph(layout.forward, layout.records, is_target, arcs, found, new_path(size))
    return found._replace(starts=found.starts[: count + 1])


@entry
def _of_graph(
    forward: Index, records: Nodes, is_target: Flags, arcs: Arcs, found: Components, path: Nodes
) -> int:
    heads, words, end, count = raw(arcs.heads), raw(records), 0, wide(0)
    arc_starts, record_starts = raw(forward.arc_starts), raw(forward.record_starts)
    arcs.starts[0] = found.starts[0] = 0
    for node in range(len(is_target)):
        if is_target[node]:
            found.nodes[count], found.starts[count + 1] = node, count + 1
            count += 1
        else:
            for k in range(arc_starts[node], arc_starts[node + 1]):
                heads[end] = raw(forward.ends)[k]
                end += 1
            for k in range(record_starts[node], record_starts[node + 1]):
                place = raw(forward.records)[k]
                for j in range(words[place + WIDTH]):
                    heads[end] = words[place + SUCCESSORS + j]
                    end += 1
        arcs.starts[node + 1] = end
    return search(arcs, len(is_target), found, count, path)


@routine
def search(arcs: Arcs, size: int, found: Components, count: int, path: Nodes) -> int:
    """Add to the `count` components of one node that are in `found`. Returns how many there are.

    Until its component is closed, a node waits at the far end of `found.nodes`, and its label is
    the least number of a waiting node that it is known to reach.
    """
    starts, heads, steps = raw(arcs.starts), raw(arcs.heads), raw(path)
    nodes, lowest = raw(found.nodes), raw(found.labels)
    closed, waiting = count, size
    for node in range(size):
        lowest[node] = 0
    for k in range(count):
        lowest[nodes[k]] = _CLOSED
    found.starts[0] = 0
    for root in range(size):
        if lowest[root]:
            continue
        depth, node, arc, number = 0, wide(root), wide(starts[root]), wide(1)
        low = lowest[root] = number
        while True:
            if arc < starts[node + 1]:
                head = wide(heads[arc])
                arc += 1
                if lowest[head]:
                    low = min(low, wide(lowest[head]))
                    continue
                lowest[node] = low
                steps[depth], steps[depth + 1], steps[depth + 2] = node, arc, number
                depth += 3
                node, arc, number = head, wide(starts[head]), depth // 3 + size - waiting + 1
                low = lowest[node] = number
                continue
            if low < number:
                waiting -= 1
                nodes[waiting], lowest[node] = node, low
            else:
                while waiting < size and lowest[nodes[waiting]] >= number:
                    nodes[closed], lowest[nodes[waiting]] = nodes[waiting], _CLOSED
                    closed, waiting = closed + 1, waiting + 1
                nodes[closed], lowest[node] = node, _CLOSED
                closed, count = closed + 1, count + 1
                found.starts[count] = closed
            if not depth:
                break
            depth -= 3
            node, arc, number = wide(steps[depth]), wide(steps[depth + 1]), wide(steps[depth + 2])
            low = min(low, wide(lowest[node]))
    for label in range(count):
        for k in range(raw(found.starts)[label], raw(found.starts)[label + 1]):
            lowest[nodes[k]] = label
    return count
