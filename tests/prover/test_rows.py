"""The least value of a formula over the rows of a table."""

import numpy as np

from causalcheck.checker.expression import ZERO, symbol
from causalcheck.checker.syntax import parse
from causalcheck.proofs.rows import least, least_constant


def test_a_tie_that_cannot_be_shown_gives_a_decimal_just_below():
    # Both rows give 1, by an identity that the checker's algebra does not know.
    formula = parse("sin(2*x)/(2*sin(x)*cos(x))")
    value = least(formula, {symbol("x"): np.array([0.3, 0.7])}, 2).value
    assert 0 < (1 - value) * 10**17 <= 1


def test_a_constant_that_cannot_be_told_from_zero_gives_zero():
    hidden = parse("sin(2) - 2*sin(1)*cos(1)")
    assert least_constant([hidden, -hidden, parse("1")]) is ZERO


def test_a_constant_with_no_value_gives_zero():
    assert least_constant([parse("1"), parse("log(1 - pi)")]) is ZERO
