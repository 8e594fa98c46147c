"""Problem files as people save them, and the files that a solve writes."""

import csv
import gzip
import json
import re
import shutil
import unicodedata
from pathlib import Path

import numpy as np
import pytest

import causalcheck as cc
from causalcheck.cli import main

SAMPLES = Path(__file__).parent / "samples"
# By hand: hill = 1.25 + 2.5, ferry = 1.5 / 0.25, and depot mixes its two equal successors.
VALUES = [3.75 + 0.5 + 1.5 / 2**0.5, 6, 3.75, 3.75, 0, 2.5, np.inf]


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(SAMPLES, tmp_path / "problem"))


def values_of(path):
    read = cc.read_problem(path)
    return cc.solve(read.problem, read.targets, read.exit_costs, read.method).values


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


def test_format_1_is_read_for_ever():
    assert values_of(SAMPLES / "format1.toml") == pytest.approx(VALUES, rel=1e-12)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
def test_encodings_and_line_ends(folder, encoding):
    for path in folder.iterdir():
        path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert values_of(folder / "format1.toml") == pytest.approx(VALUES)
    assert repr(cc.read_problem(folder / "towns.gr").problem) == "<Graph of 4 nodes, 5 edges>"


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: "sep=;\n" + text.replace(",", ";"),
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace(",", " , "),
        lambda text: re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', text),
        lambda text: "The cost of each node, by head office\n\n" + text.replace("\n", "\n,,\n\n"),
        lambda text: text.partition("\n")[0].upper() + "\n" + text.partition("\n")[2],
        lambda text: "".join(f"note {k},{line},\n" for k, line in enumerate(text.splitlines())),
        lambda text: "# " + text + "# written by numpy.savetxt, with a header\n",
        lambda text: text + text.partition("\n")[0],
        lambda text: unicodedata.normalize("NFD", text),
    ],
)
def test_tables_as_spreadsheets_save_them(folder, change):
    for path in folder.glob("*.csv"):
        path.write_text(change(path.read_text("utf-8")), "utf-8")
    assert values_of(folder / "format1.toml") == pytest.approx(VALUES)


def test_keys_in_another_letter_case(folder):
    for key in ("targets =", "[[edges]]", "exit_costs =", "table =", "successors ="):
        edit(folder / "format1.toml", key, key.title())
    assert values_of(folder / "format1.toml") == pytest.approx(VALUES)


def test_a_mark_that_could_group_thousands_is_not_guessed(tmp_path):
    (tmp_path / "e.csv").write_text("from;to;weight\na;b;1.250\n")
    problem = 'targets = "b"\n[edges]\ntable = "e.csv"\n'
    (tmp_path / "p.toml").write_text(problem)
    with pytest.raises(cc.InputError, match=r"e.csv, line 2.*'1.250' could be"):
        cc.read_problem(tmp_path / "p.toml")
    (tmp_path / "p.toml").write_text('decimal = "."\n' + problem)
    assert values_of(tmp_path / "p.toml").tolist() == [1.25, 0]


def test_numpy_files_and_nodes_left_out(tmp_path):
    np.savez(tmp_path / "modes.npz", nodes=[0, 1], successors=[[1, 3], [3, 3]], h=[1.0, 2.0])
    np.save(tmp_path / "H.npy", np.array([10, 20], ">f4"))
    (tmp_path / "ends.csv").write_text("node,exit cost\n3,0.5\n")
    (tmp_path / "p.toml").write_text(
        'targets = "ends.csv"\nexit_costs = "ends.csv"\n'
        '[[modes]]\ncost = "h + H*p"\ntable = "modes.npz"\nparams.H = "H.npy"\n'
    )
    assert values_of(tmp_path / "p.toml").tolist() == [1.5, 2.5, np.inf, 0.5]


def test_names_that_differ_only_in_case_get_a_warning_unless_listed(tmp_path):
    (tmp_path / "p.toml").write_text('[edges]\ntails = ["a", "B"]\nheads = ["b", "c"]\ncosts = 1\n')
    with pytest.warns(RuntimeWarning, match="'B' and 'b' are read as two nodes"):
        cc.read_problem(tmp_path / "p.toml")


def test_large_identifiers_are_names(tmp_path):
    (tmp_path / "p.toml").write_text(
        "[[edges]]\ntails = [90000000000, 5]\nheads = [5, 70000000000]\ncosts = 1\n"
    )
    assert cc.read_problem(tmp_path / "p.toml").problem.nodes == (5, 7 * 10**10, 9 * 10**10)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("format1.toml", "targets =", "tragets =", "unknown key 'tragets': did you mean 'targets'"),
        ("format1.toml", "format = 1", "format = 2\nnew = 1", "reads format 1, not 2"),
        ("format1.toml", "costs = 0.1", 'costs = 0.1\nmethod = "dial"', "move it to the top"),
        ("format1.toml", "costs = 1.25", "costs = 1.25\nCosts = 2", "given twice"),
        ("format1.toml", "costs = 1.25", "costs = 1,25", "not valid TOML.*line 14"),
        ("format1.toml", "costs = 1.25", "", r"\[\[edges\]\] number 2: the key 'costs' is missing"),
        ("format1.toml", "roads.csv", "streets.csv", "cannot read .*streets.csv"),
        ("format1.toml", "h*sqrt", "__import__('os').system*sqrt", r"\[\[modes\]\] number 1, cost"),
        ("format1.toml", '["home", "hotel"]', '["home", "motel"]', "targets: .*mean 'hotel'"),
        ("format1.toml", '"auto"', '"fast"', "method: there is no method 'fast'"),
        ("format1.toml", "[0, 2.5]", "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("roads.csv", "3.75", "-3.75", "roads.csv, line 4: the cost of an edge from node 'Zürich'"),
        ("roads.csv", "3.75", "3,75", "roads.csv, line 4: there are 4 cells under 3 headings"),
        ("roads.csv", "3.75", "3.75 km", "line 4, column 'cost': '3.75 km' is not a number"),
        ("roads.csv", "3.75", "", "line 4, column 'cost': the cell is empty"),
        ("roads.csv", "1200.25", '"1,200"', "line 3, column 'cost': '1,200' is not a number"),
        ("roads.csv", "ferry,home", "fery,home", "line 5: a tail is 'fery'.*mean 'ferry'"),
        ("roads.csv", "ferry,home", '"ferry,home', "roads.csv, line 5"),
        ("roads.csv", "tail,head,cost\n", "", "roads.csv has no header"),
        ("roads.csv", "cost", "cots", "no column 'cost': is 'cots' meant"),
        ("forks.csv", "successor2", "successor3", "'successor3' where 'successor2' is due"),
        ("crossings.csv", "0.5,", "0.6,", "crossings.csv, line 3: .*'Zürich' sum to 1.1"),
        ("crossings.csv", "0.75,,", "0.5,0.25,", "line 2: successor 3 is missing"),
        ("towns.gr", "a 3 4 2\n", "", "has 4 arcs, but its header says 5"),
        ("towns.gr", "a 3 4 2", "a 3 5 2", "line 6: a head is node 5, which is outside"),
        ("towns.gr", "a 3 4 2", "a 3 4 -2", "line 6: the cost of an edge from node 3"),
        ("towns.gr", "a 3 4 2", "a 3 4", "line 6: 'a 3 4' is not an arc"),
        ("towns.gr", "a 3 4 2", "e 3 4 2", "line 6: 'e 3 4 2' is not an arc"),
        ("towns.gr", "sp 4", "sp 99999999999", "more than the limit"),
    ],
    ids=lambda text: text[:20],
)
def test_errors_name_the_cause_and_the_place(folder, name, old, new, message):
    edit(folder / name, old, new)
    with pytest.raises(cc.InputError, match=message):
        cc.read_problem(folder / (name if name.endswith(".gr") else "format1.toml"))


@pytest.mark.parametrize("row", ["#DIV/0!,2", "#N/A,#N/A", "n/a,n/a"])
def test_a_broken_row_of_an_array_is_not_taken_for_a_title(tmp_path, row):
    (tmp_path / "p.toml").write_text('[grid]\nspeed = "speed.csv"\n')
    (tmp_path / "speed.csv").write_text("# 2 by 2\nSpeeds\n1,2\n3,4\n")
    assert cc.read_problem(tmp_path / "p.toml").problem.shape == (2, 2)
    (tmp_path / "speed.csv").write_text(f"Speeds\n{row}\n3,4\n")
    with pytest.raises(cc.InputError, match="line 2, cell 1"):
        cc.read_problem(tmp_path / "p.toml")


def test_a_legacy_code_page_and_a_pickle_are_refused(folder):
    (folder / "roads.csv").write_bytes((folder / "roads.csv").read_text("utf-8").encode("cp1252"))
    with pytest.raises(cc.InputError, match=r"roads.csv, line 3: .*save the file as UTF-8"):
        cc.read_problem(folder / "format1.toml")
    np.savez(folder / "roads.npz", tails=np.array([print], object))
    edit(folder / "format1.toml", "roads.csv", "roads.npz")
    with pytest.raises(cc.InputError, match=r"cannot read .*roads.npz"):
        cc.read_problem(folder / "format1.toml")


def test_dimacs_nodes_keep_their_numbers(folder):
    (folder / "towns.gr.gz").write_bytes(gzip.compress((folder / "towns.gr").read_bytes()))
    solution = cc.solve(cc.read_problem(folder / "towns.gr.gz").problem, [4])
    assert (solution.values.tolist(), solution.path(1)) == ([1509, 1502, 2, 0], [1, 2, 3, 4])


def test_every_output_format(tmp_path):
    names = ["=1+1", '@x,"y"', "end", "lost"]
    graph = cc.Graph(names)
    graph.add_controls("=1+1", [names[1], "end"], [0.25, 0.75], 1.0)
    graph.add_edges(names[1], "end", 0.1)
    solution = cc.solve(graph, ["end"])
    for suffix in ("npy", "npz", "csv", "json"):
        cc.write_solution(solution, tmp_path / f"out.{suffix}")
    assert np.load(tmp_path / "out.npy").tolist() == [1.025, 0.1, 0, np.inf]
    with np.load(tmp_path / "out.npz") as arrays:
        assert (arrays["nodes"].tolist(), arrays["xi"].tolist()) == (names, [0.25, 0.75, 1])
    rows = list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))
    assert rows[1] == ["'=1+1", "1.025", "0", "1.0", "'" + names[1], "0.25", "end", "0.75"]
    assert rows[4] == ["lost", "inf", *[""] * 6]
    document = json.loads((tmp_path / "out.json").read_text())
    assert (document["format"], document["method"]) == (1, "topological")
    assert document["nodes"][0]["successors"] == [names[1], "end"]
    assert document["nodes"][3] == {"node": "lost", "value": None}


def test_a_write_that_fails_leaves_the_old_file(tmp_path, monkeypatch):
    def fill_the_disk(file, _):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "out.npy").write_text("old")
    monkeypatch.setattr(np, "save", fill_the_disk)
    with pytest.raises(cc.InputError, match="No space left"):
        cc.write_solution(cc.solve(cc.Graph(1), [0]), tmp_path / "out.npy")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_command_prints_the_certificate_the_method_and_the_values(capsys):
    assert main(["solve", str(SAMPLES.parents[2] / "examples" / "coin_game.toml")]) == 0
    printed = capsys.readouterr().out
    assert "27/8" in printed
    assert "dial, since" in printed
    assert re.search(r"start +11.625 +mode 0: T \(1\)", printed)


def test_the_command_writes_files_and_prints_only_json(folder, capsys):
    out = folder / "values.npy"
    assert main(["solve", str(folder / "towns.gr"), "--target=3", f"--out={out}", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["verdict"] == "causal"
    assert np.load(out).tolist() == [1507, 1500, 0, 1507]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["towns.gr"], 2, "names no target"),
        (["towns.gr", "--target", "0"], 2, "its nodes are 1 to 4"),
        (["roads.csv"], 2, "must be named in a .toml file"),
        (["format1.toml", "--out", "values.vtu"], 2, "a graph has no points"),
        (["missing.toml"], 2, "cannot read missing.toml"),
        (["format1.toml", "--out", "roads.csv"], 2, "is part of the problem"),
        (["format1.toml", "--out", "values.xlsx"], 2, "must end in"),
        (["format1.toml", "--out", "no/values.csv"], 2, "there is no folder"),
        (["format1.toml", "--target", "hill"], 2, "exit_costs are for its own targets"),
        (["format1.toml", "--method", "dial"], 1, "not proven right"),
        (["cycle.toml", "--method", "dijkstra", "--assume-causal"], 1, "FAILS the residual test"),
    ],
)
def test_the_command_fails_with_a_message(folder, monkeypatch, capsys, arguments, status, message):
    monkeypatch.chdir(folder)
    Path("cycle.toml").write_text(
        "targets = 2\n[[controls]]\nnodes = [0, 1]\nsuccessors = [[1, 2], [0, 2]]\n"
        "probabilities = [0.5, 0.5]\ncosts = 1\n"
    )
    assert main(["solve", *arguments]) == status
    assert message in " ".join(capsys.readouterr().err.split())
    assert Path("roads.csv").read_bytes() == (SAMPLES / "roads.csv").read_bytes()


@pytest.mark.parametrize("form", ["%.18e", "%f", "%d"])
def test_nodes_that_numpy_wrote_are_numbers(tmp_path, form):
    np.savetxt(tmp_path / "arcs.txt", [[12, 1, 2], [1, 0, 3]], form, header="tail head cost")
    (tmp_path / "p.toml").write_text('targets = [0]\n[[edges]]\ntable = "arcs.txt"')
    assert values_of(tmp_path / "p.toml")[[0, 1, 12]].tolist() == [0, 3, 5]


def test_a_number_is_not_a_place_among_names_that_were_never_listed(tmp_path):
    path = tmp_path / "p.toml"
    path.write_text('targets = ["01"]\n[[edges]]\ntails = ["01"]\nheads = ["02"]\ncosts = 1')
    assert values_of(path).tolist() == [0, np.inf]
    edit(path, 'targets = ["01"]', "targets = [1]")
    with pytest.raises(cc.InputError, match="no node of that name"):
        cc.read_problem(path)


def edges_file(folder, table):
    (folder / "p.toml").write_text(f'targets = ["2"]\n[[edges]]\ntable = "{table}"\n')
    return folder / "p.toml"


@pytest.mark.parametrize("later", ["", '"wet'])
def test_a_stray_quote_does_not_swallow_rows(tmp_path, later):
    path, rows = edges_file(tmp_path, "e.csv"), "tail,head,cost,note\n0,2,5,{}\n0,1,1,\n1,2,2,{}\n"
    (tmp_path / "e.csv").write_text(rows.format('"on two\nlines"', '5" deep'))
    assert values_of(path).tolist() == [3, 2, 0]
    (tmp_path / "e.csv").write_text(rows.format('"steep', later))
    with pytest.raises(cc.InputError, match=r"e.csv, line 2: .*is a quote open"):
        cc.read_problem(path)


@pytest.mark.parametrize("kind", ["U", "S"])
def test_names_in_a_numpy_file_are_read_as_in_a_table(tmp_path, kind):
    tails, heads = np.array([["depot", "1"], ["1", "2"]], kind)
    np.savez(tmp_path / "e.npz", tails=tails, heads=heads, costs=[1, 2])
    path = edges_file(tmp_path, "e.npz")
    assert list(cc.read_problem(path).problem.nodes) == ["depot", 1, 2]
    assert values_of(path).tolist() == [3, 2, 0]


def test_arguments_of_the_wrong_type(tmp_path):
    solution = cc.solve(cc.Graph(1), [0])
    for arguments in ((tmp_path / "a.csv", solution), (solution, None)):
        with pytest.raises(cc.InputError, match="must be a"):
            cc.write_solution(*arguments)
    with pytest.raises(cc.InputError, match="must be a path"):
        cc.read_problem(None)
