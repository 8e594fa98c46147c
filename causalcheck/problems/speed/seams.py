"""Where a speed changes its branch: the tests of a Piecewise, and the cut of an angle."""

import functools
from collections.abc import Sequence

import numpy as np

from causalcheck.checker.calculus import at_vertices, substitute
from causalcheck.checker.calculus import degree as degree_of
from causalcheck.checker.expression import (
    HALF,
    ONE,
    Expr,
    add,
    call,
    coefficient_and_rest,
    parts,
    rebuild,
    walk,
)
from causalcheck.checker.regions import Region
from causalcheck.checker.tables.columns import exact
from causalcheck.checker.tables.conditions import with_values
from causalcheck.signs.evaluation import Floats, evaluate
from causalcheck.signs.polynomials import is_polynomial

_TIE = 1e-9
_ROUNDING = 2.0**-48


def within_mode(cost: Expr, xi: Sequence[Expr]) -> Expr:
    """The cost with what is settled by the signs of linear forms on the mode's cone."""

    def signs(form: Expr) -> set[int]:
        heights = at_vertices(form, xi)
        if not _is_linear(form, xi) or any(height.op != "number" for height in heights):
            return set()
        return {(height.value > 0) - (height.value < 0) for height in heights}

    for node in reversed(walk(cost)):
        if node.op == "piece" and (sign := signs(node.args[0])) in ({1}, {-1}):
            cost = substitute(cost, {node: node.args[1 if sign == {1} else 2]})
        elif node.op == "atan2" and signs(node.args[0]) == {0, -1}:
            # The mode comes up to the cut from below, so the angle there is −π and not π.
            cost = _on_side(cost, node, True, False)
    return cost


def beside_cuts(speed: Expr, direction: Sequence[Expr], steps: Floats) -> Expr:
    """The speed in a cone, with each angle kept on its own side of a cut that bounds the cone.

    So an angle is −π where the cone comes up to the cut from below, whatever rounding does.
    """
    for node, normal in _angles(speed, tuple(direction)):
        heights = steps @ normal
        heights[abs(heights) <= _ROUNDING * (abs(steps) @ abs(normal))] = 0
        if heights.min() == 0 or heights.max() == 0:
            speed = _on_side(speed, node, bool(heights.min() < 0), np.count_nonzero(normal) > 1)
    return speed


def at_step(speed: Expr, direction: Sequence[Expr], step: Floats) -> Expr:
    """The speed with the branch of each Piecewise that a step takes, if floats could not tell.

    So a step along the very edge of a forbidden zone is allowed if the formula says so.
    """
    near = dict(zip(direction, step[:, None] / np.linalg.norm(step), strict=True))
    for node in reversed(walk(speed)):
        fixed = node.op == "piece" and node.args[0].symbols <= near.keys()
        if fixed and abs(evaluate(node.args[0], near)[0]) < _TIE:
            z = [*map(exact, step)]
            length = add(*(x**2 for x in z)) ** HALF
            test = with_values(
                node.args[0], {a: x / length for a, x in zip(direction, z, strict=True)}
            )
            span = Region().enclose(test)
            if span:  # what no digits tell from 0 is a tie
                speed = substitute(speed, {node: node.args[1 if span.hi >= 0 else 2]})
    return speed


@functools.lru_cache(maxsize=256)
def _angles(speed: Expr, direction: tuple[Expr, ...]) -> list[tuple[Expr, Floats]]:
    """Those whose cut is in the same plane at every node, each with that plane's normal."""
    angles = (node for node in reversed(walk(speed)) if node.op == "atan2")
    fixed = (node for node in angles if node.args[0].symbols <= {*direction})
    axes = dict(zip(direction, np.eye(len(direction)), strict=True))
    return [(n, evaluate(n.args[0], axes)) for n in fixed if _is_linear(n.args[0], direction)]


def _is_linear(form: Expr, variables: Sequence[Expr]) -> bool:
    return degree_of(form, variables) is ONE and is_polynomial(form, tuple(variables), 1)


@functools.lru_cache(maxsize=256)
def _on_side(expr: Expr, angle: Expr, below: bool, rounded: bool) -> Expr:
    """If the height over the cut is `rounded`, it could have the wrong sign."""
    height, sign = angle.args[0], -1 if below else 1
    height = call("abs", height) if rounded else height * sign
    return substitute(expr, {angle: call("atan2", height, angle.args[1]) * sign})


def without_cuts(speed: Expr, direction: Sequence[Expr], turns: int = 8) -> Expr:
    """An equal speed, in which even and periodic functions of an angle do not cross its cut.

    The sines and cosines of up to `turns` times an angle become polynomials.
    """
    new: dict[Expr, Expr] = {}
    for node in walk(speed):
        new[node] = rebuilt = rebuild(node, [new[arg] for arg in node.args])
        inner = rebuilt.args[0] if rebuilt.args else rebuilt
        if rebuilt.op in ("sin", "cos") and (waves := _waves(inner, direction, turns)):
            new[node] = waves[rebuilt.op == "sin"]
        elif rebuilt.op in ("abs", "cos") or (rebuilt.op == "pow" and rebuilt.value % 2 == 0):
            multiple, angle = coefficient_and_rest(inner)
            if angle.op == "atan2" and angle.args[0].op != "abs":
                size = call("atan2", call("abs", angle.args[0]), angle.args[1]) * abs(multiple)
                new[node] = size if rebuilt.op == "abs" else rebuild(rebuilt, [size])
    return new[speed]


def _waves(angle: Expr, direction: Sequence[Expr], turns: int) -> tuple[Expr, Expr] | None:
    """The cosine and sine of a small whole multiple of atan2, plus a part that does not move."""
    multiple, rest = coefficient_and_rest(angle)
    angle = add(*(term * multiple for term in parts(rest, "add")))
    moving = [term for term in parts(angle, "add") if term.has(direction)]
    multiple, heading = coefficient_and_rest(moving[0]) if len(moving) == 1 else (HALF, ONE)
    if heading.op != "atan2" or multiple.q != 1 or abs(multiple) > turns:
        return None
    y, x = heading.args
    square, fixed = x**2 + y**2, add(*(t for t in parts(angle, "add") if t not in moving))
    length = ONE if square is add(*(a**2 for a in direction)) else square**HALF
    x, y = x / length, y / length * (1 if multiple > 0 else -1)
    cosine, sine = call("cos", fixed), call("sin", fixed)
    for _ in range(abs(int(multiple.p))):
        cosine, sine = cosine * x - sine * y, sine * x + cosine * y
    return cosine, sine
