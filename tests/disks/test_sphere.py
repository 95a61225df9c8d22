"""Eddington's formula against closed forms, and against the density that it must give back."""

import numpy as np
import pytest
from scipy.integrate import quad

from hpcmodes.disks.potentials.analytic import NFW, Hernquist, Isochrone, Kuzmin, Logarithmic, Sum
from hpcmodes.disks.sphere import LiveSphere
from hpcmodes.errors import InputError
from hpcmodes.inputs.curves.fitting import Fitter
from hpcmodes.inputs.schema import Table

RADII = np.geomspace(0.02, 200, 30)
SPLINE_ERROR = 1e-5  # of quintics at steps of 0.08 in ln r, differentiated twice


def alone(term):
    return LiveSphere("halo", term, term)


def test_plummers_sphere_is_a_polytrope():
    term = Kuzmin(2.0, 3.0)
    energy = term.binding(RADII)
    f, slope = alone(term).distribution(energy)
    exact = 24 * np.sqrt(2) / (7 * np.pi**3) * 3.0**2 / 2.0**4 * energy**3.5
    assert f == pytest.approx(exact, rel=SPLINE_ERROR, abs=0)
    assert slope == pytest.approx(3.5 * exact / energy, rel=SPLINE_ERROR, abs=0)


def test_hernquists_sphere_has_its_closed_form():
    def exact(energy):
        q = np.sqrt(energy * 7 / 14)
        bracket = 3 * np.arcsin(q) + q * np.sqrt(1 - q * q) * (1 - 2 * q * q) * (8 * q**4 - 8 * q * q - 3)
        return 14 / (8 * np.sqrt(2) * np.pi**3 * 7**3 * 2**1.5) * bracket / (1 - q * q) ** 2.5

    term = Hernquist(14.0, 7.0)
    energy = term.binding(RADII)
    f, slope = alone(term).distribution(energy)
    assert f == pytest.approx(exact(energy), rel=SPLINE_ERROR, abs=0)
    assert slope == pytest.approx(exact(energy + 1e-30j).imag / 1e-30, rel=SPLINE_ERROR, abs=0)


@pytest.mark.parametrize("term", [Kuzmin(2, 3), Isochrone(2, 3), Hernquist(2, 3), NFW(2, 3)])
def test_the_density_obeys_poissons_equation(term):
    laplacian = term.kappa_squared(RADII) - term.omega_squared(RADII)
    assert 4 * np.pi * alone(term).density(RADII) == pytest.approx(laplacian, rel=1e-9, abs=0)


_ROWS = np.linspace(0.2, 12, 30)
_CURVE = Table(kind="table", radii=_ROWS.tolist(), values=np.tanh(_ROWS).tolist())


@pytest.mark.parametrize(
    "rest", [Kuzmin(1.6, 1.3), Logarithmic(1.0, 0.5), Fitter(None).rotation_curve(_CURVE, "curve")]
)
@pytest.mark.parametrize(("term", "fade"), [(Hernquist(1, 0.3), np.inf), (NFW(9, 8), 100.0)])
def test_the_stars_add_up_to_the_density_in_any_potential(term, fade, rest):
    sphere = LiveSphere("halo", term, Sum((term, rest)), fade=fade)
    for r in np.array([[0.3], [5.0]]):
        here = sphere.potential.binding(r)
        fastest = np.sqrt(2 * (here - sphere.potential.binding(1e4 * r)))[0]
        total = quad(lambda v, here=here: v * v * sphere.distribution(here - v * v / 2)[0][0], 0, fastest)[0]
        assert 4 * np.pi * total == pytest.approx(sphere.density(r)[0], rel=SPLINE_ERROR)


def test_a_core_round_a_cusp_is_refused():
    halo = Kuzmin(10.0, 5.0)
    with pytest.raises(InputError, match=r"halo cannot be live.*inside r = \d.*give it a cusp"):
        LiveSphere("halo", halo, Sum((halo, Hernquist(0.5, 0.2)))).check()


def test_spheres_are_equal_by_value():
    def build(name, mass):
        return LiveSphere(name, Hernquist(14, 7), Sum((Kuzmin(mass, 1.3), Hernquist(14, 7))))

    assert len({build("one", 1.6), build("other", 1.6), build("one", 1.7)}) == 2
