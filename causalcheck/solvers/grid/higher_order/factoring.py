"""Whether the cone helps at a node. Where the front is not like it, U is smoother than τ.

That is so behind a wall that is near the target, and past a large jump in the speed.
"""

from causalcheck.compiler.intrinsics import Pointer, raw, shift, wide
from causalcheck.compiler.jit import inline
from causalcheck.solvers.grid.higher_order.field import (
    HEIGHT,
    SLOPES,
    Field,
    cone_limit,
    distance_of,
)
from causalcheck.solvers.grid.higher_order.lines import (
    EXIT,
    FIRST,
    IS_CONICAL,
    IS_TRUSTED,
    LINE,
    MEAN_TIME,
    NODE,
    OWN_LABEL,
    SAMPLES,
    TIME,
    VALUE,
    T,
    U,
    along,
    tau_at_end,
)
from causalcheck.solvers.grid.layout import OFFSETS, SIZE
from causalcheck.solvers.grid.stencil_kernels import Data, own_arcs

FEW_STEPS = 5.0
_STEEPEST = 1.5
_ABOUT_1, _JUST_1 = 0.1, 1e-6


@inline
def guess(data: Data, field: Field, lines: Pointer, number: int, here: Pointer, best: int) -> bool:
    """Writes a first value, from the end of the best offset. Returns whether the cone may serve.

    The node IS_CONICAL if the cone's slopes are possible at its speed. The cone IS_TRUSTED over the
    first-order values if τ is 1, or about 1 within a few steps of the target.
    """
    line, d, steepness = shift(lines, best * LINE), len(field.axes), 0.0
    drop = here[FIRST] - raw(field.first)[wide(line[SAMPLES + NODE])]
    is_even = abs(line[MEAN_TIME] - line[TIME]) < _ABOUT_1 * line[TIME] and drop < line[MEAN_TIME]
    here[VALUE] = line[SAMPLES + U] + (drop if is_even else line[MEAN_TIME])
    if not line[SAMPLES + T] >= 0:
        here[IS_CONICAL] = False
        return bool(here[OWN_LABEL] >= 0)
    tau, (first, last) = tau_at_end(here, line), own_arcs(data.tables, number)
    for arc in range(first, last):  # no true value falls by more than the time of the step
        offset = wide(raw(data.tables.arcs.offsets)[arc])
        rise = along(here, SLOPES, d, shift(raw(data.lattice.offsets), offset * d))
        steepness = max(steepness, -tau * rise / lines[offset * LINE + TIME])
    is_near = distance_of(here, d) < FEW_STEPS
    here[IS_CONICAL] = steepness <= _STEEPEST
    here[IS_TRUSTED] = max(abs(tau - 1), steepness - 1) < (_ABOUT_1 if is_near else _JUST_1)
    if here[IS_CONICAL] and is_near:
        here[VALUE] = here[EXIT] + here[HEIGHT] * tau
    return steepness <= 1 + cone_limit(distance_of(here, d))


@inline
def fits(here: Pointer, d: int, lines: Pointer, face: Pointer) -> bool:
    """Whether τ changes little along the steps of a face."""
    tau, limit = (here[VALUE] - here[EXIT]) / here[HEIGHT], cone_limit(distance_of(here, d))
    for j in range(face[SIZE]):
        line = shift(lines, face[OFFSETS + j] * LINE)
        if abs(tau_at_end(here, line) - tau) * here[HEIGHT] > limit * line[TIME]:
            return False
    return True
