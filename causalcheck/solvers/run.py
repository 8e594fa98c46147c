"""One solve in progress: its arrays, and the pace at which compiled loops hand back control.

Compiled code cannot see Ctrl-C. So each loop takes a budget of nodes, keeps its place in arrays,
and returns; between calls Python handles signals, reports progress and enlarges queues.
"""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from causalcheck.problems.arrays import Floats, Nodes
from causalcheck.progress import Progress
from causalcheck.solvers.system import BLOCKED, WAITING, System

SPARE = 256  # the room in `found` beyond what one node needs
_SECONDS_A_CALL = 0.05


class Labels(NamedTuple):
    """What every loop works on. The targets are in order of their exit costs."""

    values: Floats
    state: Nodes
    targets: Nodes
    found: Nodes


class Horizon(NamedTuple):
    """Which values are wanted: none above `value`, nor above all those of `nodes`, if any."""

    value: float = np.inf
    nodes: Nodes | None = None

    def cutoff(self, values: Floats) -> float:
        return self.value if self.nodes is None else min(self.value, values[self.nodes].max())


class Run:
    """A system with its labels. `values` must hold the exit costs at the targets.

    A run over one part of a system has `seeds`, open nodes that have values from the start.
    """

    def __init__(
        self, system: System, values: Floats, targets: Nodes, progress: Progress | None = None
    ) -> None:
        self.system = system
        self.seeds: Nodes = np.empty(0, np.int32)
        self.largest_cost = system.largest_cost
        self._progress = progress
        self._budget = max(1, system.stride >> 8)
        state = system.new_state()
        state[targets] = WAITING
        targets = targets[np.argsort(values[targets], kind="stable")]
        self.labels = Labels(values, state, targets, np.empty(system.fan + SPARE, np.int32))

    def free_nodes(self) -> Nodes:
        """The nodes that are neither targets nor blocked."""
        free = self.labels.state != BLOCKED
        free[self.labels.targets] = False
        return np.flatnonzero(free).astype(np.int32)

    def budgets(self) -> Iterator[int]:
        """Endless budgets, each sized by the time that the last one took."""
        while True:
            started = time.perf_counter()
            yield self._budget
            if time.perf_counter() - started < _SECONDS_A_CALL:
                self._budget = min(4 * self._budget, self.system.stride)
            else:
                self._budget = max(1, self._budget // 2)

    def report(self, stage: str, done: int, total: int) -> None:
        """To be called after each return from a compiled loop."""
        self.system.check()
        if self._progress is not None:
            self._progress(stage, min(int(done), total), total)
