"""Dehnen disks: their moments against a closed form, and those that are matched to their profiles."""

import numpy as np
import pytest
from commandline import ROOT
from scipy.special import i0e, i1e

import hpcmodes
from hpcmodes.disks.survey.self_gravity import SelfGravity

pytestmark = pytest.mark.filterwarnings("ignore::hpcmodes.HpcmodesWarning")

HALO = {"kind": "logarithmic", "velocity": 1.0, "scale": 0.8}
POTENTIALS = {
    "cored": [HALO],
    "bulge": [HALO, {"kind": "plummer", "mass": 0.05, "scale": 0.03}],
    "cusp": [HALO, {"kind": "hernquist", "mass": 0.2, "scale": 0.2}],
    "flat": [{"kind": "mestel", "velocity": 1.0, "scale": 1.0}],
    "finite": [{"kind": "kuzmin", "mass": 3.0, "scale": 1.5}],
}
BODY = np.linspace(0.03, 3, 40)


def exponential(central, scale=1.0):
    return {"kind": "exponential", "central": central, "scale": scale, "core": 0.3}


def dehnen(potential, central=0.2, **keys):
    keys = keys if "dispersion" in keys else {"toomre_q": 1.5, **keys}
    stars = {"kind": "dehnen", "surface_density": exponential(central), **keys}
    return hpcmodes.disk(potential=POTENTIALS[potential], df=stars)


def closed_form(disk, r):
    """Sigma, the mean v_theta and sigma_r. As f = A(E) exp(beta J), the angle gives Bessel functions."""
    stars, r = disk.equilibrium, r[:, None]
    circular = r * np.sqrt(stars.potential.omega_squared(r))
    phase = np.linspace(-np.arcsinh(1e3), np.arcsinh(1e6), 6001)[1:]  # crowded about the circular speed
    v = circular * (1 + np.sinh(phase) / 1e3)
    energy = stars.potential.binding(r) - v**2 / 2
    along = stars.phase_density(energy, r * v)  # where v_r = 0
    z = r * v * stars.gradient(energy, r * v)[1] / (along + 1e-300) + 1e-300
    ring = 2 * np.pi * along * v * circular * np.cosh(phase) / 1e3 * (phase[1] - phase[0])
    mass, flux, pressure = (np.sum(ring * g, 1) for g in (i0e(z), v * i1e(z), v**2 * i1e(z) / z))
    return mass, flux / mass, np.sqrt(pressure / mass)


def density_miss(disk, central=0.2):
    wanted = central * np.exp(0.3 - np.hypot(BODY, 0.3))
    return np.abs(closed_form(disk, BODY)[0] / wanted - 1).max()


@pytest.mark.parametrize("central", [0.003, 0.2])
@pytest.mark.parametrize("potential", POTENTIALS)
def test_the_closed_form_gives_the_moments_of_the_velocity_plane(potential, central):
    disk, r = dehnen(potential, central), np.geomspace(0.1, 12, 9)
    moments = disk.equilibrium.moments(r)
    found = moments.surface_density, moments.streaming, moments.sigma_r
    # The plane's quadrature is the coarser, where a cold peak stands on hot wings.
    np.testing.assert_allclose(found, closed_form(disk, r), rtol=1e-4)
    rough = disk.equilibrium.rough_moments(r, 1.0)
    np.testing.assert_allclose(rough.sigma_r, moments.sigma_r, rtol=0.02)  # it promises about a per cent


@pytest.mark.parametrize("potential", POTENTIALS)
def test_a_matched_disk_has_its_surface_density(potential):
    assert density_miss(dehnen(potential, match=True)) < 0.05 < density_miss(dehnen(potential))


@pytest.mark.parametrize("potential", ["bulge", "cusp"])
def test_the_check_of_q_sees_the_faint_hot_wings_of_a_nucleus(potential):
    disk, r = dehnen(potential, match=True), np.array([0.01, 0.03, 0.06])
    density, _, sigma_r = closed_form(disk, r)
    q = sigma_r * np.sqrt(disk.equilibrium.potential.kappa_squared(r)) / (3.36 * density)
    # Without the stars under 1e-6 of the peak of f, Q is 1% too low in the bulge and 60% in the cusp.
    assert [1.5 * disk.components[0].targets.warmth(each) for each in r] == pytest.approx(q, rel=5e-3)


def test_a_matched_disk_has_its_dispersion_where_both_can_hold():
    disk = dehnen("cored", dispersion=exponential(0.3, 2.0), match=True)
    wanted = 0.3 * np.exp((0.3 - np.hypot(BODY, 0.3)) / 2)
    found = disk.equilibrium.moments(BODY).sigma_r
    np.testing.assert_allclose(found, wanted, rtol=0.03)  # its weight in the fit
    assert not [warning for warning in disk.warnings() if "halo" not in warning]


def test_the_density_wins_over_a_dispersion_that_the_potential_cannot_hold():
    disk = dehnen("cored", dispersion={"kind": "constant", "value": 1.5}, match=True)
    assert density_miss(disk) < 0.05
    miss = np.abs(disk.equilibrium.moments(BODY).sigma_r / 1.5 - 1).max()
    assert disk.describe()["sigma_r_miss"] == pytest.approx(miss, abs=0.03)  # they sample other radii
    assert any("to keep the surface density, sigma_r falls" in warning for warning in disk.warnings())


def test_the_gradient_of_a_matched_f_is_its_slope():
    stars = dehnen("bulge", match=True).equilibrium
    energy, momentum = stars.at_apocentre(np.geomspace(0.01, 6, 60)[:, None], np.array([0.7, 0.9, 0.99]))
    f, step = stars.phase_density, 1e-7
    assert (f(energy, momentum) > 0).all()
    for slope, (a, b) in zip(stars.gradient(energy, momentum), step * np.eye(2), strict=True):
        difference = (f(energy + a, momentum + b) - f(energy - a, momentum - b)) / (2 * step)
        np.testing.assert_allclose(slope / f(energy, momentum), difference / f(energy, momentum), 1e-4, 1e-5)


def test_a_bulge_leaves_no_cold_spike_at_the_centre():
    r = np.geomspace(1e-4, 0.05, 20)
    spread = dehnen("bulge", match=True).equilibrium.moments(r).sigma_r
    assert spread.max() < 1.5 * spread.min()  # while v_c rises 200 times


def test_a_small_nucleus_that_is_far_too_cold_brings_a_warning():
    r = np.geomspace(0.01, 8, 120)
    density = 0.05 * np.exp(-np.hypot(r, 0.3)) + 0.8 * np.exp(-((r / 0.07) ** 2))
    stars = {"kind": "dehnen", "surface_density": {"radii": r, "values": density}, "toomre_q": 1.5}
    disk = hpcmodes.disk(potential=[HALO], df=stars | {"match": True})
    profiles = disk.profiles(np.linspace(0.01, 2, 200))
    cold = profiles.toomre_q < 0.75 * 1.5
    assert profiles.toomre_q.min() < 0.5
    assert profiles.disk_mass[cold].max() < 0.1 * profiles.disk_mass[-1]
    assert any("to keep the surface density, toomre_q falls" in warning for warning in disk.warnings())


@pytest.mark.parametrize(("draw", "error"), [(0, 1e-5), (1, 1e-3)])
def test_the_pull_of_a_fitted_disk_is_as_good_as_its_series_promises(draw, error):
    disk = hpcmodes.disk("sparc", file=str(ROOT / "jobs" / "Tutorial_rotmod.dat"), draw=draw)
    r, fine = disk.radii(50), SelfGravity(disk.equilibrium, None)
    speeds, truth = disk.gravity.pull(r)[0] / r, fine.pull(r)[0] / r
    assert disk.gravity.cut == error
    assert speeds == pytest.approx(truth, abs=error / 2 * truth.max())  # it promises about a quarter
