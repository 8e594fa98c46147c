"""Targets and their exit costs."""

from typing import Any

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import Floats, Nodes, real_array, require_costs
from causalcheck.problems.problem import Problem


def read_targets(problem: Problem, targets: Any, exit_costs: Any) -> tuple[Nodes, Floats]:
    """The distinct targets, each with the least exit cost given for it."""
    nodes = _nodes(problem, targets)
    if not len(nodes):
        raise InputError("there is no target: give a list of nodes, or a mask with a true entry")
    if (blocked := problem._obstacle_among(nodes)) is not None:
        raise InputError(f"the target at {problem._name(blocked)} is in an obstacle")
    given = real_array(exit_costs, "exit_costs")
    if given.shape in ((), (1,), nodes.shape):
        costs = np.broadcast_to(given, nodes.shape).astype(np.float64)
    elif given.shape == problem._shape:
        costs = given[np.unravel_index(nodes, given.shape)].astype(np.float64)
    else:
        raise InputError(
            f"exit_costs has shape {given.shape}: give one number, one for each of the "
            f"{len(nodes):,} targets, or an array of shape {problem._shape}"
        )
    require_costs(costs, lambda k: f"the exit cost of {problem._name(nodes[k])}")
    if costs.max() == np.inf:
        raise InputError(
            f"the exit cost of {problem._name(nodes[costs.argmax()])} is inf: "
            "leave it out of the targets"
        )
    if (nodes[1:] > nodes[:-1]).all():
        return nodes, costs
    order = np.lexsort((costs, nodes))
    cheapest = order[np.diff(nodes[order], prepend=-1) > 0]
    return nodes[cheapest], costs[cheapest]


def _nodes(problem: Problem, targets: Any) -> Nodes:
    if targets is None:
        return np.empty(0, np.int32)
    if not _is_mask(targets):
        return problem._locate(targets, "a target").ravel()
    mask = real_array(np.ma.filled(targets, False) if np.ma.isMA(targets) else targets, "targets")
    if mask.shape != problem._shape:
        raise InputError(f"the mask of targets has shape {mask.shape}, not {problem._shape}")
    return np.flatnonzero(mask).astype(np.int32)


def _is_mask(targets: Any) -> bool:
    while isinstance(targets, list | tuple) and targets:
        targets = targets[0]
    return isinstance(targets, bool) or getattr(getattr(targets, "dtype", None), "kind", "") == "b"
