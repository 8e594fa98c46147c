"""Checks a problem's certificate: one part for each group of modes, and the least delta.

The problem's arrays are not in the file. So what is checked is the proof for each cost, and that
the problem's delta follows if the data meet the conditions which the claim then lists.
"""

from causalcheck.checker.algebra import is_zero
from causalcheck.checker.claims import VERDICTS, Document, check_cost, exact_float, read_statement
from causalcheck.checker.expression import ZERO, Expr
from causalcheck.checker.printing import show
from causalcheck.checker.regions import Region
from causalcheck.checker.replay import expression, require, typed
from causalcheck.checker.syntax import Condition
from causalcheck.checker.validity import parameter_region
from causalcheck.errors import VerificationError

_CONDITIONAL = "the verdict is conditional on the problem's data, which are not in the certificate"


def check_problem(document: Document) -> list[str]:
    lines = []
    for number, cost in enumerate(typed(document["costs"], list)):
        header = typed(cost, dict)["kind"], typed(cost["format"], int)
        require(header == ("cost", document["format"]), f"cost {number} has another kind or format")
        lines += [f"cost {number}:", *(f"  {line}" for line in check_cost(cost))]
    return [*lines, *check_parts(document)]


def check_parts(document: Document) -> list[str]:
    verdict, costs, lines = document["verdict"], document["costs"], []
    require(verdict in VERDICTS, "no such verdict")
    delta = None if document["delta"] is None else expression(document["delta"])
    require((delta is not None) == (verdict in VERDICTS[:2]), "delta and verdict differ")
    parts = typed(document["parts"], list)
    for part in parts:
        lines.append(_check_part(typed(part, dict), costs, delta))
        _check_counts(part)
    if not any(part["count"] for part in parts):
        # Such as a mesh that is all obstacle. Any delta would hold, so only 0 may be claimed.
        require(delta is ZERO and not costs, "no part has a mode, so nothing supports the verdict")
        lines.append("the problem must have no modes")
    for number in set(range(len(costs))).difference(part["cost"] for part in parts):
        raise VerificationError(f"no part uses cost {number}")
    if delta is not None:
        _require_at_least(delta, ZERO)
        require(verdict == "causal" or Region().satisfies(Condition(delta, True)), "delta is 0")
        lines.append(f"delta: {show(delta)}")
    if document["delta_float"] is not None:
        _require_at_least(expression(document["delta"]), exact_float(document["delta_float"]))
    refuted = any(part["refuted"] for part in parts)
    require(refuted == (verdict == "not-causal"), "witness and verdict differ")
    proven = all(part["delta"] is not None for part in parts)
    require(proven == (delta is not None), "every part is proven, but the problem is not")
    return [*lines, _CONDITIONAL, f"verdict, if the problem's data are as listed: {verdict}"]


def _check_counts(part: Document) -> None:
    count, failing = part["count"], typed(part["failing"], int)
    # A grid's slowest and fastest node each count as failing, even if it has only one node.
    one_node = (count, failing) == (1, 2) and part["label"].startswith("modes like ")
    require(0 <= failing <= count or one_node, "a part's counts are negative, or too many fail")
    if part["delta"] is None:
        require(failing, "a part with no delta has no failing mode")
    else:
        require(not failing, "a part with a delta has failing modes")
    require(len(typed(part["named"], list)) <= failing, "a part names more modes than fail")


def _check_part(part: Document, costs: list[Document], delta: Expr | None) -> str:
    label = f"{typed(part['label'], str)!a} ({typed(part['count'], int)})"
    require(part["cost"] is None or typed(part["cost"], int) in range(len(costs)), "no such cost")
    if typed(part["refuted"], bool):
        cost = costs[typed(part["cost"], int)]
        require(delta is None and cost["witness"], "a refuted part has no witness")
        require(part["delta"] is None, "a refuted part has a delta")
        return f"{label}: a mode must have cost {part['cost']}, with its witness's parameters"
    if part["delta"] is None:
        require(delta is None, "a part is not proven")
        if part["cost"] is not None and (witness := costs[part["cost"]]["witness"]):
            require(witness["parameters"], "a part is not refuted, but its cost is")
        return f"{label}: no claim"
    own = expression(part["delta"])
    _require_at_least(own, delta or ZERO)
    if part["cost"] is None:
        return f"{label}: the data must give a margin >= {show(own)}"
    cost = costs[part["cost"]]
    claim, needs = cost, ""
    if cost["delta"] is None and cost["condition"]:
        claim, needs = cost["condition"], " and its condition"
    require(claim["delta"] is not None, "a part has a delta, but its cost has none")
    bound = expression(claim["delta"])
    if bound.symbols:
        allowed = parameter_region(read_statement(cost))
        too_high = allowed.satisfies(Condition(own - bound, True))
        require(not too_high, f"no parameter values make {show(bound)} at least {show(own)}")
        needs += f", with {show(bound)} >= {show(own)}"
    else:
        _require_at_least(bound, own)
    return f"{label}: the data must fit cost {part['cost']}{needs}"


def _require_at_least(a: Expr, b: Expr) -> None:
    region = Region()
    require(all(not x.symbols and region.enclose(x) for x in (a, b)), "a delta is not a number")
    enough = region.satisfies(Condition(a - b, False)) or is_zero(a - b)
    require(enough, f"{show(a)} is not at least {show(b)}")
