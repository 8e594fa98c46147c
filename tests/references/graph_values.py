"""Values by routes that share no code with the solvers."""

from fractions import Fraction

import mpmath
import numpy as np
import sympy
from scipy.optimize import linprog, minimize_scalar

import causalcheck as cc


def mode_values(cost, w, params=None, timeout=0.3):
    """The solver's own answer, for a graph whose node k has one mode with the values w[k]."""
    successors = len(w) + np.arange(w.size).reshape(w.shape)
    graph = cc.Graph(len(w) + w.size)
    graph.add_modes(range(len(w)), successors, cost, params)
    return cc.solve(graph, successors.ravel(), w.ravel(), timeout=timeout)


def least_on_interval(function, low, high, samples=40):
    """A sample, with each local minimum polished by golden sections, to 30 digits."""
    with mpmath.workdps(30):
        points = mpmath.linspace(mpmath.mpf(low), mpmath.mpf(high), samples + 1)
        values = [mpmath.inf, *map(function, points), mpmath.inf]
        best, share = min(values), 2 - mpmath.phi
        for k in range(samples + 1):
            if values[k] > values[k + 1] <= values[k + 2]:
                a, b = points[max(k - 1, 0)], points[min(k + 1, samples)]
                inner = a + share * (b - a)
                least = function(inner)
                for _ in range(70):
                    trial = b - share * (b - a)
                    if (value := function(trial)) < least:
                        a, inner, least = inner, trial, value
                    else:
                        a, b = trial, a
                best = min(best, least)
        return best


def cost_function(cost):
    """C on rows of ξ, by SymPy and NumPy. Parameters follow, in order of name."""
    function = sympy.lambdify([*cost.xi, *cost.parameters], cost.expr, "numpy")

    def on_rows(xi, *params):
        xi = np.maximum(np.atleast_2d(xi), 1e-300)
        return function(*xi.T[: len(cost.xi)], *params) + np.zeros(len(xi))

    return on_rows


def pair_minimum(cost, first, second):
    """The least C(p) + p first + (1 - p) second: a fine sample, polished at each local minimum."""

    def total(p):
        return cost(np.column_stack([p, 1 - p])) + p * first + (1 - p) * second

    p = np.linspace(0, 1, 401)
    values = total(p)
    padded = np.pad(values, 1, constant_values=np.inf)
    best = values.min()
    for k in np.flatnonzero((values <= padded[:-2]) & (values <= padded[2:])):
        bounds = p[max(k - 1, 0)], p[min(k + 1, 400)]
        found = minimize_scalar(lambda q: total(q)[0], bounds=bounds, options={"xatol": 1e-9})
        best = min(best, found.fun)
    return best


def fixed_point(update, start):
    """Gauss-Seidel iteration of update(values, node) at the nodes that start above 0."""
    values = np.array(start, float)
    nodes = np.flatnonzero(values)
    for _ in range(2000):
        before = values.copy()
        for node in nodes:
            values[node] = update(values, node)
        if np.allclose(values, before, rtol=1e-13, atol=0):
            return values
    raise AssertionError("the reference has not converged")


def linear_program(size, controls, exits):
    """The largest U with U_i <= c + p.U for each control (i, successors, p, c), or inf."""
    controls = [control for control in controls if control[0] not in exits]
    alive = _sure_to_end(size, controls, exits)
    usable = [c for c in controls if c[0] in alive and _support(c) <= alive]
    matrix = np.zeros((len(usable) + 1, size))
    for row, (node, successors, chances, _) in zip(matrix, usable, strict=False):
        np.subtract.at(row, list(successors), chances)
        row[node] += 1
    bounds = [(exits.get(i, 0), exits.get(i, None if i in alive else 0)) for i in range(size)]
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    costs = [*(control[3] for control in usable), 0]
    found = linprog(-np.ones(size), matrix, costs, bounds=bounds, method="highs-ds", options=tight)
    assert found.success, found.message
    return np.where([i in alive for i in range(size)], found.x, np.inf)


def rational_values(size, controls, exits):
    """The values in rational arithmetic, or None for inf, with each float read exactly.

    It is policy iteration from a policy that ends. What a row lacks of 1 stays at its node.
    """
    controls = [control for control in controls if control[0] not in exits]
    alive = _sure_to_end(size, controls, exits)
    usable = [
        (i, [(int(j), Fraction(p)) for j, p in zip(ends, chances, strict=True) if p], Fraction(c))
        for i, ends, chances, c in controls
        if i in alive and _support((i, ends, chances)) <= alive
    ]
    policy = {}
    while len(policy) + len(exits) < len(alive):
        for i, moves, cost in usable:
            if i not in policy and any(j in policy or j in exits for j, _ in moves):
                policy[i] = moves, cost
    while True:
        values = _policy_values(policy, exits)
        better = {
            i: (moves, cost)
            for i, moves, cost in usable
            if cost + sum(p * (values[j] - values[i]) for j, p in moves) < 0
        }
        if not better:
            return [values.get(i) for i in range(size)]
        policy |= better


def _policy_values(policy, exits):
    """Gauss-Jordan elimination. An equation maps nodes, and None for its constant, to factors."""
    equations = {i: {i: Fraction(-1), None: Fraction(cost)} for i, cost in exits.items()}
    for i, (moves, cost) in policy.items():
        equations[i] = own = {None: cost, i: -sum(p for _, p in moves)}
        for j, p in moves:
            own[j] = own.get(j, 0) + p
    for i, own in equations.items():
        for other in equations.values():
            if other is not own and (factor := other.pop(i, 0) / own[i]):
                other.update({j: other.get(j, 0) - factor * x for j, x in own.items() if j != i})
    return {i: -own[None] / own[i] for i, own in equations.items()}


def _support(control):
    return {int(j) for j, chance in zip(control[1], control[2], strict=True) if chance > 0}


def _sure_to_end(size, controls, exits):
    alive = set(range(size))
    while True:
        reached = set(exits)
        for _ in range(size):
            reached |= {c[0] for c in controls if _support(c) <= alive and _support(c) & reached}
        if reached >= alive:
            return alive
        alive &= reached
