"""The paper's anisotropic criterion, for a cost whose parameters differ at each corner of a mesh.

A mode's cost C is homogeneous of degree 1. If it is continuous, and every partial derivative is at
least δ ≥ 0 wherever no ξ is negative, then raising ξⱼ from 0 raises C by at least δ ξⱼ, which is
the chord criterion. At a kink, the bounds here hold the slopes on both sides.

The derivatives do not change along a ray, so they are bounded on the faces ξₖ = 1 of the unit cube.
A box is a part of such a face, with a cluster of rows whose parameters are alike. Boxes are halved
until interval arithmetic shows a bound near the least slope that has been seen.
"""

import functools
import time
from dataclasses import replace
from decimal import ROUND_FLOOR, Context
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from causalcheck.checker.calculus import degree, derivative, may_jump
from causalcheck.checker.expression import ONE, ZERO, symbol, walk
from causalcheck.checker.replay import replay
from causalcheck.checker.tables.columns import curve_order, exact
from causalcheck.checker.tables.conditions import with_values
from causalcheck.checker.tables.intervals import Ends, enclose, of_decimals
from causalcheck.checker.validity import continuity_goals, positivity_goal
from causalcheck.costs.cost import Cost
from causalcheck.costs.validation import quick_validity
from causalcheck.coverage.group_proof import Coverage
from causalcheck.coverage.groups import FixedGroup, ModeGroup, Screened
from causalcheck.errors import InputError
from causalcheck.problems.arrays import Flags, Floats, Integers

_SHARPNESS = 0.5  # of the least slope seen
_NARROWEST = 2.0**-14
_BOXES_AT_ONCE = 1 << 13
_BOXES, _BOXES_A_ROW = 1 << 20, 400
_DOWN = Context(prec=6, rounding=ROUND_FLOOR)

HOLDS_AT_ALL = "interval arithmetic bounds every slope of the cost, at every node's parameters"
FAILS = "interval arithmetic does not show every slope of the cost to be 0 or more"


class _Boxes(NamedTuple):
    cluster: Integers  # 1 has all rows, and cluster k has the halves 2k and 2k + 1
    low: Floats  # a line for each ξ
    high: Floats

    def take(self, rows: Flags | slice) -> "_Boxes":
        return _Boxes._make(array[..., rows] for array in self)


def screen_tangents(group: ModeGroup, deadline: float) -> list[Screened]:
    """Groups that stand for this one. The prover gets whatever the intervals do not settle."""
    statement = group.cost._statement
    homogeneous = degree(statement.cost, statement.xi) is (ONE if len(statement.xi) > 1 else ZERO)
    if not (group.params and homogeneous and is_continuous(group, deadline)):
        return [Screened(group)]
    search = _Search(group)
    search.run(deadline)
    unsettled = np.sort(search.order[search.unsettled[: len(search.order)]])
    if len(unsettled) == len(search.order) and search.steepest is None:
        return [Screened(group)]
    groups, chosen = [], unsettled if search.steepest is None else np.array([search.steepest[1]])
    if len(chosen):
        params = {name: column[chosen] for name, column in group.params.items()}
        some = ModeGroup(
            group.label, group.cost, params, len(chosen), lambda k: group.name_row(chosen[k])
        )
        groups.append(Screened(of_row(some), chosen))
    failing = np.setdiff1d(unsettled, chosen)
    if len(failing) or search.floor < np.inf:
        delta = None if len(failing) else rounded_down(search.floor)
        reason, count = FAILS if len(failing) else HOLDS_AT_ALL, group.count - len(chosen)
        groups.append(
            Screened(FixedGroup(group.label, count, delta, reason, failing, group.name_row))
        )
    return groups


def rounded_down(floor: float) -> Fraction:
    return Fraction(_DOWN.create_decimal_from_float(floor))


def is_continuous(group: ModeGroup, deadline: float) -> bool:
    """Wherever it is defined, which the intervals show."""
    own = group.cost._statement
    if not may_jump(own.cost, own.variables):
        return True
    statement = Coverage(group, deadline).general_statement()
    if statement is None or (proof := quick_validity(statement)) is None:
        return False
    replay([positivity_goal(statement), *continuity_goals(statement)], proof)
    return True


class _Search:
    def __init__(self, group: ModeGroup) -> None:
        statement = group.cost._statement
        self._xi, self._cost = statement.xi, statement.cost
        # With one successor, the cost is a constant, and is its own slope.
        self._slopes = (
            [derivative(self._cost, x) for x in self._xi] if self._xi[1:] else [self._cost]
        )
        nodes = walk(self._cost, *self._slopes)
        self._moving = [node for node in nodes if node.has(self._xi)]
        self.order = curve_order(list(group.params.values()))
        self._leaves = 1 << (len(self.order) - 1).bit_length()
        padded = np.pad(self.order, (0, self._leaves - len(self.order)), mode="edge")
        columns = {
            symbol(name): of_decimals(column[padded]) for name, column in group.params.items()
        }
        known = enclose([node for node in nodes if not node.has(self._xi)], columns)
        needed = {self._cost, *self._slopes, *(arg for node in self._moving for arg in node.args)}
        self._fixed = {
            node: ends for node, ends in known.items() if node in needed and not node.symbols
        }
        self._hulls = {
            node: _hulls(ends, self._leaves)
            for node, ends in known.items()
            if node in needed and node.symbols
        }

        self.unsettled = np.zeros(self._leaves, np.bool_)  # in the curve's order
        self.floor = np.inf  # no slope is less at the rows that are settled
        self.steepest: tuple[float, int] | None = None  # the most negative slope seen, and its row
        self._aim = np.inf

    def run(self, deadline: float) -> None:
        n = len(self._xi)
        stack = [_Boxes(np.ones(n, np.int64), np.eye(n), np.ones((n, n)))]
        work = _BOXES + _BOXES_A_ROW * len(self.order)
        while stack:
            boxes = stack.pop()
            if len(boxes.cluster) > _BOXES_AT_ONCE:
                stack += [
                    boxes.take(slice(_BOXES_AT_ONCE, None)),
                    boxes.take(slice(_BOXES_AT_ONCE)),
                ]
            elif work < 0 or time.monotonic() > deadline:
                self._give_up(boxes.cluster)
            elif len(boxes.cluster):
                work -= len(boxes.cluster)
                stack.append(self._refine(boxes))

    def _least_slope(self, boxes: _Boxes) -> Ends:
        given = {
            node: (lo[boxes.cluster], hi[boxes.cluster]) for node, (lo, hi) in self._hulls.items()
        }
        given |= {x: (lo, hi) for x, lo, hi in zip(self._xi, boxes.low, boxes.high, strict=True)}
        known = enclose(self._moving, given | self._fixed)
        defined = (known[self._cost][0] > 0) & (known[self._cost][1] < np.inf)
        low, high = (
            functools.reduce(np.minimum, (known[g][k] for g in self._slopes)) for k in (0, 1)
        )
        blank = np.full(len(boxes.cluster), np.nan)
        return np.where(defined & (low <= high), low, blank), np.where(defined, high, blank)

    def _refine(self, boxes: _Boxes) -> _Boxes:
        """Settles the boxes that it can, and returns the halves of the others."""
        low, high = self._least_slope(boxes)
        middle = (boxes.low + boxes.high) / 2
        inner_low, inner_high = self._least_slope(_Boxes(boxes.cluster, middle, middle))
        if (negative := inner_high < 0).any():
            k = int(np.nanargmin(inner_high))
            row = min(self._spans(boxes.cluster)[0][k], len(self.order) - 1)
            self.steepest = min(self.steepest or (0.0, 0), (inner_high[k], self.order[row]))
            self._give_up(boxes.cluster[negative])
        self._aim = max(
            0.0, min(self._aim, _SHARPNESS * np.fmin.reduce(inner_high, initial=np.inf))
        )
        single, widths = boxes.cluster >= self._leaves, boxes.high - boxes.low
        narrow = widths.max(axis=0) <= _NARROWEST
        done = (low >= min(self._aim, self.floor)) | (single & narrow & (low >= 0))
        self.floor = float(low.min(where=done, initial=self.floor))
        hopeless = ~done & single & (narrow | np.isnan(inner_low))
        self._give_up(boxes.cluster[hopeless])
        first = self._spans(boxes.cluster)[0]
        going = ~done & ~negative & ~(single & self.unsettled[first]) & (first < len(self.order))
        if not going.any():
            return boxes.take(going)
        by_rows = ~single & (
            narrow | np.isnan(inner_low) | (3 * (inner_high - inner_low) > high - low)
        )
        cut = ~by_rows & (np.arange(len(widths))[:, None] == widths.argmax(axis=0))
        cluster = boxes.cluster << by_rows
        lower = _Boxes(cluster, boxes.low, np.where(cut, middle, boxes.high))
        upper = _Boxes(cluster + by_rows, np.where(cut, middle, boxes.low), boxes.high)
        pairs = zip(lower.take(going), upper.take(going), strict=True)
        return _Boxes._make(np.concatenate(pair, axis=-1) for pair in pairs)

    def _spans(self, clusters: Integers) -> tuple[Integers, Integers]:
        """The places on the curve at which the clusters start and stop."""
        size = self._leaves >> (np.frexp(clusters)[1].astype(np.int64) - 1)
        return clusters * size - self._leaves, (clusters + 1) * size - self._leaves

    def _give_up(self, clusters: Integers) -> None:
        for start, stop in zip(*self._spans(np.unique(clusters)), strict=True):
            self.unsettled[min(start, len(self.order) - 1) : stop] = True


def _hulls(ends: Ends, leaves: int) -> Ends:
    """The bounds of every cluster, from those of the rows."""
    low, high = (np.tile(np.broadcast_to(end, leaves), 2) for end in ends)
    while leaves := leaves // 2:
        halves = slice(2 * leaves, 4 * leaves)
        low[leaves : 2 * leaves] = np.minimum(low[halves][::2], low[halves][1::2])
        high[leaves : 2 * leaves] = np.maximum(high[halves][::2], high[halves][1::2])
    return low, high


def of_row(group: ModeGroup) -> ModeGroup:
    """A group of one row with its values put in: a proof for all parameters would be in vain."""
    if group.count > 1 or not group.params:
        return group
    values = {symbol(name): exact(value.item()) for name, value in group.params.items()}
    try:
        cost = Cost(with_values(group.cost._statement.cost, values), group.cost.xi)
    except InputError as error:
        raise InputError(f"the speed at {group.name_row(0)}: {error}") from None
    return replace(group, cost=cost, params={})
