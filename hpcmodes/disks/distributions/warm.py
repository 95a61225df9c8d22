"""Warm disks in any potential, from a surface density and a radial dispersion."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from hpcmodes.disks.base import Distribution, Potential
from hpcmodes.disks.potentials.circular import CircularOrbits, circular_orbits
from hpcmodes.disks.profiles import Law
from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.piecewise import Piecewise, Quintics

_STEP = 0.01  # in ln r
_FAINTEST = 120.0  # e-folds of Sigma below its peak, past which there are no stars

Profile = Callable[[Array], Array]


@dataclass(frozen=True)
class Guides:
    """The profiles that go into f. `corrections` are added to the logarithms of Sigma and of sigma."""

    potential: Potential
    density: Law
    dispersion: Profile
    floor: float  # on sigma / v_c
    floor_core: float = 0.0  # inside this radius the floor on sigma levels off, while v_c falls to 0
    corrections: tuple[Profile, Profile] = (np.zeros_like, np.zeros_like)

    def orbits(self) -> CircularOrbits:
        """The circular orbits that have stars."""
        r = self.density.scale * np.exp(np.arange(np.log(1e-9), np.log(1e6), _STEP))
        log_density = self.density.log(r)
        r = r[: np.flatnonzero(log_density > log_density.max() - _FAINTEST)[-1] + 1]
        return circular_orbits(self.potential, r, self.density.scale)

    def least_variance(self, r: Array, omega_squared: Array) -> Array:
        """The floor on sigma^2."""
        return self.floor**2 * (r * r + self.floor_core**2) * omega_squared

    def at(self, r: Array) -> tuple[Array, Array]:
        """ln(Omega Sigma / (pi kappa sigma^2)) and sigma^2."""
        omega_squared = self.potential.omega_squared(r)
        density, dispersion = (correction(r) for correction in self.corrections)
        # At constant Q, sigma falls with Sigma, and f would grow without bound on ever thinner orbits.
        variance = np.hypot(self.dispersion(r) ** 2, self.least_variance(r, omega_squared))
        variance *= np.exp(2 * dispersion)
        ratio = np.sqrt(omega_squared / self.potential.kappa_squared(r))
        return self.density.log(r) + density + np.log(ratio / (np.pi * variance)), variance


@cache
def _bessel_tables() -> tuple[Piecewise, Piecewise]:
    """Against s = (1 + z / 4)^(-1/2), and with their powers of s taken out, both are smooth up to z = inf."""
    from scipy.special import i0e, i1e

    def tabulated(function: Profile, power: int) -> Piecewise:
        def smooth(s: Array) -> Array:
            z = np.clip(4 / (s * s + 1e-30) - 4, 1e-30, None)
            return function(z) * (1 + z / 4) ** (power / 2)

        return Piecewise.of(smooth, 0.0, 1.0, 128)

    return tabulated(i0e, 1), tabulated(lambda z: i1e(z) / z, 3)


def scaled_bessels(z: Array) -> tuple[Array, Array]:
    """exp(-z) I_0(z) and exp(-z) I_1(z) / z for z >= 0, to round-off, and several times sooner than SciPy."""
    s, (zeroth, first) = 1 / np.sqrt(1 + z / 4), _bessel_tables()
    return zeroth(s) * s, first(s) * (s * s * s)


class Dehnen(Distribution):
    """f = Omega Sigma / (pi kappa sigma^2) exp(Omega (J - J_c) / sigma^2), after Dehnen (1999).

    All but J are taken on the circular orbit of the same energy.
    """

    def __init__(self, guides: Guides) -> None:
        orbits = guides.orbits()
        log_peak, variance = guides.at(orbits.r)
        self.density = guides.density
        self._table = Quintics(-orbits.energy, log_peak, orbits.omega / variance, orbits.momentum)
        self.energies = orbits.energy  # falling, and there are no stars past the last

    def columns(self, energy: Array, order: int = 0) -> Array:
        """ln f on the circular orbit, Omega / sigma^2 and J_c, or their derivatives by -E."""
        return self._table(-energy, order)

    def _parts(self, energy: Array, momentum: Array) -> tuple[Array, ...]:
        log_peak, rate, circular = self.columns(energy)
        # Round-off can put J just past J_c. That is let through, to keep f smooth there.
        lag = np.minimum(momentum - circular, 1 / rate)
        return np.exp(log_peak + rate * lag) * (energy > self.energies[-1]), rate, lag

    def __call__(self, energy: Array, momentum: Array) -> Array:
        return self._parts(energy, momentum)[0]

    def gradient(self, energy: Array, momentum: Array) -> tuple[Array, Array]:
        values, rate, lag = self._parts(energy, momentum)
        peak_slope, rate_slope, circular_slope = self.columns(energy, 1)
        return values * (rate * circular_slope - peak_slope - rate_slope * lag), values * rate


class Shu(Distribution):
    """f = Omega Sigma / (pi kappa sigma^2) exp((E - E_c) / sigma^2) for J > 0, after Shu (1969).

    All but E are taken on the circular orbit of the same angular momentum.
    """

    def __init__(self, guides: Guides) -> None:
        orbits = guides.orbits()
        log_peak, variance = guides.at(orbits.r)
        self._table = Quintics(orbits.momentum, log_peak, 1 / variance, orbits.energy)

    def _parts(self, energy: Array, momentum: Array) -> tuple[Array, ...]:
        first, last = self._table.edges[[0, -1]]
        log_peak, rate, circular = self._table(momentum)
        # Deep in a cusp, E passes E_c of the table's first orbit; f must not fill all those velocities.
        lag = np.where(momentum < first, -np.abs(energy - circular), np.minimum(energy - circular, 1 / rate))
        return np.exp(log_peak + rate * lag) * ((momentum > 0) & (momentum < last)), rate, lag

    def __call__(self, energy: Array, momentum: Array) -> Array:
        return self._parts(energy, momentum)[0]

    def gradient(self, energy: Array, momentum: Array) -> tuple[Array, Array]:
        values, rate, lag = self._parts(energy, momentum)
        peak_slope, rate_slope, circular_slope = self._table(momentum, 1)
        return values * rate, values * (peak_slope + rate_slope * lag - rate * circular_slope)
