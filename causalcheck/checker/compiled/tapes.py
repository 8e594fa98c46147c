"""Expressions as a list of interval operations, which one compiled loop runs.

Registers hold the inputs, then the constants, then the result of each instruction. An instruction
is an operation and three words: the registers of its operands, or last a function's code.
"""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from causalcheck.checker import functions
from causalcheck.checker.compiled import intervals
from causalcheck.checker.compiled.intervals import Cells, inverse, magnitude, outward, times
from causalcheck.checker.expression import Expr, call, rebuild, walk
from causalcheck.checker.regions import Region
from causalcheck.checker.tables.columns import Floats
from causalcheck.checker.tables.intervals import ARGUMENT, of_interval
from causalcheck.compiler.intrinsics import Pointer, raw, shift, wide
from causalcheck.compiler.jit import entry, routine

_ADD, _MUL, _SQUARE, _INVERSE, _SQRT, _ABS, _MAX, _MIN, _FUNCTION, _ANGLE = range(10)
# How a piece is read where its test may have either sign. EITHER is the hull of both branches, and
# a JUMP has no bounds. The branches of a KINK meet where the test is 0, so there either will do.
EITHER, JUMP, KINK = range(10, 13)
_PLAIN = {"add": _ADD, "mul": _MUL, "abs": _ABS, "max": _MAX, "min": _MIN}


class Tape(NamedTuple):
    code: NDArray[np.int32]
    first: int  # the register of the first instruction
    still: int  # how many instructions, at the start, are free of the moving inputs
    results: NDArray[np.int32]
    registers: Floats  # a row of two ends for each, with the constants filled in


def record(
    results: Sequence[Expr],
    inputs: Sequence[Expr],
    moving: Collection[Expr],
    pieces: dict[Expr, int],
    other_pieces: int,
) -> Tape:
    """`pieces` says how to read those with certain tests."""
    nodes = [node for node in walk(*results) if node.symbols]
    wanted = (*results, *(arg for node in nodes for arg in node.args))
    constants = list(dict.fromkeys(node for node in wanted if not node.symbols))
    places = {node: k for k, node in enumerate((*inputs, *constants))}
    first, code = len(inputs) + len(constants), list[tuple[int, int, int, int]]()

    def emit(op: int, a: int, b: int | None = None, c: int = 0) -> int:
        code.append((op, a, a if b is None else b, c))
        return first + len(code) - 1

    def raised(base: int, exponent: int) -> int:
        if exponent < 0:
            return emit(_INVERSE, raised(base, -exponent))
        if exponent == 1:
            return base
        square = emit(_SQUARE, raised(base, exponent // 2))
        return emit(_MUL, square, base) if exponent % 2 else square

    def applied(function: Expr, argument: int) -> int:
        return emit(_FUNCTION, argument, c=_code(function))

    def translate(node: Expr, args: list[int]) -> int:
        if node.op in _PLAIN:
            while len(args) > 2:
                args[:2] = [emit(_PLAIN[node.op], *args[:2])]
            return emit(_PLAIN[node.op], *args)
        if node.op == "pow":
            return raised(args[0], node.value)
        if node.op == "root" and node.value.q in (2, 4, 8):
            for _ in range(int(node.value.q).bit_length() - 1):
                args[0] = emit(_SQRT, args[0])
            return raised(args[0], int(node.value.p))
        if node.op == "piece":
            return emit(pieces.get(node.args[0], other_pieces), *args)
        if node.op == "atan2":
            return emit(_ANGLE, args[0], args[1], _code(call("atan", ARGUMENT)))
        if node.op == "power":
            logarithm = applied(call("log", ARGUMENT), args[0])
            return applied(call("exp", ARGUMENT), emit(_MUL, logarithm, args[1]))
        return applied(rebuild(node, [ARGUMENT]), args[0])

    still = 0
    for moves in (False, True):
        still = len(code)
        for node in (node for node in nodes if node.args and node.has(moving) == moves):
            places[node] = translate(node, [places[arg] for arg in node.args])
    registers = np.full((first + len(code), 2), np.nan)
    for node in constants:
        registers[places[node]] = of_interval(Region().enclose(node))
    _within_range(registers[len(inputs) : first])
    found = np.array([places[result] for result in results], np.int32)
    return Tape(np.array(code, np.int32).reshape(-1, 4), first, still, found, registers)


def _code(function: Expr) -> int:
    known = functions.FUNCTIONS.get(function.op)
    kind = intervals.MONOTONE * (function.op in functions.MONOTONE)
    kind += intervals.EVERYWHERE * bool(known and not known.conditions(ARGUMENT))
    return intervals.code_of(function, kind)


@entry
def _within_range(rows: Floats) -> None:
    """Exact floats stay exact, so that 1 − 1 is 0."""
    for k in range(len(rows)):
        lo, hi = rows[k, 0], rows[k, 1]
        if not (lo == hi and intervals.TINY < abs(lo) < 1 / intervals.TINY):
            rows[k, 0], rows[k, 1] = outward(lo, hi)


@routine
def run(tape: Tape, start: int, stop: int, registers: Pointer, cells: Cells) -> None:
    """Carry out these instructions."""
    word, out = shift(raw(tape.code), 4 * start), shift(registers, 2 * (tape.first + start))
    for _ in range(start, stop):
        op, one, other = word[0], shift(registers, 2 * word[1]), shift(registers, 2 * word[2])
        a, b, c, d = one[0], one[1], other[0], other[1]
        lo = hi = np.nan
        if op >= EITHER:
            e, f = registers[2 * word[3]], registers[2 * word[3] + 1]
            if a >= 0:
                lo, hi = c, d
            elif b < 0 or (b == 0 and op == KINK):
                lo, hi = e, f
            elif a <= b and c <= d and e <= f and op != JUMP:
                lo, hi = min(c, e), max(d, f)
        elif not (a <= b and c <= d):
            pass
        elif op == _MUL:
            lo, hi = times(a, b, c, d)
        elif op == _ADD:
            lo, hi = outward(a + c, b + d)
        elif op == _SQUARE:
            a, b = magnitude(a, b)
            lo, hi = outward(a * a, b * b)
        elif op == _INVERSE:
            lo, hi = inverse(a, b)
        elif op == _SQRT:
            lo, hi = outward(math.sqrt(a), math.sqrt(b)) if a >= 0 else (lo, hi)
        elif op == _ABS:
            lo, hi = magnitude(a, b)
        elif op == _MAX:
            lo, hi = max(a, c), max(b, d)
        elif op == _MIN:
            lo, hi = min(a, c), min(b, d)
        elif op == _FUNCTION:
            lo, hi = intervals.function(cells, wide(word[3]), a, b)
        else:
            lo, hi = intervals.angle(cells, wide(word[3]), a, b, c, d)
        out[0], out[1] = lo, hi
        word, out = shift(word, 4), shift(out, 2)
