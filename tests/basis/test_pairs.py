"""The numerical pairs against analytic ones, and against Poisson's integral done directly."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import lpmv

from hpcmodes.basis.pairs import make_basis

# Six-point interpolation in the tables leaves about 1e-6 in the last function.
TABLES = 5e-6


@pytest.mark.parametrize("m", [0, 1, 2, 4, 9])
def test_equal_scales_give_the_pairs_of_clutton_brock(m):
    r, scale = np.geomspace(0.01, 100, 60), 1.7
    basis, q = make_basis(m, 12, scale, scale), (r / scale) ** 2
    for n in range(12):
        exact = lpmv(m, m + n, (1 - q) / (1 + q)) / np.sqrt(1 + q)
        potential, density = basis.potential(r)[:, n], basis.density(r)[:, n]
        exact *= potential @ exact / (exact @ exact)
        assert potential == pytest.approx(exact, abs=TABLES * np.abs(exact).max())
        pair = (2 * (m + n) + 1) / (2 * np.pi * scale) * exact / (1 + q)
        assert density == pytest.approx(pair, abs=TABLES * np.abs(pair).max())


@pytest.mark.parametrize("m", [0, 2])
def test_softened_potentials_are_the_plummer_integral(m):
    basis, softening, r = make_basis(m, 6, 0.4, 3.0, 0.2), 0.2, 0.9
    angle = np.arange(0.5, 200) * np.pi / 200

    def ring(log_s):
        s = np.exp(log_s)
        distance = np.sqrt(r**2 + s**2 - 2 * r * s * np.cos(angle) + softening**2)
        return 2 * np.pi * s**2 * basis.density(np.array(s))[5] * np.mean(np.cos(m * angle) / distance)

    direct = quad(ring, -10, 10, limit=200, epsabs=1e-7, epsrel=1e-7)[0]
    assert basis.potential(np.array(r))[5] == pytest.approx(direct, abs=TABLES)


@pytest.mark.parametrize(("m", "softening"), [(0, 0.0), (1, 0.0), (3, 0.02), (12, 0.0)])
def test_pairs_are_orthonormal_and_nested(m, softening):
    r = np.geomspace(1e-5, 1e5, 6000)
    large, small = (make_basis(m, size, 0.3, 4.0, softening) for size in (40, 15))
    energy = 2 * np.pi * np.log(r[1] / r[0]) * large.potential(r).T @ (large.density(r) * r[:, None] ** 2)
    assert energy == pytest.approx(np.eye(40), abs=2 * TABLES)
    assert small.potential(r) == pytest.approx(large.potential(r)[:, :15], abs=2 * TABLES)


def test_heavy_softening_leaves_a_basis_that_still_spans_the_kernel():
    # Most of these functions have next to no energy. The self-energy of a softened Kuzmin disk is 1/(2 + e).
    r = np.geomspace(1e-5, 1e7, 6000)
    basis, mass = make_basis(0, 60, 0.3, 2.0, 1.0), r**2 / (1 + r**2) ** 1.5 * np.log(r[1] / r[0])
    assert np.sum((mass @ basis.potential(r)) ** 2) == pytest.approx(1 / 3, rel=2 * TABLES)
