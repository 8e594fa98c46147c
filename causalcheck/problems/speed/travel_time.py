"""From a speed f(a) on the unit sphere to the time F(z) = |z| / f(z / |z|) that a step z takes.

Substituting z / |z| would leave roots of |z|² all through the expression. Instead each
subexpression is written as h(z) / |z|^d with h homogeneous of degree d, so that most cancel.
"""

from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

from causalcheck.checker.algebra import Ring
from causalcheck.checker.calculus import degree as degree_of
from causalcheck.checker.calculus import substitute
from causalcheck.checker.expression import (
    HALF,
    ONE,
    Expr,
    add,
    base_and_exponent,
    call,
    mul,
    parts,
    rebuild,
    symbol,
    walk,
)
from causalcheck.checker.tables.norms import lower_triangle
from causalcheck.errors import InputError
from causalcheck.signs.polynomials import ARITHMETIC, collect, expanded, factored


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
