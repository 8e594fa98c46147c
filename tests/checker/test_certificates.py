"""Whole certificates: the samples of each format, forgeries of them, and damaged files."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import causalcheck as cc
from causalcheck.checker.certificates import MAX_BYTES
from causalcheck.checker.criteria import Chord, Margin
from causalcheck.checker.inequalities import Sign
from causalcheck.checker.refutation import UpperBound
from causalcheck.checker.statement import Statement
from causalcheck.checker.syntax import parse, parse_condition
from causalcheck.checker.validity import continuity_goals
from causalcheck.cli import main
from causalcheck.signs.effort import SECOND, Effort, Unproven
from causalcheck.signs.search import Search

ROOT = Path(__file__).parents[2]
# Every later release must verify these files as they are. Never write them again.
SAMPLES = Path(__file__).parent / "samples"


def sample(name, changes=None):
    """`changes` maps a path, such as "witness.W.0", to its new value."""
    document = json.loads((SAMPLES / f"{name}.json").read_text())
    for path, value in (changes or {}).items():
        *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
        holder = document
        for key in parents:
            holder = holder[key]
        holder[last] = value
    return document


@pytest.mark.parametrize(
    ("name", "verdict", "lines"),
    [
        ("causal", "delta-causal", ["cost: 4 + (p - 1/2)**3", "margin >= 27/8", "margin <= 27/8"]),
        ("refuted", "not-causal", ["where: a > 0, b > 0", "causal exactly when a >= b"]),
        (
            "problem",
            "delta-causal",
            ["delta: 3/2", "'edges' (2): the data must give a margin >= 2"],
        ),
    ],
)
def test_a_sample_of_format_1_verifies(name, verdict, lines):
    claim = cc.verify(SAMPLES / f"{name}.json")
    assert claim.verdict == verdict
    assert set(lines) <= set(claim.lines)


@pytest.mark.parametrize(
    "path",
    sorted(SAMPLES.glob("format*/*.json")),
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_a_stored_proof_still_verifies(path):
    """Between them, those of each format use the rules whose goals a later one has changed."""
    document = json.loads(path.read_text())
    assert path.parent.name == f"format{document['format']}"
    assert cc.verify(path).verdict == document["verdict"] != "unknown"


def test_a_family_that_fails_in_part_cannot_be_called_never_causal():
    document = json.loads(cc.prove("a + b*p^2", where="a > 0, b > 0").to_json())
    document["proof"]["never_causal"] = [["interval"]]
    with pytest.raises(cc.VerificationError, match="never_causal"):
        cc.verify({**document, "never_causal": True})


@pytest.mark.parametrize(
    ("value", "inside"),
    [
        ("1", "exp(-1/p)"),
        ("0", "exp(1/p)"),
        ("0", "exp(-p/p**2*sin(1/p))"),
        ("0", "exp(1/p - 1/sin(p))"),
        ("0", "exp(-a/p)"),
        ("0", "1/(1 - p*log(p))"),
        ("0", "(1/p)**(-p)"),
    ],
)
def test_a_false_limit_is_not_continuous(value, inside):
    where = (parse_condition("a >= 0"),)
    cost = parse(f"2 + Piecewise(({value}, p <= 0), ({inside}, True))")
    with pytest.raises(Unproven), (effort := Effort()).at_most(SECOND / 4):
        Search(effort).close(continuity_goals(Statement(cost, (parse("p"),), where)))


CRITERIA, PROOF = (sample("causal")[key] for key in ("criteria", "proof"))
RAISED = {"delta": "7/2", "criteria.homogeneous.delta": "7/2", "criteria.chord.delta": "7/2"}
UNKNOWN = {"verdict": "unknown", "delta": None, "delta_float": None}
FORGERIES = [
    ("causal", {"delta": "7/2"}, "no criterion proves"),
    ("causal", RAISED, "proof of 'homogeneous' fails"),
    ("causal", {**RAISED, "proof.homogeneous.0.1": ["7/2", "7/2"]}, "the two sides differ"),
    ("causal", {"delta_float": 3.3750000000000004}, "proof of 'figures' fails"),
    ("causal", {"delta_float": float("nan")}, "not finite"),
    ("causal", {"upper": "3", "upper_float": 3.0}, "proof of 'upper' fails"),
    ("causal", {"upper_float": 3.3749999999999996}, "proof of 'figures' fails"),
    ("causal", {"cost": "4 + 2*(p - 1/2)**3"}, "fails"),
    ("causal", {"cost": "4 + (p - 1/2)**3 + (p**2 - p)/(p - 1) - p"}, "proof of 'valid' fails"),
    ("causal", {"xi": ["q"]}, "written with that degree"),
    ("causal", {"xi": ["p", "q"]}, "fails"),
    ("causal", {"where": ["p > 1/2"]}, "is a probability"),
    ("causal", {"where": ["a > 1", "a < 1"]}, "no parameter values"),
    ("causal", {"where": ["sqrt(2) < 1"]}, "no parameter values"),
    ("causal", {"where": ["pi < 3"]}, "no parameter values"),
    ("causal", {"where": ['Symbol("#rest") > 0']}, "must not begin"),
    ("causal", {"verdict": "not-causal"}, "differ"),
    ("causal", {"criteria.hessian.delta": "27/8"}, "proof of 'hessian' fails"),
    ("causal", {"criteria.concave.holds": True}, "differ"),
    ("causal", {"criteria.concave.holds": True, "criteria.concave.delta": "27/8"}, "has no proof"),
    ("causal", {"criteria.homogeneous.degree": "3"}, "written with that degree"),
    ("causal", {"verdict": "proven"}, "no such verdict"),
    ("causal", {"criteria.mine": {"holds": True}}, "not the four"),
    (
        "causal",
        {"criteria.concave": CRITERIA["hessian"], "proof.concave": PROOF["hessian"]},
        "uses another criterion",
    ),
    ("causal", {"proof.valid": []}, "ends before"),
    ("causal", {"proof.strict": []}, "ends before"),
    ("causal", {"proof.spare": []}, "belongs to no claim"),
    ("refuted", {"where": ["a > 0"]}, "proof of 'valid' fails"),
    ("refuted", {"where": ["a > 0", "b > 0", "b < 1"]}, "proof of 'witness' fails"),
    ("refuted", {"verdict": "causal", "delta": "0", "witness": None}, "no criterion proves"),
    ("refuted", {"condition.all": ["2*a >= b"]}, "proof of 'condition' fails"),
    ("refuted", {"condition.all": ["a > b"]}, "proof of 'condition' fails"),
    ("refuted", {"condition.all": []}, "no condition"),
    ("refuted", {"condition.all": ["a >= b", "c > 0"]}, "no condition"),
    ("refuted", {"condition.delta": "a"}, "proof of 'condition' fails"),
    ("refuted", {"witness.parameters.b": "1"}, "proof of 'witness' fails"),
    ("refuted", {"witness.parameters": {"a": "1"}}, "each parameter"),
    ("refuted", {"witness.W.1": "3"}, "proof of 'witness' fails"),
    ("refuted", {"witness": None}, "witness and verdict differ"),
    ("refuted", {"witness.W.1": "a"}, "must be rational"),
    ("refuted", {"witness.W.0": "-1"}, "must not be negative"),
    ("refuted", {"witness.value": "1/0"}, "not a number"),
    ("refuted", {"where": ["a > 0", "b > 0", "(a - 1)/(b - 2) >= 0"]}, "undefined at these"),
    ("refuted", {"witness.j": 0}, "waits for j"),
    ("refuted", {"witness.xi": ["4/5", "0"]}, "not a distribution"),
    ("refuted", {"witness.value": "2"}, "proof of 'witness' fails"),
    ("refuted", {"witness.dijkstra": "4"}, "proof of 'witness' fails"),
    ("problem", {"verdict": "proven"}, "no such verdict"),
    ("problem", {"delta": None}, "delta and verdict differ"),
    ("problem", {"delta": "0"}, "delta is 0"),
    ("problem", {"delta": "a"}, "not a number"),
    ("problem", {"parts.1.refuted": True}, "has no witness"),
    ("problem", {"delta": "2"}, "is not at least"),
    ("problem", {"delta_float": 1.6}, "is not at least"),
    ("problem", {"parts.1.delta": "3"}, "is not at least"),
    ("problem", {"parts.0.delta": None}, "not proven"),
    ("problem", {"parts.0.failing": 1}, "failing modes"),
    ("problem", {"parts.0.cost": -1}, "no such cost"),
    ("problem", {"costs.1.cost": "1 + sqrt(x1**2 + x2**2)"}, "fails"),
    ("problem", {"verdict": "not-causal", "delta": None, "delta_float": None}, "differ"),
    ("problem", UNKNOWN, "every part is proven"),
    ("problem", {"parts": []}, "no part has a mode"),
    ("problem", {"parts": [], "costs": []}, "no part has a mode"),
    ("problem", {"parts": [], "costs": [], **UNKNOWN}, "no part has a mode"),
    ("problem", {f"parts.{k}.count": 0 for k in range(3)}, "no part has a mode"),
    ("problem", {"parts.0.cost": None}, "no part uses cost 0"),
    ("problem", {"parts.0.count": -2}, "counts are negative"),
    ("problem", {"parts.0.failing": False}, "expected int"),
    ("problem", {"parts.0.named": ["node 0, mode 0"]}, "names more modes"),
    ("problem", {"parts.0.delta": None, **UNKNOWN}, "no failing mode"),
    ("problem", {"parts.0.delta": None, "parts.0.failing": 3, **UNKNOWN}, "too many fail"),
    ("problem", {"parts.0.refuted": True, **UNKNOWN}, "refuted part has a delta"),
    ("problem", {"costs.1.kind": "problem"}, "another kind or format"),
    ("problem", {"costs.1.format": 2}, "another kind or format"),
]


@pytest.mark.parametrize(("name", "changes", "complaint"), FORGERIES)
def test_a_forged_claim_is_rejected(name, changes, complaint):
    with pytest.raises(cc.VerificationError, match=complaint):
        cc.verify(sample(name, changes))


@pytest.mark.parametrize("name", ["causal", "refuted"])
def test_no_branch_and_no_checked_key_can_be_left_out(name):
    whole = sample(name)
    for part, steps in whole["proof"].items():
        for place in (k for k, step in enumerate(steps) if step == ["interval"]):
            with pytest.raises(cc.VerificationError):
                cc.verify(sample(name, {f"proof.{part}": steps[:place] + steps[place + 1 :]}))
    for key in whole.keys() - {"reason", "notes"}:
        with pytest.raises(cc.CausalcheckError):
            cc.verify({k: v for k, v in whole.items() if k != key})


def document_of_mode(cost, params=None):
    graph = cc.Graph(3)
    graph.add_modes([0, 0], [1, 2], cost, params)
    return json.loads(cc.prove(graph).to_json())


def test_a_refuted_cost_cannot_be_passed_over():
    document = document_of_mode("1 + 32*(p - 1/2)^2")
    (part,) = document["parts"]
    with pytest.raises(cc.VerificationError, match="its cost is"):
        cc.verify({**document, **UNKNOWN, "parts": [{**part, "refuted": False}]})
    part.update(refuted=False, failing=0, named=[], delta="1")
    document.update(verdict="delta-causal", delta="1")
    for cost, complaint in ((0, "its cost has none"), (None, "no part uses cost 0")):
        with pytest.raises(cc.VerificationError, match=complaint):
            cc.verify({**document, "parts": [{**part, "cost": cost}]})


def test_a_part_cannot_claim_more_than_any_parameters_give():
    cost = {**json.loads(cc.prove("a + p", where="1 <= a <= 2").to_json()), "format": 1}
    part = {**sample("problem")["parts"][0], "delta": "2"}
    assert cc.verify(sample("problem", {"costs": [cost], "parts": [part]}))
    with pytest.raises(cc.VerificationError, match="no parameter values make a at least 3"):
        cc.verify(sample("problem", {"costs": [cost], "parts": [{**part, "delta": "3"}]}))


def test_a_problem_with_no_modes_or_with_one_node_verifies():
    assert "the problem must have no modes" in cc.verify(sample("no_modes")).lines
    assert cc.verify(sample("one_node")).verdict == "not-causal"
    assert cc.verify(cc.prove(cc.Graph(2))).verdict == "causal"


def test_only_a_problem_is_conditional_on_data(capsys):
    for name, conditional in (("problem", True), ("causal", False)):
        assert cc.verify(sample(name)).conditional == conditional
        assert main(["verify", str(SAMPLES / f"{name}.json")]) == 0
        assert ("conditional on the problem's data" in capsys.readouterr().out) == conditional


def test_a_range_cannot_be_widened():
    document = json.loads(cc.prove("2 + b*p^2", where="0 <= b <= 1").to_json())
    assert cc.verify(document).verdict == "delta-causal"
    with pytest.raises(cc.VerificationError):
        cc.verify({**document, "where": ["b >= 0", "b <= 3"]})


def test_a_cost_that_jumps_is_not_valid():
    document = sample("causal", {"verdict": "unknown", "strict": False})
    document.update(dict.fromkeys(["delta", "delta_float", "upper", "upper_float"]))
    for entry in document["criteria"].values():
        entry.update(holds=False, delta=None)
    document["proof"] = {"valid": [["interval"]] * 5}
    assert cc.verify({**document, "cost": "Piecewise((1 + p, p < 1/2), (3/2, True))"})
    with pytest.raises(cc.VerificationError, match="proof of 'valid' fails"):
        cc.verify({**document, "cost": "Piecewise((1 + p, p < 1/2), (2, True))"})


def test_a_parameter_cannot_pass_for_a_probability():
    twin = "\N{CYRILLIC SMALL LETTER ER}"
    claim = cc.verify(cc.prove(f"1 + 100*{twin}^2", xi="p"))
    assert claim.verdict == "delta-causal"
    assert f"parameters: {twin}" in claim.lines


def test_unchecked_text_is_not_part_of_the_claim():
    forged = sample("causal", {"reason": "margin >= 9", "notes": ["margin >= 9"]})
    assert cc.verify(forged) == cc.verify(sample("causal"))


TEXT = (SAMPLES / "causal.json").read_text()
NO_CERTIFICATES = {
    "empty": ("", "not complete"),
    "truncated": (TEXT[: len(TEXT) // 2], "not complete"),
    "huge": (TEXT + " " * MAX_BYTES, "limit of 32 MiB"),
    "deep": ("[" * 200_000, "limit of 32"),
    "deep and complete": (TEXT.replace('"notes": []', '"notes": ' + "[" * 40 + "]" * 40), "of 32"),
    "a repeated key": (TEXT.replace('"delta":', '"delta": "9", "delta":', 1), "repeated"),
    "a long integer": (TEXT.replace('"format": 1', '"format": ' + "1" * 9000), "valid JSON"),
    "a later format": (TEXT.replace('"format": 1', '"format": 3'), "formats 1 to 2"),
    "another file": ('{"name": "x"}', "not a certificate"),
}


@pytest.mark.parametrize("name", NO_CERTIFICATES)
def test_a_damaged_file_is_bad_input(name, tmp_path, capsys):
    text, complaint = NO_CERTIFICATES[name]
    (path := tmp_path / "damaged.json").write_text(text)
    assert main(["verify", str(path)]) == 2
    assert complaint in capsys.readouterr().err


TOWER = "(" * 6 + "1 + sqrt(2)" + ")**1000 + 1" * 6
EXCESSES = {
    "brackets": ({"cost": "(" * 10_000 + "p" + ")" * 10_000}, "limit of 100"),
    "a tower": ({"cost": "9**9**9"}, "limit of 20000 bits"),
    "a long cost": ({"cost": "p+" * 2_000_000 + "1"}, "limit of 2,000,000"),
    "a long condition": ({"where": ["a+" * 2_000_000 + "1 > 0"]}, "limit of 2,000,000"),
    "many terms": ({"proof.valid": [["identity", [["(a + b + c + d + p)**999"]]]]}, "too large"),
    "long ends": (
        {"cost": "p + a**999", "where": ["a > 3**-9999", "a < 1"], "proof.valid": [["bernstein"]]},
        "do not show it",
    ),
    "long coefficients": ({"proof.valid": [["identity", [[TOWER]]]]}, "too large"),
}


@pytest.mark.parametrize("name", EXCESSES)
def test_an_expression_past_a_limit_is_refused(name):
    changes, complaint = EXCESSES[name]
    with pytest.raises(cc.VerificationError, match=complaint):
        cc.verify(sample("causal", changes))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_file_saved_on_windows_verifies(encoding, tmp_path):
    (path := tmp_path / "saved.json").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert cc.verify(path) == cc.verify(TEXT)


def test_verifying_loads_only_the_checker():
    code = "import sys, causalcheck.cli as c; c.main(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", code, "verify", str(SAMPLES / "problem.json")]
    printed = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT).stdout
    assert printed.startswith("Verified:")
    modules = printed.splitlines()[-1].split()
    assert not {"sympy", "mpmath", "numpy", "numba"}.intersection(modules)
    ours = {name.split(".")[1] for name in modules if name.startswith("causalcheck.")}
    assert ours == {"checker", "cli", "errors"}


PAGE = ROOT / "docs" / "checker.md"


def test_the_docs_give_the_size_of_the_checker():
    files = list((ROOT / "causalcheck" / "checker").glob("*.py"))
    lines = sum(len(path.read_text(encoding="utf-8").splitlines()) for path in files)
    page = PAGE.read_text(encoding="utf-8")
    assert f"{round(lines, -2):,} lines" in page
    files += (ROOT / "causalcheck" / "coverage").glob("*.py")
    assert all(f"`{path.name}`" in page for path in files if path.name != "__init__.py")


def test_the_docs_list_every_rule():
    listed = re.findall(r'^\| `\["([a-z-]+)"', PAGE.read_text(encoding="utf-8"), re.MULTILINE)
    assert set(listed) == {*Sign.rules, *Margin.rules, *Chord.rules, *UpperBound.rules}
