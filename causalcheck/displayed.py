"""Lets a result display itself. Its view is imported on first use: the one upward call."""

from importlib import import_module
from typing import Any


def view(name: str) -> Any:
    return import_module(f"causalcheck.views.{name}")


class Displayed:
    """Has a page, which a notebook shows."""

    def _written(self, form: str) -> str:
        return str(view(form).write(view("pages").page_of(self)))

    def _repr_html_(self) -> str:
        return self._written("html")

    def _repr_markdown_(self) -> str:
        return self._written("markdown")


class Printed(Displayed):
    """Prints its page too."""

    def __str__(self) -> str:
        return self._written("text")

    def __repr__(self) -> str:
        return str(self)
