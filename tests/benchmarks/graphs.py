"""Graphs beside SciPy, and graphs of modes beside our own other paths.

Each side starts from the same arrays, so building, proving and sorting are all counted.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

import causalcheck as cc
from tests.benchmarks.harness import Case, data

NODES = 1_000_000
CLOSED_FORM = "h*sqrt(x1^2 + x1*x2 + x2^2)"
NO_CLOSED_FORM = "h*(x1^4 + x2^4 + (x1 + x2)^4)^(1/4)/2^(1/4)"


def cases() -> Iterator[Case]:
    random = np.random.default_rng(0)
    arcs = random.integers(NODES, size=(2, 4 * NODES))
    yield edges("random graph, 10⁶ nodes", NODES, *arcs, random.uniform(0.01, 1, 4 * NODES))
    yield from modes(random)
    yield edges(
        "Bremen roads", 40_461, *np.loadtxt(data("bremen_time.gr"), int, usecols=(1, 2, 3)).T
    )


def edges(work, size, tails, heads, costs) -> Case:
    # SciPy would add up repeated arcs, so only the cheapest are kept, outside both timings.
    order = np.argsort(costs, kind="stable")
    kept = np.sort(order[np.unique((tails * size + heads)[order], return_index=True)[1]])
    tails, heads, costs = tails[kept], heads[kept], costs[kept].astype(float)

    def ours():
        graph = cc.Graph(size)
        graph.add_edges(tails, heads, costs)
        return cc.solve(graph, [0]).values

    def scipy():
        return csgraph.dijkstra(sparse.csr_array((costs, (heads, tails)), (size, size)), indices=0)

    def check(values, _, expected):
        np.testing.assert_allclose(values, expected, rtol=1e-12)

    return Case(work, ours, {"SciPy's dijkstra": scipy}, check, 1.0)


def modes(random) -> Iterator[Case]:
    """Four modes at each node of a torus, as on a grid, but stored as a graph."""
    node = np.arange(NODES).reshape(-1, int(NODES**0.5))
    around = [np.roll(node, step, axis).ravel() for step in (1, -1) for axis in (0, 1)]
    successors = np.concatenate([np.column_stack([around[k - 1], around[k]]) for k in range(4)])
    nodes, h = np.tile(node.ravel(), 4), np.tile(random.uniform(1, 2, NODES), 4)

    def solver(cost, method="auto"):
        def run():
            graph = cc.Graph(NODES)
            graph.add_modes(nodes, successors, cc.Cost(cost, where="h > 0"), {"h": h})
            return cc.solve(graph, [0], method=method)

        return run

    def each_solves_its_equations(ours, _, other):
        for solution in (ours, other):
            assert solution.residual() <= 1e-11 * solution.values.max()

    def agree(ours, _, other):
        np.testing.assert_allclose(ours.values, other.values, rtol=1e-9)

    ours, work = solver(NO_CLOSED_FORM), "10⁶ nodes with modes, each minimised numerically"
    yield Case(
        work, ours, {"ours for a norm": solver(CLOSED_FORM)}, each_solves_its_equations, 1 / 3
    )
    yield Case(
        work, ours, {"our value iteration": solver(NO_CLOSED_FORM, "value-iteration")}, agree, None
    )
