"""Tactics for parameters whose range has no end, or which conditions tie to one another."""

from collections.abc import Iterator

from flint import fmpq

from causalcheck.checker.calculus import derivative, substitute
from causalcheck.checker.expression import (
    ZERO,
    Expr,
    add,
    call,
    mul,
    parts,
    symbol,
)
from causalcheck.checker.intervals import INF
from causalcheck.checker.regions import Region
from causalcheck.checker.syntax import Condition
from causalcheck.signs.evaluation import nodes_of
from causalcheck.signs.polynomials import is_polynomial
from causalcheck.signs.rewriting import shortened
from causalcheck.signs.sampling import Sampler, in_order
from causalcheck.signs.steps import Chain, Step, identity, step
from causalcheck.signs.structure import hypotheses
from causalcheck.signs.survey import Survey


def _awkward(survey: Survey) -> list[Expr]:
    """The symbols that bisection cannot deal with."""
    region = survey.goal.region
    tied = set[Expr]().union(*(test.symbols for test, _ in hypotheses(region)))
    symbols = in_order(survey.goal.expr.symbols.difference(region.simplex, region.generic))
    return [x for x in symbols if x in tied or not region.range(x).bounded]


def _ends(region: Region, x: Expr) -> list[Condition]:
    span = region.range(x)
    sides = ((span.lo, span.lo_open, 1), (span.hi, span.hi_open, -1))
    return [
        Condition(add((x - end) * s), open_) for end, open_, s in sides if isinstance(end, fmpq)
    ]


def at_a_bound(survey: Survey) -> Iterator[Step]:
    """A + a B, with B of one sign, is least where a condition on the parameter a is an equation."""
    goal, region = survey.goal, survey.goal.region
    linear = [a for a in _awkward(survey) if is_polynomial(goal.expr, [a], 1)]
    for a in sorted(linear, key=lambda a: len(nodes_of(derivative(goal.expr, a))))[:3]:
        slope = derivative(goal.expr, a)
        for test, strict in (*hypotheses(region), *_ends(region, a)):
            if a not in test.symbols or not is_polynomial(test, [a], 1):
                continue
            rate = derivative(test, a)
            ratio = slope / rate
            if not region.enclose(ratio) or survey.sampler.sign(ratio) != 1:
                continue
            rest = substitute(goal.expr, {a: -substitute(test, {a: ZERO}) / rate})
            if rest is not ZERO and Sampler(region, rest).sign(rest) in (0, 1):
                leads = strict and region.satisfies(Condition(ratio, True))
                yield identity([[ratio, test], [rest]][:: 1 if leads else -1])
                return


def leading_exponential(survey: Survey) -> Iterator[Step]:
    """log(exp(a) + b) is a + log(1 + b exp(-a)). As a grows, it cancels against other terms."""
    expr, region = survey.goal.expr, survey.goal.region
    for log in (node for node in nodes_of(expr) if node.op == "log"):
        terms, span = [_exponential(t) for t in parts(log.args[0], "add")], region.enclose(log)
        for _, lead in terms if span and span.hi is INF else ():
            rest = add(*(scale * call("exp", a - lead) for scale, a in terms))
            if lead.symbols and (size := region.enclose(rest)) and size.bounded:
                small, stand_in = call("log", rest), symbol("#log")
                weight = derivative(substitute(expr, {log: stand_in}), stand_in)
                sides = [[weight, small], [shortened(substitute(expr, {log: lead}))]]
                apart = stand_in not in weight.symbols and all(
                    survey.sampler.sign(side) in (0, 1) for product in sides for side in product
                )
                move = step("logarithm", log, call("exp", lead), rest)
                yield Chain([move, identity(sides)]) if apart else move
                return


def _exponential(term: Expr) -> tuple[Expr, Expr]:
    """c and a, where the term is c exp(a)."""
    factors = [factor for factor in parts(term, "mul") if factor.op == "exp"]
    return term / mul(*factors), add(*(factor.args[0] for factor in factors))
