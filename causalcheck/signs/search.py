"""Finds the steps that close a goal about a sign.

Where the expression stays clear of zero, bisection with the mean value form is enough. Where it
touches zero, no bisection ends, and exact steps are proposed: each by a tactic, which yields steps
that look right on samples. A step that leads nowhere is dropped and the next is tried.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

from flint import fmpq

from causalcheck.checker.algebra import is_zero
from causalcheck.checker.calculus import KINKS, derivative
from causalcheck.checker.expression import Expr
from causalcheck.checker.inequalities import Sign, mean_value_form
from causalcheck.checker.replay import expressions
from causalcheck.checker.syntax import Condition
from causalcheck.errors import InputError, VerificationError
from causalcheck.signs import (
    boxes,
    definedness,
    factoring,
    kinks,
    parameters,
    powers,
    quadratics,
    simplex,
    structure,
    subdivision,
    substitutions,
    tangent_lines,
)
from causalcheck.signs.effort import Effort, Unproven, suppress_unless_refuted
from causalcheck.signs.evaluation import nodes_of
from causalcheck.signs.rewriting import shortened
from causalcheck.signs.sampling import Point, Sampler, in_order
from causalcheck.signs.steps import Chain, Proof, Step, identity, step
from causalcheck.signs.survey import Survey, refutes

MAX_DEPTH = 150
MAX_GUESSES = 12
MAX_HALVINGS = 80

Tactic = Callable[[Survey], Iterator[Step]]

_BY_FORM: tuple[Tactic, ...] = (
    structure.equations,
    structure.cancelling_logarithms,
    structure.by_parts,
)
_WHEN_CLEAR: tuple[Tactic, ...] = (
    *_BY_FORM,
    structure.same_function,
    parameters.leading_exponential,
    substitutions.linear_form,
    powers.leading_power,
    boxes.away_from_a_pole,
)
_ON_SIMPLEX: tuple[Tactic, ...] = (
    structure.equations,
    quadratics.by_edges,
    structure.by_parts,
    parameters.at_a_bound,
    simplex.positive_coefficients,
    factoring.squares,
    quadratics.positive_definite,
    quadratics.under_a_norm,
    quadratics.norm_with_drift,
    substitutions.linear_form,
    simplex.separable,
    tangent_lines.below_convex_terms,
    simplex.without_roots,
    simplex.shorter_linear_part,
)
_ON_BOX: tuple[Tactic, ...] = (
    *_BY_FORM,
    factoring.squares,
    structure.multiple_of_hypothesis,
    parameters.at_a_bound,
    structure.same_function,
    parameters.leading_exponential,
    quadratics.positive_definite,
    boxes.quadratic,
    boxes.periodic,
    substitutions.linear_form,
    boxes.transversal,
    factoring.factors,
    powers.leading_power,
    boxes.monotone,
    factoring.conjugate,
    boxes.multipliers,
    factoring.irrational_touch,
    tangent_lines.below_convex_terms,
)


class Search:
    def __init__(self, effort: Effort) -> None:
        self.effort = effort
        self._depth = 0
        self._guesses = 0
        self._splits = 0

    def close(self, goals: Iterable[Any]) -> Proof:
        return [each for goal in goals for each in self.prove(goal)]

    def prove(self, goal: Sign, clear: bool = False) -> Proof:
        """The steps that close the goal, which is `clear` if it seems to stay away from zero."""
        self.effort.spend(10 + len(nodes_of(goal.expr)))
        if self._depth >= MAX_DEPTH:
            raise Unproven
        self._depth += 1
        try:
            return self._prove(goal, clear)
        except (InputError, VerificationError):
            raise Unproven from None
        finally:
            self._depth -= 1

    def take(self, goal: Sign, move: Step, clear: bool = False) -> Proof:
        """Apply a step, or a chain of them, and close what is left."""
        move, *later = move if isinstance(move, Chain) else [move]
        proof = [move]
        self._splits += move[0] == "split"
        try:
            self.effort.spend(len(str(move)) // 2)
            left = Sign.rules[move[0]](goal, *move[1:])
            for count, part in enumerate(left, 1):
                assert isinstance(part, Sign)
                if later and count == len(left):
                    return proof + self.take(part, Chain(later))
                proof += self.prove(part, clear and (move[0] != "lemma" or part.expr is goal.expr))
        except Unproven as failure:
            found = failure.point and _carried_back(goal, move, failure.point)
            raise Unproven(found if found and refutes(goal, found) else None) from None
        except (InputError, VerificationError):
            raise Unproven from None
        finally:
            self._splits -= move[0] == "split"
        return proof

    def _prove(self, goal: Sign, clear: bool) -> Proof:
        expr, region = goal.expr, goal.region
        value = region.enclose(expr)
        if goal.admits(value) or region.is_empty():
            return [step("interval")]
        if value is None:
            return self.take(goal, definedness.next_step(goal), clear)
        if (-value).positive and expr.symbols and not expr.has(region.simplex):
            if not structure.hypotheses(region):
                middle = boxes.middle(region, expr.symbols)
                raise Unproven(middle if refutes(goal, middle) else None)
            if region.closed(expr.symbols).satisfies(Condition(-expr, False)):
                return self._hypotheses_fail(goal)
        if (not clear or _has_kinks(expr)) and region.simplify(expr) is not expr:
            if not region.simplex and substitutions.has_root_of_product(expr):
                survey = Survey(goal, Sampler(region, expr))
                if proof := self._try(survey, [substitutions.linear_form]):
                    return proof
            return self.take(goal, step("simplify"), clear)
        if not expr.symbols:
            return self._constant(goal)
        if _has_kinks(expr) and (proof := self._attempt(goal, kinks.branch(goal), clear)):
            return proof
        if expr.has(region.simplex):
            return self._on_simplex(goal)
        return self._on_box(goal, clear)

    def _constant(self, goal: Sign) -> Proof:
        if goal.relation == ">= 0" and is_zero(goal.expr):
            return self.take(goal, identity([]))
        if move := substitutions.without_tiny_constant(goal.expr):
            return self.take(goal, move)
        return self._hypotheses_fail(goal)

    def _hypotheses_fail(self, goal: Sign) -> Proof:
        """The goal is false at every point, so it holds only if the region has none."""
        facts = [key for key in goal.region.bounds if key.args]
        survey = Survey(goal, Sampler(goal.region, goal.expr, *facts))
        survey.raise_if_refuted()
        if any(key.has(goal.region.simplex) for key in facts):
            return self.take(goal, step("chart", goal.region.simplex))
        if not facts:
            raise Unproven
        if proof := self._attempt(goal, structure.contradiction(goal)):
            return proof
        variables = in_order(set[Expr]().union(*(key.symbols for key in facts)))
        return self.take(goal, boxes.bisection(goal.region, variables, None))

    def _on_simplex(self, goal: Sign) -> Proof:
        if move := simplex.sure_step(goal):
            with suppress_unless_refuted():
                return self.take(goal, move)
        survey = self._survey(goal, thorough=False)
        if proof := self._try(survey, _ON_SIMPLEX):
            return proof
        survey.raise_if_refuted()
        return self.take(goal, simplex.chart(survey))

    def _on_box(self, goal: Sign, clear: bool) -> Proof:
        expr, region = goal.expr, goal.region
        if subdivision.applies(goal):
            # A zero inside the box would never be closed, so only a clear goal goes deep.
            with suppress_unless_refuted(), self.effort.at_most(self.effort.left * 0.6):
                return subdivision.subdivide(goal, self.effort, MAX_HALVINGS if clear else 3)
        slopes = nodes_of(expr, *(derivative(expr, x) for x in in_order(expr.symbols)))
        self.effort.spend(len(nodes_of(expr)) + len(slopes))
        form = mean_value_form(expr, region)
        if form and goal.admits(form.bound):
            return [step("mean-value")]
        if form and form.at_centre.hi < 0 and refutes(goal, form.centre):
            raise Unproven(form.centre)
        if move := kinks.split(goal, clear):
            return self.take(goal, move, clear)
        if move := boxes.evident_monotone(goal, form):
            with suppress_unless_refuted():
                return self.take(goal, move, clear)
        if proof := self._attempt(goal, structure.contradiction(goal)):
            return proof
        if proof := self._attempt(goal, boxes.lagrangian(goal), clear):
            return proof
        if proof := self._attempt(goal, structure.as_quotients(goal)):
            return proof
        smooth = bool(form and form.slopes.keys() >= expr.symbols)
        if not smooth and (move := powers.merging(goal)):
            return self.take(goal, move, clear)
        unbounded = not smooth and boxes.has_no_floor(goal)
        if not clear or unbounded:
            shorter = shortened(expr)
            if shorter is not expr and region.enclose(shorter) and is_zero(expr - shorter):
                return self.take(goal, identity([[shorter]]))
            survey = self._survey(goal, all(region.range(x).bounded for x in expr.symbols))
            if move := boxes.through_zero(survey):
                return self.take(goal, move)
            # Where no sample meets the hypotheses, bisection has only to show that none can.
            clear = survey.is_bounded and (survey.seems_empty or not survey.touches_zero)
            tactics = _WHEN_CLEAR if clear else _ON_BOX
            if (self._splits < 2 or not clear or unbounded) and (
                proof := self._try(survey, tactics)
            ):
                return proof
        elif not (form and form.centre.keys() >= expr.symbols) and refutes(
            goal, middle := boxes.middle(region, expr.symbols)
        ):
            raise Unproven(middle)
        if smooth:
            self.effort.spend(len(slopes))
            if move := boxes.second_order(goal):
                return [move]
        elif proof := self._attempt(goal, boxes.without_poles(goal)):
            return proof
        tests = (test.symbols for test, _ in structure.hypotheses(region))
        variables = expr.symbols.union(*(s for s in tests if not s.isdisjoint(expr.symbols)))
        return self.take(goal, boxes.bisection(region, in_order(variables), form), clear)

    def _attempt(self, goal: Sign, move: Step | None, clear: bool = False) -> Proof | None:
        """A step that may lead nowhere, with half of the work that is left."""
        if move:
            with suppress_unless_refuted(), self.effort.at_most(self.effort.left * 0.5):
                return self.take(goal, move, clear)
        return None

    def _survey(self, goal: Sign, thorough: bool) -> Survey:
        self.effort.spend(150 + 4 * len(nodes_of(goal.expr)))
        survey = Survey(goal, Sampler(goal.region, goal.expr))
        # The descent is most of the work for an easy goal, so it can wait for a bad sample.
        if thorough or survey.sampler.sign(goal.expr) not in (0, 1):
            survey.raise_if_refuted()
        return survey

    def _try(self, survey: Survey, tactics: Iterable[Tactic]) -> Proof | None:
        if self._guesses >= MAX_GUESSES:
            return None
        self._guesses += 1
        try:
            # With many variables there is little hope in what would be tried next.
            share = 0.9 if simplex.is_wide(survey) else 0.6
            for move in self._moves(survey, tactics):
                with suppress_unless_refuted(), self.effort.at_most(self.effort.left * share):
                    return self.take(survey.goal, move)
            return None
        finally:
            self._guesses -= 1

    def _moves(self, survey: Survey, tactics: Iterable[Tactic]) -> Iterator[Step]:
        for tactic in tactics:
            self.effort.spend(30 + len(nodes_of(survey.goal.expr)))
            with suppress(InputError):  # The algebra grew past its limits.
                yield from tactic(survey)


def _has_kinks(expr: Expr) -> bool:
    return any(node.op in KINKS for node in nodes_of(expr))


def out_of_chart(order: list[Expr], found: Point) -> Point:
    """The point of the simplex that has these shares, each of what those before it leave."""
    result, left = dict(found), fmpq(1)
    for x in order[:-1]:
        result[x] = left * found.get(x, fmpq(1, 2))
        left -= result[x]
    return {**result, order[-1]: left}


def _carried_back(goal: Sign, move: Step, found: Point) -> Point:
    """A counterexample to one of a step's goals, in the coordinates of the goal before it."""
    if move[0] == "chart":
        return out_of_chart(expressions(move[1]), found)
    if move[0] == "monotone":
        (x,) = expressions(move[1:2])
        span = goal.region.range(x)
        return {x: span.lo if move[2] else span.hi, **found}
    return {**boxes.middle(goal.region, goal.expr.symbols.difference(goal.region.simplex)), **found}
