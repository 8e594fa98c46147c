"""The nodes that a speed is laid over, and what is said of a speed that is not valid there."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import Floats

# Within this factor of 1, the fourth power of a length or a time is a normal float.
SCALE_LIMIT = 1e60

RULE = (
    "It must be finite, and 0 or positive in every direction: a metric must be positive definite. "
    "To forbid a direction, make the speed 0 there, as Max(0, ...) does; for a current that may "
    "beat the vehicle, use Speed.current. To make an obstacle, mask a parameter with numpy.ma"
)
_ONLY_GRIDS = (
    "On a mesh it must be positive in every direction, and a current slower than the vehicle: "
    "only a grid can have forbidden directions"
)


class Domain(NamedTuple):
    shape: tuple[int, ...]
    dimension: int
    coordinate: Callable[[int], Floats]  # along an axis; it broadcasts to the shape
    name: Callable[[int], str]
    is_grid: bool = False  # only a grid's stencil can leave out forbidden directions


def spread_over(array: Any, domain: Domain, what: str) -> Any:
    # An array with too few axes could be meant along any of them.
    fits = all(own in (1, wanted) for own, wanted in zip(array.shape, domain.shape, strict=False))
    if fits and array.ndim in (0, len(domain.shape)):
        return np.broadcast_to(array, domain.shape)
    raise InputError(f"{what} has shape {array.shape}: give one number, or shape {domain.shape}")


def invalid_speed(speed: float, direction: Floats) -> str:
    """What is wrong, to follow the name of a node."""
    heading = ", ".join(f"{a:.3g}" for a in direction)
    state = "undefined" if np.isnan(speed) else f"{speed:.6g}"
    return f"is {state} in the direction ({heading}). {RULE if speed else _ONLY_GRIDS}"
