"""A solution's level sets, with its targets and some optimal paths."""

from typing import TYPE_CHECKING, Any

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import Floats
from causalcheck.problems.grid.grid import Grid
from causalcheck.problems.mesh.mesh import Mesh
from causalcheck.problems.places import Points
from causalcheck.problems.problem import Problem
from causalcheck.views.pages.overview import title
from causalcheck.views.plots import canvas, meshes
from causalcheck.views.plots.canvas import BLUE, GREY, LITERAL, RED

if TYPE_CHECKING:
    from causalcheck.solvers.solution import Solution

_LEVELS = 16
_COLOURS, _SPEEDS = "viridis", "summer"
_HEADINGS = 16
_MOST_SAMPLES_AN_AXIS = 1000
_MOST_NODES_NAMED = 30
_MOST_STARS = 20


def plot(solution: "Solution", paths: Any, ax: Any, *, speed: bool, image: bool) -> Any:
    problem = solution._problem
    if isinstance(paths, Points):
        count = problem._weights(paths, "the start")[1].shape[1]
        paths = map(Points, paths.coordinates.reshape(count, -1))
    if isinstance(paths, str) or not np.iterable(paths):
        raise InputError(f"paths must be a list of nodes to start from, not {paths!r}")
    starts = list(paths)
    ways = [solution.path(start)[:: -1 if solution._reverse else 1] for start in starts]
    if isinstance(problem, Grid):
        in_indices = (
            (way - problem.origin) / problem.spacing if isinstance(start, Points) else way
            for start, way in zip(starts, ways, strict=True)
        )
        return _on_grid(solution, problem, list(in_indices), ax, speed, image)
    check_plot(problem, speed=speed, image=image)
    if isinstance(problem, Mesh):
        return _on_mesh(solution, problem, ways, ax, speed)
    return _on_graph(solution, ways, ax)


def check_plot(problem: Problem, *, speed: bool, image: bool) -> None:
    if image and not isinstance(problem, Grid):
        raise InputError(f"only a grid can lie as an image does, and not a {problem._kind}")
    if speed and not isinstance(problem, Grid | Mesh):
        raise InputError("a graph has no speed to draw")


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


def _on_grid(
    solution: "Solution", grid: Grid, ways: list[Floats], ax: Any, speed: bool, image: bool
) -> Any:
    """Axis 0 runs across, or down in an `image`. In 3-D, it is the plane of the first target."""
    ax, goals = canvas.axes(ax), solution._goals
    nodes = np.column_stack(np.unravel_index(goals.nodes, grid.shape))
    anchor = nodes[goals.owners.argmin()]
    long = [axis for axis, length in enumerate(grid.shape) if length > 1][:2] or [0]
    others = [axis for axis in range(len(grid.shape)) if axis not in long]
    window = tuple(slice(None) if axis in long else k for axis, k in enumerate(anchor))
    values = solution.values[window]
    cut = ", ".join(
        f"axis {axis} at node {anchor[axis]}" for axis in others if grid.shape[axis] > 1
    )
    if len(long) == 1:
        along = grid._coordinate(long[0]).ravel()
        ax.plot(along, values, color=BLUE, marker="." if len(values) < 50 else None)
        canvas.describe(ax, title(solution), x=f"axis {long[0]}", y="value")
        return ax
    x, y = shown = long[::-1] if image else long

    def upright(array: Any) -> Any:
        """With a row for each y."""
        return array if image else array.T

    ticks = [grid._coordinate(axis).ravel() for axis in shown]
    kept = [np.unique(np.linspace(0, len(t) - 1, _MOST_SAMPLES_AN_AXIS).astype(int)) for t in ticks]
    sampled = np.ix_(kept[1], kept[0])
    surface = ticks[0][kept[0]], ticks[1][kept[1]], np.ma.masked_invalid(upright(values)[sampled])
    halves = np.array(grid.spacing)[shown] / 2
    box = [end for t, h in zip(ticks, halves, strict=True) for end in (t[0] - h, t[-1] + h)]
    cells = {"origin": "lower", "extent": box, "interpolation": "nearest"}
    if speed:
        numbers = upright(np.arange(grid._speeds.size).reshape(grid.shape)[window])[sampled]
        speeds = _mean_speeds(grid._times, numbers.ravel(), len(grid.shape), long, grid._profile)
        under = ax.imshow(
            np.ma.masked_equal(speeds.reshape(numbers.shape), 0), cmap=_SPEEDS, **cells
        )
        _over_speed(ax, under, ax.contour, surface, _levels(values), grid._profile)
    else:
        _level_sets(
            ax, ax.contourf(*surface, levels=_levels(values), cmap=_COLOURS), ax.contour, surface
        )
    if (blocked := grid.obstacles[window]).any():
        grey = canvas.matplotlib("colors").ListedColormap(["#0000", GREY])
        ax.imshow(upright(blocked), cmap=grey, vmin=0, vmax=1, zorder=2, **cells)
    targets = nodes if goals.points is None else goals.points
    targets = targets[(np.abs(targets - anchor)[:, others] < 1).all(axis=1)]
    marks = [
        grid._in_coordinates(a)[:, shown] for a in (targets, *(_wrapped(grid, w) for w in ways))
    ]
    _mark(ax, marks[0], marks[1:])
    ax.set_aspect("equal" if 1 / 6 < np.ptp(ticks[0]) / np.ptp(ticks[1]) < 6 else "auto")
    ax.yaxis.set_inverted(image)
    canvas.describe(ax, title(solution), cut, x=f"axis {x}", y=f"axis {y}")
    return ax


def _mean_speeds(times: Any, rows: Any, dimension: int, plane: list[int], profile: Any) -> Floats:
    """Over the directions in the plane that is drawn. It is 0 at an obstacle."""
    angles = np.linspace(0, 2 * np.pi, _HEADINGS if profile else 1, endpoint=False)
    total, step = np.zeros(len(rows)), np.zeros(dimension)
    for angle in angles:
        step[plane] = (np.cos(angle), np.sin(angle)) if len(plane) > 1 else 1
        with np.errstate(all="ignore"):
            total += np.nan_to_num(1 / times(rows, step))
    return total / len(angles)


def _over_speed(
    ax: Any, under: Any, contour: Any, surface: tuple[Any, ...], levels: Floats, profile: Any
) -> None:
    if contour is not None:
        lines = contour(*surface, levels=levels, colors="black", linewidths=0.6)
        ax.clabel(lines, lines.levels[::2], fontsize="x-small")
    ax.figure.colorbar(under, ax=ax, label="mean speed" if profile else "speed")


def _level_sets(ax: Any, filled: Any, contour: Any, surface: tuple[Any, ...]) -> None:
    contour(*surface, levels=filled.levels, colors="white", linewidths=0.4)
    ax.figure.colorbar(filled, ax=ax, label="value")


def _wrapped(grid: Grid, way: Floats) -> Floats:
    """Brought back into the grid, and broken where it leaves by one side and enters by another."""
    laps = np.floor((way + 0.5) / grid.shape) * grid.periodic
    inside = way - laps * grid.shape
    jumps = (np.abs(np.diff(inside, axis=0)) > np.divide(grid.shape, 2)) & grid.periodic
    return np.asarray(np.insert(inside, np.flatnonzero(jumps.any(axis=1)) + 1, np.nan, axis=0))


def _on_mesh(solution: "Solution", mesh: Mesh, ways: list[Floats], ax: Any, speed: bool) -> Any:
    ax, values, (shown, owners) = meshes.axes_for(mesh, ax), solution.values, meshes.facets(mesh)
    points, levels = meshes.coordinates(mesh, mesh.points), _levels(values)
    reached = np.isfinite(values)[shown].all(axis=1)
    if not reached.all():
        meshes.paint(ax, mesh, shown[~reached], GREY)
    surface = *points.T, shown[reached], np.nan_to_num(values, posinf=0.0)
    has_lines = ax.name != "3d" and shown.shape[1] == 3 and reached.any()
    if speed:
        speeds = _mesh_speeds(mesh)
        speeds = speeds[owners] if mesh._per_cell else speeds[shown].mean(axis=1)
        scale = canvas.matplotlib("cm").ScalarMappable(cmap=_SPEEDS)
        meshes.paint(ax, mesh, shown[speeds > 0], scale.to_rgba(speeds[speeds > 0]))
        _over_speed(ax, scale, ax.tricontour if has_lines else None, surface, levels, mesh._profile)
    elif has_lines:
        _level_sets(
            ax, ax.tricontourf(*surface, levels=levels, cmap=_COLOURS), ax.tricontour, surface
        )
    elif reached.any():
        bands = canvas.matplotlib("colors").BoundaryNorm(levels, 256)
        scale = canvas.matplotlib("cm").ScalarMappable(bands, _COLOURS)
        meshes.paint(ax, mesh, shown[reached], scale.to_rgba(values[shown[reached]].mean(axis=1)))
        ax.figure.colorbar(scale, ax=ax, label="value", pad=0.15, shrink=0.8)
    goals = solution._goals
    targets = (
        points[goals.nodes] if goals.points is None else meshes.coordinates(mesh, goals.points)
    )
    _mark(ax, targets, [meshes.coordinates(mesh, way) for way in ways])
    canvas.describe(ax, title(solution))
    return ax


def _mesh_speeds(mesh: Mesh) -> Floats:
    def times(rows: Any, step: Floats) -> Floats:
        return mesh._modes.times(rows, np.outer(step, np.ones(len(rows))))

    d, rows = mesh._coordinates.shape[1], np.arange(len(mesh._modes.speeds))
    return _mean_speeds(times, rows, d, [0, 1][:d], mesh._profile)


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
