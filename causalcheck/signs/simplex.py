"""Tactics on the simplex itself, which stay quick however many successors there are."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
from flint import fmpq

from causalcheck.checker.algebra import Ring
from causalcheck.checker.calculus import derivative, has_kinks, substitute
from causalcheck.checker.composition import CONCAVE, Composition
from causalcheck.checker.expression import (
    ONE,
    ZERO,
    Expr,
    add,
    coefficient_and_rest,
    mul,
    number,
    parts,
)
from causalcheck.checker.floats import to_float, to_rational
from causalcheck.checker.inequalities import Sign
from causalcheck.checker.intervals import Interval
from causalcheck.checker.regions import Region
from causalcheck.checker.syntax import Condition
from causalcheck.signs import factoring
from causalcheck.signs.evaluation import evaluate, simplest_between
from causalcheck.signs.polynomials import (
    collect,
    is_rational_function,
    terms_in,
    to_expr,
    used_atoms,
)
from causalcheck.signs.sampling import TINY, Sampler
from causalcheck.signs.steps import Step, identity, step
from causalcheck.signs.survey import Survey

# In up to this many variables the chart is the better way.
FEW = 3
_CORNERS = [fmpq(1, 10**k) for k in (100, 50, 25, 12, 6)]


def is_wide(survey: Survey) -> bool:
    simplex = survey.goal.region.simplex
    return len(simplex) > FEW and len(survey.goal.expr.symbols.intersection(simplex)) > 1


def chart(survey: Survey) -> Step:
    """The chart that starts from the vertex nearest the least value, and so opens that corner."""
    symbols, at = survey.goal.expr.symbols, survey.low.at
    order = sorted(survey.goal.region.simplex, key=lambda x: (x not in symbols, -round(at[x], 6)))
    if len(order) == FEW and symbols.issuperset(order) and _is_smooth_and_clear(survey):
        order.reverse()  # An open corner would turn one least point into a whole side of them.
    return step("chart", order)


def _is_smooth_and_clear(survey: Survey) -> bool:
    expr, simplex = survey.goal.expr, survey.goal.region.simplex
    if is_rational_function(expr, simplex) or has_kinks(expr, simplex) or survey.touches_zero:
        return False
    closed = survey.goal.region.over_simplex(simplex)
    return all(closed.enclose(derivative(expr, x)) for x in simplex)


def sure_step(goal: Sign) -> Step | None:
    """A step that needs no guess about where the expression is least."""
    region = goal.region
    if move := _sums_to_one(goal):
        return move
    restricted = any(key.args and key.has(region.simplex) for key in region.bounds)
    if not restricted and is_concave(goal.expr, region):
        return step("vertices")
    return _largest_share(goal) or _near_a_vertex(goal)


def is_concave(expr: Expr, region: Region) -> bool:
    simplex = region.simplex
    whole = all(region.range(x).lo == 0 and region.range(x).hi == 1 for x in simplex)
    inside = Composition(simplex, region.over_simplex(simplex, interior=True))
    return (
        whole and inside.bends(expr, CONCAVE) and bool(region.over_simplex(simplex).enclose(expr))
    )


def _admits_above(goal: Sign, x: Expr, floor: fmpq) -> bool:
    return goal.admits(goal.region.within(x, Interval(floor, fmpq(1))).enclose(goal.expr))


def _largest_share(goal: Sign) -> Step | None:
    """Some probability is at least 1/(n + 1), and that alone makes the expression positive."""
    simplex = goal.region.simplex
    floor = fmpq(1, len(simplex) + 1)
    undecided = [x for x in simplex if goal.region.range(x).hi > floor]
    if not undecided:
        return step("lemma", add(*simplex) - 1, False)
    if goal.relation == "> 0" and all(_admits_above(goal, x, floor) for x in undecided):
        return step("split", undecided[0] - floor)
    return None


def _near_a_vertex(goal: Sign) -> Step | None:
    """Huge slopes confine the question to a tiny corner, as in the proof of a witness."""
    region = goal.region
    free = [x for x in region.simplex if region.range(x).hi > _CORNERS[-1]]
    if len(region.simplex) <= FEW + 1:
        return None
    if len(free) == 1:
        others = (x for x in region.simplex if x is not free[0])
        floor = 1 - sum(region.range(x).hi for x in others)
        return step("lemma", free[0] - floor, False) if region.range(free[0]).lo < floor else None
    for x in free[:2]:
        if _admits_above(goal, x, _CORNERS[-1]):
            return step("split", x - next(c for c in _CORNERS if _admits_above(goal, x, c)))
    return None


def _sums_to_one(goal: Sign) -> Step | None:
    """The goal follows from the ranges once a multiple of (sum of xi) - 1 is taken away."""
    simplex = goal.region.simplex
    terms = map(coefficient_and_rest, parts(goal.expr, "add"))
    for coefficient in dict.fromkeys(c for c, rest in terms if rest in simplex):
        shorter = goal.expr - (add(*simplex) - 1) * coefficient
        if goal.admits(goal.region.enclose(shorter)):
            return identity([[shorter]])
    return None


def without_roots(survey: Survey) -> Iterator[Step]:
    if is_wide(survey):
        yield from factoring.conjugate(survey)


def positive_coefficients(survey: Survey) -> Iterator[Step]:
    """Made homogeneous with 1 = sum of xi, a polynomial has no negative coefficient."""
    goal = survey.goal
    simplex = goal.region.simplex
    if goal.relation != ">= 0" or not is_rational_function(goal.expr, simplex):
        return
    ring = Ring(goal.expr, *simplex)
    above, below = ring.ratio(goal.expr)
    total = ring.ratio(add(*simplex)).above
    indices = list(used_atoms(ring, total))
    groups = collect(ring, above, indices)
    top = max(map(sum, groups), default=0)
    if not below.is_one() or math.comb(len(simplex) + top - 1, top) > 1500:
        return
    homogeneous = ring.context.constant(0)
    for powers, coefficient in groups.items():
        monomial = math.prod(ring.context.gen(i) ** k for i, k in zip(indices, powers, strict=True))
        homogeneous += coefficient * monomial * total ** (top - sum(powers))
    by_coefficient: dict[Expr, list[Expr]] = {}
    for powers, coefficient in collect(ring, homogeneous, indices).items():
        term = mul(*(ring.atoms[i] ** k for i, k in zip(indices, powers, strict=True)))
        value = to_expr(ring, coefficient)
        if not goal.region.satisfies(Condition(value, False)) and (
            not value.symbols or Sampler(goal.region, value).sign(value) not in (0, 1)
        ):
            return
        key, term = (ONE, term * value) if value.op == "number" else (value, term)
        by_coefficient.setdefault(key, []).append(term)
    yield identity([value, add(*terms)] for value, terms in by_coefficient.items())


def separable(survey: Survey) -> Iterator[Step]:
    """A sum of functions of one variable each, with every one of them above a line of slope s.

    On the simplex the lines add up to s plus their intercepts.
    """
    goal = survey.goal
    simplex = goal.region.simplex
    if not is_wide(survey):
        return
    pieces, constant = dict.fromkeys(simplex, ZERO), ZERO
    for term in terms_in(goal.expr, simplex):
        if len(own := term.symbols.intersection(simplex)) > 1:
            return
        if own:
            pieces[next(iter(own))] += term
        else:
            constant += term
    exact = survey.touches_zero or not goal.expr.symbols.issubset(simplex)
    if (
        lines := _lines_at_zero(survey, pieces)
        if exact
        else _lines_with_room(survey, pieces, constant)
    ):
        slope, intercepts = lines
        rest = [[pieces[x] - x * slope - intercepts[x]] for x in simplex]
        yield identity([[add(constant, slope, *intercepts.values())], *rest])


def _lines_at_zero(
    survey: Survey, pieces: dict[Expr, Expr]
) -> tuple[Expr, dict[Expr, Expr]] | None:
    """Lines that touch each piece at the point where the sum is least."""
    least = survey.sampler.rational(survey.low.at, simple=True)
    touch = {x: number(least[x]) for x in pieces}
    values = {x: substitute(piece, touch) for x, piece in pieces.items()}
    largest = max(touch, key=lambda x: touch[x].value)
    slopes = [substitute(derivative(pieces[largest], largest), touch)]
    slopes.append((values[largest] - substitute(pieces[largest], {largest: ZERO})) / touch[largest])
    box = survey.goal.region.moving({x: survey.goal.region.range(x) for x in pieces})
    for slope in slopes:
        intercepts = {x: values[x] - touch[x] * slope for x in pieces}
        gaps = (pieces[x] - x * slope - intercepts[x] for x in pieces)
        if box.enclose(slope) and all(Sampler(box, gap).sign(gap) in (0, 1) for gap in gaps):
            return slope, intercepts
    return None


def _lines_with_room(
    survey: Survey, pieces: dict[Expr, Expr], constant: Expr
) -> tuple[Expr, dict[Expr, Expr]] | None:
    """The best lines, by Lagrangian duality, lowered by a share of the room that they leave."""
    axis = np.linspace(0, 1, 4001)
    axis[0] = TINY
    table = np.array([evaluate(piece, {x: axis}) for x, piece in pieces.items()])
    for row, span in zip(table, map(survey.goal.region.range, pieces), strict=True):
        row[np.isnan(row) | (axis < to_float(span.lo)) | (axis > to_float(span.hi))] = np.inf
    reach = 1e3 * np.abs(table[np.isfinite(table)]).max()
    lo, hi = -reach, reach
    for _ in range(60):
        slope = (lo + hi) / 2
        lo, hi = (slope, hi) if axis[(table - slope * axis).argmin(1)].sum() < 1 else (lo, slope)
    intercepts = (table - slope * axis).min(1)
    room = (float(evaluate(constant, {})[0]) + slope + intercepts.sum()) / (len(pieces) + 2)
    if not 0 < room < np.inf:
        return None

    def below(value: float, far: float, near: float) -> Expr:
        return number(
            simplest_between(to_rational(value - far * room), to_rational(value - near * room))
        )

    return below(slope, 0.5, 0), {
        x: below(c, 1, 0.9) for x, c in zip(pieces, intercepts, strict=True)
    }


def shorter_linear_part(survey: Survey) -> Iterator[Step]:
    """Take a multiple of (sum of xi) - 1 away, when most variables have that coefficient."""
    expr, simplex = survey.goal.expr, survey.goal.region.simplex
    terms = map(coefficient_and_rest, parts(expr, "add"))
    counts = Counter(coefficient for coefficient, rest in terms if rest in simplex)
    for coefficient, count in counts.most_common(1):
        if 2 * count > len(simplex) > 2:
            yield identity([[expr - (add(*simplex) - 1) * coefficient]])
