"""Grids beside scikit-fmm and eikonalfm, both at first order."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

import causalcheck as cc
from tests.benchmarks.harness import Case, data


def waves(n: int, dimension: int) -> np.ndarray:
    """The speed 1 + ½ Π sin 8πx on the unit cube."""
    speed = np.ones(())
    for _ in range(dimension):
        speed = np.multiply.outer(speed, np.sin(8 * np.pi * np.linspace(0, 1, n)))
    speed /= 2
    speed += 1
    return speed


def by_scikit_fmm(speed, h, target, order=1):
    import skfmm

    phi = np.ones(speed.shape)
    phi[target] = 0
    return skfmm.travel_time(phi, speed, dx=h, order=order)


def by_eikonalfm(speed, h, target, order=1):
    import eikonalfm

    return eikonalfm.fast_marching(speed, target, (h,) * speed.ndim, order)


def cases() -> Iterator[Case]:
    yield from planar("2001² grid", waves(2001, 2), 1 / 2000, (1000, 1000))
    cube = waves(201, 3), 1 / 200, (100, 100, 100)
    yield case("201³ grid; Dijkstra, 6 neighbours", *cube, 6, "dijkstra", 1, 2.5)
    coarse = np.fromfile(data("marmousi_vp_20m_176x851.bin"), "<f4").reshape(851, 176).T
    fine = ndimage.zoom(coarse.astype(float), 4, order=1)
    yield from planar("Marmousi refined 4 times", fine, 5.0, (0, 1700))


def planar(name, *problem) -> Iterator[Case]:
    yield case(f"{name}; Dijkstra, 4 neighbours", *problem, 4, "dijkstra", 1, 2)
    yield case(f"{name}; Dial, 8 neighbours", *problem, 8, "dial", 1, 4)
    yield case(f"{name}; Dial, 8 neighbours, two threads", *problem, 8, "dial", 2, 6)


def case(work, speed, h, target, stencil, method, threads, ratio) -> Case:
    def ours():
        solution = cc.solve(cc.Grid(speed, h, stencil), [target], threads=threads)
        assert solution.method == method
        return solution

    def check(solution, _, expected):
        # With 8 neighbours the equations are not the peers', so they agree only to first order.
        largest = expected.max()
        assert solution.residual() <= 1e-12 * largest
        assert abs(solution.values - expected).max() <= (1e-2 if stencil == 8 else 1e-7) * largest

    peers = {
        "scikit-fmm": lambda: by_scikit_fmm(speed, h, target),
        "eikonalfm": lambda: by_eikonalfm(speed, h, target),
    }
    return Case(work, ours, peers, check, ratio)
