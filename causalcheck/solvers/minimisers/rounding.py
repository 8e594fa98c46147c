"""Where rounding can do a cost much harm, and the same cost written so that it does not.

A root magnifies an error in an argument that is near 0: the tenth root of 10⁻¹⁷ is 0.02. So the
danger is in a quantity that lies under a root, and reaches 0 by cancellation. Such a *switch* is
written in the form that cancels least, and is taken as 0 wherever it is within its own rounding
error of 0. The float nearest a cusp then has the cusp's value.
"""

import math
from collections.abc import Iterator

from flint import fmpq

from causalcheck.checker.algebra import Ring
from causalcheck.checker.calculus import branches, derivative, has_kinks, substitute
from causalcheck.checker.expression import (
    HALF,
    MINUS_ONE,
    ONE,
    PI,
    ZERO,
    Expr,
    add,
    base_and_exponent,
    call,
    mul,
    parts,
    rebuild,
    walk,
)
from causalcheck.checker.regions import Region, domain
from causalcheck.checker.syntax import Condition
from causalcheck.errors import InputError
from causalcheck.proofs.row_bounds import ARGUMENT
from causalcheck.signs.factoring import as_squares
from causalcheck.signs.polynomials import collect, polynomial_degree, to_expr

_UNDEFINED = ZERO**-1  # ends a Piecewise with no default
_ROUNDING = fmpq(1, 2**52)
_SLACK = 16 * _ROUNDING
_CANCELLING = ("add", "sin", "cos", "log")
_STEEP_AT_ONE = ("asin", "acos", "acosh")
_MOST_FACTORED_DEGREE = 12
_MOST_SQUARES = 8
_SMALL = 1000  # a quantity is small where it is less than its largest value by this factor


def switches(cost: Expr, region: Region) -> dict[Expr, float]:
    """Each switch, with the least power of it by which the cost may change."""
    orders, found = {cost: 1.0}, {}
    for node in reversed(walk(cost)):
        order = orders.get(node, 1.0)
        if node.symbols.isdisjoint(region.simplex):
            continue
        if node.op in _CANCELLING and order < 1 and _may_cancel(node, region):
            found[node] = order
        for arg, inner in _argument_orders(node, order, region):
            orders[arg] = min(orders.get(arg, math.inf), inner)
    return found


def cusp_switches(cost: Expr, region: Region) -> list[Expr]:
    """The switches, if the cost may have a cusp inside the simplex.

    Without a kink, what is not negative has only double zeros there, and a square root is no cusp.
    """
    found = switches(cost, region)
    return (
        list(found)
        if min(found.values(), default=1) < 0.5 or has_kinks(cost, region.simplex)
        else []
    )


def _argument_orders(node: Expr, order: float, region: Region) -> Iterator[tuple[Expr, float]]:
    if node.op in ("pow", "root"):
        steep = node.value > 0 and _may_be_small(node.args[0], region)
        yield node.args[0], order * float(node.value) if steep else 1.0
    elif node.op == "exp":
        # u^k with a parameter for k, which may be as small as any.
        factors = parts(node.args[0], "mul")
        bases = (factor.args[0] for factor in factors if factor.op == "log")
        yield from ((base, 0.0) for base in bases if _may_be_small(base, region))
        yield node.args[0], 1.0
    else:
        kept = order if node.op in ("mul", "abs") else min(order, 1.0)
        yield from ((arg, 1.0 if node.op in ("cosh", "log") else kept) for arg in node.args)


def _may_cancel(node: Expr, region: Region) -> bool:
    signs = ([region.satisfies(Condition(t * s, False)) for t in node.args] for s in (1, -1))
    return _may_be_small(node, region) and not (node.op == "add" and any(map(all, signs)))


def _may_be_small(expr: Expr, region: Region) -> bool:
    span = region.enclose(expr)
    return not (span and span.bounded and abs(span).lo * _SMALL > abs(span).hi)


def for_floats(cost: Expr, region: Region) -> Expr:
    """The same cost on the region's simplex, written so that rounding does it the least harm."""
    variables = region.simplex
    while dead := [n for n in walk(cost) if n.op == "piece" and _UNDEFINED in n.args[1:]]:
        cost = substitute(cost, {dead[0]: dead[0].args[1 + (dead[0].args[1] is _UNDEFINED)]})
    cost = substitute(cost, {n: _by_roots(n) for n in walk(cost) if _touches_one(n)})
    found, new = switches(cost, region), dict[Expr, Expr]()
    for node in walk(cost):
        result = rebuild(node, [new[arg] for arg in node.args])
        if node in found:
            result = _factored(_by_half_angle(result), variables)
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
    return any(_by_half_angle(gap).op != "add" for gap in gaps)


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
    alone = len(variables) == 2 and rest.value.startswith("#") and rest not in node.symbols
    if alone and polynomial_degree(node, variables) == 1 and substitute(node, {p: ONE}) is ZERO:
        return -derivative(node, p) * rest
    return node


def _by_half_angle(node: Expr) -> Expr:
    """1 ± cos u and its kin touch 0 without crossing it, and as squares they keep their digits."""
    waves = (n for n in walk(node) if n.op in ("sin", "cos", "cosh"))
    for wave in waves if node.op == "add" else ():
        (u,) = wave.args
        angle = PI / 2 - u if wave.op == "sin" else u
        for end in (ONE, MINUS_ONE):
            if add(substitute(node, {wave: end})) is ZERO and polynomial_degree(node, [wave]) == 1:
                slope = add(substitute(node, {wave: end + 1}))
                if wave.op == "cosh":
                    return slope * 2 * call("sinh" if end is ONE else "cosh", u / 2) ** 2
                return -slope * end * 2 * call("sin" if end is ONE else "cos", angle / 2) ** 2
    return node


def _factored(node: Expr, variables: tuple[Expr, ...]) -> Expr:
    """A polynomial with its zeros on faces, and its multiple zeros, as factors or as squares."""
    degree = polynomial_degree(node, variables)
    if node.op != "add" or not 1 <= degree <= _MOST_FACTORED_DEGREE:
        return node
    if (
        degree == 1
        and len(variables) > 3 - (node.symbols <= {*variables})
        and not _nears_a_vertex(node, variables)
    ):
        return node  # with every ξ in it, intervals would bound it less well
    try:
        ring = Ring(node, *variables)
        above, below = ring.ratio(node)
        places = [ring.ratio(x).above.degrees().index(1) for x in variables]
        total, form = ring.ratio(add(*variables)), ring.constant(fmpq(0)).above
        # With Σξ = 1, it is made homogeneous. Its value at each vertex is then a coefficient.
        for powers, coefficient in collect(ring, above, places).items():
            monomial = ring.ratio(mul(*(x**k for x, k in zip(variables, powers, strict=True))))
            scaled = ring.mul(monomial, ring.power(total, int(degree) - sum(powers)))
            form += ring.product(scaled.above, coefficient)
        content, factors = form.factor()
        factors = [(factor, k) for factor, k in factors if factor != total.above]
        moving = [(f, k) for f, k in factors if any(f.degrees()[place] for place in places)]

        def written(polynomial: object) -> Expr:
            terms = collect(ring, polynomial, places).items()  # type: ignore[arg-type]
            return add(
                *(
                    mul(to_expr(ring, c), *(x**k for x, k in zip(variables, powers, strict=True)))
                    for powers, c in terms
                )
            )

        if degree == 1 or len(moving) != 1 or moving[0][1] > 1:
            return mul(*(written(f) ** int(k) for f, k in factors)) * content / to_expr(ring, below)
        squares = as_squares(ring, form) if form.total_degree() == 2 else None
        if squares and len(squares) <= _MOST_SQUARES:
            return add(*squares) / to_expr(ring, below)
    except InputError:  # it is too large to expand
        pass
    return node


def _nears_a_vertex(affine: Expr, variables: tuple[Expr, ...]) -> bool:
    origin = dict.fromkeys(variables, ZERO)
    constant = substitute(affine, origin)
    ratios = (substitute(affine, origin | {x: ONE}) / constant for x in variables)
    return any(ratio.op == "number" and abs(ratio.value) * _SMALL < 1 for ratio in ratios)


def _plain_root(root: Expr, variables: tuple[Expr, ...]) -> Expr:
    """The root of u² v is a power of |u| times that of v, whose kink or cusp can then be seen."""
    outside, inside = [], []
    for factor in parts(root.args[0], "mul"):
        base, exponent = base_and_exponent(factor)
        if exponent > 0 and exponent % 2 == 0 and not base.symbols.isdisjoint(variables):
            outside.append(call("abs", base) ** (exponent * root.value))
        else:
            inside.append(factor)
    return mul(*outside, mul(*inside) ** root.value) if outside else root


def with_exact_zeros(cost: Expr, region: Region) -> Expr:
    """The cost with each switch taken as 0 where it is within its rounding error of 0."""
    found, new = switches(cost, region), dict[Expr, Expr]()
    for node in walk(cost):
        new[node] = rebuild(node, [new[arg] for arg in node.args])
        if node in found:
            noise = _size(node) * _ROUNDING
            new[node] = call("piece", noise - call("abs", new[node]), ZERO, new[node])
    return new[cost]


def only_where(margin: Expr, cost: Expr) -> Expr:
    """The cost where the margin is not negative, and inf elsewhere."""
    return call("piece", margin, cost, _UNDEFINED)


def domain_margin(cost: Expr, region: Region) -> Expr:
    """Not negative where the cost has a value, but for rounding; negative or NaN elsewhere."""
    margins: dict[Expr, Expr] = {}
    for node in walk(cost):
        needs = [margins[arg] for arg in node.args]
        if node.op == "piece":
            needs[1:] = [call("piece", node.args[0], *needs[1:])]
        for condition in domain(node):
            if not region.satisfies(Condition(condition.expr, False)):
                needs.append(condition.expr + _size(condition.expr) * _SLACK)
        margins[node] = MINUS_ONE if node is _UNDEFINED else ONE
        for need in needs:
            margins[node] = (
                need if margins[node] is ONE else call("piece", margins[node], need, MINUS_ONE)
            )
    return margins[cost]


def _size(expr: Expr) -> Expr:
    """What the rounding error of an expression is about 2⁻⁵³ of, that of ξ included."""
    sizes: dict[Expr, Expr] = {}
    for node in walk(expr):
        own, inner = call("abs", node), [sizes[arg] for arg in node.args]
        if node.op == "add":
            sizes[node] = add(*inner)
        elif node.op == "mul":
            others = (mul(*node.args[:k], *node.args[k + 1 :]) for k in range(len(inner)))
            sizes[node] = add(*(s * call("abs", o) for s, o in zip(inner, others, strict=True)))
        elif node.op == "piece":
            sizes[node] = call("piece", node.args[0], *inner[1:])
        elif node.op in ("max", "min"):
            sizes[node] = call("piece", branches(node)[0], *inner)
        elif node.op == "abs":
            sizes[node] = inner[0]
        elif node.op in ("pow", "exp", "log", "sinh", "cosh"):
            slope = substitute(
                derivative(rebuild(node, [ARGUMENT]), ARGUMENT), {ARGUMENT: node.args[0]}
            )
            sizes[node] = own + call("abs", slope) * inner[0]
        elif node.op in ("sin", "cos", "xlogx"):
            sizes[node] = own + inner[0]
        else:  # its slope may be infinite
            sizes[node] = own * (1 + len(inner))
    return sizes[expr]
