"""Errors against exact solutions, with the peers' second-order and factored schemes too."""

import numpy as np

import causalcheck as cc
from tests.benchmarks import grids, meshes

HEADINGS = ("problem", "solver", "mean error over the largest value", "largest error over it")

_NODES = 501
_GRADIENT = 1.5


def rows():
    import eikonalfm

    # With the speed 1 + g y the rays are arcs of circles, and the time is known in closed form.
    h, target = 1 / (_NODES - 1), (_NODES // 2, _NODES // 2)
    x, y = np.indices((_NODES, _NODES)) * h
    speed, squares = 1 + _GRADIENT * y, (x - x[target]) ** 2 + (y - y[target]) ** 2
    exact = np.arccosh(1 + _GRADIENT**2 * squares / (2 * speed * speed[target])) / _GRADIENT
    problem = f"{_NODES}² grid, speed 1 + {_GRADIENT} y"
    for stencil in (4, 8):
        values = cc.solve(cc.Grid(speed, h, stencil), [target]).values
        yield row(problem, f"ours, {stencil} neighbours", values, exact)
    for order in (1, 2):
        for name, peer in (("scikit-fmm", grids.by_scikit_fmm), ("eikonalfm", grids.by_eikonalfm)):
            yield row(problem, f"{name}, order {order}", peer(speed, h, target, order), exact)
        factor = eikonalfm.factored_fast_marching(speed, target, (h, h), order)
        yield row(problem, f"eikonalfm, factored, order {order}", factor * np.sqrt(squares), exact)

    for name in ("spot.obj", "mountain.obj"):
        mesh = meshes.read(name)
        exact = meshes.by_pygeodesic(*mesh)
        yield row(name, "ours", meshes.by_us(*mesh), exact)
        yield row(name, "ours, repaired", meshes.by_us_repaired(*mesh), exact)
        yield row(name, "potpourri3d, fast marching", meshes.by_potpourri3d(*mesh), exact)
        yield row(name, "fim-python", meshes.by_fim_python(*mesh), exact)


def row(problem, solver, values, exact):
    errors = abs(values - exact) / exact.max()
    return problem, solver, f"{errors.mean():.3g}", f"{errors.max():.3g}"
