"""The interval bounds behind profiles that vary by node, against sampling."""

import numpy as np
import pytest
import sympy as sp

import causalcheck as cc
from causalcheck.costs.symbolic import to_sympy
from causalcheck.costs.text import read_expression

X, Y = np.indices((12, 12)) / 11


VARYING = [
    ("1 + u*a1 + v*a2", {"u": 0.45 * np.cos(3 * X), "v": 0.45 * np.sin(3 * X)}),
    ("((a1*cos(t) + a2*sin(t))^4/81 + (a2*cos(t) - a1*sin(t))^4)^(-1/4)", {"t": X * Y}),
    ("1/(abs(a1 + k*a2) + abs(a2)/2)", {"k": 2 * X * Y}),
    ("Piecewise((1 + k*a1^2, a1 > 0), (1, True))", {"k": X * Y}),
    ("1 + cos(3*atan2(a2, a1) + t)/4", {"t": 3 * X}),
]


def sampled_margins(text, params, node, mode):
    """The chord criterion's quotient at many ξ, straight from the speed."""
    names = sp.symbols(["a1", "a2", *params])
    speed = sp.lambdify(names, to_sympy(read_expression(text), {}))

    def time(z):
        return abs(z) / speed(z.real / abs(z), z.imag / abs(z), *(p[node] for p in params.values()))

    u, v = (complex(*offset) for offset in mode)
    t = np.geomspace(1e-6, 1, 200)
    return [(time(a * t + b * (1 - t)) - (1 - t) * time(b)) / t for a, b in ((u, v), (v, u))]


@pytest.mark.parametrize(("text", "params"), VARYING)
def test_a_varying_profile_is_repaired_and_its_delta_is_true(text, params):
    grid = cc.Grid(cc.Speed(text, params=params))
    certificate = cc.prove(grid)
    nodes = [(k, j) for k in range(0, 12, 3) for j in (0, 5, 11)]
    least = min(np.min(sampled_margins(text, params, n, m)) for n in nodes for m in grid.modes(n))
    assert certificate.verdict == "delta-causal"
    assert least / 20 < certificate.delta_float <= least


def test_no_failing_mode_is_passed():
    text, params = VARYING[1]
    grid = cc.Grid(cc.Speed(text, params=params), stencil=8)
    assert cc.prove(grid).verdict == "not-causal"
    failing = 0
    for node in ((k, k) for k in range(12)):
        bad = {
            m for m in grid.modes(node) if np.min(sampled_margins(text, params, node, m)) < -1e-6
        }
        assert bad <= set(grid.failing_modes(node))
        failing += len(bad)
    assert failing
