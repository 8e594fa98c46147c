"""A convex cost's tangent heights g_j are least on the face xi_j = 0, which saves a dimension."""

from causalcheck.checker.calculus import has_kinks, substitute
from causalcheck.checker.composition import CONVEX, Composition
from causalcheck.checker.criteria import concave_goals, interior
from causalcheck.checker.expression import Expr
from causalcheck.errors import InputError, VerificationError
from causalcheck.proofs.curvature import bends_up
from causalcheck.proofs.task import Task
from causalcheck.signs.effort import Unproven
from causalcheck.signs.evaluation import nodes_of
from causalcheck.signs.polynomials import is_polynomial, terms_in
from causalcheck.signs.quadratics import sum_of_squares

_SECONDS = 0.15


def convex_form(task: Task) -> Expr | None:
    """The cost, written so that it is soon shown to be convex, if it has no kink."""
    statement = task.statement
    cost, variables = statement.cost, statement.variables
    if has_kinks(cost, variables):
        return None
    rules = Composition(variables, interior(statement))
    if rules.bends(cost, CONVEX):
        return cost
    if bends_up(task, -1):
        return None
    bases = (n.args[0] for n in nodes_of(cost) if n.op in ("root", "power") and n.has(variables))
    quadratics = [u for u in (cost, *bases) if is_polynomial(u, variables, 2)]
    form = substitute(cost, {u: squares for u in quadratics if (squares := sum_of_squares(u))})
    if rules.bends(form, CONVEX):
        return form
    separable = all(len(t.symbols.intersection(variables)) < 2 for t in terms_in(cost, variables))
    if task.count > 2 and not separable:
        return None
    try:
        with task.within(_SECONDS):
            task.search.close(concave_goals(statement, -cost))
    except (Unproven, InputError, VerificationError):
        return None
    return cost
