"""Formulas in the parameters, conditions for causality, and their use for each mode."""

import numpy as np
import pytest
import sympy as sp

import causalcheck as cc

a, b, c, f, h, k, beta = sp.symbols("a b c f h k beta")
GRAM = ("sqrt(a*x1^2 + 2*b*x1*x2 + c*x2^2)", ["a > 0", "c > 0", "a*c > b^2"])


@pytest.mark.parametrize(
    ("text", "where", "verdict", "delta"),
    [
        ("h/f*sqrt(1 + x2^2)", ["h > 0", "f > 0"], "delta-causal", sp.sqrt(2) * h / (2 * f)),
        ("a + b*p^2", ["0 < b <= a"], "causal", a - b),
        ("a + (p - 1/2)^3", ["a > 1"], "delta-causal", a - sp.Rational(5, 8)),
        ("a*x1 + b*x2 + c*x3", ["a > 0", "b > 0", "c > 0"], "delta-causal", sp.Min(a, b, c)),
        ("log(a + p)", ["a > 1"], "delta-causal", sp.log(a)),
        ("Max(a*x1, b*x2)", ["a > 0", "b > 0"], "causal", 0),
        (
            "h*sqrt(x1^2 + 2*cos(beta)*x1*x2 + x2^2)/f",
            ["h > 0", "f > 0", "0 < beta < pi/2"],
            "delta-causal",
            h * sp.cos(beta) / f,
        ),
    ],
)
def test_delta_is_a_formula(text, where, verdict, delta):
    certificate = cc.prove(text, where=where)
    assert (cc.verify(certificate).verdict, certificate.delta) == (verdict, delta)


@pytest.mark.parametrize(
    ("text", "where", "when", "delta"),
    [
        ("a + b*p^2", ["a > 0", "b > 0"], a - b >= 0, a - b),
        ("sqrt(x1^2 + 2*c*x1*x2 + x2^2)", ["-1 < c < 1"], c >= 0, c),
        ("1 + k*Abs(x1 - x2)", ["k > 0"], 1 - k >= 0, 1 - k),
        (*GRAM, b >= 0, sp.Min(b / sp.sqrt(a), b / sp.sqrt(c))),
        ("sqrt(x1^2 + x2^2 + x3^2 + 2*c*(x1*x2 + x2*x3 + x1*x3))", ["-1/2 < c < 1"], c >= 0, c),
    ],
)
def test_causal_exactly_when(text, where, when, delta):
    certificate = cc.prove(text, where=where)
    condition, values = certificate.condition, certificate.witness.parameters
    assert cc.verify(certificate).verdict == "not-causal"
    assert (condition.when, condition.delta, condition.necessary) == (when, delta, True)
    assert not when.subs(dict(values))
    assert cc.prove(certificate.cost.expr.subs(dict(values)), certificate.cost.xi).upper < 0


def test_without_a_formula_one_number_holds_over_the_ranges():
    """The lowest chord moves with a and b. Its height is least, 3 - a - 2b, at a = 1, b = 1/2."""
    certificate = cc.prove("3 + a*p^2 + b*p^3", where=["0 <= a <= 1", "-1 <= b <= 1/2"])
    assert certificate.delta == 1


def test_a_parameter_without_a_condition_must_not_make_the_cost_invalid():
    cost = cc.Cost("h*sqrt(1 + x2^2)")
    with pytest.raises(cc.InputError, match=r"not positive at .*h = .*`where`"):
        cc.prove(cost)


def star(cost, **params):
    count = max(map(np.size, params.values()))
    graph = cc.Graph(count + 2)
    graph.add_modes(np.arange(count) + 2, np.tile([0, 1], (count, 1)), cost, params=params)
    return cc.prove(graph)


def test_a_problem_takes_the_least_value_of_the_formula_exactly():
    certificate = star("a + b*p^2", a=[0.3, 2.0, 0.7], b=[0.1, 1.0, 0.6])
    assert certificate.delta == sp.Rational(1, 10)
    assert sp.Rational(certificate.delta_float) <= certificate.delta
    assert len(certificate.costs) == 1


def test_a_mode_on_the_boundary_is_causal_and_one_a_float_beyond_it_is_named():
    assert star("a + b*p^2", a=[0.3, 1], b=[0.3, 0.5]).verdict == "causal"
    certificate = star("a + b*p^2", a=[1, 0.3, 1], b=[0.5, np.nextafter(0.3, 1), 0.5])
    assert cc.verify(certificate).verdict == "not-causal"
    assert certificate.failing == ("node 3, mode 0",)


def test_random_gram_matrices_give_the_known_margin():
    first, last, cosine = np.random.default_rng(0).uniform(0.1, 0.9, (3, 5000))
    across = cosine * np.sqrt(first * last)
    certificate = star(cc.Cost(GRAM[0], where=GRAM[1]), a=first, b=across, c=last)
    known = (across / np.sqrt(np.maximum(first, last))).min()
    assert certificate.delta_float == pytest.approx(known, rel=1e-13)


def test_margins_that_are_equal_in_different_forms_do_not_clash():
    graph = cc.Graph(3)
    for least in ("2*atan(1/2)", "atan(4/3)"):
        graph.add_modes(2, [0, 1], f"{least} + p")
    assert cc.prove(graph).delta_float == pytest.approx(np.arctan(4 / 3), rel=1e-15)


def test_any_float_may_be_an_exponent_of_a_positive_base():
    """The cost is convex, so its margin is the tangent's height C(1) - C'(1)."""
    b = 2.238961290692863
    graph = cc.Graph(3)
    graph.add_modes(2, [0, 1], "9 + (1 + p)^b", params={"b": b})
    assert cc.prove(graph).delta_float == pytest.approx(9 + 2**b - b * 2 ** (b - 1), abs=1e-8)
    assert cc.solve(graph, [0, 1], max_value=10**400).values[2] == 10


def test_data_that_break_where_or_validity_name_the_mode():
    with pytest.raises(cc.InputError, match=r"node 3.*a = -1.*a > 0"):
        star(cc.Cost("a + p", where="a > 0"), a=[1, -1])
    with pytest.raises(cc.InputError, match=r"node 3.*not positive"):
        star("a + p", a=[1, -0.5])
    with pytest.raises(cc.InputError, match=r"node 3.*not defined"):
        star("1 + a*p/b", a=[1, 0], b=[1, 0])
