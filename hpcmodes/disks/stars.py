"""A stellar population: a distribution function in a potential."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcmodes.disks.base import Distribution, Potential
from hpcmodes.disks.equilibrium import Equilibrium, Moments
from hpcmodes.disks.velocities import velocity_rays
from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.quadrature import gauss

# How far beyond a radius the apocentres of its stars are followed when moments are taken.
_REACH = 1e4
_DIFFERENCE_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class Stratum:
    """The stars of one vertical energy. `stars` has the whole population's mass, of which it holds a `share`.

    They rise to the height `top`. Of a wave of wavenumber k they feel `coupling(k)` times what the whole
    layer feels, and their own waves pull in the same proportion.
    """

    stars: "StellarDisk"
    share: float = 1.0
    top: float = 0.0
    coupling: Callable[[Array], Array] | None = None


class StellarDisk(Equilibrium):
    """The unperturbed stars of one population."""

    def __init__(self, potential: Potential, distribution: Distribution) -> None:
        self.potential, self.distribution, self.edge = potential, distribution, distribution.edge

    def strata(self, count: int = 1) -> list[Stratum]:
        """The population as that many strata, the lowest first. Without vertical motion it is just one."""
        return [Stratum(self)]

    def strata_at(self, sizes: Mapping[str, float]) -> list[Stratum]:
        """As many as a solve with these resolutions has."""
        return self.strata(int(sizes.get("strata", 1)))

    def phase_density(self, energy: Array, momentum: Array) -> Array:
        """f(E, J), with the two arguments broadcast against each other."""
        return self.distribution(*np.broadcast_arrays(energy, momentum))

    def gradient(self, energy: Array, momentum: Array) -> tuple[Array, Array]:
        """(df/dE, df/dJ). Differences step toward lower E and |J|, where there is always an orbit."""
        energy, momentum = np.broadcast_arrays(energy, momentum)
        exact = self.distribution.gradient(energy, momentum)
        if exact is not None:
            return exact
        here = self.phase_density(energy, momentum)

        def slope(energy_step: float, momentum_step: Array | float) -> Array:
            near, far = (
                self.phase_density(energy - k * energy_step, momentum - k * momentum_step) for k in (1, 2)
            )
            return (3 * here - 4 * near + far) / (2 * (energy_step + momentum_step))

        energy_scale = (self.scales.inner * self.scales.frequency) ** 2
        return slope(_DIFFERENCE_STEP * energy_scale, 0.0), slope(0.0, _DIFFERENCE_STEP * momentum)

    def jump(self, energy: Array) -> Array:
        """f(E, +0) - f(E, -0)."""
        tiny = np.array(1e-12 * self.scales.inner**2 * self.scales.frequency)
        return self.phase_density(energy, tiny) - self.phase_density(energy, -tiny)

    def lowest_energy(self, extent: Array | float) -> Array:
        """The least E of a star: at the disk's edge if it has one, else of apocentres inside `extent`."""
        if self.edge is None:
            return self.potential.binding(np.asarray(extent, dtype=float))
        edge = np.full(np.shape(extent), self.edge)
        return self.potential.binding(edge) - edge**2 * self.potential.omega_squared(edge) / 2

    def moments(self, r: Array) -> Moments:
        """Sigma, the mean v_theta and the two dispersions at radii r > 0."""
        r = np.asarray(r, dtype=float)
        outer = self.edge or self.scales.outer
        return self._moments(r, _REACH * (r + outer), rays=24, cut=1e-10)

    def _moments(self, r: Array, reach: Array, rays: int, cut: float) -> Moments:
        def density(energy: Array, momentum: Array) -> Array:
            # Bad values are for `soundness` to report; here they must not spoil the other radii.
            values = self.phase_density(energy, momentum)
            inside = np.isfinite(values) & (values > 0)
            return np.where(inside, values, 0.0)

        flat, lowest = r.ravel(), self.lowest_energy(reach.ravel())
        halvings = 60 if self.edge else 15  # where f only fades away, it hardly matters where a ray ends
        fan = velocity_rays(self.potential, density, flat, lowest, rays, (cut, cut), halvings)
        speed, jacobian = fan.speeds(2 * rays)
        weight = speed * jacobian * fan.weight[:, None] * gauss(2 * rays)[1]
        v_r, v_theta = speed * fan.sine[:, None], speed * fan.cosine[:, None]
        radius = flat[fan.row, None]
        mass = weight * density(self.potential.binding(radius) - speed**2 / 2, radius * v_theta)
        total = np.bincount(fan.row, mass.sum(1), len(flat)).astype(float)

        def mean(values: Array) -> Array:
            return np.bincount(fan.row, (mass * values).sum(1), len(flat)) / np.where(total > 0, total, 1)

        streaming = mean(v_theta)
        spreads = np.sqrt(mean(v_r**2)), np.sqrt(mean((v_theta - streaming[fan.row, None]) ** 2))
        return Moments(*(a.reshape(r.shape) for a in (total, streaming, *spreads)))

    def rough_moments(self, r: Array, size: float) -> Moments:
        # The cut is deep, since faint hot wings round a cold peak may hold most of the pressure.
        return self._moments(r, _REACH * (r + size), rays=10, cut=1e-6)

    @cached_property
    def has_jump(self) -> bool:
        """Whether f is discontinuous at J = 0."""
        energy, momentum = self.at_apocentre(self.apocentres(40), np.array([[-0.9], [0.3], [0.9]]))
        radial = self.potential.binding(self.apocentres(40))
        return bool(np.abs(self.jump(radial)).max() > 1e-8 * self.phase_density(energy, momentum).max())

    @cached_property
    def steep_at_jump(self) -> bool:
        """Whether df/dJ has no bound beside that jump. In a cusp, Shu's f goes as a root of J there."""
        if not self.has_jump:
            return False
        circularity = np.multiply.outer([1e-12, 1e-5, 1e-3], [-1, 1])[..., None]
        energy, momentum = self.at_apocentre(self.apocentres(40), circularity)
        values = self.phase_density(energy[0], momentum)
        near, far = np.abs(values[1:] - values[0]).sum((1, 2))
        return bool(near / 1e-5 > 1.5 * far / 1e-3)

    @cached_property
    def senses(self) -> tuple[float, float]:
        """The range of x = r-/r+ that has stars: it stops at 0 if they all turn one way."""
        circularity = np.linspace(-1, 1, 40)[:, None]
        filled = self.phase_density(*self.at_apocentre(self.apocentres(40), circularity**3)) > 0
        return -1.0 if filled[:20].any() else 0.0, 1.0 if filled[20:].any() else 0.0

    def apocentres(self, count: int) -> Array:
        """Radii that sample the whole disk."""
        return self.radii(count, self.extent)

    def at_apocentre(self, apocentre: Array, circularity: Array) -> tuple[Array, Array]:
        """E and J of the orbit that turns at `apocentre` with that fraction of the circular speed."""
        speed = circularity * apocentre * np.sqrt(self.potential.omega_squared(apocentre))
        return self.potential.binding(apocentre) - speed**2 / 2, apocentre * speed
