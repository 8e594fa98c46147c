"""What a component's arcs alone say of its values, and a first policy that is sure to leave it.

A node has the value 0 if free rows lead out from it with probability 1, and inf if no rows do. In
an end component, a set that free rows can tour for ever, all values are equal, so its nodes share
one unknown. After that every policy that does not end costs inf, and the equations have only one
solution.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from causalcheck.compiler.intrinsics import prefetch, raw, wide
from causalcheck.compiler.jit import inline, routine
from causalcheck.problems.arrays import Flags, Floats, Nodes
from causalcheck.solvers.components.equations import (
    MEMBERS,
    SIZE,
    Equations,
    Room,
    Rows,
    load,
    remove,
)
from causalcheck.solvers.components.labels import HUGE, Known
from causalcheck.solvers.graph.strong_components import (
    Arcs,
    Components,
    new_components,
    new_path,
    search,
)
from causalcheck.solvers.methods.heap import ROOT, Heap, new_heap, pop, push
from causalcheck.solvers.system import ACCEPTED, UNSEEN

_ZEROS, _FREE_EDGES, _FREE_ROWS, _FIRST_POLICY, _DEAD_ENDS, _LAST_POLICY = range(6)
_LEAST_CHANCE = 2.0**-120


class Uses(NamedTuple):
    """Unknown j is a successor in `rows[starts[j] : starts[j + 1]]`, with those `chances`."""

    starts: Nodes
    rows: Nodes
    chances: NDArray[np.float32]  # which is enough for a guess
    owners: Nodes  # of each row


class Scratch(NamedTuple):
    uses: Uses
    usable: Flags  # for each row
    sums: Floats  # two for each row
    reached: Flags
    state: Nodes
    stack: Nodes
    heap: Heap
    arcs: Arcs
    found: Components
    path: Nodes


def new_scratch(room: Room, sums: Floats | None = None) -> Scratch:
    """`sums` may be the rows' chances, if the equations are loaded again afterwards."""
    nodes, rows, entries, _, free = room
    searched = nodes if free else 0  # for end components
    starts, used, owners, state, stack, arc_starts, heads = (
        np.empty(length, np.int32)
        for length in (nodes + 2, entries, rows, nodes, nodes + 1, searched + 1, free)
    )
    return Scratch(
        Uses(starts, used, np.empty(entries, np.float32), owners),
        np.empty(rows, np.bool_),
        np.empty(2 * rows) if sums is None else sums,
        np.empty(nodes, np.bool_),
        state,
        stack,
        new_heap(nodes),
        Arcs(arc_starts, heads),
        new_components(searched),
        new_path(searched),
    )


@routine
def prepare(known: Known, equations: Equations, scratch: Scratch) -> float:
    """Load and reduce the members' equations, and guess a solution. Returns the error inherited."""
    rows, inherited, changed, free = equations.rows, 0.0, True, False
    for step in range(_LAST_POLICY + 1):
        if changed:
            inherited = max(inherited, load(known, equations))
            free = _index(rows, equations.counts[SIZE], scratch.uses)
        size, changed = equations.counts[SIZE], False
        if step in (_FIRST_POLICY, _LAST_POLICY):
            if _estimate(equations, scratch) == size:
                break
        elif step == _DEAD_ENDS or (step == _ZEROS and free):
            zeros = step == _ZEROS
            changed = _sure_to_leave(equations, scratch, zeros) != (0 if zeros else size)
            remove(known, equations, scratch.reached, zeros, 0.0 if zeros else np.inf)
        elif free:
            # Cycles of free edges go first: the general search may take a round for each.
            changed = _merge_end_components(known, equations, scratch, step == _FREE_EDGES)
    return inherited


@inline
def _index(rows: Rows, size: int, uses: Uses) -> bool:
    """Fill in `uses`. Returns whether any row is free."""
    starts, entries, columns = raw(uses.starts), raw(rows.entries), raw(rows.columns)
    chances, free = raw(rows.chances), False
    for node in range(size + 2):
        starts[node] = 0
    for k in range(entries[rows.starts[size]]):
        starts[columns[k] + 2] += chances[k] > 0
    for node in range(size):
        starts[node + 2] += starts[node + 1]
    for node in range(size):
        for row in range(raw(rows.starts)[node], raw(rows.starts)[node + 1]):
            raw(uses.owners)[row] = node
            free |= raw(rows.costs)[row] == 0
            for k in range(entries[row], entries[row + 1]):
                if chances[k] > 0:
                    place = starts[columns[k] + 1]
                    raw(uses.rows)[place], raw(uses.chances)[place] = (
                        row,
                        np.float32(max(chances[k], _LEAST_CHANCE)),
                    )
                    starts[columns[k] + 1] = place + 1
    return free


@inline
def _estimate(equations: Equations, scratch: Scratch) -> int:
    """Dijkstra's method, with a row's moves to unknowns not yet accepted taken as staying put.

    It gives values, an order and a policy. Each node's row may leave or lead to an earlier node, so
    the policy ends with probability 1 if all are accepted. Returns how many are.
    """
    rows, uses, heap, size = equations.rows, scratch.uses, scratch.heap, equations.counts[SIZE]
    values, policy, sums = raw(equations.values), raw(equations.policy), raw(scratch.sums)
    state, end, count = raw(scratch.state), wide(ROOT), 0
    for node in range(size):
        values[node], state[node] = np.inf, UNSEEN
        for row in range(raw(rows.starts)[node], raw(rows.starts)[node + 1]):
            total, weight = raw(rows.costs)[row], raw(rows.leaks)[row]
            sums[2 * row], sums[2 * row + 1] = total, weight
            if weight and min(total / weight, HUGE) < values[node]:
                values[node], policy[node] = min(total / weight, HUGE), row
        if values[node] < np.inf:
            end = push(heap, scratch.state, end, wide(node), values[node])
    while end > ROOT:
        node = wide(heap.nodes[ROOT])
        for k in range(raw(uses.starts)[node], raw(uses.starts)[node + 1]):
            prefetch(raw(uses.owners), raw(uses.rows)[k])
            prefetch(sums, 2 * raw(uses.rows)[k])
        end = pop(heap, scratch.state, end)
        prefetch(raw(uses.starts), heap.nodes[ROOT])
        state[node], raw(equations.order)[count] = ACCEPTED, node
        count += 1
        for k in range(raw(uses.starts)[node], raw(uses.starts)[node + 1]):
            row, chance = raw(uses.rows)[k], raw(uses.chances)[k]
            owner = wide(raw(uses.owners)[row])
            if state[owner] != ACCEPTED:
                sums[2 * row] += chance * values[node]
                sums[2 * row + 1] += chance
                value = min(sums[2 * row] / sums[2 * row + 1], HUGE)
                if value < values[owner]:
                    values[owner], policy[owner] = value, row
                    end = push(heap, scratch.state, end, owner, value)
    return count


@inline
def _sure_to_leave(equations: Equations, scratch: Scratch, for_free: bool) -> int:
    """Mark as `reached` the largest set with a way out by rows that keep to the set. Count it.

    A node is reached by a row that leaks, or that leads to its parent, which was reached before.
    Nodes that are not reached spoil the rows that lead to them, and only the nodes whose way out
    used such a row are searched again.
    """
    rows, uses, size = equations.rows, scratch.uses, equations.counts[SIZE]
    usable, reached, via = scratch.usable, scratch.reached, raw(equations.policy)
    parents, doubted, queue = raw(scratch.state), raw(scratch.stack), raw(equations.order)
    starts, used, owners = raw(uses.starts), raw(uses.rows), raw(uses.owners)
    for row in range(rows.starts[size]):
        usable[row] = raw(rows.costs)[row] == 0 if for_free else raw(rows.costs)[row] < np.inf
    for node in range(size):
        reached[node], doubted[node] = False, node
    count = left = size
    while count:
        end = 0
        for k in range(count):
            node = doubted[k]
            for row in range(raw(rows.starts)[node], raw(rows.starts)[node + 1]):
                if usable[row] and not reached[node]:
                    reached[node], parents[node], via[node] = raw(rows.leaks)[row] > 0, -1, row
                    for m in range(raw(rows.entries)[row], raw(rows.entries)[row + 1]):
                        if not reached[node] and reached[raw(rows.columns)[m]]:
                            reached[node], parents[node] = True, raw(rows.columns)[m]
            if reached[node]:
                queue[end] = node
                end += 1
        while end:
            end -= 1
            node = queue[end]
            for m in range(starts[node], starts[node + 1]):
                owner = owners[used[m]]
                if usable[used[m]] and not reached[owner]:
                    reached[owner], parents[owner], via[owner] = True, node, used[m]
                    queue[end] = owner
                    end += 1
        for k in range(count):
            queue[end] = doubted[k]
            end += not reached[doubted[k]]
        lost, done, left = end, 0, left - end
        while done < end:
            node = queue[done]
            for m in range(starts[node], starts[node + 1]):
                owner = owners[used[m]]
                usable[used[m]] &= done >= lost
                if (
                    reached[owner]
                    and via[owner] == used[m]
                    and (done < lost or parents[owner] == node)
                ):
                    reached[owner], queue[end] = False, owner
                    end += 1
            done += 1
        count = end - lost
        for k in range(count):
            doubted[k] = queue[lost + k]
    return wide(left)


@inline
def _merge_end_components(
    known: Known, equations: Equations, scratch: Scratch, only_edges: bool
) -> bool:
    """Give one unknown to each largest end component. Returns whether any has several nodes.

    Each round drops the free rows that may leave their strongly connected component.
    """
    rows, uses, arcs, found = equations.rows, scratch.uses, scratch.arcs, scratch.found
    size, starts, entries = equations.counts[SIZE], raw(rows.starts), raw(rows.entries)
    usable, labels, columns = scratch.usable, raw(found.labels), raw(rows.columns)
    left, stack, count, dropped = raw(scratch.state), raw(scratch.stack), size, True
    for row in range(starts[size]):
        usable[row] = raw(rows.costs)[row] == 0 and raw(rows.leaks)[row] == 0
        usable[row] &= not only_edges or entries[row + 1] == entries[row] + 1
    while dropped:
        end = arcs.starts[0] = 0
        for node in range(size):
            for row in range(starts[node], starts[node + 1]):
                for k in range(entries[row], entries[row + 1] if usable[row] else entries[row]):
                    raw(arcs.heads)[end] = columns[k]
                    end += 1
            raw(arcs.starts)[node + 1] = end
        count = search(arcs, size, found, wide(0), scratch.path) if end else size
        if count == size:
            return False
        dropped, height = False, 0
        for node in range(0 if only_edges else size):
            left[node] = 0
            for row in range(starts[node], starts[node + 1]):
                for k in range(entries[row], entries[row + 1]):
                    if usable[row] and labels[columns[k]] != labels[node]:
                        usable[row], dropped = False, True
                left[node] += usable[row]
            stack[height] = node
            height += not left[node]
        while height:  # a node with no free row left is in no end component
            height -= 1
            node = stack[height]
            for k in range(raw(uses.starts)[node], raw(uses.starts)[node + 1]):
                row = raw(uses.rows)[k]
                if usable[row]:
                    usable[row], owner = False, raw(uses.owners)[row]
                    left[owner] -= 1
                    stack[height] = owner
                    height += not left[owner]
    _regroup(known, equations, found.labels, count, scratch)
    return True


@routine
def _regroup(known: Known, equations: Equations, labels: Nodes, count: int, room: Scratch) -> None:
    """Unknown i becomes unknown `labels[i]`, of `count` in all, to be loaded."""
    members, places = raw(equations.members), raw(known.places)
    cursors, ordered = raw(room.stack), raw(room.state)
    for label in range(count + 1):
        cursors[label] = 0
    for k in range(equations.counts[MEMBERS]):
        places[members[k]] = labels[places[members[k]]]
        cursors[places[members[k]] + 1] += 1
    for label in range(count):
        cursors[label + 1] += cursors[label]
    for k in range(equations.counts[MEMBERS]):
        ordered[cursors[places[members[k]]]] = members[k]
        cursors[places[members[k]]] += 1
    for k in range(equations.counts[MEMBERS]):
        members[k] = ordered[k]
