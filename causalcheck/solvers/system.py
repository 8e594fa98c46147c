"""What a kind of problem gives the solvers: the interface between loops and kernels.

The loops solve U_i = min over the modes of i, and over ξ, of C(ξ) + ξ·U. They know only that nodes
are the integers below `size`, each with a float64 in `values` and an int32 in `state`. A kind of
problem subclasses `System` and supplies three compiled kernels (`@inline` or `@routine`), each
with a `data` tuple of its own choosing. The loops are compiled once for each kernel.

relax(data, node, values, state, lowered, count) -> count
    `node` has just been accepted. For every node i that has it as a successor and is open
    (`state[i] > CLOSED`), lower `values[i]` to the best that uses `node` and other accepted nodes
    (`state[j] == ACCEPTED`). Append each i that fell to the `count` nodes in `lowered`, which may
    repeat, and return the new count. A kernel whose modes are causal may also use the values of
    nodes that are not accepted, since those are upper bounds. It never writes to `state`.
update(data, node, values) -> float
    The right side of the equation at `node`, from all successors with finite values. It does not
    read `values[node]`: a self-transition is solved for.
dependents(data, node, found) -> count
    Write into `found` the nodes that have `node` as a successor. Repeats and extra nodes do no
    harm.

`lowered` and `found` are int32 arrays with room for `fan` more nodes, and one to spare. `update`
and `dependents` are never called at a node that is blocked (an obstacle or padding), and blocked
nodes hold inf.

To add a kind of problem, write its `System` and name it in `solve._SYSTEMS`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from causalcheck.compiler.jit import inline
from causalcheck.coverage.problem_proof import ProblemProof
from causalcheck.problems.arrays import Flags, Floats, Nodes
from causalcheck.problems.problem import Problem
from causalcheck.problems.targets import Targets
from causalcheck.solvers.policy import Policy, likeliest_path

# A queue keeps a node's place in `state`, as any number above CLOSED other than UNSEEN.
UNSEEN = 0
ACCEPTED = -(2**31)
BLOCKED = ACCEPTED + 1
WAITING = ACCEPTED + 2  # a target whose turn has not come
CLOSED = WAITING


@inline
def _no_prefetch(data: Any, node: int, values: Floats, state: Nodes) -> None:
    pass


class Kernel(NamedTuple):
    """A compiled function, and the tuple that is its first argument.

    Dial's method knows which nodes come next, and calls `prefetch` to start loading their memory.
    """

    function: Callable[..., Any]
    data: Any
    prefetch: Callable[..., None] = _no_prefetch


class System(ABC):
    """A problem laid out for one solve. It must not change when the problem does."""

    size: int
    """The length of `values` and `state`, padding included; below 2³¹."""
    fan: int
    """The most nodes that one call of `relax` or `dependents` writes."""
    largest_cost: float
    """About the largest cost of a step. It chooses the queue, and no value depends on it."""
    stride: int = 1 << 18
    """How many nodes are sure to be handled well within a second."""
    reach: int | None = None
    """How far in number from its node `relax` can read or write. Threads need a bound on that."""

    def __init__(self, problem: Any, proof: ProblemProof) -> None:
        self.problem: Problem = problem
        self.proof = proof
        self._fault = np.array([-1])  # where a kernel records a minimum that it could not find

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.problem, self.proof)

    @abstractmethod
    def relax(self) -> Kernel: ...

    @abstractmethod
    def update(self) -> Kernel: ...

    @abstractmethod
    def dependents(self) -> Kernel: ...

    @abstractmethod
    def least_cost(self) -> float:
        """About the least positive cost of a step: the width of buckets if δ is only assumed."""

    @abstractmethod
    def policy(self, values: Floats, targets: Nodes) -> Policy:
        """An optimal control at each node, in the problem's own numbering."""

    def path(
        self, values: Floats, policy: Callable[[], Policy], start: Any, targets: Targets
    ) -> Any:
        """The way to a target from `start`, as the user gave it. The policy is computed on call."""
        return likeliest_path(policy(), start)

    def new_state(self) -> Nodes:
        """UNSEEN at every node, and BLOCKED at obstacles and padding."""
        return np.zeros(self.size, np.int32)

    def embed(self, nodes: Nodes) -> Nodes:
        """The loops' numbers for the problem's own flat node numbers."""
        return nodes

    def present(self, values: Floats) -> Floats:
        """A view of the values in the shape that the user expects."""
        return values

    def sweep_order(self, targets: Nodes) -> Nodes | None:
        """The other nodes, each after all its successors, if there is such an order."""
        return None

    def unproven(self) -> Flags:
        """The nodes at which `relax` alone may miss the minimum. More of them cost time only."""
        return np.ones(self.size, np.bool_)

    def candidates(self) -> Kernel | None:
        """A kernel that does the work of label-correcting mode by mode, where that is quicker.

        candidates(data, node, values, state, found, new_values) -> count. Like `relax`, but it
        lowers nothing, and lists accepted nodes too: each with a value that is less than its own.
        """
        return None

    def reached_by_chance(self, values: Floats, targets: Nodes) -> tuple[Nodes, Floats]:
        """Nodes at inf that reach a target with probability 1, and their steps to a finite value.

        There are none if each successor can be chosen outright, as in a mode.
        """
        return np.empty(0, np.int32), np.empty(0)

    def check(self) -> None:  # noqa: B027
        """Raise if a kernel has recorded that it failed."""
