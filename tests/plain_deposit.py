"""The deposit kernel's twin in plain NumPy: slow, but easy to read, and what the kernel is tested against."""

import numpy as np
from scipy.interpolate import NdBSpline

from hpcmodes.numerics.arrays import Array
from hpcmodes.numerics.quadrature import gauss
from hpcmodes.orbits.library import Library
from hpcmodes.orbits.tracing import harmonic_range
from hpcmodes.response.cauchy import PANEL
from hpcmodes.response.poles import PoleGrid
from hpcmodes.response.stars.population import Population

TAIL = 3.0


def _harmonics(m: int, limit: int, sense: float) -> tuple[Array, Array]:
    """The l that are kept for stars that turn this way, and the two beyond them that stand for the rest."""
    fewer = (3 * limit + 4) // 5 if m else limit
    down, up = fewer if sense > 0 else limit, fewer if sense < 0 else limit
    beyond = np.maximum(2, np.array([down, up]) * (np.sqrt(TAIL / (TAIL - 2)) - 1) + 0.55).astype(int)
    return np.arange(-m - down, up + 1), np.array([-m - down - beyond[0], up + beyond[1]])


def plain_rows(
    population: Population, radii: Array, potentials: Array, m: int, library: Library, poles: PoleGrid
) -> Array:
    """What `row_block` gives if it resamples no ray: the strengths W dp, as [row, pole, n]."""
    stars, size, limit = population.stars, potentials.shape[1], library.highest_harmonic
    every = harmonic_range(m, limit)
    knots = tuple(np.arange(-5.0, count + 1) for count in library.spline.shape[:2])
    spline = NdBSpline(knots, library.spline[..., : len(every) * size].astype(float), 5)
    places = np.stack(library.grid.place(stars.apocentre, stars.x), axis=-1)
    strengths = np.zeros((len(radii), len(poles.nodes), size))
    for ray, row in enumerate(population.row):
        # Arrays are [node, l, n].
        omega_r, omega_theta = stars.radial_frequency[ray, :, None], stars.azimuthal_frequency[ray, :, None]
        turning = population.v_theta[ray, :, None] / radii[row]
        kept, outer = _harmonics(m, limit, turning[0, 0])
        coefficients = spline(places[ray]).reshape(-1, len(every), size)[:, kept - every[0]]
        phases = kept * stars.radial_phase[ray, :, None] - m * stars.angle_offset[ray, :, None]
        terms = coefficients * np.cos(phases)[..., None]

        # Over all l the terms sum to V_n, and l times them to V_n m (v_theta / r - omega_theta) / omega_r.
        rest = potentials[row] - terms.sum(1)
        moment = potentials[row] * m * (turning - omega_theta) / omega_r - kept @ terms
        upper = (moment - outer[0] * rest) / (outer[1] - outer[0])
        terms = np.concatenate([terms, np.stack([rest - upper, upper], axis=1)], axis=1)

        p, end = np.append(kept, outer) * omega_r + m * omega_theta, poles.edges[-1]
        drive = p * population.energy_slope[ray, :, None] - m * population.momentum_slope[ray, :, None]
        drive *= gauss(len(p))[1][:, None] * end / np.abs(p).clip(end)  # far out, only drive / p matters
        panel, shares = poles.shares(p.ravel().clip(-end, end))
        amounts = shares[..., None] * (drive[..., None] * terms).reshape(-1, 1, size)
        np.add.at(strengths[row], PANEL * panel[:, None] + np.arange(PANEL), amounts)
    return strengths
