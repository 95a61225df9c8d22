"""A barotropic gas disk, dP = c^2 dSigma."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpcmodes.disks.base import Potential
from hpcmodes.disks.equilibrium import Equilibrium, Moments
from hpcmodes.disks.profiles import Law
from hpcmodes.numerics.arrays import Array

CENTRE = 1e-4  # of the disk's scale; further in, the pressure's gradient drowns in round-off

_STENCIL = np.arange(-3, 4)
_DIFFERENCES = np.linalg.inv(np.vander(_STENCIL, increasing=True))[1:3] * [[1], [2]]
# Steps in ln r. Toward the centre a profile hardly changes, and round-off needs longer ones.
_SHORTEST_STEP, _LONGEST_STEP, _FLAT = 0.004, 0.2, 0.01
_NEGLIGIBLE = 1e-3  # of the gas's mass: so much may lie beyond the radius where its equilibrium ends
_CLEARANCE = 0.85  # of that radius. Closer to it kappa^2 vanishes, and the response with it diverges


class Breakdown(NamedTuple):
    """The first radius at which the pressure leaves Omega^2 or kappa^2 at or under 0."""

    radius: float
    quantity: str
    matters: bool  # it does not far out, where an endless disk has next to no gas left


class GasDisk(Equilibrium):
    """It turns at r Omega^2 = -dV/dr + c^2 d ln Sigma/dr. Both its dispersions are the sound speed c."""

    edge = None

    def __init__(self, potential: Potential, surface_density: Law, sound_speed: Law) -> None:
        self.potential, self.surface_density, self.sound_speed = potential, surface_density, sound_speed

    def slopes(self, function: Callable[[Array], Array], r: Array) -> Array:
        """The first two derivatives of a function of radius by ln r."""
        step = np.clip(_SHORTEST_STEP * _FLAT * self.surface_density.scale / r, _SHORTEST_STEP, _LONGEST_STEP)
        stencil = r[..., None] * np.exp(step[..., None] * _STENCIL)
        values = function(stencil.ravel()).reshape(stencil.shape)
        first, second = np.moveaxis((values - values[..., 3:4]) @ _DIFFERENCES.T, -1, 0)
        return np.stack([first / step, second / step**2])

    def frequencies_squared(self, r: Array) -> tuple[Array, Array]:
        """Omega^2 and kappa^2 of the gas, which differ from those of circular orbits by the pressure."""
        held = np.maximum(r, CENTRE * self.surface_density.scale)
        slope, curvature = self.slopes(self.surface_density.log, held)
        cooling, warmth = self.slopes(self.sound_speed.log, held)[0], (self.sound_speed(held) / held) ** 2
        return (
            self.potential.omega_squared(r) + warmth * slope,
            self.potential.kappa_squared(r) + warmth * (curvature + 2 * (1 + cooling) * slope),
        )

    def moments(self, r: Array) -> Moments:
        speed, streaming = self.sound_speed(r), r * np.sqrt(self.frequencies_squared(r)[0].clip(0))
        return Moments(self.surface_density(r), streaming, speed, speed)

    def likely_density(self, r: Array) -> Array:
        return self.surface_density(r)

    @cached_property
    def breakdown(self) -> Breakdown | None:
        """Where the equilibrium ends, if it does."""
        r = np.geomspace(CENTRE * self.scales.inner, 1e4 * self.scales.outer, 6000)
        with np.errstate(all="ignore"):
            omega_squared, kappa_squared = self.frequencies_squared(r)
        sound = (omega_squared > 0) & (kappa_squared > 0)
        if sound.all():
            return None
        first, mass = sound.argmin(), self.surface_density(r) * r * r
        matters = r[first] < self.extent and mass[first:].sum() > _NEGLIGIBLE * mass.sum()
        return Breakdown(float(r[first]), "kappa^2" if omega_squared[first] > 0 else "Omega^2", bool(matters))

    @property
    def reach(self) -> float:
        """The largest radius out to which the gas can be followed."""
        return _CLEARANCE * self.breakdown.radius if self.breakdown else 1e4 * self.scales.outer
