"""Between the two views of a stencil that varies: the modes of each kind, the nodes of each mode.

An *item* is whatever stands for some nodes: a node, a kind, or a row of a profile's parameters.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from causalcheck.problems.arrays import Flags, Integers, Nodes, spans
from causalcheck.problems.grid.stencils import Kinds, Mode, Offset, Stencil

Users = list[tuple[Mode, Nodes]]  # each mode with its items, in rising order


def users(stencil: Stencil, nodes: Nodes) -> list[Nodes]:
    """For each mode, the places in `nodes` of those that have it."""
    places = np.arange(len(nodes), dtype=np.int32)
    if stencil.kinds is None:
        return [places] * len(stencil.modes)
    kinds = stencil.kinds.of_node[nodes]
    sizes = np.diff(stencil.kinds.starts)[kinds]
    modes = stencil.kinds.modes[spans(stencil.kinds.starts[kinds], sizes)]
    # NumPy sorts 16-bit keys in linear time.
    order = np.argsort(modes.astype(np.min_scalar_type(len(stencil.modes))), kind="stable")
    ends = np.cumsum(np.bincount(modes, minlength=len(stencil.modes)))
    return np.split(np.repeat(places, sizes)[order], ends[:-1])


def counts(stencil: Stencil, is_open: Flags) -> Integers:
    """How many nodes have each mode."""
    if stencil.kinds is None:
        return np.full(len(stencil.modes), np.count_nonzero(is_open))
    of_node, starts, modes = stencil.kinds
    each = np.repeat(np.bincount(of_node, minlength=len(starts) - 1), np.diff(starts))
    return np.bincount(modes, each, len(stencil.modes)).astype(np.int64)


def refined(labels: Nodes, sets: Iterable[Nodes]) -> tuple[Nodes, Nodes]:
    """New labels, equal where the old ones are and no set tells them apart, and an item of each."""
    wide, fresh = labels.astype(np.int64), int(labels.max()) + 1
    for items in sets:
        present, places = np.unique(wide[items], return_inverse=True)
        wide[items], fresh = fresh + places, fresh + len(present)
    labels = (np.cumsum(np.bincount(wide) > 0, dtype=np.int32) - 1)[wide]
    examples = np.zeros(labels.max() + 1, np.int32)
    examples[labels] = np.arange(len(labels), dtype=np.int32)
    return labels, examples


def from_users(having: Users, item_of: Nodes, is_open: Flags, base: Stencil) -> Stencil:
    """`item_of` has the item of each node, or one for all. The remarks are those of `base`."""
    modes = tuple(mode for mode, _ in having)
    if len(item_of) < len(is_open):
        return base._replace(modes=modes, kinds=None)
    labels, examples = refined(np.zeros(item_of.max() + 1, np.int32), (u for _, u in having))
    found = [labels[items[examples[labels[items]] == items]] for _, items in having]
    kind = np.concatenate([np.empty(0, np.int32), *found])
    mode = np.repeat(np.arange(len(modes), dtype=np.int32), list(map(len, found)))
    of_node = labels[item_of]
    of_node[~is_open] = len(examples)
    return with_kinds(base._replace(modes=modes), of_node, kind, mode, is_open)


def with_kinds(
    stencil: Stencil, of_node: Nodes, kind: Nodes, mode: Nodes, is_open: Flags
) -> Stencil:
    """From the pairs of a kind and one of its modes. Obstacles must be of a kind that has none."""
    pairs = np.sort(kind.astype(np.int64) * len(stencil.modes) + mode)
    sizes = np.bincount(kind, minlength=of_node.max() + 1)
    if len(stencil.modes) == sizes[of_node[is_open.argmax()]] and (
        (sizes == len(stencil.modes))[of_node[is_open]].all()
    ):
        return stencil._replace(kinds=None)
    modes = (pairs % len(stencil.modes)).astype(np.int32)
    return stencil._replace(kinds=Kinds(of_node, np.append(0, np.cumsum(sizes)), modes))


def merged(kept: Users, smaller: Users) -> Users:
    """Each smaller mode comes once, at the items where it is no part of another."""
    parts: dict[Mode, list[Nodes]] = defaultdict(list)
    for mode, items in smaller:
        parts[tuple(sorted(mode))].append(items)
    having: dict[Offset, set[int]] = defaultdict(set)
    for number, (mode, _) in enumerate(kept):
        for step in mode:
            having[step].add(number)
    modes = list(kept)
    for mode in sorted(parts, key=len, reverse=True):
        items = np.unique(np.concatenate(parts[mode]))
        for number in set.intersection(*(having[step] for step in mode)):
            if len(items) and len(modes[number][1]):
                items = np.delete(items, positions(items, modes[number][1]))
        for step in mode:
            having[step].add(len(modes))
        modes.append((mode, items))
    return [(mode, items) for mode, items in modes if len(items)]


def positions(items: Nodes, wanted: Nodes) -> Integers:
    """Where in `items` those are that are also in `wanted`. Both are in rising order."""
    if len(wanted) > len(items):
        return np.flatnonzero(wanted.take(wanted.searchsorted(items), mode="clip") == items)
    places = items.searchsorted(wanted)
    return np.asarray(places[items.take(places, mode="clip") == wanted])


def in_order(mode: Sequence[Offset]) -> Mode:
    return tuple(sorted(mode, key=lambda offset: (sum(map(abs, offset)), offset)))
