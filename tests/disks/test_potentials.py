"""One suite that every potential must pass, and each one's values against an outside truth."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import j0, j1

from hpcmodes.disks.potentials import analytic as potentials
from hpcmodes.disks.units import GRAVITY, Units
from hpcmodes.errors import InputError
from hpcmodes.inputs.curves.fitting import Fitter
from hpcmodes.inputs.keywords import (
    _terms,  # older galpy gives a sum as a list
    make_disk,
)
from hpcmodes.inputs.libraries import adapt
from hpcmodes.inputs.schema import Table
from hpcmodes.numerics.quadrature import gauss

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:hpcmodes")

TWO_KUZMINS = potentials.Sum((potentials.Kuzmin(1, 1), potentials.Kuzmin(4.4, 4.4)))
ROWS = np.arange(1, 61) * 0.2
PROBES = np.geomspace(0.01, 100, 41)


def speed(potential, r):
    return r * np.sqrt(potential.omega_squared(r))


def from_rotation_curve(r, speeds, scatter=None):
    table = Table(kind="table", radii=r.tolist(), values=speeds.tolist(), scatter=scatter)
    return Fitter(None).rotation_curve(table, "curve")


def noisy_curve(seed, noise=0.02):
    return speed(TWO_KUZMINS, ROWS) + 0.75 * noise * np.random.default_rng(seed).normal(size=len(ROWS))


MAKERS = {
    "kuzmin": lambda get: potentials.Kuzmin(2.0, 0.7),
    "isochrone": lambda get: potentials.Isochrone(2.0, 0.7),
    "logarithmic": lambda get: potentials.Logarithmic(1.3, 0.7),
    "mestel": lambda get: potentials.Mestel(1.3, 0.7),
    "hernquist": lambda get: potentials.Hernquist(2.0, 0.7),
    "nfw": lambda get: potentials.NFW(2.0, 0.7),
    "exponential-disk": lambda get: potentials.ExponentialDisk(2.0, 0.7),
    "sum": lambda get: TWO_KUZMINS,
    "table": lambda get: from_rotation_curve(ROWS, speed(TWO_KUZMINS, ROWS)),
    "noisy table": lambda get: from_rotation_curve(ROWS, noisy_curve(0)),
    "rising table": lambda get: from_rotation_curve(ROWS[:6], ROWS[:6] ** 0.7),
    "galpy": lambda get: adapt(_terms(get("galpy").MWPotential2014), None)[0],
    "gala": lambda get: adapt([get("gala").HernquistPotential(m=2.0, c=0.7)], None)[0],
}


@pytest.fixture(scope="module", params=MAKERS)
def potential(request):
    return MAKERS[request.param](request.getfixturevalue)


def across(integrand, edges):
    """The integral over each interval between edges, by a Gauss rule that is exact at these widths."""
    nodes, weights = gauss(12)
    widths = np.diff(edges)
    return integrand(edges[:-1, None] + widths[:, None] * nodes) @ weights * widths


EDGES = np.geomspace(1e-7, 1e4, 6001)


def test_the_force_is_the_slope_of_the_potential(potential):
    binding = potential.binding(EDGES)
    work = across(lambda r: r * potential.omega_squared(r), EDGES)
    # Round-off of V, which near a table's zero point is that of its largest value.
    floor = 2e-13 * np.abs(binding[1:]) + 2e-15 * np.abs(binding).max()
    assert (np.abs(work + np.diff(binding)) < 1e-10 * work + floor).all()


def test_kappa_is_the_slope_of_the_angular_momentum(potential):
    gain = across(lambda r: r**3 * potential.kappa_squared(r), EDGES)
    # kappa^2 of a sampled force has steps between its pieces, which the rule does not resolve.
    np.testing.assert_allclose(gain, np.diff(EDGES**4 * potential.omega_squared(EDGES)), rtol=1e-6)


def test_orbits_are_stable_at_any_radius_and_shapes_are_kept(potential):
    r = np.geomspace(1e-12, 1e12, 240).reshape(4, 3, 20)
    assert np.isfinite(potential.binding(r)).all()
    for method in (potential.omega_squared, potential.kappa_squared):
        assert method(r).shape == r.shape
        assert (method(r) > 0).all()
    assert potential.binding(np.array(2.0)) == pytest.approx(potential.binding(np.array([2.0]))[0])


def test_the_exponential_disk_is_its_hankel_transform():
    disk = potentials.ExponentialDisk(2.0, 0.7)
    for r in (0.3, 2.0):
        value, pull = (
            2
            * sum(
                quad(lambda k, w=wave, r=r: w(k, r) / (1 + (0.7 * k) ** 2) ** 1.5, k, k + 20)[0]
                / (1 + (k > 3970))
                for k in np.arange(0, 4000, 20)
            )
            for wave in (lambda k, r: j0(k * r), lambda k, r: k * j1(k * r) / r)
        )
        # The oscillating tail past k = 4000.
        assert disk.binding(np.array(r)) == pytest.approx(value, rel=1e-8)
        assert disk.omega_squared(np.array(r)) == pytest.approx(pull, rel=1e-6)


def test_closed_forms_match_galpy(galpy):
    pairs = [
        (potentials.Kuzmin(2, 0.7), galpy.PlummerPotential(amp=2, b=0.7)),
        (potentials.Isochrone(2, 0.7), galpy.IsochronePotential(amp=2, b=0.7)),
        (potentials.Hernquist(2, 0.7), galpy.HernquistPotential(amp=4, a=0.7)),
        (potentials.NFW(2, 0.7), galpy.NFWPotential(amp=2, a=0.7)),
        (potentials.Logarithmic(2, 1), galpy.LogarithmicHaloPotential(amp=4, core=1)),
    ]
    for ours, theirs in pairs:
        (adapted,) = adapt([theirs], None)
        for one in (ours, adapted):
            # The adapter differentiates galpy's force, round-off and all.
            np.testing.assert_allclose(one.binding(PROBES), -theirs(PROBES, 0 * PROBES), 1e-9, 1e-12)
            np.testing.assert_allclose(one.omega_squared(PROBES), theirs.omegac(PROBES) ** 2, 1e-9)
            np.testing.assert_allclose(one.kappa_squared(PROBES), theirs.epifreq(PROBES) ** 2, 1e-8)


def test_a_galpy_force_that_overflows_far_out_is_continued(galpy):
    (adapted,) = adapt([galpy.RazorThinExponentialDiskPotential(amp=1 / (2 * np.pi), hr=1)], None)
    r, ours = np.geomspace(0.01, 100, 30), potentials.ExponentialDisk(1, 1)
    np.testing.assert_allclose(adapted.omega_squared(r), ours.omega_squared(r), 1e-8)  # galpy's round-off
    # The quadrupole, 4.5 / r^2 of the force where the sampling ends, slightly tilts the power law.
    assert adapted.omega_squared(np.array([1e4])) == pytest.approx(1e-12, rel=1e-3)


def test_galpy_lists_and_physical_scales(galpy):
    (whole,) = adapt(_terms(galpy.MWPotential2014), None)
    assert speed(whole, np.array(1.0)) == pytest.approx(1.0, abs=1e-10)  # its normalisation
    (scaled,) = adapt([galpy.PlummerPotential(normalize=1, b=0.5, ro=8, vo=220)], Units(2.0, 100.0))
    assert speed(scaled, np.array(4.0)) == pytest.approx(2.2, rel=1e-10)
    with pytest.raises(InputError, match="not axisymmetric"):
        adapt([galpy.DehnenBarPotential(), galpy.PlummerPotential()], None)


@pytest.mark.filterwarnings("ignore::hpcmodes.errors.HpcmodesWarning")
def test_a_galpy_potential_gives_the_disk_of_its_closed_form(galpy):
    df = {
        "kind": "dehnen",
        "surface_density": {"kind": "exponential", "mass": 0.3, "scale": 1},
        "toomre_q": 1.5,
    }
    halo = {"kind": "nfw", "mass": 3, "scale": 5}
    ours = make_disk(potential=[{"kind": "plummer", "mass": 1, "scale": 1}, halo], df=df)
    theirs = make_disk(potential=[galpy.PlummerPotential(b=1), halo], df=df)
    np.testing.assert_allclose(theirs.profiles([0.5, 2]).toomre_q, ours.profiles([0.5, 2]).toomre_q, 1e-7)


def test_gala_with_and_without_units(gala):
    from gala.units import galactic

    (plain,) = adapt([gala.IsochronePotential(m=2.0, b=0.7)], None)
    units = Units(3.0, 200.0)
    parts = gala.CompositePotential(
        bulge=gala.HernquistPotential(m=units.mass_msun, c=1.5, units=galactic),
        disk=gala.PlummerPotential(m=2 * units.mass_msun, b=3.0, units=galactic),
    )
    truth = potentials.Sum((potentials.Hernquist(1, 0.5), potentials.Kuzmin(2, 1)))
    for adapted, exact in ((plain, potentials.Isochrone(2, 0.7)), (adapt([parts], units)[0], truth)):
        np.testing.assert_allclose(adapted.binding(PROBES), exact.binding(PROBES), 1e-8)  # G has 10 digits
        np.testing.assert_allclose(adapted.kappa_squared(PROBES), exact.kappa_squared(PROBES), 1e-8)
    (in_kpc,) = adapt([gala.KeplerPotential(m=1e10, units=galactic)], None)
    assert speed(in_kpc, np.array(4.0)) == pytest.approx(np.sqrt(GRAVITY * 1e10 / 4), rel=1e-8)
    with pytest.raises(InputError, match="not axisymmetric"):
        adapt([gala.LogarithmicPotential(v_c=1, r_h=1, q1=0.8)], None)


def test_other_objects_are_refused():
    with pytest.raises(InputError, match="Agama potentials are not supported"):
        adapt([type("Potential", (), {"__module__": "agama"})()], None)
    with pytest.raises(InputError, match="a potential should be"):
        adapt([lambda r: 1 / r], None)


def test_a_table_gives_back_the_potential_it_was_sampled_from():
    table, r = from_rotation_curve(ROWS, speed(TWO_KUZMINS, ROWS)), np.linspace(1e-3, ROWS[-1], 500)
    # A mode to 1e-3 needs the frequencies well inside that.
    np.testing.assert_allclose(table.omega_squared(r), TWO_KUZMINS.omega_squared(r), 2e-4)
    np.testing.assert_allclose(table.kappa_squared(r), TWO_KUZMINS.kappa_squared(r), 2e-4)


@pytest.mark.parametrize("seed", range(8))
def test_noise_is_smoothed_away(seed):
    table = from_rotation_curve(ROWS, noisy_curve(seed))
    assert np.std(speed(table, ROWS) - speed(TWO_KUZMINS, ROWS)) < 0.6 * 0.015  # of the noise put in
    # Differences of the rows would be off by 50% and more. At the last rows the slope is known from one side.
    inner = ROWS[:-10]
    np.testing.assert_allclose(np.sqrt(table.kappa_squared(inner) / TWO_KUZMINS.kappa_squared(inner)), 1, 0.1)


def test_a_stated_scatter_is_the_residual_left():
    rows = noisy_curve(1)
    for scatter in (0.012, 0.02):  # the noise is 0.015; to follow it much more closely takes kappa^2 < 0
        residual = speed(from_rotation_curve(ROWS, rows, scatter), ROWS) - rows
        assert np.sqrt(np.mean(residual**2)) / rows.max() == pytest.approx(scatter, rel=0.05)


def test_past_the_last_row_a_curve_lies_between_flat_and_keplerian():
    for power, expected in ((0.5, 0.0), (-0.7, -0.5)):
        table = from_rotation_curve(ROWS, ROWS * (1 + ROWS**2) ** ((power - 1) / 2))
        assert np.diff(np.log10(speed(table, np.array([1e4, 1e5])))) == pytest.approx(expected, abs=1e-6)
