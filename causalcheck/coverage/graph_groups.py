"""A graph's rows as groups for the prover: its modes, then its controls, then its edges."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial

import numpy as np

from causalcheck.checker.tables.columns import decimal
from causalcheck.coverage.control_margins import Margin, control_margins
from causalcheck.coverage.groups import FixedGroup, Group, ModeGroup, PendingGroup, Screened
from causalcheck.problems.graph.choices import Edges, Modes, Rows, Table
from causalcheck.problems.graph.node_names import Names

_CHORD_HOLDS = "each control meets the chord criterion against its node's other choices"
_CHORD_FAILS = "a control is not shown to meet the chord criterion against its node's other choices"


def graph_groups(table: Table, names: Names) -> list[Group]:
    def namer(rows: Rows) -> Callable[[int], str]:
        return partial(name_row, table, names, rows)

    groups: list[Group] = [mode_group(table, names, m) for m in table.modes]
    for rows, margin in zip(table.controls, control_margins(table), strict=True):
        groups.append(_controls(rows, margin, namer(rows)))
    edges = table.edges
    if len(edges.nodes) or not groups:
        reason, none = "an edge's margin is its cost", np.empty(0, np.intp)
        least = _least_cost(edges)
        groups.append(FixedGroup("edges", len(edges.nodes), least, reason, none, namer(edges)))
    return groups


def _controls(rows: Rows, margin: Callable[[float], Margin], name: Callable[[int], str]) -> Group:
    label, count = f"controls with {rows.successors.shape[1]} successors", len(rows.nodes)

    def screen(deadline: float) -> list[Screened]:
        delta, failing = margin(deadline)
        reason = _CHORD_FAILS if delta is None else _CHORD_HOLDS
        return [Screened(FixedGroup(label, count, delta, reason, failing, name))]

    return PendingGroup(label, count, name, screen)


def mode_group(table: Table, names: Names, modes: Modes) -> ModeGroup:
    label, namer = f"modes with cost {modes.cost}", partial(name_row, table, names, modes)
    return ModeGroup(label, modes.cost, modes.params, len(modes.nodes), namer)


def name_row(table: Table, names: Names, rows: Rows, row: int) -> str:
    return f"node {names.labels[rows.nodes[row]]!r}, mode {table.mode_numbers(rows)[row]}"


def _least_cost(edges: Edges) -> Fraction:
    """Of the edges that are not self-loops, which are never worth taking."""
    if not len(edges.costs):
        return Fraction(0)
    row = edges.costs.argmin()
    if edges.nodes[row] != edges.successors[row, 0]:
        return decimal(edges.costs[row])
    moving = edges.nodes != edges.successors[:, 0]
    return decimal(edges.costs.min(where=moving, initial=edges.costs.max()))
