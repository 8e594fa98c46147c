"""Chooses how a cost is minimised, from its proof and its form, and compiles it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from causalcheck.checker.calculus import derivative, kinks, substitute
from causalcheck.checker.expression import ONE, ZERO, Expr, number, symbol
from causalcheck.checker.intervals import Interval
from causalcheck.checker.regions import Region
from causalcheck.checker.tables.columns import ranges
from causalcheck.checker.tables.conditions import with_values
from causalcheck.compiler.intrinsics import call, raw, shift
from causalcheck.compiler.jit import address_of, entry
from causalcheck.costs.coefficients import with_accurate_coefficients
from causalcheck.costs.cost import Cost
from causalcheck.costs.normal_form import normalised
from causalcheck.coverage.convexity import is_convex
from causalcheck.coverage.groups import ModeGroup
from causalcheck.coverage.problem_proof import ProvenCost
from causalcheck.errors import InputError
from causalcheck.problems.arrays import LARGEST_COST, Floats, Integers, chunks
from causalcheck.solvers.minimisers import cusps, rounding, stable_forms
from causalcheck.solvers.minimisers import program as header
from causalcheck.solvers.minimisers.branch_and_bound import minimise_globally, room_needed
from causalcheck.solvers.minimisers.codegen import compile_function
from causalcheck.solvers.minimisers.convex import BOUND_SIGNATURE, bound_by_address, minimise_convex
from causalcheck.solvers.minimisers.cost_forms import Norm, alternatives, as_norm, is_built_convex
from causalcheck.solvers.minimisers.cross_check import check_compiled
from causalcheck.solvers.minimisers.norm import minimise_norm, minimise_pair
from causalcheck.solvers.minimisers.relaxation import relaxed
from causalcheck.solvers.minimisers.segment_pieces import (
    WHOLE,
    encode,
    find_pieces,
    minimise_on_pieces,
)
from causalcheck.solvers.minimisers.state import ROOM
from causalcheck.solvers.minimisers.tape import jet, record

# Where G is nearly singular the closed form loses digits, and a general method is used.
_LEAST_PIVOT = 1e-3
_ENTRIES_AT_ONCE = 1 << 18


class CompiledCost(NamedTuple):
    words: Integers  # the program
    parameters: Floats  # a row for each mode, or one for all
    room: int  # the floats of `work` that `minimise` needs
    stride: int  # how many minimisations are sure to be quick
    vertex_costs: tuple[float, float]  # the least and the largest


def compile_cost(
    group: ModeGroup,
    proven: ProvenCost,
    *,
    convex: bool | None = None,
    extend: bool = True,
    spans: dict[Expr, Interval] | None = None,
) -> CompiledCost:
    """The program for those rows of a group for which this cost was proven.

    `convex` must be proven if true. Without it, the prover is asked. With `extend`, coefficients
    that floats would get wrong are added to the cost's own parameters. With `spans`, the rows are
    only a sample, and the program must be right for all parameters in those.
    """
    stated = group if proven.rows is None else group.only(proven.rows, group.cost)
    compiler = _Compiler(replace(stated, cost=proven.cost), proven, extend, spans)
    chain = compiler.chain(convex)
    for link in chain[:-1]:
        link[header.NEXT] = len(link)
    words = np.array([word for link in chain for word in link], np.int64)
    value, rows = chain[0][header.VALUE], compiler.rows
    vertices = [_table(value, 1, x, rows) for x in np.eye(group.cost.successors)]
    span = float(min(map(np.min, vertices))), float(max(map(np.max, vertices)))
    if not span[1] <= LARGEST_COST:
        raise InputError(
            f"the cost {group.cost} reaches {span[1]:g}: keep it below {LARGEST_COST:g}, "
            "so that sums stay within the range of floats"
        )
    check_compiled(stated, lambda x, row: _table(value, 1, x, rows[[row % len(rows)]]).item())
    return CompiledCost(words, rows, compiler.room, compiler.stride, span)


class _Compiler:
    def __init__(
        self, group: ModeGroup, proven: ProvenCost, extend: bool, spans: dict[Expr, Interval] | None
    ) -> None:
        self._group, statement = group, group.cost._statement
        self.variables = statement.variables
        given = {x: np.asarray(group.params[x.value], np.float64) for x in statement.parameters}
        self._sampled, spans = spans is not None, spans or ranges(given)
        region = Region(spans).over_simplex(self.variables)
        stated = normalised(statement.cost, region)
        if rounding.switches(stated, region):  # a parameter's one value may let a switch factor
            shared = {x: number(span.lo) for x, span in spans.items() if span.lo == span.hi}
            stated = with_values(stated, shared)
        self._cost = stable_forms.for_floats(stated, region)
        self._alternatives = [] if proven.concave else alternatives(self._cost, self.variables)
        self._margin = ONE if proven.valid else rounding.domain_margin(stated, region)

        # Each expression as it is evaluated. Convexity is asked of it as it was written.
        self._accurate: dict[Expr, Expr] = {}
        columns, names = dict(given), dict[Expr, Expr]()
        for expr in dict.fromkeys((self._cost, self._margin, *self._alternatives)):
            self._accurate[expr], found = with_accurate_coefficients(
                expr,
                given if extend else {},
                lambda e: names.setdefault(e, symbol(f"#{len(names)}")),
            )
            columns |= found
        self._parameters = tuple(columns)
        self._region = Region(spans | ranges({x: columns[x] for x in names.values()})).over_simplex(
            self.variables
        )
        lines = np.broadcast_arrays(*map(np.atleast_1d, columns.values() or [np.zeros(1)]))
        self.rows, self.room, self.stride = np.column_stack(lines), ROOM, 1 << 16

    def chain(self, convex: bool | None) -> list[list[int]]:
        """Programs whose least minimum is the cost's. The first has the cost's value."""
        if len(self._alternatives) == 1 or (convex and self._sampled):
            return [self._program(self._cost, convex)]
        first = self._header(self._value(self._accurate[self._cost]))
        return [first, *(self._program(one, None) for one in self._alternatives)]

    def _header(self, value: Expr) -> list[int]:
        words = [0] * header.HEADER
        words[header.SIZE], words[header.VALUE] = len(self.variables), self._compile(value)
        return words

    def _value(self, cost: Expr) -> Expr:
        value = rounding.with_exact_zeros(cost, self._region)
        return rounding.only_where(self._accurate[self._margin], value)

    def _program(self, written: Expr, convex: bool | None) -> list[int]:
        cost, n = self._accurate[written], len(self.variables)
        norm = as_norm(cost, self.variables)
        if norm is not None and not self._sampled and self._well_posed(norm):
            words = self._header(cost)
            words[header.CONSTANTS] = self._compile(norm.scale, *norm.linear, *norm.gram)
            return self._finished(words, minimise_pair if n == 2 else minimise_norm, n**2)
        words = self._header(value := self._value(cost))
        words[header.JET] = self._compile(value, *jet(cost, self.variables)[1:])
        words[header.SMOOTH] = not kinks(cost, self.variables)
        convex = self._is_convex(written) if convex is None else convex
        tape = None if convex else record(cost, self.variables)
        switches = [] if convex else rounding.cusp_switches(cost, self._region)
        if n == 2:
            pieces = None
            if tape and not self._sampled:
                pieces = find_pieces(tape, *self._ranges(tape.constants), bool(switches))
            if convex or pieces is not None:
                pieces = [WHOLE] if pieces is None else pieces
                return self._finished(words + encode(pieces), minimise_on_pieces, 8 + len(pieces))
        words[header.CONVEX] = address_of(bound_by_address, BOUND_SIGNATURE)
        if tape is None:
            return self._finished(words, minimise_convex, n ** (3 if words[header.SMOOTH] else 5))
        words[header.CONSTANTS] = self._compile(ZERO, *tape.constants)
        words, room = words + tape.words, room_needed(n, tape.registers)
        self.room = max(self.room, room)
        if switches:
            words[header.RELAXED] = len(words)
            words += self._relaxation(cost, switches[: header.MOST], room)
        return self._finished(words, minimise_globally, (64 if switches else 4) * n**6)

    def _relaxation(self, cost: Expr, switches: list[Expr], start: int) -> list[int]:
        """The program that `cusps` reads. `start` is where its share of the room starts."""
        lower, chords = relaxed(cost, self._region)
        further = [part for c in chords for part in (c.distance, c.weight, c.excess)]
        tape = record(lower, self.variables, [*further, *switches])
        parameters = (*self._parameters, *(chord.slope for chord in chords))

        def compiled(*outputs: Expr) -> int:
            return compile_function(outputs, self.variables, parameters)

        jets = [e for u in switches for e in (u, *(derivative(u, x) for x in self.variables))]
        fields = {
            header.SIZE: len(self.variables),
            header.VALUE: compiled(rounding.flat_zero(switches, self.variables)),
            header.MINIMISER: address_of(cusps.bound_at_cusps, cusps.SIGNATURE),
            header.JET: compiled(*jet(lower, self.variables)),
            header.CONSTANTS: compiled(ZERO, *tape.constants),
            header.CONVEX: address_of(bound_by_address, BOUND_SIGNATURE),
            cusps.PARAMETER_COUNT: len(self._parameters),
            cusps.CHORD_COUNT: len(chords),
            cusps.SWITCH_COUNT: len(switches),
            cusps.STEEPEST: compiled(ZERO, *(chord.steepest for chord in chords)),
            cusps.SWITCHES: compiled(ZERO, *jets),
            cusps.OWN_ROOM: start,
        }
        self.room = max(self.room, start + len(parameters) + 2 * tape.registers + len(jets))
        return [*(fields.get(k, 0) for k in range(cusps.TAPE)), *tape.words]

    def _finished(
        self, words: list[int], minimiser: Callable[..., float], effort: int
    ) -> list[int]:
        """`effort` is a rough cost of one minimisation, in units of an edge's."""
        words[header.MINIMISER] = address_of(minimiser, header.SIGNATURE)
        self.stride = min(self.stride, max(1, (1 << 18) // effort))
        return words

    def _ranges(self, constants: tuple[Expr, ...]) -> tuple[Floats, Floats]:
        """The least and largest values over the rows. An undefined one is in an unused branch."""
        low, high = np.full(len(constants), np.inf), np.full(len(constants), -np.inf)
        for table in self._tables(constants):
            low, high = np.fmin(low, np.fmin.reduce(table)), np.fmax(high, np.fmax.reduce(table))
        return low, high

    def _tables(self, outputs: tuple[Expr, ...]) -> Iterator[Floats]:
        """Expressions that are free of ξ, for a few rows at a time."""
        step, address = _ENTRIES_AT_ONCE // len(outputs) + 1, self._compile(*outputs)
        for some in chunks(len(self.rows), step):
            yield _table(address, len(outputs), np.zeros(len(self.variables)), self.rows[some])

    def _compile(self, *outputs: Expr) -> int:
        return compile_function(outputs, self.variables, self._parameters)

    def _is_convex(self, expr: Expr) -> bool:
        """An alternative is no less than the cost, so the prover can take it as a cost too."""
        if is_built_convex(expr, self._group.cost._statement):
            return True
        if self._sampled:
            return False
        if expr is self._cost:
            return is_convex(self._group)
        cost = _with_expression(self._group.cost, expr)
        params = {p.value: self._group.params[p.value] for p in cost._statement.parameters}
        return is_convex(replace(self._group, cost=cost, params=params))

    def _well_posed(self, norm: Norm) -> bool:
        """Whether in every row the scale is positive, and G is definite with room to spare."""
        n = len(self.variables)
        lower = np.tril_indices(n)
        shared = not any(entry.symbols for entry in norm.gram)
        for table in self._tables((norm.scale, *norm.gram)):
            if not (np.isfinite(table).all() and (table[:, 0] > 0).all()):
                return False
            grams = np.zeros((1 if shared else len(table), n, n))
            grams[:, lower[0], lower[1]] = table[: len(grams), 1:]
            try:
                pivots = np.linalg.cholesky(grams).diagonal(axis1=1, axis2=2) ** 2
            except np.linalg.LinAlgError:
                return False
            if (pivots < _LEAST_PIVOT * grams.diagonal(axis1=1, axis2=2)).any():
                return False
        return True


def _with_expression(cost: Cost, expr: Expr) -> Cost:
    """Another expression in the same probabilities, under the same conditions."""
    statement = cost._statement
    if len(statement.xi) == 1:
        expr = substitute(expr, {statement.variables[1]: ONE - statement.xi[0]})
    return cost._with(replace(statement, cost=expr))


def _table(address: int, outputs: int, x: Floats, rows: Floats) -> Floats:
    """A compiled function at one point, with a row of results for each row of parameters."""
    table = np.empty((len(rows), outputs))
    _tabulate(address, np.ascontiguousarray(x), rows, table)
    return table


@entry
def _tabulate(address: int, x: Floats, rows: Floats, table: Floats) -> None:
    for k in range(len(rows)):
        out = shift(raw(table), k * table.shape[1])
        out[0] = call(address, (raw(x), shift(raw(rows), k * rows.shape[1]), shift(out, 1)))
