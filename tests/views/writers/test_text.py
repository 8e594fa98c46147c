"""The certificate in a terminal or a pipe."""

import contextlib
import io
import os
import re
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import causalcheck as cc
from causalcheck.checker.syntax import parse
from causalcheck.cli import main
from causalcheck.views.blocks import Table, say
from causalcheck.views.writers.text import write

CUBIC = "4 + (p - 0.5)^3"
NUMBER = r"(-?[0-9.]+(?:e-?[0-9]+)?)"


def folded(result):
    return " ".join(str(result).split())


def exact(text):
    return sp.Rational(Fraction(Decimal(text)))


def test_it_leads_with_the_verdict_delta_and_method_then_a_row_for_each_criterion():
    lines = str(cc.prove(CUBIC)).splitlines()
    assert lines[0] == "delta-causal, with δ = 27/8 = 3.375"
    assert lines[1].startswith("Dial's method is right")
    rows = {line.split()[0]: line.split()[1] for line in lines[2:] if line[:1].islower()}
    assert [rows[name] for name in ("concave", "homogeneous", "hessian", "chord")] == [
        *("none", "27/8", "19/8", "27/8")
    ]


@pytest.mark.parametrize("typed", ["2p² + 3", "sqrt(1 + x2^2)/1e-20", "0.1234567891*p + lambda"])
def test_the_cost_is_echoed_in_a_form_that_reads_back_the_same(typed):
    where = "lambda > 0" if "lambda" in typed else ()
    certificate = cc.prove(typed, where=where)
    echo = re.search(r"cost (.*?), with probabilities", folded(certificate))[1]
    assert cc.Cost(echo, where=where) == certificate.cost


@pytest.mark.parametrize("scale", ["1", "2/3", "1e-20", "1e20", "exp(1)"])
def test_the_decimal_of_delta_is_rounded_down(scale):
    certificate = cc.prove(f"{scale}*sqrt(1 + x2^2)")
    shown = exact(re.search(f"≥ {NUMBER}", str(certificate))[1])
    assert 1 - sp.Rational(1, 10**8) < shown / certificate.delta < 1


def test_dial_is_not_offered_without_a_positive_delta():
    text = folded(cc.prove("sqrt(p^2 + (1 - p)^2)"))
    assert "Dijkstra's method is right" in text
    assert "Dial's method is right" not in text


def test_a_bracket_that_is_not_closed_is_not_called_sharp():
    certificate = cc.prove("2 + cos(6*pi*p)/20", tolerance=1e-3)
    assert certificate.delta < certificate.upper
    assert "sharp" not in str(certificate) + str(certificate.derivation())
    assert exact(re.search(f"at most {NUMBER}", folded(certificate))[1]) >= certificate.upper


def test_sampled_figures_are_marked():
    assert "no proof" in str(cc.prove(CUBIC))
    assert "no proof" not in str(cc.prove("1 + p"))


@pytest.mark.parametrize("cost", ["x1^2 + x2^2", "sqrt(x1^2 - x1*x2 + x2^2)", "2 - 9*x1*x2*x3"])
def test_the_witness_as_printed_makes_dijkstra_go_wrong(cost):
    text = folded(cc.prove(cost))
    prices = [float(w) for w in re.search(r"W = \((.*?)\)", text)[1].split(", ")]
    true = float(re.search(f"true value at most {NUMBER}", text)[1])
    wrong = float(re.search(f"Dijkstra's value at least {NUMBER}", text)[1])
    n = len(prices)
    graph = cc.Graph(n + 2)
    graph.add_modes(0, list(range(1, n + 1)), cost)
    graph.add_edges(range(1, n + 1), n + 1, prices)
    with pytest.warns(RuntimeWarning):
        forced = cc.solve(graph, [n + 1], method="dijkstra", assume_causal=True)
    assert cc.solve(graph, [n + 1]).values[0] - 1e-12 <= true < wrong <= forced.values[0] + 1e-12
    assert "What to try next" in text
    assert "Wrong values" in str(forced)


def test_a_tiny_error_gets_enough_digits_to_be_seen():
    certificate = cc.prove("sqrt(x1^2 - x1*x2/10^12 + x2^2)")
    pattern = f"true value at most {NUMBER}.*value at least {NUMBER}"
    true, wrong = map(exact, re.search(pattern, folded(certificate)).groups())
    assert certificate.witness.value <= true < wrong <= certificate.witness.dijkstra


def test_a_condition_and_the_witness_s_parameters_are_given():
    certificate = cc.prove("a + b*p^2", where=["0 < a <= 3", "b > 0"])
    text = folded(certificate)
    assert "causal exactly when a ≥ b, and then δ = a - b" in text
    assert "0 < a ≤ 3 and b > 0" in text
    for name, value in certificate.witness.parameters.items():
        assert f"{name} = {value}" in text.split("Witness")[1]


def test_an_unknown_claims_nothing_and_says_what_to_try():
    certificate = cc.prove("2 + cos(6*pi*p)/20", timeout=1e-9)
    for text in map(folded, (certificate, certificate.derivation())):
        assert text.startswith("unknown")
        assert "--timeout" in text
        assert "method is right" not in text


def test_a_problem_names_its_failing_modes_and_their_share():
    graph = cc.Graph(["a", "b", "c"])
    graph.add_modes(["a", "b"], [["b", "c"], ["a", "c"]], "1 + k*p^2", params={"k": [0.5, 3]})
    text = folded(cc.prove(graph))
    assert text.startswith("not-causal")
    assert "Not proven causal: node 'b', mode 0." in text
    assert "Dijkstra's value" in text


def test_a_problem_with_many_groups_keeps_the_one_that_decides():
    graph = cc.Graph(3)
    for k in range(14, 0, -1):
        graph.add_modes(0, [1, 2], f"{k}/7 + p")
    certificate = cc.prove(graph)
    assert len(str(certificate).splitlines()) < 40
    assert "1/7 + p: δ = 1/7" in folded(certificate)
    assert "4 more groups" in folded(certificate)


def test_looking_at_a_problem_proves_nothing():
    grid = cc.Grid(np.ones((3, 3)), stencil=8)
    assert "none yet" in grid._repr_html_()
    cc.prove(grid)
    assert "delta-causal" in grid._repr_html_()


@pytest.mark.parametrize("encoding", ["utf-8", "ascii", "cp437", "cp1252"])
def test_any_terminal_gets_80_columns_and_no_control_codes(encoding):
    name = "\x1b[31m\n\u202eскорость" + "x" * 90
    cost = sp.Symbol(name, positive=True) + sp.Symbol("p") ** 2
    graph = cc.Graph([name, "end"])
    graph.add_edges(name, "end", 1)
    certificate = cc.prove(cost)
    stream = io.TextIOWrapper(io.BytesIO(), encoding, newline="\n")
    with contextlib.redirect_stdout(stream):
        print(certificate, certificate.derivation(), cc.solve(graph, ["end"]), sep="\n")
    stream.seek(0)
    lines = stream.read().split("\n")
    assert all(line.isprintable() and len(line) <= 80 for line in lines)
    assert ("δ" if "δ".encode(encoding, "ignore") else "delta =") in " ".join(lines)


@pytest.mark.parametrize(
    ("option", "start"),
    [("--explain", "delta-causal"), ("--latex", r"\documentclass"), ("--markdown", "### delta")],
)
def test_each_form_of_the_derivation_is_printed(option, start, capsys):
    assert main(["prove", CUBIC, option]) == 0
    assert capsys.readouterr().out.startswith(start)
    assert main(["prove", "x1^2 + x2^2", option]) == 1


def test_two_forms_at_once_are_refused(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["prove", CUBIC, "--json", "--latex"])
    assert "not allowed" in capsys.readouterr().err


def test_a_pipe_is_plain_and_loads_nothing_heavy():
    script = (
        "import sys; from causalcheck.cli import main; main(['prove', sys.argv[1]]);"
        "sys.exit(', '.join({'numba', 'matplotlib', 'rich', 'scipy'} & set(sys.modules)) or 0)"
    )
    environment = {**os.environ, "PYTHONIOENCODING": "ascii", "FORCE_COLOR": "1"}
    run = subprocess.run(
        [sys.executable, "-c", script, CUBIC], capture_output=True, env=environment
    )
    assert (run.returncode, run.stderr) == (0, b"")
    assert run.stdout.startswith(b"delta-causal, with delta = 27/8")
    assert b"\x1b" not in run.stdout


def test_a_terminal_gets_colour_and_its_own_width(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "60")
    monkeypatch.delenv("NO_COLOR", raising=False)
    with contextlib.redirect_stdout(Terminal()) as terminal:
        main(["prove", 'Symbol("[red]a") + p', "--where", 'Symbol("[red]a") > 0'])
    assert terminal.getvalue().startswith("\x1b[")
    plain = re.sub("\x1b\\[[0-9;]*m", "", terminal.getvalue())
    assert "[red]a" in plain
    assert max(map(len, plain.splitlines())) <= 60


def test_a_narrow_table_breaks_a_formula_between_its_numbers():
    ends = Fraction(205, 1024), Fraction(411, 2048)
    cell = say("${} ≤ t ≤ {}$", *(parse(str(end)) for end in ends))
    words = write([Table([[cell] * 5])]).split()
    assert [words.count(str(end)) for end in ends] == [5, 5]
