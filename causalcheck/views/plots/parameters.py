"""The parameter values at which a cost is drawn."""

import math
from collections.abc import Iterator, Mapping
from itertools import islice, product
from typing import Any

from flint import fmpq

from causalcheck.checker.calculus import substitute
from causalcheck.checker.expression import Expr, number
from causalcheck.checker.floats import to_float
from causalcheck.checker.printing import show_condition
from causalcheck.checker.regions import Region
from causalcheck.checker.statement import Statement
from causalcheck.checker.syntax import Condition
from causalcheck.checker.tables.columns import exact
from causalcheck.checker.validity import parameter_region
from causalcheck.errors import InputError

Values = dict[Expr, Expr]
Ranges = dict[Expr, tuple[float, float]]

_MOST_TRIES = 500


def read_params(statement: Statement, params: Any) -> tuple[Values, Ranges]:
    """A number fixes a parameter, and a pair is the range of an axis."""
    if not isinstance(params, Mapping | None):
        raise InputError("params must be a dictionary from parameters to numbers")
    known, values, ranges = {x.value: x for x in statement.parameters}, Values(), Ranges()
    for key, given in (params or {}).items():
        name = str(key)
        if name not in known:
            raise InputError(f"params has {name!r}, but the cost's parameters are {[*known]}")
        if not isinstance(given, tuple | list):
            values[known[name]] = exact(_finite(given, name))
        elif len(given) == 2 and (low := _finite(given[0], name)) < (
            high := _finite(given[1], name)
        ):
            ranges[known[name]] = low, high
        else:
            raise InputError(f"the range of {name!r} must be (low, high), not {given!r}")
    return values, ranges


def _finite(given: Any, name: str) -> float:
    try:
        if not isinstance(given, str | bytes) and math.isfinite(value := float(given)):
            return value
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"the parameter {name!r} must be a finite number, not {given!r}")


def extent(statement: Statement, x: Expr, hint: float = 1.0) -> tuple[float, float]:
    """The range that `where` allows, cut off where it has no end."""
    span = parameter_region(statement).range(x)
    low, high = to_float(span.lo), to_float(span.hi)
    reach = 2 * max(1.0, *(abs(end) for end in (low, high, hint) if math.isfinite(end)))
    return max(low, -reach), min(high, reach)


def pinned(statement: Statement) -> Values:
    """The parameters to which `where` leaves one value."""
    spans = {x: parameter_region(statement).range(x) for x in statement.parameters}
    return {x: number(s.lo) for x, s in spans.items() if isinstance(s.lo, fmpq) and s.lo == s.hi}


def completed(statement: Statement, given: Values) -> Values:
    """The values given, with simple ones that `where` allows for the other parameters."""
    free = [x for x in statement.parameters if x not in given]
    broken = None
    for choice in islice(product(*(_candidates(statement, x) for x in free)), _MOST_TRIES):
        values = given | dict(zip(free, choice, strict=True))
        broken = next((c for c in statement.where if not _holds(c, values)), None)
        if broken is None:
            return {x: values[x] for x in statement.parameters}
    assert broken is not None
    advice = f": give params for {', '.join(repr(x.value) for x in free)}" * bool(free)
    raise InputError(f"the plot needs parameters with {show_condition(broken)}{advice}")


def _holds(condition: Condition, values: Values) -> bool:
    return Region().satisfies(Condition(substitute(condition.expr, values), condition.strict))


def _candidates(statement: Statement, x: Expr) -> Iterator[Expr]:
    low, high = extent(statement, x)
    for share in (0.5, 0.125, 0.875):
        middle = low + (high - low) * share
        short = float(f"{middle:.2g}")
        yield exact(short if low < short < high else middle)


def in_words(values: Values) -> str:
    return ", ".join(f"{x.value} = {to_float(value.value):g}" for x, value in values.items())
