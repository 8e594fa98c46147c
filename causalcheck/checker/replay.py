"""A proof is a flat list of steps. Each step turns the first open goal into simpler goals."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from inspect import signature
from typing import Any, ClassVar, TypeVar

from causalcheck.checker.expression import Expr
from causalcheck.checker.syntax import Condition, parse, parse_condition
from causalcheck.errors import InputError, VerificationError

_Field = TypeVar("_Field")


class Goal:
    """A claim still to be proven. `rules` maps a step's name to the function that applies it."""

    rules: ClassVar[Mapping[str, Callable[..., Sequence["Goal"]]]]


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise VerificationError(complaint)


def typed(value: object, kind: type[_Field]) -> _Field:
    """A field of a certificate, which must have this JSON type."""
    if type(value) is not kind:
        raise VerificationError(f"expected {kind.__name__} but found {type(value).__name__}")
    return value


def expression(value: object) -> Expr:
    return _parse(typed(value, str))


def conditions(values: object) -> tuple[Condition, ...]:
    return tuple(parse_condition(typed(value, str)) for value in typed(values, list))


def expressions(values: object, count: int | None = None) -> list[Expr]:
    require(count in (None, len(typed(values, list))), f"expected a list of {count}")
    return [expression(value) for value in typed(values, list)]


def index(value: object, count: int) -> int:
    require(0 <= typed(value, int) < count, f"an index must be from 0 to {count - 1}")
    return typed(value, int)


_parse = lru_cache(maxsize=4096)(parse)


@lru_cache
def _arity(rule: Callable[..., Any]) -> int:
    return len(signature(rule).parameters)


def replay(goals: Iterable[Goal], steps: object) -> None:
    """Raise VerificationError unless the steps close all the goals, with no step left over."""
    pending = list(goals)[::-1]
    for count, step in enumerate(typed(steps, list), 1):
        require(pending, f"step {count} comes after the proof is complete")
        goal = pending.pop()
        try:
            require(typed(step, list), "the step is empty")
            rule = goal.rules.get(typed(step[0], str))
            if rule is None or _arity(rule) != len(step):
                raise VerificationError("no such rule, with these arguments, applies")
            pending += rule(goal, *step[1:])[::-1]
        except (VerificationError, InputError) as error:
            place = f"step {count}, {_brief(ascii(step))}, on the goal {_brief(str(goal))}"
            raise VerificationError(f"{place}: {error}") from None
    if pending:
        raise VerificationError(f"the proof ends before it shows {_brief(str(pending[-1]))}")


def _brief(text: str) -> str:
    return text if len(text) <= 120 else text[:117] + "..."
