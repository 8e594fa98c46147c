"""A guess that is too low must not leave the values creeping up a cycle that costs little."""

import numpy as np
import pytest

import causalcheck as cc

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("leak", [0, 2.0**-40])
def test_sweeps_alone_get_past_cheap_cycles(leak, monkeypatch):
    # A policy that lingers in such cycles can take more steps than a linear solve resolves.
    monkeypatch.setattr("causalcheck.solvers.components.sparse_policies.refined", lambda *_: None)
    monkeypatch.setattr("causalcheck.solvers.components.small.MOST_NODES", 1)
    random, size, band = np.random.default_rng(0), 3001, 50
    graph, nodes = cc.Graph(size), np.arange(1, size)
    ends = np.clip(nodes[:, None] + random.integers(-band, band, (size - 1, 2)), 0, size - 1)
    ends[:, 0], ends[:band, 1] = np.maximum(nodes - band, 0), 0
    graph.add_controls(nodes, ends, [0.5, 0.5], nodes - ends.mean(axis=1))  # so node i is worth i
    odd, even = nodes[::2], nodes[1::2]
    graph.add_edges(odd, even, 0)
    graph.add_controls(even, np.c_[odd, 0 * odd], [1 - leak, leak], 1 + 1 / 64)
    solution = cc.solve(graph, [0], max_iterations=1000)
    assert np.abs(solution.values - np.arange(size)).max() <= solution.error_bound < 1e-6
