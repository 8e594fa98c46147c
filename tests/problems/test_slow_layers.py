"""No wide step skips a slow layer, on a grid or on a repaired mesh."""

import numpy as np
import pytest
from scipy.spatial import Delaunay

import causalcheck as cc
from tests.references.discrete_equations import (
    assert_fixed_point,
    grid_update,
    lattice_mesh,
    length,
)
from tests.solvers.grid.test_grids import KNIGHTS

FIBRE = np.array([2, 1, 0.5]) / 5.25**0.5
FIBRES = np.eye(3) - np.outer(FIBRE, FIBRE) * 8 / 9
TILTED = FIBRES[:2, :2]

# From a factor k on the speed at each node: the grid's arguments, and the top speed where k = 1.
MEDIA = {
    "ellipse": (lambda k: {"speed": cc.Speed.ellipse(3 * k, k, np.pi / 6)}, 3),
    "current": (lambda k: {"speed": cc.Speed.current(k[..., None] * (0.54, 0.72), k)}, 1.9),
    "min_delta": (lambda k: {"speed": k, "min_delta": 0.9}, 1),
    "knights": (lambda k: {"speed": k, "stencil": KNIGHTS}, 1),
}


def layered(shape, contrast, layer):
    """A layer one node thick, between the first node and the middle one."""
    indices, k = np.indices(shape), np.ones(shape)
    radius = length(indices - shape[0] // 2)
    slow = {
        "straight": indices[0] == 3,
        "diagonal": indices.sum(axis=0) == shape[0] // 2,
        "closed": abs(radius - shape[0] // 4) < 0.5,
    }
    k[slow[layer]] = 1 / contrast
    return k


def left_out(problem):
    return any("skip a slow layer" in note for note in cc.prove(problem).notes)


@pytest.mark.parametrize("layer", ["straight", "diagonal", "closed"])
@pytest.mark.parametrize("medium", MEDIA)
def test_a_layer_is_crossed_at_its_price(medium, layer):
    arguments, top = MEDIA[medium]
    k = layered((21, 21), 1e4, layer)
    solution = cc.solve(cc.Grid(**arguments(k), spacing=(1, 1.2)), [(10, 10)])
    assert solution.method in ("dial", "dijkstra")
    assert np.isfinite(solution.values).all()
    # A step from the layer is no shorter than a diagonal's height, and one along an axis will do.
    slowest = 0.1 if medium == "current" else 1
    assert 0.7e4 / top < solution.values[0, 0] < 1.21e4 / slowest


@pytest.mark.parametrize("contrast", [5, 10, 100])
@pytest.mark.parametrize("thickness", [1, 3])
@pytest.mark.parametrize("only_across", [False, True])
def test_no_value_is_below_the_time_to_cross_each_row(contrast, thickness, only_across):
    metric = np.tile(np.array([[1, -1.7], [-1.7, 3.1]]), (15, 24, 1, 1))
    stretch = np.array([contrast, 1 if only_across else contrast])
    metric[6 : 6 + thickness] *= np.outer(stretch, stretch)
    grid = cc.Grid(cc.Speed.metric(metric), periodic=(False, True))
    assert max(abs(step[0]) for mode in grid.modes((0, 0)) for step in mode) > 1
    values = cc.solve(grid, np.indices(grid.shape)[0] == 0).values
    rows = np.linalg.inv(metric[1:, 0])[:, 0, 0] ** -0.5
    assert (values[1:] >= rows.cumsum()[:, None] * (1 - 1e-12)).all()
    assert (values[1:] <= (metric[1:, 0, 0, 0] ** 0.5).cumsum()[:, None] * (1 + 1e-12)).all()


@pytest.mark.parametrize("layer", ["straight", "diagonal", "closed"])
def test_layers_in_three_dimensions(layer):
    k = layered((11, 11, 11), 1e4, layer)
    solution = cc.solve(cc.Grid(cc.Speed.metric(FIBRES / k[..., None, None] ** 2)), [(5, 5, 5)])
    assert np.isfinite(solution.values).all()
    assert 1e4 / 3 < solution.values[0, 0, 0] < 1.01e4


def test_a_speed_that_is_no_ellipse():
    k = layered((9, 9), 1000, "straight")
    speed = cc.Speed("k/((a1 - 2*a2)^4 + a2^4)^(1/4)", params={"k": k})
    solution = cc.solve(cc.Grid(speed), [(4, 4)])
    assert solution.method in ("dial", "dijkstra")
    assert left_out(solution._problem)
    # By Hölder's inequality, no speed along the first axis is above k (1 + 2^(4/3))^(3/4) < 2.6 k.
    assert (solution.values[:3] > 1000 / 2.6).all()
    assert np.isfinite(solution.values).all()


def test_a_layer_at_the_seam_of_a_periodic_axis():
    for row in (0, 19):
        k = np.ones((20, 9))
        k[[row, 10]] = 1e-3
        values = cc.solve(cc.Grid(k, stencil=KNIGHTS, periodic=True), [(5, 4)]).values
        assert (values[11:19] > 1000).all()


def test_a_layer_that_is_partly_an_obstacle():
    k = layered((21, 21), 1000, "diagonal")
    k[::2] = np.floor(k[::2])
    assert 700 < cc.solve(cc.Grid(k, stencil=KNIGHTS), [(10, 10)]).values[0, 0] < 1100


def test_a_layer_with_soft_edges():
    k = np.ones((25, 1))
    k[9:16, 0] = 1 / np.array([1.9, 3.6, 6.8, 12.9, 6.8, 3.6, 1.9])
    grid = cc.Grid(k, stencil=[[(8, 0)], [(1, 0)]])
    assert ((8, 0),) in grid.modes((0, 0))
    assert ((8, 0),) not in grid.modes((8, 0))


def test_a_target_between_nodes_is_not_reached_through_a_layer():
    k = layered((21, 21), 1000, "diagonal")
    assert cc.solve(cc.Grid(k, stencil=KNIGHTS), [(4.9, 5.8)]).values[0, 0] > 100


def test_a_stencil_without_steps_along_the_axes_reaches_no_fewer_nodes():
    stencil = [[(-2, -1)], [(-3, 2)], [(0, 2)]]
    for seed in range(4):
        random = np.random.default_rng(seed)
        k = random.choice([1, 1e-3, 0], (16, 16), p=[0.75, 0.2, 0.05])
        k[0, 8] = 1
        even, slow = (cc.solve(cc.Grid(s, stencil=stencil), [(0, 8)]) for s in (np.sign(k), k))
        assert np.isfinite(slow.values[np.isfinite(even.values)]).all()
    line = cc.Grid([1, 1, 1, 0.01, 1], stencil=[[(-2,)]])
    assert cc.solve(line, [0]).values[[2, 4]].tolist() == [2, 103]


def test_every_method_solves_the_same_equations():
    k = np.where(np.random.default_rng(0).random((14, 12)) < 0.2, 0.05, 1)
    grid = cc.Grid(cc.Speed.metric(TILTED / k[..., None, None] ** 2), (1, 2))
    assert left_out(grid)
    cc.verify(cc.prove(grid))
    solution = cc.solve(grid, [(3, 3)], method="dial")
    values, policy = solution.values, solution.policy

    def time(nodes, z):
        return np.sqrt(np.einsum("i...,ij,j...", z, TILTED, z)) / k.flat[nodes]

    assert_fixed_point(grid_update(grid, time, values), values, [(3, 3)])
    for method, threads in (("dial", 2), ("dijkstra", 1), ("label-correcting", 1)):
        other = cc.solve(grid, [(3, 3)], method=method, threads=threads)
        np.testing.assert_allclose(other.values, values, rtol=1e-10)
    assert solution.residual() < 1e-11
    for node in np.argwhere(values > 0):
        steps = {tuple(successor - node) for successor in policy[node].successors}
        assert steps <= set(grid.modes(node)[policy[node].mode])


def test_no_step_passes_through_a_slow_cell():
    random = np.random.default_rng(1)
    slow = random.random((16, 16)) < 0.1
    flow = np.where(slow[..., None], (-0.9, 0.1), (0.8, 0.4))  # slow only where the other is quick
    grid, t = cc.Grid(cc.Speed.current(flow), periodic=True), np.linspace(0.01, 0.99, 50)[:, None]
    for node in np.argwhere(~slow):
        for step in {step for mode in grid.modes(node) for step in mode}:
            cells = {*map(tuple, np.rint(node + t * step).astype(int) % 16)}
            cells.discard(tuple((node + step) % 16))
            ahead = np.dot(step, (0.8, 0.4)) > 0.6 * length(step) and step[0] > 0
            assert not (ahead and any(slow[cell] for cell in cells))


def test_smooth_speeds_and_mild_layers_lose_no_step():
    x, y = np.indices((41, 41)) / 40
    assert not left_out(cc.Grid(cc.Speed.ellipse(20, 1, 2 * x + y)))
    assert not left_out(cc.Grid(cc.Speed.ellipse(10 * 1e6**x, 1e6**x, 0.2)))
    assert not left_out(cc.Grid(layered((21, 21), 3.9, "closed"), stencil=KNIGHTS))


@pytest.mark.parametrize(("shape", "stencil"), [((9, 9), 8), ((7, 7, 7), 26)])
def test_diagonal_neighbours_slip_through_a_diagonal_line(shape, stencil):
    total, last = np.indices(shape).sum(axis=0), tuple(n - 1 for n in shape)
    for thickness in (len(shape) - 1, len(shape)):
        speed = np.where((total >= 5) & (total < 5 + thickness), 1e-3, 1)
        value = cc.solve(cc.Grid(speed, stencil=stencil), [(0,) * len(shape)]).values[last]
        assert (value > 1000) == (thickness == len(shape))


@pytest.mark.parametrize("contrast", [5, 1000])
@pytest.mark.parametrize("kind", ["isotropic", "ellipse", "only across"])
def test_a_repaired_mesh_pays_for_a_layer(kind, contrast):
    points, cells = lattice_mesh(13)
    points = points + np.outer(points[:, 0], (0, 2.5 * (kind == "isotropic")))
    for row in np.divmod(np.arange(169), 13):
        normal = np.linalg.lstsq(points, row, rcond=None)[0]  # the row is normal · point
        metric = np.eye(2) if kind == "isotropic" else np.array([[1, 1.7], [1.7, 3.1]])
        crossing = (normal @ np.linalg.solve(metric, normal)) ** -0.5
        across = (contrast**2 - 1) * crossing**2 * np.outer(normal, normal)
        slow = metric + across if kind == "only across" else metric * contrast**2
        speed = cc.Speed.metric(np.where((row == 6)[:, None, None], slow, metric))
        speed = np.where(row == 6, 1 / contrast, 1) if kind == "isotropic" else speed
        solution = cc.solve(cc.Mesh(points, cells, speed, repair=True), row == 0)
        assert solution.method in ("dial", "dijkstra")
        assert np.isfinite(solution.values).all()
        assert solution.values[row == 12].min() >= (11 + contrast) * crossing * (1 - 1e-9)


def test_a_closed_layer_on_a_random_mesh():
    for seed in range(4):
        points = np.random.default_rng(seed).random((300, 2))
        cells, inside = Delaunay(points).simplices, length(points.T - 0.5) < 0.25
        cut = cells[inside[cells].any(axis=1)]
        speed = np.ones(300)
        speed[cut[~inside[cut]]] = 1e-9
        mesh = cc.Mesh(points * (1, 5), cells, speed, repair=True)
        values = cc.solve(mesh, inside).values
        assert np.isfinite(values).all()
        assert values[~inside].min() > 1e5
