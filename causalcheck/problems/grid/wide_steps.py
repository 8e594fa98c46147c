"""A grid's stencil without the steps that skip a slow layer.

A mode that loses a step keeps its others, as a smaller mode. The result is an ordinary stencil, so
the prover and every method see the same modes. A step along one axis crosses no cell and is never
lost, so a layer is crossed by those.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from causalcheck.problems.arrays import Flags, Floats, Integers, Nodes
from causalcheck.problems.grid.kinds import Users, from_users, merged, positions, refined, users
from causalcheck.problems.grid.layer_search import LayerSearch
from causalcheck.problems.grid.nodes import GridNodes
from causalcheck.problems.grid.repair import look_up
from causalcheck.problems.grid.stencils import Offset, Stencil, unit
from causalcheck.problems.grid.walls import way
from causalcheck.problems.slow_layers import CONTRAST


def without_skips(grid: GridNodes, stencil: Stencil, deadline: float) -> Stencil:
    """The same stencil, if none of its steps skips a layer."""
    slowest, fastest = grid._speed_range
    if not (grid._profile.varies if grid._profile else fastest > CONTRAST * slowest):
        return stencil
    layers, skipping = LayerSearch(grid), dict[Offset, Nodes]()
    of_node = stencil.kinds.of_node if stencil.kinds else (~layers.is_open).astype(np.int32)
    steps = _kinds_with_steps(stencil)
    for done, (step, having) in enumerate(steps.items()):
        look_up(done, len(steps), deadline)
        if sum(map(abs, step)) > 1 and len(found := layers.skipping(step, of_node, having)):
            skipping[step] = found
    if not skipping:
        return stencil
    # A step along an axis may be forbidden.
    across = [] if stencil.forbids else list(_ways_across(grid, set(steps), skipping))
    labels, examples = refined(of_node, [*skipping.values(), *(nodes for _, nodes in across)])
    losing = {step: np.unique(labels[nodes]) for step, nodes in skipping.items()}
    kept: Users = []
    smaller: Users = [(mode, np.unique(labels[nodes])) for mode, nodes in across]
    for mode, items in zip(stencil.modes, users(stencil, examples), strict=True):
        lost = np.zeros(len(items), np.uint8)  # a bit for each step
        for k, step in enumerate(mode):
            if step in losing and len(items):
                lost[positions(items, losing[step])] |= 1 << k
        kept.append((mode, items[lost == 0]))
        for bits in np.unique(lost[lost > 0]).tolist():
            rest = tuple(step for k, step in enumerate(mode) if not bits >> k & 1)
            smaller += [(rest, items[lost == bits])] if rest else []
    count = np.bincount(labels)[np.unique(np.concatenate(list(losing.values())))].sum()
    note = f"steps that would skip a slow layer were left out at {count:,} node(s)"
    noted = stencil._replace(note="; ".join(filter(None, (stencil.note, note))))
    return from_users(merged(kept, smaller), labels, layers.is_open, noted)


def _kinds_with_steps(stencil: Stencil) -> dict[Offset, list[Nodes]]:
    """If all nodes have the same modes, the open ones are of kind 0."""
    having: dict[Offset, list[Nodes]] = defaultdict(list)
    every = np.arange(len(stencil.as_kinds().starts) - 1, dtype=np.int32)
    by_kind = stencil._replace(kinds=stencil.as_kinds()._replace(of_node=every))
    for mode, kinds in zip(stencil.modes, users(by_kind, every), strict=True):
        for step in mode:
            having[step].append(kinds)
    return having


def skip_corners(grid: GridNodes, nodes: Nodes, moves: Floats) -> Flags:
    """Whether each node would skip a layer by its row of `moves`, to a cell that it touches."""
    found, layers = np.zeros(len(nodes), np.bool_), None
    for move in np.unique(moves[np.count_nonzero(moves, axis=1) > 1], axis=0):
        layers = layers or LayerSearch(grid)
        rows, labels = (moves == move).all(axis=1), np.ones(grid._speeds.size, np.int32)
        labels[nodes[rows]] = 0
        skipping = layers.skipping(tuple(map(int, move)), labels, [np.zeros(1, np.int32)])
        found[rows] = np.isin(nodes[rows], skipping)
    return found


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


def _ways_across(
    grid: GridNodes, offsets: set[Offset], skipping: dict[Offset, Nodes]
) -> Iterator[tuple[tuple[Offset], Nodes]]:
    """Where the stencil lacks them, steps along the axes, through the cells of each lost step."""
    for step, nodes in skipping.items():
        moves = {unit(axis, len(step), 1 if k > 0 else -1) for axis, k in enumerate(step) if k}
        if moves <= offsets:
            continue
        cells, is_open = _cells(grid, nodes, [cell for cells in way(step)[:-1] for cell in cells])
        for move in sorted(moves - offsets):
            yield (move,), np.unique(cells[is_open]).astype(np.int32)
