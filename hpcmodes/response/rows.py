"""The rows: at each radius, the density that answers V_n, as rho'_n = int W_n(r, p) / (p - omega) dp.

W collects (p_l df/dE - m df/dJ) V_nl cos(l omega_r t - m theta_p) d^2v at the poles p_l = l omega_r +
m omega_theta. The harmonics that are left out are not dropped. Summed over all l, V_nl cos(...) gives V_n(r),
and p_l V_nl cos(...) gives m V_n(r) v_theta / r. Two more poles, one past each end of the range of l, make up
what is missing from both sums. Fast poles then respond adiabatically, and slow ones like free particles.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from hpcmodes.disks.equilibrium import Equilibrium
from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.quadrature import gauss, interpolation_matrix
from hpcmodes.numerics.radial_map import RadialMap
from hpcmodes.orbits.library import Library
from hpcmodes.orbits.tracing import Tracer, harmonic_range
from hpcmodes.response import kernels
from hpcmodes.response.kernels import PANEL, STRETCHES
from hpcmodes.response.poles import PoleGrid
from hpcmodes.response.population import Population, populate

RAYS_PER_NODE = 0.36  # in each quadrant; f varies more along a ray than from one to the next


@dataclass(frozen=True)
class RowGrid:
    """Radii at Gauss nodes in cos(pi u(r)), with `velocities` nodes along each of their rays.

    These are almost evenly spaced in u, and exact at the centre for a smooth function of the plane.
    """

    radial: RadialMap
    count: int
    velocities: int
    trim: float  # the fraction of the extent that apocentres may reach

    @cached_property
    def radii(self) -> Array:
        return self.radial.radius(np.arccos(1 - 2 * gauss(self.count)[0]) / np.pi)

    @property
    def areas(self) -> Array:
        """Weights for int d^2x."""
        nodes, weights = gauss(self.count)
        return 2 * self.radii / self.radial.slope(self.radii) * weights / np.sqrt(nodes * (1 - nodes))

    def population(self, equilibrium: Equilibrium, tracer: Tracer, block: slice) -> Population:
        """The stars of a block of rows. Every m shares them."""
        return _population(equilibrium, tracer, self, block.start, block.stop)


@lru_cache(maxsize=24)
def _population(equilibrium: Equilibrium, tracer: Tracer, grid: RowGrid, start: int, stop: int) -> Population:
    # More nodes go with more rays, a lower cut in f and better phases, so that one number governs them all.
    rays, accuracy = round(RAYS_PER_NODE * grid.velocities), max(10 ** -(2 + grid.velocities / 6), 1e-11)
    reach = grid.radial.extent * grid.trim
    return populate(equilibrium, tracer, grid.radii[start:stop], reach, (rays, grid.velocities), accuracy)


@lru_cache(maxsize=8)
def _stretch_tables(count: int) -> tuple[Array, Array, Array]:
    """How a ray of `count` nodes is read at the ends and the Gauss nodes of its dyadic stretches."""
    nodes, weights = gauss(PANEL)
    number = np.arange(2 * STRETCHES).clip(1)
    parts = 2 ** np.floor(np.log2(number))[:, None]
    fine = interpolation_matrix(count, ((number[:, None] - parts + nodes) / parts).ravel())
    to_marks = interpolation_matrix(count, np.linspace(0, 1, STRETCHES + 1)).T.copy()
    return to_marks, fine.reshape(len(number), PANEL, count), weights / parts


def row_block(
    population: Population, radii: Array, potentials: Array, m: int, library: Library, poles: PoleGrid
) -> Array:
    """The strengths W dp, as [row, pole, n], for rows where the basis has potentials[row, n]."""
    stars, count = population.stars, population.energy_slope.shape[1]
    columns = (
        *library.grid.place(stars.apocentre, stars.x),
        stars.radial_frequency,
        stars.azimuthal_frequency,
        stars.radial_phase,
        stars.angle_offset,
        population.energy_slope,
        population.momentum_slope,
        population.v_theta / radii[population.row, None],
    )
    moments = np.zeros((len(radii), len(poles.nodes), potentials.shape[1]))
    lowest = int(harmonic_range(m, library.highest_harmonic)[0])
    gauss_weights = gauss(count)[1]
    kernels.deposit_rays(
        *(library.spline, population.row, np.stack(columns, axis=1), m, lowest),
        *(poles.edges, poles.stride, gauss_weights, *_stretch_tables(count), potentials, moments),
    )
    to_nodes = np.linalg.inv(np.vander(2 * gauss(PANEL)[0] - 1, increasing=True)).T
    return (to_nodes @ moments.reshape(-1, PANEL, potentials.shape[1])).reshape(moments.shape)
