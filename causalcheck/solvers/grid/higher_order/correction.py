"""The pass that raises first-order values to second or third order."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import (
    Pointer,
    local_floats,
    local_integers,
    prefetch,
    raw,
    wide,
)
from causalcheck.compiler.jit import entry, inline
from causalcheck.problems.arrays import Floats, Nodes, chunks
from causalcheck.problems.grid.grid import Grid
from causalcheck.problems.grid.stencils import is_usual
from causalcheck.problems.targets import Targets
from causalcheck.progress import report
from causalcheck.solvers.grid.higher_order import isotropic, update
from causalcheck.solvers.grid.higher_order.cones import Cones
from causalcheck.solvers.grid.higher_order.field import (
    HEIGHT,
    JET,
    MOST_AXES,
    Field,
    label_of,
    read_jet,
)
from causalcheck.solvers.grid.higher_order.lines import LINE
from causalcheck.solvers.grid.higher_order.ordering import in_order
from causalcheck.solvers.grid.higher_order.starts import Seeds, seeds_of, target_values
from causalcheck.solvers.grid.stencil_kernels import Data
from causalcheck.solvers.grid.system import GridSystem
from causalcheck.solvers.nearest_targets import nearest_targets

PLAIN, BELOW_CONTOUR = -1, -2  # labels

_NODES_AT_ONCE = 1 << 14
_PREFETCH_DISTANCE = 8  # in nodes


class Corrected(NamedTuple):
    """Arrays over the nodes have the grid's border."""

    order: int
    values: Floats
    labels: Nodes  # one entry if all are the same
    cones: Cones


def correct(system: GridSystem, first: Floats, targets: Targets, order: int) -> Corrected:
    grid, nodes = system.grid, system.embed(targets.nodes)
    cones, delta = Cones(grid, targets), system.proof.delta
    labels, table = _labels(system, first, targets, cones), np.empty((0, 0))
    if grid._profile and len(cones):
        labels, table = _tabulated(system, first, labels, cones)
    turns, data = in_order(first, delta / 2), system.data()._replace(fault=np.array([-1]))
    field = Field(
        first,
        np.full(system.size, np.inf),
        np.zeros(system.size * (order == 3), np.float32),
        labels,
        _cone_rows(cones, len(grid.shape)),
        table,
        np.array(grid.spacing),
        np.power(grid.spacing, -2.0),
        data.lattice.axes,
        0.51 * delta,
        system.least_cost(),
    )
    starts, field.tau[nodes] = target_values(grid, targets, cones, labels[nodes % len(labels)])
    sweep, finish = _loops(system.minimum, len(grid.shape), _has_closed_form(grid))
    lines = np.empty(len(data.by_offset) * LINE)
    seeds = seeds_of(system, targets, cones, labels, table)
    for some in chunks(len(turns), max(1, system.stride // 8)):
        sweep(data, field, seeds, lines, turns[some])
        report("higher order", some.stop, len(turns))
    finish(field, float(targets.exit_costs.min()))
    field.tau[nodes] = np.where(starts < np.inf, starts, targets.costs)
    return Corrected(order, field.tau, labels, cones)


def _has_closed_form(grid: Grid) -> bool:
    return is_usual(grid._given) and grid._profile is None and not any(grid.periodic)


def _labels(system: GridSystem, first: Floats, targets: Targets, cones: Cones) -> Nodes:
    if targets.level_set:
        sides = np.where(targets.level_set.below, np.int32(BELOW_CONTOUR), np.int32(PLAIN))
        return np.pad(sides, 1, constant_values=PLAIN).ravel()
    if (cones.labels == cones.labels[0]).all():
        return cones.labels[:1].copy()
    policy = system.policy(first, system.embed(targets.nodes))
    owners = cones.labels.astype(np.int64) + 1
    nearest = nearest_targets(policy, system.present(first), targets._replace(owners=owners))
    labels = np.maximum(nearest - 1, PLAIN).reshape(system.grid.shape)
    return np.pad(labels, 1, constant_values=PLAIN).ravel()


def _cone_rows(cones: Cones, d: int) -> Floats:
    """With no profile, T is round and σ is linear, so a step along each axis tells both."""
    labels = np.arange(len(cones), dtype=np.int32).repeat(d)
    heights, sigmas = cones.heights(labels, np.tile(np.eye(d), len(cones))).reshape(2, -1, d)
    slowness = heights[:, 0] / cones.grid.spacing[0]
    return np.column_stack([cones.exit_costs, slowness, cones.places, sigmas])


def _tabulated(
    system: GridSystem, first: Floats, labels: Nodes, cones: Cones
) -> tuple[Nodes, Floats]:
    """A node loses its cone if that lies in a forbidden direction, or has no gradient."""
    shape = system.grid._bordered.shape
    labels = np.where(first < np.inf, labels, np.int32(PLAIN))
    table, nodes = np.zeros((system.size, 2 + 2 * len(shape))), np.flatnonzero(labels >= 0)
    for some in chunks(len(nodes), _NODES_AT_ONCE):
        report("cones", some.start, len(nodes))
        own, indices = labels[nodes[some]], np.column_stack(np.unravel_index(nodes[some], shape))
        offsets = cones.offsets(own, indices.astype(np.float64) - 1)
        table[nodes[some]] = jets = cones.jets(own, offsets)
        labels[nodes[some][~np.isfinite(jets).all(axis=1)]] = PLAIN
    return labels, table


@inline
def _never(field: Field, speeds: Floats, node: int, index: Pointer) -> bool:
    return False


@functools.cache
def _loops(
    minimum: Callable[..., float], d: int, has_closed_form: bool
) -> tuple[Callable[..., None], Callable[..., None]]:
    general = update.general(minimum)
    quick = isotropic.closed_form(d) if has_closed_form else _never

    @inline
    def indices(field: Field, node: int, index: Pointer) -> None:
        """As `locate`, which is slower since it does not know d."""
        rest = np.uint32(node)
        for a in range(d - 1):
            stride = np.uint32(raw(field.axes)[3 * a + 1])
            index[a], rest = wide(rest // stride) - 1, np.uint32(rest % stride)
        index[d - 1] = wide(rest) - 1

    @entry
    def sweep(data: Data, field: Field, seeds: Seeds, lines: Floats, turns: Nodes) -> None:
        index, stride = local_integers(MOST_AXES), raw(field.axes)[1]
        for k in range(len(turns)):
            node = wide(raw(turns)[k])
            soon = wide(raw(turns)[min(k + _PREFETCH_DISTANCE, len(turns) - 1)])
            for row in range(-1, 2):
                prefetch(raw(field.first), soon + row * stride)
            prefetch(raw(field.tau), soon)
            prefetch(raw(data.costs.speeds), soon)
            prefetch(raw(field.third), soon)
            if raw(field.tau)[node] == np.inf:  # it is no target
                indices(field, node, index)
                if not quick(field, data.costs.speeds, node, index):
                    general(data, field, seeds, lines, node)

    @entry
    def finish(field: Field, floor: float) -> None:
        """Turns τ into U, in its place."""
        index, jet, tau = local_integers(MOST_AXES), local_floats(JET), raw(field.tau)
        for node in range(len(field.tau)):
            if raw(field.first)[node] < np.inf:
                indices(field, node, index)
                value = read_jet(field, d, node, index, label_of(field, node), jet)
                value += jet[HEIGHT] * tau[node]
                third = raw(field.third)[node] * field.unit if len(field.third) else 0.0
                value += third if abs(third) < np.inf else 0.0
                tau[node] = max(value, floor) if abs(value) < np.inf else raw(field.first)[node]

    return sweep, finish
