"""Decision processes beside Storm's sound solver, each asked for a relative error of 1e-6.

Building the model is not timed. Our time counts the proof, the layout and the solve of a new
graph. Each side runs in a process of its own, so that its peak memory is its own too.
That is read from Linux, and given as what the model and the solve add, of the whole process.
"""

import statistics
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter

import numpy as np
from scipy import sparse

from tests.references import decision_processes as models

HEADINGS = (
    "model",
    "states",
    "ours (s)",
    "Storm (s)",
    "ours over Storm's",
    "our peak (MB)",
    "Storm's peak (MB)",
)
TOLERANCE = 1e-6
LARGE = 20_000  # states
SECONDS, ROUNDS = 5, 7  # rounds end at the first of the two
GENERATED = {
    "rings of 8, a tenth as many": partial(models.small_components, 100_000),
    "rings of 8": partial(models.small_components, 1_000_000),
    "one random component": partial(models.one_component, 1_000_000),
    "a slippery grid": partial(models.slippery_grid, 300),
}


def ours(process):
    import causalcheck as cc

    graph = cc.Graph.from_transitions(process.matrix, process.costs, process.nodes)
    return lambda: cc.solve(graph, process.targets, tolerance=TOLERANCE).values[process.initial]


def storm(process):
    import stormpy
    from stormpy import datastructures, environments
    from stormpy import models as kinds

    matrix, size = process.matrix, len(process.targets)
    chain = len(process.nodes) == size
    builder = datastructures.SparseMatrixBuilder[float](
        *matrix.shape, matrix.nnz, True, not chain, 0 if chain else size
    )
    starts = np.searchsorted(process.nodes, np.arange(size + 1))
    for node in range(0, size, 10_000):  # in parts, so that our lists do not count as its memory
        groups = starts[node : node + 10_001]
        part = matrix[groups[0] : groups[-1]].tocoo()
        entries = (part.row + groups[0]).tolist(), part.col.tolist(), part.data.tolist()
        builder.add_next_values(*entries, [] if chain else groups[:-1].tolist())
    labels = kinds.StateLabeling(size)
    for label, states in (("init", process.initial), ("target", np.flatnonzero(process.targets))):
        labels.add_label(label)
        labels.set_states(label, datastructures.BitVector(size, states.tolist()))
    rewards = {"": kinds.SparseRewardModel[float](None, process.costs)}
    parts = kinds.SparseModelComponents[float](builder.build(), labels, rewards)
    model = (kinds.SparseDtmc if chain else kinds.SparseMdp)[float](parts)
    question = stormpy.parse_property(f'R{"" if chain else "min"}=? [F "target"]')
    environment = environments.sound()
    for solver in (environment.solver().min_max(), environment.solver().native()):
        solver.precision = stormpy.Rational(TOLERANCE)
        solver.relative_termination_criterion = True

    def solve():
        result = stormpy.model_checking(model, question, environment=environment)
        return np.array([result.get_value(state) for state in process.initial.tolist()])

    return solve


def _peak():
    """In MB. Unlike `ru_maxrss`, Linux does not carry this over from the parent."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1000


def _measure(side, folder):
    """The best time, the values, and the peak of building and solving once, and of the process."""
    for warm in (models.small_components(400), models.one_component(400)):
        side(warm)()  # loads the code
    with np.load(folder / "rest.npz") as rest:
        process = models.Process(sparse.load_npz(folder / "matrix.npz"), *rest.values())
    times, peaks = [], [_peak()]
    while sum(times) < SECONDS and len(times) < ROUNDS:
        solve = side(process)
        started = perf_counter()
        values = solve()
        times.append(perf_counter() - started)
        peaks.append(_peak())
        del solve
    return min(times), values, f"{peaks[1] - peaks[0]:.0f} of {peaks[1]:.0f}"


def _apart(side, folder):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measure, side, folder).result()


def rows():
    from tests.benchmarks.harness import data  # here, or Storm's process would load our prover

    def published(name):
        return models.read_process(data(f"mdp/{name}.npz"))

    import_module("stormpy")
    ratios = []
    cases = GENERATED | {name: partial(published, name) for name in models.PUBLISHED}
    for name, make in cases.items():
        process = make()
        ours(process)()  # compiles, which must not count as memory
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            sparse.save_npz(folder / "matrix.npz", process.matrix, compressed=False)
            np.savez(folder / "rest.npz", *process[1:])
            times, values, peaks = zip(_apart(ours, folder), _apart(storm, folder), strict=True)
        np.testing.assert_allclose(*values, rtol=2 * TOLERANCE)
        size, ratio = len(process.targets), times[0] / times[1]
        ratios += [ratio] * (size > LARGE)
        yield [name, f"{size:,}", *(f"{t:.3g}" for t in times), f"{ratio:.2g}", *peaks]
    mean = statistics.geometric_mean(ratios)
    yield [f"geometric mean, over {LARGE:,} states", "", "", "", f"{mean:.2g}", "", ""]
