"""Costs in the forms that published models use, whose margins are known."""

import json
from functools import cache
from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy as sp

import causalcheck as cc
from tests.references.margins import margin, wrong_claims

ENTRIES = json.loads(Path(__file__).with_name("literature.json").read_text())
CORPUS = {entry["name"]: entry for entry in ENTRIES}


@cache
def proven(name):
    entry = CORPUS[name]
    return cc.prove(entry["cost"], entry["vars"], entry["where"], timeout=120)


def formula(text, symbols):
    names = {x.name.replace("lambda", "lamda"): x for x in symbols}
    return sp.sympify(str(text).replace("^", "**").replace("lambda", "lamda"), names)


def allowed_values(cost):
    """A few seeded points that meet `where`."""
    random, found = np.random.default_rng(0), []
    tests = [sp.lambdify(cost.parameters, formula(text, cost.parameters)) for text in cost.where]
    while len(found) < 5:
        values = np.exp(random.uniform(-1.5, 2.7, (len(cost.parameters), 200_000)))
        inside = np.all([np.ones(200_000), *(test(*values) for test in tests)], axis=0)
        found += [dict(zip(cost.parameters, row, strict=True)) for row in values.T[inside][:5]]
    return found


@pytest.mark.parametrize("name", CORPUS)
def test_it_is_decided_with_a_sharp_delta(name):
    certificate, expected = proven(name), CORPUS[name]["margin"]
    assert cc.verify(certificate).verdict == certificate.verdict
    if expected is None:
        assert certificate.verdict == "not-causal"
        return
    cost = certificate.cost
    exact = isinstance(expected, str | int) and not name.endswith(("-cubic", "-linear"))
    width = 1e-12 if exact or cost.parameters else 1e-6 if cost.successors == 2 else 1e-4
    for values in allowed_values(cost):
        reference = float(formula(expected, cost.parameters).subs(values))
        assert float(certificate.delta.subs(values)) == pytest.approx(reference, abs=width)
        assert float(certificate.upper.subs(values)) == pytest.approx(reference, abs=width)


@pytest.mark.parametrize("name", CORPUS)
def test_its_pages_can_be_written(name):
    certificate = proven(name)
    for page in (certificate, certificate.derivation(), certificate.derivation(full=True)):
        assert max(map(len, str(page).splitlines())) <= 80
        assert "#" not in str(page)
        assert "exp(d*log" not in str(page)


@pytest.mark.parametrize("name", ["kl-2-symbolic", "kl-3-uniform", "hellinger-3"])
def test_a_steep_family_is_causal_for_no_value(name):
    certificate = proven(name)
    assert "no value of the parameters" in certificate.reason
    assert "causal for no value of the parameters" in cc.verify(certificate).lines
    text = " ".join(str(certificate).split())
    assert "finite slope" in text
    assert "Narrow" not in text


def test_the_advice_for_a_steep_cost_helps():
    moved = "9 + (p + 1/100)*log(p + 1/100) + (1 - p + 1/100)*log(1 - p + 1/100)"
    assert cc.prove(moved).verdict == "delta-causal"


def test_a_family_with_a_finite_margin_can_fail_throughout():
    assert "no value" in cc.prove("a + b*p^2", where="0 < a < b").reason
    assert "no value" not in cc.prove("a + b*p^2", where="a > 0, b > 0").reason


@pytest.mark.parametrize(("count", "temperature"), [(2, 1000), (2, 10**4), (3, 2000)])
def test_a_witness_may_be_too_near_a_face_for_floats(count, temperature):
    terms = " + ".join(f"x{i}*log({count}*x{i})" for i in range(1, count + 1))
    witness = cc.prove(f"1 + ({terms})/{temperature}").witness
    assert float(witness.xi[witness.j]) == 0
    with mpmath.workdps(3 * temperature):
        xi, w, (floor,) = (
            [mpmath.mpf(sp.Float(entry.evalf(3 * temperature), 3 * temperature)) for entry in row]
            for row in (witness.xi, witness.W, [witness.dijkstra])
        )
        entropy = sum(x * mpmath.log(count * x) for x in xi if x)
        worth = 1 + entropy / temperature + sum(x * value for x, value in zip(xi, w, strict=True))
        # The least worth without j is a softmin.
        others = (value for k, value in enumerate(w) if k != witness.j)
        partition = sum(mpmath.exp(-temperature * value) / count for value in others)
        assert (
            worth
            < floor
            <= 1 - mpmath.log(partition) / temperature + mpmath.mpf(10) ** (-2 * temperature)
        )


def test_a_degree_may_be_symbolic():
    criterion = proven("degree-d-quadratic").criteria["homogeneous"]
    assert criterion.degree == sp.Symbol("d")
    assert criterion.reason.startswith("homogeneous of degree d")
    assert proven("p-norm-symbolic").criteria["homogeneous"].degree == 1


def test_a_general_quadratic_is_causal_exactly_when_its_entries_say():
    condition = proven("quadratic-3-general").condition
    a = sp.Matrix(3, 3, lambda j, k: sp.Symbol(f"a{min(j, k) + 1}{max(j, k) + 1}"))
    assert condition.necessary
    assert {test.lhs - test.rhs for test in condition.when.args} == {
        2 * a[j, k] - a[k, k] for j in range(3) for k in range(3) if j != k
    }


@pytest.mark.parametrize("seed", range(6))
def test_a_quadratic_need_not_be_convex(seed):
    entries = np.random.default_rng(seed).integers(4, [9, 9, 9, 30, 30, 30])
    terms = zip(entries, ("x1**2", "x2**2", "x3**2", "2*x1*x2", "2*x1*x3", "2*x2*x3"), strict=True)
    form = " + ".join(f"{entry}*{term}" for entry, term in terms)
    for text in (form, f"sqrt({form})"):
        assert cc.prove(text).upper_float == pytest.approx(margin(text, 3), abs=1e-3)
        assert cc.prove(text).delta in (None, cc.prove(text).upper)


@pytest.mark.parametrize(("count", "rate"), [(20, 1), (8, 5), (3, 2)])
def test_log_sum_exp_has_its_margin_at_a_vertex(count, rate):
    weights = np.arange(1, count + 1) if count < 20 else np.ones(count, int)
    text = f"log({' + '.join(f'{w}*exp({rate}*x{i})' for i, w in enumerate(weights, 1))})"
    points = np.vstack([np.eye(count), np.random.default_rng(0).dirichlet([0.2] * count, 2000)])
    terms = weights * np.exp(rate * points)
    slopes = rate * terms / terms.sum(1, keepdims=True)
    heights = (np.log(terms.sum(1)) - (slopes * points).sum(1))[:, None] + slopes
    assert cc.prove(text).delta_float == pytest.approx(heights.min(), abs=1e-12)


def test_a_sum_of_kinks_at_twelve_successors():
    """Homogenised, term i is |x_i - r_i sum(x)|, whose slope in x_j is at most r_i, or 1 - r_j."""
    certificate = cc.prove(f"2 + {' + '.join(f'Abs(x{i} - {i}/78)' for i in range(1, 13))}")
    assert certificate.delta == 2 - 2 * (1 - sp.Rational(1, 78))
    assert certificate.upper - certificate.delta < 1e-5


@pytest.mark.parametrize(
    "text",
    [
        "5/2 + 2*Min(x1**2, 3*x1/5 + 3*x2/10)",
        "2 + 7*sinc(13*x1/5 + 12*x2/5 + 2*x3)/4",
        "7/4 - cos(3*pi*x3)/4",
        "13/2 + 5*cos(2*pi*x3)/16 + 2*sqrt(x3)",
        "7/2 - 17*x2*log(x2)/10 + 3*cos(3*pi*x1)/20 - 1/(2 + 2*(13*x2/5 + 11*x3/4)**2)",
        "19/4 - 3*x2*log(x2)/2 - 3*cos(4*pi*x1)/8",
    ],
)
def test_a_margin_that_is_attained_along_a_curve_is_bracketed(text):
    certificate = cc.prove(text, "x1,x2,x3")
    assert certificate.upper_float - certificate.delta_float < 1e-6
    assert not wrong_claims(text, 3, certificate)
    assert "chord" in certificate.derivation(full=True).to_markdown()
