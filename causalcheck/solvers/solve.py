"""Prove a problem, choose a method that the proof allows, and run it."""

import sys
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from causalcheck.compiler.notice import compile_notice
from causalcheck.coverage.problems import prove_problem
from causalcheck.errors import InputError
from causalcheck.problems import foreign
from causalcheck.problems.arrays import positive_integer
from causalcheck.problems.graph.graph import Graph
from causalcheck.problems.grid.grid import Grid
from causalcheck.problems.mesh.mesh import Mesh
from causalcheck.problems.problem import Problem
from causalcheck.problems.targets import read_nodes, read_targets
from causalcheck.progress import Progress, reporter
from causalcheck.solvers.choice import choose
from causalcheck.solvers.execution import execute
from causalcheck.solvers.graph.system import GraphSystem
from causalcheck.solvers.grid.system import GridSystem
from causalcheck.solvers.mesh.system import MeshSystem
from causalcheck.solvers.methods.names import check_method
from causalcheck.solvers.run import Horizon, Run
from causalcheck.solvers.solution import Solution, shown
from causalcheck.solvers.system import System

_MOST_THREADS = 64

_SYSTEMS: dict[type[Problem], Any] = {Graph: GraphSystem, Grid: GridSystem, Mesh: MeshSystem}


def solve(
    problem: Problem,
    targets: Any,
    exit_costs: Any = 0.0,
    method: str = "auto",
    *,
    assume_causal: bool = False,
    max_value: float | None = None,
    stop_at: Any = None,
    threads: int = 1,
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

    To stop early, give `max_value`, or in `stop_at` the nodes whose values are wanted. Then every
    value above `max_value`, or above all of theirs, is left at inf.

    On a grid, Dial's method can share its work among `threads`, and gives the same values.

    `timeout` is the prover's budget in seconds. `progress` is a function of (stage, done, total),
    or whether to show a bar; by default a long solve shows one on a terminal. Unless it is
    False, a terminal is also told when a solve has to compile.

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
    if positive_integer(threads, "threads") > _MOST_THREADS:
        raise InputError(f"threads is {threads}, but the limit is {_MOST_THREADS}")
    if max_value is not None and not (isinstance(max_value, Real) and max_value >= 0):
        raise InputError(f"max_value must be a number, 0 or more, not {max_value!r}")
    goals = read_targets(problem, targets, exit_costs)
    wanted = read_nodes(problem, stop_at, "a node to stop at")
    if stop_at is not None and not len(wanted):
        raise InputError("stop_at has no node: give a list of nodes, or a mask with a true entry")

    with compile_notice(progress), reporter(progress) as report:
        system = system_for(problem, timeout)
        nodes = system.embed(goals.nodes)
        horizon = Horizon(
            np.inf if max_value is None or max_value > sys.float_info.max else float(max_value),
            system.embed(wanted) if len(wanted) else None,
        )
        plan = choose(method, system, nodes, assume_causal)
        values = np.full(system.size, np.inf)
        values[nodes] = goals.costs
        run = Run(system, values, nodes, report)
        remark, error_bound = execute(
            plan, run, horizon, int(threads), float(tolerance), max_iterations
        )
    if (cutoff := float(horizon.cutoff(values))) < np.inf:
        remark += f"; values above {cutoff:.6g} were not asked for, and are inf"
        if plan.method in ("dial", "dijkstra") and not plan.assumed:
            values[values > cutoff] = np.inf  # some are only tentative
    return Solution(
        values=shown(system, values, cutoff),
        method=plan.method,
        reason=plan.reason + remark,
        delta=plan.delta,
        error_bound=error_bound,
        _system=system,
        _values=values,
        _targets=nodes,
        _goals=goals,
        _cutoff=cutoff,
    )


def _kind(problem: Problem) -> type[Problem]:
    for kind in _SYSTEMS:
        if isinstance(problem, kind):
            return kind
    kinds = " or ".join(kind.__name__ for kind in _SYSTEMS)
    way = foreign.advice(Path(problem) if isinstance(problem, str) else problem)
    raise InputError(f"the problem must be a {kinds}, not a {foreign.type_name(problem)}{way}")


def system_for(problem: Problem, timeout: float | None) -> System:
    """The problem, proven and laid out for one solve."""
    make = _SYSTEMS[_kind(problem)]
    system: System = make(problem, prove_problem(problem, timeout=timeout, to_solve=True))
    return system
