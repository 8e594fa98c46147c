"""The theorems that bound a valid cost's margin from below, each as a rule that leaves signs.

The margin is the infimum of V - W_j over all W, all minimisers xi of C(xi) + xi . W, and all j with
xi_j > 0. A valid cost is continuous, so it is enough to look at generic interior points.
"""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import chain
from typing import Any

from causalcheck.checker.calculus import (
    at_vertices,
    degree,
    derivative,
    directional,
    has_kinks,
    substitute,
)
from causalcheck.checker.composition import CONCAVE, Composition
from causalcheck.checker.expression import ONE, ZERO, Expr, add, call, parts, symbol, walk
from causalcheck.checker.inequalities import Sign, equal, sides
from causalcheck.checker.intervals import UNIT, Interval
from causalcheck.checker.printing import show
from causalcheck.checker.regions import Region, domain
from causalcheck.checker.replay import Goal, expression, expressions, index, require, typed
from causalcheck.checker.statement import Statement
from causalcheck.checker.validity import parameter_region


def at(statement: Statement, xi: list[Expr]) -> Expr:
    """The cost at a point of the simplex."""
    return substitute(statement.cost, dict(zip(statement.variables, xi, strict=True)))


def vertex(statement: Statement, j: int) -> list[Expr]:
    return [ONE if k == j else ZERO for k in range(len(statement.variables))]


def interior(statement: Statement) -> Region:
    return parameter_region(statement).over_simplex(statement.variables, interior=True)


def in_parameters(statement: Statement, text: object) -> tuple[Expr, Sign]:
    """An expression that may name only parameters, and the goal that it is defined."""
    expr = expression(text)
    require(expr.symbols.issubset(statement.parameters), "a bound may name only parameters")
    return expr, Sign(expr, "is defined", parameter_region(statement))


def tangent_height(statement: Statement, j: int) -> Expr:
    """g_j = C + (e_j - xi) . grad C. For a term of degree d, xi . grad = d C (Euler)."""
    variables, heights = statement.variables, []
    for term in parts(statement.cost, "add"):
        d = degree(term, variables)
        outward = directional(term, {x: x for x in variables}) if d is None else term * d
        heights += [term, derivative(term, variables[j]), -outward]
    return add(*heights)


def directions(statement: Statement) -> list[Expr]:
    """A direction in the simplex. Up to scale, almost all have a first entry of 1."""
    free = [ONE, *(symbol(f"#v{k}") for k in range(2, len(statement.variables)))]
    return [*free, -add(*free)]


def concave_goals(statement: Statement, expr: Expr) -> list[Sign]:
    """The expression is built of concave parts, or is smooth inside and bends down everywhere."""
    variables, inside = statement.variables, interior(statement)
    require(expr.symbols.issubset((*variables, *statement.parameters)), "an unknown symbol")
    everywhere = replace(inside, generic=frozenset())
    if Composition(variables, everywhere).bends(expr, CONCAVE):
        return [Sign(expr, "is defined", everywhere)]
    require(not has_kinks(expr, variables), "a second derivative would miss a kink")
    moving = [node for node in walk(expr) if node.has(variables)]
    smooth = dict.fromkeys(condition.expr for node in moving for condition in domain(node))
    v = dict(zip(variables, directions(statement), strict=True))
    return [
        Sign(expr, "is defined", everywhere),
        *(Sign(argument, "> 0", everywhere) for argument in smooth),
        Sign(-directional(directional(expr, v), v), ">= 0", inside),
    ]


@dataclass(frozen=True)
class Margin(Goal):
    """The margin is at least `bound`."""

    statement: Statement
    bound: Expr

    def __str__(self) -> str:
        return f"margin >= {show(self.bound)}"

    def below(self, value: Expr) -> Sign:
        return Sign(value - self.bound, ">= 0", parameter_region(self.statement))

    def below_vertices(self, allowance: Expr) -> list[Sign]:
        costs = dict.fromkeys(at_vertices(self.statement.cost, self.statement.variables))
        return [self.below(cost - allowance) for cost in costs]


def concave(goal: Margin, minima: Any) -> list[Sign]:
    """A sum of minima of concave functions is concave, with margin min C(e_j)."""
    groups = [expressions(group) for group in typed(minima, list)]
    require(all(groups), "a minimum of nothing")
    total = add(*(reduce(lambda a, b: call("min", a, b), group) for group in groups))
    return [
        *(sign for part in chain(*groups) for sign in concave_goals(goal.statement, part)),
        *equal(goal.statement.cost, total, interior(goal.statement)),
        *goal.below_vertices(ZERO),
    ]


def hessian(goal: Margin, eigenvalue: Any) -> list[Sign]:
    """If the projected Hessian's eigenvalues are at most L >= 0, the margin >= min C(e_j) - L."""
    statement = goal.statement
    bound, defined = in_parameters(statement, eigenvalue)
    flattened = statement.cost - add(*(x**2 for x in statement.variables)) * bound / 2
    return [
        replace(defined, relation=">= 0"),
        *concave_goals(statement, flattened),
        *goal.below_vertices(bound),
    ]


def _each_successor(goal: Margin, bounds: Any) -> list[tuple[int, Expr, list[Sign]]]:
    """Each j has a bound of its own, or names an earlier j that it mirrors in the cost."""
    statement, cases = goal.statement, []
    variables = statement.variables
    require(len(typed(bounds, list)) == len(variables), "each successor needs a bound")
    for j, entry in enumerate(bounds):
        if isinstance(entry, int):
            x, y = variables[j], variables[index(entry, j)]
            require(substitute(statement.cost, {x: y, y: x}) is statement.cost, "not symmetric")
        else:
            bound, defined = in_parameters(statement, entry)
            cases.append((j, bound, [defined, goal.below(bound)]))
    return cases


def homogeneous(goal: Margin, bounds: Any) -> list[Sign]:
    """If g_j >= delta, raising y_j raises the degree-1 extension at that rate: a chord bound."""
    inside = interior(goal.statement)
    return [
        sign
        for j, bound, signs in _each_successor(goal, bounds)
        for sign in (*signs, Sign(tangent_height(goal.statement, j) - bound, ">= 0", inside))
    ]


def strict_goals(statement: Statement, delta: Expr) -> list[Sign]:
    """g_j > delta wherever xi_j > 0, with no exception, so that V > W_j + delta."""
    closed = parameter_region(statement).over_simplex(statement.variables)
    positive = Interval(UNIT.lo, UNIT.hi, lo_open=True)
    return [
        Sign(tangent_height(statement, j) - delta, "> 0", closed.within(x, positive))
        for j, x in enumerate(statement.variables)
    ]


@dataclass(frozen=True)
class Chord(Goal):
    """C(xi) >= (1 - t) E(gamma) + t bound on a box, where xi = t e_j + (1 - t) gamma.

    E is the convex envelope of C on the face xi_j = 0. At a minimiser that gives
    V >= (1 - t) V + t (bound + W_j). The box is the chart that starts with t = xi_j.
    """

    statement: Statement
    j: int
    bound: Expr
    region: Region

    def __str__(self) -> str:
        return f"the chord bound {show(self.bound)} for successor {self.j}"

    @property
    def t(self) -> Expr:
        return self.statement.variables[self.j]

    def points(self) -> tuple[list[Expr], list[Expr]]:
        """xi and gamma."""
        values = _chart(self.statement, self.j)[1]
        xi = [values[x] for x in self.statement.variables]
        return xi, [substitute(entry, {self.t: ZERO}) for entry in xi]

    def above(self, base: Expr) -> Sign:
        gap = at(self.statement, self.points()[0]) - base * (ONE - self.t) - self.bound * self.t
        return Sign(gap, ">= 0", self.region)


def _chart(statement: Statement, j: int) -> tuple[Region, dict[Expr, Expr]]:
    others = list(statement.variables)
    return interior(statement).charted([others.pop(j), *others])


def chord_goal(statement: Statement, j: int, bound: Expr) -> Chord:
    return Chord(statement, j, bound, _chart(statement, j)[0])


def chord(goal: Margin, bounds: Any) -> list[Goal]:
    """The chord bound holds for every j."""
    return [
        part
        for j, bound, signs in _each_successor(goal, bounds)
        for part in (*signs, chord_goal(goal.statement, j, bound))
    ]


def cut(goal: Chord, variable: Any, value: Any) -> list[Chord]:
    """It holds on both halves of the box."""
    x, middle = expression(variable), expression(value)
    require(x in goal.statement.variables and middle.op == "number", "not a cut of the box")
    return [replace(goal, region=side) for side in sides(goal.region, x - middle)]


def tangent(goal: Chord) -> list[Sign]:
    """The box reaches t = 0, where both sides agree, and g_j >= bound on it."""
    require(not goal.region.range(goal.t).lo, "the box does not reach the face")
    cost = at(goal.statement, goal.points()[0])
    height = cost + derivative(cost, goal.t) * (ONE - goal.t)
    return [Sign(height - goal.bound, ">= 0", goal.region)]


def secant(goal: Chord) -> list[Sign]:
    """E(gamma) <= C(gamma)."""
    return [goal.above(at(goal.statement, goal.points()[1]))]


def bridge(goal: Chord, weights: Any, points: Any) -> list[Sign]:
    """E(gamma) is at most the mean cost of points of the face whose mean is gamma."""
    statement, gamma = goal.statement, goal.points()[1]
    shares = expressions(weights, len(typed(points, list)))
    ends = [expressions(point, len(gamma)) for point in points]
    for end in ends:
        require(is_distribution(end) and end[goal.j] is ZERO, "not a point of the face")
    mean = [
        add(*(s * end[k] for s, end in zip(shares, ends, strict=True))) for k in range(len(gamma))
    ]
    return [
        *(Sign(share, ">= 0", goal.region) for share in shares),
        *(sign for a, b in zip(mean, gamma, strict=True) for sign in equal(a, b, goal.region)),
        goal.above(add(*(s * at(statement, end) for s, end in zip(shares, ends, strict=True)))),
    ]


def is_distribution(xi: list[Expr]) -> bool:
    values = [None if entry.symbols else Region().enclose(entry) for entry in xi]
    return all(value and value.nonnegative for value in values) and add(*xi) is ONE


Margin.rules = {"concave": concave, "homogeneous": homogeneous, "hessian": hessian, "chord": chord}
Chord.rules = {"cut": cut, "tangent": tangent, "secant": secant, "bridge": bridge}
