"""The parts of a cost that are free of ξ, to the accuracy of floats.

A proof reads each parameter as its shortest decimal. Floats can be far from that where terms
cancel: 0.1 + 0.2 − 0.3 is 0, but in floats its tenth root is 0.02. Such a part is worked out
exactly in the rows where it needs to be, and becomes a parameter of its own.
"""

from collections.abc import Callable, Iterator

import numpy as np

from causalcheck.checker.expression import Expr, add, mul, rebuild, symbol, walk
from causalcheck.checker.floats import to_float
from causalcheck.checker.intervals import Interval, point
from causalcheck.checker.regions import Region
from causalcheck.checker.tables.columns import Columns, distinct, exact
from causalcheck.checker.tables.conditions import constant_at
from causalcheck.signs.evaluation import Floats, evaluate

_ROUNDING = 2.0**-53
_ACCURACY = 2.0**-43


def with_accurate_coefficients(
    expr: Expr, columns: Columns, name: Callable[[Expr], Expr]
) -> tuple[Expr, dict[Expr, Floats]]:
    """An equal expression, and the columns of the new parameters, which `name` gives symbols."""
    found: dict[Expr, Floats] = {}
    new: dict[Expr, Expr] = {}

    def is_fixed(node: Expr) -> bool:
        return node.symbols <= columns.keys()

    def coefficient(part: Expr) -> Expr:
        if part not in new:
            values, new[part] = _corrected(part, columns), part
            if values is not None and part.symbols:
                new[part] = name(part)
                found[new[part]] = values
            elif values is not None and np.isfinite(values):
                new[part] = exact(float(values))
        return new[part]

    for node in (node for node in walk(expr) if not is_fixed(node)):
        args = [arg for arg in node.args if not is_fixed(arg)]
        if node.op in ("add", "mul"):
            join = add if node.op == "add" else mul
            fixed = coefficient(join(*filter(is_fixed, node.args)))
            new[node] = join(fixed, *(new[arg] for arg in args))
        else:
            new[node] = rebuild(node, [new[a] if a in args else coefficient(a) for a in node.args])
    return coefficient(expr) if is_fixed(expr) else new[expr], found


def _corrected(part: Expr, columns: Columns) -> Floats | None:
    """The value in each row, or None if floats are accurate in all of them."""
    if all(node.op in ("number", "symbol", "pi", "mul", "pow", "root") for node in walk(part)):
        return None
    values, errors = _with_errors(part, columns)
    doubtful = np.flatnonzero(errors > _ACCURACY * np.abs(np.nan_to_num(values)))
    if not len(doubtful):
        return None
    values = np.array(values)
    for given, rows in distinct(part, columns, doubtful):
        span = Region({x: point(v.value) for x, v in given.items()}).enclose(part)
        if not _is_tight(span):
            span = Region().enclose(constant_at(part, given))
        if span is None and any(node.op == "atan2" for node in walk(part)):
            continue  # on its cut it has no enclosure, and the float is right
        # What hundreds of digits cannot tell from 0 is 0 to a float.
        value = np.nan if span is None else to_float(span.lo) if _is_tight(span) else 0.0
        values.flat[rows] = value
    return values


def _is_tight(span: Interval | None) -> bool:
    return bool(span and span.bounded and (span.hi - span.lo) * 2**56 <= abs(span.lo))


def _with_errors(part: Expr, columns: Columns) -> tuple[Floats, Floats]:
    """The values in floats, and about how far each may be from the exact one.

    An operation's error is its rounding, and how far it moves as each argument moves by its error.
    """
    values: dict[Expr, Floats] = {}
    errors: dict[Expr, Floats] = {}
    with np.errstate(all="ignore"):
        for node in walk(part):
            values[node] = columns[node] if node in columns else _applied(node, values)
            errors[node] = _ROUNDING * np.abs(np.nan_to_num(values[node], posinf=0, neginf=0))
            for change in _changes(node, values, errors):
                errors[node] = errors[node] + change
            if _is_difference(node):  # equal floats have equal decimals, and there may be millions
                errors[node] = np.where(values[node] == 0, 0.0, errors[node])
    return values[part], errors[part]


def _is_difference(node: Expr) -> bool:
    pair = list(node.symbols)
    return len(pair) == 2 and node in (pair[0] - pair[1], pair[1] - pair[0])


def _changes(
    node: Expr, values: dict[Expr, Floats], errors: dict[Expr, Floats]
) -> Iterator[Floats]:
    for arg in node.args:
        if node.op == "add":
            yield errors[arg]
            continue
        # Each step is several times the error, so that it is not itself rounded away.
        low, high = (_applied(node, values | {arg: values[arg] + k * errors[arg]}) for k in (-4, 4))
        leaves_domain = np.isfinite(low) != np.isfinite(high)
        yield np.where(leaves_domain, np.inf, np.nan_to_num(np.abs(high - low) / 8))


def _applied(node: Expr, values: dict[Expr, Floats]) -> Floats:
    """One operation, on the values of its arguments."""
    operands = {symbol(f"#{k}"): values[arg] for k, arg in enumerate(node.args)}
    result = evaluate(rebuild(node, list(operands)), operands)
    return result if any(map(np.ndim, operands.values())) else result.reshape(())
