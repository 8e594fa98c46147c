"""Second and third order: against exact times where those are smooth, and safe elsewhere."""

import pickle

import numpy as np
import pytest
from scipy.spatial import ConvexHull

import causalcheck as cc
from tests.references import travel_times as exact
from tests.references.travel_times import nodes, rate

RATES = {2: 1.9, 3: 2.7}
KNIGHT = [(1, 0), (2, 1), (1, 1), (1, 2), (0, 1), (-1, 2), (-1, 1), (-2, 1)]
KNIGHT += [(-i, -j) for i, j in KNIGHT]
SIXTEEN = list(zip(KNIGHT, KNIGHT[1:] + KNIGHT[:1], strict=True))


def assert_rates(error, sizes):
    for order, least in RATES.items():
        assert rate([error(n, order) for n in sizes], sizes) >= least, order


@pytest.mark.parametrize("stencil", [4, 8, SIXTEEN])
@pytest.mark.parametrize(
    ("node", "share"), [((0.5, 0.5), 0), ((0, 0), 0), ((0.5, 0), 0), ((0.4, 0.3), (0.37, 0.71))]
)
def test_the_rates_in_the_plane(stencil, node, share):
    def error(n, order):
        case = exact.isotropic(n, node + np.divide(share, n - 1))
        return case.error(case.solve(order, stencil).values)

    assert_rates(error, [101, 301] if stencil in (4, 8) else [201, 401])


@pytest.mark.parametrize(
    ("make", "stencil", "target", "sizes"),
    [
        (exact.isotropic, 6, (0.5, 0.5, 0.5), [33, 65]),
        (exact.isotropic, 6, (0.4137, 0.3371, 0.277), [17, 65]),
        (exact.isotropic, 26, (0.5, 0.5, 0.5), [25, 49]),
        (exact.elliptic, "auto", (0.5, 0.5), [51, 151]),
        (exact.elliptic, "auto", (0.4137, 0.3371), [51, 201]),
        (exact.elliptic, "auto", (0.5, 0.5, 0.5), [25, 49]),
    ],
)
def test_the_rates_in_space_and_for_ellipses(make, stencil, target, sizes):
    def error(n, order):
        case = make(n, target)
        return case.error(case.solve(order, stencil).values)

    assert_rates(error, sizes)


def test_ellipses_that_change_their_shape_keep_more_than_second_order():
    cases = [exact.warped(n, (0.5, 0.5)) for n in (101, 301)]
    errors = [case.error(case.solve(3).values) for case in cases]
    assert rate(errors, [101, 301]) > 2.6


def test_the_rates_for_a_formula_with_unequal_spacing():
    # The speed is the 4-norm's, times 1 + y. From a whole edge the time is log(1 + y).
    def error(n, order):
        speed = cc.Speed("(1 + y)/(a1^4 + a2^4)^(1/4)", position="x, y")
        grid = cc.Grid(speed, (0.3, 1 / (n - 1)), shape=(4, n))
        y = np.broadcast_to(np.linspace(0, 1, n), grid.shape)
        return abs(cc.solve(grid, y == 0, order=order).values - np.log1p(y)).max()

    assert_rates(error, [21, 81])


def test_exact_exit_costs_on_a_region_keep_the_order():
    def error(n, order):
        case, x = exact.isotropic(n, (0.5, 0.5)), nodes(n, 2)
        grid, box = cc.Grid(case.speed, case.spacing), (abs(x - 0.5) < 0.201).all(axis=-1)
        return case.error(cc.solve(grid, box, case.exact(x), order=order).values)

    assert_rates(error, [81, 321])


def test_each_of_several_targets_has_its_cone():
    sources, exits, gradient = np.array([(0.2, 0.3), (0.731, 0.613)]), [0, 0.1], np.array([0, 0.5])

    def errors(n, order):
        x = nodes(n, 2)
        one, other = (
            exact.in_gradient(x, s, 1, gradient) + c for s, c in zip(sources, exits, strict=True)
        )
        grid = cc.Grid(1 + x @ gradient, 1 / (n - 1))
        error = abs(
            cc.solve(grid, cc.Points(sources), exits, order=order).values - np.minimum(one, other)
        )
        return error[abs(one - other) > 0.03].max(), error.max()

    assert_rates(lambda n, order: errors(n, order)[0], [51, 201])
    assert errors(101, 3)[1] < errors(101, 1)[1] / 2  # where the fronts meet


def norm(z):
    return np.linalg.norm(z, axis=-1)


def in_current(z, w=np.array([0.7, 0.3])):  # noqa: B008
    return (np.sqrt((z @ w) ** 2 + (1 - w @ w) * norm(z) ** 2) - z @ w) / (1 - w @ w)


def by_hull(angles, speeds):
    sides = ConvexHull(np.c_[np.cos(angles), np.sin(angles)] * np.c_[speeds]).equations
    return lambda z: (z @ (sides[:, :2] / -sides[:, 2:]).T).max(axis=-1)


def ellipse(ratio, angle):
    along, across = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return cc.Speed.ellipse(ratio, 1, angle), lambda z: np.hypot(z @ along / ratio, z @ across)


ANGLES, TIPS = np.linspace(0, 2 * np.pi, 4001), np.radians([20, 100, 200, 290])
UNIFORM = {
    "4 neighbours, long cells": (1.0, norm, {"stencil": 4, "spacing": (6, 1)}, 1e-8),
    "8 neighbours, long cells": (1.0, norm, {"spacing": (1, 6)}, 1e-8),
    "ellipse": (*ellipse(3, 0.5), {}, 1e-8),
    "needle": (*ellipse(100, 0.52), {}, 1e-8),
    "needle along an axis": (*ellipse(30, 0), {}, 1e-8),
    "current": (cc.Speed.current([0.7, 0.3]), in_current, {}, 1e-7),
    "formula": (cc.Speed("1/(a1^4 + a2^4)^(1/4)"), lambda z: (z**4).sum(axis=-1) ** 0.25, {}, 1e-7),
    "table": (cc.Speed.table(TIPS, [1, 2, 1, 1]), by_hull(TIPS, [1, 2, 1, 1]), {}, 0.1),
    "not convex": (
        cc.Speed("1 + 0.3*cos(4*t - 0.4)", angle="t"),
        by_hull(ANGLES, 1 + 0.3 * np.cos(4 * ANGLES - 0.4)),
        {},
        2e-3,
    ),
}


@pytest.mark.parametrize("name", UNIFORM)
def test_one_speed_everywhere_gives_the_cone_itself(name):
    speed, time, options, tolerance = UNIFORM[name]
    grid = cc.Grid(speed, shape=(41, 41), **options)
    for target in [(20, 23), (20.3, 22.55), (0, 0), (0.2, 3.5)]:
        steps = (target - np.moveaxis(np.indices(grid.shape), 0, -1)) * grid.spacing
        for order in RATES:
            assert abs(cc.solve(grid, [target], order=order).values - time(steps)).max() < tolerance


@pytest.mark.parametrize("target", [(0, 0), (39.6, 3.3)])
def test_a_cone_wraps_round_a_periodic_axis(target):
    grid = cc.Grid(np.ones((40, 31)), periodic=(True, False))
    x, y = np.indices(grid.shape)
    times = np.hypot((x - target[0] + 20) % 40 - 20, y - target[1])
    assert abs(cc.solve(grid, [target], order=3).values - times).max() < 1e-4


@pytest.mark.parametrize(("shape", "target"), [((21,), (3.3,)), ((21, 1, 17), (3.3, 0, 2))])
def test_grids_with_one_or_two_long_axes(shape, target):
    values = cc.solve(cc.Grid(np.ones(shape)), [target], order=3).values
    assert values == pytest.approx(norm(np.moveaxis(np.indices(shape), 0, -1) - target), abs=1e-7)


def test_a_stencil_that_cannot_mix_keeps_its_own_metric():
    grid = cc.Grid(np.ones((9, 9)), stencil=[[(1, 0)], [(0, 1)], [(-1, 0)], [(0, -1)]])
    assert cc.solve(grid, [(0, 0)], order=3).values == pytest.approx(np.indices((9, 9)).sum(axis=0))


def test_a_symmetric_problem_has_symmetric_values():
    speed = 1 + 0.5 * np.cos(6 * norm(nodes(41, 2) - 0.5))
    for stencil in (4, 8):
        values = cc.solve(cc.Grid(speed, stencil=stencil), [(20, 20)], order=3).values
        for image in (values[::-1], values[:, ::-1], values.T):
            assert image == pytest.approx(values, abs=1e-6)


def rough_problem(seed):
    random = np.random.default_rng(seed)
    shape = tuple(random.integers(3, 25 if seed % 4 else 9, 2 if seed % 4 else 3))
    speed = np.exp(random.choice([0.05, 0.5, 5]) * random.normal(size=shape))
    speed = np.where(random.random(shape) < 0.5, speed, 1.0) if seed % 3 else speed
    options = {"obstacles": random.random(shape) < random.choice([0, 0.1, 0.35])}
    options |= {
        "periodic": random.random(len(shape)) < 0.2,
        "spacing": random.uniform(0.3, 3, len(shape)),
    }
    if seed % 4 == 1:
        speed = cc.Speed.ellipse(speed.clip(0.1, 10), 1, random.uniform(0, 3))
    elif seed % 4 == 2:
        options["stencil"] = 4
    free = np.argwhere(~options["obstacles"])
    targets = free[random.choice(len(free), random.integers(1, 4))]
    return cc.Grid(speed, **options), targets, 3 * random.random(len(targets)) + seed % 2


@pytest.mark.parametrize("seed", range(60))
def test_rough_speeds_and_walls_give_sound_values(seed):
    grid, targets, exits = rough_problem(seed)
    first = cc.solve(grid, targets, exits).values
    reached, least = first < np.inf, exits.min()
    for order in RATES:
        values = cc.solve(grid, targets, exits, order=order).values
        assert ((values == np.inf) == ~reached).all() and not np.isnan(values).any()
        assert values.min() == least
        assert (values[tuple(targets.T)] == first[tuple(targets.T)]).all()


@pytest.mark.parametrize("contrast", [1e-6, 1e-2, 0.5, 2, 1e2, 1e6])
@pytest.mark.parametrize("stencil", [4, 8])
def test_a_jump_in_the_speed_is_crossed_by_snells_law(contrast, stencil):
    x, y = np.indices((41, 41))
    grid = cc.Grid(np.where(x > 20, contrast, 1.0), stencil=stencil)
    along = np.linspace(0, 40, 4001)[:, None, None]
    times = (np.hypot(10.5, along - 20) + np.hypot(x - 20.5, y - along) / contrast).min(axis=0)
    first, third = (abs(cc.solve(grid, [(10, 20)], order=k).values - times)[21:] for k in (1, 3))
    assert third.max() < first.max() and third.mean() < first.mean() / 2


@pytest.mark.parametrize("stencil", [4, 8])
def test_a_wall_beside_the_target_is_not_crossed(stencil):
    speed = np.ones((41, 41))
    speed[11, :31] = 0
    x, y = np.indices(speed.shape)
    times = np.hypot(0.5, 25.5) + 1 + np.hypot(x - 11.5, y - 30.5)
    first, third = (
        cc.solve(cc.Grid(speed, stencil=stencil), [(10, 5)], order=k).values for k in (1, 3)
    )
    errors = (third - times)[12:, :31]
    assert errors.min() > -0.1 and errors.max() <= (first - times)[12:, :31].max()


def test_forbidden_directions_keep_their_reachable_nodes():
    grid = cc.Grid(cc.Speed.current([1.2, 0.6]), shape=(31, 31))
    first, third = (cc.solve(grid, [(20, 23)], order=k).values for k in (1, 3))
    reached = first < np.inf
    assert ((third < np.inf) == reached).all() and 50 < reached.sum() < 600
    steps = ((20, 23) - np.argwhere(reached)).astype(float)
    assert third[reached] == pytest.approx(in_current(steps, np.array([1.2, 0.6])), abs=1e-6)


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_the_units_do_not_matter(scale):
    case = exact.isotropic(31, (0.41, 0.5))
    scaled = case._replace(speed=case.speed * scale).solve(3).values * scale
    assert scaled == pytest.approx(case.solve(3).values, abs=1e-9)


@pytest.mark.parametrize("stencil", [4, 8])
def test_an_early_stop_is_by_the_corrected_values(stencil):
    case = exact.isotropic(301, (0.5, 0.5))
    full = case.solve(3, stencil)
    early = case.solve(3, stencil, max_value=0.1)
    assert np.array_equal(early.values, np.where(full.values <= 0.1, full.values, np.inf))
    early = case.solve(3, stencil, stop_at=[(170, 160)])
    cut = full.values[170, 160]
    assert np.array_equal(early.values, np.where(full.values <= cut, full.values, np.inf))
    assert (case.solve(3, stencil, exit_costs=5, max_value=1).values == np.inf).all()
    receiver = (0.6013, 0.4477)
    assert case.solve(3, stencil, stop_at=cc.Points(receiver)).at(receiver) == full.at(receiver)


def test_every_method_and_solve_many_give_the_same_values():
    case = exact.isotropic(41, (0.5, 0.5))
    grid, sets = cc.Grid(case.speed, case.spacing), [[(20, 20)], cc.Points([0.13, 0.2])]
    for targets, many in zip(sets, cc.solve_many(grid, sets, order=3), strict=True):
        assert np.array_equal(pickle.loads(pickle.dumps(many)).values, many.values)
        for options in ({"method": "dijkstra"}, {"method": "value-iteration"}, {"threads": 2}):
            assert cc.solve(grid, targets, order=3, **options).values == pytest.approx(
                many.values, abs=1e-9
            )


def test_values_between_nodes_keep_the_order():
    points = np.vstack([np.random.default_rng(0).random((500, 2)), [(0.4137, 0.3371), (1, 1)]])
    points[:100] = (0.4137, 0.3371) + (points[:100] - 0.5) / 50

    def error(n, order):
        case = exact.isotropic(n, (0.4137, 0.3371))
        return abs(case.solve(order).at(points) - case.exact(points)).max()

    assert_rates(error, [51, 201])


def test_what_is_said_of_corrected_values():
    case = exact.isotropic(41, (0.5, 0.5))
    first, third = case.solve(1), case.solve(3)
    assert third.error_bound is None and "order 3" in third.reason and "not that" in third.reason
    assert "no bound is known" in str(third) and third.method == "dial"
    assert third.certificate.to_json() == first.certificate.to_json()
    assert first.residual() < 1e-15 and 1e-5 < third.residual() < case.spacing
    assert np.array_equal(third.policy.costs, first.policy.costs)


def test_refusals():
    obtuse = cc.Grid(cc.Speed.ellipse(10, 1, 0.5), stencil=4, shape=(9, 9))
    with pytest.raises(cc.NotCausalError, match=r"order=2 .* causality is not proven"):
        cc.solve(obtuse, [(0, 0)], order=2, assume_causal=True)
    with pytest.raises(cc.NotCausalError):
        cc.solve_many(obtuse, [[(0, 0)]], order=3)
    mesh = cc.Mesh([(0, 0), (1, 0), (0, 1)], [(0, 1, 2)])
    for problem, name in (
        (cc.Graph(2), "a graph"),
        (mesh, "a mesh"),
        (cc.Grid(np.ones((2,) * 4)), "one of 4"),
    ):
        with pytest.raises(cc.InputError, match=f"needs a grid .* this is {name}"):
            cc.solve(problem, [0], order=3)
    for order in (0, 4, 2.5, "3", True, None):
        with pytest.raises(cc.InputError, match="order must be 1, 2 or 3"):
            cc.solve(obtuse, [(0, 0)], order=order)


def test_marmousi_is_no_worse_than_at_first_order(data):
    speed = exact.marmousi(data / "marmousi_vp_20m_176x851.bin", 0)[:120, 380:520]
    fine = cc.solve(cc.Grid(exact.refined(speed, 8, 1), 2.5), [(0, 560)]).values[::8, ::8]
    first, *higher = (
        abs(cc.solve(cc.Grid(speed, 20), [(0, 70)], order=k).values - fine) for k in (1, 2, 3)
    )
    for error in higher:
        assert error.mean() < first.mean() and error.max() < first.max()


@pytest.mark.parametrize("spacing", [(1, 1), (3, 1)])
@pytest.mark.parametrize("ratio", [1, 4])
def test_a_thin_slow_layer_takes_its_whole_time(spacing, ratio):
    k = np.where(np.indices((21, 21))[0] == 10, 1e-3, 1.0)
    grid = cc.Grid(cc.Speed.ellipse(ratio * k, k, 0.5) if ratio > 1 else k, spacing)
    across = spacing[0] / np.hypot(ratio * np.cos(0.5), np.sin(0.5))
    assert cc.solve(grid, [(5, 10)], order=3).values[11:].min() > 1000 * across
