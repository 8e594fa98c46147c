"""What a terminal shows during a solve: that it is compiling, and a bar once it has proved long."""

import functools
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from typing import Any

import numba
from numba.core import event  # its documented Event API

from causalcheck.compiler.jit import IS_TESTED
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
    elif progress or (progress is None and _on_terminal()):
        with ExitStack() as stack:
            yield _Bar(stack, time.monotonic() + (0 if progress else QUIET_SECONDS))
    else:
        yield None


def compile_notice(progress: Progress | bool | None) -> AbstractContextManager[object]:
    """Inside it, the first compile of the process is announced. Loading from the cache is none."""
    if progress is False or not _on_terminal():
        return nullcontext()
    listening: AbstractContextManager[object] = event.install_listener("numba:compile", _Notice())
    return listening


def _on_terminal() -> bool:
    with suppress(AttributeError, ValueError):  # there is no stream, or it is closed
        return sys.stderr.isatty()
    return False


class _Notice(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        # Another thread may be compiling the user's own code.
        if started.data["dispatcher"].py_func.__module__.startswith("causalcheck."):
            _announce()

    def on_end(self, _: Any) -> None:
        pass


@functools.cache
def _announce() -> None:
    untested = f"It is not kept, since Numba {numba.__version__} is a release that was not tested."
    after = "The code is kept for later runs." if IS_TESTED else untested
    with suppress(OSError):
        print(f"Compiling the solver, which can take ten seconds or more. {after}", file=sys.stderr)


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
