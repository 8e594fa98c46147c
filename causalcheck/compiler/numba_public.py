"""The route through Numba's documented interface, for releases that `numba_private` has not met.

The results are the same. But arrays keep their reference counts, which slows the kernels, and
nothing is kept on disk, since Numba's own cache could load code that is stale or damaged.
"""

from typing import Any

import numba
from numba.extending import intrinsic, overload

from causalcheck.compiler.interrupts import deferred_interrupt

_KEPT_ALIVE: list[object] = []


def part(function: Any, **options: Any) -> Any:
    return numba.njit(**options)(function)


def entry(function: Any, **options: Any) -> Any:
    # Any call may compile. None runs for long, so Ctrl-C can wait for its end.
    return deferred_interrupt()(part(function, **options))


def address_of(function: Any, signature: Any, **options: Any) -> int:
    del options["nogil"]  # a C function never holds the GIL
    with deferred_interrupt():
        compiled = numba.cfunc(signature, **options)(function)
    _KEPT_ALIVE.append(compiled)
    return int(compiled.address)


def raw(array: Any) -> Any:
    raise TypeError("only compiled code has pointers")


@overload(raw)  # type: ignore[untyped-decorator]
def _raw(array: Any) -> Any:
    def compiled(array: Any) -> Any:
        return _as_pointer(array.ctypes)

    return compiled if array.layout == "C" else None


@intrinsic  # type: ignore[untyped-decorator]
def _as_pointer(_: Any, address: Any) -> Any:
    """Numba converts an array's `ctypes` wherever a pointer is asked for."""
    pointer = numba.types.CPointer(address.dtype)
    return pointer(pointer), lambda _context, _builder, _signature, args: args[0]
