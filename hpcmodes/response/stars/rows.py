"""The rows: at each radius, the density that answers V_n, as rho'_n = int W_n(r, p) / (p - omega) dp.

W collects (p_l df/dE - m df/dJ) V_nl cos(l omega_r t - m theta_p) d^2v at the poles p_l = l omega_r +
m omega_theta. The harmonics that are left out are not dropped. Summed over all l, V_nl cos(...) gives V_n(r),
and p_l V_nl cos(...) gives m V_n(r) v_theta / r. Two more poles, one past each end of the range of l, make up
what is missing from both sums. Fast poles then respond adiabatically, and slow ones like free particles.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hpcmodes.disks.base import Potential
from hpcmodes.disks.stars import StellarDisk
from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.lanes import aligned_zeros, padded
from hpcmodes.numerics.quadrature import gauss, interpolation_matrix
from hpcmodes.numerics.radial_map import RadialMap
from hpcmodes.orbits.library import Library
from hpcmodes.orbits.tracing import Tracer
from hpcmodes.response.cauchy import PANEL
from hpcmodes.response.poles import PoleGrid
from hpcmodes.response.stars import kernels
from hpcmodes.response.stars.kernels import MARKS, RULE_STEP, StarColumns
from hpcmodes.response.stars.population import Population, populate

# In distances from omega. Nodes this close integrate 1 / (p - omega) to about 1e-5, and more of them better.
_LEAP, _USUAL_VELOCITIES = 0.26, 20
_NEIGHBOURS = 6  # rows to each side, which share the orbits of a resonance that stands still


@dataclass(frozen=True)
class RowGrid:
    """Radii at Gauss nodes in cos(pi u(r)), with `velocities` nodes along each of their rays.

    These are almost evenly spaced in u, and exact at the centre for a smooth function of the plane.
    Round a `singular` centre only r times the function is smooth, and the nodes are Gauss's in u itself.
    """

    radial: RadialMap
    count: int
    velocities: int
    rays: int
    singular: bool = False

    @cached_property
    def radii(self) -> Array:
        nodes = gauss(self.count)[0]
        return self.radial.radius(nodes if self.singular else np.arccos(1 - 2 * nodes) / np.pi)

    @property
    def areas(self) -> Array:
        """Weights for int d^2x."""
        nodes, weights = gauss(self.count)
        widths = weights if self.singular else weights / (np.pi * np.sqrt(nodes * (1 - nodes)))
        return 2 * np.pi * self.radii / self.radial.slope(self.radii) * widths

    def shears(self, potential: Potential, m: int) -> Array:
        """|d ln p| from row to row, for the resonance p = m Omega + l kappa that moves least near each row.

        Where one stands still, as at the top of Omega - kappa/2, its orbits truly stay in phase for long.
        """
        omega, kappa = np.sqrt([potential.omega_squared(self.radii), potential.kappa_squared(self.radii)])
        p = m * omega + np.arange(-m - 1, 2)[:, None] * kappa  # to the outer Lindblad resonance of each sense
        steps = np.abs(np.diff(np.log(np.abs(p[p.any(1)]).clip(1e-300)))).min(0)
        return sliding_window_view(np.pad(steps, _NEIGHBOURS, "edge"), 2 * _NEIGHBOURS).min(1)

    @property
    def tail(self) -> float:
        """The power of 1 / l by which the harmonics that are left out fall.

        A singular centre gives a passing star a kick in proportion to its pericentre r, in all l up to 1 / r.
        Summed over the stars, the squares of those fall as l^-3. Elsewhere no one power holds, and 5 serves.
        """
        return 3.0 if self.singular else 5.0

    def leap(self, poles: PoleGrid) -> float:
        """The panels between a ray's neighbouring nodes, up to which these need no help."""
        return _LEAP * poles.density / PANEL * (_USUAL_VELOCITIES / self.velocities) ** 0.5

    def population(self, equilibrium: StellarDisk, tracer: Tracer, block: slice) -> Population:
        """The stars of a block of rows. Every m shares them."""
        return _population(equilibrium, tracer, self, block.start, block.stop)


@lru_cache(maxsize=24)
def _population(equilibrium: StellarDisk, tracer: Tracer, grid: RowGrid, start: int, stop: int) -> Population:
    # Each number of nodes has a cut in f of its own, so that a step in one changes no error of the other.
    fan, ray = (max(10 ** -(3.5 + digits), 1e-11) for digits in (grid.rays / 5, grid.velocities / 12.5))
    radii, shape = grid.radii[start:stop], (grid.rays, grid.velocities)
    return populate(equilibrium, tracer, radii, grid.radial.extent, shape, (fan, ray))


def _rule(count: int, width: int) -> Array:
    """Gauss nodes, weights and barycentric weights, padded with nodes that have no weight."""
    rule, (nodes, weights) = aligned_zeros((3, width)), gauss(count)
    rule[kernels.ABSCISSA] = 2
    rule[:, :count] = nodes, weights, (-1) ** np.arange(count) * np.sqrt(nodes * (1 - nodes) * weights)
    return rule


@lru_cache(maxsize=16)
def _ray_tables(count: int) -> tuple[Array, Array, Array]:
    """For a ray of `count` nodes: its rule, how it is read at the marks, and the rules for its stays."""
    to_marks = aligned_zeros((count, padded(MARKS + 1)))
    to_marks[:, : MARKS + 1] = interpolation_matrix(count, np.linspace(0, 1, MARKS + 1)).T
    counts = range(RULE_STEP, PANEL + count // 2 + RULE_STEP + 1, RULE_STEP)
    rules = np.array([_rule(each, padded(counts[-1])) for each in counts])
    return _rule(count, padded(count)), to_marks, rules


def row_block(
    population: Population,
    radii: Array,
    potentials: Array,
    m: int,
    library: Library,
    poles: PoleGrid,
    leap: float,
    tail: float,
) -> tuple[Array, Array]:
    """The strengths W dp as [row, pole, n], for rows where the basis has potentials[row, n], and their units.

    Single precision has a narrow range, so each row is in a unit of its own. `leap` and `tail` are
    `deposit_rays`'s.
    """
    stars, size, row = population.stars, potentials.shape[1], population.row
    units = np.full(len(radii), 1e-300)
    drive = np.abs(population.energy_slope) * stars.radial_frequency + np.abs(population.momentum_slope)
    np.maximum.at(units, row, drive.max(1))
    places, shape = library.grid.place(stars.apocentre, stars.x), library.spline.shape
    outward, across = (
        np.minimum(each.astype(int), count - 6) for each, count in zip(places, shape, strict=False)
    )
    phase, offset = stars.radial_phase.astype(np.float32), (m * stars.angle_offset).astype(np.float32)
    turning = population.v_theta / radii[row, None]
    columns = StarColumns(
        *(places[0] - outward, places[1] - across, stars.radial_frequency, stars.azimuthal_frequency),
        *(np.cos(phase), np.sin(phase), np.cos(offset), np.sin(offset)),
        energy_slope=population.energy_slope / units[row, None],
        momentum_slope=population.momentum_slope * (m / units[row, None]),
        mean_harmonic=m * (turning - stars.azimuthal_frequency) / stars.radial_frequency,
    )
    count = turning.shape[1]
    stacked = aligned_zeros((len(row), len(columns), padded(count)))
    for index, column in enumerate(columns):
        stacked[:, index, :count] = column
    strengths = aligned_zeros((len(radii), len(poles.nodes), padded(size)))
    here = aligned_zeros((len(radii), padded(size)))
    here[:, :size] = potentials
    kernels.deposit_rays(
        *(
            library.spline,
            row,
            np.sign(turning[:, 0]).astype(int),
            outward * shape[1] + across,
            stacked,
            here,
        ),
        (m, library.highest_harmonic, size),
        tail,
        *(poles.edges.astype(np.float32), leap, *_ray_tables(count), strengths),
    )
    return strengths, units
