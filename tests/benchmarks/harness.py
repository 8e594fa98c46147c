"""Times our solve beside its peers, in turns, once the values have been checked."""

import gc
import os
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from causalcheck.coverage import group_proof

PROVING_LAYERS = ("checker", "signs", "costs", "proofs", "problems", "coverage")
HEADINGS = (
    "work",
    "ours (s)",
    "proof remembered (s)",
    "first call (s)",
    "peers (s)",
    "ratio",
    "with proof remembered",
    "target",
)


class Skip(Exception):
    """A benchmark cannot run here."""


class Case(NamedTuple):
    """`check(our result, a peer's name, its result)` raises if they do not agree as they should."""

    work: str
    ours: Callable[[], Any]
    peers: dict[str, Callable[[], Any]]
    check: Callable[[Any, str, Any], None]
    target: float | None


def data(name: str) -> Path:
    path = Path(os.environ.get("CAUSALCHECK_DATA", "")) / name
    if not path.is_file():
        raise Skip(f"{name} is not in the folder that CAUSALCHECK_DATA names")
    return path


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    gc.collect()
    started = time.perf_counter()
    result = function()
    return time.perf_counter() - started, result


def forget_proofs() -> None:
    """Empty every cache of the layers that prove, so that the next proof starts from nothing."""
    group_proof._remembered.clear()
    layers = tuple(f"causalcheck.{name}." for name in PROVING_LAYERS)
    for name, module in list(sys.modules.items()):
        for member in vars(module).values() if name.startswith(layers) else ():
            if hasattr(type(member), "cache_clear"):
                member.cache_clear()


def measure(case: Case, rounds: int) -> list[str]:
    """A row under HEADINGS, with the best time of each side. The first call also compiles."""
    first, ours = timed(case.ours)
    for name, peer in case.peers.items():
        case.check(ours, name, peer())
    del ours
    afresh, remembered, peers = [], [], {name: [] for name in case.peers}
    for _ in range(rounds):
        forget_proofs()
        afresh.append(timed(case.ours)[0])
        for name, peer in case.peers.items():
            peers[name].append(timed(peer)[0])
        remembered.append(timed(case.ours)[0])
    fastest = min(map(min, peers.values()))
    ratio = fastest / min(afresh)
    return [
        case.work,
        *(f"{seconds:.3g}" for seconds in (min(afresh), min(remembered), first)),
        ", ".join(f"{name} {min(times):.3g}" for name, times in peers.items()),
        f"{ratio:.3g}×",
        f"{fastest / min(remembered):.3g}×",
        "" if case.target is None else f"{case.target:.2g}×" + ", missed" * (ratio < case.target),
    ]


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """In Markdown, each row as soon as it is known."""
    skipped = None
    print(f"| {' | '.join(headings)} |\n{'| --- ' * len(headings)}|", flush=True)
    try:
        for row in rows:
            print(f"| {' | '.join(row)} |", flush=True)
    except (Skip, ModuleNotFoundError) as reason:
        skipped = reason
    print(f"\nThe rest was skipped: {skipped}.\n" if skipped else "")
