"""Sets of points, and interval bounds on an expression over one."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, reduce
from operator import add as plus
from operator import mul as times

from flint import ctx

from causalcheck.checker import intervals
from causalcheck.checker.calculus import KINKS, branches, substitute
from causalcheck.checker.expression import (
    ONE,
    PI,
    ZERO,
    Expr,
    as_power,
    call,
    content_and_primitive,
    longest_number,
    mul,
    parts,
    power,
    rebuild,
    walk,
)
from causalcheck.checker.functions import FUNCTIONS
from causalcheck.checker.intervals import (
    EVERYTHING,
    NONNEGATIVE,
    OPEN_UNIT,
    POSITIVE,
    UNIT,
    Interval,
    point,
)
from causalcheck.checker.locks import process_lock
from causalcheck.checker.syntax import Condition

# Bits that Arb works to. They decide how tight a bound is, never whether it holds.
ROUGH_PRECISION = 24
BOX_PRECISION = 96
CONSTANT_PRECISION = 1024
# python-flint has one precision for all threads. Whatever sets it or uses Arb holds this.
ARB_LOCK = process_lock()

_primitive = lru_cache(maxsize=1 << 16)(content_and_primitive)
_nodes = lru_cache(maxsize=1024)(walk)


@dataclass(frozen=True, eq=False)
class Region:
    """The points at which every expression in `bounds` lies in its interval.

    The variables in `simplex` also sum to 1. A claim about the region may leave out finitely many
    values of each `generic` variable: that is how a kink or a cusp is stepped over.
    """

    bounds: Mapping[Expr, Interval] = field(default_factory=dict)
    simplex: tuple[Expr, ...] = ()
    generic: frozenset[Expr] = frozenset()
    contradictory: bool = False
    _known: dict[Expr, Interval | None] = field(default_factory=dict, init=False, repr=False)
    _closures: dict[frozenset[Expr], "Region"] = field(default_factory=dict, init=False, repr=False)

    def range(self, variable: Expr) -> Interval:
        return self.bounds.get(variable, EVERYTHING)

    def within(self, expr: Expr, interval: Interval) -> "Region":
        scale, offset, key = _primitive(expr)
        bound = (interval + point(-offset)) * point(1 / scale)
        narrowed = bound.meet(point(ZERO.value) if key is ZERO else self.range(key))
        if narrowed is None:
            return replace(self, contradictory=True)
        if key is ZERO:
            return self
        region = replace(self, bounds={**self.bounds, key: narrowed})
        lead = parts(key, "add")[0]
        if lead.op == "symbol" and key.args and not (key - lead).symbols:
            # A bound such as x < pi also gives x a rational range, a little wider.
            shift = Region()._enclose(lead - key, ROUGH_PRECISION)
            return region.within(lead, narrowed + shift) if shift else region
        return region

    def assuming(self, *conditions: Condition) -> "Region":
        region = self
        for expr, strict in conditions:
            region = region.within(expr, POSITIVE if strict else NONNEGATIVE)
        return region

    def moving(self, ranges: Mapping[Expr, Interval]) -> "Region":
        """New ranges for some variables, with all else that was known of them forgotten."""
        kept = {key: bound for key, bound in self.bounds.items() if not key.has(ranges)}
        simplex = self.simplex if ranges.keys().isdisjoint(self.simplex) else ()
        return replace(self, bounds={**kept, **ranges}, simplex=simplex)

    def closed(self, variables: frozenset[Expr]) -> "Region":
        """With the ends of their ranges, and all else that was known of them forgotten."""
        if variables not in self._closures:
            spans = {x: self.range(x) for x in variables}
            self._closures[variables] = self.moving(
                {x: Interval(r.lo, r.hi) for x, r in spans.items()}
            )
        return self._closures[variables]

    def over_simplex(self, variables: Collection[Expr], interior: bool = False) -> "Region":
        """With these variables on the closed simplex, or at generic points of the open one."""
        unit = OPEN_UNIT if interior and len(variables) > 1 else UNIT
        region = self.moving(dict.fromkeys(variables, unit))
        generic = frozenset(variables if unit is OPEN_UNIT else ())
        return replace(region, simplex=tuple(variables), generic=generic)

    def charted(self, order: list[Expr]) -> tuple["Region", dict[Expr, Expr]]:
        """The simplex as a box: each variable in turn becomes its share of what is left."""
        values, left = {}, ONE
        for variable in order[:-1]:
            values[variable], left = left * variable, left * (ONE - variable)
        values[order[-1]] = left
        interior = all(self.range(variable).positive for variable in order)
        box = self.moving(dict.fromkeys(order, OPEN_UNIT if interior else UNIT))
        for key, bound in self.bounds.items():
            if key.has(order) and bound is not UNIT and bound is not OPEN_UNIT:
                box = box.within(substitute(key, values), bound)
        return box, values

    def is_empty(self) -> bool:
        for key, bound in self.bounds.items():
            if key.op != "symbol" and self._enclose(key, BOX_PRECISION):
                with ARB_LOCK, ctx.workprec(BOX_PRECISION):
                    unaided = self._combine(key)
                if unaided and not unaided.meet(bound):
                    return True
        return self.contradictory

    def enclose(self, expr: Expr) -> Interval | None:
        """Bounds on the expression. None unless it is certainly defined at every point."""
        if expr.symbols or not expr.args:
            return self._enclose(expr, BOX_PRECISION)
        # A point may be as near a face as a number's length allows.
        longest = longest_number(_nodes(expr))
        precision = CONSTANT_PRECISION + (longest if longest > CONSTANT_PRECISION // 2 else 0)
        return Region(self.bounds)._enclose(expr, precision)

    def _enclose(self, expr: Expr, precision: int) -> Interval | None:
        known = self._known
        if expr not in known:
            has_facts = any(key.op != "symbol" for key in self.bounds)
            with ARB_LOCK, ctx.workprec(precision):
                for node in _nodes(expr):
                    if node in known:
                        continue
                    if not node.symbols and expr.symbols and not has_facts:
                        known[node] = _constant(node, precision)
                    else:
                        value = self._combine(node)
                        if value and node.args:
                            value = value.rounded(4 * precision)
                            value = self._with_facts(node, value) if has_facts else value
                        known[node] = value
        return known[expr]

    def _with_facts(self, node: Expr, value: Interval) -> Interval:
        if node.op in ("sin", "cos"):
            # As the sine of another angle, it is exactly 0 where a fact puts that angle at 0.
            (u,) = node.args
            for angle in (PI - u,) if node.op == "sin" else (PI / 2 - u, PI / 2 + u):
                if _primitive(angle)[2] in self.bounds and (span := self._enclose(angle, ctx.prec)):
                    value = value.meet(intervals.FUNCTIONS["sin"](span)) or value
        scale, offset, key = _primitive(node)
        if key not in self.bounds:
            return value
        # Where the two do not meet there is no point at all, and any interval is right.
        fact = self.bounds[key] * point(scale) + point(offset)
        return value.meet(fact) or fact

    def _combine(self, node: Expr) -> Interval | None:
        op = node.op
        if not node.args:
            if op == "symbol":
                return self.range(node)
            return intervals.pi() if op == "pi" else point(node.value)
        given = [self._known[arg] for arg in node.args]
        if op == "piece" and (test := given[0]):
            if test.nonnegative or (-test).positive:
                return given[1 if test.nonnegative else 2]
            return given[1] and given[2] and given[1].hull(given[2])
        args = [arg for arg in given if arg]
        if len(args) < len(given):
            return None
        if op in ("add", "mul"):
            return reduce(plus if op == "add" else times, args)
        if op == "pow":
            return args[0].power(node.value)
        if op in ("max", "min"):
            return args[0].maximum(args[1]) if op == "max" else -(-args[0]).maximum(-args[1])
        if op == "atan2":
            return intervals.atan2(*args)
        if not all(_meets(self._enclose(c, ctx.prec), strict) for c, strict in domain(node)):
            return None
        if op == "root":
            return intervals.root(args[0], node.value)
        if op == "power":
            return intervals.real_power(*args)
        return intervals.FUNCTIONS[op](*args, *(() if node.value is None else (node.value,)))

    def satisfies(self, condition: Condition) -> bool:
        return _meets(self.enclose(condition.expr), condition.strict)

    def simplify(self, expr: Expr) -> Expr:
        """An expression that is equal on the region.

        Equations are substituted, kinks are decided and roots are taken factor by factor.
        """
        for key, bound in self.bounds.items():
            lead = parts(key, "add")[0]
            solved = bound.lo == bound.hi and lead.op == "symbol"
            if solved and lead not in (key - lead).symbols and self.enclose(key):
                expr = substitute(expr, {lead: lead - key + bound.lo})
        new: dict[Expr, Expr] = {}
        for node in _nodes(expr):
            new[node] = self._simplify(rebuild(node, [new[arg] for arg in node.args]))
        return new[expr]

    def _simplify(self, node: Expr) -> Expr:
        if node.op in KINKS:
            test, first, second = branches(node)
            if self.satisfies(Condition(test, False)):
                return first
            if self.satisfies(Condition(-test, node.op == "piece")):
                return second
        if node.op == "root":
            factors = parts(node.args[0], "mul")
            if len(factors) > 1 and self._none_negative(factors):
                return mul(*(self._simplify(factor**node.value) for factor in factors))
            inner = node.args[0]
            if inner.op in ("pow", "root") and self._none_negative(inner.args):
                return self._simplify(inner.args[0] ** (inner.value * node.value))
            if inner.op == "pow" and inner.value % 2 == 0:
                size = self._simplify(call("abs", inner.args[0]))
                return power(size, inner.value * node.value)
        return self._merged(node) if node.op in ("root", "power") else node

    def _merged(self, node: Expr) -> Expr:
        """(u^a)^b is u^(a b), and (u v)^b is u^b v^b, for u and v that are not negative."""
        outer = as_power(node)
        if outer is None or "power" not in (node.op, node.args[0].op):
            return node
        base, exponent = outer
        inner = as_power(base)
        if inner and self._none_negative(inner[:1]):
            return self._simplify(call("power", inner[0], inner[1] * exponent))
        if base.op == "mul" and self._none_negative(base.args):
            return mul(*(self._simplify(call("power", factor, exponent)) for factor in base.args))
        return node

    def _none_negative(self, exprs: Iterable[Expr]) -> bool:
        return all(self.satisfies(Condition(expr, False)) for expr in exprs)


@lru_cache(maxsize=1 << 14)
def _constant(expr: Expr, precision: int) -> Interval | None:
    """It is the same on every box."""
    return Region()._enclose(expr, precision)


def _meets(value: Interval | None, strict: bool) -> bool:
    return value is not None and (value.positive if strict else value.nonnegative)


@lru_cache(maxsize=4096)
def domain(node: Expr) -> tuple[Condition, ...]:
    """What a root or a function needs of its argument. A power needs more where its base is 0."""
    if node.op in ("root", "power"):
        return (Condition(node.args[0], False),)
    function = FUNCTIONS.get(node.op)
    if function is None:
        return ()
    return tuple(Condition(c, function.open) for c in function.conditions(*node.args))
