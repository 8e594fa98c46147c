"""Proves a problem: one proof for each distinct cost, and the least delta of all its modes."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from causalcheck.checker.claims import Document
from causalcheck.checker.expression import Expr, number
from causalcheck.checker.problem_claims import check_parts
from causalcheck.checker.syntax import parse
from causalcheck.checker.tables.columns import Rows
from causalcheck.costs.cost import Cost
from causalcheck.costs.symbolic import to_sympy
from causalcheck.coverage.group_proof import Coverage, Part
from causalcheck.coverage.groups import FixedGroup, Group, ModeGroup, PendingGroup, Screened
from causalcheck.coverage.problem_documents import (
    failure_in_words,
    float_below,
    part_entry,
    problem_document,
)
from causalcheck.progress import report
from causalcheck.proofs.certificate import BaseCertificate, Certificate, serialised
from causalcheck.proofs.prover import DEFAULT_TIMEOUT, positive_number

_UNREACHED = "no proof reached these modes"
_Covered = list[tuple[ModeGroup | FixedGroup, list[Part]]]


@dataclass(frozen=True)
class ProvenCost:
    """The cost that the prover took some rows to have, and what it showed of it in all of them.

    `rows` is None for all the rows of the group. A `valid` cost is real, continuous and positive.
    """

    cost: Cost
    rows: Rows | None = None
    valid: bool = False
    concave: bool = False


@dataclass(frozen=True)
class Outcome:
    """The rows of a group that are not proven causal, and the costs that a solve must minimise.

    Every other row has a margin of at least `delta`.
    """

    failing: Rows
    costs: tuple[ProvenCost, ...]
    delta: float = 0.0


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


class ProblemProof:
    """The proof of every mode. Without a `timeout`, each group has the default for one cost.

    A group that its data show to fail bars Dial's and Dijkstra's methods, witness or no witness.
    So it is left unproven until the certificate is read, and a solve does not wait for it.
    """

    objection: str | None  # why the problem is not proven causal
    delta: float  # rounded down, and 0 if none is proven

    def __init__(
        self,
        groups: Sequence[Group],
        *,
        timeout: float | None = None,
        notes: Callable[[], Sequence[str]] = tuple,
        started: float | None = None,
    ) -> None:
        self.timeout = None if timeout is None else positive_number(timeout, "timeout")
        deadline = None if self.timeout is None else (started or time.monotonic()) + self.timeout
        covered: _Covered = []
        outcomes: list[Outcome] = []
        for group in groups:
            if isinstance(group, PendingGroup):
                report("proof", len(outcomes), len(groups))
            outcomes.append(_settle(group, deadline, covered))
        self.outcomes = tuple(outcomes)
        self._left = None if deadline is None else deadline - time.monotonic()
        self._pending: tuple[_Covered, Callable[[], Sequence[str]]] | None = covered, notes
        if any(_is_deferred(group) for group, _ in covered):
            entries = [entry for pair in covered for entry in _entries(*pair, {})]
            self.objection, self.delta = failure_in_words(entries, _refuted_labels(covered)), 0.0
            return
        certificate, self._pending = self.certificate, None
        causal = certificate.verdict in ("delta-causal", "causal")
        self.objection = None if causal else certificate.reason
        self.delta = certificate.delta_float or 0.0

    @cached_property
    def certificate(self) -> ProblemCertificate:
        assert self._pending is not None
        covered, notes = self._pending
        deadline = None if self._left is None else time.monotonic() + self._left
        costs: dict[Certificate, int] = {}
        entries: list[Document] = []
        for group, parts in covered:
            entries += _entries(
                group, _cover(group, deadline) if _is_deferred(group) else parts, costs
            )
        refuted = _refuted_labels(covered)
        document = problem_document(entries, [c._document for c in costs], list(notes()), refuted)
        written = serialised(document)
        check_parts(document)  # Each cost has been checked already.
        return ProblemCertificate(written, tuple(costs))

    def __getstate__(self) -> dict[str, Any]:
        return {"certificate": self.certificate, **self.__dict__, "_pending": None}


def _is_deferred(group: ModeGroup | FixedGroup) -> bool:
    return isinstance(group, ModeGroup) and group.refuted


def _refuted_labels(covered: _Covered) -> set[str]:
    return {group.label for group, _ in covered if group.refuted}


def _settle(group: Group, deadline: float | None, covered: _Covered) -> Outcome:
    """Adds the group, or those that stand for it, to `covered`."""
    if not isinstance(group, PendingGroup):
        covered.append(
            (group, _unproven(group) if _is_deferred(group) else _cover(group, deadline))
        )
        return _outcome(covered[-1][1])
    if group.in_turn and deadline is not None and time.monotonic() > deadline:
        rows = np.arange(group.count)
        screened = [
            Screened(FixedGroup(group.label, group.count, None, _UNREACHED, rows, group.name_row))
        ]
    else:
        screened = group.screen(deadline or np.inf)
    deadline = deadline or time.monotonic() + DEFAULT_TIMEOUT * min(len(screened), 2)
    failing = [one.originals(_settle(one.group, deadline, covered).failing) for one in screened]
    return Outcome(np.sort(np.concatenate(failing), kind="stable"), ())


def _unproven(group: ModeGroup | FixedGroup) -> list[Part]:
    return [Part(np.arange(group.count), None, None)]


def _cover(group: ModeGroup | FixedGroup, deadline: float | None) -> list[Part]:
    if isinstance(group, FixedGroup):
        delta = None if group.delta is None else number(fmpq(*group.delta.as_integer_ratio()))
        return [Part(group.failing, None, delta)]
    coverage = Coverage(group, deadline or time.monotonic() + DEFAULT_TIMEOUT)
    parts = coverage.parts()
    if len(coverage.rows) == 1 < group.count:
        # With no parameter that varies, one row stands for all.
        return [replace(parts[0], rows=np.arange(group.count if parts[0].delta is None else 1))]
    return parts


def _outcome(parts: list[Part]) -> Outcome:
    failing = np.concatenate([part.rows[: None if part.delta is None else 0] for part in parts])
    alike: dict[Expr, tuple[Cost, list[Part]]] = {}
    for part in parts:
        if part.cost:
            alike.setdefault(part.cost._statement.cost, (part.cost, []))[1].append(part)
    costs = (
        ProvenCost(
            cost,
            np.sort(np.concatenate([part.rows for part in own])) if len(alike) > 1 else None,
            all(part.valid for part in own),
            all(map(_is_concave, own)),
        )
        for cost, own in alike.values()
    )
    delta = min((float_below(part.delta) for part in parts if part.delta is not None), default=0.0)
    return Outcome(np.sort(failing, kind="stable"), tuple(costs), delta)


def _entries(
    group: ModeGroup | FixedGroup, parts: list[Part], costs: dict[Certificate, int]
) -> Iterator[Document]:
    """Adds to `costs` the certificates that the parts rest on."""
    lacking = group.reason if isinstance(group, FixedGroup) else _UNREACHED
    for part in parts:
        reason = part.certificate.reason if part.certificate else lacking
        count = len(part.rows) if parts[1:] else group.count
        entry = part_entry(group.label, group.name_row, part, count, reason)
        if part.certificate:
            entry["cost"] = costs.setdefault(part.certificate, len(costs))
        yield entry


def _is_concave(part: Part) -> bool:
    document = part.certificate and part.certificate._document
    return bool(document and part.delta is not None and document["criteria"]["concave"]["holds"])
