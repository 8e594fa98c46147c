"""The compiled intervals against mpmath, and what rests on them against the time itself."""

import mpmath
import numpy as np
import pytest
import sympy as sp

import causalcheck as cc
from causalcheck.checker.compiled.cones import HOLDS, Effort, search
from causalcheck.checker.compiled.profiles import seams, tape_of, vectors
from causalcheck.checker.expression import ONE, symbol
from causalcheck.costs.symbolic import to_sympy
from causalcheck.costs.text import read_expression
from causalcheck.coverage import grid_groups
from causalcheck.coverage.profile_convexity import ProfileConvexity
from tests.references.speed_cases import formula_time

A1, A2, K = map(symbol, ("a1", "a2", "k"))
ONE_PART = Effort(1.0, 100, 0)


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{f}(k*a1 + a2/3)"
            for f in ("exp", "sin", "cos", "cosh", "tanh", "atan", "erf", "sinc")
        ),
        *(f"{f}(k^2 + a1 + 1.01)" for f in ("log", "sqrt", "cbrt", "gamma", "LambertW")),
        "acos(a1*a2)",
        "atan2(a2, a1 - k/9)",
        "(2 + a1)^k",
        "a1^3/(k^2 + 0.1) - a2^2",
        "Max(a1, k*a2) - Abs(a1 - a2)",
        "Piecewise((a1, a2 > k/4), (k, True))",
    ],
)
def test_the_bounds_on_a_cone_hold_its_values(text):
    expr, random, bounded = read_expression(text), np.random.default_rng(0), 0
    exact = sp.lambdify(sp.symbols("a1 a2 k"), to_sympy(expr, {}), "mpmath")
    # The floor is a bound from below only if it is not negative, so a constant is added.
    tapes = [tape_of([ONE, expr * s + 64], (A1, A2), vectors(2, 2), (K,)) for s in (1, -1)]
    for _ in range(25):
        u, k = random.normal(size=2), round(random.uniform(-3, 3), 2)
        steps = np.array([u, u + random.normal(size=2) * 10 ** random.uniform(-12, -0.5)])
        table, rows = np.array([[k, 1.0]]), np.zeros(1, np.int32)
        below, above = (search(tape, steps, table, rows, ONE_PART) for tape in tapes)
        if below.states[0] == above.states[0] == HOLDS:
            bounded += 1
            for t in (0, 1, random.random()):
                with mpmath.workdps(40):
                    z = [
                        mpmath.mpf(a) * t + mpmath.mpf(b) * (1 - mpmath.mpf(t)) for a, b in steps.T
                    ]
                    value = mpmath.re(exact(*(x / mpmath.norm(z) for x in z), mpmath.mpf(str(k))))
                    assert below.floor <= value + 64 and above.floor <= 64 - value
            assert "Piecewise" in text or 128 - below.floor - above.floor < 30
    assert bounded > 15


@pytest.mark.parametrize(
    ("text", "jumps"),
    [
        ("Piecewise((1 + k*a1^2, a1 > 0), (1, True))", False),
        ("Piecewise((2 + (a1 - a2)^2, a1 - a2 >= 0), (2, True))", False),
        ("Piecewise((1 + k*a2^2, a1 > 0), (1, True))", True),
        ("Piecewise((1 + a1/Abs(a1)/2, a1 > 0), (1, True))", True),
        ("Piecewise((1 + a1, a1 > k), (1, True))", True),
    ],
)
def test_only_branches_that_meet_are_continuous(text, jumps):
    assert bool(seams(read_expression(text), (A1, A2))) == jumps


def field(seed, low, high, shape):
    return np.random.default_rng(seed).uniform(low, high, shape)


PLANE, SPACE = (4, 3), (2, 2, 1)
AXIS = "(a1*cos(t) + a3*sin(t))"
FORMULAS = [
    ("1 + k*cos(4*atan2(a2, a1))", {"k": field(0, 0, 0.15, PLANE)}),
    ("exp(-3.5*Abs(k*a1 + 0.05))", {"k": field(1, 0, 0.5, PLANE)}),
    ("1/Min(1, k + Abs(a1 - 0.3*a2))", {"k": field(2, 0.6, 1.1, PLANE)}),
    ("Piecewise((1 + k*(a1 - 0.5), a1 > 0.5), (1, True))", {"k": field(3, 0, 0.3, PLANE)}),
    (f"1 + k*(1 - {AXIS}^2)^2", {"k": field(4, 0, 1.6, SPACE), "t": field(5, 0, 3, SPACE)}),
    ("1 + k*a1^2*a2^2 + a3^4/9", {"k": field(6, 0, 1.5, SPACE)}),
]


def samples(grid, node, mode, time):
    """The cost at random ξ, for this node."""
    steps, flat = np.multiply(mode, grid.spacing), np.ravel_multi_index(node, grid.shape)
    xi = np.random.default_rng(0).dirichlet(np.full(len(mode), 0.4), 400) + 1e-9
    return xi, lambda x: time(flat, list((x @ steps).T))


@pytest.mark.parametrize(("text", "params"), FORMULAS)
def test_no_mode_is_passed_that_fails_and_none_is_called_convex_that_bends(text, params):
    grid = cc.Grid(cc.Speed(text, params=params), stencil=3 ** params["k"].ndim - 1)
    certificate, time = cc.prove(grid, timeout=1.5), formula_time(text, grid, params)
    convexity, flags = ProfileConvexity(grid._profile), set()
    for flat, node in enumerate(np.ndindex(grid.shape)):
        failing, row = grid.failing_modes(node), grid._profile.table.row_of[[flat]]
        for mode in grid.modes(node):
            xi, cost = samples(grid, node, mode, time)
            for j in range(len(mode) * (mode not in failing)):
                rise = cost(xi) - cost(xi * (np.arange(len(mode)) != j))
                assert (rise >= (certificate.delta_float or 0) * xi[:, j] - 1e-12).all()
            flags.add(convex := bool(convexity.rows(np.array(mode, float), row)[0]))
            sag = cost(xi) + cost(xi[::-1]) - cost(xi + xi[::-1])
            assert not convex or sag.min() > -1e-12
    assert flags == {True, False}


@pytest.mark.parametrize("stencil", ["auto", 8])
@pytest.mark.parametrize("levels", [3, 10**6])
def test_the_compiled_filter_changes_no_verdict(stencil, levels, monkeypatch):
    flow = np.round(field(0, -0.55, 0.55, (12, 12, 2)) * levels) / levels

    def outcome():
        grid = cc.Grid(cc.Speed.current(flow), stencil=stencil)
        return cc.prove(grid), [grid.failing_modes(node) for node in np.ndindex(grid.shape)]

    plain, failing = outcome()
    monkeypatch.setattr(grid_groups, "_FEW_MODES", 0)
    filtered, same = outcome()
    assert (filtered.verdict, same) == (plain.verdict, failing)
    assert (filtered.delta_float or 0) == pytest.approx(plain.delta_float or 0, rel=1e-12)
