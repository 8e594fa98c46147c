"""Speeds that depend on the direction, and the stencils that are repaired for them."""

import numpy as np
import pytest
import sympy
import sympy as sp
from scipy import ndimage

import causalcheck as cc
from causalcheck.coverage.norm_screening import Screen
from causalcheck.coverage.problem_proof import ProblemProof
from causalcheck.problems.speed.profiles import Norm
from tests.references.discrete_equations import assert_fixed_point, grid_update, length

COS, SIN = np.cos(np.pi / 6), np.sin(np.pi / 6)


def ellipse_time(along, angle):
    c, s = np.cos(angle), np.sin(angle)
    return lambda z: np.hypot((c * z[0] + s * z[1]) / along, c * z[1] - s * z[0])


def current_time(w):
    """The t with |z − w t| = t."""

    def time(z):
        spare, help_ = 1 - w[0] ** 2 - w[1] ** 2, w[0] * z[0] + w[1] * z[1]
        return (np.sqrt(help_**2 + spare * length(z) ** 2) - help_) / spare

    return time


PROFILES = {
    "ratio 10": (cc.Speed.ellipse(10, 1, np.pi / 6), ellipse_time(10, np.pi / 6)),
    "ratio 100": (cc.Speed.ellipse(100, 1, np.pi / 6), ellipse_time(100, np.pi / 6)),
    "current": (cc.Speed.current([0.9 * COS, 0.9 * SIN]), current_time([0.9 * COS, 0.9 * SIN])),
    "quartic": (
        cc.Speed("((a1 + 2*a2)^4 + (a1 - a2)^4/81)^(-1/4)"),
        lambda z: ((z[0] + 2 * z[1]) ** 4 + (z[0] - z[1]) ** 4 / 81) ** 0.25,
    ),
    "kinked and lopsided": (
        cc.Speed("1/(sqrt(a1^2 + a2^2) + 3*max(2*a1 - 3*a2, 0))"),
        lambda z: length(z) + 3 * np.maximum(2 * z[0] - 3 * z[1], 0),
    ),
}


@pytest.mark.parametrize(("ratio", "verdict"), [(2.41, "delta-causal"), (2.42, "not-causal")])
def test_eight_neighbours_take_ellipses_up_to_one_plus_root_two(ratio, verdict):
    angles = np.linspace(0, np.pi, 1600).reshape(40, 40)
    certificate = cc.prove(cc.Grid(cc.Speed.ellipse(ratio, 1, angles), stencil=8))
    assert certificate.verdict == verdict
    cc.verify(certificate)


@pytest.mark.parametrize(("ratio", "verdict"), [(2.41, "delta-causal"), (2.42, "not-causal")])
def test_all_orientations_at_once(ratio, verdict):
    text = "1/sqrt((a1*cos(t) + a2*sin(t))^2/k^2 + (a2*cos(t) - a1*sin(t))^2)"
    assert cc.prove(cc.Grid(cc.Speed(text, params={"k": ratio}), stencil=8)).verdict == verdict


@pytest.mark.parametrize(("ratio", "neighbours"), [(2, 6), (5, 8), (10, 10), (100, 14)])
def test_repair_adds_no_more_than_is_needed(ratio, neighbours):
    assert len(cc.Grid(cc.Speed.ellipse(ratio, 1, np.pi / 6)).modes((0, 0))) == neighbours


@pytest.mark.parametrize("name", PROFILES)
def test_repaired_stencils_are_proven_exact_and_converge(name):
    speed, time = PROFILES[name]
    assert cc.prove(cc.Grid(speed, stencil=8)).verdict == "not-causal"
    errors = []
    for n in (32, 128):
        grid = cc.Grid(speed, 1 / n, shape=(2 * n + 1,) * 2)
        solution = cc.solve(grid, [(n, n)])
        assert solution.certificate.verdict == "delta-causal"
        assert solution.method == "dial"
        if n == 32:
            iterated = cc.solve(grid, [(n, n)], method="value-iteration")
            np.testing.assert_allclose(solution.values, iterated.values, rtol=1e-10)
        errors.append(abs(solution.values - time(1 - np.indices(grid.shape) / n)).mean())
    # Beside a point target the error goes as h log h, so a quarter of h gives about a third.
    assert 0.2 < errors[1] / errors[0] < 0.45


def field(seed, low, high, shape=(7, 6)):
    return np.random.default_rng(seed).uniform(low, high, shape)


@pytest.mark.parametrize("stencil", [8, "auto"])
def test_a_current_that_turns_from_node_to_node(stencil):
    turn, strength = field(0, 0, 7), field(1, 0.5, 0.95)
    w = strength * np.array([np.cos(turn), np.sin(turn)])
    speed = cc.Speed.current(np.moveaxis(w, 0, -1))
    grid = cc.Grid(speed, (1, 1.5), stencil, periodic=(True, False))
    solution = cc.solve(grid, [(3, 3)])
    assert solution.method == ("label-correcting" if stencil == 8 else "dial")
    flat = w.reshape(2, -1)
    image = grid_update(grid, lambda nodes, z: current_time(flat[:, nodes])(z), solution.values)
    assert_fixed_point(image, solution.values, [(3, 3)])
    for node in ((0, 0), (5, 2), (6, 5)):
        choice = solution.policy[node]
        ends = {tuple(np.add(node, z) % grid.shape) for z in grid.modes(node)[choice.mode]}
        assert ends.issuperset(choice.successors)


def test_failing_modes_are_those_that_are_obtuse_in_the_metric():
    angle = field(0, 0, np.pi)
    grid = cc.Grid(cc.Speed.ellipse(4, 1, angle), stencil=8)
    for node in np.ndindex(grid.shape):
        time = ellipse_time(4, angle[node])
        obtuse = [
            (u, v) for u, v in grid.modes(node) if time(np.add(u, v)) < np.hypot(time(u), time(v))
        ]
        assert list(grid.failing_modes(node)) == obtuse


def test_a_formula_with_a_field():
    a1, a2 = sp.symbols("a1 a2")
    k, weights = sp.Symbol("x1", positive=True), field(0, 1, 3)
    speed = cc.Speed((k * (a1 + a2) ** 4 + a2**4) ** sp.Rational(-1, 4), (a1, a2), {k: weights})
    grid = cc.Grid(speed)
    solution = cc.solve(grid, [(3, 3)])
    assert solution.method == "dial"

    def time(nodes, z):
        return (weights.flat[nodes] * (z[0] + z[1]) ** 4 + z[1] ** 4) ** 0.25

    assert_fixed_point(grid_update(grid, time, solution.values), solution.values, [(3, 3)])


@pytest.mark.parametrize(
    "text",
    [
        "u*a1 + v*a2 + sqrt(1 - (u*a2 - v*a1)^2)",
        "(1 - u^2 - v^2)/(sqrt(1 - u^2 - v^2 + (u*a1 + v*a2)^2) - u*a1 - v*a2)",
    ],
)
def test_a_current_is_known_however_it_is_written(text):
    u, v = field(0, -0.6, 0.6), field(1, -0.6, 0.6)
    grid = cc.Grid(cc.Speed(text, params={"u": u, "v": v}))
    assert isinstance(grid._profile, Norm)
    short = cc.Grid(cc.Speed.current(np.stack([u, v], axis=-1)))
    np.testing.assert_allclose(*(cc.solve(g, [(1, 1)]).values for g in (grid, short)), rtol=1e-12)


@pytest.mark.parametrize(
    "text", ["1 + cos(3*atan2(a2, a1))/10", "Piecewise((1 + a1^2, a1 > 0), (1, True))"]
)
def test_a_profile_with_a_seam_on_an_axis(text):
    assert cc.prove(cc.Grid(cc.Speed(text))).verdict == "delta-causal"


def test_position_symbols():
    speed = cc.Speed("1 + x + 2*y", position="x, y")
    x, y = np.indices((5, 4))
    named, plain = cc.Grid(speed, (2, 3), shape=(5, 4)), cc.Grid(1 + 2 * x + 6 * y, (2, 3))
    np.testing.assert_array_equal(*(cc.solve(grid, [(1, 1)]).values for grid in (named, plain)))


def test_metrics_in_three_dimensions():
    roots = np.random.default_rng(0).normal(size=(3, 3, 2, 3, 3))
    metric = roots @ roots.swapaxes(-1, -2) + 0.05 * np.eye(3)
    metric[0, 0, 0] = np.diag([1, 4, 9])
    assert cc.prove(cc.Grid(cc.Speed.metric(metric), stencil=26)).verdict == "not-causal"
    grid = cc.Grid(cc.Speed.metric(metric), (1, 2, 1))
    solution = cc.solve(grid, [(1, 1, 1)])
    assert solution.certificate.verdict == "delta-causal"

    def time(nodes, z):
        z = np.array(np.broadcast_arrays(*z))
        return np.sqrt(np.einsum("im,mij,jm->m", z, metric.reshape(-1, 3, 3)[nodes], z))

    assert_fixed_point(grid_update(grid, time, solution.values), solution.values, [(1, 1, 1)])


@pytest.mark.parametrize("speed", [2.0, cc.Speed.ellipse(2, 1, field(0, 0, 3))])
def test_splitting_further_reaches_a_larger_delta(speed):
    plain, split = (cc.prove(cc.Grid(speed, shape=(7, 6), min_delta=d)) for d in (0, 0.45))
    assert plain.delta < 0.45 <= split.delta


def test_the_delta_that_is_asked_for_is_proven_for_a_formula_that_varies():
    speed = cc.Speed("1 + k*a1", params={"k": field(0, 0.1, 0.3)})
    assert cc.prove(cc.Grid(speed, min_delta=0.6)).delta_float >= 0.6


def test_what_cannot_be_repaired_falls_back_and_says_so():
    solution = cc.solve(cc.Grid(cc.Speed.ellipse(1e5, 1, 1e-4), shape=(5, 5)), [(2, 2)])
    assert solution.method == "label-correcting"
    assert any("stopped at the limit" in note for note in solution.certificate.notes)
    assert solution.residual() < 1e-9


def test_wide_stencils_cross_no_wall():
    for seed in range(4):
        is_open = field(seed, 0, 1, (25, 25)) < 0.65
        pieces, _ = ndimage.label(is_open)
        piece = pieces == np.bincount(pieces[is_open]).argmax()
        grid = cc.Grid(cc.Speed.ellipse(30, 1, field(seed, 0, 3, (25, 25))), obstacles=~is_open)
        solution = cc.solve(grid, [np.argwhere(piece)[0]])
        np.testing.assert_array_equal(np.isfinite(solution.values), piece)
        assert solution.residual() < 1e-12


def test_screening_leaves_subnormal_coefficients_to_the_prover():
    screen = Screen(2)
    screen.add(list(np.array([[1e-320], [5e-324], [1e-320]])))
    assert [screened.group.label for screened in screen.groups("modes", 1, str)] == [
        "borderline modes"
    ]


@pytest.mark.parametrize(("n", "drift"), [(2, 0), (2, 0.3), (3, 0), (3, 0.1)])
def test_screening_agrees_with_a_proof_of_every_row(n, drift):
    random = np.random.default_rng(n)
    steps = np.round(np.eye(n) + random.uniform(-0.1, 0.6, (5, n, n)), 1)
    gram, b = steps @ steps.swapaxes(1, 2), np.round(random.uniform(-drift, drift, (5, n)), 2)
    gram = np.round(gram, 2)
    margins = []
    for g, linear in zip(gram, b, strict=True):
        x = sp.Matrix(sp.symbols(f"x1:{n + 1}"))
        cost = sp.sqrt(sp.expand((x.T * sp.Matrix(g) * x)[0])) + sp.Matrix(linear).dot(x)
        margins.append(cc.prove(cost).delta_float)
    for rows in (np.arange(5), np.flatnonzero([margin is not None for margin in margins])):
        screen = Screen(n)
        screen.add([*gram[rows][:, *np.tril_indices(n)].T, *(b[rows].T if drift else [])])
        groups = screen.groups("modes", len(rows), str)
        proof = ProblemProof([screened.group for screened in groups])
        pairs = zip(groups, proof.outcomes, strict=True)
        failing = {rows[k] for group, outcome in pairs for k in group.originals(outcome.failing)}
        assert failing == {k for k in rows if margins[k] is None}
        if not failing:
            assert proof.certificate.delta_float == pytest.approx(min(margins[k] for k in rows))


def test_a_free_angle_is_remarked_on_in_the_certificate():
    with pytest.warns(RuntimeWarning, match="θ") as caught:
        speed = cc.Speed("2 + cos(θ - 0.5)")
    assert str(caught[0].message) in cc.prove(cc.Grid(speed, stencil=4)).notes


def test_a_mesh_keeps_the_remarks_on_its_speed():
    speed = cc.Speed(1 + sympy.Symbol("n", integer=True), params={"n": 2})
    mesh = cc.Mesh([(0, 0), (1, 0), (0, 1)], [(0, 1, 2)], speed)
    assert any("integer" in note for note in cc.prove(mesh).notes)


def test_a_repair_in_space_that_gives_up_says_why_and_what_helps(monkeypatch):
    monkeypatch.setattr("causalcheck.problems.grid.mode_tests.MAX_MODES", 40)
    speed = cc.Speed("1/(1 + 20*(a1 + 2*a2 - 3*a3)^2)")
    notes = " ".join(cc.prove(cc.Grid(speed), timeout=2).notes)
    assert "stopped at the limit of 40" in notes
    assert "It helps to" in notes
