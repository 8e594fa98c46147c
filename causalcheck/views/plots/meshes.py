"""A mesh in the plane or in space, coloured by a value at each vertex or by its failing cells."""

from itertools import combinations
from typing import Any

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import Floats
from causalcheck.problems.mesh.mesh import Mesh
from causalcheck.views.plots import canvas
from causalcheck.views.plots.canvas import RED

_MOST_EDGES_DRAWN = 6000
_PALE_GREEN = "#bfe6d9"


def coordinates(mesh: Mesh, points: Floats) -> Floats:
    """Two coordinates if the mesh lies in a plane z = constant, and otherwise three."""
    if mesh.points.shape[1] > 3:
        raise InputError(f"a mesh in {mesh.points.shape[1]} dimensions cannot be drawn")
    solid = mesh.points.shape[1] == 3 and np.ptp(mesh.points[:, 2]) > 0
    return np.pad(points, ((0, 0), (0, 2)))[:, : 2 + solid]


def facets(mesh: Mesh) -> tuple[Any, Any]:
    """What can be seen of the cells, and the cell of each: for tetrahedra, the outer faces."""
    cells = mesh.cells
    if cells.shape[1] < 4:
        return cells, np.arange(len(cells))
    faces = np.sort(np.concatenate([cells[:, face] for face in combinations(range(4), 3)]), axis=1)
    _, first, counts = np.unique(faces, axis=0, return_index=True, return_counts=True)
    return faces[first[counts == 1]], first[counts == 1] % len(cells)


def axes_for(mesh: Mesh, ax: Any) -> Any:
    points = coordinates(mesh, mesh.points)
    ax = canvas.axes(ax, solid=points.shape[1] == 3)
    if ax.name == "3d":
        # Paths lie on the surface, where sorting by depth would hide them all.
        ax.computed_zorder = False
        ax.auto_scale_xyz(*points.T, had_data=False)
        ax.locator_params(nbins=4)
    else:
        ax.update_datalim(points)
        ax.autoscale_view()
    ax.set_aspect("equal")
    return ax


def paint(ax: Any, mesh: Mesh, shown: Any, colours: Any) -> None:
    corners = coordinates(mesh, mesh.points)[shown]
    thin = {"edgecolors": "#0003", "linewidths": 0.4 * (len(shown) <= _MOST_EDGES_DRAWN)}
    style = thin if shown.shape[1] == 3 else {"edgecolors": colours, "linewidths": 2.5}
    if ax.name == "3d":
        from mpl_toolkits.mplot3d.art3d import Poly3DCollection

        style = {**style, "antialiased": bool(thin["linewidths"]), "rasterized": True}
        ax.add_collection3d(Poly3DCollection(corners, facecolors=colours, **style), autolim=False)
    else:
        ax.add_collection(
            canvas.matplotlib("collections").PolyCollection(corners, facecolors=colours, **style)
        )


def draw_cells(mesh: Mesh, ax: Any) -> Any:
    ax, (shown, owners), failing = axes_for(mesh, ax), facets(mesh), mesh.failing_cells
    paint(ax, mesh, shown, np.where(np.isin(owners, failing), RED, _PALE_GREEN))
    canvas.describe(
        ax, f"{len(failing):,} of {len(mesh.cells):,} cells, in red, are not proven causal"
    )
    return ax
