"""Speeds that are given as a table."""

import numpy as np
import pytest

import causalcheck as cc
from tests.references.discrete_equations import (
    assert_fixed_point,
    grid_update,
    lattice_mesh,
    mesh_update,
)

ANGLES = np.array([0.2, 1.1, 1.9, 3.0, 3.7, 4.9, 5.6])


def polygon_time(speeds):
    """Where the ray meets a side of the polygon. `speeds` has a row for each node."""
    tips = speeds * np.exp(1j * ANGLES)

    def time(nodes, z):
        z, found = z[0] + 1j * z[1], 0.0
        for p, q in zip(tips[nodes].T, np.roll(tips[nodes], -1, axis=1).T, strict=True):
            a, b = (np.imag(np.conj(u) * v) / np.imag(np.conj(p) * q) for u, v in ((z, q), (p, z)))
            found = np.where((a >= 0) & (b >= 0), a + b, found)
        return found

    return time


def random_speeds(*shape):
    return np.random.default_rng(0).uniform(1, 2.5, (*shape, len(ANGLES)))


@pytest.mark.parametrize(("stencil", "verdict"), [("auto", "delta-causal"), (4, "not-causal")])
def test_a_table_at_each_node(stencil, verdict):
    speeds = random_speeds(6, 5)
    grid = cc.Grid(cc.Speed.table(ANGLES, speeds), (1, 1.3), stencil)
    solution, time = cc.solve(grid, [(2, 2)]), polygon_time(speeds.reshape(30, -1))
    assert cc.verify(solution.certificate).verdict == verdict
    assert_fixed_point(grid_update(grid, time, solution.values), solution.values, [(2, 2)])


def test_delta_is_the_least_quotient_of_the_chord_criterion():
    grid, time = cc.Grid(cc.Speed.table(ANGLES, random_speeds())), polygon_time(random_speeds(1))
    t, least = np.linspace(1e-4, 1, 20_001), np.inf
    for u, v in (pair[::way] for pair in grid.modes((0, 0)) for way in (1, -1)):
        costs = time([0], np.outer(u, t) + np.outer(v, 1 - t))
        least = min(least, ((costs - (1 - t) * time([0], v)) / t).min())
    assert 0.999 * least < cc.prove(grid).delta_float <= least


def test_a_diamond_is_the_sum_of_the_distances_along_the_axes():
    speed = cc.Speed.table(np.linspace(-np.pi, np.pi, 5), [0.5, 1, 0.5, 1, 0.5])
    x, y = np.indices((9, 9)) - 4
    values = cc.solve(cc.Grid(speed, shape=(9, 9)), [(4, 4)]).values
    np.testing.assert_allclose(values, 2 * abs(x) + abs(y))


def test_nodes_that_are_masked_or_all_zero_are_obstacles():
    speeds = np.ma.array(random_speeds(2, 2))
    speeds[0, 1, 3], speeds[1, 0] = np.ma.masked, 0
    assert cc.Grid(cc.Speed.table(ANGLES, speeds)).obstacles.tolist() == [[0, 1], [1, 0]]


def test_a_table_as_a_formula_and_on_a_mesh():
    speed, time = cc.Speed.table(ANGLES, np.ones(7)), polygon_time(np.ones((9, 7)))
    values = {"a1": 0.6, "a2": -0.8} | {f"f{k + 1}": 1 for k in range(7)}
    assert float(speed.expr.subs(values)) == pytest.approx(1 / time([0], [0.6, -0.8])[0])
    points, cells = lattice_mesh(3)
    solved = cc.solve(cc.Mesh(points, cells, speed), [0]).values
    assert_fixed_point(mesh_update(points, cells, time, solved), solved, [0])


@pytest.mark.parametrize(
    "keys",
    [
        'table = { angles = [0, 1.5707963268, 3.1415926536, 4.7123889804], speeds = "f.csv" }',
        'speed = "1/(2*abs(cos(t)) + abs(sin(t)))"\nangle = "t"',
    ],
)
def test_in_a_problem_file(keys, tmp_path):
    (tmp_path / "f.csv").write_text("0.5\n1\n0.5\n1\n")
    (tmp_path / "p.toml").write_text(f"targets = [[0, 0]]\n[grid]\nshape = [4, 4]\n{keys}\n")
    values = cc.solve(cc.read_problem(tmp_path / "p.toml").problem, [(0, 0)]).values
    assert values[3, 2] == pytest.approx(8)
