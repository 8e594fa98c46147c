"""A solution's level sets, with its targets and some optimal paths."""

from typing import TYPE_CHECKING, Any

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import Floats
from causalcheck.problems.grid.grid import Grid
from causalcheck.problems.mesh.mesh import Mesh
from causalcheck.views.pages.overview import title
from causalcheck.views.plots import canvas, meshes
from causalcheck.views.plots.canvas import BLUE, GREY, LITERAL, RED

if TYPE_CHECKING:
    from causalcheck.solvers.solution import Solution

_LEVELS = 16
_COLOURS = "viridis"
_MOST_SAMPLES_AN_AXIS = 1000
_MOST_NODES_NAMED = 30
_MOST_STARS = 20


def plot(solution: "Solution", paths: Any, ax: Any) -> Any:
    if isinstance(paths, str) or not np.iterable(paths):
        raise InputError(f"paths must be a list of nodes to start from, not {paths!r}")
    ways, problem = [solution.path(start) for start in paths], solution._problem
    if isinstance(problem, Grid):
        return _on_grid(solution, problem, ways, ax)
    if isinstance(problem, Mesh):
        return _on_mesh(solution, problem, ways, ax)
    return _on_graph(solution, ways, ax)


def _levels(values: Floats) -> Floats:
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if len(known) else (0.0, 0.0)
    locator = canvas.matplotlib("ticker").MaxNLocator(_LEVELS)
    return np.asarray(locator.tick_values(low, high if high > low else low + max(low, 1.0)))


def _mark(ax: Any, targets: Floats, ways: list[Floats]) -> None:
    for way in ways:
        ax.plot(*way.T, color=RED, linewidth=2, zorder=3)
        ax.plot(*way[:1].T, "o", color="white", markeredgecolor=RED, zorder=4)
    star = {"marker": "*", "markersize": 14, "markeredgecolor": "black"}
    style = star if len(targets) <= _MOST_STARS else {"marker": ".", "markersize": 2}
    ax.plot(*targets.T, linestyle="", color="white", zorder=5, clip_on=ax.name == "3d", **style)


def _on_grid(solution: "Solution", grid: Grid, ways: list[Floats], ax: Any) -> Any:
    """Axis 0 runs across. Past two axes, this is the plane through the first target."""
    ax, goals = canvas.axes(ax), solution._goals
    nodes = np.column_stack(np.unravel_index(goals.nodes, grid.shape))
    anchor = nodes[goals.owners.argmin()]
    long = [axis for axis, length in enumerate(grid.shape) if length > 1][:2] or [0]
    others = [axis for axis in range(len(grid.shape)) if axis not in long]
    window = tuple(slice(None) if axis in long else k for axis, k in enumerate(anchor))
    values, spacing = solution.values[window], np.array(grid.spacing)[long]
    ticks = [np.arange(length) * h for length, h in zip(values.shape, spacing, strict=True)]
    cut = ", ".join(
        f"axis {axis} at node {anchor[axis]}" for axis in others if grid.shape[axis] > 1
    )
    if len(long) == 1:
        ax.plot(*ticks, values, color=BLUE, marker="." if len(values) < 50 else None)
        canvas.describe(ax, title(solution), x=f"axis {long[0]}", y="value")
        return ax
    kept = [np.unique(np.linspace(0, len(x) - 1, _MOST_SAMPLES_AN_AXIS).astype(int)) for x in ticks]
    surface = ticks[0][kept[0]], ticks[1][kept[1]], np.ma.masked_invalid(values[np.ix_(*kept)].T)
    levels = _levels(values)
    _level_sets(ax, ax.contourf(*surface, levels=levels, cmap=_COLOURS), ax.contour, surface)
    if (blocked := grid.obstacles[window]).any():
        box = [end for x, h in zip(ticks, spacing, strict=True) for end in (-h / 2, x[-1] + h / 2)]
        grey = canvas.matplotlib("colors").ListedColormap(["#0000", GREY])
        ax.imshow(blocked.T, cmap=grey, vmin=0, vmax=1, origin="lower", extent=box, zorder=2)
    targets = nodes if goals.points is None else goals.points
    targets = targets[(np.abs(targets - anchor)[:, others] < 1).all(axis=1)]
    _mark(ax, targets[:, long] * spacing, [_wrapped(grid, way)[:, long] * spacing for way in ways])
    ax.set_aspect("equal" if 1 / 6 < ticks[0][-1] / ticks[1][-1] < 6 else "auto")
    canvas.describe(ax, title(solution), cut, x=f"axis {long[0]}", y=f"axis {long[1]}")
    return ax


def _level_sets(ax: Any, filled: Any, contour: Any, surface: tuple[Any, ...]) -> None:
    contour(*surface, levels=filled.levels, colors="white", linewidths=0.4)
    ax.figure.colorbar(filled, ax=ax, label="value")


def _wrapped(grid: Grid, way: Floats) -> Floats:
    """Brought back into the grid, and broken where it leaves by one side and enters by another."""
    laps = np.floor((way + 0.5) / grid.shape) * grid.periodic
    inside = way - laps * grid.shape
    jumps = (np.abs(np.diff(inside, axis=0)) > np.divide(grid.shape, 2)) & grid.periodic
    return np.asarray(np.insert(inside, np.flatnonzero(jumps.any(axis=1)) + 1, np.nan, axis=0))


def _on_mesh(solution: "Solution", mesh: Mesh, ways: list[Floats], ax: Any) -> Any:
    ax, values, (shown, _) = meshes.axes_for(mesh, ax), solution.values, meshes.facets(mesh)
    points, levels = meshes.coordinates(mesh, mesh.points), _levels(values)
    reached = np.isfinite(values)[shown].all(axis=1)
    if not reached.all():
        meshes.paint(ax, mesh, shown[~reached], GREY)
    if ax.name != "3d" and shown.shape[1] == 3 and reached.any():
        surface = *points.T, shown[reached], np.nan_to_num(values, posinf=0.0)
        _level_sets(
            ax, ax.tricontourf(*surface, levels=levels, cmap=_COLOURS), ax.tricontour, surface
        )
    elif reached.any():
        bands = canvas.matplotlib("colors").BoundaryNorm(levels, 256)
        scale = canvas.matplotlib("cm").ScalarMappable(bands, _COLOURS)
        meshes.paint(ax, mesh, shown[reached], scale.to_rgba(values[shown[reached]].mean(axis=1)))
        ax.figure.colorbar(scale, ax=ax, label="value", pad=0.15, shrink=0.8)
    _mark(ax, points[solution._goals.nodes], [meshes.coordinates(mesh, way) for way in ways])
    canvas.describe(ax, title(solution))
    return ax


def _on_graph(solution: "Solution", ways: list[list[Any]], ax: Any) -> Any:
    """The nodes in the order of their values, which is that in which Dijkstra's method goes."""
    ax, values, problem = canvas.axes(ax), solution.values, solution._problem
    order = np.argsort(values, kind="stable")[: np.count_nonzero(np.isfinite(values))]
    ranks = np.zeros(len(values), np.intp)
    ranks[order] = np.arange(len(order))
    named = len(order) <= _MOST_NODES_NAMED
    ax.plot(values[order], ranks[order], "o" if named else "-", color=BLUE, zorder=3)
    if named:
        names = [canvas.label(str(problem._label(node)))[:24] for node in order]
        ax.set_yticks(ranks[order], names, **LITERAL)
        ax.grid(axis="y", linewidth=0.4)
    for way in ways:
        nodes = [problem._locate_one(node, "a node") for node in way]
        ax.plot(values[nodes], ranks[nodes], color=RED, marker=".")
    left = len(values) - len(order)
    remark = f"{left:,} more with the value inf" * bool(left)
    canvas.describe(
        ax, title(solution), remark, x="value", y="" if named else "nodes up to this value"
    )
    return ax
