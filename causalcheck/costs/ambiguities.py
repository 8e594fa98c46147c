"""Input that can be read, but probably not as it was meant. Each doubt is a sentence."""

import re
from collections.abc import Collection, Container, Iterable, Iterator
from itertools import islice

from causalcheck.checker.expression import Expr, walk
from causalcheck.checker.syntax import Condition
from causalcheck.costs.tokens import FUNCTIONS, GREEK

_ANGLES = ("θ", "φ", "theta", "phi", "angle", "heading")
_ONE_NAME = "is read as one name: for a product, write * between the factors"
_LONGEST_PRODUCT = 24
_MOST_DOUBTS = 8


def joined_names(
    tree: Expr, variables: Iterable[Expr], where: Iterable[Condition], defined: Iterable[Expr] = ()
) -> list[str]:
    """Names that look like products, such as λξ where ξ is declared and occurs nowhere else.

    The `defined` names have values, and so are meant as they are written.
    """
    present, declared = _names(tree.symbols), _names(variables)
    bounded = _names(x for condition in where for x in condition.expr.symbols)
    suspects = _possible_products(present - declared - _names(defined))
    known, constant = present | declared | bounded, declared.isdisjoint(present)

    def is_factor(name: str, longer: str) -> bool:
        is_greek = GREEK.fullmatch(longer)
        for before, after in _surroundings(name, longer):
            # Beside other variables, u0 is a name of its own. With none, p2 may have been p².
            if after[:1].isdigit() and name in declared and not constant:
                continue
            # With more letters that nothing accounts for, it is a word, as u is in "fuel".
            strays = _stray_letters(before, known) + _stray_letters(after, known)
            if strays <= (0 if is_greek else 1 if longer in bounded else 2):
                return True
            # If nothing else varies, even a word may be a factor, as in "ratep".
            if constant and name in declared and not (after or is_greek or longer in bounded):
                return True
        return False

    def doubts() -> Iterator[str]:
        for name in sorted((declared | bounded) - present):
            holders = (s for s in suspects if name[-1:] in s and is_factor(name, s))
            for longer in islice(holders, 1):
                yield f"{name!r} occurs only inside {longer!r}, which {_ONE_NAME}"
        for longer in _possible_products(bounded - present - declared):
            if any(longer[:k] in present and longer[k:] in present for k in range(len(longer))):
                yield f"{longer!r} occurs only in `where`, and {_ONE_NAME}"

    return list(islice(doubts(), _MOST_DOUBTS))


def free_angles(
    speed: Expr, direction: Collection[Expr], position: Collection[Expr], defined: Iterable[Expr]
) -> list[str]:
    """A speed such as 2 + cos(θ), which has no direction in it and no value for θ."""
    if speed.has(direction):
        return []
    waves = (node.symbols for node in walk(speed) if node.op in ("sin", "cos"))
    # In sin(k*x), with x a position, k is no angle.
    angles = _names(x for symbols in waves if symbols.isdisjoint(position) for x in symbols)
    angles |= _names(speed.symbols).intersection(_ANGLES)
    if not (free := sorted(angles - _names((*position, *defined)))):
        return []
    return [
        "the speed is the same in every direction, since no component of the direction occurs in "
        f"it: {free[0]!r} is read as a parameter, not as the heading. For the heading in the "
        f"plane, give angle={free[0]!r}"
    ]


def _names(symbols: Iterable[Expr]) -> set[str]:
    return {x.value for x in symbols}


def _possible_products(names: Iterable[str]) -> list[str]:
    return sorted(name for name in names if 1 < len(name) <= _LONGEST_PRODUCT)


def _surroundings(name: str, longer: str) -> Iterator[tuple[str, str]]:
    """What stands before and after the name, wherever it is in the longer one and could be cut out.

    So not in c_p, nor x1 in x10.
    """
    spelling = re.escape(name)
    if indexed := re.fullmatch("x([0-9]+)", name):
        spelling = f"(?:xi|x|ξ)_?{indexed[1]}"
    for match in re.finditer(f"(?<!_){spelling}(?!_)", longer):
        after = longer[match.end() :]
        if not (name[-1:].isdigit() and after[:1].isdigit()):
            yield longer[: match.start()], after


def _stray_letters(word: str, known: Container[str]) -> int:
    """The fewest that are left when known names, functions and Greek letters are taken out."""
    fewest = [0]
    for end in range(1, len(word) + 1):
        pieces = ((start, word[start:end]) for start in range(end))
        starts = (k for k, w in pieces if w in known or w in FUNCTIONS or GREEK.fullmatch(w))
        fewest.append(min([fewest[-1] + word[end - 1].isalpha(), *(fewest[k] for k in starts)]))
    return fewest[-1]
