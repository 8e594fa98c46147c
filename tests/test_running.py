"""Threads, worker processes, output that fails, and control characters."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from pathlib import Path

import flint
import mpmath
import pytest
import sympy as sp

import causalcheck as cc
from causalcheck.checker.expression import symbol
from causalcheck.cli import main

ROOT = Path(__file__).parents[1]
GAME = str(ROOT / "examples" / "coin_game.toml")
SAMPLE = str(ROOT / "tests" / "checker" / "samples" / "problem.json")
COSTS = ["p^2 + exp(1e-40)", "3 + sin(3*p)", "2 + Max(sqrt(2), log(4))*p", "2 + (p^2 - 1/2)^2"]


@pytest.fixture
def in_threads():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    with ThreadPoolExecutor(4) as pool:
        yield lambda function, items: list(pool.map(function, items))
    sys.setswitchinterval(interval)


def proven(cost):
    certificate = cc.prove(cost)
    return certificate.to_json(), certificate.delta, cc.verify(certificate)


def test_threads_get_the_same_proofs_and_leave_the_precisions_alone(in_threads):
    alone = list(map(proven, COSTS))
    with flint.ctx.workprec(7), mpmath.workprec(60):
        assert in_threads(proven, COSTS * 2) == alone * 2
        assert len(in_threads(cc.verify, [text for text, _, _ in alone] * 10)) == 40
        assert (flint.ctx.prec, mpmath.mp.prec) == (7, 60)


def test_threads_share_one_node_for_each_tree(in_threads):
    first, *others = in_threads(lambda _: [symbol(f"s{k}") for k in range(5000)], range(4))
    assert others == [first] * 3


def copied(result):
    return pickle.loads(pickle.dumps(result))


def test_a_proof_and_its_parts_pickle():
    certificate = cc.prove("a + b*p^2", where="a > 0, b > 0")
    parts = certificate.witness, certificate.criteria, certificate.condition, certificate.cost
    for result in (*parts, certificate, cc.verify(certificate)):
        assert copied(result) == result
    for result in (certificate.derivation(), cc.Speed.ellipse(2, 1)):
        assert repr(result) == repr(copied(result))
    with pytest.raises(TypeError):
        copied(certificate.witness).parameters["a"] = 2


def test_a_solution_and_its_parts_pickle():
    read = copied(cc.read_problem(GAME))
    solution = cc.solve(read.problem, read.targets)
    assert copied(solution).values.tolist() == solution.values.tolist()
    assert copied(solution.certificate) == solution.certificate
    policy = copied(solution.policy)
    assert list(policy) == copied(list(solution.policy))
    assert not policy.costs.flags.writeable


def test_an_error_pickles():
    for fail in (lambda: cc.Cost("1 + \x1b"), lambda: cc.Graph(2).add_edges(0, [0, 1], [1, -1])):
        with pytest.raises(cc.InputError) as caught:
            fail()
        twin = copied(caught.value)
        assert (type(twin), twin.args, vars(twin)) == (
            caught.type,
            caught.value.args,
            vars(caught.value),
        )


def unwritable(kind):
    if kind == "pipe":
        reader, writer = os.pipe()
        os.close(reader)
        return open(writer, "w")
    if not os.path.exists("/dev/full"):
        pytest.skip("there is no device that is always full")
    return open("/dev/full", "w")


@pytest.mark.parametrize("kind", ["disk", "pipe"])
@pytest.mark.parametrize(
    "arguments",
    [
        ["--version"],
        ["solve", "--help"],
        ["prove", "1 + 9*p^2"],
        *(["prove", "1 + p", f"--{form}"] for form in ("json", "explain", "latex", "markdown")),
        ["verify", SAMPLE],
        ["solve", GAME],
    ],
)
def test_output_that_cannot_be_written(arguments, kind, capsys):
    with unwritable(kind) as output, redirect_stdout(output):
        assert main(arguments) == (2 if kind == "disk" else 141)
    said = capsys.readouterr().err.splitlines()
    assert ["cannot write the output" in line for line in said] == [True] * (kind == "disk")


def test_a_picture_that_does_not_fit_on_the_disk(tmp_path):
    resource = pytest.importorskip("resource")
    pytest.importorskip("matplotlib.font_manager")  # which writes its list of fonts now
    run = subprocess.run(
        [sys.executable, "-Bm", "causalcheck", "prove", "1 + p", "--plot", tmp_path / "cost.pdf"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048)),
        capture_output=True,
        cwd=ROOT,
    )
    assert (run.returncode, run.stderr.count(b"\n"), list(tmp_path.iterdir())) == (2, 1, [])


def test_an_array_that_does_not_fit_on_the_disk(tmp_path):
    resource = pytest.importorskip("resource")
    solution, limits = (
        cc.solve(cc.Grid([[1] * 40]), [(0, 0)]),
        resource.getrlimit(resource.RLIMIT_FSIZE),
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (200, limits[1]))
    try:
        with pytest.raises(cc.InputError, match="cannot write"):
            cc.write_solution(solution, tmp_path / "times.npy")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.iterdir())


def test_the_status_survives_when_nothing_at_all_can_be_written():
    with unwritable("disk") as output:
        command = [sys.executable, "-m", "causalcheck", "verify", SAMPLE]
        assert subprocess.run(command, stdout=output, stderr=output, cwd=ROOT).returncode == 2


HOSTILE = "a\x1b[2J\x9b\u202e\r\nb"
SPELT = r"a\x1b[2J\x9b\u202e\r\nb"


def test_errors_and_results_spell_out_control_characters():
    with pytest.raises(cc.InputError) as caught:
        cc.read_problem(f"{HOSTILE}.toml")
    assert SPELT in str(caught.value)
    assert SPELT in repr(cc.prove(sp.Symbol(HOSTILE, positive=True) + sp.Symbol("p") ** 2).witness)


def test_the_pointer_stays_under_its_column():
    with pytest.raises(cc.InputError) as caught:
        cc.Cost("\ufeff1 + \u202e")
    assert str(caught.value).splitlines()[1:] == [r"  \ufeff1 + \u202e", "            ^"]


def test_the_command_line_spells_out_control_characters(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["verify", SAMPLE, HOSTILE])
    assert SPELT in capsys.readouterr().err
    assert main(["solve", GAME, "--out", str(tmp_path / "a\u202e.npy")]) == 0
    assert r"a\u202e.npy" in capsys.readouterr().out
