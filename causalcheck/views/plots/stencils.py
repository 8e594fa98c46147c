"""A speed profile over its stencil, with the modes that are not proven causal marked."""

from typing import Any

import numpy as np

from causalcheck.coverage.problems import failing_modes
from causalcheck.errors import InputError
from causalcheck.problems.grid.grid import Grid
from causalcheck.problems.speed.profiles import Formula
from causalcheck.views.plots import canvas
from causalcheck.views.plots.canvas import BLUE, GREEN, GREY, RED

_DIRECTIONS = 1441


def _node_to_show(grid: Grid) -> tuple[int, ...]:
    """One with a mode that fails, if any has, and otherwise the open node nearest the centre."""
    for _, failing in failing_modes(grid):
        if failing is not None:
            return grid._label(int(failing[0]))
    nodes = np.argwhere(~grid.obstacles)
    if not len(nodes):
        raise InputError("every node of this grid is an obstacle")
    return tuple(nodes[np.abs(nodes - np.divide(grid.shape, 2)).sum(axis=1).argmin()].tolist())


def plot(grid: Grid, node: Any, ax: Any) -> Any:
    if len(grid.shape) != 2:
        raise InputError(
            f"a stencil is drawn in the plane, but this grid has {len(grid.shape)} axes"
        )
    if isinstance(grid._profile, Formula) and grid._profile.unknowns:
        raise InputError(f"to draw the speed, give it a value for {grid._profile.unknowns}")
    node = _node_to_show(grid) if node is None else node
    flat = grid._locate_one(node, "the node")
    if grid._are_obstacles(np.array([flat]))[0]:
        raise InputError(f"{grid._name(flat)} is an obstacle, which has no speed")
    ax, modes, failing = canvas.axes(ax), grid.modes(node), grid.failing_modes(node)
    for name, colour, hatch, chosen in (
        ("proven causal", GREEN, None, [mode for mode in modes if mode not in failing]),
        ("not proven causal", RED, "...", failing),
    ):
        style = {"facecolor": f"{colour}33", "edgecolor": colour, "hatch": hatch}
        for mode in chosen:
            ax.fill(*(np.array([(0, 0), *mode]) * grid.spacing).T, **style)
        if chosen:
            canvas.swatch(ax, name, **style)
    steps = np.array([offset for mode in modes for offset in mode]) * grid.spacing
    ax.plot(*steps.T, "o", color=GREY, markersize=4)
    angles = np.linspace(0, 2 * np.pi, _DIRECTIONS)
    headings = np.array([np.cos(angles), np.sin(angles)])
    reach = headings / grid._times(np.full(_DIRECTIONS, flat), list(headings))
    reach *= np.hypot(*steps.T).max() / np.hypot(*reach).max()
    ax.plot(*reach, color=BLUE, linewidth=2, label="speed profile, scaled")
    ax.plot(0, 0, "o", color="black")
    ax.set_aspect("equal", adjustable="datalim")
    place = "Every node" if grid._shapeless else grid._name(flat).capitalize()
    outcome = f"{len(failing)} of {len(modes)} modes not" if failing else f"all {len(modes)} modes"
    canvas.describe(ax, f"{place}: {outcome} proven causal", x="axis 0", y="axis 1")
    canvas.legend(ax, below=True)
    return ax
