"""How far long work has got: told to the user's function, or shown as a bar on a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeAlias

from causalcheck.errors import InputError

Progress: TypeAlias = Callable[[str, int, int], object]

QUIET_SECONDS = 2.0

_listener: ContextVar[Progress | None] = ContextVar("listener", default=None)


def report(stage: str, done: int, total: int) -> None:
    """Tell the innermost `reporter` of this thread."""
    if (listener := _listener.get()) is not None:
        listener(stage, int(min(done, total)), int(total))


@contextmanager
def reporter(progress: Progress | bool | None) -> Iterator[Progress | None]:
    """The function that the option `progress` stands for."""
    listener: Progress | None = None
    with ExitStack() as stack:
        if callable(progress):
            listener = progress
        elif progress not in (None, True, False):
            raise InputError("progress must be True, False or a function of (stage, done, total)")
        elif progress or (progress is None and on_terminal()):
            listener = _Bar(stack, time.monotonic() + (0 if progress else QUIET_SECONDS))
        stack.callback(_listener.reset, _listener.set(listener))
        yield listener


def on_terminal() -> bool:
    with suppress(AttributeError, ValueError):  # there is no stream, or it is closed
        return sys.stderr.isatty()
    return False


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
