"""Chooses how a cost is minimised, from its proof and its form, and compiles it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from causalcheck.checker.calculus import substitute
from causalcheck.checker.expression import ONE, ZERO, Expr
from causalcheck.costs.cost import Cost
from causalcheck.errors import InputError
from causalcheck.problems.arrays import LARGEST_COST, Floats, Integers
from causalcheck.proofs.groups import ModeGroup, is_convex
from causalcheck.solvers.jit import address_of, entry
from causalcheck.solvers.machine import call, raw, shift
from causalcheck.solvers.minimisers import program as header
from causalcheck.solvers.minimisers.branch import minimise_globally, room_needed
from causalcheck.solvers.minimisers.convex import BOUND_SIGNATURE, bound_by_address, minimise_convex
from causalcheck.solvers.minimisers.native import compile_function
from causalcheck.solvers.minimisers.norm import minimise_norm, minimise_pair
from causalcheck.solvers.minimisers.pieces import WHOLE, encode, find_pieces, minimise_on_pieces
from causalcheck.solvers.minimisers.search import ROOM
from causalcheck.solvers.minimisers.structure import (
    Norm,
    alternatives,
    as_norm,
    for_floats,
    is_built_convex,
)
from causalcheck.solvers.minimisers.tape import jet, kinks, record

# Where G is nearly singular the closed form loses digits, and a general method is used.
_LEAST_PIVOT = 1e-3
_ENTRIES_AT_ONCE = 1 << 18


class CompiledCost(NamedTuple):
    words: Integers  # the program
    parameters: Floats  # a row for each mode, or one for all
    room: int  # the floats of `work` that `minimise` needs
    stride: int  # how many minimisations are sure to be quick
    vertex_costs: tuple[float, float]  # the least and the largest


def compile_cost(group: ModeGroup, *, concave: bool, convex: bool | None = None) -> CompiledCost:
    """The program for a group's cost, right for each of its rows.

    `concave` and `convex` must be proven if true. Without `convex`, the prover is asked.
    """
    compiler = _Compiler(group)
    cost = for_floats(group.cost._statement.cost, compiler.variables)
    pieces = [] if concave else alternatives(cost, compiler.variables)
    if len(pieces) == 1:
        chain = [
            compiler.program(cost, lambda: compiler.is_convex(cost) if convex is None else convex)
        ]
    else:
        chain = [compiler.header(cost), *map(compiler.alternative, pieces)]
    for link in chain[:-1]:
        link[header.NEXT] = len(link)
    words = np.array([word for link in chain for word in link], np.int64)
    vertices = [compiler.tabulate((cost,), x, compiler.rows) for x in np.eye(group.cost.successors)]
    span = float(min(map(np.min, vertices))), float(max(map(np.max, vertices)))
    if not span[1] <= LARGEST_COST:
        raise InputError(
            f"the cost {group.cost} reaches {span[1]:g}: keep it below {LARGEST_COST:g}, "
            "so that sums stay within the range of floats"
        )
    return CompiledCost(words, compiler.rows, compiler.room, compiler.stride, span)


class _Compiler:
    def __init__(self, group: ModeGroup) -> None:
        self._group, statement = group, group.cost._statement
        self.variables, self._parameters = statement.variables, statement.parameters
        columns = [np.atleast_1d(group.params[symbol.value]) for symbol in self._parameters]
        self.rows = np.column_stack(np.broadcast_arrays(*columns or [np.zeros(1)]))
        self.room, self.stride = ROOM, 1 << 16

    def header(self, cost: Expr) -> list[int]:
        words = [0] * header.HEADER
        words[header.SIZE], words[header.VALUE] = len(self.variables), self._compile(cost)
        return words

    def alternative(self, cost: Expr) -> list[int]:
        return self.program(cost, lambda: self.is_convex(cost, alternative=True))

    def program(self, cost: Expr, convex: Callable[[], bool]) -> list[int]:
        words, n = self.header(cost), len(self.variables)
        norm = as_norm(cost, self.variables)
        if norm is not None and self._well_posed(norm):
            words[header.FROZEN] = self._compile(norm.scale, *norm.linear, *norm.gram)
            return self._finished(words, minimise_pair if n == 2 else minimise_norm, n**2)
        words[header.JET] = self._compile(*jet(cost, self.variables))
        words[header.SMOOTH] = not kinks(cost, self.variables)
        tape = None if convex() else record(cost, self.variables)
        if n == 2:
            pieces = [WHOLE] if tape is None else find_pieces(tape, *self._ranges(tape.frozen))
            if pieces is not None:
                return self._finished(words + encode(pieces), minimise_on_pieces, 8 + len(pieces))
        words[header.CONVEX] = address_of(bound_by_address, BOUND_SIGNATURE)
        if tape is None:
            return self._finished(words, minimise_convex, n ** (3 if words[header.SMOOTH] else 5))
        words[header.FROZEN] = self._compile(ZERO, *tape.frozen)
        self.room = max(self.room, room_needed(n, tape.registers))
        return self._finished(words + tape.words, minimise_globally, 4 * n**6)

    def _finished(
        self, words: list[int], minimiser: Callable[..., float], effort: int
    ) -> list[int]:
        """`effort` is a rough cost of one minimisation, in units of an edge's."""
        words[header.MINIMISER] = address_of(minimiser, header.SIGNATURE)
        self.stride = min(self.stride, max(1, (1 << 18) // effort))
        return words

    def _ranges(self, frozen: tuple[Expr, ...]) -> tuple[Floats, Floats]:
        """The least and largest values over the rows. An undefined one is in an unused branch."""
        low, high = np.full(len(frozen), np.inf), np.full(len(frozen), -np.inf)
        for table in self._tables(frozen):
            low, high = np.fmin(low, np.fmin.reduce(table)), np.fmax(high, np.fmax.reduce(table))
        return low, high

    def _tables(self, outputs: tuple[Expr, ...]) -> Iterator[Floats]:
        """Expressions that are free of ξ, for a few rows at a time."""
        step = _ENTRIES_AT_ONCE // len(outputs) + 1
        for start in range(0, len(self.rows), step):
            yield self.tabulate(outputs, np.zeros(len(self.variables)), self.rows[start:][:step])

    def tabulate(self, outputs: tuple[Expr, ...], x: Floats, rows: Floats) -> Floats:
        """The expressions at one point, with a row of results for each row of parameters."""
        table = np.empty((len(rows), len(outputs)))
        _tabulate(self._compile(*outputs), x, rows, table)
        return table

    def _compile(self, *outputs: Expr) -> int:
        return compile_function(outputs, self.variables, self._parameters)

    def is_convex(self, expr: Expr, *, alternative: bool = False) -> bool:
        """An alternative is no less than the cost, so the prover can take it as a cost too."""
        if is_built_convex(expr, self._group.cost._statement):
            return True
        if not alternative:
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


@entry
def _tabulate(address: int, x: Floats, rows: Floats, table: Floats) -> None:
    for k in range(len(rows)):
        out = shift(raw(table), k * table.shape[1])
        out[0] = call(address, (raw(x), shift(raw(rows), k * rows.shape[1]), shift(out, 1)))
