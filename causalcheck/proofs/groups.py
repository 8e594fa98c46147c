"""Proves a problem: one proof for each distinct cost, and the least delta of all its modes."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from flint import fmpq

from causalcheck.checker.certificates import FORMAT
from causalcheck.checker.claims import Document
from causalcheck.checker.expression import ZERO, Expr, number
from causalcheck.checker.problem_claims import check_parts
from causalcheck.checker.regions import Region
from causalcheck.checker.statement import Statement
from causalcheck.checker.syntax import Condition, parse
from causalcheck.costs.symbolic import to_sympy
from causalcheck.proofs.certificate import BaseCertificate, Certificate, serialised
from causalcheck.proofs.coverage import Coverage, ModeGroup, Part
from causalcheck.proofs.curvature import is_smoothly_convex
from causalcheck.proofs.documents import float_below, text
from causalcheck.proofs.prover import DEFAULT_TIMEOUT, positive_number
from causalcheck.proofs.row_bounds import Rows
from causalcheck.proofs.rows import at_least
from causalcheck.proofs.task import Task
from causalcheck.signs.effort import Effort, OutOfTime
from causalcheck.signs.floats import constant_value, simplest_between
from causalcheck.signs.search import Search

__all__ = [
    "FixedGroup",
    "ModeGroup",
    "ProblemCertificate",
    "ProblemProof",
    "is_convex",
    "prove_groups",
]

MAX_NAMED = 20


@dataclass(frozen=True)
class FixedGroup:
    """Modes whose margin is worked out from the data alone, such as edges.

    `refuted` says that the failing rows are certainly not causal, though they have no witness.
    """

    label: str
    count: int
    delta: Fraction | None
    reason: str
    failing: Rows
    name_row: Callable[[int], str]
    refuted: bool = False


@dataclass(frozen=True)
class Outcome:
    """The rows of a group that are not proven causal, and whether every row's cost is concave."""

    failing: Rows
    concave: bool


@dataclass(frozen=True, repr=False)
class ProblemCertificate(BaseCertificate):
    """What is proven of a problem. `costs` has the certificate of each cost that it rests on."""

    costs: tuple[Certificate, ...] = field(compare=False)

    @cached_property
    def delta(self) -> Any:
        """The least proven margin of any mode, exactly. None unless the problem is causal."""
        written = self._document["delta"]
        return None if written is None else to_sympy(parse(written), {})

    @property
    def failing(self) -> tuple[str, ...]:
        """The names of the first modes, in each group, that are not proven causal."""
        return tuple(name for part in self._document["parts"] for name in part["named"])

    @property
    def witness(self) -> Any:
        """The witness of a mode that is not causal, if there is one."""
        refuted = (part["cost"] for part in self._document["parts"] if part["refuted"])
        return next((self.costs[index].witness for index in refuted), None)


@dataclass(frozen=True)
class ProblemProof:
    certificate: ProblemCertificate
    outcomes: tuple[Outcome, ...]


def prove_groups(
    groups: Sequence[ModeGroup | FixedGroup],
    *,
    timeout: float | None = None,
    notes: Iterable[str] = (),
) -> ProblemProof:
    """Without a `timeout` for the whole, each group has the default for one cost."""
    shared = None if timeout is None else time.monotonic() + positive_number(timeout, "timeout")
    costs: dict[Certificate, int] = {}
    entries, outcomes = [], []
    for group in groups:
        if isinstance(group, FixedGroup):
            delta = None if group.delta is None else number(fmpq(*group.delta.as_integer_ratio()))
            entries.append(
                _entry(group, Part(group.failing, None, delta), group.count, group.reason)
            )
            outcomes.append(Outcome(group.failing, False))
            continue
        coverage = Coverage(group, shared or time.monotonic() + DEFAULT_TIMEOUT)
        parts = coverage.parts()
        if len(coverage.rows) == 1 < group.count:
            # With no parameter that varies, one row stands for all.
            every = np.arange(group.count if parts[0].delta is None else 1)
            parts = [Part(every, parts[0].certificate, parts[0].delta, parts[0].refuted)]
        for part in parts:
            reason = part.certificate.reason if part.certificate else "no proof reached these modes"
            entries.append(
                _entry(group, part, len(part.rows) if parts[1:] else group.count, reason)
            )
            if part.certificate:
                entries[-1]["cost"] = costs.setdefault(part.certificate, len(costs))
        failing = np.sort(np.concatenate([p.rows[: None if p.delta is None else 0] for p in parts]))
        outcomes.append(Outcome(failing, all(map(_is_concave, parts))))
    refuted = {group.label for group in groups if isinstance(group, FixedGroup) and group.refuted}
    document = _document(entries, [cost._document for cost in costs], list(notes), refuted)
    written = serialised(document)
    check_parts(document)  # Each cost has been checked already.
    return ProblemProof(ProblemCertificate(written, tuple(costs)), tuple(outcomes))


def _is_concave(part: Part) -> bool:
    document = part.certificate and part.certificate._document
    return bool(document and part.delta is not None and document["criteria"]["concave"]["holds"])


def _entry(group: ModeGroup | FixedGroup, part: Part, count: int, reason: str) -> Document:
    failing = part.rows if part.delta is None else part.rows[:0]
    if part.delta is not None and part.certificate and part.certificate._document["condition"]:
        reason = f"proven where {part.certificate.condition}"
    elif part.delta is None and part.certificate and part.certificate.delta is not None:
        reason = "these modes are too close to the boundary of causality to tell"
    return {
        "label": group.label,
        "count": int(count),
        "cost": None,
        "delta": text(part.delta),
        "reason": reason,
        "refuted": part.refuted,
        "failing": len(failing),
        "named": [group.name_row(int(row)) for row in failing[:MAX_NAMED]],
    }


def _document(
    entries: list[Document], costs: list[Document], notes: list[str], refuted: set[str]
) -> Document:
    failed = [entry for entry in entries if entry["delta"] is None]
    delta: Expr | None = None
    if failed:
        first = next((entry for entry in failed if entry["refuted"]), failed[0])
        verdict = "not-causal" if first["refuted"] else "unknown"
        count, named = sum(entry["failing"] for entry in failed), "".join(first["named"][:1])
        sure = first["refuted"] and all(e["refuted"] or e["label"] in refuted for e in failed)
        state = "not causal" if sure else "not proven causal"
        reason = (
            f"{count:,} modes are {state}, such as {named}"
            if count > 1
            else f"{named or first['label']} is {state}"
        )
    else:
        margins = [parse(entry["delta"]) for entry in entries]
        delta = min(margins, key=lambda margin: constant_value(margin) or 0, default=ZERO)
        if not all(at_least(margin, delta) for margin in margins):
            # Two margins are equal, but written so differently that this cannot be shown.
            value = constant_value(delta) or fmpq(0)
            delta = number(simplest_between(value - value / 10**17, value - value / 10**19))
        verdict = "delta-causal" if Region().satisfies(Condition(delta, True)) else "causal"
        reason = "every mode is proven causal"
    return {
        "format": FORMAT,
        "kind": "problem",
        "verdict": verdict,
        "reason": reason,
        "delta": text(delta),
        "delta_float": float_below(delta),
        "notes": notes,
        "parts": entries,
        "costs": costs,
    }


def is_convex(group: ModeGroup) -> bool:
    """True only if every row's cost is proven convex, with no kink inside the simplex."""
    coverage = Coverage(group, np.inf)
    general = coverage.general_statement()
    return any(s is not None and _is_convex(s) for s in (general, coverage.tightest_statement()))


@lru_cache(maxsize=256)
def _is_convex(statement: Statement) -> bool:
    try:
        with np.errstate(all="ignore"):
            return is_smoothly_convex(Task(statement, Search(Effort(DEFAULT_TIMEOUT)), 1e-6))
    except OutOfTime:
        return False
