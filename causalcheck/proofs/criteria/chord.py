"""If C(xi) >= (1 - t) E(gamma) + t delta, with xi = t e_j + (1 - t) gamma, the margin is too.

E is the convex envelope on the face without j, and with it the criterion is sharp. Both sides agree
at t = 0 wherever the cost touches E, so a strip along that face is closed by the tangent height.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from flint import fmpq

from causalcheck.checker.criteria import Chord, Margin
from causalcheck.checker.expression import Expr
from causalcheck.checker.floats import to_float, to_rational
from causalcheck.checker.inequalities import Sign
from causalcheck.checker.intervals import Interval
from causalcheck.proofs.criteria.homogeneous import each_successor
from causalcheck.proofs.criteria.reasons import about, at_point
from causalcheck.proofs.guesses.envelopes import Face
from causalcheck.proofs.guesses.estimates import Estimate, settle
from causalcheck.proofs.guesses.minima import NEAR_FACE
from causalcheck.proofs.task import Bound, Task
from causalcheck.proofs.upper_bound import Quotients, Ray
from causalcheck.signs.effort import Unproven
from causalcheck.signs.evaluation import nodes_of, simplest_between, with_noise
from causalcheck.signs.polynomials import is_polynomial
from causalcheck.signs.sampling import Point, Sampler
from causalcheck.signs.search import out_of_chart
from causalcheck.signs.steps import Proof, Step, step

HOLDS = "the cost lies above every chord from a face to the height δ at the opposite vertex"
MAX_CUTS = 70
_NO_ROOM = fmpq(1, 10**11)
_NARROWEST = fmpq(1, 200)
_THINNEST = fmpq(1, 2**60)


def prove_chord(task: Task, first: Estimate[Ray], seconds: float) -> tuple[Bound, Estimate[Ray]]:
    objective = Quotients(task)

    def attempt(bound: Expr, own: dict[int, Expr]) -> Proof:
        move = step("chord", each_successor(task, bound, own))
        proof = [move]
        for goal in task.apply(Margin(task.statement, bound), move):
            if isinstance(goal, Chord):
                proof += _Cells(task, objective.face(goal.j), goal).prove(goal)
            else:
                proof += task.search.prove(goal)
        return proof

    last, proven = settle(task, objective, first, attempt, seconds)
    return (Bound(proven[0], HOLDS, proven[1]) if proven else chord_failure(task, last)), last


def chord_failure(task: Task, last: Estimate[Ray]) -> Bound:
    low = last.low
    if last.value.symbols:
        kind = "is negative for some parameters" if last.goes_negative(task) else "was not proven"
        return Bound(None, f"the lowest chord's height at a vertex {kind}")
    place = f"{about(low.value, low.scale)} at a vertex, for the chord {at_point(task, low)}"
    if last.goes_negative(task):
        return Bound(None, f"a chord falls to {place}")
    return Bound(None, f"no bound was proven, though samples stay above {place}")


class _Cells:
    """Cuts the chart into boxes, each of which one rule closes."""

    def __init__(self, task: Task, face: Face, whole: Chord) -> None:
        self.task, self.face, self.whole = task, face, whole
        variables = task.statement.variables
        self.order = [variables[face.j], *(variables[k] for k in face.others)]
        self.polynomial = is_polynomial(task.statement.cost, variables, 100)
        self.segment = task.count == 3 and not task.statement.parameters
        self.suspect: Point | None = None

    def prove(self, goal: Chord, depth: int = 0) -> Proof:
        on_face, self.suspect = not goal.region.range(goal.t).lo, None
        first = [step("tangent")] if on_face else []
        if not on_face or (self.polynomial and self.task.count == 2):
            first.append(step("secant"))
        if proof := self._by_any(goal, first):
            return proof
        cut = (self._along_face(goal) or self._strip(goal)) if on_face else None
        # With a kink that meets the face aslant, no strip holds though the chords may.
        last = [step("secant")] if on_face and not self.polynomial else []
        if not cut and (proof := self._by_any(goal, [*self._bridges(goal), *last])):
            return proof
        cut = cut or self._across_bridges(goal)
        if cut is None or depth >= MAX_CUTS:
            raise Unproven(self.suspect and out_of_chart(self.order, self.suspect))
        halves = self.task.apply(goal, cut)
        return [cut, *(each for half in halves for each in self.prove(half, depth + 1))]

    def _by_any(self, goal: Chord, moves: list[Step]) -> Proof | None:
        effort = self.task.search.effort
        for move in moves:
            try:
                if self._looks_true(self.task.apply(goal, move)[-1]):
                    with effort.at_most(effort.left * (0.7 if move[0] == "tangent" else 1)):
                        return self.task.take(goal, move)
            except Unproven as failure:
                self.suspect = failure.point or self.suspect
        return None

    def _bridges(self, goal: Chord) -> Iterator[Step]:
        span = goal.region.range(self.order[1])
        for bridge in self.face.bridges:
            if bridge.lo <= span.lo and span.hi <= bridge.hi:
                yield step("bridge", self.face.weights(bridge, goal.points()[1]), bridge.points)

    def _looks_true(self, goal: Sign) -> bool:
        self.task.search.effort.spend(100 + 2 * len(nodes_of(goal.expr)))
        sampler = Sampler(goal.region, goal.expr)
        values, noise = with_noise(goal.expr, sampler.samples)
        if not (values < -noise).any():
            return True
        row = np.nanargmin(values + noise)
        self.suspect = sampler.rational({x: c[row] for x, c in sampler.samples.items()})
        return False

    def _strip(self, goal: Chord) -> Step | None:
        """A cut that leaves a strip along the face, on which the tangent rule seems to hold."""
        (height,) = self.task.apply(goal, step("tangent"))
        top, suspect = goal.region.range(goal.t).hi, self.suspect

        def holds_up_to(end: fmpq) -> bool:
            strip = height.region.within(goal.t, Interval(fmpq(0), end))
            return self._looks_true(replace(height, region=strip))

        end, limit = top / 2, (suspect or {}).get(goal.t) or top
        if not holds_up_to(_THINNEST):
            return None
        while end > _THINNEST and (end >= limit or not holds_up_to(end)):
            end /= 4
        return step("cut", goal.t, end / 2 if end < top / 2 else end) if end > _THINNEST else None

    @cached_property
    def _cores(self) -> list[fmpq]:
        """The ends of the part of each bridge under which the tangent rule fails.

        A bridge touches the cost at its own ends, where no bound would have any room.
        """
        (height,) = self.task.apply(self.whole, step("tangent"))
        steps = np.concatenate([np.logspace(-13, -3, 100), np.linspace(1e-3, 0.5, 500)])
        steps, ends = np.concatenate([steps, 1 - steps[::-1]]), []
        for bridge in self.face.bridges:
            shares = to_float(bridge.lo) + to_float(bridge.hi - bridge.lo) * steps
            at = {self.order[0]: np.full(len(shares), NEAR_FACE), self.order[1]: shares}
            values, noise = with_noise(height.expr, at)
            failing = shares[values < -noise]
            for end, place in zip(
                (bridge.lo, bridge.hi), (*failing[:1], *failing[-1:]), strict=False
            ):
                room = to_rational(place) - end
                inner = simplest_between(*sorted((end + room / 3, end + room * 2 / 3)))
                ends.append(inner if abs(room) > _NO_ROOM else end)
        return ends

    def _along_face(self, goal: Chord) -> Step | None:
        return self._cut_at(goal, self._cores) if self.segment else None

    def _cut_at(self, goal: Chord, places: Iterable[fmpq]) -> Step | None:
        span = goal.region.range(self.order[1])
        return next((step("cut", self.order[1], x) for x in places if span.lo < x < span.hi), None)

    def _across_bridges(self, goal: Chord) -> Step | None:
        bridges = self.face.bridges
        if self.segment or not bridges:
            # Under a bitangent no other rule does better, so a failure there is final.
            return self._cut_at(goal, (end for bridge in bridges for end in (bridge.lo, bridge.hi)))
        free = self.order[not goal.region.range(goal.t).lo : -1]
        widths = {x: (r := goal.region.range(x)).hi - r.lo for x in free}
        x = max(widths, key=widths.__getitem__)
        middle = goal.region.range(x).lo + widths[x] / 2
        return step("cut", x, middle) if widths[x] > _NARROWEST else None
