"""Two savings in start-up time that rest on Numba's internals.

They are used only with the release that they were tested on. Any other takes Numba's own route.
"""

from types import SimpleNamespace
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys

_TESTED = numba.__version__.startswith("0.68.")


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


PART_COMPILER = _PartCompiler if _TESTED else Compiler


def prepare_to_load(context: Any) -> None:
    """Cached code needs Numba's runtime, but not its compiler, which also loads SciPy's LAPACK."""
    if _TESTED:
        rtsys.initialize(context)
    else:
        context.refresh()
