"""The theorems that bound a valid cost's margin from below, each as a rule that leaves signs.

The margin is the infimum of V - W_j over all W, all minimisers xi of C(xi) + xi . W, and all j with
xi_j > 0. A valid cost is continuous, so it is enough to look at generic interior points.
"""

from dataclasses import dataclass, replace
from functools import cache, lru_cache, reduce
from itertools import chain
from typing import Any

from causalcheck.checker.calculus import (
    KINKS,
    at_vertices,
    branches,
    degree,
    derivative,
    directional,
    has_kinks,
    polynomial_degree,
    substitute,
)
from causalcheck.checker.composition import CONCAVE, Composition
from causalcheck.checker.expression import (
    HALF,
    ONE,
    ZERO,
    Expr,
    add,
    call,
    fixed_and_moving,
    mul,
    parts,
    symbol,
    walk,
)
from causalcheck.checker.inequalities import Sign, equal, sides
from causalcheck.checker.intervals import UNIT, Interval, point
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


@lru_cache(maxsize=256)
def tangent_height(statement: Statement, j: int) -> Expr:
    """g_j = C + (e_j - xi) . grad C. For a term of degree d, xi . grad = d C (Euler)."""
    variables = statement.variables

    def of_term(term: Expr) -> Expr:
        d = degree(term, variables)
        outward = directional(term, {x: x for x in variables}) if d is None else term * d
        return add(term, derivative(term, variables[j]), -outward)

    @cache
    def of(expr: Expr) -> Expr:
        """It is linear in the cost, and at a kink it is that of the branch."""
        moving = fixed_and_moving(expr, variables)[1]
        if expr.op == "add":
            return add(*map(of, expr.args))
        if expr.op == "mul" and len(moving) == 1:
            return expr / moving[0] * of(moving[0])
        if expr.op in KINKS and moving:
            test, first, second = branches(expr)
            return call("piece", test, of(first), of(second))
        return of_term(expr)

    cost = statement.cost
    return of(cost) if statement.format > 1 else add(*map(of_term, parts(cost, "add")))


def directions(statement: Statement) -> list[Expr]:
    """A direction in the simplex. Up to scale, almost all have a first entry of 1."""
    free = [ONE, *(symbol(f"#v{k}") for k in range(2, len(statement.variables)))]
    return [*free, -add(*free)]


def concave_goals(statement: Statement, expr: Expr) -> list[Sign]:
    """The expression is built of concave parts, or is smooth inside and bends down everywhere."""
    variables, inside = statement.variables, interior(statement)
    require(expr.symbols.issubset((*variables, *statement.parameters)), "an unknown symbol")
    everywhere = replace(inside, generic=frozenset())
    if Composition(variables, everywhere, statement.format > 1).bends(expr, CONCAVE):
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


def convex(goal: Margin, bounds: Any, form: Any) -> list[Sign]:
    """On the way from a face to e_j, g_j changes at the rate (1 - t) C'', which is not negative.

    So it is least on the face xi_j = 0, if its formula is continuous up to there. The cost is
    shown to be convex in an equal `form`.
    """
    statement, inside = goal.statement, interior(goal.statement)
    require(not has_kinks(statement.cost, statement.variables), "the cost has a kink")
    written = expression(form)
    goals = [*concave_goals(statement, -written), *equal(statement.cost, written, inside)]
    for j, bound, signs in _each_successor(goal, bounds):
        height, (face, values) = tangent_height(statement, j), on_face(statement, j)
        beside = face.moving({x: point(value.value) for x, value in values.items()})
        goals += [
            *signs,
            *(Sign(height, "is defined", region) for region in (inside, beside)),
            Sign(substitute(height, values) - bound, ">= 0", face),
        ]
    return goals


def on_face(statement: Statement, j: int) -> tuple[Region, dict[Expr, Expr]]:
    """The inside of the face without j, and the probabilities that are constant on it."""
    others = list(statement.variables)
    values, region = {others.pop(j): ZERO}, parameter_region(statement)
    if len(others) == 1:
        return region, {**values, others[0]: ONE}
    return region.over_simplex(others, interior=True), values


def quadratic(goal: Margin, bounds: Any) -> list[Sign]:
    """For a quadratic or its square root, only the g_j at the vertices count, convex or not.

    A minimiser has V - W_j = g_j, and C bends up in every direction of the face that it is inside.
    So the quadratic is convex on that face, where g_j is then concave. Under a root the form G is
    semidefinite there, and (G xi)_j - delta sqrt(xi . G xi) is concave for delta >= 0.
    """
    require(is_quadratic(goal.statement), "not a quadratic or a multiple of the root of one")
    return _at_vertices(goal, bounds)


def log_sum_exp(goal: Margin, bounds: Any) -> list[Sign]:
    """For c log(sum of w_k exp(a_k xi_k)) plus an affine term, g_j is least at a vertex.

    With s_k the share of term k in the sum, g_j is c (entropy of s) plus an affine function of s,
    and so is concave in s. As exp is convex and a_k >= 0, s is a mean of its values at the vertices
    and at xi = 0. And g_j falls on the way from 0 to any other vertex than e_j.
    """
    signs = log_sum_exp_signs(goal.statement)
    require(signs, "not the logarithm of a sum of exponentials of one probability each")
    region = parameter_region(goal.statement)
    return [*(Sign(expr, ">= 0", region) for expr in signs), *_at_vertices(goal, bounds)]


def _at_vertices(goal: Margin, bounds: Any) -> list[Sign]:
    statement, region, goals = goal.statement, parameter_region(goal.statement), []
    for j, bound, signs in _each_successor(goal, bounds):
        heights = dict.fromkeys(at_vertices(tangent_height(statement, j), statement.variables))
        gaps = (bound, *(height - bound for height in heights))
        goals += [*signs, *(Sign(gap, ">= 0", region) for gap in gaps)]
    return goals


def log_sum_exp_signs(statement: Statement) -> list[Expr]:
    """c, each w_k and each a_k, which must not be negative. None of them if it has another form."""
    variables = statement.variables

    def split(term: Expr) -> tuple[Expr, Expr]:
        fixed, moving = fixed_and_moving(term, variables)
        return fixed, mul(*moving)

    terms = [t for t in parts(add(statement.cost), "add") if polynomial_degree(t, variables) > 1]
    scale, logarithm = split(terms[0]) if len(terms) == 1 else (ONE, ONE)
    if logarithm.op != "log":
        return []
    signs, unused = [scale], set(variables)
    for weight, moving in map(split, parts(add(logarithm.args[0]), "add")):
        signs.append(weight)
        if moving is not ONE:
            own = moving.symbols.intersection(variables)
            if moving.op != "exp" or len(own) > 1 or not own <= unused:
                return []
            if polynomial_degree(moving.args[0], variables) > 1:
                return []
            signs.append(derivative(moving.args[0], *own))
            unused -= own
    return list(dict.fromkeys(signs))


def is_quadratic(statement: Statement) -> bool:
    cost, variables = statement.cost, statement.variables
    moving = fixed_and_moving(cost, variables)[1]
    if len(moving) == 1 and moving[0].op == "root" and moving[0].value == HALF:
        cost = moving[0].args[0]
    return polynomial_degree(cost, variables) <= 2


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
    statement, xi = goal.statement, goal.points()[0]
    if statement.format > 1:
        height = at(replace(statement, cost=tangent_height(statement, goal.j)), xi)
    else:
        height = (cost := at(statement, xi)) + derivative(cost, goal.t) * (ONE - goal.t)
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


Margin.rules = {
    rule.__name__.replace("_", "-"): rule
    for rule in (concave, homogeneous, hessian, chord, convex, quadratic, log_sum_exp)
}
Chord.rules = {rule.__name__: rule for rule in (cut, tangent, secant, bridge)}
