"""A cost, its derivatives and its kinks as a tape of interval operations.

The tape follows a program's header. It starts with the counts of frozen registers, instructions
and kinks. Then come the instructions, four words each: an operation and its operands' registers.
Last are the registers of the results: C, its gradient, its Hessian's lower triangle, and two for
each kink, namely its switch and a quantity that is not negative where the kink is convex. Any
further results follow.

Registers hold the variables first, then the parts free of ξ, then one for each instruction.
"""

from collections.abc import Sequence
from typing import NamedTuple

from causalcheck.checker.calculus import KINKS, branches, derivative, substitute
from causalcheck.checker.expression import Expr, add, number, symbol, walk

FROZEN_COUNT, INSTRUCTION_COUNT, KINK_COUNT, INSTRUCTIONS = range(4)

OPERATIONS = (
    *("add", "mul", "pow", "piece", "max", "min", "atan2", "abs", "cosh", "xlogx", "sin", "cos"),
    *("acos", "root", "exp", "log", "asin", "atan", "sinh", "tanh", "asinh", "acosh", "atanh"),
)


class Tape(NamedTuple):
    words: list[int]
    frozen: tuple[Expr, ...]
    registers: int


def jet(cost: Expr, variables: tuple[Expr, ...]) -> tuple[Expr, ...]:
    """C, its gradient, and its Hessian's lower triangle by rows."""
    gradient = [derivative(cost, x) for x in variables]
    rows = (derivative(g, x) for i, g in enumerate(gradient) for x in variables[: i + 1])
    return (cost, *gradient, *rows)


def kinks(cost: Expr, variables: tuple[Expr, ...]) -> list[Expr]:
    return [
        node
        for node in walk(cost)
        if node.op in KINKS and not branches(node)[0].symbols.isdisjoint(variables)
    ]


def record(cost: Expr, variables: tuple[Expr, ...], further: Sequence[Expr] = ()) -> Tape:
    bends = kinks(cost, variables)
    tests = [part for kink in bends for part in (branches(kink)[0], _bend(cost, kink, variables))]
    results = [*jet(cost, variables), *tests, *further]
    moving = [node for node in walk(*results) if not node.symbols.isdisjoint(variables)]
    operands = {node: _operands(node) for node in moving if node.args}
    wanted = [*results, *(arg for args in operands.values() for arg in args)]
    frozen = tuple(dict.fromkeys(node for node in wanted if node.symbols.isdisjoint(variables)))

    registers = {node: k for k, node in enumerate((*variables, *frozen))}
    first, code = len(registers), list[int]()

    def emit(op: str, *sources: int) -> int:
        code.extend((OPERATIONS.index(op), *sources, 0, 0)[:4])
        return first + len(code) // 4 - 1

    for node, args in operands.items():
        sources = [registers[arg] for arg in args]
        while node.op in ("add", "mul") and len(sources) > 2:
            sources[-2:] = [emit(node.op, *sources[-2:])]
        registers[node] = emit(node.op, *sources)
    words = [len(frozen), len(code) // 4, len(bends), *code, *(registers[r] for r in results)]
    return Tape(words, frozen, first + len(code) // 4)


def _operands(node: Expr) -> tuple[Expr, ...]:
    return (*node.args, number(node.value)) if node.op in ("pow", "root") else node.args


def _bend(cost: Expr, kink: Expr, variables: tuple[Expr, ...]) -> Expr:
    """Has the sign of the jump in the cost's slope across the kink."""
    stand_in = symbol("#kink")
    weight = derivative(substitute(cost, {kink: stand_in}), stand_in)
    weight = substitute(weight, {stand_in: kink})
    if kink.op != "piece":
        return -weight if kink.op == "min" else weight
    switch, then, otherwise = branches(kink)
    normal = [derivative(switch, x) for x in variables]
    mean = add(*normal) / len(variables)  # the part of the normal that leaves the simplex
    jumps = [derivative(then - otherwise, x) for x in variables]
    return weight * add(*(jump * (n - mean) for jump, n in zip(jumps, normal, strict=True)))
