"""A speed for each cell, and meshes from other libraries."""

from types import SimpleNamespace

import numpy as np
import pytest

import causalcheck as cc
from tests.references.meshes import square

POINTS, CELLS = square(41)
CENTRES = POINTS[CELLS].mean(axis=1)


def test_a_ray_bends_by_snells_law_and_a_head_wave_runs_along_the_interface():
    mesh = cc.Mesh(POINTS, CELLS, np.where(CENTRES[:, 0] > 0.25, 3, 1), per="cell")
    solution = cc.solve(mesh, [0])
    assert solution.at([(0.25, 0), (1, 0)]) == pytest.approx([0.25, 0.5])
    head_wave = 1 / 3 + 2 * 0.25 * np.sqrt(8) / 3
    assert solution.at((0, 1)) == pytest.approx(head_wave, rel=0.02)
    path = solution.path(40)
    on_interface = path[abs(path[:, 0] - 0.25) < 1e-9, 1]
    assert [on_interface.min(), 1 - on_interface.max()] == pytest.approx(
        [0.25 / 8**0.5] * 2, abs=0.03
    )


@pytest.mark.parametrize(
    "speed", [cc.Speed.ellipse(2, 1, 0.4), cc.Speed("1/(a1^4 + a2^4)^(1/4)"), 2.0]
)
def test_one_speed_is_the_same_by_cell_as_by_vertex(speed):
    cell, vertex = (
        cc.solve(cc.Mesh(*square(7), speed, per=per), [9]) for per in ("cell", "vertex")
    )
    assert cell.values == pytest.approx(vertex.values)


@pytest.mark.parametrize("text", ["k/sqrt(a1^2 + 2*a2^2)", "k/(a1^4 + a2^4)^(1/4)"])
def test_a_profile_takes_its_parameters_from_the_cells(text):
    points, cells = square(5)
    k = np.where(points[cells].mean(axis=1)[:, 0] > 0.5, 4, 1)
    mesh = cc.Mesh(points, cells, cc.Speed(text, params={"k": k}), per="cell")
    assert cc.solve(mesh, points[:, 0] == 0).values[-5:] == pytest.approx(0.5 + 0.5 / 4)


@pytest.mark.parametrize("slow", [0, 0.5])
def test_repair_skips_no_thin_layer_of_cells(slow):
    sheared = POINTS + np.outer(POINTS[:, 0], [0, 1.7])
    layer = abs(CENTRES[:, 0] - 0.5125) < 0.0125
    mesh = cc.Mesh(sheared, CELLS, np.where(layer, slow, 1), per="cell", repair=True)
    solution = cc.solve(mesh, POINTS[:, 0] == 0)
    assert solution.method in ("dial", "dijkstra") and not mesh.obstacles.any()
    assert solution.values[-41:].min() >= (1.025 - 1e-9 if slow else np.inf)
    assert (solution.at((0.51, 1.3)) == np.inf) == (not slow)


def test_errors_name_the_cell_and_the_option():
    with pytest.raises(cc.InputError, match="the speed at cell 1 is -1"):
        cc.Mesh(*square(2), [1, -1], per="cell")
    with pytest.raises(cc.InputError, match="an entry for each cell: give per='cell'"):
        cc.Mesh(POINTS, CELLS, np.ones(len(CELLS)))
    with pytest.raises(cc.InputError, match="per must be"):
        cc.Mesh(POINTS, CELLS, per="face")


def test_from_trimesh():
    mesh = cc.Mesh.from_trimesh(SimpleNamespace(vertices=POINTS, faces=CELLS), 2, per="cell")
    assert cc.solve(mesh, [0]).values[40] == pytest.approx(0.5)
    with pytest.raises(cc.InputError, match=r"takes a trimesh\.Trimesh, not a list"):
        cc.Mesh.from_trimesh([])


def test_from_meshio_keeps_every_block_of_the_highest_dimension():
    meshio = pytest.importorskip("meshio")
    points = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (2, 0, 0)]
    blocks = [("line", [(0, 1)]), ("quad", [(0, 1, 2, 3)]), ("triangle", [(1, 4, 2)])]
    mesh = cc.Mesh.from_meshio(meshio.Mesh(points, blocks))
    assert len(mesh.cells) == 3 and cc.solve(mesh, [0]).values[[3, 4]] == pytest.approx([1, 2])
    with pytest.raises(cc.InputError, match="not among the 5"):
        cc.Mesh.from_meshio(meshio.Mesh(points, [("triangle", [(1, 5, 2)])]))


@pytest.mark.parametrize("depth", [1e-8, 1e-4])
def test_a_source_just_inside_a_slow_cell(depth):
    mesh = cc.Mesh(POINTS, CELLS, np.where(CENTRES[:, 0] > 0.25, 1e-3, 1), per="cell")
    time = cc.solve(mesh, cc.Points([0.25 + depth, 0.51])).at((0, 0.51))
    assert time == pytest.approx(0.25 + 1000 * depth, abs=0.02)
