"""What a certificate is about: a cost, its probabilities, and the conditions on its parameters."""

from dataclasses import dataclass

from causalcheck.checker.expression import Expr, symbol
from causalcheck.checker.syntax import Condition
from causalcheck.errors import InputError

FORMAT = 2
MAX_SUCCESSORS = 64
MAX_CONDITIONS = 500


@dataclass(frozen=True)
class Statement:
    """One symbol p in `xi` stands for two successors, with probabilities p and 1 - p.

    `format` is that of the certificate. In format 1 a few rules leave other goals.
    """

    cost: Expr
    xi: tuple[Expr, ...]
    where: tuple[Condition, ...] = ()
    format: int = FORMAT

    def __post_init__(self) -> None:
        if not 1 <= len(self.xi) <= MAX_SUCCESSORS:
            raise InputError(f"xi must name from 1 to {MAX_SUCCESSORS} symbols, not {len(self.xi)}")
        if any(x.op != "symbol" for x in self.xi) or len(set(self.xi)) < len(self.xi):
            raise InputError("xi must be distinct symbols")
        if len(self.where) > MAX_CONDITIONS:
            raise InputError(f"`where` has more conditions than the limit of {MAX_CONDITIONS}")
        for condition in self.where:
            for x in condition.expr.symbols.intersection(self.xi):
                raise InputError(f"`where` is for parameters, but {x.value!r} is a probability")
        for parameter in self.parameters:
            if parameter.value.startswith("#"):
                raise InputError(f"a name must not begin with '#', as {parameter.value!r} does")
        if any(x.value.startswith("#") for x in self.xi):
            raise InputError("a name in xi must not begin with '#'")

    @property
    def variables(self) -> tuple[Expr, ...]:
        """The n probabilities. Names that begin with '#' are kept for the checker's own symbols."""
        return self.xi if len(self.xi) > 1 else (self.xi[0], symbol("#rest"))

    @property
    def parameters(self) -> tuple[Expr, ...]:
        symbols = self.cost.symbols.union(*(condition.expr.symbols for condition in self.where))
        return tuple(sorted(symbols.difference(self.xi), key=lambda node: node.key))
