"""Speeds in the forms that published models use, against the equations and exact solutions."""

import numpy as np
import pytest

import causalcheck as cc
from tests.references import speeds
from tests.references.discrete_equations import grid_update
from tests.references.speed_cases import arguments_of, time_of


@pytest.mark.parametrize("name", speeds.DIM)
def test_a_case_solves_its_equations_and_is_near_its_exact_solution(name):
    d = speeds.DIM[name]
    n = 9 if d == 3 else 21 if arguments_of(name, 5)[-1] is None else 201
    n = 101 if name == "sail_floor" else n  # it is slow, and is near enough even so
    make, args, options, of_grid, targets, exact = arguments_of(name, n)
    grid = cc.Grid(make(*args, **options), **of_grid)
    solution = cc.solve(grid, targets)
    if name != "sail_floor":  # its speed leaves the floor too steeply for any stencil
        assert solution.method == "dial"
    drawn = np.random.default_rng(0).integers(n, size=(150 if d == 2 else 6, d)).tolist()
    nodes = sorted(set(map(tuple, drawn)).difference(targets))
    image = grid_update(grid, time_of(make, args, options, grid), solution.values, nodes)
    some = tuple(np.transpose(nodes))
    np.testing.assert_allclose(solution.values[some], image[some], rtol=1e-5 if d == 3 else 1e-7)
    assert np.isfinite(solution.values).mean() > 0.9
    if d == 2 and exact is not None:
        assert abs(solution.values - exact).max() < 0.01 * exact.max()


def test_a_car_drives_straight_ahead_at_full_speed():
    grid = speeds.reeds_shepp_forward(9)[0]
    values = cc.solve(grid, [(8, 4, 0)]).values
    np.testing.assert_allclose(values[:, 4, 0], 1 - np.arange(9) / 8)
