"""Where a speed gives a mode a convex cost, so that a solve may trust a local minimum."""

import numpy as np

from causalcheck.checker.calculus import derivative, polynomial_degree, substitute
from causalcheck.checker.compiled.profiles import ProfileTable
from causalcheck.checker.composition import CONCAVE, CONVEX, Composition
from causalcheck.checker.expression import HALF, ZERO, Expr, add, rebuild, symbol, walk
from causalcheck.checker.intervals import UNIT
from causalcheck.checker.regions import Region
from causalcheck.checker.tables.columns import ranges
from causalcheck.checker.tables.intervals import bounds
from causalcheck.problems.arrays import Flags, Floats, Nodes
from causalcheck.problems.speed.profiles import Formula
from causalcheck.problems.speed.travel_time import travel_time

_LENGTH = symbol("#length")
_QUADRANTS = np.array([[[x, 0], [0, y]] for x in (1.0, -1.0) for y in (1.0, -1.0)])


class OfDefined(Composition):
    """For a cost that is known to be defined, so that no base need be strictly above 0."""

    def _is_above_zero(self, expr: Expr, strictly: bool) -> bool:
        return super()._is_above_zero(expr, False)

    def _is_norm(self, total: Expr, exponent: Expr) -> bool:
        """A p-norm rises with the size of each entry, so the sizes need only be convex."""
        p, bases = self._common_power(total)
        if p is None or not all(self._is_above_zero(e - 1, False) for e in (p, p * exponent)):
            return False
        even = p.op == "number" and p.value.q == 1 and p.value.p % 2 == 0
        return all(
            (even and self._is_affine(u))
            or any(
                self._is_above_zero(u * way, False) and self.bends(u, way)
                for way in ((CONVEX, CONCAVE) if even else (CONVEX,))
            )
            for u in bases
        )


class ProfileConvexity:
    def __init__(self, formula: Formula) -> None:
        self._formula, self._table = formula, formula.table
        self._columns = dict(zip(self._table.columns, self._table.table.T, strict=False))
        self._everywhere = np.full(
            len(self._table.table), formula.is_current or self._is_built_convex()
        )
        if len(formula.direction) > 2 and not self._everywhere.all():
            self._everywhere = self._about_an_axis()

    def rows(self, steps: Floats, rows: Nodes) -> Flags:
        """True only for those of these rows of the table in which the mode's cost is convex."""
        convex: Flags = self._everywhere[rows] | (len(steps) == 1)
        if not convex.all():
            convex[~convex] = self._table.convex(self._formula.within(steps), steps, rows[~convex])
        return convex

    def _is_built_convex(self) -> bool:
        """The time is homogeneous, so one box around 0 stands for all steps."""
        direction = self._formula.direction
        region = Region(ranges(self._columns) | dict.fromkeys(direction, UNIT.hull(-UNIT)))
        time = travel_time(self._table.core, direction)
        return region.enclose(time) is not None and OfDefined(direction, region).bends(time, CONVEX)

    def _about_an_axis(self) -> Flags:
        """For a speed f(n·a), wherever n points, by the planar speed f(N a₁) with N ≥ |n|.

        If the planar time is convex, it rises with |z₂|, since it is even in that. So it stays
        convex with the length of a vector in the place of z₂. That gives the speed f(N a₁) with one
        more dimension than ours, and ours is what it becomes on a tilted hyperplane.
        """
        direction, count = self._formula.direction, len(self._table.table)
        found = _of_one_form(self._table.core, direction, _LENGTH * direction[0])
        if found is None:
            return np.zeros(count, np.bool_)
        speed, axis = found
        length = bounds(add(*(x**2 for x in axis)) ** HALF, self._columns, count)[1]
        if not np.isfinite(length).all():
            return np.zeros(count, np.bool_)
        # Rounded up to a few digits, so that rows become alike.
        fraction, exponent = np.frexp(length)
        fields = self._columns | {_LENGTH: np.ldexp(np.floor(fraction * 4096) + 2, exponent - 12)}
        planar = ProfileTable(speed, direction[:2], fields, count)
        rows = np.arange(len(planar.table), dtype=np.int32)
        convex = np.all([planar.convex(planar.core, cone, rows) for cone in _QUADRANTS], axis=0)
        return np.asarray(convex[planar.row_of])


def _of_one_form(
    speed: Expr, direction: tuple[Expr, ...], stand_in: Expr
) -> tuple[Expr, list[Expr]] | None:
    """If the direction enters only through n·a: the speed with a stand-in for that, and n."""
    origin, axis, new = dict.fromkeys(direction, ZERO), list[Expr](), dict[Expr, Expr | None]()

    def is_affine(node: Expr) -> bool:
        return node.has(direction) and polynomial_degree(node, direction) == 1

    def of_affine(form: Expr) -> Expr | None:
        slopes = [derivative(form, a) for a in direction]
        axis[:] = axis or slopes
        ratio = next((s / n for s, n in zip(slopes, axis, strict=True) if n is not ZERO), ZERO)
        if ratio.op != "number" or any(
            s is not n * ratio for s, n in zip(slopes, axis, strict=True)
        ):
            return None
        return stand_in * ratio + substitute(form, origin)

    for node in (node for node in walk(speed) if not is_affine(node)):
        args = list(node.args)
        if node.op == "add" and (linear := [arg for arg in args if is_affine(arg)]):
            args = [add(*linear), *(arg for arg in args if arg not in linear)]
        found = [of_affine(arg) if is_affine(arg) else new.get(arg, arg) for arg in args]
        known = [arg for arg in found if arg is not None]
        new[node] = rebuild(node, known) if len(known) == len(found) else None
    result = of_affine(speed) if is_affine(speed) else new[speed]
    return None if result is None else (result, axis)
