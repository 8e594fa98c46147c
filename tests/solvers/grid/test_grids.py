"""Grids with one speed in all directions."""

import gc
import pickle
import tracemalloc
import weakref

import numpy as np
import pytest
import sympy as sp
from scipy import ndimage

import causalcheck as cc
from tests.references.discrete_equations import assert_fixed_point, grid_update, length

KNIGHTS = [
    [(a * p, b * q)[::turn] for p, q in pair]
    for pair in ([(1, 0), (2, 1)], [(2, 1), (1, 1)])
    for a in (1, -1)
    for b in (1, -1)
    for turn in (1, -1)
]


def speeds(*shape, seed=0):
    return np.random.default_rng(seed).uniform(0.2, 2, shape)


def test_marmousi(data):
    speed = np.fromfile(data / "marmousi_vp_20m_176x851.bin", "<f4").reshape(851, 176).T
    four = cc.solve(cc.Grid(speed, 20, 4), [(0, 425)])
    assert four.method == "dijkstra"
    found = four.values[175, 0], four.values[175, 850], four.values.max()
    np.testing.assert_allclose(found, [2.9769277986, 3.0307206730, 3.9521783491], rtol=0, atol=1e-9)
    grid = cc.Grid(speed, 20, 8)
    eight = cc.solve(grid, [(0, 425)])
    assert (eight.method, eight.certificate.delta) == ("dial", 20 / (4700 * sp.sqrt(2)))
    assert eight.delta <= eight.certificate.delta
    by_heap = cc.solve(grid, [(0, 425)], method="dijkstra")
    np.testing.assert_allclose(eight.values, by_heap.values, rtol=0, atol=1e-12)


@pytest.mark.parametrize("spacing", [(0.5, 3), (1, 0.7, 0.2)])
def test_equals_first_order_scikit_fmm(spacing):
    skfmm = pytest.importorskip("skfmm")
    d = len(spacing)
    speed, target = ndimage.gaussian_filter(speeds(*(31, 24, 17)[:d]), 1), (9, 4, 11)[:d]
    phi = np.ones(speed.shape)
    phi[target] = 0
    expected = skfmm.travel_time(phi, speed, dx=spacing, order=1)
    values = cc.solve(cc.Grid(speed, spacing, 2 * d), [target]).values
    np.testing.assert_allclose(values, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("shape", "stencil", "delta"),
    [
        ((3,), 2, sp.Rational(1, 8)),
        ((3, 3), 4, 0),
        ((3, 3), 8, 1 / (8 * sp.sqrt(2))),
        ((3, 3), KNIGHTS, 1 / (4 * sp.sqrt(5))),
        ((3, 3, 3), 6, 0),
        ((3, 3, 3), 26, 1 / (8 * sp.sqrt(3))),
    ],
)
def test_delta_is_sharp(shape, stencil, delta):
    speed = np.ones(shape)
    speed.flat[1] = 4
    certificate = cc.prove(cc.Grid(speed, 0.5, stencil))
    assert certificate.delta == delta
    cc.verify(certificate)


@pytest.mark.parametrize(
    ("shape", "spacing", "stencil", "periodic"),
    [
        ((9,), 2, 2, True),
        ((7, 6), (1, 6), 4, False),
        ((7, 6), (6, 1), 8, False),
        ((7, 6), (1, 2), 8, (True, False)),
        ((1, 6), 1, 8, True),
        ((7, 6), 1, KNIGHTS, (False, True)),
        ((3, 4, 3), (1, 2, 3), 6, False),
        ((3, 2, 3), (1, 2, 3), 26, (False, False, True)),
    ],
)
def test_solves_the_discrete_equations(shape, spacing, stencil, periodic):
    speed, target = speeds(*shape), (0, 1, 1)[: len(shape)]
    grid = cc.Grid(speed, spacing, stencil, periodic=periodic)
    solution = cc.solve(grid, [target])
    image = grid_update(grid, lambda nodes, z: length(z) / speed.flat[nodes], solution.values)
    assert_fixed_point(image, solution.values, [target])
    assert solution.residual() < 1e-13


def test_five_dimensions_by_both_kernels():
    # A periodic axis takes the general kernel, and a wall across it undoes the wrapping.
    speed = speeds(4, 3, 3, 3, 3)
    speed[3] = 0
    plain, wrapped = (
        cc.solve(cc.Grid(speed, (1, 2, 1, 3, 1), periodic=[wraps] + [False] * 4), [(0,) * 5]).values
        for wraps in (False, True)
    )
    np.testing.assert_allclose(plain, wrapped, rtol=1e-13)


@pytest.mark.parametrize("stencil", [4, 8])
def test_the_steps_that_planar_kernels_skip_change_no_value(stencil):
    # Value iteration tries every step. Whole speeds and exit costs make many ties.
    for seed in range(60):
        random, shape = np.random.default_rng(seed), (23, 19)
        speed = [np.ones(shape), random.integers(1, 4, shape), speeds(*shape, seed=seed)][seed % 3]
        speed = speed * (random.random(shape) > random.choice([0, 0.1, 0.4]))
        targets = random.permutation(np.argwhere(speed))[: random.choice([1, 3, 80])]
        costs = random.integers(0, 9, len(targets))
        grid = cc.Grid(speed, (1, random.choice([1, 0.3, 50])), stencil)
        expected = cc.solve(grid, targets, costs, "value-iteration").values
        for method in ("auto", "dijkstra", "label-correcting"):
            values = cc.solve(grid, targets, costs, method).values
            np.testing.assert_allclose(values, expected, rtol=1e-12)


@pytest.mark.parametrize("stencil", [4, 8])
@pytest.mark.parametrize("contrast", [10, 1e6, 1e12])
def test_policy_reproduces_the_values(stencil, contrast):
    random = np.random.default_rng(1)
    speed = contrast ** random.random((40, 30)) * (random.random((40, 30)) > 0.25)
    speed[3, 3] = speed[30, 20] = 1
    grid = cc.Grid(speed, (1, 6), stencil)
    solution = cc.solve(grid, [(3, 3), (30, 20)], [0, 2])
    assert solution.method == ("dial" if stencil == 8 and contrast == 10 else "dijkstra")
    reached = np.isfinite(solution.values).ravel()
    values, policy = solution.values.ravel()[reached], solution.policy
    expected = policy.costs.ravel()[reached] + policy.transitions[reached][:, reached] @ values
    np.testing.assert_allclose(values, expected, rtol=1e-12)
    if stencil == 8:  # even when a step spans more buckets than could be allocated
        by_dial = cc.solve(grid, [(3, 3), (30, 20)], [0, 2], "dial")
        np.testing.assert_allclose(by_dial.values, solution.values, rtol=1e-12)


@pytest.mark.parametrize(
    ("shape", "stencil"), [((30, 30), 4), ((30, 30), 8), ((30, 30), KNIGHTS), ((9, 9, 9), 26)]
)
def test_only_cells_that_share_a_side_are_joined(shape, stencil):
    for seed in range(6):
        is_open = np.random.default_rng(seed).random(shape) < (0.62 if len(shape) == 2 else 0.35)
        pieces, _ = ndimage.label(is_open)
        piece = pieces == np.bincount(pieces[is_open]).argmax()
        solution = cc.solve(cc.Grid(1.0, 1, stencil, obstacles=~is_open), [np.argwhere(piece)[0]])
        np.testing.assert_array_equal(np.isfinite(solution.values), piece)


def test_a_diagonal_step_needs_one_open_side():
    assert cc.solve(cc.Grid([[1, 0], [1, 1]]), [(0, 0)]).values[1, 1] == pytest.approx(2**0.5)
    assert cc.solve(cc.Grid([[1, 0], [0, 1]]), [(0, 0)]).values[1, 1] == np.inf


def test_both_kernels_follow_one_rule_at_obstacles():
    speed = speeds(30, 30) * (speeds(30, 30, seed=1) > 0.6)
    speed[:, -1], speed[15, 15] = 0, 1
    plain, wrapped = (
        cc.solve(cc.Grid(speed, (2, 1), 8, periodic=(False, wraps)), [(15, 15)]).values
        for wraps in (False, True)
    )
    np.testing.assert_allclose(plain, wrapped, rtol=1e-13)


@pytest.mark.parametrize("scale", [1e-20, 1e20])
@pytest.mark.parametrize("periodic", [False, True])
def test_no_absolute_tolerance(scale, periodic):
    unit, scaled = (
        cc.solve(cc.Grid(speeds(9, 9) / s, 1, 8, periodic=periodic), [(2, 3)]) for s in (1, scale)
    )
    np.testing.assert_allclose(scaled.values, unit.values * scale, rtol=1e-13)
    assert scaled.delta == pytest.approx(unit.delta * scale, rel=1e-13, abs=0)


def test_an_obtuse_stencil_is_refuted_and_still_solved():
    stencil = [[(1, 0), (-1, 1)], [(-1, 1), (-1, -1)], [(-1, -1), (1, 0)], [(0, 1)], [(0, -1)]]
    speed = speeds(8, 8)
    grid = cc.Grid(speed, 1, stencil)
    solution = cc.solve(grid, [(4, 4)])
    assert (solution.certificate.verdict, solution.method) == ("not-causal", "label-correcting")
    assert grid.failing_modes((2, 2)) == (((1, 0), (-1, 1)), ((-1, -1), (1, 0)))
    image = grid_update(grid, lambda nodes, z: length(z) / speed.flat[nodes], solution.values)
    assert_fixed_point(image, solution.values, [(4, 4)])
    with pytest.raises(cc.NotCausalError):
        cc.solve(grid, [(4, 4)], method="dijkstra")


@pytest.mark.parametrize("threads", [2, 3])
def test_threads_give_the_same_bits(threads):
    rough = speeds(200, 60) ** 3 * (speeds(200, 60, seed=1) > 0.5)
    line = np.zeros((120, 6000), bool)
    line[62] = True  # beside a seam, so that one exchange cannot hold all that it lowers
    rough[5, 5] = rough[150, 30] = 1
    for speed, targets, costs in (
        (np.ones((200, 60)), [(5, 5), (150, 30)], 0),
        (rough, [(5, 5), (150, 30)], [1e9, 0]),
        (np.ones(line.shape), line | (np.arange(120) % 3 == 0)[:, None], 0),
    ):
        grid = cc.Grid(speed, 1, 8)
        alone, shared = (cc.solve(grid, targets, costs, "dial", threads=t) for t in (1, threads))
        assert f"{threads} threads" in shared.reason
        np.testing.assert_array_equal(alone.values, shared.values)


def test_an_interruption_stops_every_thread():
    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cc.solve(cc.Grid(np.ones((300, 300))), [(0, 0)], threads=2, progress=interrupt)


@pytest.mark.parametrize("stencil", [4, 8])
def test_memory(stencil):
    speed = speeds(700, 700)
    cc.solve(cc.Grid(speed[:9, :9], 1, stencil), [(0, 0)])
    tracemalloc.start()
    cc.solve(cc.Grid(speed, 1, stencil), [(0, 0)])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= 24 * speed.size


@pytest.mark.parametrize("stencil", [8, "auto"])
@pytest.mark.parametrize("across", [1, 10])
def test_a_solved_grid_is_freed_without_the_cycle_collector(stencil, across):
    speed = cc.Speed.ellipse(1, across, speeds(9, 9))
    cc.solve(cc.Grid(speed, stencil=stencil), [(0, 0)])  # compiling leaves cycles of its own
    gc.disable()
    try:
        grid = cc.Grid(speed, stencil=stencil)
        cc.solve(grid, [(0, 0)])
        grid = weakref.ref(grid)
        freed = grid() is None
    finally:
        gc.enable()
    assert freed


def test_a_solution_survives_pickling():
    solution = cc.solve(cc.Grid(speeds(9, 9)), [(2.5, 3)], max_value=3)
    twin = pickle.loads(pickle.dumps(solution))
    np.testing.assert_array_equal(twin.values, solution.values)
    np.testing.assert_array_equal(twin.path((3, 4)), solution.path((3, 4)))
