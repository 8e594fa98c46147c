"""The exceptions and warnings that causalcheck gives on purpose, and the text in them."""

import re
import sys
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from types import FrameType
from typing import Any

# The only line breaks in a message: an excerpt at its end, and under that a pointer to a column.
_EXCERPT = re.compile(r"(.*)\n(  [^\n]*)\n( +\^)", re.DOTALL)


def printable(text: str) -> str:
    """Control characters are spelt out, since they could drive a terminal or reorder a line."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def warn(message: str) -> None:
    """A RuntimeWarning that points at the user's call, however deep in the package it arises."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and str(frame.f_globals.get("__name__")).startswith("causalcheck."):
        frame, level = frame.f_back, level + 1
    warnings.warn(printable(message), RuntimeWarning, stacklevel=level)


class CausalcheckError(Exception):
    """The base of every error that causalcheck raises on purpose."""

    def __init__(self, *args: object, **details: Any) -> None:
        super().__init__(*(_spelt(a) if isinstance(a, str) else a for a in args), **details)


def _spelt(message: str) -> str:
    lines = _EXCERPT.fullmatch(message)
    return "\n".join(map(printable, lines.groups() if lines else [message]))


class InputError(CausalcheckError, ValueError):
    """A cost, problem or file is malformed. The message names the cause and the place."""


class NotCausalError(CausalcheckError):
    """A label-setting method was asked for without a proof that it is right."""


class VerificationError(CausalcheckError):
    """The checker rejected a certificate."""


class ConvergenceError(CausalcheckError):
    """An iteration or a search reached its limit, so there is no value that can be trusted."""


class MissingExtraError(InputError, ImportError):
    """An optional dependency is not installed."""


def import_extra(module: str, extra: str) -> Any:
    """A module that one of causalcheck's extras installs."""
    try:
        return import_module(module)
    except ImportError:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}, which is in causalcheck's extra {extra!r}: "
            f'run pip install ".[{extra}]" in its source folder'
        ) from None


def did_you_mean(given: str, known: Iterable[str]) -> str:
    """Advice on a misspelt name, which is empty if no known one is near it.

    >>> did_you_mean("dail", ["dial", "dijkstra"])
    "did you mean 'dial'?"
    """
    near = get_close_matches(given, known, n=1)
    return f"did you mean {near[0]!r}?" if near else ""
