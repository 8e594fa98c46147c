"""Order, sources, coordinates and meshes, in problem files and on the command line."""

import json
from pathlib import Path

import numpy as np
import pytest

import causalcheck as cc
from causalcheck.cli import main

WIND = "[grid]\nshape = [21, 21]\nspacing = 0.5\norigin = [-5, 100]\ncurrent = [0.5, 0]\n"
ROOF = "v 0 0 0\nv 4 0 0\nv 0 3 0\nv 4 3 0\nf 1 2 3\nf 2 4 3\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("wind.toml").write_text(WIND)
    Path("roof.obj").write_text(ROOF)


def printed_values(capsys):
    lines = capsys.readouterr().out.splitlines()
    return [float(line.rpartition(" ")[2]) for line in lines if line.startswith("at (")]


def test_a_file_gives_order_sources_and_points(capsys):
    Path("a.toml").write_text("Order = 3\nreverse = true\ntargets.points = [-0.2, 105.1]\n" + WIND)
    read = cc.read_problem("a.toml")
    assert (read.order, read.reverse, read.problem.origin) == (3, True, (-5, 100))
    at = ["--at", "2.8,105.1", "--at", "-3.2,105.1"]
    assert main(["solve", "a.toml", *at, "--out", "a.json", "--out", "a.npz"]) == 0
    assert printed_values(capsys) == pytest.approx([2, 6])
    for stored in (json.loads(Path("a.json").read_text()), dict(np.load("a.npz"))):
        assert (stored["order"], stored["reverse"]) == (3, True)
    assert main(["solve", "a.toml", *at, "--no-reverse"]) == 0
    assert printed_values(capsys) == pytest.approx([6, 2])


def test_flags_give_them_too_and_the_rays_are_drawn(capsys):
    pytest.importorskip("matplotlib")
    Path("receivers.csv").write_text("x;y\n2,8;105,1\n-3,2;105,1\n")
    flags = "--point -0.2,105.1 --order 2 --reverse --at receivers.csv"
    flags += " --plot a.png --plot-speed --plot-image"
    assert main(["solve", "wind.toml", *flags.split()]) == 0
    assert printed_values(capsys) == pytest.approx([2, 6]) and Path("a.png").stat().st_size


def test_a_contour_and_an_extension():
    x, y = np.indices((5, 4))
    np.savetxt("phi.csv", x + 0.5, delimiter=",")
    np.save("y.npy", y)
    grid = "[grid]\nshape = [5, 4]\n"
    Path("a.toml").write_text('targets = { contour = "phi.csv", level = "7/4" }\n' + grid)
    Path("b.toml").write_text(grid)
    for arguments in (["a.toml"], ["b.toml", "--contour", "phi.csv", "--level", "1.75"]):
        assert main(["solve", *arguments, "--out", "u.npy", "--extend", "y.npy", "q.npy"]) == 0
        assert np.load("u.npy") == pytest.approx(abs(x - 1.25)) and np.load(
            "q.npy"
        ) == pytest.approx(y)


def test_a_mesh_needs_no_problem_file():
    assert main(["solve", "roof.obj", "--target", "0", "--speed", "2", "--out", "u.npy"]) == 0
    assert np.load("u.npy")[:3].tolist() == [0, 2, 1.5]
    Path("speeds.csv").write_text("1\n10\n")
    Path("a.toml").write_text(
        'targets = [1]\n[mesh]\nfile = "roof.obj"\n' + 'speed = "speeds.csv"\nper = "Cell"\n'
    )
    for arguments in (
        ["a.toml"],
        ["roof.obj", "--point", "4,0", "--speed", "speeds.csv", "--per", "cell"],
    ):
        assert main(["solve", *arguments, "--out", "u.npy"]) == 0
        assert np.load("u.npy")[1:] == pytest.approx([0, 0.5, 0.3])


def test_a_vtk_file_has_the_origin():
    meshio = pytest.importorskip("meshio")
    assert main(["solve", "wind.toml", "--target", "0,0", "--out", "a.vtu"]) == 0
    assert meshio.read("a.vtu").points[[0, -1]].tolist() == [[-5, 100, 0], [5, 110, 0]]


@pytest.mark.parametrize(
    ("top", "flags", "message"),
    [
        ("order = 4", "", "a.toml, order: order must be 1, 2 or 3"),
        ('reverse = "yes"', "", "a.toml, reverse: reverse must be"),
        ("targets = { points = [9, 100] }", "", "targets: a target, (9.0, 100.0), is outside"),
        ("targets = { pionts = [0, 100] }", "", "did you mean 'points'"),
        ("targets = { points = [0, 100], level = 1 }", "", "give either"),
        ("", "--point 0,100 --at 0,0", "a point of --at, (0.0, 0.0), is outside"),
        ("", "--point 0,100 --point 1", "the same number of coordinates"),
        ("", "--point 0,100 --level 1", "--level needs --contour"),
        ("", "--point 0,100 --speed 2", "--speed does not apply to a problem file"),
        ("", "--point 0,100 --plot-image", "needs --plot"),
        ("", "--point 0,100 --extend a.toml q.csv", "must end in .npy"),
        ("", "--point p.csv --out p.csv", "p.csv is part of the problem"),
    ],
)
def test_bad_input(top, flags, message, capsys):
    Path("a.toml").write_text(f"{top}\n{WIND}")
    Path("p.csv").write_text("0,100\n")
    assert main(["solve", "a.toml", *flags.split()]) == 2
    assert message in capsys.readouterr().err
