"""Upper bounds on the margin, and witnesses on which Dijkstra's method goes wrong."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

from causalcheck.checker.calculus import derivative, may_jump, substitute
from causalcheck.checker.criteria import at, in_parameters, is_distribution
from causalcheck.checker.expression import ONE, ZERO, Expr, add, call
from causalcheck.checker.inequalities import Sign, holds
from causalcheck.checker.intervals import Interval
from causalcheck.checker.limits import Approach
from causalcheck.checker.printing import show
from causalcheck.checker.regions import Region
from causalcheck.checker.replay import Goal, expression, expressions, index, require, typed
from causalcheck.checker.statement import Statement
from causalcheck.checker.syntax import Condition
from causalcheck.checker.validity import parameter_region


def dot(a: list[Expr], b: list[Expr]) -> Expr:
    return add(*(x * y for x, y in zip(a, b, strict=True)))


def above_plane(statement: Statement, support: list[int], plane: list[Expr]) -> Sign:
    """C(xi) >= plane . xi on the face that is spanned by the successors in `support`."""
    variables = statement.variables
    xi = [x if k in support else ZERO for k, x in enumerate(variables)]
    region = parameter_region(statement)
    if len(support) == 1:
        xi[support[0]] = ONE
    else:
        region = region.over_simplex([variables[k] for k in support], interior=True)
    return Sign(at(statement, xi) - dot(plane, xi), ">= 0", region)


@dataclass(frozen=True)
class UpperBound(Goal):
    """The margin is at most `bound`, given that it is at most each value `found` so far."""

    statement: Statement
    bound: Expr
    found: tuple[Expr, ...] = ()

    def __str__(self) -> str:
        return f"margin <= {show(self.bound)}"


def _ray(statement: Statement, j: Any, gamma: Any, plane: Any) -> tuple[Expr, Expr, list[Sign]]:
    """t, and the height at t e_j + (1 - t) gamma of C above a plane that lies below C on a face.

    Take W = -plane on gamma's support, W_j just under -height/t, and W huge elsewhere. That point
    then beats every control without j, so the margin is at most height/t.
    """
    count = len(statement.variables)
    start, t = expressions(gamma, count), statement.variables[index(j, count)]
    require(is_distribution(start) and start[j] is ZERO, "not a point of the face")
    require(len(typed(plane, list)) == count, "the plane needs a height for each successor")
    heights, defined = zip(*(in_parameters(statement, height) for height in plane), strict=True)
    xi = [t if k == j else entry * (ONE - t) for k, entry in enumerate(start)]
    support = [k for k, entry in enumerate(start) if entry is not ZERO]
    goals = [*(defined[k] for k in support), above_plane(statement, support, list(heights))]
    return t, at(statement, xi) - dot(list(heights), start) * (ONE - t), goals


def quotient(goal: UpperBound, j: Any, gamma: Any, plane: Any, share: Any) -> list[Goal]:
    """The bound of `_ray` at one t."""
    t, height, goals = _ray(goal.statement, j, gamma, plane)
    value = expression(share)
    positive = Region().satisfies(Condition(value, True))
    require(positive and is_distribution([value, ONE - value]), "t must lie in (0, 1]")
    return [*goals, replace(goal, found=(*goal.found, substitute(height, {t: value}) / value))]


def slope(goal: UpperBound, j: Any, gamma: Any, plane: Any, reach: Any) -> list[Goal]:
    """Its limit as t goes to 0, where the plane touches C and the derivative is continuous."""
    t, height, goals = _ray(goal.statement, j, gamma, plane)
    near, parameters = _near_the_face(goal.statement, t, reach), parameter_region(goal.statement)
    rate = derivative(near.simplify(height), t)
    require(not may_jump(rate, (t,)), "the derivative may jump")
    return [
        *goals,
        Sign(-substitute(height, {t: ZERO}), ">= 0", parameters),
        Sign(rate, "is defined", parameters.within(t, Interval(ZERO.value, near.range(t).hi))),
        replace(goal, found=(*goal.found, substitute(rate, {t: ZERO}))),
    ]


def steep(goal: UpperBound, j: Any, gamma: Any, plane: Any, reach: Any) -> list[Sign]:
    """The derivative falls without bound as t goes to 0, and so the margin is minus infinity."""
    t, height, goals = _ray(goal.statement, j, gamma, plane)
    near = _near_the_face(goal.statement, t, reach)
    rate = derivative(near.simplify(height), t)
    require(Approach(t, (t,), near).infinity(rate) < 0, "the derivative may be bounded below")
    touches = Sign(-substitute(height, {t: ZERO}), ">= 0", parameter_region(goal.statement))
    return [*goals, touches, Sign(rate, "is defined", near)]


def _near_the_face(statement: Statement, t: Expr, reach: Any) -> Region:
    end = expression(reach)
    require(end.op == "number" and 0 < end.value <= 1, "the reach must lie in (0, 1]")
    return parameter_region(statement).within(t, Interval(ZERO.value, end.value, True, True))


def least(goal: UpperBound) -> list[Sign]:
    """The least value found is at most the bound."""
    require(goal.found, "no value has been found")
    value = reduce(lambda a, b: call("min", a, b), goal.found)
    return [Sign(goal.bound - value, ">= 0", parameter_region(goal.statement))]


UpperBound.rules = {rule.__name__: rule for rule in (quotient, slope, steep, least)}


def witness_goals(statement: Statement, witness: dict[str, Any]) -> list[Sign]:
    """In the auxiliary problem, successor k is worth W_k and one node has the mode.

    The control `early` uses only successors below W_j and is worth less than W_j, so Dijkstra's
    method accepts the node before j. It returns at least `dijkstra`, a floor for all controls
    without j. Yet `xi` is worth at most `value`, which is less.
    """
    count = len(statement.variables)
    given = typed(witness.get("parameters"), dict)
    require(set(given) == {x.value for x in statement.parameters}, "each parameter needs a value")
    values = {x: expression(given[x.value]) for x in statement.parameters}
    w, xi, early = (expressions(witness.get(key), count) for key in ("W", "xi", "early"))
    value, floor = (expression(witness.get(key)) for key in ("value", "dijkstra"))
    j, nowhere = index(witness.get("j"), count), Region()
    require(all(entry.op == "number" for entry in (*w, *values.values())), "W must be rational")
    require(all(entry.value >= 0 for entry in w), "W must not be negative")
    require(is_distribution(xi) and is_distribution(early), "a control is not a distribution")
    for constant in (value, floor):
        require(not constant.symbols and nowhere.enclose(constant), "a value is not a number")
    for share, worth in zip(early, w, strict=True):
        require(share is ZERO or worth.value < w[j].value, "the early control waits for j")
    given_point = Region({x: Interval(v.value, v.value) for x, v in values.items()})
    for condition in statement.where:
        require(given_point.enclose(condition.expr), "`where` is undefined at these parameters")
    fixed = Statement(substitute(statement.cost, values), statement.xi)
    face = [k for k in range(count) if k != j]
    return [
        *(
            holds(Condition(substitute(c, values), strict), nowhere)
            for c, strict in statement.where
        ),
        Sign(w[j] - at(fixed, early) - dot(early, w), "> 0", nowhere),
        above_plane(fixed, face, [floor - worth for worth in w]),
        Sign(value - at(fixed, xi) - dot(xi, w), ">= 0", nowhere),
        Sign(floor - value, "> 0", nowhere),
    ]
