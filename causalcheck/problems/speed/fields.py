"""A user's speed, laid over the nodes of a grid or mesh and checked at each of them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import Flags, Floats, as_array, first, real_array
from causalcheck.problems.speed.at_nodes import SpeedAtNodes
from causalcheck.problems.speed.domain import SCALE_LIMIT, Domain, invalid_speed, spread_over
from causalcheck.problems.speed.polar import Polar
from causalcheck.problems.speed.profiles import Profile
from causalcheck.problems.speed.speed import Speed

_HOW_TO_MASK = "to make an obstacle, set it to 0 or mask it with numpy.ma"
_FROM_COSTS = (
    "For a raster of costs with NaN for no data, give "
    "Grid(1 / numpy.ma.masked_invalid(cost).clip(1e-9)): a cost of 0 must be a small one"
)


def evaluate_speed(speed: Any, obstacles: Any, domain: Domain, out: Floats) -> Profile | None:
    """Fill `out` with the speeds, 0 at obstacles. With a profile, they are 1 at the other nodes."""
    masks = [] if obstacles is None else [_read_obstacles(obstacles, domain)]
    profile: Profile | None = None
    if isinstance(speed, Speed):
        blocked = np.zeros(domain.shape, np.bool_)
        for mask in (*masks, *speed._masks):
            blocked |= spread_over(mask, domain, "a masked parameter")
        if speed._table:
            profile, speeds = _polar(speed, *speed._table, domain, blocked.reshape(-1)), np.ones(1)
        if not (speed._table and domain.is_grid):
            profile, speeds = SpeedAtNodes(speed._as_formula(), domain, blocked.ravel()).result()
        out[...] = speeds.reshape(domain.shape) if speeds.size > 1 else speeds
        masks = [blocked]
    else:
        given = real_array(np.ma.getdata(speed) if np.ma.isMA(speed) else speed, "the speeds")
        out[...] = spread_over(given, domain, "the speed")
        masks += [np.ma.getmask(speed)] if np.ma.is_masked(speed) else []
    for mask in masks:
        np.copyto(out, 0.0, where=mask)
    return profile


def speed_range(
    speeds: Floats, name: Callable[[int], str], limit: float, *, is_grid: bool = False
) -> tuple[tuple[float, float], bool]:
    """Checks the speeds. The least and the largest outside obstacles, and whether there are any."""
    slowest, fastest = float(speeds.min()), float(speeds.max())
    if not (slowest >= 0 and fastest < np.inf):
        bad = int((~((speeds >= 0) & (speeds < np.inf))).argmax())
        raise InputError(
            f"the speed at {name(bad)} is {speeds.flat[bad]}, but it must be finite and not "
            f"negative: {_HOW_TO_MASK}{f'. {_FROM_COSTS}' * is_grid}"
        )
    if fastest == 0:
        return (1.0, 1.0), True
    blocked = slowest == 0
    slowest = slowest or float(speeds.min(where=speeds > 0, initial=fastest))
    if not 1 / limit < slowest <= fastest < limit:
        raise InputError(
            f"speeds from {slowest:g} to {fastest:g} are past the limit, a factor {limit:g} from 1"
        )
    return (slowest, fastest), blocked


def _read_obstacles(obstacles: Any, domain: Domain) -> Flags:
    mask = as_array(obstacles, "obstacles")
    if mask.shape != domain.shape:
        raise InputError(f"obstacles must be a mask of shape {domain.shape}, not {mask.shape}")
    if mask.dtype.kind not in "biuf" or not ((mask == 0) | (mask == 1)).all():
        raise InputError("obstacles must be a mask: each entry true or false, or 1 or 0")
    return mask.astype(np.bool_)


def _polar(speed: Speed, angles: Floats, table: Floats, domain: Domain, blocked: Flags) -> Polar:
    speed._axes(domain.dimension)
    spread_over(table[..., 0], domain, "each angle's array of speeds")
    whole = (*domain.shape, len(angles))
    table = (np.broadcast_to(table, whole) if table.ndim > 1 else table).reshape(-1, len(angles))
    blocked |= (table == 0).all(axis=1)
    limit = SCALE_LIMIT**0.5
    fine = ((table > 1 / limit) & (table < limit)) | ((table == 0) & domain.is_grid)
    if (node := first(~fine.all(axis=1) & ~blocked)) is not None:
        k = fine[node % len(table)].argmin()
        value = table[node % len(table), k]
        if 0 < value < np.inf:
            raise InputError(f"the speed is past the limit, a factor {limit:g} from 1")
        fault = invalid_speed(value, np.round([np.cos(angles[k]), np.sin(angles[k])], 12) + 0)
        raise InputError(f"the speed at {domain.name(node)} {fault}")
    with np.errstate(all="ignore"):
        slowness = 1 / abs(table)  # -0 is 0
    if len(table) > 1:
        slowness[blocked] = slowness[blocked.argmin()]
    return Polar(angles, slowness)
