"""Writes a page as LaTeX in pure ASCII, which needs no package but amsmath."""

import unicodedata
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
from causalcheck.views.writers.text import notation, plain

_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath}
\addtolength{\textwidth}{3cm}
\addtolength{\oddsidemargin}{-1.5cm}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\setlength{\emergencystretch}{3em}
\begin{document}"""

_ESCAPES = {
    **{c: f"\\{c}" for c in "#$%&_{}"},
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"},
    # A bracket could be taken for an optional argument, and a grave accent joins what is before it.
    **{"[": "{[}", "]": "{]}", "`": "{}`", "“": "``", "”": "''"},
    **{c: rf"\ensuremath{{{command.strip()}}}" for c, command in tex.SIGNS.items()},
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_CHARACTERS_A_LINE = 75


def write(page: Sequence[Block], preamble: bool = True) -> str:
    body = "\n\n".join(map(_block, page)).replace("\n\n\\[", "\n\\[").replace("\\]\n\n", "\\]\n")
    body = "".join(c if c.isascii() else _accented(c) for c in body)
    return f"{_PREAMBLE}\n\n{body}\n\n\\end{{document}}" if preamble else body


def _accented(character: str) -> str:
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return tex.code_point(character)


def _block(block: Block) -> str:
    match block:
        case Banner(line):
            return rf"\subsection*{{\boldmath {_line(line)}}}"
        case Heading(line):
            return rf"\subsubsection*{{\boldmath {_line(line)}}}"
        case Paragraph(line):
            return _line(line)
        case Display(formulas):
            return "\n".join(map(_display, formulas))
        case Bullets(lines):
            items = (rf"\item {_line(line)}" for line in lines)
            return "\n".join([r"\begin{itemize}", *items, r"\end{itemize}"])
        case Table():
            return _table(block)


def _display(formula: Math) -> str:
    written = tex.display(formula)
    if written is None:
        return rf"\begin{{flushleft}}{_code(notation(formula))}\end{{flushleft}}"
    return f"\\[ {written} \\]"


def _table(table: Table) -> str:
    rows: list[Sequence[Line]] = [[(name,) for name in table.header]] if table.header else []
    rows += table.rows
    lengths = [max(len(plain(cell)) + 2 for cell in column) for column in zip(*rows, strict=True)]
    while sum(lengths) + 3 * len(lengths) > _CHARACTERS_A_LINE:
        lengths[lengths.index(max(lengths))] -= 1
    columns = "".join(rf"p{{{length / _CHARACTERS_A_LINE:.2f}\linewidth}}" for length in lengths)
    lines = [
        " & ".join(rf"\raggedright {_line(cell)}" for cell in row) + r" \tabularnewline[0.5ex]"
        for row in rows
    ]
    lines[1:1] = [r"\hline\noalign{\smallskip}"] * bool(table.header)
    opening, closing = rf"\begin{{tabular}}{{{columns}}}", r"\end{tabular}"
    return "\n".join([r"\begin{center}", opening, *lines, closing, r"\end{center}"])


def _line(line: Line) -> str:
    return "".join(map(_span, line))


def _span(span: str | Math | Code) -> str:
    if isinstance(span, str):
        return "".join(_ESCAPES.get(c, c) for c in printable(span)).replace("--", "-{}-")
    if isinstance(span, Code):
        return _code(span.text)
    return f"${tex.tex(span)}$" if tex.fits(span) else _code(notation(span))


def _code(text: str) -> str:
    return r"\texttt{" + _span(text).replace("*", r"*\allowbreak{}") + "}"
