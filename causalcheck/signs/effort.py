"""Limits on a search: a deadline for the whole, and a count of work for each attempt.

Attempts are limited by work and not by time, so that the same cost gets the same certificate.
Work is only estimated, so an attempt that takes far more processor time than it should also ends.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from causalcheck.signs.sampling import Point

# Roughly the work that takes a second.
SECOND = 100_000
_OVERRUN = 3


class Unproven(Exception):
    """An attempt failed. If there is a `point`, the goal is certainly false there or next to it."""

    def __init__(self, point: Point | None = None) -> None:
        self.point = point


class OutOfTime(Exception):
    """The deadline has passed."""


class Effort:
    def __init__(
        self, seconds: float = math.inf, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._clock = clock
        self.deadline = clock() + seconds
        self.spent = 0.0
        self.limit = math.inf
        self._cutoff = math.inf

    def spend(self, work: float) -> None:
        self.spent += work
        if self._clock() > self.deadline:
            raise OutOfTime
        if self.spent > self.limit or time.thread_time() > self._cutoff:
            raise Unproven

    @contextmanager
    def at_most(self, work: float) -> Iterator[None]:
        outer = self.limit, self._cutoff
        self.limit = min(self.limit, self.spent + work)
        self._cutoff = min(self._cutoff, time.thread_time() + _OVERRUN * work / SECOND + 0.1)
        try:
            yield
        finally:
            self.limit, self._cutoff = outer

    @property
    def left(self) -> float:
        return self.limit - self.spent


@contextmanager
def suppress_unless_refuted() -> Iterator[None]:
    """Lets another way be tried after a failure, unless the goal has been shown false."""
    try:
        yield
    except Unproven as failure:
        if failure.point:
            raise
