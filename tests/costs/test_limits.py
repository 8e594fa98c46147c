"""Costs that have only a limit on a face, special functions and splines, against mpmath."""

import ctypes

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.optimize import minimize_scalar

import causalcheck as cc
from causalcheck.checker.expression import of_order, symbol
from causalcheck.signs.evaluation import evaluate
from causalcheck.solvers.minimisers.codegen import compile_function

P = sp.Symbol("p")
# Each with its limit at p = 0.
LIMITS = {
    "p/sin(p)": 1,
    "p/(exp(p) - 1)": 1,
    "(1 - cos(p))/p^2": 1 / 2,
    "(p - sin(p))/p^3": 1 / 6,
    "1/p - 1/(exp(p) - 1)": 1 / 2,
    "1 + coth(p) - 1/p": 1,
    "log(1 + p)/p": 1,
    "atan(p)/p": 1,
    "LambertW(p)/p": 1,
    "p*gamma(p)": 1,
    "sin(pi*p)/(p*(1 - p))": np.pi,
    "sin(sqrt(p))/sqrt(p)": 1,
    "(sqrt(1 + p) - 1)/p": 1 / 2,
    "2 + (1 - p^(1/3))/(1 - p)": 3,
    "(1 - p^0.61)/(1 - p)": 1,
    "1 + exp(-(-log(p))^0.65)": 1,
    "1 + exp(-1/p)": 1,
    "2 + p*log(p)/(1 - p)": 2,
    "1 + p*log(p)^2": 1,
    "1 + (p^(-2) + 1)^(-1/2)": 1,
    "p^p": 1,
    "erf(3*p)/p": 6 / np.sqrt(np.pi),
    "2 + (erf(p)/p - 2/sqrt(pi))/p^2": 2 - 2 / (3 * np.sqrt(np.pi)),
    "(1 + p)^(1/p)": np.e,
    "1 + (1 - p)^(1/p)": 1 + 1 / np.e,
}
SPECIAL = [
    "2 + erf(3*p - 1)",
    "1 + erfc(4*p)",
    "gamma(1/2 + 2*p)",
    "2 - LambertW(3*p - 1/3)",
    "2 + sinc(9*p)",
    "1 + p^1.2345",
]


def reference(text):
    function = sp.lambdify(P, sp.sympify(text.replace("^", "**"), rational=True), "mpmath")

    def value(p):
        with mpmath.workdps(1000 if p < 1e-9 else 60):
            return float(mpmath.re(function(mpmath.mpf(min(p, 1 - 1e-16)))))

    return value


def solved(cost, exits):
    graph = cc.Graph(3)
    graph.add_modes([2], [[0, 1]], cost)
    return cc.solve(graph, [0, 1], exits, method="value-iteration").values[2]


@pytest.mark.parametrize("text", LIMITS)
def test_a_cost_has_its_limit_on_a_face(text):
    cost, value = cc.Cost(text), reference(text)
    assert solved(cost, [1e30, 0]) == pytest.approx(LIMITS[text], rel=1e-11)
    assert cc.Cost(str(cost)) == cost
    for p in (1e-7, 0.3, 0.9):
        assert float(cost.expr.evalf(40, subs={P: sp.Float(p, 80)})) == pytest.approx(
            value(p), rel=1e-13
        )


@pytest.mark.parametrize("text", [*LIMITS, *SPECIAL])
def test_machine_code_keeps_its_digits_next_to_the_face(text):
    statement, value = cc.Cost(text)._statement, reference(text)
    address = compile_function((statement.cost,), statement.variables, ())
    function = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_void_p] * 3)(address)
    for p in (1e-200, 1e-17, 1e-12, 1e-8, 1e-4, 0.1, 0.49, 0.51, 0.97):
        xi = np.array([p, 1 - p])
        assert function(xi.ctypes.data, None, None) == pytest.approx(value(p), rel=1e-13)


@pytest.mark.parametrize(
    "text", [*SPECIAL, "p/sin(p)", "p/(exp(p) - 1)", "1 + exp(-1/p)", "erf(3*p)/p"]
)
@pytest.mark.parametrize("tilt", [-0.3, -1e-5, 0.45])
def test_a_solve_finds_the_least_value(text, tilt):
    value, shares = reference(text), np.linspace(1e-30, 1, 101)
    best = shares[np.argmin([value(p) + tilt * p for p in shares])]
    ends = max(best - 0.01, 1e-30), min(best + 0.01, 1)
    inner = minimize_scalar(lambda p: value(p) + tilt * p, bounds=ends, options={"xatol": 1e-12})
    least = min(inner.fun, *(value(p) + tilt * p for p in ends))
    assert solved(text, [1 + tilt, 1]) == pytest.approx(1 + least, abs=1e-11)


@pytest.mark.parametrize(
    "text",
    ["1/p", "sin(p)/p^2", "exp(1/p)", "2 + sin(1/p)", "2 + p/Abs(p)*log(p)", "5 + 0^(p - 1/2)"],
)
def test_a_cost_with_no_limit_is_refused(text):
    with pytest.raises(cc.InputError, match="at p = 0"):
        cc.Cost(text)


@pytest.mark.parametrize("order", range(6))
def test_boys_function_keeps_its_digits_at_each_order(order):
    u = symbol("u")
    for x in (0, 1e-9, 0.3, order + 0.999, order + 1.001, 30, 1e6):
        true = mpmath.hyp1f1(order + 0.5, order + 1.5, -x) / (2 * order + 1)
        ours = evaluate(of_order("boys", order, u), {u: np.array([x], dtype=float)})[0]
        assert ours == pytest.approx(float(true), rel=1e-14)


def test_limits_may_be_nested():
    text = "exp(-1/" * 24 + "p" + ")" * 24
    assert cc.Cost(f"1 + {text}").expr.subs(P, 0) == 1


def test_a_power_needs_a_positive_exponent_where_its_base_is_0():
    with pytest.raises(cc.InputError, match="at p = 0, k = 0"):
        cc.Cost("1 + p^k", where="k >= 0")
    assert cc.Cost("1 + p^k", where="k > 0").expr == 1 + P ** sp.Symbol("k")


def test_an_exponent_may_differ_from_mode_to_mode():
    exponents = np.linspace(1.5, 4, 300)
    graph = cc.Graph(302)
    graph.add_modes(np.arange(2, 302), [0, 1], "4 + p^k", {"k": exponents})
    solution = cc.solve(graph, [0, 1], [0, 1], method="dial")
    best = exponents ** (1 / (1 - exponents))
    assert solution.values[2:] == pytest.approx(5 + best**exponents - best, abs=1e-12)


@pytest.mark.parametrize(
    ("text", "value"),
    [("1 + exp(-(-log(p))^a)", 0.65), ("1 + exp(a/p)", -0.5), ("2 + p^a*log(p)", 1.5)],
)
def test_a_limit_may_rest_on_the_sign_of_a_problem_s_data(text, value):
    graph = cc.Graph(3)
    graph.add_modes([2], [[0, 1]], text, {"a": value})
    solution, cost = cc.solve(graph, [0, 1], [0, 0.5]), reference(text.replace("a", f"({value})"))
    least = min(cost(p) + (1 - p) / 2 for p in np.linspace(1e-30, 1, 2001))
    assert least - 1e-6 < solution.values[2] <= least + 1e-12


def test_sympy_s_special_functions_are_read():
    expr = sp.erf(P) + sp.erfc(2 * P) + sp.gamma(1 + P) + sp.LambertW(P) + sp.sinc(P)
    assert cc.Cost(expr).expr == expr
    with pytest.raises(cc.InputError, match="branch of LambertW"):
        cc.Cost(2 + sp.LambertW(-P / 9, -1))


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_a_spline_through_floats_has_the_margin_of_the_exact_one(degree):
    knots, heights = np.linspace(0, 1, 6).tolist(), [2.0, 2.07, 2.19, 2.33, 2.61, 3.01]
    rough = cc.prove(sp.interpolating_spline(degree, P, knots, heights))
    exact = cc.prove(
        sp.interpolating_spline(degree, P, *([*map(sp.nsimplify, v)] for v in (knots, heights)))
    )
    assert rough.delta_float == pytest.approx(exact.delta_float, abs=1e-8)
    (note,) = (note for note in rough.notes if "gaps" in note)
    assert 0 < float(note.split()[-1]) < 1e-11


@pytest.mark.parametrize("jump", ["1e-9", "0.0000012345678901234"])
def test_a_gap_that_is_not_rounding_stays_a_jump(jump):
    with pytest.raises(cc.InputError, match="not continuous"):
        cc.Cost(f"Piecewise((1 + p, p < 1/2), (1 + p + {jump}, True))")
