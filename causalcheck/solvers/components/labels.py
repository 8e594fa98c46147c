"""What is known of a graph's nodes while its components are solved, and one node's update.

Each value W that is final has a relative error ρ: it is within ρ (W + TINY) of the true one. If the
values outside a component are within ρ in that sense, so are the true values inside it, since no
cost is negative. So a component inherits the largest error of the nodes that it leads to, and adds
its own.
"""

from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import local_floats, raw, shift
from causalcheck.compiler.jit import inline, routine
from causalcheck.problems.arrays import Floats, Nodes
from causalcheck.solvers.graph.kernels import Records, control_value, minimise_mode
from causalcheck.solvers.graph.layout import CONTROL, PROGRAM, SUCCESSORS, WIDTH, Index
from causalcheck.solvers.minimisers.program import MOST, accuracy

TINY = 2.0**-970  # a value this small may have lost digits to underflow
HUGE = 2.0**1010  # stands for any finite number above it, since inf means that there is no way
LARGEST = 2.0**1000  # a final value above this may rest on HUGE
OUTSIDE = -1


class Known(NamedTuple):
    forward: Index
    records: Records
    values: Floats  # inf until they are final
    errors: Floats
    places: Nodes  # the number of a node's unknown in the component at hand, or OUTSIDE


class Update(NamedTuple):
    value: float
    inherited: float  # the largest error of a successor
    error: float  # its own, relative to the value
    worst: float  # the most that this could be, whatever the successors' values
    returns: bool  # whether a mode may lead back to the node itself


@inline
def rounding_of(width: int) -> float:
    """The relative error of a sum over so many successors.

    It is about twice what the arithmetic can lose. So it holds too if a float is read as its
    shortest decimal, or if a row is scaled to sum to exactly 1.
    """
    return (width + 4) * 2.0**-52


@inline
def compound(inherited: float, own: float) -> float:
    if max(inherited, own) == np.inf:
        return np.inf
    return (inherited + own + inherited * own) * (1 + 2.0**-50)


@routine
def update(known: Known, node: int) -> Update:
    """A node's value from its successors. A mode's return to the node is not solved for."""
    forward, records = known.forward, known.records
    values, errors = raw(known.values), raw(known.errors)
    best, inherited, own, returns = np.inf, 0.0, 2.0**-52, False
    base, inaccuracy = np.inf, 0.0  # a mode's error is a share of its rise above the least value
    for k in range(raw(forward.arc_starts)[node], raw(forward.arc_starts)[node + 1]):
        head = raw(forward.ends)[k]
        if head != node and values[head] < np.inf:
            best = min(best, raw(forward.costs)[k] + values[head], HUGE)
            inherited = max(inherited, errors[head])
    for k in range(raw(forward.record_starts)[node], raw(forward.record_starts)[node + 1]):
        place = raw(forward.records)[k]
        record, highest = shift(raw(records.words), place), -1.0
        for j in range(record[WIDTH]):
            if record[SUCCESSORS + j] != node:
                highest = max(highest, values[record[SUCCESSORS + j]])
                inherited = max(inherited, errors[record[SUCCESSORS + j]])
        if record[PROGRAM] == CONTROL:
            own = max(own, rounding_of(record[WIDTH]))
            if 0 <= highest < np.inf:
                best = min(best, control_value(records, record, values), HUGE)
            continue
        w = local_floats(MOST)
        for j in range(record[WIDTH]):
            returns |= record[SUCCESSORS + j] == node
            w[j] = values[record[SUCCESSORS + j]]
            base = min(base, w[j])
        best = min(best, minimise_mode(records, place, w, local_floats(MOST), best))
        inaccuracy = max(inaccuracy, accuracy(shift(raw(records.programs), record[PROGRAM])))
        own = max(own, 2.0**-51)
    rise = 1 - base / best if base < best else 0.0
    return Update(best, inherited, own + inaccuracy * rise, own + inaccuracy, returns)
