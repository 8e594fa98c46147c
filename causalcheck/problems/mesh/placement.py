"""Targets between the vertices of a mesh, as the vertices near them with their times."""

from typing import Any

import numpy as np

from causalcheck.problems.arrays import Floats, Integers, Nodes
from causalcheck.problems.mesh.location import Hits
from causalcheck.problems.places import Points
from causalcheck.problems.problem import Placement


def place_points(mesh: Any, targets: Points) -> Placement:
    """A point at a vertex is that vertex. Any other is reached from the vertices of its cells."""
    mesh._around(targets, "a target")
    hits, places = mesh._hits(targets, "a target"), mesh._in_space(targets, "a target")
    found = [_ways(mesh, hits, places)]
    if mesh._per_cell:  # it may be quicker to come through a faster cell, and then over a side
        for corner in range(mesh.cells.shape[1]):
            found.append(_over_side(mesh, hits, places, corner))
    nodes, owners, times = map(np.concatenate, zip(*found, strict=True))
    return Placement(nodes, owners, times, places)


def _ways(mesh: Any, hits: Hits, places: Floats) -> tuple[Nodes, Integers, Floats]:
    """Each open vertex of each cell that was hit, with its place and the time to it."""
    rows, cells, weights = hits
    at_vertex = weights.max(axis=1, keepdims=True, initial=0.0) == 1
    used = np.where(at_vertex, weights > 0, mesh._speeds[mesh.cells[cells]] > 0)
    hit, corner = np.nonzero(used & weights.any(axis=1, keepdims=True))
    nodes = mesh.cells[cells[hit], corner]
    steps = places[rows[hit]] - mesh.points[nodes]
    times = _times(mesh, cells[hit] if mesh._per_cell else nodes, steps) * ~at_vertex[hit, 0]
    return nodes, rows[hit], times


def _over_side(mesh: Any, hits: Hits, places: Floats, corner: int) -> tuple[Any, ...]:
    """The ways to each point through the side of its cell that faces a corner."""
    shares = hits.weights[:, corner]
    rows, cells, weights = Hits._make(array[(shares > 0) & (shares < 1)] for array in hits)
    weights[:, corner] = 0
    weights /= weights.sum(axis=1, keepdims=True)
    feet = np.einsum("kj,kja->ka", weights, mesh.points[mesh.cells[cells]])
    nodes, k, times = _ways(mesh, mesh._hits(Points(feet), "a target"), feet)
    is_faster = times < _times(mesh, cells[k], feet[k] - mesh.points[nodes]) * (1 - 1e-9)
    times += _times(mesh, cells, places[rows] - feet)[k]
    return nodes[is_faster], rows[k][is_faster], times[is_faster]


def _times(mesh: Any, rows: Nodes, steps: Floats) -> Floats:
    return np.asarray(mesh._modes.times(rows, steps.T[: mesh._coordinates.shape[1]]))
