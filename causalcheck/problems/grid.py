"""The eikonal equation |∇u| f = 1 on a planar grid, as a stochastic shortest path problem.

A mode is a pair of neighbours at offsets a and b. The control ξ heads for the point ξ₁a + ξ₂b, at
the cost |ξ₁a + ξ₂b| / f, where f is the speed at the node. That is √(ξᵀGξ) / f for the Gram matrix
G of the offsets, so the prover sees one cost for each shape of mode, over the range of the speeds.
"""

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from causalcheck.costs.cost import Cost
from causalcheck.errors import InputError
from causalcheck.problems.arrays import (
    Floats,
    Nodes,
    decimal,
    first,
    floats,
    frozen,
    integer_array,
    real_array,
    require_room,
)
from causalcheck.problems.problem import Problem
from causalcheck.proofs.groups import ModeGroup

Offset = tuple[int, int]

_AXES: tuple[Offset, ...] = ((1, 0), (0, 1), (-1, 0), (0, -1))
_QUADRANTS = tuple(zip(_AXES, _AXES[1:] + _AXES[:1], strict=True))
_OCTANTS = tuple((axis, (a[0] + b[0], a[1] + b[1])) for a, b in _QUADRANTS for axis in (a, b))
_STENCILS = {4: _QUADRANTS, 8: _OCTANTS}

_BYTES_A_NODE = 21
# Within this range, a length, a time and a sum of 2³¹ times are all normal floats.
_SCALE_LIMIT = 1e290


class Grid(Problem):
    """A planar grid with a speed at each node. A speed of 0, or a masked entry, is an obstacle.

    `spacing` is one number, or one for each axis. `stencil` is 4 or 8 neighbours. A diagonal step
    needs an open node on at least one side, so a wall one node thick is never crossed.

    >>> Grid(np.ones((3, 5)), spacing=(20, 10), stencil=4)
    <Grid of 3 × 5 nodes, spacing 20 × 10, 4 neighbours>
    """

    def __init__(self, speed: Any, spacing: Any = 1.0, stencil: int = 8) -> None:
        if not isinstance(stencil, int | np.integer) or stencil not in _STENCILS:
            raise InputError(f"stencil must be 4 or 8 on a planar grid, not {stencil!r}")
        self._stencil = int(stencil)
        self._spacing = _read_spacing(spacing)
        self._bordered = _read_speed(speed)
        super().__init__(self.speed.shape)
        self._speed_range = self._checked_speed_range()

    @property
    def speed(self) -> Floats:
        """The speeds, with 0 at obstacles."""
        return frozen(self._bordered[1:-1, 1:-1])

    @property
    def shape(self) -> tuple[int, ...]:
        return self._shape

    @property
    def spacing(self) -> tuple[float, ...]:
        return self._spacing

    @property
    def stencil(self) -> int:
        return self._stencil

    @property
    def modes(self) -> tuple[tuple[Offset, Offset], ...]:
        """The offsets of each mode's successors, in the order in which a policy numbers them."""
        return _STENCILS[self._stencil]

    def __repr__(self) -> str:
        shape = " × ".join(map(str, self.shape))
        spacing = " × ".join(f"{h:g}" for h in self.spacing)
        return f"<Grid of {shape} nodes, spacing {spacing}, {self.stencil} neighbours>"

    def _checked_speed_range(self) -> tuple[float, float]:
        speed = self.speed
        slowest, fastest = float(speed.min()), float(speed.max())
        if not (slowest >= 0 and fastest < np.inf):
            bad = int((~((speed >= 0) & (speed < np.inf))).argmax())
            raise InputError(
                f"the speed at {self._name(bad)} is {speed.flat[bad]}, but it must be finite and "
                "not negative: to make an obstacle, set it to 0 or mask it with numpy.ma"
            )
        if fastest == 0:
            return 1.0, 1.0
        slowest = slowest or float(speed.min(where=speed > 0, initial=fastest))
        scales = [*self.spacing, slowest, fastest]
        scales += [max(self.spacing) / slowest, min(self.spacing) / fastest]
        if not 1 / _SCALE_LIMIT < min(scales) <= max(scales) < _SCALE_LIMIT:
            raise InputError(
                f"speeds from {slowest:g} to {fastest:g} at spacing {self.spacing} are past the "
                f"limit: each, and their ratio, must be within a factor {_SCALE_LIMIT:g} of 1"
            )
        return slowest, fastest

    def _groups(self) -> list[ModeGroup]:
        squares = [decimal(h) ** 2 for h in self.spacing]
        shapes: dict[tuple[Fraction, ...], list[tuple[Offset, Offset]]] = {}
        for a, b in self.modes:
            gram = [
                u[0] * v[0] * squares[0] + u[1] * v[1] * squares[1]
                for u, v in ((a, a), (a, b), (b, b))
            ]
            shapes.setdefault((min(gram[::2]), gram[1], max(gram[::2])), []).append((a, b))
        return [
            ModeGroup(
                f"modes like {modes[0]}",
                _travel_time(*gram),
                {"f": np.array(self._speed_range)},
                len(modes) * math.prod(self.shape),
                lambda row: f"the {('slowest', 'fastest')[row]} node",
            )
            for gram, modes in shapes.items()
        ]

    def _locate(self, nodes: Any, what: str) -> Nodes:
        indices = integer_array(nodes, f"the indices of {what}")
        if indices.size and (indices.ndim not in (1, 2) or indices.shape[-1] != len(self.shape)):
            raise InputError(
                f"{what} on this grid is a tuple of {len(self.shape)} indices, and a mask must be "
                f"boolean, but the input has shape {indices.shape}"
            )
        indices = indices.reshape(-1, len(self.shape))
        if (bad := first(((indices < 0) | (indices >= self.shape)).any(axis=1))) is not None:
            place = tuple(indices[bad].tolist())
            raise InputError(f"{what}, {place}, is outside the grid of shape {self.shape}")
        flat = np.ravel_multi_index(tuple(indices.astype(np.intp).T), self.shape)
        return np.asarray(flat, np.int32)

    def _label(self, node: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(node, self.shape)))

    def _obstacle_among(self, nodes: Nodes) -> int | None:
        found = first(self.speed.flat[nodes] == 0)
        return None if found is None else int(nodes[found])


@lru_cache(maxsize=256)
def _travel_time(aa: Fraction, ab: Fraction, bb: Fraction) -> Cost:
    return Cost(f"sqrt(({aa})*x1^2 + ({2 * ab})*x1*x2 + ({bb})*x2^2)/f", where=["f > 0"])


def _read_spacing(spacing: Any) -> tuple[float, ...]:
    steps = floats(spacing, "spacing")
    if steps.shape not in ((), (2,)) or not ((steps > 0) & (steps < np.inf)).all():
        raise InputError(f"spacing must be one positive number or two, not {steps.tolist()}")
    return tuple(np.broadcast_to(steps, 2).tolist())


def _read_speed(speed: Any) -> Floats:
    """A float64 copy of the speeds, with 0 at masked entries and on a border one node wide."""
    masked = np.ma.isMA(speed)
    given = real_array(np.ma.getdata(speed) if masked else speed, "the speeds")
    if given.ndim != 2 or not given.size:
        raise InputError(
            f"the speeds must be a 2-dimensional array, not one of shape {given.shape}"
        )
    shape = tuple(length + 2 for length in given.shape)
    require_room(math.prod(shape), _BYTES_A_NODE, "grid nodes")
    bordered = np.zeros(shape)
    bordered[1:-1, 1:-1] = given
    if masked:
        bordered[1:-1, 1:-1][np.ma.getmaskarray(speed)] = 0
    return bordered
