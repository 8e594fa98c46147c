"""Arrays as users bring them, and the errors for those that make no sense."""

import numpy as np
import pytest

import causalcheck as cc

CLEAN = np.random.default_rng(0).integers(1, 9, (6, 5)).astype(float)


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "speed",
    [
        *(CLEAN.astype(kind) for kind in ("i8", "u1", "f4", "f2", ">f8", ">i2", object)),
        np.asfortranarray(CLEAN),
        np.repeat(CLEAN, 2, axis=1)[:, ::2],
        CLEAN[::-1].copy()[::-1],
        read_only(CLEAN.copy()),
        CLEAN.tolist(),
        np.ma.array(CLEAN),
    ],
)
def test_any_array_is_the_same_as_float64(speed):
    expected = cc.solve(cc.Grid(CLEAN, (2, 3)), [(1, 2)]).values
    grid = cc.Grid(speed, (np.float32(2), np.int8(3)), np.int64(8))
    np.testing.assert_array_equal(cc.solve(grid, np.array([[1, 2]], np.uint8)).values, expected)
    np.testing.assert_array_equal(speed, CLEAN)


def test_the_grid_keeps_its_own_copy():
    speed = np.ones((1, 3))
    grid = cc.Grid(speed)
    speed[:] = 5
    assert cc.solve(grid, (0, 0)).values.tolist() == [[0, 1, 2]]


@pytest.mark.parametrize(
    "arguments",
    [
        {"speed": [1, 0, 1]},
        {"speed": np.ma.masked_invalid([1, np.nan, 1])},
        {"speed": [1, -1, 1], "obstacles": [False, True, False]},
        {"speed": cc.Speed("k", params={"k": np.ma.masked_invalid([1, np.nan, 2])})},
    ],
)
def test_obstacles(arguments):
    assert cc.solve(cc.Grid(**arguments), [0]).values.tolist() == [0, np.inf, np.inf]


@pytest.mark.parametrize("bad", [np.nan, -1, np.inf])
def test_a_bad_speed_is_named(bad):
    speed = CLEAN.copy()
    speed[2, 3] = speed[4, 0] = bad
    with pytest.raises(cc.InputError, match=r"node \(2, 3\).*mask"):
        cc.Grid(speed)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"speed": []}, "none empty"),
        ({"speed": [[1, 2], [3]]}, "equal length"),
        ({"speed": "fast"}, "real numbers"),
        ({"speed": CLEAN + 0j}, "real numbers"),
        ({"speed": np.ones((1,) * 9)}, "1 to 8 axes"),
        ({"speed": np.broadcast_to(1.0, (10**5, 10**5))}, "limit"),
        ({"speed": 1, "shape": (10**30, 2)}, "limit"),
        ({"speed": CLEAN * 1e-300}, "limit"),
        ({"shape": (5, 6)}, r"shape \(6, 5\)"),
        ({"shape": (6, 0)}, "positive whole"),
        ({"spacing": 0}, "positive"),
        ({"spacing": (1, 2, 3)}, "each of the 2 axes"),
        ({"spacing": 1e-99}, "limit"),
        ({"stencil": 6}, "4, 8, 'auto'"),
        ({"stencil": "8"}, "4, 8, 'auto'"),
        ({"stencil": [(1, 0), (0, 1)]}, "mode 0 .* list of offsets"),
        ({"stencil": [[(1, 0), (0, 1)], [(1, 1), (2, 2)]]}, "mode 1 .* independent"),
        ({"stencil": [[(1, 0), (0.5, 1)]]}, "whole"),
        ({"stencil": [[(1, 0), (5000, 1)]]}, "limit"),
        ({"periodic": [0, 1]}, "True or False"),
        ({"obstacles": np.ones((6, 4), bool)}, "mask of shape"),
        ({"obstacles": CLEAN}, "true or false"),
        ({"min_delta": 0.2}, "cannot be reached"),
        ({"min_delta": -1}, "0 or more"),
        ({"min_delta": 0.1, "stencil": 8}, "auto"),
    ],
)
def test_bad_grids(arguments, message):
    with pytest.raises(cc.InputError, match=message):
        cc.Grid(**{"speed": CLEAN, **arguments})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"targets": []}, "no target"),
        ({"targets": np.zeros((2, 3), bool)}, "no target"),
        ({"targets": np.ones((3, 2), bool)}, "shape"),
        ({"targets": [(2, 0)]}, r"\(2, 0\), is outside"),
        ({"targets": [(-1, 0)]}, "outside"),
        ({"targets": [(1.5, 0)]}, "outside"),
        ({"targets": [(np.nan, 0)]}, "outside"),
        ({"targets": [(0, 2)]}, r"\(0, 2\).* obstacle"),
        ({"targets": [(0.2, 1.7)]}, "obstacle"),
        ({"targets": [(0, 0, 0)]}, "2 indices"),
        ({"exit_costs": -1}, "0 or more"),
        ({"exit_costs": [1, 2]}, "shape"),
        ({"max_value": np.nan}, "max_value"),
        ({"stop_at": []}, "no node"),
        ({"stop_at": [(9, 9)]}, "outside"),
        ({"threads": 0}, "threads"),
        ({"threads": 10**6}, "limit"),
    ],
)
def test_bad_solves(arguments, message):
    with pytest.raises(cc.InputError, match=message):
        cc.solve(cc.Grid([[1, 1, 0], [1, 1, 1]]), **{"targets": [(0, 0)], **arguments})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cc.Speed("a1 + k", params={"c": 1}), "'c', which is not in the speed"),
        (lambda: cc.Speed("2 + u", "u, v", {"u": 1}), "more than one meaning"),
        (lambda: cc.Speed("2 + u", "u, u"), "distinct"),
        (lambda: cc.Speed("__import__('os')"), "unknown function"),
        (lambda: cc.Speed("2 + a3"), "3 dimensions"),
        (lambda: cc.Speed("0.5 + a1"), r"is -0.5 in the direction \(-1, 0\)"),
        (lambda: cc.Speed("2 + a1*j/k", params={"j": 0, "k": 0}), "is inf"),
        (lambda: cc.Speed("a1"), r"direction \("),
        (lambda: cc.Speed("2 + k*a1", params={"k": np.ones(5)}), "shape"),
        (lambda: cc.Speed("2 + k*a1", params={"k": CLEAN * np.nan}), r"'k' at node \(0, 0\)"),
        (lambda: cc.Speed("2 + k*a1", params={"k": 1}, where="k < 1"), "condition"),
        (lambda: cc.Speed("2 + k*a1", where="0 < k < 1"), "needs a value for k"),
        (
            lambda: cc.Speed("2*a1 + sqrt(1 - 4*a2^2)"),
            r"undefined in the direction \(0, 1.*current",
        ),
        (lambda: cc.Speed("2 + cos(t)", angle="u"), "'u', which is not in the speed"),
        (lambda: cc.Speed("2 + cos(t)", params={"t": 1}, angle="t"), "more than one meaning"),
        (lambda: cc.Speed("2 + cos(t)", "u, v, w", angle="t"), "in the plane"),
        (lambda: cc.Speed("2 + cos(t)", angle="t", where="t > 0"), "cannot limit the angle"),
        (lambda: cc.Speed.table([0, 120, 240], [1, 1, 1]), "radians"),
        (lambda: cc.Speed.table([0, 1, 3], [1, 1, 1]), "all the way round"),
        (lambda: cc.Speed.table([0, 2, 4], [1, 1]), "each of the 3 angles"),
        (lambda: cc.Speed.table([0, 2, 4, 2 * np.pi], [1, 1, 1, 2]), "different speeds"),
        (lambda: cc.Speed.table([0, np.nan, 4], [1, 1, 1]), "finite"),
        (lambda: cc.Speed.table([0, 2, 4], [-1, 1, 1]), r"is -1 in the direction \(1, 0\)"),
        (lambda: cc.Speed.table([0, 2, 4], [np.nan, 1, 1]), r"node \(0, 0\) is undefined"),
        (lambda: cc.Speed.table([0, 2, 4], np.ones((5, 3))), "shape"),
        (lambda: cc.Speed.current([1e200, 0]), "range of floats"),
        (lambda: cc.Speed.current(np.zeros((2, 60, 50))), "last axis"),
        (lambda: cc.Speed.metric([[1, 2], [2, 1]]), "positive definite"),
        (lambda: cc.Speed.metric([[2, 1], [0, 2]]), "not symmetric"),
        (lambda: cc.Speed.ellipse(-CLEAN, 1), r"node \(0, 0\)"),
    ],
)
def test_bad_speeds(make, message):
    with pytest.raises(cc.InputError, match=message):
        cc.Grid(make(), shape=CLEAN.shape)


def test_a_profile_alone_cannot_be_solved():
    with pytest.raises(cc.InputError, match="shape="):
        cc.solve(cc.Grid(cc.Speed.ellipse(2, 1)), [(0, 0)])
