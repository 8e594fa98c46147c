"""Meshes, with and without repair."""

import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.spatial import Delaunay

import causalcheck as cc
from tests.references.discrete_equations import (
    assert_fixed_point,
    lattice_mesh,
    length,
    mesh_update,
)

SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], float)
HALVES = [(0, 1, 2), (0, 2, 3)]


def sheared(n, jitter=0.2):
    points, cells = lattice_mesh(n, jitter)
    return points + np.outer(points[:, 0], (0, 1.5)), cells


@pytest.mark.parametrize("repair", [False, True])
def test_the_obtuse_rhombus(repair):
    mesh = cc.Mesh([(0, 0), (1, -3), (2, 0), (1, 3)], HALVES, repair=repair)
    np.testing.assert_allclose(cc.solve(mesh, [2]).values, [2, 10**0.5, 0, 10**0.5])


def test_an_equilateral_mesh():
    points, cells = lattice_mesh(6)
    mesh = cc.Mesh(points @ [(1, 0), (-0.5, 0.75**0.5)], cells, np.linspace(1, 4, 36))
    solution = cc.solve(mesh, [0])
    assert solution.method == "dial"
    assert solution.delta == pytest.approx(0.2 / (2 * 4), rel=1e-12)
    assert any("h·cos β / F₂ is about 0.025:" in note for note in solution.certificate.notes)
    assert cc.prove(cc.Mesh(np.eye(3), [(0, 1, 2)], 2)).delta == sp.sqrt(2) / 4


@pytest.mark.parametrize("kind", ["plane", "surface", "tetrahedra"])
@pytest.mark.parametrize("current", [0, 0.4])
def test_obtuse_meshes_solve_the_discrete_equations(kind, current):
    random = np.random.default_rng(0)
    points = random.random((14, 3) if kind == "tetrahedra" else (40, 2))
    cells = Delaunay(points).simplices
    points = np.c_[points, np.sin(4 * points[:, 0])] if kind == "surface" else points
    own = random.uniform(1, 2, len(points))
    w = current * random.uniform(-1, 1, points.shape)
    solution = cc.solve(cc.Mesh(points, cells, cc.Speed.current(w, own) if current else own), [0])
    assert (solution.certificate.verdict, solution.method) == ("not-causal", "label-correcting")

    def time(owners, z):
        spare = own[owners] ** 2 - length(w[owners].T) ** 2
        help_ = sum(a * b for a, b in zip(w[owners].T, z, strict=True))
        return (np.sqrt(help_**2 + spare * length(z) ** 2) - help_) / spare

    assert_fixed_point(mesh_update(points, cells, time, solution.values), solution.values, [0])
    policy = solution.policy
    np.testing.assert_allclose(policy.costs + policy.transitions @ solution.values, solution.values)


def test_a_profile_that_is_no_ellipse():
    points, cells = lattice_mesh(5, 0.2)
    mesh = cc.Mesh(np.c_[points, np.zeros(25)], cells, cc.Speed("(a1^4 + 3*a2^4)^(-1/4)"))
    values = cc.solve(mesh, [12]).values
    image = mesh_update(points, cells, lambda _, z: (z[0] ** 4 + 3 * z[1] ** 4) ** 0.25, values)
    assert_fixed_point(image, values, [12])


def test_a_solve_leaves_the_witness_until_it_is_read(monkeypatch):
    mesh = cc.Mesh(*sheared(6))
    with monkeypatch.context() as patch:
        patch.delattr("causalcheck.coverage.group_proof.Coverage.parts")
        solution = cc.solve(mesh, [0])
    for copy in (pickle.loads(pickle.dumps(solution)), solution):
        assert cc.verify(copy.certificate).verdict == "not-causal"
        assert copy.certificate.reason in copy.reason
        assert copy.certificate.witness is not None
    assert cc.prove(mesh) is solution.certificate


def test_obtuse_cells_are_named():
    mesh = cc.Mesh([(0, 0), (1, 0), (0, 1), (3, -1)], [(0, 1, 2), (0, 1, 3)])
    certificate = cc.prove(mesh)
    assert mesh.obtuse_cells.tolist() == mesh.failing_cells.tolist() == [1]
    assert certificate.failing == ("vertex 1 of cell 1",)
    assert "there is an obtuse angle in cell 1" in certificate.notes
    cc.verify(certificate)


@pytest.mark.parametrize("speed", [1.0, cc.Speed.ellipse(3, 1, 0.5)])
def test_repair_is_proven_and_converges(speed):
    errors = []
    for n in (17, 65):
        points, cells = sheared(n)
        solution = cc.solve(cc.Mesh(points, cells, speed, repair=True), [n * n // 2])
        assert solution.method in ("dial", "dijkstra")
        assert solution.residual() < 1e-13
        z = (points - points[n * n // 2]) @ (1, 1j) * np.exp(-0.5j)
        exact = np.hypot(z.real / (1 if speed == 1.0 else 3), z.imag)
        assert (solution.values >= exact - 1e-12).all()  # each step is a real path
        errors.append((solution.values - exact).mean())
    assert errors[1] < 0.45 * errors[0]


def test_repair_does_not_depend_on_folding_or_orientation():
    flat, cells = sheared(11, 0)
    folded = np.c_[np.minimum(flat[:, 0], 0.5), flat[:, 1], np.maximum(flat[:, 0] - 0.5, 0)]
    mixed = np.random.default_rng(0).permuted(cells, axis=1)
    meshes = cc.Mesh(flat, cells, repair=True), cc.Mesh(folded, mixed, repair=True)
    np.testing.assert_allclose(*(cc.solve(mesh, [17]).values for mesh in meshes), rtol=1e-12)


def test_repair_crosses_no_wall_and_says_what_it_left():
    points, cells = sheared(11)
    wall = np.arange(121) // 11 == 5
    solution = cc.solve(cc.Mesh(points, cells, obstacles=wall, repair=True), [0])
    np.testing.assert_array_equal(np.isfinite(solution.values), np.arange(121) < 55)
    assert any("fall back" in note for note in solution.certificate.notes)


def test_tetrahedra_fall_back():
    mesh = cc.Mesh([(0, 0, 0), (1, 0, 0), (-1, 1, 0), (0, 0, 1)], [(0, 1, 2, 3)], repair=True)
    solution = cc.solve(mesh, [1])
    assert solution.method == "label-correcting"
    assert any("only triangles" in note for note in solution.certificate.notes)


def test_pieces_and_unused_vertices_are_at_inf():
    points = np.vstack([SQUARE, SQUARE + 5])
    values = cc.solve(cc.Mesh(points, [*HALVES, (4, 5, 6)]), [0]).values
    np.testing.assert_allclose(values, [0, 1, 2**0.5, 1, *[np.inf] * 4])


@pytest.mark.parametrize("repair", [False, True])
def test_a_non_manifold_edge(repair):
    points = [(0, 0, 0), (4, 0, 0), (2, 1, 0), (2, -1, 0), (2, 0, 1)]
    values = cc.solve(
        cc.Mesh(points, [(0, 1, 2), (1, 0, 3), (0, 1, 4)], repair=repair), [0, 1]
    ).values
    np.testing.assert_allclose(values[2:], 5**0.5 if repair else 1)


@pytest.mark.parametrize("repair", [False, True])
@pytest.mark.parametrize(
    ("point", "cell", "value"),
    [
        ((2, 0), (0, 1, 4), 2),
        ((1, 0), (1, 4, 2), 1),
        ((1, -1), (1, 4, 4), 2),
        ((0, 0), (4, 4, 4), np.inf),
    ],
)
def test_flat_cells_are_named_and_keep_their_edges(point, cell, value, repair):
    with pytest.warns(RuntimeWarning, match="in cell 2:"):
        mesh = cc.Mesh([*SQUARE, point], [*HALVES, cell], repair=repair)
    solution = cc.solve(mesh, [0])
    np.testing.assert_allclose(solution.values, [0, 1, 2**0.5, 1, value])
    assert value == np.inf or solution.path(4)[-1].tolist() == [0, 0]


def test_segments():
    solution = cc.solve(cc.Mesh(SQUARE, [(0, 1), (1, 2), (2, 3)], [1, 1, 2, 4]), [0])
    assert solution.values.tolist() == [0, 1, 1.5, 1.75]
    np.testing.assert_array_equal(solution.path(3), SQUARE[::-1])


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_no_absolute_tolerance(scale):
    points, cells = sheared(7)
    unit, scaled = (
        cc.solve(cc.Mesh(points * s, cells, repair=True), [3]).values for s in (1, scale)
    )
    np.testing.assert_allclose(scaled, unit * scale, rtol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"points": [0, 1, 2, 3]}, "row of up to"),
        ({"points": SQUARE * (1, np.nan)}, "vertex 0"),
        ({"points": SQUARE * 1e-200}, "limit"),
        ({"cells": []}, "row of 2 to 3"),
        ({"cells": [(0, 1, 2, 3)]}, "triangles"),
        ({"cells": [(1, 2, 3), (1, 3, 4)]}, "cell 1 .* count from 1"),
        ({"cells": [(0, 1, -1)]}, "cell 0"),
        ({"cells": [(0, 1, 2.5)]}, "whole"),
        ({"speed": [1, 2]}, r"shape \(4,\)"),
        ({"speed": [1, 1, np.nan, 1]}, "vertex 2 .* mask"),
        ({"speed": cc.Speed("2 + k*a1")}, "value for k"),
        ({"repair": "yes"}, "True or False"),
    ],
)
def test_bad_meshes(arguments, message):
    with pytest.raises(cc.InputError, match=message):
        cc.Mesh(**{"points": SQUARE, "cells": HALVES, **arguments})


@pytest.mark.parametrize(
    ("targets", "message"), [([4], "not a vertex"), ([1], "obstacle"), ([0.5], "whole")]
)
def test_bad_targets(targets, message):
    with pytest.raises(cc.InputError, match=message):
        cc.solve(cc.Mesh(SQUARE, HALVES, [1, 0, 1, 1]), targets)


@pytest.mark.parametrize(
    "name", ["annulus.msh", "cylinder_stokes.msh", "elbow.mesh", "spot.obj", "mountain.obj"]
)
def test_public_meshes(data, name):
    for repair in (False, True):
        solution = cc.solve(cc.Mesh.read(data / name, repair=repair), [0])
        assert solution.residual() < 1e-9 * solution.values.max() < np.inf
        assert (solution.method == "label-correcting") == (not repair or name == "elbow.mesh")


@pytest.mark.parametrize(("name", "bound"), [("spot.obj", 0.0130), ("mountain.obj", 0.0057)])
def test_error_against_exact_geodesics(data, name, bound):
    geodesic = pytest.importorskip("pygeodesic.geodesic")
    mesh = cc.Mesh.read(data / name)
    solver = geodesic.PyGeodesicAlgorithmExact(mesh.points.copy(), mesh.cells.copy())
    exact = solver.geodesicDistances(np.array([0]), None)[0]
    for repair in (False, True):
        values = cc.solve(cc.Mesh(mesh.points, mesh.cells, repair=repair), [0]).values
        assert abs(values - exact).mean() <= bound * exact.max()
