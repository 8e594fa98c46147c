"""A path costs about what its value says, by an integral that shares no code with the package."""

import numpy as np
import pytest
from scipy.spatial import Delaunay

import causalcheck as cc
from tests.references.discrete_equations import lattice_mesh
from tests.solvers.grid.test_grids import KNIGHTS


def medium(kind, k, d):
    """A speed that is scaled by k at each node, and the time of rows of steps where k is 1."""
    axis = np.array([2, 1, 0.5][:d]) / np.linalg.norm([2, 1, 0.5][:d])
    if kind == "isotropic":
        return k, lambda z: np.linalg.norm(z, axis=1)
    if kind == "ellipse":
        metric = np.eye(d) - np.outer(axis, axis) * 15 / 16
        speed = cc.Speed.metric(metric / k[..., None, None] ** 2)
        return speed, lambda z: np.sqrt((z @ metric * z).sum(axis=1))
    w = 0.6 * axis
    speed = cc.Speed.current(w * k[..., None], k)
    return speed, lambda z: (np.sqrt((z @ w) ** 2 + 0.64 * (z * z).sum(axis=1)) - z @ w) / 0.64


def grid_cost(path, time, k):
    """Each cell has the speed of its node."""
    steps, t = np.diff(path, axis=0), (np.arange(400)[:, None, None] + 0.414) / 400
    speeds = k[tuple(np.moveaxis(np.rint(path[:-1] + t * steps).astype(int), 2, 0))]
    assert speeds.all()
    return time(steps) @ (1 / speeds).mean(axis=0)


def mesh_cost(path, time, k, flat, points, cells):
    """The slowness is linear in each cell. `flat` has the first coordinates of the points."""
    inverses = np.linalg.inv(np.dstack([flat[cells], np.ones(cells.shape)]))
    ends = np.c_[path[:, : flat.shape[1]], np.ones(len(path))] @ inverses
    holding = np.minimum(ends[:, :-1], ends[:, 1:]).min(axis=2).argmax(axis=0)
    cost = 0
    for i, cell in enumerate(holding):
        weights, speeds = ends[cell, i : i + 2], k[cells[cell]]
        assert weights.min() > -1e-7
        np.testing.assert_allclose(weights @ points[cells[cell]], path[i : i + 2], atol=1e-7)
        assert (weights[:, speeds == 0] < 1e-7).all()
        slowness = (weights.mean(axis=0)[speeds > 0] / speeds[speeds > 0]).sum()
        cost += time(np.diff(path[i : i + 2], axis=0))[0] * slowness
    return cost


@pytest.mark.parametrize("field", ["smooth", "obstacles", "slow cells", "slow wall", "slow row"])
@pytest.mark.parametrize(
    ("kind", "d", "stencil"),
    [
        ("isotropic", 2, 4),
        ("isotropic", 2, 8),
        ("isotropic", 2, KNIGHTS),
        ("isotropic", 3, 26),
        ("ellipse", 2, "auto"),
        ("ellipse", 3, "auto"),
        ("current", 2, "auto"),
    ],
)
def test_on_grids(kind, d, stencil, field):
    random, n = np.random.default_rng(0), 30 if d == 2 else 11
    x, scattered = np.indices((n,) * d) / n, random.random((n,) * d) < 0.12
    row = np.indices((n,) * d)[0] == n // 2
    k = {
        "smooth": np.exp(np.sin(5 * x[0]) * np.cos(4 * x[1]) / 2),
        "obstacles": np.where(scattered, 0.0, 1),
        "slow cells": np.where(scattered, 1e-3, 1),
        "slow wall": np.where(row & (x[1] < 0.8), 1e-3, 1),
        "slow row": np.where(row, 1e-3, 1),
    }[field]
    k[(slice(1, 3),) * d] = max(k[(2,) * d], 1)
    spacing, target = np.array([1, 1.5, 1][:d]), np.array([1.3, 1.8, 1.4][:d])
    speed, time = medium(kind, np.where(k > 0, k, 1), d)
    solution = cc.solve(cc.Grid(speed, spacing, stencil, obstacles=k == 0), [target])
    far = np.argwhere((x[0] > 0.7) & (k > 0.5) & np.isfinite(solution.values))
    for start in random.choice(far, 4):
        path = solution.path(start)
        np.testing.assert_array_equal(path[[0, -1]], [start, target])
        cost = grid_cost(path, lambda z: time(z * spacing), k)
        # A wide step from the row is priced as if all of it were slow.
        assert (0.5 if field == "slow row" else 0.75) < cost / solution.values[tuple(start)] < 1.1


def test_a_path_does_not_slip_through_a_corner_that_its_value_pays_for():
    k = np.where(np.indices((15, 15)).sum(axis=0) == 14, 1e-3, 1)
    speed, time = medium("ellipse", k, 2)
    solution = cc.solve(cc.Grid(speed), [(2, 3)])
    for start in ((13, 12), (14, 4), (5, 13)):
        assert 0.5 < grid_cost(solution.path(start), time, k) / solution.values[start] < 1.3


def test_a_path_does_not_follow_neighbours_that_repair_has_left_too_high():
    points = [(2, 0.4), (8, 3.6), (9, 0.4), (10, 0.2), (11, 2.4), (14, 0), (15, 1.8)]
    cells = [(4, 1, 0), (1, 4, 6), (4, 2, 6), (2, 4, 0), (3, 5, 6), (2, 3, 6), (5, 3, 0), (3, 2, 0)]
    path = cc.solve(cc.Mesh(points, cells, repair=True), [1]).path(3)
    assert np.linalg.norm(np.diff(path, axis=0), axis=1).sum() == pytest.approx(np.hypot(2, 3.4))


@pytest.mark.parametrize("kind", ["isotropic", "ellipse", "current"])
@pytest.mark.parametrize(("d", "repair"), [(2, False), (2, True), (3, False)])
def test_on_a_flat_convex_mesh_a_path_is_straight(kind, d, repair):
    for seed in range(3):
        random = np.random.default_rng(seed)
        points = random.random((10 + 50 * seed, d))
        cells, points, k = Delaunay(points).simplices, points * (1, 8, 1)[:d], np.ones(len(points))
        speed, time = medium(kind, k, d)
        solution = cc.solve(cc.Mesh(points, cells, speed, repair=repair), [0])
        cost = mesh_cost(solution.path(1), time, k, points, points, cells)
        assert cost < 1.01 * time(points[:1] - points[1])[0] < 1.011 * solution.values[1]


@pytest.mark.parametrize("field", ["smooth", "obstacles", "slow wall", "slow row"])
@pytest.mark.parametrize("kind", ["isotropic", "ellipse"])
@pytest.mark.parametrize("repair", [False, True])
def test_on_curved_meshes(repair, kind, field):
    random, (unit, cells) = np.random.default_rng(0), lattice_mesh(17, 0.15)
    flat, row = unit + np.outer(unit[:, 0], (0, 1.5)), np.arange(17 * 17) // 17
    points = np.c_[flat, np.sin(3 * unit[:, 0]) * np.cos(3 * unit[:, 1]) / 5]
    k = {
        "smooth": np.exp(np.sin(5 * unit[:, 0]) * np.cos(4 * unit[:, 1]) / 2),
        "obstacles": np.where((random.random(len(row)) < 0.1) & (row > 1), 0.0, 1),
        "slow wall": np.where((row == 8) & (unit[:, 1] < 0.8), 1e-3, 1),
        "slow row": np.where(row == 8, 1e-3, 1),
    }[field]
    speed, time = medium(kind, np.where(k > 0, k, 1), 3)
    solution = cc.solve(cc.Mesh(points, cells, speed, obstacles=k == 0, repair=repair), [20])
    for start in random.choice(np.flatnonzero((row > 11) & np.isfinite(solution.values)), 2):
        path = solution.path(start)
        np.testing.assert_array_equal(path[[0, -1]], points[[start, 20]])
        ratio = mesh_cost(path, time, k, flat, points, cells) / solution.values[start]
        # The value pays for the shortest step out of the row, and the path for half of two steps.
        assert 0.6 < ratio < (1.3 if field == "slow row" else 1.1)


def test_a_mesh_path_minds_exit_costs_and_stops_at_the_first_target():
    points, cells = lattice_mesh(9, 0.2)
    mesh = cc.Mesh(points, cells, repair=True)
    assert cc.solve(mesh, [0, 80], [0, 5]).path(70)[-1].tolist() == [0, 0]
    solution = cc.solve(mesh, [0, *range(36, 45)], [0] + [5] * 9)
    assert solution.path(70)[-1].tolist() in points[36:45].tolist()
    assert solution.path(0).tolist() == [[0, 0]]
