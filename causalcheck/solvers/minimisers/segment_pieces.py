"""Two successors: the stretches of the segment on which a minimiser can lie, found once.

Adding ξ·W changes no curvature. So whatever W is, a minimiser inside the segment lies on a stretch
where C is convex. Interval arithmetic, over all the rows' parameters at once, cuts the segment into
convex stretches, concave ones, and remnants so short that one of their ends is as good as any point
in them. A minimisation then visits only the pieces whose slopes can cancel that of ξ·W.

After a program's header come the number of pieces and, as floats, the fields of each `Piece`.
"""

from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, as_floats, local_integers, raw, shift
from causalcheck.compiler.jit import entry
from causalcheck.problems.arrays import Floats, Integers
from causalcheck.solvers.minimisers.program import ACCURACY, HEADER
from causalcheck.solvers.minimisers.segment import minimise_on_segment
from causalcheck.solvers.minimisers.state import CUT, ULPS, begin, evaluate, finish
from causalcheck.solvers.minimisers.tape import INSTRUCTION_COUNT, INSTRUCTIONS, Tape
from causalcheck.solvers.minimisers.tape_ranges import run_tape

_MOST_STRETCHES = 20_000


class Piece(NamedTuple):
    """From the point (a, rest_a) to (b, rest_b), a ≤ b. The slopes are those of C as ξ₁ grows."""

    a: float
    rest_a: float
    b: float
    rest_b: float
    least_slope: float = -np.inf
    largest_slope: float = np.inf


WHOLE = Piece(0.0, 1.0, 1.0, 0.0)
_FIELDS = len(WHOLE)


def encode(pieces: list[Piece]) -> list[int]:
    return [len(pieces), *np.array(pieces, np.float64).ravel().view(np.int64).tolist()]


def find_pieces(
    tape: Tape, constants_low: Floats, constants_high: Floats, cusps: bool
) -> list[Piece] | None:
    """None if the stretches are too many, move with the parameters, or end in one of `cusps`."""
    words, first = np.array(tape.words), 2 + len(tape.constants)
    results = words[INSTRUCTIONS + 4 * words[INSTRUCTION_COUNT] :]
    low, high = np.zeros((2, tape.registers))
    low[2:first], high[2:first] = constants_low, constants_high
    pieces: list[Piece] = []
    stack, joinable = [WHOLE], False
    for _ in range(_MOST_STRETCHES):
        if not stack:
            return pieces
        a, rest_a, b, rest_b, _, _ = stack.pop()
        # A little more than the stretch, so that a kink at its end is seen.
        low[:2] = a * (1 - ULPS), rest_b * (1 - ULPS)
        high[:2] = min(b * (1 + ULPS), 1), min(rest_a * (1 + ULPS), 1)
        _enclose(words, first, low, high)
        lo, hi = low[results].tolist(), high[results].tolist()
        slopes = np.fmax(lo[1] - hi[2], -np.inf), np.fmin(hi[1] - lo[2], np.inf)
        least_bend, most_bend = lo[3] - 2 * hi[4] + lo[5], hi[3] - 2 * lo[4] + hi[5]
        kinks = [lo[k + 1] >= 0 for k in range(6, len(lo), 2) if lo[k] < 0 <= hi[k]]
        width = b - a if a < 0.5 else rest_a - rest_b
        errors = (hi[0] - lo[0], (slopes[1] - slopes[0]) * width)
        errors += () if kinks else (most_bend * width**2,)
        if least_bend >= 0 and all(kinks):
            piece = Piece(a, rest_a, b, rest_b, *slopes)
            pieces.append(_joined(pieces.pop(), piece) if joinable else piece)
            joinable = True
        elif not kinks and most_bend < 0:
            joinable = False
        elif (flat := any(e <= ACCURACY * lo[0] / 4 for e in errors)) or _is_thin(width, b, rest_a):
            if cusps and not flat:
                return None
            pieces += [Piece(*end, *end, *slopes) for end in ((a, rest_a), (b, rest_b))]
            joinable = False
        else:
            t = a + CUT * width if a < 0.5 else rest_b + CUT * width
            middle = (t, 1 - t) if a < 0.5 else (1 - t, t)
            stack += [Piece(*middle, b, rest_b), Piece(a, rest_a, *middle)]
    return None


def _is_thin(width: float, b: float, rest_a: float) -> bool:
    return width <= max(4 * ULPS * min(b, rest_a), 1e-300)


def _joined(left: Piece, right: Piece) -> Piece:
    slopes = min(left.least_slope, right.least_slope), max(left.largest_slope, right.largest_slope)
    return Piece(left.a, left.rest_a, right.b, right.rest_b, *slopes)


@entry
def _enclose(tape: Integers, first: int, low: Floats, high: Floats) -> None:
    run_tape(raw(tape), first, raw(low), raw(high))


def minimise_on_pieces(
    program: Pointer, parameters: Pointer, w: Pointer, xi: Pointer, work: Pointer, best: float
) -> float:
    search = begin(program, parameters, w, xi, best, work, local_integers(2))
    wanted = w[1] - w[0]
    for k in range(program[HEADER]):
        piece = as_floats(shift(program, HEADER + 1 + _FIELDS * k))
        if not piece[4] <= wanted <= piece[5]:
            continue
        if piece[0] == piece[2] and piece[1] == piece[3]:
            search.x[0], search.x[1] = piece[0], piece[1]
            evaluate(search)
            continue
        search.lower[0], search.upper[1] = piece[0], piece[1]
        search.upper[0], search.lower[1] = piece[2], piece[3]
        if np.isnan(minimise_on_segment(search)):
            return np.nan
    return finish(search)
