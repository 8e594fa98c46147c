"""The sections of a derivation that bound the margin from below, one for each kind of proof."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

from causalcheck.checker.calculus import at_vertices, degree, substitute
from causalcheck.checker.claims import Document
from causalcheck.checker.composition import CONCAVE, CONVEX
from causalcheck.checker.criteria import concave_goals, on_face, tangent_height
from causalcheck.checker.expression import ONE, ZERO, Expr, add
from causalcheck.checker.replay import expression, expressions
from causalcheck.signs.polynomials import terms_in
from causalcheck.views import quantities
from causalcheck.views.blocks import (
    Block,
    Code,
    Display,
    Line,
    Math,
    Matrix,
    Paragraph,
    listing,
    math,
    paragraph,
    say,
)
from causalcheck.views.notation import notation
from causalcheck.views.pages import proof_data
from causalcheck.views.pages.curvature import why_it_bends
from causalcheck.views.pages.derivatives import Formulas, Point, readable, shortest
from causalcheck.views.pages.proof_data import Proven
from causalcheck.views.pages.proof_tree import Node, proof_tree, signs_of
from causalcheck.views.pages.reasons import FULL, Reasons
from causalcheck.views.writers import tex

MOST_SUCCESSORS_SHOWN = 4
_TANGENTS = (
    "Let $g_j = C + (e_j - ξ) · ∇C$ be the height at $e_j$ of the tangent plane at $ξ$. Where $C$ "
    "is smooth, a minimiser with $ξ_j > 0$ has $V - W_j = g_j$"
)


@dataclass(frozen=True)
class Context:
    document: Document
    formulas: Formulas
    full: bool

    def place(self, point: Point) -> Math:
        """p = 1, or ξ = (0, 1)."""
        xi = self.formulas.statement.xi
        if len(xi) == 1:
            return math("{} = {}", xi[0], quantities.exact(point[0]))
        if len(xi) > MOST_SUCCESSORS_SHOWN and point.count(ZERO) == len(xi) - 1:
            return math("ξ = e_{}", next(k for k, x in enumerate(point, 1) if x is not ZERO))
        return math("ξ = {}", tuple(map(quantities.exact, point)))

    def attained(self, expr: Expr, value: Expr) -> Math | None:
        hints = [ray.point() for ray in proof_data.rays(self.document)]
        point = self.formulas.attained(expr, value, hints)
        return self.place(point) if point and len(notation(self.place(point))) < 40 else None


@dataclass(frozen=True)
class Argument(Context):
    """One criterion's proof, with the formulas under the conditions that it assumes."""

    proven: Proven

    @cached_property
    def tree(self) -> Node:
        return proof_tree(self.document, self.proven.part)

    @cached_property
    def reasons(self) -> Reasons:
        return Reasons.of(self.formulas.statement, self.full)

    @property
    def bounds(self) -> dict[int, Expr]:
        """Of the successors that are shown."""
        own = self.proven.each_successor()
        return dict(list(own.items())[: None if self.full else MOST_SUCCESSORS_SHOWN])

    def goals_of_each(self, skipped: int = 0) -> dict[int, list[Node]]:
        """The children for each successor. The second compares its bound with δ."""
        children, own = self.tree.children[skipped:], list(self.proven.each_successor())
        size = len(children) // len(own)
        return {j: children[k * size : (k + 1) * size] for k, j in enumerate(own)}

    def name_of_bound(self, j: int) -> Math:
        bound = self.proven.each_successor()[j]
        return math("δ") if quantities.same(bound, self.proven.bound) else math("δ_{}", j + 1)

    def gap(self, j: int) -> Math:
        return math("g_{} - {}", j + 1, self.name_of_bound(j))


def section(argument: Argument) -> Iterator[Block]:
    """The theorem, the formulas that it needs, and why they have their bounds."""
    if when := argument.proven.when:
        yield paragraph("Suppose that {}.", quantities.inequalities(when))
    yield from SECTIONS[argument.proven.rule].write(argument)


def shown(lead: Line, formulas: list[Math], attribute: str) -> list[Block]:
    """Formulas after the words that lead to them, or else where to find them."""
    if all(tex.display(formula) for formula in formulas):
        return [Paragraph(lead), Display(formulas)]
    place = Code(f"derivation.{attribute}")
    return [paragraph("{} we get a formula that is too long to print: see {}.", lead, place)]


def _concave(argument: Argument) -> Iterator[Block]:
    f, children = argument.formulas, argument.tree.children
    groups = [expressions(group) for group in argument.proven.argument]
    yield paragraph(
        "If $C$ is concave on the simplex, some vertex is always a minimiser, and "
        "$δ = min_j C(e_j)$."
    )
    parts = list(chain(*groups))
    if len(parts) > 1:
        kind = "minima of concave functions" if len(parts) > len(groups) else "concave functions"
        yield paragraph("Here $C$ is a sum of {}.", kind)
    start = 0
    for count, part in enumerate(parts):
        size = len(concave_goals(f.statement, part))
        if count < 2 * MOST_SUCCESSORS_SHOWN or argument.full:
            goals, name = children[start : start + size], "C" * (len(parts) == 1)
            yield from why_it_bends(argument.reasons, part, CONCAVE, goals, name)
        start += size
    yield from _comparisons(argument, children[start + 2 :])
    least = any(quantities.same(argument.proven.bound, cost) for cost in f.vertex_costs)
    relation = (
        "δ = min_j C(e_j) = {}"
        if least or argument.proven.bound.op == "min"
        else "min_j C(e_j) ≥ δ = {}"
    )
    yield paragraph("So")
    yield Display([math(relation, quantities.exact(argument.proven.bound))])


def _comparisons(argument: Argument, goals: list[Node]) -> Iterator[Block]:
    blocks = list(argument.reasons.blocks([(goal, None) for goal in goals]))
    if blocks:
        yield paragraph("None of the other values is below $δ$, as their differences from it show:")
        yield from blocks


def _heights(argument: Argument) -> Iterator[Block]:
    f = argument.formulas
    d = degree(f.cost, f.variables)
    if d is None:
        lead = say("Differentiating{},", "" if f.smooth else " away from the kinks")
    else:
        euler = say("$ξ · ∇C = C$ gives $g_j = ∂C/∂ξ_j$")
        if d is not ONE:
            factors = quantities.bracketed(d), quantities.bracketed(d - 1)
            euler = say("$ξ · ∇C = {} C$ gives $g_j = ∂C/∂ξ_j - {} C$", *factors)
        away = "That is" if f.smooth else "Away from the kinks"
        lead = say(
            "The cost is homogeneous of degree ${}$, so Euler's identity {}. {},", d, euler, away
        )
    heights = []
    for j in argument.bounds:
        height = argument.reasons.formula(f.height(j))
        forms = (math("g_{} = {}", j + 1, e) for e in (height, add(*terms_in(height, f.variables))))
        heights.append(next((form for form in forms if tex.display(form)), math("{}", height)))
    yield from shown(lead, [*heights, *argument.reasons.sums.news()], "tangent_heights")


def _claims(argument: Argument, where: str) -> Iterator[Block]:
    lines = []
    for j, bound in argument.bounds.items():
        name = argument.name_of_bound(j)
        line = math("g_{} ≥ {} = {}", j + 1, name, quantities.exact(shortest(bound)))
        place = argument.attained(argument.formulas.height(j), bound)
        lines.append(math("{} with equality at {}", line, place) if place else line)
    yield paragraph("We show that, {},", where)
    yield Display(lines)


def _homogeneous(argument: Argument) -> Iterator[Block]:
    yield paragraph(f"{_TANGENTS}, and for any cost a lower bound on all the $g_j$ is a valid $δ$.")
    yield from _heights(argument)
    yield from _claims(argument, "inside the simplex")
    goals = argument.goals_of_each()
    yield from argument.reasons.blocks([(goals[j][-1], argument.gap(j)) for j in argument.bounds])
    yield from _closing(argument, [own[1] for own in goals.values()])


def _convex(argument: Argument) -> Iterator[Block]:
    f, form = argument.formulas, expression(argument.proven.steps[0][2])
    size = len(concave_goals(f.statement, -form))
    yield paragraph(f"{_TANGENTS}, so a lower bound on all the $g_j$ is a valid $δ$.")
    yield from _heights(argument)
    if form is not f.cost:
        yield from shown(say("Completing squares,"), [math("C = {}", form)], "restricted")
    yield from why_it_bends(argument.reasons, form, CONVEX, argument.tree.children[:size], "C")
    goals = argument.goals_of_each(size + 2)
    if f.count == 2:
        yield from _least_at_the_ends(argument)
        yield from _closing(
            argument, [goal for own in goals.values() for goal in (own[1], own[-1])]
        )
        return
    yield paragraph(
        "On the way from the face $ξ_j = 0$ to $e_j$, the height $g_j$ changes at the rate "
        "$(1 - ξ_j) C'' ≥ 0$. So it is least on that face."
    )
    yield from _claims(argument, "on the face without successor j")
    yield from argument.reasons.blocks([(goals[j][-1], argument.gap(j)) for j in argument.bounds])
    yield from _closing(argument, [own[1] for own in goals.values()])


def _least_at_the_ends(argument: Argument) -> Iterator[Block]:
    f = argument.formulas
    (x,) = f.remaining
    rates, lines = [], []
    for j, bound in argument.bounds.items():
        rises = f.variables[j] is x
        rates.append(
            say("$g_{}' = (1 - {}) C'' ≥ 0$" if rises else "$g_{}' = -{} C'' ≤ 0$", j + 1, x)
        )
        end = readable(substitute(tangent_height(f.statement, j), on_face(f.statement, j)[1]))
        bound = shortest(bound)
        attained = quantities.same(end, bound)
        value = min(end, bound, key=lambda e: len(notation(e))) if attained else end
        line = math("g_{}({}) = {}", j + 1, int(not rises), quantities.exact(value))
        lines.append(line if attained else math("{} ≥ {}", line, quantities.exact(bound)))
    yield paragraph(
        "So, as functions of ${}$, we have {}. The least values are at the ends:", x, listing(rates)
    )
    yield Display(lines)


def _closing(argument: Argument, comparisons: list[Node]) -> Iterator[Block]:
    proven = argument.proven
    yield from _comparisons(argument, comparisons)
    own = len(proven.each_successor())
    yield paragraph(
        "{}{}So $δ = {}$.",
        say("The other bounds are proven in the same way: see {}. ", FULL)
        * (own > len(argument.bounds)),
        "The other successors follow by symmetry. " * (len(proven.argument) > own),
        quantities.exact(proven.bound),
    )


def _quadratic(argument: Argument) -> Iterator[Block]:
    f = argument.formulas
    rooted = any(node.op == "root" and node.has(f.variables) for node in (f.cost, *f.cost.args))
    yield paragraph(
        f"{_TANGENTS}. A minimiser lies inside a face on which $C$ bends up in every direction. "
        "{} So $g_j$ is at least $δ$ there if it is so at the vertices.",
        say(
            "With $C^2 = ξᵀGξ$, the form $G$ is then semidefinite on that face, so "
            "$C (g_j - δ) = (Gξ)_j - δ C$ is concave on it for $δ ≥ 0$."
        )
        if rooted
        else say("As $C$ is quadratic, it is convex on all that face, and $g_j$ is concave on it."),
    )
    yield from _vertex_heights(argument)


def _log_sum_exp(argument: Argument) -> Iterator[Block]:
    yield paragraph(
        f"{_TANGENTS}. Let $s_k$ be the share of term $k$ in the sum under the logarithm. Then "
        "$g_j$ is a multiple of the entropy of $s$, plus an affine function of $s$, and so is "
        "concave in $s$. Each term rises and is convex in its own probability, so $s$ is a mean of "
        "its values at the vertices and at $ξ = 0$. From $ξ = 0$ to any vertex but $e_j$, "
        "$g_j$ falls. So it is least at a vertex."
    )
    yield from _vertex_heights(argument)


def _vertex_heights(argument: Argument) -> Iterator[Block]:
    f = argument.formulas
    heights = (at_vertices(tangent_height(f.statement, j), f.variables) for j in argument.bounds)
    rows = [[readable(f.region.simplify(height)) for height in row] for row in heights]
    if f.count <= MOST_SUCCESSORS_SHOWN:
        lines = [
            math("g_{} = {}", j + 1, tuple(row))
            for j, row in zip(argument.bounds, rows, strict=True)
        ]
        yield from shown(say("At the vertices in turn,"), lines, "tangent_heights")
    else:
        lines = [math("min_k g_{}(e_k) = {}", j + 1, b) for j, b in argument.bounds.items()]
        yield from shown(say("Over the vertices,"), lines, "tangent_heights")
    yield from _closing(argument, signs_of(argument.tree)[: 4 * MOST_SUCCESSORS_SHOWN])


def _hessian(argument: Argument) -> Iterator[Block]:
    f, limit = argument.formulas, expression(argument.proven.argument)
    yield paragraph(
        "Let the columns of $B$ be an orthonormal basis of the directions in the simplex, and let "
        "$Λ$ be the largest eigenvalue of the projected Hessian $BᵀHB$. If $Λ ≤ L$ everywhere, "
        "with $L ≥ 0$, then Taylor's theorem gives $δ = min_j C(e_j) - L$."
    )
    if f.count == 2:
        lead = say("With two successors and $B = (1, -1)ᵀ/{}$,", f.basis[0][1])
        yield from shown(
            lead,
            [math("Λ = BᵀHB = C''/2 = {}", *map(readable, f.projected_hessian[0]))],
            "eigenvalue",
        )
    elif f.count <= MOST_SUCCESSORS_SHOWN:
        columns = (say("${}$", tuple(u.get(x, ZERO) for x in f.variables)) for u, _ in f.basis)
        lead = say("With the columns {}, each scaled to length 1,", listing(columns))
        matrix = math("BᵀHB = {}", Matrix(f.projected_hessian))
        yield from shown(lead, [matrix], "projected_hessian")
        if tex.fits(matrix) and f.eigenvalue:
            lead = say("Solving for its larger eigenvalue,")
            yield from shown(lead, [math("Λ = {}", f.eigenvalue)], "eigenvalue")
    varies = f.eigenvalue is not None and f.eigenvalue.has(f.variables)
    place = argument.attained(f.eigenvalue, limit) if f.eigenvalue and varies else None
    yield paragraph(
        "We have $Λ ≤ L = {}$ inside the simplex{}.",
        quantities.exact(limit),
        say(", and $L$ is attained at {}", place) if place else "",
    )
    curved = [node for node in signs_of(argument.tree) if node.goal.expr.has(f.variables)]
    yield from argument.reasons.blocks(
        [(n, math("2 (L - Λ)") if f.count == 2 else None) for n in curved[-1:]]
    )
    least, delta = shortest(argument.proven.bound + limit), quantities.exact(argument.proven.bound)
    yield paragraph("So")
    if any(quantities.same(least, cost) for cost in f.vertex_costs):
        difference = quantities.exact(least), quantities.bracketed(limit)
        yield Display([math("δ = min_j C(e_j) - L = {} - {} = {}", *difference, delta)])
    else:
        yield Display([math("min_j C(e_j) - L ≥ δ = {}", delta)])


def _chord(argument: Argument) -> Iterator[Block]:
    f, goals = argument.formulas, argument.goals_of_each()
    yield paragraph(
        "Write $ξ = t e_j + (1 - t) ζ$, with $ζ$ on the face without successor $j$, and let $E$ be "
        "the convex envelope of $C$ on that face. Suppose that for all $ξ$ and $j$,"
    )
    yield Display([math("R_j = C(ξ) - (1 - t) E(ζ) - t δ ≥ 0")])
    yield paragraph(
        "At a minimiser that gives $V ≥ (1 - t) V + t (δ + W_j)$, and so $V ≥ W_j + δ$. To bound "
        "$R_j$ we put $C(ζ)$ for $E(ζ)$ (a secant){}. Next to the face, where $R_j$ may be 0, it "
        "is enough that the height $g_j = C + (e_j - ξ) · ∇C$ of the tangent plane at $e_j$ is at "
        "least $δ$ (a tangent).",
        " or a chord of the face that lies over it (a bridge)" * (f.count > 2),
    )
    for j, bound in argument.bounds.items():
        order = [f.variables[j], *(x for x in f.variables if x is not f.variables[j])]
        reasons, xi = argument.reasons.charted(order)
        cells = goals[j][-1].boxes()
        own = (
            ""
            if bound is argument.proven.bound
            else say(", with ${}$ for $δ$", quantities.exact(bound))
        )
        yield paragraph("For $j = {}$, let ${}${}.", j + 1, xi, own)
        names = {"tangent": math("g_{} - δ", j + 1)}
        firsts = {cell.rule: cell.children[-1].goal.expr for cell in cells[::-1]}
        lines = [
            math("{} = {}", names.get(rule, math("R_{}", j + 1)), reasons.formula(firsts[rule]))
            for rule in ("tangent", "secant")
            if rule in firsts and len(cells) > 1 and f.smooth
        ]
        yield from [Display(lines)] if lines and all(map(tex.display, lines)) else ()
        if len(cells) == 1:
            subject = names.get(cells[0].rule, math("R_{}", j + 1))
            yield from reasons.blocks([(cells[0].children[-1], subject)])
            continue
        pairs = [(cell.rule, box) for cell in cells for box in cell.children[-1].inner().boxes()]
        claim = say("the bound holds on each of")
        first, *tables = reasons.table(
            claim, [box for _, box in pairs], [kind for kind, _ in pairs]
        )
        yield Paragraph(first)  # type: ignore[arg-type]
        yield from tables  # type: ignore[misc]
    yield from _closing(argument, [own[1] for own in goals.values()])


class Section(NamedTuple):
    title: str
    name: str  # as it stands in a sentence
    write: Callable[[Argument], Iterator[Block]]


SECTIONS = {
    "concave": Section("Concavity", "concavity", _concave),
    "homogeneous": Section("Tangent planes", "the homogeneous criterion", _homogeneous),
    "convex": Section("Tangent planes of a convex cost", "the homogeneous criterion", _convex),
    "hessian": Section("The projected Hessian", "the Hessian criterion", _hessian),
    "chord": Section("Chords", "the chord criterion", _chord),
    "log-sum-exp": Section(
        "Tangent planes at the vertices", "the homogeneous criterion", _log_sum_exp
    ),
    "quadratic": Section("Tangent planes at the vertices", "the rule for quadratics", _quadratic),
}
