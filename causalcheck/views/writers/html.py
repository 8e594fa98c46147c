"""Writes a page as HTML for a notebook, which typesets the formulas. It has no script or link."""

import re
from collections.abc import Sequence
from html import escape

from causalcheck.checker.expression import Expr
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
from causalcheck.views.writers.text import notation

# Colour is only ever on a border, so that the page suits a dark theme as well as a light one.
_COLOURS = {
    "delta-causal": "#2e9e5b",
    "causal": "#2e9e5b",
    "not-causal": "#d1453b",
    "unknown": "#e0a100",
}
_CELL = "text-align: left; vertical-align: baseline; padding: 0.3em 0.8em"
_PARAGRAPH = 'style="margin: 0.5em 0; text-align: left"'


def write(page: Sequence[Block]) -> str:
    colour = _COLOURS.get(getattr(page[0], "tone", ""), "#8888")
    style = f"border-left: 4px solid {colour}; padding-left: 1em; max-width: 54em"
    return "\n".join([f'<div style="{style}">', *map(_block, page), "</div>"])


def without_delimiters(markup: str) -> str:
    """MathJax looks for formulas in all text, but never across the edge of an element."""
    return re.sub(r"[$\\]", lambda match: f"<span>&#{ord(match[0])};</span>", markup)


def _block(block: Block) -> str:
    match block:
        case Banner(line):
            return f'<p style="margin: 0.3em 0; font-size: 1.2em"><b>{_line(line)}</b></p>'
        case Heading(line):
            return f'<p style="margin: 1em 0 0"><b>{_line(line)}</b></p>'
        case Paragraph(line):
            return f"<p {_PARAGRAPH}>{_line(line)}</p>"
        case Display(formulas):
            return "\n".join(f"<p {_PARAGRAPH}>{_span(formula)}</p>" for formula in formulas)
        case Bullets(lines):
            return f"<ul {_PARAGRAPH}>{''.join(f'<li>{_line(line)}</li>' for line in lines)}</ul>"
        case Table():
            return _table(block)


def _table(table: Table) -> str:
    def row(cells: Sequence[Line], headings: int) -> str:
        names = (
            f'<th style="{_CELL}; white-space: nowrap">{_line(c)}</th>' for c in cells[:headings]
        )
        values = (f'<td style="{_CELL}">{_line(cell)}</td>' for cell in cells[headings:])
        return f"<tr>{''.join([*names, *values])}</tr>"

    names = [(name,) for name in table.header]
    head = f"<thead>{row(names, len(names))}</thead>" if names else ""
    body = "\n".join(row(cells, int(not names)) for cells in table.rows)
    style = "margin: 0.6em 0; font-size: inherit; table-layout: auto"
    return f'<table style="{style}">{head}<tbody>\n{body}\n</tbody></table>'


def _line(line: Line) -> str:
    return "".join(map(_span, line))


def _span(span: str | Math | Code) -> str:
    if isinstance(span, str):
        return without_delimiters(escape(printable(span), quote=False))
    if isinstance(span, Math) and tex.fits(span):
        # A fraction of formulas is too small to read in the style of running text.
        large = any(isinstance(v, Expr) and v.symbols and v.depth > 3 for v in span.values)
        return "\\(" + "\\displaystyle " * large + escape(tex.tex(span), quote=False) + "\\)"
    return f"<code>{_span(span.text if isinstance(span, Code) else notation(span))}</code>"
