"""The cost from sources, against mirrored problems and closed forms."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from scipy.sparse import random_array
from scipy.sparse.csgraph import dijkstra

import causalcheck as cc
from tests.references.meshes import square

FIELD = np.random.default_rng(0).uniform(0.2, 0.5, (15, 17))
ANGLES = np.radians([0, 70, 180, 250])
SPEEDS = {
    "current": lambda k: cc.Speed.current(np.stack([k, k * k], axis=-1)),
    "strong current": lambda k: cc.Speed.current(np.stack([1 + k, 0 * k], axis=-1)),
    "fire": lambda k: cc.Speed("1/(1 - k*cos(t - 1))", angle="t", params={"k": k}),
    "hiker": lambda k: cc.Speed("exp(-abs(k*a1 + 0.05))", params={"k": k}),
    "kink at the cut": lambda k: cc.Speed("k + abs(t)/20", angle="t", params={"k": k}),
    "jump at the cut": lambda k: cc.Speed("1 + t/10", angle="t"),
    "table": lambda k: cc.Speed.table(ANGLES, k[..., None] + [1, 0.5, 0, 0.2]),
}


@pytest.mark.parametrize("name", SPEEDS)
def test_turning_the_grid_half_round_turns_each_step_round(name):
    stencil = "auto" if name == "strong current" else 8
    grid, turned = (
        cc.Grid(SPEEDS[name](k), (1, 1.2), stencil, shape=k.shape)
        for k in (FIELD, FIELD[::-1, ::-1])
    )
    values = cc.solve(grid, [(4, 5)], reverse=True).values
    assert values == pytest.approx(cc.solve(turned, [(10, 11)]).values[::-1, ::-1], rel=1e-6)
    assert not np.allclose(values, cc.solve(grid, [(4, 5)]).values, rtol=1e-3)


def test_a_fire_runs_with_the_wind():
    grid = cc.Grid(cc.Speed("1/(1 - 0.8*a1)", "a1, a2"), shape=(21, 21))
    solution = cc.solve(grid, [(10, 10)], 7, reverse=True, order=3)
    assert solution.values[[20, 0], 10] == pytest.approx([7 + 2, 7 + 18])
    assert solution.path((20, 14))[[0, -1]].tolist() == [[10, 10], [20, 14]]
    assert "from the sources" in solution.reason


def test_a_stencil_of_one_way_steps_is_turned_round():
    grid = cc.Grid(np.ones(4), stencil=[[(1,)]])
    assert cc.solve(grid, [1], reverse=True).values.tolist() == [np.inf, 0, 1, 2]
    assert cc.solve(grid, [1]).values.tolist() == [1, 0, np.inf, np.inf]


def test_a_mesh_in_a_current():
    meshes = [
        cc.Mesh(*square(9), cc.Speed.current(np.multiply(k, [0.5, 0.2])), repair=True)
        for k in (1, -1)
    ]
    assert cc.solve(meshes[0], [40], reverse=True).values == pytest.approx(
        cc.solve(meshes[1], [40]).values
    )


def test_a_graph_of_edges_agrees_with_scipy_and_follows_changes():
    matrix = random_array(
        (40, 40), density=0.1, format="csr", random_state=np.random.default_rng(1)
    )
    graph = cc.Graph.from_scipy(matrix)
    solution = cc.solve(graph, [3], reverse=True)
    assert solution.values == pytest.approx(dijkstra(matrix, indices=3))
    far = int(np.nan_to_num(solution.values, posinf=0).argmax())
    path = solution.path(far)
    assert path[0] == 3 and matrix[path[:-1], path[1:]].sum() == pytest.approx(solution.values[far])
    graph.add_edges(3, far, 0)
    assert cc.solve(graph, [3], reverse=True).values[far] == 0


def test_random_steps_are_refused():
    graph = cc.Graph(["a", "b", "c"])
    graph.add_controls("a", ["b", "c"], [0.5, 0.5], 1)
    with pytest.raises(cc.InputError, match="node 'a' has a random step"):
        cc.solve(graph, ["a"], reverse=True)
    with pytest.raises(cc.InputError, match="reverse must be True or False"):
        cc.solve(graph, ["a"], reverse="yes")


def test_many_sources_in_another_process():
    grid, sets = cc.Grid(SPEEDS["current"](FIELD)), [[(4, 5)], cc.Points([7.5, 2.25])]
    expected = [cc.solve(grid, sources, reverse=True, order=2) for sources in sets]
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        found = list(cc.solve_many(grid, sets, executor=pool, reverse=True, order=2))
    for one, other in zip(found, expected, strict=True):
        assert np.array_equal(one.values, other.values) and one.at((3.3, 1.5)) == other.at(
            (3.3, 1.5)
        )
