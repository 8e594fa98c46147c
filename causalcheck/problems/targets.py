"""Targets and their exit costs."""

from collections.abc import Iterator, Mapping, Set
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from causalcheck.errors import InputError, warn
from causalcheck.problems import foreign
from causalcheck.problems.arrays import (
    Floats,
    Integers,
    Nodes,
    as_array,
    floats,
    real_array,
    require_costs,
)
from causalcheck.problems.places import Contour, Points
from causalcheck.problems.problem import Problem


class Targets(NamedTuple):
    """The distinct nodes at which the process stops, each with the least that it pays there."""

    nodes: Nodes
    costs: Floats
    exit_costs: Floats  # `costs`, less the way to a target between nodes
    owners: Integers  # for each, its place among the targets as they were given
    given: int  # how many there were
    points: Floats | None = None  # those targets, if some lie between nodes; on a grid, in indices
    level_set: Any = None  # as in a `Placement`

    def place_of(self, node: int) -> int | None:
        """Where a node is in `nodes`, which are in rising order."""
        place = int(self.nodes.searchsorted(node))
        return place if place < len(self.nodes) and self.nodes[place] == node else None


def read_targets(problem: Problem, targets: Any, exit_costs: Any) -> Targets:
    problem._require_solvable()
    if isinstance(targets, Contour):
        return _read_contour(problem, targets, exit_costs)
    targets = _plain_nodes(problem, targets, "a target")
    _require_one_reading(problem, targets, "a target")
    placed = None if targets is None or _is_mask(targets) else problem._place(targets)
    nodes = placed.nodes if placed else read_nodes(problem, targets, "a target")
    if not len(nodes):
        raise InputError("there is no target: give a list of nodes, or a mask with a true entry")
    owners = placed.owners if placed else np.arange(len(nodes))
    count = len(placed.points if placed else nodes)
    given = real_array(exit_costs, "exit_costs")
    problem._warn_of_labels(exit_costs, "exit_costs", nodes if given.shape == (count,) else None)
    if (blocked := problem._are_obstacles(nodes)).any():
        if not _is_mask(targets):
            raise InputError(
                f"the target at {problem._name(nodes[blocked.argmax()])} is in an obstacle"
            )
        if blocked.all():
            raise InputError(
                f"every target is in an obstacle, such as that at {problem._name(nodes[0])}"
            )
        nodes, owners = nodes[~blocked], owners[~blocked]
    if isinstance(targets, set | frozenset) and count > 1 and given.shape == (count,):
        raise InputError("a set has no order: to give each target an exit cost, put them in a list")
    unpriced = Targets(nodes, np.empty(0), np.empty(0), owners, count)
    costs = at_targets(problem, unpriced, given, "exit_costs")
    require_costs(costs, lambda k: f"the exit cost of {problem._name(nodes[k])}")
    if costs.max() == np.inf:
        raise InputError(
            f"the exit cost of {problem._name(nodes[costs.argmax()])} is inf: "
            "leave it out of the targets"
        )
    totals = costs + placed.costs if placed else costs
    kept: Any = slice(None)
    if not (nodes[1:] > nodes[:-1]).all():
        order = np.lexsort((totals, nodes))
        kept = order[np.diff(nodes[order], prepend=-1) > 0]
    points = placed.points if placed else None
    return Targets(nodes[kept], totals[kept], costs[kept], owners[kept], count, points)


def _read_contour(problem: Problem, contour: Contour, exit_costs: Any) -> Targets:
    problem._warn_of_labels(exit_costs, "exit_costs")
    problem._warn_of_labels(SimpleNamespace(dims=contour._dimensions), "phi")
    nodes, owners, times, feet, level_set = problem._place_contour(
        contour, floats(exit_costs, "exit_costs")
    )
    costs = level_set.exit_costs(feet)
    return Targets(nodes, times + costs, costs, owners, 1, feet, level_set)


def at_targets(problem: Problem, targets: Targets, given: NDArray[Any], what: str) -> Floats:
    """For each of `targets.nodes`, from one number, one for each target, or one for each node."""
    if given.shape in ((), (1,)):
        return np.full(len(targets.nodes), given.item(), np.float64)
    if given.shape == (targets.given,):
        return given[targets.owners].astype(np.float64)
    if given.shape != problem._shape:
        each = f"one for each of the {targets.given:,} targets, " * (not targets.level_set)
        raise InputError(
            f"{what} has shape {given.shape}: give one number, {each}or an array of shape "
            f"{problem._shape}"
        )
    if targets.level_set:
        return np.asarray(targets.level_set.field_at(given, targets.points))
    return np.asarray(given[np.unravel_index(targets.nodes, given.shape)], np.float64)


def read_nodes(problem: Problem, given: Any, what: str) -> Nodes:
    """From a list of nodes or a mask. `what` is the role of one, for messages."""
    if given is None:
        return np.empty(0, np.int32)
    given = _plain_nodes(problem, given, what)
    if isinstance(given, Contour):
        raise InputError(f"a Contour can only be the targets, and not {what}")
    if isinstance(given, Points):
        return problem._around(given, what)
    if not _is_mask(given):
        _require_one_reading(problem, given, what)
        return problem._locate(given, what).ravel()
    mask = real_array(np.ma.filled(given, False) if np.ma.isMA(given) else given, "the mask")
    if mask.shape != problem._shape:
        raise InputError(f"the mask for {what} has shape {mask.shape}, not {problem._shape}")
    return np.flatnonzero(mask).astype(np.int32)


def _plain_nodes(problem: Problem, given: Any, what: str) -> Any:
    """Another library's nodes or mask as a list or a NumPy array."""
    if isinstance(given, list | tuple) and given and isinstance(given[0], Points | Contour):
        raise InputError("give one Points with a row for each point, or one Contour, not a list")
    if given is None or isinstance(
        given, Points | Contour | np.ndarray | np.generic | list | tuple | str
    ):
        return given
    if problem._is_name(given):
        return given
    if foreign.is_a(given, "networkx.Graph"):
        return list(given)
    known = bool(foreign.structure_advice(given))
    dictionary = isinstance(given, Mapping) and not (known or isinstance(given, Set))
    if dictionary and problem._is_name(problem._label(0)):
        warn(
            f"only the keys of a dictionary are read, each as {what}: give list(x), and any "
            "costs as exit_costs=list(x.values())"
        )
        return list(given)
    arrayed = hasattr(given, "__array__") or hasattr(given, "__array_interface__")
    if not (arrayed or known):
        return list(given) if isinstance(given, Iterator) else given
    array = as_array(given, f"the input for {what}")
    if array.dtype.kind == "b":
        problem._warn_of_labels(given, f"the mask for {what}")
    elif array.dtype.kind == "O" and any(isinstance(x, bool) for x in array.flat[:1000]):
        raise InputError(f"the mask for {what} has missing entries: fill them, as by fillna(False)")
    # The dates in a column of pandas are names, which NumPy would turn into numbers.
    return given if array.dtype.kind in "mM" else array


def _require_one_reading(problem: Problem, given: Any, what: str) -> None:
    """Refuse the forms that are a valid list of nodes, but were most likely meant otherwise."""
    shape = problem._shape
    if isinstance(given, tuple) and len(given) == len(shape) > 1:
        square = all(isinstance(part, np.ndarray) and part.shape == (len(shape),) for part in given)
        if square and not np.array_equal(given, np.transpose(given)):
            raise InputError(
                f"the tuple of arrays for {what} could hold nodes, or axes as from numpy.nonzero: "
                "give a list of nodes, as from numpy.argwhere, or the mask itself"
            )
    # Such a list would repeat nodes, since the first two indices of each axis are too few.
    numeric = isinstance(given, np.ndarray) and given.dtype.kind in "iuf" and given.shape == shape
    if numeric and shape[0] > 2 ** len(shape) and ((given == 0) | (given == 1)).all():
        raise InputError(
            f"the array for {what} has only 0 and 1, and the shape of the values: "
            "if it is a mask, convert it with astype(bool)"
        )


def _is_mask(targets: Any) -> bool:
    while isinstance(targets, list | tuple) and targets:
        targets = targets[0]
    return isinstance(targets, bool) or getattr(getattr(targets, "dtype", None), "kind", "") == "b"
