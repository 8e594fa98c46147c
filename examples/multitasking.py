"""The paper's multitasking problem, with and without the distraction.

Attention is divided between activities A and B, and the chance of the next milestone in each is
its share. The work ends at so many milestones in either. With no distraction nothing is ever
undone, and one sweep solves the problem. A distraction is pleasant, but sets the work back to the
start, so the method then rests on a proof.

    python examples/multitasking.py [MILESTONES_A [MILESTONES_B]]
"""

import sys

import numpy as np

import causalcheck as cc

FOCUSED = "3 + x1^2 + x2^2"
DISTRACTED = "3 + x1^2 + x2^2 - x3/2"


def multitasking(cost: str, a: int = 3, b: int = 2, final_cost: float = 1.0) -> cc.Graph:
    """Node i * (b + 1) + j has i milestones in A and j in B. A third probability is distraction.

    The last node would have both at their end, which never happens, so it serves as the target.
    """
    mode_cost = cc.Cost(cost)
    node = np.arange((a + 1) * (b + 1)).reshape(a + 1, b + 1)
    outcomes = [node[1:, :-1].ravel(), node[:-1, 1:].ravel(), np.zeros(a * b, int)]
    graph = cc.Graph(node.size)
    successors = np.column_stack(outcomes[: mode_cost.successors])
    graph.add_modes(node[:-1, :-1].ravel(), successors, mode_cost)
    graph.add_edges(np.concatenate([node[a, :-1], node[:-1, b]]), node[a, b], final_cost)
    return graph


def main(a: int = 3, b: int = 2) -> None:
    for cost in (FOCUSED, DISTRACTED):
        graph = multitasking(cost, a, b)
        solution = cc.solve(graph, [graph.nodes[-1]])
        shares = ", ".join(f"{share:.3f}" for share in solution.policy[0].xi)
        print(f"{cost}: U = {solution.values[0]:.9g} by {solution.method}; first shares {shares}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
