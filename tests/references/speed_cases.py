"""The cases of `speeds` as the arguments that a user gives, and the time of a step from those."""

from unittest import mock

import numpy as np
import sympy as sp
from sympy.parsing.sympy_parser import convert_xor, parse_expr, standard_transformations

import causalcheck as cc
from tests.references import speeds
from tests.references.discrete_equations import length


def arguments_of(name, n):
    """The Speed's maker with its arguments and options, the Grid's options, targets and exact."""
    calls = []

    def recorder(function):
        return lambda *args, **options: calls.append((function, args, options))

    speed = mock.Mock(side_effect=recorder(cc.Speed))
    for form in ("ellipse", "metric", "current"):
        setattr(speed, form, recorder(getattr(cc.Speed, form)))
    with mock.patch.object(speeds, "cc", mock.Mock(Speed=speed, Grid=recorder(cc.Grid))):
        _, targets, exact = getattr(speeds, name)(n)
    return *calls[0], calls[1][2], targets, exact


def current_time(w, z, own=1.0):
    """The least t > 0 with |z − w t| = own · t, or inf."""
    help_, spare = sum(a * b for a, b in zip(w, z, strict=True)), own**2 - length(w) ** 2
    with np.errstate(all="ignore"):
        time = length(z) ** 2 / (help_ + np.sqrt(help_**2 + spare * length(z) ** 2))
    return np.where(time > 0, time, np.inf)


def formula_time(formula, grid, params=None, position=(), angle=None):
    """time(nodes, z), by SymPy's own parser and NumPy."""
    d, fields = len(grid.shape), dict(params or {})
    places = position.split(", ") if isinstance(position, str) else map(str, position)
    fields |= dict(zip(places, (np.indices(grid.shape).T * grid.spacing).T, strict=False))
    names = [*(f"a{k + 1}" for k in range(d)), angle or "unused", *fields]
    if isinstance(formula, str):
        rules = (*standard_transformations, convert_xor)
        formula = parse_expr(formula.replace("4θ", "4*θ"), {x: sp.Symbol(x) for x in names}, rules)
    speed = sp.lambdify(sp.symbols(names), formula)
    fields = [np.broadcast_to(field, grid.shape).ravel() for field in fields.values()]

    def time(nodes, z):
        unit = np.broadcast_arrays(*(component / length(z) for component in z))
        with np.errstate(divide="ignore"):
            heading = np.arctan2(unit[1], unit[0])
            return length(z) / speed(*unit, heading, *(field[nodes] for field in fields))

    return time


def time_of(make, args, options, grid):
    def at(array, nodes):
        return array.reshape(-1, *array.shape[len(grid.shape) :])[nodes].T

    def ellipse(nodes, z):
        along, across, angle = (at(array, nodes) for array in args)
        c, s = np.cos(angle), np.sin(angle)
        return np.hypot((c * z[0] + s * z[1]) / along, (c * z[1] - s * z[0]) / across)

    def metric(nodes, z):
        tensor = at(args[0], nodes)
        return np.sqrt(sum(tensor[i, j] * z[i] * z[j] for i, j in np.ndindex(len(z), len(z))))

    def current(nodes, z):
        return current_time(at(args[0], nodes), z, args[1])

    if make is cc.Speed:
        return formula_time(args[0], grid, **options)
    return {"ellipse": ellipse, "metric": metric, "current": current}[make.__name__]
