"""A speed that depends on the direction of motion, and through its parameters on the place."""

import copy
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from causalcheck.checker.calculus import substitute
from causalcheck.checker.expression import ZERO, Expr, add, call, symbol
from causalcheck.checker.printing import show
from causalcheck.checker.syntax import Condition
from causalcheck.checker.tables.columns import exact
from causalcheck.costs.ambiguities import free_angles, joined_names
from causalcheck.costs.cost import limit_size, read_formula, read_where, read_xi
from causalcheck.costs.symbolic import Reader, to_sympy
from causalcheck.errors import InputError, warn
from causalcheck.problems.arrays import Flags, Floats, first, floats, read_only
from causalcheck.problems.speed.polar import read_table

MAX_DIMENSION = 8


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Speed:
    """The speed f(x, a) at a node x in the direction of the unit vector a.

    `expr` is a SymPy expression or text. `direction` names the components of a, one for each axis;
    left out, they are a1, a2 and so on. `params` gives each other symbol a number, or an array with
    a value for each node. `position` names symbols that stand for a node's coordinates. In the
    plane, `angle` names one for the heading: atan2(a2, a1), in radians from −π to π.

    The speed must not be negative. On a grid, a direction in which it is 0 is forbidden. A node
    where it is 0 in every direction, or where a parameter is masked, is an obstacle.

    A parameter with no value stands for all that `where` allows: such a problem can be proven, but
    not solved.

    >>> Speed("1/sqrt(a1^2 + k^2*a2^2)", params={"k": [[1, 2], [3, 4]]})
    <Speed 1/sqrt(a1**2 + a2**2*k**2)>
    """

    _expr: Expr
    _direction: tuple[Expr, ...] | None
    _position: tuple[Expr, ...]
    _params: dict[Expr, Floats]
    _masks: tuple[Flags, ...]
    _where: tuple[Condition, ...]
    _notes: tuple[str, ...]
    # Of a current: a form that holds even if it beats the vehicle, with spare = speed² − |w|².
    _strong: Expr | None = None
    _table: tuple[Floats, Floats] | None = None  # of a polar: its angles and speeds

    def __init__(
        self,
        expr: Any,
        direction: Any = None,
        params: Mapping[Any, Any] | None = None,
        *,
        position: Any = None,
        where: Any = (),
        angle: Any = None,
    ) -> None:
        reader = Reader()
        keys = list(params) if isinstance(params, Mapping) else ()
        tree, readings = read_formula(expr, reader, direction, position, keys, where, angle)
        limit_size(tree, "the speed")
        axes = None if direction is None else _read_symbols(direction, reader, tree, "direction")
        places = () if position is None else _read_symbols(position, reader, tree, "position")
        heading = () if angle is None else _read_symbols(angle, reader, tree, "angle")
        if heading:
            axes = axes or tuple(map(symbol, _default_direction(2)))
            _check_heading(heading, tree, axes, places)
        if not isinstance(params, Mapping | None):
            raise InputError("params must be a dictionary from symbols to numbers or arrays")
        values: dict[Expr, Floats] = {}
        masks = []
        for key, given in (params or {}).items():
            name = _read_symbols([key], reader, tree, "params")[0]
            if name in (*(axes or ()), *places, *heading, *values):
                raise InputError(f"the symbol {name.value!r} is given more than one meaning")
            if name not in tree.symbols:
                raise InputError(f"params has {name.value!r}, which is not in the speed")
            values[name] = read_only(_unmasked(given, f"the parameter {name.value!r}"))
            if np.ma.is_masked(given):
                masks.append(np.ma.getmaskarray(given).copy())
        conditions = read_where(where, reader, tree)
        if any(condition.expr.has(heading) for condition in conditions):
            raise InputError("where is about parameters, and cannot limit the angle")
        if heading and axes:
            tree = substitute(tree, {heading[0]: call("atan2", axes[1], axes[0])})
        direction = axes or {*map(symbol, _default_direction(MAX_DIMENSION))}.difference(values)
        doubts = joined_names(tree, (*direction, *places), conditions, values)
        doubts = doubts or free_angles(tree, direction, places, values)
        for doubt in doubts:
            warn(doubt)
        signed = sorted(tree.symbols.difference(axes or ()), key=show)
        for name in signed:
            conditions += reader.assumptions(name)
        notes = (*doubts, *readings, *reader.notes(set(signed).difference(direction)))
        fields = tree, axes, places, values, tuple(masks), tuple(conditions), notes
        self.__dict__.update(zip(self.__dataclass_fields__, fields, strict=False))

    @classmethod
    def ellipse(cls, along: Any, across: Any, angle: Any = 0.0) -> "Speed":
        """Speeds `along` and `across` an axis at `angle` radians from the first axis to the second.

        >>> Speed.ellipse(10, 1, np.pi / 6)  # doctest: +ELLIPSIS
        <Speed 1/sqrt(...)>
        """
        lengthwise = "(a1*cos(angle) + a2*sin(angle))/along"
        sideways = "(a2*cos(angle) - a1*sin(angle))/across"
        return cls(
            f"1/sqrt(({lengthwise})^2 + ({sideways})^2)",
            "a1, a2",
            {"along": _masked_at_0(along), "across": _masked_at_0(across), "angle": angle},
            where="along > 0, across > 0",
        )

    @classmethod
    def metric(cls, tensor: Any) -> "Speed":
        """A step z takes the time √(zᵀMz). `tensor` is M, with shape (d, d) or (nodes..., d, d).

        >>> Speed.metric([[2, 1], [1, 2]])
        <Speed 1/sqrt(2*a1*a2*m21 + a1**2*m11 + a2**2*m22)>
        """
        entries = _components(tensor, "the metric")
        d = entries.shape[-1]
        if entries.shape[-2:] != (d, d):
            raise InputError(f"the metric must have shape (..., d, d), not {entries.shape}")
        with np.errstate(invalid="ignore"):
            skew = abs(entries - entries.swapaxes(-1, -2)).max(axis=(-1, -2))
            skewed = np.ma.filled(skew > 1e-6 * abs(entries).max(axis=(-1, -2)), False)
        if (bad := first(np.asarray(skewed))) is not None:
            node = tuple(map(int, np.unravel_index(bad, entries.shape[:-2])))
            raise InputError(f"the metric{f' at {node}' * bool(node)} is not symmetric")
        pairs = [(i, j) for i in range(1, d + 1) for j in range(1, i + 1)]
        form = " + ".join(f"{1 + (i != j)}*m{i}{j}*a{i}*a{j}" for i, j in pairs)
        params = {f"m{i}{j}": entries[..., i - 1, j - 1] for i, j in pairs}
        return cls(f"1/sqrt({form})", _default_direction(d), params)

    @classmethod
    def current(cls, velocity: Any, speed: Any = 1.0) -> "Speed":
        """A vehicle with its own `speed`, carried by a current or wind.

        `velocity` is that of the current, with shape (d,) or (nodes..., d). On a grid it may be the
        faster of the two. Only a cone of directions around it is then possible, and `expr` holds
        in that cone alone.

        >>> Speed.current([0.9, 0])  # doctest: +ELLIPSIS
        <Speed sqrt(...) + a1*w1 + a2*w2>
        """
        entries = _components(velocity, "the velocity")
        axes = range(1, entries.shape[-1] + 1)
        help_ = " + ".join(f"w{i}*a{i}" for i in axes)
        spare = " - ".join(["speed^2", *(f"w{i}^2" for i in axes)])
        params = {f"w{i}": entries[..., i - 1] for i in axes} | {"speed": _masked_at_0(speed)}
        direction = _default_direction(len(axes))
        weak = cls(f"{help_} + sqrt({spare} + ({help_})^2)", direction, params, where="speed > 0")
        # The line along a meets the ball of velocities if the current helps enough. Upstream and
        # downstream each have the form in which nothing cancels.
        meets = f"Max(spare, {help_} - sqrt(Max(0, -spare))) >= 0"
        root = f"sqrt(Max(0, spare + ({help_})^2))"
        down, up = f"{help_} + {root}", f"spare/({root} - ({help_}))"
        ground = f"Piecewise(({down}, {help_} >= 0), ({up}, True))"
        weak.__dict__["_strong"] = cls(f"Piecewise(({ground}, {meets}), (0, True))")._expr
        return weak

    @classmethod
    def table(cls, angles: Any, speeds: Any) -> "Speed":
        """A polar in the plane: the speeds at K headings, with their tips joined by straight lines.

        `angles` are in radians from the first axis to the second, and go all the way round.
        `speeds` has the shape (K,) or (nodes..., K). A speed of 0 forbids the directions between
        the angles on each side of it.

        >>> Speed.table(np.radians([0, 90, 180, 270]), [2, 1, 1, 1])
        <Speed from a table of 4 angles>
        """
        values, masked = _unmasked(speeds, "the speeds"), np.ma.is_masked(speeds)
        masks = (np.ma.getmaskarray(speeds).any(axis=-1),) if masked and values.ndim else ()
        for mask in masks:
            values[mask] = 0
        polar = cls("1", _default_direction(2))
        polar.__dict__.update(_table=read_table(angles, values), _masks=masks)
        return polar

    @property
    def expr(self) -> Any:
        """The speed as it was understood, in SymPy."""
        return to_sympy(self._as_formula()._expr, {})

    @property
    def _shapes(self) -> list[tuple[int, ...]]:
        """Those of its arrays over the nodes."""
        return (
            [self._table[1].shape[:-1]] if self._table else [*map(np.shape, self._params.values())]
        )

    def _as_formula(self) -> "Speed":
        """A table's time is a sum of tents, one for each tip. Its speeds are f1, f2 and so on."""
        if self._table is None:
            return self
        (angles, speeds), (x, y) = self._table, self._axes(2)
        names = [symbol(f"f{k + 1}") for k in range(len(angles))]
        tents = []
        for k, name in enumerate(names):
            sides = (angles[k - 1], angles[(k + 1) % len(angles)])
            slopes = (np.array([-np.sin(t), np.cos(t)]) / np.sin(angles[k] - t) for t in sides)
            tent = call("min", *(x * exact(a) + y * exact(b) for a, b in slopes))
            tents.append(call("max", ZERO, tent) / name)
        params = dict(zip(names, np.moveaxis(speeds, -1, 0), strict=True))
        formula = copy.copy(self)
        formula.__dict__.update(_expr=add(*tents) ** -1, _params=params, _table=None)
        return formula

    def _axes(self, dimension: int) -> tuple[Expr, ...]:
        """The symbols of the direction, in a space of so many dimensions."""
        least = self._least_dimension()
        if least > dimension or (least != dimension and (self._direction or self._position)):
            raise InputError(f"the speed is for {least} dimensions, but the domain has {dimension}")
        if self._direction:
            return self._direction
        names = map(symbol, _default_direction(dimension))
        return tuple(symbol(f"#{a.value}") if a in self._params else a for a in names)

    def _least_dimension(self) -> int:
        if self._direction or self._position:
            return len(self._direction or self._position)
        names = [name.value for name in self._expr.symbols.difference(self._params)]
        return max((int(name[1]) for name in names if re.fullmatch("a[1-8]", name)), default=1)

    def __repr__(self) -> str:
        if self._table:
            return f"<Speed from a table of {len(self._table[0])} angles>"
        return f"<Speed {show(self._expr)}>"


def _default_direction(dimension: int) -> list[str]:
    return [f"a{i}" for i in range(1, dimension + 1)]


def _check_heading(
    heading: tuple[Expr, ...], tree: Expr, axes: tuple[Expr, ...], places: tuple[Expr, ...]
) -> None:
    if len(heading) > 1 or len(axes) != 2:
        raise InputError("angle must name one symbol, for the heading in the plane")
    if heading[0] in (*axes, *places):
        raise InputError(f"the symbol {heading[0].value!r} is given more than one meaning")
    if heading[0] not in tree.symbols:
        raise InputError(f"angle is {heading[0].value!r}, which is not in the speed")


def _read_symbols(given: Any, reader: Reader, tree: Expr, what: str) -> tuple[Expr, ...]:
    if isinstance(given, set | frozenset):
        raise InputError(f"{what} must be in the order of the axes, and a set has no order")
    names = read_xi(given, reader, tree)
    if any(name.op != "symbol" for name in names) or len(set(names)) < len(names):
        raise InputError(f"{what} must name distinct symbols")
    if not 1 <= len(names) <= MAX_DIMENSION:
        raise InputError(f"{what} must name from 1 to {MAX_DIMENSION} symbols, not {len(names)}")
    return names


def _components(given: Any, what: str) -> Any:
    """A masked array whose last axis has an entry for each dimension."""
    array = _unmasked(given, what)
    if not array.ndim or not 1 <= array.shape[-1] <= MAX_DIMENSION:
        raise InputError(
            f"{what} has shape {array.shape}, but its last axis must have one entry for each "
            f"dimension, of which there can be {MAX_DIMENSION}: use numpy.stack(..., axis=-1)"
        )
    return np.ma.array(array, mask=np.ma.getmask(given))


def _masked_at_0(given: Any) -> Any:
    array = _unmasked(given, "a speed")
    return np.ma.array(array, mask=np.ma.getmask(given) | (array == 0))


def _unmasked(given: Any, what: str) -> Floats:
    """A float64 copy, with whatever lies under the mask."""
    return floats(np.ma.getdata(given) if np.ma.isMA(given) else given, what)
