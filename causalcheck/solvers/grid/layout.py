"""Any stencil as tables for the kernels, which grow with the kinds of stencil and not the nodes.

A *face* is a set of a mode's successors. The minimum over a mode lies inside one of its faces, so a
face need be tried only once, when the last of its successors is accepted. Nodes with the same modes
are of one *kind*. An *arc* is an offset of a kind, with those faces of the kind that contain it.
"""

import itertools
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from causalcheck.checker.tables.norms import lower_triangle
from causalcheck.coverage.grid_groups import formula_groups
from causalcheck.problems.arrays import Floats, Integers, Nodes, spans
from causalcheck.problems.grid.grid import Grid
from causalcheck.problems.grid.stencils import Offset
from causalcheck.problems.grid.walls import clauses
from causalcheck.problems.speed.profiles import Formula, Norm, product_weights
from causalcheck.solvers.minimisers.profile_programs import compile_profile

# A face's row. NUMBERS is the place of its weights, or of its mode's program.
SIZE, MODE, NUMBERS, PLACES, CLAUSES, OFFSETS = range(6)

NEAR_EDGE, NEAR_OBSTACLE = 1, 2

# In `clause_table`, a face has runs of offsets, each run closed by CLAUSE_END, and then FACE_END.
CLAUSE_END, FACE_END = -1, -2

_KINDS_AT_ONCE = 512


class Lattice(NamedTuple):
    """Where the offsets lead. Arrays over the nodes have a border, and node 0 is in it."""

    speed: Floats
    marks: NDArray[np.uint8]
    shifts: Integers  # each offset as a change in the node's number
    offsets: Integers  # a row for each
    axes: Integers  # a row for each: its length, its stride, and whether it is periodic


class Tables(NamedTuple):
    faces: Nodes
    clause_table: Nodes
    kinds: Nodes  # of each node, or one entry for all
    kind_starts: Integers  # into `kind_faces`
    kind_faces: Nodes
    arc_offsets: Nodes
    arc_starts: Integers  # into `arc_faces`
    arc_faces: Nodes


class Costs(NamedTuple):
    """A face's Gram entries and drifts are sums of `weights` times entries of its node's row."""

    rows: Floats  # of each node, or one row for all
    metric_terms: int
    drift_terms: int
    weights: Floats
    programs: Integers


class Layout:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._modes = grid, grid._stencil.modes
        self._offsets = {offset: k for k, offset in enumerate(grid._stencil.offsets)}
        self.width = max(map(len, self._modes))
        self.room, self.stride = 0, max(16, (1 << 21) // (len(self._modes) << self.width))
        faces = self._faces()
        clause_table = self._clause_table(faces)
        if isinstance(grid._profile, Formula):
            self.costs = self._formula(grid._profile, faces)
        else:
            self.costs = self._norm(grid._profile or Norm.euclidean(len(grid.shape)), faces)
        self.lattice = self._lattice()
        self.tables = self._tables(faces, clause_table)
        del self._grid  # which keeps this layout, and should be freed with no wait for a collection

    def _faces(self) -> Nodes:
        """Sorted by mode. Offsets past a face's size are -1."""
        sizes: dict[int, list[list[int]]] = defaultdict(list)
        for number, mode in enumerate(self._modes):
            sizes[len(mode)].append([number, *map(self._offsets.__getitem__, mode)])
        blocks = []
        for n, listed in sizes.items():
            modes = np.array(listed)
            for size in range(1, n + 1):
                for places in itertools.combinations(range(n), size):
                    block = np.full((len(modes), OFFSETS + self.width), -1, np.int32)
                    block[:, SIZE], block[:, MODE] = size, modes[:, 0]
                    block[:, PLACES] = sum(1 << place for place in places)
                    block[:, OFFSETS : OFFSETS + size] = modes[:, np.add(places, 1)]
                    blocks.append(block)
        faces = np.concatenate(blocks)
        return faces[np.argsort(faces[:, MODE], kind="stable")]

    def _clause_table(self, faces: Nodes) -> Nodes:
        clause_table, faces[:, CLAUSES] = [FACE_END], 0
        if not self._grid._has_obstacles:
            return np.array(clause_table, np.int32)
        offsets = list(self._offsets)
        starts: dict[tuple[Offset, ...], int] = {}
        for row, numbers in enumerate(faces[:, OFFSETS:].tolist()):
            face = tuple(sorted(offsets[k] for k in numbers if k >= 0))
            if face not in starts:
                starts[face] = len(clause_table)
                for clause in clauses(face):
                    clause_table += [
                        self._offsets.setdefault(z, len(self._offsets)) for z in clause
                    ]
                    clause_table.append(CLAUSE_END)
                clause_table.append(FACE_END)
            faces[row, CLAUSES] = starts[face]
        return np.array(clause_table, np.int32)

    def _norm(self, norm: Norm, faces: Nodes) -> Costs:
        steps = np.array(list(self._offsets)) * self._grid.spacing
        blocks, place = [], 0
        for size in range(1, self.width + 1):
            chosen = np.flatnonzero(faces[:, SIZE] == size)
            z = [list(steps[faces[chosen, OFFSETS + j]].T) for j in range(size)]
            pairs, drifting = lower_triangle(size), z if len(norm.drift) else []
            if norm.varies:
                columns = [weight for i, j in pairs for weight in product_weights(z[i], z[j])]
                columns += [component for step in drifting for component in step]
            else:
                columns = [norm.product(0, z[i], z[j]) for i, j in pairs]
                columns += [norm.carried(0, step) for step in drifting]
            blocks.append(np.column_stack(columns).ravel())
            faces[chosen, NUMBERS] = place + len(columns) * np.arange(len(chosen))
            place += len(blocks[-1])
        weights, none = np.concatenate(blocks), np.empty(0, np.int64)
        if not norm.varies:
            return Costs(np.ones((1, 2)), 1, min(1, len(norm.drift)), weights, none)
        rows = self._rows([*norm.metric, *norm.drift])
        return Costs(rows, len(norm.metric), len(norm.drift), weights, none)

    def _formula(self, formula: Formula, faces: Nodes) -> Costs:
        """Each program is preceded by the columns of `rows` that are its parameters."""
        names = list(formula.fields)
        words: list[int] = []
        starts = []
        for group in formula_groups(self._grid, formula):
            compiled = compile_profile(group)
            columns = [names.index(name) for name in group.cost._statement.parameters]
            starts.append(len(words))
            words += [len(columns), *columns, *compiled.words.tolist()]
            self.room = max(self.room, compiled.room)
            self.stride = min(self.stride, max(1, compiled.stride // 16))
        faces[:, NUMBERS] = np.array(starts)[faces[:, MODE]]
        rows = self._rows(list(formula.fields.values())) if names else np.ones((1, 1))
        return Costs(rows, 0, 0, np.empty(0), np.array(words, np.int64))

    def _rows(self, columns: list[Floats]) -> Floats:
        grid = self._grid
        rows = np.zeros((*grid._bordered.shape, len(columns)))
        for k, column in enumerate(columns):
            rows[grid._inside][..., k] = column.reshape(grid.shape)
        return rows.reshape(-1, len(columns))

    def _lattice(self) -> Lattice:
        grid, offsets = self._grid, np.array(list(self._offsets), np.int64)
        reach = np.abs(offsets).max(axis=0)
        marks = np.zeros(grid._bordered.shape, np.uint8)
        inner = marks[grid._inside]
        if grid._has_obstacles:
            inner[grid._largest_within(grid.obstacles, reach)] = NEAR_OBSTACLE
        for axis, wraps in enumerate(grid.periodic):
            if depth := reach[axis] - (reach[axis] and not wraps):  # the border takes one step
                along = np.moveaxis(inner, axis, 0)
                along[:depth] |= NEAR_EDGE
                along[-depth:] |= NEAR_EDGE
        strides = np.array(marks.strides, np.int64)
        axes = np.column_stack([grid.shape, strides, grid.periodic]).astype(np.int64)
        return Lattice(grid._bordered.ravel(), marks.ravel(), offsets @ strides, offsets, axes)

    def _tables(self, faces: Nodes, clause_table: Nodes) -> Tables:
        kinds, pairs = self._kinds()
        count = int(pairs[-1]) // len(self._modes) + 1
        shapes = np.unique(np.sort(faces[:, OFFSETS:]), axis=0, return_inverse=True)[1].ravel()
        # Among scattered slow nodes nearly every node is of its own kind, so a few go at a time.
        cuts = pairs.searchsorted(np.arange(0, count, _KINDS_AT_ONCE) * len(self._modes))
        blocks = [self._arcs(faces, shapes, some) for some in np.split(pairs, cuts[1:])]
        kind, face, arcs, lengths, arc_faces = map(np.concatenate, zip(*blocks, strict=True))
        self.kind_arcs = _starts(arcs // len(self._offsets), count)
        return Tables(
            faces,
            clause_table,
            kinds,
            _starts(kind, count),
            face,
            (arcs % len(self._offsets)).astype(np.int32),
            np.append(0, np.cumsum(lengths)).astype(np.int64),
            arc_faces,
        )

    def _arcs(self, faces: Nodes, shapes: Integers, pairs: Integers) -> tuple[Any, ...]:
        """For some kinds: the faces with their kinds, the arcs with their sizes and faces."""
        kind, mode = np.divmod(pairs, len(self._modes))
        face_starts = _starts(faces[:, MODE], len(self._modes))
        lengths = np.diff(face_starts)[mode]
        face, kind = spans(face_starts[mode], lengths), np.repeat(kind, lengths)
        # Modes share faces, and one copy is enough.
        kept = np.unique(kind * len(faces) + shapes[face], return_index=True)[1]
        kind, face = kind[kept], face[kept].astype(np.int32)

        entry, column = np.nonzero(faces[face, OFFSETS:] >= 0)
        keys = kind[entry] * len(self._offsets) + faces[face[entry], OFFSETS + column]
        arcs, sizes = np.unique(keys, return_counts=True)
        order = np.argsort(keys, kind="stable")
        return kind.astype(np.int32), face, arcs, sizes, face[entry[order]]

    def _kinds(self) -> tuple[Nodes, Integers]:
        """The kind of each node, and kind × modes + mode for each mode of each kind, in order."""
        grid, users, count = self._grid, self._grid._stencil.users, len(self._modes)
        if users is None:
            self.ranks = None
            return np.zeros(1, np.int32), np.arange(count)
        labels, fresh = np.zeros(grid._speeds.size, np.int64), 1
        for nodes in users:
            old = labels[nodes]
            present = np.unique(old)
            labels[nodes], fresh = fresh + present.searchsorted(old), fresh + len(present)
        labels = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
        example = np.zeros(labels.max() + 1, np.int64)
        example[labels] = np.arange(len(labels))
        having = [labels[nodes[example[labels[nodes]] == nodes]] for nodes in users]
        kind, mode = np.concatenate(having), np.repeat(np.arange(count), list(map(len, having)))
        self.ranks = np.sort(kind * count + mode)
        kinds = np.zeros(grid._bordered.shape, np.int32)
        kinds[grid._inside] = labels.reshape(grid.shape)
        return kinds.ravel(), self.ranks

    def own_numbers(self, nodes: Nodes, modes: Nodes) -> Nodes:
        """The places of modes among those of their nodes."""
        if self.ranks is None:
            return modes
        firsts = self.tables.kinds[nodes].astype(np.int64) * len(self._modes)
        places = self.ranks.searchsorted(firsts + modes) - self.ranks.searchsorted(firsts)
        return np.asarray(places, np.int32)


def _starts(labels: NDArray[np.integer], count: int) -> Integers:
    return np.concatenate([[0], np.cumsum(np.bincount(labels, minlength=count))]).astype(np.int64)
