"""How threads share Dial's method, with no locks and the same result as on one.

The nodes are cut into stripes, which are dealt in turn to the *lanes*. Each lane is a thread, with
the queue of its own nodes. Within a bucket the order of relaxations does not matter, so the lanes
work at the same time on the nodes that are too deep in a stripe to touch another. The few on a
*seam* are put off, and relaxed by lane 0 while the others wait; each lane then files its own.
"""

import contextlib
import ctypes
import functools
import os
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import acquire, give_way, raw, release, wide
from causalcheck.compiler.jit import inline
from causalcheck.problems.arrays import Floats, Integers, Nodes
from causalcheck.solvers.run import Labels
from causalcheck.solvers.system import System

# A lane's row of `signals`, which has its cache lines to itself. The last three are lane 0's.
_MEETINGS, _DEFERRED, _LOWERED, _MORE, _STOP = 0, 8, 16, 17, 24
_ROW = 32

_SPINS = 4096
_WIDEST_STRIPE, _NARROWEST_STRIPE = 96, 6  # in reaches
_LOWERED_AT_ONCE = 1 << 14


class Team(NamedTuple):
    lane: int
    shift: int  # a stripe has 2 ** shift nodes
    reach: int
    signals: Integers
    proposals: Floats
    deferred: Nodes  # a row for each lane
    lowered: Nodes


def lanes_for(system: System, threads: int) -> list[Team]:
    """None, if the nodes cannot be shared."""
    if threads < 2 or system.reach is None:
        return []
    stripe = min(_WIDEST_STRIPE * system.reach, system.size // (2 * threads))
    shift = max(stripe, _NARROWEST_STRIPE * system.reach).bit_length() - 1
    stripes = (system.size >> shift) + 1
    lanes = min(threads, stripes)
    shared = (
        np.zeros((lanes, _ROW), np.int64),
        np.zeros((lanes, _ROW)),
        np.empty((lanes, 2 * system.reach * (stripes // lanes + 1)), np.int32),
        np.empty(_LOWERED_AT_ONCE + system.fan + 1, np.int32),
    )
    return [Team(lane, shift, system.reach, *shared) for lane in range(lanes) if lanes > 1]


def own_nodes(team: Team, nodes: Nodes) -> Nodes:
    return np.asarray(nodes[(nodes >> team.shift) % len(team.signals) == team.lane])


def current_core() -> int:
    return int(ctypes.CDLL(None).sched_getcpu()) if sys.platform == "linux" else 0


def spread_out(team: Team, first_core: int) -> None:
    """Start this thread on a core of its own. Linux may leave threads that take turns on one."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError, ValueError):
            cores = sorted(os.sched_getaffinity(0))
            os.sched_setaffinity(0, [cores[(cores.index(first_core) + team.lane) % len(cores)]])
            os.sched_setaffinity(0, cores)


def disband(team: Team) -> None:
    """Make every lane leave its loop at its next meeting."""
    team.signals[0, _STOP] = 1


class Manners(NamedTuple):
    """What a lane does besides the work of one that is alone."""

    defer: Callable[..., bool]
    exchange: Callable[..., tuple[int, bool]]
    collect: Callable[..., int]
    agree: Callable[..., tuple[float, float]]


@inline
def _meet(team: Team) -> bool:
    """Wait for every lane to get this far. False if the team has been disbanded."""
    signals = raw(team.signals)
    count = signals[team.lane * _ROW + _MEETINGS] + 1
    release(signals, team.lane * _ROW + _MEETINGS, count)
    spins = 0
    for lane in range(len(team.signals)):
        while acquire(signals, lane * _ROW + _MEETINGS) < count and not acquire(signals, _STOP):
            spins += 1
            if spins > _SPINS:  # the other thread may need this core
                give_way()
    return not acquire(signals, _STOP)


@inline
def _defer(team: Team, node: int) -> bool:
    """Whether the node is on a seam. If so, it is kept for the exchange."""
    if (node + team.reach) & ((1 << team.shift) - 1) >= 2 * team.reach:
        return False
    team.deferred[team.lane, team.signals[team.lane, _DEFERRED]] = node
    team.signals[team.lane, _DEFERRED] += 1
    return True


@inline
def _collect(team: Team, start: int, stop: int, found: Nodes) -> int:
    """Copy this lane's nodes from a part of those that the exchange lowered."""
    count = 0
    for node in team.lowered[start:stop]:
        found[count] = node
        count += np.uint32(node >> team.shift) % np.uint32(len(team.signals)) == team.lane
    return count


@inline
def _agree(team: Team, waiting: float, due: float) -> tuple[float, float]:
    """The least of each over all lanes; inf once the team has been disbanded."""
    team.proposals[team.lane, 0], team.proposals[team.lane, 1] = waiting, due
    if not _meet(team):
        return np.inf, np.inf
    for lane in range(len(team.signals)):
        waiting, due = min(waiting, team.proposals[lane, 0]), min(due, team.proposals[lane, 1])
    return waiting, due


@functools.cache
def together(relax: Callable[..., int]) -> Manners:
    @inline
    def exchange(team: Team, data: Any, labels: Labels) -> tuple[int, bool]:
        """Relax deferred nodes. Returns how many were lowered, and whether some are left."""
        signals = team.signals
        if _meet(team) and team.lane == 0:
            count, signals[0, _MORE] = wide(0), 0
            for lane in range(len(signals)):
                while signals[lane, _DEFERRED] and count < _LOWERED_AT_ONCE:
                    signals[lane, _DEFERRED] -= 1
                    node = wide(team.deferred[lane, signals[lane, _DEFERRED]])
                    count = relax(data, node, labels.values, labels.state, team.lowered, count)
                signals[0, _MORE] += signals[lane, _DEFERRED]
            signals[0, _LOWERED] = count
        if not _meet(team):
            return 0, False
        return signals[0, _LOWERED], signals[0, _MORE] > 0

    return Manners(_defer, exchange, _collect, _agree)


@inline
def _defer_none(team: None, node: int) -> bool:
    return False


@inline
def _exchange_none(team: None, data: Any, labels: Labels) -> tuple[int, bool]:
    return 0, False


@inline
def _collect_none(team: None, start: int, stop: int, found: Nodes) -> int:
    return wide(0)


@inline
def _agree_alone(team: None, waiting: float, due: float) -> tuple[float, float]:
    return waiting, due


ALONE = Manners(_defer_none, _exchange_none, _collect_none, _agree_alone)
