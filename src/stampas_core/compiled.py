"""Decorators for numba kernels, with a cache that is safe on a cluster.

The cache is on the node's own disk, with a folder for each kernel, text and signature. Whatever is written to one
folder is the same code, so neither a race nor a kill can leave a wrong kernel there, and reading takes no lock.
The text is that of the kernel's own file and `simd.py`, so it may use nothing else. A kernel in a folder named
`kernel` may use all the modules of that folder.
"""

import fcntl
import hashlib
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba

from stampas_core.locations import PACKAGE

PATIENCE = 45  # s; several times what the largest kernel takes to compile
_OPTIONS = {"error_model": "numpy"}


@cache
def _cache_root() -> Path:
    root = Path(tempfile.gettempdir()) / f"stampas-kernels-{os.getuid()}"
    root.mkdir(mode=0o700, exist_ok=True)
    if root.lstat().st_uid != os.getuid():  # the cache holds code: never load another user's
        return Path(tempfile.mkdtemp(prefix="stampas-kernels-"))
    return root


@cache
def _text_digest(source: Path) -> str:
    usable = sorted(source.parent.rglob("*.py")) if source.parent.name == "kernel" else [source]
    texts = [(path.name, path.read_bytes()) for path in (PACKAGE / "simd.py", Path(__file__), *usable)]
    return hashlib.sha256(repr((numba.__version__, str(source), texts)).encode()).hexdigest()


@contextmanager
def _turn_to_compile(folder: Path) -> Iterator[None]:
    """Wait while another job compiles the same kernel, but not for ever: that job may have been suspended."""
    folder.mkdir(exist_ok=True)
    with (folder / "lock").open("w") as lock:
        deadline = time.monotonic() + PATIENCE
        while not any(folder.glob("*/*.nbc")) and time.monotonic() < deadline:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                time.sleep(0.05)
        yield


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    dispatcher: Any = numba.njit(**_OPTIONS)(function)  # type: ignore[call-overload]
    text, compile_plainly = _text_digest(Path(function.__code__.co_filename)), dispatcher.compile

    def compile_cached(signature: Any) -> Any:
        digest = hashlib.sha256(f"{text}{signature}".encode()).hexdigest()[:16]
        folder = _cache_root() / f"{function.__name__}-{digest}"
        with _turn_to_compile(folder):
            previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)  # type: ignore[attr-defined]
            dispatcher.enable_caching()
            numba.config.CACHE_DIR = previous  # type: ignore[attr-defined]
            return compile_plainly(signature)

    dispatcher.compile = compile_cached
    return dispatcher


def inline(function: Callable[..., Any]) -> Any:
    """Compile a piece of a kernel. It allocates nothing, which spares it numba's reference counting."""
    options = {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**options, **_OPTIONS)(function)  # type: ignore[call-overload]
