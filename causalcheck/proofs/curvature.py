"""Whether a cost bends up or down: a quick look at chords, and a proof of convexity."""

from dataclasses import replace

import numpy as np

from causalcheck.checker.calculus import has_kinks
from causalcheck.checker.criteria import concave_goals, interior
from causalcheck.checker.expression import Expr, add, mul, parts
from causalcheck.checker.inequalities import Relation, Sign
from causalcheck.errors import VerificationError
from causalcheck.proofs.task import Task
from causalcheck.signs.effort import Unproven
from causalcheck.signs.floats import with_noise
from causalcheck.signs.sampling import Sampler

# Functions that are convex or concave, and rising, on their whole domain.
_RISING = {"exp": 1, "log": -1}


def bends_up(task: Task, sign: int = 1) -> dict[Expr, float] | None:
    """A sampled point at which sign * cost is clearly below the middle of a chord."""
    cost, variables = task.statement.cost * sign, task.statement.variables
    first = Sampler(task.region.over_simplex(variables), cost, *variables).samples
    size = len(first[variables[0]])
    for order in (np.roll(np.arange(size), 1), np.random.default_rng(0).permutation(size)):
        second = {x: column[order] if x in variables else column for x, column in first.items()}
        middle = {x: (first[x] + second[x]) / 2 for x in first}
        (a, b, c), noise = zip(
            *(with_noise(cost, at) for at in (first, second, middle)), strict=True
        )
        dips = np.nan_to_num((a + b) / 2 - c - 10 * sum(noise))
        if dips.max(initial=0) > 0:
            return {x: float(column[dips.argmax()]) for x, column in middle.items()}
    return None


def is_smoothly_convex(task: Task) -> bool:
    """True only if the cost is proven convex, and has no kink inside the simplex."""
    cost, variables = task.statement.cost, task.statement.variables
    return not (has_kinks(cost, variables) or bends_up(task, -1)) and _bends(task, cost, 1)


def _bends(task: Task, expr: Expr, sign: int) -> bool:
    """Whether sign * expr is convex: by the rules of composition, or else by its Hessian."""
    if _is_affine(task, expr) or _composes(task, expr, sign):
        return True
    try:
        with task.within(1):
            task.search.close(concave_goals(task.statement, expr * -sign))
    except (Unproven, VerificationError):
        return False
    return True


def _composes(task: Task, expr: Expr, sign: int) -> bool:
    if expr.op == "add":
        return all(_bends(task, term, sign) for term in expr.args)
    if expr.op == "mul":
        fixed = mul(*(f for f in expr.args if not _moves(task, f)))
        rest = expr / fixed
        if rest is expr:
            return False
        signs = (s for s in (1, -1) if _shows(task, fixed * s, ">= 0"))
        return any(_bends(task, rest, sign * s) for s in signs)
    inner = expr.args[0]
    if expr.op == "log" and sign > 0 and _all_terms(task, inner, "exp", None):
        return True  # The logarithm of a sum of exponentials.
    if expr.op in ("root", "pow") and not _shows(task, inner, "> 0"):
        even = expr.op == "pow" and expr.value > 0 and expr.value % 2 == 0
        return even and sign > 0 and _is_affine(task, inner)
    if expr.op == "root" and sign > 0 and expr.value < 1:
        return _all_terms(task, inner, "power", 1 / expr.value)  # A p-norm, by Minkowski.
    if expr.op in ("root", "pow") and expr.value < 0:
        return sign > 0 and _bends(task, inner, -1)
    shape = (1 if expr.value > 1 else -1) if expr.op in ("root", "pow") else _RISING.get(expr.op)
    return shape == sign and _bends(task, inner, sign)


def _all_terms(task: Task, total: Expr, kind: str, exponent: object) -> bool:
    """Each term is a constant, not negative, times exp or that power of an affine function."""
    for term in parts(add(total), "add"):
        moving = [f for f in parts(term, "mul") if _moves(task, f)]
        if len(moving) > 1 or not _shows(task, term / mul(*moving), ">= 0"):
            return False
        for factor in moving:
            powered = factor.op in ("pow", "root") and factor.value == exponent
            if not (factor.op == kind or powered) or not _is_affine(task, factor.args[0]):
                return False
            even = factor.op == "pow" and factor.value % 2 == 0
            if powered and not even and not _shows(task, factor.args[0], "> 0"):
                return False
    return True


def _moves(task: Task, expr: Expr) -> bool:
    return not expr.symbols.isdisjoint(task.statement.variables)


def _is_affine(task: Task, expr: Expr) -> bool:
    moving = [arg for arg in expr.args if _moves(task, arg)]
    linear = not moving or expr.op == "add" or (expr.op == "mul" and len(moving) == 1)
    return linear and all(_is_affine(task, arg) for arg in moving)


def _shows(task: Task, expr: Expr, relation: Relation) -> bool:
    try:
        with task.within(0.2):
            task.search.prove(
                Sign(expr, relation, replace(interior(task.statement), generic=frozenset()))
            )
    except Unproven:
        return False
    return True
