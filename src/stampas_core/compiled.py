"""Decorators for numba kernels, with a cache that is safe on a cluster.

The cache is on the node's own disk, and one process at a time compiles into it. Numba notices edits only in a
kernel's own file, so a kernel may use nothing but that file and `simd.py`, whose text is part of the cache's name.
"""

import fcntl
import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba

from stampas_core.locations import PACKAGE

_OPTIONS = {"error_model": "numpy"}


@cache
def _cache_folder() -> Path:
    root = Path(tempfile.gettempdir()) / f"stampas-kernels-{os.getuid()}"
    root.mkdir(mode=0o700, exist_ok=True)
    if root.lstat().st_uid != os.getuid():  # the cache holds code: never load another user's
        root = Path(tempfile.mkdtemp(prefix="stampas-kernels-"))
    shared = (PACKAGE / "simd.py").read_bytes() + Path(__file__).read_bytes()
    folder = root / hashlib.sha256(shared).hexdigest()[:16]
    folder.mkdir(exist_ok=True)
    return folder


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_cache_folder())  # type: ignore[attr-defined]
    dispatcher: Any = numba.njit(cache=True, **_OPTIONS)(function)  # type: ignore[call-overload]
    numba.config.CACHE_DIR = previous  # type: ignore[attr-defined]
    compile_unlocked = dispatcher.compile

    def compile_locked(signature: Any) -> Any:
        with (_cache_folder() / f"{function.__module__}.{function.__name__}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            return compile_unlocked(signature)

    dispatcher.compile = compile_locked
    return dispatcher


def inline(function: Callable[..., Any]) -> Any:
    """Compile a piece of a kernel. It allocates nothing, which spares it numba's reference counting."""
    options = {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**options, **_OPTIONS)(function)  # type: ignore[call-overload]
