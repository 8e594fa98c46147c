"""Which method to run: the fastest that is proven right, or the one asked for if it is allowed."""

from typing import NamedTuple

from causalcheck.errors import NotCausalError
from causalcheck.problems.arrays import Nodes
from causalcheck.solvers.methods.dial import MOST_BUCKETS
from causalcheck.solvers.system import System


class Plan(NamedTuple):
    method: str
    reason: str
    delta: float | None = None
    order: Nodes | None = None
    assumed: bool = False
    by_parts: bool = False  # whether each part of the problem may get a method of its own


def choose(method: str, system: System, targets: Nodes, assume_causal: bool) -> Plan:
    if method in ("auto", "topological"):
        if (order := system.sweep_order(targets)) is not None:
            return Plan("topological", "no cycle is possible, so one sweep is exact", order=order)
        if method == "topological":
            raise NotCausalError("one sweep is not enough, since the problem has a cycle")
    causal, delta = system.proof.objection is None, system.proof.delta
    if method == "auto":
        return _fastest(system, assume_causal)
    if method == "dial" and delta > 0:
        return Plan(method, "it was asked for, and every mode is proven δ-causal", delta)
    if method == "dijkstra" and causal:
        return Plan(method, "it was asked for, and every mode is proven causal")
    if method not in ("dial", "dijkstra"):
        return Plan(method, "it was asked for, and needs no proof")
    if assume_causal:
        width = system.least_cost() if method == "dial" else None
        return Plan(method, "it was asked for, and causality was assumed", width, assumed=True)
    certificate = system.proof.certificate
    lack = "no δ above 0 is proven" if causal else f"the verdict is {certificate.verdict}"
    raise NotCausalError(
        f"{method!r} is not proven right here, since {lack} ({certificate.reason}). "
        "Use method='auto', or assume_causal=True to run it and test the result"
    )


def _fastest(system: System, assume_causal: bool) -> Plan:
    objection, delta = system.proof.objection, system.proof.delta
    if objection is not None and assume_causal:
        return Plan("dijkstra", "causality was assumed", assumed=True)
    if objection is not None:
        return Plan("label-correcting", f"causality is not proven ({objection})", by_parts=True)
    if delta == 0:
        return Plan("dijkstra", "every mode is proven causal, but with no δ above 0")
    proven = "every mode is proven δ-causal"
    if system.largest_cost > MOST_BUCKETS * delta:
        buckets = system.largest_cost / delta
        return Plan("dijkstra", f"{proven}, but one step could span {buckets:.2g} buckets")
    return Plan("dial", proven, delta)
