"""Paths, nearest targets, targets between nodes, and stopping early."""

import numpy as np
import pytest

import causalcheck as cc
from tests.references.discrete_equations import lattice_mesh


def lengths(path):
    return np.linalg.norm(np.diff(path, axis=0), axis=1)


def samples(path):
    t = np.linspace(0.013, 0.987, 40)[:, None, None]
    return (path[:-1] * (1 - t) + path[1:] * t).reshape(-1, path.shape[1])


@pytest.mark.parametrize("stencil", [4, 8])
def test_a_path_in_a_uniform_medium_is_nearly_straight(stencil):
    path = cc.solve(cc.Grid(np.ones((80, 60)), 1, stencil), [(5, 50)]).path((70.3, 8.6))
    assert (path[0].tolist(), path[-1].tolist()) == ([70.3, 8.6], [5, 50])
    assert lengths(path).sum() < 1.005 * np.linalg.norm(path[0] - path[-1])


def test_a_ray_bends_into_an_arc():
    # With a speed that grows as y + 20, a ray is a circle with its centre on y = -20.
    grid = cc.Grid(20 + np.indices((101, 60))[1], 1, 8)
    path = cc.solve(grid, [(100, 0)]).path((0, 0))
    np.testing.assert_allclose(np.hypot(path[:, 0] - 50, path[:, 1] + 20), np.hypot(50, 20), atol=1)


@pytest.mark.parametrize(
    ("speed", "stencil"),
    [(1.0, 4), (1.0, 8), (cc.Speed.ellipse(8, 1, 0.4), "auto"), (cc.Speed.ellipse(8, 1, 0.4), 8)],
)
def test_no_path_enters_an_obstacle(speed, stencil):
    blocked = np.random.default_rng(0).random((24, 24)) < 0.25
    blocked[12, 12] = False
    solution = cc.solve(cc.Grid(speed, 1, stencil, obstacles=blocked), [(12, 12)])
    for start in np.argwhere(np.isfinite(solution.values))[::9]:
        path = solution.path(start)
        assert path[-1].tolist() == [12, 12]
        assert not blocked[tuple(np.rint(samples(path)).astype(int).T)].any()


def test_a_path_takes_the_short_way_round():
    solution = cc.solve(cc.Grid(np.ones((20, 3)), periodic=(True, False)), [(19.5, 1)])
    assert solution.path((2, 1))[:, 0].tolist() == [2, 1, 19.5]
    assert solution.values[2, 1] == 2.5


def test_a_path_that_cannot_arrive_raises():
    solution = cc.solve(cc.Grid([[1, 0, 1]]), [(0, 0)])
    for start, message in (((0, 2), "no target"), ((0, 1), "obstacle"), ((0, 3), "outside")):
        with pytest.raises(cc.InputError, match=message):
            solution.path(start)


@pytest.mark.parametrize("repair", [False, True])
def test_a_path_on_a_folded_sheet_is_a_geodesic(repair):
    flat, cells = lattice_mesh(21)
    x, y = (flat + np.outer(flat[:, 0], (0, 1.5))).T
    points = np.c_[np.minimum(x, 0.5), y, np.maximum(x - 0.5, 0)]
    start = 21 * 20 + 3
    path = cc.solve(cc.Mesh(points, cells, repair=repair), [15]).path(start)
    np.testing.assert_array_equal(path[[0, -1]], points[[start, 15]])
    between = samples(path)
    assert np.minimum(abs(between[:, 2]), abs(between[:, 0] - 0.5)).max() < 1e-12
    assert lengths(path).sum() < 1.02 * np.hypot(x[start] - x[15], y[start] - y[15])


def test_a_path_to_a_line_of_targets_ends_at_one():
    points, cells = lattice_mesh(9, 0.3)
    solution = cc.solve(cc.Mesh(points, cells), np.arange(9))
    assert all(solution.path(k)[-1].tolist() in points[:9].tolist() for k in range(40, 50))


@pytest.mark.parametrize("method", ["dial", "dijkstra"])
def test_stopping_early_on_a_graph(method):
    graph = cc.Graph(6)
    graph.add_edges([1, 2, 3, 4, 0], [0, 1, 2, 5, 1], 1)
    solution = cc.solve(graph, [0, 5], [0, 9], method, stop_at=[2])
    assert solution.values.tolist() == [0, 1, 2, *[np.inf] * 3]
    assert (solution.path(2), solution.residual()) == ([2, 1, 0], 0)
    assert solution.nearest.tolist() == [0, 0, 0, -1, -1, -1]


def test_nearest_targets_make_a_voronoi_diagram():
    targets, costs = np.array([(50, 7), (3, 4), (20, 41.5), (3, 4)]), np.array([0, 9, 5, 2])
    speed = np.ones((60, 50))
    speed[-1, -1] = 0
    nearest = cc.solve(cc.Grid(speed), targets, costs).nearest
    totals = np.linalg.norm(np.indices(speed.shape).T[:, :, None] - targets, axis=3).T
    totals += costs[:, None, None]
    clear = (np.diff(np.sort(totals, axis=0), axis=0)[0] > 1) & (speed > 0)
    np.testing.assert_array_equal(nearest[clear], totals.argmin(axis=0)[clear])
    assert nearest[-1, -1] == -1


def test_nearest_targets_through_free_edges():
    graph = cc.Graph(6)
    graph.add_edges([0, 1, 2, 0], [1, 2, 3, 4], [0, 0, 0, 1])
    assert cc.solve(graph, [4, 3]).nearest.tolist() == [1, 1, 1, 1, 0, -1]


def test_a_target_between_nodes():
    point, grid = (
        np.array([20.3, 19.6]),
        cc.Grid(cc.Speed.current([0.5, 0]), (1, 2), shape=(41, 41)),
    )
    solution = cc.solve(grid, [point], 3)
    z = (point[:, None, None] - np.indices(grid.shape)) * np.array([1, 2])[:, None, None]
    exact = 3 + (np.sqrt(z[0] ** 2 + 0.75 * z[1] ** 2) - z[0] / 2) / 0.75
    np.testing.assert_allclose(solution.values[20:22, 19:21], exact[20:22, 19:21])
    np.testing.assert_allclose(solution.values, exact, atol=1.2)
    np.testing.assert_array_equal(solution.path((0, 0))[-1], point)


def test_a_target_between_nodes_is_not_seen_through_a_wall():
    values = cc.solve(cc.Grid([[1, 0], [0, 1]]), [(0.4, 0.3)]).values
    assert values.tolist() == [[0.5, np.inf], [np.inf, np.inf]]


@pytest.mark.parametrize(
    ("method", "threads"), [("dial", 1), ("dial", 2), ("dijkstra", 1), ("label-correcting", 1)]
)
def test_stopping_early_leaves_exact_values_or_inf(method, threads):
    grid = cc.Grid(np.random.default_rng(0).uniform(0.5, 2, (300, 200)))
    targets, costs, work = [(20, 20), (250, 100)], [0, 500], []
    whole = cc.solve(grid, targets, costs, method).values
    for options, cutoff in (
        ({"max_value": 12.5}, 12.5),
        ({"stop_at": [(30, 5), (22, 22)]}, whole[30, 5]),
        ({"stop_at": [(30, 5)], "max_value": 3}, 3),
    ):
        options |= {"threads": threads, "progress": lambda _, done, __: work.append(done)}
        solution = cc.solve(grid, targets, costs, method, **options)
        np.testing.assert_array_equal(solution.values, np.where(whole <= cutoff, whole, np.inf))
        assert solution.residual() < 1e-12
        np.testing.assert_array_equal(solution.nearest, np.where(whole <= cutoff, 0, -1))
    assert method == "label-correcting" or max(work) < whole.size / 4
