"""The best ray from each of many places, as a normal plus a slope times each tangent."""

import itertools
from collections.abc import Callable

import numpy as np

from causalcheck.problems.arrays import Floats, Nodes

_FIRST_SLOPES = (0.6, -0.6, 1.7, -1.7, 5.0, -5.0)  # besides 0
_SLOPE_ACCURACY = 2e-3  # a parabola through three such rays then finds the best far more nearly
_MOST_ROUNDS = 24


def frames_of(normals: Floats) -> Floats:
    """Orthonormal vectors, of which the first is along the normal, by a reflection."""
    unit = np.nan_to_num(normals / abs(normals).max(axis=0))
    unit[0, ~unit.any(axis=0)] = 1
    unit /= np.linalg.norm(unit, axis=0)
    mirror = unit.copy()
    mirror[0] += np.copysign(1, unit[0])
    frames = np.eye(len(unit))[..., None] - mirror[:, None] * mirror / abs(mirror[0])
    frames[0] = unit
    return np.asarray(frames)


def best_slopes(
    function: Callable[[Nodes, Floats], Floats], rows: Nodes, n: int, near_0: bool
) -> Floats:
    """For each row, n slopes at which a function is least. It searches along each in turn."""
    best = np.zeros((n, len(rows)))
    values, reach = function(rows, best), np.full(len(rows), 0.05 if near_0 else 0.3)

    def attempt(some: Nodes, trial: Floats) -> Floats:
        found = function(some, trial)
        better = found < values[some]
        best[:, some[better]], values[some[better]] = trial[:, better], found[better]
        return found

    lost = rows[values == np.inf] if near_0 else rows
    for axis, slope in itertools.product(np.eye(n)[..., None], _FIRST_SLOPES):
        attempt(lost, best[:, lost] * (1 - axis) + slope * axis)
    active = rows[values < np.inf]
    for _ in range(_MOST_ROUNDS):
        if not len(active := active[reach[active] > _SLOPE_ACCURACY]):
            break
        bracketed = np.ones(len(active), np.bool_)
        for axis in np.eye(n)[..., None]:
            start, middle, step = best[:, active], values[active], axis * reach[active]
            ahead, behind = attempt(active, start + step), attempt(active, start - step)
            bracketed &= values[active] == middle
            vertex = np.nan_to_num((behind - ahead) / (2 * (ahead + behind) - 4 * middle))
            attempt(active, start + step * np.clip(vertex, -4, 4))
        reach[active] *= np.where(bracketed, 0.15, 1.0)
    return best
