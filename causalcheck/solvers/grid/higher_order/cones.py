"""The cone at each point target, which is factored out: U = exit cost + T τ.

T is the time to the target if the target's own speed held everywhere (Fomel, Luo and Zhao 2009). So
T has the kink, and τ is smooth if the speed has one shape and only its size varies. If the shape
varies too, τ has a kink of its own, which is σ: half the change of the time of the straight step
between the two ends, over T. The differences are then taken of τ − σ.
"""

import itertools

import numpy as np

from causalcheck.problems.arrays import Floats, Integers, Nodes
from causalcheck.problems.grid.grid import Grid
from causalcheck.problems.grid.stencils import heads_anywhere
from causalcheck.problems.targets import Targets
from causalcheck.solvers.grid.higher_order.hulls import ConvexTimes

_ROUGH = 0.25  # a larger relative change of the speed from node to node is a jump, and no slope
_NUDGE = 2.0**-15  # of a step, for the gradient by central differences


class Cones:
    """Cone k is at `places[k]`, in indices. `labels` has the cone of each target node, or −1."""

    def __init__(self, grid: Grid, targets: Targets) -> None:
        self.grid = grid
        # A stencil that lacks some directions gives the values another cone.
        alone = _alone(grid, targets) if heads_anywhere(grid._given) else np.empty(0, np.intp)
        owners, firsts, labels = np.unique(targets.owners[alone], True, True)
        self.labels = np.full(len(targets.nodes), -1, np.int32)
        self.labels[alone] = labels
        leading = alone[firsts]
        self.exit_costs = targets.exit_costs[leading]
        self.places = grid._indices(targets.nodes[leading])
        if targets.points is not None:
            self.places = targets.points[owners]
        nearest = np.rint(self.places)
        self._nodes = grid._flat(nearest)
        self._beside, self._ways = self._smoother_sides(nearest)
        self._shares = self._ways * (self.places - nearest).T
        self._times = ConvexTimes(
            grid, np.r_[self._nodes, self._beside.ravel(), targets.nodes[alone]]
        )

    def __len__(self) -> int:
        return len(self.places)

    def offsets(self, labels: Nodes, indices: Floats) -> Floats:
        """From each cone to a place, the short way round. A line for each axis."""
        offsets, shape = indices - self.places[labels], np.array(self.grid.shape)
        return np.asarray(offsets - shape * np.floor(offsets / shape + 0.5) * self.grid.periodic).T

    def heights(self, labels: Nodes, offsets: Floats) -> Floats:
        """T and σ. T is inf in a forbidden direction."""
        axes = np.flatnonzero(self._ways.any(axis=1))
        nodes = np.vstack([self._nodes, self._beside[axes]])[:, labels]
        own, *others = self._time_at(nodes.ravel(), np.tile(offsets, len(nodes))).reshape(
            nodes.shape
        )
        height, change = own.copy(), np.zeros_like(own)
        with np.errstate(all="ignore"):
            for axis, other in zip(axes, others, strict=True):
                rise = np.where(np.isfinite(other - own), other - own, 0.0)
                height += rise * self._shares[axis, labels]
                change += rise * self._ways[axis, labels] * offsets[axis] / 2
            return np.array([height, np.where(height > 0, change / height, 0.0)])

    def jets(self, labels: Nodes, offsets: Floats) -> Floats:
        """A row for each place: T, σ, and their gradients in indices."""
        heights, slopes = self.heights(labels, offsets), []
        spacing = np.array(self.grid.spacing)[:, None]
        nudges = _NUDGE * np.linalg.norm(offsets * (spacing / spacing.max()), axis=0)
        with np.errstate(all="ignore"):
            for axis in np.eye(len(offsets))[..., None]:
                nudge = axis * nudges * (spacing.max() / spacing)
                ahead, behind = (self.heights(labels, offsets + k * nudge) for k in (1, -1))
                slopes.append((ahead - behind) / (2 * nudge.sum(axis=0)))
            gradients = np.stack(slopes, axis=1)
            # T is homogeneous, which gives its slope along the ray exactly.
            gradients[0] *= heights[0] / (gradients[0] * offsets).sum(axis=0)
        gradients[:, :, nudges == 0] = 0
        return np.vstack([heights, *gradients]).T

    def approach(self, labels: Nodes, nodes: Nodes) -> Floats:
        """τ at nodes beside their cones, by the trapezoid rule along the straight line."""
        offsets = self.offsets(labels, self.grid._indices(nodes))
        with np.errstate(invalid="ignore"):
            ratios = self._time_at(nodes, offsets) / self.heights(labels, offsets)[0]
        return np.where(offsets.any(axis=0), (1 + ratios) / 2, 1.0)

    def _time_at(self, nodes: Nodes, offsets: Floats) -> Floats:
        return self._times(nodes, -offsets * np.array(self.grid.spacing)[:, None])

    def _smoother_sides(self, nearest: Floats) -> tuple[Nodes, Floats]:
        """Along each axis, the neighbour that gives the speed's slope, and its way or 0."""
        grid, d = self.grid, nearest.shape[1]
        if not (len(nearest) and grid._varies):
            return np.tile(self._nodes, (d, 1)), np.zeros((d, len(nearest)))
        ends = nearest + np.multiply.outer([1, -1], np.eye(d))[:, :, None]
        nodes = grid._flat(ends.reshape(-1, d)).reshape(2, d, -1)
        probes, every = (
            _neighbours(d)[: None if grid._profile else 1],
            np.append(self._nodes, nodes),
        )
        with np.errstate(all="ignore"):
            times = np.array([grid._times(every, np.multiply(z, grid.spacing)) for z in probes])
            own, others = times[:, : len(nearest)], times[:, len(nearest) :]
            changes = others.reshape(-1, *nodes.shape) / own[:, None, None] - 1
        sizes = np.fmax.reduce(abs(changes), initial=0.0)
        sizes[(ends != grid._clipped(ends)).any(axis=-1) | (grid._speeds.flat[nodes] == 0)] = np.inf
        ways = np.where(sizes[0] <= sizes[1], 1.0, -1.0) * (sizes.min(axis=0) < _ROUGH)
        changes[~np.isfinite(changes)] = 0
        is_extremum = (changes[:, 0] * changes[:, 1]).sum(axis=0) > 0
        ways[is_extremum & (sizes < _ROUGH).all(axis=0)] = 0
        return np.where(ways == 0, self._nodes, np.where(ways > 0, *nodes)), ways


def _neighbours(dimension: int) -> list[tuple[int, ...]]:
    return [z for z in itertools.product((-1, 0, 1), repeat=dimension) if any(z)]


def _alone(grid: Grid, targets: Targets) -> Integers:
    """The target nodes whose target has no node of another beside it. The rest are of regions."""
    if targets.level_set:
        return np.empty(0, np.intp)
    if targets.given == 1:
        return np.arange(len(targets.nodes))
    rows, crowded = np.arange(len(targets.nodes)), np.zeros(targets.given, np.bool_)
    indices = grid._indices(targets.nodes)
    for offset in _neighbours(len(grid.shape)):
        others = grid._flat(grid._clipped(indices + offset))
        found = np.minimum(targets.nodes.searchsorted(others), len(targets.nodes) - 1)
        touching = (targets.nodes[found] == others) & (
            targets.owners[found] != targets.owners[rows]
        )
        crowded[targets.owners[rows[touching]]] = True
        kept = ~crowded[targets.owners[rows]]
        rows, indices = rows[kept], indices[kept]
    return rows
