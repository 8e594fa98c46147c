"""Which nodes must be open for a grid's control to be allowed.

An obstacle fills its cell, the box that reaches half way to its neighbours. A set of successors may
be mixed only if the simplex from the node to them enters no such cell. A step that passes exactly
through a corner or an edge of cells also needs a way round it, through open cells that share sides.
So obstacles that touch, if only at a corner, make a wall.
"""

import functools
import itertools
from collections import defaultdict

import numpy as np

from causalcheck.problems.arrays import Flags, Floats
from causalcheck.problems.grid.stencils import Mode, Offset, plus, unit

# A clause is a set of offsets, at least one of which must be open.
Clause = tuple[Offset, ...]

_MOST_AXES_AT_A_CORNER = 3


def clauses(face: Mode) -> list[Clause]:
    """The conditions for mixing these successors, besides that they are open themselves."""
    known = {*face, (0,) * len(face[0])}
    needed = [cell for cell in _entered(face) if cell not in known]
    known.update(needed)
    detours = {clause for step in face for clause in way(step) if known.isdisjoint(clause)}
    return [(cell,) for cell in needed] + sorted(detours)


def _entered(face: Mode) -> list[Offset]:
    """The cells that no plane parts from the simplex. Past three dimensions, perhaps a few more."""
    corners = np.array([(0,) * len(face[0]), *face])
    low, high, d = corners.min(axis=0), corners.max(axis=0), corners.shape[1]
    edges = [a - b for a, b in itertools.combinations(corners, 2)]
    normals = [np.zeros(d, np.int64)] * (d == 1)
    for edge, (i, j) in itertools.product(edges, itertools.combinations(range(d), 2)):
        normals.append(np.add(unit(i, d, edge[j]), unit(j, d, -edge[i])))
    if d == 3:
        normals += [np.cross(b - a, c - a) for a, b, c in itertools.combinations(corners, 3)]
    elif d > 3:
        normals += list(np.array(list(itertools.product((-1, 0, 1), repeat=d))))
    planes = np.array(normals).T
    planes = planes[:, planes.any(axis=0)]
    heights, half = 2 * corners @ planes, np.abs(planes).sum(axis=0)
    # Boxes of cells are halved, so that the work goes with the cells entered and not the volume.
    lows, highs, found = low[None], high[None], []
    while len(lows):
        centres, spread = (lows + highs) @ planes, (highs - lows) @ np.abs(planes) + half
        meets = (centres - spread < heights.max(axis=0)) & (centres + spread > heights.min(axis=0))
        single = (lows == highs).all(axis=1)
        found += lows[meets.all(axis=1) & single].tolist()
        lows, highs = (ends[meets.all(axis=1) & ~single] for ends in (lows, highs))
        longest = np.arange(d) == (highs - lows).argmax(axis=1)[:, None]
        middles = (lows + highs) // 2
        lows = np.concatenate([lows, np.where(longest, middles + 1, lows)])
        highs = np.concatenate([np.where(longest, middles, highs), highs])
    return sorted(map(tuple, found))


@functools.lru_cache(maxsize=4096)
def way(step: Offset) -> list[Clause]:
    """The cells of a step in their order, from its node's to its last. A corner gives a choice."""
    moves = [unit(axis, len(step), 1 if k > 0 else -1) for axis, k in enumerate(step)]
    # Equal fractions round to one float, and no two others here are near enough to.
    crossings: dict[float, list[Offset]] = defaultdict(list)
    for move, length in zip(moves, map(abs, step), strict=True):
        for k in range(length):
            crossings[(2 * k + 1) / length].append(move)
    cell = (0,) * len(step)
    found: list[Clause] = [(cell,)]
    for _, made in sorted(crossings.items()):
        for cut in _cuts(len(made)):
            found.append(tuple(functools.reduce(plus, (made[k] for k in c), cell) for c in cut))
        cell = functools.reduce(plus, made, cell)
        found.append((cell,))
    return found


@functools.cache
def _cuts(axes: int) -> list[tuple[frozenset[int], ...]]:
    """The least sets of a cube's corners that block each way along its edges from first to last."""
    ways = [
        {frozenset(order[:k]) for k in range(1, axes)}
        for order in itertools.permutations(range(axes))
    ]
    middle = sorted(set().union(*ways), key=sorted)
    if axes > _MOST_AXES_AT_A_CORNER:
        return [(corner,) for corner in middle]
    cuts: list[tuple[frozenset[int], ...]] = []
    for size in range(1, len(middle) + 1):
        for cut in itertools.combinations(middle, size):
            if all(way.intersection(cut) for way in ways) and not any({*c} < {*cut} for c in cuts):
                cuts.append(cut)
    return cuts


def in_sight(speed: Floats, periodic: tuple[bool, ...], start: Floats, end: Floats) -> bool:
    """Whether a segment, in indices, stays on the grid and keeps clear of obstacles' cells."""
    shape, wraps = np.array(speed.shape), np.array(periodic)
    if not (wraps | ((np.minimum(start, end) >= 0) & (np.maximum(start, end) <= shape - 1))).all():
        return False
    low = np.ceil(np.minimum(start, end) - 0.5).astype(int)
    high = np.floor(np.maximum(start, end) + 0.5).astype(int)
    box = np.ix_(*(np.arange(a, b + 1) % n for a, b, n in zip(low, high, shape, strict=True)))
    blocked: Flags = speed[box] == 0
    if not blocked.any():
        return True
    centres = np.argwhere(blocked) + low - start
    with np.errstate(divide="ignore", invalid="ignore"):
        times = (centres - 0.5 - 1e-9) / (end - start), (centres + 0.5 + 1e-9) / (end - start)
    enter, leave = np.minimum(*times).max(axis=1), np.maximum(*times).min(axis=1)
    return not (np.maximum(enter, 0) <= np.minimum(leave, 1)).any()
