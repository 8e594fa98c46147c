"""Rows of probabilities as users give them, checked and sorted into edges and controls."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from causalcheck.errors import InputError
from causalcheck.problems.arrays import Floats, Integers, Nodes, first, row_error
from causalcheck.problems.graph.choices import Controls, Edges, Rows

_SUM_TOLERANCE = 1e-9


def normalise(chances: Floats, starts: Integers, given: Any, name: Callable[[int], str]) -> None:
    """Scale each row in place to sum to 1, or refuse it if it is further off than rounding.

    Row k is `chances[starts[k] : starts[k + 1]]`, and `given` is the type that it came in.
    """

    def refusal(row: int, fault: str) -> InputError:
        return row_error(f"the probabilities of a control at {name(row)} {fault}", row)

    if (bad := first(~(chances >= 0))) is not None:
        row = int(np.searchsorted(starts, bad, "right")) - 1
        raise refusal(row, f"include {chances[bad]}, but each must be 0 or more")
    widths = np.diff(starts)
    if (bad := first(widths == 0)) is not None:
        raise refusal(bad, "sum to 0, not 1")
    sums = np.add.reduceat(chances, starts[:-1])
    # Rows that are right but for rounding keep their digits, which the proof reads exactly.
    off = np.flatnonzero(np.abs(sums - 1) > widths * 2.0**-52)
    precision = float(np.finfo(given).eps) if given.kind == "f" else 0.0
    allowed = np.clip(widths[off] * precision, _SUM_TOLERANCE, 0.5)
    if (bad := first(np.abs(sums[off] - 1) > allowed)) is not None:
        raise refusal(int(off[bad]), f"sum to {sums[off[bad]]}, not 1")
    if len(off):
        scales = np.ones(len(sums))
        scales[off] = sums[off]
        chances /= np.repeat(scales, widths)


def misfit(what: str, shape: tuple[int, ...], rows: int) -> InputError:
    """For an argument that should have one entry for each row of a matrix."""
    fault = f"the matrix has {rows:,} rows, one for each choice, but {what} has shape {shape}"
    if len(shape) != 1:
        return InputError(f"{fault}: give one entry for each row")
    lack = (
        f"row {shape[0]} has no entry in {what}" if shape[0] < rows else f"there is no row {rows}"
    )
    return InputError(f"{fault}, and {lack}")


def batches(rows: Controls, earlier: int) -> list[Rows]:
    """The rows that are sure of their successor as edges, and the rest as controls.

    The graph has `earlier` rows already. The successors are changed in place.
    """
    nodes, successors, unused = rows.nodes, rows.successors, rows.probabilities == 0
    heads = successors[np.arange(len(nodes)), unused.argmin(axis=1)]
    sure = ((successors == heads[:, None]) | unused).all(axis=1)
    # A successor that is never reached becomes the node itself, on which nothing depends.
    np.copyto(successors, nodes[:, None], where=unused)
    if not sure.any():
        return [rows]
    if sure.all():
        return [Edges(nodes, heads[:, None], rows.costs, positions=rows.positions)]
    positions = rows.positions
    if positions is None:
        positions = np.arange(earlier, earlier + len(nodes), dtype=np.int32)
    edges = Edges(nodes[sure], heads[sure, None], rows.costs[sure], positions=positions[sure])
    columns = nodes[~sure], successors[~sure], rows.probabilities[~sure], rows.costs[~sure]
    return [edges, Controls(*columns, positions=positions[~sure])]


def batches_by_width(
    nodes: Nodes, starts: Integers, ends: Any, chances: Floats, costs: Floats
) -> Iterator[Rows]:
    """The first rows of a graph, from those of a sparse matrix."""
    widths = np.diff(starts)
    order = np.argsort(widths, kind="stable").astype(np.int32)
    counts = np.bincount(widths)
    packed, used = np.empty(len(chances) + len(costs) - 2 * counts[1:2].sum()), 0
    for width in np.flatnonzero(counts).tolist():
        own, order = order[: counts[width]], order[counts[width] :]
        positions = own if len(own) < len(nodes) else None
        successors = _rows_of(ends, starts[own], width).astype(np.int32, copy=False)
        if width == 1:
            yield Edges(nodes[own], successors, costs[own], positions=positions)
            continue
        numbers = packed[used : used + len(own) * (1 + width)].reshape(len(own), -1)
        numbers[:, 0], numbers[:, 1:] = costs[own], _rows_of(chances, starts[own], width)
        columns = nodes[own], successors, numbers[:, 1:], numbers[:, 0]
        yield from batches(Controls(*columns, (packed, used), positions=positions), 0)
        used += numbers.size


def _rows_of(entries: NDArray[Any], starts: Integers, width: int) -> NDArray[Any]:
    return np.lib.stride_tricks.sliding_window_view(entries, width)[starts]
