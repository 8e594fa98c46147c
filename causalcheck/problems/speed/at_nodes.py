"""A speed's formula with its parameters at every node: checked, and read as a profile."""

import math
from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np

from causalcheck.checker.calculus import substitute
from causalcheck.checker.expression import ONE, ZERO, Expr, call, fixed_and_moving, symbol, walk
from causalcheck.checker.functions import FUNCTIONS
from causalcheck.checker.printing import show, show_condition
from causalcheck.checker.syntax import Condition
from causalcheck.checker.tables.columns import among, exact
from causalcheck.checker.tables.conditions import unmet, with_values
from causalcheck.checker.tables.norms import is_definite, lower_triangle
from causalcheck.errors import InputError
from causalcheck.problems.arrays import Flags, Floats, chunks, first
from causalcheck.problems.speed.decisions import FieldDecisions
from causalcheck.problems.speed.domain import RULE, SCALE_LIMIT, Domain, invalid_speed, spread_over
from causalcheck.problems.speed.profiles import Formula, Norm, Profile
from causalcheck.problems.speed.seams import without_cuts
from causalcheck.problems.speed.speed import Speed
from causalcheck.problems.speed.travel_time import NormForm, norm_form, travel_time
from causalcheck.progress import report
from causalcheck.signs.evaluation import evaluate, evaluate_all

_SAMPLES = 12
_SAME_SPEED, _NEARLY_SAME_SPEED = 2.0**-40, 2.0**-8  # of 1 − (current / vehicle)²
_ROWS_AT_ONCE = 1 << 13


class SpeedAtNodes:
    """Marks in `blocked` the nodes at which the speed is 0 in every direction."""

    def __init__(self, speed: Speed, domain: Domain, blocked: Flags) -> None:
        self._domain, self._blocked = domain, blocked
        self._indefinite = 0  # a node at which an ellipse was found not to be positive
        self._direction = speed._axes(domain.dimension)
        if len(speed._position) not in (0, domain.dimension):
            raise InputError(f"position must name {domain.dimension} symbols, one for each axis")
        given = {x: domain.coordinate(axis) for axis, x in enumerate(speed._position)}
        self._fields: dict[Expr, Floats] = {}
        constants: dict[Expr, Expr] = {}
        for name, array in (given | speed._params).items():
            what = f"the parameter {name.value!r}"
            spread = spread_over(array, domain, what)
            values = array.ravel() if array.size == 1 else spread.ravel()
            if (bad := first(~np.isfinite(values) & ~blocked)) is not None:
                self._refuse(bad, what, f"is {spread.flat[bad]}: to make an obstacle, mask it")
            values = self._filled(values) if values.size > 1 else values
            if blocked.all() or values.min() == values.max():
                constants[name] = exact(1.0 if blocked.all() else values[0])
            else:
                self._fields[name] = values
        self._speed = with_values(speed._expr, constants)
        self._strong = np.zeros(1, np.bool_)  # where a current is about as fast as the vehicle
        if speed._strong and (spare := self._spare(speed)) is not None:
            if spare.min() == spare.max():
                constants[symbol("spare")] = exact(spare[0])
            else:
                self._fields[symbol("spare")] = spare
            self._speed = with_values(speed._strong, constants)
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
        if unknowns and self._fields:
            names = ", ".join(sorted(name.value for name in unknowns))
            raise InputError(f"the speed needs a value for {names}, since others vary by node")
        uncut = self._speed if unknowns else without_cuts(self._speed, self._direction)
        form = None if unknowns else norm_form(travel_time(uncut, self._direction), self._direction)
        if form and (norm := self._norm(form, uncut)):
            return norm, np.ones(1)
        forbids = np.zeros(1, np.bool_) if unknowns else self._check_samples()
        if self._blocked.all():
            return None, np.zeros(1)
        if form and (norm := self._norm(form, uncut)):  # the samples may have found obstacles
            return norm, np.ones(1)
        if form and not forbids.any():
            self._refuse(
                self._indefinite, "the speed", f"is not positive in some direction. {RULE}"
            )
        # A cut that turns with the parameters would lie inside some mode.
        if any(n.op == "atan2" and not n.symbols <= {*self._direction} for n in walk(self._speed)):
            self._speed = uncut
        elif not unknowns:  # higher harmonics are bounded more tightly as they are written
            plain = without_cuts(self._speed, self._direction, turns=1)
            self._speed = self._speed if any(n.op == "atan2" for n in walk(plain)) else plain
        rounded = {} if unknowns else self._rounded(self._speed)
        speed = self._speed if unknowns else exactly.coefficients(substitute(self._speed, rounded))
        fields = {s: self._filled(field) for s, field in self._fields.items() if s in speed.symbols}
        where = tuple(
            c for c in self._where if c.expr.symbols and c.expr.symbols <= {*fields, *unknowns}
        )
        forbids = self._filled(forbids | self._strong) if fields else np.array([forbids.any()])
        is_current = bool(self._strong.any())
        formula = Formula(
            speed, self._direction, fields, where, bool(rounded) or is_current, forbids, is_current
        )
        return formula, np.ones(1)

    def _spare(self, current: Speed) -> Floats | None:
        """speed² − |w|², unless the current is slower than the vehicle at every node."""
        *velocity, own = (
            spread_over(array, self._domain, "") for array in current._params.values()
        )
        with np.errstate(all="ignore"):
            spare = own**2
            for w in velocity:
                spare = spare - w**2
            share = np.ravel(spare / own**2)
        if not ((share < _SAME_SPEED) & ~self._blocked).any():
            return None
        if (bad := first(~np.isfinite(share + spare.ravel()) & ~self._blocked)) is not None:
            self._refuse(bad, "the current", "is past the range of floats, beside the vehicle")
        # Nearly equal speeds leave no stencil for the slivers across the current.
        self._strong = self._filled(share < _NEARLY_SAME_SPEED)
        return np.asarray(self._filled(np.where(abs(share) < _SAME_SPEED, 0.0, spare.ravel())))

    def _rounded(self, speed: Expr) -> dict[Expr, Expr]:
        """Coefficients such as cos(angle), as floats: they would slow each proof and each step."""
        rounded = {}
        for node in walk(speed):
            if node.op in (*FUNCTIONS, "power") and not node.has(self._direction):
                values = self._evaluate(node)
                values = self._filled(values) if node.symbols else values
                if np.isfinite(values).all():  # else it is in a branch that is not taken
                    rounded[node] = symbol(show(node)) if node.symbols else exact(values[0])
                    self._fields |= {rounded[node]: values} if node.symbols else {}
        return rounded

    def _filled(self, values: Any) -> Any:
        """With those of an open node at obstacles, so that no later step need leave them out."""
        if not self._blocked.any():
            return values
        return np.where(self._blocked, values[..., [self._blocked.argmin()]], values)

    def _evaluate(self, expr: Expr) -> Floats:
        return np.atleast_1d(evaluate(expr, self._fields))

    def _parts(self) -> Iterator[tuple[slice, dict[Expr, Floats]]]:
        """The parameters of a few nodes at a time, so that the work stays in the cache."""
        count = len(self._blocked) if self._fields else 1
        for rows in chunks(count, _ROWS_AT_ONCE):
            if count > _ROWS_AT_ONCE:
                report("building", rows.start, count)
            yield rows, {name: field[rows] for name, field in self._fields.items()}

    def _speeds(self, speed: Expr, values: dict[Expr, Floats], directions: Floats) -> Floats:
        """A line for each direction."""
        headings = dict(zip(self._direction, directions.T[..., None], strict=True))
        shape = len(directions), max(map(len, values.values()), default=1)
        return np.broadcast_to(evaluate(speed, values | headings), shape)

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

    def _directions(self, pairs: int) -> Floats:
        directions = np.random.default_rng(0).normal(size=(pairs, self._domain.dimension))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        axes = np.eye(self._domain.dimension)[: pairs - 1]
        return np.concatenate([axes, 0 - axes, directions, -directions])

    def _check_samples(self) -> Flags:
        """Finds most faults early, with their place. Returns where some direction is forbidden."""
        directions, found, speed = self._directions(_SAMPLES), [], self._speed
        for node in reversed(walk(speed)) if len(self._direction) > 2 else ():
            if node.op == "atan2" and node.has(self._direction):  # floats give it 0 at its pole
                pole = -(node.args[0] ** 2) - node.args[1] ** 2
                speed = substitute(speed, {node: call("piece", pole, call("log", -ONE), node)})
        for rows, values in self._parts():
            speeds = self._speeds(speed, values, directions)
            still = (speeds == 0).all(axis=0)
            if still.any() and self._domain.is_grid:  # a narrow cone may yet be open
                still[still] = self._is_still({x: column[still] for x, column in values.items()})
            blocked = self._blocked[rows if values else slice(None)]
            blocked |= still
            fine = ((speeds > 0) & (speeds < np.inf)) | ((speeds == 0) & self._domain.is_grid)
            if (bad := first(~fine.all(axis=0) & ~blocked)) is not None:
                k = fine[:, bad % len(still)].argmin()
                fault = invalid_speed(speeds[k, bad % len(still)], directions[k])
                self._refuse(rows.start + bad, "the speed", fault)
            found.append((speeds == 0).any(axis=0) & ~(blocked if values else still))
        return np.concatenate(found)

    def _is_still(self, values: dict[Expr, Floats]) -> Flags:
        """Whether the speed is 0 in every direction, for certain."""
        factor = fixed_and_moving(self._speed, self._direction)[0]
        count = max(map(len, values.values()), default=1)
        still = np.broadcast_to(evaluate(factor, values) == 0, count).copy()
        if not still.all():
            from causalcheck.problems.speed.zeros import is_zero_everywhere  # it loads Numba

            uncut = without_cuts(self._speed, self._direction)
            rest = {name: column[~still] for name, column in values.items()}
            still[~still] = is_zero_everywhere(uncut, self._direction, rest)
        return still

    def _norm(self, form: NormForm, speed: Expr) -> Norm | None:
        """None unless it is positive at every open node. Two directions tell the root's sign."""
        drifts = any(entry is not ZERO for entry in form.drift)
        entries = (*form.metric, *(form.drift if drifts else ()))
        d, directions = self._domain.dimension, self._directions(1)
        signs = tuple(
            substitute(speed, dict(zip(self._direction, map(exact, a), strict=True)))
            for a in directions
        )
        table = np.empty((len(self._blocked) if self._fields else 1, len(entries)))
        for rows, values in self._parts():
            *lines, one, other = np.broadcast_arrays(*evaluate_all(entries + signs, values))
            table[rows] = np.column_stack(lines)
            fine = is_definite(lines[: len(form.metric)], lines[len(form.metric) :], d)
            fine = fine & (np.minimum(one, other) > 0) & (np.maximum(one, other) < np.inf)
            if (bad := first(~fine & ~self._blocked[rows if values else slice(None)])) is not None:
                self._indefinite = rows.start + bad
                return None
        if len(table) > 1:
            table[self._blocked] = table[self._blocked.argmin()]
        if not any(entry.symbols for entry in entries):
            table = table[:1].copy()
        norm = Norm(table, d)
        diagonal = [norm.metric[k] for k, (i, j) in enumerate(lower_triangle(d)) if i == j]
        least, most = math.sqrt(min(map(np.min, diagonal))), math.sqrt(max(map(np.max, diagonal)))
        if not SCALE_LIMIT**-0.5 < least <= most < SCALE_LIMIT**0.5:
            raise InputError(f"the speed is past the limit, a factor {SCALE_LIMIT**0.5:g} from 1")
        return norm
