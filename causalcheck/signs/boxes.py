"""Tactics on a box: where to cut it, and along which variable the expression is monotone."""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np
from flint import fmpq

from causalcheck.checker.calculus import derivative, evaluated, may_jump, substitute
from causalcheck.checker.expression import ZERO, Expr, add, number
from causalcheck.checker.floats import to_float, to_rational
from causalcheck.checker.inequalities import MeanValueForm, Sign, mean_value_form
from causalcheck.checker.intervals import EVERYTHING, INF, MINUS_INF, Interval, point
from causalcheck.checker.regions import Region
from causalcheck.checker.taylor import expansion
from causalcheck.signs.effort import Unproven
from causalcheck.signs.evaluation import (
    constant_value,
    evaluate,
    evaluate_all,
    nodes_of,
    simplest_between,
    snap,
    with_noise,
)
from causalcheck.signs.polynomials import expanded, is_rational_function, terms_in
from causalcheck.signs.sampling import Point, Sampler, in_order
from causalcheck.signs.steps import Step, identity, step
from causalcheck.signs.structure import hypotheses
from causalcheck.signs.survey import Survey

MAX_DIFFERENTIATED_NODES = 1500
_MOST_CENTRES = 16


def _middle(span: Interval) -> fmpq:
    if span.bounded:
        return fmpq((span.lo + span.hi) / 2)
    if span.lo < 0 < span.hi:
        return fmpq(0)
    return fmpq(4 * span.lo + 1 if span.hi is INF else 4 * span.hi - 1)


def middle(region: Region, symbols: Iterable[Expr]) -> Point:
    return {x: _middle(region.range(x)) for x in symbols}


def bisection(region: Region, variables: list[Expr], form: MeanValueForm | None) -> Step:
    """Halve the variable that does most to widen the bound."""
    tied = set[Expr]().union(*(test.symbols for test, _ in hypotheses(region)))
    measured = (
        form is not None
        and form.at_centre.bounded
        and all(x in form.slopes or (region.range(x).bounded and x not in tied) for x in variables)
    )

    def spread(x: Expr) -> float:
        span = region.range(x)
        if not span.bounded:
            return 1 / (2 + abs(to_float(_middle(span))))
        width = to_float(span.hi - span.lo)
        if form and x in form.slopes and measured:
            return width * to_float(abs(form.slopes[x]).hi)
        if form and measured:
            # At a cusp there is no slope, and what the variable adds is left in the centre's value.
            return to_float(form.at_centre.hi - form.at_centre.lo) * (1 + width)
        return width / max(1.0, to_float(abs(span).hi))

    x = max(variables, key=spread)
    if region.range(x).lo == region.range(x).hi:
        raise Unproven
    return step("split", x - _middle(region.range(x)))


def second_order(goal: Sign) -> Step | None:
    """Taylor's theorem, about the middle of the box and then ever nearer to the minimum."""
    if not (found := expansion(goal.expr, goal.region)):
        return None
    spans = [goal.region.range(x) for x in found.variables]
    centre, last = [_middle(span) for span in spans], None
    for _ in range(_MOST_CENTRES):
        if not (model := found.below(centre)):
            return None
        least = model.least(found.offsets(centre))[0]
        if goal.admits(point(least)):
            return step("taylor", centre)
        if model.value < 0 or (last is not None and 3 * least <= last):
            return None
        bends = [[(entry.lo + entry.hi) / 2 for entry in row if entry] for row in found.hessian]
        likely, shift = model._replace(bends=bends).least(found.offsets(centre))
        # Another centre helps only if the bound was lost on the way to the minimum.
        if last is None and -least > 8 * (model.value - likely):
            return None
        moved = zip(centre, shift, spans, strict=True)
        centre, last = [_near(c + d, abs(d) / 1000, span) for c, d, span in moved], least
    return None


def _near(place: fmpq, error: fmpq, span: Interval) -> fmpq:
    if place in (span.lo, span.hi):
        return place
    return simplest_between(max(place - error, span.lo), min(place + error, span.hi))


def without_poles(goal: Sign) -> Step | None:
    """Terms that are infinite on the edge of the box give way to their least value."""
    expr, region = goal.expr, goal.region
    closed = region.closed(expr.symbols)
    terms = terms_in(expr, expr.symbols)
    poles = add(*(term for term in terms if not closed.enclose(term)))
    span = region.enclose(poles)
    if poles is ZERO or not span:
        return None
    least = span.lo
    if least is MINUS_INF:  # as for 0 times infinity, which may yet be bounded
        lowest = np.nanmin(evaluate(poles, Sampler(region, poles).samples), initial=0.0)
        if not np.isfinite(lowest) or (lowest < 0 and not (expr - poles).symbols):
            return None
        least = to_rational(lowest * 1.5 - 1e-30) if lowest < 0 else fmpq(0)
    floor = _near(least - abs(least) / 1000, abs(least) / 1000, EVERYTHING)
    rest = add(*(term for term in terms if closed.enclose(term))) + floor
    if rest is ZERO or Sampler(region, rest).sign(rest) != 1:
        return None
    return identity([[rest], [poles - floor]])


def _is_free(region: Region, x: Expr) -> bool:
    return all(x not in test.symbols for test, _ in hypotheses(region))


def evident_monotone(goal: Sign, form: MeanValueForm | None) -> Step | None:
    """A variable whose slope has one sign by interval arithmetic alone."""
    expr, region = goal.expr, goal.region
    for x in in_order(expr.symbols):
        slope = form.slopes.get(x) if form else None
        if slope is None and not may_jump(expr, (x,)):
            slope = region.enclose(derivative(expr, x))
        if slope is None or not (slope.nonnegative or (-slope).nonnegative):
            continue
        move = _monotone_step(
            goal, x, slope.nonnegative, (slope if slope.nonnegative else -slope).positive
        )
        if move and _is_free(region, x):
            return move
    return None


def _monotone_step(goal: Sign, x: Expr, rising: bool, strictly: bool) -> Step | None:
    span = goal.region.range(x) if rising else -goal.region.range(x)
    if span.lo is MINUS_INF:
        return None
    end = span.lo if rising else -span.lo
    if span.lo_open and not goal.region.moving({x: Interval(end, end)}).enclose(goal.expr):
        # The end may be a pole. If it is only hidden, then samples there are numbers.
        sampler = Sampler(goal.region.moving({x: Interval(end, end)}), goal.expr)
        if not np.isfinite(evaluate_all(tuple(evaluated(goal.expr)), sampler.samples)).all():
            return None
    return step("monotone", x, rising, strictly and span.lo_open and goal.relation == "> 0")


def through_zero(survey: Survey) -> Step | None:
    """Cut through a rational zero, which puts it in a corner of each part."""
    region = survey.goal.region
    if not survey.is_bounded or not survey.zeros:
        return None
    for x in in_order(survey.goal.expr.symbols):
        span, places = region.range(x), {zero[x] for zero in survey.zeros}
        # Many places mean a line of zeros along this variable.
        for place in sorted(places) if len(places) <= 4 else ():
            near = snap(place)
            if near is not None and span.lo < near < span.hi:
                return step("split", x - near)
    return None


def monotone(survey: Survey) -> Iterator[Step]:
    """Variables whose slope has one sign on the samples, the slopes with fewest zeros first."""
    goal, options = survey.goal, []
    if len(nodes_of(goal.expr)) > MAX_DIFFERENTIATED_NODES:
        return
    for x in in_order(goal.expr.symbols):
        if may_jump(goal.expr, (x,)):
            continue
        span, slope = goal.region.range(x), derivative(goal.expr, x)
        sampler = Sampler(goal.region.moving({x: span}), goal.expr)
        sign = sampler.sign(slope)
        move = sign is not None and _monotone_step(goal, x, sign >= 0, sign != 0)
        if move:
            values, noise = with_noise(slope, sampler.samples)
            options.append((int((np.abs(values) <= noise).sum()) if sign else -1, move))
    yield from (move for _, move in sorted(options, key=lambda option: option[0])[:2])


def away_from_a_pole(survey: Survey) -> Iterator[Step]:
    """Intervals give no floor beside a face, but the expression falls as it leaves the face."""
    if has_no_floor(survey.goal):
        yield from monotone(survey)


def has_no_floor(goal: Sign) -> bool:
    """By intervals, and because of a corner at which the expression has no value."""
    span, symbols = goal.region.enclose(goal.expr), in_order(goal.expr.symbols)
    if not span or span.lo is not MINUS_INF or len(symbols) > 3:
        return False
    ends = [(to_float(r.lo), to_float(r.hi)) for r in map(goal.region.range, symbols)]
    corners = np.array(list(itertools.product(*ends))).T
    values = evaluate(goal.expr, dict(zip(symbols, corners, strict=True)))
    return bool(np.isfinite(corners).all() and not np.isfinite(values).all())


def quadratic(survey: Survey) -> Iterator[Step]:
    """A variable that may be any real number, in which the expression is quadratic."""
    expr, region = survey.goal.expr, survey.goal.region
    for v in in_order(expr.symbols):
        span = region.range(v)
        if span.lo is MINUS_INF and span.hi is INF and survey.goal.relation == ">= 0":
            if v not in derivative(derivative(expr, v), v).symbols:
                yield step("discriminant", v)
            return


def periodic(survey: Survey) -> Iterator[Step]:
    """A variable with no end, which the rule may find to be an angle."""
    expr, region = survey.goal.expr, survey.goal.region
    angles = set[Expr]().union(*(n.symbols for n in nodes_of(expr) if n.op in ("sin", "cos")))
    yield from (step("period", x) for x in in_order(angles) if not region.range(x).bounded)


def transversal(survey: Survey) -> Iterator[Step]:
    """Every zero is on one side of the box, and the expression rises steeply from there.

    Then bisection is sure to end, which beats multiplying out an expression with functions in it.
    """
    expr, region = survey.goal.expr, survey.goal.region
    if not survey.zeros or is_rational_function(expr, expr.symbols):
        return
    zeros = {x: np.array([zero[x] for zero in survey.zeros]) for x in survey.zeros[0]}
    size = survey.size
    for x in in_order(expr.symbols):
        span = region.range(x)
        if not span.bounded or not 0 < size < math.inf or may_jump(expr, (x,)):
            continue
        width, slope = to_float(span.hi - span.lo), derivative(expr, x)
        for end, sign in ((span.lo, 1), (span.hi, -1)):
            rises = sign * evaluate(slope, zeros) * width / size
            there = np.abs(zeros[x] - to_float(end)) < 1e-9 * width
            if (there & (rises > 1e-3) & (rises < 1e6)).all():
                steady = (sign * evaluate(slope, survey.sampler.samples) * width > size / 50).all()
                move = _monotone_step(survey.goal, x, sign > 0, True) if steady else None
                if not (move and _is_free(region, x)):
                    move = bisection(region, in_order(expr.symbols), mean_value_form(expr, region))
                yield move
                return


def lagrangian(goal: Sign) -> Step | None:
    """f = (f - m h) + m h for a hypothesis h >= 0, with an m that leaves no need of h."""
    expr, region = goal.expr, goal.region
    for test, _ in hypotheses(region):
        symbols = expr.symbols | test.symbols
        if not test.has(expr.symbols) or not all(region.range(x).bounded for x in symbols):
            continue
        samples = Sampler(region.closed(symbols), expr, test).samples
        (f, noise), (h, h_noise) = (with_noise(e, samples) for e in (expr, test))
        inside, outside = h > h_noise, h < -h_noise
        if not (f < -noise).any() or (f < -noise)[~outside].any() or not inside.any():
            continue
        low, high = (f[outside] / h[outside]).max(), (f[inside] / h[inside]).min()
        if not 0 < low <= high * (1 + 1e-11) < math.inf:
            continue
        third = (min(high, 2 * low) - low) / 3
        middle = simplest_between(to_rational(low + third), to_rational(low + 2 * third))
        if ratio := middle if third > 1e-11 * low else snap(low):
            return identity([[expr - test * ratio], [test * ratio]])
    return None


def multipliers(survey: Survey) -> Iterator[Step]:
    """Take away a multiple of a hypothesis, so that what is left holds without it."""
    goal = survey.goal
    for test, _ in hypotheses(goal.region):
        loose = goal.region.moving({x: goal.region.range(x) for x in test.symbols})
        zero = survey.zeros and survey.sampler.rational(survey.zeros[0], simple=True)
        for x in in_order(test.symbols & goal.expr.symbols):
            rate = derivative(test, x)
            if rate.op == "number" and rate is not ZERO:
                # The expression where the hypothesis is an equation, and the exact quotient.
                on_edge = substitute(goal.expr, {x: x - test / rate})
                ratios = [expanded((goal.expr - on_edge) / test)]
                rests = [on_edge]
            else:
                ratios, rests = [], []
            if zero and test.symbols.issubset(zero):
                at_zero = substitute(
                    derivative(goal.expr, x) / rate, {y: number(v) for y, v in zero.items()}
                )
                if (constant_value(at_zero) or 0) > 0:
                    ratios.append(at_zero)
                    rests.append(goal.expr - at_zero * test)
            for ratio, rest in zip(ratios, rests, strict=True):
                if survey.sampler.sign(ratio) != 1:
                    continue
                region = goal.region if x not in rest.symbols else loose
                if Sampler(region, rest, test).sign(rest) in (0, 1):
                    yield identity([[rest], [ratio, test]])
                    if goal.relation == "> 0":
                        yield identity([[ratio, test], [rest]])
