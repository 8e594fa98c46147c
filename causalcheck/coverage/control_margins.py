"""The chord criterion for finite controls.

A control has cost c and goes to the other nodes k with probabilities p_k; a self-transition only
repeats it, so its value V solves V Σp = c + Σ p_k W_k. Fix a successor j, and suppose that some
mixture of the node's choices with fewer successors, weighted by λ ≥ 0, sends exactly p_k to each
k ≠ j and nothing to j, at total cost m.
If the control is optimal, that mixture is no better than V, so
p_j (V − W_j) ≥ c − m. The margin is at least the least (c − m) / p_j. If it is 0, then in a tie a
choice with fewer successors is optimal too, which is what Dijkstra's method needs.

The first mixture tried is that of the cheapest edges, for all rows at once, in floats
with a bound on their rounding. Rows in doubt are redone in rationals. For the rest, a linear
program suggests mixtures that use other controls, and those are made exact before they count.
Floats are read as their shortest decimals.
"""

import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np

from causalcheck.checker.tables.columns import decimal
from causalcheck.coverage.mixtures import Mixtures
from causalcheck.problems.arrays import Flags, Floats, Integers, Nodes, chunks
from causalcheck.problems.graph.choices import Controls, Table

_MOST_EXACT_ENTRIES = 100_000  # past this, rows in doubt are left unproven
_MOST_SHARPENED_ENTRIES = 2_000  # past this, δ is the rounded bound
_TINY = 2.0**-1000  # covers underflow
_ENTRIES_AT_ONCE = 1 << 16
_SHORT_ROW = 16


class Margin(NamedTuple):
    delta: Fraction | None
    failing: Integers


def control_margins(table: Table) -> list[Callable[[float], Margin]]:
    """For each block of controls, what finds by a deadline a δ, or the rows that have none."""
    if not table.controls:
        return []
    steps, mixtures = Steps(table), Mixtures(table)
    return [partial(_margin, rows, steps, mixtures) for rows in table.controls]


class Steps:
    """The cheapest edge between two nodes, of which the first has a control."""

    def __init__(self, table: Table) -> None:
        self._size, self._edges = table.size, table.edges
        has_control, self._has_edge = np.zeros((2, table.size), np.bool_)
        for rows in table.controls if len(table.edges.nodes) else ():
            has_control[rows.nodes] = True
        self._kept = np.flatnonzero(has_control[table.edges.nodes])
        self._has_edge[table.edges.nodes[self._kept]] = True

    @cached_property
    def _cheapest(self) -> tuple[Integers, Floats]:
        edges, kept = self._edges, self._kept
        keys = np.append(self._keys(edges.nodes[kept], edges.successors[kept]), 2**62)
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        costs = np.append(edges.costs[kept], np.inf)[order]
        return keys[order[starts]], np.minimum.reduceat(costs, starts)

    def _keys(self, nodes: Nodes, successors: Nodes) -> Integers:
        return nodes.astype(np.int64)[:, None] * self._size + successors

    def terms(self, rows: Controls, chosen: Integers) -> tuple[Floats, Floats, Floats]:
        """These rows' costs, their chances of each other node, and the prices of edges to those."""
        nodes, successors = rows.nodes[chosen], rows.successors.take(chosen, axis=0)
        chances = np.where(successors != nodes[:, None], rows.probabilities[chosen], 0.0)
        prices = np.full(chances.shape, np.inf)
        if self._has_edge[nodes].any():
            keys, (known, costs) = self._keys(nodes, successors), self._cheapest
            places = np.searchsorted(known, keys)
            prices = np.where(known[places] == keys, costs[places], prices)
        return rows.costs[chosen], chances, np.where(chances > 0, prices, 0.0)

    def bounds(self, rows: Controls, chosen: Integers) -> Iterator[tuple[Integers, Floats, Floats]]:
        """Some of these rows at a time, with floats below and above (c − m) / p_j for each j.

        Rows that lack edges to two of their successors have no such bound, and are left out.
        """
        for part in chunks(len(chosen), 1 + _ENTRIES_AT_ONCE // rows.successors.shape[1]):
            some = chosen[part]
            costs, chances, prices = self.terms(rows, some)
            if (kept := count_in_rows(prices == np.inf) < 2).any():
                yield some[kept], *_bounds(costs[kept], chances[kept], prices[kept])

    def hopeless(self, rows: Controls) -> Flags:
        """The rows with two other successors at a node that has no edge. They get no bound."""
        others = count_in_rows(rows.successors != rows.nodes[:, None])
        return (others > 1) & ~self._has_edge[rows.nodes]


def count_in_rows(flags: Flags) -> Nodes:
    """NumPy's own sum is slow along short rows."""
    if flags.shape[1] > _SHORT_ROW:
        return np.asarray(flags.sum(axis=1, dtype=np.int32))
    return np.asarray(reduce(np.add, flags.view(np.int8).T))


def _margin(rows: Controls, steps: Steps, mixtures: Mixtures, deadline: float) -> Margin:
    low, high = np.full((2, len(rows.nodes)), -np.inf)
    for some, below, above in steps.bounds(rows, np.flatnonzero(~steps.hopeless(rows))):
        low[some], high[some] = below.min(axis=1), above.min(axis=1)

    def exact(chosen: Integers, most: int) -> list[Fraction | None] | None:
        return _exact_margins(np.column_stack(steps.terms(rows, chosen)), most)

    proven: list[Fraction] = []
    failing = low < 0
    doubtful = np.flatnonzero(failing & (high >= 0))
    for row, margin in zip(doubtful, exact(doubtful, _MOST_EXACT_ENTRIES) or (), strict=False):
        if margin is not None:
            failing[row] = False
            proven.append(margin)
    unproven = np.flatnonzero(failing)
    # One row without a proof rules out label-setting, so the search stops at the first.
    for place, row in enumerate(unproven):
        late = time.monotonic() > deadline
        margin = None if late else mixtures.margin(rows, int(row), len(unproven) - place)
        if margin is None:
            return Margin(None, unproven[place:])
        proven.append(margin)

    clear = np.flatnonzero((low >= 0) & (low < np.inf))
    if len(clear):
        least = clear[low[clear] <= high[clear].min()]
        sharp = exact(least, _MOST_SHARPENED_ENTRIES) or [Fraction(low[clear].min())]
        proven += [margin or Fraction(0) for margin in set(sharp)]
    # Controls that never leave are never taken, and any δ holds for them.
    return Margin(min(proven, default=decimal(rows.costs.max())), np.empty(0, np.int64))


def _bounds(costs: Floats, chances: Floats, prices: Floats) -> tuple[Floats, Floats]:
    """Floats below and above each (c − m) / p_j; inf where p_j is 0."""
    with np.errstate(all="ignore"):
        terms = chances * prices
        others = np.zeros_like(terms)  # summed from both ends, since a difference would cancel
        others[:, 1:] += np.cumsum(terms[:, :-1], axis=1)
        others[:, :-1] += np.cumsum(terms[:, :0:-1], axis=1)[:, ::-1]
        # Reading a decimal, a product and each sum are wrong by at most 2⁻⁵³ of their size, and
        # the factor 4 covers the difference and the quotient below.
        error = (terms.shape[1] + 8) * 2.0**-51 * (costs[:, None] + others) + _TINY
        gain = costs[:, None] - others
        usable = np.isfinite(others) & ((chances == 0) | (chances > _TINY)).all(1)[:, None]
        low = np.where(usable, np.minimum((gain - error) / chances, 2.0**1000), -np.inf)
        high = np.where(usable, (gain + error) / chances, -np.inf)
    unused = chances == 0
    return np.where(unused, np.inf, low), np.where(unused, np.inf, high)


def _exact_margins(table: Floats, most: int) -> list[Fraction | None] | None:
    """For rows of (c, chances, prices), each margin that is not negative. None if too many."""
    if not len(table):
        return []
    packed = np.ascontiguousarray(table).view(np.dtype((np.void, 8 * table.shape[1]))).ravel()
    _, firsts, places = np.unique(packed, return_index=True, return_inverse=True)
    width = table.shape[1] // 2
    if len(firsts) * width > most:
        return None
    margins: list[Fraction | None] = []
    for cost, *row in table[firsts].tolist():
        used = [(decimal(p), price) for p, price in zip(row[:width], row[width:], strict=True) if p]
        # A lone successor needs no step of its own; with more, each has one or the row is not here.
        terms = [p * decimal(price) if len(used) > 1 else Fraction(0) for p, price in used]
        gain = decimal(cost) - sum(terms)
        margin = min((gain + term) / p for term, (p, _) in zip(terms, used, strict=True))
        margins.append(margin if margin >= 0 else None)
    return [margins[place] for place in places]
