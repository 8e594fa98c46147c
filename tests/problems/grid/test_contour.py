"""A level set as the targets, against shapes whose distances are known."""

import numpy as np
import pytest

import causalcheck as cc
from tests.references.travel_times import nodes, rate


def radii(n, dimension=2):
    return np.linalg.norm(nodes(n, dimension) - 0.513, axis=-1)


@pytest.mark.parametrize(("order", "least"), [(1, 0.9), (2, 1.8), (3, 2.7)])
@pytest.mark.parametrize("stencil", [4, 8])
def test_a_circle_is_placed_to_the_order_of_the_solve(order, least, stencil):
    # The slowness is 1 + r, and φ is no distance. The fronts meet at the centre.
    def time(r):
        return abs(r + r * r / 2 - 0.345)

    errors, between = [], []
    points = 0.513 + np.outer(np.linspace(0.28, 0.32, 99), [0.6, 0.8])
    for n in (101, 401):
        r = radii(n)
        solution = cc.solve(
            cc.Grid(1 / (1 + r), 1 / (n - 1), stencil), cc.Contour(r * r, 0.09), order=order
        )
        errors.append(abs(solution.values - time(r))[r > 0.2].max())
        between.append(abs(solution.at(points) - time(np.linspace(0.28, 0.32, 99))).max())
    assert rate(errors, [101, 401]) > least
    assert between[1] < 4 * max(errors[1], 400.0**-order)


def test_a_sphere():
    r = radii(33, 3)
    values = cc.solve(cc.Grid(1, 1 / 32, shape=r.shape), cc.Contour(r, 0.3), order=3).values
    assert abs(values - abs(r - 0.3))[r > 0.25].max() < 0.01 / 32


@pytest.mark.parametrize("reverse", [False, True])
def test_a_line_in_a_current_is_met_at_the_best_angle(reverse):
    # A front with the normal n moves at the vehicle's speed plus the current's share along n.
    current, normal = np.array([0.5, 0.3]), np.array([0.8, -0.6])
    phi = (nodes(61, 2) - 0.507) @ normal
    grid = cc.Grid(cc.Speed.current(current), 1 / 60, shape=phi.shape)
    values = cc.solve(grid, cc.Contour(phi), order=2, reverse=reverse).values
    times = abs(phi) / (1 + np.sign(phi) * (current @ normal) * (1 if reverse else -1))
    assert abs(values - times)[22:-22, 22:-22].max() < 1e-7


def test_exit_costs_that_vary_along_it_bend_the_rays():
    x, y = np.moveaxis(nodes(41, 2), -1, 0)
    solution = cc.solve(cc.Grid(1, 1 / 40, shape=x.shape), cc.Contour(y, 0.31), 0.6 * x, order=2)
    assert abs(solution.values - (0.6 * x + 0.8 * abs(y - 0.31)))[30:, :25].max() < 1e-6


def test_a_field_of_two_values_is_crossed_half_way():
    phi = np.where(np.indices((9, 9))[0] < 4, -1, 1)
    for order in (1, 3):
        values = cc.solve(cc.Grid(np.ones((9, 9))), cc.Contour(phi), order=order).values
        assert values == pytest.approx(abs(np.indices((9, 9))[0] - 3.5))


def test_nodes_on_it_are_targets_and_it_wraps_round():
    solution = cc.solve(cc.Grid(np.ones(6), periodic=True), cc.Contour([1, 1, 0, -1, -1, -1]))
    assert solution.values.tolist() == [0.5, 1, 0, 1, 1.5, 0.5]
    assert solution.nearest.tolist() == [0] * 6


def test_it_has_a_gap_at_an_obstacle_or_a_masked_entry():
    x, y = np.indices((11, 11))
    walled = cc.solve(cc.Grid(np.where(x == 6, 0, 1)), cc.Contour(x, 4.5), order=3).values
    assert (walled[6:] == np.inf).all() and walled[:6] == pytest.approx(abs(x[:6] - 4.5))
    gapped = cc.solve(cc.Grid(np.ones((11, 11))), cc.Contour(np.ma.array(x, mask=y > 5), 4.5))
    assert gapped.values[4, 5] == 0.5 and gapped.values[4, 10] > 5


def test_a_path_ends_on_it_and_a_quantity_is_carried_from_it():
    x, y = np.moveaxis(nodes(101, 2) - 0.513, -1, 0)
    r = np.hypot(x, y)
    solution = cc.solve(cc.Grid(1, 0.01, shape=r.shape, origin=-0.513), cc.Contour(r, 0.3))
    assert solution.path(cc.Points([0.4, 0.3]))[-1] == pytest.approx([0.24, 0.18], abs=0.01)
    assert abs(solution.extend(x + 5 * (r - 0.3)) - 0.3 * x / r)[r > 0.15].max() < 0.01  # a cell


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda g: cc.solve(g, cc.Contour(np.ones((3, 3)))), "does not cross the level 0.* from 1"),
        (lambda g: cc.solve(g, cc.Contour(np.ones((3, 4)))), r"phi has shape \(3, 4\)"),
        (lambda g: cc.Contour([[0, np.nan]]), r"nan at node \(0, 1\).*masked_invalid"),
        (lambda g: cc.Contour([0, 1], "0"), "level must be a finite number"),
        (lambda g: cc.solve(g, cc.Contour(np.eye(3), 0.5), [1, 2]), "for a contour, give one"),
        (lambda g: cc.solve(g, cc.Contour(np.eye(3), 0.5), -1), "0 or more"),
        (lambda g: cc.solve(g, [(0, 0)], stop_at=cc.Contour(np.eye(3))), "only be the targets"),
        (lambda g: cc.solve(cc.Graph(3), cc.Contour([-1, 0, 1])), "lies on a grid"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(cc.InputError, match=message):
        action(cc.Grid(np.ones((3, 3))))


R = np.hypot(*(np.indices((61, 61)) - 30.2))


@pytest.mark.parametrize(
    "phi", [np.tanh((R - 15) / 2), np.clip(R - 15, -3, 3), 1e308 * np.tanh(R - 15)]
)
def test_a_field_that_levels_off_has_no_other_contour(phi):
    solution = cc.solve(cc.Grid(np.ones(R.shape)), cc.Contour(phi), order=3)
    points = np.random.default_rng(0).uniform(0, 60, (2000, 2))
    radii = np.linalg.norm(points - 30.2, axis=1)
    assert abs(solution.values - abs(R - 15))[R > 5].max() < 0.25
    assert abs(solution.at(points) - abs(radii - 15))[radii > 5].max() < 0.25


def test_a_plateau_at_the_level():
    solution = cc.solve(cc.Grid(np.ones(8)), cc.Contour([-5, -4, -3, -2, -1, 0, 0, 0]), order=2)
    assert solution.values == pytest.approx([5, 4, 3, 2, 1, 0, 0, 0])
    touching = cc.solve(cc.Grid(np.ones(5)), cc.Contour([9, 1, 0, 1, 9]), order=2)
    assert touching.values == pytest.approx([2, 1, 0, 1, 2], abs=0.01)


@pytest.mark.parametrize("order", [1, 3])
def test_fields_with_kinks_and_jumps_stay_within_their_range(order):
    y, grid, contour = np.indices(R.shape)[1], cc.Grid(np.ones(R.shape)), cc.Contour(R, 15)
    assert cc.solve(grid, contour, 100 + 50 * abs(y - 30), order=order).values.min() >= 100
    solution = cc.solve(grid, contour, np.where(y > 30, 200, 100), order=order)
    assert (solution.values <= 201 + abs(R - 15)).all()
    extended = solution.extend(y > 25)
    assert extended.min() >= 0 and extended.max() <= 1 + 1e-12


def test_slow_cells_beside_it():
    speed = np.where(np.arange(12) == 10, 1e-3, 1)
    values = cc.solve(cc.Grid(speed), cc.Contour(np.arange(12), 9.3), order=3).values
    assert values[:10] == pytest.approx(9.3 - np.arange(10))
    x, y = np.indices((21, 21))
    layered = cc.Grid(np.where(x + y == 20, 1e-3, 1), stencil=4)
    assert cc.solve(layered, cc.Contour(x + y, 18.5), order=2).values[x + y > 20].min() > 700


def test_a_stencil_of_single_steps_reaches_it_along_the_axes():
    x, y = np.indices((11, 11))
    grid = cc.Grid(np.ones((11, 11)), stencil=[[(1, 0)], [(0, 1)], [(-1, 0)], [(0, -1)]])
    assert cc.solve(grid, cc.Contour(x + y, 9.5), order=2).values == pytest.approx(abs(x + y - 9.5))
