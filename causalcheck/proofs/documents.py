"""Writes findings as a certificate's document, with the small proofs that it still needs."""

import builtins
import math
import re
from functools import cache
from typing import Any

from causalcheck.checker.calculus import degree
from causalcheck.checker.claims import CRITERIA, Document, obligations, read_statement
from causalcheck.checker.expression import ZERO, Expr
from causalcheck.checker.inequalities import Sign
from causalcheck.checker.printing import show, show_condition
from causalcheck.checker.regions import Region
from causalcheck.checker.statement import FORMAT
from causalcheck.checker.tables.intervals import of_interval
from causalcheck.costs.symbolic import sp
from causalcheck.proofs.strategy import Findings
from causalcheck.proofs.task import Task
from causalcheck.signs.effort import Unproven
from causalcheck.signs.steps import Proof

_USUAL_NAME = re.compile(r"p|x[0-9]+")


@cache
def _reserved() -> frozenset[str]:
    """Names that `sympify` would not read as plain symbols."""
    return frozenset((*sp.__all__, *dir(builtins)))


def text(expr: Expr | None) -> str | None:
    if expr is None:
        return None
    usual = all(_USUAL_NAME.fullmatch(x.value) for x in expr.symbols)
    return show(expr, () if usual else _reserved())


def float_bounds(constant: Expr | None) -> list[float | None]:
    """The nearest floats that are certainly not above, and not below, a constant."""
    value = None if constant is None or constant.symbols else Region().enclose(constant)
    ends = of_interval(value if value and value.bounded else None)
    return [float(end) + 0.0 if math.isfinite(end) else None for end in ends]


def cost_document(
    task: Task, findings: Findings, valid: Proof | None, notes: list[str]
) -> Document:
    statement, lower = task.statement, findings.lower
    delta, upper = (bound.value if bound else None for bound in (lower, findings.upper))
    verdict = "not-causal" if findings.refutation else "unknown"
    if delta is not None:
        verdict = "delta-causal" if delta is not ZERO and task.shows(delta, "> 0") else "causal"
    criteria: dict[str, Any] = {}
    for name in ("concave", "homogeneous", "hessian", "chord"):
        bound = findings.criteria[name]
        criteria[name] = {
            "holds": bound.value is not None,
            "delta": text(bound.value),
            "reason": bound.reason,
        }
    criteria["homogeneous"]["degree"] = text(degree(statement.cost, statement.variables))
    parts = {
        "valid": valid,
        **{name: findings.criteria[name].proof for name in CRITERIA},
        "upper": findings.upper and findings.upper.proof,
        "witness": findings.refutation and findings.refutation.proof,
        "strict": findings.strict,
    }
    document: Document = {
        "format": FORMAT,
        "kind": "cost",
        "cost": text(statement.cost),
        "xi": [text(x) for x in statement.xi],
        "where": [show_condition(condition) for condition in statement.where],
        "verdict": verdict,
        "reason": _reason(findings, valid),
        "delta": text(delta),
        "delta_float": float_bounds(delta)[0],
        "upper": text(upper),
        "upper_float": float_bounds(upper)[1],
        "strict": findings.strict is not None,
        "condition": None,
        "never_causal": bool(findings.refutation and findings.never_causal),
        "witness": findings.refutation and findings.refutation.entry,
        "criteria": criteria,
        "notes": notes,
        "proof": {name: proof for name, proof in parts.items() if proof},
    }
    _add_condition(task, findings, document)
    for name, goals in obligations(read_statement(document), document):
        if name not in document["proof"]:
            document["proof"][name] = task.search.close(goals)
    return document


def _add_condition(task: Task, findings: Findings, document: Document) -> None:
    bound = findings.conditional
    if not bound or not bound.proof:
        return
    conditions = [show_condition(condition) for condition in findings.conditions]
    for necessary in (True, False):
        document["condition"] = {
            "all": conditions,
            "necessary": necessary,
            "delta": text(bound.value),
        }
        goals = dict(obligations(task.statement, document))["condition"]
        try:
            with task.within(1):
                signs = task.search.close(goal for goal in goals if isinstance(goal, Sign))
        except Unproven:
            continue
        document["proof"]["condition"] = [*bound.proof, *signs]
        return
    document["condition"] = None


def _reason(findings: Findings, valid: Proof | None) -> str:
    if findings.best:
        return f"proven by the {findings.best} criterion".replace("hessian", "Hessian")
    if findings.refutation and findings.never_causal:
        return "it is causal for no value of the parameters"
    if findings.refutation:
        return "there are successor values on which Dijkstra's method returns a wrong value"
    if findings.out_of_time:
        return "time ran out before a proof or a witness was found"
    if valid is None:
        return "the cost could not be shown to be real, continuous and positive on the simplex"
    return "neither a proof nor a witness was found"
