"""The least time to a target on a simplicial mesh, as a stochastic shortest path problem.

Each cell gives each of its vertices a mode, whose successors are the cell's other vertices. The
control ξ heads for a point of the opposite face, at the speed of the vertex in that direction.
"""

import copy
import os
from typing import Any, Self

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems import foreign
from causalcheck.problems.arrays import Flags, Floats, Nodes, read_only
from causalcheck.problems.mesh.corners import corners_of
from causalcheck.problems.mesh.inputs import read_cells, read_points, read_vertices
from causalcheck.problems.mesh.location import CellSearch, Hits
from causalcheck.problems.mesh.modes import MeshModes, obtuse
from causalcheck.problems.mesh.placement import place_points
from causalcheck.problems.places import Points, rows_of
from causalcheck.problems.problem import Placement, Problem
from causalcheck.problems.speed.domain import SCALE_LIMIT, Domain
from causalcheck.problems.speed.fields import evaluate_speed, speed_range
from causalcheck.problems.speed.profiles import Formula
from causalcheck.problems.speed.speed import Speed
from causalcheck.upcalls import above


class Mesh(Problem):
    """Triangles in the plane or in space, tetrahedra or segments, with a speed at each vertex.

    `cells` has a row of vertex numbers, from 0, for each cell. `speed` is a number, an array with
    one for each vertex, or a `Speed`. A vertex is an obstacle if its speed is 0 or masked, or if
    `obstacles` is true there. With `per="cell"`, the speed and the obstacles are those of cells.

    An obtuse angle is not causal, so such a mesh is solved by the label-correcting method. With
    `repair`, the obtuse angles of triangles are split by unfolding, and the mesh is causal.

    >>> import causalcheck as cc
    >>> mesh = Mesh([(0, 0), (1, -3), (2, 0), (1, 3)], [(0, 1, 2), (0, 2, 3)])
    >>> (cc.solve(mesh, [2]).values ** 2).round(9)
    array([ 4., 10.,  0., 10.])
    """

    def __init__(
        self,
        points: Any,
        cells: Any = None,
        speed: Any = 1.0,
        *,
        per: str = "vertex",
        obstacles: Any = None,
        repair: bool = False,
    ) -> None:
        if not isinstance(repair, bool | np.bool_):
            raise InputError(f"repair must be True or False, not {repair!r}")
        if not (isinstance(per, str) and per in ("vertex", "cell")):
            raise InputError(f"per must be 'vertex' or 'cell', not {per!r}")
        self._points = read_points(points)
        self._cells = read_cells(cells, *self._points.shape)
        super().__init__((len(self._points),))
        self._speed_notes = speed._notes if isinstance(speed, Speed) else ()
        self._per_cell, self._repair = per == "cell", bool(repair)
        # Files give a planar mesh a third coordinate, which a planar speed does not have.
        self._is_level = self._points.shape[1] == 3 and not np.ptp(self._points[:, 2])
        planar = self._is_level and isinstance(speed, Speed) and speed._least_dimension() <= 2
        self._coordinates = self._points[:, :2] if planar else self._points
        speeds = self._read_speeds(speed, obstacles)
        # At the vertices. With speeds by cell, it only marks the obstacles.
        self._speeds = self._open_vertices(speeds) if self._per_cell else speeds
        self._modes = self._make_modes(speeds)

    def _read_speeds(self, speed: Any, obstacles: Any) -> Floats:
        places, name = self._coordinates, self._name
        if self._per_cell:
            places, name = places[self._cells].mean(axis=1), "cell {}".format
        else:
            self._warn_of_labels(speed, "speed")
            self._warn_of_labels(obstacles, "obstacles")
        shapes = speed._shapes if isinstance(speed, Speed) else [getattr(speed, "shape", None)]
        other, count = ("vertex", self._points) if self._per_cell else ("cell", self._cells)
        if len(count) not in (1, len(places)) and (len(count),) in shapes:
            raise InputError(f"the speed has an entry for each {other}: give per={other!r}")
        speeds = np.empty(len(places))
        domain = Domain(speeds.shape, places.shape[1], places.T.__getitem__, name)
        self._profile = evaluate_speed(speed, obstacles, domain, speeds)
        if isinstance(self._profile, Formula):
            self._profile.require_values()
        self._speed_range = speed_range(speeds, name, SCALE_LIMIT**0.5)[0]
        return speeds

    def _open_vertices(self, speeds: Floats) -> Floats:
        """1, or 0 at a vertex whose cells are all obstacles."""
        marks = np.ones(len(self._points))
        marks[self._cells] = 0
        marks[self._cells[speeds > 0]] = 1
        return marks

    def _make_modes(self, speeds: Floats) -> MeshModes:
        mesh = self._coordinates, self._cells, speeds, self._profile, self._speeds > 0
        return MeshModes(*mesh, per_cell=self._per_cell, repair=self._repair)

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        speed: Any = 1.0,
        *,
        per: str = "vertex",
        obstacles: Any = None,
        repair: bool = False,
    ) -> "Mesh":
        """From an OBJ, PLY, STL, OFF, Gmsh, Medit or VTK file.

        Only the cells of the highest dimension are kept, and they are cut into simplices. Vertices
        keep the file's order. Equal points are merged in an STL file, and between the pieces of a
        .vtu or .vtp file.
        """
        points, cells = above("files.meshes").read_mesh(path)
        return cls(points, cells, speed, per=per, obstacles=obstacles, repair=repair)

    @classmethod
    def from_trimesh(cls, mesh: Any, speed: Any = 1.0, **options: Any) -> "Mesh":
        """From a `trimesh.Trimesh`, with its vertices and faces in their order."""
        if not (hasattr(mesh, "vertices") and hasattr(mesh, "faces")):
            raise foreign.wrong_kind(mesh, "a trimesh.Trimesh")
        return cls(mesh.vertices, mesh.faces, speed, **options)

    @classmethod
    def from_meshio(cls, mesh: Any, speed: Any = 1.0, **options: Any) -> "Mesh":
        """From a `meshio.Mesh`. Its cells are taken as `read` takes a file's."""
        if not (hasattr(mesh, "points") and hasattr(mesh, "cells_dict")):
            raise foreign.wrong_kind(mesh, "a meshio.Mesh")
        points, cells = above("files.meshes").from_meshio(mesh)
        return cls(points, cells, speed, **options)

    @property
    def points(self) -> Floats:
        return read_only(self._points)

    @property
    def cells(self) -> Nodes:
        return read_only(self._cells)

    @property
    def obstacles(self) -> Flags:
        """A mask of the vertices that cannot be entered."""
        return read_only(np.asarray(self._speeds == 0))

    @property
    def obtuse_cells(self) -> Nodes:
        """The cells in which two edges meet at more than a right angle, repaired or not."""
        corners = corners_of(self._coordinates, self._cells)
        return np.unique(corners.cells[obtuse(corners)])

    @property
    def failing_cells(self) -> Nodes:
        """The cells with a mode that is not proven causal."""
        return np.unique(self._modes.mixed.cells[above("coverage.problems").failing_rows(self)])

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the cells, with those that are not proven causal marked."""
        return above("views.plots.meshes").draw_cells(self, ax)

    def __repr__(self) -> str:
        kind = ("segments", "triangles", "tetrahedra")[self._cells.shape[1] - 2]
        return f"<Mesh of {len(self._points):,} vertices and {len(self._cells):,} {kind}>"

    def _locate(self, nodes: Any, what: str) -> Nodes:
        return read_vertices(nodes, what, self._points)

    def _in_space(self, points: Points, what: str) -> Floats:
        """A row for each. On a level mesh, they may lack the height."""
        given = rows_of(points, (self._points.shape[1], *[2] * self._is_level), what)
        return np.hstack([given, self._points[:1, given.shape[1] :].repeat(len(given), axis=0)])

    def _hits(self, points: Points, what: str) -> Hits:
        """The cells that hold each point. For each point, those that are open come first."""
        search = self._kept("search", lambda: CellSearch(self._points, self._cells))
        rows, cells, weights = search.find(self._in_space(points, what), what)
        corners = self._speeds[self._cells[cells]] > 0
        if self._per_cell:
            is_open = self._modes.speeds[cells] > 0
        else:  # as on a grid, the nearest vertex decides
            is_open = (weights * corners).max(axis=1) == weights.max(axis=1)
        weights *= corners & is_open[:, None]
        order = np.lexsort((~is_open, rows))
        return Hits(rows[order], cells[order], weights[order])

    def _weights(self, points: Points, what: str) -> tuple[Nodes, Floats]:
        rows, cells, weights = self._hits(points, what)
        leading = np.diff(rows, prepend=-1) > 0
        return self._cells[cells[leading]].T, weights[leading].T

    def _place(self, targets: Any) -> Placement | None:
        return place_points(self, targets) if isinstance(targets, Points) else None

    def _reversal(self) -> Self:
        if (profile := self._profile and self._profile.reversed()) is self._profile:
            return self
        twin = copy.copy(self)
        twin._profile, twin._derived = profile, {}
        twin._modes = twin._make_modes(self._modes.speeds)
        return twin

    def _label(self, node: int) -> int:
        return node

    def _name(self, node: Any) -> str:
        return f"vertex {node}"
