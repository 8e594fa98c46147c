"""Writes a page as plain text, for a terminal or a pipe."""

import re
import sys
import textwrap
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import zip_longest

from causalcheck.checker.expression import Expr
from causalcheck.checker.printing import show
from causalcheck.errors import printable
from causalcheck.views.blocks import (
    Banner,
    Block,
    Bullets,
    Code,
    Display,
    Heading,
    Line,
    Math,
    Matrix,
    Paragraph,
    Table,
    Value,
)
from causalcheck.views.figures import with_stand_ins

WIDTH = 80

# Stands for a space at which a line must not break. `printable` lets no other through.
_TIE = "\xa0"
_LONGEST_TIED = 30
_STYLES = {"delta-causal": "green", "causal": "green", "not-causal": "red", "unknown": "yellow"}
_SPELLINGS = {
    **{"δ": "delta", "ξ": "xi", "ζ": "zeta", "Λ": "Lambda", "β": "beta", "∇": "grad ", "∂": "d"},
    **{"≥": ">=", "≤": "<=", "≠": "!=", "→": "->", "×": "x", "·": ".", "−": "-", "…": "..."},
    **{"√": "sqrt", "ᵀ": "^T", "₁": "_1", "₂": "_2", "′": "'", "∞": "inf", "°": " degrees"},
    **{"“": '"', "”": '"'},
}


def notation(value: Value) -> str:
    """A formula on one line, in the notation that costs are typed in."""
    if isinstance(value, Math):
        return value.template.format(*map(notation, value.values))
    if isinstance(value, Expr):
        return _expression(value)
    if isinstance(value, Matrix):
        return f"[{', '.join('[' + ', '.join(map(notation, row)) + ']' for row in value.rows)}]"
    if isinstance(value, tuple):
        return f"({', '.join(map(notation, value))})"
    if isinstance(value, Decimal):
        return format(value, "f" if -7 < value.adjusted() < 12 else "e").replace("e+", "e")
    return str(value)


def _expression(expr: Expr) -> str:
    tree, decimals = with_stand_ins(expr)
    spellings = {"**": "^"} | {name: notation(decimal) for name, decimal in decimals.items()}
    # A quoted name is matched too, so that it is passed over whole.
    pattern = "|".join([r'"(?:\\.|[^"\\])*"', *map(re.escape, spellings)])
    return re.sub(pattern, lambda match: spellings.get(match[0], match[0]), show(tree))


def plain(line: Line) -> str:
    return "".join(map(_span, line)).replace(_TIE, " ")


def _span(span: str | Math | Code) -> str:
    if isinstance(span, str):
        return printable(span).replace(" = ", f"{_TIE}={_TIE}")
    text = printable(span.text if isinstance(span, Code) else notation(span))
    return text.replace(" ", _TIE) if len(text) <= _LONGEST_TIED else text


def write(page: Sequence[Block]) -> str:
    """In characters that standard output can take, so that printing it never fails."""
    return "\n".join(line for line, _ in styled(page, WIDTH))


def styled(page: Sequence[Block], width: int) -> Iterator[tuple[str, str]]:
    """Each line, with the Rich style that it has on a terminal."""
    layout = _Layout(width, getattr(sys.stdout, "encoding", None) or "utf-8")
    for before, block in zip([None, *page], page, strict=False):
        if before and not (
            isinstance(before, Banner | Heading) and isinstance(block, Paragraph | Bullets)
        ):
            yield "", ""
        for line, style in layout.block(block):
            yield line.replace(_TIE, " ").rstrip(), style


class _Layout:
    def __init__(self, width: int, encoding: str) -> None:
        self.width, self.encoding = width, encoding

    def block(self, block: Block) -> list[tuple[str, str]]:
        match block:
            case Banner(line, tone):
                return [(text, f"bold {_STYLES.get(tone, '')}") for text in self.wrap(line)]
            case Heading(line):
                return [(text, "bold") for text in self.wrap(line)]
            case Paragraph(line):
                lines = self.wrap(line)
            case Display(formulas):
                lines = [text for formula in formulas for text in self.display(formula)]
            case Bullets(items):
                lines = [text for item in items for text in self.wrap(item, "- ", "  ")]
            case Table():
                return self.table(block)
        return [(text, "") for text in lines]

    def text(self, line: Line) -> str:
        return "".join(map(self.character, "".join(map(_span, line))))

    def character(self, c: str) -> str:
        if c.isascii() or c == _TIE or c.encode(self.encoding, "ignore"):
            return c
        return _SPELLINGS.get(c) or ascii(c)[1:-1]

    def wrap(self, line: Line, first: str = "", later: str = "") -> list[str]:
        return _wrap(self.text(line), self.width, first, later)

    def display(self, formula: Math) -> list[str]:
        """A matrix has a line for each row."""
        first, *rows = re.split(r"(?<=\],) (?=\[)", self.text((formula,)))
        indent = " " * min(5 + first.find("[["), self.width // 2)
        later = (line for row in rows for line in _wrap(row, self.width, indent, f"{indent}  "))
        return [*_wrap(first, self.width, " " * 4, f"{indent}  " if rows else " " * 8), *later]

    def table(self, table: Table) -> list[tuple[str, str]]:
        rows = [[(name,) for name in table.header]] * bool(table.header) + [*map(list, table.rows)]
        cells = [[self.text(cell) for cell in row] for row in rows]
        widths = [max(1, *map(len, column)) for column in zip(*cells, strict=True)]
        while sum(widths) + 2 * (len(widths) - 1) > self.width and max(widths) > 1:
            widths[widths.index(max(widths))] -= 1
        lines = []
        for number, row in enumerate(cells):
            columns = [_wrap(cell, width) for cell, width in zip(row, widths, strict=True)]
            style = "bold" if table.header and not number else ""
            for pieces in zip_longest(*columns, fillvalue=""):
                lines.append(("  ".join(map(str.ljust, pieces, widths)), style))
        return lines


def _wrap(text: str, width: int, first: str = "", later: str = "") -> list[str]:
    return textwrap.wrap(
        text, width, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
    )
