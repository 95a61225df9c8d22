"""Positions and velocities from a distribution function, by inverting its integrals one variable at a time.

Nothing is rejected, so evenly spread points of the unit cube give evenly spread stars: a quiet start.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import map_coordinates
from scipy.special import ndtr, ndtri

from hpcmodes.disks.sphere import LiveSphere
from hpcmodes.disks.stars import StellarDisk
from hpcmodes.numerics.arrays import Array

# Quantiles are tabulated against the Gaussian deviate of the same rank, in which they are nearly linear.
_DEVIATES = np.linspace(-4.5, 4.5, 46)
_MOMENTA = 1536  # of each sign: enough for a groove whose width is a hundredth of its J
_STRIDE = 16  # the orbits of one J change slowly with it, so they are tabulated at fewer
_COLDEST = 0.01  # sigma_r / v_c, which only sets how closely the nodes crowd


def crowded(low: Array, high: Array, width: Array, count: int) -> Array:
    """Nodes from low to high along a new last axis, evenly spaced within `width` of 0 and sparser beyond."""
    first, last = (np.arcsinh(end / width)[..., None] for end in (low, high))
    return width[..., None] * np.sinh(first + (last - first) * np.linspace(0, 1, count))


def inverse(nodes: Array, density: Array, ranks: Array) -> Array:
    """The points under which these shares of a density lie, along the last axis."""
    below = cumulative_trapezoid(density, nodes, initial=0).reshape(-1, nodes.shape[-1])
    rows = zip(below, nodes.reshape(below.shape), strict=True)
    found = [
        np.interp(ranks * mass[-1], mass, x) if mass[-1] > 1e-250 else x.mean() + 0 * ranks
        for mass, x in rows
    ]
    return np.reshape(found, (*nodes.shape[:-1], len(ranks)))


def quantiles(nodes: Array, density: Array) -> Array:
    """A table for `look_up`."""
    return inverse(nodes, density, ndtr(_DEVIATES))


def read_at(table: Array, *places: Array) -> Array:
    """table[places] where they need not be whole: linear between entries, and level beyond the ends."""
    return map_coordinates(table, places, order=1, mode="nearest")


def look_up(table: Array, row: Array, *ranks: Array) -> Array:
    """The value in a table of `quantiles` at a row, which need not be whole, and at these ranks."""
    places = [(ndtri(rank) - _DEVIATES[0]) / (_DEVIATES[1] - _DEVIATES[0]) for rank in ranks]
    return read_at(table, row, *places)


class PlanarStars:
    """The stars of a flat disk that turn one way, with dM = 2 pi f dJ dr dv_r.

    J comes first, so that a groove, a taper or a jump in it stays sharp; then r, and last v_r.
    """

    def __init__(self, stars: StellarDisk, sense: float, reach: float) -> None:
        self._stars, self._sense, self._reach = stars, sense, reach
        inner = stars.scales.inner
        guides = crowded(np.array(1e-3 * inner), np.array(reach), np.array(inner / 4), _MOMENTA + 1)
        self._guides, self._momenta = guides, guides**2 * np.sqrt(stars.potential.omega_squared(guides))
        radii = self._radii(slice(None), 32)
        speeds, f = self._speeds(slice(None), radii, 12)
        self._weights = 4 * np.pi * np.trapezoid(np.trapezoid(f, speeds) * radii, np.log(radii))
        # That rule is rough, but its error changes slowly with J, and the finer tables measure it.
        rows = slice(None, None, _STRIDE)
        radii = self._radii(rows, 128)
        speeds, f = self._speeds(rows, radii, 32)
        rings = 4 * np.pi * np.trapezoid(f, speeds) * radii
        self._log_radii = quantiles(np.log(radii), rings)
        rough, fine = self._weights[rows], np.trapezoid(rings, np.log(radii))
        ratio = np.divide(fine, rough, out=np.ones_like(fine), where=rough > fine / 2)
        self._weights *= np.interp(guides, guides[rows], ratio)
        self.mass = float(np.trapezoid(self._weights, self._momenta))

    def _dispersion(self, rows: slice) -> Array:
        (r, moments), guides = self._stars.outline, self._guides[rows]
        return np.hypot(np.interp(guides, r, moments.sigma_r), _COLDEST * self._momenta[rows] / guides)

    def _radii(self, rows: slice, count: int) -> Array:
        """Radii for each J, which crowd within an epicycle of its circular orbit."""
        guides, stars = self._guides[rows], self._stars
        width = np.minimum(
            self._dispersion(rows) / np.sqrt(stars.potential.kappa_squared(guides)) / guides, 1
        )
        last = np.minimum(stars.edge or np.inf, 30 * (guides + stars.scales.outer))
        return guides[:, None] * np.exp(
            crowded(np.full_like(guides, -3.0), np.log(last / guides), width, count)
        )

    def _speeds(self, rows: slice, radii: Array, count: int) -> tuple[Array, Array]:
        """Radial speeds at each J and radius, from 0 to the fastest star's, and f at them."""
        stars, momenta = self._stars, self._momenta[rows, None]
        energy = stars.potential.binding(radii) - (momenta / radii) ** 2 / 2
        room = (energy - stars.lowest_energy(30 * self._reach)).clip(0)
        speeds = crowded(0 * room, np.sqrt(2 * room), self._dispersion(rows)[:, None], count)
        f, bound = np.zeros_like(speeds), room > 0
        signed = np.broadcast_to(self._sense * momenta, room.shape)[bound, None]
        f[bound] = stars.phase_density(energy[bound, None] - speeds[bound] ** 2 / 2, signed)
        return speeds, np.nan_to_num(f).clip(0)

    def draw(self, ranks: Array) -> tuple[Array, Array, Array]:
        """r, v_r and J, from three rows of ranks in (0, 1)."""
        rows, momenta = slice(None, None, _STRIDE), inverse(self._momenta, self._weights, ranks[0])
        row = np.interp(momenta, self._momenta, np.arange(_MOMENTA + 1) / _STRIDE)
        # Radii are interpolated as multiples of the circular orbit's, which a cold disk must keep to.
        offsets = self._log_radii - np.log(self._guides[rows, None])
        guides = np.exp(np.interp(np.log(momenta), np.log(self._momenta), np.log(self._guides)))
        speeds, f = self._speeds(rows, np.exp(self._log_radii), 64)
        table = quantiles(
            np.concatenate([-speeds[..., :0:-1], speeds], -1), np.concatenate([f[..., :0:-1], f], -1)
        )
        radii = np.minimum(guides * np.exp(look_up(offsets, row, ranks[1])), self._stars.edge or np.inf)
        return radii, look_up(table, row, ranks[1], ranks[2]), self._sense * momenta

    def home(self, r: Array, v_r: Array, momentum: Array) -> Array:
        """The radius of the circular orbit that has the same energy."""
        potential, guides = self._stars.potential, self._guides
        circular = (self._momenta / guides) ** 2 / 2 - potential.binding(guides)
        return np.interp((v_r**2 + (momentum / r) ** 2) / 2 - potential.binding(r), circular, guides)


class RoundStars:
    """The stars of a sphere that stay within `radius`, with dM = (4 pi r v)^2 f(E) dr dv.

    The cut is one in energy, so what is left is in equilibrium too.
    """

    def __init__(self, sphere: LiveSphere, radius: float) -> None:
        self.radii = r = np.geomspace(1e-4 * min(sphere.term.scale, radius), radius, 600)
        binding = sphere.potential.binding(r)
        fastest = np.sqrt(2 * (binding - binding[-1]))
        # Deep in a cusp the stars are far slower than the speed of escape.
        speeds = crowded(0 * r, fastest, r * np.sqrt(sphere.potential.omega_squared(r)), 160)
        shells = speeds**2 * sphere.distribution(binding[:, None] - speeds**2 / 2)[0]
        self._speeds = quantiles(speeds, shells)
        self.densities = 4 * np.pi * np.trapezoid(shells, speeds)
        self._shells = 4 * np.pi * r**3 * self.densities
        self.mass, self._spin = float(np.trapezoid(self._shells, np.log(r))), sphere.spin

    def draw(self, ranks: Array) -> tuple[Array, ...]:
        """R, z, v_R, v_theta and v_z, from five rows of ranks in (0, 1)."""
        log_r = inverse(np.log(self.radii), self._shells, ranks[0])
        row = np.interp(log_r, np.log(self.radii), np.arange(len(self.radii)))
        r, speed = np.exp(log_r), look_up(self._speeds, row, ranks[1])
        up, rising = 2 * ranks[2:4] - 1
        # The share (1 + spin) / 2 of the stars heads into the half turn that has J_z > 0.
        heading = np.interp(ranks[4], [0, (1 + self._spin) / 2, 1], [0, np.pi, 2 * np.pi])
        level = speed * np.sqrt(1 - rising**2)
        return (
            r * np.sqrt(1 - up**2),
            r * up,
            level * np.cos(heading),
            level * np.sin(heading),
            speed * rising,
        )
