"""`causalcheck prove` and `causalcheck verify`."""

import json
import subprocess
import sys

import pytest

from causalcheck.cli import main


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["4 + (p - 0.5)^3"], 0),
        (["-p + 2"], 0),
        (["-log(1/2 + p/4)"], 0),
        (["x1^2 + x2^2"], 1),
        (["1/x1"], 2),
        (["1 + (p"], 2),
        (["1 + p", "--timeout", "-1"], 2),
        (["2 + cos(6*pi*p)/20", "--timeout", "1e-9"], 3),
    ],
)
def test_exit_status(arguments, status, capsys):
    assert main(["prove", *arguments]) == status
    out, err = capsys.readouterr()
    assert (bool(out), bool(err)) == (status != 2, status == 2)


def test_json_is_the_certificate_and_verify_replays_it(tmp_path, capsys):
    where = ["--where", "h > 0", "--where", "1 <= f <= 2"]
    assert main(["prove", "h/f*sqrt(1 + x2^2)", "--vars", "x1,x2", *where, "--json"]) == 0
    text, path = capsys.readouterr().out, tmp_path / "certificate.json"
    document = json.loads(text)
    assert (document["format"], document["verdict"]) == (2, "delta-causal")
    assert set(document["criteria"]) == {"concave", "homogeneous", "hessian", "chord"}
    path.write_text(text)
    assert main(["verify", str(path)]) == 0
    assert f"margin >= {document['delta']}" in capsys.readouterr().out
    path.write_text(text.replace("f <= 2", "f <= -2").replace("f >= 1", "f >= -3"))
    assert main(["verify", str(path)]) == 1
    assert main(["verify", str(tmp_path / "missing.json")]) == 2


def test_proving_a_plain_cost_loads_neither_numba_nor_sympy():
    script = "import sys, causalcheck.cli as c; c.main(['prove', '1 + p^2']); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "causalcheck.proofs.prover" in run.stdout.split()
    assert {"numba", "sympy"}.isdisjoint(run.stdout.split())
