"""The derivation's formulas, against SymPy's own calculus and NumPy's eigenvalues."""

import json
import re
import shutil
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import null_space

import causalcheck as cc
from tests.proofs.test_literature import CORPUS as LITERATURE
from tests.proofs.test_literature import proven as from_literature

CORPUS = json.loads((Path(__file__).parents[2] / "proofs" / "costs.json").read_text())
COSTS = {entry["name"]: (entry["cost"], entry["vars"], ()) for entry in CORPUS[:40]} | {
    "grid": ("h/f*sqrt(1 + x2^2)", None, ("h > 0", "1 <= f <= 2")),
    "parabola": ("a + b*p^2", None, ("a > 0", "b > 0")),
    "angle": ("sqrt(x1^2 + 2*c*x1*x2 + x2^2)", None, ("-1 < c < 1",)),
    "either": ("a*x1 + b*x2", None, ("a > 0", "b > 0")),
    "constant": ("3", "p", ()),
}


@cache
def proven(name):
    return cc.prove(*COSTS[name])


def folded(result):
    return " ".join(str(result).split())


def test_the_cubic_shows_both_bounds_and_why_they_differ():
    certificate = cc.prove("4 + (p - 0.5)^3")
    assert "Λ" not in folded(certificate.derivation())
    assert re.search("hessian +19/8", str(certificate.derivation()))
    text = folded(certificate.derivation(full=True))
    assert "Λ ≤ L = 3/2" in text
    assert "L is attained at p = 1" in text
    assert "31/8 - 3/2 = 19/8" in text
    assert "g_2 ≥ δ = 27/8 with equality at p = 1" in text
    assert "is sharp" in text
    assert re.search("only 19/8.*worst curvature.*loses only 1/2", text)


@pytest.mark.parametrize("name", COSTS)
def test_the_formulas_are_the_derivatives(name):
    certificate = proven(name)
    cost, derivation = certificate.cost, certificate.derivation()
    n = cost.successors
    real = {x: sp.Symbol(x.name, positive=True) for x in (*cost.xi, *cost.parameters)}
    xi = [*(real[x] for x in cost.xi), sp.Dummy()][:n]
    weights = np.random.default_rng(n).integers(10, 40, n)
    point = [sp.Float(int(w), 30) / int(weights.sum()) for w in weights]
    values = {real[x]: sp.Float("0.7", 30) for x in cost.parameters} | dict(
        zip(xi, point, strict=True)
    )

    def number(expr):
        return np.array(sp.Matrix([expr]).xreplace(real).xreplace(values).evalf(), float).squeeze()

    expr = cost.expr.xreplace(real)
    gradient = number(sp.Matrix([expr]).jacobian(xi))
    hessian, basis = number(sp.hessian(expr, xi)), null_space(np.ones((1, n)))
    spectrum = np.linalg.eigvalsh(basis.T @ hessian @ basis)
    heights = number(expr) + gradient - gradient @ np.array(point, float)
    assert number(derivation.restricted) == pytest.approx(number(expr))
    assert np.ravel(number(derivation.gradient)) == pytest.approx(gradient[: len(cost.xi)])
    assert [*map(float, map(number, derivation.tangent_heights))] == pytest.approx(heights)
    ours = np.atleast_2d(number(derivation.projected_hessian))
    assert np.linalg.eigvalsh(ours) == pytest.approx(spectrum)
    if n == 2:
        assert number(derivation.second_derivative) == pytest.approx(2 * spectrum[0])
    if n <= 3:
        assert number(derivation.eigenvalue) == pytest.approx(spectrum[-1])
    if derivation.eigenvalue_bound is not None:
        assert number(derivation.eigenvalue_bound) >= spectrum[-1] - 1e-9


@pytest.mark.parametrize("name", COSTS)
def test_it_claims_what_the_certificate_does_and_no_more(name):
    certificate = proven(name)
    derivation = certificate.derivation()
    text, causal = folded(derivation), certificate.delta is not None
    assert max(map(len, str(derivation).splitlines())) <= 80
    assert ("method is right" in text) == causal
    assert ("Dijkstra's value" in text) == (certificate.verdict == "not-causal")
    assert ("inequality is strict" in text) == certificate.strict
    if "is sharp" in text:
        assert sp.simplify(certificate.delta - certificate.upper) == 0
    failed = sum(not criterion.holds for criterion in certificate.criteria.values())
    rows = re.findall(
        r"^(?:concave|homogeneous|hessian|chord) +none", str(derivation), re.MULTILINE
    )
    assert len(rows) == failed * (certificate.witness is None)
    for j, bound, place in re.findall(
        r"g_(\d) ≥ δ\S* = (.*) with equality at \w+ = (.*[^,\n])$", str(derivation), re.MULTILINE
    ):
        corners = {f"e_{k}": row for k, row in enumerate(sp.eye(20).tolist(), 1)}
        point = np.atleast_1d(corners.get(place) or sp.sympify(place))[: len(certificate.cost.xi)]
        there = derivation.tangent_heights[int(j) - 1].subs(
            zip(certificate.cost.xi, point, strict=True)
        )
        assert sp.simplify(there - sp.sympify(bound)) == 0


def test_the_formulas_are_in_the_user_s_own_symbols():
    x, k = sp.IndexedBase("x"), sp.Symbol("k", positive=True)
    derivation = cc.prove(k * sp.sqrt(x[0] ** 2 + x[1] ** 2), xi=[x[0], x[1]]).derivation()
    assert derivation.gradient[0] == k * x[0] / sp.sqrt(x[0] ** 2 + x[1] ** 2)
    assert "x_{0}" in derivation.to_latex()


def test_a_convex_cost_is_argued_by_the_sign_of_a_derivative():
    text = folded(cc.prove("1/(mu - lambda*p)", where="0 < 2*lambda < mu").derivation())
    assert "C'' = 2*lambda^2/(mu - lambda*p)^3 is not negative" in text
    assert "g_2' = -p C'' ≤ 0" in text
    assert "g_2(1) = (mu - 2*lambda)/(mu - lambda)^2" in text


@pytest.mark.parametrize("name", ["coin-cubic", "parabola"])
def test_an_identity_on_the_page_is_true(name):
    certificate = proven(name) if name != "parabola" else cc.prove("3 + p^3 - p^2")
    derivation = certificate.derivation()
    found = re.findall(r"(?:We have|basis) g_(\d) - δ = (.*?), in which", folded(derivation))
    assert found
    for j, side in found:
        height = derivation.tangent_heights[int(j) - 1]
        assert sp.expand(height - certificate.delta - sp.sympify(side.replace("·", "*"))) == 0


def test_the_boxes_of_a_subdivision_cover_it_and_their_bounds_hold():
    certificate = cc.prove("2 + sin(4*x2 - x3)/6")
    u, parts = sp.Symbol("u"), str(certificate.derivation(full=True)).split("- Let u")[1:4]
    assert len(parts) == 3
    for part in parts:
        gap = sp.lambdify(u, sp.sympify(re.search(r"g_\d - δ = (.*?)\. ", folded(part))[1]))
        rows = re.findall(r"^(\S+) ≤ u ≤ (\S+) +(\S+)", part, re.MULTILINE)
        low, high, bound = np.array([[float(sp.S(cell)) for cell in row] for row in rows]).T
        assert (low[1:] == high[:-1]).all() and high[-1] - low[0] == 5
        assert (gap(np.linspace(low, high, 200)) >= bound - 1e-15).all()


@pytest.mark.parametrize(
    ("cost", "where", "reason"),
    [
        ("1 + x1^a*x2^(1 - a)", "0 < a < 1", "geometric mean"),
        ("(x1^r + x2^r)^(1/r)", "0 < r < 1", "power mean of order r"),
        ("(x1^r + x2^r)^(1/r)", "r > 1", "Minkowski"),
        ("1 + Min(x1, sqrt(x2))", (), "minimum of concave functions"),
    ],
)
def test_the_parts_that_bend_are_named(cost, where, reason):
    assert reason in folded(cc.prove(cost, where=where).derivation())


@pytest.mark.parametrize(("function", "term", "gap"), [("sqrt", "x{}^2", "+"), ("Max", "x{}", ",")])
def test_twenty_successors_fit_on_a_few_pages(function, term, gap):
    terms = gap.join(map(term.format, range(1, 21)))
    assert len(str(cc.prove(f"{function}({terms})").derivation()).splitlines()) < 150


def test_a_problem_s_derivation_has_that_of_its_cost():
    text = folded(cc.prove(cc.Grid(np.full((3, 3), 4700), spacing=20, stencil=8)).derivation())
    assert "δ = sqrt(2)/470" in text
    assert "Euler's identity" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles(tmp_path):
    names = ["\\input{x}$%#_^~&`", "скорость", "débit", "x_a", "beta2"]
    odd = sum(sp.Symbol(name, positive=True) for name in names) + sp.Symbol("p") ** 2
    graph = cc.Graph(names)
    graph.add_modes(names[0], names[1:3], "x1^2 + x2^2")
    certificates = [*map(proven, COSTS), cc.prove(odd), cc.prove(graph)]
    certificates += map(from_literature, LITERATURE)
    parts = "\n\n".join(c.derivation(full=True).to_latex(preamble=False) for c in certificates)
    whole = proven("coin-cubic").derivation().to_latex()
    document = whole.replace("\\end{document}", f"{parts}\n\\end{{document}}")
    (tmp_path / "all.tex").write_text(document, encoding="ascii")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout[-2000:]
