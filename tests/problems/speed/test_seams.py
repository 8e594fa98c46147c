"""Speeds that jump or have a cusp on the side of a mode, where rounding must not decide."""

import numpy as np
import pytest

import causalcheck as cc
from tests.references.discrete_equations import length


def one_odd_node(shape):
    """A factor that makes the speed vary, far from the nodes that are looked at."""
    factor = np.ones(shape)
    factor[(-1,) * len(shape)] = 1.5
    return factor


def test_a_face_in_the_plane_of_a_jump_keeps_its_branch():
    mode = [(0, 0, -1), (-1, 0, 0), (0, -1, 0)]
    grid = cc.Grid(cc.Speed("Piecewise((1, a3 <= 0), (5, True))"), 1, [mode], shape=(5, 5, 5))
    plain = cc.Grid(np.ones((5, 5, 5)), 1, [mode])
    np.testing.assert_allclose(*(cc.solve(g, [(0, 0, 0)]).values for g in (grid, plain)))


def test_half_of_space_is_forbidden():
    speed = cc.Speed("Piecewise((1 + 0.1*a1, a3 <= 0), (0, True))")
    values = cc.solve(cc.Grid(speed, 0.1, 6, shape=(6, 6, 6)), [(3, 3, 3)]).values
    assert np.isinf(values[..., :3]).all()
    assert np.isfinite(values[..., 3:]).all()
    assert values[0, 3, 3] == pytest.approx(0.3 / 1.1)


@pytest.mark.parametrize("q", [1, one_odd_node((5, 5))])
@pytest.mark.parametrize("method", ["dial", "value-iteration"])
def test_a_step_along_the_cut_of_an_angle_has_the_cost_of_each_of_its_modes(q, method):
    speed = cc.Speed("q*(2 - t/8)", params={"q": q}, angle="t")
    solution = cc.solve(cc.Grid(speed, stencil=8, shape=(5, 5)), [(0, 2)], method=method)
    assert solution.values[1, 2] == pytest.approx(1 / (2 + np.pi / 8))


@pytest.mark.parametrize("stencil", [8, "auto"])
def test_a_step_along_an_oblique_cut(stencil):
    speed = cc.Speed("q*(1 + atan2(3*a2 - a1, 3*a1 + a2)/8)", params={"q": one_odd_node((5, 5))})
    values = cc.solve(cc.Grid(speed, (0.3, 0.1), stencil), [(0, 0)]).values
    assert values[1, 1] == pytest.approx(length([0.3, 0.1]) / (1 + np.pi / 8))


def test_a_step_along_a_cusp():
    speed = cc.Speed("q/(1 + Abs(2*a1 - 3*a2)^(1/4))", params={"q": one_odd_node((5, 5))})
    grid = cc.Grid(speed, 0.1, [[(-1, -1), (-3, -2)], [(-3, -2), (-1, 0)]])
    assert cc.solve(grid, [(0, 0)]).values[3, 2] == pytest.approx(length([0.3, 0.2]))


@pytest.mark.parametrize("text", ["2 + t/4", "2 - t/4"])
def test_repair_reads_an_angle_as_the_proof_does(text):
    grid = cc.Grid(cc.Speed(text, angle="t"))
    assert cc.prove(grid).verdict == "delta-causal"
    assert len(grid.modes((0, 0))) <= 8


def test_an_angle_has_no_value_at_its_pole():
    with pytest.raises(cc.InputError, match=r"undefined in the direction \(0, 0, 1\)"):
        cc.prove(cc.Grid(cc.Speed("2 + atan2(a2, a1)/4"), shape=(3, 3, 3)))


def test_a_jump_is_an_error_even_if_another_mode_is_refuted():
    text = "1/(1 + k*(a1 - a2)^2 + Piecewise((0.01, 3*a1 + 4*a2 >= 0), (0, True)))"
    grid = cc.Grid(cc.Speed(text, params={"k": one_odd_node((3, 3))}), stencil=4)
    with pytest.raises(cc.InputError, match="not continuous"):
        cc.prove(grid)
