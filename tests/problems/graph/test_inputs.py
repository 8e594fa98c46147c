"""The arrays and graphs that users bring, and the errors that they get."""

import networkx
import numpy as np
import pytest
import sympy
from scipy import sparse

import causalcheck as cc

TAILS, HEADS, COSTS = np.array([0, 0, 1, 2]), np.array([1, 2, 3, 3]), np.array([1.0, 4, 5, 1])


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "form",
    [
        *(lambda a, kind=kind: a.astype(kind) for kind in ("u1", "i2", ">i8", "u8", "f4", ">f8")),
        lambda a: np.repeat(a, 2, axis=0)[::2],
        lambda a: np.asfortranarray(a[::-1])[::-1],
        lambda a: a.astype(object) if a.dtype.kind == "i" else a,
        np.ndarray.tolist,
        np.ma.array,
        read_only,
    ],
)
def test_any_form_of_array_gives_the_same_values(form):
    given = [form(a) for a in (TAILS, HEADS, COSTS, np.array([[1, 2], [2, 3]]), np.array([2, 8]))]
    before = [np.array(a) for a in given]
    graph = cc.Graph(np.int16(5))
    graph.add_edges(*given[:3])
    graph.add_modes(form(np.array([4, 4])), given[3], "h*sqrt(1 + x2^2)", {"h": given[4]})
    values = cc.solve(graph, form(np.array([3])), form(np.array([1]))).values
    assert values == pytest.approx([6, 6, 2, 1, 2 + 2 * 2**0.5])
    assert all(np.array_equal(a, b) for a, b in zip(given, before, strict=True))


def test_the_graph_keeps_no_reference_to_its_input():
    costs, graph = COSTS.copy(), cc.Graph(4)
    graph.add_edges(TAILS, HEADS, costs)
    costs[:] = 100
    assert cc.solve(graph, [3]).values[0] == 5


def test_free_tiny_repeated_and_looping_arcs():
    tails, heads = [0, 0, 1, 2, 2, 2, 3, 3], [1, 1, 0, 2, 1, 1, 2, 3]
    costs = [0, 5, 0, 0, 3e-9, 1e-9, 2, 1]
    direct = cc.Graph(4)
    direct.add_edges(tails, heads, costs)
    for graph in (direct, cc.Graph.from_scipy(sparse.coo_array((costs, (tails, heads))))):
        solution = cc.solve(graph, [1])
        assert solution.values.tolist() == [0, 0, 1e-9, 2 + 1e-9]
        assert solution.path(3) == [3, 2, 1]


def test_a_policy_leaves_a_cycle_that_costs_nothing():
    graph = cc.Graph(4)
    graph.add_edges([0, 1, 2, 1, 2], [1, 2, 0, 0, 3], [0, 0, 0, 0, 1])
    assert cc.solve(graph, [3]).simulate(0, runs=3).tolist() == [1, 1, 1]


@pytest.mark.parametrize("ratio", [1e6, 1e12])
def test_a_wide_range_of_costs_takes_dijkstra_but_dial_still_runs(ratio):
    graph = cc.Graph(4)
    graph.add_edges([0, 1, 1, 2, 2], [1, 0, 2, 1, 3], [1, 1, ratio, 1, ratio])
    assert cc.solve(graph, [3]).method == "dijkstra"
    values = cc.solve(graph, [3], method="dial").values
    assert values.tolist() == [2 * ratio + 1, 2 * ratio, ratio, 0]


def test_a_control_that_may_fall_into_a_dead_end_costs_inf():
    graph = cc.Graph(["safe", "rash", "pit", "deeper", "goal"])
    graph.add_controls(["safe", "rash"], ["goal", "pit"], [1 - 1e-12, 1e-12], 1)
    graph.add_edges(["safe", "pit", "deeper"], ["goal", "deeper", "pit"], 50)
    solution = cc.solve(graph, ["goal"])
    assert solution.values.tolist() == [50, np.inf, np.inf, np.inf, 0]
    assert (solution.policy["safe"].mode, solution.policy["rash"]) == (1, None)
    with pytest.raises(cc.InputError, match="no target can be reached from node 'rash'"):
        solution.path("rash")


def test_values_past_the_range_of_floats_are_not_called_unreachable():
    with pytest.raises(cc.InputError, match="range of floats"):
        cc.Graph(3).add_edges([0, 1], [1, 2], 1e308)


def test_targets_as_a_mask_and_exit_costs_for_each_node():
    graph = cc.Graph(4)
    graph.add_edges(TAILS, HEADS, COSTS)
    mask = np.array([False, True, False, True])
    assert cc.solve(graph, mask, [9, 7, 9, 1]).values.tolist() == [6, 7, 2, 1]
    assert cc.solve(graph, [3, 3], [2, 1]).values[3] == 1


def test_networkx_graphs():
    lattice = networkx.grid_2d_graph(3, 4)
    lattice.add_edge((0, 0), (2, 3), weight=2.5)
    with pytest.warns(RuntimeWarning, match="17 of the 18 edges"):
        graph = cc.Graph.from_networkx(lattice)
    expected = networkx.single_source_dijkstra_path_length(lattice, (0, 0))
    assert dict(zip(graph.nodes, cc.solve(graph, [(0, 0)]).values, strict=True)) == expected
    multi = networkx.MultiDiGraph([(7, 3, {"time": 4}), (7, 3, {"time": 2}), (3, 0, {"time": 1})])
    solution = cc.solve(cc.Graph.from_networkx(multi, weight="time"), [3])
    assert solution.values.tolist() == [2, 0, np.inf]
    with pytest.raises(cc.InputError, match="no edge has the attribute 'tiem'"):
        cc.Graph.from_networkx(multi, weight="tiem")


def test_sympy_costs_and_symbols_as_keys():
    p, h = sympy.Symbol("p"), sympy.Symbol("h", positive=True)
    graph = cc.Graph(3)
    graph.add_modes(0, [1, 2], h * (1 + (p - sympy.S.Half) ** 2), {h: 3})
    assert cc.solve(graph, [1, 2]).values[0] == pytest.approx(3)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda g: g.add_edges(["a", "b"], "c", [1, -1]), r"from node 'b' is -1.0.*\(row 1\)"),
        (lambda g: g.add_edges("a", "b", np.nan), "from node 'a' is nan"),
        (lambda g: g.add_edges("a", "b", np.inf), "is inf: leave that row out"),
        (lambda g: g.add_edges("a", "b", "1"), "must be real numbers"),
        (lambda g: g.add_edges("a", "b", 1j), "must be real numbers"),
        (lambda g: g.add_edges("a", "goals", 1), "did you mean 'goal'"),
        (lambda g: g.add_edges(0, -1, 1), "node -1, which is outside"),
        (lambda g: g.add_edges(0, 2**70, 1), "outside"),
        (lambda g: g.add_edges([0, 1], [1, 2, 3], 1), "2 in tails, 3 in heads"),
        (lambda g: g.add_controls("b", [0, 2], [0.5, 0.4], 1), "node 'b' sum to 0.9"),
        (lambda g: g.add_controls("b", [0, 2], [1.5, -0.5], 1), "node 'b' include -0.5"),
        (lambda g: g.add_controls("b", [0, 2], [0.5, 0.5], [1, -2]), "node 'b' is -2"),
        (lambda g: g.add_controls([0, 1], [[0, 2], [1]], 1, 1), "rows of equal length"),
        (lambda g: g.add_modes("a", [1, 2, 3], "1 + p"), "is for 2 successors"),
        (lambda g: g.add_modes("a", [1, 2], "rate + p"), "needs a value in params for 'rate'"),
        (lambda g: g.add_modes(0, [1, 2], "rate + p", {"rat": 1}), "did you mean 'rate'"),
        (lambda g: g.add_modes([0, 1], [2, 3], "h + p", {"h": [1, np.nan]}), "nan at node 'b'"),
        (lambda g: cc.solve(g, []), "no target"),
        (lambda g: cc.solve(g, ["z"]), "no node of that name"),
        (lambda g: cc.solve(g, ["a"], -1), "exit cost of node 'a'"),
        (lambda g: cc.solve(g, ["a"], method="djikstra"), "did you mean 'dijkstra'"),
        (lambda g: cc.solve(g, ["a"], tolerance=0), "tolerance"),
        (lambda g: cc.solve(np.ones(3), [0]), "must be a Graph"),
        (lambda g: cc.Graph(2**31), "more than the limit"),
        (lambda g: cc.Graph(10**30), "more than the limit"),
        (lambda g: cc.Graph(["a", "a"]), "the same name"),
        (lambda g: cc.Graph(2.5), "whole number"),
        (lambda g: cc.Graph(3).add_edges(0, 1.5, 1), "must be whole, not 1.5"),
        (lambda g: cc.Graph.from_scipy(np.eye(2)), "sparse matrix"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(action, message):
    graph = cc.Graph(["a", "b", "c", "goal"])
    with pytest.raises(cc.InputError, match=message):
        action(graph)
    assert repr(graph) == "<Graph of 4 nodes>"


@pytest.mark.parametrize(
    ("cost", "values"), [(cc.Cost("h*(1 + p)", where="1 <= h <= 2"), [1, 3]), ("h + p", [1, -1])]
)
def test_a_parameter_for_which_the_cost_is_not_allowed_names_its_node(cost, values):
    graph = cc.Graph(["a", "b", "c"])
    graph.add_modes(["a", "b"], ["c", "a"], cost, {"h": values})
    with pytest.raises(cc.InputError, match="node 'b'"):
        cc.solve(graph, ["c"])


def test_a_graph_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr("causalcheck.problems.arrays._physical_memory", lambda: 2**30)
    with pytest.raises(cc.InputError, match="GiB"):
        cc.Graph(10**9)


def chain():
    graph = cc.Graph(4)
    graph.add_edges([1, 2, 3, 1], [0, 1, 2, 2], 1.0)
    return graph


def test_a_set_is_refused_where_order_matters():
    graph = chain()
    assert cc.solve(graph, {3, 0}, [5, 0, 0, 7]).values.tolist() == [5, 6, 7, 7]
    with pytest.raises(cc.InputError, match="no order"):
        cc.solve(graph, {3, 0}, [7, 5])
    with pytest.raises(cc.InputError, match="no order"):
        graph.add_edges(0, {3, 1}, [1, 2])
    with pytest.raises(cc.InputError, match="no order"):
        graph.add_controls(0, {3, 1}, [0.25, 0.75], 1)


def test_a_mask_of_numbers_is_not_taken_for_nodes():
    mask = np.array([0, 0, 1, 0])
    assert cc.solve(chain(), mask.astype(bool)).values.tolist() == [np.inf, 1, 0, 1]
    with pytest.raises(cc.InputError, match="astype"):
        cc.solve(chain(), mask)
    with pytest.raises(cc.InputError, match="astype"):
        cc.solve(chain(), [0], stop_at=mask)


def test_axes_of_indices_are_not_taken_for_nodes():
    mask = np.array([[0, 0, 1], [0, 1, 0], [0, 0, 0]], bool)
    grid = cc.Grid(np.ones((3, 3)))
    assert np.array_equal(cc.solve(grid, np.argwhere(mask)).values == 0, mask)
    with pytest.raises(cc.InputError, match="argwhere"):
        cc.solve(grid, np.nonzero(mask))


def test_a_start_beyond_an_early_stop_is_told_so():
    solution = cc.solve(chain(), [0], max_value=1)
    assert solution.path(1) == [1, 0]
    for follow in (solution.path, solution.simulate):
        with pytest.raises(cc.InputError, match="stopped at the value 1"):
            follow(3)


@pytest.mark.parametrize("options", [{"seed": -1}, {"seed": "a"}, {"runs": 10**12}])
def test_bad_options_of_a_simulation(options):
    with pytest.raises(cc.InputError, match=next(iter(options))):
        cc.solve(chain(), [0]).simulate(1, **options)
