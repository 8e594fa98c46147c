"""Shortest path graphs in the DIMACS format: a line `p sp nodes arcs`, then `a tail head cost`."""

import io
import re
from itertools import islice
from pathlib import Path

import numpy as np

from causalcheck.errors import InputError
from causalcheck.files.access import read_text
from causalcheck.problems.arrays import RowError
from causalcheck.problems.graph.graph import Graph

_MOST_UNUSED_NODES = 5_000_000
_OTHER_LINE = re.compile(r"\n(?!a[ \t])([^\n]*)")
_HEADER = re.compile(r"p\s+sp\s+([0-9]{1,18})\s+([0-9]{1,18})", re.IGNORECASE)
_ARC = np.dtype([("kind", "S1"), ("tail", np.int64), ("head", np.int64), ("cost", np.float64)])


def read_dimacs(path: Path) -> Graph:
    """Nodes keep the file's numbers: from 1, or from 0 if there is no header or a node 0."""
    text, header = _arcs_and_header(path)
    try:
        arcs = _parse(text) if text.strip() else np.empty(0, _ARC)
    except ValueError:
        line, found = _first_bad_line(text.split("\n"))
        raise InputError(
            f"{path}, line {line}: {found[:60]!r} is not an arc like 'a 1 2 7.5'"
        ) from None
    if header is None and not len(arcs):
        raise InputError(f"{path} has no arcs: they are lines like 'a 1 2 7.5'")
    if header is not None and header[1] != len(arcs):
        raise InputError(f"{path} has {len(arcs):,} arcs, but its header says {header[1]:,}")
    tails, heads = arcs["tail"], arcs["head"]
    first = int(header is not None and tails.all() and heads.all())
    size = header[0] if header else int(max(tails.max(), heads.max(), 0)) + 1
    if size > max(_MOST_UNUSED_NODES, len(text)):
        raise InputError(
            f"{path} has {size:,} nodes for {len(arcs):,} arcs, which is more than the limit of "
            f"{_MOST_UNUSED_NODES:,} or one for each byte: number the nodes without gaps"
        )
    try:
        graph = Graph(range(first, first + size))
        graph.add_edges(tails, heads, arcs["cost"])
    except RowError as error:
        lines = (k for k, line in enumerate(text.split("\n")) if line)
        line = next(islice(lines, error.row, None))
        raise InputError(f"{path}, line {line}: {error.fault}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return graph


def _arcs_and_header(path: Path) -> tuple[str, tuple[int, int] | None]:
    """The text with only its arcs left, each after as many line ends as its line's number."""
    text = "\n" + read_text(path)
    headers: list[tuple[int, int]] = []

    def sift(match: re.Match[str]) -> str:
        line = match[1].strip()
        kind = line[:1].lower()
        if (header := _HEADER.fullmatch(line)) and not headers:
            headers.append((int(header[1]), int(header[2])))
        elif kind not in ("", "a", "c", "#") or (kind == "a" and line[1:2].strip()):
            number = text.count("\n", 0, match.end())
            raise InputError(
                f"{path}, line {number}: {line[:60]!r} is not an arc ('a tail head cost'), "
                "a comment ('c ...'), or the one header ('p sp nodes arcs')"
            )
        return "\n" + line * (kind == "a")

    return _OTHER_LINE.sub(sift, text), next(iter(headers), None)


def _parse(text: str) -> np.ndarray:
    return np.loadtxt(io.StringIO(text), _ARC, comments=None, ndmin=1)


def _first_bad_line(lines: list[str]) -> tuple[int, str]:
    """By bisection, so that the parser itself is the judge."""
    start, stop = 0, len(lines)
    while stop - start > 1:
        middle = (start + stop) // 2
        try:
            _parse("\n".join(["a 0 0 0", *lines[start:middle]]))
            start = middle
        except ValueError:
            stop = middle
    return start, lines[start]
