"""Cells of extreme shape or size, where a careless formula loses its digits."""

import itertools

import numpy as np
import pytest

import causalcheck as cc


@pytest.mark.parametrize("width", [1e-3, 1e-5, 5e-7])
@pytest.mark.parametrize("length", [0.7, 1.3, 1.9])
def test_a_needle_from_its_point_and_from_its_eye(width, length):
    mesh = cc.Mesh([(0, 0), (length, -width), (length, width)], [(0, 1, 2)])
    assert cc.solve(mesh, [1, 2]).values[0] == pytest.approx(length, rel=1e-12)
    height = 2 * width * length / np.hypot(length, width)
    assert cc.solve(mesh, [0, 2]).values[1] == pytest.approx(height, rel=1e-9, abs=0)


@pytest.mark.parametrize("width", [1e-5, 1e-7])
def test_a_plane_wave_over_thin_cells(width):
    grid = cc.Grid(np.ones((6, 4)), (1.3, width), 8, periodic=(False, True))
    rows = np.indices(grid.shape)[0]
    values = cc.solve(grid, rows == 0, np.ones(grid.shape) - [0, width**2 / 2, 0, 0]).values
    np.testing.assert_allclose(values, 1 + 1.3 * rows, rtol=1e-9)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_a_policy_does_not_cycle_on_edges_of_no_length(order):
    cells = np.array([(1, 2), (2, 3), (0, 1)])[list(order)]
    mesh = cc.Mesh([(0, 0), (1, 0), (1, 0), (1, 0), (2, 0)], [*cells, (3, 4)])
    solution = cc.solve(mesh, [0])
    assert solution.nearest.tolist() == [0] * 5
    assert solution.simulate(4, runs=1, max_steps=9).tolist() == [2]
    assert solution.path(4)[-1].tolist() == [0, 0]


@pytest.mark.parametrize("scale", [1e-29, 1e29])
def test_times_that_floats_cannot_hold_are_refused(scale):
    def values(spacing, speed):
        grid = cc.Grid(cc.Speed.ellipse(2 * speed, speed, 0.5), spacing, shape=(2, 3))
        return cc.solve(grid, [(0, 0)]).values * speed / spacing

    np.testing.assert_allclose(values(scale, 1 / scale), values(1, 1), rtol=1e-12)
    with pytest.raises(cc.InputError, match="limit"):
        values(scale**2, 1 / scale)
