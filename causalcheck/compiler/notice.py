"""Tells a terminal that code is being compiled, which can take long."""

import functools
import sys
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any

import numba
from numba.core import event  # its documented Event API

from causalcheck.compiler.jit import IS_TESTED
from causalcheck.progress import Progress, on_terminal


def compile_notice(progress: Progress | bool | None) -> AbstractContextManager[object]:
    """Inside it, the first compile of the process is announced. Loading from the cache is none."""
    if progress is False or not on_terminal():
        return nullcontext()
    listening: AbstractContextManager[object] = event.install_listener("numba:compile", _Notice())
    return listening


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
