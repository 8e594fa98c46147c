"""The few machine operations that Numba has no name for."""

import sys
from collections.abc import Callable
from typing import Any, TypeAlias, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from causalcheck.compiler import jit

# A C pointer in compiled code. Unlike an array's, its index is not tested for a negative sign.
Pointer: TypeAlias = Any

# Any integer as 64 bits, so that Numba compiles a function for one type of argument only.
wide = cast(Callable[[Any], int], np.int64)

# The pointer to a contiguous array's first entry.
raw: Callable[[Any], Pointer] = jit.route.raw  # type: ignore[attr-defined]


def _intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(definition))


@_intrinsic
def shift(_: Any, pointer: Any, count: Any) -> Any:
    """The pointer `count` entries further on."""

    def build(_context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.gep(args[0], [args[1]])

    return pointer(pointer, types.int64), build


@_intrinsic
def as_floats(_: Any, pointer: Any) -> Any:
    """The same address, as that of floats."""

    def build(_context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.DoubleType().as_pointer())

    return types.CPointer(types.float64)(pointer), build


def _on_stack(kind: Any) -> Callable[..., Any]:
    def definition(_: Any, length: Any) -> Any:
        if not isinstance(length, types.IntegerLiteral):
            return None

        def build(context: Any, builder: Any, _: Any, _args: Any) -> Any:
            element = context.get_value_type(kind)
            with builder.goto_entry_block():
                room = builder.alloca(ir.ArrayType(element, length.literal_value))
            return builder.bitcast(room, element.as_pointer())

        return types.CPointer(kind)(length), build

    return cast(Callable[..., Any], intrinsic(prefer_literal=True)(definition))


# Room for a constant number of entries, not cleared, until the calling function returns.
local_floats = _on_stack(types.float64)
local_integers = _on_stack(types.int64)


@_intrinsic
def prefetch(_: Any, pointer: Any, index: Any) -> Any:
    """Start to load `pointer[index]`, which need not exist."""

    def build(_context: Any, builder: Any, _: Any, args: Any) -> None:
        word, address = ir.IntType(32), ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [address, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address], kind)
        place = builder.bitcast(builder.gep(args[0], [args[1]]), address)
        builder.call(function, [place, word(0), word(3), word(1)])

    return types.void(pointer, types.int64), build


@_intrinsic
def acquire(_: Any, pointer: Any, index: Any) -> Any:
    """Load a 64-bit word, and see all that was written before it was released."""

    def build(_context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load_atomic(builder.gep(args[0], [args[1]]), "acquire", 8)

    return types.int64(pointer, types.int64), build


@_intrinsic
def release(_: Any, pointer: Any, index: Any, word: Any) -> Any:
    """Store a 64-bit word for another thread to acquire."""

    def build(_context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.store_atomic(args[2], builder.gep(args[0], [args[1]]), "release", 8)

    return types.void(pointer, types.int64, types.int64), build


@_intrinsic
def yield_thread(_: Any) -> Any:
    """Let another thread have this core."""

    def build(_context: Any, builder: Any, _: Any, _args: Any) -> None:
        name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
        kind = ir.FunctionType(ir.IntType(32), [])
        builder.call(
            builder.module.globals.get(name) or ir.Function(builder.module, kind, name), []
        )

    return types.void(), build


@_intrinsic
def select(_: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """One of two floats, chosen with no branch."""

    def build(_context: Any, builder: Any, _: Any, args: Any) -> Any:
        choice = builder.select(*args)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    return types.float64(types.boolean, types.float64, types.float64), build


@_intrinsic
def trailing_zeros(_: Any, word: Any) -> Any:
    """The position of the lowest bit set in a 64-bit word."""

    def build(_context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), build


@_intrinsic
def call(_: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at an address with a tuple of arguments. It returns a float."""

    def build(_context: Any, builder: Any, _: Any, args: Any) -> Any:
        values = [builder.extract_value(args[1], k) for k in range(len(arguments))]
        kind = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), values)

    return types.float64(types.int64, arguments), build
