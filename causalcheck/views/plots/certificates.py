"""Chooses the picture of a cost or of its certificate."""

from typing import Any

from causalcheck.checker.claims import Document
from causalcheck.checker.replay import expression
from causalcheck.checker.statement import Statement
from causalcheck.errors import InputError
from causalcheck.views.plots.causal_region import draw_region
from causalcheck.views.plots.costs import Case, draw_section, draw_triangle
from causalcheck.views.plots.parameters import completed, pinned, read_params
from causalcheck.views.plots.witness import draw_witness

KINDS = ("cost", "chord", "witness", "region")


def plot(
    statement: Statement, document: Document | None, kind: str | None, params: Any, ax: Any
) -> Any:
    if kind is not None and kind not in KINDS:
        raise InputError(f"kind must be one of {KINDS}, not {kind!r}")
    fixed, ranges = read_params(statement, params)
    witness = document["witness"] if document else None
    settled = pinned(statement) | fixed
    if kind is None:
        in_plane = document and 1 <= len(statement.parameters) - len(settled) <= 2
        kind = "region" if in_plane else "witness" if witness and not params else "cost"
    if kind == "region" and document:
        return draw_region(statement, document, settled, ranges, ax)
    if ranges:
        raise InputError("a range in params is for the plot of a certificate's region")
    if witness and not fixed:
        fixed = {x: expression(witness["parameters"][x.value]) for x in statement.parameters}
    case = Case(statement, completed(statement, settled | fixed), document)
    if kind == "witness":
        if not witness or params:
            lack = "has parameter values of its own" if witness else "is only for a refuted cost"
            raise InputError(f"the plot of a witness {lack}")
        return draw_witness(case, witness, ax)
    on_triangle = kind == "cost" and len(statement.variables) == 3
    return (draw_triangle if on_triangle else draw_section)(case, ax)
