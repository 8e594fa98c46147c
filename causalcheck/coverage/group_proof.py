"""Covers the rows of one group of modes with proofs: one formula if it can, and else boxes."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from causalcheck.checker.expression import Expr
from causalcheck.checker.printing import show_condition
from causalcheck.checker.regions import Region
from causalcheck.checker.statement import Statement
from causalcheck.checker.syntax import Condition, parse, parse_condition
from causalcheck.checker.tables import conditions as table
from causalcheck.checker.tables.cases import split
from causalcheck.checker.tables.columns import Columns, Rows, among, ranges, values_at
from causalcheck.checker.validity import parameter_region
from causalcheck.costs.cost import Cost
from causalcheck.costs.validation import quick_validity
from causalcheck.coverage.groups import ModeGroup
from causalcheck.coverage.invalid_rows import suspect_rows
from causalcheck.coverage.least import floor_of, least
from causalcheck.errors import InputError
from causalcheck.proofs.certificate import Certificate
from causalcheck.proofs.prover import prove_cost
from causalcheck.signs.evaluation import evaluate

MAX_PROOFS = 100
MAX_REMEMBERED = 512

_remembered: dict[tuple[Statement, tuple[str, ...]], Certificate] = {}


@dataclass(frozen=True)
class Part:
    """Some rows, the proof that covers them, and their least margin if all are causal.

    `cost` is what was proven for the rows, and is what a solve must minimise. It is `valid` if it
    is proven to be real, continuous and positive in each of them.
    """

    rows: Rows
    certificate: Certificate | None
    delta: Expr | None
    refuted: bool = False
    cost: Cost | None = None
    valid: bool = False


@dataclass
class Coverage:
    group: ModeGroup
    deadline: float

    @cached_property
    def columns(self) -> Columns:
        parameters = self.group.cost._statement.parameters
        given = (x for x in parameters if x.value in self.group.params)
        return {x: np.asarray(self.group.params[x.value], np.float64) for x in given}

    @cached_property
    def rows(self) -> Rows:
        sizes = [len(column) for column in self.group.params.values() if np.ndim(column)]
        return np.arange(max(sizes, default=1))

    def parts(self) -> list[Part]:
        """Past the deadline no search is begun, and rows are left with no proof."""
        if not self.columns:
            return [self._uniform(self.rows, self._prove(self.group.cost._statement))]
        if len(self.columns) < len(self.group.cost._statement.parameters):
            raise InputError(f"{self.group.label}: give values to all the parameters, or to none")
        self._check_where()
        return [
            replace(part, rows=rows[part.rows] if len(rows) < len(self.rows) else part.rows)
            for rows, case in self._cases()
            for part in case._parts_of_case()
        ]

    def _cases(self) -> Iterator[tuple[Rows, "Coverage"]]:
        cost, statement = self.group.cost, self.group.cost._statement
        simplex = Region().over_simplex(statement.variables)
        for rows, form in split(statement.cost, simplex, self.columns, len(self.rows)):
            decided = statement.cost.symbols - form.symbols
            where = tuple(c for c in statement.where if not c.expr.symbols <= decided)
            group = self.group.only(rows, cost._with(Statement(form, statement.xi, where)))
            yield rows, Coverage(group, self.deadline)

    def _parts_of_case(self) -> list[Part]:
        if not self.columns:
            return [self._single(self.rows)]
        statement = self.general_statement()
        certificate = statement and self._prove(statement, 0.15 if self._is_small else 0.5)
        parts = certificate and self._by_formula(certificate)
        if not parts and not self._is_small:
            parts = self._box(self.rows) or (certificate and self._by_witness(certificate))
        if certificate and _is_valid(certificate):
            # It has a value in every row, which is then that of the row's own cost.
            parts = parts or self._by_boxes()
            return [replace(part, cost=self.group.cost, valid=True) for part in parts]
        if not parts and not self._is_small:  # a fault is told before any time goes on boxes
            self._check_values([self.rows])
            return self._by_boxes()
        parts = parts or self._by_boxes()
        self._check_values([part.rows for part in parts if not part.valid])
        return parts

    @property
    def _is_late(self) -> bool:
        return time.monotonic() > self.deadline

    def _check_where(self) -> None:
        for condition in self.group.cost._statement.where:
            broken, doubtful = table.unmet(condition, self.columns, len(self.rows), np.inf)
            for row in (*broken[:1], *doubtful[:1]):
                raise InputError(
                    f"{self._describe(int(row))} does not meet the condition "
                    f"{show_condition(condition)} of its cost"
                )

    def _describe(self, row: int) -> str:
        given = (f"{x} = {c[row] if np.ndim(c) else c:.15g}" for x, c in self.group.params.items())
        return f"{self.group.name_row(row)} (with {', '.join(given)})"

    def general_statement(self) -> Statement | None:
        """The cost with the weakest conditions, of a few that the data meet, that make it valid."""
        statement = self.group.cost._statement
        signs = [
            Condition(x * sign, bool((column * sign).min() > 0))
            for x, column in self.columns.items()
            for sign in [-1 if (column < 0).any() else 1]
            if (column * sign >= 0).all()
        ]
        for extra in ([], signs, self._ranges(self.rows)):
            wider = replace(statement, where=tuple(dict.fromkeys((*statement.where, *extra))))
            try:
                if (wider, self.group.cost._notes) in _remembered or (
                    not self._is_late and quick_validity(wider) is not None
                ):
                    return wider
            except InputError:
                continue
        return None

    def tightest_statement(self) -> Statement:
        return self._narrowed(self.rows)

    def _narrowed(self, rows: Rows) -> Statement:
        statement = self.group.cost._statement
        return replace(statement, where=(*statement.where, *self._ranges(rows)))

    def _ranges(self, rows: Rows) -> list[Condition]:
        return [
            Condition((x - end) * sign, False)
            for x, span in ranges(among(self.columns, rows)).items()
            for end, sign in ((span.lo, 1), (span.hi, -1))
        ]

    def _prove(self, statement: Statement, share: float = 1.0) -> Certificate | None:
        """Each distinct cost is proven once in a process, unless its share of the time ran out."""
        key = statement, self.group.cost._notes
        if (known := _remembered.get(key)) or self._is_late:
            return known
        start = time.monotonic()
        left = max((self.deadline - start) * share, 1e-3)
        certificate = prove_cost(self.group.cost._with(statement), timeout=left, report_all=False)
        if time.monotonic() < start + left and certificate.verdict != "unknown":
            if len(_remembered) >= MAX_REMEMBERED:
                _remembered.clear()
            _remembered[key] = certificate
        return certificate

    def _uniform(self, rows: Rows, certificate: Certificate | None) -> Part:
        if certificate is None:
            return self._unproven(rows)
        text = certificate._document["delta"]
        delta = None if text is None else self._least(parse(text), rows)
        refuted = certificate.verdict == "not-causal"
        return Part(rows, certificate, delta, refuted, self.group.cost, _is_valid(certificate))

    def _unproven(self, rows: Rows) -> Part:
        return Part(rows, None, None, cost=self.group.cost)

    def _least(self, formula: Expr, rows: Rows) -> Expr:
        if not formula.symbols:
            return formula
        if not self.columns:
            return floor_of(formula, parameter_region(self.group.cost._statement))
        return least(formula, among(self.columns, rows), len(rows))

    def _by_formula(self, certificate: Certificate, rows: Rows | None = None) -> list[Part] | None:
        """None unless the certificate is about as good for each row as a proof of its own."""
        document, rows = certificate._document, self.rows if rows is None else rows
        claim = document["condition"] or document
        if claim["delta"] is None or document["upper"] is None:
            return None
        formula, failing = parse(claim["delta"]), np.zeros(len(rows), dtype=bool)
        all_refuted = bool(claim.get("necessary"))
        for text in claim.get("all", ()):
            condition = parse_condition(text)
            broken, doubtful = table.unmet(
                condition, among(self.columns, rows), len(rows), self.deadline
            )
            failing[broken] = failing[doubtful] = True
            all_refuted &= not len(doubtful)
        some = among(self.columns, rows[~failing][:: 1 + len(rows) // 1000])
        lower, upper = (evaluate(bound, some) for bound in (formula, parse(document["upper"])))
        if not failing.all() and lower.min() < 0.99 * upper.min():
            return None
        good, bad = rows[~failing], rows[failing]
        parts = [Part(good, certificate, self._least(formula, good))] if len(good) else []
        if len(bad):
            # The witness is for the worst row, which is surest to have one.
            worst = bad[np.argmin(evaluate(parse(document["upper"]), among(self.columns, bad)))]
            single = self._single(np.array([worst]))
            parts.append(replace(single, rows=bad) if all_refuted and single.refuted else single)
            if len(parts[-1].rows) < len(bad):
                parts.append(self._unproven(bad[bad != worst]))
        return [replace(part, cost=self.group.cost, valid=True) for part in parts]

    def _by_witness(self, certificate: Certificate) -> list[Part] | None:
        """With many rows, one that is refuted settles the verdict and the rest can be left."""
        upper = certificate._document["upper"]
        if upper is None:
            return None
        ceilings = np.nan_to_num(evaluate(parse(upper), self.columns), nan=np.inf)
        worst = self.rows[[ceilings.argmin()]]
        if ceilings.min() >= 0 or not (single := self._single(worst)).refuted:
            return None
        return [single, self._unproven(np.delete(self.rows, worst))]

    def _single(self, rows: Rows) -> Part:
        """Rows that all have the same values: the cost with those values put in."""
        with self._of_row(int(rows[0])) as fixed:
            part = self._uniform(rows, self._prove(fixed))
        return replace(part, cost=self.group.cost._with(fixed))

    @contextmanager
    def _of_row(self, row: int) -> Iterator[Statement]:
        """Gives the cost with a row's values put in, and names the row in any error."""
        statement = self.group.cost._statement
        values = values_at(self.columns, row)
        try:
            yield Statement(table.with_values(statement.cost, values), statement.xi)
        except InputError as error:
            raise InputError(f"{self._describe(row)}: {error}") from None

    @cached_property
    def _is_small(self) -> bool:
        """Whether there are so few distinct rows that each can have a proof of its own."""
        varying = [column for column in self.columns.values() if column.ndim]
        if any(len(np.unique(column[: 4 * MAX_PROOFS])) > MAX_PROOFS for column in varying):
            return False
        return not varying or np.unique(varying, axis=1).shape[1] <= MAX_PROOFS

    def _by_boxes(self) -> list[Part]:
        parts, pending, tries = list[Part](), [self.rows], 0
        while pending:
            rows = pending.pop(0)
            varying = [c[rows] for c in self.columns.values() if c.ndim and np.ptp(c[rows])]
            tries += not self._is_small
            if tries > MAX_PROOFS or self._is_late:
                parts.append(self._unproven(np.sort(np.concatenate([rows, *pending]))))
                break
            if not varying:
                parts.append(self._single(rows))
                continue
            values = max(varying, key=lambda v: np.ptp(v) / np.abs(v).max())
            levels = np.unique(values)
            found = None if self._is_small or rows is self.rows else self._box(rows)
            if found:
                parts += found
            else:
                lower = values < levels[len(levels) // 2]
                pending += [rows[lower], rows[~lower]]
        return parts

    def _box(self, rows: Rows) -> list[Part] | None:
        try:
            certificate = self._prove(self._narrowed(rows), 0.2)
        except InputError:
            return None
        if certificate and certificate._document["delta"] is not None:
            return [self._uniform(rows, certificate)]
        return self._by_formula(certificate, rows) if certificate else None

    def _check_values(self, unproven: list[Rows]) -> None:
        """Rows that no proof reaches must not hide a cost that is invalid."""
        if not unproven:
            return
        rows, statement = np.sort(np.concatenate(unproven)), self.group.cost._statement
        for row in suspect_rows(statement, among(self.columns, rows), len(rows), self.deadline):
            with self._of_row(int(rows[row])) as fixed:
                quick_validity(fixed)


def _is_valid(certificate: Certificate) -> bool:
    return certificate._document["proof"].get("valid") is not None
