"""Decorators for numba kernels, with a cache that is safe on a cluster.

The cache is on the node's own disk, and one process at a time compiles into it. Numba notices edits only in a
kernel's own file, so a kernel may use nothing but that file and `simd.py`, whose text is part of the cache's name.
A kernel in a folder named `kernel` may use all the modules of that folder, whose text is part of the name too.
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
def _cache_root() -> Path:
    root = Path(tempfile.gettempdir()) / f"stampas-kernels-{os.getuid()}"
    root.mkdir(mode=0o700, exist_ok=True)
    if root.lstat().st_uid != os.getuid():  # the cache holds code: never load another user's
        return Path(tempfile.mkdtemp(prefix="stampas-kernels-"))
    return root


@cache
def _cache_folder(home: Path) -> Path:
    """The cache of the kernels whose source files are in the folder `home`."""
    siblings = sorted(home.rglob("*.py")) if home.name == "kernel" else []
    texts = [(path.name, path.read_bytes()) for path in (PACKAGE / "simd.py", Path(__file__), *siblings)]
    folder = _cache_root() / hashlib.sha256(repr(texts).encode()).hexdigest()[:16]
    folder.mkdir(exist_ok=True)
    return folder


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)  # type: ignore[attr-defined]
    dispatcher: Any = numba.njit(cache=True, **_OPTIONS)(function)  # type: ignore[call-overload]
    numba.config.CACHE_DIR = previous  # type: ignore[attr-defined]
    compile_unlocked = dispatcher.compile

    def compile_locked(signature: Any) -> Any:
        with (folder / f"{function.__module__}.{function.__name__}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            return compile_unlocked(signature)

    dispatcher.compile = compile_locked
    return dispatcher


def inline(function: Callable[..., Any]) -> Any:
    """Compile a piece of a kernel. It allocates nothing, which spares it numba's reference counting."""
    options = {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**options, **_OPTIONS)(function)  # type: ignore[call-overload]
