"""The target that each node's policy leads to.

Where the policy is random, each node keeps only its likeliest target and that target's chance. A
node adds up the chances of its successors' targets, and keeps the largest.
"""

import numpy as np

from causalcheck.compiler.jit import entry
from causalcheck.problems.arrays import Floats, Integers, Nodes
from causalcheck.problems.targets import Targets
from causalcheck.solvers.policy import Policy


def nearest_targets(policy: Policy, values: Floats, targets: Targets) -> Nodes:
    """For each flat node, the place of its target among those given, or -1."""
    labels, chances = np.full(values.size, -1, np.int32), np.ones(values.size)
    labels[targets.nodes] = targets.owners
    waiting = np.flatnonzero(policy.mode.ravel() >= 0)
    waiting = waiting[np.argsort(values.ravel()[waiting], kind="stable")]
    rows = policy._starts, policy._successors, policy._xi
    # Free steps make ties, so a node may come before all of its successors. Then it waits.
    while len(waiting) and _label(waiting, *rows, labels, chances):
        waiting = waiting[labels[waiting] < 0][::-1].copy()
    return labels


@entry
def _label(
    order: Integers, starts: Integers, successors: Nodes, xi: Floats, labels: Nodes, chances: Floats
) -> int:
    count = 0
    for node in order:
        best, most, known = -1, 0.0, 0.0
        for k in range(starts[node], starts[node + 1]):
            label, total = labels[successors[k]], 0.0
            for other in range(starts[node], starts[node + 1]):
                total += (
                    xi[other] * chances[successors[other]] * (labels[successors[other]] == label)
                )
            if label >= 0 and xi[k] > 0:
                known += xi[k]
                if best < 0 or total > most:
                    best, most = label, total
        if best >= 0:
            labels[node], chances[node] = best, most / known
            count += 1
    return count
