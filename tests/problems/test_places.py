"""Coordinates: an origin, points as targets and starts, and values between nodes."""

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator, RegularGridInterpolator

import causalcheck as cc
from tests.references.meshes import scattered, square

RANDOM = np.random.default_rng(0)
SPEED = RANDOM.uniform(1, 2, (11, 13))


def shifted():
    return cc.Grid(SPEED, (0.1, 20), origin=(-0.3, 5e6))


def test_points_are_indices_in_other_units():
    by_points = cc.solve(shifted(), cc.Points([(0.0, 5e6 + 40), (0.425, 5e6 + 130)]), [0, 1])
    by_indices = cc.solve(cc.Grid(SPEED, (0.1, 20)), [(3, 2), (7.25, 6.5)], [0, 1])
    assert by_points.values == pytest.approx(by_indices.values) and by_points.values[3, 2] == 0
    path = by_points.path(cc.Points([0.625, 5e6 + 235]))
    assert path == pytest.approx(by_points.path((9.25, 11.75)) * (0.1, 20) + (-0.3, 5e6), abs=1e-6)
    assert path[0].tolist() == [0.625, 5e6 + 235]


def test_a_speeds_position_starts_at_the_origin():
    grid = cc.Grid(cc.Speed("x", position="x"), shape=3, origin=4)
    assert cc.solve(grid, [0]).values == pytest.approx([0, 1 / 5, 1 / 5 + 1 / 6])


def test_first_order_values_are_interpolated_linearly():
    solution, axes = (
        cc.solve(shifted(), [(3, 2)]),
        (np.arange(11) / 10 - 0.3, np.arange(13) * 20 + 5e6),
    )
    points = RANDOM.random((4, 5, 2)) * (1, 240) + (-0.3, 5e6)
    assert solution.at(points) == pytest.approx(
        RegularGridInterpolator(axes, solution.values)(points)
    )
    assert solution.at((0.7, 5e6 + 240)) == solution.values[-1, -1]
    assert solution.at(cc.Points([(0.7, 5e6)])).tolist() == [solution.values[-1, 0]]
    assert solution.at([]).shape == (0,)


@pytest.mark.parametrize("order", [1, 3])
def test_no_value_is_interpolated_through_a_wall(order):
    speed = 1 - np.eye(9)[::-1]
    speed[0, 8] = 1
    solution = cc.solve(cc.Grid(speed), [(7, 0)], order=order)
    near, far, inside = solution.at([(6.3, 1.3), (6.7, 1.7), (7, 1.2)])
    assert near < 2 and far > 15 and inside == np.inf


def test_a_periodic_axis_has_no_outside():
    solution = cc.solve(cc.Grid(np.ones(8), 0.5, periodic=True), cc.Points(-4.0))
    assert solution.at([3.75, -0.25, 9]).tolist() == [0.25, 0.25, 1]


@pytest.mark.parametrize("problem", [cc.Grid(np.ones((21, 21)), 0.05), cc.Mesh(*square(21))])
def test_a_solve_can_stop_at_points(problem):
    source, receiver = cc.Points([0.1, 0.1]), (0.33, 0.27)
    early = cc.solve(problem, source, stop_at=cc.Points(receiver))
    assert early.at(receiver) == cc.solve(problem, source).at(receiver)
    assert early.at((0.9, 0.9)) == np.inf


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.filterwarnings("ignore:the mesh has a repeated vertex")
def test_values_in_a_graded_mesh_are_those_of_its_cells(dimension):
    points, cells = scattered(150, dimension)
    solution, places = cc.solve(cc.Mesh(points, cells), [0]), RANDOM.random((300, dimension)) ** 3
    assert solution.at(places) == pytest.approx(
        LinearNDInterpolator(points, solution.values)(places)
    )
    assert solution.at(points) == pytest.approx(solution.values)


def test_a_target_inside_a_face_of_a_surface():
    flat, cells = square(21)
    tilt, source = np.array([[0.6, 0, 0.8], [0, 1, 0]]), np.array([0.512, 0.317])
    solution = cc.solve(cc.Mesh(flat @ tilt, cells, 2), cc.Points(source @ tilt), 1)
    times = 1 + np.linalg.norm(flat - source, axis=1) / 2
    nearest = times.argmin()
    assert solution.values[nearest] == pytest.approx(times[nearest])
    assert abs(solution.values - times).max() < 0.03
    path = solution.path(cc.Points(np.array([0.03, 0.91]) @ tilt))
    assert path[[0, -1]] == pytest.approx(np.array([(0.03, 0.91), source]) @ tilt)
    length = np.linalg.norm(np.diff(path, axis=0), axis=1).sum()
    assert length == pytest.approx(np.hypot(0.482, 0.593), rel=0.02)


def test_a_point_at_a_vertex_is_that_vertex_and_a_level_mesh_needs_no_height():
    flat, cells = square(5)
    mesh = cc.Mesh(np.c_[flat, np.full(25, 7)], cells)
    assert np.array_equal(cc.solve(mesh, cc.Points([0.25, 0.5])).values, cc.solve(mesh, [7]).values)
    path = cc.solve(mesh, cc.Points([0.3, 0.55])).path(cc.Points([0.32, 0.52]))
    assert path.tolist() == [pytest.approx(p) for p in ([0.32, 0.52, 7], [0.3, 0.55, 7])]


def test_a_mask_of_targets_may_overlap_obstacles():
    grid, mask = cc.Grid([1, 0, 1, 1, 1]), np.array([1, 1, 0, 0, 1], bool)
    solution = cc.solve(grid, mask, [1, np.nan, 3])
    assert solution.values.tolist() == [1, np.inf, 5, 4, 3]
    assert solution.nearest.tolist() == [0, -1, 2, 2, 2]
    with pytest.raises(cc.InputError, match="every target is in an obstacle"):
        cc.solve(grid, grid.obstacles)


def test_the_advice_for_a_raster_of_costs_works():
    cost = np.array([[1, np.nan], [0, 2]])
    with np.errstate(divide="ignore"), pytest.raises(cc.InputError) as caught:
        cc.Grid(1 / cost)
    assert "Grid(1 / numpy.ma.masked_invalid(cost).clip(1e-9))" in str(caught.value)
    grid = cc.Grid(1 / np.ma.masked_invalid(cost).clip(1e-9), stencil=4)
    assert cc.solve(grid, [(0, 0)]).values.ravel() == pytest.approx([0, np.inf, 1e-9, 2])


MESH = cc.Mesh(*square(3), obstacles=np.arange(9) == 8)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (
            lambda: cc.solve(shifted(), cc.Points([(0, 5e6), (0, 0)])),
            r"\(0.0, 0.0\) in row 1, is outside the grid, which spans \[-0.3, 0.7\]",
        ),
        (lambda: cc.solve(shifted(), [(0, 0)]).at((1, 5e6)), r"\(1.0, 5000000.0\), is outside"),
        (lambda: cc.solve(shifted(), cc.Points([0, np.nan])), "must be finite"),
        (lambda: cc.solve(shifted(), cc.Points(np.zeros((2, 5)))), "has 2 coordinates.*transpose"),
        (lambda: cc.solve(shifted(), cc.Points([])), "there is no target"),
        (lambda: cc.solve(shifted(), [cc.Points([0, 5e6])]), "one Points with a row for each"),
        (lambda: cc.solve(cc.Grid([1, 0, 1], 2), cc.Points(2.5)), r"\(2.5,\), is in an obstacle"),
        (lambda: cc.Grid(SPEED, origin=(1, 2, 3)), "origin must be"),
        (lambda: cc.Points("1, 2"), "real numbers"),
        (lambda: cc.solve(MESH, cc.Points([1.1, 0.5])), r"\(1.1, 0.5\), is outside the mesh"),
        (lambda: cc.solve(MESH, [0]).at([1e308, 0]), "is outside the mesh"),
        (lambda: cc.solve(MESH, cc.Points([0.9, 0.9])), "is in an obstacle"),
        (lambda: cc.solve(MESH, cc.Points([])), "there is no target"),
        (lambda: cc.solve(MESH, [0]).path(cc.Points([(0, 0), (0, 1)])), "one point, not 2"),
        (lambda: cc.solve(cc.Graph(2), cc.Points([0])), "graph have no coordinates"),
        (lambda: cc.solve(cc.Graph(2), [0]).at([0]), "graph have no coordinates"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(cc.InputError, match=message):
        action()


def test_a_source_anywhere_in_a_strong_current():
    grid = cc.Grid(cc.Speed.current([3, 0]), shape=(31, 21))
    for source in RANDOM.uniform(5, 10, (10, 2)):
        time = cc.solve(grid, cc.Points(source), reverse=True).at(source + np.array([20, 0]))
        assert time == pytest.approx(5, rel=0.05)


def test_a_path_starts_at_its_point_beside_an_obstacle():
    path = cc.solve(MESH, [0]).path(cc.Points([0.7, 0.85]))
    assert path[[0, -1]].tolist() == [[0.7, 0.85], [0, 0]]
