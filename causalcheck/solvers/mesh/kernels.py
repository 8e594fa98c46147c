"""The kernels of a mesh.

A mode is a row of `links`, with its owner and then its successors, and a row of `numbers`. A single
step is padded with `absent`, a node whose value is always inf, and its one number is its cost.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from causalcheck.compiler.intrinsics import (
    Pointer,
    local_floats,
    prefetch,
    raw,
    select,
    shift,
    wide,
)
from causalcheck.compiler.jit import entry, inline
from causalcheck.problems.arrays import Floats, Integers, Nodes
from causalcheck.solvers.counting_sort import Lists
from causalcheck.solvers.minimisers.norm_faces import on_edge, on_triangle
from causalcheck.solvers.minimisers.program import minimise
from causalcheck.solvers.system import ACCEPTED, CLOSED


class Data(NamedTuple):
    links: Nodes
    numbers: Floats
    owned: Lists  # for each node, its own modes
    incoming: Lists  # and those that have it as a successor
    absent: int
    drifting: bool
    program: Integers
    work: Floats
    fault: Integers  # a mode whose minimum could not be found, or -1


@inline
def minimise_triangle(data: Data, mode: int, w: Pointer, xi: Pointer, _: float) -> float:
    """The least of C(ξ) + ξ·w. Writes ξ, and spoils `w`."""
    g = shift(raw(data.numbers), mode * data.numbers.shape[1])
    w0, w1 = (w[0] + g[3], w[1] + g[4]) if data.drifting else (w[0], w[1])
    first, second = w0 + math.sqrt(g[0]), w1 + math.sqrt(g[2])
    inner, t = on_edge(g[0], g[1], g[2], w0, w1)
    xi[1] = t if inner < np.inf else 1.0 * (second < first)
    xi[0] = 1 - xi[1]
    return float(min(inner, min(first, second)))


@inline
def minimise_tetrahedron(data: Data, mode: int, w: Pointer, xi: Pointer, _: float) -> float:
    g = shift(raw(data.numbers), mode * data.numbers.shape[1])
    for j in range(3 * data.drifting):
        w[j] += g[6 + j]
    best, xi[1], xi[2] = on_triangle(g, w[0], w[1], w[2])
    xi[0] = 1 - (xi[1] + xi[2])
    if best < np.inf:  # the cost is convex
        return best
    for i, j, ii, ij, jj in ((0, 1, 0, 1, 2), (1, 2, 2, 4, 5), (2, 0, 5, 3, 0)):
        value, t = on_edge(g[ii], g[ij], g[jj], w[i], w[j])
        if value == np.inf:
            value, t = w[i] + math.sqrt(g[ii]), 0.0
        if value < best:
            best, xi[i], xi[j], xi[3 - i - j] = value, 1 - t, t, 0.0
    return best


@inline
def minimise_formula(data: Data, mode: int, w: Pointer, xi: Pointer, cutoff: float) -> float:
    if data.fault[0] >= 0:  # the solve is lost, and each further failure could be slow
        return np.inf
    parameters = shift(raw(data.numbers), mode * data.numbers.shape[1])
    value = minimise(raw(data.program), parameters, w, xi, raw(data.work), cutoff)
    if np.isnan(value):
        data.fault[0] = mode
        return np.inf
    return value


class Kernels(NamedTuple):
    relax: Callable[..., int]
    candidates: Callable[..., int]
    update: Callable[..., float]
    choose: Callable[..., None]


@functools.cache
def kernels(minimum: Callable[..., float], n: int) -> Kernels:
    @inline
    def mode_value(data: Data, mode: int, w: Pointer, xi: Pointer, cutoff: float) -> float:
        if raw(data.links)[mode * (n + 1) + 2] != data.absent:
            return minimum(data, mode, w, xi, cutoff)
        for j in range(n):
            xi[j] = j == 0
        return float(w[0] + raw(data.numbers)[mode * data.numbers.shape[1]])

    @inline
    def prefetch_modes(data: Data, lists: Lists, node: int) -> None:
        """Start to load all of a node's modes, before the branches on each one hold that up."""
        for k in range(raw(lists.starts)[node], raw(lists.starts)[node + 1]):
            mode = wide(raw(lists.items)[k])
            prefetch(raw(data.links), mode * (n + 1))
            prefetch(raw(data.numbers), mode * data.numbers.shape[1])

    @inline
    def relax(
        data: Data, node: int, values: Floats, state: Nodes, lowered: Nodes, count: int
    ) -> int:
        u, starts, w, xi = raw(values), raw(data.incoming.starts), local_floats(3), local_floats(3)
        prefetch_modes(data, data.incoming, node)
        for k in range(starts[node], starts[node + 1]):
            mode = wide(raw(data.incoming.items)[k])
            link = shift(raw(data.links), mode * (n + 1))
            if raw(state)[link[0]] > CLOSED:
                for j in range(n):
                    w[j] = select(raw(state)[link[1 + j]] == ACCEPTED, u[link[1 + j]], np.inf)
                old = u[link[0]]
                new = mode_value(data, mode, w, xi, old)
                u[link[0]], raw(lowered)[count] = min(old, new), link[0]
                count += new < old
        return count

    @inline
    def candidates(
        both: tuple[Data, NDArray[np.uint8]],
        node: int,
        values: Floats,
        state: Nodes,
        found: Nodes,
        new_values: Floats,
    ) -> int:
        data, unproven = both
        u, starts, w, xi = raw(values), raw(data.incoming.starts), local_floats(3), local_floats(3)
        count = 0
        prefetch_modes(data, data.incoming, node)
        for k in range(starts[node], starts[node + 1]):
            mode = wide(raw(data.incoming.items)[k])
            link = shift(raw(data.links), mode * (n + 1))
            # A causal mode gains nothing from a successor that is no lower than its owner.
            if (u[node] < u[link[0]]) | (raw(unproven)[mode] != 0):
                for j in range(n):
                    w[j] = select(raw(state)[link[1 + j]] == ACCEPTED, u[link[1 + j]], np.inf)
                value = mode_value(data, mode, w, xi, u[link[0]])
                raw(found)[count], raw(new_values)[count] = link[0], value
                count += value < u[link[0]]
        return count

    @inline
    def best_mode(data: Data, node: int, values: Floats) -> tuple[float, int]:
        starts, w, xi = raw(data.owned.starts), local_floats(3), local_floats(3)
        best, which = np.inf, -1
        prefetch_modes(data, data.owned, node)
        for k in range(starts[node], starts[node + 1]):
            mode, least = wide(raw(data.owned.items)[k]), np.inf
            for j in range(n):
                w[j] = raw(values)[raw(data.links)[mode * (n + 1) + 1 + j]]
                least = min(least, w[j])
            if least < best:
                value = mode_value(data, mode, w, xi, best)
                best, which = (value, k) if value < best else (best, which)
        return best, which

    @inline
    def update(data: Data, node: int, values: Floats) -> float:
        return best_mode(data, node, values)[0]

    @entry
    def choose(
        data: Data, nodes: Nodes, values: Floats, places: Nodes, costs: Floats, xi: Floats
    ) -> None:
        """For each node, the place of its best mode in `owned`, and that control's cost and ξ."""
        w = local_floats(3)
        for k in range(len(nodes)):
            places[k] = best_mode(data, wide(nodes[k]), values)[1]
            mode, base = wide(data.owned.items[places[k]]), np.inf
            for j in range(n):
                base = min(base, values[data.links[mode, 1 + j]])
            for j in range(n):
                w[j] = values[data.links[mode, 1 + j]] - base
            costs[k] = mode_value(data, mode, w, shift(raw(xi), k * n), np.inf)
            for j in range(n):
                costs[k] -= xi[k, j] * (values[data.links[mode, 1 + j]] - base) if xi[k, j] else 0.0

    return Kernels(relax, candidates, update, choose)


@inline
def dependents(data: Data, node: int, found: Nodes) -> int:
    count, starts = 0, raw(data.incoming.starts)
    for k in range(starts[node], starts[node + 1]):
        owner = raw(data.links)[raw(data.incoming.items)[k] * data.links.shape[1]]
        fresh = True
        for earlier in range(max(0, count - 32), count):
            fresh &= raw(found)[earlier] != owner
        raw(found)[count] = owner
        count += fresh
    return count
