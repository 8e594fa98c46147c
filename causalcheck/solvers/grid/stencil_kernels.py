"""The kernels of a grid with any stencil and any profile, over the tables of `layout`."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, local_floats, raw, shift, wide
from causalcheck.compiler.jit import entry, inline, routine
from causalcheck.problems.arrays import Floats, Integers, Nodes
from causalcheck.solvers.counting_sort import Lists
from causalcheck.solvers.grid.layout import (
    CLAUSE_END,
    CLAUSES,
    FACE_END,
    NEAR_EDGE,
    NEAR_OBSTACLE,
    NUMBERS,
    OFFSETS,
    PLACES,
    SIZE,
    Costs,
    Lattice,
    Layout,
    Tables,
)
from causalcheck.solvers.minimisers import program as header
from causalcheck.solvers.minimisers.norm_faces import MOST, MOST_PAIRS, on_face
from causalcheck.solvers.minimisers.program import minimise
from causalcheck.solvers.system import ACCEPTED, CLOSED


class Data(NamedTuple):
    lattice: Lattice
    tables: Tables
    costs: Costs
    incoming: Lists  # the arcs that end at each node, or one list for all nodes
    work: Floats
    fault: Integers  # a node at which a minimum could not be found, or -1


class Controls(NamedTuple):
    """For each of some nodes, its best face (or -1), and that control's cost, ξ and successors."""

    faces: Nodes
    costs: Floats
    xi: Floats
    successors: Nodes


@inline
def _moved(lattice: Lattice, node: int, offset: int, sign: int) -> int:
    """The node at an offset from this one, or a node of the border."""
    if not raw(lattice.marks)[node] & NEAR_EDGE:
        return wide(node + sign * raw(lattice.shifts)[offset])
    d = len(lattice.axes)
    return _moved_near_edge(
        raw(lattice.axes), shift(raw(lattice.offsets), offset * d), d, node, sign
    )


@routine
def _moved_near_edge(axes: Pointer, offset: Pointer, d: int, node: int, sign: int) -> int:
    rest, moved = np.uint32(node), 0
    for axis in range(d):
        length, stride = axes[3 * axis], np.uint32(axes[3 * axis + 1])
        index, rest = wide(rest // stride) - 1 + sign * offset[axis], np.uint32(rest % stride)
        if not 0 <= index < length:
            if not axes[3 * axis + 2]:
                return 0
            index %= length
        moved += (index + 1) * wide(stride)
    return moved


@inline
def _allowed(data: Data, node: int, face: Pointer) -> bool:
    if not raw(data.lattice.marks)[node] & NEAR_OBSTACLE:
        return True
    cursor, met = shift(raw(data.tables.clause_table), face[CLAUSES]), False
    while cursor[0] != FACE_END:
        if cursor[0] != CLAUSE_END:
            met |= raw(data.lattice.speed)[_moved(data.lattice, node, wide(cursor[0]), wide(1))] > 0
        elif not met:
            return False
        else:
            met = False
        cursor = shift(cursor, 1)
    return True


@inline
def _row(costs: Costs, node: int) -> Pointer:
    return shift(raw(costs.rows), node * costs.rows.shape[1] * (len(costs.rows) > 1))


@inline
def minimise_norm(data: Data, node: int, face: Pointer, w: Pointer, xi: Pointer, _: float) -> float:
    """The least of C(ξ) + ξ·w inside a face. Writes ξ, and spoils `w`."""
    costs, n, speed = data.costs, wide(face[SIZE]), raw(data.lattice.speed)[node]
    row, weights = _row(costs, node), shift(raw(costs.weights), face[NUMBERS])
    gram = local_floats(MOST_PAIRS)
    for pair in range(n * (n + 1) >> 1):
        total = row[0] * weights[0]
        for term in range(1, costs.metric_terms):
            total += row[term] * weights[term]
        gram[pair], weights = total, shift(weights, costs.metric_terms)
    for j in range(n):
        w[j] *= speed
        for term in range(costs.drift_terms):
            w[j] += row[costs.metric_terms + term] * weights[j * costs.drift_terms + term]
    return float(on_face(n, gram, w, xi) / speed)


@inline
def minimise_formula(
    data: Data, node: int, face: Pointer, w: Pointer, xi: Pointer, cutoff: float
) -> float:
    """As `minimise_norm`, but on the closed face, and only an upper bound from `cutoff` on."""
    if data.fault[0] >= 0:  # the solve is lost, and each further failure could be slow
        return np.inf
    columns, row = shift(raw(data.costs.programs), face[NUMBERS]), _row(data.costs, node)
    program, parameters = shift(columns, 1 + columns[0]), raw(data.work)
    for k in range(columns[0]):
        parameters[k] = row[columns[1 + k]]
    spread, blend, j = local_floats(MOST), local_floats(MOST), 0
    for place in range(program[header.SIZE]):
        used = face[PLACES] >> place & 1
        spread[place] = w[j] if used else np.inf
        j += used
    value = minimise(program, parameters, spread, blend, shift(parameters, columns[0]), cutoff)
    j = 0
    for place in range(program[header.SIZE]):
        if face[PLACES] >> place & 1:
            xi[j] = blend[place]
            j += 1
    if np.isnan(value):
        data.fault[0] = node
        return np.inf
    return value


@inline
def _face(tables: Tables, number: int) -> Pointer:
    return shift(raw(tables.faces), number * tables.faces.shape[1])


@inline
def _rebase(n: int, w: Pointer) -> float:
    """Measure the values from their least, which is returned, so that a cost keeps its digits."""
    base = w[0]
    for j in range(1, n):
        base = min(base, w[j])
    for j in range(n):
        w[j] -= base
    return float(base)


@inline
def _arcs(incoming: Lists, node: int) -> tuple[int, int]:
    place = node * (len(incoming.starts) > 2)
    return raw(incoming.starts)[place], raw(incoming.starts)[place + 1]


class Kernels(NamedTuple):
    relax: Callable[..., int]
    update: Callable[..., float]
    choose: Callable[..., None]


@functools.cache
def kernels(minimum: Callable[..., float]) -> Kernels:
    @inline
    def relax(
        data: Data, node: int, values: Floats, state: Nodes, lowered: Nodes, count: int
    ) -> int:
        lattice, tables, u = data.lattice, data.tables, raw(values)
        w, xi = local_floats(MOST), local_floats(MOST)
        start, stop = _arcs(data.incoming, node)
        for k in range(start, stop):
            arc = raw(data.incoming.items)[k]
            owner = _moved(lattice, node, wide(raw(tables.arc_offsets)[arc]), wide(-1))
            if raw(state)[owner] <= CLOSED:
                continue
            best = u[owner]
            for i in range(raw(tables.arc_starts)[arc], raw(tables.arc_starts)[arc + 1]):
                face, ready = _face(tables, wide(raw(tables.arc_faces)[i])), True
                for j in range(face[SIZE]):
                    successor = _moved(lattice, owner, wide(face[OFFSETS + j]), wide(1))
                    w[j] = u[successor]
                    ready &= raw(state)[successor] == ACCEPTED
                if ready and _allowed(data, owner, face):
                    base = _rebase(wide(face[SIZE]), w)
                    best = min(best, base + minimum(data, owner, face, w, xi, best - base))
            raw(lowered)[count] = owner
            count += best < u[owner]
            u[owner] = best
        return count

    @inline
    def best_face(
        data: Data, node: int, values: Floats, chosen: Pointer
    ) -> tuple[float, int, float]:
        """The value, its face, and the value less the least of the successors'. Writes ξ."""
        tables, w, xi = data.tables, local_floats(MOST), local_floats(MOST)
        kind = raw(tables.kinds)[node * (len(tables.kinds) > 1)]
        best, which, rise = np.inf, -1, 0.0
        for i in range(raw(tables.kind_starts)[kind], raw(tables.kind_starts)[kind + 1]):
            number = wide(raw(tables.kind_faces)[i])
            face, ready = _face(tables, number), True
            for j in range(face[SIZE]):
                w[j] = raw(values)[_moved(data.lattice, node, wide(face[OFFSETS + j]), wide(1))]
                ready &= w[j] < np.inf
            base = _rebase(wide(face[SIZE]), w) if ready else np.inf
            if base < best and _allowed(data, node, face):
                above = minimum(data, node, face, w, xi, best - base)
                if base + above < best:
                    best, which, rise = base + above, number, above
                    for j in range(face[SIZE]):
                        chosen[j] = xi[j]
        return best, which, rise

    @inline
    def update(data: Data, node: int, values: Floats) -> float:
        return best_face(data, node, values, local_floats(MOST))[0]

    @entry
    def choose(data: Data, nodes: Nodes, values: Floats, out: Controls) -> None:
        w = local_floats(MOST)
        for k in range(len(nodes)):
            node, xi = wide(nodes[k]), shift(raw(out.xi), k * out.xi.shape[1])
            _, out.faces[k], out.costs[k] = best_face(data, node, values, xi)
            face = _face(data.tables, wide(out.faces[k]))
            n = wide(face[SIZE]) if out.faces[k] >= 0 else 0
            for j in range(n):
                out.successors[k, j] = _moved(data.lattice, node, wide(face[OFFSETS + j]), wide(1))
                w[j] = values[out.successors[k, j]]
            _rebase(n, w)
            for j in range(out.xi.shape[1]):
                xi[j] = xi[j] if j < n else 0.0
                out.costs[k] -= xi[j] * w[j] if j < n else 0.0

    return Kernels(relax, update, choose)


@inline
def dependents(data: Data, node: int, found: Nodes) -> int:
    start, stop = _arcs(data.incoming, node)
    for k in range(start, stop):
        offset = raw(data.tables.arc_offsets)[raw(data.incoming.items)[k]]
        raw(found)[k - start] = _moved(data.lattice, node, wide(offset), wide(-1))
    return stop - start


def incoming_arcs(layout: Layout) -> Lists:
    lattice, tables, kind_arcs = layout.lattice, layout.tables, layout.kind_arcs
    if len(tables.kinds) == 1:
        return Lists(kind_arcs, np.arange(kind_arcs[1], dtype=np.int32))
    counts = np.zeros(len(lattice.speed) + 1, np.int64)
    _list_incoming(lattice, tables, kind_arcs, Lists(counts, np.empty(0, np.int32)))
    incoming = Lists(np.cumsum(counts), np.empty(counts.sum(), np.int32))
    _list_incoming(lattice, tables, kind_arcs, incoming)
    return incoming


@entry
def _list_incoming(lattice: Lattice, tables: Tables, kind_arcs: Integers, out: Lists) -> None:
    """Counts each node's incoming arcs if `out` has no room. Else fills each list from its end."""
    for node in range(len(lattice.speed)):
        kind = tables.kinds[node]
        for arc in range(kind_arcs[kind], kind_arcs[kind + 1] * (lattice.speed[node] > 0)):
            successor = _moved(lattice, node, wide(tables.arc_offsets[arc]), wide(1))
            if lattice.speed[successor] > 0:
                out.starts[successor] += -1 if len(out.items) else 1
                if len(out.items):
                    out.items[out.starts[successor]] = arc
