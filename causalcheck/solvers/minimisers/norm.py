"""The minimum of s √(ξᵀGξ) + b·ξ in closed form, for s > 0 and G positive definite.

On the plane of a face let a = 1ᵀG⁻¹1, ξ₀ = G⁻¹1 / a, μ = ξ₀·b, d = G⁻¹(μ1 − b) and q = dᵀGd. Along
ξ₀ + τd the function is s √(1/a + τ²q) + μ − τq, least at τ = 1/√(a (s² − q)), and that is the
minimum on the plane; if q ≥ s² it falls for ever along d. The face is found by active sets: walk
towards that minimum, drop a successor whose ξ reaches 0, and add one whose slope is under the
value.

The program's CONSTANTS function returns s, and writes b and then G's lower triangle.
"""

import math

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, call, local_floats, local_integers, shift
from causalcheck.compiler.jit import inline
from causalcheck.solvers.minimisers.linear_systems import factorise, substitute
from causalcheck.solvers.minimisers.program import (
    ACCURACY,
    CONSTANTS,
    MOST,
    MOST_SQUARED,
    SIZE,
    triangle,
)


def minimise_pair(
    program: Pointer, parameters: Pointer, w: Pointer, xi: Pointer, work: Pointer, best: float
) -> float:
    """Two successors: with ξ = (1 − t, t), the form is G₁₁ (1 + 2 B t + C t²)."""
    scale = call(program[CONSTANTS], (xi, parameters, work)) * math.sqrt(work[2])
    first, second = w[0] + work[0], w[1] + work[1]
    cross, far = work[3] / work[2], work[4] / work[2]
    curvature, slope = 1 - 2 * cross + far, (second - first) / scale
    if slope * slope >= curvature:
        return best
    length = math.sqrt((far - cross * cross) / (curvature - slope * slope))
    t = (1 - cross - slope * length) / curvature
    value = scale * length + (1 - t) * first + t * second
    if not (0 < t < 1 and value < best):
        return best
    xi[0], xi[1] = 1 - t, t
    return float(value)


def minimise_norm(
    program: Pointer, parameters: Pointer, w: Pointer, xi: Pointer, work: Pointer, best: float
) -> float:
    n = program[SIZE]
    scale = call(program[CONSTANTS], (xi, parameters, work))
    b, gram = work, shift(work, n)
    x, step, face = local_floats(MOST), local_floats(MOST), local_integers(MOST)
    least = np.inf
    for j in range(n):
        b[j], x[j] = (b[j] + w[j]) / scale, 0.0
        if b[j] + math.sqrt(gram[triangle(j, j)]) < least:
            least, face[0] = b[j] + math.sqrt(gram[triangle(j, j)]), j
    x[face[0]], size = 1.0, 1
    previous = np.inf
    while True:
        value, entering = _value_and_best_entry(gram, b, x, n, face, size)
        # Each face is lower than the last, until rounding has the last word.
        if not value < previous:
            return best if value < np.inf else np.nan
        previous = value
        if scale * value < best:
            best = scale * value
            for j in range(n):
                xi[j] = x[j]
        if entering < 0:
            return best
        face[size] = entering
        size += 1
        while size > 1:
            reach = _direction(gram, b, x, face, size, step)
            if np.isnan(reach):
                return np.nan
            leaving = -1
            for k in range(size):
                if step[k] < 0 and x[face[k]] <= -reach * step[k]:
                    reach, leaving = -x[face[k]] / step[k], k
            for k in range(size):
                x[face[k]] = max(x[face[k]] + reach * step[k], 0.0)
            if leaving < 0:
                break
            size -= 1
            x[face[leaving]], face[leaving] = 0.0, face[size]


@inline
def _value_and_best_entry(
    gram: Pointer, b: Pointer, x: Pointer, n: int, face: Pointer, size: int
) -> tuple[float, int]:
    """Rescales x to sum to 1. The entry is -1 if no successor's slope is below the value."""
    image, total = local_floats(MOST), 0.0
    for k in range(size):
        total += x[face[k]]
    for k in range(size):
        x[face[k]] /= total
    square, linear = 0.0, 0.0
    for j in range(n):
        image[j] = 0.0
        for k in range(size):
            image[j] += gram[triangle(j, face[k])] * x[face[k]]
        square += image[j] * x[j]
        linear += b[j] * x[j] if x[j] else 0.0
    length = math.sqrt(square)
    entering, lowest = -1, length + linear - ACCURACY * abs(length + linear) / 16
    for j in range(n):
        if x[j] == 0 and image[j] / length + b[j] < lowest:
            entering, lowest = j, image[j] / length + b[j]
    return length + linear, entering


@inline
def _direction(
    gram: Pointer, b: Pointer, x: Pointer, face: Pointer, size: int, step: Pointer
) -> float:
    """Writes the way to the minimum on the face's plane. Returns how far it is: 1, or inf."""
    factors, centre = local_floats(MOST_SQUARED), local_floats(MOST)
    for i in range(size):
        centre[i] = 1.0
        for k in range(i + 1):
            factors[triangle(i, k)] = gram[triangle(face[i], face[k])]
    if not factorise(factors, size):
        return np.nan
    substitute(factors, size, centre)
    a, mean, q = 0.0, 0.0, 0.0
    for k in range(size):
        a += centre[k]
        mean += centre[k] * b[face[k]]
    mean /= a
    for k in range(size):
        step[k] = mean - b[face[k]]
    substitute(factors, size, step)
    for k in range(size):
        q += step[k] * (mean - b[face[k]])
    if q >= 1:
        return np.inf
    for k in range(size):
        step[k] = centre[k] / a + step[k] / math.sqrt(a * (1 - q)) - x[face[k]]
    return 1.0
