"""Whether a group's cost is convex in every row, so that a solve may trust a local minimum."""

from contextlib import suppress
from functools import lru_cache

import numpy as np

from causalcheck.checker.calculus import has_kinks
from causalcheck.checker.composition import CONCAVE, CONVEX, Composition
from causalcheck.checker.criteria import concave_goals, interior
from causalcheck.checker.expression import Expr, add, parts
from causalcheck.checker.intervals import UNIT, Interval
from causalcheck.checker.regions import Region
from causalcheck.checker.replay import replay
from causalcheck.checker.statement import Statement
from causalcheck.checker.tables.columns import ranges
from causalcheck.coverage.group_proof import Coverage
from causalcheck.coverage.groups import ModeGroup
from causalcheck.errors import VerificationError
from causalcheck.problems.arrays import Flags, Floats, Nodes
from causalcheck.problems.speed.profiles import Formula
from causalcheck.problems.speed.travel_time import travel_time
from causalcheck.proofs.curvature import bends_up
from causalcheck.proofs.prover import DEFAULT_TIMEOUT
from causalcheck.proofs.task import Task
from causalcheck.signs.effort import Effort, OutOfTime, Unproven
from causalcheck.signs.search import Search


class OfDefined(Composition):
    """For a cost that is known to be defined, so that no base need be strictly above 0."""

    def _is_above_zero(self, expr: Expr, strictly: bool) -> bool:
        return super()._is_above_zero(expr, False)

    def _is_norm(self, total: Expr, exponent: Expr) -> bool:
        """A p-norm rises with the size of each entry, so the sizes need only be convex."""
        p, bases = self._common_power(total)
        if p is None or not all(self._is_above_zero(e - 1, False) for e in (p, p * exponent)):
            return False
        even = p.op == "number" and p.value.q == 1 and p.value.p % 2 == 0
        return all(
            (even and self._is_affine(u))
            or any(
                self._is_above_zero(u * way, False) and self.bends(u, way)
                for way in ((CONVEX, CONCAVE) if even else (CONVEX,))
            )
            for u in bases
        )


def convex_rows(formula: Formula, steps: Floats, rows: Nodes) -> Flags:
    """True only for those rows of its table in which a speed gives a mode a convex cost."""
    core, table = formula.within(steps), formula.table
    columns = dict(zip(table.columns, table.table.T, strict=False))
    if len(steps) == 1 or _is_built_convex(core, formula.direction, *ranges(columns).items()):
        return np.ones(len(rows), np.bool_)
    return table.convex(core, steps, rows)


@lru_cache(maxsize=256)
def _is_built_convex(
    speed: Expr, direction: tuple[Expr, ...], *spans: tuple[Expr, Interval]
) -> bool:
    """The time is homogeneous, so one box around 0 stands for all steps."""
    region = Region(dict(spans) | dict.fromkeys(direction, UNIT.hull(-UNIT)))
    time = travel_time(speed, direction)
    return region.enclose(time) is not None and OfDefined(direction, region).bends(time, CONVEX)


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
