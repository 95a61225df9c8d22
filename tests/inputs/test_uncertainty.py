"""Uncertain numbers, their draws, and a galaxy's distance and inclination."""

from dataclasses import replace

import numpy as np
import pytest
from astropy import units as u
from mock_galaxies import UNITS, Galaxy
from scipy.special import ndtr

import hpcmodes
from hpcmodes.errors import Dropped, InputError
from hpcmodes.inputs.curves import fitting
from hpcmodes.inputs.variations.changes import changed, numbers
from hpcmodes.inputs.variations.uncertainty import deviates

pytestmark = pytest.mark.filterwarnings("ignore::hpcmodes.errors.HpcmodesWarning")

RADII = np.array([1.0, 3.0, 8.0])
OWN = {
    "potential": {"kind": "logarithmic", "velocity": "200 km/s", "scale": "2 kpc"},
    "df": {
        "kind": "dehnen",
        "surface_density": {"kind": "exponential", "mass": 8, "scale": 3},
        "toomre_q": 1.5,
    },
    "thickness": "300 pc",
    "units": UNITS,
}
TABLE_1 = """Byte-by-byte Description of file: Table1.mrt
--------------------------------------------------------------------------------
   Bytes Format Units         Label   Explanations
--------------------------------------------------------------------------------
   1- 11 A11    ---           Galaxy  Galaxy Name
  12- 13 I2     ---           T       Hubble Type
  14- 19 F6.2   Mpc           D       Distance
  20- 24 F5.2   Mpc         e_D       Mean error on D
  25- 28 F4.1   deg           Inc     Inclination
  29- 32 F4.1   deg         e_Inc     Mean error on Inc
--------------------------------------------------------------------------------
      Other 10   3.36  0.26 65.0  5.0
       Mock  5  10.00  1.00 60.0  4.0
"""


@pytest.fixture
def galaxy(tmp_path):
    (catalogue := tmp_path / "list.csv").write_text("Galaxy,D [kpc],e_D [kpc],Inc,e_Inc\nMock,1e4,1e3,60,4\n")
    return {"file": Galaxy().write(tmp_path), "catalogue": catalogue, "match": False}


def draws(disk, count):
    return [numbers(disk.origin.recipe.drawn(k).spec) for k in range(1, count + 1)]


def test_sixteen_draws_take_one_from_each_sixteenth_of_every_range():
    for seed in range(3):
        shares = ndtr([deviates(5, draw, [seed]) for draw in range(1, 33)])
        for block in (shares[:16], shares[16:]):
            assert (np.arange(16) == np.sort((16 * block).astype(int), axis=0).T).all()


def test_one_draw_is_normal_over_the_seeds():
    found = np.array([deviates(2, 3, [seed]) for seed in range(900)])
    # Three standard errors of each.
    assert np.abs(found.mean(0)).max() < 0.1 and np.abs(np.cov(found.T) - np.eye(2)).max() < 0.14


def test_a_sigma_may_be_plain_or_have_a_unit_or_be_a_share():
    sigmas = {"df.toomre_q": 0.2, "potential.velocity": 10 * u.km / u.s, "thickness": "0.1 dex"}
    sigmas |= {"df": {"surface_density": {"scale": "10%"}}}
    found = draws(hpcmodes.disk(**OWN, uncertainty=sigmas), 128)
    expected = {
        "df.toomre_q": (1.5, 0.2),
        "potential[1].velocity": (2, 0.1),
        "thickness": (np.log10(0.3), 0.1),
    }
    for name, (mean, sigma) in (expected | {"df.surface_density.scale": (3, 0.3)}).items():
        values = [np.log10(each[name]) if name == "thickness" else each[name] for each in found]
        # Random draws would miss these by 9% and 6% of a sigma.
        assert (np.mean(values), np.std(values)) == pytest.approx((mean, sigma), abs=0.03 * sigma)


def test_a_draw_is_the_disk_with_its_numbers_however_many_follow():
    keys = {"uncertainty": {"nu": 0.5, "active_fraction": "0.02 dex"}, "active_fraction": 0.8}
    values = draws(hpcmodes.disk("zang", draws=3, **keys), 3)
    assert values == draws(hpcmodes.disk("zang", draws=50, **keys), 3)
    own = hpcmodes.disk("zang", **{name: values[2][name] for name in keys["uncertainty"]})
    third = hpcmodes.disk("zang", draw=3, **keys)
    assert third.profiles(0.5).surface_density == own.profiles(0.5).surface_density


def test_a_galaxy_twice_as_far_is_twice_as_large_and_four_times_as_heavy(galaxy):
    keys = galaxy | {"gas": True, "sound_speed": "3 km/s"}
    near, far = (hpcmodes.disk("sparc", distance=each, **keys) for each in ("10 Mpc", "20 Mpc"))
    here, there = near.profiles(RADII, "stars"), far.profiles(2 * RADII, "stars")
    assert there.circular_velocity == pytest.approx(here.circular_velocity, rel=1e-6)
    assert far.origin.tables[1].curve(2 * RADII) == pytest.approx(near.origin.tables[1].curve(RADII))
    assert far.describe()["gas_mass_msun"] == pytest.approx(4 * near.describe()["gas_mass_msun"], rel=1e-3)
    assert far.thickness == pytest.approx(2**0.633 * near.thickness)
    again = changed(near.origin.recipe.spec, {"distance": 20.0}, near.units)
    assert again.potential == far.origin.recipe.spec.potential and again.thickness == pytest.approx(
        far.thickness
    )


def test_an_inclination_rescales_the_speeds_and_their_errors_alone(galaxy):
    own, flat = (hpcmodes.disk("sparc", **galaxy, **keys) for keys in ({}, {"inclination": "30 deg"}))
    (curve, light), (faster, same) = own.origin.tables, flat.origin.tables
    assert [*faster.values, *faster.errors] == pytest.approx(3**0.5 * np.append(curve.values, curve.errors))
    assert (same.values == light.values).all() and (faster.radii == curve.radii).all()


def test_the_rows_hold_for_the_distance_in_their_file(galaxy):
    galaxy["file"].write_text("# Distance = 5.0 Mpc\n" + galaxy["file"].read_text())
    assert hpcmodes.disk("sparc", **galaxy).origin.tables[0].radii[-1] == pytest.approx(30)
    assert hpcmodes.disk("sparc", file=galaxy["file"], distance=4).origin.tables[0].radii[
        -1
    ] == pytest.approx(12)


def test_a_catalogue_gives_errors_that_can_be_overruled(galaxy):
    def sigmas(**keys):
        return hpcmodes.disk("sparc", **galaxy, **keys).origin.recipe.spec.uncertainty

    assert sigmas() == pytest.approx({"distance": 1, "inclination": 4})
    assert sigmas(uncertainty={"distance": "500 kpc", "inclination": 0}) == pytest.approx({"distance": 0.5})
    galaxy["catalogue"].write_text(TABLE_1)
    assert sigmas() == {"distance": 1, "inclination": 4}
    aligned = "NGC 300     5  2.00 0.20  42 3.0\nMock        5 10.00 2.00  60 4.0\n"
    galaxy["catalogue"].write_text(TABLE_1.partition("      Other")[0] + aligned)
    assert sigmas() == {"distance": 2, "inclination": 4}


def test_a_draw_fits_no_table_again(galaxy):
    recipe = hpcmodes.disk("sparc", **galaxy, uncertainty={"mass_to_light": 0.02}).origin.recipe
    before = fitting._inferred.cache_info().misses
    galaxy["file"].unlink()
    assert len({recipe.drawn(k).build().thickness for k in (1, 2)}) == 2
    assert fitting._inferred.cache_info().misses == before


def test_the_numbers_that_a_table_was_read_with_can_change():
    angles = np.linspace(5, 300, 12)

    def spec(distance, ratio):
        seen = {"radii": angles, "radius_unit": "arcsec", "distance": distance}
        curve = seen | {"values": 200 * angles / np.hypot(angles, 40), "unit": "km/s"}
        light = seen | {"values": 500 * np.exp(-angles / 60), "unit": "Lsun/pc^2", "mass_to_light": ratio}
        stars = {"kind": "dehnen", "surface_density": light, "toomre_q": 1.5}
        return hpcmodes.disk(potential=curve, df=stars, units=UNITS).origin.recipe.spec

    new = changed(spec("10 Mpc", 0.5), {"distance": 12, "df.surface_density.mass_to_light": 0.4}, None)
    for found, wanted in zip(new.tables(), spec("12 Mpc", 0.4).tables(), strict=True):
        assert found.radii + found.values == pytest.approx(wanted.radii + wanted.values)


def test_a_draw_is_dropped_just_if_its_stars_outweigh_the_curve(tmp_path):
    """The most that a thin exponential disk gives is v^2 = 0.387 G M / R_d, at 2.2 R_d (Freeman 1970)."""
    mock = replace(Galaxy(), mass=6.5e10, core=0.5, error=0.2)
    keys = {"file": mock.write(tmp_path), "thickness": 0, "match": True}
    recipe = hpcmodes.disk("sparc", **keys, uncertainty={"mass_to_light": "0.1 dex"}).origin.recipe
    heaviest = 0.5 * mock.curve(2.2 * mock.scale) ** 2 / (0.387 * 4.301e-6 * mock.mass / mock.scale)
    outcomes = set()
    for draw in map(recipe.drawn, range(1, 9)):
        share = numbers(draw.spec)["mass_to_light"] / heaviest
        if share > 1.04:  # the fits of the light and of the curve leave a few per cent
            with pytest.raises(Dropped, match="outweighs"):
                draw.build()
            outcomes.add("dropped")
        elif share < 0.98:
            outcomes.add(draw.build().label)
    assert outcomes == {"dropped", "Mock"}


def test_a_draw_out_of_its_range_is_dropped():
    recipe = hpcmodes.disk(**OWN, uncertainty={"thickness": 100}).origin.recipe
    reasons = [recipe.drawn(k).spec.source.get("dropped", "") for k in range(1, 9)]
    assert sum("disk.thickness should be greater" in each for each in reasons) == 4


@pytest.mark.parametrize(
    ("sigmas", "message"),
    [
        ({"toomre_q": 0.3}, "did you mean 'df.toomre_q'"),
        ({"seed": 1}, "no number 'seed'"),
        ({"thickness": -1}, "one sigma of 0 or more"),
        ({"thickness": float("nan")}, "one sigma"),
        ({"thickness": True}, "one sigma"),
        ({"thickness": [1, 2]}, "one sigma"),
        ({"thickness": "3 km/s"}, "should be a length"),
        ({"softening": "0.1 dex"}, "a share of 0"),
    ],
)
def test_a_bad_uncertainty_is_refused(sigmas, message):
    with pytest.raises(InputError, match=message):
        hpcmodes.disk(**OWN, uncertainty=sigmas)


def test_what_cannot_be_rescaled_is_refused_or_said(galaxy):
    with pytest.raises(InputError, match="does not say for which inclination"):
        hpcmodes.disk("sparc", file=galaxy["file"], inclination="60 deg")
    with pytest.raises(InputError, match="give its distance, or a catalogue"):
        hpcmodes.disk("sparc", file=galaxy["file"], uncertainty={"distance": "10%"})
    disk = hpcmodes.disk("sparc", file=galaxy["file"], inclination=60, uncertainty={"inclination": "5 deg"})
    assert "assumed-viewing" in [caveat.code for caveat in disk.caveats]
    for rows, message in (("Mick,1,1,60,1", "no galaxy Mock"), ("Mock,1,1,0,1", "the inclination 0")):
        galaxy["catalogue"].write_text(f"Galaxy,D,e_D,Inc,e_Inc\n{rows}\n")
        with pytest.raises(InputError, match=message):
            hpcmodes.disk("sparc", **galaxy)
    galaxy["catalogue"].write_text("")
    with pytest.raises(InputError, match="catalogue: "):
        hpcmodes.disk("sparc", **galaxy)
