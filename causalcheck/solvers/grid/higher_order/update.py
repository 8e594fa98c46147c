"""The corrected equation of a node, for any stencil and any profile.

It is the node's own equation, 0 = the least of C(ξ) + Σ ξⱼ sⱼ over its modes, with better slopes.
Each sⱼ is linear in the value, so Newton's method solves it, from the trapezoid rule's value.

One-sided differences of third order are unstable: a ripple across the front can grow by 4% a step.
So τ stays of second order, and the third differences drive a separate, linear correction, which the
best control carries along by second-order differences. It never feeds back into them.
"""

import functools
from collections.abc import Callable

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, local_floats, local_integers, raw, shift, wide
from causalcheck.compiler.jit import inline, routine
from causalcheck.problems.arrays import Floats
from causalcheck.solvers.grid import stencil_kernels
from causalcheck.solvers.grid.higher_order import factoring, slopes
from causalcheck.solvers.grid.higher_order.field import (
    HEIGHT,
    MOST_AXES,
    Field,
    label_of,
    read_jet,
    usable_below,
)
from causalcheck.solvers.grid.higher_order.lines import (
    BORROWS,
    CARRIED,
    EXCESS,
    EXIT,
    FALL,
    FIRST,
    HERE,
    LIMIT,
    LINE,
    MEAN_TIME,
    NODE,
    OWN_LABEL,
    SAMPLES,
    SLOPE,
    TIME,
    VALUE,
    WEIGHT,
    T,
    U,
    sample,
)
from causalcheck.solvers.grid.higher_order.starts import Seeds, seed_at
from causalcheck.solvers.grid.lattice import OPEN, locate
from causalcheck.solvers.grid.layout import OFFSETS, SIZE
from causalcheck.solvers.grid.stencil_kernels import Data, face_of, is_allowed, own_arcs

_MOST_NEWTON_STEPS = 8
# Over the least time of a step: near enough to tell the best face, and for the value. The error
# that is left is about the square of that.
_CLOSE, _CONVERGED = 2.0**-6, 2.0**-13
_MOST_BORROWED = 0.3  # such differences are explicit, so a larger share of them is unstable
_SEED_LIMIT = 0.25  # of a step's time. If the equation gives so much less, another way is better.


@functools.cache
def general(minimum: Callable[..., float]) -> Callable[..., None]:
    least_face = stencil_kernels.kernels(minimum).least_face

    @inline
    def read_lines(
        data: Data, field: Field, lines: Pointer, node: int, index: Pointer, here: Pointer
    ) -> int:
        """For each offset, the sample at its end, and the time of its step at both ends.

        Returns the offset that is best on its own, or −1.
        """
        arcs, lattice, d = data.tables.arcs, data.lattice, len(field.axes)
        w, xi, far = local_floats(1), local_floats(1), local_integers(MOST_AXES)
        first, last = own_arcs(data.tables, locate(lattice, node, far))
        least, best = np.inf, -1
        for arc in range(first, last):
            offset = wide(raw(arcs.offsets)[arc])
            line, z = shift(lines, offset * LINE), shift(raw(lattice.offsets), offset * d)
            face = face_of(data.tables, wide(raw(arcs.faces)[raw(arcs.starts)[arc]]))
            sample(field, index, here, z, shift(line, SAMPLES))
            is_open = raw(lattice.marks)[wide(line[SAMPLES + NODE])] & OPEN
            if not (is_open and is_allowed(data, node, index, face)):  # as if it left the grid
                line[SAMPLES + NODE], line[SAMPLES + U], line[SAMPLES + T] = 0, np.nan, np.nan
            time, end = local_floats(2), node
            for k in range(1 + (not np.isnan(line[SAMPLES + U]))):
                w[0], row = 0.0, locate(lattice, end, far)
                time[k] = time[1] = minimum(data, end, row, face, wide(1), w, xi, np.inf)
                data.fault[0], end = -1, wide(line[SAMPLES + NODE])  # it may be forbidden there
            line[TIME] = time[0]
            line[MEAN_TIME] = (time[0] + time[1]) / 2 if time[1] < np.inf else time[0]
            total = line[SAMPLES + U] + line[MEAN_TIME]
            least, best = (total, offset) if total < least else (least, best)
        return best

    @routine
    def newton(
        data: Data, lines: Pointer, node: int, here: Pointer, xi: Pointer, tolerance: float
    ) -> tuple[int, bool]:
        """Moves the value and the slopes. Returns the best face or −1, and whether it converged."""
        index, own, w = (
            local_integers(MOST_AXES),
            raw(data.tables.arcs.offsets),
            raw(data.by_offset),
        )
        number, which = locate(data.lattice, node, index), -1
        first, last = own_arcs(data.tables, number)
        for _ in range(_MOST_NEWTON_STEPS):
            least, most, quickest, gentlest = np.inf, -np.inf, np.inf, 1.0
            for arc in range(first, last):
                line, w[own[arc]] = shift(lines, own[arc] * LINE), np.inf
                if line[SLOPE] < np.inf:
                    least, most = min(least, line[FALL]), max(most, line[FALL])
                    w[own[arc]], quickest = line[SLOPE], min(quickest, line[TIME])
                    gentlest = min(gentlest, line[TIME] / line[MEAN_TIME])
            residual, which, _ = least_face(data, node, number, index, xi)
            if which < 0 or data.fault[0] >= 0:
                data.fault[0] = -1
                return -1, False
            # Slopes from the cone hardly fall, and would give too long a step.
            fall = _mean(lines, face_of(data.tables, which), xi, FALL)
            change = residual / max(fall, gentlest / 4)
            here[VALUE] += change
            for arc in range(first, last):
                line = shift(lines, own[arc] * LINE)
                line[SLOPE] -= line[FALL] * change
                line[EXCESS] -= change / 3
            if abs(change) * (most - least) <= tolerance * quickest:
                return which, True
        return which, False

    @routine
    def correct(data: Data, field: Field, seeds: Seeds, room: Floats, node: int) -> None:
        index, here, xi = local_integers(MOST_AXES), local_floats(HERE), local_floats(MOST_AXES)
        number, d, lines = locate(data.lattice, node, index), len(field.axes), raw(room)
        here[OWN_LABEL] = label = label_of(field, node)
        here[EXIT] = read_jet(field, d, node, index, label, here)
        here[FIRST] = here[VALUE] = raw(field.first)[node]
        here[LIMIT] = usable_below(field, node)
        best = read_lines(data, field, lines, node, index, here)
        factored = best >= 0 and factoring.guess(data, field, lines, number, here, best)
        value, third, time, which = here[VALUE], 0.0, 0.0, -1

        for _ in range(2):  # the trapezoid rule, with the cone if that fits
            _start_lines(data, field, lines, number, here, factored)
            which, converged = newton(data, lines, node, here, xi, _CLOSE)
            if not factored or (
                converged and factoring.fits(here, d, lines, face_of(data.tables, which))
            ):
                break
            factored, here[VALUE] = False, value

        if which >= 0:
            face = face_of(data.tables, which)
            value, third = here[VALUE], _third_order(lines, face, xi)
            time, main = _mean(lines, face, xi, TIME), _main_offset(lines, face, xi)
            is_near = factored and here[HEIGHT] < factoring.FEW_STEPS * time
            for may_borrow in (True, False):
                _refine_lines(data, field, lines, number, index, here, main, factored, may_borrow)
                which, _ = newton(data, lines, node, here, xi, _CONVERGED)
                if which < 0 or not abs(here[VALUE] - value) <= time:
                    break
                face = face_of(data.tables, which)
                if is_near or _mean(lines, face, xi, BORROWS) <= _MOST_BORROWED:
                    value, third = here[VALUE], _third_order(lines, face, xi)
                    break
                here[VALUE] = value
                _start_lines(data, field, lines, number, here, factored)

        seed = seed_at(seeds, node)
        if value - seeds.most_gain * time <= seed <= value + _SEED_LIMIT * time:
            value, third = seed, 0.0
        raw(field.tau)[node] = (value - here[EXIT]) / here[HEIGHT]
        if len(field.third):
            raw(field.third)[node] = third / field.unit

    return correct


@inline
def _start_lines(
    data: Data, field: Field, lines: Pointer, number: int, here: Pointer, factored: bool
) -> None:
    first, last = own_arcs(data.tables, number)
    for arc in range(first, last):
        offset = wide(raw(data.tables.arcs.offsets)[arc])
        z = shift(raw(data.lattice.offsets), offset * len(field.axes))
        slopes.start(field, here, z, shift(lines, offset * LINE), factored)


@inline
def _refine_lines(
    data: Data,
    field: Field,
    lines: Pointer,
    number: int,
    index: Pointer,
    here: Pointer,
    main: int,
    factored: bool,
    may_borrow: bool,
) -> None:
    """Those of the main offset, and of all that share a mode with it. No other can be best."""
    arcs, offsets, d = data.tables.arcs, raw(data.lattice.offsets), len(field.axes)
    arc, back = own_arcs(data.tables, number)[0], shift(offsets, main * d)
    while raw(arcs.offsets)[arc] != main:
        arc += 1
    for k in range(raw(arcs.starts)[arc], raw(arcs.starts)[arc + 1]):
        face = face_of(data.tables, wide(raw(arcs.faces)[k]))
        if face[SIZE] > 2:  # small faces come first
            break
        offset = main if face[SIZE] == 1 else wide(face[OFFSETS] + face[OFFSETS + 1] - main)
        line, z = shift(lines, offset * LINE), shift(offsets, offset * d)
        if line[SAMPLES + NODE]:
            slopes.refine(field, index, here, z, back, line, factored, may_borrow)


@inline
def _mean(lines: Pointer, face: Pointer, xi: Pointer, column: int) -> float:
    """Over the lines of a face, by the weights ξ. NaN counts as 0."""
    total = 0.0
    for j in range(face[SIZE]):
        entry = lines[face[OFFSETS + j] * LINE + column]
        total += 0.0 if np.isnan(entry) else xi[j] * entry
    return total


@inline
def _main_offset(lines: Pointer, face: Pointer, xi: Pointer) -> int:
    """The one along which the best step gains most."""
    main, most = wide(face[OFFSETS]), 0.0
    for j in range(face[SIZE]):
        gain = -xi[j] * lines[face[OFFSETS + j] * LINE + SLOPE]
        main, most = (wide(face[OFFSETS + j]), gain) if gain > most else (main, most)
    return main


@inline
def _third_order(lines: Pointer, face: Pointer, xi: Pointer) -> float:
    """What it adds to the node's value. An end that has no value yet has no share in that."""
    weight = _mean(lines, face, xi, WEIGHT)
    total = _mean(lines, face, xi, CARRIED) + _mean(lines, face, xi, EXCESS)
    return total / weight if weight > 0 else 0.0
