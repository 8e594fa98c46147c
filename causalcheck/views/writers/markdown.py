"""Writes a page as Markdown, with formulas between dollar signs."""

import re
from collections.abc import Sequence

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
    Paragraph,
    Table,
)
from causalcheck.views.writers import tex
from causalcheck.views.writers.html import without_delimiters
from causalcheck.views.writers.text import notation


def write(page: Sequence[Block]) -> str:
    return "\n\n".join(map(_block, page))


def _block(block: Block) -> str:
    match block:
        case Banner(line):
            return f"### {_line(line)}"
        case Heading(line):
            return f"#### {_line(line)}"
        case Paragraph(line):
            return _line(line)
        case Display(formulas):
            return "\n\n".join(map(_display, formulas))
        case Bullets(lines):
            return "\n".join(f"- {_line(line)}" for line in lines)
        case Table(rows, header) if header:
            cells = [header, ["---"] * len(header), *([*map(_line, row)] for row in rows)]
            return "\n".join(f"| {' | '.join(row)} |" for row in cells)
        case Table(rows):
            return "\n".join(f"- **{_line(name)}**: {_line(value)}" for name, value in rows)


def _display(formula: Math) -> str:
    written = tex.display(formula)
    return _text(notation(formula)) if written is None else f"$$\n{written}\n$$"


def _line(line: Line) -> str:
    return "".join(map(_span, line))


def _span(span: str | Math | Code) -> str:
    if isinstance(span, str):
        return _text(span)
    if isinstance(span, Code):
        return f"`{span.text}`"
    # A bar would end a table's cell.
    return f"${tex.tex(span)}$".replace("|", r"\vert ") if tex.fits(span) else _text(notation(span))


def _text(text: str) -> str:
    # An entity, since to some readers a backslash before a bracket opens a formula.
    inert = re.sub(r"[&<>\[\]`*_~|#@{]|:(?=//)", lambda m: f"&#{ord(m[0])};", printable(text))
    return without_delimiters(inert)
