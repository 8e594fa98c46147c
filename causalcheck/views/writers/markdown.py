"""Writes a page as Markdown, with formulas between dollar signs."""

import re
from collections.abc import Sequence

from causalcheck.views.blocks import Block, Code, Line, Math
from causalcheck.views.notation import notation
from causalcheck.views.writers import tex
from causalcheck.views.writers.html import without_delimiters
from causalcheck.views.writers.writer import Writer


def write(page: Sequence[Block]) -> str:
    return "\n\n".join(map(_Markdown().block, page))


class _Markdown(Writer):
    BANNER, HEADING, BETWEEN_FORMULAS = "### %s", "#### %s", "\n\n"

    def text(self, text: str) -> str:
        # An entity, since to some readers a backslash before a bracket opens a formula.
        inert = re.sub(r"[&<>\[\]`*_~|#@{]|:(?=//)", lambda m: f"&#{ord(m[0])};", text)
        return without_delimiters(inert)

    def span(self, span: Math | Code) -> str:
        if isinstance(span, Code):
            return f"`{span.text}`"
        if tex.fits(span):  # a bar would end a table's cell
            return f"${tex.tex(span)}$".replace("|", r"\vert ")
        return self.line((notation(span),))

    def display(self, formula: Math) -> str:
        return f"$$\n{written}\n$$" if (written := tex.display(formula)) else self.span(formula)

    def table(self, rows: Sequence[Sequence[Line]], headed: bool) -> str:
        cells = [[*map(self.line, row)] for row in rows]
        if not headed:
            return "\n".join(f"- **{name}**: {value}" for name, value in cells)
        cells.insert(1, ["---"] * len(cells[0]))
        return "\n".join(f"| {' | '.join(row)} |" for row in cells)
