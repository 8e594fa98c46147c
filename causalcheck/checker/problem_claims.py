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
    verdict, lines = document["verdict"], []
    require(verdict in VERDICTS, "no such verdict")
    costs = [typed(cost, dict) for cost in typed(document["costs"], list)]
    for number, cost in enumerate(costs):
        lines += [f"cost {number}:", *(f"  {line}" for line in check_cost(cost))]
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
    require(
        verdict != "not-causal" or any(cost["witness"] for cost in costs), "there is no witness"
    )
    return [*lines, f"verdict, if the problem's data are as listed: {verdict}"]


def _check_part(part: Document, costs: list[Document], delta: Expr | None) -> str:
    label = f"{ascii(typed(part['label'], str))} ({typed(part['count'], int)})"
    require(part["cost"] is None or typed(part["cost"], int) in range(len(costs)), "no such cost")
    if part["delta"] is None:
        require(delta is None, "a part is not proven")
        return f"{label}: no claim"
    require(part["failing"] == 0, "a part with a delta has failing modes")
    own = expression(part["delta"])
    _require_at_least(own, delta or ZERO)
    if part["cost"] is None:
        return f"{label}: the data must give a margin >= {show(own)}"
    lower = expression(costs[part["cost"]]["lower"])
    if not lower.symbols:
        _require_at_least(lower, own)
    needs = f", so that {show(lower)} >= {show(own)}" if lower.symbols else ""
    return f"{label}: the data must fit cost {part['cost']}{needs}"


def _require_at_least(a: Expr, b: Expr) -> None:
    region = Region()
    require(all(not x.symbols and region.enclose(x) for x in (a, b)), "a delta is not a number")
    enough = region.satisfies(Condition(a - b, False)) or is_zero(a - b)
    require(enough, f"{show(a)} is not at least {show(b)}")
