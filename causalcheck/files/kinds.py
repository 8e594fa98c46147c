"""The suffixes by which files are told apart."""

from pathlib import Path

PROBLEM_KINDS = (".toml", ".gr")
TEXT_KINDS = (".csv", ".tsv", ".txt")
NUMPY_KINDS = (".npy", ".npz")
MESH_KINDS = (".obj", ".off", ".ply", ".stl", ".msh", ".mesh", ".meshb", ".vtk", ".vtu")


def kind_of(path: Path | str) -> str:
    """The suffix in lower case, without a final ".gz"."""
    return Path(str(path).lower().removesuffix(".gz")).suffix
