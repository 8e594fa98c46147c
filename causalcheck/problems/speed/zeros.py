"""Where a speed is 0, by interval arithmetic."""

import functools
import itertools

import numpy as np

from causalcheck.checker.compiled.cones import HOLDS, Effort
from causalcheck.checker.compiled.profiles import STRICTLY, ProfileTable, Vector, tape_of, vectors
from causalcheck.checker.compiled.tapes import Tape
from causalcheck.checker.expression import ONE, Expr
from causalcheck.problems.arrays import Flags, Floats

EFFORT = Effort(2.0**-10, 1 << 16, 200)


@functools.lru_cache(maxsize=256)
def sign_tape(speed: Expr, direction: Vector, columns: Vector, n: int, *, zero: bool) -> Tape:
    """For a search that holds where the speed is 0 in all of a cone, or else is above 0."""
    results = [speed, -speed] if zero else [speed - STRICTLY]
    return tape_of([ONE, *results], direction, vectors(n, len(direction)), columns)


def is_zero_everywhere(speed: Expr, direction: Vector, fields: dict[Expr, Floats]) -> Flags:
    table = ProfileTable(speed, direction, fields, max(map(len, fields.values()), default=1))
    tape = sign_tape(table.core, direction, table.columns, len(direction), zero=True)
    rows = np.arange(len(table.table), dtype=np.int32)
    for signs in itertools.product((1.0, -1.0), repeat=len(direction)):
        if len(rows):
            rows = rows[table.search(tape, np.diag(signs), rows, EFFORT).states == HOLDS]
    return np.isin(table.row_of, rows)
