"""Small symmetric linear systems, held as lower triangles."""

import numpy as np

from causalcheck.compiler.intrinsics import Pointer
from causalcheck.compiler.jit import routine


@routine
def factorise(matrix: Pointer, size: int) -> bool:
    """Overwrite the matrix with L and D of L D Lᵀ. False if it is not positive definite."""
    row = 0
    for i in range(size):
        row += i
        other = 0
        for j in range(i):
            other += j
            for k in range(j):
                matrix[row + j] -= matrix[row + k] * matrix[other + k]
        diagonal = -1
        for j in range(i):
            diagonal += j + 1
            scaled = matrix[row + j] / matrix[diagonal]
            matrix[row + i] -= scaled * matrix[row + j]
            matrix[row + j] = scaled
        if not 0 < matrix[row + i] < np.inf:
            return False
    return True


@routine
def substitute(factors: Pointer, size: int, vector: Pointer) -> None:
    """Overwrite the vector with the solution of the factorised system."""
    row = 0
    for i in range(size):
        row += i
        for j in range(i):
            vector[i] -= factors[row + j] * vector[j]
    for i in range(size):
        vector[i] /= factors[(i * (i + 3)) >> 1]
    for i in range(size - 1, 0, -1):
        for j in range(i):
            vector[j] -= factors[row + j] * vector[i]
        row -= i
