"""The minimiser for a mode whose cost comes from a speed's formula."""

import numpy as np

from causalcheck.checker.composition import CONVEX, Composition
from causalcheck.checker.criteria import interior
from causalcheck.checker.expression import Expr
from causalcheck.coverage.group_proof import Coverage
from causalcheck.coverage.groups import ModeGroup
from causalcheck.coverage.problem_proof import ProvenCost
from causalcheck.solvers.minimisers.compiled_cost import CompiledCost, compile_cost


class _OfDefined(Composition):
    """Where a cost is known to be defined, its rules need no base to be strictly above 0."""

    def _is_above_zero(self, expr: Expr, strictly: bool) -> bool:
        return super()._is_above_zero(expr, False)


def compile_profile(group: ModeGroup) -> CompiledCost:
    """A search for a proof of convexity could take seconds for each mode, so only its form is used.

    A cost that is not seen to be convex still gets its global minimum, more slowly.
    """
    statement = Coverage(group, np.inf).tightest_statement()
    convex = _OfDefined(statement.variables, interior(statement)).bends(statement.cost, CONVEX)
    return compile_cost(group, ProvenCost(group.cost), convex=convex, extend=False)
