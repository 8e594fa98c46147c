"""Run the method that was chosen, and say how far its values can be trusted."""

import numpy as np

from causalcheck.errors import warn
from causalcheck.solvers.choice import Plan
from causalcheck.solvers.graph.system import GraphSystem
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
        return _iterate(plan, run, tolerance, max_iterations)
    system = run.system
    if (
        isinstance(system, GraphSystem)
        and (node := system.overflowed(run.labels.values)) is not None
    ):
        failure = (
            f"the value of {system.problem._name(node)} is beyond the range of floats, so it is "
            "shown as inf, and the values of nodes that lead to it may be too high"
        )
        warn(f"{failure}: scale the costs down, or leave out the rarest transitions")
        return f"{remark}; {failure}", np.inf
    if not plan.assumed:
        return remark, 0.0
    change = residual(run)
    if change <= tolerance * _largest_value(run):
        return f"; the result passes the residual test ({change:.2g})", None
    failure = f"the result FAILS the residual test ({change:.3g}), so some values are wrong"
    warn(f"{plan.method} was run without a proof, and {failure}")
    return f"; {failure}", np.inf


def _iterate(
    plan: Plan, run: Run, tolerance: float, max_sweeps: int | None
) -> tuple[str, float | None]:
    if not isinstance(run.system, GraphSystem):
        iterate = label_correcting if plan.method == "label-correcting" else value_iteration
        sweeps, error = iterate(run, tolerance, max_sweeps)
        summary, bound = "", None if error is None else error * _largest_value(run)
    else:
        from causalcheck.solvers.components import in_order  # only such graphs need all that

        summary, sweeps, error, bound = (
            in_order.by_components(run, tolerance, max_sweeps)
            if plan.by_parts
            else in_order.as_a_whole(run, plan.method, tolerance, max_sweeps)
        )
    after = f" after sweep {sweeps:,}" * (sweeps > 0)
    if error is None:
        remark = (
            f"no value moves{after}, but there is no bound on the error, and it may be large: "
            "some steps cost next to nothing beside the values"
        )
    else:
        remark = f"the relative error is at most {error:.2g}{after}"
    if error is None or error > max(tolerance, 1e-6):
        advice = ". method='auto' may do better" * (plan.method == "value-iteration")
        warn(f"rounding may have limited the accuracy: {remark}{advice}")
    return "".join(f"; {part}" for part in (summary, remark) if part), bound


def _largest_value(run: Run) -> float:
    values = run.labels.values
    return float(values.max(where=np.isfinite(values), initial=0.0))
