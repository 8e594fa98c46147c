"""The paper's auxiliary problem: one mode, whose successors each have one edge to the target.

One sweep solves it for any cost. Dijkstra's method solves it for all prices of the edges only if
the cost is causal, so this small problem decides causality for every graph with that cost.

    python examples/auxiliary.py [SUCCESSORS]
"""

import sys
from collections.abc import Sequence

import causalcheck as cc


def auxiliary(cost: cc.Cost | str, prices: Sequence[float]) -> cc.Graph:
    """The mode is at "start", and successor j reaches "end" for prices[j]."""
    successors = [f"successor {j + 1}" for j in range(len(prices))]
    graph = cc.Graph(["start", *successors, "end"])
    graph.add_modes("start", successors, cost)
    graph.add_edges(successors, "end", prices)
    return graph


def main(successors: int = 2) -> None:
    squares = " + ".join(f"x{j + 1}^2" for j in range(successors))
    prices = [1.0] + [2.5] * (successors - 1)
    for cost in (f"sqrt({squares})", squares):
        graph = auxiliary(cost, prices)
        right = cc.solve(graph, ["end"])
        forced = cc.solve(graph, ["end"], method="dijkstra", assume_causal=True)
        print(
            f"{cost} is {right.certificate.verdict}: U = {right.values[0]:.9g}, "
            f"and Dijkstra's method gives {forced.values[0]:.9g}"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
