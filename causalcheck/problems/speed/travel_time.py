"""From a speed f(a) on the unit sphere to the time F(z) = |z| / f(z / |z|) that a step z takes.

Substituting z / |z| would leave roots of |z|² all through the expression. Instead each
subexpression is written as h(z) / |z|^d with h homogeneous of degree d, so that most cancel.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq

from causalcheck.checker.algebra import Ring
from causalcheck.checker.calculus import at_vertices, substitute
from causalcheck.checker.calculus import degree as degree_of
from causalcheck.checker.expression import (
    HALF,
    ONE,
    Expr,
    add,
    base_and_exponent,
    call,
    coefficient_and_rest,
    mul,
    parts,
    rebuild,
    symbol,
    walk,
)
from causalcheck.checker.regions import Region
from causalcheck.checker.tables.columns import exact
from causalcheck.checker.tables.conditions import with_values
from causalcheck.checker.tables.norms import lower_triangle
from causalcheck.errors import InputError
from causalcheck.signs.evaluation import Floats, evaluate
from causalcheck.signs.polynomials import ARITHMETIC, collect, expanded, factored, is_polynomial

_TIE = 1e-9
_ROUNDING = 2.0**-48


def travel_time(speed: Expr, direction: Sequence[Expr]) -> Expr:
    """F, in the same symbols as the direction."""
    square = add(*(a**2 for a in direction))
    forms: dict[Expr, tuple[Expr, fmpq]] = {}

    def at_degree(node: Expr, degree: fmpq) -> Expr:
        form, own = forms[node]
        return form * square ** ((degree - own) / 2)

    for node in walk(speed):
        degrees = [forms[arg][1] for arg in node.args]
        args = [forms[arg][0] for arg in node.args]
        if not node.args:
            degree = fmpq(node in direction)
        elif node.op == "mul":
            degree = sum(degrees, fmpq(0))
        elif node.op in ("pow", "root"):
            degree = degrees[0] * node.value
        elif node.op == "piece":  # only the sign of its condition matters
            degree = max(degrees[1:])
            args[1:] = [at_degree(arg, degree) for arg in node.args[1:]]
        else:
            scales = node.op in ("add", "abs", "max", "min", "atan2")
            degree = max(degrees) if scales else fmpq(0)
            args = [at_degree(arg, degree) for arg in node.args]
        forms[node] = rebuild(node, args), fmpq(0) if node.op == "atan2" else degree
    return at_degree(speed, fmpq(-1)) ** -1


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


def with_double_angles(expr: Expr) -> Expr:
    """An equal expression, with the sines and cosines under each root multiplied out.

    An ellipse at the angle t then has coefficients linear in cos 2t and sin 2t, which the prover
    can bound for every t at once.
    """
    for root in walk(expr):
        angles = [node.args[0] for node in walk(root) if node.op in ("sin", "cos")]
        if root.op == "root" and root.value == HALF and len(set(angles)) == 1:
            cosine, sine = (call(name, angles[0]) for name in ("cos", "sin"))
            products = {
                cosine**2: (ONE + call("cos", angles[0] * 2)) / 2,
                sine**2: (ONE - call("cos", angles[0] * 2)) / 2,
                cosine * sine: call("sin", angles[0] * 2) / 2,
            }
            terms = []
            for term in parts(expanded(root.args[0]), "add"):
                waves = mul(
                    *(f for f in parts(term, "mul") if base_and_exponent(f)[0] in (cosine, sine))
                )
                terms.append(term / waves * products.get(waves, waves))
            return substitute(expr, {root: expanded(add(*terms)) ** HALF})
    return expr


class NormForm(NamedTuple):
    """F(z) = ±√(zᵀMz) + drift·z. `metric` is M's lower triangle, by rows."""

    metric: tuple[Expr, ...]
    drift: tuple[Expr, ...]


def norm_form(time: Expr, direction: Sequence[Expr]) -> NormForm | None:
    """The coefficients, if exact algebra shows that F is an ellipse, with or without a current."""
    moving = {node for node in walk(time) if node.has(direction)}
    roots = [node for node in moving if node.op == "root"]
    if (
        any(node.op not in ("symbol", "add", "mul", "pow", "root") for node in moving)
        or len({root.args[0] for root in roots}) != 1
        or any(root.value.q != 2 for root in roots)
    ):
        return None
    # The parts of F that are even and odd in the root are the drift and the norm.
    root, fixed = symbol("#root"), (node for node in walk(time) if node not in moving)
    atoms = {node: symbol(f"#{k}") for k, node in enumerate(fixed) if node.op not in ARITHMETIC}
    radicand, restored = substitute(roots[0].args[0], atoms), {x: node for node, x in atoms.items()}
    plus, minus = (
        substitute(time, atoms | {node: signed ** int(node.value.p) for node in roots})
        for signed in (root, -root)
    )
    pairs = [(direction[i], direction[j]) for i, j in lower_triangle(len(direction))]
    squares = [u * v * (1 if u is v else 2) for u, v in pairs]
    found = []
    try:
        for even, monomials in (
            ((plus - minus) ** 2 / 4, squares),
            ((plus + minus) / 2, direction),
        ):
            ratio = expanded(even)
            powers = (node for node in walk(ratio) if node.op == "pow" and node.args[0] is root)
            plain = substitute(ratio, {node: radicand ** (node.value // 2) for node in powers})
            found.append(_coefficients(plain, monomials, direction))
        degree = degree_of(radicand, direction)
        if not all(found) or not degree or degree.op != "number" or (degree.value / 2).q != 1:
            return None
        # Squaring lost the norm's sign. It cannot change if the radicand is a power of zᵀMz.
        power = add(*map(mul, found[0], squares)) ** int(degree.value.p // 2)
        if not _coefficients(radicand / power * direction[0], direction[:1], direction):
            return None
    except InputError:  # too large to expand, or M is 0
        return None
    return NormForm(*(tuple(substitute(entry, restored) for entry in part) for part in found))


def _coefficients(expr: Expr, monomials: Sequence[Expr], direction: Sequence[Expr]) -> list[Expr]:
    """Those of the monomials, if it is a sum of them; else none. Factored, to spare digits."""
    ring = Ring(expr, *direction)
    indices = [ring.ratio(a).above.degrees().index(1) for a in direction]
    above, below = ring.ratio(expr)
    terms, found = collect(ring, above, indices), []
    for monomial in monomials:
        ((powers, scale),) = collect(ring, ring.ratio(monomial).above, indices).items()
        term = terms.pop(powers, ring.constant(fmpq(0)).above) / scale
        found.append(mul(*factored(ring, term), *factored(ring, below, -1)))
    return [] if terms or any(below.degrees()[i] for i in indices) else found
