"""The laws of exponents, for bases that are positive on a region."""

from causalcheck.checker.algebra import is_zero
from causalcheck.checker.expression import ONE, ZERO, Expr, add, as_power, call, mul, rebuild, walk
from causalcheck.checker.regions import Region
from causalcheck.checker.syntax import Condition

Exponents = dict[Expr, Expr]


def merged(expr: Expr, region: Region, inward: bool) -> Expr:
    """An equal expression, in which each product has one power of each positive base.

    With `inward`, an unbounded product such as (u^a + v)^b / u^(a b) becomes (1 + v / u^a)^b.
    """
    new: dict[Expr, Expr] = {}
    for node in walk(expr):
        new[node] = rebuilt = rebuild(node, [new[arg] for arg in node.args])
        if rebuilt.op == "mul" or as_power(rebuilt):
            span = region.enclose(rebuilt) if inward else None
            singular = bool(span and not span.bounded)
            new[node] = _product(_out_of_sums(exponents(rebuilt, region), region, singular))
    return new[expr]


def exponents(product: Expr, region: Region) -> Exponents:
    """The bases and their exponents. Only a positive base has one that is not a count."""
    found: Exponents = {}
    pending = [(product, ONE)]
    for expr, exponent in pending:
        if expr.op == "mul" and (exponent is ONE or _are_positive(region, *expr.args)):
            pending += [(factor, exponent) for factor in expr.args]
        elif (pair := as_power(expr)) and _are_positive(region, pair[0]):
            pending.append((pair[0], exponent * pair[1]))
        else:
            found[expr] = found.get(expr, ZERO) + exponent
    return found


def _out_of_sums(powers: Exponents, region: Region, singular: bool) -> Exponents:
    """S^e is u^(k e) (S / u^k)^e. That helps if each term of S has u^k, or if u cancels."""
    for total, e in powers.items():
        if total.op != "add" or e is ONE or not _are_positive(region, total):
            continue
        terms = [exponents(term, region) for term in total.args]
        for u, k in (pair for term in terms for pair in term.items()):
            if k is ZERO or not u.symbols or not _are_positive(region, u):
                continue
            shared = all(term.get(u) is k for term in terms)
            cancels = singular and k is not ONE and u in powers and is_zero(powers[u] + k * e)
            if shared or cancels:
                rest = add(*(_product({**term, u: term.get(u, ZERO) - k}) for term in terms))
                changed = {base: power for base, power in powers.items() if base not in (total, u)}
                changed[rest] = changed.get(rest, ZERO) + e
                if not cancels:
                    changed[u] = changed.get(u, ZERO) + powers.get(u, ZERO) + k * e
                return _out_of_sums(changed, region, singular)
    return powers


def _product(powers: Exponents) -> Expr:
    return mul(*(call("power", base, exponent) for base, exponent in powers.items()))


def _are_positive(region: Region, *exprs: Expr) -> bool:
    return all(region.satisfies(Condition(expr, True)) for expr in exprs)
