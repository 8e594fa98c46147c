"""A problem file in TOML, or a DIMACS graph on its own."""

import os
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from causalcheck.errors import InputError
from causalcheck.files.access import as_path, read_text
from causalcheck.files.dimacs import read_dimacs
from causalcheck.files.graphs import GRAPH_KEYS, read_graph
from causalcheck.files.kinds import kind_of
from causalcheck.files.section_arrays import Columns
from causalcheck.files.sections import TOP_KEYS, Origin, Section
from causalcheck.problems.graph.graph import Graph
from causalcheck.problems.places import Contour, Points
from causalcheck.problems.problem import Problem
from causalcheck.problems.targets import read_targets
from causalcheck.solvers.methods.names import check_method
from causalcheck.solvers.options import check_options

FORMAT = 1


@dataclass(frozen=True, eq=False)
class ProblemFile:
    """The arguments of `solve` that a file gives, and every file that was read for them."""

    problem: Problem
    targets: Any = None
    exit_costs: Any = 0.0
    method: str = "auto"
    files: tuple[Path, ...] = ()
    order: int = 1
    reverse: bool = False


def read_problem(path: str | os.PathLike[str]) -> ProblemFile:
    """Read a .toml problem file with the tables that it names, or a DIMACS .gr file."""
    path = as_path(path, "a problem")
    if kind_of(path) == ".gr":
        return ProblemFile(read_dimacs(path), files=(path,))
    try:
        return _read_top(Section(_read_toml(path), Origin(path)))
    except RecursionError:
        raise InputError(f"{path} has lists or tables nested too deeply") from None


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except ValueError as error:
        if kind_of(path) != ".toml" and os.path.isfile(path):
            raise InputError(
                f"{path} is not a problem file, which is .toml or .gr: "
                "a table, an array or a mesh must be named in a .toml file"
            ) from None
        fault = "" if isinstance(error, InputError) else f"{path} is not valid TOML: "
        raise InputError(f"{fault}{error}") from None


def _read_top(top: Section) -> ProblemFile:
    # First, since a later format may have keys that this one does not.
    if str(version := top.get("format", FORMAT)) != str(FORMAT):
        raise top.error("format", f"this version reads format {FORMAT}, not {version!r}")
    top.allow(*TOP_KEYS, "grid", "mesh", *GRAPH_KEYS)
    if top.get("decimal") not in (None, ".", ","):
        raise top.error("decimal", 'this must be "." or ","')
    top.origin.decimal = top.get("decimal")
    method = top.text("method").strip().lower() if "method" in top else "auto"
    with top.blame("method"):
        check_method(method)
    options = {"order": top.get("order", 1), "reverse": top.get("reverse", False)}
    for key, value in options.items():
        with top.blame(key):
            check_options(**{key: value})
    problem = _read_kind(top)
    targets, exit_costs = _read_targets(top, problem, options["reverse"])
    files = top.origin.path, *top.origin.files
    return ProblemFile(problem, targets, exit_costs, method, files, **options)


def _read_kind(top: Section) -> Problem:
    given = [key for key in ("grid", "mesh", *GRAPH_KEYS) if key in top]
    if not given or given[0] in GRAPH_KEYS:
        return read_graph(top)
    if len(given) > 1:
        raise top.error(given[1], f"this cannot be in the same file as [{given[0]}]")
    from causalcheck.files import grids_and_meshes

    read = grids_and_meshes.grid_from if given[0] == "grid" else grids_and_meshes.mesh_from
    return read(top.child(given[0]))


def _read_targets(top: Section, problem: Problem, reverse: bool) -> tuple[Any, Any]:
    columns = Columns(top, ["targets", "exit_costs"])
    read = columns.read if isinstance(problem, Graph) else top.array
    exit_costs = read("exit_costs") if "exit_costs" in top else 0.0
    if "targets" not in top:
        return None, exit_costs
    is_table = isinstance(top.get("targets"), dict)
    targets = _read_places(top.child("targets"), problem) if is_table else read("targets")
    if np.ndim(exit_costs) == 2 and np.shape(exit_costs) != problem._shape:
        exit_costs = np.squeeze(exit_costs)  # one column or one row of a text file
    with columns.blame("targets"):
        read_targets(problem._reversed() if reverse else problem, targets, exit_costs)
    return targets, exit_costs


def _read_places(section: Section, problem: Problem) -> Points | Contour:
    section.allow("points", "contour", "level")
    if ("points" in section) == ("contour" in section or "level" in section):
        raise section.error(None, "give either 'points', or 'contour' with its 'level'")
    if "points" in section:
        coordinates = section.array("points")
        with section.blame("points"):
            return Points(coordinates)
    phi, level = section.array("contour"), section.array("level") if "level" in section else 0.0
    if len(problem._shape) == 1:
        phi = np.squeeze(phi)  # one column or one row of a text file
    with section.blame():
        return Contour(np.ma.masked_invalid(phi), np.asarray(level).tolist())
