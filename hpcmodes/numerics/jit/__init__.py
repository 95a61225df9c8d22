"""Compiled kernels: one signature each, built on first use and cached on disk where that is possible.

Only a process that has to compile imports numba, which takes longer than a small solve.
"""

import hashlib
import inspect
import os
import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from hpcmodes.numerics.jit.kernel_cache import KernelCache
from hpcmodes.numerics.jit.machine_code import MachineCode, numba_folder

# Reordered sums are what lets loops vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
}
_SWITCHES = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "BOUNDSCHECK", "OPT")  # numba's, that change the code
_LOADING = threading.Lock()


@cache
def processor_features() -> str:
    """The instruction sets that kernels are compiled for, as in "+avx2,-avx512f"."""
    with suppress(RuntimeError):  # LLVM cannot tell on every processor
        return os.environ.get("NUMBA_CPU_FEATURES", llvm.get_host_cpu_features().flatten())
    return ""


@cache
def _setting(source: Path) -> bytes:
    """All that shapes the machine code of a file's kernels."""
    here = Path(__file__).parent
    files = [source, here.with_name("lanes.py"), *sorted(here.glob("*.py"))]
    files += filter(Path.is_file, [numba_folder() / "_version.py", Path(".numba_config.yaml")])
    versions = sys.implementation.cache_tag, llvmlite.__version__, np.__version__
    target = sys.platform, processor_features(), [os.environ.get(f"NUMBA_{name}") for name in _SWITCHES]
    return hashlib.sha256(
        b"".join([repr((versions, target)).encode(), *map(Path.read_bytes, files)])
    ).digest()


def _jitted(function: Callable[..., Any], **options: Any) -> Any:
    import numba

    return numba.njit(**_OPTIONS, **options)(function)


class Deferred:
    """A function for kernels to call, which is made only when numba asks for its type."""

    def __init__(self, make: Callable[[], Any]) -> None:
        self._make = make

    @cached_property
    def _made(self) -> Any:
        return self._make()

    @property
    def _numba_type_(self) -> Any:
        from numba.core.registry import cpu_target

        made, context = self._made, cpu_target.typing_context
        context.refresh()  # or it knows only what was declared before this compilation began
        return context.resolve_value_type(made)

    def __call__(self, *arguments: Any) -> Any:
        return self._made(*arguments)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function into the kernels that call it, which must be in its file, unless that is `lanes`."""
    return Deferred(lambda: _jitted(function, no_cpython_wrapper=True))


class Kernel:
    """A numba function with a single signature, so that ranks which compile at once write the same cache."""

    def __init__(self, function: Callable[..., Any], signature: str) -> None:
        self._function, self._signature = function, signature
        self._loaded: Callable[..., Any] | None = None
        source = Path(function.__code__.co_filename)
        enclosed = inspect.getclosurevars(function).nonlocals if function.__closure__ else None
        fingerprint = hashlib.sha256(_setting(source) + repr((signature, enclosed)).encode()).hexdigest()
        self._cache = KernelCache(
            source.parent, f"{source.stem}.{function.__name__}-{fingerprint[:16]}.kernel"
        )

    def cached(self) -> bool:
        """Whether `load` will be quick."""
        return self._loaded is not None or self._cache.read() is not None

    def load(self) -> Callable[..., Any]:
        """Read the machine code from the cache, or make it."""
        with _LOADING:  # another thread may be loading it
            if self._loaded is None:
                content = self._cache.read()
                self._loaded = pickle.loads(content).link() if content else self._compile()
            return self._loaded

    def _compile(self) -> Callable[..., Any]:
        compiled = _jitted(self._function)
        if code := MachineCode.compiled_from(compiled, self._signature):
            self._cache.write(pickle.dumps(code))
        compiled.disable_compile()
        return compiled

    def __call__(self, *arguments: Any) -> Any:
        return (self._loaded or self.load())(*arguments)


def kernel(signature: str) -> Callable[[Callable[..., Any]], Kernel]:
    """Decorate a function as a `Kernel`."""
    return lambda function: Kernel(function, signature)
