"""Splits the failing corners of a triangle mesh, by unfolding the triangles beyond them.

A corner is a wedge between two steps. The triangle across its far side is laid flat in the corner's
plane. If that triangle's third vertex lies inside the wedge, it splits the wedge in two; if not,
the wedge leaves the triangle through one side, and unfolding goes on there. So each step of a new
mode is a straight line on the surface. The idea is Kimmel and Sethian's (PNAS 95, 1998).

A wedge that meets the boundary, an obstacle or a non-manifold edge first keeps its two steps, but
can no longer mix them. So does one whose new step would skip a slow layer.

The plane is the complex numbers, with the corner's first step along the real axis.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from causalcheck.problems.arrays import Flags, Floats, Integers, Nodes
from causalcheck.problems.mesh.corners import Corners, columns, joined

MAX_UNFOLDINGS = 200

# A vertex at a smaller angle than this from a side of the wedge counts as outside it.
_LEAST_ANGLE = 1e-5

_Plane = NDArray[np.complex128]


class _Wedges(NamedTuple):
    """Pairs are (right, left), as seen from the owner. The last axis runs over the wedges."""

    corner: Integers  # the failing corner that it is part of
    ends: Nodes  # its successors
    steps: _Plane
    side: Nodes  # the vertices of the edge by which it leaves the last triangle
    places: _Plane
    behind: Integers  # the corner of the last triangle that faces that edge
    passed: Nodes  # the vertices of the triangles so far, in the order in which they came
    crossed: Nodes  # and those triangles

    def take(self, rows: Any) -> "_Wedges":
        return _Wedges._make(columns(self, rows))


def unfold(
    points: Floats,
    cells: Nodes,
    is_open: Flags,
    failing: Corners,
    numbers: Integers,
    fails: Callable[[Corners], Flags],
    skips: Callable[[Nodes, Nodes, Floats], Flags] | None,
) -> tuple[Corners, Corners]:
    """The modes that replace the failing corners, and the wedges that could not be split.

    `numbers` are the failing corners' own, in the order of `corners_of`. `skips` tells, from
    the vertices and cells on their way, which steps skip a slow layer. It is None if none can.
    """
    vertices, facing = cells.T.ravel(), _facing(cells, len(points))
    frame, steps = _frames(failing.steps)

    def in_space(some: _Wedges) -> Corners:
        along, across = frame.take(some.corner, axis=-1)
        vectors = some.steps.real[:, None] * along + some.steps.imag[:, None] * across
        return Corners(failing.owners[some.corner], some.ends, vectors, failing.cells[some.corner])

    ends = failing.successors
    passed = np.vstack([failing.owners, ends]) if skips else ends[:0]
    crossed = failing.cells[None] if skips else ends[:0]
    wedges = _Wedges(np.arange(len(numbers)), ends, steps, ends, steps, numbers, passed, crossed)
    split, stuck = [failing.take(slice(0))], []
    for _ in range(MAX_UNFOLDINGS):
        if not len(wedges.corner):
            break
        beyond = facing[wedges.behind]
        apex = vertices[beyond]
        place = _laid_flat(points, wedges, apex)
        turns = place * wedges.steps[0].conj(), wedges.steps[1] * place.conj()
        past_right, past_left = (
            turn.imag > _LEAST_ANGLE * np.maximum(turn.real, 0) for turn in turns
        )
        inside = past_right & past_left
        usable = (beyond >= 0) & is_open[wedges.side].all(axis=0) & (past_right | past_left)
        usable &= ~inside | (apex != failing.owners[wedges.corner])
        if skips:
            crossed = np.vstack([wedges.crossed, beyond % len(cells)])
            wedges = wedges._replace(passed=np.vstack([wedges.passed, apex]), crossed=crossed)
            rows = np.flatnonzero(usable & inside & is_open[apex])
            new = in_space(wedges._replace(steps=place[None]).take(rows)).steps[0]
            usable[rows] = ~skips(wedges.passed[:, rows], crossed[:, rows], new)
        stuck.append(in_space(wedges.take(~usable)))
        onward = []
        # The part of a wedge that lies to one hand of the apex leaves by the side on that hand.
        for hand, goes in enumerate((past_right, past_left)):
            rows = np.flatnonzero(goes & usable)
            part, cut = wedges.take(rows), inside[rows]
            behind = _corner_at(cells, beyond[rows] % len(cells), part.side[1 - hand])
            part.side[1 - hand], part.places[1 - hand] = apex[rows], place[rows]
            part.ends[1 - hand, cut], part.steps[1 - hand, cut] = apex[rows[cut]], place[rows[cut]]
            fresh, again = in_space(part.take(cut)), ~cut
            again[cut] = fails(fresh)
            split.append(fresh.take(~again[cut]))
            onward.append(part._replace(behind=behind).take(again))
        wedges = _Wedges(*(np.concatenate(pair, axis=-1) for pair in zip(*onward, strict=True)))
    return joined(split), joined([*stuck, in_space(wedges)])


def _facing(cells: Nodes, count: int) -> Integers:
    """For each corner, the one across its far side; -1 unless just two triangles share that."""
    first, second = (np.roll(cells.T, -k, axis=0).ravel().astype(np.int64) for k in (1, 2))
    keys = np.minimum(first, second) * count + np.maximum(first, second)
    order = np.argsort(keys)
    same = np.concatenate([[False], np.diff(keys[order]) == 0, [False]])
    pairs = np.flatnonzero(same[1:-1] & ~same[:-2] & ~same[2:])
    facing = np.full(len(keys), -1)
    facing[order[pairs]], facing[order[pairs + 1]] = order[pairs + 1], order[pairs]
    return facing


def _corner_at(cells: Nodes, numbers: Integers, vertices: Nodes) -> Integers:
    place = (cells[numbers, 1] == vertices) + 2 * (cells[numbers, 2] == vertices)
    return np.asarray(np.minimum(place, 2) * len(cells) + numbers)


def _frames(steps: Floats) -> tuple[Floats, _Plane]:
    """Two orthogonal unit vectors in each corner's plane, and its steps in their terms."""
    length = np.linalg.norm(steps[0], axis=0)
    along = steps[0] / length
    forward = (steps[1] * along).sum(axis=0)
    across = steps[1] - forward * along
    height = np.linalg.norm(across, axis=0)
    return np.array([along, across / height]), np.array([length, forward + 1j * height])


def _laid_flat(points: Floats, wedges: _Wedges, apex: Nodes) -> _Plane:
    """Where the apex falls, on the far side of the edge. NaN if the edge has no length."""
    right, left = wedges.places
    edge, rise = (
        points.take(ends, 0) - points.take(wedges.side[0], 0) for ends in (wedges.side[1], apex)
    )
    with np.errstate(all="ignore"):
        square = np.einsum("ij,ij->i", edge, edge)
        forward = np.einsum("ij,ij->i", edge, rise) / square
        rise -= forward[:, None] * edge
        height = np.sqrt(np.einsum("ij,ij->i", rise, rise) / square)
        return np.asarray(right + (left - right) * (forward - 1j * height))
