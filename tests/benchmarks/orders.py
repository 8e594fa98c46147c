"""Error against time, beside factored second-order eikonalfm. It draws the picture in the docs."""

import tracemalloc
from pathlib import Path

import numpy as np

import causalcheck as cc
from tests.benchmarks import grids
from tests.benchmarks.harness import data, forget_proofs, timed
from tests.references import travel_times as exact

HEADINGS = ("work", "ours", "the other", "ours over the other", "aim: at most")
PICTURE = Path(__file__).parents[2] / "docs" / "pictures" / "benchmarks" / "error_and_time.png"

_ROUNDS = 5
_SIZES = {2: (51, 101, 201, 401, 1001, 2001), 3: (17, 33, 65, 129)}


def factored(speed, h, target, order=2):
    import eikonalfm

    spacing = (h,) * speed.ndim
    distances = eikonalfm.distance(speed.shape, spacing, target, indexing="ij")
    return distances * eikonalfm.factored_fast_marching(speed, target, spacing, order)


def ours(speed, h, target, order=3):
    return cc.solve(cc.Grid(speed, h), [target], order=order).values


SOLVERS = {
    "causalcheck, order 1": (ours, 1),
    "causalcheck, order 2": (ours, 2),
    "causalcheck, order 3": (ours, 3),
    "scikit-fmm, order 2": (grids.by_scikit_fmm, 2),
    "eikonalfm, order 2": (grids.by_eikonalfm, 2),
    "eikonalfm, factored, order 2": (factored, 2),
}


def problem(n, dimension):
    case = exact.isotropic(n, (0.5,) * dimension)
    return case, (case.speed, case.spacing, (n // 2,) * dimension)


def error_of(solver, n, dimension, order):
    case, arguments = problem(n, dimension)
    return case.error(solver(*arguments, order))


def best_times(small, large):
    """In turns: ours with the proof remembered and with a new one, and the peer's."""
    rounds = []
    for _ in range(_ROUNDS):
        peer = timed(lambda: factored(*large))[0]
        forget_proofs()
        afresh = timed(lambda: ours(*small))[0]
        rounds.append((timed(lambda: ours(*small))[0], afresh, peer))
    return np.min(rounds, axis=0)


def time_rows(work, small, large, aim):
    remembered, afresh, peer = best_times(small, large)
    yield row(f"{work}, seconds", remembered, peer, aim)
    yield row("The same, with a new proof", afresh, peer)


def row(work, own, other, aim=None):
    verdict = "" if aim is None else f"{aim:.2g}" + ", missed" * bool(own > aim * other)
    return work, f"{own:.3g}", f"{other:.3g}", f"{own / other:.2g}", verdict


def rows():
    for n, d, aim in ((1001, 2, 1 / 20), (129, 3, 1 / 10)):
        goal, power = error_of(factored, n, d, 2), "²³"[d - 2]
        least = next(k for k in range(9, n, 2) if error_of(ours, k, d, 3) <= goal)
        work = f"Its error at {n}{power}, {goal:.2g}, which we reach at {least}{power}"
        yield from time_rows(work, problem(least, d)[1], problem(n, d)[1], aim)
    arguments = problem(1001, 2)[1]
    yield from time_rows("Both at 1001²", arguments, arguments, 1 / 2)
    tracemalloc.start()
    ours(*arguments)
    peak = tracemalloc.get_traced_memory()[1] / arguments[0].size
    tracemalloc.stop()
    yield "Bytes a node at 1001²", f"{peak:.3g}", "", "", "40" + ", missed" * (peak > 40)
    draw()
    yield from marmousi_rows()


def marmousi_rows():
    """The reference is the peer's own, on a grid 8 times as fine."""
    for smoothed, degree in ((100, 3), (0, 1)):
        speed = exact.marmousi(data("marmousi_vp_20m_176x851.bin"), smoothed)
        fine = factored(exact.refined(speed, 8, degree), 2.5, (0, 3400))[::8, ::8]
        other = factored(speed, 20, (0, 425)) if smoothed else ours(speed, 20, (0, 425), 1)
        own, other = abs(ours(speed, 20, (0, 425)) - fine), abs(other - fine)
        work = "Marmousi smoothed by 100 m" if smoothed else "Marmousi, beside our first order"
        yield row(f"{work}: mean error (s)", own.mean(), other.mean(), 1 / 3 if smoothed else 1)
        yield row("The same: largest error (s)", own.max(), other.max(), None if smoothed else 1)


def draw():
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10.5, 4.2), layout="constrained")
    for ax, (d, sizes) in zip(figure.subplots(1, 2), _SIZES.items(), strict=True):
        for name, (solver, order) in SOLVERS.items():
            points = [_point(solver, n, d, order) for n in sizes]
            ax.loglog(*np.transpose(points), "o-" if solver is ours else "s--", label=name)
        power = "²³"[d - 2]
        ax.set(title=f"{sizes[0]}{power} to {sizes[-1]}{power} nodes", xlabel="seconds")
        ax.set_ylabel("largest error")
        ax.grid(linewidth=0.3)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside right center", frameon=False)
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE)


def _point(solver, n, dimension, order):
    case, arguments = problem(n, dimension)
    runs = [timed(lambda: solver(*arguments, order)) for _ in range(2 if n**dimension > 1e6 else 4)]
    return min(seconds for seconds, _ in runs), case.error(runs[0][1])
