"""An optimal path on a mesh, from cell to cell.

The values cannot be followed downhill within cells: a repaired mode reaches past its neighbours,
whose values may be far higher than any line through their cells would cost. So the policy gives a
route of vertices, as on a grid, and that is then pulled tight.

Each round of that places points on the sides of the cells round the path, and finds the quickest
way through them, going straight within each cell. Some lie where chords of the path cross a side,
which straightens it. The others lie beside its own points, which lets it bend where the speed
changes. Within a cell, the time of a step is interpolated between the vertices.

A point is a sparse row, with its weight at each vertex.
"""

from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.sparse.csgraph import dijkstra

from causalcheck.errors import ConvergenceError, InputError
from causalcheck.problems.arrays import Flags, Floats, Integers
from causalcheck.problems.mesh.mesh import Mesh
from causalcheck.problems.places import Points, require_open
from causalcheck.problems.targets import Targets
from causalcheck.solvers.policy import Policy, likeliest_path

_Points: TypeAlias = Any

# For each round, the share of the way to a vertex by which a point may move.
_MOVES = (1 / 2, 1 / 5, 1 / 16)
_MOST_ROUNDS = 18
_LEAST_GAIN = 1e-3  # of the path's time, in a round with each of the moves
_SNAP = 1e-9  # a smaller weight is 0
_TIE = 1e-12  # each segment costs this share of the median more, so that none is idle


def trace(mesh: Mesh, policy: Policy, values: Floats, start: object, targets: Targets) -> Floats:
    """Rows of coordinates."""
    if isinstance(start, Points):
        vertices, weights = mesh._weights(start, "the start")
        require_open(start, weights, "the start")
        if weights.shape[1] != 1:
            raise InputError(f"the start must be one point, not {weights.shape[1]}")
        head = [_sparse(vertices.T, weights.T / weights.sum(), len(mesh.points))]
        lowest = np.where(weights[:, 0] > 0, values[vertices[:, 0]], np.inf).argmin()
        route = _route(mesh, policy, vertices[lowest, 0])
    else:
        head, route = [], _route(mesh, policy, start)
    path = _distinct(vstack([*head, _indicator(np.array(route)[:, None], len(mesh.points))], "csr"))
    if path.shape[0] > 1:
        path = _tightened(mesh, policy, path, route)
    places = np.asarray(path @ mesh.points)
    if isinstance(start, Points):  # beside an obstacle, the way begins on the cell's open side
        is_same = weights.sum() > 1 - _SNAP
        places = np.vstack([mesh._in_space(start, "the start"), places[int(is_same) :]])
        path = path if is_same else vstack([path[[0]], path], "csr")
    if targets.points is not None:
        goal = targets.points[targets.owners[targets.place_of(path[[-1]].indices[0])]]
        places = _ended(mesh, path, places, goal)
    return places


def _ended(mesh: Mesh, path: _Points, places: Floats, goal: Floats) -> Floats:
    """It goes straight to a target between vertices, once it is in one of that target's cells."""
    _, cells, weights = mesh._hits(Points(goal), "a target")
    corners = _indicator(mesh.cells[cells[weights.any(axis=1)]], len(mesh.points))
    within = ((path.sign() @ corners.T).toarray() == np.diff(path.indptr)[:, None]).any(axis=1)
    within[-1] = True
    places = places[: within.argmax() + 1]
    return places if np.array_equal(places[-1], goal) else np.vstack([places, goal])


def _tightened(mesh: Mesh, policy: Policy, path: _Points, route: list[int]) -> _Points:
    """`path` has the vertices of the route, after the start if that is no vertex."""
    stars = mesh._kept("stars", lambda: _indicator(mesh.cells, len(mesh.points)).T.tocsr())
    route = route[:1] * (path.shape[0] - len(route)) + route
    near, times = _along(mesh, stars, route), []
    for turn in range(_MOST_ROUNDS):
        cells = np.unique(near.indices)
        vertices = np.unique(mesh.cells[cells])
        points = [path, _indicator(vertices[:, None], len(mesh.points))]
        if mesh.cells.shape[1] > 2:
            points += [_beside(mesh, path, near, _MOVES[turn % len(_MOVES)])]
            points += [_on_chords(mesh, path, near, turn)]
        path, time = _quickest(mesh, policy, _distinct(vstack(points, format="csr")), cells)
        near = path @ stars
        times.append(time)
        if turn >= len(_MOVES) and time >= times[-1 - len(_MOVES)] * (1 - _LEAST_GAIN):
            break
    return path


def _indicator(rows: Any, count: int) -> Any:
    """A sparse array with a 1 at each number in each row."""
    return _sparse(rows, np.ones(rows.shape), count).sign()


def _sparse(vertices: Any, weights: Floats, count: int) -> _Points:
    starts = np.arange(len(vertices) + 1) * vertices.shape[1]
    points = csr_array((weights.ravel(), vertices.flatten(), starts), (len(vertices), count))
    points.sum_duplicates()
    points.eliminate_zeros()
    return points


def _route(mesh: Mesh, policy: Policy, start: object) -> list[int]:
    """Each vertex is the successor that keeps nearest to the line of the best directions."""
    route, shift = [policy._start(start)], np.zeros(mesh._coordinates.shape[1])
    seen = set(route)
    while policy.mode[route[-1]] >= 0:
        successors, xi = policy._row(route[-1])
        steps = mesh._coordinates[successors] - mesh._coordinates[route[-1]]
        heading, shifts = xi @ steps, shift - steps
        shifts -= np.outer(shifts @ heading / (heading @ heading or 1.0), heading)
        best = int(np.square(shifts).sum(axis=1).argmin())
        if successors[best] in seen:  # only a policy that is not causal can return to a vertex
            return route + likeliest_path(policy, route[-1])[1:]
        route.append(successors[best])
        seen.add(successors[best])
        shift = shifts[best]
    return route


def _along(mesh: Mesh, stars: Any, route: list[int]) -> Any:
    """A row for each vertex of the route, with its cells and all on the way to the next vertex."""
    rows = []
    for here, there in zip(route, [*route[1:], route[-1]], strict=True):
        cells = stars.indices[stars.indptr[here] : stars.indptr[here + 1]]
        while there not in (around := np.unique(mesh.cells[cells])):  # the step was unfolded
            cells = np.unique(stars[around[mesh._speeds[around] > 0]].indices)
        rows.append(cells)
    starts = np.cumsum([0, *map(len, rows)])
    shape = len(route), len(mesh.cells)
    return csr_array((np.ones(starts[-1]), np.concatenate(rows), starts), shape)


def _sides(mesh: Mesh, labels: Integers, cells: Integers) -> tuple[Integers, Integers]:
    """The distinct pairs of a label and a side of a cell that has it."""
    corners = np.sort(mesh.cells[cells])
    sides = [np.c_[labels, np.delete(corners, k, axis=1)] for k in range(corners.shape[1])]
    pairs = np.concatenate(sides)
    pairs = pairs[np.lexsort(pairs.T)]
    pairs = pairs[np.append(True, np.diff(pairs, axis=0).any(axis=1))]
    return pairs[:, 0], pairs[:, 1:]


def _beside(mesh: Mesh, path: _Points, near: Any, move: float) -> _Points:
    """Each point, put on each side that is about as near as the move, and moved to each vertex."""
    rows, sides = _sides(mesh, *near.nonzero())
    n = sides.shape[1]
    weights = path[np.repeat(rows, n), sides.ravel()].reshape(sides.shape)
    close = weights.sum(axis=1) > 1 - move
    sides, weights = sides[close], weights[close] / weights[close].sum(axis=1, keepdims=True)
    moved = (1 - move) * weights[:, None] + move * np.eye(n)
    return _sparse(np.repeat(sides, n, axis=0), moved.reshape(-1, n), len(mesh.points))


def _on_chords(mesh: Mesh, path: _Points, near: Any, turn: int) -> _Points:
    """The point of each side that is nearest to the line of a chord, if it is inside the side."""
    places, (rows, cells), found = path @ mesh._coordinates, near.nonzero(), []
    last = len(places) - 1
    for power in range(1 + turn % 2, last.bit_length() + 2, 2):
        span = 1 << power
        lag = span * (turn // 2 % 3) // 3 if span < last else 0  # so that the ends move too
        chords = np.concatenate([(rows + lag - k) // span for k in (0, 1)])
        chords, sides = _sides(mesh, chords, np.tile(cells, 2))
        start, end = (places[np.clip((chords + k) * span - lag, 0, last)] for k in (0, 1))
        # Least squares for a side's first vertex + Σ weight × edge = start + t × (end − start).
        corners = mesh._coordinates[sides]
        basis = np.concatenate([corners[:, 1:] - corners[:, :1], (start - end)[:, None]], axis=1)
        lengths = np.linalg.norm(basis, axis=2)
        lengths[lengths == 0] = np.inf
        basis /= lengths[..., None]
        gram = basis @ basis.transpose(0, 2, 1) + 1e-14 * np.eye(sides.shape[1])
        solved = np.linalg.solve(gram, basis @ (start - corners[:, 0])[..., None])[..., 0] / lengths
        weights = np.c_[1 - solved[:, :-1].sum(axis=1), solved[:, :-1]]
        inside = (weights > -_SNAP).all(axis=1) & (solved[:, -1] > 0) & (solved[:, -1] < 1)
        weights = np.where(weights > _SNAP, weights, 0)[inside]
        weights /= weights.sum(axis=1, keepdims=True)
        found.append(_sparse(sides[inside], weights, len(mesh.points)))
    return vstack(found, format="csr")


def _distinct(points: _Points) -> _Points:
    """In their order. Equal points are told by a hash."""
    keys = np.add.reduceat(points.data * np.sin((points.indices + 1.0) ** 2), points.indptr[:-1])
    return points[np.sort(np.unique(keys, return_index=True)[1])]


def _quickest(
    mesh: Mesh, policy: Policy, points: _Points, cells: Integers
) -> tuple[_Points, float]:
    """The way from the first point to a target, and its time."""
    points = points[_only_on(points, mesh._speeds > 0)]
    cells = cells[mesh._modes.speeds[cells] > 0] if mesh._per_cell else cells
    sizes = np.diff(points.indptr)
    shared = (points.sign() @ _indicator(mesh.cells[cells], len(mesh.points)).T).tocoo()
    within = shared.data == sizes[shared.row]
    held = csr_array(
        (np.ones(within.sum()), (shared.row[within], shared.col[within])), shared.shape
    )
    starts, ends = (held @ held.T).nonzero()
    # The way stops at the first target, so from between targets it can only go to one of them.
    stopping = _only_on(points, (policy.mode < 0) & (policy.costs < np.inf))
    is_target = stopping & (sizes == 1)
    allowed = (starts != ends) & ~is_target[starts] & (~stopping[starts] | is_target[ends])
    starts, ends = starts[allowed], ends[allowed]
    places = points @ mesh._coordinates
    steps = (places[ends] - places[starts]).T
    if mesh._per_cell:  # along a side, the quicker cell counts
        common, times = held[starts].multiply(held[ends]).tocoo(), np.full(len(starts), np.inf)
        np.minimum.at(times, common.row, mesh._modes.times(cells[common.col], steps[:, common.row]))
    else:
        middles = (points[starts] + points[ends]).tocoo()
        shares = mesh._modes.times(middles.col, steps[:, middles.row]) * middles.data / 2
        times = np.bincount(middles.row, shares, len(starts)).astype(np.float64)
    times += _TIE * (np.median(times) or 1.0)
    indices = starts.astype(np.int32), ends.astype(np.int32)
    graph = csr_array((times, indices), (len(sizes),) * 2)
    totals, before = dijkstra(graph, indices=0, return_predecessors=True)
    targets = np.flatnonzero(is_target)
    costs = totals[targets] + points[targets] @ policy.costs
    if not costs.min(initial=np.inf) < np.inf:
        raise ConvergenceError("no way was found through the cells along the policy")
    way = [targets[costs.argmin()]]
    while way[-1]:
        way.append(before[way[-1]])
    return points[way[::-1]], float(totals[way[0]])


def _only_on(points: _Points, vertices: Flags) -> Flags:
    return np.logical_and.reduceat(vertices[points.indices], points.indptr[:-1])
