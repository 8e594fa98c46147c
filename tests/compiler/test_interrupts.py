"""Ctrl-C during a compile is neither lost nor harmful."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from numba.core import event

from causalcheck.compiler.interrupts import deferred_interrupt
from causalcheck.compiler.jit import entry, inline


@pytest.fixture(autouse=True)
def default_handler(tmp_path, monkeypatch):
    monkeypatch.setenv("CAUSALCHECK_CACHE", str(tmp_path))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


class Interrupter(event.Listener):
    """Presses Ctrl-C at one event, and swallows any exception, as a callback from C does."""

    def __init__(self, moment):
        self.moment, self.seen = moment, 0

    def on_start(self, _):
        self.seen += 1
        if self.seen == self.moment:
            with suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)

    def on_end(self, _):
        pass


@pytest.mark.parametrize(
    ("kind", "moment"), [("run_pass", 1), ("run_pass", 25), ("llvm_lock", 1), ("llvm_lock", 40)]
)
def test_a_compile_is_interrupted_and_can_be_done_again(kind, moment):
    @inline
    def square(x):
        return x * x

    @entry
    def kernel(x):
        return square(x) + moment

    interrupter = Interrupter(moment)
    with event.install_listener(f"numba:{kind}", interrupter), pytest.raises(KeyboardInterrupt):
        kernel(3)
    if kind == "run_pass":
        assert interrupter.seen <= moment + 1
    # Another thread would wait for ever on a lock that was left held.
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(kernel, 3).result() == 9 + moment


def test_the_signal_waits_for_the_outermost_block():
    reached = []
    with pytest.raises(KeyboardInterrupt), deferred_interrupt():
        with deferred_interrupt():
            signal.raise_signal(signal.SIGINT)
        reached.append("end")
    assert reached == ["end"]


def test_a_handler_of_the_users_own_is_called_once():
    calls = []
    signal.signal(signal.SIGINT, lambda number, frame: calls.append(number))
    with deferred_interrupt():
        signal.raise_signal(signal.SIGINT)
        assert not calls
    assert calls == [signal.SIGINT]
    signal.signal(signal.SIGINT, signal.default_int_handler)
