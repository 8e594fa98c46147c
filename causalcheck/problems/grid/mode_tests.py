"""What a repair asks about a mode, at many nodes at once. Nothing here is part of a proof.

A mode is given by its steps, a line for each. Nodes with the same parameters may share a *row*.
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np
from flint import fmpq

from causalcheck.checker.calculus import substitute
from causalcheck.checker.compiled.cones import FAILS, HOLDS, UNDEFINED, Bounds
from causalcheck.checker.compiled.profiles import (
    SCALE,
    Vector,
    slopes_of,
    tape_of,
    tests_of,
    vectors,
)
from causalcheck.checker.compiled.tapes import Tape
from causalcheck.checker.expression import Expr, call
from causalcheck.checker.tables.broken_lines import least_margins
from causalcheck.checker.tables.columns import exact
from causalcheck.errors import InputError
from causalcheck.problems.arrays import Flags, Floats, Nodes, first
from causalcheck.problems.grid.stencils import MAX_MODES, orthants
from causalcheck.problems.speed.domain import invalid_speed
from causalcheck.problems.speed.polar import Polar
from causalcheck.problems.speed.profiles import ABOVE_MIN_DELTA, EXACT_ROOM, FORMULA_ROOM, Formula
from causalcheck.problems.speed.travel_time import travel_time
from causalcheck.problems.speed.zeros import EFFORT, sign_tape
from causalcheck.signs.evaluation import evaluate

_MOST_SAMPLED_MODES = 256  # each may need a proof of its own
_NUDGE = 2.0**-20  # off a step, where a kink may lie


class ModeTests(Protocol):
    row_of: Nodes  # of each node, or one for all
    forbids: Flags  # whether a row has a direction in which the speed is 0
    most_modes: int

    def allowed(self, steps: Floats, rows: Nodes) -> Flags:
        """Whether the speed is above 0 in the whole cone."""

    def closed(self, steps: Floats, rows: Nodes) -> Flags:
        """Whether it is 0 in the whole cone."""

    def require_valid(self, steps: Floats, rows: Nodes, samples: int) -> None:
        """Raise if it is negative or undefined in one of a few directions."""

    def acute(self, steps: Floats, pair: tuple[int, int], rows: Nodes) -> Flags:
        """Whether these two steps seem to have a margin, with room to spare."""

    def provable(self, steps: Floats, rows: Nodes) -> Flags:
        """False where the proof of a mode would fail, and that of its halves might not."""


def mode_tests(
    profile: Formula | Polar, delta: float, name: Callable[[int], str], deadline: float
) -> ModeTests:
    """For modes that are to have a margin of `delta` or more."""
    if isinstance(profile, Polar):
        return _OfPolar(profile, delta)
    return _OfFormula(profile, delta, name, deadline)


class _OfFormula:
    def __init__(
        self, formula: Formula, delta: float, name: Callable[[int], str], deadline: float
    ) -> None:
        self._formula, self._table = formula, formula.table
        self._delta, self._name, self._deadline = delta, name, deadline
        self.row_of, rows = self._table.row_of, np.arange(len(self._table.table), dtype=np.int32)
        self.forbids = np.zeros(len(rows), np.bool_)
        self.forbids[self.row_of[formula.forbids]] = True
        # Samples may have missed a narrow zone.
        for mode in () if formula.is_current else orthants(len(formula.direction)):
            if len(others := rows[~self.forbids]):
                states = self._search("allowed", np.array(mode, np.float64), others).states
                self.forbids[others[states == FAILS]] = True
        # The prover can then take each mode that intervals leave open, so floats are guide enough.
        self._is_sampled = not (formula.varies or self.forbids.any() or len(formula.direction) > 2)
        self.most_modes = _MOST_SAMPLED_MODES if self._is_sampled else MAX_MODES

    def _search(
        self, goal: str, steps: Floats, rows: Nodes, cone: Floats | None = None, **options: Floats
    ) -> Bounds:
        table, core = self._table, self._formula.within(steps if cone is None else cone)
        tape = _tape(goal, core, table.direction, table.columns, len(steps), self._delta)
        return table.search(tape, steps, rows, EFFORT, deadline=self._deadline, **options)

    def allowed(self, steps: Floats, rows: Nodes) -> Flags:
        ends = {"points": np.eye(len(steps))} if self._formula.is_current else {}
        return np.asarray(self._search("allowed", steps, rows, None, **ends).states == HOLDS)

    def closed(self, steps: Floats, rows: Nodes) -> Flags:
        return np.asarray(self._search("closed", steps, rows).states == HOLDS)

    def require_valid(self, steps: Floats, rows: Nodes, samples: int) -> None:
        formula, nodes = self._formula, self._table.nodes[rows]
        values = {name: field[nodes] for name, field in formula.fields.items()}
        for step in (
            np.random.default_rng(0).random((samples * bool(len(rows)), len(steps))) @ steps
        ):
            heading = step / np.linalg.norm(step)
            speeds = evaluate(
                formula.speed, values | dict(zip(formula.direction, heading[:, None], strict=True))
            )
            if (bad := first(~((speeds >= 0) & (speeds < np.inf)))) is not None:
                fault = invalid_speed(speeds[bad], heading)
                raise InputError(f"the speed at {self._name(nodes[bad])} {fault}")

    def acute(self, steps: Floats, pair: tuple[int, int], rows: Nodes) -> Flags:
        if self._is_sampled:
            own = replace(self._formula, speed=self._formula.within(steps))
            margin, time = own.margin(rows, steps[pair[0]], steps[pair[1]])
            return np.asarray(
                ~(margin < np.maximum(FORMULA_ROOM * time, self._delta * ABOVE_MIN_DELTA))
            )
        # Intervals over many nodes cannot tell a kink on a mode's side from one just within it.
        shares = [-_NUDGE] * self._formula.varies + [_NUDGE, 0.5]
        shares = [0.0] if self._formula.is_current else shares
        points = np.array([point for t in shares for point in ((1, t), (t, 1))])
        states = self._search("acute", steps[list(pair)], rows, steps, points=points).states
        return np.asarray(states == HOLDS if self._formula.is_current else states != FAILS)

    def provable(self, steps: Floats, rows: Nodes) -> Flags:
        if self._is_sampled or (self._formula.is_current and len(steps) == 2):
            return np.ones(len(rows), np.bool_)
        states = self._search("provable", steps, rows).states
        # No split gives a slope where it has none, but a sliver can be left out.
        return np.asarray((states == HOLDS) | ((states == UNDEFINED) & ~self.forbids[rows]))


@functools.lru_cache(maxsize=256)
def _tape(goal: str, speed: Expr, direction: Vector, columns: Vector, n: int, delta: float) -> Tape:
    steps = vectors(n, len(direction))
    if goal in ("allowed", "closed"):
        return sign_tape(speed, direction, columns, n, zero=goal == "closed")
    time = travel_time(speed, direction)
    times = [substitute(time, dict(zip(direction, z, strict=True))) for z in steps]
    room = exact(FORMULA_ROOM) * fmpq(1, 1 if goal == "acute" else 4)
    aim = room * functools.reduce(lambda a, b: call("min", a, b), times)
    aim = call("max", aim, exact(delta * ABOVE_MIN_DELTA) / SCALE) if delta else aim
    results = [slope - aim for slope in slopes_of(speed, direction, steps)]
    return tape_of([speed, *results], direction, steps, columns, tests_of(speed, direction, True))


class _OfPolar:
    def __init__(self, polar: Polar, delta: float) -> None:
        self._polar, self._delta, self.most_modes = polar, delta, MAX_MODES
        self.row_of = np.arange(len(polar.slowness), dtype=np.int32)
        self.forbids = np.asarray(np.isinf(polar.slowness).any(axis=1))

    def allowed(self, steps: Floats, rows: Nodes) -> Flags:
        return np.asarray(np.isfinite(self._polar.broken_line(steps, rows)[1]).all(axis=0))

    def closed(self, steps: Floats, rows: Nodes) -> Flags:
        return np.asarray(np.isinf(self._polar.broken_line(steps, rows)[1]).all(axis=0))

    def require_valid(self, steps: Floats, rows: Nodes, samples: int) -> None:
        """A table is checked in full when it is read."""

    def acute(self, steps: Floats, pair: tuple[int, int], rows: Nodes) -> Flags:
        shares, costs = self._polar.broken_line(steps, rows)
        aim = np.maximum(
            EXACT_ROOM * np.minimum(costs[0], costs[-1]), self._delta * ABOVE_MIN_DELTA
        )
        return np.asarray(least_margins(shares, costs) >= aim)

    def provable(self, steps: Floats, rows: Nodes) -> Flags:
        return np.ones(len(rows), np.bool_)
