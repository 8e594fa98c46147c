"""Samples of a region, and a search for the least value of a function on it."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from flint import fmpq

from causalcheck.checker.expression import Expr
from causalcheck.checker.floats import to_float, to_rational
from causalcheck.checker.regions import Region
from causalcheck.signs.evaluation import Floats, evaluate, snap, with_noise

Point = dict[Expr, fmpq]

# Stands for 0 on an open end, so that a one-sided limit is seen.
TINY = 1e-80
_LATTICE_STEPS = {1: 240, 2: 24, 3: 8, 4: 4, 5: 2}
_STARTS = 4
_MEMORY, _STRIDES = 5, 2.0 ** np.arange(-1, 9)


def in_order(symbols: Iterable[Expr]) -> list[Expr]:
    return sorted(symbols, key=lambda x: x.key)


def shares_to_simplex(shares: Floats) -> Floats:
    """Rows of n - 1 shares, each of what is left, as rows of n probabilities."""
    ones = np.ones((len(shares), 1))
    left = np.hstack([ones, np.cumprod(1 - shares, axis=1)])
    return np.asarray(np.hstack([shares, ones]) * left)


def simplex_to_shares(xi: Floats) -> Floats:
    left = np.cumsum(xi[:, ::-1], axis=1)[:, ::-1]
    return np.clip(xi[:, :-1] / np.maximum(left[:, :-1], TINY), 0, 1)


@lru_cache
def cube(dimension: int, simplex: int = 0) -> Floats:
    """Points of the unit cube. The first `simplex - 1` coordinates are shares of a simplex."""
    random = np.random.default_rng(0)
    blocks = [random.random((100 if dimension else 1, dimension))]
    if dimension in _LATTICE_STEPS:
        axis = np.linspace(0, 1, _LATTICE_STEPS[dimension] + 1)
        blocks.insert(0, np.array(list(itertools.product(axis, repeat=dimension))))
    elif dimension:
        blocks.append(random.integers(0, 3, (100, dimension)) / 2)
    if simplex > 3:
        corners = np.eye(simplex)
        edges = [(a + b) / 2 for a, b in itertools.combinations(corners, 2)]
        inside = [random.dirichlet(np.full(simplex, a), 50) for a in (0.1, 1.0)]
        xi = np.vstack([corners, *edges, (1 - corners) / (simplex - 1), corners.mean(0), *inside])
        rest = random.random((len(xi), dimension - simplex + 1))
        blocks.insert(0, np.hstack([simplex_to_shares(xi), rest]))
    return np.vstack(blocks)


@lru_cache
def _pattern(dimension: int) -> tuple[Floats, float]:
    """Trial moves, the null move first, and how much they shrink when it is the best."""
    if dimension <= 3:
        reach = (16, 4, 2)[dimension - 1]
        steps = sorted(range(-reach, reach + 1), key=abs)
        return np.array(list(itertools.product(steps, repeat=dimension))) / reach, 1.2 / reach
    axes = np.eye(dimension)
    mixed = np.random.default_rng(0).uniform(-1, 1, (2 * dimension, dimension))
    return np.vstack([np.zeros(dimension), axes, -axes, axes / 3, -axes / 3, mixed / 2]), 0.25


def descend(
    function: Callable[[Floats], Floats],
    grid: Floats,
    seeds: Floats | None = None,
    rounds: int = 40,
    floor: float = math.inf,
) -> tuple[Floats, float]:
    """A pattern search on the unit cube, from the best points of the grid and from the seeds.

    A minimum that stays above the `floor` is found only roughly.
    """

    def finite(points: Floats) -> Floats:
        values = function(points)
        return np.where(np.isnan(values), np.inf, values)

    values, dimension = finite(grid), grid.shape[1]
    if not dimension:
        return grid[0], float(values[0])
    spacing = 1 / _LATTICE_STEPS.get(dimension, 2)
    starts = []
    for _ in range(_STARTS):
        starts.append(grid[np.argmin(values)])
        values = np.where(
            np.abs(grid - starts[-1]).max(1) < 2.5 * min(spacing, 0.1), np.inf, values
        )
    points, radii = np.array(starts), np.full(_STARTS, spacing)
    if seeds is not None and len(seeds):
        # A seed may lie in a dip far narrower than the grid.
        points = np.vstack([points, seeds, seeds])
        radii = np.concatenate([radii, np.full(len(seeds), 1e-3), np.full(len(seeds), 1e-7)])
    pattern, shrink = _pattern(dimension)
    rows, path = np.arange(len(points)), [points] * _MEMORY
    for _ in range(rounds):
        # A narrow valley is followed by going on the way that the last rounds went.
        onward = (points - path[-_MEMORY])[:, None] * _STRIDES[:, None]
        moves = np.concatenate([radii[:, None, None] * pattern, onward], axis=1)
        trials = np.clip(points[:, None] + moves, 0, 1)
        results = finite(trials.reshape(-1, dimension)).reshape(len(points), -1)
        best = results.argmin(1)
        moved = np.abs(trials[rows, best] - points).max(1)
        points, values = trials[rows, best], results[rows, best]
        path.append(points)
        radii = radii * np.where(moved > 0.9 * radii, 2.0, np.where(moved > 0, shrink, shrink / 3))
        if radii.max() < (1e-3 if values.min() > floor else 1e-13):
            break
    return points[np.argmin(values)], float(values.min())


@dataclass(frozen=True)
class Low:
    """The least value that was found, its rounding error, and where it is."""

    value: float
    noise: float
    at: dict[Expr, float]


class Sampler:
    """Maps the unit cube onto the part of a region that some expressions depend on."""

    def __init__(self, region: Region, *exprs: Expr) -> None:
        self.region = region
        symbols = set[Expr]().union(*(expr.symbols for expr in exprs))
        facts = [key for key in region.bounds if key.args]
        for _ in range(2):
            symbols.update(*(key.symbols for key in facts if key.has(symbols)))
        self.simplex = region.simplex if not symbols.isdisjoint(region.simplex) else ()
        self.free = in_order(symbols.difference(self.simplex))
        symbols.update(self.simplex)
        self.facts = [key for key in facts if key.symbols <= symbols] + list(self.simplex)
        self.offset = max(len(self.simplex) - 1, 0)
        self.grid = cube(self.offset + len(self.free), len(self.simplex))

    def values(self, unit: Floats) -> dict[Expr, Floats]:
        result = {}
        if self.simplex:
            xi = shares_to_simplex(unit[:, : self.offset])
            for x, column in zip(self.simplex, xi.T, strict=True):
                result[x] = np.maximum(column, TINY) if self.region.range(x).positive else column
        for x, column in zip(self.free, unit[:, self.offset :].T, strict=True):
            result[x] = self._stretch(x, column)
        return result

    def _stretch(self, x: Expr, unit: Floats) -> Floats:
        span = self.region.range(x)
        lo, hi = to_float(span.lo), to_float(span.hi)
        if math.isfinite(hi - lo):
            values = lo * (1 - unit) + hi * unit
            return np.maximum(values, TINY * hi) if span.positive else values
        inner = np.clip(unit, 1 / 64 if span.lo_open or span.hi_open else 0, 63 / 64)
        if math.isfinite(lo) or math.isfinite(hi):
            end, sign = (lo, 1) if math.isfinite(lo) else (hi, -1)
            return end + sign * (abs(end) or 1.0) * inner / (1 - inner)
        inner = np.maximum(inner, 1 / 64)
        return (2 * inner - 1) / (inner * (1 - inner))

    def feasible(self, values: Mapping[Expr, Floats]) -> Floats:
        """0 at the points of the region, and nan elsewhere."""
        inside = np.ones(len(next(iter(values.values()), [0])), dtype=bool)
        for key in self.facts:
            bound, found = self.region.range(key), evaluate(key, values)
            inside &= (found >= to_float(bound.lo)) & (found <= to_float(bound.hi))
            if key.args and bound.lo_open:
                inside &= found != to_float(bound.lo)
            if key.args and bound.hi_open:
                inside &= found != to_float(bound.hi)
        return np.where(inside, 0.0, np.nan)

    @cached_property
    def samples(self) -> dict[Expr, Floats]:
        values = self.values(self.grid)
        inside = self.feasible(values) == 0
        return {x: column[inside] for x, column in values.items()}

    def sign(self, expr: Expr) -> int | None:
        """1 if no sample is negative, -1 if none is positive, 0 if both, and None if neither."""
        values, noise = with_noise(expr, self.samples)
        above, below = bool((values > noise).any()), bool((values < -noise).any())
        return None if above and below else above - below

    def least(self, expr: Expr, seeds: Iterable[Point] = (), rounds: int = 40) -> Low:
        def function(unit: Floats) -> Floats:
            values = self.values(unit)
            return evaluate(expr, values) + self.feasible(values)

        starts = np.array([self.unit(seed) for seed in seeds]).reshape(-1, self.grid.shape[1] or 1)
        unit, value = descend(function, self.grid, starts, rounds)
        at = self.values(unit[None])
        return Low(value, float(with_noise(expr, at)[1][0]), {x: float(at[x][0]) for x in at})

    def unit(self, point: Point) -> list[float]:
        """The point of the cube that `values` maps near this one."""
        xi = np.array([[to_float(point.get(x, fmpq(0))) for x in self.simplex]])
        unit = list(simplex_to_shares(xi)[0]) if self.simplex else []
        axis = np.linspace(0, 1, 65)
        for x in self.free:
            ends = self._stretch(x, axis)
            order = np.argsort(ends)
            unit.append(
                np.interp(to_float(point[x]), ends[order], axis[order]) if x in point else 0.5
            )
        return unit

    def rational(self, at: Mapping[Expr, float], simple: bool = False) -> Point:
        """A point with exact coordinates, as simple fractions if asked and if they look so."""
        point = {}
        for x, value in at.items():
            near, span = snap(value) if simple else None, self.region.range(x)
            point[x] = min(max(to_rational(value) if near is None else near, span.lo), span.hi)
        if self.simplex:
            largest = max(self.simplex, key=lambda x: at[x])
            point[largest] += 1 - sum(point[x] for x in self.simplex)
        return point
