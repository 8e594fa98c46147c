"""Candidate bounds as expressions: tidied, compared on samples, and rounded to decimals."""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np
from flint import fmpq

from causalcheck.checker.algebra import Ring, is_zero
from causalcheck.checker.calculus import KINKS, derivative, substitute
from causalcheck.checker.expression import (
    HALF,
    ONE,
    ZERO,
    Expr,
    add,
    base_and_exponent,
    mul,
    number,
    parts,
)
from causalcheck.checker.floats import to_rational
from causalcheck.checker.printing import show
from causalcheck.checker.regions import Region
from causalcheck.costs.symbolic import Reader, to_sympy
from causalcheck.errors import InputError
from causalcheck.proofs.task import Task
from causalcheck.signs.evaluation import (
    constant_value,
    evaluate,
    nodes_of,
    simplest_between,
    with_noise,
)
from causalcheck.signs.polynomials import expanded, factored, is_polynomial, rationalised

MAX_TIDIED_NODES = 300
# A closed form that is longer than this says less than its decimal does.
MAX_CLOSED_FORM = 160


@lru_cache(maxsize=1024)
def _shortest(expr: Expr) -> Expr:
    forms = [expr]
    with suppress(InputError):
        forms.append(flat := expanded(expr))
        if flat.op in ("mul", "pow") and not expr.symbols:
            forms.append(rationalised(flat))
        # Such as q - c/r, and not (q r - c)/r.
        for x in (
            sorted(expr.symbols, key=show) if flat.op == "mul" and len(expr.symbols) > 2 else ()
        ):
            if is_polynomial(flat, [x], 1) and not (rate := expanded(derivative(flat, x))).symbols:
                ring = Ring(rest := substitute(flat, {x: ZERO}))
                above, below = ring.ratio(rest)
                forms.insert(0, x * rate + mul(*factored(ring, above), *factored(ring, below, -1)))
    if surd := _as_surd(forms[-1]):
        return surd  # As SymPy would write it, so that need not be loaded.
    for form in sorted(forms, key=lambda form: len(show(form))):
        # SymPy's automatic form is the one that people know; the ring confirms that it is equal.
        with suppress(InputError, TypeError, ValueError):
            familiar = Reader().expression(to_sympy(form, {}))
            if is_zero(familiar - expr):
                return familiar
    return expr


def _as_surd(product: Expr) -> Expr | None:
    """A product of powers of symbols and of square roots of numbers, with the roots as one."""
    radicand, others = fmpq(1), []
    for factor in parts(product, "mul"):
        base, exponent = base_and_exponent(factor)
        if base.op == "root" and base.value == HALF and base.args[0].op == "number":
            radicand *= base.args[0].value ** (exponent % 2)
            others.append(base.args[0] ** (exponent // 2))
        elif base.op in ("number", "symbol"):
            others.append(factor)
        else:
            return None
    return mul(number(radicand) ** HALF, *others)


def tidy(expr: Expr, region: Region) -> Expr:
    """An equal expression that reads well, and is still seen to be defined if it was."""
    simple = region.simplify(expr)
    nodes = nodes_of(simple)
    # SymPy takes very long to compare the branches of kinks.
    if simple.op == "number" or len(nodes) > MAX_TIDIED_NODES or any(n.op in KINKS for n in nodes):
        return simple
    short = _shortest(simple)
    return short if region.enclose(short) or not region.enclose(simple) else simple


def needed(task: Task, values: Sequence[Expr]) -> list[int]:
    """The indices of a few values that have, on every sample, the same minimum as all."""
    if not task.statement.parameters:
        return [min(range(len(values)), key=lambda i: _sort_key(values[i]))] if values else []
    samples = task.parameter_samples()
    table, noise = map(np.array, zip(*(with_noise(v, samples) for v in values), strict=True))
    table[np.isnan(table)] = np.inf
    attains = table - noise <= (table + noise).min(0)
    chosen, uncovered = [], np.ones(table.shape[1], dtype=bool)
    while uncovered.any():
        chosen.append(int(attains[:, uncovered].sum(1).argmax()))
        uncovered &= ~attains[chosen[-1]]
    return sorted(chosen) or [0]


def _sort_key(constant: Expr) -> tuple[bool, fmpq]:
    value = constant_value(constant)
    # Cut to 250 digits, so that equal constants tie however they are written.
    if value is None or not value:
        return value is None, fmpq(0)
    unit = fmpq(2) ** (value.p.bit_length() - value.q.bit_length() - 830)
    return False, (value / unit + fmpq(1, 2)).floor() * unit


def is_negative(constant: Expr) -> bool:
    value = Region().enclose(constant)
    return bool(value and (-value).positive)


def rounded(task: Task, expr: Expr, slack: float) -> Expr:
    """Decimal coefficients that move the value up by about `slack` times the scale, or down."""
    samples, groups = task.parameter_samples(), dict[Expr, list[Expr]]()
    with suppress(InputError):
        expr = expanded(expr) if expr.symbols else expr
    for constant, factor in _terms(expr):
        groups.setdefault(factor, []).append(constant)
    scale, terms = task.scale(samples), []
    for factor, constants in groups.items():
        value, size = constant_value(add(*constants)), evaluate(factor, samples)
        sign = 1 if (size >= 0).all() else -1 if (size <= 0).all() else 0
        if value is None or not sign or (expr.symbols and _is_short(add(*constants))):
            terms.append(add(*constants) * factor)
            continue
        with np.errstate(all="ignore"):
            ratios = scale / np.abs(size)
        if not np.isfinite(ratios).any():
            raise OverflowError
        unit = float(np.median(ratios[np.isfinite(ratios)]))
        room = to_rational(abs(slack) * unit / len(groups))
        room = min(room, abs(value) / 4) if value and not expr.symbols else room
        ends = [value + room * share * (sign if slack > 0 else -sign) for share in (fmpq(1, 4), 1)]
        terms.append(factor * simplest_between(min(ends), max(ends)))
    return add(*terms)


def _is_short(constant: Expr) -> bool:
    return constant.op == "number" and constant.value.height_bits() < 16


def _terms(expr: Expr) -> list[tuple[Expr, Expr]]:
    """A sum of products, each of a constant and a factor in the parameters."""
    if not expr.symbols:
        return [(expr, ONE)]
    if expr.op == "add":
        return [pair for term in expr.args for pair in _terms(term)]
    factors = parts(expr, "mul")
    for factor in factors:
        if factor.op == "add" and factor.symbols:
            rest = mul(*(other for other in factors if other is not factor))
            return [pair for term in factor.args for pair in _terms(term * rest)]
    return [(mul(*(f for f in factors if not f.symbols)), mul(*(f for f in factors if f.symbols)))]


def decimal(value: float, error: float) -> Expr:
    """The simplest decimal within the error."""
    return number(simplest_between(to_rational(value - error), to_rational(value + error)))
