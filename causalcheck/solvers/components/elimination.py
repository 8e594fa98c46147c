"""The linear equations of a policy, solved by eliminating one node after another.

A pivot is the sum of what leaves its node, and not 1 less what stays (Grassmann, Taksar and
Heyman). So nothing is subtracted, and the values keep their digits however long the process runs.
Nodes with few entries in their row and column go first, which keeps the matrix sparse (Markowitz).
"""

from typing import NamedTuple

import numpy as np

from causalcheck.compiler.intrinsics import Pointer, raw, shift, wide
from causalcheck.compiler.jit import inline, routine
from causalcheck.problems.arrays import Floats, Nodes
from causalcheck.solvers.components.equations import SIZE, Equations
from causalcheck.solvers.components.labels import HUGE

# The words of an entry, which is in a linked list for its row and in one for its column.
_ROW, _COLUMN, _NEXT_IN_ROW, _NEXT_IN_COLUMN, _ENTRY = range(5)
# The words of a node. _SEEN is an entry in its column, by which the row at hand is looked up.
_FIRST_IN_ROW, _FIRST_IN_COLUMN, _IN_ROW, _IN_COLUMN, _SEEN, _ELIMINATED, _NODE = range(7)
_NONE = -1


class Factors(NamedTuple):
    nodes: Nodes
    entries: Nodes
    weights: Floats  # of the entries
    leaks: Floats
    pivots: Floats
    order: Nodes


def new_factors(nodes: int, entries: int) -> Factors:
    words = np.empty(_NODE * nodes, np.int32), np.empty(_ENTRY * entries, np.int32)
    order = np.empty(nodes, np.int32)
    return Factors(*words, np.empty(entries), np.empty(nodes), np.empty(nodes), order)


@inline
def _node(factors: Factors, node: int) -> Pointer:
    return shift(raw(factors.nodes), _NODE * node)


@inline
def _entry(factors: Factors, entry: int) -> Pointer:
    return shift(raw(factors.entries), _ENTRY * entry)


@inline
def _add(factors: Factors, used: int, row: int, column: int, weight: float) -> int:
    """Add to an entry, or make it. Returns how many entries are in use."""
    tail, head = _node(factors, row), _node(factors, column)
    seen = wide(head[_SEEN])
    if seen != _NONE and _entry(factors, seen)[_ROW] == row:
        raw(factors.weights)[seen] += weight
        return used
    entry, raw(factors.weights)[used] = _entry(factors, used), weight
    entry[_ROW], entry[_COLUMN] = row, column
    entry[_NEXT_IN_ROW], entry[_NEXT_IN_COLUMN] = tail[_FIRST_IN_ROW], head[_FIRST_IN_COLUMN]
    tail[_FIRST_IN_ROW] = head[_FIRST_IN_COLUMN] = head[_SEEN] = used
    tail[_IN_ROW] += 1
    head[_IN_COLUMN] += 1
    return used + 1


@routine
def factorise(equations: Equations, factors: Factors, limit: int) -> bool:
    """False if the policy never ends, or if this needs more room or over `limit` steps of work."""
    rows, size, order = equations.rows, equations.counts[SIZE], raw(factors.order)
    used = wide(0)
    for node in range(size):
        own, order[node] = _node(factors, node), node
        own[_FIRST_IN_ROW] = own[_FIRST_IN_COLUMN] = own[_SEEN] = _NONE
        own[_IN_ROW] = own[_IN_COLUMN] = own[_ELIMINATED] = 0
    for node in range(size):
        row = raw(equations.policy)[node]
        raw(factors.leaks)[node] = raw(rows.leaks)[row]
        for k in range(raw(rows.entries)[row], raw(rows.entries)[row + 1]):
            if raw(rows.chances)[k]:
                used = _add(factors, used, node, wide(raw(rows.columns)[k]), raw(rows.chances)[k])
    done, threshold = 0, wide(2)
    while done < size:
        least = wide(2**62)
        limit -= size - done
        for k in range(done, size):
            node = wide(order[k])
            fill = wide(_node(factors, node)[_IN_ROW]) * _node(factors, node)[_IN_COLUMN]
            least = min(least, fill)
            if fill <= threshold:
                if limit < 0 or used + fill > len(factors.weights):
                    return False
                used, work = _eliminate(factors, node, used)
                if not raw(factors.pivots)[node]:
                    return False
                order[k], order[done] = order[done], node
                done, limit = done + 1, limit - work
        if least * (size - done) > 2 * limit:
            return False
        threshold = max(threshold + threshold // 2, 2 * least)
    return True


@inline
def _eliminate(factors: Factors, node: int, used: int) -> tuple[int, int]:
    """Put a node's row into those that lead to it. Returns the entries in use, and the work."""
    own, weights, leaks = _node(factors, node), raw(factors.weights), raw(factors.leaks)
    pivot, k, work = leaks[node], wide(own[_FIRST_IN_ROW]), wide(0)
    while k != _NONE:
        pivot += weights[k]
        _node(factors, wide(_entry(factors, k)[_COLUMN]))[_IN_COLUMN] -= 1
        k = wide(_entry(factors, k)[_NEXT_IN_ROW])
    raw(factors.pivots)[node], own[_ELIMINATED], k = pivot, 1, wide(own[_FIRST_IN_ROW])
    while k != _NONE:
        weights[k] /= pivot
        k = wide(_entry(factors, k)[_NEXT_IN_ROW])
    link = shift(own, _FIRST_IN_COLUMN)
    while link[0] != _NONE:
        use = _entry(factors, wide(link[0]))
        row, weight = wide(use[_ROW]), weights[link[0]]
        other = _node(factors, row)
        if other[_ELIMINATED]:  # the column keeps only what the forward substitution needs
            link[0] = use[_NEXT_IN_COLUMN]
            continue
        link, step = shift(use, _NEXT_IN_COLUMN), shift(other, _FIRST_IN_ROW)
        while step[0] != _NONE:
            entry = _entry(factors, wide(step[0]))
            if entry[_COLUMN] == node:
                step[0] = entry[_NEXT_IN_ROW]
            else:
                _node(factors, wide(entry[_COLUMN]))[_SEEN] = step[0]
                step = shift(entry, _NEXT_IN_ROW)
        work += other[_IN_ROW] + own[_IN_ROW]
        other[_IN_ROW] -= 1
        leaks[row] += weight * (leaks[node] / pivot)
        k = wide(own[_FIRST_IN_ROW])
        while k != _NONE:
            entry = _entry(factors, k)
            if entry[_COLUMN] != row:
                used = _add(factors, used, row, wide(entry[_COLUMN]), weight * weights[k])
            k = wide(entry[_NEXT_IN_ROW])
    return used, work


@routine
def substitute(factors: Factors, size: int, sides: Floats) -> None:
    """Replace the right sides b by the solution of x = b + P x."""
    x, weights, order = raw(sides), raw(factors.weights), raw(factors.order)
    for place in range(size):
        node = wide(order[place])
        value = x[node] = max(min(x[node] / raw(factors.pivots)[node], HUGE), -HUGE)
        k = wide(_node(factors, node)[_FIRST_IN_COLUMN])
        while k != _NONE:
            x[_entry(factors, k)[_ROW]] += weights[k] * value
            k = wide(_entry(factors, k)[_NEXT_IN_COLUMN])
    for place in range(size - 1, -1, -1):
        node = wide(order[place])
        value, k = x[node], wide(_node(factors, node)[_FIRST_IN_ROW])
        while k != _NONE:
            value += weights[k] * x[_entry(factors, k)[_COLUMN]]
            k = wide(_entry(factors, k)[_NEXT_IN_ROW])
        x[node] = min(value, HUGE)
