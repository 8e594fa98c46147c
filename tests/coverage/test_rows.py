"""Proofs over the rows of a table: a formula's least value, and the time that they may take."""

import numpy as np
import pytest

import causalcheck as cc
from causalcheck.checker.expression import ZERO, symbol
from causalcheck.checker.syntax import parse
from causalcheck.coverage.least import least, least_constant


def test_a_tie_that_cannot_be_shown_gives_a_decimal_just_below():
    # Both rows give 1, by an identity that the checker's algebra does not know.
    formula = parse("sin(2*x)/(2*sin(x)*cos(x))")
    value = least(formula, {symbol("x"): np.array([0.3, 0.7])}, 2).value
    assert 0 < (1 - value) * 10**17 <= 1


def test_a_constant_that_cannot_be_told_from_zero_gives_zero():
    hidden = parse("sin(2) - 2*sin(1)*cos(1)")
    assert least_constant([hidden, -hidden, parse("1")]) is ZERO


def test_a_constant_with_no_value_gives_zero():
    assert least_constant([parse("1"), parse("log(1 - pi)")]) is ZERO


def speed_that_varies():
    return cc.Speed("1/(Abs(a1) + k*Abs(a2))", params={"k": np.arange(1.0, 10).reshape(3, 3)})


def graph_of_modes_and_controls():
    graph = cc.Graph(3)
    graph.add_modes([0, 0], [1, 2], "k + 7*sin(p)^2", params={"k": [101, 103]})
    graph.add_controls(0, [1, 2], [0.5, 0.5], 1.0)
    return graph


@pytest.mark.parametrize(
    "make",
    [
        graph_of_modes_and_controls,
        lambda: cc.Grid(np.ones((3, 3)), spacing=1.2345, min_delta=1.2),
        lambda: cc.Grid(speed_that_varies(), stencil=4),
        lambda: cc.Mesh([(0, 0), (1, 0), (0, 1)], [(0, 1, 2)], cc.Speed("2 + a1^3")),
    ],
)
def test_no_search_is_begun_after_the_timeout(make, monkeypatch):
    problem = make()
    with monkeypatch.context() as patch:
        patch.delattr("causalcheck.signs.search.Search.prove")
        patch.delattr("causalcheck.coverage.tangent_screening._Search.run")
        certificate = cc.prove(problem, timeout=1e-9)
    assert cc.verify(certificate).verdict == "unknown"
    assert certificate.failing


def test_a_longer_timeout_tries_again():
    grid = cc.Grid(speed_that_varies(), stencil=4)
    hasty = cc.solve(grid, [(0, 0)], timeout=1e-9)
    patient = cc.solve(grid, [(0, 0)], timeout=60)
    assert (hasty.method, patient.method) == ("label-correcting", "dial")
    np.testing.assert_allclose(hasty.values, patient.values, rtol=1e-11)
