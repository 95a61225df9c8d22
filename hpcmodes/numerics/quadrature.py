"""Quadrature rules and bracketing, on arrays."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from hpcmodes.numerics.arrays import Array


@lru_cache(maxsize=256)
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on [0, 1], to the last digit. NumPy's weights lose two or three."""
    x: Array = leggauss(count)[0].astype(np.longdouble)
    for _ in range(2):  # Newton's steps on P_n, in extended precision where there is any
        before, value = np.ones_like(x), x
        for n in range(2, count + 1):
            before, value = value, ((2 * n - 1) * x * value - (n - 1) * before) / n
        slope = count * (before - x * value) / (1 - x * x)
        x = x - value / slope
    return ((x + 1) / 2).astype(float), (1 / ((1 - x * x) * slope**2)).astype(float)


def half_gauss(count: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1] for an integrand that is even about 0."""
    nodes, weights = gauss(2 * count)
    return 2 * nodes[count:] - 1, 2 * weights[count:]


def interpolation_matrix(count: int, points: Array) -> Array:
    """The matrix that takes values at the `count` Gauss nodes to their polynomial's values at `points`."""
    nodes, weights = gauss(count)
    to_legendre = (2 * np.arange(count) + 1)[:, None] * legvander(2 * nodes - 1, count - 1).T * weights
    return legvander(2 * points - 1, count - 1) @ to_legendre


def bisect_boundary(holds: Callable[[Array], Array], inside: Array, outside: Array, steps: int) -> Array:
    """The last point on the way from `inside` to `outside` at which `holds` is true."""
    for _ in range(steps):
        middle = (inside + outside) / 2
        hit = holds(middle)
        inside, outside = np.where(hit, middle, inside), np.where(hit, outside, middle)
    return inside
