"""The margin is the infimum of (C(xi) - (1 - t) E(gamma)) / t, so each such quotient is above it.

Here xi = t e_j + (1 - t) gamma, and E is the cost's convex envelope on the face without j.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from flint import fmpq

from causalcheck.checker.calculus import substitute
from causalcheck.checker.criteria import at, tangent_height, vertex
from causalcheck.checker.expression import ONE, ZERO, Expr, number, rebuild, walk
from causalcheck.checker.printing import show
from causalcheck.checker.refutation import UpperBound, dot
from causalcheck.checker.statement import Statement
from causalcheck.checker.syntax import parse
from causalcheck.proofs.guesses.candidates import (
    MAX_CLOSED_FORM,
    is_negative,
    needed,
    rounded,
    tidy,
)
from causalcheck.proofs.guesses.envelopes import Face, is_rounded
from causalcheck.proofs.guesses.exact_points import corner_samples, stationary_surd
from causalcheck.proofs.guesses.minima import Height, Minimum, Rays, on_ray
from causalcheck.proofs.task import Bound, Task, least_of
from causalcheck.signs.effort import Unproven
from causalcheck.signs.evaluation import Floats, constant_value, evaluate
from causalcheck.signs.polynomials import is_rational_function
from causalcheck.signs.steps import Proof, Step, identity, step

_REACHES = [fmpq(1, 2**k) for k in (3, 10, 30, 90)]
# Where the slope on a face is infinite, the quotient is tried ever closer to it.
_APPROACH = [fmpq(1, 10**k) for k in (3, 6, 12, 24, 60, 120, 240, 600, 1200, 2400, 4800)]
_MOST_EDGES = 8
_SMALL_SHARE = 1e-7
_NUDGE, _ASIDE = fmpq(1, 10**11), fmpq(1, 10**9)
_SETTLED = fmpq(1, 10**20)
_SPILL = fmpq(1, 10**6)


@dataclass(frozen=True, eq=False)
class Ray:
    """One quotient, or its limit if t is 0. The `plane` is to lie below the cost on the face."""

    j: int
    t: Expr
    gamma: list[Expr]
    plane: list[Expr]
    exact: bool
    value: Expr = ZERO
    move: Step | None = None
    slack: float = 0.0
    crosses: bool = False  # as a bridge with rounded ends does the cost, by a hair

    @property
    def support(self) -> list[int]:
        return [k for k, entry in enumerate(self.gamma) if entry is not ZERO]


def measured(task: Task, ray: Ray) -> Ray | None:
    """The ray with its value and its step, if the checker's rule gives it one."""
    given = ray.j, ray.gamma, ray.plane
    slopes = [step("slope", *given, reach) for reach in _REACHES]
    for move in slopes if ray.t is ZERO else [step("quotient", *given, ray.t)]:
        with suppress(Unproven):
            *signs, rest = task.apply(UpperBound(task.statement, ZERO), move)
            value = task.region.simplify(rest.found[0])
            if not _has_values(task, value):
                return None
            # A shorter reach often spares the search for a proof that the slope is defined.
            easy = ray.t is not ZERO or value.symbols or signs[-1].region.enclose(signs[-1].expr)
            if easy or move is slopes[-1]:
                return replace(ray, value=value, move=move)
    return None


def _has_values(task: Task, value: Expr) -> bool:
    if not value.symbols:  # its parts may be past the range of floats
        return constant_value(value) is not None
    return bool(np.isfinite(evaluate(value, task.parameter_samples())).mean() > 0.5)


def _slope_inward(statement: Statement, j: int) -> Expr:
    """g_j, in which a kink that meets the face takes the branch that lies towards e_j."""
    height, variables = tangent_height(statement, j), statement.variables
    ahead = {x: x + (e - x) * _NUDGE for x, e in zip(variables, vertex(statement, j), strict=True)}
    new: dict[Expr, Expr] = {}
    for node in walk(height):
        args = [new[arg] for arg in node.args]
        if node.op == "piece":
            args[0] = substitute(node.args[0], ahead)
        new[node] = rebuild(node, args)
    return new[height]


class Quotients:
    """The objective whose heights are the quotients."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.face = cache(lambda j: Face(task, j))
        self._tangent = cache(lambda j: _slope_inward(task.statement, j))

    def height(self, j: int) -> Height:
        def quotient(rays: Rays) -> Floats:
            envelope, touching = self.face(j).envelope(rays)
            cost, t = evaluate(self.task.statement.cost, rays.values()), rays.t
            # Adding the rounding error keeps the search from mining it at small t.
            result = (cost - (1 - t) * envelope + 2e-15 * np.abs(cost) * (t < 1)) / t
            limit = evaluate(self._tangent(j), rays.inside(0.0))
            return np.where(t > _SMALL_SHARE, result, np.where(touching > 0, limit, np.nan))

        return quotient

    def corners(self, j: int) -> list[Ray]:
        return self.at_vertices((j, k) for k, _ in corner_samples(self.task, j, self.height(j)))

    def at_vertex(self, j: int, k: int) -> list[Ray]:
        """The slope from e_k towards e_j or, if k is j, the cost there."""
        start = vertex(self.task.statement, (k - (k == j)) % self.task.count)
        return self.rays(j, ONE if k == j else ZERO, start, True)

    def at_vertices(self, pairs: Iterable[tuple[int, int]]) -> list[Ray]:
        return [ray for j, k in pairs for ray in self.at_vertex(j, k)]

    def near(self, low: Minimum) -> list[Ray]:
        low = replace(low, t=0.0) if low.t <= _SMALL_SHARE else low
        places = list({(t, *g): (t, g, e) for t, g, e in reversed([*low.places()])}.values())[::-1]
        if not places[0][2] and sum(entry is not ZERO for entry in places[0][1]) == 1:
            t, start = self.task.statement.variables[low.j], places[0][1]
            base = at(self.task.statement, start) * (ONE - t)
            line = (at(self.task.statement, on_ray(low.j, t, start)) - base) / t
            places[:0] = [(root, start, True) for root in stationary_surd(line, t, low)]
        if low.t == 0 and self.task.count > 2 and self._jumps(low, gamma := places[0][1]):
            # The limit may be another one beside a kink, or just inside the face.
            others = self.face(low.j).others
            centre = [ONE / len(others) * (k != low.j) for k in range(len(gamma))]
            corners = [vertex(self.task.statement, k) for k in others]
            for goal in corners if len(others) == 2 else [centre]:
                aside = [x + (y - x) * _ASIDE for x, y in zip(gamma, goal, strict=True)]
                places += [(ZERO, aside, False)] * (aside != gamma)
        return [ray for t, gamma, exact in places for ray in self.rays(low.j, t, gamma, exact, low)]

    def _jumps(self, low: Minimum, gamma: list[Expr]) -> bool:
        values = [low.at_parameters(ray.value) for ray in self.rays(low.j, ZERO, gamma, True)]
        return min(values, default=np.inf) > low.value + 1e-7 * low.scale

    def rays(
        self, j: int, t: Expr, gamma: list[Expr], exact: bool, low: Minimum | None = None
    ) -> list[Ray]:
        plane, flat = self._plane(j, gamma, low)
        ray = Ray(j, t, gamma, plane, exact and flat)
        if found := measured(self.task, ray):
            return [replace(found, crosses=not flat)]
        return self._approaching(ray) if t is ZERO else []

    def down_the_edge(self, j: int, k: int) -> list[Ray]:
        """A quotient near e_k, where the slope towards e_j is minus infinity."""
        start = vertex(self.task.statement, k)
        return self._approaching(Ray(j, ZERO, start, self._plane(j, start, None)[0], False))

    def _approaching(self, ray: Ray) -> list[Ray]:
        closer = list[Ray]()
        for share in _APPROACH:
            if found := measured(self.task, replace(ray, t=number(share), exact=False)):
                if closer and self._is_settled(closer[0].value, found.value):
                    break
                closer = [found]
                if found.value.symbols or is_negative(found.value):
                    break
        return closer

    def _is_settled(self, farther: Expr, nearer: Expr) -> bool:
        change = constant_value((farther - nearer) / nearer)
        return change is not None and abs(change) < _SETTLED

    def _plane(self, j: int, gamma: list[Expr], low: Minimum | None) -> tuple[list[Expr], bool]:
        """The bridge over gamma, or else the tangent plane there; and whether it is exact."""
        statement, face = self.task.statement, self.face(j)
        support = [k for k, entry in enumerate(gamma) if entry is not ZERO]
        cost = at(statement, gamma)
        if len(support) == 1:
            return [cost if k in support else ZERO for k in range(len(gamma))], True
        if low is not None:
            for bridge in face.bridges:
                saving = low.at_parameters(cost - dot(bridge.plane, gamma))
                # At a bitangent's end the tangent plane tilts with any error in gamma.
                enough = (-1e-13 if low.t else 1e-14) * low.scale
                share = gamma[face.others[0]].value
                spills = [_SPILL * is_rounded(end) for end in (bridge.lo, bridge.hi)]
                if bridge.lo - spills[0] <= share <= bridge.hi + spills[1] and saving > enough:
                    return bridge.plane, not any(spills)
        # The cost is cut down to the face first, since it may have a cusp across it.
        zeros = {x: ZERO for k, x in enumerate(statement.variables) if k not in support}
        on_face = replace(statement, cost=substitute(statement.cost, zeros))
        heights = (
            at(replace(on_face, cost=tangent_height(on_face, k)), gamma) if k in support else ZERO
            for k in range(len(gamma))
        )
        return list(heights), True


def steep_edge(task: Task) -> tuple[int, int, Proof] | None:
    """j and k such that the cost falls from e_k towards e_j with infinite slope, and the proof."""
    goal, statement = UpperBound(task.statement, ZERO), task.statement
    closed = task.region.over_simplex(statement.variables)
    for j in task.distinct:
        if closed.enclose(tangent_height(statement, j)):
            continue
        for k in [k for k in range(task.count) if k != j][:_MOST_EDGES]:
            plane = [cost if i == k else ZERO for i, cost in enumerate(task.vertex_costs)]
            with suppress(Unproven), task.within(0.3):
                move = step("steep", j, vertex(statement, k), plane, _REACHES[1])
                return j, k, task.take(goal, move)
    return None


def prove_upper_bound(task: Task, rays: list[Ray]) -> tuple[Bound, list[Ray]]:
    """The least upper bound that the rays can be shown to give, and the rays that give it."""
    goal, pending = UpperBound(task.statement, ZERO), list(rays)
    proven: dict[Ray, Proof] = {}
    while pending:
        chosen = [pending[i] for i in needed(task, [ray.value for ray in pending])]
        for ray in chosen:
            if ray not in proven and ray.move and not ray.crosses:
                with suppress(Unproven), task.within(0.5):
                    signs = task.apply(goal, ray.move)[:-1]
                    proven[ray] = [ray.move, *task.search.close(signs)]
        failed = [ray for ray in chosen if ray not in proven]
        if not failed:
            with suppress(Unproven), task.within(1):
                return _conclude(task, chosen, [s for r in chosen for s in proven[r]]), chosen
        for ray in failed or [max(chosen, key=lambda ray: len(show(ray.value)))]:
            pending.remove(ray)
            pending += _safer(task, ray) if failed else []
    return Bound(None, ""), []


def _safer(task: Task, ray: Ray) -> list[Ray]:
    """The same ray with its plane lowered, which leaves room for a proof that it is below."""
    if len(ray.support) == 1 or ray.slack > 1e-6:
        return []
    t = number(_APPROACH[1]) if ray.t is ZERO else ray.t
    slack = ray.slack * 1e3 or task.tolerance / 4
    drop = slack * float(evaluate(t, {})[0])
    plane = [rounded(task, h, -drop) if k in ray.support else ZERO for k, h in enumerate(ray.plane)]
    lowered = measured(
        task, replace(ray, t=t, plane=plane, exact=False, slack=slack, crosses=False)
    )
    return [lowered] if lowered else []


def _conclude(task: Task, rays: list[Ray], steps: Proof) -> Bound:
    def simplified(ray: Ray) -> Expr:
        value = tidy(ray.value, task.region) if ray.exact else ray.value
        closed = ray.exact and (value.symbols or len(show(value)) <= MAX_CLOSED_FORM)
        # Decimals cannot stand for a function of a parameter.
        closed = closed or (value.symbols and not is_rational_function(value, value.symbols))
        return value if closed else rounded(task, value, task.tolerance / 4)

    # Text merges u log(u) with a factor 1/u, and the checker will have only the text.
    bound = parse(show(least_of(map(simplified, rays))))
    goal = UpperBound(task.statement, bound)
    for ray in rays:
        goal = task.apply(goal, ray.move or [])[-1]
    (gap,) = task.apply(goal, step("least"))
    if gap.expr.symbols:  # unless it was rounded it is 0, which spares the sampling
        with suppress(Unproven):
            return Bound(bound, "", [*steps, step("least"), *task.search.take(gap, identity([]))])
    return Bound(bound, "", [*steps, step("least"), *task.search.prove(gap)])
