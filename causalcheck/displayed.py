"""Lets a result display itself. Its view is imported on first use: the one upward call."""

from importlib import import_module
from typing import Any


class Displayed:
    def _view(self, name: str) -> Any:
        return import_module(f"causalcheck.views.{name}")

    def __str__(self) -> str:
        return str(self._view("text").render(self))

    def __repr__(self) -> str:
        return str(self)
