"""Compiled kernels: one signature each, built on first use and cached on disk where that is possible."""

import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

# Reordered sums are what lets loops vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
}


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function into the kernels that call it. Their cache only notices edits to their own file."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, **_OPTIONS}
    return numba.njit(**options)(function)


def _private_cache() -> str:
    """A temporary folder that only this user can write to: a cache holds code that will be run."""
    folder = Path(tempfile.gettempdir(), f"hpcmodes-kernels-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or not stat.S_ISDIR(status.st_mode) or status.st_mode & 0o022:
        raise PermissionError(folder)
    return str(folder)


class Kernel:
    """A numba function with a single signature, so that ranks which compile at once write the same cache."""

    def __init__(self, function: Callable[..., Any], signature: str) -> None:
        self._function, self._signature = function, signature
        self._loaded = False
        self._compiled: Any = numba.njit(**_OPTIONS)(function)
        try:
            self._compiled.enable_caching()
        except RuntimeError:  # neither the install nor the home is writable
            config: Any = numba.config
            chosen = config.CACHE_DIR
            with suppress(OSError, RuntimeError):
                config.CACHE_DIR = _private_cache()
                self._compiled.enable_caching()
            config.CACHE_DIR = chosen

    def cached(self) -> bool:
        """Whether `load` will be quick."""
        if self._loaded:
            return True
        folder, source = self._compiled.stats.cache_path, Path(self._function.__code__.co_filename)
        indexes = Path(folder).glob(f"{source.stem}.{self._function.__name__}-*.nbi") if folder else ()
        return any(index.stat().st_mtime >= source.stat().st_mtime for index in indexes)

    def load(self) -> None:
        """Read the machine code from the cache, or make it."""
        if not self._loaded:
            self._compiled.compile(self._signature)
            self._compiled.disable_compile()
            self._loaded = True

    def __call__(self, *arguments: Any) -> Any:
        self.load()
        return self._compiled(*arguments)


def kernel(signature: str) -> Callable[[Callable[..., Any]], Kernel]:
    """Decorate a function as a `Kernel`."""
    return lambda function: Kernel(function, signature)
