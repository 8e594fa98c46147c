"""Writes what is proven of each group of modes as the document of a problem's certificate."""

from collections.abc import Callable

from causalcheck.checker.claims import Document
from causalcheck.checker.expression import Expr
from causalcheck.checker.regions import Region
from causalcheck.checker.statement import FORMAT
from causalcheck.checker.syntax import Condition, parse
from causalcheck.coverage.group_proof import Part
from causalcheck.coverage.least import least_constant
from causalcheck.proofs.documents import float_bounds, text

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


def float_below(delta: Expr) -> float:
    """A float from 0 up to a proven δ."""
    return max(float_bounds(delta)[0] or 0.0, 0.0)


def failure_in_words(entries: list[Document], refuted_labels: set[str]) -> str:
    """The groups with `refuted_labels` fail for certain, though they have no witness."""
    failed = [entry for entry in entries if entry["delta"] is None]
    first = next((entry for entry in failed if entry["refuted"]), failed[0])
    count, named = sum(entry["failing"] for entry in failed), "".join(first["named"][:1])
    sure = all(entry["refuted"] or entry["label"] in refuted_labels for entry in failed)
    state = "not causal" if sure else "not proven causal"
    if count > 1:
        return f"{count:,} modes are {state}, such as {named}"
    return f"{named or first['label']} is {state}"


def problem_document(
    entries: list[Document], costs: list[Document], notes: list[str], refuted_labels: set[str]
) -> Document:
    failed = [entry for entry in entries if entry["delta"] is None]
    delta: Expr | None = None
    if failed:
        verdict = "not-causal" if any(entry["refuted"] for entry in failed) else "unknown"
        reason = failure_in_words(failed, refuted_labels if verdict == "not-causal" else set())
    else:
        delta = least_constant([parse(entry["delta"]) for entry in entries])
        verdict = "delta-causal" if Region().satisfies(Condition(delta, True)) else "causal"
        reason = "every mode is proven causal"
    return {
        "format": FORMAT,
        "kind": "problem",
        "verdict": verdict,
        "reason": reason,
        "delta": text(delta),
        "delta_float": float_bounds(delta)[0],
        "notes": list(dict.fromkeys([*notes, *(note for cost in costs for note in cost["notes"])])),
        "parts": entries,
        "costs": costs,
    }
