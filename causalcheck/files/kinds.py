"""The suffixes by which files are told apart."""

import os
from pathlib import Path

PROBLEM_KINDS = (".toml", ".gr")
TEXT_KINDS = (".csv", ".tsv", ".txt")
NUMPY_KINDS = (".npy", ".npz")
MESH_KINDS = (".obj", ".off", ".ply", ".stl", ".msh", ".mesh", ".meshb", ".vtk", ".vtu", ".vtp")


def kind_of(path: Path | str) -> str:
    """The suffix in lower case, without a final ".gz"."""
    return Path(str(path).lower().removesuffix(".gz")).suffix


def is_array_file(text: str) -> bool:
    return kind_of(text.strip()) in TEXT_KINDS + NUMPY_KINDS


def is_a_file(text: str, folder: Path = Path()) -> bool:
    """Whether what would be read as a formula is rather the name of a file, with its suffix."""
    return kind_of(text)[1:2].isalpha() and os.path.isfile(folder / text)
