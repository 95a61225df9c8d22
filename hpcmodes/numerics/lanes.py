"""A vector register of single-precision numbers, as one value inside a kernel.

The deposit's loops over basis functions are a vector or two long, too short for the compiler's own
vectoriser to pay. LLVM turns these into whatever vector instructions the processor has. Indices run over an
array's flat storage and are not checked, so an array needs LANES spare elements after the last one read.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.jit import processor_features

# The deposit keeps eight sums in registers. Without AVX-512, sixteen lanes of each would not fit.
LANES = 16 if "+avx512f" in processor_features() else 8
STRIP = 8 * LANES  # columns in as many independent sums as keep the multipliers busy

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
# Callers leave out an intrinsic's first argument, which numba's annotations do not express.
intrinsic: Any = extending.intrinsic


def padded(length: int) -> int:
    """The next whole number of vectors."""
    return -(-length // LANES) * LANES


def aligned_zeros(shape: tuple[int, ...]) -> Array:
    """A single-precision array that starts on a whole vector, so that none straddles two cache lines."""
    size = int(np.prod(shape))
    room = np.zeros(size + LANES, np.float32)
    start = -room.ctypes.data // 4 % LANES
    return room[start : start + size].reshape(shape)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float32x{LANES}")


_LANES = _Lanes()


@extending.register_model(_Lanes)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _is_flat_single(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


def _spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array.flat[index : index + LANES]"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature.args[0], *arguments), align=4)

    return (_LANES(array, types.intp), emit) if _is_flat_single(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """array.flat[index : index + LANES] = lanes"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature.args[0], *arguments[:2]), align=4)
        return context.get_dummy_value()

    return (types.void(array, types.intp, _LANES), emit) if _is_flat_single(array) else None


@intrinsic
def zeros(_: Any) -> Any:
    """All lanes 0."""
    return _LANES(), lambda *_: ir.Constant(_VECTOR, None)


@intrinsic
def times(_: Any, number: Any, lanes: Any) -> Any:
    """number * lanes"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(_spread(builder, arguments[0]), arguments[1])

    return _LANES(types.float32, _LANES), emit


@intrinsic
def add_times(_: Any, total: Any, number: Any, lanes: Any) -> Any:
    """total + number * lanes"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f32")
        return builder.call(fused, [_spread(builder, arguments[1]), arguments[2], arguments[0]])

    return _LANES(_LANES, types.float32, _LANES), emit
