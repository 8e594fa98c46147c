"""The groups in which a problem lists its modes for the prover."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from causalcheck.checker.tables.columns import Rows
from causalcheck.costs.cost import Cost
from causalcheck.signs.evaluation import Floats


@dataclass(frozen=True)
class ModeGroup:
    """`count` modes with one cost. A parameter is a scalar, or has a value for each row.

    A group may have fewer rows than modes, if those rows hold the least margin. With no values at
    all, it stands for every value that `where` allows. `refuted` says that the data alone show
    that no mode is causal.
    """

    label: str
    cost: Cost
    params: Mapping[str, Floats]
    count: int
    name_row: Callable[[int], str]
    refuted: bool = False

    def only(self, rows: Rows, cost: Cost) -> "ModeGroup":
        """Some of the rows, with the form that the cost has in them."""
        if all(not np.ndim(column) or len(column) == len(rows) for column in self.params.values()):
            return replace(self, cost=cost)
        params = {name: c[rows] if np.ndim(c) else c for name, c in self.params.items()}
        return ModeGroup(self.label, cost, params, len(rows), lambda k: self.name_row(rows[k]))


@dataclass(frozen=True)
class FixedGroup:
    """Modes whose margin is worked out from the data alone, such as edges.

    `refuted` says that the failing rows are certainly not causal, though they have no witness.
    """

    label: str
    count: int
    delta: Fraction | None
    reason: str
    failing: Rows
    name_row: Callable[[int], str]
    refuted: bool = False


class Screened(NamedTuple):
    """A group, and the number that each of its rows has among all rows; None if it is the same."""

    group: "Group"
    numbers: Rows | None = None

    def originals(self, rows: Rows) -> Rows:
        return rows if self.numbers is None else self.numbers[rows]


@dataclass(frozen=True)
class PendingGroup:
    """Modes that take a search even to sort into groups, so that it counts towards the timeout.

    `screen` takes the deadline, and gives groups that stand for this one. Unless its rows are
    numbered `in_turn` from 0, it is called even after the deadline.
    """

    label: str
    count: int
    name_row: Callable[[int], str]
    screen: Callable[[float], list[Screened]]
    in_turn: bool = True


Group = ModeGroup | FixedGroup | PendingGroup
