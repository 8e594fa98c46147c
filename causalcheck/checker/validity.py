"""What makes a cost valid: it is real, continuous and positive on the closed simplex.

Every operation but a piece is continuous wherever it is defined. A piece is continuous if each
branch is, on the closed set where it is taken, and the two agree where they meet. Or
one branch is a constant, to which the other tends: see `limits`.
"""

from collections.abc import Iterator
from itertools import islice

from causalcheck.checker.calculus import evaluated
from causalcheck.checker.expression import Expr
from causalcheck.checker.inequalities import Sign, equal
from causalcheck.checker.limits import as_limit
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
    seams = _seams(statement.cost, positivity_goal(statement).region, statement)
    goals = list(islice(seams, MAX_SEAM_GOALS + 1))
    if len(goals) > MAX_SEAM_GOALS:
        raise InputError(
            f"the cost's pieces meet in more ways than the limit of {MAX_SEAM_GOALS // 4}"
        )
    return goals


def _seams(expr: Expr, region: Region, statement: Statement) -> Iterator[Sign]:
    variables = statement.variables
    for piece in (node for node in evaluated(expr) if node.op == "piece"):
        if statement.format > 1 and (limit := as_limit(piece, region, variables)):
            inside = region.assuming(*(Condition(u, True) for u in limit.distances))
            yield from (Sign(u, ">= 0", region) for u in limit.distances)
            yield Sign(limit.inside, "is defined", inside)
            continue
        test, first, second = piece.args
        moves = test.has(variables)
        above, below = Condition(test, False), Condition(-test, not moves)
        yield from _seams(test, region, statement)
        for branch, side in ((first, region.assuming(above)), (second, region.assuming(below))):
            yield Sign(branch, "is defined", side)
            yield from _seams(branch, side, statement)
        if moves:
            yield from equal(first, second, region.assuming(above, below))
