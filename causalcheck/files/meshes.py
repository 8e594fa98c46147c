"""Mesh files in, and VTK files out, through meshio."""

import contextlib
import io
import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from causalcheck.errors import InputError, import_extra
from causalcheck.files.access import as_path, decode, describe, read_bytes
from causalcheck.files.kinds import MESH_KINDS, kind_of
from causalcheck.files.polygons import read_obj, read_off, triangles
from causalcheck.problems.arrays import Floats, Integers

_READABLE = {"line": 1, "triangle": 2, "quad": 2, "polygon": 2, "tetra": 3}
_MOST_READS_AT_THE_END = 100


def read_mesh(name: str | os.PathLike[str]) -> tuple[Floats, Integers]:
    """The points, and the cells of the highest dimension as simplices."""
    path = as_path(name, "a mesh")
    kind = kind_of(path)
    if kind not in MESH_KINDS:
        raise InputError(f"{path}: a mesh file's name must end in one of {', '.join(MESH_KINDS)}")
    contents = read_bytes(path)
    if not contents.strip():
        raise InputError(f"{path} is empty")
    text, dimension = _as_text(path, contents), 2
    if kind in (".obj", ".off"):
        if text is None:
            raise InputError(f"{path} is not a text file")
        points, blocks = (read_obj if kind == ".obj" else read_off)(path, text)
    else:
        points, blocks, dimension = _by_meshio(
            path, kind, contents if text is None else _tidy(text)
        )
    if not blocks:
        raise InputError(f"{path} has no cells")
    if not all(
        block.ndim == 2 and block.size and 0 <= block.min() <= block.max() < len(points)
        for block in blocks
    ):
        raise InputError(f"{path}: a cell has a vertex that is not among the {len(points):,} there")
    if dimension == 2:
        blocks = [triangles(path, points, block) for block in blocks]
    return points, np.concatenate(blocks)


def _as_text(path: Path, contents: bytes) -> str | None:
    """None if the contents are binary."""
    with contextlib.suppress(InputError):
        text = decode(path, contents)
        # Binary data can pass for UTF-16, but not for numbers in it.
        if 2 * len(text.encode("ascii", "ignore")) >= len(text):
            return text
    if b"\0" in contents:
        return None
    # Only names and comments differ between code pages.
    return re.sub("\r\n?", "\n", contents.decode("latin-1"))


def _tidy(text: str) -> bytes:
    """With single spaces, and no blank line but the second, which may be a VTK file's title."""
    lines = [" ".join(line.split()) for line in text.strip().split("\n")]
    titled = lines[0].startswith("# vtk")
    # A blank line also ends a VTK file's metadata, which says nothing of the mesh.
    tidy = (
        re.sub(r"(?ms)^METADATA$.*?(^$|\Z)", "", "\n".join(lines)).split("\n") if titled else lines
    )
    kept = (line for k, line in enumerate(tidy) if line or (titled and k == 1))
    return "".join(f"{line}\n" for line in kept).encode("ascii", "replace")


class _Bounded(io.BufferedReader):
    """Some of meshio's loops wait for a line for ever, if a file is cut short."""

    _ends = 0

    def readline(self, size: int | None = -1) -> bytes:
        line = super().readline(size)
        self._ends += not line
        if self._ends > _MOST_READS_AT_THE_END:
            raise EOFError("it ends too soon")
        return line


def _by_meshio(path: Path, kind: str, contents: bytes) -> tuple[Floats, list[Integers], int]:
    meshio = import_extra("meshio", "mesh")
    buffered = {".ply": meshio.ply._ply, ".msh": meshio.gmsh.main, ".vtk": meshio.vtk._main}
    named = {".stl": meshio.stl, ".mesh": meshio.medit, ".meshb": meshio.medit, ".vtu": meshio.vtu}
    with tempfile.TemporaryDirectory() as folder, _quiet():
        copy = Path(folder) / f"mesh{kind}"
        copy.write_bytes(contents)
        try:
            # meshio.read would print, and end the process, when it fails.
            if kind in buffered:
                with _Bounded(io.FileIO(copy)) as file:
                    mesh = buffered[kind].read_buffer(file)
            else:
                mesh = named[kind].read(str(copy))
            blocks = [block for block in mesh.cells if len(block) and block.dim]
            dimension = max((block.dim for block in blocks), default=0)
            blocks = [block for block in blocks if block.dim == dimension]
            points = np.array(mesh.points, np.float64)
            cells = [np.array(block.data, np.int64) for block in blocks]
        except Exception as error:  # a malformed file can fail in any way
            reason = ascii(describe(error))[1:-1][:200]
            raise InputError(f"{path} is damaged, or not a {kind} file ({reason})") from None
    if _is_cut_short(kind, contents, sum(map(len, mesh.cells))):
        raise InputError(f"{path} is damaged: it ends before its last cell")
    for block in blocks:
        if block.type not in _READABLE:
            raise InputError(
                f"{path} has cells of the type {block.type}: save it with first-order triangles, "
                "quadrilaterals or tetrahedra"
            )
    return points, cells, dimension


def _is_cut_short(kind: str, contents: bytes, cells: int) -> bool:
    """In the ways that meshio lets pass."""
    if kind == ".vtk":
        promised = re.search(rb"(?m)^CELL_TYPES (\d{1,18})", contents)
        return promised is not None and int(promised[1]) != cells
    if kind == ".stl":
        return b"\0" not in contents and b"endsolid" not in contents
    return kind == ".msh" and b"$EndElements" not in contents


def write_cells(
    path: Path, points: Floats, kind: str, cells: NDArray[Any], fields: dict[str, NDArray[Any]]
) -> None:
    """A .vtk or .vtu file, with `fields` at the points. `kind` is meshio's name for the cells."""
    meshio = import_extra("meshio", "mesh")
    mesh = meshio.Mesh(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), [(kind, cells)], fields)
    with _quiet():
        if kind_of(path) == ".vtu":
            meshio.vtu.write(str(path), mesh)
        else:
            meshio.vtk.write(str(path), mesh, fmt_version="4.2")


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    with (
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
        warnings.catch_warnings(action="ignore"),
    ):
        yield
