"""Seeded random expressions, against mpmath at 400 bits."""

import random
import re
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import fmpq

from causalcheck.checker.algebra import is_zero
from causalcheck.checker.calculus import derivative
from causalcheck.checker.expression import symbol
from causalcheck.checker.functions import FUNCTIONS
from causalcheck.checker.inequalities import mean_value_form
from causalcheck.checker.intervals import INF, MINUS_INF, Interval
from causalcheck.checker.printing import show
from causalcheck.checker.regions import Region
from causalcheck.checker.syntax import SPELLINGS, Condition, parse, parse_condition
from causalcheck.checker.tables.conditions import unmet
from causalcheck.checker.tables.intervals import bounds
from causalcheck.checker.taylor import expansion
from causalcheck.coverage.least import least

mp = mpmath.mp.clone()
mp.prec = 400
SLACK = mp.mpf(2) ** -150
X, Y = symbol("x"), symbol("y")
NAMES = [SPELLINGS.get(name, name) for name in FUNCTIONS if name not in ("xlogx", "polygamma")]
LEAVES = ["x", "x", "y", "y", "pi", "1", "2", "(-1)", "(1/2)", "(3/7)"]
SHAPES = [
    *(f"(@ {operator} @)" for operator in "+++--***//"),
    *(f"(@)**({exponent})" for exponent in ("2", "3", "-2", "1/2", "2/3", "-3/2")),
    *(f"(@)**({exponent})" for exponent in ("y", "y + 1", "2469/2000", "61/100", "@")),
    *(f"polygamma({order}, @)" for order in (0, 1, 2)),
    *(f"{name}(@, {order})" for name in ("sinc", "exprel") for order in (2, 3)),
    *(f"boys(@, {order})" for order in (1, 2)),
    *(f"{name}(@)" for name in (*NAMES, "Abs", "sqrt")),
    *(f"{name}(@, @)" for name in ("Max", "Min", "atan2")),
    "(x*log(x))",
    "Piecewise((@, @ < @), (@, True))",
]


def grown(rng, depth=3):
    if not depth or rng.random() < 0.15:
        return rng.choice(LEAVES)
    first, *rest = rng.choice(SHAPES).split("@")
    return first + "".join(grown(rng, depth - 1) + piece for piece in rest)


def real(value):
    if value is INF or value is MINUS_INF:
        return mp.inf * value.p
    return mp.mpf(int(value.numerator)) / int(value.denominator)


def exprel(u, k=1):
    return mp.hyp1f1(1, k + 1, u) / mp.factorial(k)


def sinc(u, k=1):
    return mp.hyper([1], [mp.mpf(k + 1) / 2, mp.mpf(k + 2) / 2], -(u**2) / 4) / mp.factorial(k)


def boys(u, k=0):
    if not isinstance(u, mp.mpf) or u < 0:
        return mp.nan
    a = mp.mpf(2 * k + 1) / 2
    return mp.gammainc(a, 0, u) / (2 * u**a) if u else 1 / (2 * a)


def polygamma(k, u):
    return mp.polygamma(int(k), u) if isinstance(u, mp.mpf) and u > 0 else mp.nan


def gamma(u):
    return mp.gamma(u) if isinstance(u, mp.mpf) and u > 0 else mp.nan


OWN = {
    "exprel": exprel,
    "sinc": sinc,
    "boys": boys,
    "polygamma": polygamma,
    "gamma": gamma,
    "LambertW": mp.lambertw,
}


def evaluate(node, at):
    """The value of a tree, or nan where it has none or mpmath would take long."""
    op = node.op
    if not node.args:
        return real(at[node]) if op == "symbol" else +mp.pi if op == "pi" else real(node.value)
    args = [evaluate(arg, at) for arg in node.args]
    u = args[0]
    if op == "piece" and not mp.isnan(u):
        return args[1] if u >= 0 else args[2]
    if not all(abs(arg) < 1e9 for arg in args) or (op == "pow" and node.value < 0 and not u):
        return mp.nan
    if op in ("add", "mul", "max", "min"):
        return {"add": mp.fsum, "mul": mp.fprod, "max": max, "min": min}[op](args)
    if op in ("pow", "root"):
        value = u ** (node.value if op == "pow" else real(node.value))
    elif op == "power":
        value = u ** args[1] if u > 0 or (u == 0 and args[1] > 0) else mp.nan
    elif op in OWN:
        order = [] if node.value is None else [node.value]
        value = OWN[op](*(order + args if op == "polygamma" else args + order))
    elif op == "xlogx":
        value = u and u * mp.log(u)
    else:
        value = abs(u) if op == "abs" else getattr(mp, op)(*args)
    return value if isinstance(value, mp.mpf) and mp.isfinite(value) else mp.nan


def is_delicate(node, at):
    """Whether mpmath itself may fail: an argument is huge, or is rounded near 0 or ±1."""
    values = [abs(evaluate(arg, at)) for arg in node.args]
    near = any(v >= 1e9 or 0 < v < SLACK or 0 < abs(v - 1) < SLACK for v in values)
    return near or any(is_delicate(arg, at) for arg in node.args)


def within(value, lo, hi):
    return lo - SLACK * (1 + abs(value)) <= value <= hi + SLACK * (1 + abs(value))


def box(rng):
    """A region, and some of its points with its closed corners among them."""
    ranges, choices = {}, {}
    for x in (X, Y):
        lo = fmpq(rng.randint(-8, 8), 4)
        hi = lo + fmpq(rng.choice([1, 2, 4, 8, 32]), rng.choice([8, 256]))
        lo_open, hi_open = rng.random() < 0.3, rng.random() < 0.3
        ranges[x] = Interval(lo, INF if rng.random() < 0.1 else hi, lo_open, hi_open)
        choices[x] = [lo + (hi - lo) * fmpq(k, 4) for k in range(lo_open, 5 - hi_open)]
    return Region(ranges), [{x: rng.choice(choices[x]) for x in (X, Y)} for _ in range(5)]


@pytest.mark.parametrize("seed", range(3))
def test_an_enclosure_holds_every_value(seed):
    rng, checked = random.Random(seed), 0
    for _ in range(400):
        expr, (region, points) = parse(grown(rng)), box(rng)
        fact = parse(grown(rng, 1))
        if rng.random() < 0.3:
            region = region.assuming(Condition(fact, False))
            points = [at for at in points if evaluate(fact, at) > SLACK]
        assert not (points and region.is_empty()), show(fact)
        form, span = mean_value_form(expr, region), region.enclose(expr)
        for at in (at for at in points if span and not is_delicate(expr, at)):
            value, checked = evaluate(expr, at), checked + 1
            for bound in (span, form.bound) if form else (span,):
                assert within(value, real(bound.lo), real(bound.hi)), (show(expr), at)
            simple = evaluate(simpler := region.simplify(expr), at)
            assert within(value, simple, simple) or is_delicate(simpler, at), (show(expr), at)
    assert checked > 500


def test_an_open_end_is_never_reached():
    ends = [fmpq(k) for k in (-2, -1, 0, 1, 2)]
    flags = [(a, b) for a in (False, True) for b in (False, True)]
    spans = [Interval(lo, hi, *f) for lo in ends for hi in ends if lo < hi for f in flags]
    spans += [Interval(end, end) for end in ends]

    def has(span, v):
        inside = span.lo < v < span.hi
        return inside or (v == span.lo and not span.lo_open) or (v == span.hi and not span.hi_open)

    members = [(span, [v for k in range(-4, 5) if has(span, v := fmpq(k, 2))]) for span in spans]
    for a, us in members:
        for exponent in (-2, -1, 2, 3):
            result = a.power(exponent)
            assert result is None or all(has(result, u**exponent) for u in us)
        for b, vs in members:
            results = a + b, a * b, a.maximum(b), a.hull(b), abs(a)
            for u, v in ((u, v) for u in us for v in vs):
                assert all(map(has, results, (u + v, u * v, max(u, v), v, abs(u))))


@pytest.mark.parametrize("seed", range(2))
def test_a_derivative_matches_a_difference_quotient(seed):
    rng, step, checked = random.Random(seed), fmpq(1, 2**120), 0
    for _ in range(600):
        expr = parse(grown(rng))
        at = {x: fmpq(rng.randint(-2000, 2000), 1009) for x in (X, Y)}
        right, left = (evaluate(expr, {**at, X: at[X] + h}) for h in (step, -step))
        slope, quotient = evaluate(derivative(expr, X), at), (right - left) / real(2 * step)
        if not (mp.isnan(slope + quotient) or is_delicate(expr, at)):
            assert abs(slope - quotient) <= 1e-30 * (1 + abs(slope)), (show(expr), at)
            checked += bool(slope)
    assert checked > 80


def as_typed(text, at):
    """The value by Python's own grammar, with none of the constructors' rewriting."""
    names = {name: getattr(mp, name, None) for name in (*NAMES, "sqrt", "atan2", "mpf")} | OWN
    names.update(Abs=abs, Max=max, Min=min, pi=+mp.pi, x=real(at[X]), y=real(at[Y]))
    try:
        return eval(re.sub(r"\b[0-9]+", r"mpf(\g<0>)", text), names)
    except (ZeroDivisionError, TypeError, AttributeError, ValueError):
        return mp.nan


def test_constructors_and_printing_keep_the_value():
    rng, checked = random.Random(0), 0
    for _ in range(1000):
        text = grown(rng)
        at = {x: fmpq(rng.randint(-2000, 2000), 1009) for x in (X, Y)}
        if "Piecewise" in text or mp.isnan(value := evaluate(parse(text), at)):
            continue
        typed = as_typed(text, at)
        if isinstance(typed, mp.mpf) and mp.isfinite(typed) and not is_delicate(parse(text), at):
            assert within(value, typed, typed), (text, at)
            assert within(evaluate(parse(show(parse(text))), at), typed, typed), (text, at)
            checked += 1
    assert checked > 400


# The first of each pair is an identity, and the second only resembles one.
IDENTITIES = [
    ("(@ + #)**2 - @**2 - 2*@*# - #**2", "(@ + #)**2 - @**2 - #**2"),
    ("sqrt(@)**2 - @", "sqrt(@**2) - @"),
    ("sin(@)**2 + cos(@)**2 - 1", "sin(@)**2 + cos(#)**2 - 1"),
    ("cosh(@)**2 - sinh(@)**2 - 1", "cosh(@)**2 + sinh(@)**2 - 1"),
    ("Max(@, #) + Min(@, #) - @ - #", "Max(@, #) - Min(@, #) - @ + #"),
    ("Abs(-3*@) - 3*Abs(@)", "Abs(-3*@) + 3*Abs(@)"),
    ("exp(2*y) - exp(y)**2 + 0*@", "exp(-2*@) - exp(@)**2"),
    ("(sqrt(8) - 2*sqrt(2))*@", "sqrt(@*#) - sqrt(@)*sqrt(-#)"),
    ("(log(12) - 2*log(2) - log(3))*@", "log(@**2) - 2*log(-@) + log(#) - log(@)"),
]


def test_is_zero_accepts_only_what_is_zero():
    rng, accepted, refused = random.Random(0), 0, 0
    for _ in range(60):
        a, b = (f"({grown(rng, 2)})" for _ in range(2))
        at = {x: fmpq(rng.randint(-2000, 2000), 1009) for x in (X, Y)}
        for template in (template for pair in IDENTITIES for template in pair):
            expr = parse(template.replace("@", a).replace("#", b))
            if mp.isnan(value := evaluate(expr, at)) or is_delicate(expr, at):
                continue
            zero = is_zero(expr)
            assert not zero or abs(value) < 1e-40, show(expr)
            accepted, refused = accepted + zero, refused + (not zero)
    assert accepted > 200 and refused > 150


def test_roots_of_numbers_with_large_factors_stay_apart():
    big, other = 2**127 - 1, 2**89 - 1
    assert not is_zero(parse(f"sqrt({12 * big}) - sqrt({12 * other})"))
    assert not is_zero(parse(f"log({6 * big * other}) - log(6)"))
    assert is_zero(parse(f"sqrt({12 * big * other})**2 - {12 * big * other}"))


@pytest.mark.parametrize("seed", range(2))
def test_row_bounds_hold_the_value_at_each_shortest_decimal(seed):
    rng, checked = random.Random(seed), 0
    for _ in range(120):
        expr = parse(grown(rng))
        pool = [0.0, 1.0, -1.0, 0.1, 0.3, 0.5, 1e-9, *(rng.uniform(-3, 3) for _ in range(7))]
        columns = {x: np.array(rng.choices(pool, k=12)) for x in (X, Y)}
        lo, hi = bounds(expr, columns, 12)
        for row in np.flatnonzero(~np.isnan(lo)):
            at = {x: Fraction(repr(float(column[row]))) for x, column in columns.items()}
            if not is_delicate(expr, at):
                assert within(evaluate(expr, at), lo[row], hi[row]), (show(expr), at)
                checked += 1
    assert checked > 500


def test_a_long_ladder_holds_every_row():
    values = np.random.default_rng(0).uniform(-9, 9, 3000)
    lo, hi = bounds(parse("sin(x)"), {X: values}, len(values))
    exact = [mp.sin(mp.mpf(repr(value))) for value in values.tolist()]
    assert all(map(within, exact, lo, hi))


def test_a_test_that_may_have_no_value_picks_no_branch():
    formula = parse("Piecewise((1, sqrt(x - y) >= 5), (2, True))")
    columns = {X: np.array([0.1]), Y: np.array([0.10000000000000002])}
    assert np.isnan(bounds(formula, columns, 1)).all()


@pytest.mark.parametrize("condition", ["x/y >= 0", "x*log(y) >= 0", "x*sqrt(y - 1) >= 0"])
def test_a_row_at_which_a_condition_has_no_value_breaks_it(condition):
    columns = {X: np.array([0.0, 0.0, 1.0]), Y: np.array([0.0, 1.0, 2.0])}
    broken, doubtful = unmet(parse_condition(condition), columns, 3, np.inf)
    assert (broken.tolist(), doubtful.tolist()) == ([0], [])


def test_rows_are_read_as_decimals():
    columns = {X: np.array([0.3, 0.7]), Y: np.array([0.1, 0.1])}
    assert unmet(parse_condition("x > 3*y"), columns, 2, np.inf)[0].tolist() == [0]
    assert unmet(parse_condition("x >= 3*y"), columns, 2, np.inf)[0].tolist() == []
    assert least(parse("x - y"), columns, 2) is parse("1/5")


def test_the_taylor_quadratic_is_below_the_function():
    rng, checked = random.Random(0), 0
    for _ in range(500):
        expr, (region, (centre, *points)) = parse(grown(rng)), box(rng)
        found = expansion(expr, region)
        middle = [centre[x] for x in found.variables] if found else []
        if not (middle and (model := found.below(middle))):
            continue
        least = real(model.least(found.offsets(middle))[0])
        for at in (at for at in points if not is_delicate(expr, at)):
            below = real(model.at([at[x] - centre[x] for x in found.variables]))
            assert least <= below and within(evaluate(expr, at), below, mp.inf), (show(expr), at)
            checked += 1
    assert checked > 300
