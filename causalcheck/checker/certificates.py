"""Reads a certificate file within fixed limits, and verifies it."""

import json
import os
from dataclasses import dataclass
from typing import Any

from causalcheck.checker.claims import Document, check_cost
from causalcheck.checker.problem_claims import check_problem
from causalcheck.checker.statement import FORMAT
from causalcheck.errors import InputError, VerificationError

MAX_BYTES = 32 * 2**20
MAX_NESTING = 32

_CHECKS = {"cost": check_cost, "problem": check_problem}


@dataclass(frozen=True)
class Claim:
    """What the checker has confirmed. Printing it gives the claim in words.

    A problem's verdict is `conditional`: it holds if the problem's data, which are not in the
    certificate and were not checked, are as `lines` lists them.
    """

    verdict: str
    lines: tuple[str, ...]
    conditional: bool = False

    def __str__(self) -> str:
        return "\n".join(self.lines)


def verify(certificate: Any) -> Claim:
    """Replay a certificate's proof, with no search and no SymPy, and return the claim checked.

    It takes a certificate, its JSON text, that text parsed, or the path of a file. It raises
    `VerificationError` if anything is off, and `InputError` if this is no certificate at all.

    >>> import causalcheck as cc
    >>> cc.verify(cc.prove("4 + (p - 0.5)^3")).verdict
    'delta-causal'
    """
    return check(read(certificate))


def check(document: Document) -> Claim:
    try:
        kind = document["kind"]
        return Claim(document["verdict"], tuple(_CHECKS[kind](document)), kind == "problem")
    except KeyError as error:
        raise VerificationError(f"the certificate lacks the key {error}") from None
    except InputError as error:
        raise VerificationError(f"the certificate is malformed: {error}") from None
    except RecursionError:
        raise VerificationError("an expression is nested too deeply to check") from None


def read(source: Any) -> Document:
    """The document in a certificate, JSON text or file, in a format that this release knows."""
    if hasattr(source, "to_json"):
        source = source.to_json()
    is_json = isinstance(source, str) and source.lstrip("\ufeff \t\r\n").startswith(("{", "["))
    if isinstance(source, str | os.PathLike) and not is_json:
        source = _read_file(source)
    document = _decode(source) if isinstance(source, str | bytes) else source
    if not isinstance(document, dict) or type(document.get("format")) is not int:
        raise InputError("this is not a certificate: it has no whole number under 'format'")
    if not 1 <= document["format"] <= FORMAT:
        raise InputError(f"this release reads certificate formats 1 to {FORMAT}; try a newer one")
    if document.get("kind") not in tuple(_CHECKS):
        raise InputError("the certificate's 'kind' must be 'cost' or 'problem'")
    return document


def _read_file(path: str | os.PathLike[str]) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {os.fspath(path)[:200]!r}: {cause}") from None


def _decode(source: str | bytes) -> object:
    if len(source) > MAX_BYTES:
        raise InputError(f"the certificate is larger than the limit of {MAX_BYTES // 2**20} MiB")
    try:
        text = source if isinstance(source, str) else source.decode(json.detect_encoding(source))
        document = json.loads(text.lstrip("\ufeff"), object_pairs_hook=_without_repeats)
    except RecursionError:
        raise _too_deep() from None
    except ValueError as error:
        raise InputError(f"the certificate is not complete, valid JSON: {error}") from None
    level = [document]
    for _ in range(MAX_NESTING):
        level = [
            inner
            for outer in level
            if isinstance(outer, list | dict)
            for inner in (outer.values() if isinstance(outer, dict) else outer)
        ]
    if level:
        raise _too_deep()
    return document


def _too_deep() -> InputError:
    return InputError(f"the certificate is nested deeper than the limit of {MAX_NESTING}")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # A repeated key could show a reader one claim and the checker another.
    if len(dict(pairs)) < len(pairs):
        raise ValueError("a key is repeated")
    return dict(pairs)
