"""Looks for rows in which a cost is not real, continuous and positive, where no proof shows it is.

All rows are searched at once. A box of the simplex is halved for as long as interval arithmetic
leaves a doubt about it, so a narrow fault is found too. What is found is a guess, to be confirmed.
"""

import time
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from causalcheck.checker.expression import Expr, walk
from causalcheck.checker.statement import Statement
from causalcheck.checker.tables.columns import Columns, Rows
from causalcheck.checker.tables.intervals import Ends, enclose, of_decimals
from causalcheck.problems.arrays import chunks
from causalcheck.signs.evaluation import Floats, evaluate

_MOST_SUSPECTS = 16
_BOXES, _BOXES_A_ROW, _BOXES_AT_ONCE = 1 << 16, 32, 1 << 14
_NARROWEST = 2.0**-30
_CUT = 0.4871234567  # off the middle, where seams tend to lie


def suspect_rows(statement: Statement, columns: Columns, count: int, end: float) -> Iterator[int]:
    """A few points of each row are tried in any case, and boxes until the time `end`."""
    seen: set[int] = set()
    for rows in _suspects(statement, columns, count, end):
        for row in rows[:1].tolist():
            yield from {row} - seen
            seen.add(row)
        if len(seen) >= _MOST_SUSPECTS:
            return


def _suspects(statement: Statement, columns: Columns, count: int, end: float) -> Iterator[Rows]:
    n, everyone = len(statement.variables), np.arange(count)

    def at(rows: Rows) -> dict[Expr, Floats]:
        return {x: np.broadcast_to(column, count)[rows] for x, column in columns.items()}

    def is_bad(parameters: dict[Expr, Floats], xi: Floats) -> NDArray[np.bool_]:
        costs = evaluate(
            statement.cost, parameters | dict(zip(statement.variables, xi, strict=True))
        )
        return ~((costs > 0) & (costs < np.inf))

    given = at(everyone)
    for xi in (*np.eye(n), np.full(n, 1 / n), *np.random.default_rng(0).dirichlet(np.ones(n), 8)):
        yield np.flatnonzero(is_bad(given, xi))

    nodes, work = walk(statement.cost), _BOXES + _BOXES_A_ROW * count
    queue = [everyone[some] for some in chunks(count, _BOXES_AT_ONCE)]
    boxes = [(rows, np.zeros((n, len(rows))), np.ones((n, len(rows)))) for rows in queue]
    while boxes and work > 0 and time.monotonic() < end:
        rows, low, high = boxes.pop(0)
        work -= max(len(rows), _BOXES >> 8)
        given = at(rows)
        ends = {x: of_decimals(values) for x, values in given.items()}
        ends |= dict(zip(statement.variables, zip(low, high, strict=True), strict=True))
        known = enclose(nodes, ends)
        seam, jump = _seams(nodes, known, len(rows))
        with np.errstate(all="ignore"):
            share = np.nan_to_num((1 - low.sum(axis=0)) / (high - low).sum(axis=0))
        bad = is_bad(given, low + share.clip(0, 1) * (high - low)) | jump
        yield rows[bad]
        doubtful = seam | ~(known[statement.cost][0] > 0)
        kept = doubtful & ~bad & ((high - low).max(axis=0) > _NARROWEST)
        rows, (low, high) = np.tile(rows[kept], 2), _halves(low[:, kept], high[:, kept])
        for some in chunks(len(rows), _BOXES_AT_ONCE):
            boxes.append((rows[some], low[:, some], high[:, some]))


def _seams(
    nodes: list[Expr], known: dict[Expr, Ends], count: int
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The boxes in which two branches may meet, and those in which they are also far apart."""
    seam, jump = np.zeros((2, count), np.bool_)
    for node in nodes:
        if node.op == "piece":
            test, first, second = (known[arg] for arg in node.args)
            meet = (test[0] < 0) & (test[1] >= 0)
            seam |= meet
            jump |= meet & ((first[0] > second[1]) | (second[0] > first[1]))
    return seam, jump


def _halves(low: Floats, high: Floats) -> Ends:
    """Each box cut across its widest side, and shrunk to its part within the simplex."""
    widest = np.arange(len(low))[:, None] == (high - low).argmax(axis=0)
    cut = low + _CUT * (high - low)
    low = np.hstack([low, np.where(widest, cut, low)])
    high = np.hstack([np.where(widest, cut, high), high])
    spare, excess = np.maximum(1 - low.sum(axis=0), 0), np.maximum(high.sum(axis=0) - 1, 0)
    return np.maximum(low, high - excess), np.minimum(high, low + spare)
