"""The least time to a target on a simplicial mesh, as a stochastic shortest path problem.

Each cell gives each of its vertices a mode, whose successors are the cell's other vertices. The
control ξ heads for a point of the opposite face, at the speed of the vertex in that direction.
"""

import os
from typing import Any

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import Flags, Floats, Nodes, read_only
from causalcheck.problems.mesh.corners import corners_of
from causalcheck.problems.mesh.inputs import read_cells, read_points, read_vertices
from causalcheck.problems.mesh.modes import MeshModes, obtuse
from causalcheck.problems.problem import Problem
from causalcheck.problems.speed.domain import SCALE_LIMIT, Domain
from causalcheck.problems.speed.fields import evaluate_speed, speed_range
from causalcheck.problems.speed.profiles import Formula
from causalcheck.problems.speed.speed import Speed
from causalcheck.upcalls import above


class Mesh(Problem):
    """Triangles in the plane or in space, tetrahedra or segments, with a speed at each vertex.

    `cells` has a row of vertex numbers, from 0, for each cell. `speed` is a number, an array with
    one for each vertex, or a `Speed`. A vertex is an obstacle if its speed is 0 or masked, or if
    `obstacles` is true there.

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
        obstacles: Any = None,
        repair: bool = False,
    ) -> None:
        if not isinstance(repair, bool | np.bool_):
            raise InputError(f"repair must be True or False, not {repair!r}")
        self._points = read_points(points)
        self._cells = read_cells(cells, *self._points.shape)
        super().__init__((len(self._points),))
        self._speed_notes = speed._notes if isinstance(speed, Speed) else ()
        self._warn_of_labels(speed, "speed")
        self._warn_of_labels(obstacles, "obstacles")
        # Files give a planar mesh a third coordinate, which a planar speed does not have.
        flat = self._points.shape[1] == 3 and not np.ptp(self._points[:, 2])
        planar = flat and isinstance(speed, Speed) and speed._least_dimension() <= 2
        self._coordinates = self._points[:, :2] if planar else self._points
        self._speeds = np.empty(self._shape)
        domain = Domain(
            self._shape, self._coordinates.shape[1], self._coordinates.T.__getitem__, self._name
        )
        self._profile = evaluate_speed(speed, obstacles, domain, self._speeds)
        if isinstance(self._profile, Formula):
            self._profile.require_values()
        self._speed_range = speed_range(self._speeds, self._name, SCALE_LIMIT**0.5)[0]
        self._modes = MeshModes(
            self._coordinates, self._cells, self._speeds, self._profile, bool(repair)
        )

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        speed: Any = 1.0,
        *,
        obstacles: Any = None,
        repair: bool = False,
    ) -> "Mesh":
        """From an OBJ, PLY, STL, OFF, Gmsh, Medit or VTK file.

        Only the cells of the highest dimension are kept, and they are cut into simplices. Vertices
        keep the file's order. Equal points are merged in an STL file, and between the pieces of a
        .vtu or .vtp file.
        """
        points, cells = above("files.meshes").read_mesh(path)
        return cls(points, cells, speed, obstacles=obstacles, repair=repair)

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

    def _label(self, node: int) -> int:
        return node

    def _name(self, node: Any) -> str:
        return f"vertex {node}"
