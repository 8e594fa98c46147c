"""From the stencil that was asked for to the one that is proven and solved."""

from causalcheck.errors import InputError
from causalcheck.problems.grid.mode_tests import mode_tests
from causalcheck.problems.grid.nodes import GridNodes
from causalcheck.problems.grid.norm_repair import repaired_norm
from causalcheck.problems.grid.repair import LateRepair, look_up, repaired
from causalcheck.problems.grid.stencils import Stencil, orthants
from causalcheck.problems.grid.wide_steps import without_skips
from causalcheck.problems.speed.profiles import Formula, Norm


def fitted(
    grid: GridNodes, given: Stencil, splits: bool, minds_layers: bool, delta: float, deadline: float
) -> Stencil | None:
    """If it `splits`, it starts afresh and aims for the margin `delta`. None past the deadline."""
    try:
        stencil = _repaired(grid, given, splits, delta, deadline)
        if minds_layers and stencil.modes:
            stencil = without_skips(grid, stencil, deadline)
    except LateRepair:
        return None
    if not stencil.modes:
        remedy = "those that are allowed are too few to find" if splits else "use stencil='auto'"
        raise InputError(f"every step of the stencil is in a forbidden direction: {remedy}")
    return stencil


def _repaired(
    grid: GridNodes, given: Stencil, splits: bool, delta: float, deadline: float
) -> Stencil:
    d, is_open = len(grid.shape), (grid._speeds > 0).ravel()
    profile = grid._profile or Norm.euclidean(d)
    if isinstance(profile, Norm):
        return repaired_norm(profile, grid.spacing, is_open, delta, deadline) if splits else given
    if not is_open.any() or (isinstance(profile, Formula) and profile.unknowns):
        return given
    tests = mode_tests(profile, delta, grid._name, deadline)
    start = Stencil(orthants(d)) if splits else given
    stencil = repaired(tests, start, grid.spacing, is_open, splits, deadline)
    look_up(1, 1, deadline)  # a search that was cut short has failed its rows
    return stencil
