"""Ctrl-C during a compile.

Python raises KeyboardInterrupt in whatever code runs next. In one of LLVM's callbacks it is lost,
and in the middle of Numba's own work it can leave a lock held or a table half filled. So it is held
back until a point at which it is safe: the start of one of Numba's passes, or the compile's end.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from numba.core import event


@contextmanager
def deferred_interrupt() -> Iterator[None]:
    """Around calls into Numba or LLVM. It may be nested, and in other threads it does nothing."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or not _in_main_thread():
        yield
        return
    pending = _PendingInterrupt(handler)
    signal.signal(signal.SIGINT, pending.record)
    try:
        with event.install_listener("numba:run_pass", pending):
            yield
    finally:
        signal.signal(signal.SIGINT, handler)
        pending.deliver()


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


class _PendingInterrupt(event.Listener):  # type: ignore[misc]
    def __init__(self, handler: Callable[[int, FrameType | None], object]) -> None:
        self._handler, self._arrived = handler, False

    def record(self, *_: object) -> None:
        self._arrived = True

    def deliver(self) -> None:
        if self._arrived:
            self._arrived = False
            self._handler(signal.SIGINT, None)

    def on_start(self, _: Any) -> None:
        if _in_main_thread():  # a listener also hears the compiles of other threads
            self.deliver()

    def on_end(self, _: Any) -> None:
        pass
