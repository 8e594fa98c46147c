"""Seeded random costs, against brute force, the definition of the margin, and z3."""

import numpy as np
import pytest
import sympy as sp
import z3

import causalcheck as cc
from tests.references.margins import as_function, controls, margin, wrong_claims
from tests.references.random_costs import FIXED_KINDS as KINDS
from tests.references.random_costs import draw


def proven(text, count):
    return cc.prove(text, [f"x{i + 1}" for i in range(count)], timeout=120)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(6))
def test_two_successors_are_decided_sharply(kind, seed):
    text = draw(kind, 2, seed)
    certificate = proven(text, 2)
    assert wrong_claims(text, 2, certificate) == []
    if certificate.verdict != "not-causal":
        assert certificate.upper_float - certificate.delta_float < 1e-6
        assert certificate.upper_float == pytest.approx(margin(text, 2), abs=5e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [0, 1, 4])
def test_no_wrong_claim_with_three_successors(kind, seed):
    text = draw(kind, 3, seed)
    certificate = proven(text, 3)
    assert certificate.verdict != "unknown"
    assert wrong_claims(text, 3, certificate) == []


@pytest.mark.parametrize(("kind", "count"), [(k, n) for k in KINDS[:4] for n in (2, 3)])
def test_delta_bounds_v_minus_w_for_random_w(kind, count):
    """The definition itself, with no chord in it. A coarse minimiser errs by about its step."""
    text = draw(kind, count, 5)
    certificate = proven(text, count)
    xi = controls(text, count, 2000 if count == 2 else 100)
    costs, least = as_function(text, count)(xi), np.inf
    for w in np.random.default_rng(0).uniform(0, 3, (300, count)):
        best = (costs + xi @ w).argmin()
        least = min(least, (costs[best] + xi[best] @ w - w)[xi[best] > 0].min())
    if certificate.delta is None:
        assert wrong_claims(text, count, certificate) == []
    else:
        assert least >= certificate.delta_float - 1e-9


def to_z3(expr, names):
    if expr.is_Symbol or expr.is_Rational:
        return names[expr] if expr.is_Symbol else z3.Q(expr.p, expr.q)
    args = [to_z3(arg, names) for arg in expr.args]
    if expr.is_Pow:
        return z3.Product([args[0]] * int(expr.exp))
    return z3.Sum(args) if expr.is_Add else z3.Product(args)


@pytest.mark.parametrize("seed", range(6, 14))
def test_z3_finds_no_chord_below_delta_and_one_below_upper(seed):
    text = draw("polynomial", 2, seed)
    certificate = proven(text, 2)
    cost, t = sp.sympify(text), z3.Real("t")
    x, y = sp.symbols("x1 x2")

    def has_chord_below(height):
        level, solver = z3.Q(height.p, height.q), z3.Solver()
        gaps = [
            to_z3(cost, {a: t, b: 1 - t}) - (1 - t) * to_z3(cost, {a: z3.Q(0, 1), b: z3.Q(1, 1)})
            for a, b in ((x, y), (y, x))
        ]
        solver.add(t > 0, t <= 1, z3.Or([gap < t * level for gap in gaps]))
        return solver.check()

    if certificate.delta is not None:
        assert has_chord_below(sp.Rational(certificate.delta_float)) == z3.unsat
    assert has_chord_below(sp.Rational(certificate.upper_float) + sp.Rational(1, 10**12)) == z3.sat
