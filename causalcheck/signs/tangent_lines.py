"""The tactic that puts a tangent line in the place of a convex term, which lies above it."""

from collections.abc import Iterator

import numpy as np
from flint import fmpq

from causalcheck.checker.calculus import substitute
from causalcheck.checker.expression import (
    Expr,
    add,
    fixed_and_moving,
    longest_number,
    number,
)
from causalcheck.checker.floats import to_rational
from causalcheck.checker.inequalities import Sign, support
from causalcheck.errors import VerificationError
from causalcheck.signs.evaluation import evaluate, nodes_of, simplest_between, snap
from causalcheck.signs.polynomials import terms_in
from causalcheck.signs.sampling import Sampler
from causalcheck.signs.simplex import is_wide
from causalcheck.signs.steps import Chain, Step, identity, step
from causalcheck.signs.substitutions import tiny_constant
from causalcheck.signs.survey import Survey

_CURVED = ("xlogx", "log", "exp", "cosh", "root", "power")


def below_convex_terms(survey: Survey) -> Iterator[Step]:
    """Each line touches where the expression is least, so that nothing is lost there."""
    goal, region = survey.goal, survey.goal.region
    variables = region.simplex or tuple(region.generic)
    if not np.isfinite(survey.low.value) or not (survey.touches_zero or is_wide(survey)):
        return
    terms = terms_in(goal.expr, variables)
    chain, rest = Chain(), Sign(add(*terms), goal.relation, region)
    factors = ((term, fixed_and_moving(term, variables)[1]) for term in terms)
    curved = {t: moving[0] for t, moving in factors if len(moving) == 1 and moving[0].op in _CURVED}
    for term, function in curved.items():
        for place in _places(survey, function.args[0], variables):
            move = step("support", term / function, function, place)
            try:
                *needs, left = support(rest, *move[1:])
            except VerificationError:
                break
            if all(need.admits(region.enclose(need.expr)) for need in needs):
                chain, rest = Chain([*chain, move]), left
                break
    past_floats = longest_number(nodes_of(rest.expr)) > 1000 or tiny_constant(rest.expr)
    if chain and (past_floats or Sampler(region, rest.expr, goal.expr).sign(rest.expr) in (0, 1)):
        spread = [identity([[add(*terms)]])] if add(*terms) is not goal.expr else []
        yield Chain([*spread, *chain])


def _places(survey: Survey, u: Expr, variables: tuple[Expr, ...]) -> Iterator[Expr]:
    """The argument where the goal is least: exactly, if that can be told."""
    expr, at = survey.goal.expr, survey.low.at
    columns = {x: np.array([v]) for x, v in at.items()}
    value = float(evaluate(u, columns)[0])
    if not np.isfinite(value):
        return
    if 0 <= value < 1e-12:
        # The slope may be infinite at 0, so go nearer than any room in the goal.
        tiny, digits = tiny_constant(expr), longest_number(nodes_of(expr)) * 3 // 10
        yield tiny**2 if tiny else number(fmpq(1, 10 ** (digits + 20)))
    point = {x: snap(at[x]) for x in variables if x in u.symbols}
    if u.symbols - {*variables} and (near := snap(value)) is not None:
        yield number(near)
    # The place may move with a parameter, as x = r does in x log(x) - x log(r).
    for node in nodes_of(expr):
        if node.symbols and not node.has(variables):
            own = float(evaluate(node, columns)[0])
            if abs(own - value) < 1e-6 * abs(value):
                yield node
    if None not in point.values():
        yield substitute(u, {x: number(v) for x, v in point.items() if v is not None})
    ends = sorted(to_rational(value * (1 + sign * 1e-9)) for sign in (-1, 1))
    yield number(simplest_between(*ends))
