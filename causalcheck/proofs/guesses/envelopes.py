"""The convex envelope of a cost on the face without successor j, as far as bridges give it.

A bridge is a flat piece above the envelope, spanned by points of the face. With three successors
the face is a segment and the bridges are its bitangents. Otherwise one joins the vertices.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from flint import fmpq

from causalcheck.checker.calculus import directional
from causalcheck.checker.criteria import at, vertex
from causalcheck.checker.expression import ONE, ZERO, Expr, number
from causalcheck.checker.floats import to_float
from causalcheck.proofs.guesses.minima import Rays, short_decimal
from causalcheck.proofs.task import Task
from causalcheck.signs.evaluation import Floats, evaluate, snap

_GRID = 1024
# A bitangent's end is found to about the square root of the rounding error.
_ERROR = 2e-7
_INWARD = np.array([2e-12, -2e-12])


@dataclass(frozen=True)
class Bridge:
    """It spans the points of the face whose first share lies from `lo` to `hi`."""

    lo: fmpq
    hi: fmpq
    points: list[list[Expr]]
    plane: list[Expr]


def is_rounded(end: fmpq) -> bool:
    return bool(end.height_bits() > 20)


class Face:
    def __init__(self, task: Task, j: int) -> None:
        self.task, self.j = task, j
        self.others = [k for k in range(task.count) if k != j]

    @cached_property
    def bridges(self) -> list[Bridge]:
        task = self.task
        if task.count == 2:
            return []
        if task.count == 3 and not task.statement.parameters:
            return [self._segment(lo, hi) for lo, hi in self._bitangents()]
        points = [vertex(task.statement, k) for k in self.others]
        return [Bridge(fmpq(0), fmpq(1), points, task.vertex_costs)]

    def weights(self, bridge: Bridge, gamma: list[Expr]) -> list[Expr]:
        if self.task.count > 3:
            return [gamma[k] for k in self.others]
        share = (gamma[self.others[0]] - bridge.lo) / (bridge.hi - bridge.lo)
        return [share, ONE - share]

    def envelope(self, rays: Rays) -> tuple[Floats, Floats]:
        """The envelope at each gamma, and whether the cost touches it there."""
        cost = evaluate(self.task.statement.cost, rays.values(0.0))
        envelope, touching = cost, np.ones(len(cost))
        for bridge in self.bridges:
            share, lo, hi = rays.gamma[:, self.others[0]], to_float(bridge.lo), to_float(bridge.hi)
            heights = (
                evaluate(bridge.plane[k], rays.parameters) * rays.gamma[:, k] for k in self.others
            )
            level = np.where((share >= lo) & (share <= hi), sum(heights), np.inf)
            envelope = np.minimum(envelope, level)
            touching[cost > level + 1e-14 * np.abs(cost)] = 0
            for end in (bridge.lo, bridge.hi):
                if is_rounded(end):
                    touching[np.abs(share - to_float(end)) < _ERROR] = 0
        return envelope, touching

    def _point(self, share: fmpq) -> list[Expr]:
        entries = dict(zip(self.others, (number(share), number(1 - share)), strict=True))
        return [entries.get(k, ZERO) for k in range(3)]

    def _segment(self, lo: fmpq, hi: fmpq) -> Bridge:
        points = [self._point(hi), self._point(lo)]
        at_hi, at_lo = (at(self.task.statement, point) for point in points)
        slope = (at_hi - at_lo) / (hi - lo)
        heights = {self.others[0]: at_lo + slope * (1 - lo), self.others[1]: at_lo - slope * lo}
        return Bridge(lo, hi, points, [heights.get(k, ZERO) for k in range(3)])

    def _along(self, shares: Floats, order: int = 0) -> Floats:
        """The cost on the face, or a derivative along it."""
        expr, variables = self.task.statement.cost, self.task.statement.variables
        for _ in range(order):
            expr = directional(
                expr, {variables[self.others[0]]: ONE, variables[self.others[1]]: -ONE}
            )
        gamma = np.zeros((len(shares), 3))
        gamma[:, self.others] = np.column_stack([shares, 1 - shares])
        rays = Rays(self.task, self.j, np.zeros(len(shares)), gamma, {})
        return evaluate(expr, rays.values())

    def _bitangents(self) -> list[tuple[fmpq, fmpq]]:
        shares = np.linspace(0, 1, _GRID + 1)
        costs = self._along(shares)
        noise, hull = 1e-12 * np.abs(costs).max(), list[int]()
        if not np.isfinite(noise) or np.diff(costs, 2).min() > -noise / _GRID:
            return []
        values = costs.tolist()
        for i, value in enumerate(values):
            while len(hull) > 1 and (values[hull[-1]] - values[hull[-2]]) * (i - hull[-2]) >= (
                value - values[hull[-2]]
            ) * (hull[-1] - hull[-2]):
                hull.pop()
            hull.append(i)
        gaps = costs - np.interp(shares, shares[hull], costs[hull])
        spans = [(a, b) for a, b in pairwise(hull) if gaps[a:b].max() > noise]
        ends = [self._refined(shares[a], shares[b]) for a, b in spans]
        return [(lo, hi) for lo, hi in ends if lo < hi]

    def _refined(self, lo: float, hi: float) -> tuple[fmpq, fmpq]:
        ends, radius = np.array([lo, hi]), 2 / _GRID
        for _ in range(12):
            slope = np.diff(self._along(ends))[0] / np.diff(ends)[0]
            trials = np.clip(ends[:, None] + radius * np.linspace(-1, 1, 33), 0, 1)
            trials = np.column_stack([trials, [0.0, 1.0]])
            heights = self._along(trials.ravel()).reshape(2, -1) - slope * trials
            better = trials[[0, 1], heights.argmin(1)]
            ends, radius = better if better[0] < better[1] else ends, radius / 6
        for _ in range(2):  # Newton's method finds the other half of the digits.
            slope = np.diff(self._along(ends))[0] / np.diff(ends)[0]
            steps = (self._along(ends, 1) - slope) / self._along(ends, 2)
            ends = np.where((np.abs(steps) < _ERROR) & (ends > 0) & (ends < 1), ends - steps, ends)
        near = [snap(end) for end in ends]
        # An end that is rounded inward leaves the cost above the bridge all along it.
        exact = [
            short_decimal(inner) if guess is None or abs(to_float(guess) - end) > _ERROR else guess
            for guess, end, inner in zip(near, ends, ends + _INWARD, strict=True)
        ]
        return exact[0], exact[1]
