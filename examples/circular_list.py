"""The paper's circular list, a problem of optimal stopping.

At each node one may stop for that node's price, or pay C(p) to move to the previous node with
chance p and to the next with chance 1 - p.

    python examples/circular_list.py [NODES]
"""

import sys

import numpy as np
from numpy.typing import ArrayLike

import causalcheck as cc

RIPPLE = "2 + cos(6*pi*p)/20"  # causal, although it has three local minima


def circular_list(cost: cc.Cost | str, prices: ArrayLike) -> cc.Graph:
    """A node for each price, and then the target."""
    size = np.size(prices)
    nodes = np.arange(size)
    graph = cc.Graph(size + 1)
    graph.add_modes(nodes, np.column_stack([(nodes - 1) % size, (nodes + 1) % size]), cost)
    graph.add_edges(nodes, size, prices)
    return graph


def main(size: int = 1000) -> None:
    prices = np.random.default_rng(0).uniform(1, 20, size)
    solution = cc.solve(circular_list(RIPPLE, prices), [size])
    stopping = np.count_nonzero(solution.policy.mode == 1)
    print(f"{solution.method}, since {solution.reason}")
    print(f"{stopping} of {size} nodes stop at once; the mean of U is {solution.values.mean():.6f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
