"""Speeds that depend on the direction, beside eikonalfm on an isotropic grid of the same size.

Our time counts building, repair, proof and solve, with every cache of the prover empty. Memory is
the peak in all that, beyond the arrays that the user holds.
"""

import functools
import tracemalloc

import causalcheck as cc
from tests.benchmarks.grids import by_eikonalfm, waves
from tests.benchmarks.harness import forget_proofs, timed
from tests.references import speeds
from tests.references.speed_cases import arguments_of

HEADINGS = (
    "case",
    "nodes",
    "method",
    "ours (s)",
    "eikonalfm (s)",
    "ours over theirs",
    "at most",
    "bytes a node",
    "at ten times the nodes: time a node over this, and bytes a node",
)
# The nodes along each axis, those for ten times as many in all, the ratio to reach, and the cases.
WORK = (
    (1001, 3163, 4, "fire_field fire_field_angle zermelo_shear oum_surface oum_layers"),
    (61, 131, 15, "dti reeds_shepp"),
    (501, 1585, 100, "tobler_hills tti_field zermelo_strong"),
    (41, 89, 1000, "vti_3d tti_3d reeds_shepp_forward dubins"),
)
ROUNDS = 3


def replayed(name, n):
    """A function that builds and solves the case from arrays that are made once, here."""
    make, args, options, of_grid, targets, _ = arguments_of(name, n)
    return lambda: cc.solve(cc.Grid(make(*args, **options), **of_grid), targets)


def afresh(ours):
    forget_proofs()
    return timed(ours)[0]


def peak(ours):
    tracemalloc.start()
    try:
        nodes = ours().values.size
        return tracemalloc.get_traced_memory()[1] / nodes
    finally:
        tracemalloc.stop()


def row(name, n, larger, target):
    d = speeds.DIM[name]
    ours, plain = replayed(name, n), waves(n, d)
    solution = ours()
    assert solution.method in ("dial", "dijkstra")
    assert solution.residual() <= 1e-10 * solution.values[solution.values < float("inf")].max()
    pairs = [
        (afresh(ours), timed(lambda: by_eikonalfm(plain, 1 / (n - 1), (n // 2,) * d))[0])
        for _ in range(ROUNDS)
    ]
    mine, theirs = map(min, zip(*pairs, strict=True))
    scaled = ""
    if larger:
        forget_proofs()
        seconds, bytes_each = timed(functools.partial(peak, replayed(name, larger)))
        scaled = f"{seconds / larger**d / (mine / n**d):.2f}, {bytes_each:.0f}"
    return (
        f"`{name}`",
        f"{n}{'²³'[d - 2]}",
        solution.method,
        *(f"{x:.3g}" for x in (mine, theirs, mine / theirs)),
        f"{target}" + ", missed" * (mine > target * theirs),
        f"{peak(ours):.0f}",
        scaled,
    )


def rows():
    for n, larger, target, names in WORK:
        for name in names.split():
            yield row(name, n, larger, target)
