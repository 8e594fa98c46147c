"""OBJ and OFF files, and polygons cut into triangles.

These two are read here because vertex numbers are how users name targets. meshio refuses ordinary
files of both kinds and misreads OBJ's negative indices; trimesh renumbers an OBJ's vertices.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import Floats, Integers

_Number = TypeVar("_Number", int, float)
_Line = tuple[int, list[str]]


def read_obj(path: Path, text: str) -> tuple[Floats, list[Integers]]:
    """The points, and the faces in blocks of one size."""
    points, faces = [], []
    for line, (word, *rest) in _lines(text):
        if word.lower() == "v":
            points.append(_numbers(path, line, rest[:3], float, 3))
        elif word.lower() == "f":
            indices = _numbers(path, line, [entry.partition("/")[0] for entry in rest], int, 3)
            faces.append((line, [k - 1 if k >= 0 else len(points) + k for k in indices]))
        elif re.match(r"[vfVF][^A-Za-z]|[-+.0-9]", word):
            raise InputError(f"{path}, line {line}: {word[:40]!r} is no keyword of an OBJ file")
    return np.array(points).reshape(-1, 3), _blocks(path, faces, len(points), 1)


def read_off(path: Path, text: str) -> tuple[Floats, list[Integers]]:
    lines = list(_lines(text))
    header = lines and re.fullmatch(r"(?:ST)?C?N?OFF(\d*)", lines[0][1][0].upper())
    if not header:
        raise InputError(f"{path} does not start with the word OFF")
    counts = [header[1]] * bool(header[1]) + lines[0][1][1:]  # they may be on the same line
    lines = [(lines[0][0], counts)] * bool(counts) + lines[1:]
    line, counts = lines[0] if lines else (1, [])
    count, face_count = _numbers(path, line, counts[:2], int, 2)
    if min(count, face_count) < 0 or len(lines) != 1 + count + face_count:
        raise InputError(
            f"{path}, line {line}: this promises {count:,} vertices and {face_count:,} faces, but "
            f"{len(lines) - 1:,} lines follow"
        )
    points = [_numbers(path, line, words[:3], float, 3) for line, words in lines[1 : 1 + count]]
    faces = []
    for line, words in lines[1 + count :]:
        size = _numbers(path, line, words[:1], int, 1)[0]
        faces.append((line, _numbers(path, line, words[1 : 1 + size], int, max(size, 3))))
    return np.array(points).reshape(-1, 3), _blocks(path, faces, count, 0)


def _lines(text: str) -> Iterator[_Line]:
    """The words of each line that has any. A line that ends in a backslash goes on in the next."""
    words: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        content = line.partition("#")[0].rstrip()
        words += content.removesuffix("\\").split()
        if words and not content.endswith("\\"):
            yield number, words
            words = []


def _numbers(
    path: Path, line: int, words: list[str], kind: Callable[[str], _Number], least: int
) -> list[_Number]:
    try:
        if len(words) >= least:
            return list(map(kind, words))
    except ValueError:
        pass
    wanted = "whole numbers" if kind is int else "numbers with decimal points"
    raise InputError(
        f"{path}, line {line}: expected {least} {wanted}, not {' '.join(words)[:80]!r}"
    )


def _blocks(
    path: Path, faces: list[tuple[int, list[int]]], count: int, base: int
) -> list[Integers]:
    """Runs of faces of one size, so that cells keep the file's order."""
    runs: dict[int, list[list[int]]] = defaultdict(list)
    run, size = 0, 0
    for line, face in faces:
        if not 0 <= min(face) <= max(face) < count:
            raise InputError(
                f"{path}, line {line}: a face has a vertex that is not among the {count:,} of the "
                f"file, which count from {base}"
            )
        run, size = run + (len(face) != size), len(face)
        runs[run].append(face)
    return [np.array(block) for block in runs.values()]


def triangles(path: Path, points: Floats, polygons: Integers) -> Integers:
    """Each polygon as a fan, from its first vertex whose fan does not fold over."""
    count, size = polygons.shape
    if size == 3:
        return polygons
    fan = np.array([(0, k, k + 1) for k in range(1, size - 1)])
    space = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    cut, waiting = np.empty((count, size - 2, 3), np.int64), np.arange(count)
    for apex in range(size):
        cut[waiting] = polygons[waiting][:, (fan + apex) % size]
        a, b, c = np.moveaxis(space[cut[waiting]], 2, 0)
        areas = np.cross(b - a, c - a)
        whole = areas.sum(axis=1, keepdims=True)
        waiting = waiting[
            ((areas * whole).sum(axis=2) < -1e-9 * (whole**2).sum(axis=2)).any(axis=1)
        ]
        if not len(waiting):
            return cut.reshape(-1, 3)
    raise InputError(
        f"{path}: the polygon with vertices {polygons[waiting[0]].tolist()} (from 0) is too "
        "concave to cut into a fan: save the mesh as triangles"
    )
