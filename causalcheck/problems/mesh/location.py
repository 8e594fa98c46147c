"""The cells of a mesh in which points lie, and the points' weights at their vertices."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import Floats, Integers, Nodes, chunks, first
from causalcheck.problems.places import named

# How far a point may be from a cell, over the cell's radius. A surface is seldom hit exactly.
_OFF_SURFACE, _OUTSIDE = 1e-3, 1e-6
_ON_SIDE = 1e-9  # a smaller weight is 0
_POINTS_AT_ONCE = 1 << 15


class Hits(NamedTuple):
    """Point `rows[k]` lies in `cells[k]`. The rows rise, and each point has at least one cell."""

    rows: Integers
    cells: Nodes
    weights: Floats  # a row for each, with the point's weight at each vertex of the cell


class CellSearch:
    """It has a tree of centres for each size of cell, so that a search has a tight radius."""

    def __init__(self, points: Floats, cells: Any) -> None:
        from scipy.spatial import KDTree  # SciPy is slow to load

        self._points, self._cells = points, cells
        centres = sum(points[column] for column in cells.T) / cells.shape[1]
        self._radii = np.max([np.linalg.norm(points[c] - centres, axis=1) for c in cells.T], axis=0)
        sizes = np.frexp(self._radii)[1]
        groups = [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
        self._trees = [(KDTree(centres[group], balanced_tree=False), group) for group in groups]
        margin = np.ptp(points, axis=0).max()  # further off, a square could overflow
        self._box = points.min() - margin, points.max() + margin
        self._slack = _OFF_SURFACE if cells.shape[1] <= points.shape[1] else _OUTSIDE

    def find(self, places: Floats, what: str) -> Hits:
        parts = [self._find(places, some) for some in chunks(len(places), _POINTS_AT_ONCE)]
        columns = zip(self._find(places, slice(0, 0)), *parts, strict=True)
        hits = Hits._make(map(np.concatenate, columns))
        if (bad := first(np.bincount(hits.rows, minlength=len(places)) == 0)) is not None:
            with np.errstate(over="ignore"):
                gaps = np.linalg.norm(self._points - places[bad], axis=1)
            raise InputError(
                f"{named(places, bad, what)} is outside the mesh: the nearest vertex, "
                f"{gaps.argmin()}, is at {tuple(self._points[gaps.argmin()].tolist())}"
            )
        return hits

    def _find(self, places: Floats, some: slice) -> Hits:
        rows, cells = [np.empty(0, np.intp)], [np.empty(0, np.intp)]
        boxed = np.clip(places[some], *self._box)
        for tree, group in self._trees:
            lists = tree.query_ball_point(boxed, self._radii[group].max() * (1 + 2 * self._slack))
            rows.append(np.repeat(np.arange(some.start, some.stop), list(map(len, lists))))
            cells.append(group[np.fromiter(itertools.chain(*lists), np.intp)])
        row, cell = np.concatenate(rows), np.concatenate(cells)
        weights, gaps = _nearest(self._points[self._cells[cell]], places[row])
        least = np.full(len(places), np.inf)
        np.minimum.at(least, row, gaps)
        near = np.minimum(
            self._slack * self._radii[cell], least[row] + _ON_SIDE * self._radii[cell]
        )
        kept = np.flatnonzero(gaps <= near)
        kept = kept[np.argsort(row[kept], kind="stable")]
        return Hits(row[kept], cell[kept].astype(np.int32), weights[kept])


def _nearest(corners: Floats, places: Floats) -> tuple[Floats, Floats]:
    """The weights of a point of each simplex that is its place if that is inside; and the gap."""
    edges, offsets = corners[:, 1:] - corners[:, :1], places - corners[:, 0]
    basis, triangle = np.linalg.qr(edges.transpose(0, 2, 1))
    heights, shares = np.einsum("kaj,ka->kj", basis, offsets), np.zeros(edges.shape[:2])
    with np.errstate(all="ignore"):  # a flat cell has no share along its lost direction
        for j in reversed(range(edges.shape[1])):
            share = (heights[:, j] - (triangle[:, j] * shares).sum(axis=1)) / triangle[:, j, j]
            sound = abs(triangle[:, j, j]) > 1e-13 * abs(edges).max(axis=(1, 2), initial=0.0)
            shares[:, j] = np.where(sound, share, 0.0)
        weights = np.column_stack([1 - shares.sum(axis=1), shares])
        weights[weights < _ON_SIDE] = 0
        weights /= weights.sum(axis=1, keepdims=True)
        gaps = np.linalg.norm(np.einsum("kj,kja->ka", weights[:, 1:], edges) - offsets, axis=1)
    return weights, np.nan_to_num(gaps, nan=np.inf)
