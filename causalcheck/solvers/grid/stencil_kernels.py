"""The kernels of a grid with any stencil and any profile, over the tables of `layout`."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import (
    Pointer,
    local_floats,
    local_integers,
    prefetch,
    raw,
    shift,
    wide,
)
from causalcheck.compiler.jit import entry, inline, routine
from causalcheck.problems.arrays import Floats, Integers, Nodes
from causalcheck.solvers.grid import layout, programs
from causalcheck.solvers.grid.arcs import END, Incoming
from causalcheck.solvers.grid.lattice import NEAR_OBSTACLE, OPEN, Lattice, locate, moved
from causalcheck.solvers.grid.layout import (
    CLAUSE_END,
    CLAUSES,
    FACE_END,
    MODE,
    NUMBERS,
    OFFSETS,
    PLACES,
    SIZE,
    Costs,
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
    incoming: Incoming
    work: Floats
    by_offset: Floats  # room for the value at each offset
    fault: Integers  # a node at which a minimum could not be found, or -1


class Controls(NamedTuple):
    """For each of some nodes, its best face (or -1), and that control's cost, ξ and successors."""

    faces: Nodes
    costs: Floats
    xi: Floats
    successors: Nodes


@inline
def is_allowed(data: Data, node: int, index: Pointer, face: Pointer) -> bool:
    if not raw(data.lattice.marks)[node] & NEAR_OBSTACLE:
        return True
    return _meets(data.lattice, node, index, shift(raw(data.tables.clause_table), face[CLAUSES]))


@routine
def _meets(lattice: Lattice, node: int, index: Pointer, cursor: Pointer) -> bool:
    marks, met = raw(lattice.marks), False
    while cursor[0] != FACE_END:
        if cursor[0] != CLAUSE_END:
            met |= marks[moved(lattice, node, index, wide(cursor[0]), wide(1))] & OPEN != 0
        elif not met:
            return False
        else:
            met = False
        cursor = shift(cursor, 1)
    return True


@inline
def _row(costs: Costs, number: int) -> Pointer:
    return shift(raw(costs.rows), number * costs.rows.shape[1] * (len(costs.rows) > 1))


@inline
def _sums(row: Pointer, weights: Pointer, terms: int, count: int, out: Pointer) -> None:
    for k in range(count):
        total = row[0] * weights[k * terms]
        for term in range(1, terms):
            total += row[term] * weights[k * terms + term]
        out[k] = total


@inline
def minimise_norm(
    data: Data, node: int, number: int, face: Pointer, n: int, w: Pointer, xi: Pointer, _: float
) -> float:
    """The least of C(ξ) + ξ·w inside a face. Writes ξ, and spoils `w`.

    `number` is the node's on the grid without a border, and `n` the face's size.
    """
    costs = data.costs
    speed = raw(costs.speeds)[node * (len(costs.speeds) > 1)]
    row, weights = _row(costs, number), shift(raw(costs.weights), face[NUMBERS])
    gram, pairs = local_floats(MOST_PAIRS), n * (n + 1) >> 1
    # With a constant count of terms, for the plane and for space, the loop is unrolled.
    if costs.metric_terms == 3:
        _sums(row, weights, wide(3), pairs, gram)
    elif costs.metric_terms == 6:
        _sums(row, weights, wide(6), pairs, gram)
    else:
        _sums(row, weights, costs.metric_terms, pairs, gram)
    weights = shift(weights, pairs * costs.metric_terms)
    for j in range(n):
        w[j] *= speed
        for term in range(costs.drift_terms):
            w[j] += row[costs.metric_terms + term] * weights[j * costs.drift_terms + term]
    return float(on_face(n, gram, w, xi) / speed)


@inline
def minimise_polar(
    data: Data, node: int, number: int, face: Pointer, n: int, w: Pointer, xi: Pointer, _: float
) -> float:
    """As `minimise_norm`, but on the closed face. The least is at a corner of the cost."""
    row, corner = _row(data.costs, number), shift(raw(data.costs.weights), face[NUMBERS] + 1)
    best, far = np.inf, w[n - 1]
    for _corner in range(wide(corner[-1])):
        t = corner[layout.SHARE]
        value = (1 - t) * w[0] + t * far
        for k in range(2):
            value += row[wide(corner[layout.TIPS + k])] * corner[layout.TIP_WEIGHTS + k]
        if value < best:
            best, xi[0], xi[n - 1] = value, 1 - t, t if n > 1 else 1.0
        corner = shift(corner, layout.CORNER)
    return float(best)


@inline
def minimise_formula(
    data: Data,
    node: int,
    number: int,
    face: Pointer,
    n: int,
    w: Pointer,
    xi: Pointer,
    cutoff: float,
) -> float:
    """As `minimise_norm`, but on the closed face, and only an upper bound from `cutoff` on."""
    if data.fault[0] >= 0:  # the solve is lost, and each further failure could be slow
        return np.inf
    costs, parameters = data.costs, raw(data.work)
    record, row = shift(raw(costs.programs), face[MODE] * programs.RECORD), _row(costs, number)
    bent = raw(costs.bent)[number * (len(costs.bent) > 1)] & record[programs.BIT]
    columns = shift(raw(costs.programs), record[programs.BENT if bent else programs.CONVEX])
    program, width = shift(columns, 1 + columns[0]), costs.rows.shape[1]
    steps = shift(raw(costs.weights), face[NUMBERS] - width)
    for k in range(columns[0]):
        parameters[k] = (row if columns[1 + k] < width else steps)[columns[1 + k]]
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
def face_of(tables: Tables, number: int) -> Pointer:
    return shift(raw(tables.faces), number * tables.faces.shape[1])


@inline
def _kind(tables: Tables, number: int) -> int:
    return wide(raw(tables.kinds)[number * (len(tables.kinds) > 1)])


@inline
def own_arcs(tables: Tables, number: int) -> tuple[int, int]:
    """The range of a node's arcs. `number` is the node's on the grid without a border."""
    starts = shift(raw(tables.arcs.kind_arcs), _kind(tables, number))
    return wide(starts[0]), wide(starts[1])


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
def _arcs(incoming: Incoming, node: int) -> Pointer:
    own = raw(incoming.lists)[node * (len(incoming.lists) > 1)]
    return shift(raw(incoming.arcs), raw(incoming.starts)[own])


class Kernels(NamedTuple):
    relax: Callable[..., int]
    update: Callable[..., float]
    choose: Callable[..., None]
    least_face: Callable[..., tuple[float, int, float]]


@functools.cache
def kernels(minimum: Callable[..., float]) -> Kernels:
    @inline
    def lowered_by(
        data: Data, node: int, number: int, index: Pointer, face: Pointer, n: int, best: float
    ) -> float:
        w, xi, total = local_floats(MOST), local_floats(MOST), 0.0
        for j in range(n):
            w[j] = raw(data.by_offset)[face[OFFSETS + j]]
            total += w[j]
        if not (total < np.inf and is_allowed(data, node, index, face)):
            return best
        base = _rebase(n, w)
        return min(best, base + minimum(data, node, number, face, n, w, xi, best - base))

    @inline
    def relax(
        data: Data, node: int, values: Floats, state: Nodes, lowered: Nodes, count: int
    ) -> int:
        lattice, tables, arcs, u = data.lattice, data.tables, data.tables.arcs, raw(values)
        own, index, cursor = local_integers(MOST), local_integers(MOST), _arcs(data.incoming, node)
        known = raw(data.by_offset)
        locate(lattice, node, own)
        while cursor[0] != END:
            arc, cursor = cursor[0], shift(cursor, 1)
            offset = wide(raw(arcs.offsets)[arc])
            owner = moved(lattice, node, own, offset, wide(-1))
            if raw(state)[owner] <= CLOSED:
                continue
            best, number, known[offset] = u[owner], locate(lattice, owner, index), u[node]
            for i in range(raw(arcs.starts)[arc], raw(arcs.starts)[arc + 1]):
                face = face_of(tables, wide(raw(arcs.faces)[i]))
                # With a constant size, the loops over a face's successors are unrolled.
                if face[SIZE] == 1:
                    best = lowered_by(data, owner, number, index, face, wide(1), best)
                elif face[SIZE] == 2:
                    other = wide(face[OFFSETS] + face[OFFSETS + 1] - offset)
                    end = moved(lattice, owner, index, other, wide(1))
                    known[other] = np.inf
                    if raw(state)[end] == ACCEPTED:
                        known[other] = u[end]
                        best = lowered_by(data, owner, number, index, face, wide(2), best)
                elif face[SIZE] == 3:  # it comes after its edges, so its values are known
                    best = lowered_by(data, owner, number, index, face, wide(3), best)
                else:
                    best = lowered_by(data, owner, number, index, face, wide(face[SIZE]), best)
            raw(lowered)[count] = owner
            count += best < u[owner]
            u[owner] = best
        return count

    @inline
    def least_face(
        data: Data, node: int, own: int, index: Pointer, chosen: Pointer
    ) -> tuple[float, int, float]:
        """From `by_offset`: the value, its face, and the value less the least there. Writes ξ."""
        tables, w, xi = data.tables, local_floats(MOST), local_floats(MOST)
        arcs, kind = tables.arcs, _kind(tables, own)
        best, which, rise = np.inf, -1, 0.0
        for i in range(raw(arcs.kind_starts)[kind], raw(arcs.kind_starts)[kind + 1]):
            number = wide(raw(arcs.kind_faces)[i])
            face, ready = face_of(tables, number), True
            for j in range(face[SIZE]):
                w[j] = raw(data.by_offset)[face[OFFSETS + j]]
                ready &= w[j] < np.inf
            base = _rebase(wide(face[SIZE]), w) if ready else np.inf
            if base < best and is_allowed(data, node, index, face):
                above = minimum(data, node, own, face, wide(face[SIZE]), w, xi, best - base)
                if base + above < best:
                    best, which, rise = base + above, number, above
                    for j in range(face[SIZE]):
                        chosen[j] = xi[j]
        return best, which, rise

    @inline
    def best_face(
        data: Data, node: int, values: Floats, chosen: Pointer
    ) -> tuple[float, int, float]:
        index = local_integers(MOST)
        own = locate(data.lattice, node, index)
        first, last = own_arcs(data.tables, own)
        for arc in range(first, last):
            offset = wide(raw(data.tables.arcs.offsets)[arc])
            end = moved(data.lattice, node, index, offset, wide(1))
            raw(data.by_offset)[offset] = raw(values)[end]
        return least_face(data, node, own, index, chosen)

    @inline
    def update(data: Data, node: int, values: Floats) -> float:
        return best_face(data, node, values, local_floats(MOST))[0]

    @entry
    def choose(data: Data, nodes: Nodes, values: Floats, out: Controls) -> None:
        w, index = local_floats(MOST), local_integers(MOST)
        for k in range(len(nodes)):
            node, xi = wide(nodes[k]), shift(raw(out.xi), k * out.xi.shape[1])
            _, out.faces[k], out.costs[k] = best_face(data, node, values, xi)
            face = face_of(data.tables, wide(out.faces[k]))
            n = wide(face[SIZE]) if out.faces[k] >= 0 else 0
            locate(data.lattice, node, index)
            for j in range(n):
                offset = wide(face[OFFSETS + j])
                out.successors[k, j] = moved(data.lattice, node, index, offset, wide(1))
                w[j] = values[out.successors[k, j]]
            _rebase(n, w)
            for j in range(out.xi.shape[1]):
                xi[j] = xi[j] if j < n else 0.0
                out.costs[k] -= xi[j] * w[j] if j < n else 0.0

    return Kernels(relax, update, choose, least_face)


@inline
def dependents(data: Data, node: int, found: Nodes) -> int:
    arcs, index, count = _arcs(data.incoming, node), local_integers(MOST), 0
    locate(data.lattice, node, index)
    while arcs[count] != END:
        offset = raw(data.tables.arcs.offsets)[arcs[count]]
        raw(found)[count] = moved(data.lattice, node, index, wide(offset), wide(-1))
        count += 1
    return count


@inline
def prefetch_stencil(data: Data, node: int, values: Floats, state: Nodes) -> None:
    """Start to load some of what relaxing this node reads: the lines along the first axis."""
    lattice, index = data.lattice, local_integers(MOST)
    number, stride = locate(lattice, node, index), raw(lattice.axes)[1]
    rows = len(data.costs.rows) // raw(lattice.axes)[0]
    prefetch(raw(data.incoming.lists), node)
    for k in range(-1, 2):
        prefetch(raw(values), node + k * stride)
        prefetch(raw(state), node + k * stride)
        prefetch(raw(lattice.marks), node + k * stride)
        prefetch(_row(data.costs, number + k * rows), 0)
