"""If C(xi) >= (1 - t) E(gamma) + t delta, with xi = t e_j + (1 - t) gamma, the margin is too.

E is the convex envelope on the face without j, and with it the criterion is sharp. Both sides agree
at t = 0 wherever the cost touches E, so a strip along that face is closed by the tangent height.
"""

from collections.abc import Iterator
from dataclasses import replace

from flint import fmpq

from causalcheck.checker.criteria import Chord, Margin
from causalcheck.checker.expression import Expr
from causalcheck.checker.inequalities import Sign
from causalcheck.checker.intervals import Interval
from causalcheck.proofs.ceiling import Quotients, Ray
from causalcheck.proofs.estimates import Estimate, estimate, settle
from causalcheck.proofs.faces import Face
from causalcheck.proofs.homogeneous import each_successor
from causalcheck.proofs.task import Bound, Task
from causalcheck.proofs.wording import about, at_point
from causalcheck.signs.effort import Unproven
from causalcheck.signs.floats import nodes_of
from causalcheck.signs.sampling import Point, Sampler
from causalcheck.signs.search import out_of_chart
from causalcheck.signs.steps import Proof, Step, step

HOLDS = "the cost lies above every chord from a face to the height δ at the opposite vertex"
MAX_CUTS = 70
_THINNEST = fmpq(1, 2**60)


def prove_chord(task: Task, first: Estimate[Ray], seconds: float) -> tuple[Bound, Estimate[Ray]]:
    estimates, terrains = [first], [Quotients(task)]

    def guess() -> Estimate[Ray]:
        if estimates:
            return estimates.pop()
        terrains.append(Quotients(task))
        return estimate(task, terrains[-1], task.distinct)

    def attempt(bound: Expr, own: dict[int, Expr]) -> Proof:
        move = step("chord", each_successor(task, bound, own))
        proof = [move]
        for goal in task.apply(Margin(task.statement, bound), move):
            if isinstance(goal, Chord):
                proof += _Cells(task, terrains[-1].face(goal.j)).prove(goal)
            else:
                proof += task.search.prove(goal)
        return proof

    last, proven = settle(task, guess, attempt, seconds)
    return (Bound(proven[0], HOLDS, proven[1]) if proven else chord_failure(task, last)), last


def chord_failure(task: Task, last: Estimate[Ray]) -> Bound:
    spot = last.spot
    if last.value.symbols:
        kind = "is negative for some parameters" if last.goes_negative(task) else "was not proven"
        return Bound(None, f"the lowest chord's height at a vertex {kind}")
    place = f"{about(spot.value, spot.scale)} at a vertex, for the chord {at_point(task, spot)}"
    if last.goes_negative(task):
        return Bound(None, f"a chord falls to {place}")
    return Bound(None, f"no bound was proven, though samples stay above {place}")


class _Cells:
    """Cuts the chart into boxes, each of which one rule closes."""

    def __init__(self, task: Task, face: Face) -> None:
        self.task, self.face = task, face
        variables = task.statement.variables
        self.order = [variables[face.j], *(variables[k] for k in face.others)]
        self.polynomial = all(
            node.op in ("symbol", "add", "mul", "pow")
            for node in nodes_of(task.statement.cost)
            if not node.symbols.isdisjoint(variables)
        )

    def prove(self, goal: Chord, depth: int = 0) -> Proof:
        found: Point | None = None
        for move in self._rules(goal):
            try:
                if self._looks_true(self.task.apply(goal, move)[-1]):
                    with self.task.search.effort.at_most(0.7 * self.task.search.effort.left):
                        return self.task.take(goal, move)
            except Unproven as failure:
                found = failure.point or found
        cut = self._cut(goal, found) if depth < MAX_CUTS else None
        if cut is None:
            raise Unproven(found and out_of_chart(self.order, found))
        halves = self.task.apply(goal, cut)
        return [cut, *(each for half in halves for each in self.prove(half, depth + 1))]

    def _rules(self, goal: Chord) -> Iterator[Step]:
        on_face = not goal.region.range(goal.t).lo
        if on_face:
            yield step("tangent")
        if not on_face or (self.polynomial and self.task.count == 2):
            yield step("secant")
        span = goal.region.range(self.order[1])
        for bridge in self.face.bridges:
            if bridge.lo <= span.lo and span.hi <= bridge.hi:
                yield step("bridge", self.face.weights(bridge, goal.points()[1]), bridge.points)

    def _looks_true(self, goal: Sign) -> bool:
        self.task.search.effort.spend(100 + 2 * len(nodes_of(goal.expr)))
        return Sampler(goal.region, goal.expr).sign(goal.expr) in (0, 1)

    def _cut(self, goal: Chord, found: Point | None) -> Step | None:
        span = goal.region.range(goal.t)
        if not span.lo:
            (height,) = self.task.apply(goal, step("tangent"))

            def holds_up_to(end: fmpq) -> bool:
                strip = height.region.within(goal.t, Interval(fmpq(0), end))
                return self._looks_true(replace(height, region=strip))

            if holds_up_to(_THINNEST):
                end = min(span.hi, (found or {}).get(goal.t) or span.hi) / 2
                end = fmpq(1, 2 ** (1 / end).ceil().bit_length()) if end.p != 1 else end
                while end > _THINNEST and not holds_up_to(end):
                    end /= 4
                return step("cut", goal.t, end / 2 if end < span.hi / 2 else end)
        shares = self.order[1:-1]
        if not shares or not self.face.bridges:
            return None
        first = goal.region.range(shares[0])
        for end in (end for bridge in self.face.bridges for end in (bridge.lo, bridge.hi)):
            if first.lo < end < first.hi:
                return step("cut", shares[0], end)
        if not any(b.lo <= first.lo and first.hi <= b.hi for b in self.face.bridges):
            return None
        if self.task.count == 3 and not self.task.statement.parameters and (span.lo or found):
            # Under a bitangent no other rule does better, so a failure there is final.
            if span.lo or self._fails_at(goal, found or {}):
                return None
        widths = {x: (r := goal.region.range(x)).hi - r.lo for x in self.order[not span.lo : -1]}
        x = max(widths, key=widths.__getitem__)
        return step("cut", x, goal.region.range(x).lo + widths[x] / 2)

    def _fails_at(self, goal: Chord, found: Point) -> bool:
        """Whether a counterexample is too far from the face for the tangent rule to step in."""
        return bool(found.get(goal.t, 0) > fmpq(1, 1000))
