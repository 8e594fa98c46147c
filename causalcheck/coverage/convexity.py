"""Whether a group's cost is convex in every row, so that a solve may trust a local minimum."""

from contextlib import suppress
from functools import lru_cache

import numpy as np

from causalcheck.checker.calculus import has_kinks
from causalcheck.checker.composition import CONVEX, Composition
from causalcheck.checker.criteria import concave_goals, interior
from causalcheck.checker.expression import add, parts
from causalcheck.checker.replay import replay
from causalcheck.checker.statement import Statement
from causalcheck.coverage.group_proof import Coverage
from causalcheck.coverage.groups import ModeGroup
from causalcheck.errors import VerificationError
from causalcheck.proofs.curvature import bends_up
from causalcheck.proofs.prover import DEFAULT_TIMEOUT
from causalcheck.proofs.task import Task
from causalcheck.signs.effort import Effort, OutOfTime, Unproven
from causalcheck.signs.search import Search


def is_convex(group: ModeGroup) -> bool:
    """True only if every row's cost is proven convex, with no kink inside the simplex."""
    coverage = Coverage(group, np.inf)
    general = coverage.general_statement()
    return any(s is not None and _is_convex(s) for s in (general, coverage.tightest_statement()))


@lru_cache(maxsize=256)
def _is_convex(statement: Statement) -> bool:
    task, cost = Task(statement, Search(Effort(DEFAULT_TIMEOUT)), 1e-6), statement.cost
    with suppress(OutOfTime), np.errstate(all="ignore"):
        if has_kinks(cost, statement.variables) or bends_up(task, -1):
            return False
        rules = Composition(statement.variables, interior(statement))
        rest = add(*(term for term in parts(add(cost), "add") if not rules.bends(term, CONVEX)))
        for part in dict.fromkeys((rest, cost)):
            with suppress(Unproven, VerificationError), task.within(1):
                goals = concave_goals(statement, -part)
                replay(goals, task.search.close(goals))
                return True
    return False
