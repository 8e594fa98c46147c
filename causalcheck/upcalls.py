"""The calls from a lower layer to a higher one, which is imported on first use.

They serve methods that users expect on an object: its display, its plot, its failing modes.
"""

from importlib import import_module
from typing import Any


def above(module: str) -> Any:
    return import_module(f"causalcheck.{module}")


class Displayed:
    """Has a page, which a notebook shows."""

    def _written(self, form: str) -> str:
        return str(above(f"views.writers.{form}").write(above("views.pages.by_kind").page_of(self)))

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
