"""Turns a negative quotient into successor values W on which Dijkstra's method goes wrong.

W tilts the cost until the ray's plane is level, at some height B. Successor j gets a value just
above B, so the node is accepted before j, and yet a point on the ray is worth less than B.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from flint import fmpq

from causalcheck.checker.criteria import at, vertex
from causalcheck.checker.expression import Expr, number
from causalcheck.checker.floats import to_float
from causalcheck.checker.printing import show
from causalcheck.checker.refutation import dot, witness_goals
from causalcheck.errors import InputError, VerificationError
from causalcheck.proofs.guesses.candidates import is_negative, tidy
from causalcheck.proofs.guesses.minima import Rays, lowest, on_ray
from causalcheck.proofs.task import Task
from causalcheck.proofs.upper_bound import Quotients, Ray, measured, prove_upper_bound
from causalcheck.signs.effort import Unproven
from causalcheck.signs.evaluation import Floats, constant_value, evaluate, simplest_between
from causalcheck.signs.steps import Proof

MAX_EXACT_TEXT = 40


@dataclass(frozen=True)
class Refutation:
    entry: dict[str, Any]
    proof: Proof


def refute(task: Task, rays: list[Ray]) -> Refutation | None:
    """A witness for a cost without parameters, from the ray with the fewest successors."""
    negative = [ray for ray in rays if is_negative(ray.value)]
    for ray in _simplest_first(task, negative):
        for entry in _witnesses(task, _away_from_the_face(task, ray)):
            with suppress(Unproven, InputError, VerificationError), task.within(1):
                return Refutation(entry, task.search.close(witness_goals(task.statement, entry)))
    return None


def _simplest_first(task: Task, rays: list[Ray]) -> Iterator[Ray]:
    rays = sorted(rays, key=lambda ray: (len(ray.support), _value_of(ray.value)))
    for ray in rays[:4]:
        # A plane that is negative at a vertex of its face shows that the face itself fails.
        failing = [k for k in ray.support if is_negative(ray.plane[k])]
        if not failing:
            yield ray
        for k in failing[:1]:
            objective = Quotients(task)
            low = lowest(task, k, objective.height(k), support=ray.support)
            inner = prove_upper_bound(task, objective.near(low))[1]
            yield from _simplest_first(task, [r for r in inner if is_negative(r.value)])


def _value_of(constant: Expr) -> fmpq:
    return constant_value(constant) or fmpq(0)


def _away_from_the_face(task: Task, ray: Ray) -> Ray:
    """The ray at a t whose quotient is still well below 0, so that the error is large."""
    t, target = fmpq(1, 2), _value_of(ray.value) / 2
    floor = _value_of(ray.t) or fmpq(1, 10**280)
    while t > floor:
        moved = measured(task, replace(ray, t=number(t)))
        if moved and _value_of(moved.value) < target:
            return moved
        t /= 2 if t > fmpq(1, 1000) else 16
    return ray


def _witnesses(task: Task, ray: Ray) -> Iterator[dict[str, Any]]:
    drop, t = -_value_of(ray.value), _value_of(ray.t)
    if not t:
        return
    heights = {k: _value_of(ray.plane[k]) for k in ray.support}
    level, room = max(heights.values()), drop * t / 64
    worth = {k: simplest_between(level - h - room, level - h + room) for k, h in heights.items()}
    worth[ray.j] = simplest_between(level + drop / 8, level + drop / 3)
    unused = [k for k in range(task.count) if k not in worth]
    huge = simplest_between(4 * worth[ray.j], 40 * worth[ray.j])
    # With many successors, only a W that confines the question to a corner gives a short proof.
    boosts = (10**15, 10**60, 1) if task.count > 4 else (1, 10**3, 10**9, 10**30)
    for boost in boosts if unused else (1,):
        w = [number(worth.get(k, huge * boost)) for k in range(task.count)]
        yield from _filled_in(task, ray, w)


def _filled_in(task: Task, ray: Ray, w: list[Expr]) -> Iterator[dict[str, Any]]:
    """The two controls and their values, with the floor exact and then with room to spare."""
    statement = task.statement

    def total(xi: list[Expr]) -> Expr:
        return at(statement, xi) + dot(xi, w)

    def best(support: list[int], known: list[list[Expr]]) -> list[Expr]:
        if len(support) == 1:
            return vertex(statement, support[0])
        prices = np.array([to_float(entry.value) for entry in w])

        def worth(rays: Rays) -> Floats:
            values = rays.values()
            xi = np.column_stack([values[x] for x in statement.variables])
            return np.asarray(evaluate(statement.cost, values) + xi @ prices)

        low = lowest(task, support[0], worth, support=support)
        for t, gamma, exact in low.places():
            point = on_ray(support[0], t, gamma)
            known.append(point if exact else _shortened(point))
        return min(known, key=lambda xi: _value_of(total(xi)))

    early = best(ray.support, [ray.gamma])
    xi = best([ray.j, *ray.support], [on_ray(ray.j, ray.t, ray.gamma)])
    value, floor = total(xi), total(early)
    gap = _value_of(floor) - _value_of(value)
    if gap <= 0:
        return
    if len(show(value := tidy(value, task.region))) > MAX_EXACT_TEXT:
        value = number(
            simplest_between(_value_of(value) + gap / 10**10, _value_of(value) + gap / 10**8)
        )
    modest = max(x.value for x in w) < 10**12 * _value_of(floor)
    floors = [tidy(floor, task.region)] if modest and len(show(floor)) <= MAX_EXACT_TEXT else []
    for share in (fmpq(1, 10**7), fmpq(1, 4)):
        floors.append(
            number(simplest_between(*(_value_of(floor) - gap * share / k for k in (1, 8))))
        )
    texts = {key: list(map(show, v)) for key, v in (("W", w), ("xi", xi), ("early", early))}
    for each in floors:
        yield {**texts, "j": ray.j, "value": show(value), "dijkstra": show(each), "parameters": {}}


def _shortened(xi: list[Expr]) -> list[Expr]:
    """Seven digits of a minimiser give its value to about fourteen."""
    entries = [
        simplest_between(*(x.value * (1 + fmpq(sign, 10**7)) for sign in (-1, 1))) for x in xi
    ]
    entries[max(range(len(xi)), key=entries.__getitem__)] += 1 - sum(entries)
    return [number(entry) for entry in entries]
