"""The minimiser for a mode whose cost comes from a speed's formula."""

import numpy as np

from causalcheck.checker.composition import CONVEX
from causalcheck.checker.criteria import interior
from causalcheck.checker.tables.columns import Columns, ranges
from causalcheck.coverage.group_proof import Coverage
from causalcheck.coverage.groups import ModeGroup
from causalcheck.coverage.problem_proof import ProvenCost
from causalcheck.coverage.profile_convexity import OfDefined
from causalcheck.solvers.minimisers.compiled_cost import CompiledCost, compile_cost


def compile_profile(group: ModeGroup) -> CompiledCost:
    """A search for a proof of convexity could take seconds for each mode, so only its form is used.

    A cost that is not seen to be convex still gets its global minimum, more slowly.
    """
    statement = Coverage(group, np.inf).tightest_statement()
    convex = OfDefined(statement.variables, interior(statement)).bends(statement.cost, CONVEX)
    return compile_cost(group, ProvenCost(group.cost), convex=convex, extend=False)


def compile_for_any_steps(
    sample: ModeGroup, columns: Columns, *, convex: bool, valid: bool
) -> CompiledCost:
    """One program for many modes, whose parameters lie within the ranges of these columns."""
    proven = ProvenCost(sample.cost, valid=valid)
    return compile_cost(sample, proven, convex=convex, extend=False, spans=ranges(columns))
