"""The sections of a derivation that bound the margin from below, one for each criterion."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from causalcheck.checker.calculus import degree
from causalcheck.checker.claims import Document
from causalcheck.checker.expression import ZERO, Expr, number
from causalcheck.checker.replay import expression, expressions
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
from causalcheck.views.pages import proof_data
from causalcheck.views.pages.derivatives import Formulas, Point, shortest
from causalcheck.views.pages.proof_data import Proven
from causalcheck.views.writers import tex

MOST_SUCCESSORS_SHOWN = 4


@dataclass(frozen=True)
class Context:
    document: Document
    formulas: Formulas
    proven: Proven | None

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
        return self.place(point) if point else None


def section(name: str, context: Context) -> Iterator[Block]:
    """The theorem, the formulas that it needs, and what was proven of them."""
    entry, proven = context.document["criteria"][name], context.proven
    yield from SECTIONS[name].theory(context)
    if proven:
        when = say("Suppose that {}. ", quantities.inequalities(proven.when)) if proven.when else ""
        yield from SECTIONS[name].finding(context, proven, say("{}It is proven that", when))
    elif entry["holds"]:
        yield paragraph(
            "This holds with $δ = {}$ because {} does, and was not proven again.",
            quantities.exact(expression(entry["delta"])),
            SECTIONS[proof_data.source(context.document, entry["delta"])].name,
        )
    else:
        yield paragraph(
            "No $δ$ is proven this way. A remark of the search, which is no proof: {}.",
            entry["reason"],
        )


def shown(lead: Line, formulas: list[Math], attribute: str) -> list[Block]:
    """Formulas after the words that lead to them, or else where to find them."""
    if all(tex.display(formula) for formula in formulas):
        return [Paragraph(lead), Display(formulas)]
    place = Code(f"derivation.{attribute}")
    return [paragraph("{} we get a formula that is too long to print: see {}.", lead, place)]


def _concave_theory(context: Context) -> Iterator[Block]:
    f = context.formulas
    yield paragraph(
        "If $C$ is concave on the simplex, some vertex is always a minimiser, and "
        "$δ = min_j C(e_j)$."
    )
    if f.count == 2 and f.smooth:
        second = math("C''({}) = {}", f.remaining[0], f.second_derivative)
        yield from shown(
            say("Differentiating twice along the simplex,"), [second], "second_derivative"
        )


def _concave_finding(context: Context, proven: Proven, opening: Line) -> Iterator[Block]:
    f = context.formulas
    kinked = [expressions(group) for group in proven.argument if len(group) > 1]
    claim = say("the second derivative is at most 0 in every direction inside the simplex")
    if kinked:
        claim = say("$C$ is a sum of minima of smooth concave functions, and so is concave")
    elif f.count == 2:
        claim = say("$C'' ≤ 0$ inside the simplex")
    yield paragraph("{} {}. {} So", opening, claim, proof_data.proof_sentence(proven.steps))
    least = any(quantities.same(proven.bound, cost) for cost in f.vertex_costs)
    relation = "δ = min_j C(e_j) = {}" if least else "min_j C(e_j) ≥ δ = {}"
    yield Display([math(relation, quantities.exact(proven.bound))])


def _shown_successors(context: Context) -> list[int]:
    proven, count = context.proven, context.formulas.count
    own = list(proven.each_successor()) if proven and count > 2 else list(range(count))
    return own[:MOST_SUCCESSORS_SHOWN]


def _homogeneous_theory(context: Context) -> Iterator[Block]:
    f, chosen = context.formulas, _shown_successors(context)
    d = degree(f.cost, f.variables)
    yield paragraph(
        "Let $g_j = C + (e_j - ξ) · ∇C$ be the height at $e_j$ of the tangent plane at $ξ$. "
        "Where $C$ is smooth, a minimiser with $ξ_j > 0$ has $V - W_j = g_j$, and for any cost a "
        "lower bound on all the $g_j$ is a valid $δ$. {}",
        say(
            "The cost is not homogeneous as written, but $g_j$ is the partial derivative of its "
            "extension of degree 1, $|y| C(y/|y|)$ with $|y|$ the sum of the entries of $y$."
        )
        if d is None
        else say(
            "The cost is homogeneous of degree $d = {}$, so Euler's identity $ξ · ∇C = d C$ gives "
            "$g_j = ∂C/∂ξ_j - (d - 1) C$.",
            number(d),
        ),
    )
    if not context.proven and context.document["criteria"]["homogeneous"]["holds"]:
        return
    xi = f.statement.xi
    lead = say("Taking the gradient{},", "" if f.smooth else " away from the kinks")
    if d == 1 and len(xi) > 1:
        lead = say("{} on the simplex,", lead)
        heights = [math("g_{} = ∂C/∂{} = {}", j + 1, xi[j], f.height(j)) for j in chosen]
    else:
        slopes = [math("∂C/∂{} = {}", xi[j], f.slope(j)) for j in chosen if j < len(xi)]
        yield from shown(lead, slopes, "gradient")
        lead = say("On the simplex, then,")
        heights = [math("g_{} = {}", j + 1, f.height(j)) for j in chosen]
    yield from shown(lead, heights, "tangent_heights")


def _homogeneous_finding(context: Context, proven: Proven, opening: Line) -> Iterator[Block]:
    bounds, lines = proven.each_successor(), []
    for j in list(bounds)[:MOST_SUCCESSORS_SHOWN]:
        place = context.attained(context.formulas.height(j), bounds[j])
        line = math("g_{} ≥ {}", j + 1, quantities.exact(bounds[j]))
        lines.append(math("{} with equality at {}", line, place) if place else line)
    if len(bounds) > len(lines):
        lines.append(math("g_j ≥ {} for all j", quantities.exact(proven.bound)))
    yield paragraph(
        "{}, inside the simplex{},",
        opening,
        "" if context.formulas.smooth else " and away from the kinks",
    )
    yield Display(lines)
    yield _closing(proven)


def _closing(proven: Proven) -> Block:
    mirrors = len(proven.argument) > len(proven.each_successor())
    return paragraph(
        "{}So $δ = {}$. {}",
        "The other successors follow by symmetry. " * mirrors,
        quantities.exact(proven.bound),
        proof_data.proof_sentence(proven.steps),
    )


def _hessian_theory(context: Context) -> Iterator[Block]:
    f = context.formulas
    yield paragraph(
        "Let the columns of $B$ be an orthonormal basis of the directions in the simplex, and let "
        "$Λ$ be the largest eigenvalue of the projected Hessian $BᵀHB$. If $Λ ≤ L$ everywhere, "
        "with $L ≥ 0$, then Taylor's theorem gives $δ = min_j C(e_j) - L$."
    )
    if not f.smooth or (not context.proven and context.document["criteria"]["hessian"]["holds"]):
        return
    if f.count == 2:
        lead = say("With two successors and $B = (1, -1)ᵀ/{}$,", f.basis[0][1])
        yield from shown(
            lead, [math("Λ = BᵀHB = C''/2 = {}", *f.projected_hessian[0])], "eigenvalue"
        )
    elif f.count <= MOST_SUCCESSORS_SHOWN:
        columns = (say("${}$", tuple(u.get(x, ZERO) for x in f.variables)) for u, _ in f.basis)
        lead = say("With the columns {}, each scaled to length 1,", listing(columns))
        matrix = math("BᵀHB = {}", Matrix(f.projected_hessian))
        yield from shown(lead, [matrix], "projected_hessian")
        if tex.fits(matrix) and f.eigenvalue:
            lead = say("Solving for its larger eigenvalue,")
            yield from shown(lead, [math("Λ = {}", f.eigenvalue)], "eigenvalue")


def _hessian_finding(context: Context, proven: Proven, opening: Line) -> Iterator[Block]:
    f, limit = context.formulas, expression(proven.argument)
    varies = f.eigenvalue is not None and f.eigenvalue.has(f.variables)
    place = context.attained(f.eigenvalue, limit) if f.eigenvalue and varies else None
    yield paragraph(
        "{} $Λ ≤ L = {}$ inside the simplex{}. {} So",
        opening,
        quantities.exact(limit),
        say(", and $L$ is attained at {}", place) if place else "",
        proof_data.proof_sentence(proven.steps),
    )
    least, delta = shortest(proven.bound + limit), quantities.exact(proven.bound)
    if any(quantities.same(least, cost) for cost in f.vertex_costs):
        difference = quantities.exact(least), quantities.bracketed(limit)
        yield Display([math("δ = min_j C(e_j) - L = {} - {} = {}", *difference, delta)])
    else:
        yield Display([math("min_j C(e_j) - L ≥ δ = {}", delta)])


def _chord_theory(context: Context) -> Iterator[Block]:
    yield paragraph(
        "Write $ξ = ξ_j e_j + (1 - ξ_j) ζ$, with $ζ$ on the face without successor $j$, and let "
        "$E$ be the convex envelope of $C$ on that face. Suppose that for all $ξ$ and $j$,"
    )
    yield Display([math("C(ξ) ≥ (1 - ξ_j) E(ζ) + ξ_j δ")])
    yield paragraph(
        "At a minimiser that gives $V ≥ (1 - ξ_j) V + ξ_j (δ + W_j)$, and so $V ≥ W_j + δ$. It "
        "needs no derivative."
    )


def _chord_finding(context: Context, proven: Proven, opening: Line) -> Iterator[Block]:
    lines = [
        say("${}$ for $j = {}$", quantities.exact(b), j + 1)
        for j, b in proven.each_successor().items()
    ]
    same = len(set(proven.each_successor().values())) == 1
    bounds = (
        say("${}$", quantities.exact(expression(proven.argument[0]))) if same else listing(lines)
    )
    yield paragraph("{} the inequality holds with {} in the place of $δ$.", opening, bounds)
    yield _closing(proven)


class Section(NamedTuple):
    title: str
    name: str  # as it stands in a sentence
    theory: Callable[[Context], Iterator[Block]]
    finding: Callable[[Context, Proven, Line], Iterator[Block]]


SECTIONS = {
    "concave": Section("Concavity", "concavity", _concave_theory, _concave_finding),
    "homogeneous": Section(
        "Homogeneity", "the homogeneous criterion", _homogeneous_theory, _homogeneous_finding
    ),
    "hessian": Section(
        "The projected Hessian", "the Hessian criterion", _hessian_theory, _hessian_finding
    ),
    "chord": Section("Chords", "the chord criterion", _chord_theory, _chord_finding),
}
