"""All that rests on Numba's private interfaces. `jit` imports it only for the tested releases.

It buys three things that `numba_public` lacks: no reference counts, so that passing a tuple of
arrays costs nothing; parts that are optimised once, in their callers; and a checked cache on disk.
"""

import contextlib
import functools
import pickle
import sys
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.extending import intrinsic

from causalcheck.compiler import cache
from causalcheck.compiler.interrupts import deferred_interrupt
from causalcheck.compiler.sources import source_digest

_SOURCE = source_digest(__name__)
_KEPT_ALIVE: list[object] = []


def part(function: Any, **options: Any) -> Any:
    unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return _dispatcher(function, pipeline_class=_PartCompiler, **unwrapped, **options)


def entry(function: Any, **options: Any) -> Any:
    return _cached(_dispatcher(function, no_cfunc_wrapper=True, **options), options)


def address_of(function: Any, signature: Any, **options: Any) -> int:
    dispatcher = _cached(_dispatcher(function, no_cfunc_wrapper=False, **options), options)
    dispatcher.compile(signature)
    compiled = dispatcher.overloads[signature.args]
    _KEPT_ALIVE.append(dispatcher)
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_cfunc_wrapper_name))


@intrinsic  # type: ignore[untyped-decorator]
def raw(_: Any, array: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return (numba.types.CPointer(array.dtype)(array), build) if array.layout == "C" else None


def _dispatcher(function: Any, **options: Any) -> Any:
    source_digest(function.__module__)  # taken now, since the file may be replaced later
    if function.__closure__:
        # Machine code is linked by name, so two versions of one loop must not share theirs.
        function.__qualname__ += f"_{_fingerprint(function)}"
    return numba.njit(_nrt=False, **options)(function)


def _cached(dispatcher: Any, options: dict[str, Any]) -> Any:
    if hasattr(dispatcher, "py_func"):  # NUMBA_DISABLE_JIT leaves a plain function
        dispatcher._cache = _CheckedCache(dispatcher.py_func, options)
        dispatcher.compile = deferred_interrupt()(dispatcher.compile)
    return dispatcher


class _Part(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into its callers, and is optimised and assembled there.

    Numba would do both again at each level of calls.
    """

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None)  # there is no machine code to write into

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _PartCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Part(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _CheckedCache(NullCache):  # type: ignore[misc]
    """Numba's interface to a cache, over `cache`. Whatever fails here is compiled again."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options = function, options

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Cached code needs Numba's runtime, but not its compiler, which loads SciPy's LAPACK too.
        rtsys.initialize(context)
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
            (_SOURCE, self._options),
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
