"""LaTeX, and the names that a paper leaves to its reader, against the same cost in plain text."""

import numpy as np
import pytest

import causalcheck as cc
from causalcheck.files.problem_file import read_problem

SAME = [
    (r"\frac{1}{\mu - \lambda p}", "1/(mu - lambda*p)", r"0 < 2\lambda < \mu"),
    (r"\frac{1}{\mu - \lambda p}", "1/(μ - λ*p)", "0 < 2*λ < μ"),
    (r"C(\xi) = \left(\xi_1^{p} + \xi_2^p\right)^{1/p}.", "(x1^p + x2^p)^(1/p)", "p > 1"),
    (
        r"\tfrac12\sqrt{\xi_1^2 + \xi^2_2} + \sqrt[3]{1 + \xi_{1}}",
        "sqrt(x1^2 + x2^2)/2 + cbrt(1 + x1)",
        (),
    ),
    (r"1 + \sqrt[3]p + \frac1{1 + p}", "1 + p^(1/3) + 1/(1 + p)", ()),
    (r"2 + \sum_{i=1}^{3} \xi_i \ln \xi_i", "2 + x1*log(x1) + x2*log(x2) + x3*log(x3)", ()),
    (r"1 + \sum_{i=1}^2 2x_i^2", "1 + 2*x1^2 + 2*x2^2", ()),
    (r"1 + \sum_{i=1}^{2} |x_i - x_{i+1}|", "1 + Abs(x1 - x2) + Abs(x2 - x3)", ()),
    (r"1 + \sum_{i=1}^{2} x^i_i", "1 + x1 + x2^2", ()),
    (
        r"9 + \sum_{i=1}^{2}\sum_{j=1}^{2} a_{ij}x_ix_j",
        "9 + a_11*x1^2 + (a_12*x1*x2 + a_21*x1*x2) + a_22*x2^2",
        (),
    ),
    (r"t(1 + 0.15 p^{\beta})", "t*(1 + 0.15*p^beta)", r"t > 0, 2 \le \beta \leq 6"),
    (r"\gamma(1 + p)", "gamma*(1 + p)", r"\gamma > 0"),
    (r"\Gamma(1 + p) + \operatorname{erf}(p)", "gamma(1 + p) + erf(p)", ()),
    (r"3 \cdot \max\{\xi_1, 2\xi_2\}", "3*Max(x1, 2*x2)", ()),
    (r"1 + \sin^2 \pi p + \log_2(1 + p)", "1 + sin(pi*p)^2 + log(1 + p)/log(2)", ()),
    (r"1 + \left|\left|p - \frac12\right| - \frac14\right|", "1 + Abs(Abs(p - 1/2) - 1/4)", ()),
    (
        r"$1 + \frac{e^{p} - 1}{e - 1} + \mathrm{e}^{-p}$",
        "1 + (exp(p) - 1)/(exp(1) - 1) + exp(-p)",
        (),
    ),
    (r"a_{12}\xi_1\xi_2 + \bar c", "a12*x1*x2 + c_bar", r"a12 > 0, c_bar > 0"),
    (r"2 + abp\,", "2 + a*b*p", "a > 0, b > 0"),
    (r"5 + p \qquad (2.1)", "5 + p", ()),
    (
        r"\begin{cases} 1 + p, & \text{if } p < \frac12 \\ \frac32 & \text{otherwise}. \end{cases}",
        "Piecewise((1 + p, p < 1/2), (3/2, True))",
        (),
    ),
    ("t(1 + p)", "t*(1 + p)", "t > 0"),
    ("t + t(1 + p)", "t + t*(1 + p)", ()),
    ("gamma(1 + p)", "gamma*(1 + p)", "gamma > 0"),
    ("e^p", "exp(p)", ()),
]


@pytest.mark.parametrize(("written", "plain", "where"), SAME)
def test_it_is_the_cost_that_the_paper_means(written, plain, where):
    assert cc.Cost(written, where=where) == cc.Cost(plain, where=where)


@pytest.mark.parametrize(
    ("written", "complaint"),
    [
        (r"2 + \ln p / 2", "brackets around the argument of log at column 5"),
        (r"2 + \sin{2\pi}p", "brackets around"),
        (r"2 + \sin{p}^2", "brackets around"),
        (r"2 + \ln|1 + p|^2", "brackets around"),
        (r"2 + \sin p\sqrt{1 - p}", "brackets around"),
        (r"2 + \sin^{-1} p", "arcsin"),
        (r"2\frac12 + p", "before the fraction"),
        (r"2e-1 + p\,", "ambiguous"),
        (r"2 + a^{(1)}p\,", "label"),
        (r"1 + \sum_i \xi_i", "numbers as its bounds"),
        (r"1 + \sum_{i=1}^{2} x_{2i}", "multiplied"),
        (r"1 + \prod_{i=1}^{2}x_i \prod_{i=1}^{2}(1 + x_i)", "in use"),
        (r"1 + f(p)\,", "unknown function 'f'"),
        (r"\input{p}", r"cannot read the command \\input"),
        (r"\frac{1}{", "expected '}'"),
        ("5 + x^2_1 + x_2", "index before the power"),
        ("\\sqrt" * 5000 + "{p}", "limit of 100"),
        ("".join(rf"\sum_{{{i}=1}}^{{9999}}" for i in "ijk") + "p", "limit of 200,000"),
    ],
    ids=lambda value: value[:30],
)
def test_what_has_two_readings_or_none_is_refused(written, complaint):
    with pytest.raises(cc.InputError, match=complaint):
        cc.Cost(written)


@pytest.mark.parametrize("name", ["gamma", "erf", "sinc", "LambertW", "factorial"])
def test_a_function_s_name_without_brackets_is_a_parameter(name):
    cost = cc.Cost(f"{name} + p", where=f"{name} > 0")
    assert [x.name for x in cost.parameters] == [name]
    assert "Symbol" not in str(cost)


def test_e_is_a_parameter_wherever_it_is_named_as_one(tmp_path):
    assert "e was read as exp(1)" in cc.prove("1 + e^p").notes[0]
    assert cc.prove("1 + e^p", where="1 < e < 2").notes == ()
    assert [x.name for x in cc.Cost("1 + e^2*p").parameters] == ["e"]
    for cost in ("e^p", cc.Cost("e^p")):
        graph = cc.Graph(3)
        graph.add_modes([2], [[0, 1]], cost, {"e": 0.5})
        assert cc.solve(graph, [0, 1]).values[2] == 0.5
    grid = cc.Grid(cc.Speed("e^k", params={"e": 2, "k": 3}), shape=(2, 2))
    assert cc.solve(grid, [(0, 0)]).values[0, 1] == 1 / 8
    (tmp_path / "modes.csv").write_text("node,successor1,successor2,e\n2,0,1,0.5\n")
    (tmp_path / "p.toml").write_text(
        'targets = [0, 1]\nnodes = 3\n[[modes]]\ncost = "e^p"\ntable = "modes.csv"\n'
    )
    assert cc.solve(read_problem(tmp_path / "p.toml").problem, [0, 1]).values[2] == 0.5


def test_params_make_a_name_before_a_bracket_a_factor():
    graph = cc.Graph(3)
    graph.add_modes([2], [[0, 1]], "t(1 + p)", {"t": np.array([3.0])})
    assert cc.solve(graph, [0, 1]).values[2] == 3
