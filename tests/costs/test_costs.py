"""What users type or build, and what they get for it."""

import pickle

import pytest
import sympy as sp

import causalcheck as cc

x1, x2, p = sp.symbols("x1 x2 p")


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("1 + p^2", 1 + p**2),
        ("1 + 2p + 2(1-p)", sp.Integer(3)),
        ("ln(2 + p) + abs(p) + max(p, 0.5)", sp.log(2 + p) + abs(p) + sp.Max(p, sp.S.Half)),
        ("√(ξ₁² + 2·ξ₂²) − xi_1/4", sp.sqrt(x1**2 + 2 * x2**2) - x1 / 4),
        ("0.1 + 1e-12*x1**2.0", sp.Rational(1, 10) + x1**2 / 10**12),
        ("pi + exp(1)*p", sp.pi + sp.E * p),
    ],
)
def test_text_is_read_as_written(text, meaning):
    assert cc.Cost(text, "p" if "p" in text else None).expr == meaning


@pytest.mark.parametrize("name", ["beta", "gamma", "lambda", "N", "S", "E", "I"])
def test_sympy_s_own_names_are_plain_parameters(name):
    certificate = cc.prove(f"{name} + p", where=f"{name} > 0")
    assert certificate.delta == sp.Symbol(name)
    assert sp.sympify(certificate._document["delta"]) == sp.Symbol(name)


def test_sympy_input_keeps_its_symbols_and_their_assumptions():
    h, y = sp.Symbol("h", positive=True), sp.IndexedBase("y", real=True)
    cost = cc.Cost(h * sp.Matrix([y[0] + y[1], y[1]]).norm(), xi=(y[0], y[1]))
    assert cc.prove(cost).delta == sp.sqrt(2) * h / 2


def test_a_float_is_its_shortest_decimal_and_the_certificate_says_so():
    certificate = cc.prove(0.1 + p)
    assert certificate.delta == sp.Rational(1, 10)
    assert "1/10" in certificate.notes[0]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("1/x1", "infinite.* at x1 = 0, x2 = 1"),
        ("p - 1/2", "not positive at p = 0"),
        ("1 + sqrt(p - 1/2)", "not real at p = "),
        ("(p - 1/3)^2", "not positive at p = 1/3"),
        ("9 + 1/(p^2 - 1/2)^2", "infinite near p = 0.7071"),
        ("2 + log(p)^2", "infinite.* at p = 0"),
        ("Piecewise((1, p < 1/2), (2, True))", "not continuous at p = 1/2"),
        ("Piecewise((1, p^2 < 1/2), (2, True))", "not continuous at p = 0.7071"),
        ("Piecewise((1, x1 < x2), (2 - x3, True))", "not continuous at x1 = "),
        ("Piecewise((1, p < 1/2))", "no case of a Piecewise"),
        ("1 - 2*exp(-10^8*(p - 0.3137)^2)", "not positive at p = 0.313"),
        ("__import__('os')", "column"),
        ("p.real", "column"),
        ("9^9^9 + p", "limit"),
        ("(" * 10_000 + "p" + ")" * 10_000, "limit"),
        ("p + " * 2_500_000 + "1", "limit"),
        ("1 + u*v", "which symbols"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_cost_is_refused_with_its_cause_and_place(text, complaint):
    with pytest.raises(cc.InputError, match=complaint):
        cc.prove(text)


def test_conditions_that_nothing_meets_are_refused():
    with pytest.raises(cc.InputError, match="no parameter values"):
        cc.Cost("a + p", where=["a > 2", "a < 1"])


@pytest.mark.parametrize(
    ("text", "concave", "delta"),
    [
        ("Piecewise((1 + p, p < 1/2), (3/2, True))", True, 1),
        ("Piecewise((1 + p, p < 1/2), (3/2, p >= 1/2))", True, 1),
        ("1 + 1/(1 + (p - 1/2)^2)", True, sp.Rational(9, 5)),
        ("1 + 1/(1 + 4*(p - 1/2)^2)", False, sp.Rational(3, 2)),
        ("1 + x1*(1 - log(x1))", True, 1),
        ("2 + sqrt(p*(1 - p))", True, 2),
        ("2 + acos(p)", True, 2),
        ("2 + sqrt(Abs(p - 1/2))", False, 2 - sp.sqrt(2) / 2),
        ("sqrt(x1^2 + x2^2) + x3", False, 0),
        ("1 + Abs(x1 - x2)/4 + Abs(x2 - x3)/5", False, sp.Rational(11, 20)),
    ],
)
def test_kinks_cusps_and_limits(text, concave, delta):
    certificate = cc.prove(text)
    assert (certificate.criteria["concave"].holds, certificate.delta) == (concave, delta)


@pytest.mark.parametrize(
    "text",
    [
        "1 - 0.9*Max(0, 1 - 10^7*Abs(p - 0.41234567))",
        "2 + x3 - 1.9*exp(-10^8*((x1 + x2 - 0.51)^2 + (x1 - x2 - 0.1234)^2))",
    ],
)
def test_a_dip_too_narrow_for_any_sample_refutes(text):
    assert cc.prove(text, timeout=120).verdict == "not-causal"


@pytest.mark.parametrize("cusp", ["-3*x2*log(x2)/5", "sqrt(x2)"])
def test_a_cusp_on_a_face_does_not_stop_the_bracket_closing(cusp):
    certificate = cc.prove(f"13/4 + 11*atan2(x1 + 1/5, x3 + 1/5)/20 + {cusp}", timeout=120)
    assert certificate.upper_float - certificate.delta_float < 1e-4


@pytest.mark.parametrize("text", ["2 + asin(p)", "2 + x1*log(x1)/100 + x2", "1 + p^p"])
def test_an_infinite_slope_on_a_face_refutes(text):
    assert cc.prove(text).verdict == "not-causal"


@pytest.mark.parametrize(
    "text", ["2 + cos(6*pi*p)/20", "x1^2 + x2^2", "3 + x1*x2 - 2*x2*x3 + x1^3"]
)
@pytest.mark.parametrize("power", [-20, 20])
def test_scaling_a_cost_scales_its_bounds(text, power):
    plain, scaled = cc.prove(text), cc.prove(f"10^({power})*({text})")
    assert scaled.verdict == plain.verdict
    assert scaled.upper == plain.upper * sp.Integer(10) ** power
    assert scaled.delta == (plain.delta and plain.delta * sp.Integer(10) ** power)


def test_a_cost_beyond_the_floats_gets_no_wrong_verdict_and_no_traceback():
    certificate = cc.prove("10^400*(x1^2 + x2^2)")
    assert certificate.verdict in ("unknown", "not-causal")
    assert "scale the cost" in certificate.notes[0]


X = [f"x{i}" for i in range(1, 21)]


def total(term):
    return " + ".join(term.format(x=x, i=i) for i, x in enumerate(X, 1))


@pytest.mark.parametrize(
    ("text", "delta"),
    [
        (f"sqrt({total('{x}^2')})", 0),
        (f"sqrt(({total('{x}')})^2 + {total('{i}*{x}^2')})", 1 / sp.sqrt(21)),
        (f"sqrt({total('{x}^2')} - x3*x7/2)", None),
        (f"Max({', '.join(X)})", 0),
        (f"1 + ({'*'.join(X)})^(1/20)", 1),
        (f"1 - ({total('{x}*log({x})')})", 1),
        (f"5 - log({total('exp({x})')})", 5 - sp.log(19 + sp.E)),
        (f"4 + {total('{x}^4')}", 1),
    ],
    ids=lambda value: str(value)[:24],
)
def test_structured_costs_with_twenty_successors(text, delta):
    certificate = cc.prove(text, timeout=120)
    assert certificate.verdict != "unknown"
    assert certificate.delta == delta


def test_the_tolerance_sets_the_width_of_the_bracket():
    wide, narrow = (cc.prove("2 + cos(6*pi*p)/20", tolerance=t) for t in (1e-3, 1e-12))
    assert wide.delta <= narrow.delta <= narrow.upper <= wide.upper
    assert wide.upper - wide.delta <= 2.05e-3
    assert narrow.upper - narrow.delta <= 2.05e-12


def test_running_out_of_time_is_unknown_with_that_reason():
    certificate = cc.prove("2 + cos(6*pi*p)/20", timeout=1e-9)
    assert (cc.verify(certificate).verdict, certificate.delta) == ("unknown", None)
    assert "time" in certificate.reason


@pytest.mark.parametrize("option", ["timeout", "tolerance"])
@pytest.mark.parametrize("value", [0, -1, float("nan"), "1"])
def test_bad_options_are_refused(option, value):
    with pytest.raises(cc.InputError, match=option):
        cc.prove("1 + p", **{option: value})


def test_the_strict_form_is_claimed_only_where_it_holds():
    assert cc.prove("sqrt(x1^2 + x2^2)").strict
    assert not cc.prove("x1 + x2").strict


def test_a_certificate_is_immutable_and_survives_pickling():
    certificate = cc.prove("x1^2 + x2^2")
    with pytest.raises(AttributeError):
        certificate.verdict = "causal"
    assert certificate.witness.j in (0, 1)
    assert pickle.loads(pickle.dumps(certificate)).witness == certificate.witness
