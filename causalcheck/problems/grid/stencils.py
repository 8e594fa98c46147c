"""The modes of a grid's nodes, as offsets to their successors."""

import functools
import itertools
import math
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import Integers, Nodes, integer_array

Offset: TypeAlias = tuple[int, ...]
Mode: TypeAlias = tuple[Offset, ...]

MAX_OFFSET = 1024
MAX_MODES = 50_000
_MOST_DIMENSIONS_WITH_DIAGONALS = 4
_DIRECTIONS_TRIED = 256


class Kinds(NamedTuple):
    """Nodes of one kind have the same modes: kind k has `modes[starts[k] : starts[k + 1]]`.

    Those are places in the stencil's list, in rising order. An obstacle has none.
    """

    of_node: Nodes
    starts: Integers
    modes: Nodes


class Stencil(NamedTuple):
    """`kinds` is None if every node has all the modes."""

    modes: tuple[Mode, ...]
    kinds: Kinds | None = None
    note: str = ""
    forbids: bool = False  # whether it leaves out directions in which the speed is 0

    @property
    def offsets(self) -> list[Offset]:
        return sorted({offset for mode in self.modes for offset in mode})

    def as_kinds(self) -> Kinds:
        """If every node has all the modes there is one kind, and `of_node` has one entry."""
        count = len(self.modes)
        every = np.array([0, count]), np.arange(count, dtype=np.int32)
        return self.kinds or Kinds(np.zeros(1, np.int32), *every)

    def numbers_at(self, node: int) -> list[int]:
        """The places in `modes` of those that a node has."""
        if self.kinds is None:
            return list(range(len(self.modes)))
        kind, starts = self.kinds.of_node[node], self.kinds.starts
        return list(map(int, self.kinds.modes[starts[kind] : starts[kind + 1]]))


def unit(axis: int, dimension: int, sign: int = 1) -> Offset:
    return tuple(sign * (k == axis) for k in range(dimension))


def plus(u: Offset, v: Offset) -> Offset:
    return tuple(a + b for a, b in zip(u, v, strict=True))


@functools.cache
def orthants(dimension: int) -> tuple[Mode, ...]:
    """The stencil of 2d neighbours, one step along each axis."""
    return tuple(
        tuple(unit(axis, dimension, sign) for axis, sign in enumerate(signs))
        for signs in itertools.product((1, -1), repeat=dimension)
    )


@functools.cache
def chains(dimension: int) -> tuple[Mode, ...]:
    """The stencil of 3^d − 1 neighbours: a step along one axis, that and a second, and so on."""
    return tuple(
        tuple(itertools.accumulate(order, plus))
        for orthant in orthants(dimension)
        for order in itertools.permutations(orthant)
    )


def read_stencil(given: Any, dimension: int) -> Stencil:
    """From a count of neighbours, or a list of modes."""
    counts = {3**dimension - 1: chains} if dimension <= _MOST_DIMENSIONS_WITH_DIAGONALS else {}
    counts[2 * dimension] = orthants
    if isinstance(given, Integral) and int(given) in counts:
        return Stencil(counts[int(given)](dimension))
    if not isinstance(given, list | tuple | np.ndarray) or not np.iterable(given) or not len(given):
        choices = ", ".join(map(str, sorted(counts)))
        raise InputError(
            f"on a grid of {dimension} dimension(s), stencil must be {choices}, 'auto' or a list "
            f"of modes, not {given!r}"
        )
    if len(given) > MAX_MODES:
        raise InputError(f"the stencil has {len(given):,} modes; the limit is {MAX_MODES:,}")
    modes = (
        _read_mode(mode, f"mode {k} of the stencil", dimension) for k, mode in enumerate(given)
    )
    return Stencil(tuple(modes))


def _read_mode(given: Any, what: str, dimension: int) -> Mode:
    offsets = integer_array(given, f"the offsets of {what}")
    if offsets.ndim != 2 or offsets.shape[1] != dimension or not len(offsets):
        raise InputError(
            f"{what} must be a list of offsets, each of {dimension} whole numbers, such as "
            f"{list(orthants(dimension)[0])}, but has shape {offsets.shape}"
        )
    if offsets.max() > MAX_OFFSET or offsets.min() < -MAX_OFFSET:
        raise InputError(f"{what} has an offset past the limit of {MAX_OFFSET} nodes")
    offsets = offsets.astype(np.int64)
    if np.linalg.matrix_rank(offsets) < len(offsets):
        raise InputError(
            f"{what}, {offsets.tolist()}, is flat: its offsets must be linearly independent"
        )
    return tuple(map(tuple, offsets.tolist()))


def is_usual(stencil: Stencil) -> bool:
    """Whether it has the 2d or the 3^d − 1 neighbours."""
    d = len(stencil.modes[0][0])
    has_diagonals = d <= _MOST_DIMENSIONS_WITH_DIAGONALS and stencil.modes == chains(d)
    return has_diagonals or stencil.modes == orthants(d)


def heads_anywhere(stencil: Stencil) -> bool:
    """Whether its modes have every direction, as far as samples tell."""
    if is_usual(stencil):
        return True
    d = len(stencil.modes[0][0])
    left = np.random.default_rng(0).normal(size=(d, _DIRECTIONS_TRIED))
    for mode in (mode for mode in stencil.modes if len(mode) == d):
        left = left[:, (np.linalg.solve(np.transpose(mode), left) < 0).any(axis=0)]
    return not left.size


def mirrored(stencil: Stencil) -> Stencil:
    """With each step turned round; the same object if that changes nothing."""
    modes = tuple(tuple(tuple(-k for k in z) for z in mode) for mode in stencil.modes)
    same = set(map(frozenset, modes)) == set(map(frozenset, stencil.modes))
    return stencil if same else Stencil(modes)


def steps_of(mode: Mode, spacing: tuple[float, ...]) -> list[list[float]]:
    return [[k * h for k, h in zip(offset, spacing, strict=True)] for offset in mode]


def describe(stencil: Stencil) -> str:
    if stencil.kinds is None:
        return f"{len(stencil.offsets)} neighbours"
    widest = max(math.hypot(*offset) for offset in stencil.offsets)
    return f"a stencil for each node, reaching up to {widest:.3g} nodes"
