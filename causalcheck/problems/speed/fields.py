"""A user's speed, laid over the nodes of a grid or mesh and checked at each of them."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from causalcheck.checker.calculus import substitute
from causalcheck.checker.expression import ZERO, Expr, symbol, walk
from causalcheck.checker.functions import FUNCTIONS
from causalcheck.checker.printing import show, show_condition
from causalcheck.checker.syntax import Condition
from causalcheck.checker.tables.columns import among, exact
from causalcheck.checker.tables.conditions import unmet, with_values
from causalcheck.checker.tables.norms import is_definite, lower_triangle
from causalcheck.errors import InputError
from causalcheck.problems.arrays import Flags, Floats, as_array, first, real_array
from causalcheck.problems.speed.decisions import FieldDecisions
from causalcheck.problems.speed.profiles import Formula, Norm, Profile
from causalcheck.problems.speed.speed import Speed
from causalcheck.problems.speed.travel_time import NormForm, norm_form, travel_time
from causalcheck.signs.evaluation import evaluate

# Within this factor of 1, the fourth power of a length or a time is a normal float.
SCALE_LIMIT = 1e60

_SAMPLES = 12
_HOW_TO_MASK = "to make an obstacle, set it to 0 or mask it with numpy.ma"


class Domain(NamedTuple):
    shape: tuple[int, ...]
    dimension: int
    coordinate: Callable[[int], Floats]  # along an axis; it broadcasts to the shape
    name: Callable[[int], str]


def evaluate_speed(speed: Any, obstacles: Any, domain: Domain, out: Floats) -> Profile | None:
    """Fill `out` with the speeds, 0 at obstacles. With a profile, they are 1 at the other nodes."""
    masks = [] if obstacles is None else [_read_obstacles(obstacles, domain)]
    profile = None
    if isinstance(speed, Speed):
        blocked = np.zeros(domain.shape, np.bool_)
        for mask in (*masks, *speed._masks):
            blocked |= _spread(mask, domain, "a masked parameter")
        profile, speeds = _SpeedAtNodes(speed, domain, blocked.reshape(-1)).result()
        out[...] = speeds.reshape(domain.shape) if speeds.size > 1 else speeds
        masks = [blocked]
    else:
        given = real_array(np.ma.getdata(speed) if np.ma.isMA(speed) else speed, "the speeds")
        out[...] = _spread(given, domain, "the speed")
        masks += [np.ma.getmask(speed)] if np.ma.is_masked(speed) else []
    for mask in masks:
        np.copyto(out, 0.0, where=mask)
    return profile


def speed_range(
    speeds: Floats, name: Callable[[int], str], limit: float
) -> tuple[tuple[float, float], bool]:
    """Checks the speeds. The least and the largest outside obstacles, and whether there are any."""
    slowest, fastest = float(speeds.min()), float(speeds.max())
    if not (slowest >= 0 and fastest < np.inf):
        bad = int((~((speeds >= 0) & (speeds < np.inf))).argmax())
        raise InputError(
            f"the speed at {name(bad)} is {speeds.flat[bad]}, but it must be finite and not "
            f"negative: {_HOW_TO_MASK}"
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


def _spread(array: Any, domain: Domain, what: str) -> Any:
    # An array with too few axes could be meant along any of them.
    fits = all(own in (1, wanted) for own, wanted in zip(array.shape, domain.shape, strict=False))
    if fits and array.ndim in (0, len(domain.shape)):
        return np.broadcast_to(array, domain.shape)
    raise InputError(f"{what} has shape {array.shape}: give one number, or shape {domain.shape}")


class _SpeedAtNodes:
    """Marks in `blocked` the nodes at which the speed is 0 in every direction."""

    def __init__(self, speed: Speed, domain: Domain, blocked: Flags) -> None:
        self._domain, self._blocked = domain, blocked
        self._direction = speed._axes(domain.dimension)
        if len(speed._position) not in (0, domain.dimension):
            raise InputError(f"position must name {domain.dimension} symbols, one for each axis")
        given = {x: domain.coordinate(axis) for axis, x in enumerate(speed._position)}
        self._fields: dict[Expr, Floats] = {}
        constants: dict[Expr, Expr] = {}
        for name, array in (given | speed._params).items():
            what = f"the parameter {name.value!r}"
            spread = _spread(array, domain, what)
            values = array.ravel() if array.size == 1 else spread.ravel()
            if (bad := first(~np.isfinite(values) & ~blocked)) is not None:
                self._refuse(bad, what, f"is {spread.flat[bad]}: to make an obstacle, mask it")
            values = self._filled(values) if values.size > 1 else values
            if blocked.all() or values.min() == values.max():
                constants[name] = exact(1.0 if blocked.all() else values[0])
            else:
                self._fields[name] = values
        self._speed = with_values(speed._expr, constants)
        self._where = [Condition(with_values(c.expr, constants), c.strict) for c in speed._where]
        self._stated = speed._where

    def result(self) -> tuple[Profile | None, Floats]:
        if self._blocked.all():
            return None, np.zeros(1)
        self._check_conditions()
        unknowns = self._speed.symbols.difference(self._direction, self._fields)
        exactly = FieldDecisions(self._fields, self._blocked, self._domain.name)
        self._speed = exactly.tests(self._speed)
        if not unknowns:
            self._speed = exactly.roots(exactly.powers(self._speed, self._direction))
        if not unknowns and not self._speed.has(self._direction):
            return None, self._evaluate(exactly.coefficients(self._speed))
        time = travel_time(self._speed, self._direction)
        form = None if unknowns else norm_form(time, self._direction)
        if unknowns and self._fields:
            names = ", ".join(sorted(name.value for name in unknowns))
            raise InputError(f"the speed needs a value for {names}, since others vary by node")
        if not unknowns:
            self._check_samples(1 if form else _SAMPLES)
        if self._blocked.all():
            return None, np.zeros(1)
        if form:
            return self._norm(form), np.ones(1)
        rounded = {} if unknowns else self._rounded(time)
        time = time if unknowns else exactly.coefficients(substitute(time, rounded))
        fields = {s: self._filled(field) for s, field in self._fields.items() if s in time.symbols}
        where = (
            c for c in self._where if c.expr.symbols and c.expr.symbols <= {*fields, *unknowns}
        )
        return Formula(time, self._direction, fields, tuple(where), bool(rounded)), np.ones(1)

    def _rounded(self, time: Expr) -> dict[Expr, Expr]:
        """Coefficients such as cos(angle), as floats: they would slow each proof and each step."""
        rounded = {}
        for node in walk(time):
            if node.op in (*FUNCTIONS, "power") and not node.has(self._direction):
                values = self._evaluate(node)
                values = self._filled(values) if node.symbols else values
                if np.isfinite(values).all():  # else it is in a branch that is not taken
                    rounded[node] = symbol(show(node)) if node.symbols else exact(values[0])
                    self._fields |= {rounded[node]: values} if node.symbols else {}
        return rounded

    def _filled(self, values: Floats) -> Floats:
        """With those of an open node at obstacles, so that no later step need leave them out."""
        if not self._blocked.any():
            return values
        return np.where(self._blocked, values[..., [self._blocked.argmin()]], values)

    def _evaluate(self, expr: Expr, direction: Sequence[float] = ()) -> Floats:
        values = self._fields | dict(zip(self._direction, np.array(direction), strict=False))
        return np.atleast_1d(evaluate(expr, values))

    def _refuse(self, node: int, what: str, fault: str) -> NoReturn:
        raise InputError(f"{what} at {self._domain.name(node)} {fault}")

    def _check_conditions(self) -> None:
        for condition, stated in zip(self._where, self._stated, strict=True):
            if condition.expr.symbols <= self._fields.keys():
                value = self._evaluate(condition.expr)
                holds = value > 0 if condition.strict else value >= 0
                doubtful = np.flatnonzero(~holds & ~self._blocked)  # floats may have missed a tie
                some = among(self._fields, doubtful)
                for row in np.concatenate(unmet(condition, some, len(doubtful), np.inf))[:1]:
                    fault = f"breaks the condition {show_condition(stated)}"
                    self._refuse(doubtful[row], "the speed", fault)

    def _check_samples(self, pairs: int) -> None:
        """Finds most faults early, with their place. The prover has the last word."""
        directions = np.random.default_rng(0).normal(size=(pairs, self._domain.dimension))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        axes = np.eye(self._domain.dimension)[: pairs - 1]
        directions = np.concatenate([axes, 0 - axes, directions, -directions])
        still, moving = np.ones(1, np.bool_), np.ones(1, np.bool_)
        for direction in directions:
            speeds = self._evaluate(self._speed, direction)
            still, moving = still & (speeds == 0), moving & (speeds > 0) & (speeds < np.inf)
        self._blocked |= still
        if (bad := first(~moving & ~self._blocked)) is not None:
            for direction in directions:
                speed = self._evaluate(self._speed, direction)[bad if self._fields else 0]
                if not 0 < speed < np.inf:
                    heading = ", ".join(f"{a:.3g}" for a in direction)
                    self._not_positive(bad, f"is {speed:.6g} in the direction ({heading})")

    def _not_positive(self, node: int, fault: str) -> NoReturn:
        self._refuse(
            node,
            "the speed",
            f"{fault}. It must be finite and positive in every direction: a metric must be "
            "positive definite, and a current slower than the vehicle. To make an obstacle, mask "
            "a parameter there with numpy.ma",
        )

    def _norm(self, form: NormForm) -> Norm:
        drifts = any(entry is not ZERO for entry in form.drift)
        entries = [*form.metric, *(form.drift if drifts else ())]
        table = np.array(np.broadcast_arrays(*map(self._evaluate, entries)))
        table = self._filled(table) if table.shape[1] > 1 else table
        norm = Norm(table[: len(form.metric)], table[len(form.metric) :])
        definite = is_definite([*norm.metric], [*norm.drift], len(form.drift))
        if (bad := first(~definite & ~self._blocked)) is not None:
            self._not_positive(bad, "is not positive in some direction")
        diagonal = norm.metric[[i == j for i, j in lower_triangle(len(form.drift))]]
        least, most = math.sqrt(diagonal.min()), math.sqrt(diagonal.max())
        if not SCALE_LIMIT**-0.5 < least <= most < SCALE_LIMIT**0.5:
            raise InputError(f"the speed is past the limit, a factor {SCALE_LIMIT**0.5:g} from 1")
        return norm
