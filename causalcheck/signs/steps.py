"""Steps of a proof, as the plain data that the checker reads."""

from collections.abc import Iterable
from typing import Any

from flint import fmpq

from causalcheck.checker.expression import Expr
from causalcheck.checker.printing import show

Step = list[Any]
Proof = list[Step]


class Chain(list[Step]):
    """Steps, of which each is to be taken on the last goal that the one before it leaves."""


def step(rule: str, *args: Any) -> Step:
    return [rule, *map(_plain, args)]


def _plain(value: Any) -> Any:
    if isinstance(value, Expr):
        return show(value)
    if isinstance(value, fmpq):
        return str(value)
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def identity(products: Iterable[Iterable[Expr]]) -> Step:
    return step("identity", [list(product) for product in products])
