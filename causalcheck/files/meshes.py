"""A mesh file of any format, as points and simplices."""

import contextlib
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from causalcheck.errors import InputError
from causalcheck.files.access import as_path, decode, read_bytes
from causalcheck.files.kinds import MESH_KINDS, kind_of
from causalcheck.files.mesh_formats.cells import Cells, Shape
from causalcheck.files.mesh_formats.gmsh import read_gmsh
from causalcheck.files.mesh_formats.medit import read_binary_medit, read_medit
from causalcheck.files.mesh_formats.obj import read_obj
from causalcheck.files.mesh_formats.off import read_off
from causalcheck.files.mesh_formats.ply import read_ply
from causalcheck.files.mesh_formats.simplices import simplices
from causalcheck.files.mesh_formats.source import Source
from causalcheck.files.mesh_formats.stl import has_binary_size, read_stl
from causalcheck.files.mesh_formats.vtk import read_vtk
from causalcheck.files.mesh_formats.vtk_xml import read_vtk_xml
from causalcheck.problems.arrays import Floats, Integers, first, integer_array
from causalcheck.problems.mesh.inputs import read_points

_READERS = {
    ".obj": read_obj,
    ".off": read_off,
    ".ply": read_ply,
    ".stl": read_stl,
    ".msh": read_gmsh,
    ".mesh": read_medit,
    ".meshb": read_binary_medit,
    ".vtk": read_vtk,
    ".vtu": read_vtk_xml,
    ".vtp": read_vtk_xml,
}
# meshio adds the number of nodes to the name of a cell of higher order.
_MESHIO_SHAPES = {
    "vertex": Shape.POINT,
    "line": Shape.LINE,
    "polygon": Shape.POLYGON,
    "triangle": Shape.TRIANGLE,
    "quad": Shape.QUADRILATERAL,
    "tetra": Shape.TETRAHEDRON,
    "pyramid": Shape.PYRAMID,
    "wedge": Shape.WEDGE,
    "hexahedron": Shape.HEXAHEDRON,
}
_SAYS_BINARY = re.compile(rb"(?i)\n(?:format binary|binary\s+dataset)|\A\s*OFF\s+BINARY")
_OTHER_SPACE = re.compile(r"[^\S \t\n]")


def read_mesh(name: str | os.PathLike[str]) -> tuple[Floats, Integers]:
    """The points, and the cells of the highest dimension as simplices."""
    path = as_path(name, "a mesh")
    kind = kind_of(path)
    if kind not in MESH_KINDS:
        raise InputError(f"{path}: a mesh file's name must end in one of {', '.join(MESH_KINDS)}")
    contents = read_bytes(path)
    binary = _SAYS_BINARY.search(contents, 0, 1024) or (
        kind == ".stl" and has_binary_size(contents)
    )
    text = None if binary or kind == ".meshb" else _as_text(path, contents)
    if text is None and kind in (".obj", ".mesh"):
        raise InputError(f"{path} is not a text file")
    if not (contents := contents if text is None else text).strip():
        raise InputError(f"{path} is empty")
    if contents.startswith(b"version https://git-lfs"):
        raise InputError(f"{path} only points to a file in Git LFS: fetch it with git lfs pull")
    return _checked(path, *_READERS[kind](Source(path, contents)))


def _checked(path: Path, points: Floats, cells: Cells) -> tuple[Floats, Integers]:
    if (bad := first((cells.vertices < 0) | (cells.vertices >= len(points)))) is not None:
        raise InputError(
            f"{path}: cell {np.cumsum(cells.sizes).searchsorted(bad, 'right')} (from 0) has a "
            f"vertex that is not among the {len(points):,} there"
        )
    if (bad := first(~np.isfinite(points).all(axis=1))) is not None:
        raise InputError(
            f"{path}: vertex {bad} is at {tuple(points[bad].tolist())}, "
            "but a coordinate must be finite"
        )
    with np.errstate(all="ignore"):  # Mesh refuses the coordinates whose products overflow
        return points, simplices(path, points, cells)


def _as_text(path: Path, contents: bytes) -> bytes | None:
    """In UTF-8, with "\\n" ending each line. None if the contents are binary."""
    with contextlib.suppress(InputError):
        text = decode(path, contents)
        if text.isascii():
            return text.encode()
        # Binary data can pass for UTF-16, but not for numbers in it.
        if 2 * len(text.encode("ascii", "ignore")) >= len(text):
            return _OTHER_SPACE.sub(" ", text).encode()
    if b"\0" in contents:
        return None
    # Only names and comments differ between code pages.
    return re.sub(b"\r\n?", b"\n", contents.removeprefix(b"\xef\xbb\xbf").removesuffix(b"\x1a"))


def from_meshio(mesh: Any) -> tuple[Floats, Integers]:
    """As `read_mesh`, from a `meshio.Mesh`."""
    name, blocks, points = Path("the meshio mesh"), [], read_points(mesh.points)
    for block in mesh.cells:
        family = block.type.rstrip("0123456789")
        if family not in _MESHIO_SHAPES:
            raise InputError(f"{name} has cells of the type {block.type!r}, which are not read")
        if len(block.data):
            blocks.append(
                Cells.table(_MESHIO_SHAPES[family], integer_array(block.data, "the cells"))
            )
    return _checked(name, points, Cells.joined(blocks))
