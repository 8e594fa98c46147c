"""Intervals in floats, against mpmath at 200 bits."""

import mpmath
import numpy as np
import pytest
import sympy as sp

from causalcheck.checker.expression import symbol, walk
from causalcheck.checker.tables.intervals import bounds, enclose
from causalcheck.costs.symbolic import to_sympy
from causalcheck.costs.text import read_expression


@pytest.mark.parametrize(
    "text",
    [
        "cos(7*u) + sin(v)",
        "atan2(u, v)",
        "exp(u)*cosh(v)",
        "(u^2)^(1/3) - (1 + v^2)^(-3/4)",
        "log(u) + acos(v/3)",
        "u*log(u) + asin(v/2)",
        "tanh(u) + max(abs(u), v)/v",
    ],
)
def test_enclosures_hold_every_value(text):
    random, expr = np.random.default_rng(0), read_expression(text)
    low = np.round(random.normal(size=(2, 300)), random.integers(3) + 1)
    high = low + 10.0 ** random.integers(-17, 1, (2, 300))
    boxes = {symbol(name): (low[k], high[k]) for k, name in enumerate("uv")}
    least, most = enclose(walk(expr), boxes)[expr]
    function = sp.lambdify(sp.symbols("u v"), to_sympy(expr, {}), "mpmath")
    known = np.flatnonzero(np.isfinite(least + most))
    assert len(known) > 100
    assert np.median((most - least)[known]) < 0.01
    with mpmath.workprec(200):
        for k in known:
            inside = np.clip(random.uniform(low[:, k], high[:, k]), low[:, k], high[:, k])
            for point in (low[:, k], high[:, k], inside):
                assert least[k] <= function(*map(mpmath.mpf, point)) <= most[k]


FUNCTIONS = ["u*log(u)", "u^(2/3)", "log(u)", "asin(u)", "acos(u)", "atanh(u)", "acosh(1 + u)"]
FUNCTIONS += ["sin(9*u)", "exp(-u)", "cosh(u - 1/2)", "atan2(u, -1/2)", "asinh(u) + tanh(u)"]


@pytest.mark.parametrize("text", FUNCTIONS)
@pytest.mark.parametrize(("count", "width"), [(100, 1e-13), (3000, 1e-3)])
def test_bounds_hold_each_rows_decimal_and_none_outside_the_domain(text, count, width):
    edges = [0.0, 1.0, 5e-324, 1 - 2.0**-53, np.exp(-1), -0.25, 1.5, np.inf, np.nan]
    column = np.append(edges, np.random.default_rng(1).uniform(0, 1, count))
    expr = read_expression(text)
    low, high = bounds(expr, {symbol("u"): column}, len(column))
    function = sp.lambdify(sp.Symbol("u"), to_sympy(expr, {}), "mpmath")
    known = np.flatnonzero(~np.isnan(low))
    assert len(known) > 0.98 * count
    assert np.median((high - low)[known]) < width
    with mpmath.workprec(200):
        for k in known[:300]:
            decimal = mpmath.mpf(repr(float(column[k])))
            value = 0 if text == "u*log(u)" and not decimal else function(decimal)
            assert mpmath.im(value) == 0
            assert low[k] <= value <= high[k]
