"""The faces and arcs of each kind of node, and the arcs that end at each node: see `layout`."""

from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import local_integers, raw, wide
from causalcheck.compiler.jit import entry
from causalcheck.compiler.sequences import MIXER
from causalcheck.problems.arrays import Integers, Nodes, chunks
from causalcheck.problems.grid.stencils import Kinds
from causalcheck.problems.speed.speed import MAX_DIMENSION
from causalcheck.progress import report
from causalcheck.solvers.grid.lattice import OPEN, Lattice, locate, moved

_FACES_AT_ONCE = 1 << 20
_NODES_AT_ONCE = 1 << 16
_RECENT_LISTS = 1 << 19

END = -1


class Arcs(NamedTuple):
    kind_starts: Integers  # into `kind_faces`
    kind_faces: Nodes
    kind_arcs: Integers  # the first arc of each kind
    offsets: Nodes  # of each arc
    starts: Integers  # into `faces`
    faces: Nodes


class Incoming(NamedTuple):
    """The arcs that end at a node are in `arcs`, from `starts[lists[node]]` up to an END."""

    lists: Nodes  # one entry for all, if the nodes are of one kind
    starts: Integers
    arcs: Nodes
    longest: int


def arcs_of(
    kinds: Kinds, face_starts: Integers, offsets: Nodes, forms: Integers, count: int
) -> Arcs:
    """Mode k has the faces from `face_starts[k]` on. A face has a row of `offsets`, filled with -1.

    Faces are the same if their offsets and their `forms` are. `count` is the number of offsets.
    """
    keys = np.column_stack([np.sort(offsets), forms])
    shapes = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    totals = np.append(0, np.cumsum(np.diff(face_starts)[kinds.modes]))[kinds.starts]
    cuts = np.unique(totals.searchsorted(np.arange(0, totals[-1], _FACES_AT_ONCE)))
    blocks = []
    for start, stop in zip(cuts.tolist(), [*cuts[1:].tolist(), len(totals) - 1], strict=True):
        report("layout", start, len(totals))
        most, sizes = (totals[stop] - totals[start]) * offsets.shape[1], np.zeros(stop - start + 1)
        kind_starts, kind_arcs = sizes.astype(np.int64), sizes.astype(np.int64)
        kind_faces, own, faces = (np.empty(most, np.int32) for _ in range(3))
        out = Arcs(kind_starts, kind_faces, kind_arcs, own, np.zeros(most + 2, np.int64), faces)
        seen, arc_of = np.full(len(offsets), -1), np.full(count, -1)
        _list_arcs(kinds, start, face_starts, offsets, shapes, seen, arc_of, out)
        starts = out.starts[: kind_arcs[-1] + 1]
        used = kind_faces[: kind_starts[-1]], own[: kind_arcs[-1]], faces[: starts[-1]]
        blocks.append([*map(np.diff, (kind_starts, kind_arcs, starts)), *map(np.copy, used)])
    *lengths, kind_faces, own, faces = map(np.concatenate, zip(*blocks, strict=True))
    kind_starts, kind_arcs, starts = (np.append(0, np.cumsum(line)) for line in lengths)
    return Arcs(kind_starts, kind_faces, kind_arcs, own, starts, faces)


@entry
def _list_arcs(
    kinds: Kinds,
    first: int,
    face_starts: Integers,
    offsets: Nodes,
    shapes: Integers,
    seen: Integers,
    arc_of: Integers,
    out: Arcs,
) -> None:
    """Modes share faces, and one copy is enough. Small faces come first, and bound the others."""
    count, arcs, width = 0, 0, offsets.shape[1]
    for kind in range(len(out.kind_starts) - 1):
        for size in range(1, width + 1):
            for k in range(kinds.starts[first + kind], kinds.starts[first + kind + 1]):
                for face in range(face_starts[kinds.modes[k]], face_starts[kinds.modes[k] + 1]):
                    fits = size == width or offsets[face, size] < 0
                    if fits and seen[shapes[face]] != kind:
                        seen[shapes[face]], out.kind_faces[count] = kind, face
                        count += 1
        # Entry k + 2 of `starts` counts arc k's faces. Entry k + 1 is then its cursor.
        for filling in (False, True):
            for k in range(out.kind_starts[kind], count):
                for j in range(width):
                    offset = offsets[out.kind_faces[k], j]
                    if offset < 0:
                        break
                    if arc_of[offset] < out.kind_arcs[kind]:
                        arc_of[offset], out.offsets[arcs] = arcs, offset
                        arcs += 1
                    if filling:
                        out.faces[out.starts[arc_of[offset] + 1]] = out.kind_faces[k]
                    out.starts[arc_of[offset] + 2 - filling] += 1
            if not filling:
                out.starts[out.kind_arcs[kind] + 1] = out.starts[out.kind_arcs[kind]]
                for arc in range(out.kind_arcs[kind] + 1, arcs):
                    out.starts[arc + 1] += out.starts[arc]
        out.starts[arcs + 1] = 0
        out.kind_starts[kind + 1], out.kind_arcs[kind + 1] = count, arcs


class _Tree(NamedTuple):
    """Lists that share their tails. A row of `links` has the rest of a list, an arc and a length.

    List 0 is empty. Most nodes get the same arcs in the same order as some other, so `recent` keeps
    lists by a hash of their rest and their arc.
    """

    links: Nodes
    recent: Nodes
    size: Integers  # one entry: how many there are


def incoming_arcs(lattice: Lattice, kinds: Nodes, arcs: Arcs) -> Incoming:
    if len(kinds) == 1:
        every = np.append(np.arange(arcs.kind_arcs[1]), END).astype(np.int32)
        return Incoming(np.zeros(1, np.int32), np.zeros(1, np.int64), every, len(every))
    lists, most = np.zeros(len(lattice.marks), np.int32), int(np.diff(arcs.kind_arcs).max())
    recent = np.zeros(min(_RECENT_LISTS, 4 << len(lists).bit_length()), np.int32)
    tree = _Tree(np.zeros((1 << 12, 3), np.int32), recent, np.ones(1, np.int64))
    for some in chunks(len(lists), _NODES_AT_ONCE):
        report("layout", node := some.start, len(lists))
        while (node := _extend(lattice, kinds, arcs, tree, lists, node, some.stop)) < some.stop:
            tree = tree._replace(links=np.pad(tree.links, ((0, len(tree.links) + most), (0, 0))))
    used = np.zeros(tree.size[0], np.bool_)
    for some in chunks(len(lists), _NODES_AT_ONCE):
        used[lists[some]] = True
    sizes = (tree.links[: len(used), 2] + 1) * used
    starts = np.append(0, np.cumsum(sizes, dtype=np.int64))
    incoming = Incoming(lists, starts, np.empty(starts[-1], np.int32), int(sizes.max()))
    _write_out(tree.links, incoming)
    return incoming


@entry
def _extend(
    lattice: Lattice, kinds: Nodes, arcs: Arcs, tree: _Tree, lists: Nodes, start: int, stop: int
) -> int:
    """Adds the arcs of some nodes to their ends' lists. Returns early if the tree is full."""
    index, links, recent = local_integers(MAX_DIMENSION), raw(tree.links), raw(tree.recent)
    for node in range(start, stop):
        if not raw(lattice.marks)[node] & OPEN:
            continue
        kind = raw(kinds)[locate(lattice, node, index)]
        first, last = raw(arcs.kind_arcs)[kind], raw(arcs.kind_arcs)[kind + 1]
        if raw(tree.size)[0] + last - first > len(tree.links):
            return node
        for arc in range(first, last):
            end = moved(lattice, node, index, wide(raw(arcs.offsets)[arc]), wide(1))
            if raw(lattice.marks)[end] & OPEN:
                rest = raw(lists)[end]
                slot = ((wide(rest) << 20) + arc) * MIXER >> 40 & (len(tree.recent) - 1)
                known = recent[slot]
                if not (known and links[3 * known] == rest and links[3 * known + 1] == arc):
                    known = recent[slot] = raw(tree.size)[0]
                    links[3 * known], links[3 * known + 1] = rest, arc
                    links[3 * known + 2], raw(tree.size)[0] = links[3 * rest + 2] + 1, known + 1
                raw(lists)[end] = known
    return stop


@entry
def _write_out(links: Nodes, out: Incoming) -> None:
    for number in range(len(out.starts) - 1):
        rest = number
        for place in range(out.starts[number], out.starts[number + 1]):
            out.arcs[place] = links[rest, 1] if rest else END
            rest = links[rest, 0]
