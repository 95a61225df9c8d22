"""A vector register of numbers, as one value with + - * / inside a kernel.

The deposit's loops over basis functions are a vector or two long, too short for the compiler's own
vectoriser to pay. LLVM turns these into whatever vector instructions the processor has. Indices run over an
array's flat storage and are not checked, so an array needs LANES spare elements after the last one read.
"""

from importlib import import_module
from typing import Any

import numpy as np

from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.jit import Deferred, helper, processor_features

# The deposit keeps eight sums in registers. Without AVX-512, sixteen lanes of each would not fit.
LANES = 16 if "+avx512f" in processor_features() else 8
DOUBLE_LANES = LANES // 2  # of an array in double precision


def padded(length: int) -> int:
    """The next whole number of vectors."""
    return -(-length // LANES) * LANES


def aligned_zeros(shape: tuple[int, ...]) -> Array:
    """A single-precision array that starts on a whole vector, so that none straddles two cache lines."""
    size = int(np.prod(shape))
    room = np.zeros(size + LANES, np.float32)
    start = -room.ctypes.data // 4 % LANES
    return room[start : start + size].reshape(shape)


def _operation(name: str) -> Any:
    return Deferred(lambda: getattr(import_module("hpcmodes.numerics.jit.vectors"), name))


load, store, zeros, total = map(_operation, ("load", "store", "zeros", "total"))
clip, first_outside = map(_operation, ("clip", "first_outside"))


@helper
def eight_sums(weights: Array, first: int, last: int, values: Array, column: int) -> tuple:
    """sum_j weights[k, j] values[j, column:] for eight k and first <= j < last: a tile of a product."""
    a = b = c = d = e = f = g = h = zeros(values)
    for node in range(first, last):
        j, value = np.uintp(node), load(values, node * values.shape[1] + column)
        a, b = a + weights[0, j] * value, b + weights[1, j] * value
        c, d = c + weights[2, j] * value, d + weights[3, j] * value
        e, f = e + weights[4, j] * value, f + weights[5, j] * value
        g, h = g + weights[6, j] * value, h + weights[7, j] * value
    return a, b, c, d, e, f, g, h
