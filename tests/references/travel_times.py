"""Smooth speeds on the unit cube with exact times, for the tests and the benchmark."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

import causalcheck as cc


class Smooth(NamedTuple):
    speed: object
    spacing: float
    target: np.ndarray  # in coordinates
    exact: object  # a function of coordinates
    margin: float = 0.0  # rays to the nodes this near the edge may leave the cube

    def solve(self, order, stencil="auto", **options):
        grid = cc.Grid(self.speed, self.spacing, stencil)
        return cc.solve(grid, cc.Points(self.target), order=order, **options)

    def error(self, values):
        places = nodes(len(values), values.ndim)
        inner = (abs(places - 0.5) <= 0.5001 - self.margin).all(axis=-1)
        return abs(values - self.exact(places))[inner].max()


def nodes(n, dimension):
    """The coordinates of each node."""
    return np.moveaxis(np.indices((n,) * dimension), 0, -1) / (n - 1)


def in_gradient(start, end, speed, gradient):
    """With the speed `speed + gradient·x` the rays are arcs of circles."""
    size, product = np.linalg.norm(gradient), (speed + start @ gradient) * (speed + end @ gradient)
    return 2 / size * np.arcsinh(size * np.linalg.norm(start - end, axis=-1) / (2 * product**0.5))


def isotropic(n, target):
    """The speed is 1 + 1.5 y, for the last coordinate y."""
    target = np.asarray(target, float)
    gradient = 1.5 * np.eye(len(target))[-1]
    speed = 1 + nodes(n, len(target)) @ gradient
    return Smooth(speed, 1 / (n - 1), target, lambda x: in_gradient(x, target, 1, gradient))


def elliptic(n, target, ratio=2.0, angle=0.5):
    """A linear map of a speed with a constant gradient: its ellipses differ only in size."""
    target, d = np.asarray(target, float), len(target)
    cosine, sine = np.cos(angle), np.sin(angle)
    turn = np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])
    turn = turn @ [[1, 0, 0], [0, 0.8, 0.6], [0, -0.6, 0.8]] if d == 3 else turn[:2, :2]
    stretch, gradient = np.diag([1 / ratio, 1, 0.8][:d]) @ turn, np.array([0.3, 0.5, 0.2][:d])
    sizes = 1.5 + nodes(n, d) @ stretch.T @ gradient
    speed = cc.Speed.metric(stretch.T @ stretch / sizes[..., None, None] ** 2)

    def exact(x):
        return in_gradient(x @ stretch.T, stretch @ target, 1.5, gradient)

    return Smooth(speed, 1 / (n - 1), target, exact)


def warped(n, target):
    """The plane's own metric in curved coordinates: its ellipses turn and change their shape."""
    target = np.asarray(target, float)

    def place(x):
        return x @ [[1, 0], [0.5, 1.5]] + 0.1 * np.sin(2 * x[..., ::-1])

    jacobian = np.stack([place(nodes(n, 2) + 1e-20j * e).imag * 1e20 for e in np.eye(2)], axis=-1)
    speed = cc.Speed.metric(jacobian.swapaxes(-1, -2) @ jacobian)

    def exact(x):
        return np.linalg.norm(place(x) - place(target), axis=-1)

    return Smooth(speed, 1 / (n - 1), target, exact, 0.1)


def rate(errors, sizes):
    """Of convergence, between the first grid and the last."""
    return np.log(errors[0] / errors[-1]) / np.log((sizes[-1] - 1) / (sizes[0] - 1))


def marmousi(path, smoothed):
    """Its speeds, 20 m apart. The slowness is smoothed by a Gaussian of so many metres."""
    speed = np.fromfile(path, "<f4").reshape(851, 176).T.astype(float)
    return 1 / ndimage.gaussian_filter(1 / speed, smoothed / 20) if smoothed else speed


def refined(speed, times, degree):
    """The slowness is interpolated by a spline of this degree."""
    places = np.meshgrid(
        *(np.arange((n - 1) * times + 1) / times for n in speed.shape), indexing="ij"
    )
    return 1 / ndimage.map_coordinates(1 / speed, places, order=degree, mode="mirror")
