"""How Python functions become machine code.

`@entry` marks a function that Python calls: it releases the GIL and is cached on disk. `@inline`
and `@routine` mark functions that only compiled code calls. None of them may allocate. There is no
fast-math, and a division by zero gives inf or NaN as in NumPy.
"""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numba
import numpy as np

# To add a release, run the tests with it here and in pyproject.toml.
TESTED_RELEASES = ("0.61", "0.62", "0.63", "0.64", "0.65", "0.66", "0.67", "0.68")
IS_TESTED = ".".join(numba.__version__.split(".")[:2]) in TESTED_RELEASES

if TYPE_CHECKING or IS_TESTED:
    from causalcheck.compiler import numba_private as route
else:
    from causalcheck.compiler import numba_public as route

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy"}
_FEW_ITEMS = 100


def inline(function: Function) -> Function:
    """A small function, copied into each compiled caller."""
    return cast(Function, route.part(function, forceinline=True, **_OPTIONS))


def routine(function: Function) -> Function:
    """A larger function that only compiled code calls."""
    return cast(Function, route.part(function, **_OPTIONS))


def entry(function: Function) -> Function:
    """A compiled function that Python calls."""
    return cast(Function, route.entry(function, **_OPTIONS))


@functools.cache
def from_python(function: Callable[..., Any]) -> Callable[..., Any]:
    """An entry for a function that compiled code calls too."""

    @entry
    def call(*args: Any) -> Any:
        return function(*args)

    return call


@functools.cache
def address_of(function: Callable[..., Any], signature: Any) -> int:
    """Compile a plain function for C's calling convention, and give its address."""
    return route.address_of(function, signature, **_OPTIONS)


def entry_unless_small(function: Function) -> Function:
    """An entry that only counts and moves, and on a few items is quicker left uncompiled.

    Of the intrinsics, it and what it calls may use only `raw`.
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
