"""Cuts typed or pasted text into tokens, and puts plain spellings for Unicode ones.

Unicode's normalisation keeps a letter and drops its style and height, which in a formula can carry
meaning. Where that may be so, the token has the kind "unclear", and its text says why.
"""

import re
import unicodedata
from collections.abc import Iterator

from causalcheck.checker.printing import PLAIN_WITHOUT_BRACKETS
from causalcheck.checker.syntax import FUNCTION_NAMES, Token
from causalcheck.costs import derived

FUNCTIONS = FUNCTION_NAMES | derived.FUNCTIONS.keys()
# Without brackets these are names like any other.
ALSO_NAMES = frozenset((*PLAIN_WITHOUT_BRACKETS, "digamma", "loggamma", "factorial"))
GREEK = re.compile(
    "(?i)(?:var)?(?:alpha|beta|gamma|delta|eps(?:ilon)?|zeta|eta|theta|iota|kappa|lamb?da|mu|nu|xi"
    "|pi|rho|sigma|tau|upsilon|phi|chi|psi|omega)[0-9_]*"
)
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
FRACTION_SLASH = "⁄"
FRACTIONS = {"½": (1, 2), "⅓": (1, 3), "⅔": (2, 3), "¼": (1, 4), "¾": (3, 4)}

_MINUSES = "−–‐‑"
_LETTER = rf"(?:(?![{SUPERSCRIPTS}{''.join(FRACTIONS)}])[^\W\d])"
_TOKEN = re.compile(
    r"(?P<space>[\s\ufeff\u200b]+)"
    rf"|(?P<decimal>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+{_MINUSES}]?[0-9]+)?)"
    r'|(?P<quoted>Symbol\("(?:[^"\\]|\\.)*"\))'
    rf"|(?P<superscript>[{SUPERSCRIPTS}]+)"
    rf"|(?P<name>{_LETTER}(?:{_LETTER}|[0-9])*(?:(?<=_)\{{[0-9]+\}}|\[[0-9]+\])?)"
    r"|(?P<operator>\*\*|[<>=!]=|.)",
    re.DOTALL,
)
# Each is tried where a token of its kind begins.
_AMBIGUOUS = {
    "decimal": (
        re.compile(rf"0·[0-9]|[0-9]+·[0-9]++(?![.{SUPERSCRIPTS}]|\s*(?:\^|\*\*))"),
        "ambiguous: write '.' for a decimal point, or '*' for a product",
    ),
    "superscript": (
        re.compile(rf"(?<=\s)[{SUPERSCRIPTS}]+√"),
        "ambiguous: write a root as u^(1/n), or a product with '*'",
    ),
    "space": (
        re.compile(r"(?<=[^\W\d₀-₉])[\ufeff\u200b]+[^\W\d]"),
        "an invisible character splits a name: delete it, or write '*'",
    ),
}
# Papers write ξ₁ξ₂ and 2πp with no sign between the factors.
_FACTOR = r"π|(?<=π)p|(?:xi|x|ξ)_?[0-9₀-₉]+"
_OPERATORS = {
    **dict.fromkeys("·⋅∙×∗", "*"),
    **dict.fromkeys(_MINUSES, "-"),
    **dict.fromkeys(f"÷∕{FRACTION_SLASH}", "/"),
    **dict.fromkeys("≤⩽", "<="),
    **dict.fromkeys("≥⩾", ">="),
    **dict.fromkeys("[{", "("),
    **dict.fromkeys("]}", ")"),
    "^": "**",
    "≠": "!=",
    "=": "==",
}
_WORDS = {"and": "&", "or": "|", "not": "~"}
_ALIASES = {
    "ln": "log",
    "abs": "Abs",
    "max": "Max",
    "min": "Min",
    "piecewise": "Piecewise",
    "π": "pi",
    "arctan2": "atan2",
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
_RESERVED = {*FUNCTIONS - ALSO_NAMES, *_ALIASES, *_WORDS, "pi"}
# Unicode counts these as letters: accents and primes, look-alikes of bars, dots and raised signs,
# blanks, and the constants and differentials that have characters of their own.
_NO_LETTER = re.compile("[\u02b9-\u02ffǀ-ǃ\ua78f\u318d\u141f-\u1429\u115f\u1160\u3164\uffa0ℯⅅ-ⅉ]")


def tokens_of(text: str) -> Iterator[Token]:
    spellings: dict[str, str] = {}
    for match in _TOKEN.finditer(text):
        kind, word, position = match.lastgroup or "", match[0], match.start()
        if kind in _AMBIGUOUS and _AMBIGUOUS[kind][0].match(text, position):
            yield Token("unclear", _AMBIGUOUS[kind][1], position)
        elif kind == "superscript":
            inner = tokens_of(f"**({unicodedata.normalize('NFKC', word)})")
            yield from (token._replace(position=position) for token in inner)
        elif word in _WORDS or kind == "operator":
            yield Token("operator", _WORDS.get(word) or _OPERATORS.get(word, word), position)
        elif kind == "name":
            yield from _names(word, position, spellings)
        elif kind == "decimal":
            yield Token(kind, re.sub(f"[{_MINUSES}]", "-", word), position)
        elif kind != "space":
            yield Token(kind, word, position)


def _names(word: str, position: int, spellings: dict[str, str]) -> list[Token]:
    """`spellings` has the way in which each name so far was written."""
    if stray := next(filter(_is_notation, word), ""):
        why = f"cannot read {stray!r} (U+{ord(stray):04X}): write plain letters, digits, ^ and /"
        return [Token("unclear", why, position + word.index(stray))]
    letters, name = "".join(map(_without_font, word)), unicodedata.normalize("NFKC", word)
    if re.search("[0-9][₀-₉]|[₀-₉][0-9]", word) or _style(word[0]) == "<sub>":
        why = f"cannot tell what the subscript in {word[:40]!r} belongs to"
        return [Token("unclear", why, position)]
    if re.fullmatch(f"(?:{_FACTOR}){{2,}}", letters):
        factors = re.finditer(_FACTOR, letters)
        return [Token("name", respelt(f[0]), position + f.start()) for f in factors]
    if name in _RESERVED and name != _with_plain_digits(letters):
        why = f"{word!r} would be read as {_ALIASES.get(name, name)}: give it another name"
        return [Token("unclear", why, position)]
    twin = spellings.setdefault(name, word)
    if twin != word and _as_seen(twin) != _as_seen(word):
        why = f"{twin[:40]!r} and {word[:40]!r} would be read as one name: rename one"
        return [Token("unclear", why, position)]
    return [Token("name", respelt(word), position)]


def _style(letter: str) -> str:
    return unicodedata.decomposition(letter).partition(" ")[0]


def _is_notation(letter: str) -> bool:
    """Such as ⁿ, ⅛ or ˆ, which would change the cost if it were read as part of a name."""
    if letter.isascii():
        return False
    numeral = letter.isnumeric() and not letter.isalpha() and _style(letter) != "<sub>"
    return numeral or _style(letter) == "<super>" or bool(_NO_LETTER.match(letter))


def _without_font(letter: str) -> str:
    if _style(letter) not in ("<font>", "<wide>"):
        return letter
    return chr(int(unicodedata.decomposition(letter).split()[1], 16))


def _with_plain_digits(word: str) -> str:
    return word.translate(str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789"))


def _as_seen(word: str) -> str:
    """Italic is how a formula sets any letter. Bold, script and variant forms are other letters."""
    usual = re.compile("MATHEMATICAL ITALIC|FULLWIDTH|PLANCK CONSTANT$")
    letters = (_without_font(c) if usual.match(unicodedata.name(c, "")) else c for c in word)
    plain = _with_plain_digits("".join(letters)).replace("\N{MICRO SIGN}", "μ")
    return unicodedata.normalize("NFC", plain)


def respelt(word: str) -> str:
    word = unicodedata.normalize("NFKC", word)
    indexed = re.fullmatch(r"(?:x|xi|ξ)_?\{?([0-9]+)\}?", word)
    return f"x{indexed[1]}" if indexed else _ALIASES.get(word, re.sub("[{}]", "", word))
