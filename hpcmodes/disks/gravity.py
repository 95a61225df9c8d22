"""The stars' own mass and gravity in the plane, at amplitude 1."""

from functools import cached_property

import numpy as np
from numpy.polynomial import Chebyshev

from hpcmodes.disks.equilibrium import Equilibrium
from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.quadrature import gauss

_TAIL = 3e-7  # of the largest Chebyshev coefficient; integrals converge well ahead of the series
_MOST_NODES = 256
_DECADES = 12  # each way, which leaves 1e-12 of the FFT's periodic images
_STEP = 0.008
_STENCIL = np.arange(-2, 4)


class SelfGravity:
    """Integrals over Sigma(r), which is sampled once as a Chebyshev series in u = asinh(r/a)."""

    def __init__(self, equilibrium: Equilibrium, r_max: float | None) -> None:
        self.equilibrium, self.r_max = equilibrium, r_max

    @cached_property
    def _scale(self) -> float:
        return 2 * self.equilibrium.scales.inner

    @cached_property
    def reach(self) -> float:
        """The radius beyond which Sigma is left out."""
        edge = self.equilibrium.distribution.edge
        if edge is not None:
            return edge
        r = self.equilibrium.scales.outer * 2.0 ** np.arange(-1, 10)
        mass = self.equilibrium.moments(r).surface_density * r * r
        return float(max(2 * r[mass >= 1e-8 * mass.max()][-1], 2 * (self.r_max or 0)))

    @cached_property
    def _series(self) -> Chebyshev:
        """Sigma cosh(u)^2, so that the far tail keeps its share of digits; nodes double until it fits."""
        top = np.arcsinh(self.reach / self._scale)

        def sample(x: Array) -> Array:
            return self.equilibrium.moments(self._scale * np.sinh(x)).surface_density * np.cosh(x) ** 2

        count, nodes, values = 32, np.empty(0), np.empty(0)
        fresh = np.arange(1, count)
        while True:
            u = top * np.sin(fresh / count * np.pi / 2) ** 2
            nodes, values = np.append(nodes, u), np.append(values, sample(u))
            matrix = np.polynomial.chebyshev.chebvander(2 * nodes / top - 1, count - 2)
            series = np.linalg.solve(matrix, values)
            if np.abs(series[-count // 8 :]).max() < _TAIL * np.abs(series).max() or count >= _MOST_NODES:
                return Chebyshev(series, [0, top])
            count *= 2
            fresh = np.arange(1, count, 2)

    def _density(self, r: Array) -> Array:
        density, inside = np.zeros(r.shape), r < self.reach
        x = r[inside] / self._scale
        density[inside] = self._series(np.arcsinh(x)) / (1 + x * x)
        return density

    def mass(self, r: Array) -> Array:
        """The mass inside each radius."""
        nodes, weights = gauss(len(self._series) // 2 + 16)
        top = np.arcsinh(np.minimum(r, self.reach) / self._scale)
        u = top[..., None] * nodes
        return 2 * np.pi * self._scale**2 * top * ((self._series(u) * np.tanh(u)) @ weights)

    @cached_property
    def whole_mass(self) -> float | None:
        """The mass out to infinity, with a power-law tail as a geometric series; None if it diverges."""
        masses = self.mass(self.reach * np.array([0.25, 0.5, 1.0]))
        earlier, last = np.diff(masses)
        if self.equilibrium.distribution.edge is not None or last < 1e-5 * masses[-1]:
            return float(masses[-1])
        return float(masses[-1] + last**2 / (earlier - last)) if last < 0.9 * earlier else None

    @cached_property
    def _field(self) -> tuple[Array, Array]:
        """A grid in ln r, and on it P = -r^2 dV/dr and dP/dr."""
        from hpcmodes.numerics.poisson import disk_potential, log_grid

        r = log_grid(self._scale / 10**_DECADES, self._scale * 10**_DECADES, _STEP)
        # sqrt(r) V is periodic on the grid, so d/d ln r is a factor on its spectrum.
        spectrum = np.fft.rfft(disk_potential(r, self._density(r), 0) * np.sqrt(r))
        power = -0.5 + 2j * np.pi * np.fft.rfftfreq(len(r), np.log(r[1] / r[0]))
        pull = np.fft.irfft(-power * spectrum, len(r)) * np.sqrt(r)
        growth = np.fft.irfft(-power * (power + 1) * spectrum, len(r)) / np.sqrt(r)
        return np.log(r), np.stack([pull, growth])

    def pull(self, r: Array) -> tuple[Array, Array]:
        """P = -r^2 dV/dr, the mass of a sphere that would pull as the flat disk does, and dP/dr."""
        grid, values = self._field
        position = np.clip((np.log(r) - grid[0]) / (grid[-1] - grid[0]) * (len(grid) - 1), 2, len(grid) - 5)
        cell = position.astype(int)
        to_powers = np.linalg.inv(np.vander(_STENCIL, increasing=True))
        weights = (position - cell)[..., None] ** np.arange(len(_STENCIL)) @ to_powers
        pull, growth = (values[:, cell[..., None] + _STENCIL] * weights).sum(-1)
        return pull, growth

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
