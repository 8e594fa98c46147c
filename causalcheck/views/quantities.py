"""Proven quantities as they are shown: exact, or as a decimal that is rounded to the safe side."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, Context, Decimal, Inexact

from flint import fmpq

from causalcheck.checker.algebra import is_zero
from causalcheck.checker.calculus import substitute
from causalcheck.checker.expression import (
    ONE,
    ZERO,
    Expr,
    add,
    coefficient_and_rest,
    content_and_primitive,
    number,
    parts,
    symbol,
    walk,
)
from causalcheck.checker.intervals import Interval
from causalcheck.checker.printing import show
from causalcheck.checker.regions import Region
from causalcheck.checker.statement import Statement
from causalcheck.checker.syntax import Condition
from causalcheck.errors import InputError
from causalcheck.views.blocks import Line, Math, Value, listing, math, say

DIGITS = 9
_MOST_EXACT_DIGITS = 40
_LONGEST_BRIEF = 24
_STAND_IN = "A0_decimal_"
_LONGEST_EXACT = 400
_TINY = Decimal(10) ** -_MOST_EXACT_DIGITS  # A larger gap is shown by the digits themselves.


def rounded(constant: Expr, *, up: bool = False, digits: int = DIGITS) -> Decimal | None:
    """A decimal that is certainly not above the constant, or with `up` not below it."""
    span = None if constant.symbols else Region().enclose(constant)
    if not span or not span.bounded:
        return None
    end = span.hi if up else span.lo
    context = Context(digits, ROUND_CEILING if up else ROUND_FLOOR, MIN_EMIN, MAX_EMAX)
    return context.divide(Decimal(int(end.p)), Decimal(int(end.q))).normalize(context)


def terminating(constant: Expr) -> Decimal | None:
    """The decimal that equals the constant, if there is a short one."""
    if constant.op == "number":
        context = Context(_MOST_EXACT_DIGITS, traps=[Inexact])
        with suppress(Inexact):
            ends = map(Decimal, (int(constant.value.p), int(constant.value.q)))
            return context.divide(*ends).normalize(context)
    return None


def exact(value: Expr) -> Value:
    """A simple fraction as it is, and a long one as its decimal."""
    simple = value.op == "number" and value.value.q <= 1000 and abs(value.value) < 10**9
    return value if simple else terminating(value) or value


def vector(entries: Sequence[Expr]) -> Math:
    """Exact too, but in decimals wherever that is possible, since the entries are compared."""
    return math("{}", tuple(terminating(e) or _just_below(ONE, e) or e for e in entries))


def _just_below(high: Expr, low: Expr) -> Math | None:
    """As in 1 - 1e-300."""
    gap = terminating(high - low)
    return math("{} - {}", exact(high), gap) if gap and 0 < gap < _TINY else None


def with_stand_ins(expr: Expr) -> tuple[Expr, dict[str, Decimal]]:
    """A symbol for each coefficient that came from a float, and the decimal that it equals.

    Such a coefficient is unreadable as a fraction. The names sort before those of other symbols.
    """
    if not expr.symbols or any(_STAND_IN in x.value for x in expr.symbols):
        return expr, {}
    numbers = (node for node in walk(expr) if node.op == "number")
    long = [n for n in numbers if min(abs(n.value.p), n.value.q) > 10**6 and terminating(n)]
    names = {node: f"{_STAND_IN}{k}_" for k, node in enumerate(long)}
    signed = {node: symbol(name) * (1 if node.value > 0 else -1) for node, name in names.items()}
    decimals = {name: (terminating(n) or Decimal()).copy_abs() for n, name in names.items()}
    return substitute(expr, signed), decimals


def with_decimal(value: Expr, *, up: bool = False) -> Math:
    """27/8 = 3.375, or sqrt(2)/2 ≥ 0.707106781."""
    if (equal := terminating(value)) is not None:
        alone = value.value.q == 1 or len(show(value)) > _LONGEST_BRIEF
        return math("{}", exact(value)) if alone else math("{} = {}", value, equal)
    near = rounded(value, up=up)
    if near is None:
        return math("{}", value)
    return math("{} ≤ {}" if up else "{} ≥ {}", value, near)


def brief(bound: Expr) -> Value:
    """A lower bound for a cell of a table: rounded down if its exact form is long."""
    short = len(show(bound)) <= _LONGEST_BRIEF
    return exact(bound) if short else rounded(bound) or bound


def ceiling(bound: Expr) -> Value:
    """An upper bound for a sentence: rounded up if its exact form is very long."""
    short = len(show(bound)) <= 3 * _LONGEST_BRIEF
    return exact(bound) if short else rounded(bound, up=True) or bound


def apart(low: Expr, high: Expr) -> tuple[Value, Value]:
    """`low` rounded up and `high` rounded down, with enough digits to show which is less."""
    if written := _just_below(high, low):
        return written, exact(high)
    for digits in (DIGITS, *range(2 * DIGITS, _LONGEST_EXACT, DIGITS)):
        above, below = rounded(low, up=True, digits=digits), rounded(high, digits=digits)
        if above is not None and below is not None and above < below:
            return above, below
    return low, high


def same(a: Expr, b: Expr) -> bool:
    """True only if the two are equal wherever both are defined."""
    with suppress(InputError):
        return is_zero(a - b)
    return False


def bracketed(value: Expr) -> Value:
    """In brackets if it would need them after a minus sign."""
    return (value,) if value.op == "add" or coefficient_and_rest(value)[0] < 0 else exact(value)


def inequality(condition: Condition) -> Math:
    """With the negative terms moved to the other side."""
    terms = parts(add(condition.expr), "add")
    below = add(*(-term for term in terms if coefficient_and_rest(term)[0] < 0))
    if below is ZERO:
        below = -add(*(term for term in terms if not term.symbols))
    above = condition.expr + below
    if not above.symbols:
        return math("{} < {}" if condition.strict else "{} ≤ {}", below, above)
    return math("{} > {}" if condition.strict else "{} ≥ {}", above, below)


def inequalities(conditions: Sequence[Condition]) -> Line:
    """The bounds on one symbol are joined, as in 0 < c < 1."""
    region, listed = Region().assuming(*conditions), dict[object, Math]()
    for condition in conditions:
        x = content_and_primitive(condition.expr)[2]
        if x.op == "symbol" and not region.contradictory:
            listed[x] = _range(x, region.range(x))
        else:
            listed[condition] = inequality(condition)
    return listing(say("{}", formula) for formula in listed.values())


def _range(x: Expr, span: Interval) -> Math:
    low, high = (
        exact(number(end)) if isinstance(end, fmpq) else None for end in (span.lo, span.hi)
    )
    if span.lo == span.hi and low is not None:
        return math("{} = {}", x, low)
    if high is None:
        assert low is not None
        return math("{} > {}" if span.lo_open else "{} ≥ {}", x, low)
    below = math("{} < {}" if span.hi_open else "{} ≤ {}", x, high)
    return below if low is None else math("{} < {}" if span.lo_open else "{} ≤ {}", low, below)


def probabilities(statement: Statement) -> Math:
    xi = statement.xi
    if len(xi) == 1:
        return math("({}, 1 - {})", xi[0], xi[0])
    return math("({}, {}, …, {})", *xi[:2], xi[-1]) if len(xi) > 8 else math("{}", xi)
