"""The margin of a fine set of controls, in floats, with nothing taken from causalcheck.

Fix W on the face without j, and lower W_j until some control with xi_j = t > 0 first ties with the
best of the face. V - W_j is then (C(xi) - (1 - t) E(gamma)) / t, where E is the face's lower convex
hull. Leaving controls out can only raise the least such value, up to rounding of about 1e-8.
"""

import itertools
import re

import numpy as np
import sympy as sp
from scipy.spatial import ConvexHull


def as_function(text, count):
    """Only for the tests' own costs: `sympify` runs what it is given."""
    names = sp.symbols(f"x1:{count + 1}")
    expr = sp.sympify(text.replace("^", "**"), rational=True).subs(sp.Symbol("p"), names[0])
    function = sp.lambdify(names, expr, "numpy")

    def cost(xi):
        with np.errstate(all="ignore"):
            return function(*np.maximum(xi, 1e-300).T) + np.zeros(len(xi))

    return cost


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
    shares = np.unique(np.r_[np.linspace(0, 1, 20001), np.delete(gamma, j, axis=1)[:, 0]])
    costs = cost(np.insert(np.column_stack([shares, 1 - shares]), j, 0, axis=1))
    lid = [[0.5, 2 * costs.max() + 1]]
    corners = np.sort(ConvexHull(np.vstack([np.column_stack([shares, costs]), lid])).vertices)[:-1]
    hull = np.interp(np.delete(gamma, j, axis=1)[:, 0], shares[corners], costs[corners])
    return np.minimum(hull, cost(gamma))


def wrong_claims(text, count, certificate):
    """What brute force contradicts in a certificate."""
    faults, reference = [], margin(text, count)
    for name, criterion in certificate.criteria.items():
        if criterion.holds and float(criterion.delta) > reference + 1e-7:
            faults.append(f"{name} gives {criterion.delta}, above the margin {reference}")
    if certificate.delta is not None and certificate.delta_float > reference + 1e-7:
        faults.append(f"delta {certificate.delta} is above the margin {reference}")
    if witness := certificate.witness:
        cost, w = as_function(text, count), np.array(witness.W, float)
        xi, face = np.array([witness.xi], float), controls(text, count, 300)
        face = face[face[:, witness.j] == 0]
        value, without = (cost(xi) + xi @ w)[0], (cost(face) + face @ w).min()
        if value > min(without, w[witness.j]) + 1e-13 * without:
            faults.append(f"the witness is worth {value}, which refutes nothing")
    return faults
