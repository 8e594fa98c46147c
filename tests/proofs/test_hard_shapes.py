"""Costs on which a simple search goes wrong, each held against the margin by brute force."""

import pickle

import mpmath
import pytest
import sympy as sp

import causalcheck as cc
from tests.references.margins import margin, with_values, wrong_claims

SHAPES = {
    "two poles that compete": (2, "7/4 + x2^0.2127*x1^0.7873/5 - 3*x2^0.4716/5"),
    "two close exponents": (2, "11/4 - 3*x2^0.8033/5 + 9*x2^0.7874/5"),
    "a mean against a root": (2, "6 - 1.85*sqrt(x1*x2) + 2*(x1^0.3828/2 + x2^0.3828/2)^(1/0.3828)"),
    "Cobb-Douglas beside a power": (3, "2 + x2^0.5236*x3^0.4764 + (x1/2 + x2 + x3/3)^1.2059/3"),
    "a mean beside a norm": (
        3,
        "7/4 + (x2^0.8962/2 + x1^0.8962/2)^(1/0.8962)"
        " + (x3^3.6445 + (1/2 + x2/2)^3.6445)^(1/3.6445)/4",
    ),
    "a cusp at the end of a face": (3, "2 - x1^x1 + 2*x1*x2"),
    "a kink through a vertex": (3, "5 + 2*Abs(x1 - x2/2) - 8*Abs(9*x2/20 - 7*x1/20 - 2*x3/5)/5"),
    "a least slope beside a kink": (3, "21/4 + 2*Abs(x3 - 2/5)/5 - 1.9*x1 + 2*x2^2/5"),
    "a bridge that ends at a kink": (3, "13/4 - 3*Min(x1^2, x1/5 + x3)/2 + x2^2"),
    "a curved kink from a vertex": (
        3,
        "11/4 - 2*Min(x2^2, x1/2 + 0.7*x2)/5 + Max((0.7*x1 + x2/2 - 0.55*x3)^2, 1/8)",
    ),
    "a least chord on a kink": (
        3,
        "9/4 - Max(0.8*(x3 - x1) - x2/2, x1 - x2/2 + 3*x3/4)/5 + Max(x1 + x2, x3 - x1)",
    ),
    "a term flatter than any power": (3, "11/4 + exp(-log(x3)^2) + 3*x1/8 + x2/2 + x3/5"),
    "the same beside a bridge": (3, "7/2 + exp(-log(x2)^2) - x1^2"),
}


@pytest.mark.parametrize(("count", "text"), SHAPES.values(), ids=SHAPES)
def test_delta_is_sharp(count, text):
    certificate = cc.prove(text, [f"x{i + 1}" for i in range(count)], timeout=120)
    assert wrong_claims(text, count, certificate) == []
    assert certificate.upper_float - certificate.delta_float < 1e-6
    assert certificate.delta_float == pytest.approx(margin(text, count), abs=0.015)


def test_a_witness_is_found_under_a_fitted_exponent():
    text = "25/4 - 6*x1^0.3371/5 + 2*x1^2"
    certificate = cc.prove(text, ["x1", "x2", "x3"])
    assert certificate.verdict == "not-causal"
    assert wrong_claims(text, 3, certificate) == []


def test_a_fitted_power_of_a_long_number_stays_a_power_that_can_be_used():
    delta = cc.prove("1 + 0.002780109^0.3371 + p*(1 - p)").delta
    assert str(delta) == "(2780109/1000000000)**(3371/10000) + 1"
    with mpmath.workdps(40):
        true = 1 + mpmath.mpf("0.002780109") ** mpmath.mpf("0.3371")
        assert abs(sp.N(3 * delta, 35) - 3 * true) < 1e-30
    assert 1 < delta < 2
    assert pickle.loads(pickle.dumps(delta)) == delta
    assert cc.prove(delta + sp.Symbol("p")).delta == delta


@pytest.mark.parametrize(
    "one",
    [
        "1e20*log(1 + 1e-20)",
        "-1e9*log(1 - 1e-9)",
        "1e20*acos(1 - 5e-41)",
        "(2e12*(1 - cos(1e-6)))^0.0371",
    ],
)
def test_sympy_compares_a_constant_rightly_though_its_digits_cancel(one):
    delta = cc.prove(f"Min(a, {one}, 1/2)*(1 + p)", where="a > 0").delta
    assert delta.subs("a", sp.Rational(3, 4)) == sp.Rational(1, 2)
    cost = cc.Cost(f"1 + Abs(({one} - 1/4)*p) + Max(p/2, {one}, 1/4)").expr
    assert float(cost.subs("p", 1)) == pytest.approx(2.75)


def test_a_power_that_is_written_with_exp_and_log_is_not_factored():
    # C(0) + C'(0) is exp(3) (1 - 9/2).
    assert cc.prove("(1 + 3*p)^(1/p)").verdict == "not-causal"


@pytest.mark.parametrize(
    ("text", "delta"),
    [
        # Each is concave, or has its least tangent at an end: C(0) + C'(0), or C(1) - C'(1).
        ("1 + (p - 1)/log(p)", "1"),
        ("2 + p*log(p)/(p - 1)", "2"),
        ("1 + (1 - p^2.345)/(1 - p)", "1 + 2.345 - 2.345*1.345/2"),
        ("(1 + p)^(1/p)", "E/2"),
        ("1 + erf(sqrt(p))/sqrt(p)", "1 + 4/(3*sqrt(pi))"),
    ],
)
def test_a_quotient_with_a_limit_has_its_exact_delta(text, delta):
    assert sp.simplify(cc.prove(text, timeout=120).delta - sp.sympify(delta, rational=True)) == 0


@pytest.mark.parametrize("count", [2, 3])
def test_a_soft_maximum_is_causal_at_every_temperature(count):
    b = sp.Symbol("b", positive=True)
    certificate = cc.prove(sp.log(sum(sp.exp(b * x) for x in sp.symbols(f"x1:{count + 1}"))) / b)
    total = sp.exp(b) + count - 1
    assert certificate.verdict == "delta-causal"
    assert sp.simplify(certificate.delta - sp.log(total) / b + (sp.exp(b) - 1) / total) == 0


@pytest.mark.parametrize(
    ("text", "where", "condition"),
    [
        ("1 + a*p/(exp(a*p) - 1)", "a > 0", "4 - a"),
        ("c + log(1 + a*p)/p", ["a > 0", "c > 0"], "2*c + 2*a - a**2"),
    ],
)
def test_a_rate_with_no_upper_end_gets_its_condition(text, where, condition):
    # Both are convex and fall, so the margin is C(0) + C'(0).
    found = cc.prove(text, where=where, timeout=120).condition
    assert (found.when, found.necessary) == (sp.sympify(condition) >= 0, True)


@pytest.mark.parametrize(
    ("text", "where"),
    [
        ("a - 3*tanh(b*x1 + 3*x2)/5 + 7/10", ["a >= 7/4", "b > 0"]),
        ("2 + 3*x1/4 + x2 + a*x1^2 - 4/5/(1 + 100*(x1 - 0.7224)^2)", "a >= 0"),
    ],
)
def test_a_cost_that_fails_only_for_a_large_parameter_is_refuted(text, where):
    certificate = cc.prove(text, ["x1", "x2"], where, timeout=120)
    values = {str(x): str(value) for x, value in certificate.witness.parameters.items()}
    assert margin(with_values(text, values), 2) < 0
