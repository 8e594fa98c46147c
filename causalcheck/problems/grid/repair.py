"""Stencils that are split, node by node, until they should be causal.

A mode fails when two of its offsets u and v are too far apart for the profile. It is then replaced
by two modes, with u + v in the place of each in turn (Mirebeau, arXiv 1208.1430). The two cover the
same directions. The test here is made in floats, and only guides: the prover judges the result.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import Flags, Nodes
from causalcheck.problems.grid.stencils import (
    MAX_MODES,
    MAX_OFFSET,
    Mode,
    Stencil,
    orthants,
    plus,
    steps_of,
    unit,
)
from causalcheck.problems.grid.superbases import acute_modes
from causalcheck.problems.speed.profiles import FORMULA_ROOM, Norm, Profile

# The margin aimed for, over the time of the quicker step. It leaves room for the proof, and for
# rounding, and gives Dial's method a δ.
_ROOM = 1 / 32

# A formula costs a proof and a compilation for each mode.
_MOST_FORMULA_MODES = 256

_Modes = dict[Mode, list[Nodes]]


def repaired(profile: Profile, spacing: tuple[float, ...], is_open: Flags, delta: float) -> Stencil:
    """A stencil for each open node, whose modes should have a margin of `delta` or more."""
    d = len(spacing)
    rows = np.flatnonzero(is_open).astype(np.int32) if profile.varies else np.zeros(1, np.int32)
    limit = MAX_MODES if isinstance(profile, Norm) else _MOST_FORMULA_MODES
    reduced = profile if d == 3 and isinstance(profile, Norm) else None
    start = acute_modes(reduced, spacing, rows) if reduced else ((m, rows) for m in orthants(d))
    pending = _gather(start)
    done: _Modes = defaultdict(list)
    stuck = 0
    while pending:
        halves: list[tuple[Mode, Nodes]] = []
        may_split = len(done) + 2 * len(pending) <= limit
        for mode, parts in pending.items():
            nodes = parts[0] if len(parts) == 1 else np.concatenate(parts)
            kept = np.ones(len(nodes), np.bool_)
            for (i, j), failing in _failing_pairs(profile, mode, spacing, nodes, delta):
                middle = plus(mode[i], mode[j])
                if not may_split or max(map(abs, middle)) > MAX_OFFSET:
                    stuck += 1
                    continue
                kept &= ~failing
                halves += [((*mode[:k], middle, *mode[k + 1 :]), nodes[failing]) for k in (i, j)]
            if kept.any():
                done[mode].append(nodes[kept])
        pending = _gather(halves)
    if reduced:
        _add_axes(done, rows)
    return _finished(done, len(rows), stuck, limit)


def _gather(pairs: Iterable[tuple[Mode, Nodes]]) -> _Modes:
    modes: _Modes = defaultdict(list)
    for mode, nodes in pairs:
        modes[tuple(sorted(mode, key=lambda offset: (sum(map(abs, offset)), offset)))].append(nodes)
    return modes


def _failing_pairs(
    profile: Profile, mode: Mode, spacing: tuple[float, ...], nodes: Nodes, delta: float
) -> list[tuple[tuple[int, int], Flags]]:
    """Pairs of successors, each with the nodes at which it falls furthest short."""
    pairs, steps = list(itertools.combinations(range(len(mode)), 2)), steps_of(mode, spacing)
    room = _ROOM if isinstance(profile, Norm) else FORMULA_ROOM
    worst, which = np.zeros(len(nodes)), np.full(len(nodes), -1, np.int8)
    for k, (i, j) in enumerate(pairs):
        margin, time = profile.margin(nodes, steps[i], steps[j])
        if len(mode) > 2 and isinstance(profile, Norm) and len(profile.drift):
            # Pairs settle the margin of three only if the metric alone finds them acute.
            still, length = Norm(profile.metric, profile.drift[:0]).margin(
                nodes, steps[i], steps[j]
            )
            margin = np.where(still < _ROOM * length, np.minimum(margin, 0), margin)
        if delta and (time <= delta).any():  # no margin is above it, and splitting keeps the step
            raise InputError(
                f"min_delta cannot be reached: the step {mode[i]} or {mode[j]} takes no longer"
            )
        wanted = np.maximum(room, delta / time * (1 + 2.0**-16))
        shortfall = wanted - margin / time
        which[shortfall > worst] = k
        worst = np.fmax(worst, shortfall)
    return [(pair, failing) for k, pair in enumerate(pairs) if (failing := which == k).any()]


def _add_axes(done: _Modes, rows: Nodes) -> None:
    """A reduced basis may lack the steps along the axes, which reach into every corner."""
    for axis, sign in itertools.product(range(3), (1, -1)):
        step = unit(axis, 3, sign)
        lacking = np.zeros(rows[-1] + 1, np.bool_)
        lacking[rows] = True
        for nodes in (nodes for mode, parts in done.items() if step in mode for nodes in parts):
            lacking[nodes] = False
        if lacking.any():
            done[step,].append(np.flatnonzero(lacking).astype(np.int32))


def _finished(done: _Modes, rows: int, stuck: int, limit: int) -> Stencil:
    users = tuple(np.sort(np.concatenate(parts)) for parts in done.values())
    note = f"the stencil was split into {len(done):,} kinds of mode"
    if stuck:
        note += (
            f"; the repair of {stuck:,} stopped at the limit of {limit:,} kinds, or of offsets of "
            f"{MAX_OFFSET:,} nodes"
        )
    return Stencil(tuple(done), users if any(len(u) != rows for u in users) else None, note)
