"""A stationary policy: one control at each node, and the Markov chain that it makes."""

import heapq
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from causalcheck.errors import ConvergenceError, InputError
from causalcheck.problems.arrays import MAX_INDEX, Floats, Integers, Nodes, read_only
from causalcheck.problems.problem import Problem


class Choice(NamedTuple):
    """The control at one node: it pays `cost`, and goes to `successors[j]` with chance `xi[j]`."""

    mode: int
    successors: tuple[Any, ...]
    xi: tuple[float, ...]
    cost: float


@dataclass(frozen=True, eq=False, repr=False)
class Policy:
    """An optimal control for each node. `policy[node]` is a `Choice`, or None where there is none.

    `mode` and `costs` have the shape of the values. At a target `mode` is -1 and `costs` is the
    exit cost; where no target can be reached they are -1 and inf. With P = `transitions`, the
    flattened values solve U = costs + P U.

    >>> import causalcheck as cc
    >>> graph = cc.Graph(["home", "work"])
    >>> graph.add_edges("home", "work", 2.5)
    >>> cc.solve(graph, ["work"]).policy["home"]
    Choice(mode=0, successors=('work',), xi=(1.0,), cost=2.5)
    """

    mode: Nodes
    costs: Floats
    # Flat node i goes to _successors[k] with chance _xi[k], for _starts[i] <= k < _starts[i + 1].
    _starts: Integers
    _successors: Nodes
    _xi: Floats
    _problem: Problem = field(repr=False)

    def __post_init__(self) -> None:
        for name in ("mode", "costs"):
            shaped = getattr(self, name).reshape(self._problem._shape)
            object.__setattr__(self, name, read_only(shaped))

    @property
    def transitions(self) -> Any:
        """The transition probabilities between flat node numbers, as a SciPy sparse array."""
        from scipy.sparse import csr_array

        shape = (self.mode.size, self.mode.size)
        # SciPy's graph routines may take only 32-bit indices, as in its version 1.13.
        starts = self._starts.astype(np.int32 if len(self._xi) <= MAX_INDEX else np.int64)
        matrix = csr_array((self._xi, self._successors, starts), shape=shape, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def __len__(self) -> int:
        return self.mode.size

    def __iter__(self) -> Any:
        return map(self._choice, range(len(self)))

    def __getitem__(self, node: Any) -> Choice | None:
        return self._choice(self._problem._locate_one(node, "the node"))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays come out of a pickle writable.
        self.__dict__.update(state, mode=read_only(state["mode"]), costs=read_only(state["costs"]))

    def __repr__(self) -> str:
        return f"<Policy with a control at {np.count_nonzero(self.mode >= 0):,} nodes>"

    def _choice(self, node: int) -> Choice | None:
        if self.mode.flat[node] < 0:
            return None
        successors, xi = self._row(node)
        labels = tuple(map(self._problem._label, successors))
        return Choice(int(self.mode.flat[node]), labels, tuple(xi), float(self.costs.flat[node]))

    def _row(self, node: int) -> tuple[list[int], list[float]]:
        row = slice(self._starts[node], self._starts[node + 1])
        return self._successors[row].tolist(), self._xi[row].tolist()

    def _start(self, start: Any) -> int:
        node = self._problem._locate_one(start, "the start")
        if self.costs.flat[node] == np.inf:
            raise InputError(f"no target can be reached from {self._problem._name(node)}")
        return node


def policy_of(
    problem: Problem, values: Floats, nodes: Any, modes: Any, costs: Floats, widths: Any, *rows: Any
) -> Policy:
    """These flat nodes, in rising order, have a control. `rows` is their successors and their ξ."""
    all_modes, all_costs = np.full(values.size, -1, np.int32), values.flatten()
    starts = np.zeros(values.size + 1, np.int64)
    all_modes[nodes], all_costs[nodes], starts[1:][nodes] = modes, costs, widths
    return Policy(all_modes, all_costs, np.cumsum(starts), rows[0], rows[1], problem)


def likeliest_path(policy: Policy, start: Any) -> list[Any]:
    """The most probable sequence of nodes from `start` to a target."""
    came_from: dict[int, int] = {}
    frontier = [(0.0, policy._start(start), -1)]
    while frontier:
        surprise, node, previous = heapq.heappop(frontier)
        if node in came_from:
            continue
        came_from[node] = previous
        if policy.mode.flat[node] < 0 and policy.costs.flat[node] < np.inf:
            path = [node]
            while came_from[path[-1]] >= 0:
                path.append(came_from[path[-1]])
            return [policy._problem._label(step) for step in reversed(path)]
        for successor, chance in zip(*policy._row(node), strict=True):
            if chance > 0:
                heapq.heappush(frontier, (surprise - math.log(chance), successor, node))
    raise InputError(f"the policy does not lead from {start!r} to a target")


def simulate(policy: Policy, start: Any, runs: int, seed: Any, max_steps: int) -> Floats:
    """The total cost of each of so many runs of the policy."""
    try:
        random = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}") from None
    costs, moving = policy.costs.ravel(), policy.mode.ravel() >= 0
    cumulative = np.concatenate([[0.0], np.cumsum(policy._xi)])
    totals, running = np.zeros(runs), np.arange(runs)
    nodes = np.full(runs, policy._start(start))
    for _ in range(max_steps + 1):
        totals[running] += costs[nodes]
        running, nodes = running[moving[nodes]], nodes[moving[nodes]]
        if not len(running):
            return totals
        low, high = cumulative[policy._starts[nodes]], cumulative[policy._starts[nodes + 1]]
        drawn = np.minimum(low + random.random(len(nodes)) * (high - low), np.nextafter(high, 0))
        nodes = policy._successors[np.searchsorted(cumulative, drawn, side="right") - 1]
    raise ConvergenceError(f"a run has not ended in {max_steps:,} steps: raise max_steps")
