"""A cost, its derivatives and its kinks as a tape of interval operations.

The tape follows a program's header. It starts with the counts of constants, instructions
and kinks. Then come the instructions, four words each: an operation and its operands' registers.
For a function of one argument, the fourth word is the address of its code, from `codegen`.
Last are the registers of the results: C, its gradient, its Hessian's lower triangle, and two for
each kink, namely its switch and a quantity that is not negative where the kink is convex. Any
further results follow.

Registers hold the variables first, then the parts free of ξ, then one for each instruction.
"""

from collections.abc import Sequence
from typing import NamedTuple

from causalcheck.checker import functions
from causalcheck.checker.calculus import branches, derivative, kinks, weight_of
from causalcheck.checker.expression import Expr, add, number, rebuild, walk
from causalcheck.checker.tables.intervals import ARGUMENT
from causalcheck.solvers.minimisers.codegen import compile_function

CONSTANT_COUNT, INSTRUCTION_COUNT, KINK_COUNT, INSTRUCTIONS = range(4)

_WITH_OPERANDS = ("add", "mul", "pow", "piece", "max", "min", "atan2", "power")
# The functions of one argument, by where they turn. One that is not named here is an error.
_TURNING = ("xlogx", "gamma", "sin", "cos", "sinc", "abs")
_OPERATIONS = {op: k for k, op in enumerate((*_WITH_OPERANDS, *_TURNING))}
ADD, MUL, POW, PIECE, MAX, MIN, ATAN2, POWER = range(8)
XLOGX, GAMMA, SIN, COS, SINC, EVEN, MONOTONE = range(8, 15)
_OPERATIONS |= {"cosh": EVEN} | dict.fromkeys(functions.MONOTONE, MONOTONE)


class Tape(NamedTuple):
    words: list[int]
    constants: tuple[Expr, ...]
    registers: int


def jet(cost: Expr, variables: tuple[Expr, ...]) -> tuple[Expr, ...]:
    """C, its gradient, and its Hessian's lower triangle by rows."""
    gradient = [derivative(cost, x) for x in variables]
    rows = (derivative(g, x) for i, g in enumerate(gradient) for x in variables[: i + 1])
    return (cost, *gradient, *rows)


def record(cost: Expr, variables: tuple[Expr, ...], further: Sequence[Expr] = ()) -> Tape:
    bends = kinks(cost, variables)
    tests = [part for kink in bends for part in (branches(kink)[0], _bend(cost, kink, variables))]
    results = [*jet(cost, variables), *tests, *further]
    moving = [node for node in walk(*results) if node.has(variables)]
    operands = {node: _operands(node) for node in moving if node.args}
    wanted = [*results, *(arg for args in operands.values() for arg in args)]
    constants = tuple(dict.fromkeys(node for node in wanted if not node.has(variables)))

    registers = {node: k for k, node in enumerate((*variables, *constants))}
    first, code = len(registers), list[int]()

    def emit(op: str, *sources: int) -> int:
        code.extend((_OPERATIONS[op], *sources, 0, 0)[:4])
        return first + len(code) // 4 - 1

    for node, args in operands.items():
        sources = [registers[arg] for arg in args]
        while node.op in ("add", "mul") and len(sources) > 2:
            sources[-2:] = [emit(node.op, *sources[-2:])]
        if node.op not in _WITH_OPERANDS:
            sources += [0, compile_function((rebuild(node, [ARGUMENT]),), (ARGUMENT,), ())]
        registers[node] = emit(node.op, *sources)
    words = [len(constants), len(code) // 4, len(bends), *code, *(registers[r] for r in results)]
    return Tape(words, constants, first + len(code) // 4)


def _operands(node: Expr) -> tuple[Expr, ...]:
    return (*node.args, number(node.value)) if node.op == "pow" else node.args


def _bend(cost: Expr, kink: Expr, variables: tuple[Expr, ...]) -> Expr:
    """Has the sign of the jump in the cost's slope across the kink."""
    weight = weight_of(cost, kink)
    if kink.op != "piece":
        return -weight if kink.op == "min" else weight
    switch, then, otherwise = branches(kink)
    normal = [derivative(switch, x) for x in variables]
    mean = add(*normal) / len(variables)  # the part of the normal that leaves the simplex
    jumps = [derivative(then - otherwise, x) for x in variables]
    return weight * add(*(jump * (n - mean) for jump, n in zip(jumps, normal, strict=True)))
