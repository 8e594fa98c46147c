"""The minimum over ξ is global: it is attained, and no point that a search finds is lower."""

import numpy as np
import pytest

import causalcheck as cc
from tests.references.graph_values import cost_function

COSTS = [
    "3 + 2*p - p^4 - (1-p)^2",
    "sqrt(x1^2 - x1*x2 + x2^2) + x1/4",
    "sqrt((x1 + x2 + x3)^2 + (x2 + x3)^2 + x3^2)",
    "(x1^4 + x2^4)^(1/4)",
    "Max(x1, x2)",
    "Piecewise((2 - p, p < 1/2), (1 + p, True))",
    "2 + x1*log(x1) + x2*log(x2)",
    "2 - sqrt(p*(1 - p))",
    "1 + sqrt(Abs(p - 1/3))",
    "1 - exp(-10^6*(p - 0.3137)^2)/2",
    "10^20*(2 + cos(6*pi*p)/20)",
    "(2 + cos(6*pi*p)/20)/10^20",
    "2 + atan2(x1, x2)^2 + asin(x1)*tanh(x2)",
    "Min(1 + (p - 1/5)^2, 1 + (p - 4/5)^2)",
    "3 + x1^2 + x2^2 - x3/2",
    "Max(x1, x2, x3)",
    "sqrt(1 + Abs(2*x1 - x2)^2) + Abs(x3)",
    "3 + x1*x2 - 2*x2*x3 + x1^3",
    "2 - 9*x1*x2*x3",
    "4 + x1^4 + x2^4 + x3^4 + x4^4",
    "2 + a*(p - 1/2)^2",
    "3 + a*x1^2 + x2^2",
]


def search(total, size, random):
    points = np.vstack([np.eye(size), *(random.dirichlet([a] * size, 3000) for a in (1, 0.1))])
    best = points[total(points).argmin()]
    for radius in 10.0 ** -np.arange(1, 8, 0.5):
        points = np.maximum(best + radius * random.normal(size=(100, size)), 0)
        points = np.vstack([best, points / points.sum(axis=1, keepdims=True)])
        best = points[total(points).argmin()]
    return total(best[None])[0]


@pytest.mark.parametrize("text", COSTS)
def test_the_minimum_is_global(text):
    random, rows = np.random.default_rng(5), 16
    cost = cc.Cost(text, where=["-1 <= a <= 2"] if "a*" in text else [])
    function, n = cost_function(cost), cost.successors
    params = {"a": random.uniform(-1, 2, rows)} if cost.parameters else {}
    scale = function(np.eye(n), *(a[0] for a in params.values())).max()
    w = scale * random.random((rows, n)) * 10 ** random.uniform(-3, 0.5, (rows, 1))
    w[0] = 0
    successors = rows + np.arange(w.size).reshape(w.shape)
    graph = cc.Graph(rows + w.size)
    graph.add_modes(range(rows), successors, cost, params)
    solution = cc.solve(graph, successors.ravel(), w.ravel(), timeout=2)
    for row in range(rows):

        def total(xi, row=row):
            return function(xi, *(a[row] for a in params.values())) + xi @ w[row]

        xi = np.array([solution.policy[row].xi])
        assert xi.min() >= 0
        assert xi.sum() == pytest.approx(1, abs=1e-14)
        assert solution.values[row] == pytest.approx(total(xi)[0], rel=1e-12, abs=0)
        assert solution.values[row] <= search(total, n, random) * (1 + 1e-12)


@pytest.mark.parametrize("text", ["Max({all}) + sqrt({squares})", "1 + sqrt({offsets})"])
def test_convex_costs_with_kinks_and_many_successors(text):
    names = [f"x{j}" for j in range(1, 13)]
    squares, offsets = (" + ".join(f"({x} - {c})^2" for x in names) for c in (0, "1/12"))
    graph = cc.Graph(13)
    graph.add_modes(
        12, range(12), text.format(all=", ".join(names), squares=squares, offsets=offsets)
    )
    # Both are least at the centre, with a kink there too sharp for these slopes to move it.
    w = np.linspace(0, 0.01, 12)
    expected = w.mean() + (1 / 12 + 12**-0.5 if "Max" in text else 1)
    assert cc.solve(graph, range(12), w, timeout=1).values[12] == pytest.approx(expected, rel=1e-12)


def test_a_successor_that_cannot_end_is_left_out_of_the_mode():
    graph = cc.Graph(4)
    graph.add_modes(0, [1, 2, 3], "sqrt(x1^2 + x2^2 + x3^2)")
    solution = cc.solve(graph, [1, 3])
    assert solution.values[0] == pytest.approx(0.5**0.5)
    assert solution.policy[0].xi == pytest.approx((0.5, 0, 0.5))


def test_a_cost_past_the_range_of_floats_is_an_error_and_not_a_value():
    graph = cc.Graph(3)
    graph.add_modes(0, [1, 2], cc.Cost("exp(k*p)"), {"k": 1000})
    with pytest.raises(cc.CausalcheckError, match="range of floats"):
        cc.solve(graph, [1, 2])
