"""Amplitudes, masses, halos and descriptions, against an independent solver and closed forms."""

import json
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from references import quiet_disk

from hpcmodes.disks.survey.self_gravity import SelfGravity
from hpcmodes.disks.units import Units
from hpcmodes.errors import HpcmodesWarning, InputError
from hpcmodes.inputs.keywords import list_models, make_disk

# Computed by an independent action-angle solver: the mass as printed, the factor for H/D = 2.5, the central
# dispersion and Q, and the lowest H/D. Each is held to one unit of its last digit.
PAPER = {
    "vd96-I": (4.270259, 0.2138437, 0.55698, 2.0962, 2.5),
    "vd96-II": (4.295751, 0.2127276, 0.44745, 1.6865, 2.4),
    "vd96-III": (4.467897, 0.2037889, 0.34869, 1.3752, 2.2),
    "vd96-IV": (4.358679, 0.2083593, 0.25849, 0.9944, 2.6),
}
KUZMIN = {"kind": "kuzmin", "mass": 1, "scale": 1}


def kuzmin_stars(energy, momentum):
    """The isotropic distribution that gives Kuzmin's disk all of its mass."""
    return 3 / (4 * np.pi**2) * np.maximum(energy, 0) ** 2


@pytest.mark.parametrize("name", PAPER)
def test_the_papers_models(name):
    mass, factor, dispersion, q, lowest = PAPER[name]
    found = quiet_disk(name).describe()
    assert found["disk_mass"] / found["active_fraction"] == pytest.approx(mass, abs=1e-6)
    assert found["active_fraction"] == pytest.approx(factor, abs=1e-7)
    assert found["sigma_centre"] == pytest.approx(dispersion, abs=1e-5)
    assert found["q_centre"] == pytest.approx(q, abs=1e-4)
    assert found["lowest_halo_to_disk"] == pytest.approx(lowest, abs=0.05)
    assert found["halo_mass"] / found["disk_mass"] == pytest.approx(2.5, rel=1e-12)


@pytest.mark.parametrize(
    "name", [row["name"] for row in list_models() if row["name"] not in ("sparc", "snapshot")]
)
def test_a_description_is_plain_json(name):
    found = quiet_disk(name, units=Units(3.0, 200.0)).describe()
    assert json.loads(json.dumps(found, allow_nan=False)) == found
    assert {type(value) for value in found.values()} <= {str, float, type(None)}


def test_half_of_a_kuzmin_disk_leaves_a_plummer_halo():
    disk = make_disk(potential=KUZMIN, df=kuzmin_stars, active_fraction=0.5, r_max=3)
    r = np.array([0.0, 0.05, 0.5, 1.0, 3.0, 8.0])
    profiles, s = disk.profiles(r), np.hypot(1, r)
    # The velocity quadrature, and for the halo the stars left out beyond the last radius sampled.
    np.testing.assert_allclose(profiles.disk_mass, (1 - 1 / s) / 2, 1e-6, 1e-12)
    np.testing.assert_allclose(profiles.halo_mass, r**3 / s**3 / 2, 1e-5, 1e-12)
    np.testing.assert_allclose(profiles.halo_density, 3 / (8 * np.pi) / s**5, 5e-4)
    np.testing.assert_allclose(profiles.sigma_r, (4 * s) ** -0.5, 1e-6)
    assert disk.halo_to_disk == pytest.approx(27 / 10**1.5 / (1 - 10**-0.5), rel=1e-6)
    assert disk.q_centre_at(1.0) == pytest.approx(2 * np.pi / 3.36, rel=1e-6)
    assert disk.describe()["highest_active_fraction"] == pytest.approx(1, abs=2e-3)
    assert disk.rescaled(active_fraction=1.0).warnings() == []
    assert "negative density at 0 < r <" in disk.rescaled(active_fraction=1.05).warnings()[0]


@pytest.mark.parametrize("name", ["miyamoto", "isochrone"])
def test_a_self_consistent_model_has_no_halo(name):
    assert quiet_disk(name, r_max=5).halo_to_disk == pytest.approx(0, abs=2e-6)  # the velocity quadrature


def test_the_isochrones_exact_density_gives_its_pull():
    def moments(r):
        closed = (np.arcsinh(r) - r / np.hypot(1, r)) / r**3
        return SimpleNamespace(surface_density=np.where(r < 5e-3, 1 / 3 - 0.3 * r * r, closed) / (2 * np.pi))

    real, r = quiet_disk("isochrone").equilibrium, np.array([0.1, 1.0, 5.0])
    exact = SimpleNamespace(moments=moments, scales=real.scales, edge=None)
    # The Chebyshev series of Sigma is cut at 3e-7, and the whole mass is 1.
    np.testing.assert_allclose(
        SelfGravity(exact, None).pull(r)[0], r**3 * real.potential.omega_squared(r), 0, 1e-7
    )


def test_a_self_consistent_model_warns_only_above_its_own_mass():
    for name in ("isochrone", "miyamoto"):
        disk = quiet_disk(name, r_max=5)
        assert quiet_disk(name).describe()["disk_mass"] == pytest.approx(1, abs=2e-3)  # an extrapolated tail
        assert disk.warnings() == []
        assert "negative density" in disk.rescaled(active_fraction=1.2).warnings()[0]
    assert quiet_disk("zang", j_out=None).describe()["disk_mass"] is None


def test_a_negative_halo_is_a_warning_that_says_where():
    with pytest.warns(HpcmodesWarning, match=r"negative density at .* < r < .*halo_to_disk above 2\.17"):
        disk = make_disk("vd96-III", halo_to_disk=2.0)
    low, high = (float(word) for word in disk.warnings()[0].split(";")[0].split(" at ")[1].split(" < r < "))
    signs = np.sign(disk.profiles([0.9 * low, (low + high) / 2, 1.1 * high]).halo_density)
    assert list(signs) == [1, -1, 1]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        make_disk("vd96-III", halo_to_disk=2.2)


def test_the_highest_pattern_speed_with_an_inner_resonance():
    s = np.linspace(1, 6, 200001)
    exact = (1 / (np.sqrt(s) * (1 + s)) - s**-1.5 / 2).max()
    assert quiet_disk("isochrone").describe()["highest_ilr_pattern_speed"] == pytest.approx(exact, rel=1e-5)
    cusp = quiet_disk("zang").describe()
    assert cusp["highest_ilr_pattern_speed"] is None
    assert cusp["q_centre"] is None


def test_rescaling_shares_the_equilibrium_and_inverts():
    disk = quiet_disk("vd96-II", softening=0.05)
    other = disk.rescaled(halo_to_disk=4.0)
    assert other.equilibrium is disk.equilibrium
    assert other.softening == 0.05
    assert disk.rescaled(active_fraction=other.amplitude).halo_to_disk == pytest.approx(4.0, rel=1e-13)
    for bad in (
        {},
        {"halo_to_disk": -1.0},
        {"active_fraction": np.nan},
        {"halo_to_disk": 1, "active_fraction": 1},
    ):
        with pytest.raises(InputError):
            disk.rescaled(**bad)


@pytest.mark.filterwarnings("ignore::hpcmodes.errors.HpcmodesWarning")
@pytest.mark.parametrize(("length", "mass"), [(1e-3, 40.0), (2500.0, 1e9)])
def test_results_do_not_depend_on_the_units(length, mass):
    def described(length, mass):
        density = {"kind": "exponential", "mass": 0.3 * mass, "scale": length, "core": 0.4 * length}
        potential = {"kind": "isochrone", "mass": 4 * mass, "scale": length}
        df = {"kind": "dehnen", "surface_density": density, "toomre_q": 1.5}
        return make_disk(potential=potential, df=df, r_max=4 * length).describe()

    plain, scaled = described(1.0, 1.0), described(length, mass)
    for key in ("halo_to_disk", "q_centre"):
        assert scaled[key] == pytest.approx(plain[key], rel=1e-5)  # the velocity quadrature


def test_units():
    units = Units(length_kpc=8.0, velocity_kms=220.0)
    # From 1 kpc = 3.0857e16 km, 1 Myr = 3.15576e13 s and G M_sun = 1.32712e11 km^3/s^2.
    assert units.time_myr == pytest.approx(35.556, abs=1e-3)
    assert units.mass_msun == pytest.approx(9.003e10, rel=1e-4)
    assert units.surface_density_msun_pc2 == pytest.approx(1406.7, abs=0.1)
    assert units.frequency_kms_kpc == 27.5


def test_keywords_from_python():
    disk = make_disk("ZANG", nu=np.float64(6), j_out=None, units={"length_kpc": 2, "velocity_kms": 200})
    assert (disk.label, disk.amplitude, disk.units) == ("zang", 1.0, Units(2.0, 200.0))
    for keys, message in (
        ({"model": "vd96-III", "halo_to_disc": 3}, "did you mean 'halo_to_disk'"),
        ({"model": "zang", "nuu": 3}, "did you mean 'nu'"),
        ({"model": "zhang", "nu": 3}, "did you mean 'zang'"),
        ({"model": "zang", "potential": KUZMIN}, "either model"),
        ({"df": kuzmin_stars}, "both potential and df"),
        ({"model": "zang", "units": {"length_kpc": 2}}, r"units\.velocity_kms is missing"),
    ):
        with pytest.raises(InputError, match=message):
            make_disk(**keys)


def test_noise_in_the_density_is_not_taken_for_a_negative_halo():
    groove = {"kind": "groove", "j": 1, "width": 0.005, "depth": 0.5}
    smooth, grooved = quiet_disk("vd96-III"), quiet_disk("vd96-III", modifiers=groove)
    # The groove takes 0.3% of the mass, far from where the halo runs out.
    lowest = grooved.describe()["lowest_halo_to_disk"]
    assert lowest is None or lowest == pytest.approx(smooth.describe()["lowest_halo_to_disk"], rel=0.05)
    assert not any("negative density" in message for message in grooved.warnings())


def test_a_disk_of_infinite_mass_has_its_halo():
    """Sigma = c / sqrt(1 + r^2) pulls with v^2 = 2 pi c (1 - 1/sqrt(1 + r^2)), by Hankel transform."""
    density = {"kind": "power", "central": 0.01, "scale": 1, "index": 1}
    df = {"kind": "dehnen", "surface_density": density, "dispersion": 0.03}
    found = make_disk(potential={"kind": "logarithmic", "velocity": 1}, df=df).describe()
    r = np.geomspace(0.01, 30, 2000)
    s = np.hypot(1, r)
    exact = (np.gradient(r**3 / s**2, r) / np.gradient(0.02 * np.pi * r * (1 - 1 / s), r)).min()
    assert found["highest_active_fraction"] == pytest.approx(exact, rel=0.01)  # Sigma is reached to sigma^2


def test_a_height_in_parsecs_without_its_unit_brings_a_warning():
    keys = {"halo_to_disk": 3.0, "units": {"length_kpc": 1, "velocity_kms": 100}}
    with pytest.warns(HpcmodesWarning, match='thickness of 300 kpc exceeds.*"300 pc"'):
        make_disk("vd96-III", thickness=300, **keys)
    assert make_disk("vd96-III", thickness="300 pc", **keys).warnings() == []
