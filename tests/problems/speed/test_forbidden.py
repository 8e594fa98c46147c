"""Speeds that are 0 in some directions, and currents that beat the vehicle."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull

import causalcheck as cc
from tests.references.discrete_equations import grid_update, lattice_mesh, length
from tests.references.speed_cases import current_time, formula_time

N = 201
X, Y = np.indices((N, N)) - N // 2
FAR = np.hypot(X, Y) > N / 4
DEGREES = np.radians(np.arange(0, 360, 5))


def hull_times(speed):
    """To the centre, by the gauge of the convex hull of the velocities."""
    angles = np.radians(np.arange(0, 360, 0.25))
    tips = (speed(angles) * np.array([np.cos(angles), np.sin(angles)])).T
    return np.max([(a * X + b * Y) / c for a, b, c in ConvexHull(tips).equations], axis=0)


def sail(angles):
    return np.sqrt(np.maximum(0, np.cos(np.pi / 4) - np.cos(angles)))


def rigid(angles):
    return 1.0 * (np.cos(angles) < 0.70711)


BOATS = {
    "sail": (cc.Speed("sqrt(Max(0, cos(pi/4) - a1))"), sail),
    "turned sail": (
        cc.Speed("sqrt(Max(0, cos(pi/4) - cos(t - 0.3)))", angle="t"),
        lambda angles: sail(angles - 0.3),
    ),
    "jump": (cc.Speed("Piecewise((0, a1 > cos(pi/4)), (1, True))"), rigid),
    "table": (cc.Speed.table(DEGREES, sail(DEGREES)), sail),
}


@pytest.mark.parametrize("name", BOATS)
def test_a_boat_tacks_upwind(name):
    speed, polar = BOATS[name]
    solution = cc.solve(cc.Grid(speed, shape=(N, N)), [(N // 2, N // 2)])
    assert solution.certificate.verdict == "delta-causal"
    np.testing.assert_allclose(solution.values[FAR], hull_times(polar)[FAR], rtol=0.02)
    assert solution.path((0, N // 2))[-1].tolist() == [N // 2, N // 2]


@pytest.mark.parametrize("turn", [0, 0.3, 2.0])
def test_a_strong_current_leaves_a_cone(turn):
    w = 1.5 * np.array([np.cos(turn), np.sin(turn)])
    solution = cc.solve(cc.Grid(cc.Speed.current(w), shape=(N, N)), [(N // 2, N // 2)])
    share = abs(np.angle((-X - 1j * Y) * np.exp(-1j * turn))) / np.arcsin(1 / 1.5)
    inside, outside = FAR & (share < 0.9), (share > 1) & (np.hypot(X, Y) > 0)
    assert solution.method == "dial"
    np.testing.assert_allclose(solution.values[inside], current_time(w, [-X, -Y])[inside], 0.03)
    assert np.isinf(solution.values[outside]).all()


def test_a_strong_current_in_space():
    w, z = np.array([1.2, 0.8, 0.4]), list(20 - np.indices((21, 21, 21)))
    values = cc.solve(cc.Grid(cc.Speed.current(w), shape=(21,) * 3), [(20, 20, 20)]).values
    exact = current_time(w, z)
    assert np.isinf(values[np.isinf(exact) & (length(z) > 0)]).all()
    assert values[0, 6, 13] == pytest.approx(exact[0, 6, 13], rel=0.05)


def assert_solved(grid, time, target):
    solution = cc.solve(grid, [target])
    image = grid_update(grid, time, solution.values)
    image[target] = 0
    assert solution.method in ("dial", "dijkstra")
    assert np.isfinite(solution.values).sum() > 5
    np.testing.assert_allclose(solution.values, image, rtol=1e-7)


def test_a_current_that_is_weaker_equal_and_stronger_at_different_nodes():
    w = np.stack([4 - np.indices((9, 9))[1], np.indices((9, 9))[0] - 4]) / 2
    grid = cc.Grid(cc.Speed.current(np.moveaxis(w, 0, -1)))
    assert_solved(grid, lambda nodes, z: current_time(w.reshape(2, -1)[:, nodes], z), (4, 4))


def test_slopes_that_are_too_steep():
    text = "Piecewise((0, Abs(p*a1 + q*a2) > 0.3), (exp(-3.5*Abs(p*a1 + q*a2 + 0.05)), True))"
    params = dict(zip("pq", np.random.default_rng(0).uniform(-0.4, 0.4, (2, 6, 6)), strict=True))
    grid = cc.Grid(cc.Speed(text, params=params))
    assert_solved(grid, formula_time(text, grid, params), (3, 3))


def test_a_narrow_cone_is_no_obstacle():
    w = np.zeros((3, 3, 3, 3))
    w[1, 1, 0] = 50, 50, 0
    values = cc.solve(cc.Grid(cc.Speed.current(w), stencil=26), [(2, 2, 0)]).values
    assert values[1, 1, 0] == pytest.approx(2**0.5 / (50 * 2**0.5 + 1))


def test_a_node_that_cannot_move_is_an_obstacle_and_one_that_hardly_can_is_warned_of():
    k = np.full((3, 3), 2.0)
    k[0, 0], k[0, 2] = -1.1, -0.99999
    grid = cc.Grid(cc.Speed("Max(0, k + cos(t - 0.05))", params={"k": k}, angle="t"))
    assert np.argwhere(grid.obstacles).tolist() == [[0, 0]]
    with pytest.warns(RuntimeWarning, match="1 node"):
        assert cc.solve(grid, [(2, 2)]).values[0, 2] == np.inf


def test_a_fixed_stencil_loses_whole_modes_and_says_so():
    grid = cc.Grid(cc.Speed.current([1.5, 0]), stencil=8)
    assert grid.modes((0, 0)) == (((1, 0),),)
    assert any("stencil='auto'" in note for note in cc.prove(grid).notes)
    with pytest.raises(cc.InputError, match="use stencil='auto'"):
        cc.prove(cc.Grid(cc.Speed.current([9, 9]), stencil=4))


def test_a_negative_speed_in_a_narrow_zone_names_the_node_and_the_direction():
    w = np.full((3, 3), 100.0)
    w[1, 2] = -0.2
    speed = cc.Speed("Min(1, 1000*(1 - cos(t - 0.4)) + w)", params={"w": w}, angle="t")
    with pytest.raises(cc.InputError, match=r"node \(1, 2\) is -.* direction \(0\.9"):
        cc.prove(cc.Grid(speed))


@pytest.mark.parametrize(
    "speed", [cc.Speed.current([2, 0]), cc.Speed.table([0, 2, 4], [0, 1, 1]), cc.Speed("1 + a1")]
)
def test_a_mesh_has_no_forbidden_directions(speed):
    with pytest.raises(cc.InputError, match="only a grid"):
        cc.Mesh(*lattice_mesh(3), speed)
