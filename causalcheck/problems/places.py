"""Places that need not be nodes: points in coordinates, and a level set of a field."""

import sys
from numbers import Real
from typing import Any

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import Floats, first, floats, read_only

_LARGEST = sys.float_info.max


class Points:
    """Places on a grid or a mesh, as a row of coordinates for each. One point may be a flat list.

    They can be the targets, `stop_at`, or the start of a path.

    >>> import causalcheck as cc
    >>> grid = cc.Grid(np.ones((11, 11)), spacing=10, origin=(500, 200))
    >>> solution = cc.solve(grid, Points([520, 200]))
    >>> solution.at([(525, 200), (600, 200)]).tolist()
    [5.0, 80.0]
    """

    def __init__(self, coordinates: Any) -> None:
        if isinstance(coordinates, Points):
            coordinates = coordinates.coordinates
        self._coordinates = floats(coordinates, "the coordinates")
        if self._coordinates.ndim > 2:
            raise InputError(
                f"the coordinates must have a row for each point, not the shape "
                f"{self._coordinates.shape}: use reshape(-1, {self._coordinates.shape[-1]})"
            )

    @property
    def coordinates(self) -> Floats:
        return read_only(self._coordinates)

    def __repr__(self) -> str:
        return f"Points({np.array2string(self._coordinates, separator=', ', threshold=24)})"


class Contour:
    """Targets on a grid: where `phi`, which has a value at each node, crosses `level`.

    The contour lies between the nodes. It has a gap wherever `phi` is masked.

    >>> import causalcheck as cc
    >>> cc.solve(cc.Grid(np.ones(4)), Contour([-3, -1, 1, 3], level=0.5)).values.tolist()
    [1.75, 0.75, 0.25, 1.25]
    """

    def __init__(self, phi: Any, level: float = 0.0) -> None:
        given: Any = level
        if isinstance(given, bool) or not (isinstance(given, Real) and abs(level) < _LARGEST):
            raise InputError(f"the level must be a finite number, not {level!r}")
        self._level: float = float(level)
        self._dimensions: tuple[Any, ...] = getattr(phi, "dims", ())
        self._phi: Floats = floats(np.ma.getdata(phi) if np.ma.isMA(phi) else phi, "phi")
        masked = np.ma.getmask(phi) if np.ma.isMA(phi) else np.False_
        if (bad := first(~np.isfinite(self._phi) & ~masked)) is not None:
            node = tuple(map(int, np.unravel_index(bad, self._phi.shape)))
            raise InputError(
                f"phi is {self._phi.flat[bad]} at node {node}, but it must be finite: "
                "to leave such nodes out, give numpy.ma.masked_invalid(phi)"
            )
        np.copyto(self._phi, np.nan, where=masked)

    @property
    def phi(self) -> Floats:
        """NaN where it was masked."""
        return read_only(self._phi)

    @property
    def level(self) -> float:
        return self._level

    def __repr__(self) -> str:
        nodes = " × ".join(map(str, self._phi.shape))
        return f"<Contour at the level {self._level:g} of a field on {nodes} nodes>"


def rows_of(points: Points, dimensions: tuple[int, ...], what: str) -> Floats:
    """A row for each point, with as many coordinates as one of `dimensions`."""
    given, d = points.coordinates, dimensions[0]
    if not given.size or (d == 1 and given.ndim < 2):
        given = given.reshape(-1, d)
    if not given.ndim or given.shape[-1] not in dimensions:
        turned = ": transpose it" * (given.ndim == 2 and len(given) in dimensions)
        raise InputError(
            f"{what} here has {d} coordinates, but the input has shape {given.shape}{turned}"
        )
    rows = np.atleast_2d(given)
    if (bad := first(~np.isfinite(rows).all(axis=1))) is not None:
        raise InputError(f"{named(rows, bad, what)} must be finite")
    return rows


def named(rows: Floats, row: int, what: str) -> str:
    """To start a message about one of these points."""
    return f"{what}, {tuple(rows[row].tolist())}{f' in row {row}' * (len(rows) > 1)},"


def require_open(points: Points, weights: Floats, what: str) -> None:
    """`weights` has a column for each point, which is 0 if that is in an obstacle."""
    if (bad := first(~weights.any(axis=0))) is not None:
        rows = points.coordinates.reshape(weights.shape[1], -1)
        raise InputError(f"{named(rows, bad, what)} is in an obstacle")


def interpolate(values: Floats, weights: Floats) -> Floats:
    """The weighted mean of each column. It is inf if there is no weight."""
    with np.errstate(invalid="ignore"):
        means = np.where(weights > 0, weights * values, 0).sum(axis=0) / weights.sum(axis=0)
    return np.where(np.isnan(means), np.inf, means)
