"""Mesh files, grids and meshes in problem files, and `causalcheck prove` on them."""

import gzip
import json
import sys

import numpy as np
import pytest

import causalcheck as cc
from causalcheck.cli import main

POINTS = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0.5)])
CELLS = np.array([(0, 1, 2), (0, 2, 3)])
VERTICES = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0.5\n"

FORMATS = [
    *((".ply", "ply", {"binary": binary}) for binary in (False, True)),
    *((".stl", "stl", {"binary": binary}) for binary in (False, True)),
    *((".msh", kind, {"binary": b}) for kind in ("gmsh", "gmsh22") for b in (False, True)),
    *((".vtk", kind, {"binary": b}) for kind in ("vtk42", "vtk51") for b in (False, True)),
    (".vtu", "vtu", {}),
    (".mesh", "medit", {}),
    (".meshb", "medit", {}),
    (".obj", "obj", {}),
    (".off", "off", {}),
]


@pytest.fixture
def meshio():
    return pytest.importorskip("meshio")


@pytest.fixture(params=FORMATS, ids=str)
def written(request, tmp_path, meshio, capsys):
    suffix, kind, options = request.param
    path = tmp_path / f"mesh{suffix}"
    meshio.write(path, meshio.Mesh(POINTS, [("triangle", CELLS.astype("i4"))]), kind, **options)
    capsys.readouterr()
    return path


def assert_is_the_mesh(path):
    mesh = cc.Mesh.read(path)
    np.testing.assert_array_equal(mesh.points, POINTS)
    np.testing.assert_array_equal(mesh.cells, CELLS)


def test_every_format_is_read_in_silence(written, capsys):
    assert_is_the_mesh(written)
    assert capsys.readouterr() == ("", "")
    zipped = written.with_name(written.name.upper() + ".gz")
    zipped.write_bytes(gzip.compress(written.read_bytes()))
    assert_is_the_mesh(zipped)
    if b"\0" not in (contents := written.read_bytes()):
        for encoding in ("utf-8-sig", "utf-16"):
            written.write_bytes(contents.decode().replace("\n", " \r\n").encode(encoding))
            assert_is_the_mesh(written)


@pytest.mark.filterwarnings("ignore:the mesh has a repeated vertex")
def test_a_file_cut_short_is_refused_or_whole(written):
    contents = written.read_bytes()
    for length in range(0, len(contents), 3):
        written.write_bytes(contents[:length])
        try:
            mesh = cc.Mesh.read(written)
        except cc.InputError as error:
            assert written.name in str(error)
        else:
            # An OBJ file does not say how long it is.
            assert written.suffix == ".obj" or mesh.cells.tolist() == CELLS.tolist()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.obj", VERTICES + "vt 0 0\nvn 0 0 1\nf 1/1 2/1 3/1\ng b\nf 1//1 3/1/1 4/1 # é"),
        ("a.obj", "mtllib x.mtl\n" + VERTICES + "f -4 -3 \\\n -2 -1\nl 1 2"),
        ("a.obj", VERTICES.replace("\n", " 1 0 0\n") + "f 1 2 3 4"),
        ("a.off", "COFF 4 1 0\n" + VERTICES.replace("v", "") + "# a quad\n4 0 1 2 3 9 9 9"),
    ],
)
def test_polygon_files(tmp_path, name, text):
    (tmp_path / name).write_bytes(text.encode("latin-1"))
    assert_is_the_mesh(tmp_path / name)


def test_a_dart_is_cut_along_its_inner_diagonal(tmp_path):
    (tmp_path / "a.obj").write_text("v 0 0 0\nv 2 1 0\nv 4 0 0\nv 2 3 0\nf 1 2 3 4")
    assert cc.Mesh.read(tmp_path / "a.obj").cells.tolist() == [[1, 2, 3], [1, 3, 0]]


def test_only_the_highest_dimension_is_kept(tmp_path, meshio):
    cells = [("line", [(0, 1)]), ("triangle", CELLS), ("vertex", [(0,)])]
    meshio.write(tmp_path / "a.msh", meshio.Mesh(POINTS, cells), "gmsh22")
    assert_is_the_mesh(tmp_path / "a.msh")
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(POINTS, [("hexahedron", [(0, 1, 2, 3) * 2])]))
    with pytest.raises(cc.InputError, match="a hexahedron, has no volume"):
        cc.Mesh.read(tmp_path / "a.vtu")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.obj", VERTICES + "f 1 2 5", "line 5: a face"),
        ("a.obj", VERTICES + "f 0 1 2", "line 5: a face"),
        ("a.obj", "v 0,5 0 0", "line 1: .* decimal points"),
        ("a.obj", "v;0;0;0", "line 1"),
        ("a.obj", VERTICES, "no cells"),
        ("a.off", "OFF\n4 1 0\n0 0 0", "promises 4 vertices"),
        ("a.xyz", "", "must end in"),
        ("a.stl", "\n", "is empty"),
    ],
)
def test_bad_files(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(cc.InputError, match=message):
        cc.Mesh.read(tmp_path / name)


def test_reading_needs_no_extra(written, monkeypatch):
    monkeypatch.setitem(sys.modules, "meshio", None)
    assert_is_the_mesh(written)


@pytest.mark.parametrize("suffix", [".vtk", ".vtu"])
def test_writing_vtk(tmp_path, meshio, suffix):
    path = tmp_path / f"out{suffix}"
    solution = cc.solve(cc.Mesh([*POINTS, (9, 9, 9)], CELLS), [0])
    cc.write_solution(solution, path)
    np.testing.assert_array_equal(meshio.read(path).point_data["value"], solution.values)
    for shape, kind in (((3, 4), "quad"), ((1, 4), "line"), ((2, 3, 4), "hexahedron")):
        solution = cc.solve(cc.Grid(1, 2, shape=shape), [(0,) * len(shape)])
        cc.write_solution(solution, path)
        found = meshio.read(path)
        indices = (found.points[:, : len(shape)] / 2).astype(int)
        np.testing.assert_array_equal(found.point_data["value"], solution.values[*indices.T])
        assert (np.ptp(found.points[found.cells_dict[kind]], axis=1) <= 2).all()


FIELD = np.arange(1, 13).reshape(3, 4) / 4


@pytest.mark.parametrize(
    ("section", "problem"),
    [
        (
            '[grid]\nspeed = "f.csv"\nspacing = [1, 2]\nstencil = 4',
            lambda: cc.Grid(FIELD, (1, 2), 4),
        ),
        (
            '[Grid]\nspeed = "1/sqrt(u^2 + k*v^2)"\ndirection = ["u", "v"]\nparams = {k = "f.csv"}',
            lambda: cc.Grid(cc.Speed.ellipse(1, FIELD**-0.5)),
        ),
        (
            '[grid]\nperiodic = [false, true]\nellipse = {along = "f.csv", across = 1, angle = 1}',
            lambda: cc.Grid(cc.Speed.ellipse(FIELD, 1, 1), periodic=(False, True)),
        ),
        (
            "[grid]\nshape = [3, 4]\ncurrent = [0.5, 1]\nspeed = 2",
            lambda: cc.Grid(cc.Speed.current([0.5, 1], 2), shape=(3, 4)),
        ),
        (
            '[mesh]\nfile = "a.obj"\nspeed = "column.csv"\nrepair = true',
            lambda: cc.Mesh(POINTS, CELLS, [1, 2, 3, 4], repair=True),
        ),
        (
            f"[mesh]\npoints = {POINTS.tolist()}\ncells = {CELLS.tolist()}\n"
            "obstacles = [0, 0, 1, 0]",
            lambda: cc.Mesh(POINTS, CELLS, [1, 1, 0, 1]),
        ),
    ],
)
def test_problem_files(tmp_path, section, problem):
    np.savetxt(tmp_path / "f.csv", FIELD, delimiter=",")
    (tmp_path / "column.csv").write_text("speed\n1\n2\n3\n4\n")
    (tmp_path / "a.obj").write_text(VERTICES + "f 1 2 3 4")
    targets = [1] if "mesh" in section else [[0.5, 1]]
    (tmp_path / "p.toml").write_text(f"targets = {targets}\n{section}")
    assert main(["solve", str(tmp_path / "p.toml"), "--out", str(tmp_path / "v.npy")]) == 0
    np.testing.assert_allclose(np.load(tmp_path / "v.npy"), cc.solve(problem(), targets).values)
    assert main(["prove", str(tmp_path / "p.toml")]) == 0


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ("[grid]\nspacng = 1", "did you mean 'spacing'"),
        ("[grid]\nspeed = 2\nmetric = [[1, 0], [0, 1]]", "two ways"),
        ("[grid]\nspeed = 2\nparams = {k = 1}", "params: this belongs"),
        ("[grid]\nspeed = [[1, -1]]", r"p.toml, \[grid\]: the speed at node \(0, 1\)"),
        ("[mesh]\nspeed = 1", "either 'file'"),
        ('[mesh]\nfile = "none.obj"', "cannot read"),
    ],
)
def test_bad_problem_files(tmp_path, section, message):
    (tmp_path / "p.toml").write_text(section)
    with pytest.raises(cc.InputError, match=message):
        cc.read_problem(tmp_path / "p.toml")


@pytest.mark.parametrize(
    ("arguments", "status", "delta"),
    [
        (["--stencil", "8", "--spacing", "2"], 0, "sqrt(2)"),
        (["--stencil", "26", "--speed", "f", "--param", "f=1/2"], 0, "2*sqrt(3)/3"),
        (["--stencil", "[[(1,0),(-1,1)]]"], 1, None),
        (
            [
                "--stencil",
                "4",
                "--speed",
                "1/sqrt(u^2 + k*v^2)",
                "--vars",
                "u,v",
                "--where",
                "k > 0",
            ],
            0,
            "0",
        ),
        (["--stencil", "8", "--speed", "1/(1 + 3*a1/4)"], 1, None),
    ],
)
def test_proving_a_speed(capsys, arguments, status, delta):
    assert main(["prove", *arguments, "--json"]) == status
    assert json.loads(capsys.readouterr().out)["delta"] == delta


def test_proving_a_mesh_file(tmp_path):
    path = tmp_path / "a.obj"
    path.write_text("v 0 0 0\nv 4 0 0\nv 2 1 0\nv 2 -3 0\nf 1 2 3\nf 1 2 4")
    assert [main(["prove", str(path), *extra]) for extra in ([], ["--repair"])] == [1, 0]


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["1 + p", "--stencil", "8"],
        ["--stencil", "7"],
        ["--speed", "k", "--param", "k"],
        ["no.obj"],
    ],
)
def test_bad_command_lines(capsys, arguments):
    assert main(["prove", *arguments]) == 2
    assert capsys.readouterr().err.startswith("causalcheck: error:")


def read_points(folder, text):
    (folder / "p.toml").write_text('[mesh]\npoints = "points.csv"\ncells = [[0, 1, 2]]\n')
    (folder / "points.csv").write_text(text)
    return cc.read_problem(folder / "p.toml").problem.points.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "0,1\n4,1\n2,5\n",
        "0.0,1\n4.0,1.0\n2.0,5.0\n",
        ",x,y\n0,0.0,1.0\n1,4.0,1.0\n2,2.0,5.0\n",
        ",0,1\n0,0,1\n1,4,1\n2,2,5\n",
        '"","V1","V2"\n"1",0,1\n"2",4,1\n"3",2,5\n',
        '"V1" "V2"\n"1" 0 1\n"2" 4 1\n"3" 2 5\n',
        'Points\n"0","1"\n"4","1"\n"2","5"\n',
    ],
)
def test_row_numbers_are_no_part_of_an_array(tmp_path, text):
    assert read_points(tmp_path, text) == [[0, 1], [4, 1], [2, 5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1\n0.0,1.0\n4.0,1.0\n2.0,5.0\n", "line 1: .* the columns' numbers"),
        (",x,y\n0,0,1\n5,4,1\n7,2,5\n", "the rows' labels"),
        ("9 9\n0\t1\n4\t1\n2\t5\n", "line 2: there are 2 cells, but 1 in line 1"),
        (",x,y\n0,0,1\n1,4,?\n2,2,5\n", "line 3, cell 3"),
    ],
)
def test_an_array_neither_gains_nor_loses_a_row_or_column(tmp_path, text, message):
    with pytest.raises(cc.InputError, match=message):
        read_points(tmp_path, text)


def test_a_file_of_another_kind_is_not_read_as_a_formula(tmp_path, capsys):
    (tmp_path / "speed.tif").touch()
    (tmp_path / "p.toml").write_text('[grid]\nspeed = "speed.tif"\n')
    for name, message in (("p.toml", "save it as .npy"), ("speed.tif", "no problem or mesh file")):
        assert main(["prove", str(tmp_path / name)]) == 2
        assert message in capsys.readouterr().err


@pytest.mark.parametrize(("axes", "message"), [(2, "extra 'mesh'"), (4, "up to 3 dimensions")])
def test_a_vtk_file_is_refused_before_the_solve(tmp_path, monkeypatch, capsys, axes, message):
    monkeypatch.setitem(sys.modules, "meshio", None)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.toml").write_text(f"targets = [{[0] * axes}]\n[grid]\nshape = {[2] * axes}\n")
    assert main(["solve", "p.toml", "--out", "a.npy", "--out", "a.vtu"]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "a.npy").exists()


@pytest.mark.parametrize("command", [["prove"], ["solve", "--target", "0"], ["solve"]])
def test_a_warning_is_one_plain_line_even_if_the_command_fails(tmp_path, capsys, command):
    (tmp_path / "a.obj").write_text(VERTICES + "f 1 2 3\nf 1 1 2\n")
    (tmp_path / "p.toml").write_text('[mesh]\nfile = "a.obj"\n')
    main([*command, str(tmp_path / "p.toml")])
    first, *rest = capsys.readouterr().err.splitlines()
    assert first.startswith("warning: the mesh has a repeated vertex")
    assert len(rest) == (command == ["solve"])
