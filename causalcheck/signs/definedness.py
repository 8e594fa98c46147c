"""The next step towards showing that an expression is defined."""

from causalcheck.checker.expression import Expr
from causalcheck.checker.inequalities import Sign
from causalcheck.checker.regions import Region, domain
from causalcheck.signs import boxes
from causalcheck.signs.effort import Unproven
from causalcheck.signs.sampling import Sampler, in_order
from causalcheck.signs.steps import Step, step


def undefined_part(expr: Expr, region: Region) -> Expr:
    """The innermost node that may be undefined, or an undecided piece with such a branch."""
    while True:
        args = expr.args
        if expr.op == "piece" and (test := region.enclose(args[0])):
            if not (test.nonnegative or (-test).positive):
                return expr
            args = args[1:2] if test.nonnegative else args[2:]
        inner = next((arg for arg in args if not region.enclose(arg)), None)
        if inner is None:
            return expr
        expr = inner


def next_step(goal: Sign) -> Step:
    region = goal.region
    node = undefined_part(goal.expr, region)
    if node.op == "piece":
        return step("split", node.args[0])
    for condition in domain(node):
        if not region.satisfies(condition):
            return step("lemma", *condition)
    # A denominator must keep one sign, and so must one argument of atan2 or of a power.
    sampler, signs = Sampler(region, node), (1,) if node.op == "power" else (1, -1)
    candidates = [arg * sign for arg in node.args for sign in signs]
    candidates = [arg for arg in candidates[:3] if sampler.sign(arg) == 1]
    if node.op == "pow" and candidates:
        return step("lemma", candidates[0], True)
    for arg in candidates:
        if (low := sampler.least(arg, rounds=8)).value > 1e3 * low.noise + 1e-30:
            return step("lemma", arg, True)
    if node.op == "pow" or not node.symbols:
        raise Unproven
    if node.op == "power" and node.has(region.simplex):
        return step("chart", region.simplex)
    if node.has(region.simplex):
        # Where neither argument keeps a sign, the larger one does.
        y, x = node.args
        test = x - y if not region.enclose(x - y) or _straddles(x - y, region) else x + y
        if _straddles(test, region):
            return step("split", test)
        raise Unproven
    return boxes.bisection(region, in_order(node.symbols), None)


def _straddles(test: Expr, region: Region) -> bool:
    value = region.enclose(test)
    return bool(value and value.lo < 0 < value.hi)
