"""A quantity carried from the targets along the policy."""

import numpy as np
import pytest

import causalcheck as cc


def test_the_gamblers_chance_of_ruin():
    graph, inner = cc.Graph(12), np.arange(1, 10)
    graph.add_controls(inner, np.c_[inner - 1, inner + 1], [0.5, 0.5], 1)
    chances = cc.solve(graph, [10, 0]).extend([0, 1])
    assert chances[:11] == pytest.approx(1 - np.arange(11) / 10) and np.isnan(chances[11])


def test_it_is_the_derivative_of_the_values_in_the_exit_costs():
    random = np.random.default_rng(0)
    grid, edge = cc.Grid(random.uniform(1, 2, (15, 15))), np.indices((15, 15))[0] == 0
    exits, quantity = random.random((2, 15, 15))
    solution, nudged = (cc.solve(grid, edge, exits + k * quantity) for k in (0, 1e-7))
    assert solution.extend(quantity) == pytest.approx(
        (nudged.values - solution.values) / 1e-7, abs=1e-5
    )
    assert np.array_equal(solution.extend(quantity), solution.extend(quantity[0]))
    assert (solution.extend(0.1) == 0.1).all()


def test_each_point_gives_its_own_quantity():
    solution = cc.solve(cc.Grid(np.ones(7)), cc.Points([5.5, 0.2]), order=2, max_value=2)
    assert solution.extend([-1, 4]) == pytest.approx([4, 4, 4, np.nan, -1, -1, -1], nan_ok=True)


@pytest.mark.parametrize(
    ("quantity", "message"),
    [([1, 2, 3], "one for each of the 2 targets"), ([1, np.inf], r"inf at node \(3,\)")],
)
def test_bad_input(quantity, message):
    with pytest.raises(cc.InputError, match=message):
        cc.solve(cc.Grid(np.ones(4)), [0, 3]).extend(quantity)


@pytest.mark.parametrize("chance", [1e-3, 1e-14, 1e-18])
def test_rare_exits(chance):
    graph = cc.Graph(4)
    graph.add_controls([0, 1], [[1, 2], [0, 3]], [1 - chance, chance], 1)
    assert cc.solve(graph, [2, 3]).extend([-1, 0])[0] == pytest.approx(-1 / (2 - chance), rel=1e-9)
