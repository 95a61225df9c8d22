"""Running what numba compiled in an earlier process, without importing numba.

The code needs only LLVM's linker and the functions of numba's two C libraries, which can be loaded alone.
"""

import builtins
import ctypes
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np

_LIBRARIES = {"numba_": "numba._helperlib", "NRT_": "numba.core.runtime._nrt_python"}  # by their prefixes
_ENTRY = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
# The entry insists on a store of Python objects, which code that returns at most a number never reads.
_NO_OBJECTS = (ctypes.c_void_p * 8)()
_ENGINES: list[Any] = []  # each owns the memory of its code


@cache
def numba_folder() -> Path:
    """Where numba is installed."""
    spec = find_spec("numba")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("No module named 'numba'", name="numba")
    return Path(spec.origin).parent


@cache
def _functions(library: str) -> dict[str, int]:
    """The addresses that one of numba's C libraries offers."""
    spec = PathFinder.find_spec(library, [str(numba_folder().joinpath(*library.split(".")[1:-1]))])
    if spec and "numba" not in sys.modules:
        with suppress(ImportError, AttributeError):
            module = module_from_spec(spec)
            sys.modules.pop(library, None)  # a later import of numba must find things as usual
            return module.c_helpers
    return import_module(library).c_helpers


def _address(symbol: str) -> int | None:
    """What a name in the code stands for. The exceptions are named as objects, not as pointers to them."""
    if symbol.startswith("PyExc_"):
        return id(getattr(builtins, symbol.removeprefix("PyExc_"), None))
    for prefix, library in _LIBRARIES.items():
        if address := _functions(library).get(symbol.removeprefix(prefix)):
            return address
    return ctypes.cast(getattr(ctypes.pythonapi, symbol, 0), ctypes.c_void_p).value


def _resolves_alike(symbol: str) -> bool:
    try:
        return (_address(symbol) or 0) == llvm.address_of_symbol(symbol)
    except (ImportError, AttributeError):  # a numba that is laid out otherwise
        return False


class MachineCode(NamedTuple):
    """A compiled function of arrays and numbers."""

    code: bytes  # an object file
    entry: str
    objects: str  # the variable that points to the store of Python objects
    symbols: list[str] | None  # what the code calls; None if only numba itself knows where all of that is
    arrays: list[tuple[int, np.dtype, int]]  # the place among the arguments, the type and the dimensions

    @staticmethod
    def compiled_from(function: Any, signature: str) -> "MachineCode | None":
        """Compile a numba function. Returns None if the code holds only in this process."""
        from numba import types
        from numba.core.intrinsics import INTR_MATH
        from numba.np.numpy_support import as_dtype

        def plain(kind: Any) -> bool:
            if hasattr(kind, "types"):  # a tuple
                return all(map(plain, kind.types))
            return isinstance(kind, types.Number | types.Boolean | types.NoneType)

        function.compile(signature)
        [result] = function.overloads.values()
        kinds, library, names = result.signature.args, result.library, result.fndesc
        arrays = {i: k for i, k in enumerate(kinds) if isinstance(k, types.Array) and k.layout == "C"}
        others = [kind for i, kind in enumerate(kinds) if i not in arrays]
        if library.has_dynamic_globals or not all(map(plain, [*others, result.signature.return_type])):
            return None
        module = llvm.parse_assembly(library.get_llvm_str())
        called = {each.name for each in (*module.functions, *module.global_variables) if each.is_declaration}
        symbols = [*(name for name in called if not name.startswith("llvm.")), *INTR_MATH]
        return MachineCode(
            library.serialize_using_object_code()[2][0],
            names.llvm_cpython_wrapper_name,
            names.env_name,
            symbols if all(map(_resolves_alike, symbols)) else None,
            [(i, as_dtype(kind.dtype), kind.ndim) for i, kind in arrays.items()],
        )

    def link(self) -> Callable[..., Any]:
        """The function. Like numba's, it raises TypeError for an array of the wrong kind."""
        if self.symbols is None:
            import_module("numba.core.registry").cpu_target.target_context.refresh()
        for symbol in self.symbols or ():
            llvm.add_symbol(symbol, _address(symbol))
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
        _ENGINES.append(engine := llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine))
        engine.add_object_file(llvm.ObjectFileRef.from_data(self.code))
        engine.finalize_object()
        objects = ctypes.c_void_p.from_address(engine.get_global_value_address(self.objects))
        objects.value, entry = ctypes.addressof(_NO_OBJECTS), _ENTRY(engine.get_function_address(self.entry))

        def call(*arguments: Any) -> Any:
            for place, dtype, dimensions in self.arrays:
                array = arguments[place]
                if not (array.dtype == dtype and array.ndim == dimensions and array.flags.carray):
                    raise TypeError(
                        f"argument {place + 1} must be a writable C array of {dtype} with {dimensions} axes"
                    )
            return entry(None, arguments, None)

        return call
