"""A level set of a field on a grid, and the least time to it from places that are near it.

Round a node the field is taken as a quadratic, so the place where a ray meets the level set is a
root. The best ray is then searched for.
"""

import numpy as np

from causalcheck.errors import InputError
from causalcheck.problems.arrays import Flags, Floats, Nodes, chunks, first
from causalcheck.problems.grid import quadratics
from causalcheck.problems.grid.nodes import GridNodes
from causalcheck.problems.grid.ray_search import best_slopes, frames_of
from causalcheck.problems.grid.segments import segment_times, step_times, trapezoid_times
from causalcheck.problems.places import Contour, interpolate
from causalcheck.problems.problem import Placement
from causalcheck.problems.slow_layers import CONTRAST

_LONGEST_RAY = 12  # in nodes
_TRUSTED = 1.5  # in nodes, from a quadratic's centre
_OFF_LEVEL = 0.25  # of the field's spread over a box
_WORSE = 1.1
_POINTS_AT_ONCE = 1 << 14


class LevelSet:
    """`exit_costs` is one number, or has one for each node.

    It `has_rays` unless the stencil lacks some directions. It is then reached only along the axes.
    """

    def __init__(
        self, grid: GridNodes, contour: Contour, exit_costs: Floats, has_rays: bool
    ) -> None:
        if contour.phi.shape != grid.shape:
            raise InputError(f"phi has shape {contour.phi.shape}, but the grid has {grid.shape}")
        self._grid, self._exit_costs, self._contour = grid, exit_costs, contour
        heights = np.where(grid._speeds > 0, contour.phi / 4 - contour.level / 4, np.nan)
        # By a power of 2, so that no product of heights overflows.
        self._heights: Floats = np.ldexp(heights, -np.frexp(np.fmax.reduce(abs(heights), None))[1])
        self._has_rays, self._edges = has_rays, self._crossings()
        self._beside = np.zeros(grid.shape, np.bool_)
        self._beside.flat[self._edges[0]] = True
        for side in (self._heights > 0, self._heights < 0):  # a diagonal step may cross it too
            self._beside |= grid._largest_within(side, 1) & ~side & ~np.isnan(self._heights)

    @property
    def below(self) -> Flags:
        return self._heights < 0

    def placement(self) -> Placement:
        """The corners of the boxes that it crosses, each with its way to it."""
        nodes, steps = self._edges
        if not len(nodes):
            phi, level = self._contour.phi[~np.isnan(self._heights)], self._contour.level
            span = f": it runs from {phi.min():g} to {phi.max():g}" if phi.size else ""
            raise InputError(f"phi does not cross the level {level:g} between open nodes{span}")
        distinct = np.flatnonzero(self._beside).astype(np.int32)
        starts = self._grid._indices(distinct)
        steps = np.concatenate([self.rays(starts), steps])
        owners = np.append(np.arange(len(distinct)), distinct.searchsorted(nodes))
        times = step_times(self._grid, distinct[owners], steps)
        totals = times + self.exit_costs(starts[owners] + np.nan_to_num(steps))
        # An edge's crossing is only linear, so it is taken only if it is far better than the ray.
        totals[len(distinct) :] += times[len(distinct) :] / 2
        order = np.lexsort((totals, owners))
        best = order[np.diff(owners[order], prepend=-1) > 0]
        if not len(best := best[times[best] < np.inf]):
            raise InputError("the contour lies in a forbidden direction from each node beside it")
        feet = starts[owners[best]] + steps[best]
        return Placement(distinct[owners[best]], np.arange(len(best)), times[best], feet)

    def exit_costs(self, places: Floats) -> Floats:
        """At places on or near the contour, in indices."""
        if not self._exit_costs.ndim:
            return np.full(len(places), self._exit_costs)
        return self.field_at(self._exit_costs, places)

    def field_at(self, field: Floats, places: Floats) -> Floats:
        """Linear, less its error if the field is smooth; and within its range along the contour."""
        centres, near = np.rint(places), field[self._beside]
        shares = abs(places - centres)
        with np.errstate(invalid="ignore"):
            bends = np.diagonal(quadratics.fit(self._grid, field, centres).hessian)
            values = self._linear(field, places) - (bends * shares * (1 - shares)).sum(axis=1) / 2
        return np.asarray(np.clip(values, np.fmin.reduce(near), np.fmax.reduce(near)))

    def _linear(self, field: Floats, places: Floats) -> Floats:
        nodes, weights = self._grid._corners(places)
        return interpolate(field.flat[nodes], weights * ~np.isnan(self._heights.flat[nodes]))

    def values_near(self, places: Floats, otherwise: Floats) -> Floats:
        """The cost of the straight way to it from the places beside it, unless that is dearer."""
        values = otherwise.copy()
        rows = np.flatnonzero(self._beside.flat[self._grid._flat(np.rint(places))])
        found = np.isfinite(steps := self.rays(places[rows])).all(axis=1)
        rows, steps = rows[found], steps[found]
        times = trapezoid_times(self._grid, places[rows], steps)
        values[rows] = times + self.exit_costs(places[rows] + steps)
        return np.where(values <= _WORSE * otherwise, values, otherwise)

    def rays(self, starts: Floats) -> Floats:
        """The best step from each place to the contour, in indices; NaN if none is found."""
        steps = np.full_like(starts, np.nan)
        with np.errstate(all="ignore"):
            for rows in chunks(len(starts) * self._has_rays, _POINTS_AT_ONCE):
                steps[rows] = self._rays(starts[rows])
        return steps

    def _rays(self, starts: Floats) -> Floats:
        grid, steps = self._grid, np.full(starts.shape, np.nan)
        centres, rows = np.rint(starts), np.arange(len(starts))
        spacing = np.array(grid.spacing)[:, None]
        own = quadratics.fit(self._grid, self._heights, centres).moved((starts - centres).T)
        normal = own.gradient * (spacing.min() / spacing) ** 2
        foot = (normal * (-own.height / (normal * own.gradient).sum(axis=0))).T
        # A far end of a ray is placed by the quadratic of a node beside it.
        for turn in range(2):
            far = (abs(foot).max(axis=1) > 1) & (abs(foot).max(axis=1) < _LONGEST_RAY)
            centres[far] = grid._clipped(np.rint(starts + foot)[far])
            rows = np.flatnonzero(far) if turn else rows
            steps[rows] = self._search(starts[rows], centres[rows]).T
            foot = np.where(abs(starts + steps - centres) > 1, steps, 0.0)
        steps[~self._holds(starts + steps, centres)] = np.nan
        moving = np.flatnonzero(np.isfinite(steps).all(axis=1) & steps.any(axis=1))
        if len(moving) and (grid._has_obstacles or grid._varies):
            crossing, blocked = segment_times(grid, starts[moving], (starts + steps)[moving])
            own_times = step_times(self._grid, grid._flat(np.rint(starts[moving])), steps[moving])
            long = abs(steps[moving]).max(axis=1) > 1
            steps[moving[blocked | (long & (crossing > CONTRAST * own_times))]] = np.nan
        return steps

    def _holds(self, ends: Floats, centres: Floats) -> Flags:
        """Whether the field itself has each root. Far from its centre, a quadratic invents some."""
        is_near = abs(ends - centres).max(axis=1) <= _TRUSTED
        ends = self._grid._clipped(np.where(is_near[:, None], ends, centres))
        nodes = self._grid._corners(ends)[0]
        around = self._heights.flat[nodes]
        spread = np.fmax.reduce(around) - np.fmin.reduce(around)
        is_root = abs(self._linear(self._heights, ends)) <= _OFF_LEVEL * spread
        return np.asarray(is_near & is_root & self._beside.flat[nodes[0]])

    def _search(self, starts: Floats, centres: Floats) -> Floats:
        """The steps, with a line for each axis, by the quadratics about `centres`."""
        grid, (count, d) = self._grid, starts.shape
        field = quadratics.fit(self._grid, self._heights, centres).moved((starts - centres).T)
        is_plain = grid._profile is None and not self._exit_costs.ndim
        nodes, spacing = grid._flat(np.rint(starts)), np.array(grid.spacing)[:, None]
        frames = frames_of(field.gradient / spacing * np.where(field.height > 0, -1, 1)) / spacing

        def steps(rows: Nodes, slopes: Floats) -> Floats:
            rays = frames[0][:, rows] + np.einsum("km,kam->am", slopes, frames[1:, :, rows])
            return np.asarray(rays * field.take(rows).root(rays))

        def totals(rows: Nodes, slopes: Floats) -> Floats:
            step = steps(rows, slopes).T
            ends = starts[rows] + step
            total = step_times(self._grid, nodes[rows], step)
            inside = (abs(ends - grid._clipped(ends)) < 1e-9) & (abs(step) < _LONGEST_RAY)
            if self._exit_costs.ndim:
                total += self._linear(self._exit_costs, grid._clipped(np.where(inside, ends, 0)))
            return np.where(inside.all(axis=1) & (total < np.inf), total, np.inf)

        every = np.arange(count, dtype=np.int32)
        slopes = best_slopes(totals, every, d - 1, is_plain)
        return np.where(totals(every, slopes) < np.inf, steps(every, slopes), np.nan)

    def _crossings(self) -> tuple[Nodes, Floats]:
        """Each end of each edge that it crosses, with the step to where a line would cross it."""
        grid, signs = self._grid, np.sign(self._heights)
        d, zeros = len(grid.shape), np.flatnonzero(signs == 0).astype(np.int32)
        nodes, steps = [zeros], [np.zeros((len(zeros), d))]
        for axis, step in enumerate(np.eye(d)):
            crossed = abs(signs - np.roll(signs, -1, axis)) > 0
            np.moveaxis(crossed, axis, 0)[-1] &= grid.periodic[axis]
            near = np.flatnonzero(crossed).astype(np.int32)
            far = grid._flat(grid._indices(near) + step)
            before, after = self._heights.flat[near], self._heights.flat[far]
            nodes += [near, far]
            steps += [np.outer(height / (before - after), step) for height in (before, after)]
        return np.concatenate(nodes), np.concatenate(steps)


def place_contour(
    grid: GridNodes, contour: Contour, exit_costs: Floats, has_rays: bool
) -> Placement:
    if exit_costs.shape not in ((), grid.shape):
        raise InputError(
            f"exit_costs has shape {exit_costs.shape}: for a contour, give one number, or an "
            f"array of shape {grid.shape}"
        )
    level_set = LevelSet(grid, contour, exit_costs, has_rays)
    placed = level_set.placement()
    near = np.broadcast_to(exit_costs, grid.shape).flat[placed.nodes]
    if (bad := first(~((near >= 0) & (near < np.inf)))) is not None:
        raise InputError(
            f"the exit cost of {grid._name(placed.nodes[bad])}, beside the contour, is "
            f"{near[bad]}, but it must be finite, and 0 or more"
        )
    return placed._replace(level_set=level_set)
