"""The [grid] and [mesh] sections of a problem file, and their solutions as VTK files."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from causalcheck.errors import InputError, import_extra
from causalcheck.files import table_cells
from causalcheck.files.array_files import as_list
from causalcheck.files.kinds import is_a_file, kind_of
from causalcheck.files.meshes import read_mesh
from causalcheck.files.sections import Section
from causalcheck.problems.arrays import Floats
from causalcheck.problems.grid.grid import Grid
from causalcheck.problems.mesh.mesh import Mesh
from causalcheck.problems.problem import Problem
from causalcheck.problems.speed.speed import Speed

if TYPE_CHECKING:
    from causalcheck.solvers.solution import Solution

_FORMULA_KEYS = ("direction", "position", "angle", "params", "where")
_SHORT_FORMS = ("ellipse", "metric", "current", "table")
_SPEED_KEYS = ("speed", *_FORMULA_KEYS, *_SHORT_FORMS, "obstacles")

# The corners of a box, in VTK's order.
_BOXES: dict[int, tuple[str, list[tuple[int, ...]]]] = {
    1: ("line", [(0,), (1,)]),
    2: ("quad", [(0, 0), (1, 0), (1, 1), (0, 1)]),
    3: ("hexahedron", [(i, j, k) for k in (0, 1) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]),
}


def grid_from(section: Section) -> Grid:
    section.allow(*_SPEED_KEYS, "shape", "spacing", "origin", "stencil", "periodic", "min_delta")
    arrays = ("shape", "spacing", "origin")
    options: Any = {key: section.array(key) for key in arrays if key in section}
    stencil = section.get("stencil", "auto")
    speed, obstacles = _read_speed(section, is_mesh=False)
    with section.blame():
        return Grid(
            speed,
            stencil=stencil.strip().lower() if isinstance(stencil, str) else stencil,
            obstacles=obstacles,
            periodic=section.get("periodic", False),
            min_delta=section.get("min_delta", 0.0),
            **options,
        )


def mesh_from(section: Section) -> Mesh:
    section.allow(*_SPEED_KEYS, "file", "points", "cells", "per", "repair")
    if ("file" in section) == ("points" in section or "cells" in section):
        raise section.error(None, "give either 'file', or 'points' and 'cells'")
    if "file" in section:
        points, simplices = read_mesh(section.path("file"))
    else:
        points, simplices = section.array("points"), section.array("cells")
    speed, obstacles = _read_speed(section, is_mesh=True)
    per = section.text("per").strip().lower() if "per" in section else "vertex"
    repair = section.get("repair", False)
    with section.blame():
        return Mesh(points, simplices, speed, per=per, obstacles=obstacles, repair=repair)


def _read_speed(section: Section, *, is_mesh: bool) -> tuple[Any, Any]:
    """The speed, and the obstacles or None."""

    def field(table: Section, key: str, default: Any = None) -> Any:
        if key not in table and default is not None:
            return default
        array = table.array(key)
        return as_list(array) if is_mesh else array

    obstacles = field(section, "obstacles") if "obstacles" in section else None
    written = section.get("speed")
    formula = isinstance(written, str) and not section.names_file("speed")
    formula = formula and table_cells.number(written) is None
    forms = [key for key in _SHORT_FORMS if key in section]
    if forms and (forms[1:] or formula or ("speed" in section and forms != ["current"])):
        raise section.error(forms[0], "the speed is given in two ways")
    for key in _FORMULA_KEYS:
        if key in section and not formula:
            raise section.error(key, "this belongs to a speed that is an expression in quotes")
    if formula:
        if is_a_file(written.strip(), section.origin.path.parent):
            raise section.error("speed", f"cannot read {written}: save it as .npy or .csv")
        table = section.child("params") if "params" in section else None
        params = {key: field(table, key) for key in table} if table else {}
        options = {key: section.get(key) for key in ("direction", "position", "angle", "where")}
        with section.blame("speed"):
            return Speed(written, params=params, **options), obstacles
    if not forms:
        return field(section, "speed", 1.0), obstacles
    if forms == ["ellipse"]:
        table = section.child("ellipse")
        table.allow("along", "across", "angle")
        arguments = [field(table, "along"), field(table, "across"), field(table, "angle", 0.0)]
    elif forms == ["table"]:
        table = section.child("table")
        table.allow("angles", "speeds")
        arguments = [as_list(table.array(key)) for key in ("angles", "speeds")]
    else:
        arguments = [section.array(forms[0])]
        arguments += [field(section, "speed", 1.0)] if forms == ["current"] else []
    with section.blame(forms[0]):
        return getattr(Speed, forms[0])(*arguments), obstacles


def require_vtk(path: Path, problem: Problem) -> None:
    """Refuse, before it is solved, a problem that `write_vtk` could not write."""
    if not isinstance(problem, Grid | Mesh):
        raise InputError(f"cannot write {path}: a graph has no points, so use .csv or .npz")
    axes = len(problem.shape) if isinstance(problem, Grid) else problem.points.shape[1]
    if axes > 3:
        raise InputError(f"a VTK file holds up to 3 dimensions, not {axes}: write .npy")
    import_extra("meshio", "mesh")


def write_vtk(path: Path, solution: "Solution") -> None:
    problem = solution._problem
    fields: dict[str, Any] = {"value": solution.values.ravel(), "nearest": solution.nearest.ravel()}
    if isinstance(problem, Mesh):
        kind = ("line", "triangle", "tetra")[problem.cells.shape[1] - 2]
        _write_cells(path, problem.points, kind, problem.cells, fields)
    elif isinstance(problem, Grid):
        points = np.indices(problem.shape, np.float64).reshape(len(problem.shape), -1).T
        points = problem._in_coordinates(points)
        numbers = np.arange(len(points)).reshape(problem.shape).squeeze()
        kind, corners = _BOXES.get(numbers.ndim, ("vertex", [()]))
        boxes = [numbers[tuple(slice(k, k - 1 or None) for k in corner)] for corner in corners]
        _write_cells(path, points, kind, np.column_stack([np.ravel(box) for box in boxes]), fields)


def _write_cells(
    path: Path, points: Floats, kind: str, cells: NDArray[Any], fields: dict[str, NDArray[Any]]
) -> None:
    """A .vtk or .vtu file, with `fields` at the points. `kind` is meshio's name for the cells."""
    meshio = import_extra("meshio", "mesh")
    mesh = meshio.Mesh(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), [(kind, cells)], fields)
    if kind_of(path) == ".vtu":
        meshio.vtu.write(str(path), mesh)
    else:
        meshio.vtk.write(str(path), mesh, fmt_version="4.2")
