"""Howard's policy iteration on a component, in compiled code."""

import numpy as np

from causalcheck.compiler.intrinsics import raw, wide
from causalcheck.compiler.jit import routine
from causalcheck.problems.arrays import Floats
from causalcheck.solvers.components.bounds import centre, check, correction_costs
from causalcheck.solvers.components.elimination import Factors, factorise, substitute
from causalcheck.solvers.components.equations import SIZE, Equations
from causalcheck.solvers.components.labels import Known
from causalcheck.solvers.components.sweeps import sweep

_MOST_POLICIES = 64
MOST_CORRECTIONS = 24
LARGEST_SHARE = 2.0**-38  # see `correction_costs`


@routine
def solve_directly(
    known: Known, equations: Equations, factors: Factors, sides: Floats, limit: int, share: float
) -> float:
    """From a policy that ends. Returns the values' relative error, or inf if it has no bound.

    `limit` is the work that one elimination may take, and `sides` has room for two vectors. Once
    the policy is settled, its factors also give the shifts that make bounds of its values. Where a
    row that nearly ties breaks the bound from below, the iteration goes on in those shifts.
    """
    size, values = equations.counts[SIZE], raw(equations.values)
    below, above, changes = sides[:size], sides[size:], wide(1)
    for _ in range(_MOST_POLICIES):
        if not factorise(equations, factors, limit):
            return np.inf
        for own in range(size):
            values[own] = raw(equations.rows.costs)[raw(equations.policy)[own]]
        substitute(factors, size, equations.values)
        changes = sweep(known, equations, wide(0), size)[1]
        if not changes:
            break
    for own in range(size):
        raw(equations.lower)[own] = raw(equations.upper)[own] = 0.0
    for _ in range(MOST_CORRECTIONS):
        if changes and not factorise(equations, factors, limit):
            break
        correction_costs(equations, share, below, above)
        substitute(factors, size, below)
        substitute(factors, size, above)
        for own in range(size):
            raw(equations.lower)[own] += raw(below)[own]
            raw(equations.upper)[own] += raw(above)[own]
        failures, changes = check(known, equations, wide(0), size, 0.0)
        if not failures:
            return centre(equations)
    return np.inf
