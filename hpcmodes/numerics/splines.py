"""Quintic splines on a uniform grid."""

from functools import lru_cache

import numpy as np

from hpcmodes.numerics.arrays import Array


@lru_cache(maxsize=32)
def quintic_prefilter(count: int) -> Array:
    """The matrix from values at `count` nodes to the count + 4 B-spline coefficients (not-a-knot ends).

    Between nodes i and i + 1 the spline is built from coefficients i to i + 5. The matrix is in single
    precision, like the tables that it is for.
    """
    system = np.zeros((count + 4, count + 4))
    for node in range(count):
        system[node, node : node + 5] = np.array([1, 26, 66, 26, 1]) / 120
    for row, first in enumerate((0, 1, count - 4, count - 3), start=count):
        system[row, first : first + 7] = [1, -6, 15, -20, 15, -6, 1]
    matrix = np.linalg.inv(system)[:, :count]
    # Its far tails would only breed denormal numbers, which are slow.
    return np.ascontiguousarray(matrix * (np.abs(matrix) > 1e-12), dtype=np.float32)
