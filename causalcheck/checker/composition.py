"""Convexity that follows from the way an expression is built, for any number of variables.

Each fact is in chapter 3 of Boyd and Vandenberghe, Convex Optimization. The region must be convex
in the variables, and the expression defined on all of it.
"""

from dataclasses import dataclass

from causalcheck.checker.algebra import is_zero
from causalcheck.checker.expression import ONE, Expr, add, as_power, fixed_and_moving, mul, parts
from causalcheck.checker.regions import Region
from causalcheck.checker.syntax import Condition

CONVEX, CONCAVE = 1, -1
# Functions that rise in each argument, and how they bend.
_RISING = {"exp": CONVEX, "max": CONVEX, "log": CONCAVE, "min": CONCAVE, "lambertw": CONCAVE}
_OF_AFFINE = dict.fromkeys(("abs", "cosh", "xlogx", "gamma", "exprel"), CONVEX)


@dataclass(frozen=True)
class Composition:
    variables: tuple[Expr, ...]
    region: Region
    # Format 1 did not know that power means are concave, nor that powers of norms are convex.
    power_means: bool = True

    def bends(self, expr: Expr, way: int) -> bool:
        """True only if the expression is convex, or concave, in the variables."""
        if self._is_affine(expr):
            return True
        op, inner = expr.op, expr.args[0]
        if op == "add":
            return all(self.bends(term, way) for term in expr.args)
        fixed, moving = fixed_and_moving(expr, self.variables)
        if fixed is not ONE:
            signs = (sign for sign in (1, -1) if self._is_above_zero(fixed * sign, False))
            return any(self.bends(mul(*moving), way * sign) for sign in signs)
        if op in _RISING:
            if op == "log" and way == CONVEX:
                terms = self._summands(inner) or [ONE]
                return all(term.op == "exp" and self._is_affine(term.args[0]) for term in terms)
            return _RISING[op] == way and all(self.bends(arg, way) for arg in expr.args)
        even = op == "pow" and expr.value > 0 and expr.value % 2 == 0
        if even and self._is_affine(inner):
            return way == CONVEX
        if op != "mul" and not as_power(expr):
            return self._is_affine(inner) and _OF_AFFINE.get(op) == way
        powers = self._powers(expr, ONE)
        if any(self._moves(exponent) for _, exponent in powers):
            return self._is_exponential(expr) and way == CONVEX
        if not all(self._is_above_zero(base, True) for base, _ in powers):
            return False
        exponents = [exponent for _, exponent in powers]
        # A geometric mean is concave and rises. A product of negative powers is convex and falls.
        signed = all(self._is_above_zero(e * -way, True) for e in exponents)
        fits = signed and (way == CONVEX or self._is_at_most_one(add(*exponents)))
        if fits and all(self.bends(base, CONCAVE) for base, _ in powers):
            return True
        (base, exponent), *others = powers
        if others:
            return False
        if way == CONCAVE:
            return self.power_means and self._is_concave_mean(base, exponent)
        if self._is_above_zero(exponent - 1, False) and self.bends(base, way):
            return True
        return self._is_norm(base, exponent)

    def _powers(self, expr: Expr, exponent: Expr) -> list[tuple[Expr, Expr]]:
        """Bases and exponents whose product is expr^exponent, if all the bases are positive."""
        if self._moves(exponent):  # Then even a constant factor would move.
            return [(expr, exponent)]
        if pair := as_power(expr):
            return self._powers(pair[0], exponent * pair[1])
        fixed, moving = fixed_and_moving(expr, self.variables)
        if len(moving) > 1 and self._is_above_zero(fixed, True):
            return [pair for factor in moving for pair in self._powers(factor, exponent)]
        return [(expr, exponent)]

    def _is_exponential(self, expr: Expr) -> bool:
        """A constant to the power of an affine function."""
        return (
            expr.op == "power" and not self._moves(expr.args[0]) and self._is_affine(expr.args[1])
        )

    def _is_norm(self, total: Expr, exponent: Expr) -> bool:
        """(sum of w u^p)^e with p >= 1 and p e >= 1, which is convex by Minkowski's inequality."""
        p, bases = self._common_power(total)
        if p is None or not self._is_above_zero(p - 1, False):
            return False
        even = p.op == "number" and p.value.q == 1 and p.value.p % 2 == 0
        if not all(self._is_affine(u) and (even or self._is_above_zero(u, False)) for u in bases):
            return False
        above = self.power_means and self._is_above_zero(p * exponent - 1, False)
        return above or is_zero(p * exponent - 1)

    def _is_concave_mean(self, total: Expr, exponent: Expr) -> bool:
        """(sum of w u^p)^e with p <= 1 and 0 < p e <= 1 is concave, and rises with each u > 0."""
        p, bases = self._common_power(total)
        if p is None or not (self._is_at_most_one(p) and self._is_at_most_one(p * exponent)):
            return False
        positive = all(self._is_above_zero(u, True) for u in (p * exponent, *bases))
        return positive and all(self.bends(u, CONCAVE) for u in bases)

    def _common_power(self, total: Expr) -> tuple[Expr | None, list[Expr]]:
        """p and each u, if the total is a constant plus a sum of w u^p, with no w negative."""
        exponents, bases = set(), []
        for factor in self._summands(total) or ():
            base, exponent = as_power(factor) or (factor, ONE)
            if factor.op == "pow" and base.op in ("root", "power") and self.power_means:
                base, exponent = (pair := as_power(base) or (base, ONE))[0], exponent * pair[1]
                if not self._is_above_zero(base, False):
                    return None, []
            exponents.add(exponent)
            bases.append(base)
        fits = len(exponents) == 1 and not any(map(self._moves, exponents))
        return (exponents.pop() if fits else None), bases

    def _summands(self, total: Expr) -> list[Expr] | None:
        """The part of each term that moves, if there is one such and the rest is not negative."""
        terms = [fixed_and_moving(term, self.variables) for term in parts(add(total), "add")]
        if all(len(moving) <= 1 and self._is_above_zero(fixed, False) for fixed, moving in terms):
            return [factor for _, moving in terms for factor in moving]
        return None

    def _is_at_most_one(self, expr: Expr) -> bool:
        return self._is_above_zero(ONE - expr, False) or is_zero(ONE - expr)

    def _moves(self, expr: Expr) -> bool:
        return expr.has(self.variables)

    def _is_affine(self, expr: Expr) -> bool:
        moving = [arg for arg in expr.args if self._moves(arg)]
        linear = not moving or expr.op == "add" or (expr.op == "mul" and len(moving) == 1)
        return linear and all(map(self._is_affine, moving))

    def _is_above_zero(self, expr: Expr, strictly: bool) -> bool:
        return self.region.satisfies(Condition(expr, strictly))
