"""Spheres that are given by their density, against closed forms, galpy and their own definitions."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import gamma, gammainc, gammaincinv, k0

from hpcmodes.disks.potentials.analytic import Hernquist, Kuzmin, MiyamotoNagai, Sum
from hpcmodes.disks.potentials.spheres import Burkert, Dehnen, Einasto, Sersic
from hpcmodes.disks.sphere import LiveSphere

R = np.geomspace(1e-3, 1e3, 25)
QUADRATURE = 1e-9  # the tables are made for 1e-11


def enclosed(term, r):
    return r**3 * term.omega_squared(r)


def density(term, r):
    return LiveSphere("", term, term).density(r)


@pytest.mark.parametrize("name", ["binding", "omega_squared", "kappa_squared"])
def test_dehnens_slope_of_one_is_hernquists_sphere_even_beyond_the_table(name):
    r = np.geomspace(1e-25, 1e25, 101)
    ours, exact = (getattr(term, name)(r) for term in (Dehnen(2, 3, 1), Hernquist(2, 3)))
    assert ours == pytest.approx(exact, rel=QUADRATURE, abs=0)


@pytest.mark.parametrize("slope", [0, 0.5, 1.5, 2, 2.9])
def test_dehnens_potential(slope):
    y = R / (R + 3)
    exact = -np.log(y) if slope == 2 else (1 - y ** (2 - slope)) / (2 - slope)
    assert Dehnen(2, 3, slope).binding(R) == pytest.approx(2 / 3 * exact, rel=QUADRATURE)
    assert enclosed(Dehnen(2, 3, slope), R) == pytest.approx(2 * y ** (3 - slope), rel=QUADRATURE, abs=0)


@pytest.mark.parametrize("n", [0.5, 1, 6, 12])
def test_einastos_mass_is_an_incomplete_gamma_function(n):
    exact = 2 * gammainc(3 * n, 2 * n * (R / 3) ** (1 / n))
    assert enclosed(Einasto(2, 3, n), R) == pytest.approx(exact, rel=QUADRATURE, abs=0)


def test_burkerts_sphere_and_the_miyamoto_nagai_disk_are_galpys(galpy):
    r = R[6:]  # its closed form cancels further in
    for ours, theirs in [
        (Burkert(2, 3), galpy.BurkertPotential(amp=2 / (4 * np.pi * 27), a=3)),
        (MiyamotoNagai(2, 3, 0.4), galpy.MiyamotoNagaiPotential(amp=2, a=3, b=0.4)),
    ]:
        exact = np.array([[-theirs(x, 0), theirs.omegac(x) ** 2, theirs.epifreq(x) ** 2] for x in r]).T
        found = [ours.binding(r), ours.omega_squared(r), ours.kappa_squared(r)]
        assert np.array(found) == pytest.approx(exact, rel=1e-7, abs=0)


@pytest.mark.parametrize("n", [0.5, 0.8, 2.5, 4, 12])
def test_sersics_sphere_projects_to_his_law(n):
    term, b = Sersic(2, 3, n), gammaincinv(2 * n, 0.5)
    for radius in (0.05, 3.0, 7.0):
        t = np.arange(0.005, 25, 0.01)
        seen = 2 * 0.01 * np.sum(density(term, radius * np.cosh(t)) * radius * np.cosh(t))
        law = 2 * b ** (2 * n) / (2 * np.pi * n * gamma(2 * n) * 9) * np.exp(-b * (radius / 3) ** (1 / n))
        assert seen == pytest.approx(law, rel=QUADRATURE)


def test_an_exponential_deprojects_to_a_bessel_function():
    b, r = gammaincinv(2, 0.5), R[R < 100]
    assert density(Sersic(1, 1, 1), r) == pytest.approx(b**3 / 2 / np.pi**2 * k0(b * r), QUADRATURE, 0)


@pytest.mark.parametrize("term", [Sersic(1, 1, 0.6), Sersic(1, 1, 4), Einasto(1, 1, 0.7), Dehnen(1, 1, 1.5)])
def test_the_stars_add_up_to_the_density_where_it_falls_exponentially_too(term):
    sphere = LiveSphere("bulge", term, Sum((term, Kuzmin(3, 4))))
    assert sphere.negative_mass[0] == 0
    for r in np.array([[0.1], [3.0]]):
        here = sphere.potential.binding(r)
        total = quad(
            lambda v, here=here: v * v * sphere.distribution(here - v * v / 2)[0][0], 0, np.sqrt(2 * here[0])
        )[0]
        assert 4 * np.pi * total == pytest.approx(sphere.density(r)[0], rel=1e-5)  # as in test_sphere.py


def test_the_mass_of_a_negative_f_is_what_leaving_it_out_adds():
    bulge = Kuzmin(1.0, 0.7)
    sphere = LiveSphere("bulge", bulge, Sum((bulge, Hernquist(0.01, 0.05))))
    share, radii = sphere.negative_mass
    r, (v, dv) = np.linspace(0, radii[-1] * 1.1, 101)[1:], np.linspace(0, 2, 4001, retstep=True)
    f = sphere.distribution(sphere.potential.binding(r)[:, None] - v * v / 2)[0]
    added = 4 * np.pi * r[0] * r**2 @ (4 * np.pi * dv * f @ v**2 - sphere.density(r))
    # The share is a sum over steps of 0.08 in ln r, with square-root ends.
    assert f.min() == 0 and share == pytest.approx(added / enclosed(bulge, 0.7), rel=0.1)
