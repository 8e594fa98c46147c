"""The margin is the infimum of (C(xi) - (1 - t) E(gamma)) / t, so each such quotient is above it.

Here xi = t e_j + (1 - t) gamma, and E is the cost's convex envelope on the face without j.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from flint import fmpq

from causalcheck.checker.calculus import substitute
from causalcheck.checker.criteria import at, tangent_height, vertex
from causalcheck.checker.expression import ONE, ZERO, Expr, number
from causalcheck.checker.printing import show
from causalcheck.checker.refutation import UpperBound, dot
from causalcheck.proofs.guesses.candidates import (
    MAX_CLOSED_FORM,
    is_negative,
    needed,
    rounded,
    tidy,
)
from causalcheck.proofs.guesses.envelopes import Face
from causalcheck.proofs.guesses.exact_points import corner_samples, stationary_surd
from causalcheck.proofs.guesses.minima import Height, Minimum, Rays, on_ray
from causalcheck.proofs.task import Bound, Task, least_of
from causalcheck.signs.effort import Unproven
from causalcheck.signs.evaluation import Floats, evaluate
from causalcheck.signs.steps import Proof, Step, identity, step

_REACHES = [fmpq(1, 2**k) for k in (3, 10, 30, 90)]
# Where the slope on a face is infinite, the quotient is tried ever closer to it.
_APPROACH = [fmpq(1, 10**k) for k in (3, 6, 12, 24, 60, 120, 240)]
_SMALL_SHARE = 1e-7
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
            if not np.isfinite(evaluate(value, task.parameter_samples())).all():
                return None
            # A shorter reach often spares the search for a proof that the slope is defined.
            easy = ray.t is not ZERO or value.symbols or signs[-1].region.enclose(signs[-1].expr)
            if easy or move is slopes[-1]:
                return replace(ray, value=value, move=move)
    return None


class Quotients:
    """The objective whose heights are the quotients."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.face = cache(lambda j: Face(task, j))
        self._tangent = cache(lambda j: tangent_height(task.statement, j))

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
        vertices = corner_samples(self.task, j, self.height(j))
        return [ray for k, _ in vertices for ray in self.at_vertex(j, k)]

    def at_vertex(self, j: int, k: int) -> list[Ray]:
        """The slope from e_k towards e_j or, if k is j, the cost there."""
        start = vertex(self.task.statement, (k - (k == j)) % self.task.count)
        return self.rays(j, ONE if k == j else ZERO, start, True)

    def near(self, low: Minimum) -> list[Ray]:
        low = replace(low, t=0.0) if low.t <= _SMALL_SHARE else low
        places = list({(t, *g): (t, g, e) for t, g, e in reversed([*low.places()])}.values())[::-1]
        if not places[0][2] and sum(entry is not ZERO for entry in places[0][1]) == 1:
            t, start = self.task.statement.variables[low.j], places[0][1]
            base = at(self.task.statement, start) * (ONE - t)
            line = (at(self.task.statement, on_ray(low.j, t, start)) - base) / t
            places[:0] = [(root, start, True) for root in stationary_surd(line, t, low)]
        if low.t == 0 and self.task.count > 2:
            # The limit may be another one just inside the face than on its boundary.
            inner = np.where(np.arange(self.task.count) == low.j, 0, np.maximum(low.gamma, 1e-9))
            if (inner != low.gamma).any() and self._jumps(low, places[0][1]):
                places += [*replace(low, gamma=inner / inner.sum()).places()][-1:]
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
            return [found]
        closer = []
        for share in _APPROACH if t is ZERO else ():
            if found := measured(self.task, replace(ray, t=number(share), exact=False)):
                closer = [found]
                if found.value.symbols or is_negative(found.value):
                    break
        return closer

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
                if bridge.lo - _SPILL <= share <= bridge.hi + _SPILL and saving > enough:
                    return bridge.plane, max(bridge.lo.height_bits(), bridge.hi.height_bits()) <= 20
        # The cost is cut down to the face first, since it may have a cusp across it.
        zeros = {x: ZERO for k, x in enumerate(statement.variables) if k not in support}
        on_face = replace(statement, cost=substitute(statement.cost, zeros))
        heights = (
            at(replace(on_face, cost=tangent_height(on_face, k)), gamma) if k in support else ZERO
            for k in range(len(gamma))
        )
        return list(heights), True


def prove_upper_bound(task: Task, rays: list[Ray]) -> tuple[Bound, list[Ray]]:
    """The least upper bound that the rays can be shown to give, and the rays that give it."""
    goal, pending = UpperBound(task.statement, ZERO), list(rays)
    proven: dict[Ray, Proof] = {}
    while pending:
        chosen = [pending[i] for i in needed(task, [ray.value for ray in pending])]
        for ray in chosen:
            if ray not in proven and ray.move:
                with suppress(Unproven), task.within(0.5):
                    signs = task.apply(goal, ray.move)[:-1]
                    proven[ray] = [ray.move, *task.search.close(signs)]
        failed = [ray for ray in chosen if ray not in proven]
        if not failed:
            with suppress(Unproven), task.within(1):
                return _conclude(task, chosen, [s for r in chosen for s in proven[r]]), chosen
        for ray in failed or chosen[-1:]:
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
    lowered = measured(task, replace(ray, t=t, plane=plane, exact=False, slack=slack))
    return [lowered] if lowered else []


def _conclude(task: Task, rays: list[Ray], steps: Proof) -> Bound:
    def simplified(ray: Ray) -> Expr:
        value = tidy(ray.value, task.region) if ray.exact else ray.value
        closed = ray.exact and (value.symbols or len(show(value)) <= MAX_CLOSED_FORM)
        return value if closed else rounded(task, value, task.tolerance / 4)

    bound = least_of(map(simplified, rays))
    goal = UpperBound(task.statement, bound)
    for ray in rays:
        goal = task.apply(goal, ray.move or [])[-1]
    (gap,) = task.apply(goal, step("least"))
    if gap.expr.symbols and len(rays) == 1 and rays[0].exact:  # then it is 0: spare the sampling
        with suppress(Unproven):
            return Bound(bound, "", [*steps, step("least"), *task.search.take(gap, identity([]))])
    return Bound(bound, "", [*steps, step("least"), *task.search.prove(gap)])
