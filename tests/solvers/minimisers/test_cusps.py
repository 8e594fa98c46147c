"""A minimum on a cusp is found to 1e-12, though the cusp be at no float, or along a line.

Each reference is the minimum over the cusp, written out by hand. The successors' values are too
close together for any other point to compete.
"""

import mpmath as mp
import numpy as np
import pytest

import causalcheck as cc
from tests.references.graph_values import least_on_interval, mode_values

THIRD = mp.mpf(1) / 3


def at(*places):
    return lambda w: 5 + min(p * w[0] + (1 - p) * w[1] for p in places)


def along(curve, rest, low=0, high=1):
    def reference(w):
        return least_on_interval(lambda t: rest(*curve(t)) + mp.fdot(curve(t), w), low, high)

    return reference


def diagonal(t):
    return t / 2, t / 2, 1 - t


CUSPS = {
    "5 + Abs(p - 1/2)^(1/10)": at(0.5),
    "5 + Abs(p - 1/3)^(1/100)": at(THIRD),
    "5 + Abs(p - 10^-12)^(1/10)": at(1e-12),
    "5 + Abs(p - 1 + 10^-20)^(1/10)": at(1),
    "5 + Abs(p^2 - 1/2)^(1/10)": at(0.5**0.5),
    "5 + Abs(exp(p) - 2)^(1/7)": at(np.log(2)),
    "5 + Abs(sin(7*p))^(1/10)": at(0, np.pi / 7, 2 * np.pi / 7),
    "5 + ((p - 1/3)^2)^(1/20)": at(THIRD),
    "5 + (p^2 - 2*p/3 + 1/9)^(1/10)": at(THIRD),
    "5 + (1 - 4*x1*x2)^(1/10)": at(0.5),
    "5 + (1 - sin(2*p))^(1/8)": at(np.pi / 4),
    "5 + (1 - sin(2*p)^2)^(1/10)": at(np.pi / 4),
    "5 + (1 - exp(-(p - 1/3)^2))^(1/10)": at(THIRD),
    "5 + log(1 + (p - 1/3)^2)^(1/10)": at(THIRD),
    "5 + (sqrt(1 + (p - 1/3)^2) - 1)^(1/10)": at(THIRD),
    "5 + acos(1 - Abs(p - 1/3))": at(THIRD),
    "5 + Max(0, p - 1/3)^(1/10)": at(0, THIRD),
    "5 + cos(pi*p/2)^(1/10)": at(1),
    "5 + sin(pi*p)^(1/10)": at(0, 1),
    "4.99 + (Abs(p - 1/3) + 10^-20)^(1/10)": at(THIRD),
    "4.99 + (p^2 - p + 1/4 + 10^-20)^(1/10)": at(0.5),
    "5 + Piecewise(((p - 1/3)^(1/5), p > 1/3), (2*(1/3 - p)^(1/7), True))": at(THIRD),
    "5*exp(Abs(p - 1/3)^(1/4)*(1 + p))": at(THIRD),
    "1 + sqrt(Abs(x1 - x2)) + x3^2": along(diagonal, lambda a, b, c: 1 + c**2),
    "1 + Abs(x1 - x2)^(1/10) + x3/100": along(diagonal, lambda a, b, c: 1 + c / 100),
    "2 + (x1^2 - 2*x1*x2 + x2^2)^(1/8) + cos(5*x3)/5": along(
        diagonal, lambda a, b, c: 2 + mp.cos(5 * c) / 5
    ),
    "1 + sqrt(Abs(x1 - x2) + 10^-8) + x3^2": along(diagonal, lambda a, b, c: 1.0001 + c**2),
    "1 + (2 + x3)*Abs(3*x1 - 1)^(1/5) + (x2 - 1/4)^2": along(
        lambda t: (THIRD, t, 2 * THIRD - t), lambda a, b, c: 1 + (b - 0.25) ** 2, 0, 2 * THIRD
    ),
    "1 + Piecewise((sqrt(x1 - x2), x1 > x2), ((x2 - x1)^(1/3), True)) + x3^2": along(
        diagonal, lambda a, b, c: 1 + c**2
    ),
    "1 - Abs(x1 - x2)*log(Abs(x1 - x2)/9) + x3^2": along(diagonal, lambda a, b, c: 1 + c**2),
    "1 + sqrt(Abs(x1 - x2) + x3^2) + (x3 - 3/5)^2": along(
        diagonal, lambda a, b, c: 1 + c + (c - 0.6) ** 2
    ),
    "1 + sqrt(Abs(x1 - x2)) + sqrt(x3)": lambda w: 1 + w @ [0.5, 0.5, 0],
    "1 + ((x1 - x2)^2 + (x2 - x3)^2)^(1/4) + x4^2": along(
        lambda t: (t / 3, t / 3, t / 3, 1 - t), lambda *x: 1 + x[3] ** 2
    ),
    "1 + Abs(x1 - x2^2)^(1/4) + (x3 - 1/2)^2": along(
        lambda t: (t * t, t, 1 - t - t * t), lambda a, b, c: 1 + (c - 0.5) ** 2, 0, mp.phi - 1
    ),
    "1 + Abs(x1 - x2)^(1/3) + Abs(x2 - 2*x3)^(1/5)": lambda w: 1 + w @ [0.4, 0.4, 0.2],
    "1 + ((x1 - 1/3)^2 + (x3 - 1/5)^2)^(1/10)": lambda w: 1 + w @ [1 / 3, 7 / 15, 1 / 5],
    "1 + (1 - x1 - x2)^(1/10) + (x1 - 1/2)^2 + x3": along(
        lambda t: (t, 1 - t, 0), lambda a, b, c: 1 + (a - 0.5) ** 2
    ),
    "1 + sqrt(Abs(x1 - x2)) + Abs(x3 - 2*x4)^(1/3) + x1^2": along(
        lambda t: (t / 2, t / 2, 2 * (1 - t) / 3, (1 - t) / 3), lambda a, *_: 1 + a**2
    ),
}


@pytest.mark.parametrize("text", CUSPS)
def test_a_minimum_on_a_cusp(text):
    cost = cc.Cost(text)
    w = np.random.default_rng(1).random((6, cost.successors)) / 4
    w[0] = 0
    solution = mode_values(cost, w)
    for row, values in enumerate(w):
        assert solution.values[row] == pytest.approx(float(CUSPS[text](values)), rel=1e-12, abs=0)
        choice = solution.policy[row]
        assert sum(choice.xi) == pytest.approx(1, abs=1e-14)
        assert choice.cost + values @ choice.xi == pytest.approx(solution.values[row], rel=1e-12)


def test_a_cusp_that_moves_with_the_row():
    random = np.random.default_rng(2)
    a, w = np.append(random.random(300), [0, 1, 1 - 2**-53]), random.random((303, 2)) / 4
    solution = mode_values("5 + Abs(p - a)^(1/10)", w, {"a": a})
    expected = 5 + a * w[:, 0] + (1 - a) * w[:, 1]
    np.testing.assert_allclose(solution.values[:303], expected, rtol=1e-12)


def test_a_cusp_just_outside_the_simplex_is_not_reached():
    solution = mode_values("5 + Abs(p - a)^(1/10)", np.zeros((2, 2)), {"a": [0.5, 1 + 2**-52]})
    np.testing.assert_allclose(solution.values[:2], [5, 5 + 2e-16**0.1], rtol=1e-12)


@pytest.mark.parametrize(
    "cusp", ["Abs(p - 0.3)^0.1 + Abs(p - 0.3 - 10^-15)^0.1", "(exp(p - 0.3) - 0.7 - p)^0.1"]
)
def test_a_cusp_that_floats_cannot_place_raises(cusp):
    with pytest.raises(cc.ConvergenceError, match="node 0, mode 0"):
        mode_values(f"5 + {cusp}", np.array([[0.1, 0]]))


def test_a_steep_slope_leaves_the_cusp():
    # On p < 1/2 the sum is concave, so it is least at an end.
    solution = mode_values("5 + sqrt(Abs(p - 1/2))", np.array([[1.4, 0], [1.5, 0]]))
    np.testing.assert_allclose(solution.values[:2], [5.7, 5 + 0.5**0.5], rtol=1e-12)
