"""Other libraries' objects are used, or the message names the way to pass them."""

import meshio
import networkx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, spatial

import causalcheck as cc

pytestmark = pytest.mark.filterwarnings("error")

POINTS = np.c_[np.indices((4, 4)).reshape(2, -1).T, np.zeros(16)]
QUADS = np.array([[0, 1, 5, 4]]) + np.arange(16).reshape(4, 4)[:3, :3].reshape(-1, 1)
CELLS = np.vstack([QUADS[:, :3], QUADS[:, [0, 2, 3]]])
PADDED = np.c_[np.full(len(CELLS), 3), CELLS]
MESHIO = meshio.Mesh(POINTS, [("triangle", CELLS)])
PATH = networkx.path_graph(3)


def ring(nodes="abc"):
    graph = cc.Graph(list(nodes))
    graph.add_edges(list(nodes), [*nodes[1:], nodes[0]], [1, 2, 4])
    return graph


@pytest.mark.parametrize(
    "form",
    [pd.DataFrame, lambda m: pd.DataFrame(m).convert_dtypes(), sparse.csr_array, sparse.dok_array],
)
def test_masks(form):
    wall, goal, stop = (np.arange(6).reshape(2, 3) == k for k in (4, 0, 2))
    grid = cc.Grid(pd.DataFrame(np.ones((2, 3))), stencil=4, obstacles=form(wall))
    values = cc.solve(grid, form(goal), stop_at=form(stop)).values
    assert values.tolist() == [[0, 1, 2], [1, np.inf, np.inf]]


@pytest.mark.parametrize(
    "form",
    [iter, pd.Series, pd.Index, pd.DataFrame, networkx.empty_graph, lambda x: {x[0]: 0}.keys()],
)
@pytest.mark.parametrize("nodes", ["abc", range(3)])
def test_lists_of_nodes(form, nodes):
    assert cc.solve(ring(nodes), form([nodes[1]])).values.tolist() == [1, 0, 5]
    solutions = cc.solve_many(ring(nodes), [form([nodes[1]]), [nodes[1]]], stop_at=form([nodes[0]]))
    assert [solution.values.tolist() for solution in solutions] == [[1, 0, np.inf]] * 2


def test_a_table_is_read_by_rows():
    solutions = cc.solve_many(ring(), pd.DataFrame({"a": ["b", "c"]}))
    assert [solution.values.tolist() for solution in solutions] == [[1, 0, 5], [3, 2, 0]]
    graph = cc.Graph(list("abc"))
    graph.add_controls(["a", "b"], pd.DataFrame({"a": ["b", "c"], "b": "c"}), [0.5, 0.5], 1)
    assert cc.solve(graph, ["c"]).values.tolist() == [1.5, 1, 0]


@pytest.mark.parametrize(
    ("given", "way"),
    [
        (PATH, "from_networkx"),
        (sparse.eye_array(3), "from_scipy"),
        (MESHIO, "cells_dict"),
        (spatial.Delaunay(POINTS[:, :2]), "x.simplices"),
    ],
)
def test_the_way_to_pass_a_structure_is_named(given, way):
    actions = [cc.prove, cc.Grid, cc.Mesh, cc.Mesh.read, lambda x: cc.solve(x, [0])]
    actions += [lambda x: cc.solve_many(x, [[0]]), lambda x: cc.Grid(np.eye(3), obstacles=x)]
    actions += [cc.Graph.from_scipy] if given is PATH else [cc.Graph, cc.Graph.from_networkx]
    for action in actions:
        with pytest.raises(cc.InputError, match=way):
            action(given)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: cc.Mesh(POINTS, MESHIO.cells), "cells_dict"),
        (lambda: cc.Mesh(POINTS, MESHIO.cells_dict), "cells_dict"),
        (lambda: cc.Mesh(POINTS, PADDED), r"reshape\(-1, 4\)"),
        (lambda: cc.Mesh(POINTS, PADDED.ravel()), r"reshape\(-1, 4\)"),
        (lambda: cc.Mesh(POINTS, [(2, 0, 1), (2, 1, 2)]), r"reshape\(-1, 3\)"),
        (lambda: cc.Mesh("a.obj"), "Mesh.read"),
        (lambda: cc.solve(cc.Mesh(POINTS, CELLS), [(0.5, 1, 0)]), "nearest a point"),
        (lambda: cc.solve(cc.Mesh(POINTS, CELLS), POINTS[:2]), "nearest a point"),
        (lambda: cc.solve(np.ones((2, 2)), [0]), r"Grid\(x\)"),
        (lambda: cc.solve(ring(), ["a"], {"a": 1}), "its values"),
        (lambda: cc.solve(ring(), pd.Series([True, None, False], dtype="boolean")), "fillna"),
    ],
)
def test_near_misses_are_refused_with_advice(action, message):
    with pytest.raises(cc.InputError, match=message):
        action()


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: cc.Graph(PATH), "none of its edges"),
        (lambda: cc.Graph(PATH.edges), "each edge as the name"),
        (lambda: cc.Graph({"a": [("b", 2)], "b": []}), "no edge"),
        (lambda: cc.Graph(pd.DataFrame(np.eye(2))), "column names"),
        (lambda: cc.Graph.from_networkx(networkx.Graph([(0, 1, {"length": 3})])), "'length'"),
        (
            lambda: cc.Mesh(np.c_[POINTS[:, :2], np.sin(np.arange(16) ** 2)], QUADS),
            "quadrilaterals",
        ),
        (lambda: cc.Mesh(POINTS, CELLS, pd.Series(np.ones(16))[::-1]), "another order"),
        (lambda: cc.solve(cc.Mesh(POINTS, CELLS), [(1, 2, 0)]), "could be a point"),
        (lambda: cc.solve(cc.Mesh(POINTS, CELLS), [0], stop_at=POINTS[6, :2]), "could be a point"),
        (lambda: cc.solve(ring(), {"a": 5}), "only the keys"),
        (lambda: cc.solve(ring(), ["a", "b"], pd.Series({"b": 1, "a": 2})), "another order"),
        (lambda: cc.solve(ring(), pd.Series([True, False, False], list("cab"))), "another order"),
    ],
)
def test_what_a_program_may_rely_on_gets_a_warning_at_its_call(action, message):
    with pytest.warns(RuntimeWarning, match=message) as told:
        action()
    assert [warning.filename for warning in told] == [__file__]


def test_plain_meanings_get_no_warning():
    assert cc.Graph(PATH.nodes).nodes == (0, 1, 2)
    assert cc.Graph({0: (1, 0), 1: (0, 0)}).nodes == (0, 1)
    assert cc.solve(cc.Graph.from_networkx(PATH), [0]).values.tolist() == [0, 1, 2]
    assert cc.solve(ring(range(3)), [1, 0], pd.Series([5, 7])).values.tolist() == [7, 5, 11]
    assert cc.Mesh(np.eye(4, 3), [(3, 0, 1, 2)]).cells.shape == (1, 4)
    mesh = cc.Mesh(POINTS, CELLS)
    for targets in ([0, 1, 2], np.arange(3), np.nonzero(np.arange(16) < 3)):
        assert np.flatnonzero(cc.solve(mesh, targets).values == 0).tolist() == [0, 1, 2]


def test_a_mask_with_the_dimensions_in_another_order():
    class Named(np.ndarray):
        """As an array of xarray's, it has names for its dimensions."""

    speed, mask = np.ones((2, 2)).view(Named), np.eye(2, dtype=bool).view(Named)
    speed.dims, mask.dims = ("y", "x"), ("x", "y")
    with pytest.warns(RuntimeWarning, match="obstacles is read by position.*transpose"):
        cc.Grid(speed, obstacles=mask)
