"""Writes a page as plain text, for a terminal or a pipe."""

import re
import sys
import textwrap
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from causalcheck.errors import printable
from causalcheck.views.blocks import (
    Banner,
    Block,
    Bullets,
    Code,
    Heading,
    Line,
    Math,
    Paragraph,
    Table,
)
from causalcheck.views.notation import notation
from causalcheck.views.writers.writer import Writer, narrowed

WIDTH = 80

# Stands for a space at which a line must not break. `printable` lets no other through.
_TIE = "\xa0"
_LONGEST_TIED = 30
_COLOURS = {"delta-causal": "green", "causal": "green", "not-causal": "red", "unknown": "yellow"}
_SPELLINGS = {
    **{"δ": "delta", "ξ": "xi", "ζ": "zeta", "Λ": "Lambda", "β": "beta", "∇": "grad ", "∂": "d"},
    **{"≥": ">=", "≤": "<=", "≠": "!=", "→": "->", "×": "x", "·": ".", "−": "-", "…": "..."},
    **{"√": "sqrt", "ᵀ": "^T", "₁": "_1", "₂": "_2", "′": "'", "∞": "inf", "°": " degrees"},
    **{"“": '"', "”": '"'},
}


def plain(line: Line) -> str:
    return _Text(WIDTH, "utf-8").line(line).replace(_TIE, " ")


def write(page: Sequence[Block]) -> str:
    """In characters that standard output can take, so that printing it never fails."""
    return "\n".join(line for line, _ in styled(page, WIDTH))


def styled(page: Sequence[Block], width: int) -> Iterator[tuple[str, str]]:
    """Each line, with the Rich style that it has on a terminal."""
    writer = _Text(width, getattr(sys.stdout, "encoding", None) or "utf-8")
    for before, block in zip([None, *page], page, strict=False):
        if before and not (
            isinstance(before, Banner | Heading) and isinstance(block, Paragraph | Bullets)
        ):
            yield "", ""
        for number, line in enumerate(writer.block(block).split("\n")):
            header = isinstance(block, Table) and block.header and not number
            style = "bold" if header or isinstance(block, Banner | Heading) else ""
            colour = _COLOURS.get(block.tone, "") if isinstance(block, Banner) else ""
            yield line.replace(_TIE, " ").rstrip(), f"{style} {colour}"


class _Text(Writer):
    def __init__(self, width: int, encoding: str) -> None:
        self.width, self.encoding = width, encoding

    def fill(self, pattern: str, line: Line) -> str:
        lead = pattern % ""
        return "\n".join(_wrap(self.line(line), self.width, lead, " " * len(lead)))

    def line(self, line: Line) -> str:
        return "".join(map(self._character, super().line(line)))

    def _character(self, c: str) -> str:
        if c.isascii() or c == _TIE or c.encode(self.encoding, "ignore"):
            return c
        return _SPELLINGS.get(c) or ascii(c)[1:-1]

    def text(self, text: str) -> str:
        return text.replace(" = ", f"{_TIE}={_TIE}")

    def span(self, span: Math | Code) -> str:
        text = printable(notation(span))
        return text.replace(" ", _TIE) if len(text) <= _LONGEST_TIED else text

    def display(self, formula: Math) -> str:
        """A matrix has a line for each row."""
        first, *rows = re.split(r"(?<=\],) (?=\[)", self.line((formula,)))
        indent = " " * min(5 + first.find("[["), self.width // 2)
        lines = _wrap(first, self.width, " " * 4, f"{indent}  " if rows else " " * 8)
        lines += [line for row in rows for line in _wrap(row, self.width, indent, f"{indent}  ")]
        return "\n".join(lines)

    def table(self, rows: Sequence[Sequence[Line]], headed: bool) -> str:
        cells = [[*map(self.line, row)] for row in rows]
        widths = [max(1, *map(len, column)) for column in zip(*cells, strict=True)]
        widths = narrowed(widths, self.width - 2 * (len(widths) - 1))
        lines = (
            line for row in cells for line in zip_longest(*map(_wrap, row, widths), fillvalue="")
        )
        return "\n".join("  ".join(map(str.ljust, line, widths)) for line in lines)


def _wrap(text: str, width: int, first: str = "", later: str = "") -> list[str]:
    """A formula that is too wide to stay whole breaks at its spaces, and not within a number."""
    room = width - max(len(first), len(later))
    words = (word.replace(_TIE, " ") if len(word) > room else word for word in text.split(" "))
    return textwrap.wrap(
        " ".join(words),
        width,
        initial_indent=first,
        subsequent_indent=later,
        break_on_hyphens=False,
    )
