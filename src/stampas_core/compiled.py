"""Decorators for numba kernels, which keep their machine code in `kernel_cache`.

A kernel is compiled again when its text changes. That text is the kernel's own file, `simd.py`, and the files of the
kernels that it imports by name, so it may use nothing else.
A kernel in a folder named `kernel` may use all the modules of that folder.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize, sigutils
from numba.core.runtime import rtsys
from numba.extending import is_jitted

from stampas_core import kernel_cache
from stampas_core.garbage import collection_paused
from stampas_core.locations import PACKAGE

_OPTIONS = {"error_model": "numpy"}
_NUMBA_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT", "USING_SVML")


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


@cache
def _text_digest(source: Path) -> str:
    usable = sorted(source.parent.rglob("*.py")) if source.parent.name == "kernel" else [source]
    return _digest([(path.name, path.read_bytes()) for path in (PACKAGE / "simd.py", Path(__file__), *usable)])


def _prepare_to_load(content: bytes, context: Any) -> None:
    """Machine code needs numba's runtime, but not all of its library, which takes long to import."""
    rtsys.initialize(context)
    if b"_numba_hashsecret" in content:  # symbols that the library defines
        context.refresh()


class _Cache(caching.NullCache):
    """Takes the place of numba's own cache, whose index races between jobs, and misses edits in imported files."""

    def __init__(self, function: Callable[..., Any]) -> None:
        imported = (value.py_func for value in function.__globals__.values() if is_jitted(value))
        files = sorted({each.__code__.co_filename for each in (function, *imported)})
        self._function, self._text = function, sorted(_text_digest(Path(file)) for file in files)

    def name(self, signature: Any, context: Any) -> str:
        """The file's name stands for the text, the arguments' types, the compiler and the CPU's type."""
        function, (arguments, result) = self._function, sigutils.normalize_signature(signature)
        triple, cpu, features = context.codegen().magic_tuple()
        versions = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
        settings = [getattr(numba.config, name, None) for name in _NUMBA_SETTINGS]
        source = (function.__module__, function.__qualname__, self._text, list(map(str, (*arguments, result))))
        return f"{function.__name__}-{cpu}-{_digest([source, versions, settings, triple, features])}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        if content := kernel_cache.load(self.name(signature, context)):
            _prepare_to_load(content, context)
            return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        kernel_cache.announce()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # addresses, which hold in this process only
            kernel_cache.save(self.name(signature, result.target_context), serialize.dumps(result._reduce()))


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    dispatcher: Any = numba.njit(**_OPTIONS)(function)  # type: ignore[call-overload]
    dispatcher._cache, compile_or_load = _Cache(function), dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        with kernel_cache.turn_to_compile(dispatcher._cache.name(signature, dispatcher.targetctx)), collection_paused():
            return compile_or_load(signature)

    dispatcher.compile = compile_in_turn
    return dispatcher


def inline(function: Callable[..., Any]) -> Any:
    """Compile a piece of a kernel. It allocates nothing, which spares it numba's reference counting."""
    options = {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**options, **_OPTIONS)(function)  # type: ignore[call-overload]
