"""How Python functions become machine code.

`@entry` marks a function that Python calls: it releases the GIL and is cached on disk. `@inline`
and `@routine` mark functions that only compiled code calls. None of them may allocate: without
Numba's reference counts, passing a tuple of arrays costs nothing. There is no fast-math, and a
division by zero gives inf or NaN as in NumPy.
"""

import contextlib
import functools
import pickle
import sys
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from causalcheck.compiler import cache
from causalcheck.compiler.interrupts import deferred_interrupt
from causalcheck.compiler.numba_internals import PART_COMPILER, prepare_to_load
from causalcheck.compiler.sources import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

_SHARED = {"nogil": True, "error_model": "numpy", "_nrt": False}
_COMPILER_SOURCES = source_digest(__name__), source_digest(prepare_to_load.__module__)
_FEW_ITEMS = 100
_AS_PART = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "pipeline_class": PART_COMPILER}


def inline(function: Function) -> Function:
    """A small function, copied into each compiled caller."""
    return cast(Function, _dispatcher(function, forceinline=True, **_AS_PART))


def routine(function: Function) -> Function:
    """A larger function that only compiled code calls."""
    return cast(Function, _dispatcher(function, **_AS_PART))


def entry(function: Function) -> Function:
    """A compiled function that Python calls."""
    return cast(Function, _cached(_dispatcher(function, no_cfunc_wrapper=True)))


def bookkeeping(function: Function) -> Function:
    """An entry that only counts and moves, and on a few items is quicker left uncompiled.

    Of the machine operations, it and what it calls may use only `raw`.
    """
    compiled = entry(function)

    def call(*args: Any) -> Any:
        return (_uncompiled(function) if _items(args) <= _FEW_ITEMS else compiled)(*args)

    return cast(Function, call)


def _items(given: Any) -> int:
    return max(map(_items, given)) if isinstance(given, tuple) else int(np.size(given))


@functools.cache
def _uncompiled(function: Any) -> Callable[..., Any]:
    scope = {**function.__globals__, "raw": np.ravel}
    for name in function.__code__.co_names:
        if hasattr(scope.get(name), "py_func"):
            scope[name] = _uncompiled(scope[name].py_func)
    return FunctionType(function.__code__, scope)


@functools.cache
def address_of(function: Callable[..., Any], signature: Any) -> int:
    """Compile a plain function for C's calling convention, and give its address."""
    dispatcher = _cached(_dispatcher(function, no_cfunc_wrapper=False))
    dispatcher.compile(signature)
    compiled = dispatcher.overloads[signature.args]
    _KEPT_ALIVE.append(dispatcher)
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_cfunc_wrapper_name))


_KEPT_ALIVE: list[object] = []


def _dispatcher(function: Any, **options: Any) -> Any:
    source_digest(function.__module__)  # taken now, since the file may be replaced later
    if function.__closure__:
        # Machine code is linked by name, so two versions of one loop must not share theirs.
        function.__qualname__ += f"_{_fingerprint(function)}"
    return numba.njit(**_SHARED, **options)(function)


def _cached(dispatcher: Any) -> Any:
    if hasattr(dispatcher, "py_func"):  # NUMBA_DISABLE_JIT leaves a plain function
        dispatcher._cache = _CheckedCache(dispatcher.py_func)
        dispatcher.compile = deferred_interrupt()(dispatcher.compile)
    return dispatcher


class _CheckedCache(NullCache):  # type: ignore[misc]
    """Numba's interface to a cache, over `cache`. Whatever fails here is compiled again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        prepare_to_load(context)
        with contextlib.suppress(Exception):
            if stored := cache.load(self._key(signature, context)):
                return CompileResult._rebuild(context, *pickle.loads(stored))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            if not compiled.library.has_dynamic_globals:
                key = self._key(signature, compiled.target_context)
                cache.store(key, dumps(compiled._reduce()))

    def _key(self, signature: Any, context: Any) -> str:
        return cache.digest(
            _fingerprint(self._function),
            _COMPILER_SOURCES,
            _describe(getattr(signature, "args", signature)),
            context.codegen().magic_tuple(),
            (sys.version, numba.__version__, numba.config.BOUNDSCHECK),
        )


def _describe(kinds: Any) -> list[object]:
    """Numba types as text, with the field names that their own text leaves out."""
    return [
        (str(kind), getattr(kind, "fields", ()), _describe(getattr(kind, "types", ())))
        for kind in kinds
    ]


@functools.cache
def _fingerprint(function: Any) -> str:
    """A digest of a function's source, of its constants, and of all that it calls."""
    parts: list[object] = [function.__qualname__, source_digest(function.__module__)]
    for used in _names_used(function):
        # Numba keeps the source of a function in `py_func`, and of an intrinsic in `_defn`.
        source = getattr(used, "py_func", None) or getattr(used, "_defn", None)
        if source is not None and source is not function:
            parts.append(_fingerprint(source))
        elif isinstance(used, int | float | tuple):
            parts.append(used)
        elif isinstance(used, type) and issubclass(used, tuple):
            parts.append(getattr(used, "_fields", ()))
    return cache.digest(*parts)


def _names_used(function: Any) -> Iterator[object]:
    for cell in function.__closure__ or ():
        yield cell.cell_contents
    for name in function.__code__.co_names:
        found = function.__globals__.get(name)
        if getattr(found, "__name__", "").startswith("causalcheck."):  # a module: `heap.pop`
            yield from (getattr(found, member, None) for member in function.__code__.co_names)
        yield found
