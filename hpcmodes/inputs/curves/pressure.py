"""Gas from a table: its pressure must leave it turning stably, also where the table has no rows."""

from dataclasses import dataclass

import numpy as np

from hpcmodes.disks.base import Potential
from hpcmodes.disks.gas import GasDisk
from hpcmodes.disks.profiles import Cooled, Law
from hpcmodes.numerics.arrays import Array

WARM_REACH = 1.5  # in last radii: the sound speed may fall from here on, or at need from the last row itself
_MOST_PRESSURE = 0.8  # of kappa^2, in a profile that we reshape; nearer to 1 the gas has modes of our making


def _holds(gas: GasDisk) -> bool:
    return gas.breakdown is None or not gas.breakdown.matters


@dataclass(frozen=True)
class Pressure:
    """That of gas with this sound speed in this potential."""

    potential: Potential
    sound_speed: Law

    def edge_width(self, r: Array) -> Array:
        """The w at which an edge 1 / (1 + exp(r / w)) takes half of kappa^2, as c^2 / (4 w^2)."""
        return self.sound_speed(r) / np.sqrt(2 * self.potential.kappa_squared(r))

    def gas(self, density: Law, last: float | None) -> GasDisk:
        """The gas, cooled beyond the `last` row if that is what it takes to keep it turning."""
        speeds = [Cooled(self.sound_speed, reach * last) for reach in (WARM_REACH, 1.0)] if last else []
        disks = [GasDisk(self.potential, density, speed) for speed in (self.sound_speed, *speeds)]
        return next(filter(_holds, disks), disks[0]) if last else disks[0]

    def bears(self, density: Law, radii: Array, amply: bool) -> bool:
        """Whether there is such gas, and if `amply`, with a margin as far as these rows go."""
        gas, r = self.gas(density, radii[-1]), np.linspace(0.01, 1, 400) * radii[-1]
        shares = 1 - gas.frequencies_squared(r)[1] / self.potential.kappa_squared(r)
        return _holds(gas) and not (amply and shares.max() > _MOST_PRESSURE)
