"""Proves one cost: shows it valid, searches, and has the checker confirm what was found."""

import json
import math
from dataclasses import replace
from numbers import Real

import numpy as np

from causalcheck.checker.certificates import check
from causalcheck.checker.claims import CRITERIA, Document
from causalcheck.costs.cost import Cost
from causalcheck.costs.validation import quick_validity, validity
from causalcheck.errors import InputError, VerificationError
from causalcheck.proofs.certificate import Certificate, serialised
from causalcheck.proofs.documents import cost_document
from causalcheck.proofs.strategy import Findings, investigate
from causalcheck.proofs.task import Bound, Task
from causalcheck.signs.effort import Effort, OutOfTime, Unproven
from causalcheck.signs.evaluation import constant_value
from causalcheck.signs.search import Search
from causalcheck.signs.steps import Proof

DEFAULT_TIMEOUT = 20.0
MIN_TOLERANCE = 1e-13
_OUT_OF_RANGE = (
    "the search works in floats, and may miss much outside 1e-150..1e150: scale the cost"
)


def default_tolerance(successors: int) -> float:
    return {2: 1e-10, 3: 1e-7}.get(successors, 1e-6)


def positive_number(value: object, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {type(value).__name__}")
    if not float(value) > 0:
        raise InputError(f"{name} must be above 0, not {value}")
    return float(value)


def prove_cost(
    cost: Cost,
    *,
    tolerance: float | None = None,
    timeout: float | None = None,
    report_all: bool = True,
) -> Certificate:
    seconds = DEFAULT_TIMEOUT if timeout is None else positive_number(timeout, "timeout")
    width = default_tolerance(cost.successors)
    if tolerance is not None:
        width = positive_number(tolerance, "tolerance")
        if not MIN_TOLERANCE <= width < 1:
            raise InputError(f"tolerance must be from {MIN_TOLERANCE} to below 1, not {tolerance}")
    # Most of a long timeout goes to the criterion that decides, whose work grows as patience^4.
    patience = min(max(1.0, seconds / DEFAULT_TIMEOUT), 1e3) ** 0.25
    task = Task(cost._statement, Search(Effort(seconds)), width, patience)
    with np.errstate(all="ignore"):
        return Certificate(_certify(task, list(cost._notes), report_all), cost)


def _certify(task: Task, notes: list[str], report_all: bool) -> str:
    valid, findings = None, _nothing("the cost is not known to be valid")
    try:
        valid = _validity(task)
        if valid is not None:
            findings = investigate(task, report_all)
            notes += [] if _is_in_range(task) else [_OUT_OF_RANGE]
    except OutOfTime:
        findings = replace(_nothing("time ran out"), out_of_time=True)
    except RecursionError:
        findings = _nothing("its derivatives are nested too deeply")
    # What is left is small, and is limited by work so that a late result is not thrown away.
    task.search.effort.deadline = math.inf
    try:
        with task.within(4):
            return _checked(cost_document(task, findings, valid, notes))
    except (Unproven, VerificationError, InputError) as error:
        why = "a sign is not proven" if isinstance(error, Unproven) else error
        notes = [*notes, f"a result was dropped, since the checker did not confirm it: {why}"]
        return _checked(cost_document(task, _nothing("not confirmed"), None, notes))


def _is_in_range(task: Task) -> bool:
    sizes = (abs(value) for value in map(constant_value, task.vertex_costs) if value)
    return all(10**150 * size > 1 and size < 10**150 for size in sizes)


def _validity(task: Task) -> Proof | None:
    with task.within(4):
        return quick_validity(task.statement) or validity(task.statement, task.search)


def _nothing(reason: str) -> Findings:
    return Findings({name: Bound(None, reason) for name in CRITERIA})


def _checked(document: Document) -> str:
    text = serialised(document)
    check(json.loads(text))
    return text
