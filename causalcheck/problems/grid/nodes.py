"""A grid without its stencil: where its nodes lie, their speeds, and how users name them."""

import itertools
from typing import Any

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import (
    Flags,
    Floats,
    Nodes,
    first,
    floats,
    integer_array,
    read_only,
)
from causalcheck.problems.grid.walls import in_sight
from causalcheck.problems.places import Points, named, rows_of
from causalcheck.problems.problem import Problem
from causalcheck.problems.speed.profiles import Norm, Profile

# A point this near a node, in cells, is on it: 0.3 / 0.1 is not 3 in floats.
_ON_NODE = 1e-9


class GridNodes(Problem):
    _spacing: tuple[float, ...]
    _origin: tuple[float, ...]
    _periodic: tuple[bool, ...]
    _bordered: Any  # the speeds, or with a profile 1 at open nodes, inside a border of obstacles
    _profile: Profile | None  # None if the speed is the same in all directions
    _speed_range: tuple[float, float]
    _has_obstacles: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return self._shape

    @property
    def spacing(self) -> tuple[float, ...]:
        return self._spacing

    @property
    def origin(self) -> tuple[float, ...]:
        """The coordinates of the first node."""
        return self._origin

    @property
    def periodic(self) -> tuple[bool, ...]:
        return self._periodic

    @property
    def obstacles(self) -> Flags:
        """A mask of the nodes that cannot be entered."""
        return read_only(np.asarray(self._speeds == 0))

    @property
    def _inside(self) -> tuple[slice, ...]:
        return (slice(1, -1),) * len(self.shape)

    @property
    def _speeds(self) -> Floats:
        """What divides the profile's times: 0 at obstacles."""
        return np.asarray(self._bordered[self._inside])

    @property
    def _varies(self) -> bool:
        """Whether the speed differs between open nodes."""
        lowest, highest = self._speed_range
        return self._profile.varies if self._profile else lowest < highest

    def _times(self, nodes: Any, step: Any) -> Floats:
        """The times from flat nodes, for a step whose components are lengths."""
        profile = self._profile or Norm.euclidean(len(self.shape))
        return np.asarray(profile.times(nodes, step) / self._speeds.flat[nodes])

    def _largest_within(self, field: Any, reach: Any) -> Any:
        """The largest value of a field, which is not negative, within `reach` of each node."""
        from scipy.ndimage import maximum_filter  # SciPy is slow to load

        edges = ["wrap" if wraps else "constant" for wraps in self.periodic]
        return maximum_filter(field, 2 * np.minimum(reach, self.shape) + 1, mode=edges)

    def _rows_of_indices(self, indices: Any, what: str) -> Any:
        d = len(self.shape)
        listed = indices.ndim in (1, 2) and indices.shape[-1] == d
        if indices.size and not (listed or (d == 1 and indices.ndim < 2)):
            raise InputError(
                f"{what} on this grid is a tuple of {d} indices, and a mask must be boolean, but "
                f"the input has shape {indices.shape}"
            )
        indices = indices.reshape(-1, d)
        last = np.subtract(self.shape, 1)
        inside = (indices >= 0) & ((indices <= last) | (indices < last + self.periodic))
        if (bad := first(~inside.all(axis=1))) is not None:
            place = tuple(indices[bad].tolist())
            raise InputError(f"{what}, {place}, is outside the grid of shape {self.shape}")
        return indices

    def _locate(self, nodes: Any, what: str) -> Nodes:
        indices = self._rows_of_indices(integer_array(nodes, f"the indices of {what}"), what)
        return self._flat(indices)

    def _flat(self, indices: Any) -> Nodes:
        columns = tuple(np.asarray(indices).astype(np.intp).T)
        return np.asarray(np.ravel_multi_index(columns, self.shape, mode="wrap"), np.int32)

    def _indices(self, nodes: Nodes) -> Floats:
        """A row for each flat node."""
        return np.column_stack(np.unravel_index(nodes, self.shape)).astype(np.float64)

    def _clipped(self, indices: Floats) -> Floats:
        """Within the grid, along the axes that are not periodic."""
        return np.where(self.periodic, indices, np.clip(indices, 0, np.subtract(self.shape, 1)))

    def _in_coordinates(self, indices: Floats) -> Floats:
        return np.asarray(indices * self.spacing + self.origin)

    def _in_indices(self, points: Points, what: str) -> Floats:
        """A periodic axis has no outside."""
        rows = rows_of(points, (len(self.shape),), what)
        with np.errstate(all="ignore"):
            indices = (rows - self.origin) / self.spacing
            rounding = 2.0**-51 * (abs(rows) + np.abs(self.origin)) / self.spacing
            on_node = abs(indices - np.rint(indices)) <= _ON_NODE + np.minimum(rounding, 0.25)
            indices = np.where(on_node, np.rint(indices), indices)
            indices = np.where(self.periodic, indices % self.shape, indices)
        if (bad := first((indices != self._clipped(indices)).any(axis=1))) is not None:
            ends = self._in_coordinates(np.outer([0, 1], np.subtract(self.shape, 1))).T
            box = " × ".join(f"[{low:.15g}, {high:.15g}]" for low, high in ends)
            raise InputError(f"{named(rows, bad, what)} is outside the grid, which spans {box}")
        return indices

    def _points(self, given: Any, what: str) -> Floats:
        """Rows of indices that need not be whole, from such rows or from `Points`."""
        if isinstance(given, Points):
            points = self._in_indices(given, what)
        else:
            points = self._rows_of_indices(floats(given, f"the indices of {what}"), what)
        if (bad := first(self._speeds.flat[self._flat(np.rint(points))] == 0)) is not None:
            raise InputError(f"{named(self._as_given(given), bad, what)} is in an obstacle")
        return points

    def _as_given(self, given: Any) -> Floats:
        """For messages."""
        return Points(given).coordinates.reshape(-1, len(self.shape))

    def _corners(self, points: Floats) -> tuple[Nodes, Floats]:
        """A line for each corner of the boxes round some points, with its multilinear weights.

        The first is the nearest node. A corner has no weight if obstacles cut it off from that.
        """
        nearest = np.rint(points)
        ways, shares = np.sign(points - nearest), abs(points - nearest)
        nodes, weights, joined = [], [], dict[tuple[int, ...], Flags]()
        for flips in itertools.product((0, 1), repeat=len(self.shape)):
            nodes.append(self._flat(nearest + ways * flips))
            before = [joined[(*flips[:k], 0, *flips[k + 1 :])] for k in np.flatnonzero(flips)]
            joined[flips] = (self._speeds.flat[nodes[-1]] > 0) & (
                np.any(before, axis=0) | (not before)
            )
            weights.append(np.where(flips, shares, 1 - shares).prod(axis=1) * joined[flips])
        return np.array(nodes), np.array(weights)

    def _weights(self, points: Points, what: str) -> tuple[Nodes, Floats]:
        return self._corners(self._in_indices(points, what))

    def _sees(self, start: Floats, end: Floats) -> bool:
        return in_sight(self._speeds, self.periodic, start, end)

    def _label(self, node: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(node, self.shape)))
