"""Tactics for a quadratic form whose coefficients may be parameters, and for its square root."""

import itertools
from collections.abc import Iterator
from functools import lru_cache

from causalcheck.checker.algebra import Ring
from causalcheck.checker.calculus import at_vertices, derivative, has_kinks, substitute
from causalcheck.checker.expression import HALF, ONE, ZERO, Expr, add, coefficient_and_rest, parts
from causalcheck.checker.regions import Region
from causalcheck.checker.syntax import Condition
from causalcheck.signs.evaluation import nodes_of
from causalcheck.signs.factoring import as_squares
from causalcheck.signs.polynomials import collect, expanded, is_polynomial, to_expr
from causalcheck.signs.rewriting import shortened
from causalcheck.signs.sampling import in_order
from causalcheck.signs.simplex import is_concave
from causalcheck.signs.steps import Step, identity
from causalcheck.signs.structure import hypotheses
from causalcheck.signs.survey import Survey

MAX_SYMBOLIC = 4

Matrix = list[list[Expr]]


def gram_matrix(quadratic: Expr, variables: tuple[Expr, ...]) -> Matrix:
    """G with quadratic = xi . G xi on the simplex. One variable t stands for (t, 1 - t)."""
    origin = dict.fromkeys(variables, ZERO)
    slopes = [derivative(quadratic, x) for x in variables] + [ZERO] * (len(variables) == 1)
    constant, linear = substitute(quadratic, origin), [substitute(s, origin) for s in slopes]
    bends = [[derivative(s, x) for x in variables] + [ZERO] for s in slopes]
    indices = range(len(slopes))
    return [
        [constant + (linear[k] + linear[i] + bends[k][i]) / 2 for i in indices] for k in indices
    ]


def _gram(quadratic: Expr, variables: tuple[Expr, ...]) -> Matrix:
    return [[*map(_plain, row)] for row in gram_matrix(quadratic, variables)]


def _plain(expr: Expr) -> Expr:
    return expanded(expr) if expr.args else expr


def _as_hypothesis(expr: Expr, region: Region) -> Expr:
    """The expression as a multiple of something that the region says is positive, if it is one."""
    for test, _ in hypotheses(region):
        if test.symbols == expr.symbols and not (ratio := expanded(expr / test)).symbols:
            return ratio * test
    return expr


def by_edges(survey: Survey) -> Iterator[Step]:
    """A quadratic is the mean of its values at the vertices, plus a bulge on each edge."""
    goal, simplex = survey.goal, survey.goal.region.simplex
    if goal.relation != ">= 0" or not is_polynomial(goal.expr, simplex, 2):
        return
    moving = add(*(term for term in parts(add(goal.expr), "add") if term.has(simplex)))
    gram, by_size = gram_matrix(moving, simplex), dict[Expr, list[Expr]]()
    for k, i in itertools.combinations(range(len(simplex)), 2):
        bulge = _plain(gram[k][i] * 2 - gram[k][k] - gram[i][i])
        by_size.setdefault(bulge, []).append(simplex[k] * simplex[i])
    if any(survey.sampler.sign(bulge) not in (0, 1) for bulge in by_size):
        return
    for x, value in zip(simplex, at_vertices(moving, simplex), strict=True):
        size = _plain(value) + goal.expr - moving
        by_size.setdefault(size if has_kinks(size, size.symbols) else _plain(size), []).append(x)
    yield identity([size, add(*terms)] for size, terms in by_size.items() if size is not ZERO)


def positive_definite(survey: Survey) -> Iterator[Step]:
    """Completing squares gives sum d_i y_i^2, in which the y_i are never all 0 on the simplex."""
    goal, region = survey.goal, survey.goal.region
    on_simplex = goal.expr.has(region.simplex)
    lone = [(x,) for x in in_order(goal.expr.symbols) if region.range(x).bounded]
    for variables in [region.simplex] if on_simplex else lone:
        if len(variables) > MAX_SYMBOLIC or goal.expr.symbols.issubset(variables):
            continue
        if is_polynomial(goal.expr, variables, 2) and not is_polynomial(goal.expr, variables, 1):
            shares = list(variables) if on_simplex else [variables[0], ONE - variables[0]]
            if products := _completed(survey, _gram(goal.expr, variables), shares):
                yield identity(products)


def _completed(survey: Survey, gram: Matrix, shares: list[Expr]) -> list[list[Expr]] | None:
    # The vector of ones is eliminated too, which gives the u with u . y = 1.
    rows, minor, squares = [[*row, ONE] for row in gram], ONE, []
    for k in range(len(shares)):
        pivot = rows[k][k]
        larger = _as_hypothesis(_plain(minor * pivot), survey.goal.region)
        if survey.sampler.sign(larger) != 1:
            return None
        line = add(*(_plain(rows[k][i] / pivot) * shares[i] for i in range(k, len(shares))))
        squares.append((larger / minor, line, rows[k][-1]))
        minor = larger
        for i in range(k + 1, len(shares)):
            rows[i] = [
                _plain(a - rows[i][k] * b / pivot) for a, b in zip(rows[i], rows[k], strict=True)
            ]
    if survey.goal.relation != "> 0":
        return [[d, y**2] for d, y, _ in squares]
    least = add(*(u**2 / d for d, _, u in squares)) ** -1
    return [[least], *([d, (y - least * u / d) ** 2] for d, y, u in squares)]


def is_quadratic_norm(expr: Expr, variables: tuple[Expr, ...]) -> bool:
    return expr.op == "root" and expr.value == HALF and is_polynomial(expr.args[0], variables, 2)


def under_a_norm(survey: Survey) -> Iterator[Step]:
    """A/s - k, with s = sqrt(xi . G xi), A affine and k >= 0, is least at a vertex.

    For s is at most sum xi_i s_i, its values at the vertices being the s_i.
    """
    goal, simplex = survey.goal, survey.goal.region.simplex
    roots = [n for n in nodes_of(goal.expr) if n.op == "root" and n.has(simplex)]
    if len(roots) != 1 or not is_quadratic_norm(roots[0], simplex) or goal.relation != ">= 0":
        return
    (norm,) = roots
    terms = parts(add(goal.expr), "add")
    moving = add(*(term for term in terms if term.has(simplex)))
    found = _over_norm(moving, norm, simplex)
    if found is None:
        return
    level = -(found[1] + goal.expr - moving)
    if survey.sampler.sign(level) not in (0, 1):
        return
    # Written as a sum of squares, the norm is convex by composition.
    for form in (norm, norm_of_squares(norm)):
        if form and is_concave(found[0] - level * form, goal.region):
            yield identity([[norm**-1, found[0] - level * form]])
            return
    gram = _gram(norm.args[0], simplex)
    sizes = [gram[k][k] ** HALF for k in range(len(simplex))]
    corners = at_vertices(found[0], simplex)
    across = (add(*(x * size for x, size in zip(simplex, sizes, strict=True))) + norm) ** -1
    pairs = add(
        *(
            simplex[k] * simplex[i] * _excess(gram, k, i, goal.region) * 2
            for k, i in itertools.combinations(range(len(simplex)), 2)
        )
    )
    vertices = (
        [x * size / norm, add(shortened(_plain(corner) / size) - level)]
        for x, size, corner in zip(simplex, sizes, corners, strict=True)
    )
    yield identity([*vertices, [add(level), across / norm, pairs]])


def norm_with_drift(survey: Survey) -> Iterator[Step]:
    """s + b, with s a norm and b affine, is (s^2 - b^2 + (s + b)^2) / 2s.

    On a thin cell in a current the sum is tiny beside its terms, and bisection is too slow.
    """
    expr, simplex = survey.goal.expr, survey.goal.region.simplex
    if survey.goal.relation != "> 0" or not expr.symbols.issubset(simplex):
        return
    curved = [term for term in parts(add(expr), "add") if not is_polynomial(term, simplex, 1)]
    if len(curved) != 1:
        return
    scale, root = coefficient_and_rest(curved[0])
    drift = add(expr - curved[0])
    if scale > 0 and drift.symbols and is_quadratic_norm(root, simplex):
        excess = expanded(root.args[0] * scale**2 - drift**2)
        if survey.sampler.sign(excess) == 1:
            over = (curved[0] * 2) ** -1
            yield identity([[over, excess], [over, expr**2]])


def norm_of_squares(norm: Expr) -> Expr | None:
    squares = sum_of_squares(norm.args[0])
    return squares and squares**HALF


@lru_cache(maxsize=16)
def sum_of_squares(quadratic: Expr) -> Expr | None:
    ring = Ring(quadratic)
    above, below = ring.ratio(quadratic)
    squares = as_squares(ring, above) if below.is_one() and above.total_degree() == 2 else None
    return None if squares is None else add(*squares)


def _over_norm(expr: Expr, norm: Expr, simplex: tuple[Expr, ...]) -> tuple[Expr, Expr] | None:
    """An affine A and a constant b such that expr = A / norm + b on the simplex."""
    ring = Ring(expr, *simplex)
    (index,) = (i for i, k in enumerate(ring.ratio(norm).above.degrees()) if k)
    above, below = ring.ratio(expr * norm)
    if below.degrees()[index]:
        above, below = (ring.product(part, ring.ratio(norm).above) for part in (above, below))
    total = ring.ratio(add(*simplex) - 1).above
    above, below = above % total, below % total
    shared, groups = above.gcd(below), {}
    for (k,), group in collect(ring, above / shared, [index]).items():
        groups[k] = to_expr(ring, group) / to_expr(ring, below / shared)
    affine, constant = groups.pop(0, ZERO), groups.pop(ring.order // 2, ZERO)
    fits = is_polynomial(affine, simplex, 1) and not constant.has(simplex)
    return (affine, constant) if fits and not groups else None


def _excess(gram: Matrix, k: int, i: int, region: Region) -> Expr:
    """s_k s_i - G_ki, written so that its sign can be seen."""
    both = gram[k][k] ** HALF * gram[i][i] ** HALF
    if not region.satisfies(Condition(gram[k][i], False)):
        return both - gram[k][i]
    minor = _plain(gram[k][k] * gram[i][i] - gram[k][i] ** 2)
    return _as_hypothesis(minor, region) / (both + gram[k][i])
