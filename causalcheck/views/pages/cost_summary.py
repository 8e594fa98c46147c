"""The page of a cost's certificate. Every claim on it is one that the checker has replayed."""

from collections.abc import Collection

from causalcheck.checker.claims import Document, never_causal, read_statement
from causalcheck.checker.expression import ZERO, symbol
from causalcheck.checker.replay import expression, expressions
from causalcheck.checker.statement import Statement
from causalcheck.checker.syntax import parse_condition
from causalcheck.views import quantities
from causalcheck.views.blocks import (
    Banner,
    Block,
    Bullets,
    Code,
    Heading,
    Line,
    Paragraph,
    Table,
    fields,
    listing,
    paragraph,
    say,
)
from causalcheck.views.pages.proof_data import is_unbounded

_CRITERIA_AS_SHOWN = ("concave", "homogeneous", "hessian", "chord")
SOLVE_ANYWAY = say(
    "Solve with {}, the default: it takes a method that needs no proof of causality.",
    Code('method="auto"'),
)
_WHEN_UNBOUNDED = [
    say(
        "Give the cost a finite slope on the face: move each probability $ξ_j$ under a logarithm, "
        "or a power below 1, to $ξ_j + ε$. With a fixed $ε > 0$, a large enough constant term then "
        "makes the cost causal. With the infinite slope, no constant does."
    ),
    say("Or take a penalty that has a finite slope, such as a quadratic one."),
]
MORE_TIME = say("Allow the search more time, with {} or {}.", Code("timeout="), Code("--timeout"))

ADVICE_HEADING = Heading(say("What to try next"))


def cost_page(document: Document) -> list[Block]:
    statement = read_statement(document)
    claims = [
        *cost_fields(statement),
        ("upper", _upper_bound(document)),
        ("strict", _strictness(document)),
    ]
    page = [*headline(document), fields(claims), *criteria_table(document)]
    if document["witness"]:
        page += [Heading(say("Witness")), *auxiliary_problem(document)]
    return [*page, *notes(document), *next_steps(advice(document))]


def cost_fields(statement: Statement) -> list[tuple[str, Line]]:
    xi = quantities.probabilities(statement)
    return [
        ("cost", say("${}$, with probabilities {}", statement.cost, xi)),
        ("where", quantities.inequalities(statement.where)),
    ]


def banner(document: Document) -> Banner:
    verdict, delta = document["verdict"], document["delta"]
    if delta is None:
        return Banner(say("{}: {}", verdict, document["reason"]), verdict)
    figure = quantities.with_decimal(expression(delta))
    return Banner(say("{}, with $δ = {}$", verdict, figure), verdict)


def headline(document: Document) -> list[Block]:
    """The verdict, δ, and the methods that they allow."""
    top, line = banner(document), allowed_methods(document)
    if witness := document["witness"]:
        scope = " for some of the parameter values allowed" * bool(witness["parameters"])
        scope = ": causal for no value of the parameters" if never_causal(document) else scope
        top = Banner(say("not-causal{}", scope), top.tone)
    if document["condition"]:
        line = say("{} The cost is {}.", line, condition(document))
    return [top, Paragraph(line)]


def allowed_methods(document: Document) -> Line:
    if document["verdict"] == "delta-causal":
        return say("Dial's method is right with buckets of width $δ$, and so is Dijkstra's.")
    if document["verdict"] == "not-causal":
        return say("Dijkstra's method can return a wrong value.")
    if document["verdict"] == "unknown":
        return say("Neither Dijkstra's method nor Dial's is proven right, or shown to be wrong.")
    if expression(document["delta"]).symbols:
        return say("Dijkstra's method is right, and so is Dial's wherever $δ > 0$.")
    upper = document.get("upper")
    lack = "there is none" if upper and expression(upper) is ZERO else "none is proven"
    return say("Dijkstra's method is right. Dial's needs a $δ > 0$, and {}.", lack)


def condition(document: Document) -> Line:
    entry = document["condition"]
    return say(
        "causal {} {}, and then $δ = {}$",
        "exactly when" if entry["necessary"] else "at least when",
        quantities.inequalities([parse_condition(text) for text in entry["all"]]),
        quantities.exact(expression(entry["delta"])),
    )


def is_sharp(document: Document) -> bool:
    delta, upper = document["delta"], document["upper"]
    return bool(delta and upper and quantities.same(expression(delta), expression(upper)))


def _upper_bound(document: Document) -> Line:
    if document["upper"] is None:
        return say("no upper bound on the margin is proven")
    if is_unbounded(document):
        return say("the margin is minus infinity")
    upper = expression(document["upper"])
    if is_sharp(document):
        return say("${}$, so $δ$ is sharp: no larger one is valid", quantities.exact(upper))
    short = quantities.terminating(upper)
    figure = quantities.exact(upper) if short else quantities.with_decimal(upper, up=True)
    return say("the margin is at most ${}$", figure)


def _strictness(document: Document) -> Line:
    if document["delta"] is None:
        return ()
    if document["strict"]:
        return say("$V > W_j + δ$ is proven, as well as $V ≥ W_j + δ$")
    return say("not proven; $V ≥ W_j + δ$ is, which is all that the solvers need")


def criteria_table(document: Document, leave_out: Collection[str] = ()) -> list[Block]:
    entries = {n: document["criteria"][n] for n in _CRITERIA_AS_SHOWN if n not in leave_out}
    rows = [
        [say(name), delta_cell(e["delta"]), say("{}", e["reason"])] for name, e in entries.items()
    ]
    sampled = not (all(entry["holds"] for entry in entries.values()) or is_unbounded(document))
    caveat = paragraph(
        "Where a criterion gives no $δ$, its remark rests on samples and is no proof."
    )
    return [Table(rows, ("criterion", "δ", "remark")), *[caveat] * sampled]


def delta_cell(delta: str | None) -> Line:
    return say("none") if delta is None else say("${}$", quantities.brief(expression(delta)))


def auxiliary_problem(document: Document) -> list[Block]:
    """The smallest problem on which Dijkstra's method fails for this cost."""
    witness = document["witness"]
    w, xi, early = (expressions(witness[key]) for key in ("W", "xi", "early"))
    j = witness["j"] + 1
    true, wrong = quantities.apart(expression(witness["value"]), expression(witness["dijkstra"]))
    given = listing(
        say("${} = {}$", symbol(name), quantities.exact(expression(value)))
        for name, value in witness["parameters"].items()
    )

    return [
        paragraph(
            "{} node with this cost, whose successor $k$ steps to the target for $W_k$, with "
            "$W = {}$. The control ${}$ is worth less than $W_{}$, so Dijkstra's method accepts "
            "the node before successor {}, and never sees a better control that uses it.",
            say("Let {}. Take one", given) if given else "Take one",
            *(quantities.vector(w), quantities.vector(early), j, j),
        ),
        fields(
            [
                ("true value", say("at most ${}$, by $ξ = {}$", true, quantities.vector(xi))),
                ("Dijkstra's value", say("at least ${}$", wrong)),
            ]
        ),
    ]


def advice(document: Document) -> list[Line]:
    if document["delta"] is not None:
        return []
    statement, lines = read_statement(document), []
    where = Code("where="), Code("--where")
    if is_unbounded(document):
        return [*_WHEN_UNBOUNDED, SOLVE_ANYWAY]
    if never_causal(document):
        lines.append(say("Widen the ranges of the parameters: all that {} allows fail.", where[0]))
    elif document["condition"]:
        lines.append(say("Add the condition for causality to {} or {}.", *where))
    elif statement.parameters:
        lines.append(say("Narrow the ranges of the parameters, with {} or {}.", *where))
    if document["verdict"] == "unknown":
        lines.append(MORE_TIME)
        if "valid" not in document["proof"]:
            lines.append(say("Check that the cost is finite and positive on the whole simplex."))
        lines.append(say("Write the cost more simply: a shorter formula is easier to bound."))
    else:
        lines.append(
            say(
                "Change the model: a constant added to the cost is added to its margin, and on a "
                "grid {} splits the modes that fail.",
                Code('stencil="auto"'),
            )
        )
    return [*lines, SOLVE_ANYWAY]


def notes(document: Document) -> list[Block]:
    lines = [say("{}", note) for note in document["notes"]]
    return [Heading(say("Notes")), Bullets(lines)] if lines else []


def next_steps(lines: list[Line]) -> list[Block]:
    return [ADVICE_HEADING, Bullets(lines)] if lines else []
