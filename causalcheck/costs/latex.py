"""Turns LaTeX, as it stands in a paper's source, into the tokens of plain text."""

import re
import unicodedata
from collections.abc import Container, Iterator
from itertools import pairwise

from causalcheck.checker.syntax import MAX_NESTING, Token
from causalcheck.costs.tokens import FUNCTIONS, GREEK, respelt, tokens_of

MAX_TOKENS = 200_000
_PIECE = re.compile(
    r"(?P<space>\s+|%[^\n]*|[~$]|\\[][(),:;! ]|\\(?:left|right)\.|\\(?:label|tag)\{[^{}]*\}"
    r"|\\(?:begin|end)\{(?:equation|displaymath|math)\*?\})"
    r"|(?P<opening>\\(?:left|[bB]igg?l)\s*(?:\||\\l?vert)|\\lvert)"
    r"|(?P<closing>\\(?:right|[bB]igg?r)\s*(?:\||\\r?vert)|\\rvert)"
    r"|(?P<command>\\(?:begin|end)\{[a-z*]+\}|\\[A-Za-z]+|\\.)"
    r"|(?P<decimal>[0-9]+\.[0-9]+|[0-9]+|\.[0-9]+)"
    r"|(?P<word>[A-Za-z]+[0-9]*)"
    r"|(?P<other>\*\*|[<>=!]=|.)",
    re.DOTALL,
)
_IGNORED = re.compile(
    r"\\(?:left|right|[bB]igg?[lr]?|q?quad|(?:display|text)style|limits|nonumber)"
)
_SIGNS = {
    **dict.fromkeys((r"\cdot", r"\times", r"\ast"), "*"),
    **dict.fromkeys((r"\le", r"\leq", r"\leqslant"), "<="),
    **dict.fromkeys((r"\ge", r"\geq", r"\geqslant"), ">="),
    **dict.fromkeys((r"\ne", r"\neq"), "!="),
    **dict.fromkeys((r"\{", r"\lbrace", r"\lbrack"), "("),
    **dict.fromkeys((r"\}", r"\rbrace", r"\rbrack"), ")"),
    **{r"\vert": "|", r"\div": "/", r"\lt": "<", r"\gt": ">", "**": "^"},
}
_EQUATION_NUMBER = re.compile(r"\s*\([0-9]+(?:\.[0-9]+)*\)[\s$]*(?:\\\]\s*)?$")
_UPRIGHT = (r"\mathrm", r"\operatorname", r"\text", r"\textrm", r"\mathit", r"\mbox")
_CLOSING = {"{": "}", "(": ")", "[": "]"}
_BARS = {"|": "|", "|opening": "|closing"}
_BRACKETS = ("(", "[")
_ACCENTS = (r"\bar", r"\hat", r"\tilde")
_FRACTIONS = (r"\frac", r"\tfrac", r"\dfrac", r"\cfrac", r"\nicefrac")
_LEFT_SIDE = re.compile(r"[\s$]*(?:\\\[\s*)?[A-Za-z](?:_\w|_\{\w+\})?(?:\([^()=]*\))?\s*:?=(?!=)")


def is_latex(text: str) -> bool:
    return bool(re.search(r"[\\$]", re.sub(r'"(?:[^"\\]|\\.)*"', "", text)))


def latex_tokens(text: str, known: Container[str], notes: list[str], formula: bool) -> list[Token]:
    """`known` names stay whole. A `formula` may begin with `C(p) =`, and end with a stop."""
    start = left.end() if formula and (left := _LEFT_SIDE.match(text)) else 0
    pieces = list(_pieces(text, start, known, notes))
    if pieces and pieces[-1].text in (".", ","):
        pieces.pop()
    try:
        return _Translator([*pieces, Token("end", "", len(text))], known).sequence("")
    except _Unclear as doubt:
        return [Token("unclear", *doubt.args)]


class _Unclear(Exception):
    """Why, and where."""


def _pieces(text: str, start: int, known: Container[str], notes: list[str]) -> Iterator[Token]:
    upright = 0
    for match in _PIECE.finditer(text, start):
        kind, word, position = match.lastgroup or "", match[0], match.start()
        if word in _UPRIGHT or (word == "{" and text[position - 1 : position] == "_"):
            upright = text.find("}", position)
        if word in (r"\quad", r"\qquad") and _EQUATION_NUMBER.match(text, match.end()):
            return
        if kind == "space" or _IGNORED.fullmatch(word):
            continue
        if kind in ("opening", "closing"):
            yield Token("other", "|" + kind, position)
            continue
        whole = word in known or respelt(word) in FUNCTIONS or GREEK.fullmatch(word)
        if kind == "word" and not (whole or position < upright):
            letters = list(re.finditer("[A-Za-z][0-9]*", word))
            if len(letters) > 2:
                notes.append(
                    rf"{word!r} was read as a product of letters: \mathrm{{{word}}} is a name"
                )
            yield from (Token(kind, m[0], position + m.start()) for m in letters)
        else:
            yield Token("other" if word in _SIGNS else kind, _SIGNS.get(word, word), position)


class _Translator:
    def __init__(self, pieces: list[Token], known: Container[str]) -> None:
        self.pieces, self.known = pieces, known
        self.index = self.depth = self.count = 0
        self.indices: dict[str, int] = {}  # the values of those that are summed over

    @property
    def ahead(self) -> Token:
        return self.pieces[self.index]

    def next(self) -> Token:
        piece = self.ahead
        if piece.kind == "end":
            raise _Unclear("the formula ends too soon", piece.position)
        self.index += 1
        return piece

    def take(self, *texts: str) -> bool:
        found = self.ahead.text in texts and self.ahead.kind != "end"
        self.index += found
        return found

    def _coming(self, count: int, joint: str = "") -> str:
        return joint.join(piece.text for piece in self.pieces[self.index : self.index + count])

    def plain(self, *parts: str | list[Token]) -> list[Token]:
        """Our own text, which is at the place just read, around what is already translated."""
        position = self.pieces[self.index - 1].position
        return [
            token
            for part in parts
            for token in (
                part
                if isinstance(part, list)
                else [own._replace(position=position) for own in tokens_of(part)]
            )
        ]

    def sequence(self, *ends: str) -> list[Token]:
        """Up to one of the ends, which is left unread."""
        tokens: list[Token] = []
        while self.ahead.text not in ends:
            if self.ahead.kind == "end":
                raise _Unclear(f"expected {ends[0]!r} but found the end", self.ahead.position)
            tokens += self.item()
        return tokens

    def group(self, closing: str) -> list[Token]:
        inner = self.sequence(closing)
        self.next()
        return self.plain("(", inner, ")")

    def argument(self) -> list[Token]:
        r"""A group or else, as in \frac12, a single character or command."""
        piece = self.ahead
        if piece.kind in ("decimal", "word") and len(piece.text) > 1:
            self.pieces[self.index : self.index + 1] = (
                piece._replace(text=piece.text[0]),
                Token(
                    "decimal" if piece.text[1].isdigit() else "word",
                    piece.text[1:],
                    piece.position + 1,
                ),
            )
        return self.plain("(", self.item(), ")")

    def item(self) -> list[Token]:
        piece = self.next()
        self.depth, self.count = self.depth + 1, self.count + 1
        if self.depth > MAX_NESTING:
            raise _Unclear(f"the nesting is deeper than the limit of {MAX_NESTING}", piece.position)
        if self.count > MAX_TOKENS:
            raise _Unclear(f"the formula is past the limit of {MAX_TOKENS:,} signs", piece.position)
        tokens = self._item(piece)
        self.depth -= 1
        return tokens

    def _item(self, piece: Token) -> list[Token]:
        text = piece.text
        if text in _CLOSING:
            return self.group(_CLOSING[text])
        if text in _BARS:
            return self.plain("Abs", self.group(_BARS[text]))
        if piece.kind == "decimal":
            return self._number(piece)
        if text in _FRACTIONS:
            return self.plain("(", self.argument(), "/", self.argument(), ")")
        if text == r"\sqrt":
            order = self.group("]") if self.take("[") else self.plain("2")
            return self.plain("(", self.argument(), "^(1/", order, "))")
        if text in (r"\sum", r"\prod"):
            return self._series(piece)
        if text == r"\begin{cases}":
            return self._cases()
        if piece.kind != "other" or text.isalpha():
            return self._named(piece)
        return [token._replace(position=piece.position) for token in tokens_of(text)]

    def _number(self, piece: Token) -> list[Token]:
        after = self._coming(7)
        touches = self.ahead.position == piece.position + len(piece.text)
        if touches and re.match(r"[eE][-+]?[0-9]", after):
            raise _Unclear(r"ambiguous: write a \times 10^{k}, or a \cdot e", piece.position)
        raised = self.pieces[self.index - 2].text == "^"
        if re.match(r"\\[td]?frac(?:[0-9]{2}|\{[0-9]+\}\{[0-9]+\})", after) and not raised:
            raise _Unclear(r"ambiguous: write + or \cdot before the fraction", self.ahead.position)
        return [piece]

    def _letters(self) -> str:
        """An argument that is part of a name."""
        if not self.take("{"):
            pieces = [self.next()]
        else:
            pieces = []
            while not self.take("}"):
                piece = self.next()
                inner = piece.text in _UPRIGHT and self.depth < MAX_NESTING
                self.depth += inner
                pieces.append(piece._replace(text=self._letters()) if inner else piece)
                self.depth -= inner
        words = [piece.text.lstrip("\\") for piece in pieces]
        if any(a.isdecimal() and b in self.indices for a, b in pairwise(words)):
            raise _Unclear("ambiguous: an index is multiplied here", pieces[0].position)
        # In a_{ij}, both letters may be summed over.
        words = [c for w in words for c in (w if {*w} <= self.indices.keys() else [w]) if c != ","]
        texts = [str(self.indices.get(word, word)) for word in words]
        if (
            len(texts) == 3
            and texts[1] in "+-"
            and re.fullmatch("[0-9]{2,18}", texts[0] + texts[2])
        ):
            return str(int(texts[0]) + int(texts[1] + texts[2]))
        if not re.fullmatch(r"\w+", letters := "".join(texts)):
            raise _Unclear("expected letters or digits", self.pieces[self.index - 1].position)
        return letters

    def _named(self, piece: Token) -> list[Token]:
        name = piece.text.removeprefix("\\")
        if piece.text in _UPRIGHT:
            if (name := self._letters()) == "e":
                return self.plain("exp(1)")
        elif piece.text in _ACCENTS:
            name = f"{self._letters()}_{name}"
        elif name == "Gamma" and self.ahead.text in _BRACKETS and name not in self.known:
            return [Token("function", "gamma", piece.position)]
        elif (
            piece.kind == "command" and not GREEK.fullmatch(name) and respelt(name) not in FUNCTIONS
        ):
            raise _Unclear(f"cannot read the command {piece.text[:40]}", piece.position)
        if name in self.indices and self.ahead.text != "_":
            return self.plain(f"({self.indices[name]})")
        if name in ("if", "for", "when", "where", "with", "otherwise"):
            raise _Unclear(f"cannot read the word {name!r} here", piece.position)
        if name in ("and", "or"):
            return self.plain(name)
        if respelt(name) in FUNCTIONS and piece.text != r"\gamma":
            return self._call(Token("function", respelt(name), piece.position))
        raised, start = [], self.index
        if re.match(r"\^\{\([0-9a-z]+\)\}", self._coming(7)):
            raise _Unclear(
                "ambiguous: write a power without brackets, or a label as an index",
                self.ahead.position,
            )
        if self.take("^") and self.ahead.kind != "end":  # the index may follow the power
            raised = self.plain(
                "^", self.item() if self.ahead.kind == "decimal" else self._exponent()
            )
            if self.ahead.text != "_":
                self.index, raised = start, []
        index = f"_{self._letters()}" if self.take("_") else ""
        token = Token("name", self._spelling(name, index), piece.position)
        # Only before a bracket of the author's own could it be taken for a function.
        bare = self.ahead.text in _BRACKETS and not raised and name != "gamma"
        return [token] if bare else self.plain("(", [token], ")", raised)

    def _exponent(self) -> list[Token]:
        """A name that stands alone there leaves an index to the base."""
        if self.ahead.text != "{" and self.pieces[self.index + 1].text == "_":
            name = self.next().text.removeprefix("\\")
            return self.plain(str(self.indices.get(name, self._spelling(name, ""))))
        return self.item()

    def _spelling(self, stem: str, index: str) -> str:
        """That of the conditions, if they write λ or a12."""
        plain = stem.removeprefix("var") if GREEK.fullmatch(stem) else stem
        try:
            case = "CAPITAL" if plain[0].isupper() else "SMALL"
            letter = unicodedata.lookup(f"GREEK {case} LETTER {plain.upper().replace('MBD', 'MD')}")
        except KeyError:
            letter = stem
        names = [respelt(s + i) for s in (stem, letter, plain) for i in (index, index[1:])]
        return next((name for name in names if name in self.known), names[0])

    def _call(self, function: Token) -> list[Token]:
        base = self.plain(",", self.argument()) if function.text == "log" and self.take("_") else []
        raised = self.plain("^", self.argument()) if self.take("^") else []
        if any(token.text == "-" for token in raised):
            raise _Unclear(r"ambiguous: write \arcsin and so on, or a fraction", function.position)
        braced, bracketed = self.ahead.text == "{", self.ahead.text in _BRACKETS
        if braced or bracketed:
            bracketed |= self._coming(2)[1:] in _BRACKETS
            inner = self.item()[1:-1]
        else:
            inner = self.item() if self.ahead.text in _BARS else self._run()
        # With no bracket in print, what follows might be a part of the argument.
        follows = self.ahead.text in (*_BRACKETS, "/", "*", "^") or self._is_factor(first=False)
        if not inner or (follows and not bracketed and not (braced and self.ahead.text == "*")):
            why = f"ambiguous: put brackets around the argument of {function.text}"
            raise _Unclear(why, function.position)
        return self.plain("(", [function], "(", inner, base, ")", raised, ")")

    def _is_factor(self, first: bool) -> bool:
        """Whether what comes may belong to an argument. Another function ends one."""
        if self.ahead.kind not in ("decimal", "word", "command"):
            return False
        name = self.ahead.text.removeprefix("\\")
        ends = name in ("\\", "sum", "prod", "text", "operatorname") or name.startswith("end")
        return first or not (ends or (respelt(name) in FUNCTIONS and name not in ("gamma", "sqrt")))

    def _run(self) -> list[Token]:
        r"""The plain factors that follow a function with no brackets, as in \sin 2\pi p."""
        tokens: list[Token] = []
        while self._is_factor(first=not tokens) or (tokens and self.ahead.text == "^"):
            if tokens and self.ahead.text in (r"\sqrt", *_UPRIGHT, *_FRACTIONS, "e"):
                break
            tokens += self.plain("^", self.item()) if self.take("^") else self.item()
        return tokens

    def _series(self, sign: Token) -> list[Token]:
        r"""\sum_{i=1}^{3}, which takes in all up to the next + or -."""
        form = r"_ \{ ([a-z]) = ([0-9]{1,4}) \} \^ (\{ )?([0-9]{1,4})(?(3) \}|(?<= [0-9]))(?: |$)"
        if not (bounds := re.match(form, self._coming(10, " "))):
            why = rf"{sign.text} needs numbers as its bounds, as in {sign.text}_{{i=1}}^{{3}}"
            raise _Unclear(why, sign.position)
        if bounds[1] in self.indices:
            raise _Unclear(
                f"ambiguous: the index {bounds[1]} is in use; add brackets", sign.position
            )
        self.index += 10 if bounds[3] else 8
        start, outer = self.index, dict(self.indices)
        tokens, joint = (
            self.plain("(0" if sign.text == r"\sum" else "(1"),
            "+*"[sign.text != r"\sum"],
        )
        for value in range(int(bounds[2]), max(int(bounds[2]), int(bounds[4])) + 1):
            self.index, self.indices = start, {**outer, bounds[1]: value}
            first = self.item()
            term = self.sequence(
                "+", "-", "−", ")", "}", "]", "|closing", "", ",", "&", "<", "<=", ">", ">="
            )
            tokens += self.plain(f"{joint}(", first, term, ")") if value <= int(bounds[4]) else []
        self.indices = outer
        return self.plain(tokens, ")")

    def _cases(self) -> list[Token]:
        tokens = self.plain("Piecewise(")
        while not self.take(r"\end{cases}"):
            value = self.sequence("&")
            self.next()
            words = ""
            if self.ahead.text in _UPRIGHT:
                self.next()
                words = self._letters()
            if words not in ("", "if", "for", "when", "otherwise", "else"):
                raise _Unclear(f"cannot read the words {words[:40]!r}", self.ahead.position)
            test = self.sequence(r"\end{cases}", "\\\\")
            self.take("\\\\")
            value, test = (
                part[: -(part[-1].text in ",.") or None] if part else part for part in (value, test)
            )
            tokens += self.plain("(", value, ",", test or "True", "),")
        return self.plain(tokens, ")")
