"""The discrete equations by plain search, sharing no code with the package."""

import itertools

import numpy as np

GOLDEN = (5**0.5 - 1) / 2


def least(function, n):
    """The minimum over the simplex of a convex function of ξ, for whole arrays of cases at once."""

    def within(fixed, rest):
        if len(fixed) == n - 1:
            return function([*fixed, rest])

        def at(t):
            return within([*fixed, t * rest], (1 - t) * rest)

        ends = np.minimum(at(0.0), at(1.0))
        low, high = np.zeros(ends.shape), np.ones(ends.shape)
        for _ in range(30):
            a, b = high - GOLDEN * (high - low), low + GOLDEN * (high - low)
            left = at(a) < at(b)
            low, high = np.where(left, low, a), np.where(left, b, high)
        return np.minimum(ends, at((low + high) / 2))

    return within([], 1.0)


def least_on_segment(function, pieces=24):
    """For two successors and any function that is convex on the piece that holds its minimum."""
    ends = np.arange(pieces)[:, None] / pieces

    def on_pieces(xi):
        t = ends + xi[0] / pieces
        return function([t, 1 - t])

    return least(on_pieces, 2).min(axis=0)


def mode_values(time, steps, values):
    """`time` takes a step's components, which each of `steps` has. `values[j]` may be inf."""
    far = np.where(np.isfinite(values), values, 1e30)

    def total(xi):
        step = [
            sum(x * z[axis] for x, z in zip(xi, steps, strict=True))
            for axis in range(len(steps[0]))
        ]
        return time(step) + sum(x * w for x, w in zip(xi, far, strict=True))

    best = least_on_segment(total) if len(steps) == 2 else least(total, len(steps))
    return np.where(best < 1e20, best, np.inf)


def grid_update(grid, time, values, at=None):
    """One value iteration on a grid with no obstacles. `time(nodes, z)` gets flat node numbers.

    If it is only `at` some nodes, the others are left at inf.
    """
    rows = [(node, mode) for node in at or np.ndindex(grid.shape) for mode in grid.modes(node)]
    image = np.full(values.size, np.inf)
    for n in {len(mode) for _, mode in rows}:
        nodes, modes = map(np.array, zip(*(row for row in rows if len(row[1]) == n), strict=True))
        ends = nodes[:, None] + modes
        inside = (((ends >= 0) & (ends < grid.shape)) | grid.periodic).all(axis=2)
        found = np.where(inside, values[tuple(np.moveaxis(ends % grid.shape, 2, 0))], np.inf)
        flat = np.ravel_multi_index(tuple(nodes.T), grid.shape)
        steps = np.moveaxis(modes * grid.spacing, 0, 2)
        np.minimum.at(image, flat, mode_values(lambda z, flat=flat: time(flat, z), steps, found.T))
    return image.reshape(values.shape)


def mesh_update(points, cells, time, values):
    image = np.full(len(points), np.inf)
    for k in range(cells.shape[1]):
        owners, others = cells[:, k], np.delete(cells, k, axis=1).T
        steps = [(points[ends] - points[owners]).T for ends in others]
        worth = mode_values(lambda z, owners=owners: time(owners, z), steps, values[others])
        np.minimum.at(image, owners, worth)
    return image


def assert_fixed_point(image, values, targets):
    image[tuple(np.transpose(targets).reshape(values.ndim, -1))] = 0
    assert np.isfinite(values).all()
    np.testing.assert_allclose(values, image, rtol=1e-7)


def length(z):
    return np.sqrt(sum(component**2 for component in z))


def lattice_mesh(n, jitter=0.0, seed=0):
    """The unit square in triangles, with n vertices a side. Vertex 0 is at the origin."""
    points = np.array(list(itertools.product(range(n), repeat=2)), float)
    inner = ((points > 0) & (points < n - 1)).all(axis=1)
    points[inner] += np.random.default_rng(seed).uniform(-jitter, jitter, (inner.sum(), 2))
    a = np.arange(n * n).reshape(n, n)[:-1, :-1].ravel()
    cells = np.vstack([np.c_[a, a + n, a + n + 1], np.c_[a, a + n + 1, a + 1]])
    return points / (n - 1), cells
