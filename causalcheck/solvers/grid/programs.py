"""The minimisers for a grid whose speed is a formula.

`words` starts with a record for each mode of a formula. It has the places of two programs: one for
the nodes at which the mode's cost is convex, and one for those whose entry of `bent` has the
record's bit. A program comes after the number of its parameters and the source of each: a column of
the node's row, or past those a component of the mode's offsets.
"""

from typing import NamedTuple

import numpy as np

from causalcheck.checker.expression import Expr
from causalcheck.coverage.grid_groups import ModeAtNodes, formula_mode, mode_rows, mode_steps
from causalcheck.coverage.groups import ModeGroup
from causalcheck.coverage.profile_convexity import ProfileConvexity
from causalcheck.problems.arrays import Floats, Integers, Nodes
from causalcheck.problems.grid.grid import Grid
from causalcheck.problems.speed.profiles import Formula
from causalcheck.progress import report
from causalcheck.solvers.minimisers.compiled_cost import CompiledCost
from causalcheck.solvers.minimisers.profile_programs import compile_for_any_steps, compile_profile

CONVEX, BENT, BIT, RECORD = range(4)

_MODES_SAMPLED = 16
_FEW_MODES = 64


class Programs(NamedTuple):
    words: Integers
    steps: (
        Floats  # a row for each mode, as `cost_of_any_offsets` has them; a small one repeats a step
    )
    forms: Integers  # of each mode. A face has one cost in all its modes that have one form.
    bent: Integers  # of each node, or one entry for all
    room: int
    stride: int


def formula_programs(grid: Grid, formula: Formula, proven: bool) -> Programs:
    """If the problem is `proven` causal, every cost is known to be valid."""
    own = mode_steps(grid)
    width = max(2, *map(len, own))
    offsets = [[*mode, *mode[-1:] * (width - len(mode))] for mode in grid._stencil.modes]
    steps = np.array(offsets, np.float64)
    steps[:, 1:] -= steps[:, :1] * (width == 2)
    steps, forms = steps.reshape(len(own), -1), [formula.within(z) for z in own]
    records = np.zeros((len(own), RECORD), np.int64)
    words, compiled = list[int](), list[CompiledCost]()

    def place(program: CompiledCost, sources: list[int]) -> int:
        compiled.append(program)
        words.extend([len(sources), *sources, *program.words.tolist()])
        return records.size + len(words) - len(program.words) - len(sources) - 1

    having, table, convexity = mode_rows(grid), formula.table, ProfileConvexity(formula)
    bent, mixed = np.zeros(len(table.table), np.int64), 0
    # For each form of the cost, and whether it is convex: its records, with a node of each.
    wanted: dict[tuple[Expr, bool], list[tuple[int, int, int]]] = {}
    # A planar cost that is the same at all nodes has its convex stretches found once.
    is_alone = (
        width == 2 and not (formula.varies or grid._stencil.forbids) and len(own) <= _FEW_MODES
    )
    for mode, z in enumerate(own):
        report("layout", mode, len(own))
        convex = convexity.rows(z, rows := having.rows(mode))
        if is_alone and not convex.any():
            own_cost = compile_profile(formula_mode(grid, formula, ModeAtNodes(mode, None)))
            records[mode, :BIT] = place(own_cost, [])
            continue
        kinds = [bool(convex.any()), bool(convex.all())]
        for column, kind in enumerate(kinds):
            node = table.nodes[rows[(convex == kind).argmax()]]
            wanted.setdefault((forms[mode], kind), []).append((mode, column, node))
        if kinds[CONVEX] != kinds[BENT]:  # modes that share a bit cost time only
            records[mode, BIT], mixed = 1 << mixed % 63, mixed + 1
            bent[rows[~convex]] |= records[mode, BIT]
    for (core, kind), entries in wanted.items():
        modes, columns, nodes = np.transpose(entries)
        group, sources = _sample(formula, core, steps[modes], nodes, grid.spacing)
        limits = {name: _columns(formula, steps)[k] for name, k in sources.items()}
        program = compile_for_any_steps(group, limits, convex=kind, valid=proven)
        records[modes, columns] = place(program, list(sources.values()))
    bent = bent[table.row_of] if mixed else bent[:1]
    every = np.concatenate([records.ravel(), words]).astype(np.int64)
    room, stride = max(c.room for c in compiled), min(c.stride for c in compiled)
    numbers = {form: k for k, form in enumerate(dict.fromkeys(forms))}
    return Programs(every, steps, np.array([numbers[form] for form in forms]), bent, room, stride)


def _columns(formula: Formula, steps: Floats) -> list[Floats]:
    return [*formula.fields.values(), *steps.T]


def _sample(
    formula: Formula, core: Expr, steps: Floats, nodes: Nodes, spacing: tuple[float, ...]
) -> tuple[ModeGroup, dict[Expr, int]]:
    """The cost of any offsets, in a few of these modes; and the source of each parameter."""
    cost, names = formula.cost_of_any_offsets(core, steps.shape[1] // len(spacing), spacing)
    some = slice(None, None, 1 + len(nodes) // _MODES_SAMPLED)
    columns = [*(field[nodes] for field in formula.fields.values()), *steps.T]
    every = [*formula.fields, *names]
    sources = {name: every.index(name) for name in cost._statement.parameters}
    params = {name.value: columns[k][some] for name, k in sources.items()}
    count = len(nodes[some])
    return ModeGroup(
        "the modes of the grid", cost, params, count, "one of its modes".format
    ), sources
