"""Prove a problem, choose a method that the proof allows, and run it."""

import warnings
from numbers import Real
from typing import Any

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import frozen, positive_integer
from causalcheck.problems.graph import Graph
from causalcheck.problems.grid import Grid
from causalcheck.problems.problem import Problem, prove_problem
from causalcheck.problems.targets import read_targets
from causalcheck.solvers.choice import Plan, choose
from causalcheck.solvers.dial import dial
from causalcheck.solvers.dijkstra import dijkstra
from causalcheck.solvers.graph_system import GraphSystem
from causalcheck.solvers.grid_system import GridSystem
from causalcheck.solvers.iteration import iterate, residual
from causalcheck.solvers.methods import check_method
from causalcheck.solvers.progress import reporter
from causalcheck.solvers.run import Progress, Run
from causalcheck.solvers.solution import Solution
from causalcheck.solvers.sweeps import apply_operator
from causalcheck.solvers.system import System

_SYSTEMS: dict[type[Problem], Any] = {
    Graph: GraphSystem,
    Grid: GridSystem,
}


def solve(
    problem: Problem,
    targets: Any,
    exit_costs: Any = 0.0,
    method: str = "auto",
    *,
    assume_causal: bool = False,
    tolerance: float = 1e-12,
    max_iterations: int | None = None,
    timeout: float | None = None,
    progress: Progress | bool | None = None,
) -> Solution:
    """The least expected cost from each node to the targets.

    `targets` is a list of nodes or a boolean mask. The process stops at the first target that it
    meets, and pays that target's exit cost: `exit_costs` is one number, one for each target, or one
    for each node.

    `method="auto"` takes the fastest method that is proven right. "dial" and "dijkstra" raise
    `NotCausalError` without a proof, unless `assume_causal` is set: then the result is tested by
    one value iteration, with a warning if it fails. "label-correcting" and "value-iteration" solve
    any problem to the relative `tolerance`, and raise `ConvergenceError` after `max_iterations`
    sweeps.

    `timeout` is the prover's budget in seconds. `progress` is a function of (stage, done, total),
    or whether to show a bar; by default a long solve shows one on a terminal.

    >>> import causalcheck as cc
    >>> solution = cc.solve(cc.Grid([[1, 1], [1, 1]], stencil=4), [(0, 0)])
    >>> solution.method, solution.values.round(3).tolist()
    ('dijkstra', [[0.0, 1.0], [1.0, 1.707]])
    """
    _kind(problem)
    check_method(method)
    if not (isinstance(tolerance, Real) and 0 < float(tolerance) < 1):
        raise InputError(f"tolerance is relative, and must be between 0 and 1, not {tolerance!r}")
    if max_iterations is not None:
        max_iterations = positive_integer(max_iterations, "max_iterations")
    nodes, costs = read_targets(problem, targets, exit_costs)

    system = system_for(problem, timeout)
    proof = system.proof
    nodes = system.embed(nodes)
    plan = choose(method, system, nodes, proof.certificate, assume_causal)
    values = np.full(system.size, np.inf)
    values[nodes] = costs
    with reporter(progress) as report:
        run = Run(system, values, nodes, report)
        remark, error_bound = _execute(plan, run, float(tolerance), max_iterations)
    return Solution(
        values=frozen(system.present(values)),
        method=plan.method,
        reason=plan.reason + remark,
        delta=plan.delta,
        error_bound=error_bound,
        certificate=proof.certificate,
        _system=system,
        _values=values,
        _targets=nodes,
    )


def _kind(problem: Problem) -> type[Problem]:
    for kind in _SYSTEMS:
        if isinstance(problem, kind):
            return kind
    kinds = " or ".join(kind.__name__ for kind in _SYSTEMS)
    raise InputError(f"the problem must be a {kinds}, not a {type(problem).__name__}")


def system_for(problem: Problem, timeout: float | None) -> System:
    """The problem, proven and laid out for one solve."""
    system: System = _SYSTEMS[_kind(problem)](problem, prove_problem(problem, timeout=timeout))
    return system


def _execute(
    plan: Plan, run: Run, tolerance: float, max_iterations: int | None
) -> tuple[str, float | None]:
    """Fill in the values. Returns what to add to the reason, and the error bound."""
    values = run.labels.values
    if plan.order is not None:
        apply_operator(run, plan.order, values, values, plan.method)
    elif plan.delta is not None:
        dial(run, plan.delta)
    elif plan.method == "dijkstra":
        dijkstra(run)
    else:
        sweeps, error = iterate(run, plan.method, tolerance, max_iterations)
        if error is None:
            return f"; no value moves after sweep {sweeps:,}, but free steps prevent a bound", None
        remark = f"; the relative error is at most {error:.2g} after sweep {sweeps:,}"
        return remark, error * _largest_value(run)
    if not plan.assumed:
        return "", 0.0
    change = residual(run)
    if change <= tolerance * _largest_value(run):
        return f"; the result passes the residual test ({change:.2g})", None
    failure = f"the result FAILS the residual test ({change:.3g}), so some values are wrong"
    warnings.warn(f"{plan.method} was run without a proof, and {failure}", RuntimeWarning, 3)
    return f"; {failure}", np.inf


def _largest_value(run: Run) -> float:
    values = run.labels.values
    return float(values.max(where=np.isfinite(values), initial=0.0))
