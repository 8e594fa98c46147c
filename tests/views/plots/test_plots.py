"""What the plots draw, read back from their axes and compared with the mathematics."""

import sys

import numpy as np
import pytest
import sympy as sp

import causalcheck as cc
from causalcheck.cli import main

Figure = pytest.importorskip("matplotlib.figure").Figure

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def drawn(result, *args, **options):
    figure = Figure(layout="compressed")
    ax = result.plot(*args, ax=figure, **options)
    figure.draw_without_rendering()
    return ax


def line(ax, start):
    (found,) = (line for line in ax.lines if line.get_label().startswith(start))
    return np.array(found.get_data(), float)


def zones_at(ax, point):
    """The names of the filled areas that hold a point, found by their colours in the legend."""
    names = {tuple(patch.get_facecolor()[:3]): patch.get_label() for patch in ax.patches}
    return [
        names[tuple(area.get_facecolor()[0][:3])]
        for area in ax.collections
        if area.filled and area.get_paths()[0].contains_point(point)
    ]


def test_the_cubic_with_its_envelope_and_tangent():
    ax = drawn(cc.prove("4 + (p - 0.5)^3"))
    p, cost = line(ax, "cost")
    assert cost == pytest.approx(4 + (p - 0.5) ** 3)
    # The tangent at p = 3/4 passes through the cost at p = 0.
    expected = np.where(p < 0.75, 31 / 8 + 3 * p / 16, cost)
    assert line(ax, "convex envelope")[1] == pytest.approx(expected, abs=1e-6)
    assert line(ax, "tangent") == pytest.approx(np.array([[1, 0], [33 / 8, 27 / 8]]))
    assert line(ax, "proven: δ = 3.375").ravel() == pytest.approx([0, 27 / 8])


def test_a_needle_is_not_lost_between_samples():
    ax = drawn(cc.prove("1 - exp(-10^8*(p - 0.3137)^2)/2"), "cost")
    assert line(ax, "cost")[1].min() == pytest.approx(0.5, abs=1e-4)
    assert line(ax, "chord")[1, 1] == pytest.approx(-0.5938795432)


@pytest.mark.parametrize(
    ("cost", "hatched"),
    [("2 - 9*x1*x2*x3", True), ("1 + x1 + 2*x3", False), ("x1 + x2 + x3", False)],
)
def test_a_triangle_is_hatched_only_above_the_envelope(cost, hatched):
    ax = drawn(cc.prove(cost), "cost")
    assert ("above the convex envelope" in ax.get_legend_handles_labels()[1]) == hatched


def test_more_successors_are_drawn_along_the_line_that_decides():
    ax = drawn(cc.prove("4 + x1^4 + x2^4 + x3^4 + x4^4"))
    t, cost = line(ax, "cost")
    assert cost == pytest.approx(4 + t**4 + (1 - t) ** 4)
    assert line(ax, "tangent")[1] == pytest.approx([5, 1])


def test_a_cost_alone_claims_nothing():
    ax = drawn(cc.Cost("k + p^2", where="k > 0"), params={"k": 3})
    assert ax.get_legend_handles_labels()[1] == ["cost", "convex envelope"]
    assert line(ax, "cost")[1].min() == 3


def test_the_witness_dips_below_dijkstra_s_value():
    certificate = cc.prove("x1^2 + x2^2")
    ax, (j, w) = drawn(certificate), (certificate.witness.j, np.array(certificate.witness.W, float))
    t, worth = line(ax, "a control")
    assert worth == pytest.approx(t**2 + (1 - t) ** 2 + t * w[j] + (1 - t) * w[1 - j])
    assert worth.min() < line(ax, "Dijkstra")[1, 0] == 1 + w[1 - j]


def test_a_witness_below_the_last_digit_of_a_float_is_still_seen():
    assert line(drawn(cc.prove("sqrt(x1^2 - x1*x2/10^12 + x2^2)")), "a control")[1].min() < 0


def test_the_region_in_two_parameters():
    certificate = cc.prove("a + b*p^2", where=["a > 0", "b > 0"])
    ax = drawn(certificate, params={"a": (-1, 3), sp.Symbol("b"): (0, 3)})
    assert zones_at(ax, (2, 1.9)) == ["proven causal"]
    assert zones_at(ax, (2, 2.1)) == ["proven not causal"]
    assert zones_at(ax, (-0.5, 1)) == []


def test_the_region_in_one_parameter_has_no_delta_where_none_is_proven():
    c, delta = line(drawn(cc.prove("sqrt(x1^2 + 2*c*x1*x2 + x2^2)", where="-1 < c < 1")), "δ")
    assert np.isnan(delta[c < 0]).all()
    assert delta[(c > 0) & (c < 1)] == pytest.approx(c[(c > 0) & (c < 1)])


def test_an_unknown_region_is_not_coloured_causal():
    ax = drawn(cc.prove("a + b*p^2", where=["a > 0", "b > 0"], timeout=1e-9))
    assert zones_at(ax, (1.5, 1)) == ["not decided"]


@pytest.mark.parametrize(
    ("kind", "params", "message"),
    [
        ("pie", None, "kind must be one of"),
        ("witness", None, "only for a refuted cost"),
        ("cost", {"k": 5}, "k <= 2"),
        ("cost", {"q": 1}, "'q'"),
        ("cost", {"k": "1"}, "finite number"),
        ("cost", {"k": (1, 2)}, "region"),
        ("region", {"k": (2, 1)}, "low, high"),
        ("region", {"k": 1}, "one or two parameters"),
    ],
)
def test_a_plot_that_cannot_be_made_says_why(kind, params, message):
    with pytest.raises(cc.InputError, match=message):
        drawn(cc.prove("k + p", where="1 <= k <= 2"), kind, params=params)


def test_names_are_not_read_as_mathtext():
    name = r"$\unknown{$"
    assert name in drawn(cc.prove(sp.Symbol(name, positive=True) + sp.Symbol("p"))).get_xlabel()
    graph = cc.Graph([name, "end", "lost"])
    graph.add_edges(name, "end", 1)
    ax = drawn(cc.solve(graph, ["end"]), [name])
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["end", name]


def test_the_marked_modes_are_those_that_are_obtuse_in_the_metric():
    metric = np.array([[1.0, -1.5], [-1.5, 4.0]])
    grid = cc.Grid(cc.Speed.metric(metric), stencil=8)
    ax = drawn(grid)
    wedges = [patch for patch in ax.patches if len(patch.get_xy()) > 1]
    assert len(wedges) == 8
    marked = [bool(wedge.get_hatch()) for wedge in wedges]
    assert marked == [w.get_xy()[1] @ metric @ w.get_xy()[2] < 0 for w in wedges]
    assert any(marked)
    profile = line(ax, "speed profile")
    times = np.einsum("ik,ij,jk->k", profile, metric, profile)
    assert times == pytest.approx(times[0])


def test_by_default_a_node_that_fails_is_drawn():
    current = np.zeros((4, 5, 2))
    current[3, 1] = 0.9, 0.2
    assert "Node (3, 1)" in drawn(cc.Grid(cc.Speed.current(current), stencil=8)).get_title()


def test_level_sets_and_paths_are_in_the_grid_s_own_lengths():
    speed = np.ones((41, 21))
    speed[38:, :3] = 0
    ax = drawn(cc.solve(cc.Grid(speed, spacing=(0.5, 1), stencil=8), [(20, 10)]), [(4, 2)])
    contours = next(c for c in ax.collections if not c.filled)
    for level, path in zip(contours.levels, contours.get_paths(), strict=True):
        if 4 <= level <= 9:
            assert np.hypot(*(path.vertices - 10).T) == pytest.approx(level, rel=0.08)
    assert ax.lines[0].get_xydata()[[0, -1]].tolist() == [[2, 2], [10, 10]]


def test_a_path_is_broken_where_it_wraps_round():
    solution = cc.solve(cc.Grid(np.ones((20, 9)), stencil=8, periodic=True), [(2, 4)])
    x = drawn(solution, [(17, 4)]).lines[0].get_xdata()
    assert np.isnan(x).sum() == 1
    assert np.nanmax(np.abs(np.diff(x))) < 3


@pytest.mark.parametrize("shape", [(7,), (1, 7), (1, 1), (4, 5, 3)])
def test_a_grid_of_any_shape_is_drawn(shape):
    ax = drawn(cc.solve(cc.Grid(np.ones(shape)), [(0,) * len(shape)]))
    assert ax.get_title().startswith("Solved by")


@pytest.mark.parametrize("height", [0, 1])
def test_a_mesh_in_the_plane_or_in_space(height):
    points = [(0, 0, 0), (1, -3, 0), (2, 0, height), (1, 3, 0), (5, 5, 0), (6, 5, 0), (5, 6, 0)]
    mesh = cc.Mesh(points, [(0, 1, 2), (0, 2, 3), (4, 5, 6)])
    ax = drawn(cc.solve(mesh, [2]), [0])
    assert (ax.name == "3d") == bool(height)
    x, y, *_ = ax.lines[0].get_data_3d() if height else ax.lines[0].get_data()
    assert (x[0], y[0], x[-1], y[-1]) == (0, 0, 2, 0)


def test_a_mesh_s_obtuse_cells_are_counted():
    mesh = cc.Mesh([(0, 0), (4, 0), (2, 1), (2, -3)], [(0, 1, 2), (0, 1, 3)])
    assert drawn(mesh).get_title().startswith("1 of 2 cells")


def test_the_command_line_draws_in_a_file(tmp_path, capsys):
    problem = tmp_path / "grid.toml"
    problem.write_text("targets = [[0, 0]]\n[grid]\nspeed = [[1, 1, 1], [1, 2, 1]]\n")
    assert main(["solve", str(problem), "--plot", str(tmp_path / "values.png")]) == 0
    assert (tmp_path / "values.png").read_bytes().startswith(b"\x89PNG")
    assert main(["prove", "x1^2 + x2^2", "--plot", str(tmp_path / "witness.svg")]) == 1
    assert "<svg" in (tmp_path / "witness.svg").read_text(encoding="utf-8")
    capsys.readouterr()
    for bad, cause in (("a.gif", ".png"), ("missing/a.png", "no folder")):
        assert main(["solve", str(problem), "--plot", str(tmp_path / bad)]) == 2
        out, error = capsys.readouterr()
        assert not out
        assert cause in error


def test_without_matplotlib_the_extra_is_named(monkeypatch, capsys, tmp_path):
    for module in ("matplotlib", "matplotlib.pyplot", "matplotlib.figure"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        cc.prove("1 + p").plot()
    assert main(["prove", "1 + p", "--plot", str(tmp_path / "a.png")]) == 2
    assert "[plot]" in capsys.readouterr().err


def test_a_grid_can_lie_as_an_image_over_its_speed():
    speed = 1 + np.indices((5, 9))[0]
    grid = cc.Grid(speed, (10, 20), origin=(100, -40))
    ax = drawn(cc.solve(grid, cc.Points([100, 0])), cc.Points([(140, 120)]), speed=True, image=True)
    assert np.allclose(ax.images[0].get_array(), speed) and ax.yaxis_inverted()
    assert list(ax.images[0].get_extent()) == [-50, 130, 95, 145]
    assert ax.lines[0].get_xydata()[[0, -1]].tolist() == [[120, 140], [0, 100]]


def test_a_mesh_over_the_speeds_of_its_cells():
    mesh = cc.Mesh([(0, 0), (1, 0), (0, 1), (1, 1)], [(0, 1, 2), (1, 3, 2)], [1, 3], per="cell")
    solution = cc.solve(mesh, cc.Points([0.2, 0.3]))
    ax = drawn(solution, [3], speed=True)
    assert ax.figure.axes[1].get_ylim() == (1, 3)
    assert ax.lines[-1].get_xydata().tolist() == [[0.2, 0.3]]
    with pytest.raises(cc.InputError, match="only a grid can lie as an image"):
        drawn(solution, image=True)
