"""No row or column of a table or an array is lost in silence."""

import gzip
import io
import zipfile

import numpy as np
import pytest

import causalcheck as cc
from causalcheck.files.array_files import read_array

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(contents, suffix="csv"):
        path = tmp_path / f"a.{suffix}"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return read_array(path, field=True).tolist()

    return read


@pytest.fixture
def values(tmp_path):
    def values(table, section="[[edges]]"):
        (tmp_path / "e.csv").write_text(table)
        (tmp_path / "p.toml").write_text(f'{section}\ntable = "e.csv"')
        graph = cc.read_problem(tmp_path / "p.toml").problem
        return dict(zip(graph.nodes, cc.solve(graph, ["z"]).values, strict=True))

    return values


@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize("gap", ["", "#", "x", "-", "?", "NULL"])
def test_a_gap_or_a_wall_is_refused_wherever_it_is(read, delimiter, gap):
    for wall in (*(np.s_[k] for k in range(3)), *(np.s_[:, k] for k in range(3)), np.s_[1, :2]):
        grid = np.full((3, 3), "1.5", object)
        grid[wall] = gap
        with pytest.raises(cc.InputError, match=r"a\.csv"):
            read("".join(delimiter.join(row) + "\n" for row in grid))


@pytest.mark.parametrize("text", ["1 1 1\n# # 1\n1 1 1", "# # #\n1 1 1", '1\n""\n1', "1\n#\n1"])
def test_gaps_between_spaces_or_in_one_column(read, text):
    with pytest.raises(cc.InputError, match="line"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "#\n# 2 by 2, in m/s\n1,2\n\n# the rest\n3,4\n\n",
        "x,y,\n1,2,\n3,4,\n",
        "Speeds,\nx,y\nm,m\n1,2\n3,4\n",
        "x   y\n--- ---\n 1  2 \n 3  4 \n",
        "Unnamed: 0,a,b\n0,1,2\n1,3,4\n",
    ],
)
def test_what_is_plainly_no_row_is_passed_over(read, text):
    assert read(text) == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("text", "expected", "message"),
    [
        ("1 m,2 m\n3,4\n", [[3, 4]], "line 1 is left out"),
        ("speed\nabout 1\n2\n", [[2]], "line 2 is left out"),
        ("Speeds,\n,\n3,4\n", [[3, 4]], "line 2 is left out"),
        ("# 1 1\n1 2 3\n", [[1, 2, 3]], "line 1 is left out"),
        ("1\n2\n\n3\n", [[1], [2], [3]], "line 3 is blank"),
        ("0,1,2\n4,4,4\n", [[0, 1, 2], [4, 4, 4]], "columns' numbers"),
        ("y,x\n1,2\n", [[1, 2]], "their order"),
        ("5\t1.200\n", [[5, 1.2]], "thousands"),
    ],
)
def test_a_doubt_gets_a_warning(read, text, expected, message):
    with pytest.warns(RuntimeWarning, match=message):
        assert read(text) == expected


def test_a_mask_in_words(read):
    assert read("True,False\nFALSE,false\n") == [[1, 0], [0, 0]]


def test_a_numpy_file_holds_just_what_its_header_says(read):
    saved = io.BytesIO()
    np.save(saved, np.eye(2))
    whole = saved.getvalue()
    assert read(gzip.compress(whole), "npy.gz") == [[1, 0], [0, 1]]
    with pytest.raises(cc.InputError, match="more than one array"):
        read(whole + whole, "npy")
    huge = whole.replace(b"(2, 2), }" + b" " * 10, b"(200000, 200000), }")
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as file:
        file.writestr("a.npy", huge)
    for contents, suffix in ((huge, "npy"), (archive.getvalue(), "npz")):
        with pytest.raises(cc.InputError, match="320,000,000,000 bytes, not 32"):
            read(contents, suffix)


def test_a_short_dimacs_file_cannot_ask_for_much_memory(tmp_path):
    for text in ("p sp 400000000 1\na 1 2 1\n", "a 0 400000000 1\n"):
        (tmp_path / "a.gr").write_text(text)
        with pytest.raises(cc.InputError, match="without gaps"):
            cc.read_problem(tmp_path / "a.gr")


def test_every_row_of_a_graph_is_read(values):
    long = '"LINESTRING (' + "1.5 2.5, " * 20_000 + '""0 0"")"'
    table = f'tail,head,cost,way\n#,z,1,{long}\n"# 2",#,2,\n# a note\n'
    assert values(table, '[["Edges "]]') == {"#": 1, "# 2": 3, "z": 0}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("b,z,2\ntail,head,cost\na,z,1\n", "line 1 looks like a row"),
        ("tail,head,cost\na,z,1\n# b,z,2\n", "line 3 looks like a row"),
        ('tail,head,cost,note\na,z,1,"steep\nb,z,2,5"\n', "line 2: a cell in quotes"),
    ],
)
def test_a_row_that_is_left_out_gets_a_warning(values, table, message):
    with pytest.warns(RuntimeWarning, match=message):
        assert values(table) == {"a": 1, "z": 0}
