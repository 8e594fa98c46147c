"""Convexity that follows from the way an expression is built, for any number of variables.

Each fact is in chapter 3 of Boyd and Vandenberghe, Convex Optimization. The region must be convex
in the variables, and the expression defined on all of it.
"""

from dataclasses import dataclass

from flint import fmpq

from causalcheck.checker.expression import ONE, Expr, add, base_and_exponent, mul, parts
from causalcheck.checker.regions import Region
from causalcheck.checker.syntax import Condition

CONVEX, CONCAVE = 1, -1
# Functions that rise in each argument, and how they bend.
_RISING = {"exp": CONVEX, "max": CONVEX, "log": CONCAVE, "min": CONCAVE}


@dataclass(frozen=True)
class Composition:
    variables: tuple[Expr, ...]
    region: Region

    def bends(self, expr: Expr, way: int) -> bool:
        """True only if the expression is convex, or concave, in the variables."""
        if self._is_affine(expr):
            return True
        op, inner = expr.op, expr.args[0]
        if op == "add":
            return all(self.bends(term, way) for term in expr.args)
        fixed, moving = self._factors(expr)
        if fixed is not ONE:
            signs = (sign for sign in (1, -1) if self._is_above_zero(fixed * sign, False))
            return any(self.bends(mul(*moving), way * sign) for sign in signs)
        if op in _RISING:
            if op == "log" and way == CONVEX:
                return self._is_sum_of(inner, "exp", None)
            return _RISING[op] == way and all(self.bends(arg, way) for arg in expr.args)
        even = op == "pow" and expr.value > 0 and expr.value % 2 == 0
        if (even or op in ("abs", "cosh", "xlogx")) and self._is_affine(inner):
            return way == CONVEX
        if op not in ("mul", "pow", "root"):
            return False
        powers = self._powers(expr, fmpq(1))
        if not all(self._is_above_zero(base, True) for base, _ in powers):
            return False
        exponents = [exponent for _, exponent in powers]
        # A geometric mean is concave and rises. A product of negative powers is convex and falls.
        mean = min(exponents) > 0 and sum(exponents) <= 1
        if mean if way == CONCAVE else max(exponents) < 0:
            return all(self.bends(base, CONCAVE) for base, _ in powers)
        (base, exponent), *others = powers
        if others or way == CONCAVE or exponent < 0:
            return False
        # Below 1, only a p-norm is left, which is convex by Minkowski's inequality.
        return self.bends(base, way) if exponent >= 1 else self._is_sum_of(base, "", 1 / exponent)

    def _powers(self, expr: Expr, exponent: fmpq) -> list[tuple[Expr, fmpq]]:
        """Bases and exponents whose product is expr^exponent, if all the bases are positive."""
        if expr.op in ("pow", "root"):
            return self._powers(expr.args[0], exponent * expr.value)
        fixed, moving = self._factors(expr)
        if len(moving) > 1 and self._is_above_zero(fixed, True):
            return [pair for factor in moving for pair in self._powers(factor, exponent)]
        return [(expr, exponent)]

    def _is_sum_of(self, total: Expr, op: str, exponent: fmpq | None) -> bool:
        """Each term is a constant, not negative, times exp or a power of an affine function."""
        for fixed, moving in map(self._factors, parts(add(total), "add")):
            if len(moving) > 1 or not self._is_above_zero(fixed, False):
                return False
            for factor in moving:
                powered = factor.op in ("pow", "root") and factor.value == exponent
                if not (powered or factor.op == op) or not self._is_affine(factor.args[0]):
                    return False
                base, whole = base_and_exponent(factor)
                if powered and whole % 2 and not self._is_above_zero(base, False):
                    return False
        return True

    def _factors(self, expr: Expr) -> tuple[Expr, list[Expr]]:
        moving = [factor for factor in parts(expr, "mul") if self._moves(factor)]
        return mul(*(factor for factor in parts(expr, "mul") if factor not in moving)), moving

    def _moves(self, expr: Expr) -> bool:
        return expr.has(self.variables)

    def _is_affine(self, expr: Expr) -> bool:
        moving = [arg for arg in expr.args if self._moves(arg)]
        linear = not moving or expr.op == "add" or (expr.op == "mul" and len(moving) == 1)
        return linear and all(map(self._is_affine, moving))

    def _is_above_zero(self, expr: Expr, strictly: bool) -> bool:
        return self.region.satisfies(Condition(expr, strictly))
