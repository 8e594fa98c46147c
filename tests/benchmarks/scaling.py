"""Time and memory for each node, from 10⁶ to 10⁸ nodes, by Dial's method with 8 neighbours."""

import tracemalloc

import causalcheck as cc
from tests.benchmarks.grids import waves
from tests.benchmarks.harness import Skip, timed

HEADINGS = ("nodes", "seconds", "ns a node", "beside 10⁶ nodes", "bytes a node beyond the input")


def rows():
    pace = None
    for n, rounds in ((1001, 9), (3163, 3), (10_001, 1)):
        speed = waves(n, 2)

        def solve(speed=speed, n=n):
            return cc.solve(cc.Grid(speed, 1 / (n - 1), 8), [(n // 2, n // 2)], method="dial")

        try:
            # The equations are tested on the small grid, and the others must be near its values.
            if pace is None:
                small = solve()
                assert small.residual() <= 1e-12
            tracemalloc.start()
            assert abs(solve().values[0, 0] / small.values[0, 0] - 1) < 0.01
            peak = tracemalloc.get_traced_memory()[1]
        except (cc.InputError, MemoryError) as error:
            raise Skip(f"{n * n:,} nodes do not fit: {error}") from None
        finally:
            tracemalloc.stop()
        seconds = min(timed(solve)[0] for _ in range(rounds))
        each = seconds / n**2
        pace = pace or each
        yield (
            f"{n * n:,}",
            f"{seconds:.3g}",
            f"{each * 1e9:.1f}",
            f"{each / pace:.2f}×",
            f"{peak / n**2:.1f}",
        )
