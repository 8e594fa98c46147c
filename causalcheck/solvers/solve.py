"""Prove a problem, choose a method that the proof allows, and run it."""

import sys
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from causalcheck.compiler.notice import compile_notice
from causalcheck.coverage.problems import prove_problem
from causalcheck.errors import InputError, NotCausalError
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
from causalcheck.solvers.grid.higher_order.correction import correct
from causalcheck.solvers.grid.higher_order.early_stop import horizons, is_far_enough
from causalcheck.solvers.grid.higher_order.field import MOST_AXES
from causalcheck.solvers.grid.system import GridSystem
from causalcheck.solvers.mesh.system import MeshSystem
from causalcheck.solvers.methods.names import check_method
from causalcheck.solvers.options import check_options
from causalcheck.solvers.run import Horizon, Run
from causalcheck.solvers.solution import Solution, shown
from causalcheck.solvers.system import System

_MOST_THREADS = 64
_CORRECTED = (
    "; the values were then corrected to order {} where they are smooth. The proof covers the "
    "first-order equations and the order of the nodes, and not that correction"
)

_SYSTEMS: dict[type[Problem], Any] = {Graph: GraphSystem, Grid: GridSystem, Mesh: MeshSystem}


def solve(
    problem: Problem,
    targets: Any,
    exit_costs: Any = 0.0,
    method: str = "auto",
    *,
    order: int = 1,
    reverse: bool = False,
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

    `targets` is a list of nodes, a boolean mask, `Points` or a `Contour`. The process stops at the
    first target that it meets, and pays that target's exit cost: `exit_costs` is one number, one
    for each target, or one for each node. With `reverse`, the targets are sources, their exit costs
    are starting times, and the values are the cost from them.

    On a grid that is proven causal, `order` 2 or 3 corrects the values to that order of accuracy.

    `method="auto"` takes the fastest method that is proven right. A graph that is not causal is
    solved one strongly connected component at a time. "dial" and "dijkstra" raise
    `NotCausalError` without a proof, unless `assume_causal` is set: then the result is tested by
    one value iteration, with a warning if it fails. "label-correcting" and "value-iteration" solve
    any problem to the relative `tolerance`, and raise `ConvergenceError` after `max_iterations`
    sweeps.

    To stop early, give `max_value`, or in `stop_at` the nodes or `Points` whose values are wanted.
    Then every value above `max_value`, or above all of theirs, is left at inf.

    On a grid, Dial's method can share its work among `threads`, and gives the same values.

    `timeout` is the prover's budget in seconds. `progress` is a function of (stage, done, total),
    or whether to show a bar; by default a long solve shows one on a terminal. Unless it is
    False, a terminal is also told when a solve has to compile.

    >>> import causalcheck as cc
    >>> solution = cc.solve(cc.Grid([[1, 1], [1, 1]], stencil=4), [(0, 0)])
    >>> solution.method, solution.values.round(3).tolist()
    ('dijkstra', [[0.0, 1.0], [1.0, 1.707]])
    """
    problem = posed(problem, order, reverse)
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
        system = system_for(problem, timeout, order)
        nodes = system.embed(goals.nodes)
        horizon = Horizon(
            np.inf if max_value is None or max_value > sys.float_info.max else float(max_value),
            system.embed(wanted) if len(wanted) else None,
        )
        plan = choose(method, system, nodes, assume_causal)
        corrected = None
        for reach in [horizon] if order == 1 else horizons(horizon, system):
            values = np.full(system.size, np.inf)
            values[nodes] = goals.costs
            options = reach, int(threads), float(tolerance), max_iterations
            remark, error_bound = execute(plan, Run(system, values, nodes, report), *options)
            cutoff = float(reach.cutoff(values))
            if cutoff < np.inf and plan.method in ("dial", "dijkstra") and not plan.assumed:
                values[values > cutoff] = np.inf  # some are only tentative
            if isinstance(system, GridSystem) and order > 1:
                corrected = correct(system, values, goals, int(order))
                if is_far_enough(horizon, values, corrected.values, cutoff):
                    cutoff = float(horizon.cutoff(corrected.values))
                    break
    if corrected:
        remark, error_bound = remark + _CORRECTED.format(order), None
    if cutoff < np.inf:
        remark += f"; values above {cutoff:.6g} were not asked for, and are inf"
    return Solution(
        values=shown(system, corrected.values if corrected else values, cutoff),
        method=plan.method,
        reason=plan.reason + "; the values are the cost from the sources" * bool(reverse) + remark,
        delta=plan.delta,
        error_bound=error_bound,
        _system=system,
        _values=values,
        _targets=nodes,
        _goals=goals,
        _cutoff=cutoff,
        _corrected=corrected,
        _reverse=bool(reverse),
    )


def posed(problem: Problem, order: Any, reverse: Any) -> Problem:
    """The problem that is proven and solved, once these two options have been checked."""
    kind = _kind(problem)
    check_options(order, reverse)
    if order > 1 and (kind is not Grid or len(problem._shape) > MOST_AXES):
        this = f"one of {len(problem._shape)}" if kind is Grid else f"a {problem._kind}"
        raise InputError(
            f"order={order} needs a grid of up to {MOST_AXES} dimensions, and this is {this}: "
            "leave it at 1"
        )
    return problem._reversed() if reverse else problem


def _kind(problem: Problem) -> type[Problem]:
    for kind in _SYSTEMS:
        if isinstance(problem, kind):
            return kind
    kinds = " or ".join(kind.__name__ for kind in _SYSTEMS)
    way = foreign.advice(Path(problem) if isinstance(problem, str) else problem)
    raise InputError(f"the problem must be a {kinds}, not a {foreign.type_name(problem)}{way}")


def system_for(problem: Problem, timeout: float | None, order: int = 1) -> System:
    """The problem, proven and laid out for one solve."""
    proof = prove_problem(problem, timeout=timeout, to_solve=True)
    if order > 1 and proof.objection is not None:
        raise NotCausalError(
            f"order={order} corrects the values in their proven order, but causality is not proven "
            f"({proof.objection}). Use stencil='auto', or order=1"
        )
    system: System = _SYSTEMS[_kind(problem)](problem, proof)
    return system
