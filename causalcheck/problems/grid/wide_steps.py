"""A grid's stencil without the steps that skip a slow layer.

A mode that loses a step keeps its others, as a smaller mode. The result is an ordinary stencil, so
the prover and every method see the same modes. A step along one axis crosses no cell and is never
lost, so a layer is crossed by those.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from causalcheck.checker.tables.norms import lower_triangle
from causalcheck.problems.arrays import Flags, Floats, Integers, Nodes, chunks
from causalcheck.problems.grid.nodes import GridNodes
from causalcheck.problems.grid.stencils import Mode, Offset, Stencil, unit
from causalcheck.problems.grid.walls import way
from causalcheck.problems.slow_layers import CONTRAST, skips_layer
from causalcheck.problems.speed.profiles import Formula, Norm

_NODES_AT_ONCE = 1 << 14
_CELLS_AT_ONCE = 1 << 17


def without_skips(grid: GridNodes, stencil: Stencil) -> Stencil:
    """The same stencil, if none of its steps skips a layer."""
    slowest, fastest = grid._speed_range
    if not (grid._profile.varies if grid._profile else fastest > CONTRAST * slowest):
        return stencil
    users = stencil.users or (np.flatnonzero(grid._speeds).astype(np.int32),) * len(stencil.modes)
    skipping = {
        step: found
        for step, nodes in _suspects(grid, stencil, users)
        if len(found := nodes[_skips(grid, step, nodes)])
    }
    if not skipping:
        return stencil
    kept: list[tuple[Mode, Nodes]] = []
    smaller = list(_ways_across(grid, set(stencil.offsets), skipping))
    for mode, nodes in zip(stencil.modes, users, strict=True):
        lost = np.zeros(len(nodes), np.uint8)  # a bit for each step
        for k, step in enumerate(mode):
            if step in skipping:
                lost[_positions(nodes, skipping[step])] |= 1 << k
        kept.append((mode, nodes[lost == 0]))
        for bits in np.unique(lost[lost > 0]).tolist():
            rest = tuple(step for k, step in enumerate(mode) if not bits >> k & 1)
            smaller += [(rest, nodes[lost == bits])] if rest else []
    modes, users = zip(*_merged(kept, smaller), strict=True)
    count = len(np.unique(np.concatenate(list(skipping.values()))))
    note = f"steps that would skip a slow layer were left out at {count:,} node(s)"
    return Stencil(modes, users, "; ".join(filter(None, (stencil.note, note))))


def skip_corners(grid: GridNodes, nodes: Nodes, moves: Floats) -> Flags:
    """Whether each node would skip a layer by its row of `moves`, to a cell that it touches."""
    found = np.zeros(len(nodes), np.bool_)
    for move in np.unique(moves[np.count_nonzero(moves, axis=1) > 1], axis=0):
        rows = (moves == move).all(axis=1) & (grid._speeds.flat[nodes] > 0)
        found[rows] = _skips(grid, tuple(map(int, move)), nodes[rows])
    return found


def _suspects(
    grid: GridNodes, stencil: Stencil, users: tuple[Nodes, ...]
) -> Iterator[tuple[Offset, Nodes]]:
    """Each step, with those of its nodes round which the speed changes enough to need a test."""
    change = _change(grid)
    largest = change.max()

    @functools.cache
    def largest_within(radius: int) -> Floats:
        return np.ravel(grid._largest_within(change, radius))

    having: dict[Offset, list[Nodes]] = defaultdict(list)
    for mode, nodes in zip(stencil.modes, users, strict=True):
        for step in mode:
            having[step].append(nodes)
    for step, parts in having.items():
        moves = sum(map(abs, step)) - 1  # between neighbours, to the last cell that it crosses
        if moves and largest > (least := 0.999 * math.log(CONTRAST) / moves):
            near = largest_within(1 << (max(map(abs, step)) - 1).bit_length())
            parts = parts if stencil.users else parts[:1]
            nodes = np.sort(np.concatenate([some[near[some] > least] for some in parts]))
            if len(nodes):
                yield step, nodes[np.diff(nodes, prepend=-1) > 0]


def _change(grid: GridNodes) -> Floats:
    """At each node, a bound on |log| of the ratio of a step's times there and at the next nodes."""
    is_open, profile = (grid._speeds > 0).ravel(), grid._profile
    speeds = grid._speeds.ravel() if profile is None else np.empty(0)
    change = np.zeros(is_open.size)
    for some in chunks(len(change), _NODES_AT_ONCE):
        nodes = np.arange(some.start, some.stop, dtype=np.int32)
        following = np.array([_next(grid, nodes, axis) for axis in range(len(grid.shape))])
        with np.errstate(all="ignore"):
            if profile is None:
                bounds = abs(np.log(speeds[following] / speeds[some]))
            elif isinstance(profile, Formula):  # its proof costs far more than testing every step
                differs = [field[following] != field[some] for field in profile.fields.values()]
                bounds = np.where(np.any(differs, axis=0), np.inf, 0.0)
            else:
                bounds = _norm_change(profile, some, following)
        change[some] = bounds.max(axis=0, where=is_open[following] & is_open[some], initial=0.0)
    return change.reshape(grid.shape)


def _next(grid: GridNodes, nodes: Nodes, axis: int) -> Nodes:
    """The neighbours along an axis. A node that has none stands for it."""
    length, stride = grid.shape[axis], math.prod(grid.shape[axis + 1 :])
    last = nodes % (length * stride) >= (length - 1) * stride
    return nodes + np.where(last, (1 - length) * stride * grid.periodic[axis], stride)


def _norm_change(norm: Norm, nodes: slice, others: Nodes) -> Floats:
    """For F(z) = |z| + b·z, with lengths in the node's metric M, and those of drifts in M⁻¹.

    No eigenvalue of M⁻¹ΔM is above e = √tr((M⁻¹ΔM)²) in size. So F changes by at most
    (1 − √(1 − e) + |Δb|) |z|, and it is at least (1 − |b|) |z|.
    """
    d = len(others)
    lines = np.empty((d, d), np.intp)
    for line, (i, j) in enumerate(lower_triangle(d)):
        lines[i, j] = lines[j, i] = line
    inverse = norm.metric[:, nodes][lines]
    for k in range(d):  # Gauss–Jordan in place, since LAPACK is slow on many small matrices
        pivot, column = 1 / inverse[k, k], inverse[:, k].copy()
        inverse[:, k], inverse[k, k], column[k] = 0.0, 1.0, 0.0
        inverse[k] *= pivot
        inverse -= column[:, None] * inverse[k]

    def size(drift: Floats) -> Floats:
        return np.asarray(np.sqrt(np.einsum("in,ijn,jn->n", drift, inverse, drift)))

    drift, shares = norm.drift[:, nodes], np.empty(others.shape)
    for share, other in zip(shares, others, strict=True):
        difference = norm.metric.take(other, axis=1) - norm.metric[:, nodes]
        ratio = np.einsum("ijn,jkn->ikn", inverse, difference[lines])
        share[:] = 1 - np.sqrt(1 - np.sqrt(abs(np.einsum("ijn,jin->n", ratio, ratio))))
        share += size(norm.drift.take(other, axis=1) - drift) if len(drift) else 0.0
    shares /= 1 - size(drift) if len(drift) else 1.0
    return np.where((shares >= 0) & (shares < 1), -np.log(1 - shares), np.inf)


def _cells(grid: GridNodes, nodes: Nodes, offsets: list[Offset]) -> tuple[Integers, Flags]:
    """A line for each offset: the flat nodes that it leads to, and whether those are open."""
    indices = (
        np.array(np.unravel_index(nodes, grid.shape))[:, None] + np.transpose(offsets)[..., None]
    )
    cells = np.ravel_multi_index(tuple(indices), grid.shape, mode="wrap")
    is_open = np.ones(cells.shape, np.bool_)
    if grid._has_obstacles:
        is_open = grid._speeds.flat[cells] > 0
    for along, length, wraps in zip(indices, grid.shape, grid.periodic, strict=True):
        is_open &= wraps or (along >= 0) & (along < length)
    return cells, is_open


def _skips(grid: GridNodes, step: Offset, nodes: Nodes) -> Flags:
    found, fitting = np.zeros(len(nodes), np.bool_), np.flatnonzero(_cells(grid, nodes, [step])[1])
    if not len(fitting):
        return found
    offsets = [cell for cells in way(step) for cell in cells]
    firsts = np.cumsum([0, *map(len, way(step)[:-1])])
    for rows in np.array_split(fitting, 1 + len(fitting) * len(offsets) // _CELLS_AT_ONCE):
        cells, is_open = _cells(grid, nodes[rows], offsets)
        times = np.full(cells.shape, np.nan)
        times[is_open] = grid._times(cells[is_open], list(np.multiply(step, grid.spacing)))
        found[rows] = skips_layer(np.fmin.reduceat(times, firsts))
    return found


def _ways_across(
    grid: GridNodes, offsets: set[Offset], skipping: dict[Offset, Nodes]
) -> Iterator[tuple[Mode, Nodes]]:
    """Where the stencil lacks them, steps along the axes, through the cells of each lost step."""
    for step, nodes in skipping.items():
        moves = {unit(axis, len(step), 1 if k > 0 else -1) for axis, k in enumerate(step) if k}
        if moves <= offsets:
            continue
        cells, is_open = _cells(grid, nodes, [cell for cells in way(step)[:-1] for cell in cells])
        for move in sorted(moves - offsets):
            yield (move,), np.unique(cells[is_open]).astype(np.int32)


def _merged(
    kept: list[tuple[Mode, Nodes]], smaller: list[tuple[Mode, Nodes]]
) -> list[tuple[Mode, Nodes]]:
    """Each smaller mode comes once, at the nodes where it is no part of another."""
    parts: dict[Mode, list[Nodes]] = defaultdict(list)
    for mode, nodes in smaller:
        parts[tuple(sorted(mode))].append(nodes)
    having: dict[Offset, set[int]] = defaultdict(set)
    for number, (mode, _) in enumerate(kept):
        for step in mode:
            having[step].add(number)
    modes = list(kept)
    for mode in sorted(parts, key=len, reverse=True):
        nodes = np.unique(np.concatenate(parts[mode]))
        for number in set.intersection(*(having[step] for step in mode)):
            nodes = np.delete(nodes, _positions(nodes, modes[number][1]))
        for step in mode:
            having[step].add(len(modes))
        modes.append((mode, nodes))
    return [(mode, nodes) for mode, nodes in modes if len(nodes)]


def _positions(nodes: Nodes, wanted: Nodes) -> Integers:
    """Where in `nodes` those are that are also in `wanted`. Both are in rising order."""
    if len(wanted) > len(nodes):
        return np.flatnonzero(wanted.take(wanted.searchsorted(nodes), mode="clip") == nodes)
    places = nodes.searchsorted(wanted)
    return np.asarray(places[nodes.take(places, mode="clip") == wanted])
