"""The minimum of √(ξᵀGξ) + ξ·w inside a face of the simplex, or inf if it is not inside.

Write the step as z₀ + Σ tₖ eₖ with eₖ = zₖ − z₀, let H be the Gram matrix of the eₖ, pₖ = z₀·eₖ and
sₖ = wₖ − w₀. The face's plane is nearest at t = −H⁻¹p, at a distance h. The best step has length
L = h / √(1 − sᵀH⁻¹s), at t = −H⁻¹(p + L s). An infinite w gives inf, since no test holds for NaN.
"""

import math

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, local_floats, select
from causalcheck.compiler.jit import inline, routine
from causalcheck.solvers.minimisers.linear_systems import factorise, substitute
from causalcheck.solvers.minimisers.program import triangle

MOST = 8
MOST_PAIRS = MOST * (MOST + 1) // 2


@inline
def on_edge(g00: float, g01: float, g11: float, w0: float, w1: float) -> tuple[float, float]:
    """The value, and ξ₁."""
    p, s = g01 - g00, w1 - w0
    q, square, rise = g11 - g01, g11 - g01 - p, s * abs(s)
    # It must fall from both ends. Most edges fail this, and then need no root and no quotient.
    if not (p * abs(p) + rise * g00 < 0) & (q * abs(q) + rise * g11 > 0):
        return np.inf, 0.0
    # The determinant, from the shorter step and the far side: g00 g11 − g01² cancels in a needle.
    near = min(g00, g11)
    length = math.sqrt(max(near * square - (g01 - near) ** 2, 0.0) / (square - s * s))
    t = -(p + length * s) / square
    return select((s * s < square) & (t > 0) & (t < 1), w0 + (s * t + length), np.inf), t


@inline
def on_triangle(g: Pointer, w0: float, w1: float, w2: float) -> tuple[float, float, float]:
    """The value, ξ₁ and ξ₂. `g` is the lower triangle of G."""
    p1, p2, s1, s2 = g[1] - g[0], g[3] - g[0], w1 - w0, w2 - w0
    h11, h12, h22 = g[2] - g[1] - p1, g[4] - g[1] - p2, g[5] - g[3] - p2
    scale = 1 / (h11 * h22 - h12 * h12)
    r1, r2 = (h22 * s1 - h12 * s2) * scale, (h11 * s2 - h12 * s1) * scale
    slope = s1 * r1 + s2 * r2
    f1, f2 = (h22 * p1 - h12 * p2) * scale, (h11 * p2 - h12 * p1) * scale
    length = math.sqrt(max(g[0] - p1 * f1 - p2 * f2, 0.0) / (1 - slope))
    t1, t2 = -(f1 + length * r1), -(f2 + length * r2)
    inside = (slope < 1) & (t1 > 0) & (t2 > 0) & (t1 + t2 < 1)
    return select(inside, w0 + (s1 * t1 + s2 * t2 + length), np.inf), t1, t2


@inline
def on_face(n: int, g: Pointer, w: Pointer, xi: Pointer) -> float:
    """For any number of successors. Writes ξ."""
    if n == 1:
        xi[0] = 1.0
        return float(w[0] + math.sqrt(g[0]))
    if n == 2:
        value, xi[1] = on_edge(g[0], g[1], g[2], w[0], w[1])
        xi[0] = 1 - xi[1]
        return value
    if n == 3:
        value, xi[1], xi[2] = on_triangle(g, w[0], w[1], w[2])
        xi[0] = 1 - (xi[1] + xi[2])
        return value
    return _on_simplex(n, g, w, xi)


@routine
def _on_simplex(n: int, g: Pointer, w: Pointer, xi: Pointer) -> float:
    h, foot, rise = local_floats(MOST_PAIRS), local_floats(MOST), local_floats(MOST)
    for i in range(1, n):
        foot[i - 1], rise[i - 1] = g[triangle(i, 0)] - g[0], w[i] - w[0]
        for j in range(1, i + 1):
            h[triangle(i - 1, j - 1)] = g[triangle(i, j)] - g[triangle(j, 0)] - foot[i - 1]
    if not factorise(h, n - 1):
        return np.inf
    substitute(h, n - 1, foot)
    substitute(h, n - 1, rise)
    slope, square = 0.0, g[0]
    for i in range(1, n):
        slope += (w[i] - w[0]) * rise[i - 1]
        square -= (g[triangle(i, 0)] - g[0]) * foot[i - 1]
    if not slope < 1:
        return np.inf
    value = length = math.sqrt(max(square, 0.0) / (1 - slope))
    xi[0] = 1.0
    for i in range(1, n):
        xi[i] = -(foot[i - 1] + length * rise[i - 1])
        xi[0] -= xi[i]
        value += (w[i] - w[0]) * xi[i]
        if not (xi[i] > 0 and xi[0] > 0):
            return np.inf
    return float(w[0] + value)
