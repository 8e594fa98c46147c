"""Holds a compiled cost against the checker's enclosure of the cost as it was stated.

Between a proof and the machine code lie rewriting, rounding and a compiler. A few points of a few
rows test them all: vertices, kinks and a point inside, at the extremes of the parameters.
"""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from causalcheck.checker.calculus import branches
from causalcheck.checker.expression import Expr, number
from causalcheck.checker.intervals import UNIT, Interval, point
from causalcheck.checker.regions import Region
from causalcheck.errors import InputError
from causalcheck.problems.arrays import Floats
from causalcheck.proofs.coverage import Coverage, ModeGroup
from causalcheck.proofs.row_bounds import Columns, of_interval, values_at
from causalcheck.proofs.rows import with_values
from causalcheck.signs.floats import evaluate, to_rational
from causalcheck.solvers.minimisers.tape import kinks

_TOLERANCE = 1e-9
_MOST_ROWS, _MOST_VERTICES, _MOST_KINKS = 4, 3, 2
# Away from the vertices, a point stands for those that round to it or to its neighbours.
_SPREAD = 2.0**-48
_SAMPLES = np.linspace(0, 1, 513)


def check_compiled(group: ModeGroup, compiled: Callable[[Floats, int], float]) -> None:
    """`compiled` gives the cost at a point, in a row. A mismatch raises InputError."""
    statement, columns = group.cost._statement, Coverage(group, np.inf).columns
    for turn, row in enumerate(_extreme_rows(columns)):
        values = values_at(columns, row)
        given = {x: point(value) for x, value in values.items()}
        for xi in _points(group, {x: c[row] if c.ndim else c for x, c in columns.items()}, turn):
            box = dict(zip(statement.variables, map(_around, xi), strict=True))
            span = Region(given | box).enclose(statement.cost)
            if span is None:  # as written, it may have a value only once the parameters are in
                fixed = with_values(statement.cost, {x: number(v) for x, v in values.items()})
                span = Region(box).enclose(fixed)
            (low, high), value = of_interval(span), compiled(xi, row)
            if value < low - _TOLERANCE * abs(low) or value > high + _TOLERANCE * abs(high):
                raise InputError(
                    f"floats cannot evaluate the cost {group.cost} at {group.name_row(row)}: at "
                    f"ξ = {tuple(xi.tolist())} it is {(low + high) / 2:.12g}, but the compiled "
                    f"cost is {value:.12g}. Write it so that no large terms cancel, and no part "
                    "of it leaves the range of floats"
                )


def _extreme_rows(columns: Columns) -> list[int]:
    varying = [column for column in columns.values() if column.ndim]
    picks = (np.argmin, np.argmax, lambda column: np.abs(column).argmin())
    rows = (int(pick(column)) for column in varying[:_MOST_ROWS] for pick in picks)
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
