"""The sign of a ratio of polynomials on a box, from its Bernstein coefficients.

With x = lo + (hi - lo) / (1 + y), a polynomial times a power of 1 + y is one in y >= 0. Its
coefficients are positive multiples of the Bernstein coefficients, and are exact.
"""

from math import prod

from flint import fmpq_mpoly

from causalcheck.checker.algebra import Ring
from causalcheck.checker.regions import Region

MAX_COEFFICIENTS = 20_000
MAX_BITS = 2**30


def coefficients(ring: Ring, polynomial: fmpq_mpoly, region: Region) -> fmpq_mpoly | None:
    """The polynomial in y. Each atom moves over its own enclosure, which must be bounded."""
    degrees, shifted = [max(int(d), 0) for d in polynomial.degrees()], list(ring.context.gens())
    count, bits = size(polynomial), 0
    if count > MAX_COEFFICIENTS:
        return None
    for i in (i for i, degree in enumerate(degrees) if degree):
        span = region.enclose(ring.atoms[i])
        if span is None or not span.bounded:
            return None
        bits += degrees[i] * (span.lo.height_bits() + span.hi.height_bits())
        if count * bits > MAX_BITS:
            return None
        shifted[i] = shifted[i] * (span.hi - span.lo) + span.lo
    terms = polynomial.compose(*shifted).terms()
    flipped = {tuple(d - k for d, k in zip(degrees, powers, strict=True)): c for powers, c in terms}
    return ring.context.from_dict(flipped).compose(*(y + 1 for y in ring.context.gens()))


def size(polynomial: fmpq_mpoly) -> int:
    return prod(max(int(degree), 0) + 1 for degree in polynomial.degrees())


def has_sign(ring: Ring, polynomial: fmpq_mpoly, region: Region, strictly: bool) -> bool:
    """True only if the polynomial is at least 0 on the region, or above 0."""
    found = coefficients(ring, polynomial, region)
    if found is None or any(c < 0 for c in found.coeffs()):
        return False
    return not strictly or len(found) == size(polynomial)
