"""A progress bar on the terminal, shown only once a solve has proved to be long."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from causalcheck.errors import InputError
from causalcheck.solvers.run import Progress

QUIET_SECONDS = 2.0


@contextmanager
def reporter(progress: Progress | bool | None) -> Iterator[Progress | None]:
    """The callback for the `progress` option of `solve`."""
    if callable(progress):
        yield progress
    elif progress not in (None, True, False):
        raise InputError("progress must be True, False or a function of (stage, done, total)")
    elif progress or (progress is None and sys.stderr is not None and sys.stderr.isatty()):
        with ExitStack() as stack:
            yield _Bar(stack, time.monotonic() + (0 if progress else QUIET_SECONDS))
    else:
        yield None


class _Bar:
    def __init__(self, stack: ExitStack, show_at: float) -> None:
        self._stack, self._show_at = stack, show_at
        self._display: Any = None

    def __call__(self, stage: str, done: int, total: int) -> None:
        if self._display is None:
            if time.monotonic() < self._show_at:
                return
            from rich.console import Console
            from rich.progress import Progress as Display

            display = Display(console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._task = display.add_task(stage)
            self._display = self._stack.enter_context(display)
        self._display.update(self._task, description=stage, completed=done, total=total)
