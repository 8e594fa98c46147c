"""Corrected values between the nodes of a grid, by cubic interpolation of τ."""

import itertools

import numpy as np

from causalcheck.problems.arrays import Floats, Nodes, chunks
from causalcheck.problems.targets import Targets
from causalcheck.solvers.grid.higher_order.correction import Corrected
from causalcheck.solvers.grid.system import GridSystem

_POINTS_AT_ONCE = 1 << 12
_WIDTH = 4  # nodes along each axis
_THIRD_LIMIT = 0.1  # of the largest change of U from node to node


def interpolated(
    system: GridSystem, corrected: Corrected, targets: Targets, points: Floats, linear: Floats
) -> Floats:
    """`points` are in indices. The `linear` values stay where no block of nodes is smooth."""
    values, reached = linear.copy(), np.flatnonzero(linear < np.inf)
    for some in chunks(len(reached), _POINTS_AT_ONCE):
        rows = reached[some]
        # The block is centred if it can be, and is otherwise moved off the kink or the wall.
        moves = itertools.product((0, -1, 1), repeat=points.shape[1])
        for move in sorted(moves, key=np.count_nonzero):
            found = _cubic(system, corrected, points[rows], np.array(move))
            values[rows] = np.where(np.isnan(found), values[rows], found)
            if not len(rows := rows[np.isnan(found)]):
                break
        if targets.level_set and len(rows):
            values[rows] = targets.level_set.values_near(points[rows], values[rows])
    return np.asarray(np.maximum(values, targets.exit_costs.min()))


def _cubic(system: GridSystem, corrected: Corrected, points: Floats, move: Nodes) -> Floats:
    """NaN if the block has a kink, an obstacle or two labels."""
    grid, (count, d) = system.grid, points.shape
    widths = np.minimum(grid.shape, _WIDTH)
    low = np.floor(points) - 1 + move
    low = np.where(grid.periodic, low, np.clip(low, 0, grid.shape - widths))
    places = low[:, None] + np.indices(widths.tolist()).reshape(d, -1).T
    nodes = system.embed(grid._flat(places.reshape(-1, d))).reshape(count, -1)
    labels, values = corrected.labels[nodes % len(corrected.labels)], corrected.values[nodes]
    own = labels[:, 0]
    with np.errstate(all="ignore"):
        plain, roughness = _fit(values.reshape(count, *widths), points - low)
        steepest = _largest_difference(values, widths, 1)
        if len(rows := np.flatnonzero(own >= 0)):
            tau, rebuild = _factored(corrected, own[rows], values[rows], places[rows], points[rows])
            fitted, rough = _fit(tau.reshape(len(rows), *widths), (points - low)[rows])
            rough *= rebuild[2]
            rows, better = rows[rough <= roughness[rows]], rough <= roughness[rows]
            plain[rows], roughness[rows] = (rebuild[0] + rebuild[1] * fitted)[better], rough[better]
        fine = (labels == own[:, None]).all(axis=1) & (roughness <= _THIRD_LIMIT * steepest)
    return np.where(fine & np.isfinite(plain), plain, np.nan)


def _factored(
    corrected: Corrected, labels: Nodes, values: Floats, places: Floats, points: Floats
) -> tuple[Floats, Floats]:
    """τ − σ at the nodes. U at a point is line 0 + line 1 × that, and line 2 is the largest T."""
    cones, exits = corrected.cones, corrected.cones.exit_costs[labels]
    offsets = cones.offsets(labels, points)
    around = offsets[..., None] + np.moveaxis(places - points[:, None], -1, 0)
    each, around = np.repeat(labels, values.shape[1]), around.reshape(len(offsets), -1)
    heights, sigmas = cones.heights(each, around).reshape(2, *values.shape)
    is_apex = heights <= 1e-6 * heights.max(axis=1, keepdims=True)
    tau = np.where(is_apex, 1.0, (values - exits[:, None]) / heights) - sigmas
    tau[heights == np.inf] = np.nan  # a forbidden direction
    height, sigma = cones.heights(labels, offsets)
    return tau, np.array([exits + height * sigma, height, heights.max(axis=1)])


def _fit(block: Floats, places: Floats) -> tuple[Floats, Floats]:
    """Lagrange's polynomial at a place in each block, and the block's largest third difference."""
    widths, flat = np.array(block.shape[1:]), block.reshape(len(block), -1)
    roughness = _largest_difference(flat, widths, 3)
    base = flat[:, 0]
    block = (flat - base[:, None]).reshape(block.shape)
    for x, width in zip(places.T, widths, strict=True):
        weights = np.ones((len(x), width))
        for j, k in itertools.permutations(range(width), 2):
            weights[:, j] *= (x - k) / (j - k)
        block = np.einsum("mj...,mj->m...", block, weights)
    return base + block, roughness


def _largest_difference(flat: Floats, widths: Nodes, n: int) -> Floats:
    """The n-th, along any axis of each block."""
    block = flat.reshape(len(flat), *widths)
    lines = [np.diff(block, n, axis).reshape(len(flat), -1) for axis in range(1, block.ndim)]
    return np.asarray(abs(np.hstack(lines)).max(axis=1, initial=0.0))
