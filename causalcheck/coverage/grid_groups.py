"""A grid's modes as groups for the prover.

- With one speed f in all directions, a mode costs √(ξᵀGξ) / f for the exact Gram matrix G of its
  steps. There is a group for each G, with two rows: the least and the largest f.
- With an ellipse or a current, all modes of one size share a cost, and go through `norm_screening`.
- With a parameter that has no value, each mode has a cost of its own.
- All other formulas, and tables, go through `profile_screening` as one group.
"""

import copy
import functools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from flint import fmpq

from causalcheck.checker.expression import ONE, symbol
from causalcheck.checker.statement import Statement
from causalcheck.checker.syntax import Condition
from causalcheck.checker.tables.columns import decimal, exact
from causalcheck.checker.tables.norms import lower_triangle, norm_statement
from causalcheck.costs.cost import Cost
from causalcheck.coverage.groups import FixedGroup, ModeGroup, PendingGroup, Screened
from causalcheck.coverage.norm_screening import ROUNDED, Screen
from causalcheck.errors import InputError
from causalcheck.problems.arrays import Floats, Integers, Nodes
from causalcheck.problems.grid.grid import Grid
from causalcheck.problems.grid.kinds import counts, users
from causalcheck.problems.grid.stencils import Mode, steps_of
from causalcheck.problems.speed.polar import Polar
from causalcheck.problems.speed.profiles import Formula, Norm

if TYPE_CHECKING:
    from causalcheck.coverage.profile_screening import ModeRows

_ROWS_AT_ONCE = 1 << 14
_FEW_MODES = 1 << 16  # for these, compiled code would not be worth loading


class ModeAtNodes(NamedTuple):
    """A mode at these nodes, with a row for each; or at every node, with one row."""

    number: int
    nodes: Nodes | None


class GridGroup(NamedTuple):
    """A group, and the modes that its rows stand for, in order."""

    screened: Screened
    pieces: list[ModeAtNodes]
    alike: bool = False  # whether the modes have one cost, and so fail together
    nodes: int = 0  # if there are no pieces, mode k at node i is row k × nodes + i

    def failing(self, rows: Integers) -> Iterator[ModeAtNodes]:
        """The modes that have these rows of the group, each with its nodes."""
        rows, start = np.sort(self.screened.originals(rows)), 0
        if self.nodes and len(rows):
            for own in np.split(rows, np.flatnonzero(np.diff(rows // self.nodes)) + 1):
                nodes = (own % self.nodes).astype(np.int32) if self.nodes > 1 else None
                yield ModeAtNodes(int(own[0] // self.nodes), nodes)
        for number, nodes in self.pieces:
            stop = start + (1 if nodes is None else len(nodes))
            own = rows if self.alike else rows[slice(*rows.searchsorted([start, stop]))] - start
            if len(own):
                yield ModeAtNodes(number, None if nodes is None else nodes[own])
            start = stop


def grid_groups(grid: Grid) -> list[GridGroup]:
    profile, stencil = grid._profile, grid._stencil
    if profile is None:
        return _isotropic(grid)
    if isinstance(profile, Norm):
        sizes: dict[int, list[int]] = defaultdict(list)
        for number, mode in enumerate(stencil.modes):
            sizes[len(mode)].append(number)
        return [part for numbers in sizes.values() for part in _norm(grid, profile, numbers)]
    if isinstance(profile, Formula) and profile.unknowns:
        return [_for_all_values(grid, profile, number) for number in range(len(stencil.modes))]
    return [_bounded(grid, profile)]


def mode_steps(grid: Grid) -> list[Floats]:
    return [np.multiply(mode, grid.spacing) for mode in grid._stencil.modes]


def mode_rows(grid: Grid) -> "ModeRows":
    from causalcheck.coverage.profile_screening import ModeRows  # it loads Numba

    profile = grid._profile
    assert isinstance(profile, Formula | Polar)
    if isinstance(profile, Formula):
        row_of = profile.table.row_of
    else:
        row_of = np.arange(len(profile.slowness), dtype=np.int32)
    return ModeRows(grid._stencil, row_of, np.flatnonzero(grid._speeds).astype(np.int32))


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


def formula_mode(grid: Grid, profile: Formula, piece: ModeAtNodes) -> ModeGroup:
    mode = grid._stencil.modes[piece.number]
    label = f"the mode {_text(mode)}"
    steps = [[exact(h) * k for k, h in zip(z, grid.spacing, strict=True)] for z in mode]
    try:
        form = None if profile.unknowns else profile.within(np.multiply(mode, grid.spacing))
        cost = profile.cost(steps, form)
    except InputError as error:
        raise InputError(f"the speed, in {label}: {error}") from None
    params = profile.params(cost, piece.nodes)
    return ModeGroup(label, cost, params, *_count_and_namer(grid, [piece]))


def _for_all_values(grid: Grid, profile: Formula, number: int) -> GridGroup:
    """Its group waits, since a cost is validated when it is made."""
    piece, grid = ModeAtNodes(number, None), _detached(grid)
    label, counted = (
        f"the mode {_text(grid._stencil.modes[number])}",
        _count_and_namer(grid, [piece]),
    )
    group = PendingGroup(label, *counted, lambda _: [Screened(formula_mode(grid, profile, piece))])
    return GridGroup(Screened(group), [piece])


def _bounded(grid: Grid, profile: Formula | Polar) -> GridGroup:
    from causalcheck.coverage import profile_screening  # it loads Numba

    grid, size = _detached(grid), grid._speeds.size if profile.varies else 1
    each = counts(grid._stencil, grid._speeds > 0) if profile.varies else [len(grid._stencil.modes)]

    def piece(number: int, nodes: Any) -> ModeAtNodes:
        return ModeAtNodes(number, np.asarray(nodes) if profile.varies else None)

    def name(row: int) -> str:
        return _count_and_namer(grid, [piece(row // size, [row % size])])[1](0)

    def screen(deadline: float) -> list[Screened]:
        steps, having = mode_steps(grid), mode_rows(grid)
        if isinstance(profile, Polar):
            return profile_screening.screen_polar(profile, steps, having, whole)

        def group_of(number: int, nodes: Nodes) -> ModeGroup:
            return formula_mode(grid, profile, piece(number, nodes))

        return profile_screening.screen_formula(
            profile, steps, having, group_of, whole, grid._min_delta, deadline
        )

    whole = FixedGroup(profile_screening.LABEL, int(sum(each)), None, "", np.arange(0), name)
    group = PendingGroup(whole.label, whole.count, name, screen, in_turn=False)
    return GridGroup(Screened(group), [], nodes=size)


def _detached(grid: Grid) -> Grid:
    """For a group to keep. The grid keeps its groups, and should be freed without a collection."""
    twin = copy.copy(grid)
    twin._derived = {}
    return twin


def _norm(grid: Grid, norm: Norm, numbers: list[int]) -> list[GridGroup]:
    """For modes of one size."""
    stencil, n = grid._stencil, len(grid._stencil.modes[numbers[0]])
    screen, pieces, count = Screen(n), [ModeAtNodes(k, None) for k in numbers], len(numbers)
    if norm.varies:
        count = int(counts(stencil, grid._speeds > 0)[numbers].sum())
        if count > _FEW_MODES:
            from causalcheck.coverage.norm_filter import suspects  # it loads Numba

            nodes, floor = suspects(grid, norm, numbers)
            screen.add_bound(floor)
        else:
            nodes = np.flatnonzero(grid._speeds).astype(np.int32)
        places = users(stencil, nodes)
        pieces = [ModeAtNodes(k, nodes[places[k]]) for k in numbers if len(places[k])]
    for number, own in pieces:
        steps = steps_of(stencil.modes[number], grid.spacing)
        for start in [0] if own is None else range(0, len(own), _ROWS_AT_ONCE):
            rows = None if own is None else own[start : start + _ROWS_AT_ONCE]
            screen.add(norm.coefficients(rows, steps))
    label = "single steps" if n == 1 else f"modes with {n} successors"
    name = _count_and_namer(grid, pieces)[1]
    return [GridGroup(group, pieces) for group in screen.groups(label, count, name)]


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
