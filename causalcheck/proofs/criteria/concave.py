"""If the cost is concave on the simplex, a vertex is always a minimiser: delta = min C(e_j)."""

from causalcheck.checker.calculus import branches, has_kinks, kinks, substitute
from causalcheck.checker.composition import CONCAVE, Composition
from causalcheck.checker.criteria import Margin, interior
from causalcheck.checker.expression import ZERO, Expr, add, parts
from causalcheck.proofs.criteria.reasons import at_point
from causalcheck.proofs.curvature import bends_up
from causalcheck.proofs.guesses.candidates import needed, tidy
from causalcheck.proofs.task import Bound, Task
from causalcheck.signs.effort import Unproven
from causalcheck.signs.steps import step

MAX_BRANCHES = 32


def least_vertex_cost(task: Task) -> Expr:
    costs = task.vertex_costs
    return task.covering([tidy(costs[i], task.region) for i in needed(task, costs)], costs)


def prove_concave(task: Task, seconds: float) -> Bound:
    if (middle := bends_up(task)) is not None:
        return Bound(None, f"not concave: it dips below a chord {at_point(task, middle)}")
    smooth = not has_kinks(task.statement.cost, task.statement.variables)
    # The last turn is for a failure that shows another vertex to be the cheapest.
    for apart in (True, False, False):
        delta = least_vertex_cost(task)
        try:
            with task.within(seconds):
                move = step("concave", _sum_of_minima(task, apart))
                proof = task.take(Margin(task.statement, delta), move)
            return Bound(delta, "concave on the simplex, so a vertex is always optimal", proof)
        except Unproven as failure:
            task.learn(failure.point)
            if least_vertex_cost(task) is not delta or (apart and failure.point):
                continue
            if failure.point and smooth:
                return Bound(None, f"not concave: it bends up {at_point(task, failure.point)}")
            break
    return Bound(None, "concavity was neither proven nor refuted")


def _sum_of_minima(task: Task, apart: bool) -> list[list[Expr]]:
    """The cost's terms in groups, each of which is to be the least of some concave branches.

    `apart` separates the terms that are concave by composition, and each term that has kinks.
    """
    cost, variables = task.statement.cost, task.statement.variables
    rules = Composition(variables, interior(task.statement))
    if has_kinks(cost, variables):  # some may only give it its limits on the faces
        cost = rules.region.simplify(cost)
    if rules.bends(cost, CONCAVE):
        return [[cost]]
    if not apart:
        return [_branches(cost, variables)]
    terms = parts(add(cost), "add")
    plain = [term for term in terms if rules.bends(term, CONCAVE)]
    kinked = [term for term in terms if term not in plain and has_kinks(term, variables)]
    sums = add(*plain), add(*(term for term in terms if term not in plain + kinked))
    return [
        *([part] for part in sums if part is not ZERO),
        *(_branches(t, variables) for t in kinked),
    ]


def _branches(expr: Expr, variables: tuple[Expr, ...]) -> list[Expr]:
    done, pending = dict[Expr, None](), [expr]
    for _ in range(4 * MAX_BRANCHES):
        if not pending:
            return list(done)
        current = pending.pop()
        if bends := kinks(current, variables):
            pending += [substitute(current, {bends[-1]: side}) for side in branches(bends[-1])[1:]]
        else:
            done[current] = None
    raise Unproven
