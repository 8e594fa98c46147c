"""Values and their bounds against exact rational arithmetic."""

import warnings
from fractions import Fraction

import numpy as np
import pytest

import causalcheck as cc
from tests.references.graph_values import rational_values

METHODS = ("auto", "label-correcting", "value-iteration")


def random_process(seed):
    """With free steps, nearly free ones, dead ends, repeats and tiny probabilities."""
    random = np.random.default_rng(seed)
    size, scale = int(random.integers(2, (8, 16, 30)[seed % 3])), random.choice([1, 1e-20, 1e20])
    free, tiny = random.choice([0, 0.3, 0.7, 1]), random.choice([0, 0, 0.2, 0.5])
    cheap, sure, local = random.choice([0, 0, 0.3]), random.uniform(0, 0.8), random.integers(2)
    graph, controls = cc.Graph(size), []
    for node in random.integers(size, size=int(size * random.uniform(1, 3.5))).tolist():
        width = 1 if random.random() < sure else random.integers(2, 5)
        near = np.clip(node + random.integers(-3, 3, width), 0, size - 1)
        successors = near if local else random.integers(size, size=width)
        rare = 10.0 ** -random.choice([3, 6, 9, 12, 18, 40, 150], width)
        weights = random.integers(1, 5, width) * np.where(random.random(width) < tiny, rare, 1)
        cost = scale * random.choice([1, 2, random.uniform(0.1, 3)]) * (random.random() >= free)
        cost *= 10.0 ** -random.choice([6, 12, 18, 40]) if random.random() < cheap else 1
        controls.append((node, successors, weights / weights.sum(), cost))
        graph.add_controls(*([column] for column in controls[-1]))
    targets = [0, *random.integers(size, size=random.integers(3)).tolist()]
    return graph, controls, {node: scale * random.integers(3) for node in targets}


def assert_within_bound(solution, expected):
    """Returns the largest finite value."""
    assert [value is None for value in expected] == np.isinf(solution.values).tolist()
    pairs = [(x, y) for x, y in zip(solution.values, expected, strict=True) if y is not None]
    error, largest = max(abs(Fraction(x) - y) for x, y in pairs), max(y for _, y in pairs)
    exact = solution.method in ("topological", "dial", "dijkstra")
    assert error <= (1e-13 * largest if exact else solution.error_bound)
    return largest


def assert_policy_ends(solution, exits):
    chosen = [(i, c.successors, c.xi, c.cost) for i, c in enumerate(solution.policy) if c]
    costs = rational_values(len(solution.values), chosen, exits)
    assert [cost is None for cost in costs] == np.isinf(solution.values).tolist()


@pytest.fixture
def all_large(monkeypatch):
    """Small components take the ways of large ones."""
    monkeypatch.setattr("causalcheck.solvers.components.small.MOST_NODES", 1)
    monkeypatch.setattr("causalcheck.solvers.components.in_order._SOME_NODES", 1)
    monkeypatch.setattr("causalcheck.solvers.components.rational._MOST_UNKNOWNS", 0)


def attempt(graph, exits, **options):
    """The solution if it has a bound. If it has none, the user must have been told."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            solution = cc.solve(graph, list(exits), list(exits.values()), **options)
        except cc.ConvergenceError:
            return None
    assert all("rounding may have limited" in str(warning.message) for warning in caught)
    assert caught or solution.error_bound is not None
    return None if solution.error_bound is None else solution


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS[:2])
def test_every_small_process_gets_a_tight_bound_that_holds(method):
    for seed in range(120):
        graph, controls, exits = random_process(seed)
        tolerance = (1e-12, 1e-6, 1e-2)[seed // 3 % 3]
        solution = cc.solve(graph, list(exits), list(exits.values()), method, tolerance=tolerance)
        largest = assert_within_bound(solution, rational_values(len(graph.nodes), controls, exits))
        assert solution.error_bound <= max(2 * tolerance, 1e-8) * largest + 1e-290, seed
        assert_policy_ends(solution, exits)


@pytest.mark.parametrize("method", METHODS[::2])
def test_sweeps_give_a_bound_that_holds_or_say_so(method, all_large):
    seeds, bounded = range(200, 280), 0
    for seed in seeds:
        graph, controls, exits = random_process(seed)
        tolerance = (1e-12, 1e-6, 1e-2)[seed // 3 % 3]
        if solution := attempt(
            graph, exits, method=method, tolerance=tolerance, max_iterations=9000
        ):
            assert_within_bound(solution, rational_values(len(graph.nodes), controls, exits))
            assert_policy_ends(solution, exits)
            bounded += 1
    assert bounded >= 0.95 * len(seeds)


def with_best_controls(size, controls, modes, exits):
    """For modes that cost h + k (2p − 1)², by adding their best controls until none gains."""

    def control(node, pair, h, k, p):
        p = Fraction(round(p * 2**60), 2**60)
        return node, pair, (p, 1 - p), Fraction(h) + Fraction(k) * (2 * p - 1) ** 2

    def best(values, node, pair, h, k):
        first, second = (values[j] for j in pair)
        p = 0 if None in (first, second) else Fraction(1, 2) + (second - first) / 8 / Fraction(k)
        return control(node, pair, h, k, min(max(p, 0), 1))

    controls = [*controls, *(control(*mode, p) for mode in modes for p in (0, 1))]
    values = rational_values(size, controls, exits)
    while True:
        added = [best(values, *mode) for mode in modes]
        before, values = values, rational_values(size, controls + added, exits)
        if all(x is None or x - y <= 1e-24 * x for x, y in zip(before, values, strict=True)):
            return values


@pytest.mark.parametrize("large", [False, True])
def test_modes_among_free_controls(large, request):
    cost = cc.Cost("h + k*(2*p - 1)^2", where="h > 0, k > 0")
    if large:
        request.getfixturevalue("all_large")
    for seed in range(50):
        random = np.random.default_rng(seed)
        size, (h, k) = int(random.integers(2, 9)), [(0.125, 4.0), (4.0, 0.25)][seed % 2]
        graph, controls, exits = cc.Graph(size), [], {0: float(seed % 3)}
        ends = random.integers(size, size=(random.integers(1, 2 * size), 3))
        graph.add_modes(ends[:, 0], ends[:, 1:], cost, {"h": h, "k": k})
        for node, *pair in random.integers(size, size=(random.integers(size + 1), 3)).tolist():
            p = random.choice([1, 0.5, 2.0**-20])
            controls.append((node, pair, [p, 1 - p], random.choice([0, 0, 1.0, 3.0])))
            graph.add_controls(*controls[-1])
        modes = [(node, pair, h, k) for node, *pair in ends.tolist()]
        expected = with_best_controls(size, controls, modes, exits)
        for method in METHODS[:2]:
            solution = cc.solve(graph, [0], exits[0], method)
            largest = assert_within_bound(solution, expected)
            assert solution.error_bound <= 1e-8 * largest + 1e-290, seed
            assert_policy_ends(solution, exits)


@pytest.mark.parametrize(("width", "chance"), [(256, 3 / 64), (65_536, 3 / 8)])
def test_a_bound_allows_for_the_width_of_a_row(width, chance):
    graph, leaves = cc.Graph(width + 2), np.arange(2, width + 2)
    graph.add_controls(leaves, [0, 1], [chance, 1 - chance], 1.0)
    graph.add_controls(1, leaves, np.full(width, 1 / width), 1.0)
    for method in METHODS:
        solution = cc.solve(graph, [0], method=method)
        assert (
            abs(Fraction(solution.values[1]) - 2 / Fraction(chance)) <= solution.error_bound < 1e-8
        )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("count", [60, 3000])
def test_a_free_retry_loop_is_worth_nothing(method, count):
    graph, nodes = cc.Graph(count + 1), np.arange(1, count + 1)
    graph.add_controls(nodes, np.c_[nodes - 1, np.full(count, count)], [0.5, 0.5], 0.0)
    graph.add_edges(count, 0, 1.0)
    solution = cc.solve(graph, [0], method=method)
    assert not solution.values.any()
    assert solution.error_bound == 0
    assert solution.policy[count].mode == 0


def test_values_that_underflow_keep_their_bound():
    # Only the far end costs anything, and each node is a thousand times less likely to get there.
    count, nodes = 130, np.arange(1, 130)
    controls = [(i, [i + 1, i - 1, 0], [2.0**-10, 2.0**-10, 1 - 2.0**-9], 0.0) for i in nodes]
    controls.append((count, [0], [1.0], 1.0))
    graph = cc.Graph(count + 1)
    for control in controls:
        graph.add_controls(*([column] for column in control))
    solution = cc.solve(graph, [0])
    assert_within_bound(solution, rational_values(count + 1, controls, {0: 0.0}))
    assert solution.error_bound < 1e-11


def test_a_rare_way_out_of_a_retry_keeps_a_small_value():
    graph = cc.Graph(2)
    graph.add_controls(1, [0, 1], [1e-300, 1], 0.0)
    assert cc.solve(graph, [0], 1e-30).values.tolist() == [1e-30, 1e-30]
