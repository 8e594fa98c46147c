"""Writes what is proven of each group of modes as the document of a problem's certificate."""

from collections.abc import Callable

from flint import fmpq

from causalcheck.checker.certificates import FORMAT
from causalcheck.checker.claims import Document
from causalcheck.checker.expression import ZERO, Expr, number
from causalcheck.checker.regions import Region
from causalcheck.checker.syntax import Condition, parse
from causalcheck.proofs.coverage import Part
from causalcheck.proofs.documents import float_below, text
from causalcheck.proofs.rows import at_least
from causalcheck.signs.floats import constant_value, simplest_between

MAX_NAMED = 20


def part_entry(
    label: str, name_row: Callable[[int], str], part: Part, count: int, reason: str
) -> Document:
    failing = part.rows if part.delta is None else part.rows[:0]
    if part.delta is not None and part.certificate and part.certificate._document["condition"]:
        reason = f"proven where {part.certificate.condition}"
    elif part.delta is None and part.certificate and part.certificate.delta is not None:
        reason = "these modes are too close to the boundary of causality to tell"
    return {
        "label": label,
        "count": int(count),
        "cost": None,
        "delta": text(part.delta),
        "reason": reason,
        "refuted": part.refuted,
        "failing": len(failing),
        "named": [name_row(int(row)) for row in failing[:MAX_NAMED]],
    }


def failure_in_words(entries: list[Document], refuted: set[str]) -> str:
    """`refuted` has the labels of the groups that fail for certain, though they have no witness."""
    failed = [entry for entry in entries if entry["delta"] is None]
    first = next((entry for entry in failed if entry["refuted"]), failed[0])
    count, named = sum(entry["failing"] for entry in failed), "".join(first["named"][:1])
    sure = all(entry["refuted"] or entry["label"] in refuted for entry in failed)
    state = "not causal" if sure else "not proven causal"
    if count > 1:
        return f"{count:,} modes are {state}, such as {named}"
    return f"{named or first['label']} is {state}"


def problem_document(
    entries: list[Document], costs: list[Document], notes: list[str], refuted: set[str]
) -> Document:
    failed = [entry for entry in entries if entry["delta"] is None]
    delta: Expr | None = None
    if failed:
        verdict = "not-causal" if any(entry["refuted"] for entry in failed) else "unknown"
        reason = failure_in_words(failed, refuted if verdict == "not-causal" else set())
    else:
        margins = [parse(entry["delta"]) for entry in entries]
        delta = min(margins, key=lambda margin: constant_value(margin) or 0, default=ZERO)
        if not all(at_least(margin, delta) for margin in margins):
            # Two margins are equal, but written so differently that this cannot be shown.
            value = constant_value(delta) or fmpq(0)
            delta = number(simplest_between(value - value / 10**17, value - value / 10**19))
        verdict = "delta-causal" if Region().satisfies(Condition(delta, True)) else "causal"
        reason = "every mode is proven causal"
    return {
        "format": FORMAT,
        "kind": "problem",
        "verdict": verdict,
        "reason": reason,
        "delta": text(delta),
        "delta_float": float_below(delta),
        "notes": notes,
        "parts": entries,
        "costs": costs,
    }
