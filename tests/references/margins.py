"""The margin of a fine set of controls, in floats, with nothing taken from causalcheck.

Fix W on the face without j, and lower W_j until some control with xi_j = t > 0 first ties with the
best of the face. V - W_j is then (C(xi) - (1 - t) E(gamma)) / t, where E is the face's lower convex
hull. Leaving controls out can only raise the least such value, up to rounding of about 1e-8.
"""

import itertools
import re

import numpy as np
import sympy as sp
from scipy import optimize, special
from scipy.spatial import ConvexHull

_BY_NAME = {"LambertW": lambda u: special.lambertw(u).real}


def as_function(text, count):
    """Only for the tests' own costs: `sympify` runs what it is given."""
    names = sp.symbols(f"x1:{count + 1}")
    expr = sp.sympify(text.replace("^", "**"), rational=True).subs(sp.Symbol("p"), names[0])
    function = sp.lambdify(names, _without_cancellation(expr), [_BY_NAME, "scipy", "numpy"])

    def cost(xi):
        with np.errstate(all="ignore"):
            # Where the formula has no value, a hair off the face stands for the limit.
            exact, near = (function(*np.clip(xi, floor, 1).T) for floor in (0, 1e-120))
            return np.where(np.isfinite(exact), exact, near) + np.zeros(len(xi))

    return cost


def _without_cancellation(expr):
    """exp(u) - 1, log(1 + u) and 1 - cos(u) in the forms that keep their digits near u = 0."""

    def accurate(node):
        if isinstance(node, sp.log):
            inner = node.args[0]
            return sp.Function("log1p")(inner - 1) if inner.as_coeff_Add()[0] == 1 else node
        constant, rest = node.as_coeff_Add()
        scale, function = rest.as_coeff_Mul()
        if constant + scale == 0 and isinstance(function, sp.exp):
            return scale * sp.Function("expm1")(*function.args)
        if constant + scale == 0 and isinstance(function, sp.cos):
            return -2 * scale * sp.sin(function.args[0] / 2) ** 2
        return node

    return expr.replace(lambda node: isinstance(node, sp.Add | sp.log), accurate)


def controls(text, count, steps):
    """A lattice, layers beside each face, and a patch around what may be the centre of a dip."""
    layers = np.concatenate([[0], np.logspace(-6, -2, 9)])
    marks = [int(n) / 10000 for n in re.findall(r"- (\d+)/10000", text)]
    spread = np.logspace(-6, -1, 400 if count == 2 else 25)
    axis = np.concatenate([np.linspace(0, 1, steps + 1), layers, 1 - layers])
    if count == 2:
        shares = np.concatenate([axis, *(m + s * spread for m in marks for s in (-1, 1))])
        points = np.column_stack([shares, 1 - shares])
    else:
        lattice = np.array([(i, k) for i in range(steps + 1) for k in range(steps + 1 - i)]) / steps
        blocks = [np.column_stack([lattice, 1 - lattice.sum(1)])]
        for t, j in itertools.product(layers, range(3)):
            blocks.append(np.insert(np.column_stack([axis, 1 - axis]) * (1 - t), j, t, axis=1))
        if len(marks) == 2:
            patch = np.array([*itertools.product(*(m + np.r_[0, spread, -spread] for m in marks))])
            blocks.append(np.column_stack([patch, 1 - patch.sum(1)]))
        points = np.vstack(blocks)
    points[np.abs(points) < 1e-14] = 0
    return points[(points >= 0).all(1)]


def margin(text, count):
    cost = as_function(text, count)
    points = controls(text, count, 20000 if count == 2 else 150)
    return min(_least_quotient(cost, points, j) for j in range(count))


def _least_quotient(cost, points, j):
    """A control with xi_j = t beats the face once W_j is low enough; V - W_j is then this."""
    points = points[points[:, j] > 5e-7]
    t = points[:, j]
    gamma = points.copy()
    gamma[:, j] = 0
    gamma[t >= 1, j - 1] = 1
    gamma /= gamma.sum(1, keepdims=True)
    return ((cost(points) - (1 - t) * _envelope(cost, gamma, j)) / t).min()


def _envelope(cost, gamma, j):
    if gamma.shape[1] == 2:
        return cost(gamma)
    asked = np.delete(gamma, j, axis=1)[:, 0]
    shares = np.unique(np.r_[np.linspace(0, 1, 20001), asked])
    corners, _ = _lower_hull(cost, shares, j)
    # A line that touches twice is too high unless its ends are found well.
    long = np.diff(corners) > 1e-3
    near = np.r_[corners[:-1][long], corners[1:][long]][:, None] + np.linspace(-1e-4, 1e-4, 401)
    hull = np.interp(
        asked, *_lower_hull(cost, np.unique(np.r_[shares, near.ravel().clip(0, 1)]), j)
    )
    return np.minimum(hull, cost(gamma))


def _lower_hull(cost, shares, j):
    costs = cost(np.insert(np.column_stack([shares, 1 - shares]), j, 0, axis=1))
    # With a lid above each end, no point of the upper hull is a corner, however steep the cost.
    lid = [[end, 2 * costs.max() + 1] for end in (shares[0], shares[-1])]
    corners = np.sort(ConvexHull(np.vstack([np.column_stack([shares, costs]), lid])).vertices)[:-2]
    return shares[corners], costs[corners]


def with_values(text, values):
    return re.sub(r"\b[a-z]\b", lambda m: f"({values[m[0]]})" if m[0] in values else m[0], text)


def wrong_claims(text, count, certificate, values=None):
    """What brute force contradicts in a certificate, at these values of its parameters."""
    values = values or {}

    def at_values(formula):
        return formula.subs({x: sp.Rational(values[x.name]) for x in formula.free_symbols})

    faults, reference = [], margin(with_values(text, values), count)
    bounds = {name: c.delta for name, c in certificate.criteria.items()} | {
        "delta": certificate.delta
    }
    if (condition := certificate.condition) and at_values(condition.when):
        bounds["the condition"] = condition.delta
    for name, bound in bounds.items():
        if bound is not None and float(at_values(bound)) > reference + 1e-7:
            faults.append(f"{name} gives {bound}, above the margin {reference}")
    if witness := certificate.witness:
        given = {x.name: value for x, value in witness.parameters.items()}
        cost, w = as_function(with_values(text, given), count), np.array(witness.W, float)
        xi, face = np.array([witness.xi], float), controls(text, count, 300)
        face = face[face[:, witness.j] == 0]
        value, without = (cost(xi) + xi @ w)[0], (cost(face) + face @ w).min()
        if value > min(without, w[witness.j]) + 1e-13 * without:
            faults.append(f"the witness is worth {value}, which refutes nothing")
    return faults


def least_worth(text, count, w):
    """min of C + xi . w: the best of a fine set of controls, and of simplex searches from a few."""
    cost, points = as_function(text, count), controls(text, count, 20000 if count == 2 else 150)
    worth = cost(points) + points @ w

    def at(shares):
        t, s = np.clip(shares, 0, 1)
        xi = np.array([[t, 1 - t] if count == 2 else [t, (1 - t) * s, (1 - t) * (1 - s)]])
        return (cost(xi) + xi @ w)[0]

    found = [worth.min()]
    for xi in points[np.argsort(worth)[:2]]:
        start = np.array([xi[0], xi[1] / max(1 - xi[0], 1e-300)])
        steps = np.where(start > 0.5, -1e-3, 1e-3)
        options = {
            "xatol": 1e-11,
            "fatol": 1e-15,
            "initial_simplex": [start, *(start + np.diag(steps))],
        }
        found.append(optimize.minimize(at, start, method="Nelder-Mead", options=options).fun)
    return min(found)
