"""Every method that applies agrees with an independent reference."""

import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

import causalcheck as cc
from examples.circular_list import circular_list
from tests.references.graph_values import cost_function, fixed_point, linear_program, pair_minimum

GENERAL = ("auto", "label-correcting", "value-iteration")


def allowed(solution):
    verdict = solution.certificate.verdict
    return [
        *GENERAL,
        *{"delta-causal": ["dijkstra", "dial"], "causal": ["dijkstra"]}.get(verdict, []),
    ]


def assert_policy_reproduces(solution):
    policy, ends = solution.policy, np.isfinite(solution.values)
    steps = policy.transitions.toarray()
    assert not steps[ends][:, ~ends].any()
    values = np.linalg.solve(np.eye(ends.sum()) - steps[ends][:, ends], policy.costs[ends])
    assert values == pytest.approx(solution.values[ends], rel=1e-9, abs=1e-12)


def random_controls(seed):
    """With dead ends, self-transitions, repeats and, for odd seeds, steps that cost nothing."""
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 16))
    graph, controls = cc.Graph(size), []
    for _ in range(random.integers(1, 3 * size)):
        node, width = int(random.integers(size)), random.integers(1, 4)
        successors = random.integers(size, size=width)
        weights = random.integers(0, 5, width) + (np.arange(width) == 0)
        prices = random.uniform(0.1, 3, width) * (random.random() > 0.3 * (seed % 2))
        chances = weights / weights.sum()
        if width == 1:
            graph.add_edges(node, successors[0], prices[0])
        else:
            graph.add_controls([node], [successors], [chances], [prices])
        controls.append((node, successors, chances, prices @ chances))
    exits = {int(t): float(random.integers(3)) for t in random.integers(size, size=2)}
    return graph, controls, exits


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_finite_controls_match_a_linear_program(first, monkeypatch):
    if first >= 100:  # graphs so small would otherwise be laid out by uncompiled code
        monkeypatch.setattr("causalcheck.compiler.jit._FEW_ITEMS", -1)
    for seed in range(first, first + 50):
        graph, controls, exits = random_controls(seed)
        expected = linear_program(len(graph.nodes), controls, exits)
        for method in allowed(cc.solve(graph, list(exits))):
            solution = cc.solve(graph, list(exits), list(exits.values()), method)
            assert solution.values == pytest.approx(expected, rel=1e-9, abs=1e-12), (seed, method)
            assert solution.residual() < 1e-10
            assert solution.error_bound < 1e-9
            assert_policy_reproduces(solution)


def test_controls_that_meet_the_chord_criterion_are_solved_by_label_setting():
    methods = set()
    for seed in range(60):
        random, size = np.random.default_rng(seed), 6
        graph, controls = cc.Graph(size), []
        for node in range(size):
            successors, prices = random.choice(size, 3, replace=False), random.integers(2, 5, 3)
            chances = random.multinomial(8, [1 / 3] * 3) / 8
            cost = prices @ chances - random.integers(0, 2 + seed % 4) / 8
            graph.add_edges(node, successors, prices)
            graph.add_controls(node, successors, chances, cost)
            controls += [(node, [j], [1.0], c) for j, c in zip(successors, prices, strict=True)]
            controls.append((node, successors, chances, cost))
        exits = {0: 0.0, 1: random.uniform(0, 3), 2: random.uniform(0, 3)}
        solution = cc.solve(graph, list(exits), list(exits.values()))
        assert solution.values == pytest.approx(linear_program(size, controls, exits), rel=1e-9)
        methods.add(solution.method)
    assert methods >= {"dial", "dijkstra", "label-correcting"}


@pytest.mark.parametrize(("cost", "delta"), [(1.5, 1.0), (1.0, 0.0), (0.999999999999, None)])
def test_the_margin_of_a_control_is_exact(cost, delta):
    graph = cc.Graph(3)
    graph.add_edges(0, [1, 2], 2)
    graph.add_controls(0, [1, 2], [0.5, 0.5], cost)
    assert cc.solve(graph, [1, 2]).certificate.delta_float == delta


@pytest.mark.parametrize("text", ["sqrt(1 + x2^2)", "(x1^4 + x2^4)^(1/4)", "1/5 + x1^2 + x2^2"])
def test_modes_edges_and_controls_together(text):
    random, size = np.random.default_rng(3), 9
    cost = cc.Cost(f"h*({text})", where="h > 0")
    pairs, h = random.integers(size, size=(size, 2)), random.uniform(0.5, 2, size)
    heads, prices = np.arange(size) - 1, random.uniform(2, 4, size)
    graph = cc.Graph(size)
    graph.add_modes(range(size), pairs, cost, {"h": h})
    graph.add_edges(range(1, size), heads[1:], prices[1:])
    graph.add_controls(8, [8, 0], [0.5, 0.5], 0.3)
    function = cost_function(cost)

    def update(u, i):
        mode = pair_minimum(lambda xi: function(xi, h[i]), *u[pairs[i]])
        return min(mode, prices[i] + u[heads[i]], 0.3 + u[8] / 2 if i == 8 else np.inf)

    expected = fixed_point(update, 4.0 * np.arange(size))
    for method in allowed(cc.solve(graph, [0])):
        solution = cc.solve(graph, [0], method=method)
        assert solution.values == pytest.approx(expected, rel=1e-9), method
        assert_policy_reproduces(solution)
    runs = solution.simulate(7, runs=5000, seed=2)
    assert abs(runs.mean() - expected[7]) <= 4 * runs.std() / len(runs) ** 0.5 + 1e-9
    assert np.array_equal(runs, solution.simulate(7, runs=5000, seed=2))


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
@pytest.mark.parametrize("least", [0, 1e-12, 1e-6, 0.01, 0.9])
def test_edges_match_scipy(least, scale):
    random, size = np.random.default_rng(1), 3000
    arcs = np.unique(random.integers(size, size=(4 * size, 2), dtype=np.int32), axis=0)
    costs = np.where(random.random(len(arcs)) < 0.1, least, random.uniform(least, 1, len(arcs)))
    matrix = sparse.csr_array((scale * costs, tuple(arcs.T)), shape=(size, size))
    expected = csgraph.dijkstra(matrix.T, indices=[0, 7], min_only=True)
    graph = cc.Graph.from_scipy(matrix)
    assert cc.solve(graph, [0, 7]).method == ("dial" if least >= 0.01 else "dijkstra")
    for method in allowed(cc.solve(graph, [0, 7])):
        solution = cc.solve(graph, [0, 7], method=method)
        np.testing.assert_allclose(solution.values, expected, rtol=1e-12, err_msg=method)
        assert solution.error_bound < 1e-8 * scale


def test_bremen_roads(data):
    solution = cc.solve(cc.read_problem(data / "bremen_time.gr").problem, [0])
    reached = solution.values[np.isfinite(solution.values)]
    assert (len(reached), reached.max(), reached.sum()) == (33_286, 18_016_472, 27_446_446_416)
    assert solution.path(int(np.flatnonzero(solution.values == reached.max())[0]))[-1] == 0


def random_walk(size):
    inner = np.arange(1, size)
    graph = cc.Graph(size + 1)
    graph.add_controls(inner, np.column_stack([inner - 1, inner + 1]), [0.5, 0.5], 1.0)
    return graph, np.arange(size + 1.0) * np.arange(size, -1.0, -1)


def heads_in_a_row(count):
    graph = cc.Graph(count + 1)
    graph.add_controls(range(count), [(i + 1, 0) for i in range(count)], [0.5, 0.5], 1.0)
    return graph


def test_processes_of_millions_of_steps_are_solved():
    graph, expected = random_walk(5000)
    np.testing.assert_allclose(cc.solve(graph, [0, 5000]).values, expected, rtol=1e-12)
    assert cc.solve(heads_in_a_row(24), [24]).values[0] == pytest.approx(2**25 - 2, rel=1e-12)


@pytest.mark.parametrize("price", [0.0, 1.0])
def test_a_cheap_cycle_does_not_hide_a_slow_way_out(price):
    graph = cc.Graph(4)
    graph.add_controls([0, 1], [[1, 2], [0, 2]], [1 - 1e-8, 1e-8], 1.0)
    graph.add_edges([0, 3], [3, 0], price)
    assert cc.solve(graph, [2]).values == pytest.approx([1e8, 1e8, 0, 1e8 + price], rel=1e-11)


def test_a_slow_chain_that_mixes_well():
    random, size = np.random.default_rng(0), 6000
    graph = cc.Graph(size + 1)
    successors = np.column_stack([random.integers(size, size=(size, 4)), np.full(size, size)])
    graph.add_controls(range(size), successors, [(1 - 2**-13) / 4] * 4 + [2**-13], 1.0)
    np.testing.assert_allclose(cc.solve(graph, [size]).values[:-1], 2**13, rtol=1e-11)


def test_values_that_floats_cannot_resolve_are_not_returned_in_silence():
    graph = heads_in_a_row(60)
    with pytest.raises(cc.ConvergenceError, match="use method='auto'"):
        cc.solve(graph, [60], method="value-iteration", max_iterations=20_000)
    solution = cc.solve(graph, [60])
    assert abs(int(solution.values[0]) - (2**61 - 2)) <= solution.error_bound < 2**61 * 1e-12
    with pytest.warns(RuntimeWarning, match="no bound on the error"):
        assert cc.solve(heads_in_a_row(300), [300]).error_bound is None
    graph.add_controls(60, [0, 60], [1e-30, 1], 1e290)
    with pytest.raises(cc.ConvergenceError, match="range of floats: scale the costs"):
        cc.solve(graph, [59])


@pytest.mark.parametrize("free_edges", [False, True])
@pytest.mark.parametrize("tolerance", [1e-2, 1e-6, 1e-10])
def test_the_error_bound_holds_where_steps_are_small(tolerance, free_edges):
    graph, expected = random_walk(40)
    if free_edges:
        graph.add_edges([9, 31], [31, 9], 0)  # between equal values
    solution = cc.solve(graph, [0, 40], method="value-iteration", tolerance=tolerance)
    assert np.abs(solution.values - expected).max() <= solution.error_bound
    assert solution.error_bound <= tolerance * solution.values.max()


@pytest.mark.parametrize("method", ["value-iteration", "label-correcting"])
def test_reaching_the_iteration_limit_is_an_error(method):
    with pytest.raises(cc.ConvergenceError, match="5 sweeps"):
        cc.solve(random_walk(40)[0], [0, 40], method=method, max_iterations=5)


def test_failing_modes_among_causal_ones_are_corrected_as_they_are_met():
    in_one_pass = 0
    for seed in range(60):
        random, size = np.random.default_rng(seed), 300
        graph = circular_list("sqrt(x1^2 + x2^2)", random.uniform(0.1, 30, size))
        failing = random.integers(size, size=(2 * seed + 1, 3))
        graph.add_modes(failing[:, 0], failing[:, 1:], "1/100 + 9*(x1 - x2)^2")
        graph.add_controls(failing[:, 1], failing[:, ::2], [0.9, 0.1], 0.05)
        solution = cc.solve(graph, [size], method=GENERAL[seed % 2])
        slow = cc.solve(graph, [size], method="value-iteration")
        error = np.abs(solution.values - slow.values).max()
        assert error <= solution.error_bound + slow.error_bound < 1e-7
        in_one_pass += solution.reason.endswith("after sweep 1")
    assert in_one_pass >= 10


@pytest.mark.parametrize("method", [*GENERAL, "dijkstra"])
def test_a_solve_hands_back_control_and_can_be_interrupted(method):
    prices = np.random.default_rng(0).uniform(1, 30, 20_000)
    graph, calls = circular_list("sqrt(1 + x2^2)", prices), []

    def interrupt(stage, done, total):
        calls.append((done, total))
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cc.solve(graph, [20_000], method=method, progress=interrupt)
    assert calls[0][0] < calls[0][1]
    assert cc.solve(graph, [20_000], method=method).residual() < 1e-9


def test_memory_grows_in_proportion_to_the_graph():
    def peak(size):
        prices = np.random.default_rng(0).uniform(1, 30, size)
        tracemalloc.start()
        cc.solve(circular_list("(x1^4 + x2^4)^(1/4)", prices), [size])
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most / size

    cc.solve(circular_list("(x1^4 + x2^4)^(1/4)", [1, 2]), [2])  # proves and compiles
    assert peak(1_000_000) <= 1.1 * peak(100_000) <= 250


def test_a_solution_outlives_changes_to_its_graph_and_pickling():
    graph = circular_list("sqrt(1 + x2^2)", [1, 9, 9, 9])
    solution = cc.solve(graph, [4])
    graph.add_edges(2, 4, 0.5)
    assert cc.solve(graph, [4]).values[2] == 0.5
    for kept in (solution, pickle.loads(pickle.dumps(solution))):
        assert kept.residual() < 1e-14
        assert kept.path(2)[-2:] == [0, 4]
        with pytest.raises(ValueError, match="read-only"):
            kept.values[0] = 0
