"""Reads a certificate's proof data: which rule proved each bound, and with what."""

from dataclasses import dataclass, replace
from typing import Any

from causalcheck.checker.claims import CRITERIA, Document, criterion_of
from causalcheck.checker.expression import ZERO, Expr
from causalcheck.checker.replay import expression, expressions
from causalcheck.checker.statement import Statement
from causalcheck.checker.syntax import Condition, parse_condition
from causalcheck.proofs.guesses.minima import on_ray

Steps = list[list[Any]]


@dataclass(frozen=True)
class Proven:
    """A criterion's own proof of a bound. It holds `when` the parameters allow."""

    bound: Expr
    steps: Steps
    part: str  # of the document's proof
    when: tuple[Condition, ...] = ()

    @property
    def rule(self) -> str:
        return str(self.steps[0][0])

    @property
    def argument(self) -> Any:
        return self.steps[0][1]

    def each_successor(self) -> dict[int, Expr]:
        """The bound of each successor that does not mirror an earlier one."""
        return {j: expression(b) for j, b in enumerate(self.argument) if not isinstance(b, int)}

    def narrowed(self, statement: Statement) -> Statement:
        return replace(statement, where=(*statement.where, *self.when))


@dataclass(frozen=True)
class Ray:
    """From the point `start` of a face to the vertex j, which is reached at the share 1.

    The plane lies below the cost on the face. With no `share`, it touches the cost at `start`.
    """

    j: int
    start: list[Expr]
    plane: list[Expr]
    share: Expr | None

    def point(self, share: Expr | None = None) -> list[Expr]:
        return on_ray(self.j, share or self.share or ZERO, self.start)


def own_proofs(document: Document) -> dict[str, Proven]:
    proof, criteria = document["proof"], document["criteria"]
    found = {
        n: Proven(expression(criteria[n]["delta"]), proof[n], n) for n in CRITERIA if n in proof
    }
    if entry := document["condition"]:
        when, steps = tuple(map(parse_condition, entry["all"])), proof["condition"]
        found[criterion_of(steps)] = Proven(expression(entry["delta"]), steps, "condition", when)
    return found


def deciding(document: Document) -> str | None:
    """The criterion that gives δ, or the condition for it."""
    entry = document["condition"] or document
    proofs = own_proofs(document)
    order = sorted(proofs, key=lambda name: name not in document["reason"].lower())
    return next(
        (n for n in order if entry["delta"] and proofs[n].bound is expression(entry["delta"])), None
    )


def is_unbounded(document: Document) -> bool:
    """Whether the margin is proven to be minus infinity."""
    return any(step[0] == "steep" for step in document["proof"].get("upper", []))


def rays(document: Document) -> list[Ray]:
    """Those that bound the margin from above."""
    steps = (
        step
        for step in document["proof"].get("upper", [])
        if step[0] in ("quotient", "slope", "steep")
    )
    return [
        Ray(
            j, expressions(start), expressions(plane), expression(t) if rule == "quotient" else None
        )
        for rule, j, start, plane, t in steps
    ]
