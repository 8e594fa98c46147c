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
from causalcheck.solvers.grid.higher_order import slopes
from causalcheck.solvers.grid.higher_order.field import (
    CONE_LIMIT,
    HEIGHT,
    MOST_AXES,
    SLOPES,
    Field,
    label_of,
    read_jet,
)
from causalcheck.solvers.grid.higher_order.slopes import (
    CARRIED,
    EXCESS,
    EXIT,
    FALL,
    FAR_TIME,
    FIRST,
    HERE,
    LIMIT,
    LINE,
    NODE,
    OWN_LABEL,
    SAMPLES,
    SLOPE,
    TIME,
    VALUE,
    WEIGHT,
    T,
    U,
)
from causalcheck.solvers.grid.higher_order.starts import Seeds, seed_at
from causalcheck.solvers.grid.lattice import OPEN, locate
from causalcheck.solvers.grid.layout import OFFSETS, SIZE
from causalcheck.solvers.grid.stencil_kernels import Data, face_of, own_arcs

_MOST_NEWTON_STEPS = 4
_CLOSE = 2.0**-6  # of the least time of a step: near enough to tell the best face
_CONVERGED = 2.0**-14  # of a step's time. The error that is left is about its square.
_SEED_LIMIT = 0.25  # of a step's time. If the equation gives so much less, another way is better.


@functools.cache
def general(minimum: Callable[..., float]) -> Callable[..., None]:
    least_face = stencil_kernels.kernels(minimum).least_face

    @inline
    def read_lines(
        data: Data,
        field: Field,
        lines: Floats,
        node: int,
        number: int,
        index: Pointer,
        here: Pointer,
    ) -> None:
        """For each offset, the sample at its end, and the time of its step at both ends.

        The first guess at the value has the correction of the end that is best on its own.
        """
        arcs, lattice, d = data.tables.arcs, data.lattice, len(field.axes)
        w, xi, far = local_floats(1), local_floats(1), local_integers(MOST_AXES)
        (first, last), least = own_arcs(data.tables, number), np.inf
        for arc in range(first, last):
            offset = wide(raw(arcs.offsets)[arc])
            line, z = shift(raw(lines), offset * LINE), shift(raw(lattice.offsets), offset * d)
            face = face_of(data.tables, wide(raw(arcs.faces)[raw(arcs.starts)[arc]]))
            slopes.sample(field, index, here, z, shift(line, SAMPLES))
            line[FAR_TIME] = np.nan
            if not raw(lattice.marks)[wide(line[SAMPLES + NODE])] & OPEN:
                line[SAMPLES + T] = np.nan
            at, row = node, number
            for column in range(TIME, FAR_TIME + (not np.isnan(line[SAMPLES + U]))):
                w[0] = 0.0
                line[column] = minimum(data, at, row, face, wide(1), w, xi, np.inf)
                data.fault[0] = -1  # the step may be forbidden at its end
                at = wide(line[SAMPLES + NODE])
                row = locate(lattice, at, far)
            if not np.isnan(line[SAMPLES + U]):
                end = wide(line[SAMPLES + NODE])
                if raw(field.first)[end] + line[TIME] < least:
                    least = raw(field.first)[end] + line[TIME]
                    here[VALUE] = line[SAMPLES + U] + (here[FIRST] - raw(field.first)[end])

    @routine
    def correct(data: Data, field: Field, seeds: Seeds, lines: Floats, node: int) -> None:
        index, here, xi = local_integers(MOST_AXES), local_floats(HERE), local_floats(MOST_AXES)
        number, d, label = locate(data.lattice, node, index), len(field.axes), label_of(field, node)
        here[EXIT] = read_jet(field, d, node, index, label, here)
        here[FIRST] = here[VALUE] = raw(field.first)[node]
        here[OWN_LABEL] = label
        here[LIMIT] = here[VALUE] - field.gap - abs(here[VALUE]) * 2.0**-44
        read_lines(data, field, lines, node, number, index, here)
        own, (first, last) = raw(data.tables.arcs.offsets), own_arcs(data.tables, number)
        offsets, w, rows = raw(data.lattice.offsets), raw(data.by_offset), raw(lines)
        factored, refined, newton_steps = label >= 0, False, 0
        low, third, time = here[VALUE], 0.0, 0.0
        while newton_steps < _MOST_NEWTON_STEPS:
            for arc in range(first, last):
                line, z = shift(rows, own[arc] * LINE), shift(offsets, own[arc] * d)
                if not refined:
                    slopes.start(field, here, z, line, factored)
                w[own[arc]] = line[SLOPE] if line[SLOPE] < np.inf else np.inf
            residual, which, _ = least_face(data, node, number, index, xi)
            if which < 0:
                break
            face = face_of(data.tables, which)
            fall, least, most, time = 0.0, np.inf, -np.inf, 0.0
            for j in range(face[SIZE]):
                line = shift(rows, face[OFFSETS + j] * LINE)
                fall, time = fall + xi[j] * line[FALL], time + xi[j] * line[TIME]
                least, most = min(least, line[FALL]), max(most, line[FALL])
            change = residual / max(fall, 0.25)
            here[VALUE], quickest = here[VALUE] + change, np.inf
            for arc in range(first, last):
                line = shift(rows, own[arc] * LINE)
                line[SLOPE] -= line[FALL] * change
                line[EXCESS], quickest = line[EXCESS] - change / 3, min(quickest, line[TIME])
            third = _third_order(rows, face, xi)
            newton_steps += 1
            if refined:
                if abs(change) * (most - least) <= _CONVERGED * time:
                    break
            elif factored and abs(change) > _CLOSE * quickest and newton_steps < _MOST_NEWTON_STEPS:
                continue  # slopes from the cone hardly fall, so the best face may yet change
            elif factored and not _fits_cone(here, d, offsets, rows, face, time):
                factored, newton_steps = False, 0
            else:
                refined, low, newton_steps = True, here[VALUE], 0
                main = _main_offset(rows, face, xi)
                _refine_lines(data, field, rows, number, index, here, main, factored)
        value = here[VALUE] if abs(here[VALUE] - low) <= time else low
        seed = seed_at(seeds, node)
        if seed <= value + _SEED_LIMIT * time:
            value, third = seed, 0.0
        raw(field.tau)[node] = (value - here[EXIT]) / here[HEIGHT]
        if len(field.third):
            raw(field.third)[node] = third / field.unit

    return correct


@inline
def _refine_lines(
    data: Data,
    field: Field,
    rows: Pointer,
    number: int,
    index: Pointer,
    here: Pointer,
    main: int,
    factored: bool,
) -> None:
    """Those of the main offset, and of all that share a mode with it. No other can be best."""
    arcs, offsets, d = data.tables.arcs, raw(data.lattice.offsets), len(field.axes)
    arc = own_arcs(data.tables, number)[0]
    while raw(arcs.offsets)[arc] != main:
        arc += 1
    for k in range(raw(arcs.starts)[arc], raw(arcs.starts)[arc + 1]):
        face = face_of(data.tables, wide(raw(arcs.faces)[k]))
        if face[SIZE] > 2:  # small faces come first
            break
        offset = main if face[SIZE] == 1 else wide(face[OFFSETS] + face[OFFSETS + 1] - main)
        line, z = shift(rows, offset * LINE), shift(offsets, offset * d)
        if raw(data.lattice.marks)[wide(line[SAMPLES + NODE])] & OPEN:
            slopes.refine(field, index, here, z, shift(offsets, main * d), line, factored)


@inline
def _main_offset(rows: Pointer, face: Pointer, xi: Pointer) -> int:
    """The one along which the best step gains most."""
    main, most = wide(face[OFFSETS]), 0.0
    for j in range(face[SIZE]):
        gain = -xi[j] * rows[face[OFFSETS + j] * LINE + SLOPE]
        main, most = (wide(face[OFFSETS + j]), gain) if gain > most else (main, most)
    return main


@inline
def _third_order(rows: Pointer, face: Pointer, xi: Pointer) -> float:
    """What it adds to the node's value. A slope that was borrowed has no share in that."""
    total, weight = 0.0, 0.0
    for j in range(face[SIZE]):
        line = shift(rows, face[OFFSETS + j] * LINE)
        total += xi[j] * (line[CARRIED] + (0.0 if np.isnan(line[EXCESS]) else line[EXCESS]))
        weight += xi[j] * line[WEIGHT]
    return total / weight if weight > 0 else 0.0


@inline
def _fits_cone(
    here: Pointer, d: int, offsets: Pointer, rows: Pointer, face: Pointer, time: float
) -> bool:
    """It does not behind a wall that is near the target, or where the speed is far higher."""
    tau, change, steepest = (here[VALUE] - here[EXIT]) / here[HEIGHT], 0.0, 0.0
    for j in range(face[SIZE]):
        line, z = shift(rows, face[OFFSETS + j] * LINE), shift(offsets, face[OFFSETS + j] * d)
        if line[SAMPLES + T] >= 0:
            change = max(change, abs(slopes.tau_at_end(here, line) - tau))
            rise = abs(slopes.along(here, SLOPES, d, z))
            steepest = max(steepest, rise + abs(slopes.bend(here, d, z, line)))
    return change * steepest <= CONE_LIMIT * time
