"""Points and sampled figures, as they appear in the reason why a criterion does not hold."""

from collections.abc import Mapping

from flint import fmpq

from causalcheck.checker.expression import Expr
from causalcheck.checker.floats import to_float
from causalcheck.checker.printing import show
from causalcheck.proofs.guesses.minima import Minimum
from causalcheck.proofs.task import Task

MAX_COORDINATES = 6


def at_point(task: Task, point: Mapping[Expr, float] | Mapping[Expr, fmpq] | Minimum) -> str:
    statement = task.statement
    if isinstance(point, Minimum):
        point = {**dict(zip(statement.variables, point.xi, strict=True)), **point.parameters}
    values = {x: to_float(v) if isinstance(v, fmpq) else v for x, v in point.items()}
    names = [x for x in statement.xi if x in values]
    if len(names) > MAX_COORDINATES:
        names = [x for x in names if values[x] > 1e-9][:MAX_COORDINATES]
    entries = [f"{show(x)} = {round(values[x], 9):.4g}" for x in names]
    entries += [f"{show(x)} = {values[x]:.4g}" for x in statement.parameters if x in values]
    return f"near {', '.join(entries)}" if entries else "everywhere"


def about(value: float, scale: float) -> str:
    """A sampled figure. One that is vastly beyond the scale stands for a blow-up."""
    if abs(value) > 1e12 * scale:
        return "infinity" if value > 0 else "minus infinity"
    return f"about {value:.4g}"
