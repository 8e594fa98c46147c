"""If the cost is concave on the simplex, a vertex is always a minimiser: delta = min C(e_j)."""

from causalcheck.checker.calculus import KINKS, branches, has_kinks, substitute
from causalcheck.checker.criteria import Margin
from causalcheck.checker.expression import Expr, add, parts
from causalcheck.proofs.curvature import bends_up
from causalcheck.proofs.formulas import needed, tidy
from causalcheck.proofs.task import Bound, Task, least_of
from causalcheck.proofs.wording import at_point
from causalcheck.signs.effort import Unproven
from causalcheck.signs.floats import nodes_of
from causalcheck.signs.steps import step

MAX_BRANCHES = 32


def least_vertex_cost(task: Task) -> Expr:
    costs = task.vertex_costs
    return least_of(tidy(costs[i], task.region) for i in needed(task, costs))


def prove_concave(task: Task, seconds: float) -> Bound:
    if (middle := bends_up(task)) is not None:
        return Bound(None, f"not concave: it dips below a chord {at_point(task, middle)}")
    for _ in range(3):
        delta = least_vertex_cost(task)
        try:
            with task.within(seconds):
                move = step("concave", _sum_of_minima(task))
                proof = task.take(Margin(task.statement, delta), move)
            return Bound(delta, "concave on the simplex, so a vertex is always optimal", proof)
        except Unproven as failure:
            if not task.learn(failure.point) or least_vertex_cost(task) is delta:
                if failure.point and not has_kinks(task.statement.cost, task.statement.variables):
                    return Bound(None, f"not concave: it bends up {at_point(task, failure.point)}")
                break
    return Bound(None, "concavity was neither proven nor refuted")


def _sum_of_minima(task: Task) -> list[list[Expr]]:
    """The smooth terms together, and the branches of each term that has kinks."""
    variables = task.statement.variables
    terms = parts(add(task.statement.cost), "add")
    smooth = add(*(term for term in terms if not has_kinks(term, variables)))
    return [[smooth], *(_branches(term, variables) for term in terms if has_kinks(term, variables))]


def _branches(expr: Expr, variables: tuple[Expr, ...]) -> list[Expr]:
    done, pending = dict[Expr, None](), [expr]
    for _ in range(4 * MAX_BRANCHES):
        if not pending:
            return list(done)
        current = pending.pop()
        kinks = [n for n in nodes_of(current) if n.op in KINKS and _moves(n, variables)]
        if kinks:
            pending += [substitute(current, {kinks[-1]: side}) for side in branches(kinks[-1])[1:]]
        else:
            done[current] = None
    raise Unproven


def _moves(kink: Expr, variables: tuple[Expr, ...]) -> bool:
    return not branches(kink)[0].symbols.isdisjoint(variables)
