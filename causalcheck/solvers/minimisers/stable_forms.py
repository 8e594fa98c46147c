"""A cost written so that rounding does it the least harm. Its values on the simplex are the same.

What matters most is that no terms cancel under a root. So each such quantity (a switch, in
`rounding`) is written as a product, or as a sum of squares, wherever algebra or an identity allows.
"""

import math
from collections.abc import Iterator

from flint import fmpq_mpoly

from causalcheck.checker.algebra import Ring
from causalcheck.checker.calculus import derivative, polynomial_degree, substitute
from causalcheck.checker.expression import (
    HALF,
    MINUS_ONE,
    ONE,
    PI,
    UNDEFINED,
    ZERO,
    Expr,
    add,
    base_and_exponent,
    call,
    mul,
    parts,
    power,
    rebuild,
    walk,
)
from causalcheck.checker.regions import Region, domain
from causalcheck.checker.syntax import Condition
from causalcheck.errors import InputError
from causalcheck.signs.factoring import as_squares
from causalcheck.signs.polynomials import collect, to_expr
from causalcheck.solvers.minimisers.rounding import SMALL, switches

_DIFFERENCES = ("sin", "cos", "cosh", "exp", "pow", "root")
_STEEP_AT_ONE = ("asin", "acos", "acosh")
_MOST_DEGREE, _MOST_MONOMIALS, _MOST_SQUARES = 12, 500, 8


def for_floats(cost: Expr, region: Region) -> Expr:
    """The same cost on the region's simplex, written so that rounding does it the least harm."""
    variables = region.simplex
    while dead := [n for n in walk(cost) if n.op == "piece" and UNDEFINED in n.args[1:]]:
        cost = substitute(cost, {dead[0]: dead[0].args[1 + (dead[0].args[1] is UNDEFINED)]})
    cost = substitute(cost, {n: _by_roots(n) for n in walk(cost) if _touches_one(n)})
    found, new = switches(cost, region), dict[Expr, Expr]()
    for node in walk(cost):
        result = rebuild(node, [new[arg] for arg in node.args])
        if node in found:
            result = _factored(_by_identity(result), region)
        elif node.op == "add" and node is not cost:
            result = _by_rest(result, variables)
        new[node] = _plain_root(result, variables) if result.op == "root" else result
    # Each of these would be taken for a kink. SymPy writes the norm of a vector with them.
    needless = {call("abs", x): x for x in variables}
    for node in walk(new[cost]):
        if node.op == "pow" and node.value % 2 == 0 and node.args[0].op == "abs":
            needless[node] = substitute(node.args[0].args[0], needless) ** node.value
    return substitute(new[cost], needless)


def _touches_one(node: Expr) -> bool:
    """Whether it is an inverse function whose argument's distance from ±1 has a better form."""
    gaps = (c.expr for c in domain(node) if node.op in _STEEP_AT_ONE and node.symbols)
    return any(_by_identity(gap).op != "add" for gap in gaps)


def _by_roots(node: Expr) -> Expr:
    """An inverse function with the square roots written out that it behaves as near ±1."""
    (u,) = node.args
    if node.op == "acosh":
        return call("asinh", ((u - 1) / 2) ** HALF) * 2
    below, above = (ONE - u) ** HALF, (ONE + u) ** HALF
    if node.op == "acos":
        return call("atan2", below, above) * 2
    return call("atan", u / (below * above + 1)) * 2


def _by_rest(node: Expr, variables: tuple[Expr, ...]) -> Expr:
    """1 − p has lost its digits near p = 1."""
    p, rest = variables[0], variables[-1]
    alone = len(variables) == 2 and rest not in node.symbols
    if alone and polynomial_degree(node, variables) == 1 and substitute(node, {p: ONE}) is ZERO:
        return -derivative(node, p) * rest
    return node


def _by_identity(node: Expr) -> Expr:
    """A function less its value at some point, such as 1 − cos u, as a product."""
    if node.op == "log" and (u := node.args[0] - 1).op != "add":
        return call("asinh", u * node.args[0] ** -HALF / 2) * 2
    for function in walk(node) if node.op == "add" else ():
        if function.op not in _DIFFERENCES or polynomial_degree(node, [function]) != 1:
            continue
        constant = add(substitute(node, {function: ZERO}))
        slope = add(substitute(node, {function: ONE}) - constant)
        if slope is not ZERO and (product := _difference(function, -constant / slope)):
            return slope * product
    return node


def _difference(function: Expr, level: Expr) -> Expr | None:
    """The function less the level."""
    (u,) = function.args
    if function.op == "root":
        plain = function.value == HALF and level.op == "number" and level.value > 0
        return gap / (function + level) if plain and (gap := u - level**2).op != "add" else None
    if level is ONE and function.op == "pow" and function.value == 2 and u.op in ("sin", "cos"):
        return -(call("cos" if u.op == "sin" else "sin", *u.args) ** 2)
    if level is ONE and function.op == "exp":
        return call("tanh", u / 2) * (function + 1)
    if level is ONE and function.op == "cosh":
        return call("sinh", u / 2) ** 2 * 2
    if level in (ONE, MINUS_ONE) and function.op in ("sin", "cos"):
        half = (PI / 2 - u if function.op == "sin" else u) / 2
        return call("sin" if level is ONE else "cos", half) ** 2 * level * -2
    return None


def _factored(node: Expr, region: Region) -> Expr:
    """A polynomial with its zeros on faces, and its multiple zeros, as factors or as squares."""
    variables = region.simplex
    degree = polynomial_degree(node, variables)
    if node.op != "add" or not 1 <= degree <= _MOST_DEGREE:
        return node
    if math.comb(len(variables) + int(degree) - 1, int(degree)) > _MOST_MONOMIALS:
        return node
    if not (at_vertex := _nears_a_vertex(node, region)) and degree == 1:
        return node  # with every ξ in it, intervals would bound it less well
    try:
        return _as_form(node, variables, int(degree), at_vertex) or node
    except InputError:  # it is too large to expand
        return node


def _as_form(node: Expr, variables: tuple[Expr, ...], degree: int, needed: bool) -> Expr | None:
    """With Σξ = 1 it is made homogeneous, and then its value at each vertex is a coefficient.

    None if that is not `needed`, and it has neither factors nor squares.
    """
    ring = Ring(node, *variables)
    above, below = ring.ratio(node)
    places = [ring.ratio(x).above.degrees().index(1) for x in variables]

    def terms(polynomial: fmpq_mpoly) -> Iterator[tuple[fmpq_mpoly, Expr, int]]:
        for powers, coefficient in collect(ring, polynomial, places).items():
            yield coefficient, mul(*map(power, variables, powers)), sum(powers)

    total, form = add(*variables), ring.constant(ZERO.value).above
    for coefficient, monomial, own in terms(above):
        form += ring.product(ring.ratio(monomial * total ** (degree - own)).above, coefficient)
    content, factors = form.factor()
    factors = [(factor, int(k)) for factor, k in factors if factor != ring.ratio(total).above]
    multiplicities = [k for factor, k in factors if any(factor.degrees()[i] for i in places)]
    is_quadratic = multiplicities == [1] and degree == form.total_degree() == 2
    squares = as_squares(ring, form) if is_quadratic else None
    if squares and len(squares) <= _MOST_SQUARES:
        return add(*squares) / to_expr(ring, below)
    if multiplicities == [1] and not needed:
        return None
    written = (add(*(to_expr(ring, c) * m for c, m, _ in terms(f))) ** k for f, k in factors)
    return mul(*written) * content / to_expr(ring, below)


def _nears_a_vertex(polynomial: Expr, region: Region) -> bool:
    """Whether its terms may all but cancel at a vertex."""
    for x in region.simplex:
        vertex = dict.fromkeys(region.simplex, ZERO) | {x: ONE}
        terms = [substitute(term, vertex) for term in polynomial.args]
        size = add(*(call("abs", term) for term in terms))
        cancels = not region.satisfies(Condition(call("abs", add(*terms)) * SMALL - size, False))
        if cancels and len([term for term in terms if term is not ZERO]) > 1:
            return True
    return False


def _plain_root(root: Expr, variables: tuple[Expr, ...]) -> Expr:
    """The root of u² v is a power of |u| times that of v, whose kink or cusp can then be seen."""
    outside, inside = [], []
    for factor in parts(root.args[0], "mul"):
        base, exponent = base_and_exponent(factor)
        if exponent > 0 and exponent % 2 == 0 and base.has(variables):
            outside.append(call("abs", base) ** (exponent * root.value))
        else:
            inside.append(factor)
    return mul(*outside, mul(*inside) ** root.value) if outside else root
