"""A grid's modes as groups for the prover.

- With one speed f in all directions, a mode costs √(ξᵀGξ) / f for the exact Gram matrix G of its
  steps. There is a group for each G, with two rows: the least and the largest f.
- With an ellipse or a current, all modes of one size share a cost, and go through `norm_screening`.
- With any other profile, each mode has a cost of its own, and the rows are the user's parameters.
  If those vary, they go through `tangent_screening`.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import fmpq

from causalcheck.checker.expression import ONE, symbol
from causalcheck.checker.statement import Statement
from causalcheck.checker.syntax import Condition
from causalcheck.checker.tables.columns import decimal, exact
from causalcheck.checker.tables.norms import lower_triangle, norm_statement
from causalcheck.costs.cost import Cost
from causalcheck.coverage.groups import ModeGroup, PendingGroup, Screened
from causalcheck.coverage.norm_screening import ROUNDED, Screen
from causalcheck.coverage.tangent_screening import screen_tangents
from causalcheck.errors import InputError
from causalcheck.problems.arrays import Integers, Nodes
from causalcheck.problems.grid.grid import Grid
from causalcheck.problems.grid.stencils import Mode, steps_of
from causalcheck.problems.speed.profiles import Formula, Norm, Profile

_ROWS_AT_ONCE = 1 << 14


class ModeAtNodes(NamedTuple):
    """A mode at these nodes, with a row for each; or at every node, with one row."""

    number: int
    nodes: Nodes | None


class GridGroup(NamedTuple):
    """A group, and the modes that its rows stand for, in order."""

    screened: Screened
    pieces: list[ModeAtNodes]
    alike: bool = False  # whether the modes have one cost, and so fail together

    def failing(self, rows: Integers) -> Iterator[ModeAtNodes]:
        """The modes that have these rows of the group, each with its nodes."""
        rows, start = np.sort(self.screened.originals(rows)), 0
        for number, nodes in self.pieces:
            stop = start + (1 if nodes is None else len(nodes))
            own = rows if self.alike else rows[slice(*rows.searchsorted([start, stop]))] - start
            if len(own):
                yield ModeAtNodes(number, None if nodes is None else nodes[own])
            start = stop


def grid_groups(grid: Grid) -> list[GridGroup]:
    profile = grid._profile
    if profile is None:
        return _isotropic(grid)
    pieces = _pieces(grid, profile)
    if isinstance(profile, Formula):
        return [GridGroup(Screened(_formula_mode(grid, profile, p)[0]), [p]) for p in pieces]
    sizes: dict[int, list[ModeAtNodes]] = defaultdict(list)
    for piece in pieces:
        sizes[len(grid._stencil.modes[piece.number])].append(piece)
    return [part for n, alike in sizes.items() for part in _norm(grid, profile, n, alike)]


def _pieces(grid: Grid, profile: Profile) -> list[ModeAtNodes]:
    users, everywhere = grid._stencil.users, None
    if users is None and profile.varies:
        everywhere = np.flatnonzero(grid._speeds).astype(np.int32)
    return [
        ModeAtNodes(k, users[k] if users else everywhere) for k in range(len(grid._stencil.modes))
    ]


def grid_notes(grid: Grid) -> list[str]:
    notes = [grid._stencil.note, ROUNDED * bool(grid._profile and grid._profile.rounded)]
    return [note for note in (*grid._speed_notes, *notes) if note]


def _isotropic(grid: Grid) -> list[GridGroup]:
    squares = [decimal(h) ** 2 for h in grid.spacing]

    @functools.cache
    def product(u: tuple[int, ...], v: tuple[int, ...]) -> Fraction:
        return sum((a * b * s for a, b, s in zip(u, v, squares, strict=True) if a * b), Fraction())

    shapes: dict[tuple[Fraction, ...], list[ModeAtNodes]] = defaultdict(list)
    for number, mode in enumerate(grid._stencil.modes):
        steps = sorted(mode, key=lambda z: product(z, z))
        gram = tuple(product(steps[i], steps[j]) for i, j in lower_triangle(len(steps)))
        shapes[gram].append(ModeAtNodes(number, None))
    parts = []
    for gram, pieces in shapes.items():
        mode = grid._stencil.modes[pieces[0].number]
        group = ModeGroup(
            f"modes like {_text(mode)}",
            _isotropic_cost(len(mode), gram),
            {"f": np.array(grid._speed_range)},
            len(pieces) * math.prod(grid.shape),
            functools.partial(_name_extreme, mode),
        )
        parts.append(GridGroup(Screened(group), pieces, alike=True))
    return parts


def _name_extreme(mode: Mode, row: int) -> str:
    return f"the {('slowest', 'fastest')[row]} node, mode {_text(mode)}"


@functools.lru_cache(maxsize=256)
def _isotropic_cost(n: int, gram: tuple[Fraction, ...]) -> Cost:
    if n == 1:
        return Cost(f"sqrt({gram[0]})/f", xi="p", where="f > 0")
    norm = norm_statement(n, [ONE * fmpq(*entry.as_integer_ratio()) for entry in gram])
    f = symbol("f")
    return Cost._unchecked(Statement(norm.cost / f, norm.xi, (Condition(f, True),)))


def formula_groups(grid: Grid, profile: Formula) -> Iterator[ModeGroup]:
    """One for each mode, with a row for each of its nodes."""
    return (_formula_mode(grid, profile, piece)[1]() for piece in _pieces(grid, profile))


def _formula_mode(
    grid: Grid, profile: Formula, piece: ModeAtNodes
) -> tuple[PendingGroup, Callable[[], ModeGroup]]:
    """A mode for the prover, and what makes its group. That waits, since a cost is validated."""
    mode = grid._stencil.modes[piece.number]
    label, counted = f"the mode {_text(mode)}", _count_and_namer(grid, [piece])
    steps = [[exact(h) * k for k, h in zip(z, grid.spacing, strict=True)] for z in mode]

    def make() -> ModeGroup:
        try:
            cost = profile.cost(steps)
        except InputError as error:
            raise InputError(f"the speed, in {label}: {error}") from None
        return ModeGroup(label, cost, profile.params(cost, piece.nodes), *counted)

    return PendingGroup(label, *counted, lambda end: screen_tangents(make(), end)), make


def _norm(grid: Grid, norm: Norm, n: int, pieces: list[ModeAtNodes]) -> list[GridGroup]:
    screen = Screen(n)
    for number, nodes in pieces:
        steps = steps_of(grid._stencil.modes[number], grid.spacing)
        for start in [0] if nodes is None else range(0, len(nodes), _ROWS_AT_ONCE):
            rows = None if nodes is None else nodes[start : start + _ROWS_AT_ONCE]
            screen.add(norm.coefficients(rows, steps))
    label = "single steps" if n == 1 else f"modes with {n} successors"
    return [
        GridGroup(group, pieces) for group in screen.groups(label, *_count_and_namer(grid, pieces))
    ]


def _count_and_namer(grid: Grid, pieces: list[ModeAtNodes]) -> tuple[int, Callable[[int], str]]:
    modes, shape = grid._stencil.modes, grid.shape  # not the grid, which would then hold itself

    def name(row: int) -> str:
        for number, nodes in pieces:
            mode = f"mode {_text(modes[number])}"
            if nodes is not None and row < len(nodes):
                return f"node {tuple(map(int, np.unravel_index(nodes[row], shape)))}, {mode}"
            if nodes is None and (row == 0 or len(pieces) == 1):
                break
            row -= 1 if nodes is None else len(nodes)
        return f"{mode} at every node"

    return sum(1 if nodes is None else len(nodes) for _, nodes in pieces), name


def _text(mode: Mode) -> str:
    return " ".join(f"({', '.join(map(str, offset))})" for offset in mode)
