"""Decision processes as plain arrays: published ones from the data folder, and generated ones."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

# From the Quantitative Verification Benchmark Set: the largest value of an initial state.
PUBLISHED = {
    "consensus-4-4": Fraction(768),
    "csma-3-2": Fraction("93.62411801295093"),
    "wlan-3": Fraction(1325),
    "resource-15": Fraction(1745, 9),
    "herman-11": Fraction(192, 11),
    "oscillators-6-8": Fraction("7.806373532939564"),
}


class Process(NamedTuple):
    """A row of `matrix`, a cost and a node for each choice, in the order of their nodes."""

    matrix: Any
    costs: Any
    nodes: Any
    targets: Any
    initial: Any


def read_process(path) -> Process:
    with np.load(path) as file:
        size = len(file["targets"])
        nodes = np.repeat(np.arange(size), np.diff(file["row_starts"]))
        rows = file["probabilities"], file["indices"], file["indptr"]
        matrix = sparse.csr_array(rows, shape=(len(nodes), size))
        return Process(matrix, file["costs"], nodes, file["targets"], file["initial"])


def _process(nodes, successors, chances, costs) -> Process:
    """Node 0 is the target, and the last node is the initial one."""
    (rows, width), size = successors.shape, int(nodes[-1]) + 1
    starts = np.arange(0, rows * width + 1, width, dtype=np.int32)
    entries = np.broadcast_to(chances, successors.shape).flatten()
    matrix = sparse.csr_array((entries, successors.astype(np.int32).ravel(), starts), (rows, size))
    matrix.sum_duplicates()
    return Process(matrix, costs, nodes, np.arange(size) == 0, np.array([size - 1]))


def small_components(size, each=8) -> Process:
    """Rings with chords. Each of a node's two choices may fall to one of the 1,000 rings below."""
    random, nodes = np.random.default_rng(0), np.repeat(np.arange(size), 2)
    first = nodes - nodes % each
    below = np.maximum(first - random.integers(1, 1000 * each, len(nodes)), 0)
    chord = first + random.integers(each, size=len(nodes))
    successors = np.column_stack([first + (nodes + 1) % each, chord, below])
    return _process(nodes, successors, [1 / 2, 3 / 8, 1 / 8], random.uniform(1, 2, len(nodes)))


def one_component(size) -> Process:
    """Two choices at each node, each to two random nodes or, once in 32 times, to the target."""
    random, nodes = np.random.default_rng(0), np.repeat(np.arange(size), 2)
    successors = random.integers(size, size=(len(nodes), 3)) * [1, 1, 0]
    return _process(nodes, successors, [1 / 2, 15 / 32, 1 / 32], random.uniform(1, 2, len(nodes)))


def slippery_grid(side) -> Process:
    """Four headings on a square. A step slips to either side once in 8 times."""
    random, nodes = np.random.default_rng(0), np.repeat(np.arange(side**2), 4)
    headings = (np.arange(len(nodes))[:, None] + [0, 1, -1]) % 4
    row = np.clip(nodes[:, None] // side + np.array([1, 0, -1, 0])[headings], 0, side - 1)
    column = np.clip(nodes[:, None] % side + np.array([0, 1, 0, -1])[headings], 0, side - 1)
    costs = np.repeat(random.uniform(1, 2, side**2), 4)
    return _process(nodes, row * side + column, [3 / 4, 1 / 8, 1 / 8], costs)
