"""A grid without its stencil: where its nodes lie, their speeds, and how users name them."""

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
from causalcheck.problems.problem import Problem
from causalcheck.problems.speed.profiles import Norm, Profile


class GridNodes(Problem):
    _spacing: tuple[float, ...]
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

    def _points(self, given: Any, what: str) -> Floats:
        """Rows of indices that need not be whole."""
        points: Floats = self._rows_of_indices(floats(given, f"the indices of {what}"), what)
        if (bad := first(self._speeds.flat[self._flat(np.rint(points))] == 0)) is not None:
            raise InputError(f"{what}, {tuple(points[bad].tolist())}, is in an obstacle")
        return points

    def _sees(self, start: Floats, end: Floats) -> bool:
        return in_sight(self._speeds, self.periodic, start, end)

    def _label(self, node: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(node, self.shape)))
