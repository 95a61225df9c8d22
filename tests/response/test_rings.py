"""The filter that makes each row stand for a ring, against the integrals that it stands for."""

import numpy as np
import pytest
from references import quiet_disk
from scipy.special import wofz

from hpcmodes.numerics.lanes import LANES, aligned_zeros
from hpcmodes.numerics.radial_map import RadialMap
from hpcmodes.response.poles import focus_on
from hpcmodes.response.stars.rings import spread_over_rings
from hpcmodes.response.stars.rows import RowGrid

RING, WIDTH = 0.08, 0.25


def spread(poles, rows):
    """As [row, pole]."""
    strengths = aligned_zeros((*rows.shape, LANES))
    strengths[..., 0] = rows
    spread_over_rings(strengths, poles, np.full(len(rows), RING))
    return strengths[..., 0]


@pytest.mark.parametrize("omega", [1.1 + 0.01j, 0.9 + 0.03j, -1.03 + 0.02j])
def test_rows_that_each_ring_at_one_frequency_sum_to_the_integral_over_radius(omega):
    # The rows sample a Gaussian in p, whose Cauchy integral is Faddeeva's function.
    sign, poles = np.sign(omega.real), focus_on(np.array([omega]), 300).grid(14)
    p = sign * np.exp(RING * np.arange(-40, 14))
    masses = RING * np.abs(p) * np.exp(-(((p - sign) / WIDTH) ** 2))
    panel, shares = poles.shares(p)
    rows = np.zeros((len(p), len(poles.widths), poles.order))
    rows[np.arange(len(p)), panel] = masses[:, None] * shares
    rows, weights = rows.reshape(len(p), -1), [1, 1j] @ poles.cauchy(np.array([omega]))[0]
    exact = 1j * np.pi * wofz((omega - sign) / WIDTH)
    # The echo comes after 2 pi / RING, when it has fallen only by exp(-80 Im omega). The filter leaves 1e-3.
    assert abs(rows.sum(0) @ weights / exact - 1) > 0.1
    assert spread(poles, rows).sum(0) @ weights == pytest.approx(exact, rel=2e-3)


def test_a_smooth_row_is_left_as_it_is():
    poles = focus_on(np.array([0.7 + 0.004j, 1.5 + 0.1j]), 300).grid(10.5)
    row = poles.weights / (1 + (poles.nodes - 1) ** 2)
    # The error of the filter's table is squared, and what is left is single precision.
    assert spread(poles, row[None])[0] == pytest.approx(row, rel=1e-4)


def test_rows_are_left_alone_where_the_inner_lindblad_resonance_turns_back():
    """In the isochrone of unit scale, Omega - kappa/2 is greatest at r = 1.58, while Omega falls."""
    potential = quiet_disk("isochrone").equilibrium.potential
    rows = RowGrid(RadialMap(1, 5, 50), 80, 20, 8)
    shears, top = rows.shears(potential, 2), np.abs(rows.radii - 1.58).argmin()
    falls = -np.gradient(np.log(potential.omega_squared(rows.radii))) / 2
    assert shears[top - 3 : top + 4].max() < 0.05 * falls[top]
    assert shears[70] > 0.5 * falls[70]  # far out all the frequencies fall together
