"""Reads a certificate's proof data: which rule proved each bound, with what, in how many steps."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

from causalcheck.checker.claims import CRITERIA, Document
from causalcheck.checker.expression import ZERO, Expr
from causalcheck.checker.replay import expression, expressions
from causalcheck.checker.statement import Statement
from causalcheck.checker.syntax import Condition, parse_condition
from causalcheck.proofs.guesses.minima import on_ray
from causalcheck.views.blocks import Line, counted, listing, say

Steps = list[list[Any]]

_MEANS = {
    "interval": "interval arithmetic",
    "mean-value": "the mean value theorem",
    "identity": "exact factoring",
    "monotone": "monotonicity",
    "discriminant": "a discriminant",
    "branch": "the branches of each kink",
}
_SPLITS = ("split", "cut")


@dataclass(frozen=True)
class Proven:
    """A criterion's own proof of a bound. It holds `when` the parameters allow."""

    bound: Expr
    steps: Steps
    when: tuple[Condition, ...] = ()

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
    found = {n: Proven(expression(criteria[n]["delta"]), proof[n]) for n in CRITERIA if n in proof}
    if entry := document["condition"]:
        when, steps = tuple(map(parse_condition, entry["all"])), proof["condition"]
        found.setdefault(steps[0][0], Proven(expression(entry["delta"]), steps, when))
    return found


def source(document: Document, bound: str) -> str:
    """The first criterion whose own proof gives this bound."""
    proofs = own_proofs(document)
    return next(name for name, proven in proofs.items() if proven.bound is expression(bound))


def rays(document: Document) -> list[Ray]:
    """Those that bound the margin from above."""
    steps = (
        step for step in document["proof"].get("upper", []) if step[0] in ("quotient", "slope")
    )
    return [
        Ray(j, expressions(start), expressions(plane), None if rule == "slope" else expression(t))
        for rule, j, start, plane, t in steps
    ]


def proof_sentence(steps: Steps) -> Line:
    """A sentence on a proof of any length. It counts every step, and names the rules it knows."""
    rules = Counter(step[0] for step in steps)
    splits = sum(rules[name] for name in _SPLITS)
    means = [say(words) for name, words in _MEANS.items() if rules[name]]
    return say(
        "The proof has {}{}{}.",
        counted(len(steps), "step"),
        f" ({counted(splits, 'subdivision')})" * bool(splits),
        say(", and uses {}", listing(means)) if means else "",
    )
