"""Turns a negative quotient into successor values W on which Dijkstra's method goes wrong.

W tilts the cost until the ray's plane is level, at some height B. Successor j gets a value just
above B, so the node is accepted before j, and yet a point on the ray is worth less than B.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from flint import fmpq

from causalcheck.checker.calculus import derivative, substitute
from causalcheck.checker.criteria import at, vertex
from causalcheck.checker.expression import ONE, ZERO, Expr, call, number, symbol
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
from causalcheck.signs.substitutions import with_logarithm

MAX_EXACT_TEXT = 40
_DEEPEST_DECIMAL = 500
_TINY = fmpq(1, 10**20)


@dataclass(frozen=True)
class Refutation:
    entry: dict[str, Any]
    proof: Proof


def refute(task: Task, rays: list[Ray]) -> Refutation | None:
    """A witness for a cost without parameters, from the ray with the fewest successors."""
    negative = [ray for ray in rays if is_negative(ray.value)]
    for ray in _simplest_first(task, negative):
        if found := _first_proven(task, _witnesses(task, _away_from_the_face(task, ray))):
            return found
    return None


def refute_on_edge(task: Task, j: int, k: int) -> Refutation | None:
    """A witness next to e_k, where the slope towards e_j is minus infinity."""
    found = _first_proven(task, _exponentially_near(task, j, k))
    return found or refute(task, Quotients(task).down_the_edge(j, k))


def _first_proven(task: Task, entries: Iterator[dict[str, Any]]) -> Refutation | None:
    for entry in entries:
        with suppress(Unproven, InputError, VerificationError), task.within(1):
            return Refutation(entry, task.search.close(witness_goals(task.statement, entry)))
    return None


def _exponentially_near(task: Task, j: int, k: int) -> Iterator[dict[str, Any]]:
    """Under a faint t log(t), the share of j is too small for floats, and is written exp(-N)."""
    statement, t, logarithm = task.statement, symbol("#t"), symbol("#log")
    start, level = vertex(statement, k), task.vertex_costs[k]
    height = with_logarithm(at(statement, on_ray(j, t, start)) - level * (ONE - t), t, logarithm)
    rate = substitute(derivative(height, t), {t: ZERO})
    at_0, at_1 = (constant_value(substitute(rate, {logarithm: x})) for x in (ZERO, ONE))
    if at_0 is None or at_1 is None or at_1 <= at_0:
        return
    drop = simplest_between(_value_of(level) / 4, _value_of(level))
    depth = (at_0 + drop) / (at_1 - at_0)
    if depth < _DEEPEST_DECIMAL:
        return
    share = call("exp", -number(simplest_between(depth, depth * fmpq(11, 10))))
    worth = {
        k: fmpq(0),
        j: simplest_between(_value_of(level) + drop / 8, _value_of(level) + drop / 3),
    }
    huge = simplest_between(100 * (worth[j] + abs(at_0)), 1000 * (worth[j] + abs(at_0)))
    floor = level if task.count == 2 else level - share * drop / 4
    w = [number(worth.get(i, huge)) for i in range(task.count)]
    yield _entry(w, j, on_ray(j, share, start), level - share * drop / 2, start, floor)


def _entry(
    w: list[Expr], j: int, xi: list[Expr], value: Expr, early: list[Expr], floor: Expr
) -> dict[str, Any]:
    texts = {key: list(map(show, v)) for key, v in (("W", w), ("xi", xi), ("early", early))}
    return {**texts, "j": j, "value": show(value), "dijkstra": show(floor), "parameters": {}}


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
    if _value_of(ray.t) and floor < _TINY:
        return _by_powers_of_ten(task, ray, target)
    while t > floor:
        moved = measured(task, replace(ray, t=number(t)))
        if moved and _value_of(moved.value) < target:
            return moved
        t /= 2 if t > fmpq(1, 1000) else 16
    return ray


def _by_powers_of_ten(task: Task, ray: Ray, target: fmpq) -> Ray:
    far, near = 0, int(_value_of(ray.t).q.bit_length() * math.log10(2))
    while near - far > 1 + near // 50:
        middle = (far + near) // 2
        moved = measured(task, replace(ray, t=number(fmpq(1, 10**middle))))
        if moved and _value_of(moved.value) < target:
            ray, near = moved, middle
        else:
            far = middle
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
        return min(known, key=lambda xi: _value_of(total(xi) - total(known[0])))

    early = best(ray.support, [ray.gamma])
    xi = best([ray.j, *ray.support], [on_ray(ray.j, ray.t, ray.gamma)])
    value, floor = total(xi), total(early)
    gap = _value_of(floor - value)
    if gap <= 0:
        return
    if gap < _TINY * _value_of(floor):  # The two differ in a digit that no reader would reach.
        unit, floor = simplest_between(gap / 40, gap / 4), tidy(floor, task.region)
        yield _entry(w, ray.j, xi, floor - 2 * unit, early, floor - unit * (task.count > 2))
        return
    if len(show(value := tidy(value, task.region))) > MAX_EXACT_TEXT:
        value = number(
            simplest_between(_value_of(value) + gap / 10**10, _value_of(value) + gap / 10**8)
        )
    # Beside a face that the cost leaves steeply, the least value is a hair below that on it.
    modest = max(x.value for x in w) < 10**12 * _value_of(floor) and (
        ray.exact or task.count == 2 or not _is_steep(task)
    )
    floors = [tidy(floor, task.region)] if modest and len(show(floor)) <= MAX_EXACT_TEXT else []
    for share in (fmpq(1, 10**7), fmpq(1, 4)):
        floors.append(
            number(simplest_between(*(_value_of(floor) - gap * share / k for k in (1, 8))))
        )
    yield from (_entry(w, ray.j, xi, value, early, each) for each in floors)


def _is_steep(task: Task) -> bool:
    closed, cost = task.region.over_simplex(task.statement.variables), task.statement.cost
    return not all(closed.enclose(derivative(cost, x)) for x in task.statement.variables)


def _shortened(xi: list[Expr]) -> list[Expr]:
    """Seven digits of a minimiser give its value to about fourteen."""
    entries = [
        simplest_between(*(x.value * (1 + fmpq(sign, 10**7)) for sign in (-1, 1))) for x in xi
    ]
    entries[max(range(len(xi)), key=entries.__getitem__)] += 1 - sum(entries)
    return [number(entry) for entry in entries]
