"""A field on a grid, as a quadratic about each of some nodes.

Of two second differences it takes the smaller, or 0 if their signs differ. So it is wrong by O(h³)
for a smooth field, and is linear at a jump. Along each axis it fits the side that is nearer to 0.
"""

import itertools
from typing import NamedTuple

import numpy as np

from causalcheck.problems.arrays import Floats, Nodes
from causalcheck.problems.grid.nodes import GridNodes


class Quadratic(NamedTuple):
    """About some places. The last axis runs over them, and lengths are in nodes."""

    height: Floats
    gradient: Floats
    hessian: Floats

    def take(self, rows: Nodes) -> "Quadratic":
        return Quadratic._make(part[..., rows] for part in self)

    def moved(self, step: Floats) -> "Quadratic":
        turn = np.einsum("abm,bm->am", self.hessian, step)
        rise = ((self.gradient + turn / 2) * step).sum(axis=0)
        return Quadratic(self.height + rise, self.gradient + turn, self.hessian)

    def root(self, ray: Floats) -> Floats:
        """The first multiple of each ray at which the height is 0, or NaN."""
        fall = -(self.gradient * ray).sum(axis=0) / self.height
        bend = (np.einsum("abm,bm->am", self.hessian, ray) * ray).sum(axis=0) / self.height
        multiple = 2 / (fall + np.sqrt(fall * fall - 2 * bend))
        return np.where(self.height == 0, 0.0, np.where(multiple > 0, multiple, np.nan))


def fit(grid: GridNodes, field: Floats, centres: Floats) -> Quadratic:
    """About nodes, given by their indices. Obstacles and NaN are left out."""
    count, d = centres.shape

    def at(step: Floats) -> Floats:
        ends = centres + step
        inside = (ends == grid._clipped(ends)).all(axis=1)
        nodes = grid._flat(ends)
        return np.where(inside & (grid._speeds.flat[nodes] > 0), field.flat[nodes], np.nan)

    height, gradient, hessian = at(0 * centres), np.zeros((d, count)), np.zeros((d, d, count))
    sides, towards = [], np.where(height > 0, -1, 1)
    for a, axis in enumerate(np.eye(d)):
        ahead, behind = at(axis), at(-axis)
        sign = np.where(np.isnan(behind) | (towards * (ahead - behind) >= 0), 1.0, -1.0)
        sides.append(side := np.outer(sign, axis))
        near, back = np.where(sign > 0, ahead, behind), np.where(sign > 0, behind, ahead)
        far = at(2 * side)
        hessian[a, a] = _minmod(near - 2 * height + back, far - 2 * near + height)
        gradient[a] = np.nan_to_num(sign * (near - height - hessian[a, a] / 2))
    for (a, u), (b, v) in itertools.combinations(enumerate(sides), 2):
        twists = (at(k * (u + v)) - at(k * u) - at(k * v) + height for k in (1, -1))
        hessian[a, b] = hessian[b, a] = _minmod(*twists) * u[:, a] * v[:, b]
    return Quadratic(height, gradient, hessian)


def _minmod(one: Floats, other: Floats) -> Floats:
    """The smaller in size, or 0 if their signs differ. One that is NaN is passed over."""
    low, high = np.fmin(one, other), np.fmax(one, other)
    return np.asarray(np.nan_to_num(np.maximum(low, 0) + np.minimum(high, 0)))
