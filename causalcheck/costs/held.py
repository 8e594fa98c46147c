"""A constant that SymPy must not rewrite or round. Import it only once SymPy is needed."""

from typing import Any

from sympy import Integer, UnevaluatedExpr

_MOST_DIGITS = 100_000


class Held(UnevaluatedExpr):  # type: ignore[misc]
    """A positive constant. Unlike its parent class, it can be evaluated and compared."""

    is_positive = is_commutative = True

    def _eval_evalf(self, precision: int) -> Any:
        """With ever more digits until two values agree, since any number of them may cancel."""
        digits, last = precision // 3 + 15, Integer(0)
        while True:
            value = self.args[0].evalf(digits)
            if digits > _MOST_DIGITS or abs(value - last) * 2**precision < abs(value):
                return value
            digits, last = 2 * digits, value

    def doit(self, **hints: Any) -> "Held":
        return self
