"""A vector register of single-precision numbers, as one value inside a kernel.

The deposit's loops over basis functions are a vector or two long, too short for the compiler's own
vectoriser to pay. LLVM turns these into whatever vector instructions the processor has. Indices run over an
array's flat storage and are not checked, so an array needs LANES spare elements after the last one read.
"""

from importlib import import_module
from typing import Any

import numpy as np

from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.jit import Deferred, processor_features

# The deposit keeps eight sums in registers. Without AVX-512, sixteen lanes of each would not fit.
LANES = 16 if "+avx512f" in processor_features() else 8
STRIP = 8 * LANES  # columns in as many independent sums as keep the multipliers busy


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


load, store, zeros, times, add_times = map(_operation, ("load", "store", "zeros", "times", "add_times"))
