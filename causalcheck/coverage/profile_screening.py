"""The margins of all a grid's modes, for a speed that is a formula or a table.

`checker.compiled` bounds the slopes of a formula, and `checker.tables.broken_lines` the chords of a
table. The prover gets what they leave open.

Mode k at node i is row k × nodes + i of the group, where a speed that is the same at all nodes
counts as one node.
"""

import time
from collections.abc import Callable, Iterator

import numpy as np
from flint import fmpq

from causalcheck.checker.calculus import substitute
from causalcheck.checker.compiled.cones import HOLDS
from causalcheck.checker.compiled.profiles import seams
from causalcheck.checker.expression import ONE, ZERO, add, call, number, symbol
from causalcheck.checker.floats import to_rational
from causalcheck.checker.statement import Statement
from causalcheck.checker.tables.broken_lines import least_margins
from causalcheck.costs.cost import Cost
from causalcheck.coverage.group_proof import Coverage
from causalcheck.coverage.groups import FixedGroup, ModeGroup, Screened
from causalcheck.coverage.tangent_screening import (
    FAILS,
    HOLDS_AT_ALL,
    is_continuous,
    of_row,
    rounded_down,
)
from causalcheck.errors import InputError
from causalcheck.problems.arrays import Floats, Integers, Nodes, spans
from causalcheck.problems.grid.kinds import users
from causalcheck.problems.grid.stencils import Stencil
from causalcheck.problems.speed.polar import Polar
from causalcheck.problems.speed.profiles import ABOVE_MIN_DELTA, Formula
from causalcheck.progress import report

LABEL = "the modes of the stencil"

_MOST_FOR_THE_PROVER = 64  # modes of a formula, or corners of a table's mode
_SECONDS_A_MODE = 2.0, 0.5  # with two successors, and with more

# The group of a mode at some nodes, for the prover.
GroupOf = Callable[[int, Nodes], ModeGroup]


class ModeRows:
    """For each mode, the rows of a profile's table that stand for the nodes which have it."""

    def __init__(self, stencil: Stencil, row_of: Nodes, is_open: Nodes) -> None:
        """`is_open` lists the nodes that are no obstacle."""
        assert len(row_of) > 1 or stencil.kinds is None
        nodes = is_open if len(row_of) > 1 else np.zeros(1, np.int32)
        keys = row_of[nodes].astype(np.int64)
        if stencil.kinds:
            keys = keys * len(stencil.kinds.starts) + stencil.kinds.of_node[nodes]
        order = np.argsort(keys)
        # A run of these nodes has one row and one kind.
        self._nodes, self._size = nodes[order], len(row_of)
        self._starts = np.flatnonzero(np.diff(keys[order], prepend=-1, append=-1))
        firsts = self._nodes[self._starts[:-1]]
        self._row_of_run, self._runs = row_of[firsts], users(stencil, firsts)

    def rows(self, mode: int) -> Nodes:
        """In rising order."""
        rows = self._row_of_run[self._runs[mode]]
        return np.asarray(rows[np.diff(rows, prepend=-1) > 0])

    def nodes(self, mode: int, rows: Nodes) -> Nodes:
        runs = self._runs[mode][np.isin(self._row_of_run[self._runs[mode]], rows)]
        sizes = self._starts[runs + 1] - self._starts[runs]
        return np.sort(self._nodes[spans(self._starts[runs], sizes)])

    def numbers(self, mode: int, nodes: Nodes) -> Integers:
        """As rows of the group."""
        return nodes.astype(np.int64) + mode * self._size


def screen_formula(
    formula: Formula,
    steps: list[Floats],
    having: ModeRows,
    group_of: GroupOf,
    whole: FixedGroup,
    min_delta: float,
    deadline: float,
) -> list[Screened]:
    """`whole` has the count of all the modes, and names them."""
    table, floor, unsettled = formula.table, np.inf, dict[int, Nodes]()
    worst: tuple[float, int, int] | None = None
    # Modes keep clear of the edge of a forbidden zone, so a jump to 0 needs no proof.
    joined = any(
        ZERO not in piece.args[1:] or substitute(table.core, {piece: ZERO}) is not ZERO
        for piece in seams(table.core, formula.direction)
    )
    for mode, own in enumerate(steps):
        report("proof", mode, len(steps))
        core, rows, aim = (
            formula.within(own),
            having.rows(mode),
            (floor, min_delta * ABOVE_MIN_DELTA),
        )
        if formula.is_current and len(own) < 3 and core is table.core:
            found = table.slopes_at_ends(own, rows, aim, deadline)
        else:
            found = table.slopes(core, own, rows, formula.is_current, aim, deadline)
        doubtful = joined and not formula.is_current and found.states.any()
        if doubtful and is_continuous(group_of(mode, having.nodes(mode, rows)), deadline):
            found = table.slopes(core, own, rows, True, aim, deadline)
        elif doubtful and time.monotonic() < deadline:
            # A jump is an error, which a cost raises as it is made. The prover may never see it.
            suspects = rows[found.states == found.states.max()]
            for row in np.unique(suspects[[0, len(suspects) // 2, -1]]):
                of_row(group_of(mode, having.nodes(mode, np.array([row]))[:1]))
        floor = min(floor, found.floor)
        if len(left := rows[found.states != HOLDS]):
            unsettled[mode] = having.nodes(mode, left)
        if found.worst and (worst is None or found.worst[0] < worst[0]):
            worst = found.worst[0], mode, found.worst[1]
    chosen = dict(unsettled) if len(unsettled) <= _MOST_FOR_THE_PROVER else {}
    # A negative slope all but settles the verdict, so only the likeliest witness is sought. With
    # one cost of two successors, the prover soon knows whether the chord criterion holds anyway.
    if worst and not (chosen and len(formula.direction) == 2 and not formula.varies):
        chosen = {worst[1]: having.nodes(worst[1], np.array([worst[2]]))[:1]}
    groups = {mode: of_row(group_of(mode, nodes)) for mode, nodes in chosen.items()}
    if not (formula.varies or formula.forbids.any() or len(steps) > _MOST_FOR_THE_PROVER):
        settled = [mode for mode in range(len(steps)) if mode not in unsettled]
        for mode, group in _soon_proven(settled, group_of, deadline):
            groups[mode], chosen[mode] = group, np.zeros(1, np.int32)
    return _screened(groups, chosen, unsettled, having, floor, whole, (HOLDS_AT_ALL, FAILS))


def _soon_proven(
    modes: list[int], group_of: GroupOf, deadline: float
) -> Iterator[tuple[int, ModeGroup]]:
    """The prover's δ is sharp, and `verify` can replay it. It is asked until it is once slow."""
    for done, mode in enumerate(modes):
        if time.monotonic() > deadline:
            return
        report("proof", done, len(modes))
        try:
            group = group_of(mode, np.zeros(1, np.int32))
            seconds = _SECONDS_A_MODE[group.cost.successors > 2]
            Coverage(group, min(deadline, time.monotonic() + seconds)).parts()
        except InputError:  # intervals have shown it valid, where the prover's first look cannot
            return
        if Coverage(group, 0.0).parts()[0].delta is None:  # only a finished proof is remembered
            return
        yield mode, group


def screen_polar(
    polar: Polar, steps: list[Floats], having: ModeRows, whole: FixedGroup
) -> list[Screened]:
    floor, unsettled, worst = np.inf, dict[int, Nodes](), (0.0, 0, 0)
    for mode, own in enumerate(steps):
        report("proof", mode, len(steps))
        rows = having.rows(mode)
        with np.errstate(invalid="ignore"):
            margins = least_margins(*polar.broken_line(own, rows))
        holds = (margins >= 0) & (margins < np.inf)
        floor = float(margins.min(where=holds, initial=floor))
        if not holds.all():
            unsettled[mode] = rows[~holds]
            worst = min(worst, (margins.min(), mode, rows[margins.argmin()]))
    groups, chosen = {}, {}
    # With few failures the prover may settle them all, as where a margin is exactly 0.
    few = sum(map(len, unsettled.values())) <= _MOST_FOR_THE_PROVER and not polar.varies
    for mode in unsettled if few else [worst[1]] * bool(worst[0] < 0):
        chosen[mode] = unsettled[mode] if few else np.array([worst[2]], np.int32)
        shares, costs = polar.broken_line(steps[mode], chosen[mode])
        if len(shares) > _MOST_FOR_THE_PROVER:
            del chosen[mode]
            continue
        name = whole.name_row(int(having.numbers(mode, chosen[mode])[0]))
        groups[mode] = ModeGroup(name, _broken_line(shares, costs[:, 0]), {}, 1, name.format)
    reasons = (
        "the chord criterion holds at each tip of the table, with a bound on the rounding",
        "the chord criterion fails at a tip of the table, or may do so",
    )
    return _screened(groups, chosen, unsettled, having, floor, whole, reasons)


def _broken_line(shares: Floats, costs: Floats) -> Cost:
    """Exactly, as a sum of hinges in p = 1 − t."""
    p = symbol("p")
    ts, cs = ([*map(to_rational, line.tolist())] for line in (shares, costs))
    slopes = [
        fmpq(0),
        *((d - c) / (u - t) for t, u, c, d in zip(ts, ts[1:], cs, cs[1:], strict=False)),
    ]
    bends = zip(ts, slopes, slopes[1:], strict=False)
    hinges = (call("max", ZERO, ONE - p - t) * (after - before) for t, before, after in bends)
    return Cost._unchecked(Statement(add(number(cs[0]), *hinges), (p,)))


def _screened(
    groups: dict[int, ModeGroup],
    chosen: dict[int, Nodes],
    unsettled: dict[int, Nodes],
    having: ModeRows,
    floor: float,
    whole: FixedGroup,
    reasons: tuple[str, str],
) -> list[Screened]:
    """The groups for the prover, which stand for the chosen nodes, and one for all the rest."""
    screened = [
        Screened(groups[mode], having.numbers(mode, chosen[mode])) for mode in sorted(chosen)
    ]
    left = (
        having.numbers(k, np.setdiff1d(unsettled[k], chosen.get(k, ()), True)) for k in unsettled
    )
    failing = np.concatenate([np.empty(0, np.int64), *left])
    if count := whole.count - sum(map(len, chosen.values())):
        delta = None if len(failing) else rounded_down(floor)
        reason = reasons[delta is None]
        screened.append(Screened(FixedGroup(LABEL, count, delta, reason, failing, whole.name_row)))
    return screened
