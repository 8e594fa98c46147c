"""A solution's values and policy as CSV, JSON or NumPy files."""

import csv
import json
import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from causalcheck.errors import InputError
from causalcheck.files.access import as_path, replacing, require_writable
from causalcheck.problems.arrays import Floats, chunks
from causalcheck.problems.graph.graph import Graph
from causalcheck.problems.problem import Problem

if TYPE_CHECKING:
    from causalcheck.solvers.solution import Solution

FORMAT = 1

# A spreadsheet runs a cell that begins with one of these, but keeps it as text after a quote mark.
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_NODES_AT_ONCE = 1 << 16


def write_solution(solution: "Solution", path: str | os.PathLike[str]) -> None:
    """Write the values as .npy, or the values and the policy as .csv, .json or .npz.

    The values on a grid or a mesh can also be written as .vtu or .vtk.

    The file is complete or untouched, whatever goes wrong.
    """
    from causalcheck.solvers.solution import Solution

    if not isinstance(solution, Solution):
        raise InputError(f"the first argument must be a Solution, not {type(solution).__name__}")
    path = as_path(path, "a solution")
    write = writer_for(path, solution._problem)
    with replacing(path) as temporary:
        write(temporary, solution)


def writer_for(path: Path, problem: Problem) -> Callable[[Path, "Solution"], None]:
    """Raises if the problem's solution could not be written there."""
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"cannot write {path}: its name must end in {', '.join(_WRITERS)}")
    if _WRITERS[path.suffix.lower()] is _vtk:
        from causalcheck.files.grids_and_meshes import require_vtk

        require_vtk(path, problem)
    require_writable(path)
    return _WRITERS[path.suffix.lower()]


def write_array(array: Floats, path: Path) -> None:
    with replacing(path) as temporary:
        _save(temporary, array)


def _save(path: Path, array: Floats) -> None:
    with path.open("wb") as file:
        # Given a real file, NumPy writes through C, and can miss that the disk is full.
        np.save(SimpleNamespace(write=file.write), array)


def _npy(path: Path, solution: "Solution") -> None:
    _save(path, solution.values)


def _options(solution: "Solution") -> dict[str, Any]:
    order = solution._corrected.order if solution._corrected else 1
    return {"order": order, "reverse": solution._reverse}


def _npz(path: Path, solution: "Solution") -> None:
    policy, problem = solution.policy, solution._problem
    arrays: dict[str, Any] = {"format": FORMAT, "values": solution.values, "mode": policy.mode}
    arrays |= {"costs": policy.costs, "starts": policy._starts}
    arrays |= {"successors": policy._successors, "xi": policy._xi, **_options(solution)}
    if isinstance(problem, Graph):
        numbered = all(type(name) is int and abs(name) < 2**63 for name in problem.nodes)
        arrays["nodes"] = np.array(problem.nodes if numbered else list(map(str, problem.nodes)))
    with path.open("wb") as file:
        np.savez(file, **arrays)


def _rows(solution: "Solution") -> Iterator[tuple[Any, float, Any]]:
    """Each node with its value and its choice."""
    values, choices = solution.values.flat, iter(solution.policy)
    for some in chunks(len(values), _NODES_AT_ONCE):
        for node, value in enumerate(values[some].tolist(), some.start):
            yield solution._problem._label(node), value, next(choices)


def _csv(path: Path, solution: "Solution") -> None:
    width = int(np.diff(solution.policy._starts).max(initial=0))
    header = ["node", "value", "mode", "cost"]
    header += [f"{name}{j}" for j in range(1, width + 1) for name in ("successor", "xi")]
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        for node, value, choice in _rows(solution):
            row = [_as_text(node), value]
            if choice is not None:
                row += [choice.mode, choice.cost]
                for successor, chance in zip(choice.successors, choice.xi, strict=True):
                    row += [_as_text(successor), chance]
            writer.writerow(row + [""] * (len(header) - len(row)))


def _as_text(node: Any) -> Any:
    if isinstance(node, int | float):
        return node
    text = str(node)
    return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) else text


def _json(path: Path, solution: "Solution") -> None:
    summary = {
        "format": FORMAT,
        "verdict": str(solution.certificate.verdict),
        "method": solution.method,
        "reason": solution.reason,
        "delta": solution.delta,
        "error_bound": _finite(solution.error_bound),
        **_options(solution),
        "shape": solution.values.shape,
    }
    encode = json.JSONEncoder(default=str).encode
    with path.open("w", encoding="ascii") as file:
        # A node a line, so that a large solution is never held twice.
        file.write(encode(summary)[:-1] + ', "nodes": [')
        for k, (node, value, choice) in enumerate(_rows(solution)):
            entry = {"node": node, "value": _finite(value), **(choice._asdict() if choice else {})}
            file.write(("," if k else "") + "\n" + encode(entry))
        file.write("\n]}\n")


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _vtk(path: Path, solution: "Solution") -> None:
    from causalcheck.files.grids_and_meshes import write_vtk

    write_vtk(path, solution)


_WRITERS = {".npy": _npy, ".npz": _npz, ".csv": _csv, ".json": _json, ".vtk": _vtk, ".vtu": _vtk}
