"""A mesh's modes as groups for the prover, and what its certificate says besides."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from causalcheck.checker.tables.norms import lower_triangle
from causalcheck.coverage.groups import Group, ModeGroup, PendingGroup, Screened
from causalcheck.coverage.norm_screening import ROUNDED, Screen
from causalcheck.coverage.tangent_screening import screen_tangents
from causalcheck.problems.mesh.mesh import Mesh
from causalcheck.problems.mesh.modes import named
from causalcheck.problems.speed.profiles import Formula


class MeshGroups:
    def __init__(self, mesh: Mesh) -> None:
        modes, profile = mesh._modes, mesh._profile  # not the mesh, which would then hold itself
        self._modes, self._isotropic = modes, profile is None
        self._fastest, self._speed_notes = mesh._speed_range[1], mesh._speed_notes
        mixed, single = modes.mixed, modes.single
        self.formula: ModeGroup | None = None
        self.mixed: list[Screened] = []
        self.single: list[Group] = []

        def name(row: int) -> str:
            return f"vertex {mixed.owners[row]} of cell {mixed.cells[row]}"

        if len(mixed.owners) and isinstance(profile, Formula):
            self.formula = group = self._formula(profile, name)
            screening = partial(screen_tangents, group)
            self.mixed = [Screened(PendingGroup(group.label, group.count, name, screening))]
        elif len(mixed.owners):
            screen = Screen(mixed.width)
            screen.add(modes.coefficients)
            self.mixed = screen.groups("corners of cells", len(mixed.owners), name)
        if len(single.owners):
            screen = Screen(1)
            screen.add([modes.single_times])
            self.single = [screen.groups("edges", len(single.owners), str)[0].group]

    def _formula(self, profile: Formula, name: Callable[[int], str]) -> ModeGroup:
        """The components of the steps are parameters too."""
        mixed, d = self._modes.mixed, len(profile.direction)
        names = profile.names("z", mixed.width * d)
        lines = (line for step in mixed.steps for line in step)
        columns = {name.value: line for name, line in zip(names, lines, strict=True)}
        cost = profile.cost([names[k : k + d] for k in range(0, len(names), d)])
        params = profile.params(cost, self._modes.rows(mixed)) | columns
        return ModeGroup("corners of cells", cost, params, len(mixed.owners), name)

    def notes(self) -> list[str]:
        modes, notes = self._modes, [*self._speed_notes, *self._modes.repair_notes]
        if not len(modes.mixed.owners):
            return notes
        gram = dict(zip(lower_triangle(modes.mixed.width), modes.gram, strict=True))
        crosses = {(i, j): entry for (i, j), entry in gram.items() if i > j}
        obtuse = np.flatnonzero(np.logical_or.reduce([entry < 0 for entry in crosses.values()]))
        if len(obtuse):
            notes.append(f"there is an obtuse angle in {named(modes.mixed.cells[obtuse])}")
        if self._isotropic:
            h = math.sqrt(min(gram[k, k].min() for k in range(modes.mixed.width)))
            cosine = min(
                (g / np.sqrt(gram[i, i] * gram[j, j])).min() for (i, j), g in crosses.items()
            )
            angle = math.degrees(math.acos(max(cosine, -1.0)))
            bound = (
                f"is about {h * cosine / self._fastest:.6g}" if cosine >= 0 else "does not apply"
            )
            notes.append(
                f"the paper's bound h·cos β / F₂ {bound}: the shortest edge is h = {h:.6g}, the "
                f"widest angle β = {angle:.6g}°, and the largest speed F₂ = {self._fastest:.6g}"
            )
        return [*notes, ROUNDED]
