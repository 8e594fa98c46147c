"""Formulas in the TeX that LaTeX with amsmath, MathJax and KaTeX all understand."""

import re
import unicodedata
from decimal import Decimal
from typing import Any

from sympy.printing.latex import LatexPrinter

from causalcheck.checker.expression import ZERO, Expr, mul
from causalcheck.costs.symbolic import SYMPY_LOCK, to_sympy
from causalcheck.errors import printable
from causalcheck.views.blocks import Math, Matrix, Value
from causalcheck.views.notation import notation
from causalcheck.views.quantities import with_stand_ins

_GREEK = {
    letter: word.capitalize() if letter.isupper() else word
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
    for word in [unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")]
}
SIGNS = {
    **{letter: f"\\{name} " for letter, name in _GREEK.items()},
    **{"≥": r"\ge ", "≤": r"\le ", "≠": r"\ne ", "→": r"\to ", "×": r"\times ", "·": r"\cdot "},
    **{"∇": r"\nabla ", "∂": r"\partial ", "…": r"\dots ", "∞": r"\infty ", "√": r"\surd "},
    **{"−": "-", "ᵀ": r"{}^{\top}", "₁": "{}_1", "₂": "{}_2", "°": r"{}^{\circ}"},
}
# The derivation's own letters. A user's symbol with one of these names is set apart, in sans serif.
_TAKEN = ("B", "C", "E", "H", "L", "V", "W", "e", "j", "Lambda", "delta", "pi", "xi", "zeta")
# Braces keep a name from forming a tag or a link, should a reader of Markdown miss the formula.
_IN_NAMES = {
    **{c: f"{{{c}}}" for c in "<>()[]+-=/,.;:!?@"},
    **{c: f"\\{c}" for c in "_%#&{} "},
    **{"\\": r"\backslash ", "*": r"\ast ", "|": r"\vert ", "~": r"\sim ", "^": r"\wedge "},
}
# Characters of plain notation that fit on a line, and on a page, of typeset mathematics.
LINE = 82
_PAGE = 20 * LINE


def code_point(character: str) -> str:
    return f"{{[U+{ord(character):04X}]}}"


def name(text: str) -> str:
    """A symbol's name: with a subscript if it has an index, and otherwise letter by letter."""
    match = re.fullmatch(r"([^\W\d_]+)(?:_?([0-9]+)|_([A-Za-z0-9]+)|\[([0-9, ]+)\])?", text)
    stem, index = (match[1], match[2] or match[3] or match[4]) if match else (text, None)
    if not index and _GREEK.get(stem, stem) in _TAKEN:
        return rf"\mathsf{{{_GREEK.get(stem, stem)}}}"
    if stem in _GREEK.values():
        written = f"\\{stem}"
    else:
        written = "".join(map(_letter, printable(stem))).strip()
        if len(stem) != 1 or not stem.isalpha():
            written = rf"\mathinner{{\mathit{{{written} }}}}"
    if not text.isidentifier() and not index:
        # Or a name such as a-b would read as a formula.
        return rf"\underline{{{written}}}"
    return f"{written}_{{{index}}}" if index else written


def _letter(c: str) -> str:
    if c.isascii() and c.isalnum():
        return c
    if c in _GREEK or c in _IN_NAMES:
        return SIGNS.get(c) or _IN_NAMES[c]
    return rf"\text{{{c}}}" if unicodedata.category(c)[0] == "L" else code_point(c)


class _Printer(LatexPrinter):  # type: ignore[misc]
    def __init__(self, decimals: dict[str, Decimal]) -> None:
        super().__init__({"inv_trig_style": "full"})
        self.decimals = decimals

    # SymPy's own method passes a name through as TeX.
    def _print_Symbol(self, expr: Any, style: str = "plain") -> str:
        return tex(self.decimals[expr.name]) if expr.name in self.decimals else name(expr.name)

    def _as_ordered_terms(self, expr: Any, order: Any = None) -> Any:
        """1 - p, and not -p + 1."""
        terms = super()._as_ordered_terms(expr, order)
        first, last = (term.could_extract_minus_sign() for term in (terms[0], terms[-1]))
        return terms[::-1] if first and not last else terms

    def _print_Exp1(self, expr: Any) -> str:
        return r"\mathrm{e}"

    def _print_ExpBase(self, expr: Any, exp: str | None = None) -> str:
        return str(self._do_exponent(rf"\mathrm{{e}}^{{{self._print(expr.args[0])}}}", exp))


def tex(value: Value) -> str:
    if isinstance(value, Math):
        return _filled(value)
    if isinstance(value, Expr):
        tree, decimals = with_stand_ins(value)
        with SYMPY_LOCK:
            return str(_Printer(decimals).doprint(to_sympy(tree, {})))
    if isinstance(value, Matrix):
        rows = (" & ".join(map(tex, row)) for row in value.rows)
        return r"\begin{pmatrix} " + r" \\[0.5ex] ".join(rows) + r" \end{pmatrix}"
    if isinstance(value, tuple):
        return r"\left(" + r",\, ".join(map(tex, value)) + r"\right)"
    if isinstance(value, Decimal):
        return re.sub("e(.*)", r" \\times 10^{\1}", notation(value))
    return str(value)


def _filled(formula: Math) -> str:
    template = re.sub(r"_(\{\}|[a-z0-9]+)", r"_<<\1>>", formula.template)
    template = re.sub(r"\b(min|max|inf|cos)(?![a-z])", r"\\\1 ", template)
    template = re.sub(r" (for all|with equality at) ", r" \\quad\\text<<\1 >> ", template)
    template = template.replace(",  ", r", \qquad ")
    pieces = [
        "".join(SIGNS.get(c, c) for c in piece)
        .replace("<<", "{")
        .replace(">>", "}")
        .replace(" _", "_")
        for piece in template.split("{}")
    ]
    values = [*map(tex, formula.values), ""]
    return "".join(piece + value for piece, value in zip(pieces, values, strict=True)).strip()


def fits(formula: Math) -> bool:
    """Whether it can be typeset on one line. A longer one is better shown as text that wraps."""
    return _length(formula) <= LINE


def _length(value: Value) -> int:
    if isinstance(value, Matrix):
        return sum(max(map(_length, column)) + 2 for column in zip(*value.rows, strict=True))
    if isinstance(value, Math):
        return len(value.template) + sum(_length(inner) - 2 for inner in value.values)
    if isinstance(value, Expr) and value.op == "piece":
        return _length(value.args[0]) + max(map(_length, value.args[1:])) + 10
    if isinstance(value, Expr) and value.op == "mul" and any(map(_divides, value.args)):
        below = mul(*(factor**-1 for factor in value.args if _divides(factor)))
        above = mul(*(factor for factor in value.args if not _divides(factor)))
        return max(_length(above), _length(below)) + 2
    return len(re.sub(r"\*|\^|sqrt| ", "", notation(value)))


def _divides(factor: Expr) -> bool:
    return factor.op == "pow" and factor.value < 0 and factor.args[0] is not ZERO


def display(formula: Math) -> str | None:
    """One formula, broken between the terms of a long sum. None if it cannot be made to fit."""
    if fits(formula):
        return tex(formula)
    *others, last = formula.values
    is_sum = isinstance(last, Expr) and last.op == "add" and formula.template.endswith("{}")
    if not is_sum or _length(formula) > _PAGE:
        return None
    assert isinstance(last, Expr)
    start = Math(formula.template[:-2], tuple(others))
    room, lines, used = LINE * 3 // 4 - _length(start), [f"{tex(start)} {{}}&"], 0
    for number, term in enumerate(last.args):
        if _length(term) > room:
            return None
        if used + _length(term) > room:
            lines, used = [*lines, "&"], 0
        written, used = tex(term), used + _length(term) + 3
        lines[-1] += f" {written}" if written.startswith("-") or not number else f" + {written}"
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"
