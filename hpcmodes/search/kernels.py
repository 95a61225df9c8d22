"""The compiled determinants of a scan."""

import cmath

import numpy as np

from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.jit import kernel
from hpcmodes.numerics.lanes import DOUBLE_LANES, load, store


@kernel("(c16[:, :, ::1], f8[::1], c16[::1])")
def log_determinants(matrices: Array, amplitudes: Array, out: Array) -> None:
    """out[k] = ln det(1 - amplitudes[k] X_k), by elimination with partial pivoting.

    At the orders of a scan, LAPACK takes two or three times as long.
    """
    size = matrices.shape[1]
    width = -(-size // DOUBLE_LANES) * DOUBLE_LANES
    room = np.zeros(2 * (size + 1) * width)
    first = -np.intp(room.ctypes.data) // 8 % DOUBLE_LANES
    parts = room[first : first + 2 * size * width].reshape(size, 2, width)  # real and imaginary
    for k in range(len(matrices)):
        for i in range(size):
            for j in range(size):
                value = matrices[k, i, j]
                parts[i, 0, j], parts[i, 1, j] = -amplitudes[k] * value.real, -amplitudes[k] * value.imag
            parts[i, 0, i] += 1
        product, total = 1 + 0j, 0j
        for last in range(size - 1, -1, -1):  # from the far corner, so that what is left starts on a vector
            best, largest = last, 0.0
            for i in range(last + 1):
                height = abs(parts[i, 0, last]) + abs(parts[i, 1, last])
                if height >= largest:
                    best, largest = i, height
            if best != last:
                product = -product
                for j in range(0, 2 * width, DOUBLE_LANES):
                    kept = load(parts, 2 * best * width + j)
                    store(parts, 2 * best * width + j, load(parts, 2 * last * width + j))
                    store(parts, 2 * last * width + j, kept)
            pivot = complex(parts[last, 0, last], parts[last, 1, last])
            product *= pivot
            if last % 8 == 0:  # before the product can overflow
                total, product = total + cmath.log(product), 1 + 0j
            inverse = pivot.conjugate() * (1 / max(pivot.real**2 + pivot.imag**2, 1e-300))
            for i in range(last):
                factor = complex(parts[i, 0, last], parts[i, 1, last]) * inverse
                for j in range(0, last, DOUBLE_LANES):
                    x, y = load(parts, 2 * last * width + j), load(parts, (2 * last + 1) * width + j)
                    at = 2 * i * width + j
                    store(parts, at, load(parts, at) - factor.real * x + factor.imag * y)
                    store(parts, at + width, load(parts, at + width) - factor.real * y - factor.imag * x)
        out[k] = total


@kernel("(c16[:, :, ::1], f8[::1], c16[:, ::1])")
def hessenberg_log_determinants(matrices: Array, amplitudes: Array, out: Array) -> None:
    """out[k, a] = ln det(1 - amplitudes[a] H_k), reading only the upper Hessenberg part of each matrix."""
    size = matrices.shape[1]
    row = np.empty(size, np.complex128)
    for k in range(len(matrices)):
        matrix = matrices[k]
        for a in range(len(amplitudes)):
            # Eliminating in H - 1/amplitude keeps the matrix itself unscaled.
            shift, product, total = 1 / amplitudes[a], 1 + 0j, 0j
            for j in range(size):
                row[j] = matrix[0, j]
            row[0] -= shift
            for i in range(1, size):
                pivot, below = row[i - 1], matrix[i, i - 1]
                if abs(pivot.real) + abs(pivot.imag) >= abs(below.real) + abs(below.imag):
                    old, new = (-below / pivot if pivot != 0 else 0j), 1 + 0j
                else:
                    old, new, pivot = 1 + 0j, -pivot / below, -below
                for j in range(i, size):
                    row[j] = old * row[j] + new * matrix[i, j]
                row[i] -= new * shift
                product *= -amplitudes[a] * pivot
                if i % 32 == 0:  # before the product can overflow
                    total, product = total + cmath.log(product), 1 + 0j
            out[k, a] = total + cmath.log(-amplitudes[a] * row[size - 1] * product)
