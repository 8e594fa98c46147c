"""Decision processes from a matrix, and controls that are sure."""

import numpy as np
import pytest
from scipy import sparse

import causalcheck as cc
from tests.references.graph_values import linear_program

MATRIX = np.array([[0, 0.5, 0.5], [0, 0, 1], [0.25, 0.25, 0.5], [0, 1, 0], [0.5, 0, 0.5]])
COSTS, NODES = [4, 9, 1, 1, 3], [1, 0, 0, 0, 1]


def with_zeros_and_repeats(matrix):
    halves = np.hstack([matrix, matrix]).ravel() / 2
    return sparse.csr_array((halves, np.tile([0, 1, 2], 10), np.arange(6) * 6), (5, 3))


@pytest.mark.parametrize(
    "form",
    [
        *(getattr(sparse, f"{name}_array") for name in ("csr", "csc", "coo", "lil", "dok", "bsr")),
        sparse.csr_matrix,
        with_zeros_and_repeats,
        lambda matrix: sparse.csr_array(matrix.astype(np.float32)),
        lambda matrix: matrix.astype(np.float16),
        lambda matrix: sparse.csr_array(matrix * (1 + 1e-10)),
        np.asfortranarray,
        np.ndarray.tolist,
    ],
)
def test_any_form_of_matrix_gives_the_same_graph(form):
    given = form(MATRIX)
    before = sparse.csr_array(given, dtype=float, copy=True) if sparse.issparse(given) else None
    graph = cc.Graph.from_transitions(given, COSTS, NODES)
    assert repr(graph) == "<Graph of 3 nodes, 2 edges, 3 controls>"
    solution = cc.solve(graph, [2])
    assert solution.values == pytest.approx([2.8, 4.4, 0], rel=1e-12)
    assert solution.policy.mode.tolist() == [1, 1, -1]
    assert before is None or np.array_equal(given.toarray(), before.toarray())


def test_choices_keep_the_order_of_their_rows():
    for seed in range(30):
        random, size = np.random.default_rng(seed), 8
        weights = random.integers(4, size=(30, size)) * (random.random((30, size)) < 0.25)
        weights[np.arange(30), random.integers(size, size=30)] += 1
        matrix, costs = weights / weights.sum(axis=1)[:, None], random.uniform(1, 2, 30)
        nodes, every = random.integers(size, size=30), np.arange(size)
        graph = cc.Graph.from_transitions(sparse.csr_array(matrix[:20]), costs[:20], nodes[:20])
        count = 20 + seed % 2 * 10
        graph.add_controls(nodes[20:count], every, matrix[20:count], costs[20:count])
        solution = cc.solve(graph, [0])
        controls = list(zip(nodes[:count], [every] * count, matrix, costs, strict=False))
        assert solution.values == pytest.approx(linear_program(size, controls, {0: 0}), rel=1e-9)
        for node in np.flatnonzero(solution.policy.mode >= 0):
            row = np.flatnonzero(nodes == node)[solution.policy.mode[node]]
            assert solution.policy.costs[node] == costs[row]
            assert solution.policy.transitions[[node]].toarray()[0] == pytest.approx(matrix[row])


def test_a_sure_control_is_an_edge():
    graph = cc.Graph(3)
    graph.add_controls([1, 2, 2], [[0, 2], [1, 1], [0, 1]], [[1, 0], [0.5, 0.5], [0, 1]], [2, 3, 1])
    graph.add_controls(1, [2], [1.0], 0.5)
    assert repr(graph) == "<Graph of 3 nodes, 4 edges>"
    solution = cc.solve(graph, [0])
    assert (solution.method, solution.values.tolist()) == ("dial", [0, 2, 3])
    assert solution.policy[2] == (1, (1,), (1.0,), 1.0)


def test_one_cost_or_node_for_all_rows_and_no_rows():
    assert cc.solve(cc.Graph.from_transitions(MATRIX[:2], 2, 0), [2]).values[0] == 2
    empty = cc.Graph.from_transitions(sparse.csr_array((0, 2)), [], [])
    assert cc.solve(empty, [0]).values.tolist() == [0, np.inf]


def changed(row, entries):
    return sparse.csr_array(np.vstack([MATRIX[:row], entries, MATRIX[row + 1 :]]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"matrix": changed(2, [0.25, 0.25, 0.4])}, r"node 0 sum to 0.9, not 1 \(row 2\)"),
        ({"matrix": changed(4, [0, 0, 0])}, r"node 1 sum to 0, not 1 \(row 4\)"),
        ({"matrix": changed(1, [0, 0, 0.5])}, r"sum to 0.5, not 1 \(row 1\)"),
        ({"matrix": changed(3, [1.5, -0.5, 0])}, r"include -0.5.*\(row 3\)"),
        ({"matrix": changed(3, [np.nan, 1, 0])}, r"include nan.*\(row 3\)"),
        ({"matrix": changed(3, [np.inf, 1, 0])}, r"sum to inf.*\(row 3\)"),
        ({"matrix": sparse.csr_array(MATRIX.T)}, "has 3 rows.*there is no row 3"),
        ({"matrix": np.stack([MATRIX] * 2)}, r"not the shape \(2, 5, 3\)"),
        ({"matrix": [sparse.csr_array(MATRIX)] * 2}, "matrix of transitions must be"),
        ({"matrix": sparse.csr_array(MATRIX * 1j)}, "real numbers"),
        ({"costs": COSTS[:4]}, "row 4 has no entry in costs"),
        ({"costs": np.ones((5, 3))}, r"costs has shape \(5, 3\)"),
        ({"costs": [4, 9, -1, 1, 3]}, r"is -1.0.*\(row 2\)"),
        ({"nodes": NODES[:2]}, "row 2 has no entry in nodes"),
        ({"nodes": [1, 0, 0, 3, 1]}, r"node 3, which is outside.*\(row 3\)"),
        ({"nodes": [1, 0, 0.5, 0, 1]}, r"whole.*\(row 2\)"),
    ],
)
def test_a_fault_is_named_with_its_row(arguments, message):
    with pytest.raises(cc.InputError, match=message):
        cc.Graph.from_transitions(**{"matrix": MATRIX, "costs": COSTS, "nodes": NODES} | arguments)
