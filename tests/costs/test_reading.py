"""The cost that is proven must be the one that was written, or else be refused."""

import pytest
import sympy as sp

import causalcheck as cc


@pytest.mark.parametrize(
    ("pasted", "meant"),
    [
        ("1 + ξ₁ + ξ₂ + (9ξ₁ξ₂)²", "1 + x1 + x2 + 81*x1^2*x2^2"),
        ("1 + x1 + x1x2^2", "1 + x1 + x1*x2^2"),
        ("1 + x1 + exp(xi_1xi_2)", "1 + x1 + exp(x1*x2)"),
        ("2 + p + cos(2πp)", "2 + p + cos(2*pi*p)"),
        ("2 + x2 + sin(πx1)", "2 + x2 + sin(pi*x1)"),
    ],
)
def test_probabilities_side_by_side_are_a_product(pasted, meant):
    assert cc.Cost(pasted) == cc.Cost(meant)


def test_other_names_stay_whole():
    names = cc.Cost("p + pp + x1max + π1 + k₂ + 一").parameters
    assert set(map(str, names)) == {"pp", "x1max", "π1", "k2", "一"}


@pytest.mark.parametrize("text", ["1 + p + (⅛p)^2", "1 + p + exp(pⁿ)", "p + eᵖ", "p + ①"])
def test_notation_is_never_read_as_a_parameter(text):
    with pytest.raises(cc.InputError, match=r"cannot read .* at column"):
        cc.Cost(text)


def test_a_complex_part_is_not_dropped():
    p = sp.Symbol("p")
    z = sp.asin(2 + p**2)
    gaps = (z - sp.conjugate(z, evaluate=False), z - sp.re(z, evaluate=False))
    for part in (sp.im(z, evaluate=False), *(sp.Abs(gap, evaluate=False) for gap in gaps)):
        with pytest.raises(cc.InputError, match="may not be real"):
            cc.Cost(1 + p + part)
    assert cc.Cost(1 + sp.re(p) + sp.im(p) + sp.conjugate(p)) == cc.Cost("1 + 2*p")


def test_a_condition_may_be_constant():
    assert cc.prove("1 + p", where="sqrt(2) > 1").delta == 1
    with pytest.raises(cc.InputError, match="no parameter values"):
        cc.Cost("1 + p", where="sqrt(2) < 1")


def joined(count, pattern, separator):
    return separator.join(pattern.replace("@", str(k)) for k in range(1, count + 1))


# Each level has the one below it three times.
TRIPLING = "Piecewise((1, (b > 0) & (c > 0) & (d > 0)), (" * 30 + "a" + ", True))" * 30
EXCESSES = {
    "logarithms": ("p + " + joined(2000, "a@*log(a@)", "*"), (), "limit of 64"),
    "sums of logarithms": ("1 + " + joined(14, "(1 + log(x@))", "*"), (), "undefined"),
    "conditions": ("1 + p", joined(2000, "a@ > 0", ","), "limit of 500"),
    "shared cases": ("1 + p", f"{TRIPLING} > 0, a < 0, a > 1", "limit of"),
}


@pytest.mark.parametrize("name", EXCESSES)
def test_short_text_cannot_ask_for_endless_work(name):
    text, where, complaint = EXCESSES[name]
    with pytest.raises(cc.InputError, match=complaint):
        cc.Cost(text, where=where)
