"""Input that could be taken for something else is read right, refused, or remarked on."""

import unicodedata

import pytest
import sympy as sp

import causalcheck as cc
from causalcheck.costs.text import read_expression

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

READ = {
    "(p²)^3": "p^6",
    "2^-p²": "2^(-p^2)",
    "p²p³/2": "p^5/2",
    "p^½": "sqrt(p)",
    "p^(1⁄2) + p⁄2": "sqrt(p) + p/2",
    "2𝜋𝑝 + p": "2*pi*p + p",
    "𝜉₁𝜉₂": "x1*x2",
    "ξ₁\u200bξ₂": "x1*x2",
    "1e–3": "1/1000",
    "2·10⁻³·p": "p/500",
    "log₂(a₁ + a1)": "log(2*a1)/log(2)",
    "\N{MICRO SIGN} + μ": "2*μ",
}
REFUSED = [
    *("p²^3", "p²**3", "p^2³", "p^-2³", "p^(1/2)²", "p² ³", "2 ³√p", "pⁿ", "pˆ2"),
    *("p^1⁄2", "p^-1⁄2", "p¹⁄2", "√1⁄2", "3⁄4²", "1/1⁄2", "p¹/₂", "p¹ᐟ²", "1½", "⅛"),
    *("pᵢ", "ϖ", "ξ²₁", "x₁2", "aᵢ + ai", "ϕ + φ", "𝐩 + p", "ⅇ^p"),
    *("0·5p", "1·25", "a\u200bp", "p\u3164"),
]


@pytest.mark.parametrize("text", READ)
def test_pasted_text_is_read_as_it_looks(text):
    assert read_expression(text) is read_expression(READ[text])


@pytest.mark.parametrize("text", REFUSED)
def test_text_with_two_readings_is_refused(text):
    with pytest.raises(cc.InputError, match="at column"):
        read_expression(text)


def test_no_raised_character_or_fraction_becomes_part_of_a_name():
    for character in map(chr, range(0x20000)):
        if unicodedata.decomposition(character).startswith(("<super>", "<fraction>")):
            try:
                tree = read_expression(f"p{character}")
            except cc.InputError:
                continue
            assert tree is read_expression(f"p^{unicodedata.digit(character)}")


@pytest.mark.parametrize(
    "fact", ["integer", "even", "odd", "prime", "rational", "irrational", "nonzero", "zero"]
)
def test_a_dropped_assumption_gets_a_note(fact):
    n, p, a1 = sp.Symbol("n", **{fact: True}), *sp.symbols("p a1")
    for (note,) in (cc.prove(2 + n**2 + p).notes, cc.Speed(2 + n**2 + a1)._notes):
        assert f"assumption {fact}=True on 'n'" in note


def test_an_assumption_that_is_kept_gets_none():
    h, p, a1 = sp.symbols("h p a1", positive=True)
    assert cc.prove(h + p + sp.Symbol("r", real=True) ** 2).notes == ()
    (note,) = cc.Speed(h + a1)._notes
    assert "positive=True on 'a1'" in note


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (("exp(λξ)", "ξ"), "ξ"),
        (("exp(λξ₁) + ξ₂",), "x1"),
        (("2 + sin(bp) + p", None, "b > 0"), "b"),
        (("a + b*p", None, "a > 0, b > 0, ab < 1"), "ab"),
        (("exp(p2)", "p"), "p"),
        (("exp(ratep)", "p"), "p"),
        (("exp(sinu) + v", "u, v"), "u"),
    ],
)
def test_a_name_that_looks_like_a_product(arguments, name):
    with pytest.warns(RuntimeWarning, match=f"'{name}' occurs only") as caught:
        certificate = cc.prove(*arguments, timeout=1)
    assert [warning.filename for warning in caught] == [__file__]
    assert str(caught[0].message) in certificate.notes


def test_a_problem_carries_the_notes_of_its_costs():
    with pytest.warns(RuntimeWarning):
        cost = cc.Cost("exp(κξ)", xi="ξ")
    graph = cc.Graph(3)
    graph.add_modes(0, [1, 2], cost, {"κξ": 1})
    (note,) = cc.prove(graph).notes
    assert "only inside 'κξ'" in note


@pytest.mark.parametrize(
    ("text", "options", "doubt"),
    [
        ("2 + a1a2", {}, "inside 'a1a2'"),
        ("2 + ku", {"direction": "u, v"}, "inside 'ku'"),
        ("1 + kx + y", {"position": "x, y"}, "inside 'kx'"),
        ("2 + kh + a1", {"where": "k > 0"}, "inside 'kh'"),
        ("2 + cos(θ - 0.5)", {}, "same in every direction.*'θ'"),
        ("2 + tan(t - w)^2", {"params": {"w": 1}}, "same in every direction.*'t'"),
    ],
)
def test_a_doubtful_speed(text, options, doubt):
    with pytest.warns(RuntimeWarning, match=doubt) as caught:
        speed = cc.Speed(text, **options)
    assert speed._notes == tuple(str(warning.message) for warning in caught)


def test_ordinary_names_raise_no_alarm():
    read = [
        cc.Cost("alpha + price + c_p", "p"),
        cc.Cost("fuel*v + mu*w + u0", "u, v, w"),
        cc.Cost("1 + x10 + x11"),
        cc.Cost("cap", "p", "cap > 0"),
        cc.Cost("fmax + p", where="0 < f < fmax"),
        cc.Cost("a + b*p", where="0 < a < a1, 0 < b < beta"),
        cc.Speed("beta1 + a2"),
        cc.Speed("2 + a1*cos(θ)"),
        cc.Speed("2 + cos(θ)", params={"θ": 1}),
        cc.Speed("2 + sin(k*x) + vy", params={"vy": 1}, position="x, y"),
        cc.Speed.ellipse(2, 1),
    ]
    assert [entry._notes for entry in read] == [()] * len(read)
