"""Compiled kernels: one signature each, built on first use and cached on disk where that is possible."""

import hashlib
import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.codegen import get_host_cpu_features

# Reordered sums are what lets loops vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
}


def processor_features() -> str:
    """The instruction sets that kernels are compiled for, as in "+avx2,-avx512f"."""
    config: Any = numba.config
    return get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES


def _fingerprint(source: str) -> str:
    """Stands for all that shapes a kernel's machine code. Numba watches only the kernel's own file."""
    files = Path(source), Path(__file__), Path(__file__).with_name("lanes.py")
    setting = f"{numba.__version__} {processor_features()}".encode()
    return hashlib.sha256(b"".join([setting, *map(Path.read_bytes, files)])).hexdigest()[:12]


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function into the kernels that call it, which must be in the same file."""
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
        function.__qualname__ += "_" + _fingerprint(function.__code__.co_filename)  # names the cache's files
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
        folder = self._compiled.stats.cache_path
        return bool(folder) and any(Path(folder).glob(f"*.{self._function.__qualname__}-*.nbi"))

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
