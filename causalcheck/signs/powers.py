"""Tactics for powers with exponents that are not whole, beside a face where their base is 0."""

from collections.abc import Iterator

from flint import fmpq

from causalcheck.checker.expression import ONE, ZERO, Expr, add, mul, parts
from causalcheck.checker.inequalities import Sign
from causalcheck.checker.intervals import MINUS_INF
from causalcheck.checker.powers import exponents, merged
from causalcheck.signs.evaluation import nodes_of
from causalcheck.signs.steps import Step, step
from causalcheck.signs.survey import Survey


def merging(goal: Sign) -> Step | None:
    """Intervals cannot see that u^a / u^b is bounded, and for most a and b nor can the algebra."""
    expr, region = goal.expr, goal.region
    if not any(map(_is_fitted, nodes_of(expr))):
        return None
    inward = merged(expr, region, True)
    span = region.enclose(inward)
    # Where infinite terms compete, their powers must stay in sight for `leading_power`.
    if span and span.lo is not MINUS_INF:
        return step("powers", ONE, True) if inward is not expr else None
    return step("powers", ONE, False) if merged(expr, region, False) is not expr else None


def _is_fitted(node: Expr) -> bool:
    return bool(node.symbols) and (node.op == "power" or (node.op == "root" and node.value.q > 4))


def leading_power(survey: Survey) -> Iterator[Step]:
    """Divide by the lowest power of each base that goes to 0. The leading term then has a limit."""
    expr, region = survey.goal.expr, survey.goal.region
    terms = [exponents(term, region) for term in parts(add(expr), "add")]
    lowest: dict[Expr, fmpq] = {}
    for base in dict.fromkeys(base for term in terms for base in term):
        span, powers = region.enclose(base), [term.get(base, ZERO) for term in terms]
        numbers = [power.value for power in powers if power.op == "number"]
        fractional = len(numbers) == len(powers) and any(value.q > 1 for value in numbers)
        if fractional and span and span.positive and not span.lo and min(numbers):
            lowest[base] = min(numbers)
    if lowest and len(terms) > 1:
        yield step("powers", mul(*(base**-power for base, power in lowest.items())), False)
