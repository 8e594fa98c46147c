"""Stencils that are split, node by node, until they should be causal.

A mode fails when two of its offsets u and v are too far apart for the profile. It is then replaced
by two modes, with u + v in the place of each in turn (Mirebeau, arXiv 1208.1430). The two cover the
same directions. The tests here only guide: the proof judges the result.

A mode with a forbidden direction has no finite cost, and none beside it is causal unless it is
narrow. So such modes are split until they are slivers, which are left out but for their faces.
"""

import itertools
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from causalcheck.errors import warn
from causalcheck.problems.arrays import Flags, Floats, Nodes
from causalcheck.problems.grid.kinds import Users, from_users, in_order, merged
from causalcheck.problems.grid.mode_tests import ModeTests
from causalcheck.problems.grid.stencils import MAX_MODES, MAX_OFFSET, Mode, Stencil, plus
from causalcheck.progress import report

# The angle of a sliver, and the longest offset that is spent on one: in the plane, for a profile of
# one shape; for one of many, where a long step would soon meet another; and in space.
_SLIVERS = (1 / 64, 32), (1 / 24, 12), (1 / 8, 6)

_Pair = tuple[int, int]


class LateRepair(Exception):
    """The deadline passed. Nothing is kept, so that no stencil depends on a timeout."""


def look_up(done: int, total: int, deadline: float) -> None:
    report("repair", done, total)
    if time.monotonic() > deadline:
        raise LateRepair


def repaired(
    tests: ModeTests,
    start: Stencil,
    spacing: tuple[float, ...],
    is_open: Flags,
    may_split: bool,
    deadline: float,
) -> Stencil:
    """Unless it `may_split`, it only leaves out the modes that have a forbidden direction."""
    if not (may_split or tests.forbids.any()):
        return start
    repair = _Repair(tests, np.array(spacing), may_split)
    rows = np.arange(len(tests.forbids), dtype=np.int32)
    pending, tried = {in_order(mode): rows for mode in start.modes}, 0
    while pending:
        parts: Users = []
        repair.has_room = len(repair.done) + 2 * len(pending) <= tests.most_modes
        total = tried + len(pending)
        for mode, rows in pending.items():
            look_up(tried, total + len(parts), deadline)
            parts += repair.parts_of(mode, rows)
            tried += 1
        pending = _gathered(parts)
    done = _gathered(repair.done)
    whole = max(map(len, start.modes))
    having = merged(
        [pair for pair in done.items() if len(pair[0]) == whole],
        [pair for pair in done.items() if len(pair[0]) < whole],
    )
    notes = [split_note(len(having), repair.stuck, len(spacing), tests.most_modes) * may_split]
    if forbids := bool(tests.forbids.any()):
        notes.append(_forbidden_note(tests, having, is_open, may_split))
    base = Stencil((), note="; ".join(filter(None, notes)), forbids=forbids)
    return from_users(having, tests.row_of, is_open, base)


def _forbidden_note(tests: ModeTests, having: Users, is_open: Flags, was_split: bool) -> str:
    stranded = np.ones(len(tests.forbids), np.bool_)
    for _, rows in having:
        stranded[rows] = False
    wary, lost = (np.count_nonzero(f[tests.row_of] & is_open) for f in (tests.forbids, stranded))
    where = f"{wary:,} node(s)" if len(tests.row_of) > 1 else "every node"
    note = f"at {where} some directions are forbidden, so "
    note += "slivers beside those" if was_split else "the modes that touch those"
    note += " were left out" + ", where stencil='auto' would lose far less" * (not was_split)
    if lost and having:
        warn(
            f"{lost:,} node(s) can move in so few directions that no step of the stencil is left, "
            "and their values are inf"
        )
        note += f"; {lost:,} node(s) have no step left"
    return note


def split_note(kinds: int, stuck: int, dimension: int, most: int = MAX_MODES) -> str:
    note = f"the stencil was split into {kinds:,} kinds of mode"
    if not stuck:
        return note
    return note + (
        f"; the repair of {stuck:,} stopped at the limit of {most:,} kinds, or of offsets of "
        f"{MAX_OFFSET:,} nodes, since the speed changes too sharply with the direction. It helps "
        "to round off a cusp or a steep edge in the profile, to write 0 for a speed that is next "
        "to nothing, or to make the fastest direction a smaller multiple of the slowest"
        + ", also by a spacing at which the steps along the axes take like times"
        * (dimension > 1)
    )


def _gathered(pairs: Iterable[tuple[Mode, Nodes]]) -> dict[Mode, Nodes]:
    modes: dict[Mode, list[Nodes]] = defaultdict(list)
    for mode, rows in pairs:
        modes[in_order(mode)].append(rows)
    return {m: np.unique(np.concatenate(r)) if r[1:] else r[0] for m, r in modes.items()}


class _Repair:
    def __init__(self, tests: ModeTests, spacing: Floats, may_split: bool) -> None:
        self._tests, self._spacing, self._may_split = tests, spacing, may_split
        self.done: Users = []
        self.stuck, self.has_room = 0, True

    def parts_of(self, mode: Mode, rows: Nodes) -> Iterator[tuple[Mode, Nodes]]:
        """Keeps the mode in the rows where it passes, and gives what replaces it in the others."""
        tests, steps = self._tests, mode * self._spacing
        barred = tests.forbids[rows]
        if barred.any():
            barred[barred] = ~tests.allowed(steps, rows[barred])
        if barred.any():
            partly = rows[barred][~tests.closed(steps, rows[barred])]
            tests.require_valid(steps, partly, 1 if self._may_split else 24)
            yield from self._replaced(mode, _widest(mode), partly)
            rows = rows[~barred]
        # The shortest sum comes first, as in a reduction of the lattice: offsets then grow slowly.
        pairs = itertools.combinations(range(len(mode)) if self._may_split else (), 2)
        for i, j in sorted(pairs, key=lambda p: _square(plus(mode[p[0]], mode[p[1]]))):
            if len(rows) and not (acute := tests.acute(steps, (i, j), rows)).all():
                yield from self._replaced(mode, (i, j), rows[~acute])
                rows = rows[acute]
        if self._may_split and mode[1:] and len(rows):
            provable = tests.provable(steps, rows)
            yield from self._replaced(mode, _widest(mode), rows[~provable])
            rows = rows[provable]
        if len(rows):
            self.done.append((mode, rows))

    def _replaced(self, mode: Mode, pair: _Pair, rows: Nodes) -> Iterator[tuple[Mode, Nodes]]:
        if not len(rows) or len(mode) == 1:
            return
        d, middle = len(self._spacing), plus(mode[pair[0]], mode[pair[1]])
        reach = max(map(abs, middle))
        angle, longest = _SLIVERS[2 if d > 2 else len(self._tests.forbids) > 1]
        splits = self._may_split and self.has_room and len(mode) == d and reach <= MAX_OFFSET
        sliver = reach > longest or _cosine(mode, _widest(mode)) > np.cos(angle)
        wary = self._tests.forbids[rows]
        halved = ~(wary & sliver) & splits
        if halved.any():
            yield from (((*mode[:k], middle, *mode[k + 1 :]), rows[halved]) for k in pair)
        if (left_out := wary & ~halved).any():
            yield from ((f, rows[left_out]) for f in itertools.combinations(mode, len(mode) - 1))
        if (stuck := ~wary & ~halved).any():
            self.done.append((mode, rows[stuck]))
            self.stuck += 1


def _square(offset: Iterable[int]) -> int:
    return sum(k * k for k in offset)


def _cosine(mode: Mode, pair: _Pair) -> float:
    u, v = mode[pair[0]], mode[pair[1]]
    return float(sum(a * b for a, b in zip(u, v, strict=True)) / (_square(u) * _square(v)) ** 0.5)


def _widest(mode: Mode) -> _Pair:
    pairs = itertools.combinations(range(len(mode)), 2)
    return min(pairs, key=lambda pair: _cosine(mode, pair), default=(0, 0))
