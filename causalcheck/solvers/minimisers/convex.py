"""The minimum of a convex function, where any local minimum is global."""

import numpy as np
from numba import types

from causalcheck.compiler.intrinsics import Pointer, call, local_integers
from causalcheck.compiler.jit import inline
from causalcheck.solvers.minimisers.ellipsoid import minimise_by_cuts
from causalcheck.solvers.minimisers.interior_point import minimise_inside
from causalcheck.solvers.minimisers.polygon import minimise_in_polygon
from causalcheck.solvers.minimisers.program import CONVEX, MOST, SIGNATURE, SMOOTH
from causalcheck.solvers.minimisers.segment import minimise_on_segment
from causalcheck.solvers.minimisers.state import Search, begin, finish, free_count, resume

BOUND_SIGNATURE = types.float64(*SIGNATURE.args[:5], SIGNATURE.args[0], types.int64)


def minimise_convex(
    program: Pointer, parameters: Pointer, w: Pointer, xi: Pointer, work: Pointer, best: float
) -> float:
    """The minimiser for a cost that is proven convex."""
    search = begin(program, parameters, w, xi, best, work, local_integers(MOST))
    return np.nan if np.isnan(convex_bound(search, program[SMOOTH])) else finish(search)


@inline
def convex_bound(search: Search, smooth: int) -> float:
    """Minimise L over the box. Returns a bound from below, or NaN.

    The call goes by address, so that the convex methods are compiled once for all their callers.
    """
    return float(call(search.program[CONVEX], (*search[:6], np.int64(smooth))))


def bound_by_address(
    program: Pointer,
    parameters: Pointer,
    w: Pointer,
    xi: Pointer,
    room: Pointer,
    free: Pointer,
    smooth: int,
) -> float:
    search = resume(program, parameters, w, xi, room, free)
    if free_count(search) == 2:
        return minimise_on_segment(search)
    bound = minimise_inside(search) if smooth else np.nan
    if np.isnan(bound) and free_count(search) == 3:
        bound = minimise_in_polygon(search)
    return minimise_by_cuts(search) if np.isnan(bound) else bound
