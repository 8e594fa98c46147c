"""Splits the rows of a group by the decisions that their parameters make about the cost's form.

A parameter can choose a branch of a Piecewise, be the exponent of a base that is not positive, or
be a factor of 0 beside something that has no value. Each such decision is made here, exactly and
once: the prover and the compiler both get the expression that results.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from causalcheck.checker.calculus import substitute
from causalcheck.checker.expression import ZERO, Expr, mul, power, walk
from causalcheck.checker.regions import Region
from causalcheck.checker.syntax import Condition
from causalcheck.checker.tables.columns import Columns, Rows, among, distinct, ranges
from causalcheck.checker.tables.conditions import is_exponent, signs, with_values
from causalcheck.checker.tables.intervals import bounds

# Each case costs a proof and a compilation.
MAX_CASES = 100


class Case(NamedTuple):
    rows: Rows
    expr: Expr


_Decision = Callable[[Columns, int], list[Case]]


def split(expr: Expr, domain: Region, columns: Columns, count: int) -> list[Case]:
    """`domain` bounds the symbols that are no parameters. A decision that is not made stays in."""
    done: list[Case] = []
    pending = [(Case(np.arange(count), expr), frozenset[Expr]())]
    while pending:
        case, tried = pending.pop(0)
        own = among(columns, case.rows)
        found = (pair for pair in _decisions(case.expr, domain, own) if pair[0] not in tried)
        node, decide = next(found, (None, None))
        if node is None or decide is None:
            done.append(case)
            continue
        outcomes = decide(own, len(case.rows))
        if len(done) + len(pending) + len(outcomes) > MAX_CASES and outcomes[1:]:
            outcomes = []
        left = np.ones(len(case.rows), np.bool_)
        for rows, result in outcomes:
            left[rows] = False
            pending.append((Case(case.rows[rows], substitute(case.expr, {node: result})), tried))
        pending.append((Case(case.rows[left], case.expr), tried | {node}))
        pending = [entry for entry in pending if len(entry[0].rows)]
    alike: dict[Expr, list[Rows]] = {}
    for rows, form in done:
        alike.setdefault(form, []).append(rows)
    return [Case(np.sort(np.concatenate(rows), kind="stable"), e) for e, rows in alike.items()]


def _decisions(expr: Expr, domain: Region, columns: Columns) -> Iterator[tuple[Expr, _Decision]]:
    """Tests first, and outer nodes before inner ones, since a decision may drop the others."""

    def is_fixed(part: Expr) -> bool:
        return bool(part.symbols) and part.symbols <= columns.keys()

    nodes = [node for node in reversed(walk(expr)) if node.has(columns)]
    for node in nodes:
        if node.op == "piece" and is_fixed(node.args[0]):
            yield node, _branches(node)
    region = domain.moving(ranges(columns))
    for node in nodes:
        raised = node.op == "power" and is_fixed(node.args[1])
        if raised and not region.satisfies(Condition(node.args[0], True)):
            yield node, _powers(*node.args)
    for node in nodes:
        if node.op == "mul" and any(map(is_fixed, node.args)):
            factor = mul(*filter(is_fixed, node.args))
            if not all(region.enclose(arg) for arg in node.args if not is_fixed(arg)):
                yield node, _zeros(factor)


def _branches(piece: Expr) -> _Decision:
    def decide(columns: Columns, count: int) -> list[Case]:
        sign = signs(piece.args[0], columns, count)
        sides = np.flatnonzero(sign >= 0), np.flatnonzero(sign < 0)
        return [case for case in map(Case, sides, piece.args[1:]) if len(case.rows)]

    return decide


def _powers(base: Expr, exponent: Expr) -> _Decision:
    def decide(columns: Columns, count: int) -> list[Case]:
        found = distinct(exponent, columns, np.arange(count))
        groups = list(itertools.islice(found, MAX_CASES))
        if len(groups) == MAX_CASES:
            # Too many: only a whole exponent gives a negative base a value, so keep to those.
            lo, hi = bounds(exponent, columns, count)
            found = distinct(exponent, columns, np.flatnonzero(np.ceil(lo) <= hi))
            groups = list(itertools.islice(found, MAX_CASES // 2))
        cases = []
        for values, rows in groups:
            value = with_values(exponent, values)
            cases += [Case(rows, power(base, value.value))] if is_exponent(value) else []
        return cases

    return decide


def _zeros(factor: Expr) -> _Decision:
    def decide(columns: Columns, count: int) -> list[Case]:
        rows = np.flatnonzero(signs(factor, columns, count) == 0)
        return [Case(rows, ZERO)] if len(rows) else []

    return decide
