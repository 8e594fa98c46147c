"""Transitions so rare that floats hide them in the values, or cannot hold what they cost."""

import numpy as np
import pytest

import causalcheck as cc

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("rare", [1e-18, 1e-200])
def test_the_policy_avoids_a_free_cycle_with_a_rare_and_dear_exit(rare):
    graph = cc.Graph(5)
    graph.add_controls(0, [1, 4], [1 - rare, rare], 0.0)
    graph.add_edges([1, 0, 2], [0, 2, 3], [0, 0.5, 0.5])
    solution = cc.solve(graph, [3, 4], [0, 1000])
    assert solution.values[0] == pytest.approx(1)
    assert solution.path(1) == [1, 0, 2, 3]


def test_the_policy_avoids_a_long_run_of_free_tosses_to_a_dear_exit():
    tosses, road, graph = np.arange(60), np.arange(61, 130), cc.Graph(131)
    graph.add_controls(tosses, np.c_[tosses + 1, 0 * tosses], [0.5, 0.5], 0.0)
    graph.add_edges(road, road + 1, 0)
    graph.add_edges(0, 61, 1)
    solution = cc.solve(graph, [60, 130], [1000, 0])
    assert solution.values[0] == pytest.approx(1)
    assert solution.policy.mode[0] == 1


def overflowing(ring):
    """Node 0 is worth 1e320, in a causal component with a ring. The last node is the target."""
    graph, nodes = cc.Graph(ring + 4), np.arange(1, ring + 1)
    graph.add_controls(0, [0, 1], [1, 1e-300], 1e20)
    graph.add_edges(nodes, np.roll(nodes, 1), 1)
    graph.add_edges(1, [0, ring + 3], 1)
    return graph


@pytest.mark.parametrize("ring", [2, 100])
def test_an_overflow_in_a_causal_component_is_not_taken_for_a_dead_end(ring):
    graph, (a, b, target) = overflowing(ring), range(ring + 1, ring + 4)
    graph.add_controls([a, b], [[b, target], [a, target]], [0.5, 0.5], 1.0)
    with pytest.raises(cc.ConvergenceError, match="node 0 is above 1e"):
        cc.solve(graph, [target])


@pytest.mark.parametrize(("target", "method"), [(5, "dijkstra"), (1, "topological")])
def test_an_exact_method_warns_of_an_overflow(target, method):
    with pytest.warns(RuntimeWarning, match="node 0 is beyond the range of floats"):
        solution = cc.solve(overflowing(2), [target])
    assert (solution.method, solution.error_bound) == (method, np.inf)
    assert cc.solve(overflowing(2), [3]).error_bound == 0  # here it has no way at all
