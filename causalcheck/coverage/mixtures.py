"""The chord criterion for one control, against every mixture of its node's simpler choices.

The cheapest mixture is a linear program (see `control_margins`). SciPy only suggests which choices
to mix: their weights are then solved for in rationals, and must be exact and not negative.
"""

from fractions import Fraction
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np
from flint import fmpq, fmpq_mat

from causalcheck.checker.tables.columns import decimal
from causalcheck.problems.arrays import Integers
from causalcheck.problems.graph.choices import Controls, Edges, Table, stable_order

# A cost, and the probabilities of the successors in some agreed order.
_Choice: TypeAlias = tuple[Fraction, tuple[Fraction, ...]]

_MOST_ROWS = 20_000
_MOST_PROGRAMS = 1_000
_MOST_CHOICES = 500
_FEW_LOOKUPS = 16


class Mixtures:
    """Proves rows one at a time, within a budget of work for the whole graph."""

    def __init__(self, table: Table) -> None:
        self._blocks: list[Edges | Controls] = [table.edges, *table.controls]
        self._solved: dict[tuple[tuple[Fraction, ...], frozenset[_Choice]], Fraction | None] = {}
        self._programs = self._lookups = 0
        self._choices = lru_cache(maxsize=64)(self._read_choices)
        self._supports = lru_cache(maxsize=64)(self._read_supports)

    def margin(self, rows: Controls, row: int, rows_left: int) -> Fraction | None:
        """A margin of 0 or more for a row, if one is found."""
        if rows_left > _MOST_ROWS:
            return None
        node, own = int(rows.nodes[row]), _support(rows, row)
        if len(own) > 1 and own != set().union(*(s for s in self._supports(node) if s < own)):
            return None  # seen at once, whereas a wide row is slow to read in rationals
        cost, chances = _read(rows, row)
        margins = []
        for j, chance in chances.items():
            rest = sorted(chances.keys() - {j})
            simpler = frozenset(
                (price, tuple(other.get(k, Fraction(0)) for k in rest))
                for price, other in self._choices(node)
                if other and j not in other and other.keys() <= chances.keys()
            )
            least = self._cheapest(tuple(chances[k] for k in rest), simpler)
            if least is None or least > cost:
                return None
            margins.append((cost - least) / chance)
        return min(margins)

    @cached_property
    def _by_node(self) -> list[tuple[Integers, Integers]]:
        orders = [stable_order(rows.nodes) for rows in self._blocks]
        return [(o, r.nodes[o].astype(np.int64)) for o, r in zip(orders, self._blocks, strict=True)]

    def _rows_of(self, node: int) -> list[tuple[Edges | Controls, int]]:
        """Most searches end at their first row, so the rows are sorted only after a few."""
        self._lookups += 1
        if self._lookups <= _FEW_LOOKUPS:
            found = [np.flatnonzero(rows.nodes == node) for rows in self._blocks]
        else:
            found = [
                o[slice(*np.searchsorted(nodes, [node, node + 1]))] for o, nodes in self._by_node
            ]
        pairs = zip(self._blocks, found, strict=True)
        return [(rows, row) for rows, own in pairs for row in own[:_MOST_CHOICES].tolist()]

    def _read_supports(self, node: int) -> list[set[int]]:
        return [_support(*choice) for choice in self._rows_of(node)]

    def _read_choices(self, node: int) -> list[tuple[Fraction, dict[int, Fraction]]]:
        return [_read(*choice) for choice in self._rows_of(node)]

    def _cheapest(
        self, wanted: tuple[Fraction, ...], choices: frozenset[_Choice]
    ) -> Fraction | None:
        if not wanted:
            return Fraction(0)
        if len(wanted) == 1:
            return min((price * wanted[0] / sent[0] for price, sent in choices), default=None)
        if choices and (wanted, choices) not in self._solved and self._programs < _MOST_PROGRAMS:
            self._programs += 1
            self._solved[wanted, choices] = _cheapest_mixture(wanted, sorted(choices))
        return self._solved.get((wanted, choices))


def _support(rows: Edges | Controls, row: int) -> set[int]:
    return set(rows.successors[row].tolist()) - {int(rows.nodes[row])}


def _read(rows: Edges | Controls, row: int) -> tuple[Fraction, dict[int, Fraction]]:
    """A row's cost, and its probability of each other node."""
    given = rows.probabilities[row] if isinstance(rows, Controls) else [1.0]
    chances: dict[int, Fraction] = {}
    for successor, chance in zip(rows.successors[row].tolist(), given, strict=True):
        if successor != rows.nodes[row]:
            chances[successor] = chances.get(successor, Fraction(0)) + decimal(chance)
    return decimal(rows.costs[row]), chances


def _cheapest_mixture(wanted: tuple[Fraction, ...], choices: list[_Choice]) -> Fraction | None:
    from scipy.optimize import linprog

    prices = np.array([price for price, _ in choices], float)
    sent = np.array([chances for _, chances in choices], float).T
    goal = np.array(wanted, float)
    found = linprog(prices / (prices.max() or 1), A_eq=sent, b_eq=goal, method="highs-ds")
    if found.status != 0:
        return None
    mixed = [choice for choice, weight in zip(choices, found.x, strict=True) if weight > 1e-12]
    # Deterministic steps come last, to take up what the decimals of the others leave over.
    mixed += [choice for choice in choices if sum(map(bool, choice[1])) == 1]
    columns = [*(chances for _, chances in mixed), wanted]
    entries = [
        [fmpq(x.numerator, x.denominator) for x in row] for row in zip(*columns, strict=True)
    ]
    reduced, rank = fmpq_mat(entries).rref()
    total = Fraction(0)
    for row in reduced.tolist()[:rank]:
        pivot = next(k for k, entry in enumerate(row) if entry)
        if pivot == len(mixed) or row[-1] < 0:
            return None
        total += mixed[pivot][0] * Fraction(int(row[-1].p), int(row[-1].q))
    return total
