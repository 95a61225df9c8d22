"""A potential with its distribution at amplitude 1, and the scales that follow from the two."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcmodes.disks.base import Distribution, Potential
from hpcmodes.disks.velocities import velocity_rays
from hpcmodes.errors import InputError
from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.quadrature import gauss

# How far beyond a radius the apocentres of its stars are followed when moments are taken.
_REACH = 1e4
_DIFFERENCE_STEP = 1e-5


@dataclass(frozen=True)
class Moments:
    """Velocity moments at a set of radii; the last three are 0 where there are no stars."""

    surface_density: Array
    streaming: Array
    sigma_r: Array
    sigma_theta: Array


@dataclass(frozen=True)
class Scales:
    """Where the disk is. Unlike the mass, int Sigma^2 dr is finite for a Mestel disk."""

    inner: float  # holds a quarter of that integral
    outer: float  # where Sigma has fallen to a twentieth of its value at `inner`
    frequency: float  # Omega at `inner`


def _last_above(r: Array, values: Array, level: float) -> float:
    fading = np.maximum.accumulate(np.log(values + 1e-300)[::-1])
    return float(np.exp(np.interp(np.log(level), fading, np.log(r)[::-1])))


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """The unperturbed stars and the potential that they move in."""

    potential: Potential
    distribution: Distribution

    def density(self, energy: Array, momentum: Array) -> Array:
        """f(E, J), with the two arguments broadcast against each other."""
        return self.distribution(*np.broadcast_arrays(energy, momentum))

    def gradient(self, energy: Array, momentum: Array) -> tuple[Array, Array]:
        """(df/dE, df/dJ). Differences step toward lower E and |J|, where there is always an orbit."""
        energy, momentum = np.broadcast_arrays(energy, momentum)
        exact = self.distribution.gradient(energy, momentum)
        if exact is not None:
            return exact
        here = self.density(energy, momentum)

        def slope(energy_step: float, momentum_step: Array | float) -> Array:
            near, far = (self.density(energy - k * energy_step, momentum - k * momentum_step) for k in (1, 2))
            return (3 * here - 4 * near + far) / (2 * (energy_step + momentum_step))

        energy_scale = (self.scales.inner * self.scales.frequency) ** 2
        return slope(_DIFFERENCE_STEP * energy_scale, 0.0), slope(0.0, _DIFFERENCE_STEP * momentum)

    def jump(self, energy: Array) -> Array:
        """f(E, +0) - f(E, -0)."""
        tiny = np.array(1e-12 * self.scales.inner**2 * self.scales.frequency)
        return self.density(energy, tiny) - self.density(energy, -tiny)

    def lowest_energy(self, extent: Array | float) -> Array:
        """The least E of a star: at the disk's edge if it has one, else of apocentres inside `extent`."""
        if self.distribution.edge is None:
            return self.potential.binding(np.asarray(extent, dtype=float))
        edge = np.full(np.shape(extent), self.distribution.edge)
        return self.potential.binding(edge) - edge**2 * self.potential.omega_squared(edge) / 2

    def moments(self, r: Array) -> Moments:
        """Sigma, the mean v_theta and the two dispersions at radii r > 0."""
        r = np.asarray(r, dtype=float)
        outer = self.distribution.edge or self.scales.outer
        return self._moments(r, _REACH * (r + outer), rays=24, cut=1e-10)

    def _moments(self, r: Array, reach: Array, rays: int, cut: float) -> Moments:
        def density(energy: Array, momentum: Array) -> Array:
            # Bad values are for `soundness` to report; here they must not spoil the other radii.
            values = self.density(energy, momentum)
            inside = np.isfinite(values) & (values > 0)
            return np.where(inside, values, 0.0)

        flat = r.ravel()
        fan = velocity_rays(self.potential, density, flat, self.lowest_energy(reach.ravel()), rays, cut)
        speed, stretch = fan.speeds(2 * rays)
        weight = speed * stretch * fan.weight[:, None] * gauss(2 * rays)[1]
        v_r, v_theta = speed * fan.sine[:, None], speed * fan.cosine[:, None]
        radius = flat[fan.row, None]
        mass = weight * density(self.potential.binding(radius) - speed**2 / 2, radius * v_theta)
        total = np.bincount(fan.row, mass.sum(1), len(flat)).astype(float)

        def mean(values: Array) -> Array:
            return np.bincount(fan.row, (mass * values).sum(1), len(flat)) / np.where(total > 0, total, 1)

        streaming = mean(v_theta)
        spreads = np.sqrt(mean(v_r**2)), np.sqrt(mean((v_theta - streaming[fan.row, None]) ** 2))
        return Moments(*(a.reshape(r.shape) for a in (total, streaming, *spreads)))

    @cached_property
    def outline(self) -> tuple[Array, Moments]:
        """Rough moments, on a logarithmic grid that is found without knowing the unit of length."""
        edge = self.distribution.edge
        with np.errstate(all="ignore"):
            if edge is not None:
                r = np.geomspace(1e-4 * edge, edge, 48)
                return r, self._rough_moments(r, _REACH * r)
            r = np.geomspace(1e-8, 1e8, 33)
            centre = r[np.argmax(self._rough_moments(r, _REACH * r).surface_density ** 2 * r)]
            r = centre * np.geomspace(1e-3, 1e3, 61)
            return r, self._rough_moments(r, _REACH * (r + centre))

    def _rough_moments(self, r: Array, reach: Array) -> Moments:
        moments = self._moments(r, reach, rays=6, cut=1e-3)
        if not moments.surface_density.any():
            raise InputError("the distribution is empty: f is nowhere above 0 on a bound orbit")
        return moments

    @cached_property
    def scales(self) -> Scales:
        """Where the disk is, and how fast it turns there."""
        r, density = self.outline[0], self.outline[1].surface_density
        weight = (density / density.max()) ** 2 * r
        if max(weight[0], weight[-1]) > 0.1 * weight.max():
            side = "the centre" if weight[0] > weight[-1] else "large radii"
            raise InputError(
                f"the disk has no scale: the integral of Sigma^2 dr does not converge toward {side}; "
                "add a taper there"
            )
        share = np.cumsum(weight) - weight / 2
        inner = np.exp(np.interp([0.25], share / weight.sum(), np.log(r)))
        outer = _last_above(r, density / np.interp(inner, r, density), 0.05)
        return Scales(float(inner[0]), outer, float(np.sqrt(self.potential.omega_squared(inner)[0])))

    @cached_property
    def extent(self) -> float:
        """The disk's edge, or a radius beyond which a multipole field moves little mass."""
        if self.distribution.edge is not None:
            return self.distribution.edge
        r, density = self.outline[0], self.outline[1].surface_density
        relative = density / np.interp(self.scales.inner, r, density)
        return _last_above(r, relative / (1 + (r / self.scales.outer) ** 3), 1e-5)

    @cached_property
    def has_jump(self) -> bool:
        """Whether f is discontinuous at J = 0."""
        energy, momentum = self.at_apocentre(self.apocentres(40), np.array([[-0.9], [0.3], [0.9]]))
        radial = self.potential.binding(self.apocentres(40))
        return bool(np.abs(self.jump(radial)).max() > 1e-8 * self.density(energy, momentum).max())

    @cached_property
    def senses(self) -> tuple[float, float]:
        """The range of x = r-/r+ that has stars: it stops at 0 if they all turn one way."""
        circularity = np.linspace(-1, 1, 40)[:, None]
        filled = self.density(*self.at_apocentre(self.apocentres(40), circularity**3)) > 0
        return -1.0 if filled[:20].any() else 0.0, 1.0 if filled[20:].any() else 0.0

    def apocentres(self, count: int) -> Array:
        """Radii that sample the whole disk: evenly near the centre, logarithmically further out."""
        inner = self.scales.inner
        return inner * np.sinh(np.arange(0.5, count) / count * np.arcsinh(self.extent / inner))

    def at_apocentre(self, apocentre: Array, circularity: Array) -> tuple[Array, Array]:
        """E and J of the orbit that turns at `apocentre` with that fraction of the circular speed."""
        speed = circularity * apocentre * np.sqrt(self.potential.omega_squared(apocentre))
        return self.potential.binding(apocentre) - speed**2 / 2, apocentre * speed
