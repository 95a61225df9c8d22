"""How numba compiles the operations of `lanes`. Only a process that compiles imports this."""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from hpcmodes.numerics.lanes import LANES

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
# Callers leave out an intrinsic's first argument, which numba's annotations do not express.
intrinsic: Any = extending.intrinsic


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
