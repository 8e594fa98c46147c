"""The page of a problem's certificate: its groups of modes, and the costs that they rest on."""

from causalcheck.checker.claims import Document, read_statement
from causalcheck.checker.replay import expression
from causalcheck.views import quantities
from causalcheck.views.blocks import (
    Block,
    Code,
    Heading,
    Line,
    Paragraph,
    Table,
    counted,
    fields,
    paragraph,
    say,
)
from causalcheck.views.pages import cost_summary

MOST_COSTS = 4
_MOST_PARTS = 10
_MOST_NAMED = 5
_LONGEST_LABEL = 120


def problem_page(document: Document) -> list[Block]:
    page = [*headline(document), *parts_table(document), *failing_modes(document)]
    shown = leading_costs(document)
    if shown:
        entries = [(f"cost {k + 1}", _cost(document["costs"][k])) for k in shown]
        page += [fields(entries), *more_costs(document)]
    for part in [part for part in document["parts"] if part["refuted"]][:1]:
        heading = Heading(say("Witness, for cost {}", part["cost"] + 1))
        page += [heading, *cost_summary.auxiliary_problem(document["costs"][part["cost"]])]
    return [*page, *cost_summary.notes(document), *cost_summary.next_steps(advice(document))]


def headline(document: Document) -> list[Block]:
    line = cost_summary.allowed_methods(document)
    if document["verdict"] == "not-causal":
        # A mode that fails for some W need not meet that W in this problem.
        line = say("Neither Dijkstra's method nor Dial's is proven right for this problem.")
    return [cost_summary.banner(document), Paragraph(line)]


def _leading_parts(document: Document) -> list[Document]:
    """All the parts in their order if they are few, or else those that decide the verdict."""
    parts: list[Document] = document["parts"]
    if len(parts) <= _MOST_PARTS:
        return parts
    return sorted(parts, key=lambda part: _rank(part, document))[:_MOST_PARTS]


def _rank(part: Document, document: Document) -> tuple[bool, ...]:
    return not part["refuted"], part["delta"] is not None, part["delta"] != document["delta"]


def leading_costs(document: Document) -> list[int]:
    parts = sorted(document["parts"], key=lambda part: _rank(part, document))
    numbers = dict.fromkeys(part["cost"] for part in parts if part["cost"] is not None)
    return sorted(list(numbers)[:MOST_COSTS])


def more_costs(document: Document) -> list[Block]:
    left = len(document["costs"]) - MOST_COSTS
    text = "The certificate has {}, in {}."
    return [paragraph(text, counted(left, "more cost"), Code("certificate.costs"))] * (left > 0)


def parts_table(document: Document) -> list[Block]:
    rows = []
    for part in _leading_parts(document):
        label, count, failing = part["label"], part["count"], part["failing"]
        remark = "not causal" if part["refuted"] else part["reason"]
        if 0 < failing < count:
            remark = f"{failing:,} not proven: {remark}"
        rows.append(
            [
                say("{}", label if len(label) <= _LONGEST_LABEL else f"{label[:_LONGEST_LABEL]}…"),
                say("{}", count),
                cost_summary.delta_cell(part["delta"]),
                say("{}{}", remark, "" if part["cost"] is None else f" (cost {part['cost'] + 1})"),
            ]
        )
    left = len(document["parts"]) - len(rows)
    more = paragraph("The table leaves out {}.", counted(left, "more group"))
    return [Table(rows, ("group", "count", "δ", "remark")), *[more] * (left > 0)]


def failing_modes(document: Document) -> list[Block]:
    failed = [part for part in document["parts"] if part["delta"] is None]
    names = list(dict.fromkeys(name for part in failed for name in part["named"]))
    if not names:
        return []
    more = len(names) > _MOST_NAMED or any(p["failing"] > len(p["named"]) for p in failed)
    listed = "; ".join(names[:_MOST_NAMED])
    return [paragraph("Not proven causal: {}{}.", listed, "; and others" * more)]


def _cost(document: Document) -> Line:
    statement = read_statement(document)
    line = say("${}$", statement.cost)
    if statement.where:
        line = say("{}, where {}", line, quantities.inequalities(statement.where))
    if document["delta"] is not None:
        return say("{}: $δ = {}$", line, quantities.brief(expression(document["delta"])))
    outcome = cost_summary.condition(document) if document["condition"] else document["verdict"]
    return say("{}: {}", line, outcome)


def advice(document: Document) -> list[Line]:
    if document["delta"] is not None:
        return []
    repair = say(
        "On a grid, {} splits the modes that fail; on a mesh of triangles, {} does.",
        Code('stencil="auto"'),
        Code("repair=True"),
    )
    unknown = document["verdict"] == "unknown"
    return [cost_summary.SOLVE_ANYWAY, *[cost_summary.MORE_TIME] * unknown, repair]
