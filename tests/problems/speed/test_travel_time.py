"""The time of a step, from the speed in its direction."""

import numpy as np
import pytest
import sympy as sp

import causalcheck as cc
from causalcheck.checker.expression import symbol
from causalcheck.costs.symbolic import to_sympy
from causalcheck.costs.text import read_expression
from causalcheck.problems.speed.profiles import Norm
from causalcheck.problems.speed.travel_time import travel_time


@pytest.mark.parametrize(
    "text",
    [
        "2 + a1*a2^3",
        "exp(a1) + abs(a2)",
        "Piecewise((2 + a1^2, a1 > 0), (2, True))",
        "3 + cbrt(a1^2)",
    ],
)
def test_the_time_of_a_step_is_its_length_over_the_speed(text):
    direction, speed = [symbol("a1"), symbol("a2")], read_expression(text)
    time, f = (
        sp.lambdify(sp.symbols("a1 a2"), to_sympy(expr, {}))
        for expr in (travel_time(speed, direction), speed)
    )
    z = np.random.default_rng(0).normal(size=(2, 50))
    np.testing.assert_allclose(time(*z), np.hypot(*z) / f(*z / np.hypot(*z)))


@pytest.mark.parametrize(
    ("text", "is_norm"),
    [
        ("1/sqrt(a1^2/k + a2^2*sqrt(k))", True),
        ("1/sqrt(((a1*cos(k) + a2*sin(k))/k)^2 + (a2*cos(k) - a1*sin(k))^2)", True),
        ("k/(3 - k*a1)", True),
        ("a1/k/3 + sqrt(1 - (a2/k/3)^2)", True),
        ("(a1^2 + k*a2^2)^(3/2)/(a1^2 + k*a2^2)^2", True),
        ("k/(3 - k*cos(atan2(a2, a1) - k))", True),
        ("1/sqrt(3 + k*cos(2*(atan2(a1, a2) + k)))", True),
        ("1/sqrt(cos(atan2(a2, a1) - 1)^2 + k*sin(1 - atan2(a2, a1))^2)", True),
        ("3 + k*cos(2*atan2(a2, a1))", False),
        ("3 + abs(atan2(a2 - k*a1, a1 + k*a2))^2", False),
        ("sqrt(a1^2 + k*a2^2)", False),
        ("3 + k*a1", False),
    ],
)
def test_an_ellipse_with_a_drift_is_recognised_and_nothing_else_is(text, is_norm):
    k, z = np.array([1.1, 1.5, 2.0]), np.random.default_rng(0).normal(size=(2, 3))
    profile = cc.Grid(cc.Speed(text, params={"k": k[None]}), stencil=4)._profile
    f = sp.lambdify(sp.symbols("a1 a2 k"), to_sympy(read_expression(text), {}))
    assert isinstance(profile, Norm) == is_norm
    expected = np.hypot(*z) / f(*z / np.hypot(*z), k)
    np.testing.assert_allclose(profile.times(np.arange(3), list(z)), expected)


@pytest.mark.parametrize(
    "text",
    [
        "a1*a2/sqrt(a1^2*a2^2*(a1^2 + a2^2))",
        "-a1*a2/sqrt(a1^2*a2^2*(a1^2 + a2^2))",
        "(2*a1^2 - a2^2)/sqrt((2*a1^2 - a2^2)^2*(a1^2 + 3*a2^2))",
        "(a2^2 - 2*a1^2)/sqrt((2*a1^2 - a2^2)^2*(a1^2 + 3*a2^2))",
    ],
)
def test_a_speed_that_is_an_ellipse_only_up_to_its_sign_is_refused(text):
    with pytest.raises(cc.InputError, match="positive in every direction"):
        cc.Grid(cc.Speed(text), shape=(3, 3))
