"""Says why a cost is concave or convex: part by part, or by the sign of its second derivative."""

from collections.abc import Iterator

from causalcheck.checker.composition import CONCAVE, CONVEX, Composition
from causalcheck.checker.criteria import directions, interior
from causalcheck.checker.expression import ONE, Expr, add, as_power, fixed_and_moving, mul
from causalcheck.signs.polynomials import terms_in
from causalcheck.views.blocks import Block, Bullets, Line, counted, math, paragraph, say
from causalcheck.views.notation import notation
from causalcheck.views.pages.proof_tree import Node
from causalcheck.views.pages.reasons import Reasons

WORDS = {CONVEX: "convex", CONCAVE: "concave"}
_MOST_PARTS = 5
_NAMES = {
    "xlogx": "u log u",
    "abs": "the absolute value",
    "min": "the minimum",
    "max": "the maximum",
}


def why_it_bends(
    reasons: Reasons, part: Expr, way: int, goals: list[Node], name: str
) -> Iterator[Block]:
    """`goals` are those that the checker had for it. `name` is what the text calls it."""
    statement = reasons.statement
    rules = Composition(statement.variables, interior(statement))
    it = math(name) if name else math("{}", part)
    if len(goals) > 1:
        minus, sign = ("", "not negative") if way == CONVEX else ("-", "not positive")
        along, label = say("along the simplex"), math(f"{minus}{name or 'f'}''")
        if len(statement.variables) > 2:
            direction = tuple(map(reasons.shown, directions(statement)))
            along = say("along each direction ${}$ of the simplex", direction)
        called = it if name else math("f = {}", part)
        yield paragraph(
            "The function ${}$ is {}, since its second derivative {} is {}:",
            *(called, WORDS[way], along, sign),
        )
        yield from reasons.blocks([(goals[-1], label)])
        return
    terms = terms_in(part, statement.variables)
    curved = [term for term in terms if not rules._is_affine(term)]
    if not curved:
        yield paragraph("The function ${}$ is affine, and so is {}.", it, WORDS[way])
        return
    if not all(rules.bends(term, way) for term in curved):
        curved = [part]
    kinds = {reasons.sums.shape(term) or term: term for term in curved[::-1]}
    lines = [_why(reasons, rules, term, way) for term in list(kinds.values())[::-1][:_MOST_PARTS]]
    others = len(curved) - len(lines)
    rest = " Its terms are affine but for these:" * (len(terms) > len(curved))
    yield paragraph("The function ${}$ is {} by the way it is built.{}", it, WORDS[way], rest)
    yield Bullets(
        [
            *lines,
            *[say("The same rules apply to {}.", counted(others, "more curved term"))]
            * bool(others),
        ]
    )


def _why(reasons: Reasons, rules: Composition, term: Expr, way: int) -> Line:
    core = mul(*fixed_and_moving(term, rules.variables)[1])
    own = way if rules.bends(core, way) else -way
    weight = term / core
    sign = "positive" if own == way else "negative"
    beside = (
        ""
        if weight is ONE or (own == way and not weight.symbols)
        else say(
            ", and its coefficient ${}$ is {}",
            weight,
            sign if not weight.symbols else f"never {'negative' if own == way else 'positive'}",
        )
    )
    short = reasons.sums.shortened(core)
    it = say("${}$", short) if len(notation(short)) < 200 else say("Its curved term")
    return say("{} is {}, as {}{}.", it, WORDS[own], _kind(rules, core, own), beside)


def _kind(rules: Composition, core: Expr, way: int) -> Line:
    """The rule of composition that applies at the top."""
    if core.op == "add":
        return say("a sum of {} terms", WORDS[way])
    inner = "an affine function" if rules._is_affine(core.args[0]) else f"a {WORDS[way]} function"
    if core.op in ("min", "max"):
        return say("{} of {} functions", _NAMES[core.op], WORDS[way])
    if core.op == "log" and way == CONVEX:
        return say("the logarithm of a sum of exponentials of affine functions")
    if core.op != "mul" and not as_power(core):
        rises = "" if rules._is_affine(core.args[0]) else ", increasing"
        return say(
            "the {}{} function {} of {}", WORDS[way], rises, _NAMES.get(core.op, core.op), inner
        )
    (base, exponent), *others = powers = rules._powers(core, ONE)
    if exponent.has(rules.variables):
        return say("an exponential of an affine function")
    if others and way == CONCAVE:
        total = add(*(e for _, e in powers))
        return say(
            "a geometric mean of positive concave functions, with exponents that sum to ${}{}$",
            total,
            math("" if total is ONE else " ≤ 1"),
        )
    if others or (rules._is_above_zero(-exponent, True) and way == CONVEX):
        return say("a product of negative powers of positive concave functions")
    if rules._is_affine(base) or rules.bends(base, way):
        inner = (
            "an affine function" if rules._is_affine(base) else f"a positive {WORDS[way]} function"
        )
        if (way == CONCAVE and rules._is_at_most_one(exponent)) or (
            way == CONVEX and rules._is_above_zero(exponent - 1, False)
        ):
            return say(
                "{} to the power ${} {} 1$", inner, exponent, math("≥" if way == CONVEX else "≤")
            )
    order = rules._common_power(base)[0] or ONE
    outer = add(order * exponent)
    raised = "" if outer is ONE else say(", to the power ${}$", outer)
    if way == CONVEX:
        return say(
            "a norm of order ${}$ of affine functions (Minkowski's inequality){}", order, raised
        )
    return say("a power mean of order ${} ≤ 1$ of concave functions{}", order, raised)
