"""Each rule proves something true, and refuses forgeries of something false.

A forgery gives only its first steps. The prover's own search then tries to close what they leave,
so that it fails for its flaw and not for want of routine steps.
"""

import pytest

from causalcheck.checker.criteria import Chord, Margin, chord_goal
from causalcheck.checker.inequalities import Sign
from causalcheck.checker.refutation import UpperBound
from causalcheck.checker.regions import Region
from causalcheck.checker.replay import replay
from causalcheck.checker.statement import Statement
from causalcheck.checker.syntax import parse, parse_condition
from causalcheck.errors import VerificationError
from causalcheck.signs.effort import SECOND, Effort, Unproven
from causalcheck.signs.search import Search

UNIT = "x >= 0; x <= 1"
CUBIC = "4 + (p - 1/2)**3"
# The face x3 = 0 is concave, so the chord from its ends is lower than the face itself.
ARCH = "2 + 4*x1*x2*(1 - 4*x3)**2"


def where(text):
    return tuple(parse_condition(part) for part in text.split(";") if part)


def sign(claim, conditions="", simplex="", interior=False):
    region = Region()
    if simplex:
        region = region.over_simplex([parse(x) for x in simplex.split()], interior)
    region = region.assuming(*where(conditions))
    if claim.endswith(" is defined"):
        return Sign(parse(claim.removesuffix(" is defined")), "is defined", region)
    expr, strict = parse_condition(claim)
    return Sign(expr, "> 0" if strict else ">= 0", region)


def statement(cost, conditions=""):
    names = "p" if parse("p") in parse(cost).symbols else "x1 x2 x3" if "x3" in cost else "x1 x2"
    return Statement(parse(cost), tuple(map(parse, names.split())), where(conditions))


def margin(cost, bound, conditions=""):
    return Margin(statement(cost, conditions), parse(bound))


def chord(cost, j, bound):
    return chord_goal(statement(cost), j, parse(bound))


def ceiling(cost, bound, conditions=""):
    return UpperBound(statement(cost, conditions), parse(bound))


def finish(goal, steps):
    """The steps, with a proof by search for each sign that they leave."""
    pending, steps, proof = [goal], list(steps), []
    while pending:
        current = pending.pop()
        if isinstance(current, Sign) and not (isinstance(goal, Sign) and steps):
            effort = Effort()
            with effort.at_most(SECOND / 4):
                proof += Search(effort).prove(current)
        else:
            name, *arguments = step = steps.pop(0)
            pending += current.rules[name](current, *arguments)[::-1]
            proof.append(step)
    return proof


RISE = ["monotone", "x", True, False]
ENDS = [["1", "0", "0"], ["0", "1", "0"]]
LEAST = ["least"]
SOFTMAX = "log(exp(x1) + exp(x2))"
# The edge x3 = 0 is concave, so some tangents there are far lower than the margin.
SADDLE = "2 + 12*x1*x2 + x3**2 - x3"
# A constant under an exponent that moves: it is 16**(1 + p) times a number, and so convex.
DISGUISED = "(16*2**(1/(4*(1 + p)))*3**(1/(4*(1 + p))))**(1 + p) + 375*(1 - p) - 280"
FROM_E2 = [0, ["0", "1"], ["0", "2"], "1/8"]

PROOFS = [
    (sign("exp(x) > x", UNIT + "; x < 1"), ["interval"]),
    (sign("x**2 - x + 1 > 0", UNIT), ["mean-value"]),
    (sign("x - x**2 >= 0", UNIT), ["bernstein"]),
    (sign("Abs(x) + x >= 0"), ["split", "x"]),
    (sign("sqrt(x - x**2) is defined", UNIT), ["lemma", "x - x**2", False]),
    (sign("Abs(x) - x >= 0", UNIT), ["simplify"]),
    (sign("Max(x, y) - x >= 0"), ["branch", "Max(x, y)", 0]),
    (sign("1 - x - y >= 0", simplex="x y z"), ["chart", ["x", "y", "z"]]),
    (sign("x**2 - 2*x*y + y**2 >= 0"), ["identity", [["(x - y)**2"]]]),
    (sign("exp(x) - 1 - x >= 0", UNIT), RISE),
    (sign("x**2 - x*y + y**2 >= 0"), ["discriminant", "x"]),
    (sign("sqrt(x) + sqrt(y) >= 1", simplex="x y"), ["vertices"]),
    (sign("exp(x + 1) >= exp(x)"), ["rising", "exp(x + 1)", "exp(x)"]),
    (sign("sin(x) + cos(x) + 3/2 > 0"), ["period", "x"]),
    (sign("exp(x) - 2*x > 6/10", UNIT + "; x >= 1/2"), ["taylor", ["7/10"]]),
    (
        sign("exp(x*y) >= 1 + x*y", UNIT + "; y >= 0; y <= 1"),
        ["let", "u", "x*y", ["0", "1"], "exp(u) - 1 - u"],
    ),
    (sign("exp(x*y) >= 1 + x*y", UNIT + "; y >= 0"), ["let", "u", "x*y", ["0"], "exp(u) - 1 - u"]),
    (sign("log(1 + exp(x)) >= x"), ["logarithm", "log(1 + exp(x))", "exp(x)", "1 + exp(-x)"]),
    (sign("x*exprel(x) + 1 >= exp(x)", "x >= 1"), ["unfold", "x"]),
    (sign("x*y*log(x*y) <= 1", UNIT + "; y >= 0; y <= 1"), ["log-product", "x", "y"]),
    (
        sign("x**(-7873/10000) >= x**(-5284/10000)", "x > 0; x <= 1/2"),
        ["powers", "x**(7873/10000)", False],
    ),
    (
        sign("(x**(5463/10000) + y)**(4537/5463)/x**(4537/10000) >= 1", "x > 0; y > 0"),
        ["powers", "1", True],
    ),
    (sign("x*log(x) >= x - 1", "x >= 0"), ["support", "1", "x*log(x)", "1"]),
    (sign("(x + 1)**a >= x**a", "x >= 0; a > 0"), ["rising", "(x + 1)**a", "x**a"]),
    (margin("3 + p**a", "1", "a >= 2; a <= 3"), ["convex", ["3", "4 - a"], "3 + p**a"]),
    (
        margin("(x1**r + x2**r)**(1/r)", "1", "r > 0; r < 1"),
        ["concave", [["(x1**r + x2**r)**(1/r)"]]],
    ),
    (margin(SADDLE, "1"), ["quadratic", ["1", 0, "1"]]),
    (margin(SOFTMAX, "3/4"), ["log-sum-exp", ["3/4", 0]]),
    (ceiling("2 + p*log(p)", "-1000"), ["steep", *FROM_E2]),
    (margin("2 - p**2", "1"), ["concave", [["2 - p**2"]]]),
    (margin(CUBIC, "19/8"), ["hessian", "3/2"]),
    (margin(CUBIC, "27/8"), ["homogeneous", ["27/8", "27/8"]]),
    (margin("2 + p**2", "1"), ["chord", ["2", "1"]], ["tangent"], ["secant"]),
    (chord("2 + p**2", 1, "1"), ["cut", "p", "1/2"], ["secant"], ["secant"]),
    (chord("2 + p**2", 1, "1"), ["tangent"]),
    (chord("2 + p**2", 1, "1"), ["secant"]),
    (chord(ARCH, 2, "2"), ["bridge", ["x1", "1 - x1"], ENDS]),
    (ceiling("2 + p**2", "5/2"), ["quotient", 0, ["0", "1"], ["0", "2"], "1/2"], LEAST),
    (ceiling("2 + p**2", "2"), ["slope", 0, ["0", "1"], ["0", "2"], "1/8"], LEAST),
]

# Every goal here is false.
FORGERIES = {
    "interval": {
        "a closed end": (sign("x > 0", UNIT), ["interval"]),
        "a product that reaches 0": (sign("x*y > 0", "x > 0; y >= 0"), ["interval"]),
        "a pole": (sign("1/x is defined", UNIT), ["interval"]),
        "log 0": (sign("log(x) is defined", UNIT), ["interval"]),
        "a peak between the ends": (sign("sin(x) < 1", "x > 1; x < 2"), ["interval"]),
        "the cut of atan2": (sign("atan2(x, -1) is defined", UNIT), ["interval"]),
        "a hair below pi": (sign("pi <= 3141592653589793238/10**18"), ["interval"]),
        "a tiny number": (sign("exp(-10**9) <= 0"), ["interval"]),
        "0 to the power 0": (sign("x**a is defined", UNIT + "; a >= 0"), ["interval"]),
        "a power that reaches 0": (sign("x**a > 0", UNIT + "; a > 0"), ["interval"]),
        "the dip of gamma": (sign("gamma(x) > 9/10", "x >= 1; x <= 2"), ["interval"]),
        "a pole of gamma": (sign("gamma(x) is defined", UNIT), ["interval"]),
        "the trough of sinc": (sign("sinc(x) > -1/5", "x >= 3; x <= 6"), ["interval"]),
        "the top of boys": (sign("boys(x, 1) < 1/3", UNIT), ["interval"]),
        "boys below 0": (sign("boys(x) <= 1", "x >= -1"), ["interval"]),
        "past the branch point": (sign("LambertW(x) is defined", "x >= -37/100"), ["interval"]),
        "a region of one point": (sign("x > 1", "x >= 1; x <= 1"), ["interval"]),
    },
    "mean-value": {
        "a dip": (sign("x**2 - x + 1/5 > 0", UNIT), ["mean-value"]),
        "a jump": (sign("Piecewise((1, x < 1/2), (-1, True)) > 0", UNIT), ["mean-value"]),
        "a cusp": (sign("1/2 - sqrt(x) > 0", UNIT), ["mean-value"]),
    },
    "taylor": {
        "a dip": (sign("exp(x) - 2*x > 62/100", UNIT), ["taylor", ["7/10"]]),
        "a centre outside": (sign("1 - x**3 >= 0", "x >= 1; x <= 11/10"), ["taylor", ["0"]]),
        "a kink": (sign("1/2 - Abs(x) > 0", "x >= -1; x <= 1"), ["taylor", ["0"]]),
        "a cusp": (sign("1/2 - sqrt(x**2) > 0", "x >= -1; x <= 1"), ["taylor", ["1/4"]]),
        "a saddle": (sign("x*y >= 0", "x >= -1; x <= 1; y >= 0; y <= 1"), ["taylor", ["0", "0"]]),
        "a zero": (sign("x**2 > 0", UNIT), ["taylor", ["0"]]),
        "no end": (sign("1 - x**2 > 0", "x >= 0"), ["taylor", ["0"]]),
    },
    "let": {
        "a short range": (sign("1 - 2*x >= 0", UNIT), ["let", "u", "2*x", ["0", "1"], "1 - u"]),
        "an old name": (sign("1 - 2*x >= 0", UNIT), ["let", "x", "2*x", ["0", "2"], "1 - x"]),
        "a name with a range": (
            sign("1 - 2*x >= 0", UNIT + "; u <= 1"),
            ["let", "u", "2*x", ["0", "2"], "1 - u"],
        ),
        "another expression": (sign("1 - 2*x >= 0", UNIT), ["let", "u", "x", ["0", "1"], "1 - u"]),
        "an end that is reached": (sign("x > 0", UNIT), ["let", "u", "x", ["0", "1"], "u"]),
        "an empty range": (sign("-1 - x > 0", UNIT), ["let", "u", "x", ["1", "0"], "-1 - u"]),
        "no upper end": (sign("1 - x >= 0", "x >= 0"), ["let", "u", "x", ["0"], "1 - u"]),
        "one end, too high": (sign("x - 1 >= 0", "x >= 0"), ["let", "u", "x", ["1"], "u - 1"]),
        "one end that is reached": (sign("x > 0", "x >= 0"), ["let", "u", "x", ["0"], "u"]),
        "no ends": (sign("x >= 0"), ["let", "u", "x", [], "u"]),
    },
    "logarithm": {
        "another product": (sign("log(x) >= 0", "x > 0"), ["logarithm", "log(x)", "1 + x", "1"]),
        "another function": (sign("sin(x) >= 0", "x >= 1"), ["logarithm", "sin(x)", "x", "1"]),
        "negative factors": (sign("log(x) >= 0", "x > 0"), ["logarithm", "log(x)", "-x", "-1"]),
        "no value": (sign("log(x) <= 0", UNIT), ["logarithm", "log(x)", "x", "1"]),
    },
    "unfold": {
        "an argument that reaches 0": (sign("exprel(x) > 1", UNIT), ["unfold", "x"]),
        "another argument": (sign("exprel(x) > 1", UNIT), ["unfold", "x + 1"]),
        "a higher order": (sign("exprel(x, 2) >= 1", "x >= 1"), ["unfold", "x"]),
    },
    "log-product": {
        "negative factors": (
            sign("x*y*log(x*y) >= 0", "x >= -1; x <= 0; y >= -1; y <= 0"),
            ["log-product", "x", "y"],
        ),
        "another product": (sign("x*log(x) >= 0", UNIT), ["log-product", "x", "x"]),
        "a false goal": (
            sign("x*y*log(x*y) >= 0", UNIT + "; y >= 0; y <= 1"),
            ["log-product", "x", "y"],
        ),
    },
    "powers": {
        "a negative factor": (sign("x >= 0", "x < 0"), ["powers", "x", False]),
        "a factor that reaches 0": (sign("-x - 1 >= 0", UNIT), ["powers", "0", False]),
        "a factor of either sign": (sign("x >= 0", "x >= -1; x <= 1"), ["powers", "x", False]),
        "an even power of a negative base": (
            sign("x >= (x**2)**(1/2)", "x < 0"),
            ["powers", "1", False],
        ),
        "a root of two negative factors": (
            sign("(x*y)**(1/2)*x >= 0", "x < 0; y < 0"),
            ["powers", "1", True],
        ),
        "a factor with a pole": (sign("x > 0", UNIT), ["powers", "1/x", False]),
        "a pole": (sign("x**(13371/10000)/x**(3371/10000) >= 0", UNIT), ["powers", "1", False]),
        "a negative factor of a sum": (
            sign("x*(1 + y**2)**(1/2) >= (x**2 + x**2*y**2)**(1/2)", "x < 0; x > -1"),
            ["powers", "1", True],
        ),
        "a power that does not cancel": (
            sign("(x**(5463/10000) + 1)**2/x**(6/5) >= 4", "x > 0"),
            ["powers", "1", True],
        ),
    },
    "support": {
        "a concave term": (sign("log(x) >= x - 1", "x > 0"), ["support", "1", "log(x)", "1"]),
        "a negative weight": (sign("1 + x >= exp(x)"), ["support", "-1", "exp(x)", "0"]),
        "a cube": (sign("x**3 >= 3*x - 2"), ["support", "1", "x**3", "1"]),
        "across a pole": (sign("1/x >= 2 - x", "x < 0"), ["support", "1", "1/x", "1"]),
        "a place past a pole": (
            sign("-1/x >= 2 + x", "x < 0; x > -9"),
            ["support", "1", "1/x", "-1"],
        ),
        "an infinite slope": (sign("x*log(x) >= 0", UNIT), ["support", "1", "x*log(x)", "0"]),
        "a wave": (sign("sin(x) >= x"), ["support", "1", "sin(x)", "0"]),
        "a low power": (
            sign("x**a >= 1 + a*(x - 1)", "x > 0; a > 0"),
            ["support", "1", "x**a", "1"],
        ),
    },
    "convex": {
        "not convex": (
            margin("1 + p**2*(1 - p)**2*(32*(p - 1/2)**2 - 9)", "1"),
            ["convex", ["1", "1"], "1"],
        ),
        "a dip": (
            margin("2 - 16*p**2*(1 - p)**2", "2"),
            ["convex", ["2", "2"], "2 - 16*p**2*(1 - p)**2"],
        ),
        "0 to a negative power": (
            margin("2 - p**a", "0", "a > 1/4; a < 3/4"),
            ["convex", ["2", "1"], "2 - p**a"],
        ),
        "an infinite slope": (margin("2 + p*log(p)", "0"), ["convex", ["0", "0"], "2 + p*log(p)"]),
        "a kink": (margin("2 + Abs(p - 1/2)", "2"), ["convex", ["2", "2"], "2 + Abs(p - 1/2)"]),
        "a raised bound": (margin("2 + p**2", "2"), ["convex", ["2", "2"], "2 + p**2"]),
    },
    "quadratic": {
        "a raised bound": (margin(SADDLE, "11/10"), ["quadratic", ["11/10", 0, "11/10"]]),
        "a quartic": (margin("2 - 16*p**2*(1 - p)**2", "2"), ["quadratic", ["2", "2"]]),
        "another root": (margin("(1 + 40*(p - 1/2)**2)**(1/9)", "1"), ["quadratic", ["1", "1"]]),
        "a root and more": (
            margin("sqrt(1 + p**2) - p**2*(1 - p)**2*9", "1/2"),
            ["quadratic", ["1/2", "1/2"]],
        ),
    },
    "log-sum-exp": {
        "a raised bound": (margin(SOFTMAX, "9/10"), ["log-sum-exp", ["9/10", 0]]),
        "a negative weight": (margin("log(9 - exp(x1) - exp(x2))", "2"), ["log-sum-exp", ["2", 0]]),
        "falling terms": (
            margin("log(1 + exp(-9*x1) + exp(-9*x2) + exp(-9*x3))", "0"),
            ["log-sum-exp", ["0", 0, 0]],
        ),
        "a square": (margin("log(exp(9*x1**2) + exp(9*x2**2))", "0"), ["log-sum-exp", ["0", 0]]),
    },
    "steep": {
        "a finite slope": (ceiling("2 + p**2*log(p)", "-1000"), ["steep", *FROM_E2]),
        "a rise": (ceiling("2 + sqrt(p)", "0"), ["steep", *FROM_E2]),
        "a stronger rise": (ceiling("2 + sqrt(p) + p*log(p)", "-1000"), ["steep", *FROM_E2]),
        "a factor that may be 0": (
            ceiling("2 + a*p*log(p)", "0", "a >= 0; a <= 1"),
            ["steep", *FROM_E2],
        ),
        "an exponent that may be 1": (
            ceiling("2 - p**a", "0", "a > 1/2; a <= 1"),
            ["steep", *FROM_E2],
        ),
        "a plane above the cost": (
            ceiling("2 + p", "0"),
            ["steep", 0, ["0", "1"], ["0", "9"], "1/8"],
        ),
    },
    "bernstein": {
        "a root at an end": (sign("x - x**2 > 0", UNIT), ["bernstein"]),
        "a negative denominator": (sign("1/(x - 2) >= 0", UNIT), ["bernstein"]),
        "a pole that cancels": (sign("(x**2 + x)/x > 0", UNIT), ["bernstein"]),
        "no bounded range": (sign("1 - x >= 0", "x >= 0"), ["bernstein"]),
    },
    "split": {
        "the point between": (sign("x**2 > 0"), ["split", "x"]),
        "a test with no value": (sign("x >= 0"), ["split", "sqrt(x)"]),
    },
    "lemma": {
        "the goal itself": (sign("x > 0", UNIT), ["lemma", "x", True]),
        "a weak lemma": (sign("x > 0", UNIT), ["lemma", "x", False]),
    },
    "simplify": {
        "the root of a square": (sign("sqrt(x**2) <= x", "x <= 0"), ["simplify"]),
        "a seam": (sign("Piecewise((-1, x >= 0), (1, True)) > 0", "x <= 0"), ["simplify"]),
        "0/0": (sign("x/y >= 0", "x >= 0; x <= 0"), ["simplify"]),
    },
    "branch": {
        "a minimum": (sign("Min(x, y) - x >= 0"), ["branch", "Min(x, y)", 0]),
        "no kink": (sign("-exp(x) >= 0", UNIT), ["branch", "-exp(x)", None]),
        "a negated maximum": (sign("x - Max(x, y) >= 0"), ["branch", "-Max(x, y)", 0]),
        "both sides": (sign("Min(x, y) - x >= 0"), ["branch", "Min(x, y)", None]),
        "no value": (sign("Max(1, log(x)) > 0"), ["branch", "Max(1, log(x))", 1]),
    },
    "chart": {
        "a variable left out": (sign("x + y >= 1", simplex="x y z"), ["chart", ["x", "y"]]),
        "a stranger": (sign("x + w >= 1", simplex="x y"), ["chart", ["x", "w"]]),
        "a vertex": (sign("x > 0", simplex="x y"), ["chart", ["x", "y"]]),
    },
    "identity": {
        "unequal sides": (sign("x**2 - 3*x*y + y**2 >= 0"), ["identity", [["(x - y)**2"]]]),
        "a square is not positive": (sign("x**2 > 0"), ["identity", [["x**2"], ["0"]]]),
        "an empty sum": (sign("0 > 0"), ["identity", []]),
        "no simplex": (sign("1 - x - y >= 0"), ["identity", []]),
        "a pole that cancels": (sign("(x**2 + x)/x - x > 0"), ["identity", [["1"]]]),
        "a power with a pole": (sign("x**(a - 1)*x - x**a - 1 >= 0", "x > 0"), ["identity", []]),
        "two exponents": (sign("x**a - x**b >= 0", "x > 0"), ["identity", []]),
        "a root is no square's": (sign("x - sqrt(x**2) >= 0"), ["identity", []]),
    },
    "monotone": {
        "the wrong end": (sign("x - 1/2 >= 0", UNIT), ["monotone", "x", False, False]),
        "a closed end": (sign("x > 0", UNIT), ["monotone", "x", True, True]),
        "a jump": (sign("Piecewise((1, x < 1/2), (-1, True)) > 0", UNIT), RISE),
        "a pole": (sign("1/(1/2 - x) > 0", UNIT), RISE),
        "no end": (sign("x + 1 > 0"), RISE),
        "no variable": (sign("x**2 - x >= 0", UNIT), ["monotone", "2*x", True, False]),
        "a probability": (sign("x - y >= 0", simplex="x y"), RISE),
        "a pole stepped over": (sign("1/(1/2 - x) > 0", UNIT), RISE, ["split", "x - 1/2"]),
        "a fact that the end breaks": (sign("x - 2*y >= 0", UNIT + "; y <= x; y >= 0"), RISE),
        "a fact lost on the way": (sign("1/2 - x + x**2/4 > 0", UNIT + "; x**2 >= 1/2"), RISE),
    },
    "discriminant": {
        "real roots": (sign("x**2 - 3*x*y + y**2 >= 0"), ["discriminant", "x"]),
        "a double root": (sign("x**2 > 0"), ["discriminant", "x"]),
        "a cubic": (sign("x**3 + x**2 + 1 >= 0", "x >= -2; x <= -3/2"), ["discriminant", "x"]),
        "a kink": (sign("1 + Min(x, 0) - 2*Abs(x) >= 0"), ["discriminant", "x"]),
    },
    "vertices": {
        "convex": (sign("x**2 + y**2 >= 1", simplex="x y"), ["vertices"]),
        "a power above 1": (sign("x**(3/2) + y**(3/2) >= 1", simplex="x y"), ["vertices"]),
        "a factor of any sign": (sign("a*sqrt(x*y) >= 0", simplex="x y"), ["vertices"]),
        "a product is no mean": (sign("(1 + x)*(1 + x) >= 1 + 3*x", simplex="x y"), ["vertices"]),
        "no simplex": (sign("x >= 0"), ["vertices"]),
    },
    "rising": {
        "the wrong order": (sign("exp(x) >= exp(x + 1)"), ["rising", "exp(x)", "exp(x + 1)"]),
        "a falling one": (sign("exp(x) >= exp(x + 1)"), ["rising", "-exp(x + 1)", "-exp(x)"]),
        "a wave": (sign("sin(x + 1) >= sin(x)"), ["rising", "sin(x + 1)", "sin(x)"]),
        "a negative exponent": (
            sign("(x + 1)**a >= x**a", "x > 0"),
            ["rising", "(x + 1)**a", "x**a"],
        ),
        "two roots": (sign("sqrt(x) >= x**(1/3)", UNIT), ["rising", "sqrt(x)", "x**(1/3)"]),
    },
    "period": {
        "a long period": (sign("cos(x/4) > 0"), ["period", "x"]),
        "a bare variable": (sign("9 + sin(x) + x > 0"), ["period", "x"]),
        "a probability": (sign("cos(2*x) > 0", simplex="x y"), ["period", "x"]),
        "an old range": (sign("sin(x) > 0", "x >= 10; x <= 11"), ["period", "x"]),
    },
    "concave": {
        "above a vertex": (margin("2 - p**2", "11/10"), ["concave", [["2 - p**2"]]]),
        "convex": (margin("1 + p**2", "1"), ["concave", [["1 + p**2"]]]),
        "a constant that moves": (margin(DISGUISED, "100"), ["concave", [[DISGUISED]]]),
        "a norm": (
            margin("(x1**r + x2**r)**(1/r)", "1", "r > 0"),
            ["concave", [["(x1**r + x2**r)**(1/r)"]]],
        ),
        "exponents above 1": (margin("1 + x1**a", "1", "a > 0"), ["concave", [["1 + x1**a"]]]),
        "a minimum of nothing": (margin("1 + p**2", "1"), ["concave", [[]]]),
        "a direction's name": (margin("1 + p**2", "1"), ["concave", [['Symbol("#v2")']]]),
        "another cost": (margin("1 + p**2", "1"), ["concave", [["1 + p"]]]),
        "a kink": (margin("1 + Abs(p - 1/2)", "3/2"), ["concave", [["1 + Abs(p - 1/2)"]]]),
        "a hidden kink": (
            margin("1 + sqrt((p - 1/2)**2)", "3/2"),
            ["concave", [["1 + sqrt((p - 1/2)**2)"]]],
        ),
        "a cusp": (
            margin("1 + ((p - 1/2)**2)**(1/3)", "3/2"),
            ["concave", [["1 + ((p - 1/2)**2)**(1/3)"]]],
        ),
    },
    "hessian": {
        "a low eigenvalue": (margin(CUBIC, "7/2"), ["hessian", "1/4"]),
        "a negative one": (margin("2 - p**2", "3/2"), ["hessian", "-1/2"]),
        "one that moves": (margin("1 + p**2", "1"), ["hessian", "p"]),
    },
    "homogeneous": {
        "a raised bound": (margin(CUBIC, "7/2"), ["homogeneous", ["7/2", "7/2"]]),
        "a bound not met": (margin(CUBIC, "7/2"), ["homogeneous", ["27/8", "27/8"]]),
        "a successor left out": (margin("2 + p**2", "2"), ["homogeneous", ["2"]]),
        "a false mirror": (margin("2 + x1**2", "2"), ["homogeneous", ["2", 0]]),
        "its own mirror": (margin("x1**2 + x2**2", "1"), ["homogeneous", [0, 0]]),
        "a parameter's range": (margin("2 + a*p**2", "1", "a > 0"), ["homogeneous", ["1", "1"]]),
    },
    "chord": {
        "a raised bound": (margin("2 + p**2", "2"), ["chord", ["2", "2"]], *[["secant"]] * 2),
        "a successor left out": (margin("2 + p**2", "2"), ["chord", ["2"]], ["secant"]),
    },
    "cut": {
        "at no number": (chord("2 + p**2", 1, "2"), ["cut", "p", "p"], *[["secant"]] * 2),
        "one bad half": (chord("2 + p**2", 0, "5/2"), ["cut", "p", "1/2"], *[["secant"]] * 2),
    },
    "tangent": {
        "a raised bound": (chord("2 + p**2", 1, "11/10"), ["tangent"]),
        "away from the face": (
            Chord.rules["cut"](chord("1 + 4*(p - 1/2)**2", 0, "1"), "p", "1/2")[1],
            ["tangent"],
        ),
    },
    "secant": {"a raised bound": (chord("2 + p**2", 1, "11/10"), ["secant"])},
    "bridge": {
        "light weights": (chord(ARCH, 2, "3"), ["bridge", ["0", "0"], ENDS]),
        "another mean": (chord("1 + x1 + 9*x3*(x3 - x1)", 2, "1"), ["bridge", ["0", "1"], ENDS]),
        "off the face": (chord(ARCH, 2, "3"), ["bridge", ["1"], [["0", "0", "1"]]]),
    },
    "quotient": {
        "a plane above the face": (
            ceiling("2 + p**2", "0"),
            ["quotient", 0, ["0", "1"], ["0", "5"], "1/2"],
            LEAST,
        ),
        "a negative share": (
            ceiling("2 + p**2", "0"),
            ["quotient", 0, ["0", "1"], ["0", "2"], "-2"],
            LEAST,
        ),
        "no distribution": (
            ceiling("2 + p**2", "0"),
            ["quotient", 1, ["1/2", "0"], ["3", "0"], "1/2"],
            LEAST,
        ),
    },
    "slope": {
        "a plane that does not touch": (
            ceiling("2 + p**2", "0"),
            ["slope", 0, ["0", "1"], ["0", "0"], "1/8"],
            LEAST,
        ),
        "the other side of a kink": (
            ceiling("2 + Piecewise((-9*p, p <= 0), (p, True))", "0"),
            ["slope", 0, ["0", "1"], ["0", "2"], "1/8"],
            LEAST,
        ),
        "a kink that stays": (
            ceiling("2 + Piecewise((-9*p, p**2 >= 2*p), (p, True))", "0"),
            ["slope", 0, ["0", "1"], ["0", "2"], "1/8"],
            LEAST,
        ),
        "a short plane": (ceiling("2 + p**2", "0"), ["slope", 0, ["0", "1"], ["0"], "1/8"], LEAST),
        "no reach": (ceiling("2 + p**2", "0"), ["slope", 0, ["0", "1"], ["0", "2"], "0"], LEAST),
    },
    "least": {
        "of nothing": (ceiling("2 + p**2", "0"), LEAST),
        "a lowered bound": (
            ceiling("2 + p**2", "1/2"),
            ["slope", 1, ["1", "0"], ["3", "0"], "1/8"],
            LEAST,
        ),
    },
}


def test_every_rule_has_a_proof_and_a_forgery():
    rules = {*Sign.rules, *Margin.rules, *Chord.rules, *UpperBound.rules}
    assert {step[0] for _, *steps in PROOFS for step in steps} == rules
    assert set(FORGERIES) == rules
    for rule, cases in FORGERIES.items():
        assert cases and all(rule in [step[0] for step in steps] for _, *steps in cases.values())


@pytest.mark.parametrize("case", PROOFS, ids=lambda case: case[1][0])
def test_a_proof_passes_only_while_it_is_whole(case):
    goal, *steps = case
    proof = finish(goal, steps)
    replay([goal], proof)
    damaged = [proof[:-1], [*proof, ["interval"]]]
    for place, step in enumerate(proof):
        wrong = [[*step, "0"], step[:-1], [step[0].upper(), *step[1:]]]
        wrong += [[*step[:k], {}, *step[k + 1 :]] for k in range(1, len(step))]
        damaged += [[*proof[:place], other, *proof[place + 1 :]] for other in wrong]
    for steps in damaged:
        with pytest.raises(VerificationError):
            replay([goal], steps)


@pytest.mark.parametrize(
    ("rule", "flaw"), [(rule, flaw) for rule, cases in FORGERIES.items() for flaw in cases]
)
def test_a_forgery_is_refused(rule, flaw):
    goal, *steps = FORGERIES[rule][flaw]
    with pytest.raises((VerificationError, Unproven)):
        replay([goal], finish(goal, steps))


def test_only_generic_points_may_be_stepped_over():
    steps = [["split", "x - 1/2"], ["interval"], ["interval"]]
    replay([sign("(x - 1/2)**2 > 0", simplex="x y", interior=True)], steps)
    with pytest.raises(VerificationError, match="step 3"):
        replay([sign("(x - 1/2)**2 > 0", simplex="x y")], steps)
