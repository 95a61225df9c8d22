"""The stars' own mass and gravity in the plane, at amplitude 1."""

from functools import cached_property, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import Chebyshev

from hpcmodes.disks.equilibrium import Equilibrium
from hpcmodes.disks.softening import UNSOFTENED, Softening
from hpcmodes.disks.thickness import Thickness, weakening
from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.quadrature import gauss

# Where the series ends, relative to its largest coefficient. The pull is good to about a quarter of that.
# H/D sets the amplitude, and so moves the modes. Without it, the gravity only describes and checks a disk.
FOR_AMPLITUDE, FOR_CHECKS, FOR_A_DRAW = 3e-7, 1e-5, 1e-3
_MOST_NODES = 256
_DECADES = 12  # each way, which leaves 1e-12 of the FFT's periodic images
_STEP = 0.008
_ENVELOPE = 40  # grid points each way
_STENCIL = np.arange(-2, 4)
_THIN = Thickness()
_TO_POWERS = np.linalg.inv(np.vander(_STENCIL, increasing=True))


def _tail(series: Chebyshev) -> float:
    sizes = np.abs(series.coef)
    return float(sizes[-len(sizes) // 8 :].max() / sizes.max())


class SelfGravity:
    """Integrals over Sigma(r), which is sampled once as a Chebyshev series in u = asinh(r/a)."""

    def __init__(self, equilibrium: Equilibrium, r_max: float | None, cut: float = FOR_AMPLITUDE) -> None:
        self.equilibrium, self.r_max, self.cut = equilibrium, r_max, cut

    @cached_property
    def _scale(self) -> float:
        return 2 * self.equilibrium.scales.inner

    @cached_property
    def _outskirts(self) -> tuple[float, int]:
        """`reach`, and the power of r, 1 or 2, by which Sigma can be multiplied and stay bounded."""
        edge = self.equilibrium.edge
        if edge is not None:
            return edge, 2
        r = self.equilibrium.scales.outer * 2.0 ** np.arange(-1, 10)
        mass = self.equilibrium.moments(r).surface_density * r * r
        reach = 2 * max(r[mass >= 1e-8 * mass.max()][-1], self.r_max or 0)
        return float(reach), 2 if mass[-1] < 3 * mass[0] else 1

    @property
    def reach(self) -> float:
        """The radius beyond which Sigma is left out."""
        return self._outskirts[0]

    def _weight(self, u: Array) -> Array:
        """A factor on Sigma that lets the far tail keep its share of the series' digits."""
        return np.cosh(u) ** self._outskirts[1]

    @cached_property
    def _series(self) -> Chebyshev:
        """The weighted Sigma, with the nodes doubled until it fits."""
        top = np.arcsinh(self.reach / self._scale)
        count, nodes, values = 32, np.empty(0), np.empty(0)
        fresh = np.arange(1, count)
        while True:
            u = top * np.sin(fresh / count * np.pi / 2) ** 2
            density = self.equilibrium.moments(self._scale * np.sinh(u)).surface_density
            nodes, values = np.append(nodes, u), np.append(values, density * self._weight(u))
            matrix = np.polynomial.chebyshev.chebvander(2 * nodes / top - 1, count - 2)
            series = Chebyshev(np.linalg.solve(matrix, values), [0, top])
            if _tail(series) < self.cut or count >= _MOST_NODES:
                return series
            count *= 2
            fresh = np.arange(1, count, 2)

    @property
    def roughness(self) -> float:
        """About the relative error of the mass and the pull."""
        return _tail(self._series)

    def _densities(self, r: Array) -> Array:
        """Sigma, and the part of it that the last quarter of the series gives."""
        last = self._series - self._series.truncate(3 * len(self._series) // 4)
        densities, inside = np.zeros((2, len(r))), r < self.reach
        u = np.arcsinh(r[inside] / self._scale)
        densities[:, inside] = np.stack([self._series(u), last(u)]) / self._weight(u)
        return densities

    def mass(self, r: Array) -> Array:
        """The mass inside each radius."""
        nodes, weights = gauss(len(self._series) // 2 + 16)
        top = np.arcsinh(np.minimum(r, self.reach) / self._scale)
        u = top[..., None] * nodes
        return np.pi * self._scale**2 * top * ((self._series(u) * np.sinh(2 * u) / self._weight(u)) @ weights)

    @cached_property
    def whole_mass(self) -> float | None:
        """The mass out to infinity, with a power-law tail as a geometric series; None if it diverges."""
        masses = self.mass(self.reach * np.array([0.25, 0.5, 1.0]))
        earlier, last = np.diff(masses)
        if self.equilibrium.edge is not None or last < 1e-5 * masses[-1]:
            return float(masses[-1])
        return float(masses[-1] + last**2 / (earlier - last)) if last < 0.9 * earlier else None

    def _field(self, layer: Thickness, softening: Softening) -> tuple[Array, Array]:
        """A grid in ln r, and on it what `pull` returns."""
        from hpcmodes.numerics.poisson import log_grid, potential_of_waves, waves_of_density

        r = log_grid(self._scale / 10**_DECADES, self._scale * 10**_DECADES, _STEP)
        waves = waves_of_density(r, self._densities(r), 0) * weakening(1 / r, layer, _THIN, softening)
        # sqrt(r) V is periodic on the grid, so d/d ln r is a factor on its spectrum.
        spectrum = np.fft.rfft(potential_of_waves(r, waves, 0) * np.sqrt(r))
        # Sigma may end in a step, whose ringing would otherwise spread over the whole grid.
        spectrum *= np.exp(-36 * np.linspace(0, 1, spectrum.shape[1]) ** 8)
        power = -0.5 + 2j * np.pi * np.fft.rfftfreq(len(r), np.log(r[1] / r[0]))
        pull = np.fft.irfft(-power * spectrum[0], len(r)) * np.sqrt(r)
        growth, doubt = np.fft.irfft(-power * (power + 1) * spectrum, len(r)) / np.sqrt(r)
        # The doubt oscillates, so its envelope is taken.
        envelope = sliding_window_view(np.pad(np.abs(doubt), _ENVELOPE, "edge"), 2 * _ENVELOPE + 1).max(1)
        return np.log(r), np.stack([pull, growth, envelope])

    def pull(self, r: Array, layer: Thickness = _THIN, softening: Softening = UNSOFTENED) -> Array:
        """P = -r^2 dV/dr, the mass of a sphere with the disk's pull in its midplane; dP/dr; its error."""
        grid, values = _kept_field(self, layer, softening)
        position = np.clip((np.log(r) - grid[0]) / (grid[-1] - grid[0]) * (len(grid) - 1), 2, len(grid) - 5)
        cell = position.astype(int)
        weights = (position - cell)[..., None] ** np.arange(len(_STENCIL)) @ _TO_POWERS
        return (values[:, cell[..., None] + _STENCIL] * weights).sum(-1)

    @cached_property
    def at_r_max(self) -> tuple[float, float]:
        """The mass inside r_max, and P there."""
        r = np.array([self.r_max])
        return float(self.mass(r)[0]), float(self.pull(r)[0][0])

    @cached_property
    def centre(self) -> tuple[float, float, float] | None:
        """Sigma, sigma_r and kappa at r = 0; None if there is a cusp or a hole, where they have no limit."""
        r = self._scale * np.array([1e-6, 1e-5])
        kappa = np.sqrt(self.equilibrium.potential.kappa_squared(r))
        if abs(kappa[0] / kappa[1] - 1) > 1e-3:
            return None
        moments = self.equilibrium.moments(r)
        density = moments.surface_density
        if not abs(density[0] - density[1]) < 1e-2 * density[0]:
            return None
        return float(density[0]), float(moments.sigma_r[0]), float(kappa[0])


_kept_field = lru_cache(maxsize=32)(SelfGravity._field)
