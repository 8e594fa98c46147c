"""Tactics for Abs, Max, Min and Piecewise."""

from flint import fmpq

from causalcheck.checker.algebra import Ring
from causalcheck.checker.calculus import KINKS, branches, has_kinks
from causalcheck.checker.expression import ZERO, Expr, add, coefficient_and_rest, parts
from causalcheck.checker.inequalities import Sign
from causalcheck.checker.regions import Region
from causalcheck.signs.evaluation import nodes_of, with_noise
from causalcheck.signs.polynomials import to_expr
from causalcheck.signs.sampling import Sampler
from causalcheck.signs.steps import Chain, Step, step
from causalcheck.signs.structure import hypotheses

MAX_DOUBLINGS = 4


def branch(goal: Sign) -> Step | None:
    """Replace a minimum by each of its branches, or a maximum by one that will do."""
    terms = [(term, *coefficient_and_rest(term)) for term in parts(add(goal.expr), "add")]
    kinked = [entry for entry in terms if entry[2].op in ("abs", "max", "min")]
    kinked.sort(key=lambda entry: (entry[1] > 0) != (entry[2].op == "min"))
    # A piece that comes from a kink's derivative must be split together with that kink.
    tied = set[Expr]().union(*(n.args[0].symbols for n in nodes_of(goal.expr) if n.op == "piece"))
    for term, scale, kink in kinked if goal.relation != "is defined" else ():
        if kink.has(tied):
            continue
        if (scale > 0) == (kink.op == "min"):
            if len(kinked) <= MAX_DOUBLINGS:
                return step("branch", term, None)
            continue
        if path := _to_leaf(kink, scale, (term - goal.expr) / scale):
            return Chain(path)
        samples = Sampler(goal.region, goal.expr).samples
        for side, value in enumerate(branches(kink)[1:]):
            values, noise = with_noise(goal.expr - term + value * scale, samples)
            if not values.size or not (values >= -noise).all():
                continue
            # A few samples may lie on the edge of a strict condition, by rounding.
            if goal.relation != "> 0" or (values > noise).mean() > (
                0.95 if hypotheses(goal.region) else 0.9999
            ):
                return step("branch", term, side)
    return None


def _to_leaf(kink: Expr, scale: fmpq, leaf: Expr) -> list[Step]:
    """The steps to the one of its values that cancels the rest. Samples could miss it."""
    for side, value in enumerate(branches(kink)[1:]):
        inner = _to_leaf(value, scale, leaf) if value.op == kink.op else []
        if inner or value - leaf is ZERO:
            return [step("branch", kink * scale, side), *inner]
    return []


def _zero_of(test: Expr, region: Region) -> Expr | None:
    """x - r, if the test is in one variable x and has the rational zero r inside the region."""
    if len(test.symbols) != 1:
        return None
    (x,) = test.symbols
    ring = Ring(test)
    for factor, _ in ring.ratio(test).above.factor()[1]:
        line = to_expr(ring, factor / factor.leading_coefficient())
        if (x - line).op == "number" and region.range(x).lo < (x - line).value < region.range(x).hi:
            return line
    return None


def split(goal: Sign, clear: bool) -> Step | None:
    """Split at the innermost kink, unless there are so many that bisection should thin them."""
    found = [node for node in nodes_of(goal.expr) if node.op in KINKS]
    # A piece goes first: its split also settles the kink that it came from, but not the reverse.
    found.sort(
        key=lambda node: (has_kinks(branches(node)[0], goal.expr.symbols), node.op != "piece")
    )
    tests = list(dict.fromkeys(branches(node)[0] for node in found))
    if not tests or (clear and len(tests) > 4):
        return None
    test = tests[0]
    if goal.region.enclose(test) is None:
        return None
    # A cut at the test's zero leaves two boxes, where the test itself would leave hypotheses.
    return step("split", _zero_of(test, goal.region) or test)
