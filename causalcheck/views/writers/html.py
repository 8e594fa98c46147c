"""Writes a page as HTML for a notebook, which typesets the formulas. It has no script or link."""

import re
from collections.abc import Sequence
from html import escape

from causalcheck.checker.expression import Expr
from causalcheck.views.blocks import Block, Code, Line, Math
from causalcheck.views.notation import notation
from causalcheck.views.writers import tex
from causalcheck.views.writers.writer import Writer

# Colour is only ever on a border, so that the page suits a dark theme as well as a light one.
_COLOURS = {
    "delta-causal": "#2e9e5b",
    "causal": "#2e9e5b",
    "not-causal": "#d1453b",
    "unknown": "#e0a100",
}
_CELL = "text-align: left; vertical-align: baseline; padding: 0.3em 0.8em"
_NAME, _VALUE = f'<th style="{_CELL}; white-space: nowrap">%s</th>', f'<td style="{_CELL}">%s</td>'
_PARAGRAPH = 'style="margin: 0.5em 0; text-align: left"'


def write(page: Sequence[Block]) -> str:
    colour = _COLOURS.get(getattr(page[0], "tone", ""), "#8888")
    style = f"border-left: 4px solid {colour}; padding-left: 1em; max-width: 54em"
    return "\n".join([f'<div style="{style}">', *map(_Html().block, page), "</div>"])


def without_delimiters(markup: str) -> str:
    """MathJax looks for formulas in all text, but never across the edge of an element."""
    return re.sub(r"[$\\]", lambda match: f"<span>&#{ord(match[0])};</span>", markup)


class _Html(Writer):
    BANNER = '<p style="margin: 0.3em 0; font-size: 1.2em"><b>%s</b></p>'
    HEADING = '<p style="margin: 1em 0 0"><b>%s</b></p>'
    PARAGRAPH = f"<p {_PARAGRAPH}>%s</p>"
    LIST, ITEM, BETWEEN_ITEMS = f"<ul {_PARAGRAPH}>%s</ul>", "<li>%s</li>", ""

    def text(self, text: str) -> str:
        return without_delimiters(escape(text, quote=False))

    def span(self, span: Math | Code) -> str:
        if isinstance(span, Math) and tex.fits(span):
            # A fraction of formulas is too small to read in the style of running text.
            large = any(isinstance(v, Expr) and v.symbols and v.depth > 3 for v in span.values)
            return "\\(" + "\\displaystyle " * large + escape(tex.tex(span), quote=False) + "\\)"
        return self.fill("<code>%s</code>", (notation(span),))

    def display(self, formula: Math) -> str:
        return self.fill(self.PARAGRAPH, (formula,))

    def table(self, rows: Sequence[Sequence[Line]], headed: bool) -> str:
        def row(cells: Sequence[Line], names: int) -> str:
            written = (self.fill(_NAME if k < names else _VALUE, c) for k, c in enumerate(cells))
            return f"<tr>{''.join(written)}</tr>"

        head = f"<thead>{row(rows[0], len(rows[0]))}</thead>" if headed else ""
        body = "\n".join(row(cells, int(not headed)) for cells in rows[headed:])
        style = "margin: 0.6em 0; font-size: inherit; table-layout: auto"
        return f'<table style="{style}">{head}<tbody>\n{body}\n</tbody></table>'
