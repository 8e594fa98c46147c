"""The pages of a problem and of a solution."""

import math
from typing import TYPE_CHECKING

import numpy as np

from causalcheck.problems.graph.graph import Graph
from causalcheck.problems.problem import Problem
from causalcheck.views.blocks import Banner, Block, Code, Line, Table, fields, say
from causalcheck.views.pages import cost_summary

if TYPE_CHECKING:
    from causalcheck.solvers.solution import Solution

MOST_NODES_LISTED = 20

_METHODS = {
    "dial": "Dial's method",
    "dijkstra": "Dijkstra's method",
    "topological": "one sweep",
    "value-iteration": "value iteration",
}


def overview(result: "Problem | Solution") -> list[Block]:
    return _problem(result) if isinstance(result, Problem) else _solution(result)


def title(solution: "Solution") -> str:
    method = _METHODS.get(solution.method, f"the {solution.method} method")
    return f"{'Wrong values, by' if solution.error_bound == math.inf else 'Solved by'} {method}"


def _described(problem: Problem) -> str:
    return repr(problem)[1:-1]


def _problem(problem: Problem) -> list[Block]:
    """Looking at a problem never starts a proof, which can take seconds."""
    proof = problem._derived.get("proof")
    if proof is None:
        verdict = say("none yet: {} gives one, and so does a solve", Code("prove(problem)"))
    else:
        verdict = cost_summary.banner(proof.certificate._document).line
    return [Banner(say("{}", _described(problem))), fields([("verdict", verdict)])]


def _solution(solution: "Solution") -> list[Block]:
    values = solution.values
    finite = np.isfinite(values)
    reached = say("finite at {} of {} nodes", int(np.count_nonzero(finite)), values.size)
    if finite.any():
        ends = values.min(where=finite, initial=np.inf), values.max(where=finite, initial=-np.inf)
        reached = say("{}, from {} to {}", reached, *(f"{end:.12g}" for end in ends))
    # The scheme's own error, against the continuous problem, is not known.
    scope = "" if isinstance(solution._problem, Graph) else ", in the discrete equations"
    if solution._corrected:
        scope = f" for values that are corrected to order {solution._corrected.order}"
    page: list[Block] = [
        Banner(say("{}", title(solution)), "not-causal" * (solution.error_bound == math.inf)),
        fields(
            [
                ("problem", say("{}", _described(solution._problem))),
                ("verdict", cost_summary.banner(solution.certificate._document).line),
                ("method", say("{}, since {}", solution.method, solution.reason)),
                ("values", reached),
                ("error", say("{}{}", _error(solution.error_bound), scope)),
            ]
        ),
    ]
    if values.size > MOST_NODES_LISTED:
        return page
    return [*page, _node_table(solution)]


def _error(bound: float | None) -> Line:
    if bound is None:
        return say("no bound is known")
    if bound == math.inf:
        return say("the values fail the residual test")
    # Three digits, and 1% more so that rounding them cannot lower the bound.
    return say("at most {}", f"{bound * 1.01:.3g}") if bound else say("none but rounding")


def _node_table(solution: "Solution") -> Table:
    rows = []
    for node, choice in enumerate(solution.policy):
        value = solution.values.flat[node]
        policy = "target" if value < math.inf else "none"
        if choice is not None:
            steps = zip(choice.successors, choice.xi, strict=True)
            moves = (f"{to} ({chance:.4g})" for to, chance in steps if chance)
            policy = f"mode {choice.mode}: {', '.join(moves)}"
        cells = str(solution._problem._label(node)), f"{value:.12g}", policy
        rows.append([(cell,) for cell in cells])
    return Table(rows, ("node", "value", "policy"))
