"""Spherical harmonics, as the disk and as the stars of a tilted orbit see them.

The disk is symmetric about its plane, so only the degrees L = m, m + 2, ... take part.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.quadrature import gauss


def degrees_of(m: int, count: int) -> Array:
    """The first `count` degrees that a disk's order m excites."""
    return m + 2 * np.arange(count)


def spherical_harmonics(m: int, count: int, across: Array, up: Array) -> Array:
    """Y_Lm as [L, ...], in the direction of the unit vector with x + iy = `across` and z = `up`."""
    order = np.arange(1, m + 1)
    current = np.sqrt(np.prod(1 + 0.5 / order) / (4 * np.pi)) * across**m + 0 * up
    values, previous, lower = [current], 0 * current, 0.0
    for n in range(1, 2 * count - 1):
        upper = np.sqrt(n * (n + 2 * m) / (4 * (n + m) ** 2 - 1))
        previous, current, lower = current, (up * current - lower * previous) / upper, upper
        values.append(current)
    return np.array(values[::2])


def along_orbits(m: int, count: int, cos_tilt: Array) -> Array:
    """y[turn, tilt, L], where Y_Lm = sum_n y exp(i n psi) at the angle psi from an orbit's ascending node.

    The turns n run from minus the last degree to the last degree in steps of 2.
    """
    last = degrees_of(m, count)[-1]
    psi = np.arange(last + 1)[:, None] * np.pi / (last + 1)
    across, up = np.cos(psi) + 1j * np.sin(psi) * cos_tilt, np.sin(psi) * np.sqrt(1 - cos_tilt**2)
    waves = np.exp(-1j * np.arange(-last, last + 1, 2) * psi) / (last + 1)
    return np.einsum("an,lat->ntl", waves, spherical_harmonics(m, count, across, up)).real


class TiltSums(NamedTuple):
    """What is left of y_L y_L' once the tilts of the orbits are summed over, as [turn, L, L']."""

    even: Array  # int y y d cos(tilt), which is diagonal
    odd: Array  # the same with the sign of J_z
    jump: Array  # -2 m y y on the polar orbits, where d sign(J_z) / dJ_z = 2 delta(J_z)


@lru_cache(maxsize=16)
def tilt_sums(m: int, count: int) -> TiltSums:
    """Gauss's rule on each side of J_z = 0 is exact, as y y is a polynomial in cos(tilt).

    What each further degree adds by its coupling to the others alternates in sign, and falls as L^(-5/2). So
    the last two are coupled with the weights of Euler's transformation, which sum such a tail.
    """
    nodes, weights = gauss(m + 2 * count)
    y, polar = along_orbits(m, count, nodes), along_orbits(m, count, np.zeros(1))
    prograde = (y.swapaxes(1, 2) * weights) @ y
    retrograde = prograde[::-1]  # turning an orbit over reverses psi
    ratio = (1 + 2 / (m + 2 * count)) ** -2.5
    strength = np.r_[np.ones(count), 1 - (ratio / (1 + ratio)) ** 2, (1 + ratio) ** -2][-count:]
    share = np.where(np.eye(count), 1.0, np.outer(strength, strength))
    jump = -2 * m * polar.swapaxes(1, 2) * polar
    return TiltSums(prograde + retrograde, share * (prograde - retrograde), share * jump)
