"""From text to values: a solve minimises the cost that the rows' parameters make of the formula.

The references share no code with the package. They read each parameter as its shortest decimal,
and work to 30 digits.
"""

from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest

import causalcheck as cc
from causalcheck.solvers.minimisers import stable_forms
from tests.references.graph_values import least_on_interval, mode_values

HALF = mp.mpf(1) / 2


def decimal(value):
    return mp.mpf(repr(float(value)))


def is_at_most(total, bound):
    """For sums of decimals, which 30 digits hold but for their own rounding."""
    return total - bound < 1e-25


# Each term: its text, its value, its cusps, and the values that its parameters may take.
TERMS = [
    ("(p - 1/2)^k", lambda p, k: (p - HALF) ** int(k), [], {"k": [0, 1, 2, 3, 4, 7]}),
    ("p^m", lambda p, m: p**m, [], {"m": [0, 0.1, 0.5, 1, 1.5, 3]}),
    ("(s - p)^(2*n - 1)/8", lambda p, n, s: (s - p) ** int(2 * n - 1) / 8, [],
     {"n": [0.5, 1, 1.5, 2], "s": [-0.5, 0, 0.3, 1]}),
    ("g^h*p/8", lambda p, g, h: g ** int(h) * p / 8, [], {"g": [-2, 0, 0.5], "h": [0, 1, 3]}),
    ("Abs(p - c)^q", lambda p, c, q: abs(p - c) ** q, ["c"],
     {"c": [0, 0.1, 1 / 3, 0.7, 1], "q": [0.1, 0.25, 0.5, 1, 2]}),
    ("Piecewise((p^2, a + b <= 0.3), (2 - sin(5*p), True))",
     lambda p, a, b: p**2 if is_at_most(a + b, decimal(0.3)) else 2 - mp.sin(5 * p), [],
     {"a": [0.1, 0.2, 0.10000000000000002], "b": [0.1, 0.2]}),
    ("Piecewise((1 - p, t < 1/3), (3*(p - 1/4)^2, True))",
     lambda p, t: 1 - p if 3 * t < 1 else 3 * (p - HALF / 2) ** 2, [],
     {"t": [0, 1 / 3, 0.33333333333333337, 1]}),
    ("Abs(u + v - 0.3)^(1/10)*(1 - p)^2",
     lambda p, u, v: mp.chop(abs(u + v - decimal(0.3)), 1e-25) ** (HALF / 5) * (1 - p) ** 2, [],
     {"u": [0.1, 0.10000000000000002, 0.7], "v": [0.2, -0.4]}),
    ("Max(z, 0)*sqrt(p + z)", lambda p, z: z * mp.sqrt(p + z) if z > 0 else 0, [],
     {"z": [-0.5, 0, 0.25]}),
    ("-p*log(p + r)", lambda p, r: -p * mp.log(p + r) if p else 0, [], {"r": [0, 0.5, 1]}),
]  # fmt: skip


def random_problem(seed, rows):
    random = np.random.default_rng(seed)
    terms = [TERMS[seed % len(TERMS)], TERMS[(seed + random.integers(1, len(TERMS))) % len(TERMS)]]
    params = {"scale": random.choice([0.5, 1, 3], rows)}
    for *_, choices in terms:
        params |= {name: random.choice(values, rows) for name, values in choices.items()}
    text = f"scale*(4 + {' + '.join(term[0] for term in terms)})"
    return text, terms, params, random.random((rows, 2)) * random.choice([0, 1, 5], (rows, 1))


def least(terms, values, w):
    def total(p):
        parts = (f(p, **{name: values[name] for name in names}) for _, f, _, names in terms)
        return values["scale"] * (4 + sum(parts)) + p * w[0] + (1 - p) * w[1]

    ends = sorted({mp.mpf(0), mp.mpf(1), *(values[name] for t in terms for name in t[2])})
    return min(least_on_interval(total, a, b) for a, b in pairwise(ends))


@pytest.mark.parametrize("seed", range(len(TERMS)))
@pytest.mark.parametrize("timeout", [1e-6, 0.5], ids=["unproven", "proven"])
def test_random_costs_with_parameters_in_each_row(seed, timeout):
    text, terms, params, w = random_problem(seed, rows=4)
    solution = mode_values(text, w, params, timeout)
    with mp.workdps(30):
        for row in range(len(w)):
            expected = least(terms, {k: decimal(v[row]) for k, v in params.items()}, w[row])
            assert solution.values[row] == pytest.approx(float(expected), rel=1e-12), (text, row)


def test_each_exponent_is_proven_once_for_any_number_of_rows():
    random = np.random.default_rng(0)
    h, k = random.uniform(1, 2, 5000), random.choice([1, 2, 3], 5000)
    solution = mode_values("h*(4 + (p - 1/2)^k)", np.zeros((5000, 2)), {"h": h, "k": k}, 60)
    np.testing.assert_allclose(solution.values[:5000], h * np.choose(k - 1, [3.5, 4, 3.875]))
    assert (solution.certificate.verdict, len(solution.certificate.costs)) == ("delta-causal", 3)


def test_exponents_that_are_too_many_to_prove_are_solved_all_the_same():
    k = np.random.default_rng(0).uniform(1.5, 3, 400)
    solution = mode_values("2 + p^k", np.tile([0, 1.0], (400, 1)), {"k": k})
    p = k ** (1 / (1 - k))
    np.testing.assert_allclose(solution.values[:400], 3 + p**k - p, rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "good", "bad", "fault"),
    [
        ("2 + sqrt((p - c)^2 + e)", 0.1, -1e-8, "not real"),
        ("2 + (p - c)^e", 2, 0.5, "not real"),
        ("2 - 3*e*exp(-10^6*(p - c)^2)", 0.1, 1, "not positive"),
        ("Piecewise((1 + c, p < c), (1 + p + e, True))", 0, 0.01, "not continuous"),
    ],
)
def test_one_invalid_row_among_many_is_named(text, good, bad, fault):
    c, e = np.random.default_rng(0).uniform(0.2, 0.8, 1000), np.full(1000, float(good))
    e[617] = bad
    with pytest.raises(cc.InputError, match=f"node 617, mode 0.*{fault}"):
        mode_values(text, np.zeros((1000, 2)), {"c": c, "e": e}, timeout=20)


def test_a_domain_that_nobody_proved_is_not_clamped():
    params = {"c": [0.3137, 0.4], "e": [-1e-8, 1]}
    with pytest.raises(cc.CausalcheckError, match="node 0, mode 0"):
        mode_values("2 + sqrt((p - c)^2 + e)", np.zeros((2, 2)), params, timeout=1e-9)


def test_a_cost_that_floats_get_wrong_raises():
    with pytest.raises(cc.InputError, match=r"floats cannot evaluate the cost .* node 0, mode 0"):
        mode_values("1 + (p + 10^9)^2 - 10^18 - 2*10^9*p", np.zeros((1, 2)))


@pytest.mark.parametrize("kind", ["graph", "grid", "mesh"])
def test_a_fault_of_the_compiler_raises(kind, monkeypatch):
    monkeypatch.setattr(stable_forms, "for_floats", lambda cost, _: cost * 1_000_001 / 1_000_000)
    speed = cc.Speed("1/(Abs(a1) + 2*Abs(a2))")
    with pytest.raises(cc.InputError, match="the compiled cost is"):
        if kind == "graph":
            mode_values("4 + (p - 1/2)^3", np.zeros((1, 2)))
        elif kind == "grid":
            cc.solve(cc.Grid(speed, stencil=4, shape=(3, 3)), [(0, 0)])
        else:
            cc.solve(cc.Mesh([(0, 0), (1, 0), (0, 1)], [(0, 1, 2)], speed), [0], timeout=0.3)


@pytest.mark.parametrize(
    "profile",
    ["1", "1/sqrt(a1^2 + 4*a2^2)", "1/(Abs(a1) + 2*Abs(a2))"],
    ids=["round", "ellipse", "other"],
)
def test_a_speed_decides_a_threshold_in_decimals(profile):
    a = np.array([[0.1], [0.1], [0.2], [0.10000000000000002], [0]])
    text = f"Piecewise((2, a + b <= 0.3), (1, True))*{profile}"
    grid = cc.Grid(cc.Speed(text, params={"a": a, "b": 0.2}), stencil=4)
    np.testing.assert_allclose(cc.solve(grid, [(0, 0)]).values[:, 0], [0, 0.5, 1.5, 2.5, 3])


@pytest.mark.parametrize("k", [3, [[3], [3], [2], [1]]])
def test_a_speed_with_an_exponent_on_a_negative_base(k):
    grid = cc.Grid(cc.Speed("4 + a1^k", params={"k": k}), stencil=4, shape=(4, 1))
    steps = 1 / (4 + (-1.0) ** np.broadcast_to(k, (4, 1))[1:, 0])
    np.testing.assert_allclose(cc.solve(grid, [(0, 0)], timeout=0.5).values[1:, 0], steps.cumsum())


@pytest.mark.parametrize(
    ("text", "params", "w", "expected"),
    [
        # Rounding shows at a cusp or a vertex that is not the minimum.
        ("1 + sqrt(sin(a*p))", {"a": np.pi}, [1, 0], 1),
        ("1 + sqrt(Abs(cos(a*p)))", {"a": np.pi / 2}, [5, 0], 2),
        ("1 + sqrt(Abs(exp(p) - 1.01))", {}, [100, 0], 1.1),
        ("1 + Abs(1/(1 + p) - 0.98)^(1/10)", {}, [100, 0], 1 + 0.02**0.1),
        # Terms cancel at the minimum.
        ("1 + sqrt(c - a*p - b*p^2)", {"a": 0.1, "b": 0.2, "c": 0.1 + 0.2}, [0, 5], 1 + 4e-17**0.5),
        ("1 + Abs(p^2 + p - a)^(1/10)", {"a": 2.00000001}, [0, 0], 1 + 1e-8**0.1),
        ("1 + (exp(a*p) - 1)/a", {"a": 1e-9}, [0, 10], 2 + 5e-10),
        ("1 + (exp(p/10^9) - 1)*10^9", {}, [0, 10], 2 + 5e-10),
        ("1 + log(1 + a*p)/log(1 + a)", {"a": 1e-6}, [0, 10], 2),
        ("1 + (1 - exp(-a*p))/(1 - exp(-a))", {"a": 1e-14}, [0, 10], 2),
        ("1 + sqrt(x1^2 + 2*c*x1*x2 + x2^2)", {"c": -1}, [0.1, 0], 1.05),
        ("30 + log(10^-12 + Abs(p^2 - 1/7))", {}, [0, 0], 30 + np.log(1e-12)),
        ("1 + acos(1/(1 + Abs(p^2 - 1/7)))", {}, [0, 0], 1),
    ],
)
def test_costs_that_plain_floats_would_blur(text, params, w, expected):
    solution = mode_values(text, np.array([w], float), params)
    assert solution.values[0] == pytest.approx(expected, rel=1e-12)


def but_for_the_target(value, there):
    field = np.full((3, 3), float(value))
    field[1, 1] = there
    return field


@pytest.mark.parametrize(
    ("text", "params"),
    [
        (
            "1/sqrt(a1^2 + a2*Piecewise((a2, b <= 0), (100*a2 + 18*a1, a/b >= 3), (a2, True)))",
            {"a": (0.21, 1), "b": (0.07, 0)},
        ),
        (
            "Piecewise((1, b <= 0), (4, a/b >= 3), (1, True))/sqrt(a1^2 + 2*a2^2)",
            {"a": (0.21, 1), "b": (0.07, 0)},
        ),
        ("Piecewise((2 + a1*(a/b - 1)/5, b > 0), (1, True))", {"a": (1, 2), "b": (1, 0)}),
        ("(2 - (a + b - 0.3)^(1/10))/sqrt(a1^2 + 2*a2^2)", {"a": (0.1, 0.5), "b": (0.2, 0.5)}),
        ("2 - tanh(a + b - 0.3)^(1/10) + a1^2/10", {"a": (0.1, 0.5), "b": (0.2, 0.5)}),
        ("1 + sqrt(0.3 - a - b) + a1^2/10", {"a": (0.1, 0), "b": (0.2, 0)}),
        ("2 + (a1 - a2)^k/10", {"k": (2, 4)}),
    ],
)
def test_a_field_decides_as_its_number_does(text, params):
    """A target's own speed is never used, and a number is put into the formula exactly."""
    numbers = {name: pair[0] for name, pair in params.items()}
    fields = {name: but_for_the_target(*pair) for name, pair in params.items()}
    plain, varying = (
        cc.solve(
            cc.Grid(cc.Speed(text, params=given), shape=(3, 3), stencil=4), [(1, 1)], timeout=0.2
        )
        for given in (numbers, fields)
    )
    np.testing.assert_allclose(varying.values, plain.values, rtol=1e-11)


def test_a_speed_meets_a_condition_in_decimals():
    params = {"a": but_for_the_target(0.1, 0), "b": 0.2}
    grid = cc.Grid(cc.Speed("1 + a + b", params=params, where="a + b <= 0.3"))
    assert cc.solve(grid, [(1, 1)]).values[0, 1] == pytest.approx(1 / 1.3)


def test_a_test_with_no_value_is_an_error_where_it_is_reached():
    speed = cc.Speed("Piecewise((2, sqrt(a) > 1), (1, True))", params={"a": [[4, -1]]})
    with pytest.raises(cc.InputError, match=r"node \(0, 1\) tests .* no value"):
        cc.Grid(speed)


def test_an_angle_on_its_cut_is_pi():
    speed = cc.Speed("2 + atan2(y - 1, x - 1.5)", position="x, y")
    solution = cc.solve(
        cc.Grid(speed, shape=(2, 3), obstacles=[[1, 0, 0]] * 2, stencil=4), [(1, 1)]
    )
    assert solution.values[0, 1] == pytest.approx(1 / (2 + np.pi))
