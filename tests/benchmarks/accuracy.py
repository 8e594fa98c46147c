"""Errors of distances on meshes, against exact ones."""

from tests.benchmarks import meshes

HEADINGS = ("problem", "solver", "mean error over the largest value", "largest error over it")


def rows():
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
