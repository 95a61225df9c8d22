"""The moments of Dehnen's disk, whose f integrates over the direction of the velocity in closed form.

With f = A(E) exp(beta (J - J_c)) and z = beta r v, each moment is 2 pi int A exp(-beta J_c) g v dv, where
g = I_0(z) for Sigma, v I_1(z) for Sigma <v_theta>, and v^2 I_1(z) / z for Sigma sigma_r^2.
"""

import numpy as np
from numpy.polynomial.legendre import legvander

from hpcmodes.disks.distributions.warm import Dehnen, scaled_bessels
from hpcmodes.disks.equilibrium import Moments
from hpcmodes.disks.stars import StellarDisk
from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.quadrature import gauss

_OFFSETS = np.array([-9.0, -3.0, 0.0, 3.0, 9.0])  # of the first panels' ends from v_c, in dispersions
_STRIDE = 150  # rows of f's table between the other ends: a factor of 4.5 in the guiding radius
_NEGLIGIBLE = 32.0  # e-folds below the largest panel
_NODES, _MOST_HALVINGS = 16, 12
_TAIL, _ROUGH_TAIL = 1e-6, 1e-2  # of Sigma, in a panel's last coefficients; Gauss's error is near its square
_LAST_ORDERS = legvander(2 * gauss(_NODES)[0] - 1, _NODES - 1)[:, -2:] * 2 * _NODES


class DehnenDisk(StellarDisk):
    """It has the moments of any other `StellarDisk` of the same f, many times sooner."""

    distribution: Dehnen

    def moments(self, r: Array) -> Moments:
        return self._integrated(np.asarray(r, dtype=float), _TAIL)

    def rough_moments(self, r: Array, size: float) -> Moments:
        return self._integrated(r, _ROUGH_TAIL)

    def likely_density(self, r: Array) -> Array:
        return self.distribution.density(r)

    def _exponents(self, r: Array, binding: Array, speed: Array) -> tuple[Array, Array]:
        """ln f of a star with v_r = 0, and z."""
        log_peak, rate, circular = self.distribution.columns(binding - speed**2 / 2)
        return log_peak + np.minimum(rate * (r * speed - circular), 1), rate * r * speed

    def _panels(self, r: Array, binding: Array) -> tuple[Array, Array, Array]:
        """The ranges of speed that have stars: the index of each one's radius, its start and its width."""
        r, binding, energies = r[:, None], binding[:, None], self.distribution.energies
        omega = np.sqrt(self.potential.omega_squared(r))
        dispersion = np.sqrt(omega / self.distribution.columns(binding - (r * omega) ** 2 / 2)[1])
        far = np.sqrt(2 * np.maximum(binding - energies[::-_STRIDE], 0))
        ends = np.sort(np.clip(np.hstack([0 * r, far, r * omega + dispersion * _OFFSETS]), 0, far[:, :1]))
        width, level = np.diff(ends), self._exponents(r, binding, ends)[0]
        with np.errstate(divide="ignore"):
            size = np.maximum(level[:, 1:], level[:, :-1]) + np.log(width * ends[:, 1:])
        row, place = np.nonzero(size > size.max(1, keepdims=True) - _NEGLIGIBLE)
        return row, ends[row, place], width[row, place]

    def _integrated(self, radii: Array, tail: float) -> Moments:
        r = radii.ravel()
        binding, sums = self.potential.binding(r), np.zeros((len(r), 4))
        row, start, width = self._panels(r, binding)
        nodes, weights = gauss(_NODES)
        for halvings in range(_MOST_HALVINGS + 1):
            speed = start[:, None] + width[:, None] * nodes
            level, z = self._exponents(r[row, None], binding[row, None], speed)
            ring = 2 * np.pi * np.exp(level) * speed * width[:, None] * weights
            mass, across = (ring * each for each in scaled_bessels(z))
            factors = (mass, np.ones(_NODES)), (across, z * speed), (across, speed**2), (mass, speed**2)
            terms = np.column_stack([np.vecdot(*pair) for pair in factors])
            whole = sums[:, 0] + np.bincount(row, terms[:, 0], len(r))
            rough = np.abs(mass @ _LAST_ORDERS).max(1) > tail * whole[row] + 1e-280
            rough &= halvings < _MOST_HALVINGS
            np.add.at(sums, row[~rough], terms[~rough])
            if not rough.any():
                break
            start = np.append(start[rough], start[rough] + width[rough] / 2)
            row, width = np.tile(row[rough], 2), np.tile(width[rough] / 2, 2)
        density = sums[:, 0] * (sums[:, 0] > 1e-280)
        streaming, radial, square = sums[:, 1:].T / np.where(density > 0, density, np.inf)
        spreads = np.sqrt(np.maximum([radial, square - radial - streaming**2], 0))
        return Moments(*(each.reshape(radii.shape) for each in (density, streaming, *spreads)))
