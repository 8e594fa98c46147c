"""Each component gets its own method, and large ones match independent references."""

import pickle
import re
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

import causalcheck as cc
from causalcheck.coverage.component_margins import UNPROVEN, component_margins
from causalcheck.solvers.solve import system_for
from tests.references import decision_processes as models
from tests.references.graph_values import linear_program

pytestmark = pytest.mark.filterwarnings("error")


def shares(solution):
    found = re.findall(r"([\d,]+) nodes? by (?:a |one )?(\w+)", solution.reason)
    return {method: int(count.replace(",", "")) for count, method in found}


def graph_of(process):
    return cc.Graph.from_transitions(process.matrix, process.costs, process.nodes)


@pytest.mark.parametrize("name", models.PUBLISHED)
def test_published_models(name, data):
    process = models.read_process(data / "mdp" / f"{name}.npz")
    solution, published = cc.solve(graph_of(process), process.targets), models.PUBLISHED[name]
    error = abs(Fraction(solution.values[process.initial].max()) - published)
    assert error <= solution.error_bound <= 1e-8 * published
    assert sum(shares(solution).values()) == np.count_nonzero(~process.targets)
    runs = solution.simulate(process.initial[solution.values[process.initial].argmax()], runs=400)
    assert abs(runs.mean() - float(published)) < 5 * runs.std() / 20


def test_components_match_scipy_and_come_in_order():
    for seed in range(40):
        random = np.random.default_rng(seed)
        size = int(random.integers(2, 300))
        rows = random.integers(size, size=(int(size * random.uniform(0.3, 1.2)), 3))
        graph, targets = cc.Graph(size), np.unique(random.integers(size, size=2)).astype(np.int32)
        graph.add_controls(rows[:, 0], rows[:, 1:], [0.5, 0.5], 1.0)
        nodes, starts, labels = system_for(graph, None).components(targets)
        rows = rows[~np.isin(rows[:, 0], targets)].astype(np.int32)
        tails, heads = np.repeat(rows[:, 0], 2), rows[:, 1:].ravel()
        arcs = sparse.csr_array((np.ones(len(tails)), (tails, heads)), (size, size))
        count, expected = csgraph.connected_components(arcs, connection="strong")
        assert count == len(starts) - 1 == len(set(zip(labels, expected, strict=True)))
        assert (labels[heads] <= labels[tails]).all()
        assert np.array_equal(labels[nodes], np.repeat(np.arange(count), np.diff(starts)))
        assert np.array_equal(np.sort(nodes), np.arange(size))


def ring(graph, nodes, costs):
    graph.add_edges(np.r_[nodes, np.roll(nodes, 1)], np.r_[np.roll(nodes, 1), nodes], costs)


def test_each_component_gets_the_fastest_method_that_is_proven_for_it():
    random, size = np.random.default_rng(0), 2300
    graph, (slow, free, chain) = cc.Graph(size), np.split(np.arange(3, size), [1000, 2000])
    graph.add_controls([1, 2], [[2, 0], [1, 0]], [0.5, 0.5], 1.0)  # each is worth 2
    ring(graph, slow, random.uniform(1, 3, 2000))
    ring(graph, free, random.integers(2, size=2000))
    # Steps out of a component need no margin, however cheap or dear.
    graph.add_edges(slow[::100], 1, [0, 1e9, *range(8)])
    graph.add_edges(free[::100], slow[50::100], 0)
    graph.add_edges(chain, chain - 1, 1)
    solution = cc.solve(graph, [0])
    assert (solution.method, solution.delta) == ("label-correcting", None)
    assert shares(solution) == {"update": 297, "Dial": 1000, "Dijkstra": 1000, "linear": 2}
    assert "δ = 1" in solution.reason
    edges = graph._table().edges
    arcs = sparse.csr_array((edges.costs, (edges.successors[:, 0], edges.nodes)), (size, size))
    expected = 2 + csgraph.dijkstra(arcs, indices=1)[3:]
    assert np.abs(solution.values[3:] - expected).max() <= solution.error_bound < 1e-8


def test_only_successors_inside_a_part_need_a_margin():
    def margin(add):
        graph = cc.Graph(4)
        graph.add_edges(1, 0, 5)
        add(graph)
        labels, wanted = np.array([0, 0, 1, 2], np.int32), np.array([True, False, False])
        return component_margins(graph._table(), system_for(graph, None).proof, labels, wanted)[0]

    def control(successors, cost, *edges):
        def add(graph):
            graph.add_controls(0, successors, [0.5, 0.5], cost)
            graph.add_edges(0, [head for head, _ in edges], [price for _, price in edges])

        return margin(add)

    assert 5 - 1e-12 < control([2, 3], 0) < 5
    # V = 2 + W₁/2 + W₂/2 and V ≤ 3 + W₂ give V ≥ W₁ + 1. No edge to node 1 is needed.
    assert 1 - 1e-12 < control([1, 2], 2, (2, 3)) <= 1
    assert control([1, 2], 2, (2, 4.001)) == control([1, 2], 2, (1, 1)) == UNPROVEN
    failing = "1/10 + 9*(x1 - x2)^2"
    assert margin(lambda graph: graph.add_modes(0, [2, 3], failing)) > 4
    assert margin(lambda graph: graph.add_modes(0, [1, 3], failing)) == UNPROVEN
    assert margin(lambda graph: graph.add_modes(0, [0, 3], failing)) == UNPROVEN
    assert margin(lambda graph: graph.add_modes(0, [1, 3], "4 + (p - 1/2)^3")) == 27 / 8


@pytest.mark.parametrize("size", [7, 60])
def test_controls_that_are_causal_only_inside_their_component(size):
    methods = set()
    for seed in range(25):
        random, graph, controls = np.random.default_rng(seed), cc.Graph(2 * size), []
        for node in range(size):
            inside, outside = (node + 1) % size, size + int(random.integers(size))
            price, margin = random.integers(1, 9), random.choice([0.5, 1, -2], p=[0.49, 0.5, 0.01])
            controls.append((node, [outside], [1.0], float(price)))
            controls.append((node, [inside, outside], [0.75, 0.25], max(price / 4 + margin, 0)))
        for control in controls:
            graph.add_controls(*([column] for column in control))
        exits = dict(enumerate(random.uniform(0, 20, size), size))
        solution = cc.solve(graph, list(exits), list(exits.values()))
        assert solution.values == pytest.approx(linear_program(2 * size, controls, exits), rel=1e-9)
        methods |= set(shares(solution))
    assert methods == {"Dijkstra" if size < 32 else "Dial", "linear"}


@pytest.mark.parametrize(
    ("process", "method"),
    [
        (models.small_components(4000), "linear"),
        (models.one_component(2000), "iteration"),
        (models.one_component(40_000), "iteration"),
        (models.slippery_grid(40), "iteration"),
    ],
)
def test_generated_models_solve_their_equations(process, method):
    graph = graph_of(process)
    tight, loose = (cc.solve(graph, [0], tolerance=tolerance) for tolerance in (1e-12, 1e-4))
    assert max(shares(tight), key=shares(tight).get) == method
    best = np.full(len(tight.values), np.inf)
    np.minimum.at(best, process.nodes, process.costs + process.matrix @ tight.values)
    np.testing.assert_allclose(best[1:], tight.values[1:], rtol=1e-12)
    assert np.abs(loose.values - tight.values).max() <= loose.error_bound + tight.error_bound
    assert loose.error_bound <= 1e-4 * tight.values.max()


def test_a_free_walk_on_a_plane_gives_a_harmonic_function():
    side = 190
    nodes = np.arange(side**2).reshape(side, side)
    graph, inner, edge = cc.Graph(side**2), nodes[1:-1, 1:-1].ravel(), np.ones(side**2, bool)
    graph.add_controls(inner, inner[:, None] + [1, -1, side, -side], [0.25] * 4, 0.0)
    edge[inner] = False
    expected = (nodes // side * (nodes % side)).ravel()
    solution = cc.solve(graph, edge, expected)
    assert np.abs(solution.values - expected).max() <= solution.error_bound < 1e-10 * side**2


@pytest.mark.parametrize("count", [20, 40_000])
def test_sets_with_free_moves_share_a_value(count):
    # Pairs joined by free moves both ways, on a fair walk that is free too.
    left, right, graph = np.arange(1, count), count + np.arange(1, count), cc.Graph(2 * count)
    graph.add_edges(np.r_[left, right], np.r_[right, left], 0)
    graph.add_controls(left, np.c_[left - 1, left + 1], [0.5, 0.5], 0)
    solution = cc.solve(graph, [0, count], [0, count])
    assert np.array_equal(solution.values[left], solution.values[right])
    assert np.abs(solution.values[left] - left).max() <= solution.error_bound < 1e-7 * count
    assert solution.path(right[0]) == [right[0], 1, 0]


def test_a_walk_that_may_always_be_ruined_is_inf_throughout():
    count, inner = 50_000, np.arange(1, 50_000)
    graph = cc.Graph(2 * count)
    graph.add_controls(inner, np.c_[inner - 1, inner + 1], [0.9, 0.1], 1)
    graph.add_edges(np.r_[inner, count + inner], np.r_[count + inner, inner], 1)
    assert np.isinf(cc.solve(graph, [0]).values[1:]).all()


def test_early_stops_pickles_threads_and_interrupts():
    graph, stages = graph_of(models.small_components(3000)), []
    whole = cc.solve(graph, [0], progress=lambda *report: stages.append(report))
    assert stages[-1] == ("components", 3000, 3000)
    cutoff = np.median(whole.values)
    early = cc.solve(graph, [0], max_value=cutoff)
    assert np.array_equal(early.values, np.where(whole.values <= cutoff, whole.values, np.inf))
    assert pickle.loads(pickle.dumps(whole)).path(2999) == whole.path(2999)
    assert whole.residual() < 1e-12
    for solution in cc.solve_many(pickle.loads(pickle.dumps(graph)), [[0]] * 4, workers=2):
        assert np.array_equal(solution.values, whole.values)

    def interrupt(stage, done, total):
        if "sweep 3" in stage:
            raise KeyboardInterrupt

    graph = graph_of(models.one_component(40_000))
    with pytest.raises(KeyboardInterrupt):
        cc.solve(graph, [0], progress=interrupt)
    with pytest.raises(cc.ConvergenceError, match="5 sweeps: raise max_iterations"):
        cc.solve(graph, [0], max_iterations=5)
    assert cc.solve(graph, [0]).residual() < 1e-10
