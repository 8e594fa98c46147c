"""Meshes of the unit square and cube."""

import numpy as np
from scipy.spatial import Delaunay


def square(n):
    """n × n vertices, and right triangles."""
    points, node = np.indices((n, n)).reshape(2, -1).T / (n - 1), np.arange(n * n).reshape(n, n)
    a, b, c, d = (x.ravel() for x in (node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]))
    return points, np.r_[np.c_[a, b, d], np.c_[b, c, d]]


def scattered(count, dimension, seed=0):
    corners = np.indices((2,) * dimension).reshape(dimension, -1).T
    points = np.vstack([corners, np.random.default_rng(seed).random((count, dimension)) ** 3])
    return points, Delaunay(points).simplices
