"""The exceptions that causalcheck raises on purpose, and the advice that several of them give."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from typing import Any


class CausalcheckError(Exception):
    """The base of every error that causalcheck raises on purpose."""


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
