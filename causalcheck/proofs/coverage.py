"""Covers the rows of one group of modes with proofs: one formula if it can, and else boxes."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from causalcheck.checker.expression import Expr, number
from causalcheck.checker.printing import show_condition
from causalcheck.checker.statement import Statement
from causalcheck.checker.syntax import Condition, parse, parse_condition
from causalcheck.checker.validity import parameter_region
from causalcheck.costs.cost import Cost
from causalcheck.costs.validation import quick_validity
from causalcheck.errors import InputError
from causalcheck.proofs import rows as table
from causalcheck.proofs.certificate import Certificate
from causalcheck.proofs.formulas import floor_of
from causalcheck.proofs.prover import prove_cost
from causalcheck.proofs.row_bounds import Columns, Rows, exact, values_at
from causalcheck.signs.floats import Floats, evaluate

MAX_PROOFS = 100
MAX_REMEMBERED = 512

_remembered: dict[Statement, Certificate] = {}


@dataclass(frozen=True)
class ModeGroup:
    """`count` modes with one cost. A parameter is a scalar, or has a value for each row.

    A group may have fewer rows than modes, if those rows hold the least margin. With no values at
    all, it stands for every value that `where` allows. `refuted` says that the data alone show
    that no mode is causal.
    """

    label: str
    cost: Cost
    params: Mapping[str, Floats]
    count: int
    name_row: Callable[[int], str]
    refuted: bool = False


@dataclass(frozen=True)
class Part:
    """Some rows, the proof that covers them, and their least margin if all are causal."""

    rows: Rows
    certificate: Certificate | None
    delta: Expr | None
    refuted: bool = False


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
        sizes = [len(column) for column in self.columns.values() if column.ndim]
        return np.arange(max(sizes, default=1))

    def parts(self) -> list[Part]:
        if not self.columns:
            return [self._uniform(self.rows, self._prove(self.group.cost._statement))]
        if len(self.columns) < len(self.group.cost._statement.parameters):
            raise InputError(f"{self.group.label}: give values to all the parameters, or to none")
        self._check_where()
        statement = self.general_statement()
        certificate = statement and self._prove(statement, 0.15 if self._is_small else 0.5)
        parts = certificate and self._by_formula(certificate)
        if not parts and not self._is_small:
            parts = self._box(self.rows) or (certificate and self._by_witness(certificate))
        return parts or self._by_boxes()

    def _check_where(self) -> None:
        for condition in self.group.cost._statement.where:
            broken, doubtful = table.unmet(condition, self.columns, len(self.rows), np.inf)
            for row in (*broken[:1], *doubtful[:1]):
                raise InputError(
                    f"{self._describe(int(row))} does not meet the condition "
                    f"{show_condition(condition)} of its cost"
                )

    def _describe(self, row: int) -> str:
        given = (f"{x.value} = {c[row] if c.ndim else c:.15g}" for x, c in self.columns.items())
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
                if quick_validity(wider) is not None:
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
            Condition((x - exact(end)) * sign, False)
            for x, column in self.columns.items()
            for values in [column[rows] if column.ndim else column]
            for end, sign in ((values.min(), 1), (values.max(), -1))
        ]

    def _prove(self, statement: Statement, share: float = 1.0) -> Certificate:
        """Each distinct cost is proven once in a process, unless its share of the time ran out."""
        if statement in _remembered:
            return _remembered[statement]
        start = time.monotonic()
        left = max((self.deadline - start) * share, 1e-3)
        certificate = prove_cost(self.group.cost._with(statement), timeout=left, report_all=False)
        if time.monotonic() < start + left and certificate.verdict != "unknown":
            if len(_remembered) >= MAX_REMEMBERED:
                _remembered.clear()
            _remembered[statement] = certificate
        return certificate

    def _uniform(self, rows: Rows, certificate: Certificate) -> Part:
        text = certificate._document["delta"]
        delta = None if text is None else self._least(parse(text), rows)
        refuted = certificate.verdict == "not-causal"
        return Part(rows, certificate, delta, refuted)

    def _least(self, formula: Expr, rows: Rows) -> Expr:
        if not formula.symbols:
            return formula
        if not self.columns:
            return floor_of(formula, parameter_region(self.group.cost._statement))
        return table.least(formula, self._among(rows), len(rows))

    def _among(self, rows: Rows) -> Columns:
        if len(rows) == len(self.rows):
            return self.columns
        return {x: column[rows] if column.ndim else column for x, column in self.columns.items()}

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
            broken, doubtful = table.unmet(condition, self._among(rows), len(rows), self.deadline)
            failing[broken] = failing[doubtful] = True
            all_refuted &= not len(doubtful)
        some = self._among(rows[~failing][:: 1 + len(rows) // 1000])
        lower, upper = (evaluate(bound, some) for bound in (formula, parse(document["upper"])))
        if not failing.all() and lower.min() < 0.99 * upper.min():
            return None
        good, bad = rows[~failing], rows[failing]
        parts = [Part(good, certificate, self._least(formula, good))] if len(good) else []
        if len(bad):
            # The witness is for the worst row, which is surest to have one.
            worst = bad[np.argmin(evaluate(parse(document["upper"]), self._among(bad)))]
            single = self._single(np.array([worst]))
            parts.append(replace(single, rows=bad) if all_refuted and single.refuted else single)
            if len(parts[-1].rows) < len(bad):
                parts.append(Part(bad[bad != worst], None, None))
        return parts

    def _by_witness(self, certificate: Certificate) -> list[Part] | None:
        """With many rows, one that is refuted settles the verdict and the rest can be left."""
        upper = certificate._document["upper"]
        if upper is None:
            return None
        ceilings = np.nan_to_num(evaluate(parse(upper), self.columns), nan=np.inf)
        worst = self.rows[[ceilings.argmin()]]
        if ceilings.min() >= 0 or not (single := self._single(worst)).refuted:
            return None
        self._check_values()
        return [single, Part(np.delete(self.rows, worst), None, None)]

    def _single(self, rows: Rows) -> Part:
        """Rows that all have the same values: the cost with those values put in."""
        statement = self.group.cost._statement
        values = {x: number(v) for x, v in values_at(self.columns, int(rows[0])).items()}
        try:
            fixed = Statement(table.with_values(statement.cost, values), statement.xi)
            return self._uniform(rows, self._prove(fixed))
        except InputError as error:
            raise InputError(f"{self._describe(int(rows[0]))}: {error}") from None

    @cached_property
    def _is_small(self) -> bool:
        """Whether there are so few distinct rows that each can have a proof of its own."""
        varying = [column for column in self.columns.values() if column.ndim]
        if any(len(np.unique(column[: 4 * MAX_PROOFS])) > MAX_PROOFS for column in varying):
            return False
        return not varying or np.unique(varying, axis=1).shape[1] <= MAX_PROOFS

    def _by_boxes(self) -> list[Part]:
        parts, pending, tries = list[Part](), [self.rows], 0
        self._check_values()
        while pending:
            rows = pending.pop(0)
            varying = [c[rows] for c in self.columns.values() if c.ndim and np.ptp(c[rows])]
            tries += not self._is_small
            if tries > MAX_PROOFS or (parts and time.monotonic() > self.deadline):
                parts.append(Part(np.concatenate([rows, *pending]), None, None))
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
        if certificate._document["delta"] is not None:
            return [self._uniform(rows, certificate)]
        return self._by_formula(certificate, rows)

    def _check_values(self) -> None:
        """Rows that no box reaches must not hide a cost that is plainly invalid."""
        statement = self.group.cost._statement
        count = len(statement.variables)
        mixed = np.random.default_rng(0).dirichlet(np.ones(count), 8)
        at = {x: np.broadcast_to(c, self.rows.shape) for x, c in self.columns.items()}
        for xi in (*np.eye(count), np.full(count, 1 / count), *mixed):
            costs = evaluate(
                statement.cost, {**at, **dict(zip(statement.variables, xi, strict=True))}
            )
            for row in np.flatnonzero(~((costs > 0) & (costs < np.inf)))[:1]:
                self._single(np.array([row]))
