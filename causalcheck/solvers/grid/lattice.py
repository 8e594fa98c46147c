"""Where a grid's offsets lead. Arrays over the nodes have a border, and node 0 is in it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from causalcheck.compiler.intrinsics import Pointer, raw, shift, wide
from causalcheck.compiler.jit import inline
from causalcheck.problems.arrays import Integers
from causalcheck.problems.grid.grid import Grid

OPEN, NEAR_EDGE, NEAR_OBSTACLE = 1, 2, 4


class Lattice(NamedTuple):
    marks: NDArray[np.uint8]
    shifts: Integers  # each offset as a change in the node's number
    offsets: Integers  # a row for each
    axes: Integers  # a row for each: its length, its stride, and whether it is periodic


def lattice_of(grid: Grid, offsets: Integers) -> Lattice:
    reach, marks = np.abs(offsets).max(axis=0), (grid._bordered > 0).astype(np.uint8)
    inner = marks[grid._inside]
    if grid._has_obstacles:
        inner[grid._largest_within(grid.obstacles, reach)] |= NEAR_OBSTACLE
    for axis, wraps in enumerate(grid.periodic):
        if depth := reach[axis] - (reach[axis] and not wraps):  # the border takes one step
            along = np.moveaxis(inner, axis, 0)
            along[:depth] |= NEAR_EDGE
            along[-depth:] |= NEAR_EDGE
    strides = np.array(marks.strides, np.int64)
    axes = np.column_stack([grid.shape, strides, grid.periodic]).astype(np.int64)
    return Lattice(marks.ravel(), offsets @ strides, offsets, axes)


@inline
def locate(lattice: Lattice, node: int, index: Pointer) -> int:
    """Writes a node's indices, and returns its number on the grid without a border."""
    axes, last, rest, number = raw(lattice.axes), len(lattice.axes) - 1, np.uint32(node), 0
    for axis in range(last):
        stride = np.uint32(axes[3 * axis + 1])
        index[axis], rest = wide(rest // stride) - 1, np.uint32(rest % stride)
        number = (number + index[axis]) * axes[3 * axis + 3]
    index[last] = wide(rest) - 1
    return wide(number + index[last])


@inline
def moved(lattice: Lattice, node: int, index: Pointer, offset: int, sign: int) -> int:
    """The node at an offset from this one, which has these indices; or a node of the border."""
    found = wide(node + sign * raw(lattice.shifts)[offset])
    if raw(lattice.marks)[node] & NEAR_EDGE:
        axes, step = raw(lattice.axes), shift(raw(lattice.offsets), offset * len(lattice.axes))
        for axis in range(len(lattice.axes)):
            length, place = axes[3 * axis], index[axis] + sign * step[axis]
            if np.uint64(place) >= np.uint64(length):
                if not axes[3 * axis + 2]:
                    return 0
                found += (place % length - place) * axes[3 * axis + 1]
    return found
