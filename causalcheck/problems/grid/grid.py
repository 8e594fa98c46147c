"""The least time to a target on a grid, as a stochastic shortest path problem.

A mode is a set of neighbours at offsets zⱼ. The control ξ heads for the point z = Σ ξⱼ zⱼ, at the
cost |z| / f, where f is the speed at the node in that direction. No mode is stored.
"""

import copy
import math
from numbers import Real
from typing import Any, Self

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import (
    Floats,
    as_array,
    floats,
    integer_array,
    real_array,
    require_room,
)
from causalcheck.problems.grid import stencils
from causalcheck.problems.grid.contour import place_contour
from causalcheck.problems.grid.nodes import GridNodes
from causalcheck.problems.grid.placement import place_points
from causalcheck.problems.grid.stencils import Mode, Stencil
from causalcheck.problems.places import Contour, Points
from causalcheck.problems.problem import Placement
from causalcheck.problems.speed.domain import SCALE_LIMIT, Domain
from causalcheck.problems.speed.fields import evaluate_speed, speed_range
from causalcheck.problems.speed.profiles import Formula, Norm
from causalcheck.problems.speed.speed import MAX_DIMENSION, Speed
from causalcheck.progress import Progress, reporter
from causalcheck.upcalls import above

_BYTES_A_NODE = 21
# With this, a length over a speed, and a sum of 2³¹ of those, are normal floats.
_SPEED_LIMIT = 1e230


class Grid(GridNodes):
    """A grid in up to 8 dimensions, with a speed that is read at the node being updated.

    `speed` is an array, a number or a `Speed`. `shape` is needed only if no array gives it.
    `spacing` is one number, or one for each axis; so is `periodic`, in booleans. Node i has the
    coordinates `origin` + i × `spacing`, for `Points` and for a speed's `position`.

    A node is an obstacle if its speed is 0 or masked, or if `obstacles` is true there. No step
    enters an obstacle's cell or passes between two that touch, so a wall one node thick is tight.

    `stencil` is a count of neighbours (4 or 8; 6 or 26), or a list of modes, each a list of
    offsets. "auto" splits modes, node by node, until they are causal with a δ of `min_delta` or
    more. For a speed that is the same in all directions, and no `min_delta`, it is 8 neighbours in
    the plane and 2d elsewhere. A split or wide stencil loses the steps that would skip a layer over
    4 times slower than their node. It is worked out when it is first needed, as by `prove`.

    `progress` is as for `solve`, and is told how far the reading of a `Speed` has got.

    >>> Grid(np.ones((3, 5)), spacing=(20, 10), stencil=4)
    <Grid of 3 × 5 nodes, spacing 20 × 10, 4 neighbours>
    >>> Grid(Speed.ellipse(10, 1, np.pi / 6), shape=(50, 50))
    <Grid of 50 × 50 nodes, spacing 1 × 1, 10 neighbours>
    """

    _given: Stencil  # the one that was asked for
    _splits: bool
    _min_delta: float
    _minds_layers: bool  # whether steps that skip a slow layer are left out

    def __init__(
        self,
        speed: Any,
        spacing: Any = 1.0,
        stencil: Any = "auto",
        *,
        shape: Any = None,
        origin: Any = 0.0,
        obstacles: Any = None,
        periodic: Any = False,
        min_delta: float = 0.0,
        progress: Progress | bool | None = None,
    ) -> None:
        self._speed_notes = speed._notes if isinstance(speed, Speed) else ()
        dimensions = getattr(speed, "dims", ())
        if not isinstance(speed, Speed) and not np.ma.isMA(speed):
            speed = real_array(speed, "the speeds")
        known = _read_shape(shape, speed, obstacles)
        self._shapeless = known is None
        super().__init__(known or (1,) * _guess_dimension(speed, spacing, stencil))
        self._dimensions = dimensions
        self._warn_of_labels(obstacles, "obstacles")
        d = len(self.shape)
        self._spacing = _read_spacing(spacing, d)
        self._origin = _read_origin(origin, d)
        self._periodic = _read_periodic(periodic, d)
        automatic = isinstance(stencil, str) and stencil == "auto"
        if not (isinstance(min_delta, Real) and 0 <= float(min_delta) < np.inf):
            raise InputError(f"min_delta must be a number, 0 or more, not {min_delta!r}")
        if min_delta and not automatic:
            raise InputError("min_delta needs stencil='auto', since it splits modes")
        self._given = stencils.read_stencil({2: 8}.get(d, 2 * d) if automatic else stencil, d)

        # A border of obstacles saves the kernels a test for the edge.
        bordered = tuple(length + 2 for length in self.shape)
        require_room(math.prod(bordered), _BYTES_A_NODE, "grid nodes")
        self._bordered = np.zeros(bordered)
        speeds = self._bordered[self._inside]
        domain = Domain(self.shape, d, self._coordinate, self._name, is_grid=True)
        with reporter(progress):
            self._profile = evaluate_speed(speed, obstacles, domain, speeds)
        self._speed_range, self._has_obstacles = speed_range(
            speeds, self._name, _SPEED_LIMIT, is_grid=True
        )
        if self._profile:
            self._bordered = self._bordered.astype(np.uint8)  # it only marks the obstacles
        if isinstance(self._profile, Norm):
            _check_times(self._profile, self._spacing)
        self._splits = bool(automatic and (self._profile or min_delta))
        self._min_delta = float(min_delta) * self._speed_range[1]  # in the profile's times
        if self._splits:
            self._require_splittable()
        self._minds_layers = bool(self._splits or np.abs(self._given.offsets).max() > 1)
        self._fitted: Stencil | None = None

    @property
    def _stencil(self) -> Stencil:
        self._fit_stencil(np.inf)
        assert self._fitted is not None
        return self._fitted

    def _fit_stencil(self, deadline: float) -> bool:
        """Repair it and leave out the steps that are not allowed, once. False if time ran out."""
        if self._fitted is None and not (self._profile or self._minds_layers):
            self._fitted = self._given
        if self._fitted is None:
            from causalcheck.problems.grid.fitting import fitted  # it loads Numba

            options = self._splits, self._minds_layers, self._min_delta
            self._fitted = fitted(self, self._given, *options, deadline)
        return self._fitted is not None

    def modes(self, node: Any) -> tuple[Mode, ...]:
        """The modes of a node as offsets, in the order in which a policy numbers them.

        >>> Grid(np.ones((3, 3)), stencil=4).modes((1, 1))[:2]
        (((1, 0), (0, 1)), ((1, 0), (0, -1)))
        """
        numbers = self._stencil.numbers_at(self._locate_one(node, "the node"))
        return tuple(self._stencil.modes[number] for number in numbers)

    def failing_modes(self, node: Any) -> tuple[Mode, ...]:
        """Those modes of a node that are not proven causal."""
        flat = self._locate_one(node, "the node")
        failing = above("coverage.problems").failing_modes(self)
        numbers = {k for k, nodes in failing if nodes is None or flat in nodes}
        numbers.intersection_update(self._stencil.numbers_at(flat))
        return tuple(self._stencil.modes[number] for number in sorted(numbers))

    def plot(self, node: Any = None, *, ax: Any = None) -> Any:
        """Draw a node's speed over its stencil, with the failing modes marked."""
        return above("views.plots.stencils").plot(self, node, ax)

    def __repr__(self) -> str:
        nodes = "any number of" if self._shapeless else " × ".join(map(str, self.shape))
        spacing = " × ".join(f"{h:g}" for h in self.spacing)
        spacing += f", origin ({', '.join(f'{x:.15g}' for x in self.origin)})" * any(self.origin)
        return f"<Grid of {nodes} nodes, spacing {spacing}, {stencils.describe(self._stencil)}>"

    def _coordinate(self, axis: int) -> Floats:
        if self._shapeless:
            raise InputError("a speed that depends on the position needs the grid's shape")
        indices = np.indices(self.shape, np.float64, sparse=True)[axis]
        return indices * self.spacing[axis] + self.origin[axis]

    def _require_splittable(self) -> None:
        if isinstance(self._profile, Formula) and self._profile.unknowns:
            raise InputError(
                f"stencil='auto' needs a value for {', '.join(self._profile.unknowns)}: give it in "
                "params, or choose a stencil to prove it for every value"
            )
        d = len(self.shape)
        profile = self._profile or Norm.euclidean(d)
        # No margin is above the time of a step, and splitting keeps those along the axes.
        for offset in stencils.Stencil(stencils.orthants(d)).offsets if self._min_delta else ():
            step = np.multiply(offset, self.spacing)
            if d > 1 and profile.times(slice(None), step).min() <= self._min_delta:
                raise InputError(f"min_delta cannot be reached: the step {offset} takes no longer")

    def _require_solvable(self) -> None:
        if isinstance(self._profile, Formula):
            self._profile.require_values()
        if self._shapeless:
            raise InputError("no array gives this grid a shape: to solve on it, pass shape=")

    def _place(self, targets: Any) -> Placement | None:
        if not isinstance(targets, Points):
            targets = as_array(targets, "the targets")
            if targets.dtype.kind != "f" or (targets == np.floor(targets)).all():
                return None
        points = self._points(targets, "a target")
        return place_points(self, points, self._as_given(targets), self._minds_layers)

    def _place_contour(self, contour: Contour, exit_costs: Floats) -> Placement:
        return place_contour(self, contour, exit_costs, stencils.heads_anywhere(self._given))

    def _reversal(self) -> Self:
        profile = self._profile and self._profile.reversed()
        given = stencils.mirrored(self._given)
        if profile is self._profile and given is self._given:
            return self
        twin = copy.copy(self)
        twin._profile, twin._given, twin._fitted, twin._derived = profile, given, None, {}
        return twin


def _read_shape(given: Any, speed: Any, obstacles: Any) -> tuple[int, ...] | None:
    if given is not None:
        lengths = np.atleast_1d(integer_array(given, "shape"))
        if lengths.ndim != 1 or not lengths.size or not np.all((lengths > 0) & (lengths < np.inf)):
            raise InputError(f"shape must be a positive whole number for each axis, not {given!r}")
        shape = tuple(map(int, lengths))
    else:
        shapes = speed._shapes if isinstance(speed, Speed) else [speed.shape]
        shapes += [] if obstacles is None else [as_array(obstacles, "obstacles").shape]
        shapes = [shape for shape in shapes if shape]
        if not shapes:
            return None
        alike = [shape for shape in shapes if len(shape) == max(map(len, shapes))]
        shape = tuple(map(max, zip(*alike, strict=True)))
    if len(shape) > MAX_DIMENSION or 0 in shape:
        raise InputError(
            f"a grid has from 1 to {MAX_DIMENSION} axes, none empty, but the shape is {shape}"
        )
    return shape


def _guess_dimension(speed: Any, spacing: Any, stencil: Any) -> int:
    if isinstance(speed, Speed) and speed._direction:
        return len(speed._direction)
    lengths = real_array(spacing, "spacing")
    if lengths.ndim == 1 and 1 < len(lengths) <= MAX_DIMENSION:
        return len(lengths)
    least = speed._least_dimension() if isinstance(speed, Speed) else 1
    if isinstance(stencil, list | tuple) and stencil:
        least = max(least, *as_array(stencil[0], "a mode").shape[1:2], 1)
    return max(least, 3 if isinstance(stencil, int) and stencil in (6, 26) else 2)


def _read_spacing(spacing: Any, dimension: int) -> tuple[float, ...]:
    steps = floats(spacing, "spacing")
    if steps.shape not in ((), (dimension,)) or not ((steps > 0) & (steps < np.inf)).all():
        raise InputError(
            f"spacing must be one positive number, or one for each of the {dimension} axes, "
            f"not {steps.tolist()}"
        )
    if not 1 / SCALE_LIMIT < steps.min() <= steps.max() < SCALE_LIMIT:
        raise InputError(f"the spacing is past the limit, a factor {SCALE_LIMIT:g} from 1")
    return tuple(np.broadcast_to(steps, dimension).tolist())


def _read_origin(origin: Any, dimension: int) -> tuple[float, ...]:
    place = floats(origin, "origin")
    if place.shape not in ((), (dimension,)) or not np.isfinite(place).all():
        raise InputError(
            f"origin must be one finite number, or one for each of the {dimension} axes, "
            f"not {place.tolist()}"
        )
    return tuple(np.broadcast_to(place, dimension).tolist())


def _check_times(norm: Norm, spacing: tuple[float, ...]) -> None:
    """An update takes the fourth power of a step's time, which must be a normal float."""
    for axis, h in enumerate(spacing):
        line = norm.metric[axis * (axis + 3) // 2]
        times = h * np.sqrt([line.min(), line.max()])
        if not 1 / SCALE_LIMIT < times.min() <= times.max() < SCALE_LIMIT:
            raise InputError(
                f"the spacing over the speed is past the limit, a factor {SCALE_LIMIT:g} from 1"
            )


def _read_periodic(periodic: Any, dimension: int) -> tuple[bool, ...]:
    flags = as_array(periodic, "periodic")
    if flags.dtype.kind != "b" or flags.shape not in ((), (dimension,)):
        raise InputError(
            f"periodic must be True or False, or one of those for each of the {dimension} axes, "
            f"not {periodic!r}"
        )
    return tuple(np.broadcast_to(flags, dimension).tolist())
