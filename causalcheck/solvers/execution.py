"""Run the method that was chosen, and say how far its values can be trusted."""

import numpy as np

from causalcheck.errors import warn
from causalcheck.solvers.choice import Plan
from causalcheck.solvers.methods.dial_threads import dial_on_threads
from causalcheck.solvers.methods.dijkstra import dijkstra
from causalcheck.solvers.methods.error_bounds import residual
from causalcheck.solvers.methods.label_correcting import label_correcting
from causalcheck.solvers.methods.topological import topological
from causalcheck.solvers.methods.value_iteration import value_iteration
from causalcheck.solvers.run import Horizon, Run


def execute(
    plan: Plan,
    run: Run,
    horizon: Horizon,
    threads: int,
    tolerance: float,
    max_iterations: int | None,
) -> tuple[str, float | None]:
    """Fill in the values. Returns what to add to the reason, and the error bound."""
    remark = ""
    horizon = Horizon() if plan.assumed else horizon  # the residual test needs every value
    if plan.order is not None:
        topological(run, plan.order)
    elif plan.delta is not None:
        threads = dial_on_threads(run, plan.delta, horizon, threads)
        remark = f"; it ran on {threads} threads" * (threads > 1)
    elif plan.method == "dijkstra":
        dijkstra(run, horizon)
    else:
        iterate = label_correcting if plan.method == "label-correcting" else value_iteration
        sweeps, error = iterate(run, tolerance, max_iterations)
        return _judge_iteration(run, sweeps, error, tolerance)
    if not plan.assumed:
        return remark, 0.0
    change = residual(run)
    if change <= tolerance * _largest_value(run):
        return f"; the result passes the residual test ({change:.2g})", None
    failure = f"the result FAILS the residual test ({change:.3g}), so some values are wrong"
    warn(f"{plan.method} was run without a proof, and {failure}")
    return f"; {failure}", np.inf


def _judge_iteration(
    run: Run, sweeps: int, error: float | None, tolerance: float
) -> tuple[str, float | None]:
    largest = _largest_value(run)
    if error is None:
        remark = f"no value moves after sweep {sweeps:,}, but steps that cost "
        doubtful = run.system.least_cost() < 1e-12 * largest
        remark += f"{'next to ' * doubtful}nothing prevent a bound on the error"
    else:
        remark = f"the relative error is at most {error:.2g} after sweep {sweeps:,}"
        doubtful = error > max(tolerance, 1e-6)
    if doubtful:
        warn(f"rounding may have limited the accuracy: {remark}")
    return f"; {remark}", None if error is None else error * largest


def _largest_value(run: Run) -> float:
    values = run.labels.values
    return float(values.max(where=np.isfinite(values), initial=0.0))
