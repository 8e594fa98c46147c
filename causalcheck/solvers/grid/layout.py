"""Any stencil as tables for the kernels, which grow with the kinds of stencil and not the nodes.

A *face* is a set of a mode's successors. The minimum over a mode lies inside one of its faces, so a
face need be tried only once, when the last of its successors is accepted. Nodes with the same modes
are of one *kind*. An *arc* is an offset of a kind, with those faces of the kind that contain it.
"""

import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from causalcheck.checker.tables.norms import lower_triangle
from causalcheck.problems.arrays import Floats, Integers, Nodes
from causalcheck.problems.grid.grid import Grid
from causalcheck.problems.grid.stencils import Offset
from causalcheck.problems.grid.walls import clauses
from causalcheck.problems.speed.polar import Polar
from causalcheck.problems.speed.profiles import Formula, Norm
from causalcheck.progress import report
from causalcheck.solvers.grid.arcs import Arcs, arcs_of, incoming_arcs
from causalcheck.solvers.grid.lattice import lattice_of
from causalcheck.solvers.grid.programs import formula_programs

# A face's row. NUMBERS is the place of its weights.
SIZE, MODE, NUMBERS, PLACES, CLAUSES, OFFSETS = range(6)

# In `clause_table`, a face has runs of offsets, each run closed by CLAUSE_END, and then FACE_END.
CLAUSE_END, FACE_END = -1, -2

# For a table of speeds, a face's weights are a count and then, for each corner of its cost, these.
SHARE, TIPS, TIP_WEIGHTS, CORNER = 0, 1, 3, 5


class Tables(NamedTuple):
    faces: Nodes
    clause_table: Nodes
    kinds: Nodes  # of each node without the border, or one entry for all
    arcs: Arcs


class Costs(NamedTuple):
    """For a norm, a face's G and b are sums of its `weights` times entries of its node's row.

    For a formula, see `programs`: the weights are then the steps of the modes.
    """

    rows: Floats  # of each node without the border, or one row for all
    weights: Floats
    metric_terms: int = 0
    drift_terms: int = 0
    speeds: Floats = np.ones(1)  # of each node, if they are the same in all directions
    programs: Integers = np.empty(0, np.int64)
    bent: Integers = np.empty(0, np.int64)


class Layout:
    def __init__(self, grid: Grid, proven: bool) -> None:
        self._grid, self._modes = grid, grid._stencil.modes
        self._offsets = {offset: k for k, offset in enumerate(grid._stencil.offsets)}
        count = len(self._modes)
        self._kinds = kinds = grid._stencil.as_kinds()
        self.width, most = max(map(len, self._modes)), int(np.diff(kinds.starts).max())
        self.room, self.stride = 0, max(16, (1 << 21) // (most << self.width))
        faces, self._forms = self._faces(), np.zeros(count, np.int64)
        clause_table = self._clause_table(faces)
        if isinstance(grid._profile, Formula):
            self.costs = self._formula(grid._profile, faces, proven)
        elif isinstance(grid._profile, Polar):
            self.costs = self._polar(grid._profile, faces)
        else:
            self.costs = self._norm(grid._profile or Norm.euclidean(len(grid.shape)), faces)
        self.lattice = lattice_of(grid, np.array(list(self._offsets), np.int64))
        face_starts = faces[:, MODE].searchsorted(np.arange(count + 1))
        offsets, forms = faces[:, OFFSETS:].copy(), self._forms[faces[:, MODE]]
        arcs = arcs_of(kinds, face_starts, offsets, forms, len(self._offsets))
        self.tables = Tables(faces, clause_table, kinds.of_node, arcs)
        self.incoming = incoming_arcs(self.lattice, kinds.of_node, arcs)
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
                report("layout", row, len(faces))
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
            if norm.varies:
                block = norm.weights(z)
            else:
                columns = [norm.product(0, z[i], z[j]) for i, j in lower_triangle(size)]
                block = np.column_stack(
                    columns + [norm.carried(0, u) for u in z if len(norm.drift)]
                )
            blocks.append(block.ravel())
            faces[chosen, NUMBERS] = place + block.shape[1] * np.arange(len(chosen))
            place += block.size
        weights = np.concatenate(blocks)
        if norm.varies:
            return Costs(norm.table, weights, len(norm.metric), len(norm.drift))
        costs = Costs(np.ones((1, 2)), weights, 1, min(1, len(norm.drift)))
        return costs if self._grid._profile else costs._replace(speeds=self._grid._bordered.ravel())

    def _formula(self, formula: Formula, faces: Nodes, proven: bool) -> Costs:
        programs = formula_programs(self._grid, formula, proven)
        self.room, self._forms = programs.room + programs.steps.shape[1], programs.forms
        self.stride = min(self.stride, max(1, programs.stride // 16))
        faces[:, NUMBERS] = faces[:, MODE] * programs.steps.shape[1]
        rows = np.column_stack(list(formula.fields.values())) if formula.varies else np.ones((1, 0))
        return Costs(rows, programs.steps.ravel(), programs=programs.words, bent=programs.bent)

    def _polar(self, polar: Polar, faces: Nodes) -> Costs:
        steps, weights = np.array(list(self._offsets)) * self._grid.spacing, list[float]()
        for face in faces:
            shares, tips, own = polar.corners(steps[face[OFFSETS : OFFSETS + face[SIZE]]])
            face[NUMBERS] = len(weights)
            weights += [len(shares), *np.vstack([shares, tips, own]).T.ravel()]
        self.stride = max(16, self.stride // (1 + len(polar.angles) // 16))
        return Costs(np.ascontiguousarray(polar.slowness), np.array(weights))

    def own_numbers(self, nodes: Nodes, modes: Nodes) -> Nodes:
        """The places of modes among those of their nodes, which are numbered without the border."""
        of_node, starts, members = self._kinds
        if len(of_node) == 1:
            return modes
        count, kinds = len(self._modes), of_node[nodes].astype(np.int64)
        pairs = np.repeat(np.arange(len(starts) - 1) * count, np.diff(starts)) + members
        return np.asarray(pairs.searchsorted(kinds * count + modes) - starts[kinds], np.int32)
