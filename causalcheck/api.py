"""`prove`, for a cost in any of its forms or for a whole problem."""

import sys
from typing import TYPE_CHECKING, Any, overload

from causalcheck.costs.cost import Cost
from causalcheck.errors import InputError
from causalcheck.problems import foreign
from causalcheck.progress import Progress, reporter
from causalcheck.proofs.certificate import Certificate
from causalcheck.proofs.prover import prove_cost

if TYPE_CHECKING:
    from causalcheck.coverage.problem_proof import ProblemCertificate
    from causalcheck.problems.problem import Problem


@overload
def prove(
    subject: "Problem", *, timeout: float | None = None, progress: Progress | bool | None = None
) -> "ProblemCertificate": ...


@overload
def prove(
    subject: Any,
    xi: Any = None,
    where: Any = (),
    *,
    tolerance: float | None = None,
    timeout: float | None = None,
) -> Certificate: ...


def prove(
    subject: Any,
    xi: Any = None,
    where: Any = (),
    *,
    tolerance: float | None = None,
    timeout: float | None = None,
    progress: Progress | bool | None = None,
) -> Any:
    """Prove a cost or a problem causal, or refute it, and return the checked certificate.

    `subject` is a `Cost`, a problem, or an expression or text with the `xi` and `where` of a
    `Cost`. `tolerance` is the gap allowed between `delta` and `upper`, relative to the least
    vertex cost. After `timeout` seconds the search stops, with what it has proven so far.
    For a problem, `progress` is as for `solve`.

    >>> certificate = prove("4 + (p - 0.5)^3")
    >>> certificate.verdict, certificate.delta, certificate.criteria["hessian"].delta
    ('delta-causal', 27/8, 19/8)
    """
    # A problem can exist only once its module is loaded, and proving a cost need not load it.
    problems = sys.modules.get("causalcheck.problems.problem")
    # Another thread may be half way through loading it.
    is_problem = isinstance(subject, getattr(problems, "Problem", ()))
    given = xi is not None or not (where is None or (isinstance(where, tuple | list) and not where))
    if given and (is_problem or isinstance(subject, Cost)):
        raise InputError("xi and where belong to an expression: give them to Cost instead")
    if is_problem:
        if tolerance is not None:
            raise InputError("tolerance applies to a single cost, not to a problem")
        from causalcheck.coverage.problems import prove_problem

        with reporter(progress):
            return prove_problem(subject, timeout=timeout).certificate
    if not type(subject).__module__.startswith("sympy") and (way := foreign.advice(subject)):
        kind = foreign.type_name(subject)
        raise InputError(f"prove takes a cost, a Graph, a Grid or a Mesh, not a {kind}{way}")
    cost = subject if isinstance(subject, Cost) else Cost(subject, xi, where)
    return prove_cost(cost, tolerance=tolerance, timeout=timeout)
