"""What makes a cost valid: it is real, continuous and positive on the closed simplex.

Every operation but a piece is continuous wherever it is defined. A piece is continuous if each
branch is, on the closed set where it is taken, and the two agree where they meet.
"""

from collections.abc import Iterator
from itertools import islice

from causalcheck.checker.expression import Expr
from causalcheck.checker.inequalities import Sign, equal
from causalcheck.checker.regions import Region
from causalcheck.checker.statement import Statement
from causalcheck.checker.syntax import Condition
from causalcheck.errors import InputError

MAX_SEAM_GOALS = 2_000


def parameter_region(statement: Statement) -> Region:
    return Region().assuming(*statement.where)


def positivity_goal(statement: Statement) -> Sign:
    return Sign(
        statement.cost, "> 0", parameter_region(statement).over_simplex(statement.variables)
    )


def continuity_goals(statement: Statement) -> list[Sign]:
    seams = _seams(statement.cost, positivity_goal(statement).region, statement.variables)
    goals = list(islice(seams, MAX_SEAM_GOALS + 1))
    if len(goals) > MAX_SEAM_GOALS:
        raise InputError(
            f"the cost's pieces meet in more ways than the limit of {MAX_SEAM_GOALS // 4}"
        )
    return goals


def _seams(expr: Expr, region: Region, variables: tuple[Expr, ...]) -> Iterator[Sign]:
    for piece in _outermost_pieces(expr):
        test, first, second = piece.args
        moves = test.has(variables)
        above, below = Condition(test, False), Condition(-test, not moves)
        yield from _seams(test, region, variables)
        for branch, side in ((first, region.assuming(above)), (second, region.assuming(below))):
            yield Sign(branch, "is defined", side)
            yield from _seams(branch, side, variables)
        if moves:
            yield from equal(first, second, region.assuming(above, below))


def _outermost_pieces(expr: Expr) -> list[Expr]:
    seen, pending, pieces = set(), [expr], []
    while pending:
        node = pending.pop()
        if node not in seen:
            seen.add(node)
            if node.op == "piece":
                pieces.append(node)
            else:
                pending += node.args
    return pieces
