"""The paper's first figure: a problem that is not causal, and what Dijkstra's method makes of it.

Each node pays C, and then ends the game or passes it on, with equal chances. So U = 2C.

    python examples/chance_cycle.py [NODES]
"""

import sys

import numpy as np

import causalcheck as cc


def chance_cycle(size: int = 2, cost: float = 1.0) -> cc.Graph:
    """Nodes 0 to size - 1 form the cycle, and node `size` is the target."""
    nodes = np.arange(size)
    graph = cc.Graph(size + 1)
    successors = np.column_stack([(nodes + 1) % size, np.full(size, size)])
    graph.add_controls(nodes, successors, [0.5, 0.5], cost)
    return graph


def main(size: int = 2) -> None:
    graph = chance_cycle(size)
    right = cc.solve(graph, [size])
    print(f"{right.method}: U = {right.values[0]:.9g}")
    forced = cc.solve(graph, [size], method="dijkstra", assume_causal=True)
    print(f"{forced.method}: U = {forced.values[0]:.9g}, residual {forced.residual()}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
