"""Meshes beside potpourri3d's fast marching and fim-python, each from the same arrays."""

import contextlib
import io
from collections.abc import Iterator

import numpy as np

import causalcheck as cc
from tests.benchmarks.harness import Case, data


def read(name):
    mesh = cc.Mesh.read(data(name))
    return mesh.points.copy(), mesh.cells.copy()


def subdivided(points, cells):
    """Each triangle as four. The surface, and the numbers of the old vertices, are unchanged."""
    sides = np.sort(np.stack([cells, np.roll(cells, -1, axis=1)], axis=-1).reshape(-1, 2))
    edges, numbers = np.unique(sides, axis=0, return_inverse=True)
    (a, b, c), (ab, bc, ca) = cells.T, len(points) + numbers.reshape(-1, 3).T
    quarters = np.array([(a, ab, ca), (ab, b, bc), (ca, bc, c), (ab, bc, ca)])
    return np.vstack([points, points[edges].mean(axis=1)]), quarters.transpose(2, 0, 1).reshape(
        -1, 3
    )


def by_pygeodesic(points, cells):
    from pygeodesic.geodesic import PyGeodesicAlgorithmExact

    return PyGeodesicAlgorithmExact(points, cells).geodesicDistances(np.array([0]), None)[0]


def by_potpourri3d(points, cells):
    import potpourri3d

    return potpourri3d.MeshFastMarchingDistanceSolver(points, cells).compute_distance([[(0, [])]])


def by_fim_python(points, cells):
    with contextlib.redirect_stdout(io.StringIO()):  # it reports on CuPy
        from fimpy.solver import create_fim_solver

    metrics = np.broadcast_to(np.eye(3), (len(cells), 3, 3))
    solver = create_fim_solver(points, cells, metrics, precision=np.float64, device="cpu")
    return solver.comp_fim(np.array([0]), np.array([0.0]))


def by_us(points, cells):
    return cc.solve(cc.Mesh(points, cells), [0]).values


def by_us_with_witness(points, cells):
    solution = cc.solve(cc.Mesh(points, cells), [0])
    assert solution.certificate.verdict == "not-causal"
    return solution.values


def by_us_repaired(points, cells):
    return cc.solve(cc.Mesh(points, cells, repair=True), [0]).values


def error(values, exact):
    """The mean absolute error over the largest distance, at the vertices that `exact` has."""
    return abs(values[: len(exact)] - exact).mean() / exact.max()


def cases() -> Iterator[Case]:
    mountain = read("mountain.obj")
    exact = by_pygeodesic(*mountain)

    def is_nearer(values, _, theirs):
        assert error(values, exact) < error(theirs, exact)

    def agrees(values, _, theirs):
        np.testing.assert_allclose(values, theirs, atol=1e-3 * values.max())

    def case(work, mesh, name, peer, check, target, ours=by_us):
        return Case(work, lambda: ours(*mesh), {name: lambda: peer(*mesh)}, check, target)

    marching = "potpourri3d", by_potpourri3d, is_nearer
    yield case("mountain.obj", mountain, *marching, 2)
    yield case("mountain.obj, certificate read", mountain, *marching, None, by_us_with_witness)
    yield case("mountain.obj, repaired", mountain, *marching, None, by_us_repaired)
    yield case("mountain.obj subdivided twice", subdivided(*subdivided(*mountain)), *marching, 2)
    iterating, elbow = ("fim-python", by_fim_python, agrees), read("elbow.mesh")
    yield case("mountain.obj", mountain, *iterating, 30)
    yield case("elbow.mesh", elbow, *iterating, 30)
    yield case("elbow.mesh, certificate read", elbow, *iterating, None, by_us_with_witness)
