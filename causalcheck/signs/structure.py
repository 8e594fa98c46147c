"""Tactics that follow the way an expression is written: its sums, products and equations."""

import itertools
from collections.abc import Iterator
from functools import lru_cache

from flint import fmpq

from causalcheck.checker.algebra import Ring, is_zero
from causalcheck.checker.calculus import substitute
from causalcheck.checker.expression import (
    ONE,
    ZERO,
    Expr,
    add,
    base_and_exponent,
    call,
    coefficient_and_rest,
    fixed_and_moving,
    mul,
    parts,
)
from causalcheck.checker.functions import RISING
from causalcheck.checker.inequalities import Sign
from causalcheck.checker.regions import Region
from causalcheck.checker.syntax import Condition
from causalcheck.signs.evaluation import nodes_of
from causalcheck.signs.polynomials import common_factor, expanded, to_expr
from causalcheck.signs.sampling import Sampler
from causalcheck.signs.steps import Chain, Step, identity, step
from causalcheck.signs.survey import Survey

MAX_DIVIDED = 200


def equations(survey: Survey) -> Iterator[Step]:
    """The expression is zero: everywhere, or as a multiple of something that the region fixes."""
    expr, region = survey.goal.expr, survey.goal.region
    if survey.goal.relation != ">= 0":
        return
    if survey.sampler.sign(expr) == 0 and is_zero(expr, region.simplex):
        yield identity([])
    for key, bound in region.bounds.items():
        if key.args and bound.lo == bound.hi:
            ring = Ring(expr, key, *region.simplex)
            ratio, divisor = ring.ratio(expr), ring.ratio(key - bound.lo).above
            above = ratio.above
            if region.simplex:
                total = ring.ratio(add(*region.simplex) - 1).above
                above, divisor = above % total, divisor % total
            if divisor and not above % divisor:
                quotient = to_expr(ring, above / divisor) / to_expr(ring, ratio.below)
                yield identity([[(key - bound.lo) * quotient]])


def signed_factors(sampler: Sampler, factors: list[Expr]) -> list[Expr] | None:
    """The same product with no factor negative on the samples, if each keeps a sign."""
    result, negative = [], False
    for factor in factors:
        base, exponent = base_and_exponent(factor)
        sign = 1 if exponent % 2 == 0 else sampler.sign(base)
        if sign is None:
            return None
        result.append(factor if sign >= 0 else add(-base) ** exponent)
        negative ^= sign < 0
    return None if negative else [factor for factor in result if factor is not ONE] or [ONE]


def by_parts(survey: Survey) -> Iterator[Step]:
    """A power, product or sum has its sign because its parts have theirs."""
    goal, sampler = survey.goal, survey.sampler
    expr, strict = goal.expr, goal.relation == "> 0"
    if expr.op in ("root", "pow", "power"):
        sign = sampler.sign(expr.args[0])
        fact = Condition(expr.args[0] * (sign or 1), strict)
        if sign is not None and not goal.region.satisfies(fact):
            yield step("lemma", *fact)
        return
    scale, inner = coefficient_and_rest(expr)
    if inner.op != "add":
        if inner.op == "mul" or abs(scale) != 1:
            factors = signed_factors(sampler, list(parts(expr, "mul")))
            if factors and expr not in factors:
                yield identity([factors])
        return
    terms = list(parts(add(expr), "add"))
    if (common := common_factor(terms)) is not ONE:
        factors = signed_factors(
            sampler, [*parts(common, "mul"), add(*(t / common for t in terms))]
        )
        if factors:
            yield identity([factors])
    for groups in ([[term] for term in terms], _by_unbounded_factor(survey, terms)):
        sums = [add(*group) for group in groups]
        if len(sums) > 1 and all(sampler.sign(total) in (0, 1) for total in sums):
            if strict:
                sums.sort(key=lambda total: not goal.region.satisfies(Condition(total, True)))
                low = sampler.least(sums[0], rounds=12)
                if not (
                    goal.region.satisfies(Condition(sums[0], True)) or low.value > 1e6 * low.noise
                ):
                    continue
            yield identity([total] for total in sums)
            return


def _by_unbounded_factor(survey: Survey, terms: list[Expr]) -> list[list[Expr]]:
    region = survey.goal.region
    unbounded = {x for x in survey.goal.expr.symbols if not region.range(x).bounded}
    groups: dict[Expr, list[Expr]] = {}
    for term in terms:
        key = mul(*fixed_and_moving(term, unbounded)[1])
        groups.setdefault(key, []).append(term)
    return list(groups.values())


@lru_cache(maxsize=64)
def hypotheses(region: Region) -> list[Condition]:
    """The region's inequalities, other than ranges, that its ranges do not already imply."""
    found: list[Condition] = []
    box = Region({key: bound for key, bound in region.bounds.items() if not key.args})
    for key, bound in region.bounds.items():
        if key.args:
            for end, is_open, sign in ((bound.lo, bound.lo_open, 1), (bound.hi, bound.hi_open, -1)):
                if isinstance(end, fmpq):
                    condition = Condition(add((key - end) * sign), is_open)
                    if not box.satisfies(Condition(condition.expr, False)):
                        found.append(condition)
    return found


def contradiction(goal: Sign) -> Step | None:
    """One hypothesis is false on the whole box."""
    region = goal.region
    for test, strict in hypotheses(region):
        box = region.moving({x: region.range(x) for x in test.symbols})
        if Sampler(box, test).sign(test) in (0, -1) and goal.expr is not add(-test):
            return step("lemma", add(-test), not strict)
    return None


def multiple_of_hypothesis(survey: Survey) -> Iterator[Step]:
    """The expression is a hypothesis, written another way, times something plainly positive."""
    goal = survey.goal
    for test, _ in hypotheses(goal.region) if len(nodes_of(goal.expr)) < MAX_DIVIDED else ():
        if test.symbols <= goal.expr.symbols:
            ratio = expanded(goal.expr / test)
            if goal.admits(goal.region.enclose(ratio)):
                yield identity([[ratio, test]])


def same_function(survey: Survey) -> Iterator[Step]:
    """Two terms are one rising function of different arguments, such as log(a + 1) - log(a)."""
    expr = survey.goal.expr
    terms = [coefficient_and_rest(term) for term in parts(add(expr), "add")]
    terms = [term for term in terms if term[1].op in (*RISING, "power")]
    for (c, f), (d, g) in itertools.permutations(terms[:6], 2):
        if c > 0 > d and (f.op, f.value, f.args[1:]) == (g.op, g.value, g.args[1:]):
            sides = f.args[0] - g.args[0], expr - (f - g) * -d
            if all(survey.sampler.sign(side) in (0, 1) for side in sides):
                yield step("rising", f * -d, g * -d)


def as_quotients(goal: Sign) -> Step | None:
    """Towards infinity, the exponential in an exprel must be in sight, to cancel against others."""
    for u in (node.args[0] for node in nodes_of(goal.expr) if node.op == "exprel"):
        if (span := goal.region.enclose(u)) and not span.bounded and goal.region.enclose(u**-1):
            return step("unfold", u)
    return None


def cancelling_logarithms(survey: Survey) -> Iterator[Step]:
    """In a chart, u log u cancels against a part of uv log(uv), but intervals cannot see that."""
    expr = survey.goal.expr
    terms = [node for node in nodes_of(expr) if node.op == "xlogx"]
    for part, whole in itertools.permutations(terms[:6], 2):
        (u,), (product,) = part.args, whole.args
        if product.op == "mul" and u in product.args:
            v = product / u
            rest = substitute(expr, {whole: u * call("xlogx", v), part: ZERO})
            if is_zero(substitute(expr, {whole: u * call("xlogx", v) + v * part}) - rest):
                yield Chain([step("log-product", u, v), identity([[rest]])])
                return
