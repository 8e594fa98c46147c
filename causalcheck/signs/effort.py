"""Limits on a search: a deadline for the whole, and a count of work for each attempt.

Attempts are limited by work and not by time, so that the same cost gets the same certificate.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from causalcheck.signs.sampling import Point

# Roughly the work that takes a second.
SECOND = 100_000


class Unproven(Exception):
    """An attempt failed. If there is a `point`, the goal is certainly false there or next to it."""

    def __init__(self, point: Point | None = None) -> None:
        self.point = point


class OutOfTime(Exception):
    """The deadline has passed."""


class Effort:
    def __init__(self, seconds: float = math.inf) -> None:
        self.deadline = time.monotonic() + seconds
        self.spent = 0.0
        self.limit = math.inf

    def spend(self, work: float) -> None:
        self.spent += work
        if time.monotonic() > self.deadline:
            raise OutOfTime
        if self.spent > self.limit:
            raise Unproven

    @contextmanager
    def at_most(self, work: float) -> Iterator[None]:
        outer = self.limit
        self.limit = min(outer, self.spent + work)
        try:
            yield
        finally:
            self.limit = outer

    @property
    def left(self) -> float:
        return self.limit - self.spent
