"""What a speed's parameters decide at each node, worked out exactly and kept as new parameters.

The repair, the proof and the solve then all read the same decision, whatever arithmetic they use.
"""

from collections.abc import Callable, Sequence

import numpy as np

from causalcheck.checker.calculus import substitute
from causalcheck.checker.expression import Expr, call, rebuild, symbol, walk
from causalcheck.checker.intervals import UNIT
from causalcheck.checker.printing import show
from causalcheck.checker.regions import Region
from causalcheck.checker.syntax import Condition
from causalcheck.checker.tables.cases import split
from causalcheck.checker.tables.columns import exact, ranges
from causalcheck.checker.tables.conditions import signs
from causalcheck.costs.coefficients import with_accurate_coefficients
from causalcheck.errors import InputError
from causalcheck.problems.arrays import Flags, Floats, first
from causalcheck.signs.evaluation import evaluate

_MOST_FORMS = 16


class FieldDecisions:
    """Each method returns an equal speed, and adds the parameters that it needs to `fields`."""

    def __init__(
        self, fields: dict[Expr, Floats], blocked: Flags, name: Callable[[int], str]
    ) -> None:
        self._fields, self._blocked, self._name = fields, blocked, name

    def tests(self, speed: Expr) -> Expr:
        """Each test of a Piecewise that is about the node alone becomes its sign."""
        nodes = walk(speed)
        if not any(node.op == "piece" for node in nodes):
            return speed
        reached, decided = {speed: ~self._blocked}, dict[Expr, Expr]()
        for node in reversed(nodes):
            sides = [reached[node]] * len(node.args)
            if node.op == "piece" and self._is_fixed(test := node.args[0]):
                sign = self._signs(test, reached[node])
                sides[1:] = reached[node] & (sign >= 0), reached[node] & (sign < 0)
                decided[node] = self._field(f"sign({show(test)})", sign)
            for arg, side in zip(node.args, sides, strict=True):
                reached[arg] = reached[arg] | side if arg in reached else side
        new: dict[Expr, Expr] = {}
        for node in nodes:
            args = [new[arg] for arg in node.args]
            new[node] = rebuild(node, [decided[node], *args[1:]] if node in decided else args)
        return new[speed]

    def _signs(self, test: Expr, reached: Flags) -> Floats:
        found = signs(test, self._fields, len(reached) if test.symbols else 1)
        rough = evaluate(test, self._fields)
        if (bad := first(np.isnan(found) & np.isnan(rough) & reached)) is not None:
            raise InputError(
                f"the speed at {self._name(bad)} tests {show(test)}, which has no value"
            )
        # A quotient by 0 has the sign that floats give it. What no digits tell from 0 is a tie.
        return np.where(np.isnan(found), np.where(np.isinf(rough), np.sign(rough), 0.0), found)

    def powers(self, speed: Expr, direction: Sequence[Expr]) -> Expr:
        """Exponents that vary by node, on a base that may be negative, become a Piecewise."""
        sphere = Region(dict.fromkeys(direction, UNIT.hull(-UNIT)))
        pairs = (node.args for node in walk(speed) if node.op == "power")
        bases = [base for base, k in pairs if k.symbols and self._is_fixed(k)]
        known = sphere.moving(ranges(self._fields)) if bases else sphere
        if all(known.satisfies(Condition(base, False)) for base in bases):
            return speed
        cases = split(speed, sphere, self._fields, len(self._blocked))
        if len(cases) > _MOST_FORMS:
            return speed
        speed = cases[0].expr
        for k, (rows, form) in enumerate(cases[1:], 1):
            chosen = np.full(len(self._blocked), -1.0)
            chosen[rows] = 1.0
            speed = call("piece", self._field(f"form({k})", chosen), form, speed)
        return speed

    def roots(self, speed: Expr) -> Expr:
        """Roots and logarithms that are about the node alone. They magnify a float's error."""
        steep = [n for n in walk(speed) if n.op in ("root", "power", "log") and self._is_fixed(n)]
        return substitute(speed, {node: self.coefficients(node) for node in steep})

    def coefficients(self, speed: Expr) -> Expr:
        """Every part that is about the node alone, if floats would lose its digits."""
        parts: dict[Expr, Expr] = {}

        def name(part: Expr) -> Expr:
            parts[symbol(show(part))] = part
            return symbol(show(part))

        speed, found = with_accurate_coefficients(speed, self._fields, name)
        # A parameter must be finite, even in a branch that is not taken.
        finite = {x: values for x, values in found.items() if np.isfinite(values).all()}
        self._fields |= finite
        return substitute(speed, {x: parts[x] for x in found.keys() - finite.keys()})

    def _is_fixed(self, expr: Expr) -> bool:
        return expr.symbols <= self._fields.keys()

    def _field(self, name: str, values: Floats) -> Expr:
        if values.min() == values.max():
            return exact(values.flat[0])
        self._fields[symbol(name)] = values
        return symbol(name)
