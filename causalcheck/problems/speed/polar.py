"""A planar speed that is given as a table: tips at some angles, joined by straight lines.

A step z = λ eₖ + μ eₖ₊₁ between two neighbouring unit vectors takes the time λ / fₖ + μ / fₖ₊₁. So
a mode's cost is a broken line, with a corner at each tip. Beside a tip at 0, no step is possible.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import Floats, Integers, first, floats

MAX_ANGLES = 4096

# In radians. A step this near a tip is on it, as (1, 1) is on the tip at the float nearest π/4.
_SAME_ANGLE = 1e-9
_TURN = 2 * np.pi


def read_table(angles: Any, speeds: Floats) -> tuple[Floats, Floats]:
    """The angles rising from 0 to below 2π, and the speeds in their order."""
    given = floats(angles, "the angles")
    if given.ndim != 1 or not 3 <= len(given) <= MAX_ANGLES or not np.isfinite(given).all():
        raise InputError(f"the angles must be a list of 3 to {MAX_ANGLES:,} finite numbers")
    if speeds.shape[-1:] != given.shape:
        raise InputError(
            f"the speeds have shape {speeds.shape}, but their last axis must have one entry for "
            f"each of the {len(given)} angles"
        )
    if np.ptp(given) > _TURN * (1 + 1e-6):
        raise InputError(
            f"the angles run from {given.min():g} to {given.max():g}, which is more than one "
            "turn: they must be in radians"
        )
    order = np.argsort(turned := given % _TURN, kind="stable")
    gaps = np.diff(turned[order], append=turned.min() + _TURN)
    for k in np.flatnonzero(repeated := gaps < 1e-6):  # as 0 and 2π often are
        one, other = order[k], order[(k + 1) % len(order)]
        if not np.allclose(speeds[..., one], speeds[..., other], 1e-5, 0, equal_nan=True):
            raise InputError(
                f"the angles {given[one]:g} and {given[other]:g} are one direction, but have "
                "different speeds. To close a zone, a speed of 0 anywhere inside it is enough"
            )
    if (wide := first(gaps > np.pi - 1e-6)) is not None:
        raise InputError(
            f"the table has no angle in the half turn after {given[order[wide]]:g}: give the "
            "speeds all the way round, with 0 where no motion is possible"
        )
    return turned[order[~repeated]], speeds[..., order[~repeated]]


@dataclass(frozen=True)
class Polar:
    angles: Floats
    slowness: Floats  # a row for each node or one for all, and inf where the speed is 0
    rounded = True

    @property
    def varies(self) -> bool:
        return len(self.slowness) > 1

    def reversed(self) -> "Polar":
        order = np.argsort(turned := (self.angles + np.pi) % _TURN)
        return Polar(turned[order], self.slowness[:, order])

    def times(self, rows: Any, step: Any) -> Floats:
        (before, after), weights = self._weights(*np.broadcast_arrays(*step))
        rows = np.arange(len(self.slowness))[rows] if isinstance(rows, slice) else rows
        rows = rows if self.varies else 0
        ends = self.slowness[rows, before], self.slowness[rows, after]
        return np.atleast_1d(weights[0] * ends[0] + weights[1] * ends[1])

    def corners(self, steps: Floats) -> tuple[Floats, Integers, Floats]:
        """The t of each corner of a mode's cost, from 0 to 1, and its two tips and weights."""
        shares, u, v = np.array([0.0, 1.0][: len(steps)]), steps[0], steps[-1]
        if len(steps) > 1:
            tips, turn = (np.cos(self.angles), np.sin(self.angles)), np.sign(_cross(u, v))
            past, short = _cross(u, tips) * turn, _cross(tips, v) * turn
            inside = (past > _SAME_ANGLE * np.hypot(*u)) & (short > _SAME_ANGLE * np.hypot(*v))
            shares = np.unique(np.append(shares, past[inside] / (past + short)[inside]))
        tips_of, weights = self._weights(*(np.outer(u, 1 - shares) + np.outer(v, shares)))
        return shares, tips_of, weights

    def broken_line(self, steps: Floats, rows: Any) -> tuple[Floats, Floats]:
        """The t of each corner, and a line for each with the cost in each row."""
        shares, tips, weights = self.corners(steps)
        terms = self.slowness[rows, tips[..., None]] * weights[..., None]
        return shares, terms[0] + terms[1]

    def _weights(self, x: Floats, y: Floats) -> tuple[Integers, Floats]:
        """The tips on each side of a step, with λ and μ. A step on a tip has that one twice."""
        length, angle, count = np.hypot(x, y), np.arctan2(y, x) % _TURN, len(self.angles)
        before = (self.angles.searchsorted((angle + _SAME_ANGLE) % _TURN, "right") - 1) % count
        past = (angle - self.angles[before] + 1) % _TURN - 1
        on_tip = past <= _SAME_ANGLE
        after = np.where(on_tip, before, (before + 1) % count)
        gap = np.where(on_tip, 1.0, (self.angles[after] - self.angles[before]) % _TURN)
        weights = np.where(on_tip, 0.5, np.sin([gap - past, past]) / np.sin(gap))
        return np.array([before, after]), weights * length


def _cross(u: Any, v: Any) -> Any:
    return u[0] * v[1] - u[1] * v[0]
