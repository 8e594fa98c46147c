"""The least time of a step at a node if one may zigzag, which is that of the speed's hull."""

from typing import Any

import numpy as np

from causalcheck.problems.arrays import Floats, Nodes
from causalcheck.problems.grid.grid import Grid
from causalcheck.problems.speed.polar import Polar
from causalcheck.problems.speed.profiles import Norm

_HEADINGS = 4096
_TURN = 2 * np.pi


class ConvexTimes:
    """For the given nodes. The hull is found only in the plane, from samples."""

    def __init__(self, grid: Grid, nodes: Nodes) -> None:
        self._grid, profile = grid, grid._profile
        self._varies = bool(profile and profile.varies)
        sides = [np.empty((0, 4))]
        if profile and not isinstance(profile, Norm) and len(grid.shape) == 2:
            tips = profile.angles if isinstance(profile, Polar) else np.zeros(1)
            angles: Any = np.union1d(np.arange(_HEADINGS) * (_TURN / _HEADINGS), tips)
            sides += [self._bridges(node, angles) for node in self._distinct(nodes)]
        self._starts, self._ends, *self._normals = np.concatenate(sides).T

    def __call__(self, nodes: Nodes, steps: Floats) -> Floats:
        """`steps` are lengths, with a line for each axis."""
        with np.errstate(all="ignore"):
            times = np.where(steps.any(axis=0), self._grid._times(nodes, list(steps)), 0.0)
        times[~(times >= 0)] = np.inf
        if len(self._starts):
            keys = _key(nodes * self._varies, np.arctan2(steps[1], steps[0]) % _TURN)
            k = self._starts.searchsorted(keys, "right") - 1
            straight = self._normals[0][k] * steps[0] + self._normals[1][k] * steps[1]
            times = np.where((k >= 0) & (keys <= self._ends[k]), straight, times)
        return times

    def _distinct(self, nodes: Nodes) -> Nodes:
        return np.unique(nodes) if self._varies else nodes[:1]

    def _bridges(self, node: int, angles: Floats) -> Floats:
        """The sides that pass over samples: the keys of their ends, and the time's gradient."""
        from scipy.spatial import ConvexHull, QhullError  # SciPy is slow to load

        headings = np.array([np.cos(angles), np.sin(angles)])
        with np.errstate(all="ignore"):
            times = self._grid._times(np.full(len(angles), node), list(headings))
            tips = np.where(times > 0, headings / times, 0.0).T
        try:
            hull = ConvexHull(np.vstack([tips, [0, 0]]))
        except QhullError:  # no more than one line is allowed
            return np.empty((0, 4))
        starts, ends = hull.vertices, np.roll(hull.vertices, -1)
        moving, rows = np.append(tips.any(axis=1), False), []
        wide = moving[starts] & moving[ends] & ((ends - starts) % len(angles) > 1)
        for start, end in zip(starts[wide], ends[wide], strict=True):
            if (turn := (angles[end] - angles[start]) % _TURN) < np.pi - 1e-9:
                normal = np.linalg.solve(tips[[start, end]], np.ones(2))
                for low in (angles[start], angles[start] - _TURN)[: 1 + (end < start)]:
                    rows.append(
                        [*_key(node * self._varies, np.clip([low, low + turn], 0, _TURN)), *normal]
                    )
        return np.array(sorted(rows)).reshape(-1, 4)


def _key(nodes: Nodes | int, angles: Floats) -> Floats:
    """It sorts by the node, and then by an angle from 0 to 2π."""
    return np.asarray(8.0 * nodes + angles)
