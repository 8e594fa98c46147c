"""Writes a page as LaTeX in pure ASCII, which needs no package but amsmath."""

import unicodedata
from collections.abc import Sequence

from causalcheck.views.blocks import Block, Code, Line, Math
from causalcheck.views.notation import notation
from causalcheck.views.writers import tex
from causalcheck.views.writers.text import plain
from causalcheck.views.writers.writer import Writer, narrowed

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
    body = "\n\n".join(map(_Latex().block, page))
    body = body.replace("\n\n\\[", "\n\\[").replace("\\]\n\n", "\\]\n")
    body = "".join(c if c.isascii() else _accented(c) for c in body)
    return f"{_PREAMBLE}\n\n{body}\n\n\\end{{document}}" if preamble else body


def _accented(character: str) -> str:
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return tex.code_point(character)


class _Latex(Writer):
    BANNER, HEADING = r"\subsection*{\boldmath %s}", r"\subsubsection*{\boldmath %s}"
    LIST, ITEM = "\\begin{itemize}\n%s\n\\end{itemize}", r"\item %s"

    def text(self, text: str) -> str:
        return "".join(_ESCAPES.get(c, c) for c in text).replace("--", "-{}-")

    def span(self, span: Math | Code) -> str:
        if isinstance(span, Math) and tex.fits(span):
            return f"${tex.tex(span)}$"
        return self.fill(r"\texttt{%s}", (notation(span),)).replace("*", r"*\allowbreak{}")

    def display(self, formula: Math) -> str:
        if written := tex.display(formula):
            return f"\\[ {written} \\]"
        return self.fill(r"\begin{flushleft}%s\end{flushleft}", (formula,))

    def table(self, rows: Sequence[Sequence[Line]], headed: bool) -> str:
        widths = [
            max(len(plain(cell)) + 2 for cell in column) for column in zip(*rows, strict=True)
        ]
        widths = narrowed(widths, _CHARACTERS_A_LINE - 3 * len(widths))
        columns = "".join(rf"p{{{width / _CHARACTERS_A_LINE:.2f}\linewidth}}" for width in widths)
        lines = [
            " & ".join(self.fill(r"\raggedright %s", c) for c in row) + r" \tabularnewline[0.5ex]"
            for row in rows
        ]
        lines[1:1] = [r"\hline\noalign{\smallskip}"] * headed
        opening, closing = rf"\begin{{tabular}}{{{columns}}}", r"\end{tabular}"
        return "\n".join([r"\begin{center}", opening, *lines, closing, r"\end{center}"])
