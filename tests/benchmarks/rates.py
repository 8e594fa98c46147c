"""How fast the largest error falls at second and third order, against exact times."""

from tests.references import travel_times as exact

HEADINGS = ("speed", "target", "nodes a side", "order 2: error, rate", "order 3: error, rate")

_CASES = (
    ("1 + 1.5 y", exact.isotropic, (0.5, 0.5), (101, 801)),
    ("1 + 1.5 y", exact.isotropic, (0, 0), (101, 801)),
    ("1 + 1.5 y", exact.isotropic, (0.4137, 0.3371), (101, 801)),
    ("Ellipses", exact.elliptic, (0.5, 0.5), (101, 801)),
    ("Ellipses", exact.elliptic, (0.4137, 0.3371), (101, 801)),
    ("1 + 1.5 z", exact.isotropic, (0.5, 0.5, 0.5), (33, 129)),
    ("1 + 1.5 z", exact.isotropic, (0.4137, 0.3371, 0.277), (33, 129)),
    ("1 + 1.5 z", exact.isotropic, (0, 0, 0), (33, 129)),
    ("Ellipsoids", exact.elliptic, (0.5, 0.5, 0.5), (33, 97)),
    ("Ellipses that turn", exact.warped, (0.5, 0.5), (101, 801)),
)


def rows():
    for name, make, target, sizes in _CASES:
        cells = []
        for order in (2, 3):
            errors = [
                case.error(case.solve(order).values) for case in (make(n, target) for n in sizes)
            ]
            cells.append(f"{errors[-1]:.1e}, {exact.rate(errors, sizes):.2f}")
        yield name, str(target), f"{sizes[0]} to {sizes[1]}", *cells
