"""Ties every figure in a cost's certificate to a goal, and replays the proof of each."""

from collections.abc import Iterator
from dataclasses import replace
from math import isfinite
from typing import Any

from flint import fmpq

from causalcheck.checker.calculus import degree
from causalcheck.checker.criteria import Margin, in_parameters, strict_goals
from causalcheck.checker.expression import Expr, number
from causalcheck.checker.inequalities import Sign
from causalcheck.checker.printing import show, show_condition
from causalcheck.checker.refutation import UpperBound, witness_goals
from causalcheck.checker.replay import (
    Goal,
    conditions,
    expression,
    expressions,
    replay,
    require,
    typed,
)
from causalcheck.checker.statement import Statement
from causalcheck.checker.syntax import Condition
from causalcheck.checker.validity import continuity_goals, parameter_region, positivity_goal
from causalcheck.errors import InputError, VerificationError

VERDICTS = ("delta-causal", "causal", "not-causal", "unknown")
# A criterion that holds gives its bound to those after it in this order.
CRITERIA = ("concave", "hessian", "homogeneous", "chord")

Document = dict[str, Any]


def read_statement(document: Document) -> Statement:
    xi, where = tuple(expressions(document["xi"])), conditions(document["where"])
    return Statement(expression(document["cost"]), xi, where, document["format"])


def check_cost(document: Document) -> list[str]:
    """Replay the whole proof, and say in words what it shows."""
    statement, proof = read_statement(document), typed(document["proof"], dict)
    require(not parameter_region(statement).is_empty(), "no parameter values meet `where`")
    used = set()
    for name, goals in obligations(statement, document):
        used.add(name)
        try:
            replay(goals, proof.get(name, []))
        except (VerificationError, InputError) as error:
            raise VerificationError(f"the proof of {name!r} fails: {error}") from None
        criterion = criterion_of(proof[name]) if name in CRITERIA else name
        require(criterion == name, f"the proof of {name!r} uses another criterion")
    require(used.issuperset(proof), "the proof has a part that belongs to no claim")
    return _in_words(statement, document)


def criterion_of(steps: list[Any]) -> str:
    """The first step names the criterion, or a short cut to it."""
    short_cuts = {"convex": "homogeneous", "log-sum-exp": "homogeneous", "quadratic": "chord"}
    return short_cuts.get(steps[0][0], str(steps[0][0]))


def never_causal(document: Document) -> bool:
    """Whether `upper` is claimed to be negative for all the parameters. Format 1 cannot say so."""
    return document["format"] > 1 and typed(document["never_causal"], bool)


def obligations(statement: Statement, document: Document) -> Iterator[tuple[str, list[Goal]]]:
    """The goals that the document's claims rest on, by the name of their part of the proof."""
    verdict, proof = document["verdict"], document["proof"]
    require(verdict in VERDICTS, "no such verdict")
    require(
        (document["delta"] is not None) == (verdict in VERDICTS[:2]), "delta and verdict differ"
    )
    require(
        (document["witness"] is not None) == (verdict == "not-causal"), "witness and verdict differ"
    )
    bounds = _criterion_bounds(statement, document)
    claims = [document[key] for key in ("delta", "upper", "witness", "condition")]
    if "valid" in proof or bounds or any(claim is not None for claim in claims):
        yield "valid", [positivity_goal(statement), *continuity_goals(statement)]
    for name, bound in bounds.items():
        yield name, [Margin(statement, bound)]
    if document["upper"] is not None:
        yield "upper", [UpperBound(statement, expression(document["upper"]))]
    if never_causal(document):
        require(verdict == "not-causal", "never_causal and verdict differ")
        negative = Sign(-expression(document["upper"]), "> 0", parameter_region(statement))
        yield "never_causal", [negative]
    if document["witness"] is not None:
        yield "witness", list(witness_goals(statement, typed(document["witness"], dict)))
    if typed(document["strict"], bool):
        yield "strict", list(strict_goals(statement, expression(document["delta"])))
    if document["condition"] is not None:
        yield "condition", list(_condition_goals(statement, document))
    yield "figures", list(_figure_goals(statement, document))


def _criterion_bounds(statement: Statement, document: Document) -> dict[str, Expr]:
    """The bound of each criterion that has a proof of its own."""
    criteria, own = typed(document["criteria"], dict), {}
    require(set(criteria) == set(CRITERIA), "the criteria are not the four that there are")
    for name in CRITERIA:
        entry = typed(criteria[name], dict)
        require(
            typed(entry["holds"], bool) == (entry["delta"] is not None), "delta and holds differ"
        )
        typed(entry["reason"], str)
        if name in document["proof"]:
            own[name] = expression(entry["delta"])
        elif entry["delta"] is not None:
            require(
                expression(entry["delta"]) in own.values(), f"the bound of {name!r} has no proof"
            )
    if document["delta"] is not None:
        require(expression(document["delta"]) in own.values(), "no criterion proves the bound")
    written = degree(statement.cost, statement.variables)
    stated = criteria["homogeneous"]["degree"]
    same = written is (None if stated is None else expression(stated))
    require(same, "the cost is not written with that degree")
    return own


def exact_float(value: object) -> Expr:
    if not isinstance(value, int | float) or isinstance(value, bool):
        raise VerificationError("a figure is not a number")
    require(isinstance(value, int) or isfinite(value), "a figure is not finite")
    return number(fmpq(*value.as_integer_ratio()))


def _figure_goals(statement: Statement, document: Document) -> Iterator[Sign]:
    region = parameter_region(statement)
    for name in CRITERIA:
        entry = document["criteria"][name]
        if entry["delta"] is not None:
            defined = in_parameters(statement, entry["delta"])[1]
            yield replace(defined, relation=">= 0")
    if document["delta"] is not None:
        positive = document["verdict"] == "delta-causal"
        yield Sign(expression(document["delta"]), "> 0" if positive else ">= 0", region)
    if document["upper"] is not None:
        yield in_parameters(statement, document["upper"])[1]
    for key, sign in (("delta", 1), ("upper", -1)):
        if document[f"{key}_float"] is not None:
            gap = expression(document[key]) - exact_float(document[f"{key}_float"])
            yield Sign(gap * sign, ">= 0", region)


def _condition_goals(statement: Statement, document: Document) -> Iterator[Goal]:
    """The condition gives its own delta and, if it is `necessary`, nothing else is causal."""
    region, entry = parameter_region(statement), typed(document["condition"], dict)
    extra = conditions(entry["all"])
    narrowed = replace(statement, where=(*statement.where, *extra))
    require(extra and narrowed.parameters == statement.parameters, "no condition on the parameters")
    delta, defined = in_parameters(narrowed, entry["delta"])
    yield from (Margin(narrowed, delta), replace(defined, relation=">= 0"))
    yield from (Sign(expr, "is defined", region) for expr, _ in extra)
    for expr, strict in extra if typed(entry["necessary"], bool) else ():
        failing = region.assuming(Condition(-expr, not strict))
        yield Sign(-expression(document["upper"]), "> 0", failing)


def _in_words(statement: Statement, document: Document) -> list[str]:
    names = [show(x) for x in statement.xi]
    names += [f"1 - {names[0]}"] if len(names) == 1 else []
    lines = [f"cost: {show(statement.cost)}", f"probabilities: {', '.join(names)}"]
    # A name that only looks like a probability's is a parameter, and the reader must see that.
    if statement.parameters:
        lines.append(f"parameters: {', '.join(map(show, statement.parameters))}")
    if statement.where:
        lines.append(f"where: {', '.join(map(show_condition, statement.where))}")
    if "valid" in document["proof"]:
        lines.append("the cost is real, continuous and positive on the simplex")
    for key, relation in (("delta", ">="), ("upper", "<=")):
        if document[key] is not None:
            lines.append(f"margin {relation} {show(expression(document[key]))}")
    if document["strict"]:
        lines.append("V > W_j + delta holds strictly")
    if entry := document["condition"]:
        when = " and ".join(map(show_condition, conditions(entry["all"])))
        lines.append(f"causal {'exactly when' if entry['necessary'] else 'when'} {when}")
        lines.append(f"and then margin >= {show(expression(entry['delta']))}")
    if never_causal(document):
        lines.append("causal for no value of the parameters")
    if witness := document["witness"]:
        given = [
            f"{show(x)} = {show(expression(witness['parameters'][x.value]))}"
            for x in statement.parameters
        ]
        given.append(f"W = ({', '.join(map(show, expressions(witness['W'])))})")
        value, floor = (show(expression(witness[key])) for key in ("value", "dijkstra"))
        lines.append(f"with {', '.join(given)} the true value is at most {value}")
        lines.append(f"but Dijkstra's method returns at least {floor}")
    return [*lines, f"verdict: {document['verdict']}"]
