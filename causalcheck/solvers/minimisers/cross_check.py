"""Holds a compiled cost against the checker's enclosure of the cost as it was stated.

Between a proof and the machine code lie rewriting, rounding and a compiler. A few points of a few
rows test them all: vertices, kinks and a point inside, at the extremes of the parameters.
"""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from causalcheck.checker.calculus import branches, kinks, substitute
from causalcheck.checker.expression import ZERO, Expr
from causalcheck.checker.floats import to_rational
from causalcheck.checker.intervals import UNIT, Interval, point
from causalcheck.checker.regions import Region
from causalcheck.checker.statement import Statement
from causalcheck.checker.tables.columns import Columns, values_at
from causalcheck.checker.tables.conditions import with_values
from causalcheck.checker.tables.intervals import of_interval
from causalcheck.coverage.group_proof import Coverage
from causalcheck.coverage.groups import ModeGroup
from causalcheck.errors import InputError
from causalcheck.problems.arrays import Floats
from causalcheck.signs.evaluation import evaluate
from causalcheck.solvers.minimisers.rounding import near_zero

_Ends = tuple[float, float]

_TOLERANCE = 1e-9
_ROOT_TOLERANCE = 1e-6  # above the square root of a rounding error
_MOST_ROWS, _MOST_VERTICES, _MOST_KINKS = 6, 3, 2
# Away from the vertices, a point stands for those that round to it or to its neighbours.
_SPREAD = 2.0**-48
_SAMPLES = np.linspace(0, 1, 513)


def check_compiled(group: ModeGroup, compiled: Callable[[Floats, int], float]) -> None:
    """`compiled` gives the cost at a point, in a row. A mismatch raises InputError."""
    statement, columns = group.cost._statement, Coverage(group, np.inf).columns
    for turn, row in enumerate(_extreme_rows(columns)):
        given = {x: column[row] if column.ndim else column for x, column in columns.items()}
        for xi in _points(group, given, turn):
            value, ends = compiled(xi, row), _enclosure(statement, statement.cost, given, xi)
            if _misses(value, ends, _TOLERANCE) and not _is_on_cusp(
                statement, given, xi, value, ends
            ):
                raise InputError(
                    f"floats cannot evaluate the cost {group.cost} at {group.name_row(row)}: at "
                    f"ξ = {tuple(xi.tolist())} it is {sum(ends) / 2:.12g}, but the compiled "
                    f"cost is {value:.12g}. Write it so that no large terms cancel, and no part "
                    "of it leaves the range of floats"
                )


def _enclosure(statement: Statement, cost: Expr, given: Columns, xi: Floats) -> _Ends:
    """NaN if the checker has none."""
    values, box = values_at(given, 0), dict(zip(statement.variables, map(_around, xi), strict=True))
    span = Region({x: point(v.value) for x, v in values.items()} | box).enclose(cost)
    if span is None:  # as written, it may have a value only once the parameters are in
        span = Region(box).enclose(with_values(cost, values))
    return of_interval(span)


def _misses(value: float, ends: _Ends, tolerance: float) -> bool:
    return value < ends[0] - tolerance * abs(ends[0]) or value > ends[1] + tolerance * abs(ends[1])


def _is_on_cusp(
    statement: Statement, given: Columns, xi: Floats, value: float, ends: _Ends
) -> bool:
    """Whether the value is that of a cusp within rounding of the point, as it is meant to be."""
    if xi.max() == 1 and _misses(value, ends, _ROOT_TOLERANCE):  # the cusp may be outside
        return False
    values = {**given, **dict(zip(statement.variables, xi, strict=True))}
    zeros = near_zero(statement.cost, Region().over_simplex(statement.variables), values)
    on_cusp = substitute(statement.cost, dict.fromkeys(zeros, ZERO))
    return bool(zeros) and not _misses(value, _enclosure(statement, on_cusp, given, xi), _TOLERANCE)


def _extreme_rows(columns: Columns) -> list[int]:
    varying = [column for column in columns.values() if column.ndim][:_MOST_ROWS]
    picks = (lambda column: np.abs(column).argmin(), np.argmax, np.argmin)
    rows = (int(pick(column)) for pick in picks for column in varying)
    return list(dict.fromkeys(rows))[:_MOST_ROWS] or [0]


def _around(x: float) -> Interval:
    if x in (0, 1):
        return point(to_rational(x))
    return (
        Interval(to_rational(x * (1 - _SPREAD)), to_rational(x * (1 + _SPREAD))).meet(UNIT) or UNIT
    )


def _points(group: ModeGroup, values: dict[Expr, Floats], turn: int) -> Iterator[Floats]:
    """Each turn starts at other vertices and kinks."""
    variables = group.cost._statement.variables
    n = len(variables)
    vertices = np.roll(np.eye(n), -_MOST_VERTICES * turn, axis=0)[:_MOST_VERTICES]
    inside = np.sqrt(np.arange(2.0, n + 2) + turn)
    yield from (*vertices, inside := inside / inside.sum())
    bends = kinks(group.cost._statement.cost, variables)
    for kink in itertools.islice(itertools.cycle(bends), turn, turn + min(len(bends), _MOST_KINKS)):
        crossings = (_crossing(branches(kink)[0], variables, values, inside, v) for v in vertices)
        yield from itertools.islice((xi for xi in crossings if xi is not None), 1)


def _crossing(
    switch: Expr, variables: tuple[Expr, ...], values: dict[Expr, Floats], a: Floats, b: Floats
) -> Floats | None:
    """Where the switch first changes its sign on the way from a to b, if it does."""
    for _ in range(6):
        xi = a + _SAMPLES[:, None] * (b - a)
        above = evaluate(switch, values | dict(zip(variables, xi.T, strict=True))) >= 0
        if not (k := int((above != above[0]).argmax())):
            return None
        a, b = xi[k - 1], xi[k]
    return a
