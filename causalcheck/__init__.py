"""Prove that a stochastic shortest path problem is causal, and solve it with the proven δ."""

from importlib import import_module
from typing import TYPE_CHECKING

from causalcheck.errors import (
    CausalcheckError,
    ConvergenceError,
    InputError,
    NotCausalError,
    VerificationError,
)

if TYPE_CHECKING:
    from causalcheck.api import prove
    from causalcheck.checker.certificates import verify
    from causalcheck.costs.cost import Cost
    from causalcheck.coverage.problem_proof import ProblemCertificate
    from causalcheck.files.problem_file import read_problem
    from causalcheck.files.solutions import write_solution
    from causalcheck.problems.graph.graph import Graph
    from causalcheck.problems.grid.grid import Grid
    from causalcheck.problems.mesh.mesh import Mesh
    from causalcheck.problems.places import Contour, Points
    from causalcheck.problems.speed.speed import Speed
    from causalcheck.proofs.certificate import Certificate
    from causalcheck.solvers.many import solve_many
    from causalcheck.solvers.policy import Policy
    from causalcheck.solvers.solution import Solution
    from causalcheck.solvers.solve import solve

# Loaded on first use, so that proving never imports Numba and verifying never imports SymPy.
_HOMES = {
    "Certificate": "proofs.certificate",
    "Cost": "costs.cost",
    "ProblemCertificate": "coverage.problem_proof",
    "prove": "api",
    "verify": "checker.certificates",
    "Graph": "problems.graph.graph",
    "Grid": "problems.grid.grid",
    "Mesh": "problems.mesh.mesh",
    "Contour": "problems.places",
    "Points": "problems.places",
    "Speed": "problems.speed.speed",
    "Policy": "solvers.policy",
    "Solution": "solvers.solution",
    "read_problem": "files.problem_file",
    "solve": "solvers.solve",
    "solve_many": "solvers.many",
    "write_solution": "files.solutions",
}

__version__ = "0.1.0"
__all__ = [
    "CausalcheckError",
    "Certificate",
    "Contour",
    "ConvergenceError",
    "Cost",
    "Graph",
    "Grid",
    "InputError",
    "Mesh",
    "NotCausalError",
    "Points",
    "Policy",
    "ProblemCertificate",
    "Solution",
    "Speed",
    "VerificationError",
    "prove",
    "read_problem",
    "solve",
    "solve_many",
    "verify",
    "write_solution",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'causalcheck' has no attribute {name!r}")
    return getattr(import_module(f"causalcheck.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
