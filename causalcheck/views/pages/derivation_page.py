"""A derivation's page: the setting, the criteria, the bound from above, and the conclusion."""

from collections.abc import Iterator

from causalcheck.checker.calculus import derivative
from causalcheck.checker.claims import CRITERIA, Document, read_statement
from causalcheck.checker.criteria import at
from causalcheck.checker.expression import ONE, Expr, add
from causalcheck.checker.intervals import OPEN_UNIT
from causalcheck.checker.replay import expression
from causalcheck.checker.syntax import Condition
from causalcheck.views import quantities
from causalcheck.views.blocks import (
    Banner,
    Block,
    Display,
    Heading,
    Line,
    Paragraph,
    joined,
    listing,
    math,
    paragraph,
    say,
)
from causalcheck.views.notation import notation
from causalcheck.views.pages import cost_summary, criterion_sections, problem_summary, proof_data
from causalcheck.views.pages.criterion_sections import (
    MOST_SUCCESSORS_SHOWN,
    SECTIONS,
    Argument,
    Context,
)
from causalcheck.views.pages.derivatives import Formulas, readable, shortest
from causalcheck.views.pages.proof_data import Proven
from causalcheck.views.pages.reasons import Reasons, fresh

_SOURCE = paragraph(
    "The concave, homogeneous and Hessian criteria are from A. Vladimirsky, “Label-setting methods "
    "for Multimode Stochastic Shortest Path problems on graphs”."
)


def cost_derivation(document: Document, formulas: Formulas, full: bool) -> list[Block]:
    return [
        *_sections(document, formulas, full),
        *cost_summary.next_steps(cost_summary.advice(document)),
        _SOURCE,
    ]


def _sections(document: Document, formulas: Formulas, full: bool) -> list[Block]:
    whole, proofs = Context(document, formulas, full), proof_data.own_proofs(document)
    best = proof_data.deciding(document)
    sections = {"The cost": _setting(whole)}

    def add_section(proven: Proven) -> None:
        own = Formulas(proven.narrowed(formulas.statement)) if proven.when else formulas
        argument = Argument(document, own, full, proven)
        sections[SECTIONS[proven.rule].title] = criterion_sections.section(argument)

    if best:
        add_section(proofs[best])
    if document["upper"] is not None:
        sections["The margin from above"] = _from_above(whole)
    if document["witness"]:
        sections["A witness"] = iter(cost_summary.auxiliary_problem(document))
    sections["Conclusion"] = _conclusion(whole)
    written = [name for name in proofs if full or name == best]
    for name in (name for name in written if name != best):
        add_section(proofs[name])
    # With no proof that the cost is valid, nothing else was tried. With a witness, none can hold.
    if "valid" in document["proof"] and not document["witness"] and len(written) < len(CRITERIA):
        title = "The other criteria" if written else "The criteria"
        sections[title] = iter(cost_summary.criteria_table(document, written))
    page = cost_summary.headline(document)
    for number, (title, blocks) in enumerate(sections.items(), 1):
        page += [Heading(say("{}. {}", number, title)), *blocks]
    return [*page, *cost_summary.notes(document)]


def problem_derivation(document: Document, full: bool) -> list[Block]:
    page = [
        *problem_summary.headline(document),
        paragraph(
            "A problem is causal if each of its modes is, and then its $δ$ is the least of theirs. "
            "Each cost is proven once, for all the parameter values that its modes have."
        ),
        *problem_summary.parts_table(document),
        *problem_summary.failing_modes(document),
        *cost_summary.notes(document),
        *cost_summary.next_steps(problem_summary.advice(document)),
    ]
    for number in problem_summary.leading_costs(document):
        cost = document["costs"][number]
        top, *rest = _sections(cost, Formulas(read_statement(cost)), full)
        assert isinstance(top, Banner)
        page += [Banner(say("Cost {}: {}", number + 1, top.line), top.tone), *rest]
    return [*page, *problem_summary.more_costs(document), _SOURCE]


def _setting(context: Context) -> Iterator[Block]:
    f, proof = context.formulas, context.document["proof"]
    where = quantities.inequalities(f.statement.where)
    yield paragraph(
        "A mode has {} successors, with probabilities $ξ = {}$. {} cost is",
        *(f.count, quantities.probabilities(f.statement)),
        say("For parameters with {}, its", where) if where else "Its",
    )
    sums = Reasons.of(f.statement).sums
    yield Display([math("C = {}", sums.shortened(f.cost)), *sums.news()])
    if (
        f.restricted is not f.cost
        and (f.count == 2 or context.full)
        and f.count <= MOST_SUCCESSORS_SHOWN
    ):
        rest = ONE - add(*f.remaining)
        lead = say("Restricting it to the simplex, where ${} = {}$,", f.eliminated, rest)
        yield from criterion_sections.shown(lead, [math("C = {}", f.restricted)], "restricted")
    if "valid" not in proof:
        yield paragraph("It is not proven to be real, continuous and positive on the simplex.")
        return
    yield paragraph(
        "It is proven to be real, continuous and positive on the simplex. At the vertices $e_j$, "
        "where successor $j$ is certain,"
    )
    costs = [math("C(e_{}) = {}", j, quantities.exact(c)) for j, c in enumerate(f.vertex_costs, 1)]
    if len(set(f.vertex_costs)) == 1:
        costs = [math("C(e_j) = {} for all j", quantities.exact(f.vertex_costs[0]))]
    step = MOST_SUCCESSORS_SHOWN if all(len(notation(cost)) < 24 for cost in costs) else 1
    yield Display([joined(costs[k : k + step], ",  ") for k in range(0, len(costs), step)])
    yield paragraph(
        "If the successors have the values $W$, the node has the value $V = min_ξ (C + ξ · W)$. "
        "The margin is the infimum of $V - W_j$ over all $W$, and all $j$ that a minimiser uses. "
        "We look for a $δ ≥ 0$ that is at most the margin."
    )


def _from_above(context: Context) -> Iterator[Block]:
    document, f, lines = context.document, context.formulas, []
    rays = proof_data.rays(document)
    yield paragraph(
        "Draw a line from the convex envelope of $C$ on a face, through a point of the graph of "
        "$C$, to the opposite vertex $e_j$. No $δ$ above its height there is valid, since for a "
        "suitable $W$ that point beats every control without $j$."
    )
    if proof_data.is_unbounded(document):
        t = fresh(f.statement, "t", "τ")
        near = f.region.within(t, OPEN_UNIT)
        rate = readable(derivative(near.simplify(at(f.statement, rays[0].point(t))), t))
        lead = say(
            "Along the edge {}, the slope",
            math("ξ = {}", tuple(rays[0].point(t)))
            if f.count <= 2 * MOST_SUCCESSORS_SHOWN
            else math(
                "ξ = {} e_{} + (1 - {}) e_{}", t, rays[0].j + 1, t, rays[0].start.index(ONE) + 1
            ),
        )
        yield from criterion_sections.shown(lead, [math("dC/d{} = {}", t, rate)], "gradient")
        yield paragraph(
            "falls without bound as ${} → 0$. So the margin is minus infinity{}.",
            t,
            ", whatever the parameters are" * bool(f.statement.parameters),
        )
        return
    for ray in rays[:MOST_SUCCESSORS_SHOWN]:
        start = context.place(ray.start)
        if ray.share is ONE:
            lines.append(say("the vertex $e_{}$ itself", ray.j + 1))
        elif ray.share:
            through = context.place(ray.point())
            lines.append(say("the chord from {} through {} to $e_{}$", start, through, ray.j + 1))
        else:
            lines.append(say("the tangent at {} towards $e_{}$", start, ray.j + 1))
    lines += [say("{} more", len(rays) - len(lines))] * (len(rays) > len(lines))
    upper = quantities.ceiling(expression(document["upper"]))
    yield paragraph("With {}, the margin is at most ${}$.", listing(lines), upper)


def _conclusion(context: Context) -> Iterator[Block]:
    document = context.document
    if document["delta"] is None:
        yield Paragraph(_without_delta(document))
    else:
        yield paragraph(
            "By {}, for all $W$ and every minimiser with $ξ_j > 0$,",
            SECTIONS[
                proof_data.own_proofs(document)[proof_data.deciding(document) or ""].rule
            ].name,
        )
        delta = quantities.with_decimal(expression(document["delta"]))
        yield Display([math("V ≥ W_j + δ,  δ = {}", delta)])
        strict = say("The inequality is strict, since $g_j > δ$ is proven wherever $ξ_j > 0$. ")
        methods = cost_summary.allowed_methods(document)
        yield paragraph("{}{}{}", strict * document["strict"], _sharpness(document), methods)
        yield from _differences(context) if context.full else ()


def _without_delta(document: Document) -> Line:
    line = say("The verdict is {}: {}.", document["verdict"], document["reason"])
    if not (entry := document["condition"]):
        return line
    needed = say(" Where that fails, the bound from above is negative.")
    return say(
        "{} The cost is {}.{}", line, cost_summary.condition(document), needed * entry["necessary"]
    )


def _sharpness(document: Document) -> Line:
    if cost_summary.is_sharp(document):
        return say("This $δ$ is sharp, since it equals the bound from above. ")
    if document["upper"] is None:
        return ()
    return say(
        "The margin lies between $δ$ and ${}$. ", quantities.exact(expression(document["upper"]))
    )


def _differences(context: Context) -> Iterator[Block]:
    """Why a criterion that holds gives less than the best."""
    document, f = context.document, context.formulas
    delta, proofs = expression(document["delta"]), proof_data.own_proofs(document)
    best = proofs[proof_data.deciding(document) or ""].rule
    weaker = {
        name: proven
        for name, proven in proofs.items()
        if f.region.satisfies(Condition(shortest(delta - proven.bound), True))
    }
    if hessian := weaker.get("hessian"):
        yield paragraph(
            "The Hessian criterion gives only ${}$. It charges the cheapest vertex with the worst "
            "curvature, $L = {}$, as if that held all along the longest segment of the simplex. "
            "{} follows the cost as it really bends{}.",
            *(quantities.exact(hessian.bound), quantities.exact(expression(hessian.argument))),
            SECTIONS[best].name[0].upper() + SECTIONS[best].name[1:],
            _loss(context, delta),
        )
    if (tangents := weaker.get("homogeneous")) and best in ("chord", "quadratic"):
        yield paragraph(
            "The homogeneous criterion gives only ${}$. It counts the tangent at every point, "
            "even one where the cost lies above its convex envelope, which is never a minimiser.",
            quantities.exact(tangents.bound),
        )


def _loss(context: Context, delta: Expr) -> Line:
    rays = proof_data.rays(context.document)
    if len(rays) != 1 or not cost_summary.is_sharp(context.document):
        return ()
    j, cost = rays[0].j, context.formulas.vertex_costs[rays[0].j]
    loss = quantities.exact(shortest(cost - delta))
    return say(", and loses only ${}$ from $C(e_{}) = {}$", loss, j + 1, quantities.exact(cost))
