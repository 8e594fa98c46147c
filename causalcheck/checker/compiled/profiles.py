"""What interval arithmetic shows of a speed f(a), for all of a mode's directions, at many nodes.

A step z takes the time F(z) = |z| g(z / |z|), where g = 1 / f. With a = z / |z| and r = g − a·∇g,

    the slope of F along s is     r a·s + ∇g·s,
    and |z| times its second derivative along s and s' is     r t·t' + D²g(t, t'),

where t = s − (a·s) a. These are far tighter in intervals than the derivatives of F as it stands.

A mode's cost is C(ξ) = F(Σ ξⱼ zⱼ). If it is continuous, and its slope along each step zⱼ is at
least δ ≥ 0 in the whole cone, then raising ξⱼ from 0 raises C by at least δ ξⱼ. That is the chord
criterion.
"""

import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from causalcheck.checker.algebra import is_zero
from causalcheck.checker.calculus import (
    branches,
    degree,
    directional,
    kinks,
    substitute,
    weight_of,
)
from causalcheck.checker.compiled import tapes
from causalcheck.checker.compiled.cones import HOLDS, Bounds, Effort, search
from causalcheck.checker.expression import (
    ONE,
    UNDEFINED,
    ZERO,
    Expr,
    add,
    call,
    coefficient_and_rest,
    fixed_and_moving,
    mul,
    number,
    symbol,
    walk,
)
from causalcheck.checker.tables.columns import Floats, curve_order
from causalcheck.checker.tables.conditions import with_values
from causalcheck.checker.tables.intervals import bounds
from causalcheck.checker.tables.norms import lower_triangle
from causalcheck.errors import InputError

Rows = NDArray[np.int32]
Vector = tuple[Expr, ...]

SCALE = symbol("#scale")
# Taken from a result that must be above 0, and not merely 0 or more.
STRICTLY = number(fmpq(1, 2**400))

_FOR_SLOPES = Effort(2.0**-14, 1 << 18, 400)
# With two successors, and with more. Convexity must not take more time than it saves in a solve.
_FOR_CONVEXITY = Effort(2.0**-6, 1 << 12, 4), Effort(2.0**-6, 1 << 16, 40)


class ProfileTable:
    """The nodes' parameters, with a row for each run of nodes that have the same.

    The speed is `core` times a `factor` that is positive and free of the direction. The factor does
    not tell rows apart: the last column, SCALE, is at most its inverse at each of a row's nodes.
    """

    def __init__(
        self, speed: Expr, direction: Vector, fields: Mapping[Expr, Floats], count: int
    ) -> None:
        self.direction = direction
        self.factor, moving = fixed_and_moving(speed, direction)
        self.core = mul(*moving)
        scale = bounds(self.factor**-1, fields, count)[0] if self.factor.symbols else np.zeros(1)
        if not (scale.min() > 2.0**-400 and scale.max() < 2.0**400):
            self.factor, self.core, scale = ONE, speed, np.ones(count)
        self.columns = tuple(name for name in fields if name in self.core.symbols)
        columns = [fields[name] for name in self.columns]
        order = curve_order(columns) if columns else np.arange(count)
        fresh = np.zeros(count, np.bool_)
        for column in columns:
            fresh[1:] |= column[order[1:]] != column[order[:-1]]
        self.row_of = np.empty(count, np.int32)
        self.row_of[order] = np.cumsum(fresh)
        starts = np.append(0, np.flatnonzero(fresh))
        self.nodes = order[starts]  # one of each row
        least = np.minimum.reduceat(scale[order], starts)
        self.table = np.column_stack([*(column[self.nodes] for column in columns), least])

    def search(
        self, tape: tapes.Tape, given: Floats, rows: Rows, effort: Effort, **options: Any
    ) -> Bounds:
        return search(tape, given, self.table, rows, effort, **options)

    def slopes(
        self,
        core: Expr,
        steps: Floats,
        rows: Rows,
        continuous: bool,
        aim: tuple[float, float],
        deadline: float,
    ) -> Bounds:
        """The margin of a mode in which the core has this form. Its speed is then positive too.

        Unless the form is known to be `continuous`, no test of a Piecewise may change in the cone.
        """
        tape = _slope_tape(core, self.direction, self.columns, len(steps), continuous)
        return self.search(tape, steps, rows, _FOR_SLOPES, aim=aim, deadline=deadline)

    def slopes_at_ends(
        self, steps: Floats, rows: Rows, aim: tuple[float, float], deadline: float
    ) -> Bounds:
        """The margin of a mode with one or two steps, if the time is known to be convex.

        It must also be smooth where it is finite, and so must each branch of its formula. The slope
        along one step is then least at the other, and a time that is finite at both is so between.
        """
        tape = _slope_tape(self.core, self.direction, self.columns, len(steps), True)
        ends = np.eye(len(steps))
        return self.search(tape, steps, rows, _FOR_SLOPES, points=ends, aim=aim, deadline=deadline)

    def convex(self, core: Expr, steps: Floats, rows: Rows) -> NDArray[np.bool_]:
        """True only in rows where the time is convex in the mode's cone."""
        # Any vectors will do: the pivots are positive only if their t span the tangent space.
        middle = (steps / np.linalg.norm(steps, axis=1, keepdims=True)).sum(axis=0)
        given = np.vstack([steps, np.linalg.svd(middle[None])[2][1:]])
        tape = _convexity_tape(core, self.direction, self.columns, len(steps))
        effort = _FOR_CONVEXITY[len(steps) > 2]
        found = self.search(tape, given, rows, effort, successors=len(steps))
        return np.asarray(found.states == HOLDS)


def vectors(count: int, dimension: int, stem: str = "z") -> list[Vector]:
    return [tuple(symbol(f"#{stem}{j}_{k}") for k in range(dimension)) for j in range(count)]


def tape_of(
    results: Sequence[Expr],
    direction: Vector,
    given: Sequence[Vector],
    columns: Vector,
    pieces: dict[Expr, int] | None = None,
) -> tapes.Tape:
    """For `search`. With `pieces`, those that it does not list come from a kink's derivative."""
    inputs = (*direction, *(x for vector in given for x in vector), *columns, SCALE)
    others = tapes.EITHER if pieces is None else tapes.KINK
    return tapes.record(results, inputs, direction, pieces or {}, others)


def tests_of(speed: Expr, direction: Vector, continuous: bool) -> dict[Expr, int]:
    """How to read the speed's own pieces, and their derivatives."""
    pieces = [node for node in walk(speed) if node.op == "piece"]
    doubtful = [] if continuous else seams(speed, direction)
    return {n.args[0]: tapes.EITHER for n in pieces} | {n.args[0]: tapes.JUMP for n in doubtful}


def seams(speed: Expr, direction: Vector) -> list[Expr]:
    """The pieces at which it may jump. Two branches meet if they are equal with 0 for the test."""
    found = []
    for piece in kinks(speed, direction, ("piece",)):
        zero = {coefficient_and_rest(piece.args[0])[1]: ZERO}
        then, otherwise = (with_values(branch, zero) for branch in piece.args[1:])
        try:
            meet = UNDEFINED not in (then, otherwise) and is_zero(then - otherwise)
        except InputError:  # too large to expand
            meet = False
        found += [] if meet else [piece]
    return found


def _dot(u: Vector, v: Vector) -> Expr:
    return add(*map(mul, u, v))


def _along(expr: Expr, direction: Vector, step: Vector) -> Expr:
    return directional(expr, dict(zip(direction, step, strict=True)))


def _radial(slowness: Expr, direction: Vector) -> Expr:
    """r, by Euler's identity if it applies."""
    if (own := degree(slowness, direction)) is not None:
        return (ONE - own) * slowness
    return slowness - _along(slowness, direction, direction)


def slopes_of(speed: Expr, direction: Vector, steps: Sequence[Vector]) -> list[Expr]:
    if len(steps) == 1:  # it is the step's own time, which needs no derivative
        return [_dot(direction, steps[0]) / speed]
    radial = _radial(speed**-1, direction)
    return [radial * _dot(direction, z) + _along(speed**-1, direction, z) for z in steps]


@functools.lru_cache(maxsize=256)
def _slope_tape(
    speed: Expr, direction: Vector, columns: Vector, n: int, continuous: bool
) -> tapes.Tape:
    steps = vectors(n, len(direction))
    slopes = (SCALE * slope for slope in slopes_of(speed, direction, steps))
    pieces = tests_of(speed, direction, continuous)
    return tape_of([speed, *slopes], direction, steps, columns, pieces)


@functools.lru_cache(maxsize=256)
def _convexity_tape(speed: Expr, direction: Vector, columns: Vector, n: int) -> tapes.Tape:
    """The Hessian's pivots are positive in every branch, and each kink in the box bends up."""
    d, slowness = len(direction), speed**-1
    across, free = vectors(d - 1, d, "e"), vectors(2, d, "t")
    second = _along(_along(slowness, direction, free[0]), direction, free[1])
    heights = [_dot(direction, e) for e in across]
    tangents = [
        [x - height * a for x, a in zip(e, direction, strict=True)]
        for e, height in zip(across, heights, strict=True)
    ]
    radial, hessian = _radial(slowness, direction), {}
    for i, j in lower_triangle(d - 1):
        both = zip((*free[0], *free[1]), (*tangents[i], *tangents[j]), strict=True)
        product = _dot(across[i], across[j]) - heights[i] * heights[j]
        hessian[i, j] = radial * product + substitute(second, dict(both))
    for k, (i, j) in itertools.product(range(d - 1), hessian):
        if j > k:
            hessian[i, j] -= hessian[i, k] * hessian[j, k] / hessian[k, k]
    results = [hessian[k, k] - STRICTLY for k in range(d - 1)]
    for kink in kinks(slowness, direction):
        clear = call("abs", branches(kink)[0]) - STRICTLY
        weight = weight_of(slowness, kink) * (-1 if kink.op == "min" else 1)
        results.append(clear if kink.op == "piece" else call("piece", clear, ZERO, weight))
    return tape_of([speed, *results], direction, [*vectors(n, d), *across], columns)
