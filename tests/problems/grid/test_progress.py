"""Building, repair and proof report their progress, and can be stopped."""

import numpy as np
import pytest

import causalcheck as cc


def hills(n=30):
    return cc.Speed(
        "exp(-3.5*Abs(k*a1 + 0.05))", params={"k": np.linspace(0, 0.4, n * n).reshape(n, n)}
    )


def ellipses(n=30):
    return cc.Speed.ellipse(4, 1, np.linspace(0, 3, n * n).reshape(n, n))


def test_each_stage_is_reported():
    seen = []
    grid = cc.Grid(hills(100), progress=lambda *report: seen.append(report))
    cc.solve(grid, [(0, 0)], progress=lambda *report: seen.append(report))
    stages = list(dict.fromkeys(stage for stage, _, _ in seen))
    assert stages == ["building", "repair", "proof", "layout", "dial"]
    assert all(0 <= done <= total for _, done, total in seen)


@pytest.mark.parametrize(
    ("speed", "stage"),
    [(hills, "repair"), (hills, "proof"), (hills, "layout"), (ellipses, "repair")],
)
def test_a_grid_outlives_an_interrupt(speed, stage):
    def interrupt(now, *_):
        if now == stage:
            raise KeyboardInterrupt

    grid = cc.Grid(speed())
    with pytest.raises(KeyboardInterrupt):
        cc.solve(grid, [(0, 0)], progress=interrupt)
    np.testing.assert_array_equal(*(cc.solve(g, [(0, 0)]).values for g in (grid, cc.Grid(speed()))))


@pytest.mark.parametrize("speed", [hills, ellipses])
def test_a_timeout_stops_the_repair_and_changes_no_equation(speed):
    grid = cc.Grid(speed())
    hasty = cc.prove(grid, timeout=1e-9)
    assert (cc.verify(hasty).verdict, hasty.notes) == (
        "unknown",
        ("the repair of the stencil ran out of time",),
    )
    assert cc.prove(grid).verdict == "delta-causal"
    late = cc.solve(cc.Grid(speed()), [(0, 0)], timeout=1e-9)
    np.testing.assert_allclose(late.values, cc.solve(grid, [(0, 0)]).values, rtol=1e-10)
