"""Checks a problem's certificate: one part for each group of modes, and the least delta.

The problem's arrays are not in the file. So what is checked is the proof for each cost, and that
the problem's delta follows if the data meet the conditions which the claim then lists.
"""

from causalcheck.checker.algebra import is_zero
from causalcheck.checker.claims import VERDICTS, Document, check_cost, exact_float
from causalcheck.checker.expression import ZERO, Expr
from causalcheck.checker.printing import show
from causalcheck.checker.regions import Region
from causalcheck.checker.replay import expression, require, typed
from causalcheck.checker.syntax import Condition


def check_problem(document: Document) -> list[str]:
    lines = []
    for number, cost in enumerate(typed(document["costs"], list)):
        lines += [f"cost {number}:", *(f"  {line}" for line in check_cost(typed(cost, dict)))]
    return [*lines, *check_parts(document)]


def check_parts(document: Document) -> list[str]:
    verdict, costs, lines = document["verdict"], document["costs"], []
    require(verdict in VERDICTS, "no such verdict")
    delta = None if document["delta"] is None else expression(document["delta"])
    require((delta is not None) == (verdict in VERDICTS[:2]), "delta and verdict differ")
    for part in typed(document["parts"], list):
        lines.append(_check_part(typed(part, dict), costs, delta))
    if delta is not None:
        _require_at_least(delta, ZERO)
        require(verdict == "causal" or Region().satisfies(Condition(delta, True)), "delta is 0")
        lines.append(f"delta: {show(delta)}")
    if document["delta_float"] is not None:
        _require_at_least(expression(document["delta"]), exact_float(document["delta_float"]))
    refuted = any(part["refuted"] for part in document["parts"])
    require(refuted == (verdict == "not-causal"), "witness and verdict differ")
    return [*lines, f"verdict, if the problem's data are as listed: {verdict}"]


def _check_part(part: Document, costs: list[Document], delta: Expr | None) -> str:
    label = f"{typed(part['label'], str)!a} ({typed(part['count'], int)})"
    require(part["cost"] is None or typed(part["cost"], int) in range(len(costs)), "no such cost")
    if typed(part["refuted"], bool):
        cost = costs[typed(part["cost"], int)]
        require(delta is None and cost["witness"], "a refuted part has no witness")
        return f"{label}: a mode must have cost {part['cost']}, with its witness's parameters"
    if part["delta"] is None:
        require(delta is None, "a part is not proven")
        return f"{label}: no claim"
    require(part["failing"] == 0, "a part with a delta has failing modes")
    own = expression(part["delta"])
    _require_at_least(own, delta or ZERO)
    if part["cost"] is None:
        return f"{label}: the data must give a margin >= {show(own)}"
    cost, needs = costs[part["cost"]], ""
    if cost["delta"] is None:
        cost, needs = typed(cost["condition"], dict), " and its condition"
    bound = expression(cost["delta"])
    if bound.symbols:
        needs += f", with {show(bound)} >= {show(own)}"
    else:
        _require_at_least(bound, own)
    return f"{label}: the data must fit cost {part['cost']}{needs}"


def _require_at_least(a: Expr, b: Expr) -> None:
    region = Region()
    require(all(not x.symbols and region.enclose(x) for x in (a, b)), "a delta is not a number")
    enough = region.satisfies(Condition(a - b, False)) or is_zero(a - b)
    require(enough, f"{show(a)} is not at least {show(b)}")
