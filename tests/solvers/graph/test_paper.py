"""The examples of the paper, against its figures and independent references."""

import importlib

import numpy as np
import pytest

import causalcheck as cc
from examples.auxiliary import auxiliary
from examples.chance_cycle import chance_cycle
from examples.circular_list import RIPPLE, circular_list
from examples.coin_games import PAPER_COSTS, first_game, second_game
from examples.multitasking import DISTRACTED, FOCUSED, multitasking
from tests.references.graph_values import cost_function, fixed_point, pair_minimum


@pytest.mark.parametrize(
    ("cost", "value", "method"),
    [
        (PAPER_COSTS[0], 6, "dial"),
        (PAPER_COSTS[1], 2.96592583, "dijkstra"),
        (PAPER_COSTS[2], 11.625, "dial"),
        ("p^2 + (1-p)^2", 2.65702145, "label-correcting"),
    ],
)
def test_second_coin_game(cost, value, method):
    solution = cc.solve(second_game(cost), ["end"])
    assert (solution.method, solution.values[0]) == (method, pytest.approx(value, abs=5e-9))
    assert solution.residual() < 1e-12
    assert solution.delta == (solution.certificate.delta_float if method == "dial" else None)


@pytest.mark.parametrize("method", ["auto", "value-iteration"])
def test_first_coin_game_with_its_self_transition(method):
    solution = cc.solve(first_game("1/10 + 2*(p - 1/2)^2", 3), [3], method=method)
    assert solution.values == pytest.approx([0.98714188, 0.79625165, 0.4717648, 0], abs=5e-9)
    runs = solution.simulate(0, runs=20_000, seed=1)
    assert abs(runs.mean() - solution.values[0]) < 4 * runs.std() / len(runs) ** 0.5


def test_first_figure_needs_iteration():
    graph = chance_cycle(2, cost=1.5)
    solution = cc.solve(graph, [2])
    assert np.abs(solution.values - [3, 3, 0]).max() <= solution.error_bound < 1e-11
    for method in ("dijkstra", "dial", "topological"):
        with pytest.raises(cc.NotCausalError):
            cc.solve(graph, [2], method=method)
    with pytest.warns(RuntimeWarning, match="FAILS the residual test"):
        forced = cc.solve(graph, [2], method="dijkstra", assume_causal=True)
    assert forced.values.tolist() == [np.inf, np.inf, 0]
    assert forced.residual() == forced.error_bound == np.inf


def test_auxiliary_problem_defeats_dijkstra_but_not_one_sweep():
    graph = auxiliary("x1^2 + x2^2", [1, 2.5])
    right = cc.solve(graph, ["end"])
    # 2t^2 - 2t + 1 + 1 + 3t/2 is least at t = 1/8.
    assert (right.method, right.values[0]) == ("topological", pytest.approx(2 - 1 / 32, rel=1e-14))
    assert right.policy["start"].xi == pytest.approx((7 / 8, 1 / 8))
    with pytest.warns(RuntimeWarning):
        forced = cc.solve(graph, ["end"], method="dijkstra", assume_causal=True)
    assert (forced.values[0], forced.residual()) == (2, pytest.approx(1 / 32))


@pytest.mark.parametrize("cost", [RIPPLE, "2 + 8*(p - 1/4)^2*(p - 3/4)^2 + p/10"])
def test_circular_list_matches_brute_force(cost):
    prices = np.array([1, 9, 1.05, 20, 20, 1.2, 8, 1.1, 30, 30, 30])
    size, function = len(prices), cost_function(cc.Cost(cost))

    def update(u, i):
        return min(prices[i], pair_minimum(function, u[(i - 1) % size], u[(i + 1) % size]))

    solution = cc.solve(circular_list(cost, prices), [size])
    assert solution.values == pytest.approx(fixed_point(update, [*prices, 0]), rel=1e-11)
    assert any(0.1 < choice.xi[0] < 0.9 for choice in solution.policy if choice)


def test_multitasking():
    focused = cc.solve(multitasking(FOCUSED, 4, 3), [19])
    function = cost_function(cc.Cost(FOCUSED))
    expected = np.ones((5, 4))
    for i, j in reversed(list(np.ndindex(4, 3))):
        expected[i, j] = pair_minimum(function, expected[i + 1, j], expected[i, j + 1])
    assert focused.method == "topological"
    assert focused.values[:-1] == pytest.approx(expected.ravel()[:-1], rel=1e-12)
    # The cost is causal, so the distraction, which leads to the largest value, is never taken.
    distracted = cc.solve(multitasking(DISTRACTED, 4, 3), [19])
    assert distracted.method == "dial"
    assert distracted.values == pytest.approx(focused.values, rel=1e-12)


def test_dice():
    norm = "sqrt(x1^2 + x2^2 + x3^2 + x4^2 + x5^2 + x6^2)"
    solution = cc.solve(second_game(norm, [3] * 6), ["end"])
    assert solution.method == "dijkstra"
    # Two sure tosses end the game after a first one, for which a fair die is the cheapest.
    assert solution.values[0] == pytest.approx(2 + 6**-0.5, rel=1e-13)


@pytest.mark.filterwarnings("ignore:dijkstra was run without a proof")
@pytest.mark.parametrize(
    ("name", "sizes", "expected"),
    [
        ("chance_cycle", [5], "label-correcting: U = 2\ndijkstra: U = inf, residual inf"),
        ("auxiliary", [2], "is not-causal: U = 1.96875, and Dijkstra's method gives 2\n"),
        ("circular_list", [50], "dial, since"),
        ("coin_games", [4, 3, 3], "4 + (p - 0.5)^3: U = 11.625 by dial"),
        ("multitasking", [6, 5], "by topological"),
    ],
)
def test_examples_run(name, sizes, expected, capsys):
    importlib.import_module(f"examples.{name}").main(*sizes)
    assert expected in capsys.readouterr().out
