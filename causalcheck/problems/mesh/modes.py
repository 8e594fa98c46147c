"""A mesh's corners as the modes that are proven and solved: without flat ones, and repaired."""

import itertools
from typing import Any

import numpy as np

from causalcheck.checker.tables.norms import is_definite, lower_triangle
from causalcheck.errors import warn
from causalcheck.problems.arrays import Flags, Floats, Nodes
from causalcheck.problems.mesh.corners import Corners, corners_of, joined
from causalcheck.problems.mesh.unfolding import unfold
from causalcheck.problems.slow_layers import CONTRAST, skips_layer
from causalcheck.problems.speed.polar import Polar
from causalcheck.problems.speed.profiles import FORMULA_ROOM, Formula, Norm, Profile

_MOST_NAMED = 10
# Speeds by cell are meant to jump at the sides, so an unfolded step may cross little of a jump.
_CELL_CONTRAST = 1.25


class MeshModes:
    """`mixed` has the modes with several successors, and `single` the steps that are in none.

    `gram` is that of the mixed modes' steps in space. `coefficients` is as `Norm` gives them, with
    the speed included, and is empty for a `Formula`.

    `speeds` and `profile` have a row for each vertex, or if `per_cell` for each cell. `is_open`
    marks the vertices that are no obstacles.
    """

    def __init__(
        self,
        points: Floats,
        cells: Nodes,
        speeds: Floats,
        profile: Profile | None,
        is_open: Flags,
        *,
        per_cell: bool,
        repair: bool,
    ) -> None:
        self.speeds, self._profile, self.per_cell = speeds, profile, per_cell
        self.repair_notes: list[str] = []
        corners = corners_of(points, cells)
        self._adopt(corners)
        usable: Any = np.True_
        if not (speeds.all() and is_open.all()):
            usable = (speeds.take(self.rows(corners)) > 0) & is_open.take(corners.owners)
        sound = self._sound() if corners.width > 1 else np.zeros(len(corners.owners), np.bool_)
        self.single = corners.take(np.flatnonzero(~sound & usable)).sides()
        if corners.width > 1 and not sound.all():
            _warn_of_flat(corners.cells[~sound])
        kept = sound & usable
        failing = np.flatnonzero(kept & self._fails(corners) if repair else False)
        if len(failing) and corners.width == 2:
            kept[failing] = False
            skips = self._skips if self._may_have_layers() else None
            split, stuck = unfold(
                points, cells, is_open, corners.take(failing), failing, self._fails, skips
            )
            self._adopt(joined([corners.take(kept), split]))
            self.single = joined([self.single, stuck.sides()])
            self._note_repair(corners.cells[failing], stuck.cells)
        elif not kept.all():
            self._adopt(corners.take(kept))
        if len(failing) and corners.width > 2:
            self.repair_notes.append("only triangles can be repaired, so nothing was")
        self.single_times = self.times(self.rows(self.single), self.single.steps[0])

    def rows(self, corners: Corners) -> Nodes:
        """Where each mode's speed is."""
        return corners.cells if self.per_cell else corners.owners

    def times(self, rows: Nodes, steps: Floats) -> Floats:
        """For steps with a line for each axis. One of no length takes no time."""
        times, moving = np.zeros(len(rows)), steps.any(axis=0)
        if moving.any():
            profile = self._profile or Norm.euclidean(len(steps))
            times[moving] = profile.times(rows[moving], list(steps[:, moving]))
        return times / self.speeds[rows]

    def _skips(self, vertices: Nodes, cells: Nodes, steps: Floats) -> Flags:
        """Whether each step skips a slow layer. A column has the vertices or cells on its way."""
        way = cells if self.per_cell else vertices
        with np.errstate(divide="ignore"):
            times = self.times(way.ravel(), np.tile(steps, len(way))).reshape(way.shape)
        return (
            times.max(axis=0) > _CELL_CONTRAST * times[0] if self.per_cell else skips_layer(times)
        )

    def _adopt(self, corners: Corners) -> None:
        self.mixed, self.gram = corners, _gram(corners)
        self.coefficients: list[Floats] = []
        if isinstance(self._profile, Norm) and corners.width > 1:
            self.coefficients = self._profile.coefficients(self.rows(corners), _lists(corners))
        elif self._profile is None and (self.speeds == 1).all():
            self.coefficients = self.gram
        elif self._profile is None:
            squares = np.where(self.speeds > 0, self.speeds**2, 1).take(self.rows(corners))
            self.coefficients = [entry / squares for entry in self.gram]

    def _may_have_layers(self) -> bool:
        if self.per_cell:
            return True
        if self._profile:
            return self._profile.varies
        return bool(self.speeds.max() > CONTRAST * self.speeds[self.speeds > 0].min())

    def _sound(self) -> Flags:
        gram = self.coefficients[: len(self.gram)] or self.gram
        return is_definite(gram, self.coefficients[len(self.gram) :], self.mixed.width)

    def _fails(self, corners: Corners) -> Flags:
        if self._profile is None:
            return obtuse(corners)
        # A formula's proof needs room. A norm's does not, and a right angle is better left alone.
        room = FORMULA_ROOM if isinstance(self._profile, Formula) else 0.0
        failing = np.zeros(len(corners.owners), np.bool_)
        for u, v in itertools.combinations(_lists(corners), 2) if len(failing) else ():
            assert not isinstance(self._profile, Polar)  # a mesh reads a table as a formula
            with np.errstate(all="ignore"):
                margin, time = self._profile.margin(self.rows(corners), u, v)
            failing |= margin < room * time
        return failing

    def _note_repair(self, failing: Nodes, stuck: Nodes) -> None:
        self.repair_notes.append(f"unfolding split {len(failing):,} angles, in {named(failing)}")
        if len(stuck):
            self.repair_notes.append(
                f"{len(stuck):,} wedge(s) met the boundary, a slow layer or another limit of "
                f"unfolding, so they fall back on their two sides, in {named(stuck)}"
            )


def _lists(corners: Corners) -> list[list[Floats]]:
    return [list(step) for step in corners.steps]


def _gram(corners: Corners) -> list[Floats]:
    steps = corners.steps
    return [np.einsum("am,am->m", steps[i], steps[j]) for i, j in lower_triangle(corners.width)]


def obtuse(corners: Corners) -> Flags:
    found = np.zeros(len(corners.owners), np.bool_)
    for u, v in itertools.combinations(corners.steps, 2):
        found |= np.einsum("am,am->m", u, v) < 0
    return found


def named(cells: Nodes) -> str:
    """A count of cells, and the first few."""
    distinct = np.flatnonzero(np.bincount(cells))
    listed = ", ".join(map(str, distinct[:_MOST_NAMED])) + ", ..." * (len(distinct) > _MOST_NAMED)
    return f"cell {listed}" if len(distinct) == 1 else f"{len(distinct):,} cells ({listed})"


def _warn_of_flat(cells: Nodes) -> None:
    warn(
        f"the mesh has a repeated vertex, or next to no area or volume, in {named(cells)}: "
        "only the edges are used there"
    )
