"""Shows a cost to be real, continuous and positive, or names a point at which it is not."""

import time
from functools import lru_cache

import numpy as np

from causalcheck.checker.calculus import substitute
from causalcheck.checker.expression import Expr, number
from causalcheck.checker.floats import to_float
from causalcheck.checker.inequalities import Sign
from causalcheck.checker.intervals import point
from causalcheck.checker.printing import show, show_condition
from causalcheck.checker.regions import Region, domain
from causalcheck.checker.statement import Statement
from causalcheck.checker.syntax import Condition
from causalcheck.checker.validity import continuity_goals, parameter_region, positivity_goal
from causalcheck.errors import InputError
from causalcheck.signs.definedness import undefined_part
from causalcheck.signs.effort import SECOND, Effort, OutOfTime, Unproven
from causalcheck.signs.evaluation import evaluate, nodes_of, with_noise
from causalcheck.signs.sampling import Point, Sampler, in_order
from causalcheck.signs.search import Search
from causalcheck.signs.steps import Proof

_QUICK_SECONDS = 2.0


@lru_cache(maxsize=256)
def quick_validity(statement: Statement) -> Proof | None:
    """`validity`, with the small effort that making a cost may take."""
    # The outcome is remembered, so it must not depend on how busy other threads are.
    effort = Effort(_QUICK_SECONDS, time.thread_time)
    try:
        with effort.at_most(SECOND / 2), np.errstate(all="ignore"):
            return validity(statement, Search(effort))
    except (OutOfTime, RecursionError):
        return None


def validity(statement: Statement, search: Search) -> Proof | None:
    """The proof, or None if there is neither a proof nor a fault. A fault raises InputError."""
    if parameter_region(statement).is_empty():
        where = ", ".join(map(show_condition, statement.where))
        raise InputError(f"no parameter values meet all of `where`: {where}")
    positive, proof = positivity_goal(statement), []
    for goal in (positive, *continuity_goals(statement)):
        try:
            proof += search.prove(goal)
        except Unproven as failure:
            if goal is positive:
                _find_bad_value(statement, goal, failure.point)
            else:
                _find_jump(statement, goal, failure.point)
            return None
    return proof


def _find_bad_value(statement: Statement, goal: Sign, found: Point | None) -> None:
    region, cost = goal.region, goal.expr
    sampler = Sampler(region, cost, *statement.variables)
    suspects = [found] if found else []
    for row in np.flatnonzero(~(np.nan_to_num(evaluate(cost, sampler.samples), posinf=0) > 0))[:3]:
        suspects.append(sampler.rational({x: c[row] for x, c in sampler.samples.items()}, True))
    risky = [c.expr for node in nodes_of(cost) for c in domain(node)]
    poles = [n.args[0] for n in nodes_of(cost) if n.op == "pow" and n.value < 0]
    for expr in (cost, *risky[:20], *(pole**2 for pole in poles[:20])):
        at = sampler.least(expr).at
        suspects += [sampler.rational(at, simple) for simple in (True, False)]
    for suspect in suspects:
        whole = {**sampler.rational(sampler.least(cost, rounds=1).at, True), **suspect}
        if (fault := _fault_at(statement, whole)) is not None:
            raise InputError(f"the cost {fault[0]} at {_place(statement, whole)}{fault[1]}")
    for pole in poles:
        # A denominator that takes both signs has a zero, though perhaps at no rational point.
        if sampler.sign(pole) is None and not any(n.op == "piece" for n in nodes_of(cost)):
            near = sampler.rational(sampler.least(pole**2).at)
            raise InputError(
                f"the cost is infinite near {_place(statement, near)}, where {_brief(pole)} is 0"
            )


def _fault_at(statement: Statement, found: Point) -> tuple[str, str] | None:
    """What is certainly wrong with the cost at an allowed point, and a detail."""
    there = Region({x: point(value) for x, value in found.items()})
    exact = {x: number(value) for x, value in found.items()}
    if not all(there.satisfies(c) for c in statement.where if c.expr.symbols.issubset(found)):
        return None
    advice = "; `where` can narrow the parameters" if statement.parameters else ""
    if value := there.enclose(statement.cost):
        size = f": its value is {to_float(value.hi):.6g}{advice}"
        return ("is not positive", size) if (-value).nonnegative else None
    node = undefined_part(statement.cost, there)
    if not node.symbols and node.op == "pow":
        return "is not defined", ": it divides by zero, or no case of a Piecewise applies"
    args = [there.enclose(substitute(arg, exact)) for arg in node.args]
    if all(arg and not arg.lo and not arg.hi for arg in args):
        kind = "is not defined" if node.op == "atan2" else "is infinite or undefined"
        return kind, f", because of {_brief(node)}{advice}"
    if node.op == "power" and args[0] and args[1] and not (args[0].lo or args[0].hi):
        negative = (-args[1]).positive
        return ("is infinite", f", because of {_brief(node)}{advice}") if negative else None
    if node.op in ("gamma", "polygamma") and args[0] and (-args[0]).positive:
        return "is not supported", f": the argument of {_brief(node)} must be positive{advice}"
    for expr, strict in domain(node):
        if there.satisfies(Condition(-substitute(expr, exact), not strict)):
            edge = there.satisfies(Condition(substitute(expr, exact), False))
            return (
                f"is {'infinite' if edge else 'not real'}",
                f", because of {_brief(node)}{advice}",
            )
    return None


def _find_jump(statement: Statement, goal: Sign, found: Point | None) -> None:
    """A seam's goal has failed: look for a point of the seam at which the branches differ."""
    whole = positivity_goal(statement).region
    seams = [key - bound.lo for key, bound in goal.region.bounds.items() if bound.lo == bound.hi]
    sampler = Sampler(whole, statement.cost, *statement.variables)
    if not found and seams:
        found = sampler.rational(sampler.least(seams[-1] ** 2).at)
        values = {x: np.array([to_float(value)]) for x, value in found.items()}
        gap, noise = with_noise(goal.expr, values)
        on_seam = all(abs(v[0]) <= 1e3 * e[0] for v, e in (with_noise(s, values) for s in seams))
        if not (on_seam and abs(gap[0]) > 1e7 * noise[0]):
            return
    if found:
        raise InputError(
            f"the cost is not continuous at {_place(statement, found)}, "
            "where two cases of a Piecewise meet"
        )


def _place(statement: Statement, found: Point) -> str:
    names = [x for x in (*statement.xi, *in_order(statement.parameters)) if x in found]
    texts = (
        str(v) if v.height_bits() < 11 else f"{to_float(v):.12g}"
        for v in map(found.get, names)
        if v is not None
    )
    return (
        ", ".join(f"{show(x)} = {text}" for x, text in zip(names, texts, strict=True))
        or "every point"
    )


def _brief(expr: Expr) -> str:
    text = show(expr)
    return text if len(text) <= 80 else f"{text[:77]}..."
